"""The fast solver's iteration for contacts: linearised ADMM, which never changes the x-step's matrix.

The live contacts at a point share its proximal weight as their penalties. An idle pair keeps a lower
bound on its gap, lowers it by the distance its hulls travel, and looks at its points only when the
bound reaches the barrier.
"""

import math

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import gap_along, gather, row
from bcadmm.geometry.sparse import PointMap
from bcadmm.geometry.vec import add_scaled, dot, load, store
from bcadmm.jit import batched, kernel
from bcadmm.terms.barrier import barrier, least_gap
from bcadmm.terms.contact_kernels import HOLD_NORMAL, Table, evaluate, member
from bcadmm.terms.pair_list import Hulls, PairList
from bcadmm.terms.plane import (
    LEAN,
    RADIUS,
    WIDTH,
    best_plane,
    first_offset,
    plane_prox,
    remember_offset,
    shape_of,
    side_of,
)

import os
TURN_EVERY = int(os.environ.get("TURN", 2))
SKIN = float(os.environ.get("SKIN", 0.15))
AHEAD = float(os.environ.get("AHEAD", 6))
SHARE = float(os.environ.get("SHARE", 1))


@batched(grain=1500)
def _relax(
    first: int, last: int, points: Array, table: Table, moving: int, strength: float, scratch: int,
    gaps: Array, live: Array, memory: Array, portion: Array, unit_load: float, iteration: int, every: int,
) -> float:  # fmt: skip
    """A row of `memory` holds the multipliers, the gaps of the copies, the pushes, and the offset."""
    pairs, planes, starts, members = table
    slots = memory.shape[1] // 3
    q, aim = np.empty((scratch, 3)), np.empty((3, scratch))
    penalty, copies = np.empty(scratch), np.empty(scratch)
    for p in range(first, last):
        reach = 2.0 * planes[p, WIDTH]
        if gaps[p] >= reach and not live[p]:
            continue
        a, b, n = pairs[p, 0], pairs[p, 1], row(planes, p)
        gaps[p] = gap_along(points, starts, members, a, b, n) - planes[p, RADIUS]
        if gaps[p] >= reach and not live[p]:
            continue
        split, count = gather(points, starts, members, a, b, q)
        shape = shape_of(split, count, planes, p, strength)
        movers = count if b < moving else split
        turn = iteration + a
        if count == 2 or not live[p] or turn % every == 0 or gaps[p] < 0.4 * reach:
            touching = live[p] and (gaps[p] < 0.8 * reach or turn % (4 * every) != 0)
            turned, lean, half = best_plane(q, shape, n, planes[p, LEAN], touching, 1, 0.0)
            if half > 0.0:
                n, planes[p, LEAN], gaps[p] = turned, lean, 2.0 * half
                planes[p, 0], planes[p, 1], planes[p, 2] = n
        if not live[p]:
            if gaps[p] >= reach:
                continue
            for i in range(movers):
                memory[p, i], memory[p, slots + i] = 0.0, shape[3]
            memory[p, 3 * slots] = 0.0
        for i in range(count):
            aim[0, i] = dot(row(q, i), n) - 0.5 * shape[2]
        for i in range(movers):
            penalty[i] = portion[member(starts, members, a, b, i)] * (1.0 + memory[p, i] * unit_load)
            aim[0, i] -= memory[p, i] / penalty[i]
            copies[i] = memory[p, slots + i]
        half, offset = first_offset(aim, shape, movers, memory[p, 3 * slots])
        if half < shape[3]:
            offset = plane_prox(aim, penalty, copies, shape, movers, offset, True, 3e-3)
            memory[p, 3 * slots] = remember_offset(aim, shape, movers, offset)
        live[p] = False
        for i in range(movers):
            target = aim[0, i] + side_of(shape, i) * offset
            multiplier = max(0.0, penalty[i] * (copies[i] - target)) if target < shape[3] else 0.0
            live[p] |= multiplier > 0.0 or memory[p, i] > 0.0
            memory[p, 2 * slots + i] = side_of(shape, i) * (2.0 * multiplier - memory[p, i])
            memory[p, i], memory[p, slots + i] = multiplier, copies[i]
    return 0.0


