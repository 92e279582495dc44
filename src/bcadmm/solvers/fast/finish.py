"""Projected Newton with L-BFGS, which takes over from the fast iteration."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.linalg.conjugate_gradients import IterativeHessian
from bcadmm.linalg.hessian import Hessian
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.fast.costs import Costs
from bcadmm.solvers.fast.tuning import FinishTuning
from bcadmm.solvers.fast.x_step import XStep
from bcadmm.solvers.projected_newton import ProjectedNewton


def new_hessian(problem: Problem, costs: Costs, x_step: XStep, tuning: FinishTuning) -> Hessian:
    """One that solves by conjugate gradients where a factor would cost too much."""
    dimension = problem.x0.shape[1]
    cg_steps = costs.factorisation / costs.cg_step
    if cg_steps > tuning.min_cg_steps and not x_step.matrix.is_diagonal:
        return IterativeHessian(problem.quadratic, problem.free, dimension, x_step.preconditioner(), cg_steps)
    return Hessian(problem.quadratic, problem.free, dimension)


class _CorrectedNewton(ProjectedNewton):
    """A straight step stretches whatever it turns. Where that spoils its gain, x-steps take the stretch out."""

    def __init__(
        self, problem: Problem, objective: Objective, hessian: Hessian, x_step: XStep, tuning: FinishTuning
    ) -> None:
        super().__init__(problem, tuning.newton, objective, hessian)
        self.x = problem.x0  # The same array, so that a recorded path does not get it twice.
        self._x_step = x_step
        self._finish = tuning
        self._correction_share = tuning.first_correction

    def _evaluate_trial(self, trial: Array, slope: float) -> tuple[Array, float, Array]:
        energy, gradient = self._objective.settle(trial)
        if not self._x_step.system.factored:
            return trial, energy, gradient
        for _ in range(self._finish.max_corrections):
            is_spoilt = self.energy + self._finish.spoilt_gain * slope < energy < np.inf
            if not is_spoilt:
                break
            corrected = self._corrected(trial, energy, gradient)
            if corrected is None:
                return trial, *self._objective.settle(trial)
            trial, energy, gradient = corrected
        return trial, energy, gradient

    def _corrected(self, trial: Array, energy: float, gradient: Array) -> tuple[Array, float, Array] | None:
        """The trial after a share of an x-step, with its energy and gradient, if that is safe and lower."""
        direction = self._x_step.preconditioner()(-gradient)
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
    """Newton's `method` from the problem's start, with a record of its work and its energies on that problem."""

    def __init__(
        self,
        problem: Problem,
        objective: Objective,
        hessian: Hessian,
        x_step: XStep,
        costs: Costs,
        tuning: FinishTuning,
    ) -> None:
        self._hessian = hessian
        self._costs = costs
        self._tuning = tuning
        self.method = _CorrectedNewton(problem, objective, hessian, x_step, tuning)
        self._start_record()
        self._plan_reuses()

    @property
    def work(self) -> float:
        return self._works[-1]

    def _start_record(self) -> None:
        self._works = [0.0]
        self._energies = [self.method.energy]

    def _plan_reuses(self) -> None:
        tuning = self._tuning
        worth = 0
        if not self._hessian.iterative:
            worth = int(self._costs.factorisation / (tuning.reuse_cost * self._costs.assembly))
        self.method.reuses = max(tuning.newton.memory, min(tuning.max_reuses, worth))

    def resume(self, problem: Problem) -> None:
        self.method.resume(problem)
        self._start_record()

    def step(self) -> float:
        """Take one step, and return its cost."""
        costs = self._costs
        hessian = self._hessian
        earlier_cg_steps = hessian.steps
        was_iterative = hessian.iterative
        is_fresh = self.method.needs_hessian
        self.method.step()
        if was_iterative != hessian.iterative:
            self._plan_reuses()
        cost = costs.assembly * (1.0 if is_fresh else self._tuning.reuse_cost)
        cost += (hessian.steps - earlier_cg_steps) * costs.cg_step
        if not hessian.iterative and (is_fresh or was_iterative):
            cost += costs.factorisation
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
