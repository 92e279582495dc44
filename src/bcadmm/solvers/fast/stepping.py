"""The fast iteration in a sequence of time steps. Inertia makes each problem well conditioned, and its state carries
over from one to the next. Newton's method finishes those on which the iteration has spent too much."""

import math
from typing import Any, Self

import numpy as np

from bcadmm.arrays import Array
from bcadmm.linalg.hessian import Hessian
from bcadmm.problem import Problem
from bcadmm.solvers.base import Solver
from bcadmm.solvers.fast.costs import costs_of
from bcadmm.solvers.fast.iteration import Iteration
from bcadmm.solvers.fast.limiter import Limiter
from bcadmm.solvers.fast.x_step import Inertia, XStep
from bcadmm.solvers.projected_newton import ProjectedNewton
import os
T=lambda k,d: float(os.environ.get(k,d))

_CAP, _CARRY, _CONTACT_WEIGHT, _RETUNE_EVERY = T("CAP",5.0), T("CARRY",0.8), T("CW",0.8), int(T("RETUNE",6))
_STINT = T("STINT",8.0)
"""The iteration may spend the work of so many Newton steps on one problem."""


class Stepping(Solver):
    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self._admm = admm = Iteration(problem, self.x, exact=bool(T("EXACT",1)))
        self._base = 1e-6 * float(problem.quadratic.diagonal().min())
        self._inertia = Inertia(T("MOM",0.0), self._base, _CONTACT_WEIGHT, T("SLIDING",0.99), False)
        admm.limiter.cap = _CAP * problem.length
        admm.x_step.retune(self._base)
        self._step = np.zeros_like(self.x)
        self._newton: ProjectedNewton | None = None
        self._finishing, self._spent = False, 0
        self._stint = self._longest = _STINT * costs_of(admm.x_step, self.x.shape[1], exact=True).newton
        self._relax()

    def _relax(self) -> None:
        self._admm.relax()

    @property
    def force(self) -> Array:
        return self._newton.force if self._newton and self._finishing else self._admm.force

    def resumed(self) -> Self:
        self._admm.resume(self.problem.x0)
        self.x, self.stalled, self._finishing, self._spent = self.problem.x0, False, False, 0
        self._step[:] = 0.0
        self._relax()
        if self._admm.x_step.starved:
            self._admm.x_step.retune(self._base)
        return self

    def step(self) -> None:
        self.work, self._spent = self.work + 1, self._spent + 1
        if self._spent > self._stint:
            return self._finish()
        admm = self._admm
        carry = _CARRY if np.vdot(admm.force, self._step) > 0 else 0.0
        self._step = admm.move(self._inertia, carry * self._step)
        self.x = admm.x
        self._relax()
        if self.work % _RETUNE_EVERY == 0 or admm.x_step.starved:
            admm.x_step.retune(self._base)

    def _finish(self) -> None:
        if not self._finishing:
            self.problem.x0, self._finishing = self.x, True
            self._newton = self._newton.resumed() if self._newton else ProjectedNewton(self.problem, ProjectedNewton.Settings(memory=8))
        assert self._newton
        self._newton.step()
        self.x, self.stalled = self._newton.x, self._newton.stalled

    def columns(self) -> dict[str, Any]:
        return {"phase": "newton" if self._finishing else "admm"}
