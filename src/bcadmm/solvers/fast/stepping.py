"""The fast iteration in a sequence of time steps.

Inertia makes each problem strongly convex, so the iteration needs next to no proximal weight of its own, and carries
a share of each whole step into the next. Its state outlasts a time step. Newton's method finishes a problem on which
the iteration has spent too much, as it does where stiff bodies rest on each other.
"""

import math
from typing import Any, Self

import numpy as np

from bcadmm.arrays import Array
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.base import Solver
from bcadmm.solvers.fast.costs import costs_of
from bcadmm.solvers.fast.finish import Finish
from bcadmm.solvers.fast.iteration import Iteration
from bcadmm.solvers.fast.x_step import Inertia

_CAP, _CONTACT_WEIGHT, _SLIDING = 5.0, 0.6, 0.99
"""As the settings `step_cap`, `contact_weight` and `sliding` of a single solve."""
_CARRY, _RETUNE_EVERY = 0.9, 10
"""The most of a step that goes on into the next; the iterations between new factors."""
_BASE, _LONE_BASE = 120.0, 1.0
"""The proximal weight of a point that touches nothing, over the least inertia (a row sum of Q). It lets a new
contact bite. Points that only contact couples need less, and no momentum."""
_LONGEST_STINT, _FALL, _RECOVERY = 20.0, 0.3, 1.4
"""The iteration may spend the work of so many Newton steps on one problem. That falls whenever it is not enough,
and recovers whenever it is."""
_MEMORY = 0.8
"""The shortest stint is what Newton's method has lately needed: a mean that keeps this share at each problem."""
_STUCK, _LEAST_STUCK = 2.0, 60
"""It is stuck if the force has not halved for the work of so many Newton steps, and for so many iterations."""
_REST = 10
"""When even the shortest stint is not enough, Newton's method has the next so many problems to itself."""


class Stepping(Solver):
    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self._admm = admm = Iteration(problem, self.x)
        base, carry = (_LONE_BASE, 0.0) if admm.x_step.matrix.is_diagonal else (_BASE, _CARRY)
        base *= float(problem.quadratic.sum(axis=1).min())
        self._inertia = Inertia(0.0, base, _CONTACT_WEIGHT, _SLIDING, False, carry)
        admm.limiter.cap = _CAP * problem.length
        admm.x_step.retune(self._inertia.base)
        self._costs, self._stint = costs_of(admm.x_step, self.x.shape[1], exact=True), _LONGEST_STINT
        self._free = np.flatnonzero(problem.free)
        self._newton: Finish | None = None
        self._usual = 1.0  # Newton's work for one problem, in its steps
        self._finishing, self._spent, self._resting = False, 0, 0
        self._halved = math.inf, 0  # The squared force when it had last halved, and the work spent until then.

    @property
    def force(self) -> Array:
        return self._newton.method.force if self._newton and self._finishing else self._admm.force

    def _review(self) -> None:
        """Learn from the last problem."""
        if self._newton and self._finishing:
            self._usual += (1 - _MEMORY) * (self._newton.log[-1][0] / self._costs.newton - self._usual)
        if self._spent and self._finishing:
            self._resting = _REST * (self._stint <= _RECOVERY * self._usual)
            self._stint = min(_LONGEST_STINT, max(self._usual, _FALL * self._stint))
        elif self._spent:
            self._stint = min(_LONGEST_STINT, _RECOVERY * self._stint)

    def resumed(self) -> Self:
        self._review()
        self.x, self.stalled, self._finishing, self._spent = self.problem.x0, False, False, 0
        self._halved = math.inf, 0
        if self._resting:
            self._resting -= 1
            self._hand_over()
        else:
            self._admm.x_step.velocity[:] = 0.0
            self._admm.resume(self.x)
            self._admm.relax()
        return self

    def _is_stuck(self) -> bool:
        force = self._admm.force.take(self._free, axis=0)
        if (size := float(np.vdot(force, force))) < 0.25 * self._halved[0]:
            self._halved = size, self._spent
        return self._spent - self._halved[1] > max(_STUCK * self._costs.newton, _LEAST_STUCK)

    def step(self) -> None:
        admm = self._admm
        if not self._finishing and (self._spent > self._stint * self._costs.newton or self._is_stuck()):
            self._hand_over()
        if self._newton and self._finishing:
            self.work += math.ceil(self._newton.step())
            self.x, self.stalled = self._newton.method.x, self._newton.method.stalled
            return
        admm.move(self._inertia)
        self.x, self.work, self._spent = admm.x, self.work + 1, self._spent + 1
        if (self._inertia.carry and self.work % _RETUNE_EVERY == 0) or admm.x_step.starved:
            admm.x_step.retune(self._inertia.base)
        admm.relax()

    def _hand_over(self) -> None:
        problem = self.problem
        problem.x0, self._finishing = self.x, True
        if self._newton:
            self._newton.resume()
        else:
            self._newton = Finish(problem, self.x, Objective(problem), self._costs, self._admm.x_step)

    def columns(self) -> dict[str, Any]:
        return {"phase": "newton" if self._finishing else "admm"}
