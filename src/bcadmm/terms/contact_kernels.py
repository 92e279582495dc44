"""The plane potential over a list of pairs: values, forces, Hessians and safe steps.

`loads[p, i]` is the force along the normal on the i-th moving point of pair p, where `live[p]`.
"""

import math

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import gap_along, gather, row, separate, size
from bcadmm.geometry.vec import add_scaled, dot, load, solve_symmetric, store, tangents
from bcadmm.jit import batched, inline, kernel
from bcadmm.terms.barrier import barrier, barrier_inside, least_gap
from bcadmm.terms.pair_batch import Table
from bcadmm.terms.plane import (
    LEAN,
    RADIUS,
    WIDTH,
    best_offset,
    best_plane,
    point_gap,
    shape_of,
    side_of,
    slab,
)

HOLD_NORMAL, SETTLE, HOLD_PLANE = range(3)


@inline
def member(starts: Array, members: Array, a: int, b: int, i: int) -> int:
    """The index of a pair's i-th point."""
    split = size(starts, a)
    return members[starts[a] + i] if i < split else members[starts[b] + i - split]


@batched(grain=1500, uneven=True)
def evaluate(
    first: int, last: int, points: Array, table: Table, moving: int, strength: float, scratch: int,
    mode: int, tolerance: float, offsets: Array, live: Array, loads: Array,
) -> float:  # fmt: skip
    """The sum of the potentials. `mode` says what is minimised: the offset, the whole plane, or nothing.

    `offsets`, unless empty, holds each plane's offset from the origin, which HOLD_PLANE reads.
    """
    pairs, planes, starts, members = table
    q = np.empty((scratch, 3))
    total = 0.0
    for p in range(first, last):
        a, b, n = pairs[p, 0], pairs[p, 1], row(planes, p)
        clear = gap_along(points, starts, members, a, b, n) - planes[p, RADIUS] >= 2.0 * planes[p, WIDTH]
        if clear and len(offsets) == 0:
            live[p] = False
            continue
        split, count = gather(points, starts, members, a, b, q)
        shape = shape_of(split, count, planes, p, strength)
        if mode == SETTLE:
            # Newton's method only creeps towards a plane that frees a pair, so weak pairs are tested anew.
            touching = live[p] and slab(q, shape, n)[0] < 0.9 * shape[3]
            n, planes[p, LEAN], _ = best_plane(q, shape, n, planes[p, LEAN], touching, 50, tolerance)
            planes[p, 0], planes[p, 1], planes[p, 2] = n
        half, middle = slab(q, shape, n)
        live[p] = half < shape[3] or mode == HOLD_PLANE
        if half <= 0.0:
            total = math.inf
            continue
        if mode == HOLD_NORMAL and live[p] and count > 2:
            planes[p, LEAN] = best_offset(q, shape, n, half, middle, planes[p, LEAN])
        offset = middle + planes[p, LEAN] * half
        if len(offsets):
            origin = dot(load(points, members[starts[a]]), n)
            if mode == HOLD_PLANE:
                offset = offsets[p] + origin
            else:
                offsets[p] = offset - origin
        if live[p]:
            for i in range(count):
                value, slope, _ = barrier(point_gap(q, shape, n, offset, i), shape[3], shape[4])
                total += value
                if i < split or b < moving:
                    loads[p, i] = -slope
    return total


@kernel
def add_gradient(table: Table, moving: int, live: Array, loads: Array, out: Array) -> None:
    pairs, planes, starts, members = table
    for p in range(len(pairs)):
        if live[p]:
            a, b = pairs[p, 0], pairs[p, 1]
            split = size(starts, a)
            for i in range(split + (size(starts, b) if b < moving else 0)):
                j = member(starts, members, a, b, i)
                store(
                    out,
                    j,
                    add_scaled(load(out, j), -loads[p, i] if i < split else loads[p, i], row(planes, p)),
                )


