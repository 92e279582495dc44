"""One z-, y- and multiplier step for every pair that is near its barrier.

A pair's row of `memory` holds its points' multipliers, the gaps of their copies, the barrier's stiffness
there, and the plane's offset. Pairs are dealt to a fixed number of lanes with sums of their own, so
the result does not depend on the number of threads.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import gather_sized, row, size
from bcadmm.geometry.vec import add_scaled, dot, load, store
from bcadmm.jit import CHUNKS, batched, inline, routine
from bcadmm.terms.barrier import barrier_inside, barrier_prox
from bcadmm.terms.contact_kernels import Table
from bcadmm.terms.plane import (
    LEAN,
    WIDTH,
    Shape,
    best_plane,
    between_points,
    first_offset,
    plane_prox,
    remember_offset,
    shape_of,
    side_of,
    slab,
    stored_form,
    turn,
)

LANES = 8
LEAST_CLAIM = 100.0
"""What a contact claims before it has any stiffness, in units of weight / width^3: about the barrier's
stiffness at 0.7 of its width. With less, a new contact is too soft to stop an impact."""
CLAIM, STIFFNESS, SUMS = 3, 4, 5
"""Columns of a lane's sums per point, after the push."""


@inline
def _z_step(q: Array, shape: Shape, planes: Array, p: int, live: bool, phase: int) -> float:
    """Improve the plane, and return half the free gap along it. A weak pair is now and then tested anew."""
    n, lean, width = row(planes, p), planes[p, LEAN], shape[3]
    half, middle = slab(q, shape, n)
    if half >= width and not live:
        return half
    if shape[1] == 2:
        n, lean, better = between_points(q, shape[2])
    elif not live or half < 0.2 * width or (half > 0.8 * width and phase % 8 == 0):
        n, lean, better = best_plane(q, shape, n, lean, False, 1, 0.0)
    elif half < width:
        n, offset, _ = turn(q, shape, n, middle + lean * half)
        n, lean, better = stored_form(q, shape, n, offset)
    else:
        return half
    if not better > 0.0:
        return half
    planes[p, 0], planes[p, 1], planes[p, 2], planes[p, LEAN] = n[0], n[1], n[2], lean
    return better


@inline
def _relax_pair(
    split: int, count: int, movers: int, p: int, first: int, second: int, phase: int, least_claim: float,
    state: tuple, scratch: tuple[Array, ...], sums: Array,
) -> None:  # fmt: skip
    points, members, planes, strength, gaps, live, memory, budget, claims = state
    q, aim, penalty, copies = scratch
    slots = memory.shape[1] // 3
    gather_sized(points, members, first, second, split, count, q)
    shape = shape_of(split, count, planes, p, strength)
    width = shape[3]
    gaps[p] = 2.0 * _z_step(q, shape, planes, p, live[p], phase)
    if not live[p]:
        if gaps[p] >= 2.0 * width:
            return
        for i in range(movers):
            memory[p, i], memory[p, slots + i], memory[p, 2 * slots + i] = 0.0, width, 0.0
        memory[p, 3 * slots] = 0.0
    n = row(planes, p)
    for i in range(count):
        aim[0, i] = dot(row(q, i), n) - 0.5 * shape[2]
    for i in range(movers):
        j = members[first + i if i < split else second + i - split]
        penalty[i] = budget[j] * (least_claim + memory[p, 2 * slots + i]) / claims[j]
        aim[0, i] -= memory[p, i] / penalty[i]
        copies[i] = memory[p, slots + i]
    half, offset = first_offset(aim, shape, movers, memory[p, 3 * slots])
    if half < width and count == 2 and movers == 2:
        # Two free points balance their forces at equal gaps, which leaves one unknown.
        shared = 2.0 * penalty[0] * penalty[1] / (penalty[0] + penalty[1])
        copies[0] = copies[1] = barrier_prox(half, shared, copies[0], width, shape[4], 1e-2)
        offset = copies[0] - aim[0, 0] - shared * (copies[0] - half) / penalty[0]
    elif half < width:
        offset = plane_prox(aim, penalty, copies, shape, movers, offset, True, 1e-2)
        memory[p, 3 * slots] = remember_offset(aim, shape, movers, offset)
    live[p] = False
    for i in range(movers):
        target = aim[0, i] + side_of(shape, i) * offset
        multiplier = max(0.0, penalty[i] * (copies[i] - target)) if target < width else 0.0
        if multiplier > 0.0 or memory[p, i] > 0.0:
            live[p] = True
            j = members[first + i if i < split else second + i - split]
            push = side_of(shape, i) * (2.0 * multiplier - memory[p, i])
            stiffness = barrier_inside(copies[i], width, shape[4])[2] if multiplier > 0.0 else 0.0
            for c in range(3):
                sums[j, c] += push * n[c]
            sums[j, CLAIM] += least_claim + stiffness
            sums[j, STIFFNESS] += stiffness
            memory[p, i], memory[p, slots + i], memory[p, 2 * slots + i] = multiplier, copies[i], stiffness


