"""The linearised iteration for contacts between single points with radii: discs, or balls in 3D.

The plane between two points has a closed form, so a pair keeps little state, and the list of pairs is made
anew for each step. Crowds move many barrier widths in a step. Shortening every step that runs into a
neighbour would act as friction, so steps are first deflected.
"""

from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import inline, kernel, scratch
from bcadmm.compiled.lane_access import put_run, take, take_run
from bcadmm.compiled.lanes import LANES, sum_of, where
from bcadmm.geometry.sweep import BallSweep
from bcadmm.linalg.vec import ZERO, add_scaled, load, load_lanes, norm, scale, store, sub
from bcadmm.terms.barrier import barrier_inside, barrier_prox
from bcadmm.terms.base import Split
from bcadmm.terms.contact.disc_deflection import Discs, Meetings, check, cover, deflect, find_planes
from bcadmm.terms.contact.relaxation import LEAST_CLAIM, Y_TOLERANCE

_MULTIPLIER, _COPY, _STIFFNESS, _PUSH = range(4)


class _Memory(NamedTuple):
    """Of the pairs near their barrier. They are counted from 1 here, and 0 stands for none."""

    firsts: Array  # (discs,): the first pair of each
    links: Array  # (1 + pairs, 2): the next pair of the same disc, and the pair's second disc
    values: Array  # (batches, 6, LANES), with the rows named above


def _new_memory(discs: int, pairs: int) -> _Memory:
    values = np.zeros((pairs // LANES + 1, 6, LANES))
    return _Memory(np.zeros(discs, np.int32), np.zeros((pairs + 1, 2), np.int32), values)


@inline
def _recall(pairs: Array, old: _Memory, new: _Memory) -> None:
    for a in range(len(new.firsts)):
        new.firsts[a] = 0
    for k in range((len(pairs) + LANES - 1) // LANES * LANES):
        a, b = pairs[min(k, len(pairs) - 1), 0], pairs[min(k, len(pairs) - 1), 1]
        if k < len(pairs):
            new.links[k + 1, 0], new.links[k + 1, 1], new.firsts[a] = new.firsts[a], b, k + 1
        at = old.firsts[a]
        while at and old.links[at, 1] != b:
            at = old.links[at, 0]
        source = max(at, 1) - 1
        for c in range(_PUSH):
            new.values[k // LANES, c, k % LANES] = old.values[source // LANES, c, source % LANES] * (at > 0)


@kernel
def _relax(
    discs: Discs, pairs: Array, old: _Memory, new: _Memory, strength: float, claims: Array, weight: Array,
    force: Array, demand: Array,
) -> float:  # fmt: skip
    """The y-step is that of two points in `plane.y_step`."""
    _recall(pairs, old, new)
    rows, compliances = scratch(np.int32, 2, LANES), scratch(np.float64, len(claims))
    least, energy = LEAST_CLAIM * strength / discs.width[0], 0.0
    for j in range(len(claims)):
        compliances[j], claims[j] = max(claims[j], 2.0 * least) / weight[j] if j < len(weight) else 0.0, least
    for first in range(0, len(pairs), LANES):
        for lane in range(LANES):
            p = min(first + lane, len(pairs) - 1)
            rows[0, lane], rows[1, lane] = pairs[p, 0], pairs[p, 1]
        multiplier, copy, stiffness = take_run(new.values, first // LANES, ZERO)
        between = sub(load_lanes(discs.centres, rows, 0), load_lanes(discs.centres, rows, 1))
        width = min(take(discs.width, rows, 0, 0), take(discs.width, rows, 1, 0))
        length, height = norm(between), strength * width * width
        half = 0.5 * (length - take(discs.radius, rows, 0, 0) - take(discs.radius, rows, 1, 0))
        energy += 2.0 * sum_of(barrier_inside(half, width, height)[0], len(pairs) - first)
        compliance = take(compliances, rows, 0, 0) + take(compliances, rows, 1, 0)
        before, penalty = where(half < width, multiplier, 0.0), 2.0 * (least + stiffness) / compliance
        target = half - before / penalty
        copy = barrier_prox(target, penalty, copy, width, height, Y_TOLERANCE)
        multiplier, stiffness = max(0.0, penalty * (copy - target)), barrier_inside(copy, width, height)[2]
        push = scale((2.0 * multiplier - before) / length, between)
        put_run(new.values, first // LANES, (multiplier, copy, stiffness, push))
    for k in range(len(pairs)):
        own, lane = new.values[k // LANES], k % LANES
        for side in range(2 if own[_MULTIPLIER, lane] > 0.0 else 0):
            j, push = pairs[k, side], (own[_PUSH, lane], own[_PUSH + 1, lane], own[_PUSH + 2, lane])
            if j < len(weight):
                store(force, j, add_scaled(load(force, j), 1.0 - 2.0 * side, push))
                claims[j], demand[j] = claims[j] + least + own[_STIFFNESS, lane], demand[j] + own[_STIFFNESS, lane]
    return energy


class DiscSplit(Split):
    """The variables are the first `moving` of the `points`; the others are fixed."""

    def __init__(self, points: Array, moving: int, radius: Array, width: Array, strength: float) -> None:
        count, dimension = points.shape
        centres = np.pad(points, [(0, 0), (0, 3 - dimension)])
        self._discs = Discs(centres, np.zeros_like(centres), np.c_[centres, radius + width], radius, width)
        self._x, self._strength, self._energy = centres[:moving, :dimension], strength, 0.0
        self._sweep, self._claims, self._planes = BallSweep(centres, moving), np.zeros(count), np.empty((0, 6))
        self._memory = self._spare = _new_memory(count, 0)
        self._near, self._covered = self._sweep.overlapping(self._discs.balls).copy(), False

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        old, new = self._memory, self._spare
        if new is old or len(new.links) <= len(self._near):
            new = _new_memory(len(self._claims), 2 * len(self._near))
        self._energy = _relax(self._discs, self._near, old, new, self._strength, self._claims, weight, force, demand[0])
        self._memory, self._spare = new, old

    def resume(self, x: Array) -> None:
        self._x[:], self._covered = x, False
        self._discs.balls[:, :3], self._discs.balls[:, 3] = self._discs.centres, self._discs.radius + self._discs.width
        self._near = self._sweep.overlapping(self._discs.balls).copy()

    def energy(self) -> float:
        return self._energy

    def deflect(self, weight: Array, free: Array, step: Array, trial: Array) -> None:
        self._cover(step)
        deflect(self._discs, self._pairs, weight, free, step, trial)

    def _cover(self, step: Array) -> None:
        cover(self._discs, step)
        ends = self._sweep.overlapping(self._discs.balls)
        if len(ends) >= len(self._planes):
            self._planes, self._kept = np.empty((2 * len(ends) + 1, 6)), np.empty((2 * len(ends) + 1, 2), np.int32)
        self._pairs, self._covered = Meetings(ends, self._planes), True
        find_planes(self._discs, self._pairs)

    def check(self, trial: Array, hit: Array, again: bool) -> bool:
        if not self._covered:
            self._cover(trial - self._x)
        count = check(self._discs, self._pairs, trial, hit, self._kept)
        self._trial, self._near = trial, self._kept[: max(count, 0)]
        return count < 0

    def accept(self) -> None:
        self._x[:], self._covered = self._trial, False
