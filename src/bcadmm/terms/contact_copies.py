"""The paper's splitting for contacts: each tracked pair owns a copy of its moving points."""

from collections.abc import Callable

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import gap_along, gather, row, separate
from bcadmm.geometry.sparse import PointMap
from bcadmm.geometry.vec import add_scaled, dot, load, store
from bcadmm.jit import batched
from bcadmm.terms.contact_kernels import (
    HOLD_NORMAL,
    HOLD_PLANE,
    SETTLE,
    add_gradient,
    evaluate,
    member,
)
from bcadmm.terms.pair_batch import Table
from bcadmm.terms.pair_list import PairList
from bcadmm.terms.plane import RADIUS, WIDTH, first_offset, plane_prox, remember_offset, shape_of, side_of


@batched(grain=1500, uneven=True)
def _y_steps(
    first: int, last: int, target: Array, table: Table, moving: int, strength: float, scratch: int,
    beta: float, offsets: Array, memory: Array, y: Array,
) -> float:  # fmt: skip
    pairs, planes, starts, members = table
    q, aim = np.empty((scratch, 3)), np.empty((3, scratch))
    penalty, gaps = np.full(scratch, beta), np.empty(scratch)
    for p in range(first, last):
        a, b, n = pairs[p, 0], pairs[p, 1], row(planes, p)
        split, count = gather(target, starts, members, a, b, q)
        shape = shape_of(split, count, planes, p, strength)
        movers = count if b < moving else split
        for i in range(count):
            aim[0, i] = dot(row(q, i), n) - 0.5 * shape[2]
        half, offset = first_offset(aim, shape, movers, memory[p, -1])
        if len(offsets):
            offset = offsets[p] + dot(load(target, members[starts[a]]), n)
        elif half >= shape[3]:
            continue
        for i in range(movers):
            gaps[i] = memory[p, i] if memory[p, i] > 0.0 else shape[3]
        offset = plane_prox(aim, penalty, gaps, shape, movers, offset, len(offsets) == 0, 1e-5)
        memory[p, -1] = remember_offset(aim, shape, movers, offset)
        for i in range(movers):
            j, side = member(starts, members, a, b, i), side_of(shape, i)
            memory[p, i] = gaps[i]
            store(y, j, add_scaled(load(target, j), side * (gaps[i] - aim[0, i]) - offset, n))
    return 0.0


@batched(grain=1500, uneven=True)
def _clearances(
    first: int, last: int, points: Array, ends: Array, table: Table, scratch: int, margin: float, out: Array
) -> float:
    """How far outside its barrier each pair stays at both ends of a step, along one plane."""
    pairs, planes, starts, members = table
    q = np.empty((scratch, 3))
    for p in range(first, last):
        a, b, reach = pairs[p, 0], pairs[p, 1], planes[p, RADIUS] + 2.0 * planes[p, WIDTH]
        for attempt in range(2):
            n = row(planes, p)
            out[p] = min(gap_along(points, starts, members, a, b, n), gap_along(ends, starts, members, a, b, n)) - reach
            if out[p] >= margin or attempt == 1:
                break
            split, count = gather(points, starts, members, a, b, q)
            planes[p, 0], planes[p, 1], planes[p, 2] = separate(q, split, count, n)[1]
    return 0.0


class Detector:
    """The paper's constraint detector. Its answer holds until a point strays by the skin from the step's end."""

    def __init__(self, near: PairList, matrix: PointMap, points: Callable[[Array], Array]) -> None:
        self.near, self.map, self.points = near, matrix, points

    def fresh(self, x: Array) -> bool:
        moved = self.map.apply(x) - self._centre
        return bool(np.einsum("ij,ij->i", moved, moved).max() <= self.near.skin**2)

    def keys(self) -> Array:
        a, b = self.near.pairs.T.astype(np.int64)
        return a * self.near.hulls.count + b

    def nearby(self, origin: Array, x: Array, grow: bool = False) -> Array:
        """Which pairs of `near` come close to their barrier on the way from `origin` to x."""
        near, points, ends = self.near, self.points(origin), self.points(x)
        self._centre = ends[: self.map.count]
        near.rebuild(points, ends, near.skin, grow)
        table = (near.pairs, near.planes, near.hulls.starts, near.hulls.members)
        _clearances(near.count, points, ends, table, near.hulls.scratch, 2.0 * near.skin, near.gaps)
        return near.gaps < 2.0 * near.skin


