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
from bcadmm.geometry.hulls import gather, separate
from bcadmm.geometry.vec import load
from bcadmm.jit import batched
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
        self.padding = self.radius + self.width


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
        for axis in range(3):
            low, high = math.inf, -math.inf
            for i in range(starts[h], starts[h + 1]):
                a, b = load(points, members[i])[axis], load(ends, members[i])[axis]
                low, high = min(low, a, b), max(high, a, b)
            out[h, axis], out[h, 3 + axis] = low - padding[h], high + padding[h]
    return 0.0


@batched(grain=500, uneven=True)
def _carry(
    first: int, last: int, new: tuple[Array, ...], old: tuple[Array, ...], points: Array, starts: Array,
    members: Array, radius: Array, width: Array, snug: Array, snug_factor: Array, scratch: int,
) -> float:  # fmt: skip
    """Give each pair of the hulls `first` to `last` its old state, or a first plane."""
    pairs, offsets, planes, gaps, live, memory = new
    old_pairs, old_offsets, old_planes, old_gaps, old_live, old_memory = old
    q = np.empty((scratch, 3))
    for a in range(first, last):
        begin, end = old_offsets[a], old_offsets[a + 1]
        found = begin
        for p in range(offsets[a], offsets[a + 1]):
            b = pairs[p, 1]
            # The order changes little between lists, so the search starts at the last match.
            survives = False
            for _ in range(end - begin):
                if old_pairs[found, 1] == b:
                    survives = True
                    break
                found = found + 1 if found + 1 < end else begin
            if survives:
                for c in range(PLANE_COLUMNS):
                    planes[p, c] = old_planes[found, c]
                gaps[p], live[p] = old_gaps[found], old_live[found]
                if live[p]:
                    for c in range(memory.shape[1]):
                        memory[p, c] = old_memory[found, c]
                continue
            factor, key = 1.0, a * len(radius) + b
            at = np.searchsorted(snug, key)
            if at < len(snug) and snug[at] == key:
                factor = snug_factor[at]
            split, count = gather(points, starts, members, a, b, q)
            distance, n = separate(q, split, count, (1.0, 0.0, 0.0))
            planes[p, 0], planes[p, 1], planes[p, 2] = n
            planes[p, LEAN] = 0.0
            planes[p, RADIUS] = factor * (radius[a] + radius[b])
            planes[p, WIDTH] = factor * min(width[a], width[b])
            gaps[p], live[p] = distance - planes[p, RADIUS], False
    return 0.0


class PairList:
    """Per pair: its `planes` row, a lower bound `gaps` on its free gap along that normal, whether it is
    `live`, and `memory_columns` numbers of `memory` that survive a rebuild while it is live."""

    def __init__(self, hulls: Hulls, points: Array, skin: float, memory_columns: int = 0) -> None:
        self.hulls, self.skin = hulls, skin
        self._broad_phase = BroadPhase(hulls.starts, hulls.members, hulls.moving, hulls.self_contact, hulls.linked)
        self.boxes = np.empty((hulls.count, 6))
        _bound(hulls.count, points, points, hulls.starts, hulls.members, hulls.padding, self.boxes)
        self._needed = np.empty((hulls.moving, 6))
        self._memory_columns = memory_columns
        self._allocate(np.empty((0, 2), np.uint32), np.zeros(hulls.moving + 1, np.int64))
        self.rebuild(points, points, skin)

    def _allocate(self, pairs: Array, offsets: Array) -> None:
        self.count = len(pairs)
        self.pairs, self.offsets = pairs, offsets
        self.planes = np.empty((self.count, PLANE_COLUMNS))
        self.gaps = np.empty(self.count)
        self.live = np.empty(self.count, np.bool_)
        self.memory = np.empty((self.count, self._memory_columns))

    def _state(self) -> tuple[Array, ...]:
        return self.pairs, self.offsets, self.planes, self.gaps, self.live, self.memory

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
        _carry(
            hulls.moving, self._state(), old, points, hulls.starts, hulls.members,
            hulls.radius, hulls.width, hulls.snug, hulls.snug_factor, hulls.scratch,
        )  # fmt: skip

    def covers(self, points: Array, ends: Array) -> bool:
        hulls, needed, boxes = self.hulls, self._needed, self.boxes[: self.hulls.moving]
        _bound(hulls.moving, points, ends, hulls.starts, hulls.members, hulls.padding, needed)
        return bool((needed[:, :3] >= boxes[:, :3]).all() and (needed[:, 3:] <= boxes[:, 3:]).all())

    def cover(self, points: Array, ends: Array) -> None:
        if not self.covers(points, ends):
            self.rebuild(points, ends, self.skin)
