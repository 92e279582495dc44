"""The paper's Algorithm 1 with the fewest repairs. docs/method.md gives each repair's reason."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import batched
from bcadmm.linalg.step_system import StepSystem
from bcadmm.linalg.vec import ZERO, load, store
from bcadmm.problem import Objective, Problem
from bcadmm.settings import bounded
from bcadmm.solvers.base import Solver
from bcadmm.terms.base import Copies

_THROW = 10.0
"""A multiplier that moves its copy by no more than so many of the problem's lengths is always harmless."""


class _State(NamedTuple):
    """Each array is (copies, dimension), or flat."""

    rows: Array  # A x
    y: Array
    multiplier: Array
    pull: Array  # -(multiplier + beta (Ax - y)), on the next x-step; during the y-step, its target


@batched(grain=4000, chunks=16)
def _aim(first: int, last: int, flat: _State, beta: float, beta_y: float) -> None:
    for i in range(first, last):
        flat.pull[i] = (flat.multiplier[i] + beta * flat.rows[i] + beta_y * flat.y[i]) / (beta + beta_y)


@batched(grain=4000, chunks=16)
def _ascend(first: int, last: int, flat: _State, beta: float) -> None:
    for i in range(first, last):
        change = beta * (flat.rows[i] - flat.y[i])
        flat.multiplier[i] += change
        flat.pull[i] = -(flat.multiplier[i] + change)


@batched(grain=1000)
def _carry(first: int, last: int, sources: Array, old: _State, new: _State) -> None:
    """Copies with a source go on from its state; the others start free of force."""
    for i in range(first, last):
        j = sources[i]
        store(new.y, i, load(old.y, j) if j >= 0 else load(new.rows, i))
        store(new.multiplier, i, load(old.multiplier, j) if j >= 0 else ZERO)
        store(new.pull, i, load(old.pull, j) if j >= 0 else ZERO)


class _Block:
    """One term's copies and their state. The term keeps the z of the best point."""

    def __init__(self, term: Copies, x: Array) -> None:
        self.term, matrix = term, term.map
        # A'A is a diagonal of counts when each copy is of one point, and a matrix otherwise.
        self.counts = np.diff(matrix.columns.starts) * matrix.is_picking
        self.gram = None if matrix.is_picking else matrix.matrix.T @ matrix.matrix
        arrays = np.zeros((4, matrix.count, x.shape[1]))
        self.state, self.flat = _State(*arrays), _State(*arrays.reshape(4, -1))
        self.rows, self.y = matrix.apply(x, self.state.rows), self.state.y
        term.keep()

    def restart(self, x: Array, least_bound: float) -> None:
        """The multiplier becomes the gradient at x, but no longer than `least_bound` or twice the longest before."""
        multiplier = self.state.multiplier
        bound = max(least_bound, 2.0 * np.linalg.norm(multiplier, axis=1).max(initial=0.0))
        self.term.restore()
        self.y[:] = self.term.map.apply(x, self.rows)
        if not np.isfinite(self.term.value(self.y, multiplier)):
            # Only without the lazy check, where planes are found at iterates other than the best.
            self.term.z_step(self.y)
            self.term.value(self.y, multiplier)
        if bound < np.inf:
            multiplier *= bound / np.maximum(bound, np.linalg.norm(multiplier, axis=1, keepdims=True))
        self.state.pull[:] = -multiplier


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
        bounded_restart: bool = True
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
        self._beta, self._beta_y = float(settings.beta), float(settings.beta_y)
        self._force = np.empty_like(self.x)
        terms = Objective(problem).terms
        copies = [term.copies(self.x, settings.free_offset, settings.difference_rows) for term in terms]
        self._blocks = [_Block(term, self.x) for term in copies]
        self._restart(first=True)
        self._best = self._energy()
        self._updates = self._infeasible = self._rollbacks = 0
        self._system, self._coupled = StepSystem(problem.quadratic, problem.free), False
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
        return self._smooth + sum(block.term.value(block.rows) for block in self._blocks)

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

    def _move(self, iterate: Array) -> None:
        self.iterate, self._smooth = iterate, self.problem.smooth(iterate, self._force, -1.0)

    def _x_and_y_steps(self) -> None:
        beta, beta_y = self._beta, self._beta_y
        for block in self._blocks:
            block.term.map.add_transposed(block.state.pull, self._force)
        self._move(self.iterate + self._system.solve(self._weight, self._force, self._force))
        for block in self._blocks:
            block.term.map.apply(self.iterate, block.rows)
            _aim(block.y.size, block.flat, beta, beta_y)
            block.term.y_step(block.state.pull, beta + beta_y, block.y)
            # The multiplier step reads no z, so it can come before the z-step.
            _ascend(block.y.size, block.flat, beta)

    def _restart(self, first: bool = False) -> None:
        bounded = self.settings.bounded_restart and not first
        self._move(self.x)
        for block in self._blocks:
            block.restart(self.x, _THROW * self._beta * self.problem.length if bounded else np.inf)

    def _keep(self, energy: float) -> None:
        self.x, self._best = self.iterate, energy
        for block in self._blocks:
            block.term.keep()

    def _track(self) -> bool:
        """Add the constraints that the iterate nears, and say whether it already violates a new one."""
        settings, violated = self.settings, False
        anchor = self.x if settings.lazy_check else self.iterate
        origin = anchor if settings.swept_detector else self.iterate
        for at, block in enumerate(self._blocks):
            if found := block.term.detect(origin, self.iterate, anchor):
                new = self._blocks[at] = _Block(found[0], self.iterate)
                _carry(len(new.y), found[1], block.state, new.state)
                self._factorise()
                violated |= new.term.value(new.rows) == np.inf and block.term.value(block.rows) < np.inf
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
                block.term.restore()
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
