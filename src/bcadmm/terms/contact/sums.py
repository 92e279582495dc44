"""What the contacts add up to at each point: their push, their claims to its weight, and their stiffness."""

from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import allocator, batched, inline, lane_scratch, scratch
from bcadmm.compiled.lane_access import append_where, put_columns, put_run
from bcadmm.compiled.lanes import LANES, Real, Truth, lane_of
from bcadmm.compiled.memory import as_lanes
from bcadmm.linalg.vec import Vec, add, load, store

_CLAIM, _STIFFNESS = 0, 1
_CLAIM_DECAY = 0.9
_EACH_LANE = np.arange(LANES, dtype=np.int32)[None]


class Sums(NamedTuple):
    """Each part of the pair list has its own, along a first axis."""

    wide: Array  # (points, LANES): the push, and the entries xx, yy, xy, xz and yz of the sum of stiffness * n n'
    totals: Array  # (points, 2): the sums of the claims and of the stiffness


class Pushes(NamedTuple):
    """Scratch for a batch. A note is the number i * LANES + lane of a point that pushes."""

    notes: Array
    push: Array  # by note
    stiffness: Array  # by note
    units: Array  # (2, LANES, LANES): per lane, what one unit of each adds to `Sums.wide`
    places: Array  # (1, LANES): where each pair's last memory is
    before: Array  # lanes for each point: its last multiplier

    @inline
    def note(self, noted: int, i: int, pushing: Truth, push: Real, stiffness: Real) -> int:
        """Note how the batch pushes its i-th points along the normal, and return the new count of notes."""
        put_run(self.push, i * LANES, push)
        put_run(self.stiffness, i * LANES, stiffness)
        return append_where(self.notes, noted, i * LANES, pushing)

    @inline
    def add_to(self, sums: Sums, noted: int, rows: Array, n: Vec, least_claim: Real) -> None:
        (x, y, z), wide, units = n, as_lanes(sums.wide), as_lanes(self.units)
        put_columns(self.units[0], _EACH_LANE, 0, 0, (x, y, z, 0.0, 0.0, 0.0, 0.0, 0.0))
        put_columns(self.units[1], _EACH_LANE, 0, 0, (0.0, 0.0, 0.0, x * x, y * y, x * y, x * z, y * z))
        for note in self.notes[:noted]:
            lane = note % LANES
            j = rows[1 + note // LANES, lane]
            wide[j] += self.push[note] * units[0, lane] + self.stiffness[note] * units[1, lane]
            sums.totals[j, _CLAIM] += lane_of(least_claim, lane) + self.stiffness[note]
            sums.totals[j, _STIFFNESS] += self.stiffness[note]


@allocator
def new_pushes(most: int) -> Pushes:
    values, units = scratch(np.float64, 2, most * LANES), scratch(np.float64, 2, LANES, LANES)
    notes, places = scratch(np.int32, most * LANES), scratch(np.int32, 1, LANES)
    return Pushes(notes, values[0], values[1], units, places, lane_scratch(most))


@batched(grain=1000)
def collect(
    first: int, last: int, parts: int, sums: Sums, least_claims: Array, claims: Array, force: Array, demand: Array
) -> None:
    """Add up and clear the parts. `demand` is as in `Split.relax`."""
    wide, totals = as_lanes(sums.wide), sums.totals
    for j in range(first, last):
        claimed = 0.0
        for part in range(parts):
            claimed += totals[part, j, _CLAIM]
        claims[j] = max(max(least_claims[j] + claimed, _CLAIM_DECAY * claims[j]), 2.0 * least_claims[j])
        if claimed == 0.0:
            continue
        total, stiffness = 0.0, 0.0
        for part in range(parts):
            if totals[part, j, _CLAIM] > 0.0:
                total, stiffness = total + wide[part, j], stiffness + totals[part, j, _STIFFNESS]
                wide[part, j], totals[part, j, _CLAIM], totals[part, j, _STIFFNESS] = 0.0, 0.0, 0.0
        store(force, j, add(load(force, j), (lane_of(total, 0), lane_of(total, 1), lane_of(total, 2))))
        xx, yy = lane_of(total, 3), lane_of(total, 4)
        across = stiffness - xx, stiffness - yy, xx + yy, -lane_of(total, 5), -lane_of(total, 6), -lane_of(total, 7)
        demand[0, j] += stiffness
        for c in range(6):
            demand[1 + c, j] += across[c]
