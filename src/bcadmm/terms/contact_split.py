"""The fast solver's iteration for contacts: linearised ADMM, which needs no entry off the matrix's diagonal.

The live contacts at a point share its proximal weight as their penalties. An idle pair keeps a lower
bound on its gap, lowers it by the distance its hulls travel, and looks at its points only when the
bound reaches the barrier.
"""

import math

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import gap_along, row, size
from bcadmm.geometry.sparse import PointMap, csr_arrays
from bcadmm.jit import batched, inline, kernel
from bcadmm.terms.barrier import least_gap
from bcadmm.terms.contact_kernels import HOLD_NORMAL, Table, evaluate, member
from bcadmm.terms.contact_step import LANES, LEAST_CLAIM, SUMS, collect, relax_pairs
from bcadmm.terms.pair_list import Hulls, PairList
from bcadmm.terms.plane import RADIUS, WIDTH

_SKIN = 0.2
"""The margin of a hull's box, as a share of a typical hull's extent."""
_SWERVE = 0.3
"""A box has room for a turn of this share of the present step."""
_STEPS_AHEAD = 6
"""A box also covers this many more steps like the present one."""


@batched(grain=2000)
def _hull_travel(
    first: int, last: int, trial: Array, travel: Array, stray: float, starts: Array, members: Array, padding: Array,
    boxes: Array, out: Array,
) -> float:  # fmt: skip
    """Bound each hull's step, and count the hulls that might end outside their boxes."""
    escaped = 0.0
    for h in range(first, last):
        longest, room = 0.0, math.inf
        for i in range(starts[h], starts[h + 1]):
            j = members[i]
            longest = max(longest, travel[j])
            for axis in range(trial.shape[1]):
                room = min(room, trial[j, axis] - boxes[h, axis], boxes[h, 3 + axis] - trial[j, axis])
        out[h] = longest
        escaped += room - stray * longest < padding[h]
    return escaped


@inline
def _mark(starts: Array, members: Array, a: int, b: int, rows: tuple[Array, ...], hit: Array) -> None:
    """Mark the variables that move hulls a and b. Threads may meet here, but all write the same."""
    for i in range(size(starts, a) + size(starts, b)):
        j = np.int64(member(starts, members, a, b, i))
        if j + 1 < len(rows[0]):
            for k in range(rows[0][j], rows[0][j + 1]):
                hit[rows[1][k]] = True


@batched(grain=1500, uneven=True)
def _check(
    first: int, last: int, again: bool, trial: Array, table: Table, reach: float, travel: Array, gaps: Array,
    floors: Array, rows: tuple[Array, ...], hit: Array,
) -> float:  # fmt: skip
    """Bring each gap's bound to the trial point, and count the pairs that would fall below their floor.

    A pair that no part of the step can bring within `reach` gets the floor 0, and is not looked at.
    When called `again`, only hulls with a positive `travel` have moved.
    """
    pairs, planes, starts, members = table
    squeezed = 0.0
    for p in range(first, last):
        a, b = pairs[p, 0], pairs[p, 1]
        closing = travel[a] + travel[b]
        if again:
            if closing * floors[p] == 0.0:
                continue
        elif gaps[p] - closing >= reach:
            gaps[p], floors[p] = gaps[p] - closing, 0.0
            continue
        else:
            floors[p] = max(least_gap(gaps[p], planes[p, WIDTH], 0.5), 1e-100)
        gaps[p] = gap_along(trial, starts, members, a, b, row(planes, p)) - planes[p, RADIUS]
        if gaps[p] < floors[p]:
            _mark(starts, members, a, b, rows, hit)
            squeezed += 1.0
    return squeezed


@kernel
def _touched(changed: Array, owners: tuple[Array, ...], out: Array) -> None:
    out[:] = 0.0
    for i in changed:
        for k in range(owners[0][i], owners[0][i + 1]):
            out[owners[1][k]] = 1.0


