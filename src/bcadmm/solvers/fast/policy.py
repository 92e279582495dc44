"""How a single solve leads the fast iteration: its first pace, and how it adapts the weights and the step cap."""

from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.problem import Problem
from bcadmm.solvers.fast.iteration import Iteration
from bcadmm.solvers.fast.progress import Monitor, Progress
from bcadmm.solvers.fast.tuning import FastTuning, Settings
from bcadmm.solvers.fast.x_step import Inertia


class Policy:
    """Leads an `iteration` from x, and keeps `count` of its steps. Its `settings` are completed by a preset."""

    def __init__(self, problem: Problem, given: Settings, x: Array, tuning: FastTuning) -> None:
        self.iteration = Iteration(problem, x, tuning.iteration)
        self.count = 0
        self._tuning = tuning
        x_step = self.iteration.x_step
        self._is_granular = x_step.matrix.is_diagonal
        preset = tuning.policy.granular if self._is_granular else tuning.policy.elastic
        settings: Any = given.completed_by(preset)
        self.settings = settings
        self._monitor = Monitor(x, settings, tuning.policy, self._is_granular)
        self._cap = settings.step_cap * problem.length
        swing = settings.step_cap * tuning.policy.free_swing * float(np.ptp(problem.x0, axis=0).max())
        self._hanging_cap = max(self._cap, swing)
        self.may_hang = settings.adapt and not self._is_granular and not problem.free.all()
        self._pressure = 1.0
        # Under its load, a free point reaches the cap in `inertia` iterations.
        self._first_base = settings.inertia * problem.load / self._cap
        self.inertia = Inertia(
            momentum=settings.momentum,
            base=self._first_base,
            contact_weight=settings.contact_weight,
            sliding=settings.sliding,
            brake=self._is_granular,
            max_nesterov=0.0,
        )
        x_step.weight.shares[:] = problem.load_shares
        self.iteration.limiter.deflect = settings.deflect
        self._set_pace(hanging=False)
        nudge = tuning.policy.first_velocity
        x_step.velocity[:] = np.random.default_rng(0).uniform(-nudge, nudge, x.shape) * self._cap
        x_step.velocity[~problem.free] = 0.0
        x_step.retune(self._first_base)

    def step(self) -> Progress | None:
        """Take one iteration. Returns the findings, if it ends with a review."""
        iteration = self.iteration
        energy = iteration.relax()
        self._monitor.observe(self.count, iteration.x, energy)
        iteration.move(self.inertia)
        if self.may_hang and iteration.x_step.weight.needed.any():
            self.may_hang = False
            self._set_pace(hanging=False)
        if self._is_granular:
            self._adapt_pressure()
        progress = None
        if self.count and self.count % self._monitor.interval == 0:
            progress = self._review()
        elif iteration.x_step.starved:
            iteration.x_step.retune(self.inertia.base)
        self.count += 1
        return progress

    def prime(self) -> None:
        """Let the multipliers and the weights take up the forces at x, so that a start near rest gets no kick."""
        x_step = self.iteration.x_step
        for _ in range(self._tuning.policy.priming_iterations):
            self.iteration.relax()
            x_step.velocity[:] = 0.0
            x_step.solve(self.iteration.force, self.inertia)
            x_step.velocity[:] = 0.0
            x_step.retune(self.inertia.base)

    def _set_pace(self, hanging: bool) -> None:
        """A body that hangs from fixed points and has touched nothing only has to overcome its own penalties."""
        iteration = self.iteration
        if hanging:
            iteration.limiter.cap = self._hanging_cap
            iteration.x_step.system.dominance = self._tuning.iteration.smooth_dominance
            self.inertia = self.inertia._replace(max_nesterov=self.settings.momentum)
        else:
            iteration.limiter.cap = self._cap
            iteration.x_step.system.dominance = self._tuning.iteration.rough_dominance
            self.inertia = self.inertia._replace(max_nesterov=0.0)

    def _adapt_pressure(self) -> None:
        """Make contacts heavier while a jam holds points still, and lighter again afterwards."""
        tuning = self._tuning.policy
        if self.iteration.limiter.jammed:
            self._pressure = min(self._pressure * tuning.pressure_rise, tuning.max_pressure)
        elif self._pressure > 1.0:
            self._pressure = max(self._pressure * tuning.pressure_fall, 1.0)
        else:
            return
        self.inertia = self.inertia._replace(contact_weight=self._pressure * self.settings.contact_weight)

    def _review(self) -> Progress:
        progress = self._monitor.review(self.iteration.x)
        if self.settings.adapt:
            self._adapt_base_weight(progress)
        self._set_pace(self.may_hang)
        self.iteration.x_step.retune(self.inertia.base)
        return progress

    def _adapt_base_weight(self, progress: Progress) -> None:
        tuning = self._tuning.policy
        limiter = self.iteration.limiter
        base = self.inertia.base
        if progress.rising:
            self.iteration.x_step.velocity[:] = 0.0
            base = min(tuning.weight_rise * base, tuning.max_weight * self._first_base)
        elif limiter.travel.max() < tuning.short_step * limiter.cap:
            base = max(tuning.weight_fall * base, tuning.min_weight * self._first_base)
        self.inertia = self.inertia._replace(base=base)
