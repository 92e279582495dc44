"""A crowd on a clock. In each time step the agents choose velocities, and one solve of

    sum of |x - start - step * velocity|^2 / 2 + the contact potential

makes them agree. The straight move to its result is then bent and shortened as any step of `bcadmm` is.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.sweep import BallSweep
from bcadmm.motion.crowds.arrivals import Arrivals
from bcadmm.motion.crowds.giving_way import CHOICES, Walkers, give_way
from bcadmm.motion.crowds.priorities import Priorities
from bcadmm.motion.crowds.seating import Seating
from bcadmm.motion.crowds.tuning import CROWDS, CrowdTuning
from bcadmm.motion.schedule import Schedule
from bcadmm.problem import Problem
from bcadmm.result import Reason
from bcadmm.routes.itineraries import Itineraries
from bcadmm.running.driver import Run, StoppingTest
from bcadmm.running.scene import Outcome
from bcadmm.solvers.base import Solver
from bcadmm.solvers.fast.iteration import Iteration
from bcadmm.solvers.fast.tuning import FAST


@dataclass(frozen=True)
class Crowd:
    """What a scene of walking agents has beyond its energy."""

    ways: Itineraries  # planned from the scene's start
    route_lengths: Array
    radii: Array
    speeds: Array
    arrivals: Arrivals
    schedule: Schedule
    tuning: CrowdTuning = CROWDS

    @functools.cached_property
    def steps_per_radius(self) -> float:
        """The time steps in which a typical agent walks its own radius."""
        return float(np.median(self.radii / self.speeds)) / self.schedule.step

    @functools.cached_property
    def review_interval(self) -> int:
        """In time steps."""
        return max(1, round(self.tuning.walk.review_interval * self.steps_per_radius))


class _Steering:
    """Chooses the agents' velocities, from their routes and their priorities."""

    def __init__(self, crowd: Crowd, x: Array) -> None:
        self._crowd = crowd
        self._ways = crowd.ways.starting_at(x)
        in_huddle = crowd.arrivals.huddles >= 0
        self._priorities = Priorities(self._ways, crowd.radii, crowd.speeds, in_huddle, crowd.tuning.priorities)
        self._seating = Seating(crowd.arrivals, self._ways.goals, crowd.radii, crowd.tuning.huddles)
        self._sweep = BallSweep(x, len(x))
        self._sight = np.c_[x, np.zeros(len(x)), crowd.tuning.walk.sight * crowd.radii]

    def velocities(self, x: Array, last_velocity: Array, arrived: Array, steps: int) -> Array:
        """For the time step after so many."""
        crowd = self._crowd
        ways = self._ways
        step = crowd.schedule.step
        is_review = steps % crowd.review_interval == 0
        if is_review:
            self._seating.review(x)
            self._priorities.move_homes(self._seating.homes, x)
        ways.follow(x)
        if ways.lost.any():
            self._priorities.replan(np.flatnonzero(ways.lost), x)
        walkers = self._walkers(x, last_velocity)
        self._sight[:, :2] = x
        in_sight = self._sweep.overlapping(self._sight)
        give_way(walkers, self._priorities.order, in_sight, ways.roadmap.walls, crowd.tuning.manners, step, CHOICES)
        if is_review:
            self._priorities.review(x, arrived, walkers.yielded, crowd.review_interval * step)
        return walkers.chosen

    def _walkers(self, x: Array, last_velocity: Array) -> Walkers:
        crowd = self._crowd
        longest = np.maximum(np.linalg.norm(self._ways.aims - x, axis=1), crowd.tuning.walk.max_overshoot * crowd.radii)
        speeds = np.minimum(crowd.speeds, longest / crowd.schedule.step)
        return Walkers(
            x=x,
            radii=crowd.radii,
            speeds=speeds,
            wishes=self._ways.headings(x, speeds, crowd.schedule.step),
            before=last_velocity,
            chosen=np.empty_like(x),
            yielded=np.empty(len(x), int),
        )


class _Agreement(StoppingTest):
    """Ends a time step's solve when the force is small, or after `step_iterations`. `error` is the last one seen."""

    interruptible = False  # The solve has a few iterations, so limits act between two time steps.

    def __init__(self, run: Run, load: float) -> None:
        self._run = run
        self._load = load
        self._last_iteration = run.iteration + run.settings.step_iterations
        self.error = 0.0

    def is_met(self, solver: Solver, limit: Reason | None) -> bool:
        if self._run.iteration >= self._last_iteration:
            return True
        with self._run.clock:
            force = solver.force
            self.error = np.inf if force is None else float(np.abs(force).max()) / self._load
        return self.error <= self._run.settings.tolerance or solver.stalled


class _Guard:
    """Makes a straight move safe, and no longer than each agent's speed allows, by the fast iteration's check."""

    def __init__(self, problem: Problem, max_moves: Array, radii: Array) -> None:
        # A move of many radii needs more halvings before it fits between the walls.
        halvings = FAST.iteration.max_halvings + max(0, int(np.log2((max_moves / radii).max())))
        self._iteration = Iteration(problem, problem.x0, replace(FAST.iteration, max_halvings=halvings))
        self._iteration.limiter.limits = max_moves * (1 - 1e-9)
        self._iteration.x_step.retune(1.0)

    def safe_end(self, problem: Problem, x: Array, end: Array, find_contacts: bool = False) -> Array:
        """The end of a safe move from x that is like the one to `end`."""
        self._iteration.resume(problem, x)
        if find_contacts:
            self._iteration.relax()
        return self._iteration.safe_end(end - x, np.ones(len(x)))

    def count_touching(self) -> int:
        """The agents that were found to touch something, since the last count."""
        demand = self._iteration.x_step.weight.demand
        count = int(np.count_nonzero(demand[0]))
        demand[:] = 0.0
        return count


