"""The fast BC-ADMM: the paper's bi-convex splitting with momentum, local step sizes and a Newton finish.

With v the last step, D the proximal weight and B the elastic terms' penalties, one iteration solves

    (Q + D + A'BA) step = theta D v - grad f - A'(2 new - old multiplier).

The paper's theorems do not cover momentum. Feasibility does not rest on them: each step is checked.
"""

from typing import Any

import numpy as np

from bcadmm.problem import Objective, Problem
from bcadmm.solvers.base import Solver
from bcadmm.solvers.fast.finish import Finish
from bcadmm.solvers.fast.limiter import Limiter
from bcadmm.solvers.fast.policy import Policy, Settings
from bcadmm.solvers.fast.x_step import XStep


class FastSolver(Solver):
    Settings = Settings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self._splits = [split for term in Objective(problem).terms for split in term.splits(self.x)]
        self._x_step, self._force = XStep(problem, self._splits), np.empty_like(self.x)
        self._limiter = Limiter(problem, self._splits)
        self._policy = Policy(problem, settings, self._x_step, self._limiter)
        self._finish: Finish | None = None

    def step(self) -> None:
        if self._finish:
            self._splits.clear()  # To free their memory.
            self._finish.step(self)
            return
        x_step, force, policy = self._x_step, self._force, self._policy
        energy = self.problem.smooth(self.x, force, -1.0)
        for split in self._splits:
            split.relax(x_step.weight.total, force, x_step.weight.demand)
            energy += split.energy()
        policy.observe(self.work, self.x, energy)
        step = x_step.solve(force, policy.inertia)
        self.x = self._limiter.take(self.x, step, x_step.weight.total)
        for split in self._splits:
            split.accept()
        self._finish = policy.adapt(self.work)
        self.work += 1

    def columns(self) -> dict[str, Any]:
        return {"phase": "newton" if self._finish else "admm", "proximal_weight": self._policy.inertia.base}
