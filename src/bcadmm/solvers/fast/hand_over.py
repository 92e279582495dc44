"""ADMM and Newton's method in turns: the states, and what a single solve and time steps share.

Newton's method starts on a small elastic scene, and ADMM gets the turn as soon as its bodies meet: such contacts cut
Newton's steps short and change its Hessian's pattern, which those with obstacles leave alone. On any other scene ADMM
starts. From then on, the one that rests gets trials, ever more rarely.

A single solve (`solver.py`) changes turns at ADMM's reviews, and when Newton's stint is over:

    NEWTON_UNTIL_CONTACT  -> ADMM                if bodies meet. It starts here only if they hang from fixed points.
    NEWTON_UNTIL_CONTACT  -> ADMM_ON_TRIAL       as NEWTON does
    ADMM                  -> NEWTON              if it creeps or is restless, or if Newton's method wins a trial
    NEWTON                -> ADMM_ON_TRIAL       if Newton's method is not converging
    ADMM_ON_TRIAL         -> ADMM                if it gains more for its work than Newton's method did
    ADMM_ON_TRIAL         -> NEWTON              if not
    any                   -> NEWTON_TO_THE_END   if the run allows no more climbing

Time steps (`stepping.py`) leave NEWTON_UNTIL_CONTACT in the same way. Each later one starts with the method that
`race.py` names, and goes back to the other if a trial is lost:

    ADMM                  -> NEWTON_TO_THE_END   if it is stuck, or its stint is over
"""

import math
from enum import Enum, auto
from typing import Any

from bcadmm.linalg.newton_system import NewtonSystem
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.base import Solver
from bcadmm.solvers.fast.costs import Costs
from bcadmm.solvers.fast.finish import CorrectedNewton, Finish
from bcadmm.solvers.fast.tuning import FAST, FastTuning
from bcadmm.solvers.fast.x_step import XStep


class Turn(Enum):
    """Which method takes the next step, and on what terms."""

    ADMM = auto()
    ADMM_ON_TRIAL = auto()
    NEWTON = auto()
    NEWTON_UNTIL_CONTACT = auto()
    NEWTON_TO_THE_END = auto()  # of the present problem


class HandOver(Solver):
    """A solver that gives each step to ADMM or to Newton's method. A subclass has the rules, and sets `_costs`."""

    tuning: FastTuning = FAST
    _costs: Costs
    _newton: Finish  # once it has had a turn

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self._turn = Turn.ADMM
        self._hessian: NewtonSystem | None = None

    @property
    def _is_newtons_turn(self) -> bool:
        return self._turn is not Turn.ADMM and self._turn is not Turn.ADMM_ON_TRIAL

    def _is_small(self, x_step: XStep) -> bool:
        return not x_step.matrix.is_diagonal and x_step.matrix.entries <= self.tuning.max_small_entries

    def _new_finish(self, problem: Problem, objective: Objective, x_step: XStep | None) -> Finish:
        """Newton's method at the problem's start. The last Hessian serves again, with its pattern and analysis.

        With an `x_step`, its steps are corrected.
        """
        tuning = self.tuning.finish
        method = CorrectedNewton(problem, self.settings.of_newton(), objective, self._hessian, x_step, tuning)
        self._hessian = method.hessian
        return Finish(method, self._costs, tuning)

    def _newton_step(self) -> None:
        self.work += math.ceil(self._newton.step())
        self.x = self._newton.method.x
        self.stalled = self._newton.method.stalled

    def columns(self) -> dict[str, Any]:
        return {"phase": "newton" if self._is_newtons_turn else "admm"}
