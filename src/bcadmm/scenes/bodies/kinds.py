"""The kinds of scene of cloth and solids: at rest, settling with friction, and in motion."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from bcadmm.motion.bodies.contacts import Contacts
from bcadmm.motion.bodies.mechanics import Mechanics
from bcadmm.motion.bodies.motion import Motion
from bcadmm.motion.bodies.settling import Settling, outcome_at_rest
from bcadmm.motion.schedule import Schedule
from bcadmm.problem import Objective, Problem
from bcadmm.result import Reason
from bcadmm.running.driver import Run
from bcadmm.running.scene import Description, Outcome, Scene
from bcadmm.running.stationarity import Stationarity, UntilContact
from bcadmm.scenes.bodies.fields import Fields
from bcadmm.scenes.bodies.loose import LoosePieces
from bcadmm.terms.base import Term

DEFAULT_STEP = 1 / 30


class Parts(NamedTuple):
    """What every scene of bodies has beyond its problem."""

    mechanics: Mechanics
    fields: Fields
    loose: LoosePieces
    screens: Sequence[Term]  # no part of the energy; they refuse a warm start that the terms could not have reached


class Bodies(Scene):
    def __init__(
        self, problem: Problem, description: Description, parts: Parts, defaults: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(problem, description, defaults)
        self.parts = parts

    def starting_at(self, start: ArrayLike) -> Self:
        scene = super().starting_at(start)
        for screen in self.parts.screens:
            screen.start(scene.x0)
        return scene

    def in_motion(self, step: float | None) -> "MovingBodies":
        """The same bodies, for a caller who takes time steps of this length."""
        return MovingBodies(self, self.description, self.parts, Schedule(0.0, step or DEFAULT_STEP), self.defaults)


class RestingBodies(Bodies):
    """Without friction, the bodies rest where one minimisation ends."""

    def lead(self, run: Run) -> Outcome:
        run.start_path(self)
        reason = Stationarity(run, self, self.parts.loose.fall_warning).minimise()
        return self._completed(run, self._without_friction(run, reason))

    def _without_friction(self, run: Run, reason: Reason) -> Outcome:
        mechanics = self.parts.mechanics
        objective = Objective(self, run.x)
        _, gradient = objective.settle(run.x, whole=True)
        return outcome_at_rest(reason, Contacts(mechanics, objective, run.x).pushes(), mechanics.pin_forces(gradient))

    def _completed(self, run: Run, outcome: Outcome) -> Outcome:
        if warning := self.parts.loose.fall_warning(run.x):
            outcome = outcome.including({"warnings": [warning]})
        return outcome.including(arrays=self.parts.fields.at(run.x))


class SettlingBodies(RestingBodies):
    """With friction, the bodies are let down slowly. Those that never touch anything need only the minimisation."""

    def lead(self, run: Run) -> Outcome:
        is_falling = self.parts.loose.fall_warning
        run.start_path(self)
        if reason := UntilContact(run, self, is_falling).minimise_in_the_air():
            return self._completed(run, self._without_friction(run, reason))
        return self._completed(run, Settling(run, self, self.parts.mechanics, is_falling).settle())


class MovingBodies(Bodies):
    """The bodies take the time steps of a `schedule`."""

    def __init__(
        self,
        problem: Problem,
        description: Description,
        parts: Parts,
        schedule: Schedule,
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        tolerance = parts.mechanics.tuning.motion.tolerance
        super().__init__(problem, description, parts, {"tolerance": tolerance, **(defaults or {})})
        self.schedule = schedule

    def in_motion(self, step: float | None) -> "MovingBodies":
        schedule = self.schedule._replace(step=step or self.schedule.step)
        return MovingBodies(self, self.description, self.parts, schedule, self.defaults)

    def lead(self, run: Run) -> Outcome:
        run.count_time_steps(self.schedule.steps)
        motion = self.start_motion(run)
        for _ in range(self.schedule.steps):
            if early_end := motion.advance():
                return self.outcome_of(motion, early_end)
        return self.outcome_of(motion, None)

    def start_motion(self, run: Run) -> Motion:
        return Motion(run, self, self.parts.mechanics, self.schedule)

    def outcome_of(self, motion: Motion, early_end: Reason | None) -> Outcome:
        return motion.outcome(early_end).including(arrays=self.parts.fields.at(motion.record.latest.x))
