"""The paper's first baseline: a gradient step in x with a line search, then z = z(Ax)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bcadmm.arrays import Array
from bcadmm.problem import Objective, Problem
from bcadmm.settings import bounded
from bcadmm.solvers.base import Solver
from bcadmm.solvers.tuning import GradientTuning


class GradientDescent(Solver):
    name = "gd"
    tuning = GradientTuning()

    @dataclass(frozen=True)
    class Settings:
        max_step: float = bounded(10.0)
        momentum: float = bounded(0.0, 0.0, 1.0, zero=True)

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._objective = Objective(problem)
        self._energy, self._gradient = self._objective.settle(self.x)
        self._step_size = problem.length / problem.load
        self._velocity = np.zeros_like(self.x)

    @property
    def force(self) -> Array:
        return -self._gradient

    def resume(self, problem: Problem) -> Self:
        self._start_on(problem)
        self._objective.follow(problem)
        self._energy, self._gradient = self._objective.settle(self.x)
        self._velocity[:] = 0.0
        return self

    def step(self) -> None:
        self.work += 1
        longest = self.settings.max_step * self.problem.length
        # Past the size at which the step is capped, halving it would not shorten the step.
        self._step_size = min(self.tuning.growth * self._step_size, longest / max(np.abs(self._gradient).max(), 1e-300))
        self._velocity *= self.settings.momentum
        for _ in range(self.tuning.max_trials):
            step = self._velocity - self._step_size * self._gradient
            step *= longest / max(longest, np.abs(step).max())
            if self._objective.held(self.x, self.x + step) < self._energy:
                self.x = self.x + step
                self._velocity = step
                self._energy, self._gradient = self._objective.settle(self.x)
                return
            # Momentum that leads uphill goes first, as no shorter step along it could succeed.
            if np.vdot(self._velocity, self._gradient) > 0:
                self._velocity[:] = 0.0
            else:
                self._step_size *= 0.5
                self._velocity *= 0.5
        self.stalled = True

    def columns(self) -> dict[str, float]:
        return {"step_size": self._step_size}
