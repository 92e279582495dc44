"""Projected Newton with L-BFGS, which takes over from the fast iteration."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.linalg.conjugate_gradients import IterativeHessian
from bcadmm.linalg.hessian import Hessian
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.fast.costs import Costs
from bcadmm.solvers.fast.x_step import XStep
from bcadmm.solvers.projected_newton import ProjectedNewton

NEWTON = ProjectedNewton.Settings(memory=8)
_REUSE = 0.2
"""The cost of a step with an old factor, as a share of an assembly."""
_CONVERGING = 0.3
"""It is converging while each quarter of its work gains under this share of the last."""
_LEAST_GRADIENT_STEPS = 200.0
"""Conjugate gradients replace a factorisation that costs more than so many of their steps. That is so for large
solids. A sheet's factor is cheaper, and the x-step's a poor preconditioner for it."""
_MOST_REUSES = 30
"""A factor serves for about as much work as it took, but for no more steps."""
_SPOILT, _CORRECTIONS = 0.25, 2
"""A step that gains under this share of what its slope promises gets up to so many corrections."""


def _hessian(problem: Problem, costs: Costs, x_step: XStep) -> Hessian:
    steps, shape = costs.factorisation / costs.gradient_step, (problem.quadratic, problem.free, problem.x0.shape[1])
    if steps > _LEAST_GRADIENT_STEPS and not x_step.matrix.is_diagonal:
        return IterativeHessian(*shape, x_step.preconditioner(), steps)
    return Hessian(*shape)


class _Corrected(ProjectedNewton):
    """A straight step stretches whatever it turns. Where that spoils its gain, x-steps take the stretch out."""

    def __init__(self, problem: Problem, x: Array, objective: Objective, hessian: Hessian, x_step: XStep) -> None:
        super().__init__(problem, NEWTON, x, objective, hessian)
        self._x_step, self._share = x_step, 0.7

    def _settle(self, trial: Array, slope: float) -> tuple[Array, float, Array]:
        objective, x_step = self._objective, self._x_step
        energy, gradient = objective.settle(trial)
        for _ in range(_CORRECTIONS * x_step.system.factored):
            if not self.energy + _SPOILT * slope < energy < np.inf:
                break
            way = x_step.preconditioner()(-gradient)
            other, lower = trial + self._share * way, np.inf
            if objective.safe_fraction(self.x, other - self.x, 0.5 * NEWTON.keep) == 1:
                lower, there = objective.settle(other)
                before, after = float(np.vdot(gradient, way)), float(np.vdot(there, way))
                if after > before:  # The next correction takes the share that would have been best for this one.
                    self._share = min(1.0, max(0.3, self._share * before / (before - after)))
            if not lower < energy:
                return trial, *objective.settle(trial)
            trial, energy, gradient = other, lower, there
        return trial, energy, gradient


class Finish:
    """The `method`, with a record of its work and its energies. The `last` Hessian may serve again."""

    def __init__(
        self, problem: Problem, x: Array, objective: Objective, costs: Costs, x_step: XStep, last: Hessian | None = None
    ) -> None:
        self._costs, self.hessian = costs, last if last and not last.iterative else _hessian(problem, costs, x_step)
        self.method = _Corrected(problem, x, objective, self.hessian, x_step)
        self.log = [(0.0, self.method.energy)]
        self._plan_reuses()

    def _plan_reuses(self) -> None:
        worth = 0 if self.hessian.iterative else int(self._costs.factorisation / (_REUSE * self._costs.assembly))
        self.method.reuses = max(NEWTON.memory, min(_MOST_REUSES, worth))

    def resume(self) -> None:
        self.log = [(0.0, self.method.resumed().energy)]

    def step(self) -> float:
        """Returns its cost."""
        costs, hessian = self._costs, self.hessian
        steps, iterative, fresh = hessian.steps, hessian.iterative, self.method.is_due
        self.method.step()
        if iterative != hessian.iterative:
            self._plan_reuses()
        cost = costs.assembly * (1.0 if fresh else _REUSE) + (hessian.steps - steps) * costs.gradient_step
        cost += costs.factorisation * (not hessian.iterative and (fresh or iterative))
        self.log.append((self.log[-1][0] + cost, self.method.energy))
        return cost

    def _gain(self, start: float, end: float) -> float:
        """The energy gained between these shares of the work."""
        works, energies = zip(*self.log)
        return -float(np.diff(np.interp([start * works[-1], end * works[-1]], works, energies))[0])

    def is_converging(self) -> bool:
        return self._gain(0.75, 1.0) <= _CONVERGING * self._gain(0.5, 0.75)

    def rate(self) -> float:
        """The energy gained per unit of work, lately."""
        return self._gain(0.75, 1.0) / (0.25 * self.log[-1][0])
