"""The fast BC-ADMM in a single solve: its iteration, and projected Newton with L-BFGS, each for as long as it gains
more energy per unit of work. The one that rests gets a trial now and then, and waits longer after each that it loses.

`hand_over.py` lists the states.
"""

from typing import Any

from bcadmm.arrays import Array
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.base import Solver
from bcadmm.solvers.fast.costs import costs_of
from bcadmm.solvers.fast.finish import Finish
from bcadmm.solvers.fast.hand_over import HandOver, Turn
from bcadmm.solvers.fast.policy import Policy
from bcadmm.solvers.fast.progress import Progress
from bcadmm.solvers.fast.stepping import Stepping
from bcadmm.solvers.fast.tuning import Settings


class FastSolver(HandOver):
    """A stint is the work that one method may do before the other's next trial."""

    name = "bcadmm"
    Settings = Settings
    _newton_rate: float  # in its last turn, which ADMM must beat on trial

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self._admm = Policy(problem, settings, self.x, self.tuning)
        self.settings = self._admm.settings
        self._costs = costs_of(self._admm.iteration.x_step, self.tuning.costs, exact=False)
        self._admm_stint = self._costs.trial
        self._newton_stint = 0.0  # until Newton's method is in question
        self._to_replay: list[Array] = []  # Iterates that Newton's method has taken ahead, and that x has yet to pass.
        if settings.finish and self._admm.may_hang and self._is_small(self._admm.iteration.x_step):
            self._start_with_newton()

    def _start_with_newton(self) -> None:
        """It takes the random first step of ADMM, as it would keep a symmetric start on its saddle."""
        self._turn = Turn.NEWTON_UNTIL_CONTACT
        self._plan_newton()
        self._newton_stint *= self.tuning.trials.backoff
        x_step = self._admm.iteration.x_step
        objective = Objective(self.problem)
        nudge = x_step.velocity
        start = self.x + objective.safe_fraction(self.x, nudge, self.settings.keep) * nudge
        self._newton = self._new_finish(self.problem.replace(x0=start), objective, x_step)
        self._to_replay = [start]

    @classmethod
    def for_time_steps(cls, problem: Problem, settings: Any) -> Solver:
        return Stepping(problem, settings, cls.tuning)

    def step(self) -> None:
        if self._to_replay:
            self.x = self._to_replay.pop(0)
        elif self._turn is Turn.NEWTON_TO_THE_END:
            self._newton_step()
        elif self._turn is Turn.NEWTON_UNTIL_CONTACT:
            self._newton_step()
            self._review_first_turn()
        elif self._turn is Turn.NEWTON:
            self._newton_step()
            self._review_newton()
        else:
            self._admm_step()

    def _admm_step(self) -> None:
        progress = self._admm.step()
        self.x = self._admm.iteration.x
        self.work += 1
        if progress is None or not self.settings.finish:
            return
        if self._turn is Turn.ADMM_ON_TRIAL:
            self._review_admm_trial(progress)
        else:
            self._review_admm(progress)

    def _review_admm(self, progress: Progress) -> None:
        if progress.restless or progress.creeping:
            self._give_newton_the_turn(progress.best_x)
        elif self._admm.count >= self._admm_stint and not self._is_swift(progress):
            if not self._newton_stint:
                self._plan_newton()
                self._admm_stint = self._costs.trial
            if self._admm.count >= self._admm_stint:
                self._try_newton(progress)

    def _review_admm_trial(self, progress: Progress) -> None:
        if self._admm.count < self._admm_stint:
            return
        if progress.rate > self._newton_rate:
            self._turn = Turn.ADMM
            self._admm_stint = self.tuning.trials.admm_extension * self._admm.count
        else:
            self._newton_stint *= self.tuning.trials.backoff
            self._give_newton_the_turn(progress.best_x)

    def _review_first_turn(self) -> None:
        if self._newton.method.have_bodies_met:
            self._restart_admm(Turn.ADMM)
        else:
            self._review_newton()

    def _review_newton(self) -> None:
        if self._newton.work < self._newton_stint:
            return
        if self._newton.is_converging():
            self._newton_stint *= self.tuning.trials.newton_extension
        else:
            self._put_admm_on_trial()

    def _is_swift(self, progress: Progress) -> bool:
        """Whether ADMM moves so far for the work of Newton's trial that the cap on its step would lose."""
        reach = self.tuning.trials.swift_share * self.settings.max_step * self.problem.length
        return not progress.speed * self._costs.trial < reach

    def _try_newton(self, progress: Progress) -> None:
        """The trial is one Hessian's worth of steps, and leaves ADMM's state alone."""
        trials = self.tuning.trials
        newton = self._newton_near(progress.best_x)
        iterates = [newton.method.x]
        for _ in range(trials.newton_trial_steps):
            newton.step()
            iterates.append(newton.method.x)
            if newton.method.needs_hessian:
                break
        cost = newton.work
        self.work += round(cost)
        self._admm_stint = trials.backoff * max(self._admm.count, cost)
        to_beat = trials.handicap * progress.rate * cost / (1 + progress.fading * cost)
        if progress.best_energy - newton.method.energy > to_beat:
            self._turn = Turn.NEWTON
            self._newton = newton
            self._to_replay = iterates

    def _give_newton_the_turn(self, best: Array) -> None:
        self._turn = Turn.NEWTON
        self._newton = self._newton_near(best)
        self._to_replay = [self._newton.method.x]

    def _put_admm_on_trial(self) -> None:
        self._newton_rate = self._newton.rate()
        self._admm_stint = self.tuning.trials.admm_trial_share * self._newton_stint
        self._restart_admm(Turn.ADMM_ON_TRIAL)

    def _restart_admm(self, turn: Turn) -> None:
        self._turn = turn
        del self._newton  # Its objective's pair lists need not outlast its turn.
        self._admm = Policy(self.problem, self.settings, self.x, self.tuning)
        self._admm.prime()

    def descend_from(self, x: Array) -> bool:
        self.x = x
        self.stalled = False
        self._turn = Turn.NEWTON_TO_THE_END
        self._newton = self._newton_near(x)
        self._to_replay = []
        return True

    def _plan_newton(self) -> None:
        """The analysis that gives a factorisation's cost waits until Newton's method is in question."""
        trials = self.tuning.trials
        self._costs = costs_of(self._admm.iteration.x_step, self.tuning.costs, exact=True)
        shortest = trials.min_admm_trial / trials.admm_trial_share
        self._newton_stint = max(trials.newton_stint * self._costs.newton, shortest)

    def _newton_near(self, best: Array) -> Finish:
        """Newton's method, as near to an earlier iterate as a straight step from x can go and gain."""
        trials = self.tuning.trials
        x_step = self._admm.iteration.x_step
        if not self._newton_stint:
            self._plan_newton()
        objective = Objective(self.problem, self.x)
        way = best - self.x
        start = self.x + objective.safe_fraction(self.x, way, trials.retreat_keep) * way
        if objective.settle(self.x)[0] <= objective.settle(start)[0]:
            start = self.x
        return self._new_finish(self.problem.replace(x0=start), objective, x_step)

    def columns(self) -> dict[str, Any]:
        return super().columns() | {"proximal_weight": self._admm.inertia.base}
