"""The paper's splitting for a term of fixed elements: each element owns a copy of its points."""

from typing import TYPE_CHECKING

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.sparse import PointMap, selection
from bcadmm.geometry.vec import add_scaled, load, store
from bcadmm.jit import batched

if TYPE_CHECKING:
    from bcadmm.terms.element import ElementTerm


@batched(grain=2000)
def _multiply(first: int, last: int, blocks: Array, points: Array, out: Array, add: bool) -> float:
    """The product with a block-diagonal matrix."""
    _, k, p = blocks.shape
    for e in range(first, last):
        for r in range(k):
            total = load(out, e * k + r) if add else (0.0, 0.0, 0.0)
            for j in range(p):
                total = add_scaled(total, blocks[e, r, j], load(points, e * p + j))
            store(out, e * k + r, total)
    return 0.0


class ElementCopies:
    """g depends on the copies only through the rows L y, so the y-step is the rows' own proximal step
    in the metric (L L')^-1, lifted back by the pseudo-inverse of L."""

    def __init__(self, term: "ElementTerm", x: Array, of_points: bool) -> None:
        self._term = term
        if of_points:
            self.map = PointMap(selection(term.indices.ravel(), len(x)))
            self._stencil = term.stencil.copy()
        else:
            self.map = term.map
            self._stencil = np.tile(np.eye(term.stencil.shape[1]), (term.count, 1, 1))
        self._transposed = self._stencil.transpose(0, 2, 1).copy()
        self._unit_metric = np.linalg.inv(self._stencil @ self._transposed)
        self._lift = self._transposed @ self._unit_metric
        self._penalty, self._metric = 1.0, self._unit_metric

    def _rows(self, y: Array) -> Array:
        count, k, _ = self._stencil.shape
        rows = np.empty((count * k, y.shape[1]))
        _multiply(count, self._stencil, y, rows, False)
        return rows.reshape(count, k, -1)

    def value(self, y: Array, gradient: Array | None = None) -> float:
        rows = self._rows(y)
        if gradient is not None:
            slope = np.ascontiguousarray(self._term.gradient(rows)).reshape(-1, y.shape[1])
            _multiply(len(rows), self._transposed, slope, gradient, False)
        return float(self._term.value(rows).sum())

    def y_step(self, target: Array, penalty: float, y: Array) -> None:
        if penalty != self._penalty:
            self._penalty, self._metric = penalty, penalty * self._unit_metric
        aim, rows = self._rows(target), self._rows(y)
        self._term.y_step(aim, self._metric, rows)
        rows -= aim
        y[:] = target
        _multiply(len(rows), self._lift, rows.reshape(-1, y.shape[1]), y, True)

    def z_step(self, y: Array) -> float:
        rows = self._rows(y)
        self._term.z_step(rows)
        return float(self._term.value(rows).sum())

    def z_arrays(self) -> tuple[Array, ...]:
        return self._term.z

    def detect(self, origin: Array, x: Array, anchor: Array) -> None:
        """Every element is tracked from the start."""
