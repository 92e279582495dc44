"""`ElementSplit`'s iteration for terms with closed forms, on blocks of eight elements: one in each lane.

`state` is (blocks, rows, 3, LANES), so a block is an array (rows, 3) of lanes. The last block is filled
up with copies of the last element, whose pull and energy nothing reads.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from bcadmm.arrays import Array
from bcadmm.jit import batched, inline
from bcadmm.lanes import LANES, Truth, any_of, as_lanes, bits_of, lane_zeros, lowest_bit
from bcadmm.terms.base import Split
from bcadmm.terms.element_split import far_from, revised_penalties

if TYPE_CHECKING:
    from bcadmm.terms.element import ElementTerm

TUNING = 0
"""The first row of every block, with the columns below."""
PENALTY, WANTED, COUNTED = range(3)


@inline
def mark_points(corners: Array, blocked: Truth, hit: Array) -> bool:
    """Mark the points (points, LANES) of the blocked lanes, and say if there are any.

    Threads may meet here, but all write the same.
    """
    lanes = bits_of(blocked)
    while lanes:
        for i in range(len(corners)):
            hit[corners[i, lowest_bit(lanes)]] = True
        lanes &= lanes - 1
    return any_of(blocked)


_far_from = inline(far_from)


@batched(grain=1000)
def _count_mistuned(first: int, last: int, state: Array) -> float:
    blocks, count = as_lanes(state), 0.0
    for b in range(first, last):
        count += any_of(_far_from(blocks[b, TUNING, WANTED], blocks[b, TUNING, PENALTY]))
    return count


class BlockSplit(Split):
    """A subclass supplies `relax` and the kernel `_check`. `contents` is (elements, rows - 1, 3)."""

    _check: Callable[..., float]

    def __init__(self, term: "ElementTerm", x: Array, contents: Array, penalty: Array) -> None:
        self.map, self._count, self._x, self._trial, self._energy = term.map, term.count, x, x, 0.0
        slots = self._numbers = np.arange(-(-term.count // LANES) * LANES).reshape(-1, LANES)
        elements = np.minimum(slots, term.count - 1)
        self._corners = np.ascontiguousarray(term.indices[elements].transpose(0, 2, 1))
        self._state = lane_zeros(len(slots) * (1 + contents.shape[1]), 3).reshape(len(slots), -1, 3, LANES)
        self._state[:, 1:] = contents.take(elements, axis=0).transpose(0, 2, 3, 1)
        self._state[:, TUNING, COUNTED], self._state[:, TUNING, WANTED] = slots < term.count, penalty[elements]
        self.retune()

    def check(self, trial: Array, hit: Array, again: bool) -> bool:
        self._trial = trial
        return self._check(len(self._state), self._x, trial, self._corners, self._state, hit) > 0

    def accept(self) -> None:
        self._x = self._trial

    def energy(self) -> float:
        return self._energy

    def retune(self) -> bool:
        if not _count_mistuned(len(self._state), self._state):
            return False
        tuning = self._state[:, TUNING]
        penalty = revised_penalties(np.maximum(tuning[:, WANTED], 1e-100), tuning[:, PENALTY].copy())
        if penalty is not None:
            tuning[:, PENALTY] = penalty
            self.penalties = np.repeat(penalty.ravel()[: self._count], self.map.count // self._count)
        return penalty is not None