class ContactSplit:
    """See `terms.base.Split`. `extent` is a typical hull's extent, which sets the pair list's margin."""

    def __init__(self, hulls: Hulls, matrix: PointMap, points: Array, extent: float) -> None:
        self._hulls, self._map = hulls, matrix
        self._spread = abs(matrix.matrix)
        self._plain = (
            matrix.matrix.shape[1] == matrix.count and not (matrix.matrix - sp.eye_array(matrix.count)).count_nonzero()
        )
        self._points, self._trial = points, points.copy()
        self._near = PairList(hulls, points, _SKIN * extent, 3 * hulls.slots + 1)
        self._gathering = sp.csr_array(self._spread.T)
        self._usage = np.maximum(self._gathering @ self._spread.sum(axis=1), 1e-300)
        self._sums = np.zeros((LANES, matrix.count, SUMS))
        self._least_claim = LEAST_CLAIM * hulls.strength / hulls.width[0]
        self._claims = np.full(matrix.count, 2 * self._least_claim)
        self._travel = np.zeros(hulls.count)
        used = hulls.starts[hulls.moving]
        incidence = (
            np.ones(used),
            hulls.members[:used].astype(np.int64),
            hulls.starts[: hulls.moving + 1].astype(np.int64),
        )
        self._owners = csr_arrays((sp.csr_array(incidence, (hulls.moving, matrix.count)) @ self._spread).T)
        self._reach = 2.0 * float(hulls.width.max())
        self._iteration = 0
        self._adopt_list()

    def _adopt_list(self) -> None:
        near = self._near
        self._table = (near.pairs, near.planes, self._hulls.starts, self._hulls.members)
        self._floors = np.empty(near.count)

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        near, hulls = self._near, self._hulls
        self._iteration += 1
        lanes = LANES if near.count > 1500 else 1
        # By Jensen's inequality, these budgets keep A' diag(budget) A below diag(weight).
        budget = weight if self._plain else self._least(weight / self._usage)
        relax_pairs(
            lanes, lanes, self._points, self._table, hulls.moving, hulls.strength, hulls.scratch, self._reach,
            near.gaps, near.live, near.memory, budget, self._claims, self._iteration, self._sums,
        )  # fmt: skip
        if self._plain:
            collect(len(force), lanes, self._sums, self._least_claim, self._claims, force, demand)
            return
        push, stiffness = np.zeros((self._map.count, force.shape[1])), np.zeros(self._map.count)
        collect(len(push), lanes, self._sums, self._least_claim, self._claims, push, stiffness)
        self._map.add_transposed(push, force)
        demand += self._gathering @ stiffness

    def _least(self, values: Array) -> Array:
        """Per point, the least value among the variables that it combines."""
        return np.minimum.reduceat(values[self._spread.indices], self._spread.indptr[:-1])

    def propose(self, trial: Array, travel: Array, hit: Array) -> bool:
        near, hulls, points = self._near, self._hulls, self._points
        self._map.apply(trial, self._trial)
        travel = travel if self._plain else self._spread @ travel
        # A shortened step keeps a variable on its line, but a combination of variables may stray from it.
        stray = 0.0 if self._plain else 1.0
        if _hull_travel(
            hulls.moving, self._trial, travel, stray, hulls.starts, hulls.members, hulls.padding, near.boxes,
            self._travel,
        ):  # fmt: skip
            ahead = points + _STEPS_AHEAD * (self._trial - points)
            near.rebuild(points, ahead, near.skin + (stray + _SWERVE) * self._travel[: hulls.moving])
            self._adopt_list()
        return self._check(False, hit)

    def recheck(self, trial: Array, changed: Array, hit: Array) -> bool:
        self._map.apply(trial, self._trial)
        _touched(changed, self._owners, self._travel)
        return self._check(True, hit)

    def _check(self, again: bool, hit: Array) -> bool:
        near = self._near
        return _check(
            near.count, again, self._trial, self._table, self._reach, self._travel, near.gaps,
            self._floors, self._map.rows, hit,
        ) > 0  # fmt: skip

    def accept(self) -> None:
        self._points, self._trial = self._trial, self._points

    def energy(self) -> float:
        near, hulls = self._near, self._hulls
        return evaluate(
            near.count, self._points, self._table, hulls.moving, hulls.strength, hulls.scratch, HOLD_NORMAL,
            0.0, np.empty(0), np.empty(near.count, np.bool_), np.empty((near.count, hulls.slots)),
        )  # fmt: skip

    def retune(self) -> None:
        """Contacts have no part in the matrix."""
