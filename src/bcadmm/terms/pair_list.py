"""The pairs of hulls that are near each other, each with its separating plane.

Each moving hull owns a box. The list holds every pair whose boxes overlap, so it is complete for as
long as the hulls, with their radii and barriers, stay inside their boxes. Boxes are convex: a straight
step with both ends inside is covered all along.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.broad_phase import BroadPhase
from bcadmm.geometry.hulls import row, separate
from bcadmm.geometry.vec import add_scaled, load, unit
from bcadmm.jit import batched, routine
from bcadmm.lane_access import put, put_columns, take_columns
from bcadmm.terms.pair_batch import PARTS, Batch, fill_batch, new_batch, parts_for, sort_alike
from bcadmm.terms.plane import LEAN, PLANE_COLUMNS, RADIUS, WIDTH


@dataclass
class Hulls:
    """Hull h holds the points members[starts[h]:starts[h + 1]]. The first `moving` hulls move,
    and the last `linked` of those meet only each other, two by two."""

    starts: Array
    members: Array
    moving: int
    radius: Array
    width: Array
    strength: float
    self_contact: bool
    linked: int
    # Pairs a * hulls + b, sorted, whose radius and width shrink by the factor in `snug_factor`.
    snug: Array = field(default_factory=lambda: np.empty(0, np.int64))
    snug_factor: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        sizes = np.diff(self.starts)
        self.count = len(sizes)
        self.slots = int(sizes[: self.moving].max()) * (1 + self.self_contact)
        self.scratch = int(sizes[: self.moving].max() + sizes.max())
        self.kinds = 2 * len(np.unique(sizes)) ** 2
        self.padding = self.radius + self.width

    def against_fixed(self, chosen: Array) -> "Hulls":
        """The `chosen` hulls, which include all that move, without contact among those."""
        sizes = np.diff(self.starts).astype(np.int64)
        starts, members = np.cumsum([0, *sizes[chosen]]).astype(np.uint32), self.members[np.repeat(chosen, sizes)]
        return Hulls(starts, members, self.moving, self.radius[chosen], self.width[chosen], self.strength, False, 0)


@batched(grain=2000)
def _bound(
    first: int,
    last: int,
    points: Array,
    ends: Array,
    starts: Array,
    members: Array,
    padding: Array,
    out: Array,
) -> float:
    for h in range(first, last):
        low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
        for i in range(starts[h], starts[h + 1]):
            for a in (load(points, members[i]), load(ends, members[i])):
                low = min(low[0], a[0]), min(low[1], a[1]), min(low[2], a[2])
                high = max(high[0], a[0]), max(high[1], a[1]), max(high[2], a[2])
        for axis in range(3):
            out[h, axis], out[h, 3 + axis] = low[axis] - padding[h], high[axis] + padding[h]
    return 0.0


@routine
def _first_planes(batch: Batch, split: int, count: int, exact: float, planes: Array, gaps: Array) -> None:
    rows, q = batch
    between = (0.0, 0.0, 0.0)
    for i in range(count):
        between = add_scaled(between, 1.0 / (split if i < split else count - split), row(q, i))
    radius, width = take_columns(planes, rows, 0, RADIUS, 2)
    distance, n = separate(q, split, count, unit(between), exact * (radius + 2.0 * width))
    put_columns(planes, rows, 0, 0, n)
    put(gaps, rows, 0, 0, distance - radius)


@batched(grain=PARTS, uneven=True)
def _carry(
    first: int, last: int, parts: int, new: tuple[Array, ...], old: tuple[Array, ...], points: Array, starts: Array,
    members: Array, radius: Array, width: Array, snug: Array, snug_factor: Array, scratch: int, exact: float,
) -> float:  # fmt: skip
    """Give each pair its old state, or a first plane."""
    pairs, offsets, planes, gaps, live = new
    old_pairs, old_offsets, old_planes, old_gaps, old_live = old
    moving, batch, table = len(offsets) - 1, new_batch(scratch), (pairs, planes, starts, members)
    places = np.zeros(len(radius), np.uint32)
    for part in range(first, last):
        hulls = np.searchsorted(offsets[:-1], len(pairs) * np.array([part, part + 1]) // parts)
        fresh, found = np.empty(offsets[hulls[1]] - offsets[hulls[0]], np.uint32), 0
        for a in range(hulls[0], hulls[1]):
            begin, end = np.uint64(old_offsets[a]), np.uint64(old_offsets[a + 1])
            for at in range(begin, end):
                places[old_pairs[at, 1]] = at + np.uint64(1)
            for p in range(np.uint64(offsets[a]), np.uint64(offsets[a + 1])):
                b = pairs[p, 1]
                if places[b] > begin:  # Places left by earlier hulls lie before this hull's.
                    at = places[b] - np.uint64(1)
                    for c in range(PLANE_COLUMNS):
                        planes[p, c] = old_planes[at, c]
                    gaps[p], live[p] = old_gaps[at], old_live[at]
                    continue
                factor, key = 1.0, a * len(radius) + b
                place = np.searchsorted(snug, key)
                if place < len(snug) and snug[place] == key:
                    factor = snug_factor[place]
                planes[p, RADIUS], planes[p, WIDTH] = factor * (radius[a] + radius[b]), factor * min(width[a], width[b])
                planes[p, LEAN], live[p], fresh[found], found = 0.0, 0, p, found + 1
        fresh = fresh[:found]
        sort_alike(fresh, table, moving)
        while len(fresh):
            used, split, count = fill_batch(batch, fresh, points, table, moving)
            _first_planes(batch, split, count, exact, planes, gaps)
            fresh = fresh[used:]
    return 0.0


class PairList:
    """Per pair: its `planes` row, a lower bound `gaps` on its free gap along that normal, and a number
    `live` that is 0 for a new or idle pair, and otherwise its owner's to choose. All survive a rebuild.

    A new pair's gap is exact within `exact` times the distance at which its barrier starts.
    """

    def __init__(self, hulls: Hulls, points: Array, skin: float, exact: float = 1.25) -> None:
        self.hulls, self.skin, self._exact = hulls, skin, exact
        self._broad_phase = BroadPhase(hulls.starts, hulls.members, hulls.moving, hulls.self_contact, hulls.linked)
        self.boxes = np.empty((hulls.count, 6))
        _bound(hulls.count, points, points, hulls.starts, hulls.members, hulls.padding, self.boxes)
        self._needed = np.empty((hulls.moving, 6))
        self._stores: list[list[Array]] = [[np.empty((0, PLANE_COLUMNS)), np.empty(0), np.empty(0, np.uint32)]] * 2
        self._allocate(np.empty((0, 2), np.uint32), np.zeros(hulls.moving + 1, np.int64))
        self.rebuild(points, points, skin)

    def _allocate(self, pairs: Array, offsets: Array) -> None:
        """Two stores take turns, as fresh memory is slow to touch."""
        self.count, self.pairs, self.offsets = len(pairs), pairs, offsets
        present, spare = self._stores
        if len(spare[0]) < self.count:
            spare = [np.empty((3 * self.count, *array.shape[1:]), array.dtype) for array in spare]
        self._stores = [spare, present]
        self.planes, self.gaps, self.live = (array[: self.count] for array in spare)

    def _state(self) -> tuple[Array, ...]:
        return self.pairs, self.offsets, self.planes, self.gaps, self.live

    def rebuild(self, points: Array, ends: Array, skin: float | Array, grow: bool = False) -> None:
        """Cover the sweep from `points` to `ends`, and `skin` around it. New planes are found at `points`.

        With `grow`, whatever was covered stays covered.
        """
        hulls, old, earlier = self.hulls, self._state(), self.boxes.copy() if grow else None
        padding = hulls.padding[: hulls.moving] + skin
        _bound(hulls.moving, points, ends, hulls.starts, hulls.members, padding, self.boxes)
        if earlier is not None:
            self.boxes[:, :3] = np.minimum(self.boxes[:, :3], earlier[:, :3])
            self.boxes[:, 3:] = np.maximum(self.boxes[:, 3:], earlier[:, 3:])
        self._allocate(*self._broad_phase.pairs(self.boxes))
        parts = parts_for(self.count)
        _carry(
            parts, parts, self._state(), old, points, hulls.starts, hulls.members,
            hulls.radius, hulls.width, hulls.snug, hulls.snug_factor, hulls.scratch, self._exact,
        )  # fmt: skip

    def covers(self, points: Array, ends: Array) -> bool:
        hulls, needed, boxes = self.hulls, self._needed, self.boxes[: self.hulls.moving]
        _bound(hulls.moving, points, ends, hulls.starts, hulls.members, hulls.padding, needed)
        return bool((needed[:, :3] >= boxes[:, :3]).all() and (needed[:, 3:] <= boxes[:, 3:]).all())

    def cover(self, points: Array, ends: Array) -> None:
        if not self.covers(points, ends):
            self.rebuild(points, ends, self.skin)
