"""The fast solver's iteration for contacts between single points with radii: discs, or balls in 3D.

The plane between two points has a closed form, so a pair keeps little state, and the list of pairs is made
anew for each step. Crowds move many barrier widths in a step. Shortening every step that runs into a
neighbour would act as friction, so steps are first deflected.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.sweep import overlapping_balls
from bcadmm.geometry.vec import add_scaled, load, load_lanes, norm, scale, store, sub
from bcadmm.jit import inline, kernel
from bcadmm.lane_access import take
from bcadmm.lanes import LANES, as_lanes, sum_of, where
from bcadmm.terms.barrier import barrier_inside, barrier_prox
from bcadmm.terms.base import Split
from bcadmm.terms.contact_step import LEAST_CLAIM
from bcadmm.terms.disc_deflection import CLAIMED, COLUMNS, COMPLIANCE, RADIUS, WIDTH, check, cover, deflect, find_planes

_MULTIPLIER, _COPY, _STIFFNESS, _PUSH = range(4)

Memory = tuple[Array, Array, Array]
"""Of the pairs near their barrier: the first pair of each point; each pair's next, and its second point; and
(batches, 6, LANES) with the rows named above. Pairs are counted from 1 here, and 0 stands for none."""


def _new_memory(points: int, pairs: int) -> Memory:
    return np.zeros(points, np.uint32), np.zeros((pairs + 1, 2), np.uint32), np.zeros((pairs // LANES + 1, 6, LANES))


@inline
def _recall(pairs: Array, old: Memory, new: Memory) -> None:
    firsts, links, values = new
    firsts[:] = 0
    for k in range(-(-len(pairs) // LANES) * LANES):
        p = np.uint64(min(k, len(pairs) - 1))
        a, b = pairs[p, 0], pairs[p, 1]
        if k < len(pairs):
            links[k + 1, 0], links[k + 1, 1], firsts[a] = firsts[a], b, k + 1
        at = old[0][a]
        while at and old[1][at, 1] != b:
            at = old[1][at, 0]
        source = max(int(at), 1) - 1
        for c in range(_PUSH):
            values[k // LANES, c, k % LANES] = old[2][source // LANES, c, source % LANES] * (at > 0)


@kernel
def _relax(
    discs: Array, pairs: Array, old: Memory, new: Memory, strength: float, weight: Array, force: Array, demand: Array
) -> float:
    """The two points of a pair balance their forces at equal gaps, so the y-step has one unknown."""
    _recall(pairs, old, new)
    values, rows = new[2], np.empty((2, LANES), np.int64)
    least, energy = LEAST_CLAIM * strength / discs[0, WIDTH], 0.0
    for j in range(len(weight)):
        discs[j, COMPLIANCE], discs[j, CLAIMED] = max(discs[j, CLAIMED], 2.0 * least) / weight[j], least
    for first in range(0, len(pairs), LANES):
        for lane in range(LANES):
            p = np.uint64(min(first + lane, len(pairs) - 1))
            rows[0, lane], rows[1, lane] = pairs[p, 0], pairs[p, 1]
        kept, between = as_lanes(values)[first // LANES], sub(load_lanes(discs, rows, 0), load_lanes(discs, rows, 1))
        width = min(take(discs, rows, 0, WIDTH), take(discs, rows, 1, WIDTH))
        length, height = norm(between), strength * width * width
        half = 0.5 * (length - take(discs, rows, 0, RADIUS) - take(discs, rows, 1, RADIUS))
        energy += 2.0 * sum_of(barrier_inside(half, width, height)[0], len(pairs) - first)
        compliance = take(discs, rows, 0, COMPLIANCE) + take(discs, rows, 1, COMPLIANCE)
        before, penalty = where(half < width, kept[_MULTIPLIER], 0.0), 2.0 * (least + kept[_STIFFNESS]) / compliance
        target = half - before / penalty
        copy = barrier_prox(target, penalty, kept[_COPY], width, height, 1e-2)
        kept[_MULTIPLIER], kept[_COPY] = max(0.0, penalty * (copy - target)), copy
        kept[_STIFFNESS] = barrier_inside(copy, width, height)[2]
        kept[_PUSH], kept[_PUSH + 1], kept[_PUSH + 2] = scale((2.0 * kept[_MULTIPLIER] - before) / length, between)
    for k in range(len(pairs)):
        own = values[k // LANES, :, k % LANES]
        for side in range(2 if own[_MULTIPLIER] > 0.0 else 0):
            j = pairs[k, side]
            if j < len(weight):
                store(
                    force, j, add_scaled(load(force, j), 1.0 - 2.0 * side, (own[_PUSH], own[_PUSH + 1], own[_PUSH + 2]))
                )
                discs[j, CLAIMED] += least + own[_STIFFNESS]
                demand[j] += own[_STIFFNESS]
    return energy


class DiscSplit(Split):
    """The variables are the first `moving` of the `points`; the others are fixed."""

    def __init__(self, points: Array, moving: int, radius: Array, width: Array, strength: float) -> None:
        count, dimension = points.shape
        self._discs = discs = np.zeros((count, COLUMNS))
        discs[:, :dimension], discs[:, RADIUS], discs[:, WIDTH] = points, radius, width
        self._x, self._strength, self._energy = discs[:moving, :dimension], strength, 0.0
        self._balls = np.c_[discs[:, :3], radius + width]
        self._axis, self._order = int(np.ptp(self._x, axis=0).argmax()), np.arange(count, dtype=np.uint32)
        self._memory = self._spare = _new_memory(count, 0)
        self._make_room(4 * count)
        self._search()
        self._near, self._covered = self._pairs.copy(), False

    def _make_room(self, pairs: int) -> None:
        self._found, self._kept = np.empty((2, pairs, 2), np.uint32)
        self._planes = np.empty((pairs, 6))

    def _search(self) -> None:
        arguments = self._balls, len(self._x), self._axis, self._order
        while (count := overlapping_balls(*arguments, self._found)) >= len(self._found):
            self._make_room(2 * count)
        self._pairs = self._found[:count]

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        old, new = self._memory, self._spare
        if new is old or len(new[1]) <= len(self._near):
            new = _new_memory(len(self._discs), len(self._found))
        self._energy = _relax(self._discs, self._near, old, new, self._strength, weight, force, demand[0])
        self._memory, self._spare = new, old

    def energy(self) -> float:
        return self._energy

    def deflect(self, weight: Array, free: Array, step: Array, trial: Array) -> None:
        self._cover(step)
        deflect(self._discs, self._pairs, self._planes, self._balls, weight, free, step, trial)

    def _cover(self, step: Array) -> None:
        cover(self._discs, step, self._balls)
        self._search()
        find_planes(self._discs, self._pairs, self._planes)
        self._covered = True

    def check(self, trial: Array, hit: Array, again: bool) -> bool:
        if not self._covered:
            self._cover(trial - self._x)
        count = check(self._discs, self._pairs, self._planes, self._balls, trial, hit, self._kept)
        self._trial, self._near = trial, self._kept[: max(count, 0)]
        return count < 0

    def accept(self) -> None:
        self._x[:], self._covered = self._trial, False
