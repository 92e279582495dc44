"""What the contacts add up to at each point: their push, their claims to its weight, and their stiffness.

Each part of the pair list has its own `Sums`. The first array has lanes per point: the push, and the entries
xx, yy, xy, xz and yz of the sum of stiffness * n n'. The second has the sums of the claims and of the stiffness.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.vec import Vec, add_scaled, load, store
from bcadmm.jit import batched, inline, internal
from bcadmm.lane_access import append_where, put_columns, put_run
from bcadmm.lanes import LANES, Real, Truth, as_lanes, lane_of, lane_zeros

Sums = tuple[Array, Array]
Pushes = tuple[Array, ...]
"""Scratch for a batch: the places i * LANES + lane that push; per place the push and the stiffness; and per lane
what one unit of each adds to a point's lanes."""
_CLAIM, _STIFFNESS = 0, 1


def new_sums(parts: int, points: int) -> Sums:
    return lane_zeros(parts, points), np.zeros((parts, points, 2))


@internal
def new_pushes(most: int) -> Pushes:
    values, units = lane_zeros(2, most).reshape(2, most * LANES), lane_zeros(2, LANES)
    return (
        np.empty(most * LANES, np.uint32),
        values[0],
        values[1],
        units[0],
        units[1],
        np.arange(LANES).reshape(1, LANES),
    )


@inline
def note_push(pushes: Pushes, noted: int, i: int, pushing: Truth, push: Real, stiffness: Real) -> int:
    """Note how a batch pushes its i-th points along the normal, and return the new count of notes."""
    put_run(pushes[1], i * LANES, push)
    put_run(pushes[2], i * LANES, stiffness)
    return append_where(pushes[0], noted, i * LANES, pushing)


@inline
def add_pushes(pushes: Pushes, noted: int, rows: Array, n: Vec, least_claim: Real, sums: Sums) -> None:
    places, push, stiffness, per_push, per_stiffness, lanes = pushes
    (x, y, z), wide, totals = n, as_lanes(sums[0]), sums[1]
    put_columns(per_push, lanes, 0, 0, (x, y, z, 0.0, 0.0, 0.0, 0.0, 0.0))
    put_columns(per_stiffness, lanes, 0, 0, (0.0, 0.0, 0.0, x * x, y * y, x * y, x * z, y * z))
    for place in places[:noted]:
        lane = np.uint64(place % LANES)
        j = np.uint64(rows[np.uint64(1 + place // LANES), lane])
        wide[j] += push[place] * as_lanes(per_push)[lane] + stiffness[place] * as_lanes(per_stiffness)[lane]
        totals[j, _CLAIM] += lane_of(least_claim, lane) + stiffness[place]
        totals[j, _STIFFNESS] += stiffness[place]


@batched(grain=1000)
def collect(
    first: int, last: int, parts: int, sums: Sums, least_claim: float, claims: Array, force: Array, demand: Array
) -> float:
    """Add up and clear the parts. `demand` is as in `Split.relax`."""
    wide, totals = as_lanes(sums[0]), sums[1]
    for j in range(np.uint64(first), np.uint64(last)):
        claimed = 0.0
        for part in range(parts):
            claimed += totals[part, j, _CLAIM]
        claims[j] = max(least_claim + claimed, 0.9 * claims[j], 2.0 * least_claim)
        if claimed == 0.0:
            continue
        total, stiffness = 0.0, 0.0
        for part in range(parts):
            if totals[part, j, _CLAIM] > 0.0:
                total, stiffness = total + wide[part, j], stiffness + totals[part, j, _STIFFNESS]
                wide[part, j], totals[part, j, _CLAIM], totals[part, j, _STIFFNESS] = 0.0, 0.0, 0.0
        store(force, j, add_scaled(load(force, j), 1.0, (lane_of(total, 0), lane_of(total, 1), lane_of(total, 2))))
        xx, yy = lane_of(total, 3), lane_of(total, 4)
        relief = stiffness - xx, stiffness - yy, xx + yy, -lane_of(total, 5), -lane_of(total, 6), -lane_of(total, 7)
        demand[0, j] += stiffness
        for c in range(6):
            demand[1 + c, j] += relief[c]
    return 0.0
