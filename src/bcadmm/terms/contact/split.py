"""The linearised iteration for contacts, which needs no entry off the matrix's diagonal; see `relaxation`.

An idle pair keeps a lower bound on its gap, lowers it by how far its hulls move relative to each other, and looks
at its points only when the bound reaches the barrier.
"""

import math
from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import batched, inline, scratch
from bcadmm.compiled.lane_access import append_where, put_columns, put_run, take, take_columns, take_run
from bcadmm.compiled.lanes import LANES, Real, Truth, any_of, block_numbers, lane_zeros, where
from bcadmm.linalg.sparse import PointMap, Rows, in_blocks
from bcadmm.linalg.vec import ZERO, add_scaled, dot, load, load_lanes, norm, store, sub
from bcadmm.terms.barrier import CAUTIOUS, least_gap
from bcadmm.terms.base import Split
from bcadmm.terms.contact.batch import PARTS, WIDTH, Hulls, Pairs, parts_for
from bcadmm.terms.contact.kernels import measure
from bcadmm.terms.contact.pair_list import NEW_ROOM, PairList, Rules, is_fitting
from bcadmm.terms.contact.relaxation import LEAST_CLAIM, Relaxation, memory_blocks, relax_pairs
from bcadmm.terms.contact.sums import Sums, collect

SKIN = 0.07
"""The margin of a hull's box, as a share of a typical hull's extent."""
_SWERVE = 0.3
"""A box has room for a turn of this share of the present step."""
_STEPS_AHEAD, _FURTHEST = 4.0, 1.5
"""A box covers so many steps like the present one, or as few of them as make so many extents of a hull."""


class _Corners(NamedTuple):
    """The moving hulls, eight at a time."""

    hulls: Array  # (blocks, LANES)
    starts: Array  # (blocks + 1,)
    points: Array  # (entries, LANES); a short hull repeats its last point


class _Step(NamedTuple):
    points: Array  # at its end
    motion: Array  # (hulls, 4): the mean step of a hull's points, and how far one differs from that
    floors: Array  # (pairs,): the least gap that it may leave; 0 for a pair that was not looked at
    again: bool  # whether it was checked before; the motion is then from that trial


@batched(grain=100)
def _follow(
    first: int, last: int, corners: _Corners, before: Array, after: Array, margins: Array, boxes: Array, motion: Array
) -> float:
    """Write the `motion`, and count the blocks in which a hull ends with less than its margin of room in its box."""
    escaped = 0.0
    for b in range(first, last):
        at, end, mean, spread, room = corners.starts[b], corners.starts[b + 1], ZERO, 0.0, math.inf
        low, high = take_columns(boxes, corners.hulls, b, 0, 3), take_columns(boxes, corners.hulls, b, 3, 3)
        for i in range(at, end):
            point = load_lanes(after, corners.points, i)
            mean = add_scaled(mean, 1.0 / (end - at), sub(point, load_lanes(before, corners.points, i)))
            for axis in range(3):
                room = min(room, min(point[axis] - low[axis], high[axis] - point[axis]))
        for i in range(at, end):
            away = sub(sub(load_lanes(after, corners.points, i), load_lanes(before, corners.points, i)), mean)
            spread = max(spread, dot(away, away))
        put_columns(motion, corners.hulls, b, 0, (*mean, math.sqrt(spread)))
        escaped += any_of(room < take(margins, corners.hulls, b, 0))
    return escaped


@batched(grain=4000)
def _look_ahead(first: int, last: int, points: Array, trial: Array, furthest: float, out: Array) -> None:
    for i in range(first, last):
        step = sub(load(trial, i), load(points, i))
        store(out, i, add_scaled(load(points, i), max(1.0, min(_STEPS_AHEAD, furthest / norm(step))), step))


@inline
def _mark(hulls: Hulls, hull: int, matrix: Rows, hit: Array) -> None:
    """Mark the variables that move a hull. Threads may meet here, but all write the same."""
    for i in range(hulls.starts[hull], hulls.starts[hull + 1] if hull < hulls.moving else 0):
        for k in range(matrix.starts[hulls.members[i]], matrix.starts[hulls.members[i] + 1]):
            hit[matrix.columns[k]] = True


