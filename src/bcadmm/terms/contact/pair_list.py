"""The pairs of hulls that are near each other, each with its separating plane.

Each moving hull owns a box. The list holds every pair whose boxes overlap, so it is complete for as
long as the hulls, with their radii and barriers, stay inside their boxes. Boxes are convex: a straight
step with both ends inside is covered all along.
"""

import math
from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import batched, inline, scratch
from bcadmm.geometry.broad_phase import BroadPhase
from bcadmm.geometry.sweep import BallSweep
from bcadmm.linalg.vec import ZERO, Vec, add, load, scale, store, sub, unit
from bcadmm.terms.contact import batch
from bcadmm.terms.contact.batch import BIAS, PLANE_COLUMNS, RADIUS, WIDTH, Hulls, Pairs, new_room, sort_alike
from bcadmm.terms.contact.plane import restart_planes

_SET, _GROW, _LOOK = range(3)
NEW_ROOM, _MOST_ROOM = 2, 8
"""A store has room for so many times its pairs when it is new, and at most."""
_SMALL_STORE = 50_000
"""The pairs of a store that is not worth giving back."""
_LEGS_AHEAD = 1.0
"""The box of an obstacle that moves has room for so many more moves like the present one."""


def is_fitting(room: int, needed: int) -> bool:
    """Whether a store is large enough, and not so large that it should be given back."""
    return needed <= room <= _MOST_ROOM * needed + _SMALL_STORE


class Rules(NamedTuple):
    """Which hulls meet, and at what distance."""

    radius: Array  # (hulls,)
    width: Array  # (hulls,): a pair takes the lesser
    self_contact: bool
    linked: int  # so many of the last moving hulls meet only each other, two by two
    neighbours: Array = np.empty(0, np.int64)  # pairs a * hulls + b, sorted, whose radius and width shrink
    shrinkage: Array = np.empty(0)  # by these factors

    @inline
    def factor(self, a: int, b: int) -> float:
        key, low, high = a * len(self.radius) + b, 0, len(self.neighbours)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self.neighbours[middle] < key else (low, middle)
        return self.shrinkage[low] if low < len(self.neighbours) and self.neighbours[low] == key else 1.0


@batched(grain=1000)
def _bound(
    first: int, last: int, hulls: Hulls, points: Array, ends: Array, padding: Array, mode: int, boxes: Array
) -> float:
    """Count the hulls whose sweep leaves their box. Then `_SET` the box to the sweep, or `_GROW` it."""
    outside = 0.0
    for h in range(first, last):
        low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
        for i in range(hulls.starts[h], hulls.starts[h + 1]):
            a, b = load(points, hulls.members[i]), load(ends, hulls.members[i])
            low = min(low[0], min(a[0], b[0])), min(low[1], min(a[1], b[1])), min(low[2], min(a[2], b[2]))
            high = max(high[0], max(a[0], b[0])), max(high[1], max(a[1], b[1])), max(high[2], max(a[2], b[2]))
        for axis in range(3):
            least, most = low[axis] - padding[h], high[axis] + padding[h]
            outside += (least < boxes[h, axis]) | (most > boxes[h, 3 + axis])
            if mode == _GROW:
                least, most = min(least, boxes[h, axis]), max(most, boxes[h, 3 + axis])
            if mode != _LOOK:
                boxes[h, axis], boxes[h, 3 + axis] = least, most
    return outside


@inline
def _centre(hulls: Hulls, points: Array, h: int) -> Vec:
    total = ZERO
    for i in range(hulls.starts[h], hulls.starts[h + 1]):
        total = add(total, load(points if h < hulls.moving else hulls.fixed, hulls.members[i]))
    return scale(1.0 / hulls.size(h), total)


