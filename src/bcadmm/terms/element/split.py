"""The linearised iteration for a term of fixed elements: ADMM on the rows y = A x, with a penalty B per element."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.linalg.sparse import PointMap
from bcadmm.terms.base import Split
from bcadmm.terms.element import checked
from bcadmm.terms.element.potential import ElementPotential

_TOO_SOFT, _TOO_STIFF = 2.0, 8.0
"""The penalties are revised when one is below or above what is wanted by these factors."""
_FALL = 0.25
"""A penalty may rise at once, but keeps this share at each revision."""
_IDLE = 0.1
"""An element without curvature, such as an idle barrier, has this share of its points' weight, so that it can wake."""


def revise(penalty: Array, wanted: Array) -> bool:
    """Overwrite `penalty` if some are far from those wanted, and say if so."""
    if far := bool((wanted > _TOO_SOFT * penalty).any() or (_TOO_STIFF * wanted + 1e-99 < penalty).any()):
        np.maximum(wanted, np.maximum(_FALL * penalty, 1e-100), out=penalty)
    return far


class ElementSplit(Split):
    def __init__(self, term: ElementPotential, rows: PointMap, x: Array) -> None:
        self._term, self.map = term, rows
        self._y = self._trial = self._copy = self._rows(x)
        self._multiplier, self._penalty = np.zeros_like(self._y), np.full(term.count, 1e-100)
        self.penalties = np.full(rows.count, 1e-100)
        self.retune(np.zeros(len(x)))

    def _rows(self, x: Array) -> Array:
        return self.map.apply(x).reshape(self._term.count, -1, x.shape[1])

    def relax(self, weight: Array, force: Array, demand: Array) -> None:
        y, old, penalty, self._copy = self._y, self._multiplier, self._penalty[:, None, None], self._y.copy()
        self._term.z_step(y)
        self._term.y_step(y + old / penalty, penalty * np.eye(y.shape[1]), self._copy)
        self._multiplier = old + penalty * (y - self._copy)
        self.map.add_transposed((old - 2.0 * self._multiplier).reshape(-1, y.shape[2]), force)

    def check(self, trial: Array, hit: Array, again: bool) -> bool:
        self._trial = self._rows(trial)
        blocked = self._term.unsafe(self._y, self._trial)
        hit[self._term.indices[blocked]] = True
        return len(blocked) > 0

    def accept(self) -> None:
        self._y = self._trial

    def energy(self) -> float:
        return float(checked.value(self._term, self._y).sum())

    def retune(self, weight: Array) -> bool:
        term = self._term
        idle = _IDLE * weight[term.indices].min(axis=1) / np.sum(term.stencil**2, axis=(1, 2))
        # The copy rests where the barrier balances the load, so it is a steadier guide than A x.
        if changed := revise(self._penalty, np.maximum(term.penalty(self._copy), idle)):
            self.penalties = np.repeat(self._penalty, self._y.shape[1])
        return changed
