"""The end of a fast run: projected Newton with L-BFGS."""

from bcadmm.arrays import Array
from bcadmm.problem import Objective
from bcadmm.solvers.base import Solver
from bcadmm.solvers.projected_newton import ProjectedNewton

_MEMORY = 8
_RETREAT_KEEP = 0.1


class Finish:
    """If there is a point to `retreat` to, the first step goes towards that."""

    def __init__(self, retreat: Array | None) -> None:
        self._retreat = retreat
        self._objective: Objective | None = None
        self._newton: ProjectedNewton | None = None

    def step(self, solver: Solver) -> None:
        objective = self._objective = self._objective or Objective(solver.problem, solver.x)
        if self._retreat is not None:
            back, self._retreat = self._retreat - solver.x, None
            solver.x = solver.x + objective.safe_fraction(solver.x, back, _RETREAT_KEEP) * back
            return
        settings = ProjectedNewton.Settings(memory=_MEMORY)
        newton = self._newton = self._newton or ProjectedNewton(solver.problem, settings, solver.x, objective)
        before = newton.work
        newton.step()
        solver.x, solver.stalled, solver.work = newton.x, newton.stalled, solver.work + newton.work - before
