"""The fast solver's iteration for springs; see `block_split`."""

from typing import TYPE_CHECKING

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import row
from bcadmm.geometry.vec import Vec, add_scaled, load, load_lanes, norm, scale, store, sub
from bcadmm.jit import batched, inline
from bcadmm.lane_access import put_columns
from bcadmm.lanes import Truth, any_of, as_lanes, bits_of, lane_of, lowest_bit, sum_of, where
from bcadmm.terms.barrier import barrier_inside, cautious_gap
from bcadmm.terms.block_split import PENALTY, TUNING, WANTED, BlockSplit, mark_points
from bcadmm.terms.spring_limits import (
    LONGEST,
    REST,
    SHORTEST,
    STIFFNESS,
    WEIGHT,
    WIDTH,
    is_limited,
    limited_prox,
    limits,
    oversteps,
)

if TYPE_CHECKING:
    from bcadmm.terms.element import ElementTerm

_SPRING, _LIMITS, _MULTIPLIER = 1, 2, 3
"""Rows of a block: stiffness, rest length and barrier weight; shortest, longest and barrier width; multiplier."""


@inline
def _edges(x: Array, corners: Array) -> Vec:
    return sub(load_lanes(x, corners, 0), load_lanes(x, corners, 1))


@inline
def _in_lane(a: Vec, lane: int) -> Vec:
    return lane_of(a[0], lane), lane_of(a[1], lane), lane_of(a[2], lane)


@inline
def _limit(
    free: Vec, direction: Vec, limited: Truth, b: int, state: Array, numbers: Array, data: Array, copies: Array
) -> Vec:
    """Solve the few `limited` lanes one by one, each from its last copy."""
    lanes = bits_of(limited)
    while lanes:
        lane, lanes = lowest_bit(lanes), lanes & (lanes - 1)
        e = numbers[b, lane]
        penalty = data[e, STIFFNESS] + state[b, TUNING, PENALTY, lane]
        copy = limited_prox(_in_lane(free, lane), _in_lane(direction, lane), penalty, load(copies, e), data, e)
        store(copies, e, copy)
        # The copy rests where the barrier balances the load, so it is a steadier guide than the edge.
        lower, upper = limits(data, e, norm(copy), norm(copy))
        state[b, TUNING, WANTED, lane] += lower[2] + upper[2]
    return where(limited, load_lanes(copies, numbers, b), free)


@batched(grain=250)
def _relax(
    first: int, last: int, x: Array, corners: Array, state: Array, numbers: Array, data: Array, copies: Array,
    pulls: Array,
) -> float:  # fmt: skip
    blocks, energy = as_lanes(state), 0.0
    for b in range(first, last):
        block, edge = blocks[b], _edges(x, corners[b])
        (penalty, _, counted), (k, rest, weight) = row(block, TUNING), row(block, _SPRING)
        (shortest, longest, width), old = row(block, _LIMITS), row(block, _MULTIPLIER)
        length, share = norm(edge), 1.0 / (k + penalty)
        direction, value = scale(1.0 / length, edge), 0.5 * k * (length - rest) * (length - rest)
        if any_of(min(length - shortest, longest - length) < width):
            value += barrier_inside(length - shortest, width, weight)[0]
            value += barrier_inside(longest - length, width, weight)[0]
        energy += counted * value
        copy = scale(share, add_scaled(old, penalty * length + k * rest, direction))
        block[TUNING, WANTED] = 0.5 * k
        limited = is_limited(copy, direction, shortest, longest, width)
        if any_of(limited):
            copy = _limit(copy, direction, limited, b, state, numbers, data, copies)
        change = scale(penalty, sub(edge, copy))
        store(block, _MULTIPLIER, add_scaled(old, 1.0, change))
        put_columns(pulls, numbers, b, 0, add_scaled(scale(-1.0, old), -2.0, change))
    return sum_of(energy)


@batched(grain=250)
def _check(first: int, last: int, x: Array, trial: Array, corners: Array, state: Array, hit: Array) -> float:
    blocks, unsafe = as_lanes(state), 0.0
    for b in range(first, last):
        edge, end = _edges(x, corners[b]), _edges(trial, corners[b])
        length, (shortest, longest, width) = norm(edge), row(blocks[b], _LIMITS)
        room = cautious_gap(length - shortest, width), cautious_gap(longest - length, width)
        blocked = oversteps(edge, length, end, shortest + room[0], longest - room[1])
        unsafe += mark_points(corners[b], blocked, hit)
    return unsafe


class SpringSplit(BlockSplit):
    _check = staticmethod(_check)

    def __init__(self, term: "ElementTerm", x: Array, data: Array) -> None:
        contents = np.zeros((term.count, 3, 3))
        contents[:, 0], contents[:, 1] = data[:, [STIFFNESS, REST, WEIGHT]], data[:, [SHORTEST, LONGEST, WIDTH]]
        super().__init__(term, x, contents, 0.5 * data[:, STIFFNESS])
        self._data = data.take(self._numbers.ravel(), axis=0, mode="clip")
        self._copies, self._pulls = np.zeros((2, self._numbers.size, 3))

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        self._energy = _relax(
            len(self._state), self._x, self._corners, self._state, self._numbers, self._data, self._copies, self._pulls
        )
        self.map.add_transposed(self._pulls, force)
