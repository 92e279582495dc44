"""The paper's Algorithm 1 with the fewest repairs. docs/method.md gives each repair's reason."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.vec import add_scaled, load, scale, store, sub
from bcadmm.jit import batched
from bcadmm.problem import Objective, Problem
from bcadmm.settings import bounded
from bcadmm.solvers.base import Solver
from bcadmm.solvers.linear import StepSystem
from bcadmm.terms.base import Copies, Successor


@batched(grain=2000)
def _aim(
    first: int, last: int, rows: Array, y: Array, multiplier: Array, beta: float, beta_y: float, out: Array
) -> float:
    for i in range(first, last):
        total = add_scaled(add_scaled(load(multiplier, i), beta, load(rows, i)), beta_y, load(y, i))
        store(out, i, scale(1.0 / (beta + beta_y), total))
    return 0.0


@batched(grain=2000)
def _ascend(first: int, last: int, rows: Array, y: Array, beta: float, multiplier: Array, pull: Array) -> float:
    """The multiplier step, and the pull -(multiplier + beta (Ax - y)) on the next x-step."""
    for i in range(first, last):
        apart = sub(load(rows, i), load(y, i))
        store(multiplier, i, add_scaled(load(multiplier, i), beta, apart))
        store(pull, i, add_scaled(scale(-beta, apart), -1.0, load(multiplier, i)))
    return 0.0


class _Block:
    """One term's copies y, their multipliers, and the z of the best point."""

    def __init__(self, term: Copies, x: Array) -> None:
        self.term = term
        # A'A is a diagonal of counts when each copy is of one point, and a matrix otherwise.
        matrix, single = term.map.matrix, (np.diff(term.map.matrix.indptr) == 1).all()
        self.counts = np.bincount(matrix.indices, matrix.data**2, len(x)) if single else np.zeros(len(x))
        self.gram = None if single else matrix.T @ matrix
        self.rows = term.map.apply(x)
        self.y = self.rows.copy()
        self.multiplier, self.pull = np.zeros((2, *self.y.shape))
        self.keep_z()

    def succeeded_by(self, term: Successor, x: Array) -> "_Block":
        """Copies that both have go on from their state here; the others start free of force."""
        own, theirs = term.inherit(self.term)
        block = _Block(term, x)
        block.y[own], block.pull[own] = self.y[theirs], self.pull[theirs]
        block.multiplier[own] = self.multiplier[theirs]
        return block

    def restart(self, x: Array) -> None:
        self.restore_z()
        self.y[:] = self.term.map.apply(x, self.rows)
        if not np.isfinite(self.term.value(self.y, self.multiplier)):
            # Only without the lazy check, where planes are found at iterates other than the best.
            self.term.z_step(self.y)
            self.term.value(self.y, self.multiplier)
        self.pull[:] = -self.multiplier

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
        difference_rows: bool = False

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
        copies = [term.copies(self.x, settings.free_offset, settings.difference_rows) for term in terms]
        self._blocks = [_Block(term, self.x) for term in copies]
        self._restart()
        self._best = self._energy()
        self._updates = self._infeasible = self._rollbacks = 0
        self._system, self._coupled = StepSystem(problem.quadratic, problem.free, approximate=False), False
        self._factorise()

    def _factorise(self) -> None:
        """Set up the x-step. Its sparse part is rebuilt only where copies couple several points."""
        problem, settings = self.problem, self.settings
        counts = sum((block.counts for block in self._blocks), np.zeros(len(self.x)))
        grams = [block.gram for block in self._blocks if block.gram is not None]
        gram = sum(grams[1:], grams[0]) if grams else None
        beta_x = settings.beta_x * self._beta / settings.beta
        if settings.printed_gate:
            epsilon_x = self._beta_y * settings.gamma / (self._beta_y + self._beta * settings.gamma)
            # The largest row sum is A'A's norm when the copies are of single points, and bounds it otherwise.
            norm = (counts if gram is None else counts + abs(gram).sum(axis=1)).max()
            beta_x = self._beta * (1 / epsilon_x - 1) * norm / settings.gamma
        if gram is not None or self._coupled:
            self._system.update(problem.quadratic if gram is None else problem.quadratic + self._beta * gram)
        self._coupled = gram is not None
        self._weight = self._beta * counts + max(beta_x, 1e-12 * self._beta)
        self._system.plan(self._weight)

    def _energy(self) -> float:
        """f(x^k) + g(A x^k, z) with the present z."""
        smooth = self.problem.smooth(self.iterate, np.empty_like(self.x))
        return smooth + sum(block.term.value(block.rows) for block in self._blocks)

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
        beta, beta_y = self._beta, self._beta_y
        force = np.empty_like(self.x)
        self.problem.smooth(self.iterate, force, -1.0)
        for block in self._blocks:
            block.term.map.add_transposed(block.pull, force)
        self.iterate = self.iterate + self._system.solve(self._weight, force, force)
        for block in self._blocks:
            block.term.map.apply(self.iterate, block.rows)
            target = block.pull
            _aim(len(target), block.rows, block.y, block.multiplier, beta, beta_y, target)
            block.term.y_step(target, beta + beta_y, block.y)
            # The multiplier step reads no z, so it can come before the z-step.
            _ascend(len(target), block.rows, block.y, beta, block.multiplier, block.pull)

    def _restart(self) -> None:
        self.iterate = self.x
        for block in self._blocks:
            block.restart(self.x)

    def _keep(self, energy: float) -> None:
        self.x, self._best = self.iterate, energy
        for block in self._blocks:
            block.keep_z()

    def _track(self) -> bool:
        """Add the constraints that the iterate nears, and say whether it already violates a new one."""
        settings, violated = self.settings, False
        anchor = self.x if settings.lazy_check else self.iterate
        origin = anchor if settings.swept_detector else self.iterate
        for at, block in enumerate(self._blocks):
            if found := block.term.detect(origin, self.iterate, anchor):
                self._blocks[at] = block.succeeded_by(found, self.iterate)
                self._factorise()
                violated |= found.value(self._blocks[at].rows) == np.inf > block.term.value(block.rows)
        return violated

    def _lazy_update(self) -> bool:
        """Update z only if that improves on the best point. Says whether the iterate is feasible."""
        settings, blocks = self.settings, self._blocks
        # The planes of the best point hold at both ends of the step, which proves it free of collision.
        if settings.swept_detector and not np.isfinite(self._energy()):
            return False
        if not settings.printed_gate or self.residual() <= settings.eta ** (self._updates + 1):
            before = sum(block.term.value(block.y) for block in blocks)
            gain = before - sum(block.term.z_step(block.y) for block in blocks)
            energy = self._energy()
            if energy < self._best - (1 - settings.eta) * gain:
                self._keep(energy)
                self._updates += 1
                return True
            for block in blocks:
                block.restore_z()
        return settings.swept_detector or bool(np.isfinite(self._energy()))

    def _eager_update(self) -> bool:
        """Always update z. Says whether the iterate is feasible."""
        for block in self._blocks:
            block.term.z_step(block.y)
        self._updates += 1
        energy = self._energy()
        if np.isfinite(energy):
            self._keep(energy)
        return bool(np.isfinite(energy))

    def step(self) -> None:
        self.work += 1
        settings = self.settings
        self._x_and_y_steps()
        if self._track() and settings.lazy_check:
            self._rollbacks += 1
            self._restart()
        elif not (self._lazy_update() if settings.lazy_check else self._eager_update()):
            self._infeasible += 1
            if settings.growth:
                self._beta, self._beta_y = settings.kappa * self._beta, settings.kappa_y * self._beta_y
                self.stalled = self._beta > 1e30 * settings.beta
                self._restart()
                self._factorise()

    def columns(self) -> dict[str, Any]:
        return {
            "residual": self.residual(),
            "beta": self._beta,
            "z_updates": self._updates,
            "infeasible": self._infeasible,
            "rollbacks": self._rollbacks,
        }
