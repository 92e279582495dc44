"""What is asked of one drone."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InputError

SHORTEST = "shortest"
_PROMISES = (
    "clearance",
    "max_speed",
    "max_acceleration",
    "duration",
    "max_curves",
    "bounds",
    "start_velocity",
    "start_acceleration",
    "end_velocity",
)


def _still() -> Array:
    return np.zeros(3)


@dataclass
class Drone:
    waypoints: Array
    pass_within: Array | None = None  # for each waypoint; infinite for a mere guide
    bounds: Array | None = None  # (2, 3)
    clearance: float = 0.0
    max_speed: float | None = None
    max_acceleration: float | None = None
    duration: float | str | None = None
    max_curves: int | None = None
    start_velocity: Array = field(default_factory=_still)
    start_acceleration: Array = field(default_factory=_still)
    end_velocity: Array = field(default_factory=_still)
    label: str = ""  # the start of its messages

    def __post_init__(self) -> None:
        self.legs = np.linalg.norm(np.diff(self.waypoints, axis=0), axis=1)
        self.length = float(self.legs.sum())
        self.within = np.full(len(self.waypoints), np.inf) if self.pass_within is None else self.pass_within.copy()
        self.within[[0, -1]] = np.inf
        if self.duration == SHORTEST and not (self.max_speed or self.max_acceleration):
            raise self.error("duration: shortest needs max_speed or max_acceleration")
        self._refuse_above("start_velocity", "max_speed")
        self._refuse_above("end_velocity", "max_speed")
        self._refuse_above("start_acceleration", "max_acceleration")
        outside = np.flatnonzero(~self.holds(self.waypoints))
        if len(outside):
            raise self.error(f"waypoint {outside[0]} is outside the bounds")

    def _refuse_above(self, key: str, limit: str) -> None:
        size = np.linalg.norm(getattr(self, key))
        if size > (getattr(self, limit) or np.inf) * (1 + 1e-12):
            raise self.error(f"{key} has the size {size:.6g}; lower it, or raise {limit} to at least that")

    def error(self, message: str) -> InputError:
        return InputError(self.label + message)

    def holds(self, points: Array) -> Array:
        """A mask of the points that lie within the bounds."""
        if self.bounds is None:
            return np.ones(len(points), bool)
        return np.asarray(((points >= self.bounds[0]) & (points <= self.bounds[1])).all(axis=1))

    def limits(self, length: float) -> tuple[float, float]:
        """The limits on the speed and the acceleration. One that is not given gets a stand-in for a way so long."""
        if self.max_speed:
            speed = self.max_speed
        elif self.max_acceleration:
            speed = np.sqrt(self.max_acceleration * length)
        else:
            speed = length / 10
        return speed, self.max_acceleration or 10 * speed**2 / length

    def promises(self) -> dict[str, Any]:
        """What the summary records of this drone, for `verify`."""
        return {key: np.asarray(getattr(self, key)).tolist() for key in _PROMISES}
