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


def hessian_for(problem: Problem, costs: Costs, x_step: XStep, last: Hessian | None = None) -> Hessian:
    """The `last` one serves again if it factorises, with its pattern and analysis."""
    if last and not last.iterative:
        return last
    steps, shape = costs.factorisation / costs.gradient_step, (problem.quadratic, problem.free, problem.x0.shape[1])
    if steps > _LEAST_GRADIENT_STEPS and not x_step.matrix.is_diagonal:
        return IterativeHessian(*shape, x_step.preconditioner(), steps)
    return Hessian(*shape)


class Finish:
    """The `method`, with a record of its work and its energies."""

    def __init__(self, problem: Problem, x: Array, objective: Objective, costs: Costs, hessian: Hessian) -> None:
        self._costs, self._hessian = costs, hessian
        self.method = ProjectedNewton(problem, NEWTON, x, objective, hessian)
        self.log = [(0.0, self.method.energy)]

    def resume(self) -> None:
        self.log = [(0.0, self.method.resumed().energy)]

    def step(self) -> float:
        """Returns its cost."""
        costs, hessian = self._costs, self._hessian
        steps, iterative, fresh = hessian.steps, hessian.iterative, self.method.is_due
        reuses = 0 if iterative else min(_MOST_REUSES, int(costs.factorisation / (_REUSE * costs.assembly)))
        self.method.reuses = max(NEWTON.memory, reuses)
        self.method.step()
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
