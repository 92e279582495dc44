"""One z-, y- and multiplier step for every pair that is near its barrier, eight pairs at a time.

Each batch writes a block of memory: the plane's offset, and then each moving point's multiplier and the gap of
its copy, all in lanes. A live pair's number in `live` is its place there. Two memories take turns, so both stay
compact and in the order of use.

Pairs are dealt to a fixed number of parts with sums of their own, so the result does not depend on the number
of threads.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import row, separate
from bcadmm.geometry.vec import Vec, dot
from bcadmm.jit import CHUNKS, batched, inline, routine
from bcadmm.lane_access import append_where, put, put_columns, put_run, take, take_columns, take_run
from bcadmm.lanes import LANE_NUMBERS, LANES, Real, as_lanes, lane_zeros, sum_of, where
from bcadmm.terms.barrier import barrier_inside
from bcadmm.terms.contact_sums import Sums, add_pushes, new_pushes, note_push
from bcadmm.terms.pair_batch import PARTS, Batch, Table, fill_batch, new_batch, sort_alike
from bcadmm.terms.pair_list import Hulls
from bcadmm.terms.plane import (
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


def memory_size(hulls: Hulls, pairs: int, parts: int) -> int:
    """Each part has room for all its pairs, and for a short batch of each kind. The first block stays zero."""
    return (1 + parts * ((pairs // parts + CHUNKS) // LANES + 1 + hulls.kinds)) * (1 + 2 * hulls.slots) * LANES


@inline
def _take_planes(planes: Array, rows: Array) -> tuple[Vec, Real]:
    x, y, z, lean = take_columns(planes, rows, 0, 0, 4)
    return (x, y, z), lean


@routine
def _test_anew(batch: Batch, split: int, count: int, planes: Array, gaps: Array) -> None:
    """Try the direction of the closest points, which either proves a pair idle or is a good start."""
    rows, q = batch
    (n, lean), gap = _take_planes(planes, rows), take(gaps, rows, 0, 0)
    radius, width = take_columns(planes, rows, 0, RADIUS, 2)
    distance, closest = separate(q, split, count, n, radius + 2.0 * width)
    widest = distance - radius
    better = (widest >= 2.0 * width) | ((gap < 0.8 * widest) & (widest > 0.0))
    n, lean, gap = where(better, (closest, 0.0, widest), (n, lean, gap))
    put_columns(planes, rows, 0, 0, (*n, lean))
    put(gaps, rows, 0, 0, gap)


@inline
def _z_step(batch: Batch, shape: Shape, planes: Array, gaps: Array) -> tuple[Vec, Real]:
    """Improve the planes, and return their normals and potentials."""
    rows, q = batch
    n, lean = _take_planes(planes, rows)
    half, middle = slab(q, shape, n)
    if shape[1] == 2:
        better = between_points(q, shape[2])
    else:
        turned, offset, _ = turn(q, shape, n, middle + lean * half)
        better = stored_form(q, shape, turned, offset)
    n, lean, half = where(better[2] > 0.0, better, (n, lean, half))
    put_columns(planes, rows, 0, 0, (*n, lean))
    put(gaps, rows, 0, 0, 2.0 * half)
    return n, plane_energy(q, shape, n, slab(q, shape, n)[1] + lean * half)


@inline
def _stiffness(multiplier: Real, copy: Real, shape: Shape) -> Real:
    return where(multiplier > 0.0, barrier_inside(copy, shape[3], shape[4])[2], 0.0)


@routine
def _relax_batch(
    batch: Batch, used: int, split: int, count: int, movers: int, state: tuple, scratch: tuple, block: int, sums: Sums
) -> float:
    planes, strength, gaps, live, old, new, shares = state
    aim, held, places, pushes = scratch
    rows, q = batch
    penalty, copies, multipliers = held[0], held[1], held[2]
    radius, width = take_columns(planes, rows, 0, RADIUS, 2)
    for lane in range(LANES):
        places[0, lane] = live[np.uint64(rows[0, lane])]
    shape = (split, count, radius, width, strength * width * width)
    least_claim = LEAST_CLAIM * strength / width
    n, energy = _z_step(batch, shape, planes, gaps)
    for i in range(count):
        aim[0, i] = dot(row(q, i), n) - 0.5 * radius
    for i in range(movers):
        multipliers[i], copy = take(old, places, 0, (1 + 2 * i) * LANES), take(old, places, 0, (2 + 2 * i) * LANES)
        copies[i] = where(copy > 0.0, copy, width)
        penalty[i] = take(shares, rows, 1 + i, 0) * (least_claim + _stiffness(multipliers[i], copies[i], shape))
        aim[0, i] -= multipliers[i] / penalty[i]
    _, offset = first_offset(aim, shape, movers, take(old, places, 0, 0))
    offset = plane_prox(aim, penalty, copies, shape, movers, offset, True, 1e-2)
    put_run(new, block, remember_offset(aim, shape, movers, offset))
    is_live, noted, lanes = width < 0.0, 0, take_run(LANE_NUMBERS, 0)
    for i in range(movers):
        target = aim[0, i] + side_of(shape, i) * offset
        multiplier = where(target < width, max(0.0, penalty[i] * (copies[i] - target)), 0.0)
        put_run(new, block + (1 + 2 * i) * LANES, multiplier)
        put_run(new, block + (2 + 2 * i) * LANES, copies[i])
        pushing = (multiplier > 0.0) | (multipliers[i] > 0.0)
        push, is_live = side_of(shape, i) * (2.0 * multiplier - multipliers[i]), is_live | pushing
        noted = note_push(pushes, noted, i, pushing & (lanes < used), push, _stiffness(multiplier, copies[i], shape))
    add_pushes(pushes, noted, rows, n, least_claim, sums)
    put(live, rows, 0, 0, where(is_live, block + lanes, 0.0))
    return sum_of(energy, used)


@routine
def _keep_awake(chosen: Array, planes: Array, gaps: Array, live: Array) -> int:
    found = 0
    for p in chosen:
        chosen[found] = p
        found += (live[p] > 0) | (gaps[p] < 2.0 * planes[p, WIDTH])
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
        found += (live[p] == 0) | (gap < 0.4 * width) | weak
    return found


@routine
def _add_near(first: int, last: int, gaps: Array, live: Array, reach: float, out: Array, found: int) -> int:
    for p in range(first, last - LANES + 1, LANES):
        found = append_where(out, found, p, (take_run(live, p) > 0.0) | (take_run(gaps, p) < reach))
    for p in range(last - (last - first) % LANES, last):
        out[found] = p
        found += (live[p] > 0) | (gaps[p] < reach)
    return found


@batched(grain=PARTS, uneven=True)
def relax_pairs(
    first: int, last: int, parts: int, points: Array, table: Table, moving: int, strength: float, most: int,
    slots: int, reach: float, gaps: Array, live: Array, old: Array, new: Array, shares: Array, iteration: int,
    sums: Sums,
) -> float:  # fmt: skip
    """Returns the energy. A contact's penalty at a point is its claim, times the point's entry of `shares`."""
    pairs, planes, _, _ = table
    batch, state = new_batch(most), (planes, strength, gaps, live, old, new, shares)
    scratch = (
        as_lanes(lane_zeros(3, most)),
        as_lanes(lane_zeros(3, most)),
        np.empty((1, LANES), np.int64),
        new_pushes(most),
    )
    chunks, energy, size = CHUNKS if parts > 1 else 1, 0.0, (1 + 2 * slots) * LANES
    near, spare = np.empty(len(gaps) // parts + chunks, np.uint32), np.empty(len(gaps) // parts + chunks, np.uint32)
    for part in range(first, last):
        found = 0
        for chunk in range(part, chunks, parts):
            begin, end = len(gaps) * chunk // chunks, len(gaps) * (chunk + 1) // chunks
            found = _add_near(begin, end, gaps, live, reach, near, found)
        awake = near[: _keep_awake(near[:found], planes, gaps, live)]
        sort_alike(awake, table, moving)
        doubtful = spare[: _doubtful(awake, table, gaps, live, iteration, spare)]
        at = 0 if most > 2 else len(doubtful)
        while at < len(doubtful):
            used, split, count = fill_batch(batch, doubtful[at:], points, table, moving)
            _test_anew(batch, split, count, planes, gaps)
            at += used
        awake, at = awake[: _keep_awake(awake, planes, gaps, live)], 0
        block, own = size * (1 + (len(new) // size - 1) // parts * part), (sums[0][part], sums[1][part])
        while at < len(awake):
            used, split, count = fill_batch(batch, awake[at:], points, table, moving)
            movers = count if pairs[awake[at], 1] < moving else split
            energy += _relax_batch(batch, used, split, count, movers, state, scratch, block, own)
            at, block = at + used, block + size
    return energy
