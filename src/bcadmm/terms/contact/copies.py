"""The paper's splitting for contacts: each tracked pair owns a copy of its moving points."""

import math
from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import batched, inline, kernel, scratch
from bcadmm.compiled.lane_access import put, take
from bcadmm.compiled.lanes import where
from bcadmm.linalg.sparse import PointMap
from bcadmm.linalg.vec import add_scaled, dot, load, load_lanes, row, store, store_lanes, sub
from bcadmm.terms.contact import kernels, plane
from bcadmm.terms.contact.batch import PLANE_COLUMNS, WIDTH, Pairs, new_room, next_potentials, sort_alike
from bcadmm.terms.contact.kernels import HOLD_NORMAL, HOLD_PLANE, NO_LOADS, SETTLE, Evaluation, over_pairs
from bcadmm.terms.contact.pair_list import PairList

_Z_TOLERANCE, _Y_TOLERANCE = 1e-3, 1e-5
_SHRUNK = 0.8
"""Copies are dropped when less than this share of them is still needed."""


class _Tracked(NamedTuple):
    """Each copied hull is a hull of its own, so the kernels of a pair list serve unchanged."""

    pairs: Pairs
    offsets: Array  # (pairs,), or empty if the offset is free
    memory: Array  # (copies, 2): each copy's last gap, and at a pair's first copy its `remember_offset`
    partners: Array  # (pairs,): the second of the original hulls
    groups: Array  # (moving hulls + 1,): where the pairs of each original hull start


@over_pairs
def _y_steps(first: int, last: int, tracked: _Tracked, target: Array, beta: float, y: Array) -> None:
    pairs, memory, free = tracked.pairs, tracked.memory, len(tracked.offsets) == 0
    room, prox = new_room(pairs.hulls.most), plane.new_prox(pairs.hulls.most)
    near, found, starts = scratch(np.int32, last - first), 0, pairs.hulls.starts
    for p in range(first, last):
        near[found], found = p, found + (not free or pairs.gap_at(target, p) < 2.0 * pairs.planes[p, WIDTH])
        a = pairs.ends[p, 0]
        for j in range(starts[a], starts[a + 1 + (pairs.ends[p, 1] < pairs.hulls.moving)]):
            store(y, j, load(target, j))
    near = near[:found]
    sort_alike(near, pairs)
    while len(near):
        pair = next_potentials(room, near, target, pairs, False)
        rows, n, near = pair.rows, pair.plane(pairs)[0], near[pair.used :]
        for i in range(pair.size):
            prox.aim[i] = dot(row(pair.q, i), n) - 0.5 * pair.radius
        for i in range(pair.movers):
            gap = take(memory, rows, 1 + i, 0)
            prox.gaps[i], prox.penalty[i] = where(gap > 0.0, gap, pair.width), beta
        offset = plane.first_offset(pair, prox.aim, take(memory, rows, 1, 1))
        if not free:
            offset = take(tracked.offsets, rows, 0, 0) + dot(load_lanes(target, rows, 1), n)
        offset = plane.y_step(pair, prox, offset, free, _Y_TOLERANCE)
        put(memory, rows, 1, 1, plane.remember_offset(pair, prox.aim, offset))
        for i in range(pair.movers):
            put(memory, rows, 1 + i, 0, prox.gaps[i])
            shift = pair.side(i) * (prox.gaps[i] - prox.aim[i]) - offset
            store_lanes(y, rows, 1 + i, add_scaled(load_lanes(target, rows, 1 + i), shift, n))


@inline
def _comes_near(near: Pairs, points: Array, ends: Array, margin: float, p: int) -> bool:
    return min(near.gap_at(points, p), near.gap_at(ends, p)) - 2.0 * near.planes[p, WIDTH] < margin


