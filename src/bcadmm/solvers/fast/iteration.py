"""The fast iteration: the paper's bi-convex splitting with momentum and local step sizes.

With v the last step, D the proximal weight and B the elastic terms' penalties, one iteration solves

    (Q + D + A'BA) u = (theta - c) D v - grad f - A'(2 new - old multiplier),    step = u + c (v + u - last u).

B is drag to a part that only turns. The share c, which is Nesterov's momentum, overcomes that.

The paper's theorems do not cover momentum. Feasibility does not rest on them: each step is checked.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.problem import Problem
from bcadmm.solvers.fast.limiter import Limiter
from bcadmm.solvers.fast.x_step import Inertia, XStep
from bcadmm.terms.base import Split, Term


class Iteration:
    """One iteration is `relax`, then `move`."""

    def __init__(self, problem: Problem, x: Array) -> None:
        self._problem, self.x, self.force = problem, x, np.empty_like(x)
        self._of_terms: dict[Term, list[Split]] = {}
        self._splits: list[Split] = []
        self.resume(x)
        self.x_step, self.limiter = XStep(problem, self._splits), Limiter(problem, self._splits)

    def resume(self, x: Array) -> None:
        """Go on from x. Terms that have no part in the matrix may have come and gone."""
        known = {term: splits for term, splits in self._of_terms.items() if term in self._problem.terms}
        for split in (split for splits in known.values() for split in splits):
            split.resume(x)
        self._of_terms = {term: known.get(term) or term.start(x).splits(x) for term in self._problem.terms}
        self.x, self._splits[:] = x, [split for splits in self._of_terms.values() for split in splits]

    def relax(self) -> float:
        """The z-, y- and multiplier steps. Leaves the `force` on x, and returns the energy."""
        weight, energy = self.x_step.weight, self._problem.smooth(self.x, self.force, -1.0)
        for split in self._splits:
            split.relax(weight.total, self.force, weight.demand)
            energy += split.energy()
        return energy

    def move(self, inertia: Inertia) -> None:
        """The x-step, as far as is safe."""
        step = self.x_step.solve(self.force, inertia)
        self.x = self.limiter.take(self.x, step, self.x_step.weight.total)
        for split in self._splits:
            split.accept()
