"""Cloth and solids on a clock: time steps of one length, each taken in substeps where things meet at speed."""

import copy
import itertools

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.bodies.impacts import Impacts
from bcadmm.motion.bodies.mechanics import Mechanics
from bcadmm.motion.bodies.record import Record, State
from bcadmm.motion.bodies.residual import Residual
from bcadmm.motion.bodies.step_solver import UnfinishedStep
from bcadmm.motion.bodies.stepper import Stepper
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
        self._mechanics = mechanics
        self.schedule = schedule
        self.tensions = list(mechanics.tensions)
        self.time = 0.0
        self.velocity = mechanics.velocity
        self._impacts = Impacts(mechanics, problem.x0)
        self._substeps = 1
        self._last_move = schedule.step * self.velocity  # in one substep
        self._inexact_steps = 0
        self._set_tensions(0.0)
        tolerance = run.settings.tolerance * (mechanics.gravity or 9.81)
        residual = Residual(mechanics, problem.free, tolerance, mechanics.tuning.motion.scatter)
        self.stepper = Stepper(run, problem, mechanics, residual, self._rate(schedule.step))
        self._log(self.stepper.bodies.balance.error)
        self.record = Record(run, self.stepper.scenery, self._state())

    def advance(self) -> Reason | None:
        """Take one time step. Returns the reason, if a limit forbids it or it could not be finished."""
        if limit := self._run.limit():
            return limit
        try:
            error = self._step_to((self.record.steps + 1) * self.schedule.step)
        except UnfinishedStep as unfinished:
            return unfinished.reason
        if error > 1:
            self._inexact_steps += 1
        self._log(error)
        self.record.add(self._state())
        return None

    def _step_to(self, end: float) -> float:
        """Returns the largest error of a substep."""
        scenery = self.stepper.scenery
        legs = scenery.legs(self.time, end)
        self._choose_substeps(legs)
        step = self.schedule.step / self._substeps
        error = 0.0
        for before, after in itertools.pairwise(np.linspace(self.time, end, self._substeps + 1)):
            self._set_tensions(after)
            if self._substeps > 1:
                legs = scenery.legs(before, after)
            coasting = self._last_move / (1 + self.schedule.damping * step)
            self._last_move = self.stepper.step(self._last_move, coasting, legs)
            error = max(error, self.stepper.bodies.balance.error)
        self.time = end
        self.velocity = self._last_move / step
        return error

    def _choose_substeps(self, legs: list[Array]) -> None:
        """For the next time step, in which the scenery takes these legs."""
        scenery = self.stepper.scenery
        vertices = scenery.obstacle_vertices(scenery.pose)
        ways = scenery.obstacle_vertices(legs[-1]) - vertices if legs else np.zeros_like(vertices)
        points = np.r_[self.stepper.x, vertices]
        substeps = self._impacts.substeps(points, np.r_[self.schedule.step * self.velocity, ways])
        if substeps != self._substeps:
            self.stepper.set_rate(self._rate(self.schedule.step / substeps))
            self._last_move = self._last_move * self._substeps / substeps
            self._substeps = substeps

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

    def _log(self, error: float) -> None:
        columns = {"time": self.time, "substeps": self._substeps, "error": error * self._run.settings.tolerance}
        self.stepper.log(columns | self.stepper.bodies.solver.columns())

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
