"""Projected Newton with L-BFGS, which takes over from the fast iteration."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.linalg.newton_system import NewtonSystem
from bcadmm.linalg.tuning import LINEAR
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.fast.costs import Costs
from bcadmm.solvers.fast.tuning import FinishTuning
from bcadmm.solvers.fast.x_step import XStep
from bcadmm.solvers.projected_newton import ProjectedNewton


class CorrectedNewton(ProjectedNewton):
    """A straight step stretches whatever it turns. Where that spoils its gain, x-steps take the stretch out."""

    def __init__(
        self,
        problem: Problem,
        settings: ProjectedNewton.Settings,
        objective: Objective,
        hessian: NewtonSystem | None,
        x_step: XStep | None,
        tuning: FinishTuning,
    ) -> None:
        super().__init__(problem, settings, objective, hessian)
        self.x = problem.x0  # The same array, so that a recorded path does not get it twice.
        self._x_step = x_step
        self._finish = tuning
        self._correction_share = tuning.first_correction

    def _evaluate_trial(self, trial: Array, slope: float) -> tuple[Array, float, Array]:
        energy, gradient = self._objective.settle(trial)
        x_step = self._x_step
        if x_step is None or not x_step.system.factored:
            return trial, energy, gradient
        for _ in range(self._finish.max_corrections):
            is_spoilt = self.energy + self._finish.spoilt_gain * slope < energy < np.inf
            if not is_spoilt:
                break
            corrected = self._corrected(x_step, trial, energy, gradient)
            if corrected is None:
                return trial, *self._objective.settle(trial)
            trial, energy, gradient = corrected
        return trial, energy, gradient

    def _corrected(
        self, x_step: XStep, trial: Array, energy: float, gradient: Array
    ) -> tuple[Array, float, Array] | None:
        """The trial after a share of an x-step, with its energy and gradient, if that is safe and lower."""
        self.spent += LINEAR.costs.evaluation_share * self.hessian.assembly_cost
        direction = x_step.response(-gradient)
        corrected = trial + self._correction_share * direction
        if self._objective.safe_fraction(self.x, corrected - self.x, 0.5 * self.settings.keep) != 1:
            return None
        new_energy, new_gradient = self._objective.settle(corrected)
        slope_before = float(np.vdot(gradient, direction))
        slope_after = float(np.vdot(new_gradient, direction))
        if slope_after > slope_before:  # The next correction takes the share that would have been best for this one.
            best = self._correction_share * slope_before / (slope_before - slope_after)
            self._correction_share = min(1.0, max(self._finish.min_correction, best))
        return (corrected, new_energy, new_gradient) if new_energy < energy else None


class Finish:
    """Newton's `method`, with a record of its work and its energies on the present problem."""

    def __init__(self, method: ProjectedNewton, costs: Costs, tuning: FinishTuning) -> None:
        self._costs = costs
        self._tuning = tuning
        self.method = method
        self._start_record()

    @property
    def work(self) -> float:
        return self._works[-1]

    def _start_record(self) -> None:
        self._works = [0.0]
        self._energies = [self.method.energy]

    def resume(self, problem: Problem) -> None:
        self.method.resume(problem)
        self._start_record()

    def step(self) -> float:
        """Take one step, and return its cost."""
        spent = self.method.spent
        self.method.step()
        cost = (self.method.spent - spent) / self._costs.iteration
        self._works.append(self.work + cost)
        self._energies.append(self.method.energy)
        return cost

    def _gain(self, start: float, end: float) -> float:
        """The energy gained between these shares of the work."""
        before, after = np.interp([start * self.work, end * self.work], self._works, self._energies)
        return float(before - after)

    def is_converging(self) -> bool:
        return self._gain(0.75, 1.0) <= self._tuning.converging_gain * self._gain(0.5, 0.75)

    def rate(self) -> float:
        """The energy gained per unit of work, lately."""
        return self._gain(0.75, 1.0) / (0.25 * self.work)
