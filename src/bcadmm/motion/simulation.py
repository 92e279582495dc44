"""A scene of bodies that a controller leads, one step at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite, one_each
from bcadmm.errors import InputError
from bcadmm.motion.bodies import Motion
from bcadmm.motion.mechanics import STEP_TOLERANCE, Mechanics, Timing
from bcadmm.problem import Problem
from bcadmm.result import MESSAGES, Result
from bcadmm.running.driver import Run


def _numbered(number: int, count: int, what: str) -> int:
    if not isinstance(number, int | np.integer) or not 0 <= number < count:
        raise InputError(f"there is no {what} {number!r}; the scene has {count}, numbered from 0")
    return int(number)


class Simulation:
    """problem: a scene of cloth and solids. Its keyframes hold until a call replaces them; its duration does not.
    step: the seconds in a step, by default the scene's own or 1/30.
    settings: as for `solve`.
    """

    def __init__(self, problem: Problem, solver: str = "bcadmm", *, step: float | None = None, **settings: Any) -> None:
        if not isinstance(problem, Problem) or problem.mechanics is None or problem.x0.shape[1] != 3:
            raise InputError("a Simulation needs a scene of cloth and solids in 3D, from load_scene")
        timing = problem.mechanics.timing or Timing(0.0, 1 / 30)
        if step is not None and not one_each(step, 1, "step")[0]:
            raise InputError("step must be above 0")
        self._run = Run(
            problem,
            solver,
            {"tolerance": problem.defaults.get("tolerance", STEP_TOLERANCE), **settings},
            own_problem=True,
        )
        self._mechanics: Mechanics = self._run.problem.mechanics
        with self._run.active():
            self._motion = Motion(self._run, self._mechanics, timing._replace(step=step or timing.step))
        self._status: str | None = None

    def step(self) -> None:
        """Advance by one step. If that is impossible, as when a body would be crushed, it raises `InputError`."""
        if not self._status:
            with self._run.active():
                self._status = self._run.limit() or self._motion.advance()
            if self._run.interrupt.is_set():
                raise KeyboardInterrupt
        if self._status:
            raise InputError(self._motion.crushed or MESSAGES[self._status])

    @property
    def time(self) -> float:
        return self._motion.time

    @property
    def x(self) -> Array:
        return self._motion.now["states"].copy()

    @property
    def velocity(self) -> Array:
        return self._motion.velocity.copy()

    @property
    def contact_forces(self) -> Array:
        """On each point, friction included."""
        return self._motion.now["contact_forces"].copy()

    @property
    def obstacle_forces(self) -> Array:
        return self._motion.now["obstacle_forces"].copy()

    @property
    def pin_forces(self) -> Array:
        return self._motion.now["pin_forces"].copy()

    def _lead(self, tracks: list[Any], number: int, values: Array) -> None:
        tracks[number] = tracks[number].towards(self.time, self.time + self._motion.timing.step, values)

    def _move(self, number: int, translate: ArrayLike, rotate: ArrayLike) -> None:
        parts = finite(translate, "translate"), finite(rotate, "rotate"), np.zeros(3)
        if any(part.shape != (3,) for part in parts):
            raise InputError("translate and rotate need three numbers each")
        self._lead(self._mechanics.tracks, number, np.concatenate(parts))

    def set_tension(self, cable: int, tension: float) -> None:
        tracks = self._mechanics.tensions
        self._lead(tracks, _numbered(cable, len(tracks), "cable"), one_each(tension, 1, "tension"))

    def move_obstacle(self, obstacle: int, translate: ArrayLike = (0, 0, 0), rotate: ArrayLike = (0, 0, 0)) -> None:
        """It goes to this pose during the next step, and stays. As in a keyframe, the pose counts from the first."""
        self._move(_numbered(obstacle, len(self._mechanics.obstacles), "obstacle"), translate, rotate)

    def move_pin(self, pin: int, translate: ArrayLike = (0, 0, 0), rotate: ArrayLike = (0, 0, 0)) -> None:
        """As `move_obstacle`. Pins are numbered through the bodies."""
        mechanics = self._mechanics
        self._move(len(mechanics.obstacles) + _numbered(pin, len(mechanics.pins), "pin"), translate, rotate)

    def result(self) -> Result:
        """All steps so far."""
        return self._motion.result(self._status)
