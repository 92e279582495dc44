"""ADMM and Newton's method in turns: the states, and what a single solve and time steps share.

A single solve (`solver.py`) changes turns at ADMM's reviews, and when Newton's stint is over:

    ADMM           -> NEWTON              if it creeps or is restless, or if Newton's method wins a trial
    NEWTON         -> ADMM_ON_TRIAL       if Newton's method is not converging
    ADMM_ON_TRIAL  -> ADMM                if it gains more for its work than Newton's method did
    ADMM_ON_TRIAL  -> NEWTON              if not
    any            -> NEWTON_TO_THE_END   if the run allows no more climbing

A time step (`stepping.py`) starts with ADMM, unless that has lately failed:

    ADMM           -> NEWTON_TO_THE_END   if it is stuck, or its stint is over
"""

import math
from enum import Enum, auto
from typing import Any

from bcadmm.linalg.hessian import Hessian
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.base import Solver
from bcadmm.solvers.fast.costs import Costs
from bcadmm.solvers.fast.finish import Finish, new_hessian
from bcadmm.solvers.fast.tuning import FAST, FastTuning
from bcadmm.solvers.fast.x_step import XStep


class Turn(Enum):
    """Which method takes the next step, and on what terms."""

    ADMM = auto()
    ADMM_ON_TRIAL = auto()
    NEWTON = auto()
    NEWTON_TO_THE_END = auto()  # of the present problem


class HandOver(Solver):
    """A solver that gives each step to ADMM or to Newton's method. A subclass has the rules, and sets `_costs`."""

    tuning: FastTuning = FAST
    _costs: Costs
    _newton: Finish  # once it has had a turn

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self._turn = Turn.ADMM
        self._hessian: Hessian | None = None

    @property
    def _is_newtons_turn(self) -> bool:
        return self._turn is Turn.NEWTON or self._turn is Turn.NEWTON_TO_THE_END

    def _new_finish(self, problem: Problem, objective: Objective, x_step: XStep) -> Finish:
        """Newton's method at the problem's start. The last Hessian serves again, with its pattern and analysis."""
        if self._hessian is None or self._hessian.iterative:
            self._hessian = new_hessian(problem, self._costs, x_step, self.tuning.finish)
        return Finish(problem, objective, self._hessian, x_step, self._costs, self.tuning.finish)

    def _newton_step(self) -> None:
        self.work += math.ceil(self._newton.step())
        self.x = self._newton.method.x
        self.stalled = self._newton.method.stalled

    def columns(self) -> dict[str, Any]:
        return {"phase": "newton" if self._is_newtons_turn else "admm"}
