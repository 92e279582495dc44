"""The fast solver's iteration for contacts: linearised ADMM, which needs no entry off the matrix's diagonal.

The live contacts at a point share its proximal weight as their penalties. An idle pair keeps a lower
bound on its gap, lowers it by how far its hulls move relative to each other, and looks at its points
only when the bound reaches the barrier.
"""

import math

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import gap_along, row, size
from bcadmm.geometry.sparse import PointMap
from bcadmm.geometry.vec import add_scaled, dot, load, norm, sub
from bcadmm.jit import batched, inline
from bcadmm.terms.barrier import cautious_gap
from bcadmm.terms.base import Split
from bcadmm.terms.contact_kernels import member
from bcadmm.terms.contact_step import LEAST_CLAIM, SUMS, collect, relax_pairs
from bcadmm.terms.pair_batch import PARTS, Table, parts_for
from bcadmm.terms.pair_list import Hulls, PairList
from bcadmm.terms.plane import RADIUS, WIDTH

_SKIN = 0.07
"""The margin of a hull's box, as a share of a typical hull's extent."""
_SWERVE = 0.3
"""A box has room for a turn of this share of the present step."""
_STEPS_AHEAD = 6
"""A box also covers this many more steps like the present one."""


@batched(grain=2000)
def _follow(
    first: int, last: int, before: Array, after: Array, starts: Array, members: Array, padding: Array, boxes: Array,
    slack: Array, motion: Array, moved: Array,
) -> float:  # fmt: skip
    """Write each hull's `motion`: its points' mean step, and how far one differs from that.

    Counts the hulls that end with less than `slack` of room in their boxes.
    """
    escaped = 0.0
    for h in range(first, last):
        mean, spread, room = (0.0, 0.0, 0.0), 0.0, math.inf
        share = 1.0 / size(starts, h)
        for i in range(starts[h], starts[h + 1]):
            end = load(after, members[i])
            mean = add_scaled(mean, share, sub(end, load(before, members[i])))
            for axis in range(3):
                room = min(room, min(end[axis] - boxes[h, axis], boxes[h, 3 + axis] - end[axis]))
        for i in range(starts[h], starts[h + 1]):
            away = sub(sub(load(after, members[i]), load(before, members[i])), mean)
            spread = max(spread, dot(away, away))
        motion[h, 0], motion[h, 1], motion[h, 2], motion[h, 3] = mean[0], mean[1], mean[2], math.sqrt(spread)
        moved[h] = spread + dot(mean, mean) > 0.0
        escaped += room < padding[h] + slack[h]
    return escaped


@inline
def _mark(starts: Array, members: Array, a: int, b: int, rows: tuple[Array, ...], hit: Array) -> None:
    """Mark the variables that move hulls a and b. Threads may meet here, but all write the same."""
    for i in range(size(starts, a) + size(starts, b)):
        j = np.int64(member(starts, members, a, b, i))
        if j + 1 < len(rows[0]):
            for k in range(rows[0][j], rows[0][j + 1]):
                hit[rows[1][k]] = True


@inline
def _may_reach(motion: Array, pairs: Array, gaps: Array, p: int, reach: float) -> bool:
    """Whether the motion may bring a pair within `reach`. If not, lowers the bound on its gap."""
    a, b = pairs[p, 0], pairs[p, 1]
    closing = norm(sub(row(motion, a), row(motion, b))) + motion[a, 3] + motion[b, 3]
    look = (gaps[p] - closing < reach) & (closing > 0.0)
    gaps[p] -= closing * ~look
    return look


@batched(grain=3000, uneven=True)
def _check(
    first: int, last: int, again: bool, trial: Array, table: Table, reach: float, motion: Array, moved: Array,
    gaps: Array, floors: Array, rows: tuple[Array, ...], hit: Array,
) -> float:  # fmt: skip
    """Bring each gap's bound to the trial point, and count the pairs that would fall below their floor.

    A pair that the `motion` cannot bring within `reach` is not looked at, and has no floor yet.
    When called `again`, the motion is from the last trial.
    """
    pairs, planes, starts, members = table
    near, found, squeezed = np.empty(last - first, np.uint32), np.uint64(0), 0.0
    if again:
        for p in range(np.uint64(first), np.uint64(last)):
            near[found] = p
            found += np.uint64(moved[pairs[p, 0]] | moved[pairs[p, 1]])
        touched, found = near[:found], np.uint64(0)
        for p in touched:
            near[found] = p
            found += np.uint64(_may_reach(motion, pairs, gaps, p, reach))
    else:
        floors[first:last] = 0.0
        for p in range(np.uint64(first), np.uint64(last)):
            near[found] = p
            found += np.uint64(_may_reach(motion, pairs, gaps, p, reach))
    for p in near[:found]:
        a, b = pairs[p, 0], pairs[p, 1]
        if floors[p] == 0.0:
            floors[p] = max(cautious_gap(gaps[p], planes[p, WIDTH]), 1e-100)
        gaps[p] = gap_along(trial, starts, members, a, b, row(planes, p)) - planes[p, RADIUS]
        if gaps[p] < floors[p]:
            _mark(starts, members, a, b, rows, hit)
            squeezed += 1.0
    return squeezed


