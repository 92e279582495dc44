"""The fast solver's iteration for a term of fixed elements."""

from typing import TYPE_CHECKING

import numpy as np

from bcadmm.arrays import Array
from bcadmm.jit import batched
from bcadmm.terms.base import Split

if TYPE_CHECKING:
    from bcadmm.terms.element import ElementTerm


@batched(grain=2000)
def _aim(first: int, last: int, y: Array, multiplier: Array, metric: Array, target: Array) -> float:
    for e in range(first, last):
        for r in range(y.shape[1]):
            for c in range(y.shape[2]):
                target[e, r, c] = y[e, r, c] + multiplier[e, r, c] / metric[e, 0, 0]
    return 0.0


@batched(grain=2000)
def _update(first: int, last: int, y: Array, copy: Array, metric: Array, multiplier: Array, pull: Array) -> float:
    for e in range(first, last):
        for r in range(y.shape[1]):
            for c in range(y.shape[2]):
                change = metric[e, 0, 0] * (y[e, r, c] - copy[e, r, c])
                multiplier[e, r, c] += change
                pull[e, r, c] = -(multiplier[e, r, c] + change)
    return 0.0


def far_from(wanted: Array, present: Array) -> Array:
    return (wanted > 2.0 * present) | (wanted < 0.125 * present)


def revised_penalties(wanted: Array, present: Array) -> Array | None:
    """New penalties if some are far from those wanted. They may rise at once, but fall only gradually."""
    if far_from(wanted, present).any():
        return np.maximum(wanted, 0.25 * present)
    return None


class ElementSplit(Split):
    """ADMM on the rows y = A x with a penalty B per element. The pull on x is -A'(2 new - old multiplier)."""

    def __init__(self, term: "ElementTerm", x: Array) -> None:
        self._term, self.map = term, term.map
        self._y = term.rows(x)
        self._trial = self._y.copy()
        self._copy = self._y.copy()
        self._multiplier = np.zeros_like(self._y)
        self._pull = np.empty_like(self._y)
        self._flat = (-1, x.shape[1])
        self._metric = np.zeros((term.count, self._y.shape[1], self._y.shape[1]))
        self.retune()

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        term, y = self._term, self._y
        _aim(term.count, y, self._multiplier, self._metric, self._pull)
        self._copy[:] = y
        term.z_step(y)
        term.y_step(self._pull, self._metric, self._copy)
        _update(term.count, y, self._copy, self._metric, self._multiplier, self._pull)
        term.map.add_transposed(self._pull.reshape(self._flat), force)

    def check(self, trial: Array, hit: Array, again: bool) -> bool:
        self.map.apply(trial, self._trial.reshape(self._flat))
        blocked = self._term.unsafe(self._y, self._trial)
        if len(blocked):
            hit[self._term.indices[blocked]] = True
        return len(blocked) > 0

    def accept(self) -> None:
        self._y, self._trial = self._trial, self._y

    def energy(self) -> float:
        return float(self._term.value(self._y).sum())

    def retune(self) -> bool:
        # The copy rests where the barrier balances the load, so it is a steadier guide than A x.
        penalty = revised_penalties(np.maximum(self._term.penalty(self._copy), 1e-100), self._metric[:, 0, 0])
        if penalty is not None:
            k = self._y.shape[1]
            self._metric, self.penalties = penalty[:, None, None] * np.eye(k), np.repeat(penalty, k)
        return penalty is not None