@inline
def _lowered(gap: Real, live: Real, reach: float, a: tuple[Real, ...], b: tuple[Real, ...]) -> tuple[Real, Truth]:
    """The bound on a gap after the motions a and b of its hulls, and whether it needs a look instead.

    A live pair gets a new plane in any case. It needs no look while half the `reach`, a full width, is left.
    """
    closing = norm(sub(a[:3], b[:3])) + a[3] + b[3]
    look = (gap - closing < where(live > 0.0, 0.5 * reach, reach)) & (closing > 0.0)
    return where(look, gap, gap - closing), look


@batched(grain=3000, uneven=True)
def _check(first: int, last: int, pairs: Pairs, step: _Step, reach: float, matrix: Rows, hit: Array) -> float:
    """Bring each gap's bound to the step's end, and count the pairs that would fall below their floor."""
    gaps, floors, near, found, squeezed = pairs.gaps, step.floors, scratch(np.int32, last - first), 0, 0.0
    for p in range(last if step.again else first, last):
        floors[p] = 0.0
    for p in range(first, last - LANES + 1, LANES):
        hulls = pairs.ends[p : p + LANES].T
        a, b = take_columns(step.motion, hulls, 0, 0, 4), take_columns(step.motion, hulls, 1, 0, 4)
        lowered, looks = _lowered(take_run(gaps, p), take_run(pairs.live, p), reach, a, b)
        put_run(gaps, p, lowered)
        found = append_where(near, found, p, looks)
    for p in range(last - (last - first) % LANES, last):
        u, v = step.motion[pairs.ends[p, 0]], step.motion[pairs.ends[p, 1]]
        gaps[p], look = _lowered(gaps[p], pairs.live[p], reach, (u[0], u[1], u[2], u[3]), (v[0], v[1], v[2], v[3]))
        near[found], found = p, found + look
    # Free of branches, this loop also fetches the planes from memory side by side.
    for p in near[:found]:
        floor = max(least_gap(gaps[p], pairs.planes[p, WIDTH], CAUTIOUS, True), 1e-100)
        floors[p] = where(floors[p] > 0.0, floors[p], floor)
    for p in near[:found]:
        gaps[p] = pairs.gap_at(step.points, p)
        if gaps[p] < floors[p]:
            squeezed += 1.0
            for side in range(2):
                _mark(pairs.hulls, pairs.ends[p, side], matrix, hit)
    return squeezed