@batched(grain=500, uneven=True)
def hessians(
    first: int, last: int, chosen: Array, points: Array, table: Table, moving: int, strength: float,
    scratch: int, eliminate: bool, rows: Array, blocks: Array,
) -> float:  # fmt: skip
    """Schur complements of the Gauss-Newton Hessian over the offset and, to `eliminate` z, the normal."""
    pairs, planes, starts, members = table
    q, levers, bends = np.empty((scratch, 3)), np.empty((scratch, 3)), np.empty(scratch)
    dimension = points.shape[1]
    for k in range(first, last):
        p = chosen[k]
        a, b, n = pairs[p, 0], pairs[p, 1], row(planes, p)
        split, count = gather(points, starts, members, a, b, q)
        shape = shape_of(split, count, planes, p, strength)
        half, middle = slab(q, shape, n)
        u, v = tangents(n)
        diagonal = off = (0.0, 0.0, 0.0)
        for i in range(count):
            gap = point_gap(q, shape, n, middle + planes[p, LEAN] * half, i)
            _, slope, bends[i] = barrier_inside(gap, shape[3], shape[4])
            s, t = (dot(row(q, i), u), dot(row(q, i), v)) if eliminate else (0.0, 0.0)
            side = side_of(shape, i)
            store(levers, i, (s, t, side))
            diagonal = add_scaled(diagonal, bends[i], (s * s * (1.0 + 1e-10), t * t * (1.0 + 1e-10), 1.0))
            diagonal = add_scaled(diagonal, -slope * (gap + 0.5 * shape[2]), (1.0, 1.0, 0.0))
            off = add_scaled(off, bends[i], (s * t, s * side, t * side))
        movers = count if b < moving else split
        used = 0
        for i in range(movers):
            if bends[i] == 0.0:
                continue
            rows[k, used] = member(starts, members, a, b, i)
            response = solve_symmetric(diagonal, off, row(levers, i))
            column = 0
            for j in range(movers):
                if bends[j] == 0.0:
                    continue
                entry = bends[i] * ((i == j) - bends[j] * dot(response, row(levers, j)))
                entry *= side_of(shape, i) * side_of(shape, j)
                for r in range(dimension):
                    for c in range(dimension):
                        blocks[k, used * dimension + r, column * dimension + c] = entry * n[r] * n[c]
                column += 1
            used += 1
    return 0.0


@batched(grain=1500, uneven=True)
def advance(
    first: int, last: int, points: Array, ends: Array, table: Table, scratch: int, keep: float, out: Array
) -> float:
    """A share of the step that each pair survives, by conservative advancement from plane to plane."""
    pairs, planes, starts, members = table
    begin, end, now = np.empty((scratch, 3)), np.empty((scratch, 3)), np.empty((scratch, 3))
    bound = 1.0
    for p in range(first, last):
        a, b, n, radius = pairs[p, 0], pairs[p, 1], row(planes, p), planes[p, RADIUS]
        before = gap_along(points, starts, members, a, b, n) - radius
        after = gap_along(ends, starts, members, a, b, n) - radius
        least = least_gap(before, 2.0 * planes[p, WIDTH], keep)
        time = 1.0
        if before <= 0.0 or after < least:
            split, count = gather(points, starts, members, a, b, begin)
            gather(ends, starts, members, a, b, end)
            shape = (split, count, radius, 0.0, 0.0)
            time = 0.0
            for attempt in range(30):
                for i in range(count):
                    store(now, i, add_scaled(add_scaled(row(begin, i), -time, row(begin, i)), time, row(end, i)))
                distance, n = separate(now, split, count, n)
                before, after = distance - radius, 2.0 * slab(end, shape, n)[0]
                if attempt == 0:
                    least = least_gap(before, 2.0 * planes[p, WIDTH], keep)
                if before <= 0.0 or before < 1.1 * least:
                    break
                # The gap along one normal is concave in time, so its chord bounds it from below.
                time = 1.0 if after >= least else time + (1.0 - time) * (before - least) / (before - after)
                if time >= bound:
                    break
        bound = min(bound, time)
        out[p] = time
    return 0.0
