"""The fast BC-ADMM: its `iteration`, and projected Newton with L-BFGS, each for as long as it gains more energy per
unit of work. The one that rests gets a trial now and then, and waits longer after each that it loses."""

import math
from typing import Any

from bcadmm.arrays import Array
from bcadmm.linalg.hessian import Hessian
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.base import Solver
from bcadmm.solvers.fast.costs import costs_of
from bcadmm.solvers.fast.finish import NEWTON, Finish
from bcadmm.solvers.fast.policy import Policy, Progress, Settings
from bcadmm.solvers.fast.stepping import Stepping

_RETREAT_KEEP = 0.1
_SWIFT = 0.1
"""Newton's method gets no trial while ADMM covers this share of its longest step for the same work."""
_NEWTON_TRIAL, _HANDICAP = 4, 0.5
"""Its trial has so many steps, and must gain this share of what ADMM would: first steps are its most cautious."""
_BACKOFF = 3.0
_NEWTON_STINT, _ADMM_TRIAL, _LEAST_TRIAL = 8.0, 0.25, 72
"""Newton's method first runs for so many of its steps. ADMM's trial then takes this share of the work, or so many
iterations."""


class FastSolver(Solver):
    Settings = Settings

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self._admm = Policy(problem, settings, self.x)
        self._newton: Finish | None = None
        self._hessian: Hessian | None = None
        self._ahead: list[Array] = []  # The next iterates, where a hand-over has settled them.
        self._costs = costs_of(self._admm.iteration.x_step, self.x.shape[1], exact=False)
        # The work that each may do before the other's next trial, and the rate that ADMM must beat on its own trial.
        self._admm_stint, self._newton_stint, self._rate_to_beat = self._costs.newton, 0.0, -math.inf

    @classmethod
    def for_steps(cls, problem: Problem, settings: Any) -> Solver:
        return Stepping(problem, settings)

    def step(self) -> None:
        if self._ahead:
            self.x = self._ahead.pop(0)
        elif self._newton:
            self._newton_step(self._newton)
        else:
            self._admm.step()
            self.x, self.work = self._admm.iteration.x, self.work + 1
            if self.settings.finish and self._admm.progress:
                self._review(self._admm.progress, self._admm.count)

    def _newton_from(self, best: Array) -> Finish:
        """It starts as near to an earlier iterate as a straight step can go."""
        if not self._newton_stint:
            self._costs = costs_of(self._admm.iteration.x_step, self.x.shape[1], exact=True)
            self._newton_stint = max(_NEWTON_STINT * self._costs.newton, _LEAST_TRIAL / _ADMM_TRIAL)
        objective = Objective(self.problem, self.x)
        start = self.x + objective.safe_fraction(self.x, best - self.x, _RETREAT_KEEP) * (best - self.x)
        if objective.settle(self.x)[0] <= objective.settle(start)[0]:
            start = self.x
        finish = Finish(self.problem, start, objective, self._costs, self._admm.iteration.x_step, self._hessian)
        self._hessian = finish.hessian  # With its pattern and analysis.
        return finish

    def _review(self, progress: Progress, count: int) -> None:
        """Hand over if ADMM has lost its trial or makes no progress, or if Newton's method wins one."""
        due, on_trial = count >= self._admm_stint, self._rate_to_beat > -math.inf
        if on_trial and due and progress.rate > self._rate_to_beat:
            self._rate_to_beat, self._admm_stint = -math.inf, 2.0 * count
        elif due if on_trial else progress.restless or progress.creeping:
            self._newton_stint *= _BACKOFF if on_trial else 1.0
            self._newton = self._newton_from(progress.best_x)
            self._ahead = [self._newton.method.x]
        elif due and progress.speed * self._costs.newton < _SWIFT * NEWTON.max_step * self.problem.length:
            self._try_newton(progress, count)

    def _try_newton(self, progress: Progress, count: int) -> None:
        """The trial is one Hessian's worth of steps, and leaves ADMM's state alone."""
        newton = self._newton_from(progress.best_x)
        iterates, cost = [newton.method.x], 0.0
        while len(iterates) <= _NEWTON_TRIAL and not (cost and newton.method.is_due):
            cost += newton.step()
            iterates.append(newton.method.x)
        self.work, self._admm_stint = self.work + round(cost), _BACKOFF * max(count, cost)
        if progress.best - newton.method.energy > _HANDICAP * progress.rate * cost / (1 + progress.fading * cost):
            self._newton, self._ahead = newton, iterates

    def _newton_step(self, newton: Finish) -> None:
        self.work += math.ceil(newton.step())
        self.x, self.stalled = newton.method.x, newton.method.stalled
        if newton.log[-1][0] < self._newton_stint:
            return
        if newton.is_converging():
            self._newton_stint *= 1.5
        else:
            self._rate_to_beat, self._admm_stint = newton.rate(), _ADMM_TRIAL * self._newton_stint
            self._newton, self._admm = None, Policy(self.problem, self.settings, self.x)
            self._admm.prime()

    def descend_from(self, x: Array) -> bool:
        self.x, self._ahead, self.stalled = x, [], False
        self._newton, self._newton_stint = self._newton_from(x), math.inf
        return True

    def columns(self) -> dict[str, Any]:
        return {"phase": "newton" if self._newton else "admm", "proximal_weight": self._admm.inertia.base}
