"""One implicit step of cloth and solids. With w each point's mass over the step squared, it minimises

    E(x) + friction + sum of w / 2 |x - start - drift|^2.

Friction holds the normal forces of the last solve, so a step takes two. Obstacles and pins go to their new
places in legs that are proved free of collision, and the bodies give way in between.
"""

import copy
import math

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.compiled import kernel, scratch
from bcadmm.linalg.vec import ZERO, add, dot, row, store
from bcadmm.motion.contacts import Contacts
from bcadmm.motion.mechanics import Mechanics
from bcadmm.motion.scenery import Scenery
from bcadmm.problem import Objective
from bcadmm.running.driver import Run
from bcadmm.terms.friction import Friction

_FIRST_ROUND, _ROUGH = 0.1, 1000.0
"""Friction is renewed once in a step: when the error has fallen to this share, and to so many tolerances."""
_KEEP = 0.4
"""The share of each gap that a guess or a move of the obstacles leaves."""
_LOOSE, _BRIEF = 300.0, 12
"""Between two moves of the obstacles, a solve ends at this many tolerances, or after so much work for each move."""
_STRAINED, _RELIEF = 1e4, 400
"""It goes on for so much more work while the error is over so many tolerances: the next move would only add to that."""
_PATIENCE, _HEADWAY, _HOPELESS = 20, 0.2, 1e8
"""A body is being crushed if so many moves bring the obstacles less than this share of a barrier's width further,
or all leave an error of so many tolerances."""
_RETRIES = 2
"""Where the solver has given up, so many such moves are enough."""
_SECANT = 2
"""The bodies' next move is guessed from so many of their last."""
_BLIND = 20
"""The iterations between two tests, for a solver that has no estimate of the force."""


class Stopped(Exception):
    """A step could not be finished. Its argument is the run's status."""


@kernel
def _unbalanced(force: Array, masses: Array, piece: Array, totals: Array, scatter: float) -> float:
    """The largest acceleration of a piece, or root mean square over `scatter` in one. Fixed points have piece -1."""
    sums, squares, largest = scratch(np.float64, len(totals), 3), scratch(np.float64, len(totals)), 0.0
    for k in range(len(totals)):
        store(sums, k, ZERO)
        squares[k] = 0.0
    for i in range(len(force)):
        if piece[i] >= 0:
            store(sums, piece[i], add(row(sums, piece[i]), row(force, i)))
            squares[piece[i]] += dot(row(force, i), row(force, i)) / masses[i]
    for k in range(len(totals)):
        largest = max(
            largest, max(dot(row(sums, k), row(sums, k)) / totals[k], squares[k] / (scatter * scatter)) / totals[k]
        )
    return math.sqrt(largest)


