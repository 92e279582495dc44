"""The paper's Algorithm 1 with the fewest repairs. docs/method.md gives each repair's reason."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.problem import Objective, Problem
from bcadmm.settings import bounded
from bcadmm.solvers.base import Solver
from bcadmm.solvers.linear import StepSystem
from bcadmm.terms.base import Copies


class _Block:
    """One term's copies y, their multipliers, and the z of the best point."""

    def __init__(self, term: Copies, x: Array) -> None:
        self.term = term
        self.keep_z()
        self.restart(x)

    def restart(self, x: Array) -> None:
        self.restore_z()
        self.rows = self.term.map.apply(x)
        self.y = self.rows.copy()
        self.multiplier = np.empty_like(self.y)
        self.term.value(self.y, self.multiplier)

    def keep_z(self) -> None:
        self._best_z = [z.copy() for z in self.term.z_arrays()]

    def restore_z(self) -> None:
        for z, best in zip(self.term.z_arrays(), self._best_z):
            z[:] = best


class PaperSolver(Solver):
    """`x` is the paper's best point x*, and `iterate` is its x^k."""

    @dataclass
    class Settings:
        beta: float | None = bounded(None)
        beta_x: float | None = bounded(None, zero=True)
        beta_y: float = bounded(1.0)
        kappa: float = bounded(2.1, 1.0)
        kappa_y: float = bounded(2.0, 1.0)
        gamma: float = bounded(0.95, 0.0, 1.0)
        eta: float = bounded(1 - 1e-5, 0.0, 1.0)
        printed_gate: bool = False
        swept_detector: bool = True
        free_offset: bool = True
        growth: bool = False
        lazy_check: bool = True
        plain: bool = False

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        if settings.plain:
            settings.lazy_check = settings.growth = False
        if settings.beta is None:
            settings.beta = 10 * problem.load / problem.length
        if settings.beta_x is None:
            settings.beta_x = settings.beta
        self._beta, self._beta_y = settings.beta, settings.beta_y
        self.iterate = self.x
        terms = Objective(problem).terms
        self._blocks = [_Block(term.copies(self.x, settings.free_offset), self.x) for term in terms]
        self._best = self._energy()
        self._updates = self._infeasible = self._rollbacks = 0
        self._factorise()

    def _factorise(self) -> None:
        problem, settings = self.problem, self.settings
        copies = (block.term.map.matrix for block in self._blocks)
        gram = sum((matrix.T @ matrix for matrix in copies), sp.csr_array(problem.quadratic.shape))
        beta_x = settings.beta_x * self._beta / settings.beta
        if settings.printed_gate:
            epsilon_x = self._beta_y * settings.gamma / (self._beta_y + self._beta * settings.gamma)
            # The largest row sum is A'A's norm when the copies are of single points, and bounds it otherwise.
            beta_x = self._beta * (1 / epsilon_x - 1) * abs(gram).sum(axis=1).max() / settings.gamma
        self._system = StepSystem(problem.quadratic + self._beta * gram, problem.free, approximate=False)
        self._weight = np.full(len(self.x), max(beta_x, 1e-12 * self._beta))
        self._system.plan(self._weight)

    def _energy(self) -> float:
        """f(x^k) + g(A x^k, z) with the present z."""
        smooth = self.problem.smooth(self.iterate, np.empty_like(self.x))
        return smooth + sum(block.term.value(block.rows) for block in self._blocks)

    def _copies_energy(self) -> float:
        return sum(block.term.value(block.y) for block in self._blocks)

    def residual(self) -> float:
        """The max-norm of stationarity and of Ax - y, with the present z: the paper's Theta."""
        gradient, largest = np.empty_like(self.x), 0.0
        self.problem.smooth(self.iterate, gradient)
        for block in self._blocks:
            slope = np.empty_like(block.y)
            block.term.value(block.y, slope)
            block.term.map.add_transposed(slope, gradient)
            largest = max(largest, np.abs(block.rows - block.y).max(initial=0.0))
        return max(largest, self.problem.norm(gradient))

    def _x_and_y_steps(self) -> None:
        beta, penalty = self._beta, self._beta + self._beta_y
        force = np.empty_like(self.x)
        self.problem.smooth(self.iterate, force, -1.0)
        for block in self._blocks:
            block.term.map.add_transposed(beta * (block.y - block.rows) - block.multiplier, force)
        self.iterate = self.iterate + self._system.solve(self._weight, force, force)
        for block in self._blocks:
            block.term.map.apply(self.iterate, block.rows)
            target = (beta * block.rows + block.multiplier + self._beta_y * block.y) / penalty
            block.term.y_step(target, penalty, block.y)
            # The multiplier step reads no z, so it can come before the z-step.
            block.multiplier += beta * (block.rows - block.y)

    def _z_step(self) -> float:
        """Solve z, and return the energy with it; infinite if the lazy check turns it down."""
        settings = self.settings
        if not settings.lazy_check:
            for block in self._blocks:
                block.term.z_step(block.y)
            return self._energy()
        if settings.printed_gate and self.residual() > settings.eta ** (self._updates + 1):
            return np.inf
        before = self._copies_energy()
        for block in self._blocks:
            block.term.z_step(block.y)
        energy = self._energy()
        if energy < self._best and energy < self._best + (1 - settings.eta) * (self._copies_energy() - before):
            return energy
        for block in self._blocks:
            block.restore_z()
        return np.inf

    def _restart(self) -> None:
        self.iterate = self.x
        for block in self._blocks:
            block.restart(self.x)
        self._factorise()

    def _new_constraints(self) -> bool:
        origin = self.x if self.settings.swept_detector else self.iterate
        found = [block.term.detect(origin, self.iterate, self.x) for block in self._blocks]
        if not any(found):
            return False
        self._blocks = [_Block(new, self.x) if new else old for new, old in zip(found, self._blocks)]
        self._restart()
        self._best = self._energy()
        self._rollbacks += 1
        return True

    def step(self) -> None:
        self.work += 1
        settings = self.settings
        self._x_and_y_steps()
        # The planes of the best point hold at both ends of the step, which proves it free of collision.
        feasible = not settings.lazy_check or np.isfinite(self._energy())
        energy = self._z_step() if feasible else np.inf
        if np.isfinite(energy):
            if not self._new_constraints():
                self.x, self._best, self._updates = self.iterate, energy, self._updates + 1
                for block in self._blocks:
                    block.keep_z()
        elif not (feasible and settings.lazy_check):
            self._infeasible += 1
            if settings.growth:
                self._beta, self._beta_y = settings.kappa * self._beta, settings.kappa_y * self._beta_y
                self._restart()
                self.stalled = self._beta > 1e30 * settings.beta

    def columns(self) -> dict[str, Any]:
        return {
            "residual": self.residual(),
            "beta": self._beta,
            "z_updates": self._updates,
            "infeasible": self._infeasible,
            "rollbacks": self._rollbacks,
        }