class ContactSplit(Split):
    """`extent` is a typical hull's extent, which sets the pair list's margin."""

    def __init__(self, hulls: Hulls, matrix: PointMap, x: Array, points: Array, extent: float) -> None:
        self._hulls, self.map, self._x, self._proposed = hulls, matrix, x, x
        self._spread = abs(matrix.matrix)
        self._plain = matrix.is_identity()
        self._points, self._trial, self._earlier_trial = points, points.copy(), points.copy()
        self._near = PairList(hulls, points, _SKIN * extent, 3 * hulls.slots + 1)
        self._gathering = sp.csr_array(self._spread.T)
        self._usage = np.maximum(self._gathering @ self._spread.sum(axis=1), 1e-300)
        self._sums = np.zeros((PARTS, matrix.count, SUMS))
        self._least_claim = LEAST_CLAIM * hulls.strength / hulls.width[0]
        self._claims = np.full(matrix.count, 2 * self._least_claim)
        self._motion, self._slack = np.zeros((hulls.count, 4)), np.zeros(hulls.moving)
        self._moved = np.zeros(hulls.count, np.bool_)
        self._reach = 2.0 * float(hulls.width.max())
        self._iteration, self._energy = 0, 0.0
        self._adopt_list()

    def _adopt_list(self) -> None:
        near = self._near
        self._table = (near.pairs, near.planes, self._hulls.starts, self._hulls.members)
        self._floors = np.empty(near.count)

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        near, hulls = self._near, self._hulls
        self._iteration += 1
        parts = parts_for(near.count)
        # By Jensen's inequality, these budgets keep A' diag(budget) A below diag(weight).
        budget = weight if self._plain else self._least(weight / self._usage)
        self._energy = relax_pairs(
            parts, parts, self._points, self._table, hulls.moving, hulls.strength, hulls.scratch, self._reach,
            near.gaps, near.live, near.memory, budget, self._claims, self._iteration, self._sums,
        )  # fmt: skip
        if self._plain:
            collect(len(force), parts, self._sums, self._least_claim, self._claims, force, demand)
            return
        push, stiffness = np.zeros((self.map.count, force.shape[1])), np.zeros(self.map.count)
        collect(len(push), parts, self._sums, self._least_claim, self._claims, push, stiffness)
        self.map.add_transposed(push, force)
        demand += self._gathering @ stiffness

    def _least(self, values: Array) -> Array:
        """Per point, the least value among the variables that it combines."""
        return np.minimum.reduceat(values[self._spread.indices], self._spread.indptr[:-1])

    def check(self, trial: Array, hit: Array, again: bool) -> bool:
        if again:
            self._trial, self._earlier_trial = self._earlier_trial, self._trial
            self._follow(self._earlier_trial, trial)
        else:
            self._cover(trial)
        near = self._near
        return _check(
            near.count, again, self._trial, self._table, self._reach, self._motion, self._moved, near.gaps,
            self._floors, self.map.rows, hit,
        ) > 0  # fmt: skip

    def _cover(self, trial: Array) -> None:
        """Make sure that the list holds every pair that the step, or a shortened one, can come near."""
        near, hulls, points = self._near, self._hulls, self._points
        if not self._plain:
            # A shortened step keeps a variable on its line, but a combination of variables may stray from it.
            travel = self._spread @ np.linalg.norm(trial - self._x, axis=1)
            self._slack = np.maximum.reduceat(
                travel[hulls.members[: hulls.starts[hulls.moving]]], hulls.starts[: hulls.moving]
            )
        self._proposed = trial
        if self._follow(points, trial):
            motion = self._motion[: hulls.moving]
            swerve = _SWERVE * np.sqrt(np.einsum("hc,hc->h", motion, motion))
            near.rebuild(points, points + _STEPS_AHEAD * (self._trial - points), near.skin + self._slack + swerve)
            self._adopt_list()

    def _follow(self, before: Array, trial: Array) -> bool:
        """Move the hulls to `trial`, and say if one may have left its box."""
        hulls = self._hulls
        if self._plain:
            self._trial[: len(trial)] = trial
        else:
            self.map.apply(trial, self._trial)
        return _follow(
            hulls.moving, before, self._trial, hulls.starts, hulls.members, hulls.padding, self._near.boxes,
            self._slack, self._motion, self._moved,
        ) > 0  # fmt: skip

    def accept(self) -> None:
        self._x, self._points, self._trial = self._proposed, self._trial, self._points

    def energy(self) -> float:
        return self._energy
