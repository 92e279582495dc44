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
from bcadmm.geometry.sparse import PointMap, in_blocks
from bcadmm.geometry.vec import add_scaled, dot, load_lanes, norm, sub
from bcadmm.jit import batched, inline
from bcadmm.lane_access import append_where, put_columns, put_run, take, take_columns, take_run
from bcadmm.lanes import LANES, Real, Truth, any_of, where
from bcadmm.terms.barrier import cautious_gap
from bcadmm.terms.base import Split
from bcadmm.terms.contact_kernels import member
from bcadmm.terms.contact_step import LEAST_CLAIM, memory_size, relax_pairs
from bcadmm.terms.contact_sums import collect, new_sums
from bcadmm.terms.pair_batch import PARTS, Table, parts_for
from bcadmm.terms.pair_list import Hulls, PairList
from bcadmm.terms.plane import RADIUS, WIDTH

_SKIN = 0.07
"""The margin of a hull's box, as a share of a typical hull's extent."""
_SWERVE = 0.3
"""A box has room for a turn of this share of the present step."""
_STEPS_AHEAD = 4.0
"""A box also covers this many more steps like the present one."""


@batched(grain=200)
def _follow(
    first: int, last: int, before: Array, after: Array, blocks: tuple[Array, ...], margins: Array, boxes: Array,
    motion: Array,
) -> float:  # fmt: skip
    """Write each hull's `motion`: its points' mean step, and how far one differs from that.

    Counts the blocks of hulls in which one ends with less than its margin of room in its box.
    """
    (hulls, starts, corners), escaped = blocks, 0.0
    for block in range(first, last):
        at, end = starts[block], starts[block + 1]
        low, high = take_columns(boxes, hulls, block, 0, 3), take_columns(boxes, hulls, block, 3, 3)
        mean, spread, room = (0.0, 0.0, 0.0), 0.0, math.inf
        for i in range(at, end):
            point = load_lanes(after, corners, i)
            mean = add_scaled(mean, 1.0 / (end - at), sub(point, load_lanes(before, corners, i)))
            for axis in range(3):
                room = min(room, min(point[axis] - low[axis], high[axis] - point[axis]))
        for i in range(at, end):
            away = sub(sub(load_lanes(after, corners, i), load_lanes(before, corners, i)), mean)
            spread = max(spread, dot(away, away))
        put_columns(motion, hulls, block, 0, (*mean, math.sqrt(spread)))
        escaped += any_of(room < take(margins, hulls, block, 0))
    return escaped


@batched(grain=8000)
def _skins(first: int, last: int, motion: Array, skin: float, slack: Array, out: Array) -> float:
    for h in range(first, last):
        out[h] = skin + slack[h] + _SWERVE * math.sqrt(dot(row(motion, h), row(motion, h)) + motion[h, 3] ** 2)
    return 0.0


@batched(grain=12000)
def _blend(first: int, last: int, share: float, a: Array, b: Array, out: Array) -> float:
    """Unlike NumPy, this leaves each stretch of the flat arrays in the cache of the thread that uses it next."""
    for i in range(np.uint64(first), np.uint64(last)):
        out[i] = (1.0 - share) * a[i] + share * b[i]
    return 0.0


@batched(grain=4000)
def _shares(first: int, last: int, budget: Array, claims: Array, out: Array) -> float:
    for i in range(np.uint64(first), np.uint64(last)):
        out[i] = budget[i] / claims[i]
    return 0.0


@inline
def _mark(starts: Array, members: Array, a: int, b: int, rows: tuple[Array, ...], hit: Array) -> None:
    """Mark the variables that move hulls a and b. Threads may meet here, but all write the same."""
    for i in range(size(starts, a) + size(starts, b)):
        j = np.int64(member(starts, members, a, b, i))
        if j + 1 < len(rows[0]):
            for k in range(rows[0][j], rows[0][j + 1]):
                hit[rows[1][k]] = True


@inline
def _lowered(gap: Real, live: Real, reach: float, a: tuple[Real, ...], b: tuple[Real, ...]) -> tuple[Real, Truth]:
    """The bound on a gap after the motions a and b of its hulls, and whether it needs a look instead.

    A live pair gets a new plane in any case. It needs no look while half the `reach`, a full width, is left.
    """
    closing = norm(sub(a[:3], b[:3])) + a[3] + b[3]
    look = (gap - closing < where(live > 0.0, 0.5 * reach, reach)) & (closing > 0.0)
    return where(look, gap, gap - closing), look


