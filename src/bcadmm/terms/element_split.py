"""The fast solver's iteration for a term of fixed elements."""

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import size
from bcadmm.geometry.vec import add_scaled, load, store
from bcadmm.jit import batched, kernel

if TYPE_CHECKING:
    from bcadmm.terms.element import ElementTerm

_CAUTIOUS = 0.5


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


@kernel
def _refresh(
    changed: Array,
    x: Array,
    rows: tuple[Array, ...],
    columns: tuple[Array, ...],
    k: int,
    y: Array,
    seen: Array,
) -> Array:
    """Recompute the rows that read a changed variable, and list their elements."""
    most = 0
    for i in changed:
        most += size(columns[0], i)
    elements = np.empty(most, np.int64)
    count = 0
    for i in changed:
        for entry in range(columns[0][i], columns[0][i + 1]):
            e = np.int64(columns[1][entry]) // k
            if not seen[e]:
                seen[e] = True
                elements[count] = e
                count += 1
                for r in range(e * k, e * k + k):
                    total = (0.0, 0.0, 0.0)
                    for j in range(rows[0][r], rows[0][r + 1]):
                        total = add_scaled(total, rows[2][j], load(x, rows[1][j]))
                    store(y, r, total)
    for e in elements[:count]:
        seen[e] = False
    return elements[:count]


class ElementSplit:
    """ADMM on the rows y = A x with a penalty B per element. The pull on x is -A'(2 new - old multiplier)."""

    def __init__(self, term: "ElementTerm", x: Array) -> None:
        self._term = term
        self._y = term.rows(x)
        self._trial = self._y.copy()
        self._copy = self._y.copy()
        self._multiplier = np.zeros_like(self._y)
        self._pull = np.empty_like(self._y)
        self._flat = (-1, x.shape[1])
        self._all = np.arange(term.count)
        self._seen = np.zeros(term.count, np.bool_)
        self._metric = np.zeros((term.count, self._y.shape[1], self._y.shape[1]))
        self._matrix: sp.sparray | None = None

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        term, y = self._term, self._y
        if not term.relax(y, self._metric, self._multiplier, self._copy, self._pull):
            _aim(term.count, y, self._multiplier, self._metric, self._pull)
            self._copy[:] = y
            term.z_and_y_steps(self._pull, self._metric, self._copy)
            _update(term.count, y, self._copy, self._metric, self._multiplier, self._pull)
        term.map.add_transposed(self._pull.reshape(self._flat), force)

    def _mark(self, elements: Array, hit: Array) -> bool:
        blocked = self._term.blocked(self._y, self._trial, _CAUTIOUS, elements)
        if len(blocked):
            hit[self._term.indices[blocked]] = True
        return len(blocked) > 0

    def propose(self, trial: Array, travel: Array, hit: Array) -> bool:
        self._term.map.apply(trial, self._trial.reshape(self._flat))
        return self._mark(self._all, hit)

    def recheck(self, trial: Array, changed: Array, hit: Array) -> bool:
        matrix, rows = self._term.map, self._trial.reshape(self._flat)
        return self._mark(
            _refresh(changed, trial, matrix.rows, matrix.columns, self._y.shape[1], rows, self._seen), hit
        )

    def accept(self) -> None:
        self._y, self._trial = self._trial, self._y

    def energy(self) -> float:
        self._term.z_step(self._y)
        return float(self._term.value(self._y).sum())

    def retune(self) -> sp.sparray | None:
        # The copy rests where the barrier balances the load, so it is a steadier guide than A x.
        wanted = np.maximum(self._term.penalty(self._copy), 1e-100)
        present = self._metric[:, 0, 0]
        if ((wanted > 2.0 * present) | (wanted < 0.125 * present)).any():
            k = self._y.shape[1]
            penalty = np.maximum(wanted, 0.25 * present)
            self._metric = penalty[:, None, None] * np.eye(k)
            matrix = self._term.map.matrix
            self._matrix = matrix.T @ (sp.diags_array(np.repeat(penalty, k)) @ matrix)
        return self._matrix
