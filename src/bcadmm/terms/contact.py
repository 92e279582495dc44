"""Collision avoidance between convex hulls, by one separating plane per nearby pair."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite, one_each
from bcadmm.errors import InfeasibleStartError, InputError
from bcadmm.geometry.mesh import unguarded_pairs
from bcadmm.geometry.sparse import PointMap
from bcadmm.terms.base import Copies, Curvature, Split, Term
from bcadmm.terms.contact_copies import ContactCopies, Detector
from bcadmm.terms.contact_kernels import HOLD_NORMAL, SETTLE, add_gradient, advance, evaluate, hessians
from bcadmm.terms.contact_split import ContactSplit
from bcadmm.terms.disc_split import DiscSplit
from bcadmm.terms.pair_batch import Table
from bcadmm.terms.pair_list import Hulls, PairList
from bcadmm.terms.plane import RADIUS, WIDTH

ANY_BODY = -2
"""The label of a hull that counts as a neighbour of every body and obstacle, as a pinned one should."""

_NO_OFFSETS = np.empty(0)


class Contact(Term):
    """The paper's P_r between every two moving hulls that share no point, and between those and obstacles.

    hulls: the point indices of each moving hull; sizes may differ. One point with a radius is a disc.
        If all are triangles, those that share a point are kept from folding through each other too.
    width, weight: the barrier's. A pair feels it when its free gap is under twice the width.
    radius: one number or one per hull.
    obstacles: the vertices of each fixed convex hull, with `obstacle_radius` and `obstacle_width`.
    points: a sparse matrix, if the hulls' points are linear combinations of the variables.
    self_contact: whether moving hulls avoid each other.
    bodies: a label per hull. Hulls of one body that start within reach of each other are neighbours
        in a mesh, so their radius and width shrink until they start free of force.
    name: gives hull h its name in messages; obstacles follow the moving hulls.
    """

    def __init__(
        self,
        hulls: Iterable[Sequence[int]] | Array,
        *,
        width: float,
        weight: float = 1.0,
        radius: ArrayLike = 0.0,
        obstacles: Iterable[ArrayLike] = (),
        obstacle_radius: ArrayLike = 0.0,
        obstacle_width: ArrayLike | None = None,
        points: sp.sparray | None = None,
        self_contact: bool = True,
        bodies: ArrayLike | None = None,
        name: Callable[[int], str] | None = None,
    ) -> None:
        moving = [np.asarray(hull, np.int64).ravel() for hull in hulls]
        self._obstacles = [np.atleast_2d(finite(hull, "an obstacle")) for hull in obstacles]
        sizes = [len(hull) for hull in moving + self._obstacles]
        if not moving or 0 in sizes or not (width > 0 and weight > 0):
            raise InputError("Contact needs hulls of at least one point, and a positive width and weight")
        count, fixed = len(moving), len(self._obstacles)
        is_surface = self_contact and set(sizes[:count]) == {3} and min(map(min, moving)) >= 0
        links = unguarded_pairs(np.array(moving)) if is_surface else []
        self._moving, self._linked = count + len(links), len(links)
        self._starts = np.cumsum([0, *sizes[:count], *map(len, links), *sizes[count:]]).astype(np.uint32)
        self._members = np.concatenate(moving + links)
        radii = one_each(radius, count, "radius"), one_each(obstacle_radius, fixed, "obstacle_radius")
        self._radius = np.r_[radii[0], np.zeros(len(links)), radii[1]]
        narrow = one_each(width if obstacle_width is None else obstacle_width, fixed, "obstacle_width")
        self._width = np.r_[np.full(self._moving, float(width)), narrow]
        self._strength, self._self_contact, self._matrix = weight / width**2, self_contact, points
        labels = np.arange(count) if bodies is None else np.asarray(bodies)
        self._bodies = np.r_[labels, np.full(len(links), ANY_BODY), np.full(fixed, -1)]

        def full_name(h: int) -> str:
            if count <= h < self._moving:
                return f"the part with the points {links[h - count].tolist()}"
            h -= len(links) * (h >= count)
            return name(h) if name else f"hull {h}" if h < count else f"obstacle {h - count}"

        self._name = full_name
        self._hulls: Hulls | None = None
        self.length_scale = float(width)

    def _prepare(self, x: Array) -> Hulls:
        """Join the hulls to the variables. The first x seen is the rest shape."""
        self.map = PointMap(sp.eye_array(len(x)) if self._matrix is None else self._matrix)
        if self._members.min() < 0 or self._members.max() >= self.map.count or self.map.matrix.shape[1] != len(x):
            raise InputError(f"Contact's hulls need indices from 0 to {self.map.count - 1}")
        if any(hull.shape[1] != x.shape[1] for hull in self._obstacles):
            raise InputError(f"obstacles need {x.shape[1]} coordinates per vertex")
        self._template = np.concatenate([np.zeros((self.map.count, x.shape[1])), *self._obstacles])
        members = np.r_[self._members, self.map.count : len(self._template)].astype(np.uint32)
        hulls = Hulls(
            self._starts,
            members,
            self._moving,
            self._radius,
            self._width,
            self._strength,
            self._self_contact,
            self._linked,
        )
        near = PairList(hulls, self.points(x), 0.25 * self.length_scale)
        extents = (near.boxes[: hulls.moving, 3:] - near.boxes[: hulls.moving, :3]).max(axis=1)
        self.size = float(np.median(extents)) - 2.5 * self.length_scale
        a, b = near.pairs.T.astype(np.int64)
        radius = near.planes[:, RADIUS]
        factor = 0.8 * (near.gaps + radius) / (radius + 2 * near.planes[:, WIDTH])
        first, second = self._bodies[a], self._bodies[b]
        snug = ((first == second) | (np.minimum(first, second) == ANY_BODY)) & (factor > 0) & (factor < 1)
        keys = (a * hulls.count + b)[snug]
        hulls.snug, hulls.snug_factor = np.sort(keys), factor[snug][np.argsort(keys)]
        return hulls

    def points(self, x: Array) -> Array:
        """The hulls' points: A x, then the obstacles' vertices."""
        return self.map.apply(x, self._template.copy())

    def obstacle_gaps(self, x: Array, reach: float = 0.0) -> Array:
        """Each obstacle's free gap to the nearest moving hull; infinite if beyond the barrier and `reach`."""
        near = PairList(self._prepare(x), self.points(x), reach, exact=np.inf)
        gaps = np.full(near.hulls.count, np.inf)
        np.minimum.at(gaps, near.pairs[:, 1], near.gaps)
        return gaps[self._moving :]

    def start(self, x: Array) -> Self:
        if self._hulls is None:
            self._hulls = self._prepare(x)
        working = copy.copy(self)
        working.near = near = PairList(self._hulls, self.points(x), 0.5 * self.length_scale)
        if near.count and near.gaps.min() <= 1e-9 * self.length_scale:
            p = near.gaps.argmin()
            a, b = near.pairs[p].tolist()
            radius = near.planes[p, RADIUS]
            raise InfeasibleStartError(
                f"the start is not strictly feasible: {self._name(a)} and {self._name(b)} are at distance "
                f"{max(0.0, near.gaps[p] + radius):.6g}, and need more than {radius:.6g}; move them apart"
            )
        working.settle(x)
        return working

    near: PairList

    def _table(self) -> Table:
        return self.near.pairs, self.near.planes, self.near.hulls.starts, self.near.hulls.members

    def _evaluate(self, points: Array, mode: int, gradient: Array | None) -> float:
        near, hulls, table = self.near, self.near.hulls, self._table()
        loads = np.empty((near.count, hulls.slots))
        total = evaluate(
            near.count, points, table, hulls.moving, hulls.strength, hulls.scratch,
            mode, 1e-6, _NO_OFFSETS, near.live, loads,
        )  # fmt: skip
        if gradient is not None and np.isfinite(total):
            slope = np.zeros_like(points)
            add_gradient(table, hulls.moving, near.live, loads, slope)
            self.map.add_transposed(slope, gradient)
        return total

    def settle(self, x: Array, gradient: Array | None = None) -> float:
        points = self.points(x)
        self.near.cover(points, points)
        return self._evaluate(points, SETTLE, gradient)

    def energy(self, x: Array, gradient: Array | None = None) -> float:
        return self._evaluate(self.points(x), HOLD_NORMAL, gradient)

    def contacts(self) -> int:
        """The pairs inside the barrier at the last evaluation."""
        return int(self.near.live.sum())

    def curvature(self, x: Array, eliminate: bool) -> Curvature:
        hulls, chosen = self.near.hulls, np.flatnonzero(self.near.live)
        rows = np.full((len(chosen), hulls.slots), -1)
        blocks = np.empty((len(chosen), hulls.slots * x.shape[1], hulls.slots * x.shape[1]))
        hessians(
            len(chosen), chosen, self.points(x), self._table(), hulls.moving, hulls.strength,
            hulls.scratch, eliminate, rows, blocks,
        )  # fmt: skip
        return Curvature(self.map, rows, blocks)

    def cover(self, x: Array, trial: Array) -> None:
        self.near.cover(self.points(x), self.points(trial))

    def safe_fraction(self, x: Array, trial: Array, keep: float) -> float:
        points, ends = self.points(x), self.points(trial)
        self.near.cover(points, ends)
        times = np.empty(self.near.count)
        advance(len(times), points, ends, self._table(), self.near.hulls.scratch, keep, times)
        return float(times.min(initial=1.0))

    def splits(self, x: Array) -> list[Split]:
        hulls, points = self.near.hulls, self.points(x)
        extent = max(self.length_scale, self.size)
        discs = np.diff(hulls.starts) == 1
        is_crowd = hulls.self_contact and np.array_equal(self._members, np.arange(len(x))) and hulls.moving == len(x)
        if not is_crowd or len(hulls.snug) or not self.map.is_identity():
            return [ContactSplit(hulls, self.map, x, points, extent)]
        centres = points[hulls.members[hulls.starts[:-1][discs]]]
        splits: list[Split] = [DiscSplit(centres, len(x), hulls.radius[discs], hulls.width[discs], hulls.strength)]
        if not discs.all():
            others = ~discs | (np.arange(hulls.count) < hulls.moving)
            splits.append(ContactSplit(hulls.against_fixed(others), self.map, x, points, extent))
        return splits

    def copies(self, x: Array, free_offset: bool, difference_rows: bool = False) -> Copies:
        detector = Detector(self.near, self.map, self.points)
        return ContactCopies(detector, detector.nearby(x, x), x, free_offset)