@kernel
def _scatter(
    table: Table, moving: int, live: Array, memory: Array, unit_load: float, budget: Array,
    claims: Array, portion: Array, push: Array,
) -> None:  # fmt: skip
    """Sum the pushes per point, and divide each point's weight among its contacts by their loads."""
    pairs, planes, starts, members = table
    slots = memory.shape[1] // 3
    push[:] = 0.0
    portion[:] = 0.0
    for p in range(len(pairs)):
        if live[p]:
            a, b = pairs[p, 0], pairs[p, 1]
            for i in range(starts[a + 1] - starts[a] + (starts[b + 1] - starts[b] if b < moving else 0)):
                j = member(starts, members, a, b, i)
                store(push, j, add_scaled(load(push, j), memory[p, 2 * slots + i], row(planes, p)))
                portion[j] += (memory[p, i] > 0.0) + memory[p, i] * unit_load
    for j in range(len(claims)):
        claims[j] = max(portion[j], 0.98 * claims[j], 2.0)
        portion[j] = budget[j] / claims[j]


@kernel
def _stiffness(table: Table, moving: int, strength: float, live: Array, memory: Array, out: Array) -> None:
    pairs, planes, starts, members = table
    slots = memory.shape[1] // 3
    for p in range(len(pairs)):
        if live[p]:
            a, b, width = pairs[p, 0], pairs[p, 1], planes[p, WIDTH]
            for i in range(starts[a + 1] - starts[a] + (starts[b + 1] - starts[b] if b < moving else 0)):
                if memory[p, i] > 0.0:
                    bend = barrier(memory[p, slots + i], width, strength * width * width)[2]
                    out[member(starts, members, a, b, i)] += bend


@batched(grain=4000)
def _hull_travel(
    first: int, last: int, points: Array, travel: Array, starts: Array, members: Array, padding: Array,
    boxes: Array, out: Array,
) -> float:  # fmt: skip
    """Bound each hull's step, and count the hulls that might leave their boxes."""
    escaped = 0.0
    for h in range(first, last):
        longest, room = 0.0, math.inf
        for i in range(starts[h], starts[h + 1]):
            j = members[i]
            longest = max(longest, travel[j])
            for axis in range(points.shape[1]):
                inside = min(points[j, axis] - boxes[h, axis], boxes[h, 3 + axis] - points[j, axis])
                room = min(room, inside - travel[j])
        out[h] = longest
        escaped += room < padding[h]
    return escaped


@batched(grain=8000)
def _age(first: int, last: int, points: Array, table: Table, travel: Array, gaps: Array, floors: Array) -> float:
    """Lower each bound by the coming step. A pair that the step might squeeze gets a positive floor."""
    pairs, planes, starts, members = table
    for p in range(first, last):
        a, b = pairs[p, 0], pairs[p, 1]
        closing, reach = travel[a] + travel[b], 2.0 * planes[p, WIDTH]
        floors[p] = 0.0
        if gaps[p] - closing < 0.5 * reach:
            if gaps[p] >= reach:
                gaps[p] = gap_along(points, starts, members, a, b, row(planes, p)) - planes[p, RADIUS]
            floor = max(least_gap(gaps[p], planes[p, WIDTH], 0.5), 1e-300)
            if gaps[p] - closing < floor:
                floors[p] = floor
        gaps[p] -= closing
    return 0.0


@kernel
def _squeezed(floors: Array, watched: Array, count: int, trial: Array, table: Table, rows: tuple[Array, ...],
              hit: Array) -> tuple[int, bool]:  # fmt: skip
    """Mark the variables of watched pairs that fall below their floor. A `count` of -1 first lists them."""
    pairs, planes, starts, members = table
    if count < 0:
        count = 0
        for p in range(len(floors)):
            watched[count] = p
            count += floors[p] > 0.0
    found = False
    for p in watched[:count]:
        a, b = pairs[p, 0], pairs[p, 1]
        if gap_along(trial, starts, members, a, b, row(planes, p)) - planes[p, RADIUS] < floors[p]:
            found = True
            for i in range(starts[a + 1] - starts[a] + starts[b + 1] - starts[b]):
                j = np.int64(member(starts, members, a, b, i))
                if j + 1 < len(rows[0]):
                    for k in range(rows[0][j], rows[0][j + 1]):
                        hit[rows[1][k]] = True
    return count, found


