"""Products of a sparse scalar matrix with an array of points."""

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

    def apply(self, x: Array, out: Array | None = None) -> Array:
        """A x, written to the first rows of `out` if that is given."""
        if out is None:
            out = np.empty((self.count, x.shape[1]))
        _product(self.count, *self.rows, x, out, False)
        return out

    def add_transposed(self, y: Array, out: Array) -> None:
        """out += A' y."""
        _product(len(out), *self.columns, y, out, True)