class ContactCopies:
    """See `terms.base.Copies`. Each copied hull is a hull of its own, so the plane kernels serve unchanged."""

    def __init__(self, detector: Detector, chosen: Array, x: Array, free_offset: bool) -> None:
        self._detector, self._anchor, self._free_offset = detector, x, free_offset
        near, hulls = detector.near, detector.near.hulls
        pairs = near.pairs[chosen].astype(np.int64)
        self._keys = detector.keys()[chosen]
        copied = pairs < hulls.moving
        sizes = np.diff(hulls.starts).astype(np.int64)[pairs[copied]]
        ends = np.cumsum(sizes)
        self._owners = np.repeat(np.nonzero(copied)[0], sizes)
        self._count, self._moving = int(sizes.sum()), len(sizes)
        originals = hulls.members[np.repeat(hulls.starts[pairs[copied]] - ends + sizes, sizes) + np.arange(self._count)]
        self.map = PointMap(detector.map.matrix[originals.astype(np.int64)])
        points = detector.points(x)
        self._points = np.concatenate([points[originals], points[detector.map.count :]])
        pairs[~copied] += self._moving - hulls.moving
        pairs[copied] = np.arange(self._moving)
        fixed_starts = hulls.starts[hulls.moving + 1 :] - hulls.starts[hulls.moving] + self._count
        starts = np.concatenate([[0], ends, fixed_starts]).astype(np.uint32)
        self._table = (
            pairs.astype(np.uint32),
            near.planes[chosen],
            starts,
            np.arange(len(self._points), dtype=np.uint32),
        )
        self._constants = (self._moving, hulls.strength, hulls.scratch)
        self._offsets = np.zeros(0 if free_offset else len(pairs))
        self._live = np.zeros(len(pairs), np.bool_)
        self._loads = np.zeros((len(pairs), hulls.slots))
        self._memory = np.zeros((len(pairs), hulls.slots + 1))
        self.z_step(self._points[: self._count])

    def _evaluate(self, y: Array, mode: int) -> float:
        self._points[: self._count] = y
        return evaluate(
            len(self._live), self._points, self._table, *self._constants,
            mode, 1e-3, self._offsets, self._live, self._loads,
        )  # fmt: skip

    def value(self, y: Array, gradient: Array | None = None) -> float:
        total = self._evaluate(y, HOLD_NORMAL if self._free_offset else HOLD_PLANE)
        if gradient is not None:
            gradient[:] = 0.0
            add_gradient(self._table, self._moving, self._live, self._loads, gradient)
        return total

    def y_step(self, target: Array, penalty: float, y: Array) -> None:
        self._points[: self._count] = y[:] = target
        _y_steps(
            len(self._live),
            self._points,
            self._table,
            *self._constants,
            penalty,
            self._offsets,
            self._memory,
            y,
        )

    def z_step(self, y: Array) -> float:
        return self._evaluate(y, SETTLE)

    def z_arrays(self) -> tuple[Array, ...]:
        return self._table[1], self._offsets

    def detect(self, origin: Array, x: Array, anchor: Array) -> "ContactCopies | None":
        if self._detector.fresh(x):
            return None
        # Pairs are dropped only once the anchor has moved on, or one step could be undone for ever.
        grow = anchor is self._anchor
        chosen = self._detector.nearby(origin, x, grow)
        tracked = np.isin(self._detector.keys(), self._keys)
        if not (chosen & ~tracked).any() and (grow or chosen.sum() >= 0.8 * len(self._keys)):
            return None
        chosen |= tracked & grow
        return ContactCopies(self._detector, chosen, anchor, self._free_offset)

    def inherit(self, earlier: "ContactCopies") -> tuple[Array, Array]:
        _, own, theirs = np.intersect1d(self._keys, earlier._keys, return_indices=True)
        for z, old in zip(self.z_arrays(), earlier.z_arrays()):
            if len(z):
                z[own] = old[theirs]
        rows = np.flatnonzero(np.isin(self._owners, own))
        old_owner = np.zeros(len(self._keys), np.int64)
        old_owner[own] = theirs
        within = rows - np.searchsorted(self._owners, self._owners[rows])
        return rows, np.searchsorted(earlier._owners, old_owner[self._owners[rows]]) + within
