"""Cloth and solids on a clock: time steps of one length, each taken in substeps where it needs them."""

import copy
import itertools
import math

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.bodies.accuracy import Accuracy
from bcadmm.motion.bodies.contacts import Contacts
from bcadmm.motion.bodies.mechanics import Mechanics
from bcadmm.motion.bodies.prediction import Predictor
from bcadmm.motion.bodies.record import Record, State
from bcadmm.motion.bodies.residual import Residual
from bcadmm.motion.bodies.sensitivity import barrier_warning
from bcadmm.motion.bodies.step_solver import StepSolver, UnfinishedStep
from bcadmm.motion.bodies.stepper import Stepper
from bcadmm.motion.bodies.substeps import Substeps
from bcadmm.motion.schedule import Schedule
from bcadmm.problem import Problem
from bcadmm.result import Reason
from bcadmm.running.driver import Run
from bcadmm.running.scene import Outcome


class Motion:
    """`tensions` and the `tracks` of the stepper's scenery may be replaced between two time steps."""

    def __init__(self, run: Run, problem: Problem, mechanics: Mechanics, schedule: Schedule) -> None:
        # Obstacles' places and cables' tensions are held by their terms, so the motion drives copies of its own.
        problem, mechanics = copy.deepcopy((problem, mechanics))
        run.start_path(problem)
        self._run = run
        self._problem = problem
        self._mechanics = mechanics
        self.schedule = schedule
        self.tensions = list(mechanics.tensions)
        self.time = 0.0
        self.velocity = mechanics.velocity
        self._inexact_steps = 0
        self._substep = schedule.step
        self._set_tensions(0.0)
        self.stepper = Stepper(run, problem, mechanics, self._residual(problem), self._rate(schedule.step))
        self._substeps = Substeps(mechanics, self.stepper.scenery, problem.x0)
        self._predictor = Predictor(mechanics, problem.free)
        self._accuracy = Accuracy(run, problem, mechanics)
        self.record = Record(run, self.stepper.scenery, self._state())
        self._hardest_pressed = self.stepper.x, self.stepper.friction.contacts
        self._latest_contacts = self.stepper.friction.contacts
        self._log([0.0])

    def _residual(self, problem: Problem) -> Residual:
        mechanics = self._mechanics
        tuning = mechanics.tuning.motion
        acceleration = max(mechanics.gravity, tuning.typical_move * mechanics.size / self.schedule.step**2)
        return Residual(mechanics, problem.free, tuning.residual * acceleration, tuning.scatter, tuning.rough_share)

    def advance(self) -> Reason | None:
        """Take one time step. Returns the reason, if a limit forbids it or it could not be finished."""
        if limit := self._run.limit():
            return limit
        end = (self.record.steps + 1) * self.schedule.step
        velocity = self.velocity
        errors = []
        try:
            for stretch_start, stretch_end in self._substeps.stretches(self.time, end):
                count = self._substeps.count(stretch_start, stretch_end, self.stepper.x, velocity)
                for before, after in itertools.pairwise(np.linspace(stretch_start, stretch_end, count + 1)):
                    velocity = self._take_substep(before, after, velocity)
                    errors.append(self._accuracy.error)
        except UnfinishedStep as unfinished:
            return unfinished.reason
        self.time = end
        self.velocity = velocity
        if max(errors) > 1:
            self._inexact_steps += 1
        self.record.add(self._state())
        contacts = self.stepper.friction.contacts
        if contacts.normal_forces.sum() >= self._hardest_pressed[1].normal_forces.sum():
            self._hardest_pressed = self.stepper.x, contacts
        self._latest_contacts = contacts
        self._log(errors)
        return None

    def _take_substep(self, start: float, end: float, velocity: Array) -> Array:
        """Returns the new velocity."""
        if not math.isclose(end - start, self._substep, rel_tol=1e-6):
            self._substep = end - start
            self.stepper.set_rate(self._rate(self._substep))
        step = self._substep
        self._set_tensions(end)
        legs = self.stepper.scenery.legs(start, end)
        last_move = step * velocity
        self._accuracy.begin_step(self.stepper.x, last_move, self._rate(step), end / step)
        if legs:
            self._accuracy.newton.forget_factor()
        coasting = last_move / (1 + self.schedule.damping * step)
        with self._run.clock:
            guess = self._predictor.guess(self.stepper.x, last_move, is_touching=len(self._latest_contacts) > 0)
        return self.stepper.step(guess, coasting, legs, self._solve_accurately) / step

    def _solve_accurately(self, bodies: StepSolver) -> None:
        bodies.solve_until(self._accuracy.test(bodies))

    def _rate(self, step: float) -> float:
        return (1 + self.schedule.damping * step) / step**2

    def _set_tensions(self, time: float) -> None:
        if self._mechanics.cables:
            self._mechanics.cables.set_tension(np.concatenate([track.at(time) for track in self.tensions]))

    def _state(self) -> State:
        stepper = self.stepper
        forces = stepper.friction.forces()
        pin_forces = self._mechanics.pin_forces(stepper.bodies.balance.gradient)
        return State(stepper.x, forces.on_points, forces.on_obstacles, pin_forces)

    def _log(self, errors: list[float]) -> None:
        """`errors` are those of the substeps."""
        columns = {"time": self.time, "substeps": len(errors), "error": max(errors) * self._run.settings.tolerance}
        self.stepper.log(columns | self.stepper.bodies.solver.columns())

    def _telling_states(self) -> list[tuple[Array, Contacts]]:
        """The state with the greatest contact forces, and the last one."""
        if self._hardest_pressed[1] is self._latest_contacts:
            return [self._hardest_pressed]
        return [self._hardest_pressed, (self.record.latest.x, self._latest_contacts)]

    def crush_warning(self) -> str:
        return (
            f"After {self.time:.6g} s a moving obstacle or pin can go no further without crushing or tearing "
            "a body; shorten its move. The result holds everything up to then."
        )

    def outcome(self, early_end: Reason | None) -> Outcome:
        """Of the time steps so far. `early_end` is what `advance` last returned."""
        steps = self.record.steps
        warnings = []
        if early_end is Reason.CRUSHED:
            warnings.append(self.crush_warning())
        if self._inexact_steps:
            remedy = "raise step_iterations, or shorten the step"
            warnings.append(f"{self._inexact_steps} of {steps} steps missed the tolerance; {remedy}.")
        if self._substeps.too_few:
            warnings.append(
                f"In {self._substeps.too_few} of {steps} steps, things move too fast even for "
                f"{self._mechanics.tuning.step.max_substeps} substeps, and may miss each other; shorten the step."
            )
        if warning := barrier_warning(self._problem, self._mechanics, self._telling_states()):
            warnings.append(warning)
        findings = {
            "steps": steps,
            "simulated_seconds": self.time,
            "obstacle_forces": self.record.latest.obstacle_forces.tolist(),
            "pin_forces": self.record.latest.pin_forces.tolist(),
            "warnings": warnings,
        }
        arrays = self.record.arrays(self.stepper.driver.path_poses)
        arrays["times"] = self.schedule.step * np.arange(steps + 1)
        arrays["start_velocity"] = self._mechanics.velocity
        reason = early_end or (Reason.INEXACT_STEPS if self._inexact_steps else Reason.STEPS_SOLVED)
        return Outcome(reason, findings, arrays)
