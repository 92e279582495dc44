"""Obstacles and pins that follow their tracks. Between two poses every vertex moves in a straight line."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.mechanics import Mechanics
from bcadmm.motion.tracks import centre_of, mapped, maps_at

_LONGEST_TURN = 10.0
"""The degrees that one straight leg may stand for."""


class Scenery:
    """`maps` (obstacles + pins, 3, 4) is the present pose."""

    def __init__(self, mechanics: Mechanics, x0: Array) -> None:
        self._mechanics, self._count = mechanics, len(mechanics.obstacles)
        self._centres = np.array(
            [centre_of(points) for points in (*mechanics.obstacles, *(x0[pin] for pin in mechanics.pins))]
        ).reshape(-1, 3)
        self._pinned = np.concatenate([np.empty(0, int), *mechanics.pins])
        self._pin = self._count + np.repeat(np.arange(len(mechanics.pins)), [len(pin) for pin in mechanics.pins])
        self._pinned_at = x0[self._pinned]
        self._placed = [term.obstacle_points() for term, _ in mechanics.surfaces]
        self._first = self.maps = np.tile(np.eye(3, 4), (len(self._centres), 1, 1))

    def legs(self, start: float, end: float) -> list[Array]:
        """The poses to pass through, at equal times; none if nothing moves."""
        tracks = self._mechanics.tracks
        changes = np.array([track.at(end) - track.at(start) for track in tracks])
        if not changes.any():
            return []
        count = 1 + int(np.abs(changes[:, 3:]).sum(axis=1).max() / _LONGEST_TURN)
        return [maps_at(tracks, self._centres, time) for time in np.linspace(start, end, count + 1)[1:]]

    def distance(self, maps: Array) -> float:
        """The longest way of a vertex to that pose, along an axis."""
        pins = mapped((maps - self.maps)[self._pin], self._pinned_at)
        return float(np.abs(np.r_[self.obstacle_vertices(maps - self.maps), pins]).max(initial=1e-300))

    def head_for(self, maps: Array) -> None:
        for (term, obstacle), (points, hull) in zip(self._mechanics.surfaces, self._placed):
            term.move_obstacles(mapped(self.maps[obstacle[hull]], points), mapped(maps[obstacle[hull]], points))

    def with_pins(self, x: Array, maps: Array) -> Array:
        x[self._pinned] = mapped(maps[self._pin], self._pinned_at) if len(self._pin) else 0.0
        return x

    def advance(self, maps: Array, share: float) -> None:
        self.maps = maps if share == 1 else self.maps + share * (maps - self.maps)
        self.head_for(maps)

    def shifts(self, before: Array) -> Array | None:
        """The maps that take each obstacle from that pose to the present one."""
        if before is self.maps:
            return None
        turns = self.maps[:, :, :3] @ np.linalg.inv(before[:, :, :3])
        return np.concatenate([turns, self.maps[:, :, 3:] - turns @ before[:, :, 3:]], axis=2)

    def obstacle_vertices(self, maps: Array) -> Array:
        moved = [points @ own[:, :3].T + own[:, 3] for points, own in zip(self._mechanics.obstacles, maps)]
        return np.concatenate([np.empty((0, 3)), *moved])

    def driven(self, count: int, ever: Array) -> Array:
        """A mask of the points whose pins are among those that have `ever` moved."""
        return np.isin(np.arange(count), self._pinned[ever[self._pin]])