class Stepper:
    """`rate` is w over the mass. An `error` of 1 is an unbalanced acceleration of `tolerance` for a
    whole piece, or `scatter` times that as the root mean square over its points."""

    def __init__(self, run: Run, mechanics: Mechanics, rate: float, tolerance: float, scatter: float) -> None:
        self._scatter = scatter
        self._run, self._mechanics, self._tolerance = run, mechanics, tolerance or 1e-300
        self._static = run.problem
        self._piece = np.where(run.problem.free, mechanics.piece, -1)
        self._totals = np.bincount(mechanics.piece, mechanics.masses)
        self.x = run.problem.x0
        self.scenery = Scenery(mechanics, run.problem.x0)
        self.moved = np.zeros_like(run.problem.x0)
        self._aim, self.error, self.poses = self.x, 0.0, [self.scenery.maps]
        self.friction: Friction | None = None
        self.set_rate(rate)
        self.contacts = self.rubbing = Contacts(mechanics, self._objective, self.x)

    def set_rate(self, rate: float) -> None:
        """For the steps from here on. The solver starts afresh."""
        run, self._weight = self._run, rate * self._mechanics.masses[:, None]
        self._smooth = run.problem.with_quadratic(run.problem.quadratic + sp.diags_array(self._weight[:, 0]))
        self._smooth.x0 = self.x
        self._problem, self._objective = copy.copy(self._smooth), Objective(self._smooth)
        self._load(self.x, self.x)
        self._measure()
        with run.clock:
            self.solver = run.method.for_steps(self._problem, run.own)

    def _load(self, start: Array, aim: Array) -> None:
        """Make f that of a step from `start` which would coast to `aim`."""
        self._smooth.centre[:], linear = start, self._smooth.linear
        self._rest_energy, self._aim = self._static.smooth(start, linear), aim
        linear -= self._weight * (aim - start)

    def _error_of(self, force: Array) -> float:
        return _unbalanced(force, self._mechanics.masses, self._piece, self._totals, self._scatter) / self._tolerance

    def _measure(self, again: bool = False) -> None:
        """`again`, only the friction has changed."""
        if not again:
            self._energy, self._frictionless = self._objective.settle(self.x, whole=True)
        self.gradient = self._frictionless.copy()
        if self.friction:
            self.friction.energy(self.x, self.gradient)
        self.error = self._error_of(self.gradient)

    def energy(self) -> float:
        """E, without inertia and friction."""
        start = self._smooth.centre
        inertia = np.vdot(self._weight * (self.x - start), 0.5 * (self.x + start) - self._aim)
        return self._energy - float(inertia) + self._rest_energy - self._smooth.constant

    def _solve(self, goal: float, work: float = math.inf) -> None:
        """Until the error is `goal`; a goal under 1 is a share of the first error."""
        run, trust = self._run, 1.0
        with run.clock:
            self._problem.x0, self._problem.terms = self.x, [*self._smooth.terms, *filter(None, [self.friction])]
            solver = self.solver = self.solver.resumed()
            estimate = None if solver.force is None else self._error_of(solver.force)
        goal = goal if goal >= 1 else min(_ROUGH, max(1.0, goal * (estimate or 0.0)))
        work = solver.work + work
        count = 0
        while True:
            over = solver.stalled or solver.work >= work or run.iteration >= self._last_iteration
            with run.clock:
                estimate = None if solver.force is None else self._error_of(solver.force)
                if over or (count % _BLIND == 0 if estimate is None else estimate <= trust * goal):
                    self.x = solver.x
                    self._measure()
                    if over or self.error <= goal:
                        return
                    trust = max(0.25, goal / self.error) * min(trust, (estimate or goal) / goal)
            if status := run.limit():
                self.x = solver.x
                raise Stopped(status)
            run.iterate(solver)
            count += 1

    def _touch(self) -> None:
        with self._run.clock:
            self.contacts = Contacts(self._mechanics, self._objective, self.x)

    def _rub(self) -> None:
        """Renew the friction, from the last contacts."""
        with self._run.clock:
            self.rubbing = copy.copy(self.contacts)
            self.friction = self.rubbing.friction(self._earlier, self._start, self.scenery.shifts(self._first_pose))

    def _jump(self, guess: Array, pose: Array | None) -> float:
        """Move the bodies by the guess, and the scenery to the pose, as far as is safe. Returns that share."""
        recorder = self._run.recorder
        if recorder:
            self._note_poses(recorder.flush())
        with self._run.clock:
            trials = [self.x + guess]
            if pose is not None:
                self.scenery.head_for(pose)
                trials = [self.scenery.with_pins(trial, pose) for trial in (*trials, self.x.copy())]
            share, end = -1.0, self.x
            for trial in trials:
                if share < 1 and (own := self._objective.safe_share(self.x, trial, _KEEP)) > share:
                    share, end = own, trial
            self.x = end if share == 1 else self.x + share * (end - self.x)
            if pose is not None:
                self.scenery.advance(pose, share)
        if recorder:
            recorder.add(self.x)
            self._note_poses(recorder.flush())
        return share

    def _note_poses(self, frames: int) -> None:
        self.poses += [self.scenery.maps] * (frames - len(self.poses))

    def _drive(self, legs: list[Array], aim: Array) -> None:
        """Inertia follows the share of the step that the scenery has covered, so the bodies keep pace with it."""
        way, first_aim, hopeless = self.moved / len(legs), self._aim, 0
        for number, pose in enumerate(legs):
            moves = [(0.0, self.x)]  # The share of the leg that is done, and the bodies there.
            headway = _HEADWAY * self._mechanics.width / self.scenery.distance(pose)
            while moves[-1][0] < 1:
                left = 1 - moves[-1][0]
                done = 1 - left * (1 - self._jump(left * way, pose))
                if done == 1 and number == len(legs) - 1:
                    return
                stuck = len(moves) > _PATIENCE and done - moves[-_PATIENCE][0] < min(headway, 0.1 * left)
                if stuck or hopeless > (_RETRIES if self.solver.stalled else _PATIENCE):
                    raise Stopped("stalled")
                self._load(self._start, first_aim + (number + done) / len(legs) * (aim - first_aim))
                self._rub()
                self._allow_iterations()
                self._solve(_LOOSE, _BRIEF * len(moves))
                if self.error > _STRAINED:
                    self._solve(_STRAINED, _RELIEF)
                hopeless = (hopeless + 1) * (self.error > _HOPELESS)
                moves = [*moves[-_PATIENCE:], (done, self.x)]
                earlier, there = moves[max(0, len(moves) - 1 - _SECANT)]
                way = (self.x - there) / (done - earlier) if done > earlier else way

    def _allow_iterations(self) -> None:
        self._last_iteration = self._run.iteration + self._run.settings.step_iterations

    def step(self, drift: Array, legs: list[Array]) -> None:
        self._start, self._earlier, self._first_pose = self.x, self.rubbing, self.scenery.maps
        if legs:
            self._drive(legs, self._start + drift)
        elif self.moved.any():
            self._jump(self.moved * self._static.free[:, None], None)
        self._load(self._start, self._start + drift)
        self._rub()
        self._allow_iterations()
        self._solve(_FIRST_ROUND if self.friction else 1.0)
        self._touch()
        self._rub()
        with self._run.clock:
            self._measure(again=True)
        if self.error > 1:
            self._solve(1.0)
            self._touch()
        self.rubbing.hold(self.friction, self.x)
        self.moved = self.x - self._start

    def abandon(self) -> None:
        """Take the point that an unfinished step has reached, where no scenery moves."""
        self._measure()
        self._touch()
        self.rubbing.hold(self.friction, self.x)

    def forces(self) -> tuple[Array, Array, Array]:
        """Of contact and friction on each point; on each obstacle; and on each pin."""
        return *self.contacts.forces(self.rubbing), self._mechanics.pin_forces(self.gradient)