class Walk:
    """A crowd's run from the problem's start. `x` is its state after so many `steps`."""

    def __init__(self, run: Run, problem: Problem, crowd: Crowd) -> None:
        self._run = run
        self._problem = problem
        self._crowd = crowd
        self.x = problem.x0
        self.steps = 0
        self._solver = run.new_solver(problem, for_time_steps=True)
        with run.clock:
            self._steering = _Steering(crowd, self.x)
            self._guard = _Guard(problem, crowd.speeds * crowd.schedule.step, crowd.radii)
        self._velocity = np.zeros_like(self.x)
        self._states = run.new_frames(self.x)
        self._arrived = crowd.arrivals(self.x)
        self._arrival_times = np.zeros(len(self.x))
        self._walked = np.zeros(len(self.x))
        self._log(error=0.0)

    @property
    def time(self) -> float:
        return self.steps * self._crowd.schedule.step

    def advance(self) -> None:
        """Take one time step."""
        run = self._run
        with run.clock:
            problem = self._step_problem()
            self._solver = self._solver.resume(problem)
        test = _Agreement(run, problem.load)
        run.minimise(self._solver, test)
        with run.clock:
            end = self._solver.x
            if end is not problem.x0:
                end = self._guard.safe_end(problem, self.x, end)
            self._move_to(end)
        self._states.append(end)
        self._log(test.error)

    def _step_problem(self) -> Problem:
        """Its centre is where the chosen velocities lead, and its warm start is as near to that as is safe."""
        velocities = self._steering.velocities(self.x, self._velocity, self._arrived, self.steps)
        problem = self._problem.replace(centre=self.x + self._crowd.schedule.step * velocities)
        return problem.replace(x0=self._guard.safe_end(problem, self.x, problem.centre, find_contacts=True))

    def _move_to(self, end: Array) -> None:
        step = self._crowd.schedule.step
        self._velocity = (end - self.x) / step
        self.x = end
        self.steps += 1
        self._walked += step * np.linalg.norm(self._velocity, axis=1)
        self._arrival_times[~self._arrived] = self.time
        self._count_arrivals(thoroughly=self.steps % self._crowd.review_interval == 0)

    def _count_arrivals(self, thoroughly: bool) -> None:
        """The search for room is slow. So huddles keep their verdicts between reviews, unless all then count."""
        arrivals = self._crowd.arrivals
        if not thoroughly:
            self._arrived = arrivals.at_goals(self.x) | (self._arrived & (arrivals.huddles >= 0))
        if thoroughly or self._arrived.all():
            self._arrived = arrivals(self.x)

    def _log(self, error: float) -> None:
        """The energy is f of the scene without motion, and the contacts are the agents that touch something."""
        gradient = np.empty_like(self.x)
        energy = self._problem.smooth(self.x, gradient)
        columns = {"time": self.time, "arrived": int(self._arrived.sum()), "error": error}
        row = self._run.log(self.x, energy, float(np.abs(gradient).max()), self._guard.count_touching(), columns)
        self._run.keep(self.x, row)

    def is_over(self) -> bool:
        """Whether the duration has ended, or all have arrived and come to rest."""
        crowd = self._crowd
        tuning = crowd.tuning.walk
        if self.steps >= crowd.schedule.steps:
            return True
        if not self._arrived.all():
            return False
        moving = np.linalg.norm(self._velocity, axis=1) > tuning.still_speed * crowd.speeds
        steps_since_arrival = self.steps - self._arrival_times.max() / crowd.schedule.step
        return not moving.any() or steps_since_arrival > tuning.max_lingering * crowd.steps_per_radius + 2

    def outcome(self, limit: Reason | None) -> Outcome:
        """Of the time steps so far. `limit` is the one that ended the run, if any."""
        self._arrival_times[~self._arrived] = self.time
        self._count_arrivals(thoroughly=True)
        arrays = {
            "times": self._crowd.schedule.step * np.arange(self.steps + 1),
            "states": self._states.array(),
            "arrival_times": np.where(self._arrived, self._arrival_times, np.nan),
        }
        if self._run.settings.record_path:
            arrays["path"] = arrays["states"]
        reason = limit or (Reason.ARRIVED if self._arrived.all() else Reason.DURATION_OVER)
        return Outcome(reason, self._findings(), arrays)

    def _findings(self) -> dict[str, Any]:
        crowd = self._crowd
        arrived = self._arrived
        findings: dict[str, Any] = {
            "steps": self.steps,
            "simulated_seconds": self.time,
            "arrived": int(arrived.sum()),
            "agents": len(arrived),
            "makespan": None,
            "mean_detour": None,
            "mean_delay": None,
            "warnings": [],
        }
        if arrived.all():
            findings["makespan"] = float(self._arrival_times.max())
        else:
            findings["warnings"] = [f"After {self.time:.6g} s, {arrived.sum()} of {len(arrived)} agents had arrived."]
        counted = arrived & (crowd.route_lengths > crowd.radii) & (crowd.arrivals.huddles < 0)
        if counted.any():
            alone = (crowd.route_lengths - crowd.radii) / crowd.speeds
            findings["mean_detour"] = float(np.mean(self._walked[counted] / crowd.route_lengths[counted]))
            findings["mean_delay"] = float(np.maximum(self._arrival_times - alone, 0.0)[counted].mean())
        return findings