@over_pairs
def _detect(
    first: int, last: int, near: Pairs, points: Array, ends: Array, margin: float, old: _Tracked, earlier: Array
) -> float:
    """Make `near.live` say which pairs come within `margin` of their barrier on the step, and count those that
    are not tracked. `earlier` gets each pair's number among the tracked ones, or -1."""
    suspects, found, new = scratch(np.int32, last - first), 0, 0.0
    for p in range(first, last):
        suspects[found], near.gaps[p], near.live[p], earlier[p] = p, -math.inf, 0, -1
        found += _comes_near(near, points, ends, margin, p)
        for k in range(old.groups[near.ends[p, 0]], old.groups[near.ends[p, 0] + 1]):
            earlier[p] = k if old.partners[k] == near.ends[p, 1] else earlier[p]
    sort_alike(suspects[:found], near)
    plane.restart_planes(new_room(near.hulls.most), suspects[:found], points, near, math.inf)
    for p in suspects[:found]:
        near.live[p] = _comes_near(near, points, ends, margin, p)
        new += near.live[p] * (earlier[p] < 0)
    return new


@kernel
def _lay_out(near: Pairs, chosen: Array, new: _Tracked, originals: Array) -> None:
    """Give each chosen pair its plane and its own moving hulls, and each copy its original point."""
    hulls, own, hull, copy = near.hulls, new.pairs.hulls, 0, 0
    for k, p in enumerate(chosen):
        for side in range(2):
            h = near.ends[p, side]
            new.pairs.ends[k, side] = hull if h < hulls.moving else h - hulls.moving + own.moving
            if h < hulls.moving:
                own.starts[hull], hull = copy, hull + 1
                for i in range(hulls.starts[h], hulls.starts[h + 1]):
                    originals[copy], copy = hulls.members[i], copy + 1
        for c in range(PLANE_COLUMNS):
            new.pairs.planes[k, c] = near.planes[p, c]
        new.partners[k] = near.ends[p, 1]


@kernel
def _inherit(earlier: Array, old: _Tracked, new: _Tracked, sources: Array) -> None:
    """Pairs that were tracked keep their z, and `sources` gets the old number of each of their copies."""
    starts = new.pairs.hulls.starts
    for k, was in enumerate(earlier):
        a, b = new.pairs.ends[k, 0], new.pairs.ends[k, 1]
        for j in range(starts[a], starts[a + 1 + (b < new.pairs.hulls.moving)]):
            sources[j] = old.pairs.hulls.starts[old.pairs.ends[was, 0]] + j - starts[a] if was >= 0 else -1
        for c in range(PLANE_COLUMNS if was >= 0 else 0):
            new.pairs.planes[k, c] = old.pairs.planes[was, c]
        if was >= 0 and len(new.offsets):
            new.offsets[k] = old.offsets[was]


@batched(grain=4000)
def _count_strays(first: int, last: int, points: Array, centres: Array, skin: float) -> float:
    strays = 0.0
    for i in range(first, last):
        away = sub(load(points, i), load(centres, i))
        strays += not dot(away, away) <= skin * skin
    return strays


