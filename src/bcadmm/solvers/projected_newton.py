"""Projected Newton: z eliminated, each term's Hessian positive semidefinite, and a line search that
starts from a collision-free bound on the step.

A small multiple of the identity keeps free fall bounded, and follows the line search's verdicts.
With `memory`, the factor preconditions L-BFGS, which restores the curvature that the projection drops
and lets one factor serve several steps.
"""

from collections import deque
from dataclasses import dataclass
from typing import Self

import numpy as np

from bcadmm.arrays import Array
from bcadmm.linalg.hessian import Hessian
from bcadmm.problem import Objective, Problem
from bcadmm.settings import bounded
from bcadmm.solvers.base import NEWTON_WORK, Solver


class ProjectedNewton(Solver):
    @dataclass
    class Settings:
        max_step: float = bounded(20.0)
        keep: float = bounded(0.45, 0.0, 0.5)
        memory: int = bounded(0, zero=True)

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        x: Array | None = None,
        objective: Objective | None = None,
        hessian: Hessian | None = None,
    ) -> None:
        super().__init__(problem, settings)
        self.x = self.x if x is None else x
        self._objective = objective or Objective(problem, self.x)
        self._hessian = hessian or Hessian(problem.quadratic, problem.free, self.x.shape[1])
        self.energy, self._gradient = self._objective.settle(self.x)
        self._unit_shift = problem.load / problem.length
        self._shift = 0.1 * min(self._unit_shift, problem.norm(self._gradient) / problem.length)
        self._secants: deque[tuple[Array, Array, float]] = deque()
        self._reuses = self._failures = 0
        self.reuses = settings.memory  # The further steps that each new factor serves.

    @property
    def is_due(self) -> bool:
        """Whether the next step takes a new Hessian."""
        return self._reuses == 0

    def _factorise(self) -> None:
        self._hessian.assemble(term.curvature(self.x, eliminate=True) for term in self._objective.terms)
        self._shift = max(self._shift, 1e-12 * self._unit_shift)
        for _ in range(100):
            if self._hessian.factorise(self._shift):
                break
            self._shift *= 10.0
        self._secants, self._reuses = deque(maxlen=self.reuses), self.reuses

    def _direction(self) -> Array:
        step, shares = -self._gradient, []
        for move, change, curvature in reversed(self._secants):
            shares.append(np.vdot(move, step) / curvature)
            step = step - shares[-1] * change
        step = self._hessian.solve(step)
        for (move, change, curvature), share in zip(self._secants, reversed(shares)):
            step += (share - np.vdot(change, step) / curvature) * move
        return step

    def _settle(self, trial: Array, slope: float) -> tuple[Array, float, Array]:
        """The end of a step along which the energy starts with this slope, and the energy and gradient there."""
        return trial, *self._objective.settle(trial)

    def _search(self, step: Array) -> float:
        """Move along `step`, and return the share of it that was taken."""
        longest = self.settings.max_step * self.problem.length
        share = longest / max(longest, np.abs(step).max())
        share *= self._objective.safe_fraction(self.x, share * step, self.settings.keep)
        slope, noise = float(np.vdot(step, self._gradient)), 1e-8 * abs(self.energy)
        for _ in range(20 if share > 0 and slope < 0 else 0):
            trial, energy, gradient = self._settle(self.x + share * step, share * slope)
            rise = energy - self.energy
            # Near the optimum the energy's change drowns in rounding, and the slope decides.
            if rise <= 1e-4 * share * slope or (rise <= noise and abs(np.vdot(step, gradient)) < -0.9 * slope):
                move, change = trial - self.x, gradient - self._gradient
                if (curvature := float(np.vdot(move, change))) > 0:
                    self._secants.append((move, change, curvature))
                self.x, self.energy, self._gradient = trial, energy, gradient
                return share
            share *= min(0.5, max(0.25, -0.5 * share * slope / (rise - share * slope)))
        self._objective.settle(self.x)
        return 0.0

    @property
    def force(self) -> Array:
        return -self._gradient

    def resumed(self) -> Self:
        self.x, self.stalled = self._objective.renew(), False
        self.energy, self._gradient = self._objective.settle(self.x)
        self._failures = 0
        self._secants.clear()
        return self

    def step(self) -> None:
        if fresh := self.is_due:
            self._factorise()
        else:
            self._reuses -= 1
        self.work += NEWTON_WORK if fresh else NEWTON_WORK // 8
        before = self.energy
        share = self._search(self._direction())
        if fresh:
            self._shift *= 0.3 if share > 0.9 else 1.0 if share > 0.4 else 2.0 if share > 0.1 else 5.0
        if share < 0.2:
            self._reuses = 0
        self._failures = 0 if self.energy < before else self._failures + 1
        self.stalled = self._failures >= 30

    def columns(self) -> dict[str, float]:
        return {"regularisation": self._shift}
