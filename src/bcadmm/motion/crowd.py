"""A crowd on a clock. In each step the agents choose velocities, and one solve of

    sum of |x - start - step * velocity|^2 / 2 + the contact potential

makes them agree. The straight move to its result is then bent and shortened as any step of `bcadmm` is.
"""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.sweep import BallSweep
from bcadmm.motion.arrivals import Arrivals
from bcadmm.motion.giving_way import CHOICES, SIGHT, Manners, Walkers, give_way
from bcadmm.motion.mechanics import Timing
from bcadmm.motion.patience import Patience
from bcadmm.result import Result
from bcadmm.routes.itineraries import Itineraries
from bcadmm.running.driver import Run
from bcadmm.running.frames import Frames
from bcadmm.solvers.fast.iteration import Iteration

DEFAULTS = {"tolerance": 0.1, "step_iterations": 2}
_REVIEW = 1.5
"""The time between two reviews of the agents' progress, in radii at full speed."""
_STILL, _LINGER = 0.02, 3.0
"""Once all have arrived, the run ends when none has this share of its speed, or after so many radii's time."""
_PRESS = 0.4
"""The share of its speed with which an agent in a huddle presses on."""


@dataclass
class Crowd:
    """It is a problem's `process`. `ways` are planned from its start, and `shortest` are their lengths."""

    ways: Itineraries
    shortest: Array
    radii: Array
    speeds: Array
    arrivals: Arrivals
    timing: Timing

    def __call__(self, run: Run) -> Result:
        run.bar.reset(total=self.timing.steps)
        walk, status = _Walk(run, self), None
        while walk.steps < self.timing.steps and not walk.is_over() and not (status := run.limit()):
            walk.advance()
        return walk.result(status)


class _Walk:
    def __init__(self, run: Run, crowd: Crowd) -> None:
        self._run, self._crowd, self._step, x = run, crowd, crowd.timing.step, run.problem.x0
        with run.clock:
            self._ways, self._problem = crowd.ways.starting_at(x), run.problem.with_quadratic(run.problem.quadratic)
            self._patience = Patience(self._ways, crowd.radii, crowd.speeds, crowd.arrivals.huddles >= 0)
            self._sweep = BallSweep(x, len(x))
            self._solver = run.method.for_steps(self._problem, run.own)
            self._guard = Iteration(copy.copy(self._problem), x)
        self._guard.limiter.limits = crowd.speeds * self._step * (1 - 1e-9)
        self._guard.x_step.retune(1.0)
        self._balls = np.c_[x, np.zeros(len(x)), SIGHT * crowd.radii]
        self._unit = float(np.median(crowd.radii / crowd.speeds)) / self._step
        self.x, self.steps, self._velocity, self._states = x, 0, np.zeros_like(x), Frames(x)
        self._home, (self._walked, self._arrival) = crowd.arrivals(x), np.zeros((2, len(x)))
        self._log(0.0)

    def _log(self, error: float) -> None:
        """The energy is f of the scene without motion, and the contacts are the agents that touch something."""
        run, slope = self._run, np.empty_like(self.x)
        columns = {"time": self.steps * self._step, "arrived": int(self._home.sum()), "error": error}
        energy, contacts = run.problem.smooth(self.x, slope), int(np.count_nonzero(self._guard.x_step.weight.demand[0]))
        self._guard.x_step.weight.demand[:] = 0.0
        run.keep(self.x, run.log(self.x, energy, float(np.abs(slope).max()), contacts, columns))

    def _choose(self) -> Array:
        crowd, ways, x = self._crowd, self._ways, self.x
        ways.follow(x)
        if ways.lost.any():
            self._patience.replan(np.flatnonzero(ways.lost), x)
        huddled = self._home & (crowd.arrivals.huddles >= 0)
        wishes = ways.headings(x, crowd.speeds * np.where(huddled, _PRESS, 1.0), self._step)
        huddles = np.where(ways.left < crowd.arrivals.reach, crowd.arrivals.huddles, -1)
        own = Walkers(
            x, crowd.radii, crowd.speeds, wishes, self._velocity, huddles, np.empty_like(x), np.empty(len(x), int)
        )
        self._balls[:, :2] = x
        give_way(
            own,
            self._patience.order,
            self._sweep.overlapping(self._balls),
            ways.roadmap.walls,
            Manners(),
            self._step,
            CHOICES,
        )
        if self.steps % (every := max(1, round(_REVIEW * self._unit))) == 0:
            self._patience.review(x, self._home, own.yielded, every * self._step)
        return own.chosen

    def _straight(self, move: Array) -> Array:
        """The end of a straight move from x that is like this one, and safe."""
        return self._guard.limiter.take(self.x, move, np.ones(len(move)))

    def advance(self) -> None:
        run, problem, guard, error = self._run, self._problem, self._guard, 0.0
        with run.clock:
            problem.centre[:] = self.x + self._step * self._choose()
            guard.resume(self.x)
            guard.relax()
            end = problem.x0 = self._straight(problem.centre - self.x)
            solver = self._solver = self._solver.resumed()
            for _ in range(run.settings.step_iterations):
                error = np.inf if solver.force is None else float(np.abs(solver.force).max()) / problem.load
                if error <= run.settings.tolerance or solver.stalled:
                    break
                solver.step()
                run.iteration += 1
            if solver.x is not end:
                guard.resume(self.x)
                end = self._straight(solver.x - self.x)
            self._velocity, self.x, self.steps = (end - self.x) / self._step, end, self.steps + 1
            self._walked += self._step * np.linalg.norm(self._velocity, axis=1)
            self._arrival[~self._home], self._home = self.steps * self._step, self._crowd.arrivals(end)
        self._states.append(end)
        self._log(error)

    def is_over(self) -> bool:
        if not self._home.all():
            return False
        moving = np.linalg.norm(self._velocity, axis=1) > _STILL * self._crowd.speeds
        return not moving.any() or self.steps - self._arrival.max() / self._step > _LINGER * self._unit + 2

    def result(self, status: str | None) -> Result:
        crowd, home, time = self._crowd, self._home, self.steps * self._step
        far = home & (crowd.shortest > crowd.radii) & (crowd.arrivals.huddles < 0)
        delays = np.maximum(self._arrival - (crowd.shortest - crowd.radii) / crowd.speeds, 0.0)
        findings: dict[str, Any] = {
            "steps": self.steps,
            "simulated_seconds": time,
            "arrived": int(home.sum()),
            "agents": len(home),
            "makespan": float(self._arrival.max()) if home.all() else None,
            "mean_detour": float(np.mean(self._walked[far] / crowd.shortest[far])) if far.any() else None,
            "mean_delay": float(delays[far].mean()) if far.any() else None,
            "warnings": [f"After {time:.6g} s, {home.sum()} of {len(home)} agents had arrived."] * (not home.all()),
        }
        states = self._states.array()
        arrays = {
            "times": self._step * np.arange(self.steps + 1),
            "states": states,
            "arrival_times": np.where(home, self._arrival, np.nan),
        }
        arrays |= {"path": states} if self._run.recorder else {}
        return self._run.result(status or ("converged" if home.all() else "stalled"), findings, arrays)
