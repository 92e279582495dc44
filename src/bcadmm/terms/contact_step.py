"""One z-, y- and multiplier step for every pair that is near its barrier, eight pairs at a time.

A pair's row of `memory` holds its points' multipliers, the gaps of their copies, the barrier's stiffness
there, and the plane's offset. Pairs are dealt to a fixed number of parts with sums of their own, so
the result does not depend on the number of threads.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import row, separate
from bcadmm.geometry.vec import Vec, add_scaled, dot, load, store
from bcadmm.jit import CHUNKS, batched, inline, routine
from bcadmm.lanes import Real, any_of, as_lanes, bits_of, lane_zeros, lowest_bit, put, sum_of, take, where
from bcadmm.terms.barrier import barrier_inside
from bcadmm.terms.pair_batch import PARTS, Batch, Table, fill_batch, new_batch, put_normals, sort_alike, take_normals
from bcadmm.terms.plane import (
    LEAN,
    RADIUS,
    WIDTH,
    Shape,
    between_points,
    first_offset,
    plane_energy,
    plane_prox,
    remember_offset,
    side_of,
    slab,
    stored_form,
    turn,
)

LEAST_CLAIM = 100.0
"""What a contact claims before it has any stiffness, in units of weight / width^3: about the barrier's
stiffness at 0.7 of its width. With less, a new contact is too soft to stop an impact."""
CLAIM, STIFFNESS, SUMS = 3, 4, 5
"""Columns of a part's sums per point, after the push."""


@routine
def _test_anew(batch: Batch, split: int, count: int, planes: Array, gaps: Array) -> None:
    """Try the direction of the closest points, which either proves a pair idle or is a good start."""
    rows, q = batch
    n, gap = take_normals(planes, rows), take(gaps, rows, 0, 0)
    radius, reach = take(planes, rows, 0, RADIUS), 2.0 * take(planes, rows, 0, WIDTH)
    distance, closest = separate(q, split, count, n, radius + reach)
    widest = distance - radius
    better = (widest >= reach) | ((gap < 0.8 * widest) & (widest > 0.0))
    put_normals(planes, rows, where(better, closest, n))
    put(planes, rows, 0, LEAN, where(better, 0.0, take(planes, rows, 0, LEAN)))
    put(gaps, rows, 0, 0, where(better, widest, gap))


@inline
def _z_step(batch: Batch, shape: Shape, planes: Array, gaps: Array) -> tuple[Vec, Real]:
    """Improve the planes, and return their normals and potentials."""
    rows, q = batch
    n, lean = take_normals(planes, rows), take(planes, rows, 0, LEAN)
    half, middle = slab(q, shape, n)
    if shape[1] == 2:
        better = between_points(q, shape[2])
    else:
        turned, offset, _ = turn(q, shape, n, middle + lean * half)
        better = stored_form(q, shape, turned, offset)
    n, lean, half = where(better[2] > 0.0, better, (n, lean, half))
    put_normals(planes, rows, n)
    put(planes, rows, 0, LEAN, lean)
    put(gaps, rows, 0, 0, 2.0 * half)
    return n, plane_energy(q, shape, n, slab(q, shape, n)[1] + lean * half)


@inline
def _add_to_sums(sums: Array, rows: Array, i: int, lanes: int, values: tuple[Real, ...], staging: Array) -> None:
    for c in range(SUMS):
        as_lanes(staging)[0, c] = values[c]
    while lanes:
        lane, lanes = np.uint64(lowest_bit(lanes)), lanes & (lanes - 1)
        j = np.uint64(rows[1 + i, lane])
        for c in range(SUMS):
            sums[j, c] += staging[0, c, lane]


