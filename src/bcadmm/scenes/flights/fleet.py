"""The variables of all flights, and the terms on them.

The drones share one clock: each flies the first so many of its curves, and then stays at its end. x holds each
drone's control points in turn, and then the waypoints that must be passed, which are fixed.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry import spline
from bcadmm.geometry.mesh import box_corners
from bcadmm.scenes.flights.drone import Drone
from bcadmm.scenes.flights.route import Route, World
from bcadmm.terms.base import Term
from bcadmm.terms.contact.term import Contact
from bcadmm.terms.norm_bound import NormBound


def _slab(plane: Array, point: Array, size: float) -> Array:
    """The half-space behind a plane, as a box round a point."""
    axes = np.linalg.svd([plane[:3]])[2]
    axes[0] = plane[:3]
    return point + (plane[3] - plane[:3] @ point) * plane[:3] + size * box_corners([-1, -1, -1], [0, 1, 1]) @ axes


@dataclass
class Fleet:
    world: World
    drones: Sequence[Drone]
    routes: Sequence[Route]
    counts: Sequence[int]  # of each drone's curves
    clock: Array  # the curves' durations
    passes: Array  # (passes, 3): a drone, the curve that starts at the waypoint, and its number
    widths: Array  # of the pieces' barriers
    separation: float

    def __post_init__(self) -> None:
        self.firsts, self.first_curves = (
            np.cumsum([0, *each]) for each in (3 * np.array(self.counts) + 3, self.counts)
        )
        self.size, self.owner = self.firsts[-1] + len(self.passes), np.repeat(np.arange(len(self.counts)), self.counts)
        self.durations = np.concatenate([self.clock[:count] for count in self.counts])
        parts = [spline.bezier_blocks(self.clock[:count]) for count in self.counts]
        self.indices = np.concatenate([indices + first for (indices, _), first in zip(parts, self.firsts)])
        self.blocks = np.concatenate([blocks for _, blocks in parts])
        self.fixed = np.zeros(self.size, bool)
        self.fixed[self.firsts[:-1, None] + [0, 1, 2]] = self.fixed[self.firsts[1:, None] - [1, 2, 3]] = True
        self.fixed[self.firsts[-1] :] = True
        self.control = spline.stack(self.indices, self.blocks, self.size)

    def control_points(self, x: Array) -> Array:
        return self.blocks @ x[self.indices]

    def jerk(self) -> sp.csr_array:
        return spline.jerk_factor(self.indices, self.blocks, self.durations, self.size)

    def rates(self, order: int) -> tuple[Array, Array, Array]:
        """The control points of the velocity or the acceleration that can change: indices, coefficients and curves.

        A curve's first one repeats the last one before it.
        """
        rows = spline.derivative(self.blocks, order, self.durations)[:, 1:]
        curves = np.repeat(np.arange(len(rows)), rows.shape[1])
        indices, rows = self.indices[curves], rows.reshape(-1, 6)
        free = ((rows != 0) & ~self.fixed[indices]).any(axis=1)
        return indices[free], rows[free], curves[free]

    def sizes(self, x: Array, order: int) -> Array:
        """The longest of those on each curve."""
        indices, rows, curves = self.rates(order)
        lengths = np.linalg.norm(np.einsum("ek,eki->ei", rows, x[indices] - x[indices[:, :1]]), axis=1)
        np.maximum.at(out := np.zeros(len(self.durations)), curves, lengths)
        return out

    def _hulls(self, rows: sp.sparray, size: int, **contact: object) -> Contact:
        return Contact(np.arange(rows.shape[0]).reshape(-1, size), points=rows, self_contact=False, **contact)  # type: ignore[arg-type]

    def _curves(self, curves: Array) -> sp.csr_array:
        return self.control[(6 * curves[:, None] + np.arange(6)).ravel()]

    def _obstacles(self, weight: float) -> Iterator[Term]:
        """A curve that starts on the ground need only stay above it, and keeps its clearance from all else."""
        world = self.world
        usual = np.ones(len(self.owner), bool)
        clearances = np.array([each.clearance for each in self.drones])
        barrier = {"width": world.width, "weight": weight}
        for number, (drone, route) in enumerate(zip(self.drones, self.routes)):
            for end, curve, inner in zip(
                route.ends, self.first_curves[[number, number + 1]] - [0, 1], ([3, 4, 5], [0, 1, 2])
            ):
                if len(end.ground):
                    usual[curve] = False
                    air = world.without(end.ground)
                    size = 4 * (drone.length + drone.clearance + world.width)
                    slabs = [_slab(plane, end.points[0], size) for plane in end.planes]
                    yield self._hulls(
                        self.control[6 * curve + np.array(inner)],
                        1,
                        obstacles=slabs,
                        obstacle_width=0.03 * world.width,
                        flat=True,
                        **barrier,
                    )
                    if air.pieces:
                        pieces = {
                            "obstacles": air.pieces,
                            "obstacle_radius": air.radii,
                            "obstacle_width": np.delete(self.widths, end.ground),
                        }
                        yield self._hulls(
                            self._curves(np.array([curve])), 6, radius=drone.clearance, **pieces, **barrier
                        )
        if world.air.pieces and usual.any():
            pieces = {"obstacles": world.air.pieces, "obstacle_radius": world.air.radii, "obstacle_width": self.widths}
            yield self._hulls(
                self._curves(np.flatnonzero(usual)), 6, radius=clearances[self.owner[usual]], **pieces, **barrier
            )

    def _bounds(self, weight: float) -> Iterator[Term]:
        free = abs(self.control) @ ~self.fixed > 0
        bounded = [(each.bounds, route.inset) for each, route in zip(self.drones, self.routes)]
        free[::6] = False
        groups: dict[bytes, list[int]] = {}
        for number, (bounds, _) in enumerate(bounded):
            if bounds is not None:
                groups.setdefault(bounds.tobytes(), []).append(number)
        for numbers in groups.values():
            bounds, width = np.array(bounded[numbers[0]][0]), 0.6 * min(bounded[number][1] for number in numbers)
            planes = np.c_[np.r_[np.eye(3), -np.eye(3)], np.r_[bounds[0], -bounds[1]]]
            slabs = [_slab(plane, bounds.mean(axis=0), np.ptp(bounds, axis=0).max()) for plane in planes]
            rows = self.control[np.flatnonzero(free & np.repeat(np.isin(self.owner, numbers), 6))]
            if rows.shape[0]:
                yield self._hulls(
                    rows, 1, obstacles=slabs, flat=True, width=width, weight=weight * (width / self.world.width) ** 2
                )

    def _passes(self, weight: float) -> Iterator[Term]:
        if len(self.passes):
            curves = self.first_curves[self.passes[:, 0]] + self.passes[:, 1]
            within = np.array([self.drones[drone].within[number] for drone, _, number in self.passes])
            indices = np.c_[self.indices[curves, :3], self.firsts[-1] + np.arange(len(curves))]
            rows = np.c_[self.blocks[curves, 0, :3], -np.ones(len(curves))] / within[:, None]
            yield NormBound(indices, rows, 1.0, width=0.5, weight=0.25 * weight * within / self.world.width**2)

    def keep_clear(self, weight: float) -> list[Term]:
        """Of the obstacles, within the bounds, and past the waypoints. `weight` goes with the world's width."""
        return [*self._obstacles(weight), *self._bounds(weight), *self._passes(weight)]

    def differences(self) -> sp.csr_array:
        """The control points of the difference of each two drones, on each curve that one of them flies."""
        rows = (
            np.minimum(np.arange(6 * len(self.clock)), 6 * np.array(self.counts)[:, None] - 1)
            + 6 * self.first_curves[:-1, None]
        )
        pairs = [
            rows[[a, b], : 6 * max(self.counts[a], self.counts[b])]
            for a, b in itertools.combinations(range(len(rows)), 2)
        ]
        first, second = np.concatenate(pairs, axis=1)
        return self.control[first] - self.control[second]

    def apart(self, radius: float, width: float, weight: float) -> Contact:
        """A difference must keep away from the origin."""
        return self._hulls(
            self.differences(),
            6,
            radius=radius,
            obstacles=[np.zeros(3)],
            width=width,
            weight=weight * (width / self.world.width) ** 2,
        )

    def least_distance(self, x: Array) -> float:
        """A lower bound on that between two drones, exact up to twice the separation."""
        return float(self.apart(0.0, self.separation, 1.0).obstacle_gaps(x)[0])

    def keep_apart(self, x: Array, weight: float) -> list[Term]:
        if len(self.drones) < 2:
            return []
        width = min(0.1 * self.separation, 0.6 * (self.least_distance(x) - self.separation))
        return [self.apart(self.separation, width, weight)]
