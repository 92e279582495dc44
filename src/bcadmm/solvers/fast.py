"""The fast BC-ADMM: the paper's bi-convex splitting with momentum, local step sizes and a Newton finish.

With v the last step, D the proximal weight and B the elastic terms' penalties, one iteration solves

    (Q + D + A'BA) step = theta D v - grad f - A'(2 new - old multiplier).

The paper's theorems do not cover momentum. Feasibility does not rest on them: each step is checked.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.sparse import PenaltyMatrix
from bcadmm.geometry.vec import add_scaled, dot, load, norm, scale, store, sub, times_symmetric
from bcadmm.jit import batched, kernel
from bcadmm.problem import Objective, Problem
from bcadmm.settings import bounded
from bcadmm.solvers.base import Solver
from bcadmm.solvers.linear import StepSystem
from bcadmm.solvers.projected_newton import ProjectedNewton

_HALVINGS = 3
_SAMPLE_EVERY = 4
"""A review sees the least of several energies, since a single one may be the spike of an impact."""
_DEMAND_DECAY = 0.95
_FINISH_MEMORY = 8
_DRIFT = 4.0
"""A factorisation is renewed at a review if some point needs this many times its weight, and at once at twice that."""

# Points that only contact couples jam into a packing, and leave it sooner if they are light and left to rattle.
# Elastic bodies only lose by rattling, so their weight follows the contacts' stiffness closely.
_GRANULAR = {"step_cap": 25.0, "inertia": 4.0, "momentum": 0.995, "contact_weight": 0.03, "adapt": False}
_COUPLED = {"step_cap": 2.0, "inertia": 20.0, "momentum": 0.995, "contact_weight": 0.8, "adapt": True}


@batched(grain=4000)
def _add_momentum(
    first: int, last: int, theta: float, base: float, contact_weight: float, frozen: bool, brake: bool, sliding: float,
    demand: Array, needed: Array, weight: Array, relief: Array, velocity: Array, force: Array,
) -> float:  # fmt: skip
    """Follow the contacts' demand for weight, unless `frozen`, and add theta D v to the force.

    D is weight * I - relief. The relief is the share `sliding` of the weight that no contact's normal needs.
    With `brake`, a point that touches nothing loses its momentum when that leads uphill.
    Counts the points that have far less weight than they need.
    """
    starved = 0.0
    for i in range(np.uint64(first), np.uint64(last)):
        kept = theta * (not brake or demand[0, i] > 0.0 or dot(load(force, i), load(velocity, i)) >= 0.0)
        asked, earlier = contact_weight * demand[0, i], needed[i]
        needed[i] = max(asked, _DEMAND_DECAY * earlier)
        if asked > 0.0 or relief[0, i] + relief[1, i] > 0.0:
            carried = (needed[i] - asked) / earlier if earlier > 0.01 * base and sliding > 0.0 else 0.0
            for c in range(6):
                relief[c, i], demand[1 + c, i] = (
                    sliding * contact_weight * demand[1 + c, i] + carried * relief[c, i],
                    0.0,
                )
        before, demand[0, i] = weight[i], 0.0
        if not frozen:
            weight[i] = base + needed[i]
        # A point whose weight leaps keeps about its momentum, not its speed, so an impact does not bounce.
        speed = scale(kept * min(1.0, 2.0 * before / weight[i]), load(velocity, i))
        momentum = scale(weight[i], speed)
        if relief[0, i] + relief[1, i] > 0.0:
            along, across = (relief[0, i], relief[1, i], relief[2, i]), (relief[3, i], relief[4, i], relief[5, i])
            momentum = sub(momentum, times_symmetric(along, across, speed))
        store(velocity, i, speed)
        store(force, i, add_scaled(load(force, i), 1.0, momentum))
        starved += needed[i] > 2.0 * _DRIFT * weight[i]
    return starved


@batched(grain=4000)
def _cap(first: int, last: int, x: Array, step: Array, cap: float, trial: Array, travel: Array) -> float:
    for i in range(first, last):
        length = norm(load(step, i))
        if not length < math.inf:
            store(step, i, (0.0, 0.0, 0.0))
            length = 0.0
        share = cap / length if length > cap else 1.0
        store(step, i, scale(share, load(step, i)))
        store(trial, i, add_scaled(load(x, i), 1.0, load(step, i)))
        travel[i] = share * length
    return 0.0


@kernel
def _shorten(hit: Array, share: float, x: Array, step: Array, trial: Array) -> bool:
    """Shorten the marked steps, clear the marks, and say if any point moved."""
    changed = False
    for i in range(len(hit)):
        if hit[i] and norm(load(step, i)) > 0.0:
            store(step, i, scale(share, load(step, i)))
            store(trial, i, add_scaled(load(x, i), 1.0, load(step, i)))
            changed = True
        hit[i] = False
    return changed


class FastSolver(Solver):
    @dataclass
    class Settings:
        step_cap: float | None = bounded(None)
        inertia: float | None = bounded(None)
        momentum: float | None = bounded(None, 0.0, 1.0, zero=True)
        contact_weight: float | None = bounded(None, zero=True)
        sliding: float = bounded(0.99, 0.0, 1.0, zero=True)
        adapt: bool | None = None
        deflect: bool = True
        finish: float = bounded(5e-3, zero=True)

    def __init__(self, problem: Problem, settings: Any) -> None:
        super().__init__(problem, settings)
        self._splits = [split for term in Objective(problem).terms for split in term.splits(self.x)]
        self._elastic = [split for split in self._splits if split.penalties is not None]
        self._matrix = PenaltyMatrix(problem.quadratic, [split.map for split in self._elastic])
        self._system = StepSystem(self._assemble(), problem.free, approximate=True)
        self._granular = granular = self._matrix.is_diagonal
        for name, value in (_GRANULAR if granular else _COUPLED).items():
            if getattr(settings, name) is None:
                setattr(settings, name, value)
        self._review_every, self._patience = (10 + math.isqrt(len(self.x)), 12) if granular else (12, 6)
        self._cap = settings.step_cap * problem.length
        # Under the scene's load, a free point reaches the cap in `inertia` iterations.
        self._base = self._first_base = settings.inertia * problem.load / self._cap
        # A nudge, the same in every run, tips exactly symmetric starts off their saddle.
        self._velocity = np.random.default_rng(0).uniform(-0.01, 0.01, self.x.shape) * self._cap
        self._velocity[~problem.free] = 0.0
        self._force, self._hit = np.empty_like(self.x), np.zeros(len(self.x), np.bool_)
        self._travel, self._needed = np.zeros((2, len(self.x)))
        self._demand, self._relief = np.zeros((7, len(self.x))), np.zeros((6, len(self.x)))
        self._weight = np.full(len(self.x), self._base)
        self._system.plan(self._weight)
        self._pressure, self._lowest = 1.0, math.inf
        self._best = math.inf, self.x
        self._energies: list[float] = []
        self._finishing = self._retreat = False
        self._objective: Objective | None = None
        self._newton: ProjectedNewton | None = None

    def _assemble(self) -> sp.csr_array:
        return self._matrix.assemble([split.penalties for split in self._elastic])

    def step(self) -> None:
        if self._finishing:
            self._finish()
            return
        x, force, settings = self.x, self._force, self.settings
        smooth = self.problem.smooth(x, force, -1.0)
        for split in self._splits:
            split.relax(self._weight, force, self._demand)
        if self.work % _SAMPLE_EVERY == 0:
            self._sample(smooth + sum(split.energy() for split in self._splits))
        starved = _add_momentum(
            len(x), settings.momentum, self._base, self._pressure * settings.contact_weight, self._system.factored,
            self._granular, settings.sliding * self._system.swept, self._demand, self._needed, self._weight,
            self._relief, self._velocity, force,
        )  # fmt: skip
        step, trial = self._system.solve(self._weight, force, self._velocity, self._relief), np.empty_like(x)
        _cap(len(x), x, step, self._cap, trial, self._travel)
        for split in self._splits if settings.deflect else ():
            split.deflect(self._weight, self.problem.free, step, trial)
        rounds = self._restrain(step, trial)
        if self._granular:
            # A deep jam outweighs light contacts, which shows in steps that have to be cancelled.
            self._pressure = min(max(1.0, self._pressure * (1.1 if rounds > _HALVINGS else 0.9)), 30.0)
        for split in self._splits:
            split.accept()
        self.x, self._velocity = trial, step
        if self.work and self.work % self._review_every == 0:
            self._review()
        elif starved:
            self._retune()
        self.work += 1

    def _sample(self, energy: float) -> None:
        if not self._energies:
            self._energies.append(energy)
        else:
            self._lowest = min(self._lowest, energy)
        if energy < self._best[0]:
            self._best = energy, self.x

    def _restrain(self, step: Array, trial: Array) -> int:
        """Halve, and at last cancel, the steps of just those points that would squeeze a gap. Counts the rounds."""
        rounds, due, whole = 0, self._splits, True
        while True:
            unsafe = [split for split in due if split.check(trial, self._hit, rounds > 0)]
            # If the marked points all stand still already, they are safe.
            if unsafe and _shorten(self._hit, 0.5 * (rounds < _HALVINGS), self.x, step, trial):
                rounds, due, whole = rounds + 1, unsafe, False
            elif whole or len(due) == len(self._splits):
                return rounds
            else:  # The terms that objected are content. The others have not seen these steps yet.
                due, whole = [split for split in self._splits if split not in due], True

    def _review(self) -> None:
        """Adapt to the energy's progress, or hand over to Newton's method when there is little left."""
        energies, settings = self._energies, self.settings
        energies.append(self._lowest)
        best, self._lowest = min(energies), math.inf
        recent = min(energies[: -max(self._patience, len(energies) // 8)], default=math.inf) - best
        # The first drop is left out, as a start deep in a barrier would make all later progress look small.
        creeping = recent <= settings.finish * (energies[1] - best)
        # Barriers far stiffer than the load can keep the iteration from settling at all.
        restless = settings.adapt and (best == energies[0] or min(energies[-4:]) > (energies[0] + best) / 2)
        if settings.finish and (creeping or restless):
            self._splits.clear()
            self._finishing, self._retreat = True, restless
            return
        if settings.adapt and energies[-1] > max(energies[-3:-1], default=math.inf):
            self._velocity[:] = 0.0
            self._base = min(2 * self._base, 8 * self._first_base)
        elif settings.adapt and self._travel.max() < 0.7 * self._cap:
            self._base = max(self._base / 4, self._first_base / 64)
        self._retune()

    def _retune(self) -> None:
        changed, weight = [split.retune() for split in self._elastic], self._base + self._needed
        if any(changed):
            self._system.update(self._assemble())
        elif (
            self._system.factored and (weight < _DRIFT * self._weight).all() and np.median(weight / self._weight) > 0.3
        ):
            return
        self._weight = weight
        self._system.plan(weight)

    def _finish(self) -> None:
        """One step of Newton's method. After a restless iteration, the first step is back towards the best point."""
        objective = self._objective = self._objective or Objective(self.problem, self.x)
        if self._retreat:
            back, self._retreat = self._best[1] - self.x, False
            self.x = self.x + objective.safe_fraction(self.x, back, 0.1) * back
            return
        settings = ProjectedNewton.Settings(memory=_FINISH_MEMORY)
        newton = self._newton or ProjectedNewton(self.problem, settings, self.x, objective)
        before = newton.work
        newton.step()
        self._newton, self.x, self.stalled = newton, newton.x, newton.stalled
        self.work += newton.work - before

    def columns(self) -> dict[str, Any]:
        return {"phase": "newton" if self._finishing else "admm", "proximal_weight": self._base}