class _Detector:
    """The paper's constraint detector. Its answer holds until a point strays by the skin from the step's end."""

    def __init__(self, near: PairList, matrix: PointMap, free_offset: bool) -> None:
        self.near, self.map, self.free_offset = near, matrix, free_offset
        self._sizes = np.diff(near.hulls.starts) * (np.arange(len(near.boxes)) < near.hulls.moving)
        self.movers = 2 * int(self._sizes.max())

    def holds(self, x: Array) -> bool:
        return not _count_strays(self.map.count, self.map.apply(x), self._centres, self.near.skin)

    def look(self, origin: Array, x: Array, grow: bool, old: _Tracked) -> tuple[bool, Array]:
        """As `_detect`, on a new list."""
        near, points, self._centres = self.near, self.map.apply(origin), self.map.apply(x)
        near.rebuild(points, self._centres, near.skin, grow)
        earlier = np.empty(near.count, np.int32)
        return _detect(near.count, near.pairs, points, self._centres, 2.0 * near.skin, old, earlier) > 0, earlier

    def track(self, chosen: Array) -> tuple[_Tracked, PointMap]:
        near, hulls, count = self.near, self.near.hulls, len(chosen)
        ends = near.pairs.ends.take(chosen, axis=0)
        sizes = self._sizes.take(ends)
        copies, moving, first_fixed = int(sizes.sum()), int(np.count_nonzero(sizes)), hulls.starts[hulls.moving]
        starts = np.empty(moving + len(hulls.starts) - hulls.moving, np.int32)
        starts[moving:] = hulls.starts[hulls.moving :] + (copies - first_fixed)
        members = np.concatenate([np.arange(copies, dtype=np.int32), hulls.members[first_fixed:]])
        own = hulls._replace(starts=starts, members=members, moving=moving, boosts=hulls.boosts.take(ends[sizes > 0]))
        state = np.empty((count, PLANE_COLUMNS)), np.empty(count), np.zeros(count, np.int32)
        tracked = _Tracked(
            Pairs(own, np.empty((count, 2), np.int32), *state), np.zeros(0 if self.free_offset else count),
            np.zeros((copies, 2)), np.empty(count, np.int32), chosen.searchsorted(near.offsets),
        )  # fmt: skip
        _lay_out(near.pairs, chosen, tracked, originals := np.empty(copies, np.int32))
        return tracked, self.map.select(originals)


class ContactCopies:
    """See `terms.base.Copies`."""

    def __init__(self, detector: _Detector, chosen: Array, anchor: Array) -> None:
        self._detector, self._anchor = detector, anchor
        self._tracked, self.map = detector.track(chosen)
        self.z_step(self.map.apply(anchor))

    @classmethod
    def starting(cls, near: PairList, matrix: PointMap, x: Array, free_offset: bool) -> "ContactCopies":
        detector = _Detector(near, matrix, free_offset)
        detector.look(x, x, False, detector.track(np.empty(0, np.int64))[0])
        return cls(detector, np.flatnonzero(near.pairs.live), x)

    def _evaluate(self, y: Array, mode: int, loads: Array = NO_LOADS) -> float:
        pairs, task = self._tracked.pairs, Evaluation(mode, _Z_TOLERANCE, self._tracked.offsets, loads)
        return kernels.evaluate(len(pairs.live), pairs, y, task)

    def value(self, y: Array, gradient: Array | None = None) -> float:
        pairs, mode = self._tracked.pairs, HOLD_NORMAL if self._detector.free_offset else HOLD_PLANE
        if gradient is None:
            return self._evaluate(y, mode)
        total, gradient[:] = self._evaluate(y, mode, loads := np.empty((len(pairs.live), self._detector.movers))), 0.0
        kernels.add_gradient(pairs, loads, gradient)
        return total

    def y_step(self, target: Array, penalty: float, y: Array) -> None:
        _y_steps(len(self._tracked.partners), self._tracked, target, float(penalty), y)

    def z_step(self, y: Array) -> float:
        return self._evaluate(y, SETTLE)

    def keep(self) -> None:
        self._kept = self._tracked.pairs.planes.copy(), self._tracked.offsets.copy()

    def restore(self) -> None:
        self._tracked.pairs.planes[:], self._tracked.offsets[:] = self._kept

    def detect(self, origin: Array, x: Array, anchor: Array) -> "tuple[ContactCopies, Array] | None":
        if self._detector.holds(x):
            return None
        # Pairs are dropped only once the anchor has moved on, or one step could be undone for ever.
        grow = anchor is self._anchor
        any_new, earlier = self._detector.look(origin, x, grow, self._tracked)
        needed = self._detector.near.pairs.live
        if not any_new and (grow or np.count_nonzero(needed) >= _SHRUNK * len(self._tracked.partners)):
            return None
        chosen = np.flatnonzero(needed | (earlier >= 0) if grow else needed)
        found = ContactCopies(self._detector, chosen, anchor)
        _inherit(earlier.take(chosen), self._tracked, found._tracked, sources := np.empty(found.map.count, np.int32))
        return found, sources
