"""The fast BC-ADMM: the paper's bi-convex splitting with momentum, local step sizes and a Newton finish.

With v the last step, D the proximal weight and B the elastic terms' penalties, one iteration solves

    (Q + D + A'BA) step = theta D v - grad f - A'(2 new - old multiplier).

The paper's theorems do not cover momentum. Feasibility does not rest on them: each step is checked.
"""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.vec import add_scaled, load, norm, scale, store, sub
from bcadmm.jit import batched, kernel
from bcadmm.problem import Objective, Problem
from bcadmm.solvers.base import Solver
from bcadmm.solvers.linear import StepSystem
from bcadmm.solvers.projected_newton import ProjectedNewton

_HALVINGS = int(os.environ.get("HALV", 4))
_REVIEW_EVERY = int(os.environ.get("REV", 25))
DEBUG = os.environ.get("DEBUG")
def K(name, default): return float(os.environ.get(name, default))


@batched(grain=8000)
def _add_momentum(first: int, last: int, velocity: Array, theta: float, weight: Array, force: Array) -> float:
    for i in range(first, last):
        store(velocity, i, scale(theta, load(velocity, i)))
        store(force, i, add_scaled(load(force, i), weight[i], load(velocity, i)))
    return 0.0


@batched(grain=8000)
def _cap(first: int, last: int, x: Array, step: Array, cap: float, trial: Array, travel: Array) -> float:
    for i in range(first, last):
        length = norm(load(step, i))
        share = cap / length if length > cap else 1.0
        store(step, i, scale(share, load(step, i)))
        store(trial, i, add_scaled(load(x, i), 1.0, load(step, i)))
        travel[i] = share * length
    return 0.0


@kernel
def _shorten(hit: Array, share: float, x: Array, step: Array, trial: Array) -> Array:
    """Shorten the marked steps, clear the marks, and list the points that moved."""
    changed, count = np.empty(len(hit), np.int64), 0
    for i in range(len(hit)):
        if hit[i] and norm(load(step, i)) > 0.0:
            store(step, i, scale(share, load(step, i)))
            store(trial, i, add_scaled(load(x, i), 1.0, load(step, i)))
            changed[count], count = i, count + 1
        hit[i] = False
    return changed[:count]


class FastSolver(Solver):
    @dataclass
    class Settings:
        step_cap: float = 0.5
        inertia: float = 50.0
        momentum: float = 0.99
        contact_weight: float = 0.25
        adapt: bool = True
        finish: float = 1e-3

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._splits = [term.split(self.x) for term in Objective(problem).terms]
        self._cap = settings.step_cap * problem.length
        self._force = np.empty_like(self.x)
        # A nudge, the same in every run, tips exactly symmetric starts off their saddle.
        self._velocity = np.random.default_rng(0).uniform(-0.01, 0.01, self.x.shape) * self._cap
        self._velocity[~problem.free] = 0.0
        self._travel, self._hit = np.zeros(len(self.x)), np.zeros(len(self.x), np.bool_)
        self._base = settings.inertia * problem.load / self._cap
        self._caution = settings.contact_weight
        self._weight, self._demand = np.zeros(len(self.x)), np.zeros(len(self.x))
        self._matrices: list[Any] | None = None
        self._energies = [self._energy()]
        self._newton: ProjectedNewton | None = None
        self._retune()

    def _energy(self) -> float:
        return self.problem.smooth(self.x, self._force) + sum(split.energy() for split in self._splits)

    def _retune(self) -> None:
        demand = np.zeros(len(self.x))
        matrices = [split.retune(demand) for split in self._splits]
        self._demand = np.maximum(demand, 0.7 * self._demand)
        weight = self._base + self._caution * self._demand
        if self._matrices is None or any(new is not old for new, old in zip(matrices, self._matrices)):
            matrix = sum((part for part in matrices if part is not None), self.problem.quadratic)
            self._system, self._matrices = StepSystem(matrix, self.problem.free, approximate=True), matrices
        elif self._system.factored and (weight < 1.9 * self._weight).all() and (weight > 0.3 * self._weight).all():
            return
        self._weight = weight
        self._system.set_weight(weight)
        for split in self._splits:
            split.share(weight, self.problem.load)

    def _review(self) -> None:
        energies, settings = self._energies, self.settings
        energies.append(self._energy())
        speed = self._travel.max() / self._cap
        if DEBUG and len(energies) % int(DEBUG) == 0:
            print(self.work, f"{energies[-1]:.7g} base {self._base:.3g} caution {self._caution:.3g} speed {speed:.2g} {self._travel.mean()/self._cap:.2g} dem {self._demand.max():.3g} {self._demand.mean():.3g}", self._system.factored, len(self._system._omegas), [(s._near.count, s._near.live.sum(), s._watching) for s in self._splits if hasattr(s, "_near")])
        if settings.adapt:
            if energies[-1] > energies[-2]:
                self._velocity *= K("KILL", 0.0)
                self._base *= K("UP", 1.5)
                self._caution = min(K("CMAX", 1.0), 1.5 * self._caution)
            elif speed < K("SLOW", 0.9):
                self._base *= max(speed, K("DOWN", 0.5))
        best = min(energies)
        recent = min(energies[: -max(2, len(energies) // 8)], default=math.inf) - best
        if recent < settings.finish * (energies[0] - best) or (settings.finish > 0 and recent == 0):
            self._newton = ProjectedNewton(self.problem, ProjectedNewton.Settings(memory=int(K("MEM", 8))), self.x)
            self._splits.clear()
        else:
            self._retune()

    def _restrain(self, step: Array, trial: Array) -> None:
        """Halve, and at last cancel, the steps of just those points that would squeeze a gap."""
        hit, rounds = self._hit, 0
        unsafe = [split.propose(trial, self._travel, hit) for split in self._splits]
        while any(unsafe):
            changed = _shorten(hit, 0.5 if rounds < _HALVINGS else 0.0, self.x, step, trial)
            if not len(changed):
                return
            unsafe = [split.recheck(trial, changed, hit) for split in self._splits]
            rounds += 1

    def step(self) -> None:
        if self._newton is not None:
            before = self._newton.work
            self._newton.step()
            self.x, self.stalled = self._newton.x, self._newton.stalled
            self.work += self._newton.work - before
            return
        x, force = self.x, self._force
        self.problem.smooth(x, force, -1.0)
        for split in self._splits:
            split.relax(force)
        _add_momentum(len(x), self._velocity, self.settings.momentum, self._weight, force)
        step, trial = self._system.solve(force, self._velocity), np.empty_like(x)
        _cap(len(x), x, step, self._cap, trial, self._travel)
        self._restrain(step, trial)
        for split in self._splits:
            split.accept()
        self.x, self._velocity = trial, step
        self.work += 1
        if self.work % _REVIEW_EVERY == 0:
            self._review()

    def columns(self) -> dict[str, Any]:
        return {"phase": "admm" if self._newton is None else "newton", "proximal_weight": self._base}
