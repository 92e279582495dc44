"""All that is tuned in the fast iteration: its defaults, how it adapts them, and how it judges its progress."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.problem import Problem
from bcadmm.settings import bounded
from bcadmm.solvers.fast.iteration import Iteration
from bcadmm.solvers.fast.x_step import ROUGH, SMOOTH, Inertia

# Points that only contact couples jam into a packing, and leave it sooner if they are light and left to rattle.
# Elastic bodies only lose by rattling, so their weight follows the contacts' stiffness closely.
_GRANULAR = {"step_cap": 25.0, "inertia": 4.0, "momentum": 0.995, "contact_weight": 0.03, "adapt": False}
_COUPLED = {"step_cap": 2.0, "inertia": 20.0, "momentum": 0.995, "contact_weight": 0.8, "adapt": True}
_NUDGE = 0.01
"""The first velocity, as a share of the cap. The same in every run, it tips symmetric starts off their saddle."""
_SAMPLE_EVERY = 4
"""A review sees the least of several energies, since a single one may be the spike of an impact."""
_HEAVIER, _HEAVIEST = 2.0, 8.0
"""When the energy rises, the base weight grows by this factor, up to so many times its first value."""
_SHORT, _LIGHTER, _LIGHTEST = 0.7, 1 / 4, 1 / 64
"""When no step reaches this share of the cap, it shrinks likewise."""
_PRESSURE_RISE, _PRESSURE_FALL, _MOST_PRESSURE = 1.1, 0.9, 30.0
"""A deep jam outweighs light contacts, so their weight grows while steps have to be cancelled."""
_SWING = 0.0035
"""While a body hangs free, this share of the scene's extent stands in for a shorter `length`. A finer mesh then needs
no more steps for the same way."""
_PRIMING = 8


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


class Progress(NamedTuple):
    """The findings of a review."""

    best: float
    best_x: Array
    rate: float  # the energy gained per iteration, lately
    fading: float  # the share of that which is lost at each iteration
    speed: float  # the longest way of a point, per iteration
    creeping: bool  # recent progress is under the share `finish` of all
    restless: bool  # barriers far stiffer than the load can keep the iteration from settling at all


class Policy:
    """Leads an `Iteration` from x. `progress` is None except right after a review."""

    def __init__(self, problem: Problem, settings: Any, x: Array) -> None:
        self.iteration, self.count = Iteration(problem, x), 0
        x_step, limiter = self.iteration.x_step, self.iteration.limiter
        self._settings, self._x_step, self._limiter = settings, x_step, limiter
        self._granular = granular = x_step.matrix.is_diagonal
        for name, value in (_GRANULAR if granular else _COUPLED).items():
            if getattr(settings, name) is None:
                setattr(settings, name, value)
        # Iterations between reviews, and the reviews over which progress is judged.
        self._review_every, self._patience = (10 + math.isqrt(len(problem.x0)), 12) if granular else (12, 6)
        limiter.cap, limiter.deflect = settings.step_cap * problem.length, settings.deflect
        # Under the scene's load, a free point reaches the cap in `inertia` iterations.
        self._first_base = base = settings.inertia * problem.load / limiter.cap
        swing = settings.step_cap * _SWING * float(np.ptp(problem.x0, axis=0).max())
        self._caps = limiter.cap, max(limiter.cap, swing)
        self.inertia = Inertia(settings.momentum, base, settings.contact_weight, settings.sliding, granular, 0.0)
        self._may_hang = settings.adapt and not granular and not problem.free.all()
        self._set_pace(hanging=False)
        x_step.velocity[:] = np.random.default_rng(0).uniform(-_NUDGE, _NUDGE, problem.x0.shape) * limiter.cap
        x_step.velocity[~problem.free] = 0.0
        x_step.retune(base)
        self._pressure, self._lowest, self._best = 1.0, math.inf, (math.inf, x)
        self._energies, self._reviewed_x = list[float](), x
        self.progress: Progress | None = None

    def _set_pace(self, hanging: bool) -> None:
        """A body that hangs from fixed points and has touched nothing only has to overcome its own penalties."""
        self._limiter.cap, self._x_step.system.dominance = self._caps[hanging], SMOOTH if hanging else ROUGH
        self.inertia = self.inertia._replace(carry=hanging * self._settings.momentum)

    def step(self) -> None:
        self._observe(self.count, self.iteration.x, self.iteration.relax())
        self.iteration.move(self.inertia)
        self._adapt(self.count, self.iteration.x)
        self.count += 1

    def prime(self) -> None:
        """Let the multipliers and the weights take up the forces at x, so that a start near rest gets no kick."""
        for _ in range(_PRIMING):
            self.iteration.relax()
            self._x_step.velocity[:] = 0.0
            self._x_step.solve(self.iteration.force, self.inertia)[:] = 0.0
            self._x_step.retune(self.inertia.base)

    def _observe(self, iteration: int, x: Array, energy: float) -> None:
        if iteration == 0:
            self._energies.append(energy)
        elif iteration % _SAMPLE_EVERY == 0:
            self._lowest = min(self._lowest, energy)
        if iteration % _SAMPLE_EVERY == 0 and energy < self._best[0]:
            self._best = energy, x

    def _adapt(self, iteration: int, x: Array) -> None:
        self.progress = None
        if self._may_hang and self._x_step.weight.needed.any():
            self._may_hang = False
            self._set_pace(hanging=False)
        if self._granular and (self._limiter.jammed or self._pressure > 1.0):
            change = _PRESSURE_RISE if self._limiter.jammed else _PRESSURE_FALL
            self._pressure = min(max(1.0, self._pressure * change), _MOST_PRESSURE)
            self.inertia = self.inertia._replace(contact_weight=self._pressure * self._settings.contact_weight)
        if iteration and iteration % self._review_every == 0:
            self._review(x)
        elif self._x_step.starved:
            self._x_step.retune(self.inertia.base)

    def _judge(self, x: Array) -> Progress:
        energies, settings, every = self._energies, self._settings, self._review_every
        best, lately = min(energies), max(1, len(energies) // 4)
        recent = min(energies[: -max(self._patience, len(energies) // 8)], default=math.inf) - best
        rate, speed = (min(energies[:-lately]) - best) / lately / every, np.abs(x - self._reviewed_x).max() / every
        # The first drop is left out, as a start deep in a barrier would make all later progress look small.
        creeping = recent <= settings.finish * (energies[1] - best)
        restless = settings.adapt and (best == energies[0] or min(energies[-4:]) > (energies[0] + best) / 2)
        earlier = (min(energies[: -2 * lately], default=best) - min(energies[:-lately])) / lately / every
        fading = math.log(earlier / rate) / lately / every if earlier > rate > 0 else 0.0
        return Progress(*self._best, rate, fading, speed, creeping, restless)

    def _review(self, x: Array) -> None:
        energies, settings, base = self._energies, self._settings, self.inertia.base
        energies.append(self._lowest)
        self.progress, self._lowest, self._reviewed_x = self._judge(x), math.inf, x
        if settings.adapt and energies[-1] > max(energies[-3:-1], default=math.inf):
            self._x_step.velocity[:] = 0.0
            base = min(_HEAVIER * base, _HEAVIEST * self._first_base)
        elif settings.adapt and self._limiter.travel.max() < _SHORT * self._limiter.cap:
            base = max(_LIGHTER * base, _LIGHTEST * self._first_base)
        self.inertia = self.inertia._replace(base=base)
        self._set_pace(self._may_hang)
        self._x_step.retune(base)
