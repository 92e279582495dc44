"""Solving with the factor. Each supernode gathers its points, works through its dense panel, and puts them back.

A point's coordinates are rows of one right-hand side, or for a scalar matrix the same row of three. `sides` is a
tuple with a zero for each, and the gathered values are (strips, sides, LANES).
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import batched, inline, kernel, scratch
from bcadmm.compiled.lane_access import put_run, take_lane, take_run
from bcadmm.compiled.lanes import LANE_NUMBERS, LANES, sum_of, where
from bcadmm.linalg.cholesky.fronts import Plan, strip_start
from bcadmm.linalg.vec import add, add_scaled, scale

Sides = tuple[float, ...]


@inline
def _forward(panel: Array, width: int, strips: int, sides: Sides, values: Array) -> None:
    at, lanes = 0, take_run(LANE_NUMBERS, 0)
    for i in range(strips):
        done, total = min(LANES * i, width), take_run(values, i, sides)
        for k in range(done):
            total = add_scaled(total, -take_run(panel, at + k), take_lane(values, k // LANES, k % LANES, sides))
        put_run(values, i, total)
        for c in range(min(LANES, width - done)):
            known = scale(panel[at + done + c, c], take_lane(values, i, c, sides))
            total = where(lanes == c, known, add_scaled(total, -take_run(panel, at + done + c), known))
            put_run(values, i, total)
        at += min(done + LANES, width)


@inline
def _backward(panel: Array, shape: tuple[int, int, int], sides: Sides, sums: Array, values: Array) -> None:
    """`sums` has for each column its products with the known values, lane by lane."""
    (width, own, strips), later = shape, panel[strip_start(shape[1] - 1) + shape[0] :]
    for k in range(width):
        put_run(sums, k, sides)
    for band in range(own, strips, LANES):
        for k in range(width):
            total = take_run(sums, k, sides)
            for i in range(band, min(band + LANES, strips)):
                total = add_scaled(total, take_run(later, (i - own) * width + k), take_run(values, i, sides))
            put_run(sums, k, total)
    for i in range(own - 1, -1, -1):
        strip, top, columns = panel[strip_start(i) :], LANES * i, min(LANES, width - LANES * i)
        for c in range(columns - 1, -1, -1):
            for side in range(len(sides)):
                entry = values[i, side, c] - sum_of(take_run(sums[top + c], side), LANES)
                for r in range(columns - 1, c, -1):
                    entry -= strip[top + c, r] * values[i, side, r]
                values[i, side, c] = entry * strip[top + c, c]
        known = take_run(values, i, sides)
        for k in range(top):
            put_run(sums, k, add(take_run(sums, k, sides), scale(take_run(strip, k), known)))


@inline
def _slot(row: int, c: int, sides: Sides) -> tuple[int, int, int]:
    """Of the coordinate c of the point that starts at this row."""
    return ((row + c) // LANES, 0, (row + c) % LANES) if len(sides) == 1 else (row // LANES, c, row % LANES)


@batched(grain=2, uneven=True)
def substitute(
    first: int, last: int, bounds: Array, plan: Plan, lower: Array, rows: Array, sides: Sides, forward: bool,
    work: Array,
) -> None:  # fmt: skip
    """Through these parts. `rows` stands in for the supernodes' own."""
    nodes, d, most, coordinates = plan.nodes, plan.dimension, 0, min(work.shape[1], 3)
    for s in range(bounds[first], bounds[last]):
        most = max(most, plan.shape(s)[2])
    values, sums = scratch(np.float64, most, len(sides), LANES), scratch(np.float64, LANES * most, len(sides), LANES)
    for turn in range(bounds[first], bounds[last]):
        s = turn if forward else bounds[first] + bounds[last] - 1 - turn
        (width, own, strips), panel = plan.shape(s), lower[plan.panels[s] :]
        points, later = work[nodes.firsts[s] : nodes.firsts[s + 1]], rows[nodes.starts[s] : nodes.starts[s + 1]]
        for i in range(strips):
            put_run(values, i, sides)
        for i in range(len(points)):
            for c in range(coordinates):
                values[_slot(d * i, c, sides)] = points[i, c]
        if forward:
            _forward(panel, width, strips, sides, values)
            for i in range(len(later)):
                for c in range(coordinates):
                    work[later[i], c] += values[_slot(LANES * own + d * i, c, sides)]
        else:
            for i in range(len(later)):
                for c in range(coordinates):
                    values[_slot(LANES * own + d * i, c, sides)] = work[later[i], c]
            _backward(panel, (width, own, strips), sides, sums, values)
        for i in range(len(points)):
            for c in range(coordinates):
                points[i, c] = values[_slot(d * i, c, sides)]


@kernel
def join(work: Array, top: int, count: int) -> None:
    """Move the parts' sums for the top's points, which follow the `count` real ones, into those."""
    for first in range(count, len(work), max(1, count - top)):
        for i in range(count - top):
            for c in range(work.shape[1]):
                work[top + i, c] += work[first + i, c]
