"""The fast iteration in a sequence of time steps.

Inertia makes each problem strongly convex, so the iteration needs next to no proximal weight of its own, and carries
a share of each whole step into the next. Its state outlasts a time step. Newton's method finishes a problem on which
the iteration has spent too much, and takes whole problems while it wins their `Race`. `hand_over.py` lists the states.
"""

import math
from typing import Any, Self

import numpy as np

from bcadmm.arrays import Array
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.fast.costs import costs_of
from bcadmm.solvers.fast.hand_over import HandOver, Turn
from bcadmm.solvers.fast.iteration import Iteration
from bcadmm.solvers.fast.race import Race
from bcadmm.solvers.fast.tuning import FastTuning
from bcadmm.solvers.fast.x_step import Inertia


class Stepping(HandOver):
    def __init__(self, problem: Problem, settings: Any, tuning: FastTuning) -> None:
        super().__init__(problem, settings)
        self.tuning = tuning
        self._admm = Iteration(problem, self.x, tuning.iteration)
        self._inertia = self._inertia_for(problem)
        self._admm.limiter.cap = tuning.stepping.step_cap * problem.length
        self._admm.x_step.retune(self._inertia.base)
        self._costs = costs_of(self._admm.x_step, tuning.costs, exact=True)
        self._is_granular = self._admm.x_step.matrix.is_diagonal
        self._race = Race(tuning.race)
        if self._is_small(self._admm.x_step):
            self._turn = Turn.NEWTON_UNTIL_CONTACT
        self._stint = tuning.stepping.max_stint
        self._free = problem.free[:, None].astype(float)
        self._start_counting()

    def _inertia_for(self, problem: Problem) -> Inertia:
        tuning = self.tuning.stepping
        is_granular = self._admm.x_step.matrix.is_diagonal
        least_inertia = float(problem.quadratic.sum(axis=1).min())
        return Inertia(
            momentum=0.0,
            base=(tuning.granular_weight if is_granular else tuning.elastic_weight) * least_inertia,
            contact_weight=tuning.contact_weight,
            sliding=tuning.sliding,
            brake=False,
            max_nesterov=0.0 if is_granular else tuning.max_nesterov,
        )

    def _start_counting(self) -> None:
        self._earlier_work = self.work
        self._admm_iterations = 0  # on the present problem
        self._last_halving = 0  # the count of those when the force had last halved
        self._halved_force_squared = math.inf

    @property
    def force(self) -> Array:
        return self._admm.force if self._turn is Turn.ADMM else self._newton.method.force

    def resume(self, problem: Problem) -> Self:
        is_racing = self._turn is not Turn.NEWTON_UNTIL_CONTACT and not self._is_granular
        if is_racing and self.work > self._earlier_work:
            self._race.note_problem(self.work - self._earlier_work)
        if self._admm_iterations:
            self._adapt_stint()
        self._start_on(problem)
        self._start_counting()
        if self._turn is Turn.NEWTON_UNTIL_CONTACT:
            self._resume_newton()
        else:
            self._give_the_turn()
        return self

    def _give_the_turn(self) -> None:
        if self._race.is_newtons_turn:
            self._give_newton_the_turn()
        else:
            self._turn = Turn.ADMM
            self._admm.x_step.velocity[:] = 0.0
            self._admm.resume(self.problem, self.x)
            self._admm.relax()

    def step(self) -> None:
        if self._race.loses_trial(self.work - self._earlier_work):
            self._give_the_turn()
        elif self._turn is Turn.ADMM and (self._is_stint_over() or self._is_stuck()):
            self._give_newton_the_turn()
        if self._turn is Turn.ADMM:
            self._admm_step()
        else:
            self._newton_step()
            if self._turn is Turn.NEWTON_UNTIL_CONTACT and self._newton.method.have_bodies_met:
                self._give_the_turn()

    def _admm_step(self) -> None:
        admm = self._admm
        admm.move(self._inertia)
        self.x = admm.x
        self.work += 1
        self._admm_iterations += 1
        is_due = self._inertia.max_nesterov > 0 and self.work % self.tuning.stepping.retune_interval == 0
        if is_due or admm.x_step.starved:
            admm.x_step.retune(self._inertia.base)
        admm.relax()

    def _adapt_stint(self) -> None:
        """The next problem is much like the last. Where ADMM cannot finish it, a short stint still helps Newton."""
        tuning = self.tuning.stepping
        factor = tuning.stint_fall if self._is_newtons_turn else tuning.stint_recovery
        self._stint = min(tuning.max_stint, max(tuning.min_stint, factor * self._stint))

    def _is_stint_over(self) -> bool:
        return self._admm_iterations > self._stint * self._costs.newton

    def _is_stuck(self) -> bool:
        if self._admm_iterations % self.tuning.stepping.stuck_interval:
            return False
        force = self._admm.force * self._free
        squared = float(np.vdot(force, force))
        if squared < 0.25 * self._halved_force_squared:
            self._halved_force_squared = squared
            self._last_halving = self._admm_iterations
        tuning = self.tuning.stepping
        patience = max(tuning.stuck_steps * self._costs.newton, tuning.min_stuck_iterations)
        return self._admm_iterations - self._last_halving > patience

    def _give_newton_the_turn(self) -> None:
        self._turn = Turn.NEWTON_TO_THE_END
        self._resume_newton()

    def _resume_newton(self) -> None:
        problem = self.problem.replace(x0=self.x)
        if self._hessian is None:
            self._newton = self._new_finish(problem, Objective(problem), None)
        else:
            self._newton.resume(problem)
