"""The fast iteration: the paper's bi-convex splitting with momentum and local step sizes.

With v the last step, D the proximal weight and B the elastic terms' penalties, one iteration solves

    (Q + D + A'BA) step = theta D v - grad f - A'(2 new - old multiplier).

The paper's theorems do not cover momentum. Feasibility does not rest on them: each step is checked.
"""

from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.fast.limiter import Limiter
from bcadmm.solvers.fast.policy import Policy
from bcadmm.solvers.fast.x_step import XStep

_PRIMING = 8


class Iteration:
    def __init__(self, problem: Problem, settings: Any, x: Array) -> None:
        self._problem, self.x, self.count = problem, x, 0
        self._splits = [split for term in Objective(problem, x).terms for split in term.splits(x)]
        self.x_step, self._force = XStep(problem, self._splits), np.empty_like(x)
        self._limiter = Limiter(problem, self._splits)
        self.policy = Policy(problem, settings, self.x_step, self._limiter, x)

    def _relax(self) -> float:
        """The z-, y- and multiplier steps. Leaves the force on x, and returns the energy."""
        weight, energy = self.x_step.weight, self._problem.smooth(self.x, self._force, -1.0)
        for split in self._splits:
            split.relax(weight.total, self._force, weight.demand)
            energy += split.energy()
        return energy

    def step(self) -> None:
        self.policy.observe(self.count, self.x, self._relax())
        step = self.x_step.solve(self._force, self.policy.inertia)
        self.x = self._limiter.take(self.x, step, self.x_step.weight.total)
        for split in self._splits:
            split.accept()
        self.policy.adapt(self.count, self.x)
        self.count += 1

    def prime(self) -> None:
        """Let the multipliers and the weights take up the forces at x, so that a start near rest gets no kick."""
        for _ in range(_PRIMING):
            self._relax()
            self.x_step.velocity[:] = 0.0
            self.x_step.solve(self._force, self.policy.inertia)[:] = 0.0
            self.x_step.retune(self.policy.inertia.base)