class ContactSplit:
    """See `terms.base.Split`. `size` is a typical hull's extent, which sets the pair list's margin."""

    def __init__(self, hulls: Hulls, matrix: PointMap, points: Array, size: float) -> None:
        self._hulls, self._map = hulls, matrix
        self._spread = abs(matrix.matrix)
        self._plain = matrix.matrix.shape[1] == matrix.count and not (
            matrix.matrix - sp.eye_array(matrix.count)
        ).count_nonzero()
        self._points, self._trial = points, points.copy()
        self._near = PairList(hulls, points, SKIN * size, 3 * hulls.slots + 1)
        self._push = np.zeros((matrix.count, points.shape[1]))
        self._claims = np.full(matrix.count, 2.0)
        self._travel = np.zeros(hulls.count)
        self._iteration = self._watching = 0
        self._adopt_list()

    def _adopt_list(self) -> None:
        near = self._near
        self._table = (near.pairs, near.planes, self._hulls.starts, self._hulls.members)
        self._floors, self._watched = np.empty(near.count), np.empty(near.count + 1, np.int64)

    def relax(self, force: Array) -> None:
        near, hulls = self._near, self._hulls
        self._iteration += 1
        _relax(
            near.count, self._points, self._table, hulls.moving, hulls.strength, hulls.scratch,
            near.gaps, near.live, near.memory, self._portion, self._unit_load, self._iteration, TURN_EVERY,
        )  # fmt: skip
        _scatter(
            self._table, hulls.moving, near.live, near.memory, self._unit_load,
            self._budget, self._claims, self._portion, self._push,
        )  # fmt: skip
        self._map.add_transposed(self._push, force)

    def propose(self, trial: Array, travel: Array, hit: Array) -> bool:
        near, hulls, points = self._near, self._hulls, self._points
        self._map.apply(trial, self._trial)
        travel = travel if self._plain else self._spread @ travel
        if _hull_travel(
            hulls.moving, points, travel, hulls.starts, hulls.members, hulls.padding, near.boxes, self._travel
        ):
            ahead = points + AHEAD * (self._trial - points)
            near.rebuild(points, ahead, near.skin + self._travel[: hulls.moving])
            self._adopt_list()
        _age(near.count, points, self._table, self._travel, near.gaps, self._floors)
        self._watching, found = _squeezed(
            self._floors, self._watched, -1, self._trial, self._table, self._map.rows, hit
        )
        return found

    def recheck(self, trial: Array, changed: Array, hit: Array) -> bool:
        self._map.apply(trial, self._trial)
        return _squeezed(
            self._floors, self._watched, self._watching, self._trial, self._table, self._map.rows, hit
        )[1]

    def accept(self) -> None:
        self._points, self._trial = self._trial, self._points

    def energy(self) -> float:
        near, hulls = self._near, self._hulls
        return evaluate(
            near.count, self._points, self._table, hulls.moving, hulls.strength, hulls.scratch, HOLD_NORMAL,
            0.0, np.empty(0), np.empty(near.count, np.bool_), np.empty((near.count, hulls.slots)),
        )  # fmt: skip

    def retune(self, demand: Array) -> None:
        hulls, stiffness = self._hulls, np.zeros(self._map.count)
        _stiffness(self._table, hulls.moving, hulls.strength, self._near.live, self._near.memory, stiffness)
        demand += stiffness if self._plain else self._spread.T @ stiffness

    def share(self, weight: Array, load: float) -> None:
        self._unit_load = SHARE / load
        self._budget = weight
        if not self._plain:
            # By Jensen's inequality, these budgets keep A' diag(budget) A below diag(weight).
            spread = self._spread
            each = weight / np.maximum(spread.T @ spread.sum(axis=1), 1e-300)
            self._budget = np.minimum.reduceat(each[spread.indices], spread.indptr[:-1])
        self._portion = self._budget / self._claims