@routine
def _relax_batch(
    batch: Batch, used: int, split: int, count: int, movers: int, state: tuple, scratch: tuple[Array, ...], sums: Array
) -> float:
    planes, strength, gaps, live, memory, budget, claims = state
    aim, held, staging = scratch
    rows, q = batch
    penalty, copies, multipliers, slots = held[0], held[1], held[2], memory.shape[1] // 3
    width, was_live = take(planes, rows, 0, WIDTH), take(live, rows, 0, 0) > 0.0
    shape = (split, count, take(planes, rows, 0, RADIUS), width, strength * width * width)
    least_claim = LEAST_CLAIM * strength / width
    n, energy = _z_step(batch, shape, planes, gaps)
    for i in range(count):
        aim[0, i] = dot(row(q, i), n) - 0.5 * shape[2]
    for i in range(movers):
        kept = take(memory, rows, 0, i), take(memory, rows, 0, slots + i), take(memory, rows, 0, 2 * slots + i)
        multipliers[i], copies[i], stiffness = where(was_live, kept, (0.0, width, 0.0))
        penalty[i] = take(budget, rows, 1 + i, 0) * (least_claim + stiffness) / take(claims, rows, 1 + i, 0)
        aim[0, i] -= multipliers[i] / penalty[i]
    _, offset = first_offset(aim, shape, movers, where(was_live, take(memory, rows, 0, 3 * slots), 0.0))
    offset = plane_prox(aim, penalty, copies, shape, movers, offset, True, 1e-2)
    put(memory, rows, 0, 3 * slots, remember_offset(aim, shape, movers, offset))
    is_live = width < 0.0
    for i in range(movers):
        target = aim[0, i] + side_of(shape, i) * offset
        multiplier = where(target < width, max(0.0, penalty[i] * (copies[i] - target)), 0.0)
        stiffness = where(multiplier > 0.0, barrier_inside(copies[i], width, shape[4])[2], 0.0)
        put(memory, rows, 0, i, multiplier)
        put(memory, rows, 0, slots + i, copies[i])
        put(memory, rows, 0, 2 * slots + i, stiffness)
        pushing = (multiplier > 0.0) | (multipliers[i] > 0.0)
        if any_of(pushing):
            is_live |= pushing
            push = side_of(shape, i) * (2.0 * multiplier - multipliers[i])
            values = (push * n[0], push * n[1], push * n[2], least_claim + stiffness, stiffness)
            _add_to_sums(sums, rows, i, bits_of(pushing) & ((1 << used) - 1), values, staging)
    put(live, rows, 0, 0, where(is_live, 1.0, 0.0))
    return sum_of(energy, used)


@routine
def _keep_awake(chosen: Array, planes: Array, gaps: Array, live: Array) -> int:
    found = 0
    for p in chosen:
        chosen[found] = p
        found += live[p] | (gaps[p] < 2.0 * planes[p, WIDTH])
    return found


@routine
def _doubtful(chosen: Array, table: Table, gaps: Array, live: Array, iteration: int, out: Array) -> int:
    """New pairs, tight ones, and now and then the weak: turning only creeps to the plane that frees them."""
    pairs, planes, _, _ = table
    found = 0
    for p in chosen:
        gap, width = gaps[p], planes[p, WIDTH]
        weak = (gap > 1.6 * width) & (gap < 2.0 * width) & ((iteration + pairs[p, 0]) & 7 == 0)
        out[found] = p
        found += ~live[p] | (gap < 0.4 * width) | weak
    return found


@batched(grain=PARTS, uneven=True)
def relax_pairs(
    first: int, last: int, parts: int, points: Array, table: Table, moving: int, strength: float, most: int,
    reach: float, gaps: Array, live: Array, memory: Array, budget: Array, claims: Array, iteration: int,
    sums: Array,
) -> float:  # fmt: skip
    """Returns the energy. A contact's penalty at a point is the share of the point's `budget` that it claims."""
    pairs, planes, _, _ = table
    batch, state = new_batch(most), (planes, strength, gaps, live, memory, budget, claims)
    scratch = as_lanes(lane_zeros(3, most)), as_lanes(lane_zeros(3, most)), lane_zeros(1, SUMS)
    chunks, energy = CHUNKS if parts > 1 else 1, 0.0
    near, spare = np.empty(len(gaps) // parts + chunks, np.uint32), np.empty(len(gaps) // parts + chunks, np.uint32)
    for part in range(first, last):
        found = 0
        for chunk in range(part, chunks, parts):
            for p in range(np.uint64(len(gaps) * chunk // chunks), np.uint64(len(gaps) * (chunk + 1) // chunks)):
                near[np.uint64(found)] = p
                found += live[p] | (gaps[p] < reach)
        awake = near[: _keep_awake(near[:found], planes, gaps, live)]
        sort_alike(awake, table, moving)
        doubtful = spare[: _doubtful(awake, table, gaps, live, iteration, spare)]
        at = 0 if most > 2 else len(doubtful)
        while at < len(doubtful):
            used, split, count = fill_batch(batch, doubtful[at:], points, table, moving)
            _test_anew(batch, split, count, planes, gaps)
            at += used
        awake, at = awake[: _keep_awake(awake, planes, gaps, live)], 0
        while at < len(awake):
            used, split, count = fill_batch(batch, awake[at:], points, table, moving)
            movers = count if pairs[awake[at], 1] < moving else split
            energy += _relax_batch(batch, used, split, count, movers, state, scratch, sums[part])
            at += used
    return energy


@batched(grain=1000)
def collect(
    first: int, last: int, parts: int, sums: Array, least_claim: float, claims: Array, force: Array, demand: Array
) -> float:
    """Add up and clear the parts."""
    for j in range(first, last):
        claimed = least_claim
        for part in range(parts):
            if sums[part, j, CLAIM] > 0.0:
                store(force, j, add_scaled(load(force, j), 1.0, row(sums[part], j)))
                claimed += sums[part, j, CLAIM]
                demand[j] += sums[part, j, STIFFNESS]
                for c in range(SUMS):
                    sums[part, j, c] = 0.0
        claims[j] = max(claimed, 0.9 * claims[j], 2.0 * least_claim)
    return 0.0