@routine
def _relax_range(
    first: int, last: int, pairs: Array, starts: Array, moving: int, reach: float, iteration: int,
    state: tuple, scratch: tuple[Array, ...], awake: Array, sums: Array,
) -> None:  # fmt: skip
    _, _, planes, strength, gaps, live, _, _, _ = state
    found = 0
    for p in range(first, last):
        awake[found] = p
        found += live[p] | (gaps[p] < reach)
    for k in range(found):
        p = awake[k]
        if not live[p] and gaps[p] >= 2.0 * planes[p, WIDTH]:
            continue
        a, b = pairs[p, 0], pairs[p, 1]
        split = size(starts, a)
        count = split + size(starts, b)
        rest = (
            p,
            starts[a],
            starts[b],
            iteration + a,
            LEAST_CLAIM * strength / planes[p, WIDTH],
            state,
            scratch,
            sums,
        )
        # Constant sizes let the compiler unroll the commonest pairs.
        if split == 3 and count == 6 and b < moving:
            _relax_pair(3, 6, 6, *rest)
        elif count == 2 and b < moving:
            _relax_pair(1, 2, 2, *rest)
        else:
            _relax_pair(split, count, count if b < moving else split, *rest)


@batched(grain=LANES, uneven=True)
def relax_pairs(
    first: int, last: int, lanes: int, points: Array, table: Table, moving: int, strength: float, most: int,
    reach: float, gaps: Array, live: Array, memory: Array, budget: Array, claims: Array, iteration: int,
    sums: Array,
) -> float:  # fmt: skip
    """A contact's penalty at a point is the share of the point's `budget` that its stiffness claims."""
    pairs, planes, starts, members = table
    state = (points, members, planes, strength, gaps, live, memory, budget, claims)
    scratch = (np.empty((most, 3)), np.empty((3, most)), np.empty(most), np.empty(most))
    chunks = CHUNKS if lanes > 1 else 1
    awake = np.empty(len(gaps) // chunks + 2, np.int64)
    for lane in range(first, last):
        for chunk in range(lane, chunks, lanes):
            begin, end = len(gaps) * chunk // chunks, len(gaps) * (chunk + 1) // chunks
            _relax_range(begin, end, pairs, starts, moving, reach, iteration, state, scratch, awake, sums[lane])
    return 0.0


@batched(grain=1000)
def collect(
    first: int,
    last: int,
    lanes: int,
    sums: Array,
    least_claim: float,
    claims: Array,
    force: Array,
    demand: Array,
) -> float:
    """Add up and clear the lanes."""
    for j in range(first, last):
        claimed = least_claim
        for lane in range(lanes):
            if sums[lane, j, CLAIM] > 0.0:
                store(
                    force,
                    j,
                    add_scaled(load(force, j), 1.0, (sums[lane, j, 0], sums[lane, j, 1], sums[lane, j, 2])),
                )
                claimed += sums[lane, j, CLAIM]
                demand[j] += sums[lane, j, STIFFNESS]
                for c in range(SUMS):
                    sums[lane, j, c] = 0.0
        claims[j] = max(claimed, 0.9 * claims[j], 2.0 * least_claim)
    return 0.0
