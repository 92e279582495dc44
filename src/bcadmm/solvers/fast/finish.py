"""Projected Newton with L-BFGS, which takes over from the fast iteration."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.linalg.conjugate_gradients import IterativeHessian
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.fast.costs import Costs
from bcadmm.solvers.fast.x_step import XStep
from bcadmm.solvers.projected_newton import ProjectedNewton

NEWTON = ProjectedNewton.Settings(memory=8)
_REUSE = 0.2
"""The cost of a step with an old factor, as a share of an assembly."""
_CONVERGING = 0.3
"""It is converging while each quarter of its work gains under this share of the last."""
_LEAST_GRADIENT_STEPS = 100.0
"""Conjugate gradients replace a factorisation that costs more than so many of their steps."""


class Finish:
    """The `method`, with a record of its work and its energies."""

    def __init__(self, problem: Problem, x: Array, objective: Objective, costs: Costs, x_step: XStep) -> None:
        self._costs, self._hessian = costs, None
        allowed = costs.factorisation / costs.gradient_step
        if x_step.system.factored and allowed > _LEAST_GRADIENT_STEPS:
            precondition = x_step.precondition
            self._hessian = IterativeHessian(problem.quadratic, problem.free, x.shape[1], precondition, allowed)
        self.method = ProjectedNewton(problem, NEWTON, x, objective, self._hessian)
        self.log = [(0.0, self.method.energy)]

    def resume(self) -> None:
        self.log = [(0.0, self.method.resumed().energy)]

    def step(self) -> float:
        """Returns its cost."""
        costs, hessian = self._costs, self._hessian
        steps, fresh = hessian.steps if hessian else 0, self.method.is_due
        self.method.step()
        cost = costs.assembly * (1.0 if fresh else _REUSE)
        if hessian and hessian.iterative:
            cost += (hessian.steps - steps) * costs.gradient_step
        else:
            cost += costs.factorisation * fresh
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
