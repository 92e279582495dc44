"""The paper's splitting for a term of fixed elements: each element owns a copy of its points, or of its rows."""

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.linalg.sparse import PointMap
from bcadmm.terms.element import checked
from bcadmm.terms.element.potential import ElementPotential


def row_map(indices: Array, stencil: Array, points: int) -> PointMap:
    """The matrix A of y = stencil @ x[indices]."""
    count, k, p = stencil.shape
    columns, starts = np.repeat(indices, k, axis=0).ravel(), np.arange(count * k + 1) * p
    matrix = sp.csr_array((stencil.flatten(), columns, starts), (count * k, points))
    matrix.eliminate_zeros()
    return PointMap(matrix)


def stencils_of(rows: sp.sparray, height: int) -> tuple[Array, Array]:
    """The indices and the stencils of the matrix A, which has `height` rows for each element."""
    entries = sp.coo_array(rows)
    count = rows.shape[0] // height
    points = rows.shape[1]
    element = entries.row // height
    keys, number = np.unique(element.astype(np.int64) * points + entries.col, return_inverse=True)
    starts = np.searchsorted(keys, points * np.arange(count + 1))
    width = np.diff(starts).max()
    # An element with fewer points repeats its last, with no weight.
    indices = keys[np.minimum(starts[:-1, None] + np.arange(width), starts[1:, None] - 1)] % points
    stencil = np.zeros((count, height, width))
    np.add.at(stencil, (element, entries.row % height, number - starts[element]), entries.data)
    return indices, stencil


class ElementCopies:
    """g depends on the copies only through the rows L y, so the y-step is the rows' own proximal step
    in the metric (L L')^-1, lifted back by the pseudo-inverse of L. See `terms.base.Copies`."""

    def __init__(self, term: ElementPotential, rows: PointMap, of_points: bool) -> None:
        self._term, k = term, term.stencil.shape[1]
        self.map = PointMap.picking(term.indices.ravel(), rows.points) if of_points else rows
        self._stencil = term.stencil if of_points else np.broadcast_to(np.eye(k), (term.count, k, k))
        self._indices = np.arange(self.map.count).reshape(term.count, -1)
        self._to_rows = row_map(self._indices, self._stencil, self.map.count)
        self._metric = np.linalg.inv(self._stencil @ self._stencil.mT)
        self._lift = self._stencil.mT @ self._metric
        self._kept = [z.copy() for z in term.z]

    def _rows(self, y: Array) -> Array:
        return self._to_rows.apply(y).reshape(self._term.count, -1, y.shape[1])

    def value(self, y: Array, gradient: Array | None = None) -> float:
        rows = self._rows(y)
        if gradient is not None:
            gradient[:] = (self._stencil.mT @ checked.gradient(self._term, rows)).reshape(y.shape)
        return float(checked.value(self._term, rows).sum())

    def y_step(self, target: Array, penalty: float, y: Array) -> None:
        aim, rows = self._rows(target), self._rows(y)
        self._term.y_step(aim, penalty * self._metric, rows)
        y[:] = target + (self._lift @ (rows - aim)).reshape(y.shape)

    def z_step(self, y: Array) -> float:
        self._term.z_step(self._rows(y))
        return self.value(y)

    def _transfer(self, source: Array, target: Array) -> None:
        target[:] = source

    def keep(self) -> None:
        for kept, z in zip(self._kept, self._term.z):
            self._transfer(z, kept)

    def restore(self) -> None:
        for kept, z in zip(self._kept, self._term.z):
            self._transfer(kept, z)

    def detect(self, origin: Array, x: Array, anchor: Array) -> None:
        """Every element is tracked from the start."""
