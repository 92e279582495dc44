"""Obstacles and pins that follow their tracks. Between two poses every vertex moves in a straight line."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.bodies.mechanics import Mechanics
from bcadmm.motion.bodies.tracks import centre_of, mapped, maps_at


class Scenery:
    """A pose is an affine map (3, 4) for each obstacle, and then for each pin. `pose` is the present one.

    It moves the obstacles of the mechanics' contact terms, so a run in which anything moves needs terms of its own.
    Its `tracks` may be replaced between two time steps.
    """

    def __init__(self, mechanics: Mechanics, x0: Array) -> None:
        self._mechanics = mechanics
        self.tracks = list(mechanics.tracks)
        shapes = [*mechanics.obstacles, *(x0[pin] for pin in mechanics.pins)]
        self._centres = np.array([centre_of(points) for points in shapes]).reshape(-1, 3)
        self._pinned = np.concatenate([np.empty(0, int), *mechanics.pins])
        pin_of_point = np.repeat(np.arange(len(mechanics.pins)), [len(pin) for pin in mechanics.pins])
        self._track_of_pinned = len(mechanics.obstacles) + pin_of_point
        self._pinned_at = x0[self._pinned]
        self._placed = [surface.term.obstacle_points() for surface in mechanics.surfaces]
        self.pose = np.tile(np.eye(3, 4), (len(self._centres), 1, 1))

    def legs(self, start: float, end: float) -> list[Array]:
        """The poses to pass through between these times, evenly spaced; none if nothing moves."""
        changes = np.array([track.at(end) - track.at(start) for track in self.tracks])
        if not changes.any():
            return []
        degrees = np.abs(changes[:, 3:]).sum(axis=1).max()
        count = 1 + int(degrees / self._mechanics.tuning.step.max_turn)
        return [maps_at(self.tracks, self._centres, time) for time in np.linspace(start, end, count + 1)[1:]]

    def distance(self, pose: Array) -> float:
        """The longest way of a vertex to that pose, along an axis."""
        change = pose - self.pose
        ways = np.r_[self.obstacle_vertices(change), mapped(change[self._track_of_pinned], self._pinned_at)]
        return float(np.abs(ways).max(initial=1e-300))

    def head_for(self, pose: Array) -> None:
        """Tell the contact terms where their obstacles are, and where they are going."""
        for (term, obstacle_of_hull), (points, hull) in zip(self._mechanics.surfaces, self._placed):
            obstacle = obstacle_of_hull[hull]
            term.move_obstacles(mapped(self.pose[obstacle], points), mapped(pose[obstacle], points))

    def with_pins(self, x: Array, pose: Array) -> Array:
        """x, in which the pinned points are put where that pose has them."""
        if len(self._pinned):
            x[self._pinned] = mapped(pose[self._track_of_pinned], self._pinned_at)
        return x

    def advance(self, pose: Array, share: float) -> None:
        """Go this share of the way to that pose."""
        self.pose = pose if share == 1 else self.pose + share * (pose - self.pose)
        self.head_for(pose)

    def shifts_since(self, before: Array) -> Array | None:
        """The maps that take each obstacle from that pose to the present one; None if it is the present one."""
        if before is self.pose:
            return None
        turns = self.pose[:, :, :3] @ np.linalg.inv(before[:, :, :3])
        return np.concatenate([turns, self.pose[:, :, 3:] - turns @ before[:, :, 3:]], axis=2)

    def obstacle_vertices(self, pose: Array) -> Array:
        moved = [points @ own[:, :3].T + own[:, 3] for points, own in zip(self._mechanics.obstacles, pose)]
        return np.concatenate([np.empty((0, 3)), *moved])

    def driven_points(self, poses: list[Array]) -> Array:
        """A mask of the points whose pins move within these poses."""
        moves = (np.array(poses) != poses[0]).any(axis=(0, 2, 3))
        return np.isin(np.arange(len(self._mechanics.masses)), self._pinned[moves[self._track_of_pinned]])