@batched(grain=batch.PARTS, uneven=True)
def _carry(
    first: int, last: int, cuts: Array, new: Pairs, offsets: Array, old: Pairs, old_offsets: Array, rules: Rules,
    points: Array, exact: float,
) -> None:  # fmt: skip
    """Give each pair its old state, or a first plane. Part k has the pairs of the hulls cuts[k] to cuts[k + 1]."""
    hulls, planes, found = new.hulls, new.planes, 0
    places, fresh = scratch(np.int32, len(rules.radius)), scratch(np.int32, offsets[cuts[last]] - offsets[cuts[first]])
    for b in range(len(places)):
        places[b] = -1
    for a in range(cuts[first], cuts[last]):
        for at in range(old_offsets[a], old_offsets[a + 1]):
            places[old.ends[at, 1]] = at
        for p in range(offsets[a], offsets[a + 1]):
            b = new.ends[p, 1]
            if places[b] >= old_offsets[a]:  # Places left by earlier hulls lie before this hull's.
                at = places[b]
                for c in range(PLANE_COLUMNS):
                    planes[p, c] = old.planes[at, c]
                new.gaps[p], new.live[p] = old.gaps[at], old.live[at]
                continue
            store(planes, p, unit(sub(_centre(hulls, points, a), _centre(hulls, points, b))))
            factor, planes[p, BIAS], new.gaps[p], new.live[p] = rules.factor(a, b), 0.0, -math.inf, 0
            planes[p, RADIUS] = factor * (rules.radius[a] + rules.radius[b])
            planes[p, WIDTH], fresh[found], found = factor * min(rules.width[a], rules.width[b]), p, found + 1
    sort_alike(fresh[:found], new)
    restart_planes(new_room(hulls.most), fresh[:found], points, new, exact)


class PairList:
    """The state of its `pairs` survives a rebuild. Those of hull a start at `offsets[a]`.

    A new pair's gap is exact within `exact` times the distance at which its barrier starts.
    """

    def __init__(self, hulls: Hulls, rules: Rules, points: Array, skin: float, exact: float = 1.25) -> None:
        self.hulls, self.rules, self.skin, self._exact = hulls, rules, skin, exact
        self.padding, self.boxes = rules.radius + rules.width, np.zeros((len(rules.radius), 6))
        moving = hulls.moving
        self._obstacles = hulls._replace(starts=hulls.starts[hulls.moving :])
        self._moves = hulls.moves[0]
        self._bound_obstacles(0.0, _SET)
        self._search: BallSweep | BroadPhase
        if hulls.most == 2 and rules.self_contact:
            self._search = BallSweep(np.r_[points[hulls.members[:moving]], hulls.fixed], moving)
        else:
            self._search = BroadPhase(hulls.starts, hulls.members, moving, rules.self_contact, rules.linked)
        self._stores: list[list[Array]] = [[np.empty((0, PLANE_COLUMNS)), np.empty(0), np.empty(0, np.int32)]] * 2
        self._allocate(np.empty((0, 2), np.int32), np.zeros(moving + 1, np.int64))
        self.rebuild(points, points, skin)

    def _bound_obstacles(self, skin: float, mode: int) -> float:
        own, moving = self._obstacles, self.hulls.moving
        return _bound(
            len(own.starts) - 1, own, own.fixed, own.heading, self.padding[moving:] + skin, mode, self.boxes[moving:]
        )

    def _obstacles_escaped(self) -> bool:
        """If so, they get new boxes."""
        self._moves, before = self.hulls.moves[0], self._moves
        if escaped := self._moves != before and self._bound_obstacles(0.0, _LOOK) > 0:
            self._bound_obstacles(self.skin + _LEGS_AHEAD * np.abs(self.hulls.heading - self.hulls.fixed).max(), _SET)
            self._search.refit_fixed = True
        return escaped

    def _allocate(self, ends: Array, offsets: Array) -> None:
        """Two stores take turns, as fresh memory is slow to touch. One that is far too large is given back."""
        self.count, self.offsets = len(ends), offsets
        present, spare = self._stores
        if not is_fitting(len(spare[0]), self.count):
            spare = [np.empty((NEW_ROOM * self.count, *array.shape[1:]), array.dtype) for array in spare]
        self._stores = [spare, present]
        self.pairs = Pairs(self.hulls, ends, *[array[: self.count] for array in spare])

    def rebuild(self, points: Array, ends: Array, skin: float | Array, grow: bool = False) -> None:
        """Cover the sweep from `points` to `ends`, and `skin` around it. New planes are found at `points`.

        With `grow`, whatever was covered stays covered.
        """
        moving, old = self.hulls.moving, (self.pairs, self.offsets)
        _bound(moving, self.hulls, points, ends, self.padding[:moving] + skin, _GROW if grow else _SET, self.boxes)
        self._allocate(*self._search.pairs(self.boxes))
        parts = batch.parts_for(self.count)
        cuts = self.offsets.searchsorted(self.count * np.arange(parts + 1) // parts)
        _carry(parts, cuts, self.pairs, self.offsets, *old, self.rules, points, self._exact)

    def cover(self, points: Array, ends: Array) -> None:
        if self._obstacles_escaped() or _bound(
            self.hulls.moving, self.hulls, points, ends, self.padding, _LOOK, self.boxes
        ):
            self.rebuild(points, ends, self.skin)
