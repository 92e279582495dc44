"""A scene of bodies that a controller leads, one step at a time."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite, one_each
from bcadmm.errors import InputError
from bcadmm.motion.bodies.driven.tracks import Track
from bcadmm.problem import Problem
from bcadmm.result import Reason, Result
from bcadmm.running.driver import Run, solver_named
from bcadmm.running.snapshot import frozen, thawed
from bcadmm.scenes.bodies.kinds import Bodies
from bcadmm.solvers.base import Solver


def _numbered(number: int, count: int, what: str) -> int:
    if not isinstance(number, int | np.integer) or not 0 <= number < count:
        raise InputError(f"there is no {what} {number!r}; the scene has {count}, numbered from 0")
    return int(number)


class Simulation:
    """problem: a scene of cloth and solids. Its keyframes hold until a call replaces them; its duration does not.
    step: the seconds in a step, by default the scene's own or 1/30.
    settings: as for `solve`.

    A deep copy, or one that was pickled, goes on exactly as the original would.
    """

    def __init__(
        self, problem: Problem, solver: str | type[Solver] = "bcadmm", *, step: float | None = None, **settings: Any
    ) -> None:
        if not isinstance(problem, Bodies) or problem.x0.shape[1] != 3:
            raise InputError("a Simulation needs a scene of cloth and solids in 3D, from load_scene")
        if step is not None and not one_each(step, 1, "step")[0]:
            raise InputError("step must be above 0")
        scene = problem.in_motion(step)
        self._run = Run(solver_named(solver), settings, scene.defaults)
        self._scene = scene.near_origin(self._run)
        with self._run.active():
            self._motion = self._scene.start_motion(self._run)
        self._early_end: Reason | None = None

    def __getstate__(self) -> bytes:
        return frozen(vars(self))

    def __setstate__(self, snapshot: bytes) -> None:
        vars(self).update(thawed(snapshot))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        other = object.__new__(type(self))
        classes: list[type] = []
        vars(other).update(thawed(frozen(vars(self), classes), classes))
        return other

    def step(self) -> None:
        """Advance by one step. If that is impossible, as when a body would be crushed, it raises `InputError`."""
        if not self._early_end:
            with self._run.active():
                self._early_end = self._motion.advance()
            if self._run.interrupt.is_set():
                raise KeyboardInterrupt
        if self._early_end:
            raise InputError(" ".join(self._motion.warnings_on(self._early_end)) or self._early_end.message)

    @property
    def time(self) -> float:
        return self._motion.time

    @property
    def x(self) -> Array:
        return self._run.for_user(self._motion.record.latest.x)

    @property
    def velocity(self) -> Array:
        return self._motion.pace.velocity.copy()

    @property
    def contact_forces(self) -> Array:
        """On each point, friction included."""
        return self._motion.record.latest.contact_forces.copy()

    @property
    def obstacle_forces(self) -> Array:
        return self._motion.record.latest.obstacle_forces.copy()

    @property
    def pin_forces(self) -> Array:
        return self._motion.record.latest.pin_forces.copy()

    @property
    def cable_lengths(self) -> Array:
        return self._motion.record.latest.readings.cable_lengths.copy()

    @property
    def cable_tensions(self) -> Array:
        return self._motion.record.latest.readings.cable_tensions.copy()

    @property
    def cavity_volumes(self) -> Array:
        return self._motion.record.latest.readings.cavity_volumes.copy()

    def _lead(self, tracks: list[Track], number: int, values: Array) -> None:
        tracks[number] = tracks[number].towards(self.time, self.time + self._motion.schedule.step, values)

    def _move(self, number: int, translate: ArrayLike, rotate: ArrayLike) -> None:
        parts = finite(translate, "translate"), finite(rotate, "rotate"), np.zeros(3)
        if any(part.shape != (3,) for part in parts):
            raise InputError("translate and rotate need three numbers each")
        self._lead(self._motion.stepper.scenery.tracks, number, np.concatenate(parts))

    def _cable(self, cable: int, key: str) -> int:
        """Its number, if the scene gives it this key."""
        is_pulled = self._scene.parts.mechanics.actuators.is_pulled
        number = _numbered(cable, len(is_pulled), "cable")
        own = "pull" if is_pulled[number] else "tension"
        if own != key:
            raise InputError(f"cable {number} has a {own}; call set_{own}, or give it a {key} in the scene")
        return number

    def set_tension(self, cable: int, tension: float) -> None:
        self._lead(self._motion.tracks, self._cable(cable, "tension"), one_each(tension, 1, "tension"))

    def set_pull(self, cable: int, length: float) -> None:
        """So much of the cable's first length is wound in by the end of the next step, and stays."""
        number = self._cable(cable, "pull")
        pull = one_each(length, 1, "length")
        whole = self._scene.parts.mechanics.actuators.guides.lengths(self._scene.x0)[number]
        if pull[0] >= whole:
            raise InputError(f"a pull of {pull[0]:g} is not less than cable {number}'s length of {whole:.6g}")
        self._lead(self._motion.tracks, number, pull)

    def set_pressure(self, cavity: int, pressure: float) -> None:
        actuators = self._scene.parts.mechanics.actuators
        number = _numbered(cavity, len(actuators.wall_areas), "cavity")
        value = finite(pressure, "pressure").ravel()
        if len(value) != 1:
            raise InputError(f"pressure must be one number, not {len(value)}")
        self._lead(self._motion.tracks, actuators.cables + number, value)

    def move_obstacle(self, obstacle: int, translate: ArrayLike = (0, 0, 0), rotate: ArrayLike = (0, 0, 0)) -> None:
        """It goes to this pose during the next step, and stays. As in a keyframe, the pose counts from the first."""
        self._move(_numbered(obstacle, len(self._scene.parts.mechanics.obstacles), "obstacle"), translate, rotate)

    def move_pin(self, pin: int, translate: ArrayLike = (0, 0, 0), rotate: ArrayLike = (0, 0, 0)) -> None:
        """As `move_obstacle`. Pins are numbered through the bodies."""
        mechanics = self._scene.parts.mechanics
        self._move(len(mechanics.obstacles) + _numbered(pin, len(mechanics.pins), "pin"), translate, rotate)

    def result(self) -> Result:
        """All steps so far."""
        return self._scene.result(self._run, self._scene.outcome_of(self._motion, self._early_end))