class ContactSplit(Split):
    """`extent` is a typical hull's extent, which sets the pair list's margin."""

    def __init__(self, hulls: Hulls, rules: Rules, matrix: PointMap, x: Array, extent: float) -> None:
        self.map, self._x, self._proposed, self._moves = matrix, x, x, hulls.moves[0]
        self._points, self._trial, self._earlier_trial = (matrix.apply(x) for _ in range(3))
        self._near, sizes = PairList(hulls, rules, self._points, SKIN * extent), np.diff(hulls.starts)
        if not matrix.is_identity:
            self._spread = abs(matrix.matrix)
            self._gathering = self._spread.T.tocsr()
            self._usage = np.maximum(self._gathering @ self._spread.sum(axis=1), 1e-300)
        self._sums = Sums(lane_zeros(PARTS, matrix.count), np.zeros((PARTS, matrix.count, 2)))
        self._kinds = 2 * len(np.unique(sizes)) ** 2
        movers = int(sizes[: hulls.moving].max()) * (1 + rules.self_contact)
        reach, block = 2.0 * float(rules.width.max()), (1 + 2 * movers) * LANES
        self._state = Relaxation(1, 0, reach, block, np.zeros(block), np.zeros(block), np.empty(0))
        of_hulls = LEAST_CLAIM * hulls.strength * hulls.boosts**2 / rules.width[: hulls.moving]
        self._least_claims = np.full(matrix.count, of_hulls[0])
        self._least_claims[hulls.members[: hulls.starts[hulls.moving]]] = np.repeat(of_hulls, sizes[: hulls.moving])
        self._claims, numbers = 2 * self._least_claims, block_numbers(hulls.moving)
        starts, entries, _ = in_blocks(hulls.starts, numbers)
        self._corners, self._motion = _Corners(numbers, starts, hulls.members[entries]), np.zeros((len(sizes), 4))
        self._slack: Array | float = 0.0
        self._margins, self._floors, self._energy = self._near.padding, np.empty(self._near.count), 0.0

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        near, last, plain, parts = self._near, self._state, self.map.is_identity, parts_for(self._near.count)
        if not plain:  # By Jensen's inequality, these budgets keep A' diag(budget) A below diag(weight).
            weight = np.minimum.reduceat((weight / self._usage)[self._spread.indices], self._spread.indptr[:-1])
        size = last.block * memory_blocks(near.count, self._kinds, parts)
        memory = last.old if is_fitting(len(last.old), size) else np.zeros(NEW_ROOM * size)
        shares = weight / self._claims
        self._state = Relaxation(parts, last.iteration + 1, last.reach, last.block, last.new, memory, shares)
        self._energy = relax_pairs(parts, near.pairs, self._points, self._state, self._sums)
        push, stiffness = (force, demand) if plain else (np.zeros_like(self._points), np.zeros((7, self.map.count)))
        collect(len(push), parts, self._sums, self._least_claims, self._claims, push, stiffness)
        if not plain:
            self.map.add_transposed(push, force)
            demand[0] += self._gathering @ stiffness[0]

    def check(self, trial: Array, hit: Array, again: bool) -> bool:
        if again:
            self._trial, self._earlier_trial = self._earlier_trial, self._trial
            self._follow(self._earlier_trial, trial)
        else:
            self._cover(trial)
        step = _Step(self._trial, self._motion, self._floors, again)
        return _check(self._near.count, self._near.pairs, step, self._state.reach, self.map.rows, hit) > 0

    def _cover(self, trial: Array) -> None:
        """Make sure that the list holds every pair that the step, or a shortened one, can come near."""
        near, hulls, self._proposed = self._near, self._near.hulls, trial
        if not self.map.is_identity:
            # A shortened step keeps a variable on its line, but a combination of variables may stray from it.
            travel = self._spread @ np.linalg.norm(trial - self._x, axis=1)
            starts = hulls.starts[: hulls.moving + 1]
            self._slack = np.maximum.reduceat(travel[hulls.members[: starts[-1]]], starts[:-1])
            self._margins = near.padding[: hulls.moving] + self._slack
        if self._follow(self._points, trial):
            motion, ahead = self._motion[: hulls.moving], np.empty_like(self._points)
            _look_ahead(len(ahead), self._points, self._trial, _FURTHEST * near.skin / SKIN, ahead)
            swerve = _SWERVE * np.sqrt(np.einsum("hi,hi->h", motion, motion))
            near.rebuild(self._points, ahead, near.skin + self._slack + swerve)
            self._floors = np.empty(near.count)

    def _follow(self, before: Array, trial: Array) -> bool:
        """Move the hulls to `trial`, and say if one may have left its box."""
        corners, after = self._corners, self.map.apply(trial, self._trial)
        return _follow(len(corners.hulls), corners, before, after, self._margins, self._near.boxes, self._motion) > 0

    def accept(self) -> None:
        self._x, self._points, self._trial = self._proposed, self._trial, self._points

    def resume(self, x: Array) -> None:
        near = self._near
        if x is not self._x or self._proposed is not x or near.hulls.moves[0] != self._moves:
            self._x, self._proposed, self._moves = x, x, near.hulls.moves[0]
            near.cover(self.map.apply(x, self._points), self._points)
            measure(near.count, near.pairs, self._points, near.skin if near.hulls.flat else -math.inf)
            self._floors = np.empty(near.count)

    def energy(self) -> float:
        return self._energy