@batched(grain=3000, uneven=True)
def _check(
    first: int, last: int, again: bool, trial: Array, table: Table, reach: float, motion: Array, gaps: Array,
    live: Array, floors: Array, rows: tuple[Array, ...], hit: Array,
) -> float:  # fmt: skip
    """Bring each gap's bound to the trial point, and count the pairs that would fall below their floor.

    A pair that was not looked at has no floor yet. When called `again`, the motion is from the last trial.
    """
    pairs, planes, starts, members = table
    near, found, squeezed = np.empty(last - first, np.uint32), 0, 0.0
    if not again:
        floors[first:last] = 0.0
    for p in range(first, last - LANES + 1, LANES):
        hulls = pairs[np.uint64(p) : np.uint64(p + LANES)].T
        a, b = take_columns(motion, hulls, 0, 0, 4), take_columns(motion, hulls, 1, 0, 4)
        lowered, looks = _lowered(take_run(gaps, p), take_run(live, p), reach, a, b)
        put_run(gaps, p, lowered)
        found = append_where(near, found, p, looks)
    for p in range(last - (last - first) % LANES, last):
        one, other = motion[pairs[p, 0]], motion[pairs[p, 1]]
        gaps[p], look = _lowered(
            gaps[p], live[p], reach, (one[0], one[1], one[2], one[3]), (other[0], other[1], other[2], other[3])
        )
        near[found] = p
        found += look
    # Free of branches, this loop also fetches the planes from memory side by side.
    for p in near[:found]:
        floors[p] = where(floors[p] > 0.0, floors[p], max(cautious_gap(gaps[p], planes[p, WIDTH]), 1e-100))
    for p in near[:found]:
        first_hull, second_hull = pairs[p, 0], pairs[p, 1]
        gaps[p] = gap_along(trial, starts, members, first_hull, second_hull, row(planes, p)) - planes[p, RADIUS]
        if gaps[p] < floors[p]:
            _mark(starts, members, first_hull, second_hull, rows, hit)
            squeezed += 1.0
    return squeezed


class ContactSplit(Split):
    """`extent` is a typical hull's extent, which sets the pair list's margin."""

    def __init__(self, hulls: Hulls, matrix: PointMap, x: Array, points: Array, extent: float) -> None:
        self._hulls, self.map, self._x, self._proposed = hulls, matrix, x, x
        self._spread = abs(matrix.matrix)
        self._plain = matrix.is_identity()
        self._points, self._trial, self._earlier_trial = points, points.copy(), points.copy()
        self._near = PairList(hulls, points, _SKIN * extent)
        self._gathering = sp.csr_array(self._spread.T)
        self._usage = np.maximum(self._gathering @ self._spread.sum(axis=1), 1e-300)
        self._sums = new_sums(PARTS, matrix.count)
        self._memories = np.zeros(memory_size(hulls, 0, 1)), np.zeros(memory_size(hulls, 0, 1))
        self._least_claim = LEAST_CLAIM * hulls.strength / hulls.width[0]
        self._claims = np.full(matrix.count, 2 * self._least_claim)
        numbers = np.minimum(np.arange(-(-hulls.moving // LANES) * LANES, dtype=np.uint32), hulls.moving - 1).reshape(
            -1, LANES
        )
        starts, entries, _ = in_blocks(hulls.starts, numbers)
        self._blocks, self._motion = (numbers, starts, hulls.members[entries]), np.zeros((hulls.count, 4))
        self._slack, self._margins = np.zeros(hulls.moving), hulls.padding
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
        shares = np.empty_like(budget)
        _shares(len(shares), budget, self._claims, shares)
        new, old = self._memories
        size = memory_size(hulls, near.count, parts)
        if len(new) < size:
            new = np.zeros(3 * size)
        self._memories = old, new
        self._energy = relax_pairs(
            parts, parts, self._points, self._table, hulls.moving, hulls.strength, hulls.scratch, hulls.slots,
            self._reach, near.gaps, near.live, *self._memories, shares, self._iteration, self._sums,
        )  # fmt: skip
        if self._plain:
            collect(len(force), parts, self._sums, self._least_claim, self._claims, force, demand)
            return
        push, stiffness = np.zeros((self.map.count, force.shape[1])), np.zeros((len(demand), self.map.count))
        collect(len(push), parts, self._sums, self._least_claim, self._claims, push, stiffness)
        self.map.add_transposed(push, force)
        demand[0] += self._gathering @ stiffness[0]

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
            near.count, again, self._trial, self._table, self._reach, self._motion, near.gaps, near.live,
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
            self._margins = hulls.padding[: hulls.moving] + self._slack
        self._proposed = trial
        if self._follow(points, trial):
            skins, ahead = np.empty(hulls.moving), np.empty_like(points)
            _blend(points.size, _STEPS_AHEAD, points.ravel(), self._trial.ravel(), ahead.ravel())
            _skins(hulls.moving, self._motion, near.skin, self._slack, skins)
            near.rebuild(points, ahead, skins)
            self._adopt_list()

    def _follow(self, before: Array, trial: Array) -> bool:
        """Move the hulls to `trial`, and say if one may have left its box."""
        if self._plain:
            _blend(trial.size, 1.0, trial.ravel(), trial.ravel(), self._trial.ravel())
        else:
            self.map.apply(trial, self._trial)
        blocks, boxes = self._blocks, self._near.boxes
        return _follow(len(blocks[0]), before, self._trial, blocks, self._margins, boxes, self._motion) > 0

    def accept(self) -> None:
        self._x, self._points, self._trial = self._proposed, self._trial, self._points

    def energy(self) -> float:
        return self._energy
