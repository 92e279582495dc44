"""Sparse scalar matrices that act on arrays of points."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.vec import add_scaled, load, store
from bcadmm.jit import batched


@batched(grain=2000)
def _product(
    first: int, last: int, starts: Array, columns: Array, weights: Array, x: Array, out: Array, add: bool
) -> float:
    for i in range(first, last):
        total = load(out, i) if add else (0.0, 0.0, 0.0)
        for k in range(starts[i], starts[i + 1]):
            total = add_scaled(total, weights[k], load(x, columns[k]))
        store(out, i, total)
    return 0.0


def csr_arrays(matrix: sp.sparray) -> tuple[Array, Array, Array]:
    """Row starts, columns and weights. Unsigned indices spare kernels the test for a negative index."""
    rows = sp.csr_array(matrix)
    return rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data.astype(np.float64)


def in_blocks(starts: Array, rows: Array) -> tuple[Array, Array, Array]:
    """Lay the entries of sparse `rows` (blocks, LANES) side by side, each block as long as its longest row.

    Returns where each block starts, the entries' numbers (entries, LANES), and which of them are no padding.
    A short row repeats the entry before its end.
    """
    begins, ends = starts[rows].astype(np.int64), starts[rows + 1].astype(np.int64)
    heights = (ends - begins).max(axis=1)
    firsts, owners = np.r_[0, np.cumsum(heights)], np.repeat(np.arange(len(rows)), heights)
    entries = begins[owners] + (np.arange(firsts[-1]) - firsts[owners])[:, None]
    return firsts, np.minimum(entries, ends[owners] - 1), entries < ends[owners]


def selection(indices: Array, columns: int) -> sp.csr_array:
    """The matrix whose rows pick the given points."""
    return sp.csr_array((np.ones(len(indices)), indices, np.arange(len(indices) + 1)), (len(indices), columns))


class PointMap:
    """A matrix A acting on each coordinate. Both products gather, so threads never share a sum."""

    def __init__(self, matrix: sp.sparray) -> None:
        self.matrix = sp.csr_array(matrix)
        self.count = self.matrix.shape[0]
        self.rows = csr_arrays(self.matrix)
        self.columns = csr_arrays(self.matrix.tocsc().T)

    def is_identity(self) -> bool:
        places = np.arange(self.matrix.shape[1] + 1)
        starts, columns, weights = self.rows
        return np.array_equal(starts, places) and np.array_equal(columns, places[:-1]) and bool((weights == 1).all())

    def apply(self, x: Array, out: Array | None = None) -> Array:
        """A x, written to the first rows of `out` if that is given."""
        if out is None:
            out = np.empty((self.count, x.shape[1]))
        _product(self.count, *self.rows, x, out, False)
        return out

    def add_transposed(self, y: Array, out: Array) -> None:
        """out += A' y."""
        _product(len(out), *self.columns, y, out, True)


@batched(grain=1000)
def _add_product(
    first: int, last: int, rows: tuple[Array, ...], columns: tuple[Array, ...], penalties: Array, starts: Array,
    indices: Array, data: Array,
) -> float:  # fmt: skip
    places = np.empty(len(starts), np.uint32)
    for i in range(first, last):
        for at in range(starts[i], starts[i + 1]):
            places[indices[at]] = at
        for entry in range(columns[0][i], columns[0][i + 1]):
            r = columns[1][entry]
            weight = columns[2][entry] * penalties[r]
            for k in range(rows[0][r], rows[0][r + 1]):
                data[places[rows[1][k]]] += weight * rows[2][k]
    return 0.0


class PenaltyMatrix:
    """Q + the sum of A' diag(penalties) A over some maps. It has the same pattern, with a full diagonal,
    for all penalties."""

    def __init__(self, quadratic: sp.csr_array, maps: Sequence[PointMap]) -> None:
        count = quadratic.shape[0]
        products = (abs(part.matrix).T @ abs(part.matrix) for part in maps)
        pattern = sp.csr_array(sum(products, abs(quadratic) + sp.eye_array(count)))
        pattern.sort_indices()
        self._maps, self._pattern = maps, pattern
        self._starts, self._indices, _ = csr_arrays(pattern)
        self._quadratic = np.zeros(pattern.nnz)
        identity = csr_arrays(sp.eye_array(count))
        _add_product(
            count, csr_arrays(quadratic), identity, np.ones(count), self._starts, self._indices, self._quadratic
        )
        self.is_diagonal = pattern.nnz == count

    def assemble(self, penalties: Sequence[Array | None]) -> sp.csr_array:
        """The matrix, which the next call overwrites."""
        matrix = self._pattern
        matrix.data[:] = self._quadratic
        for part, values in zip(self._maps, penalties, strict=True):
            _add_product(matrix.shape[0], part.rows, part.columns, values, self._starts, self._indices, matrix.data)
        return matrix
