"""CHOLMOD, where it is installed, in the place of `cholesky.factor.Cholesky`. It runs on one thread."""

import threading
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import kernel

try:
    import cvxopt
    import cvxopt.cholmod
except ImportError:
    cvxopt = None

INSTALLED = cvxopt is not None
_SETTING_OPTIONS = threading.Lock()


@kernel
def _lay_out(rows: Array, columns: Array, order: Array, d: int, out: Array) -> None:
    """The row, the column and the place in the blocks of each entry of the lower triangle, column by column."""
    first = at = 0
    while first < len(order):
        column, last = columns[order[first]], first
        while last < len(order) and columns[order[last]] == column:
            last += 1
        for c in range(d):
            for block in order[first:last]:
                for r in range(c if rows[block] == column else 0, d):
                    out[0, at], out[1, at], out[2, at] = rows[block] * d + r, column * d + c, (block * d + r) * d + c
                    at += 1
        first = last


class Cholmod:
    """The blocks are those of the lower triangle, with all of the diagonal."""

    def __init__(self, rows: Array, columns: Array, count: int, dimension: int) -> None:
        entries = np.empty((3, dimension * (2 * len(rows) * dimension - count * (dimension - 1)) // 2), np.int64)
        _lay_out(rows, columns, np.argsort(columns * count + rows), dimension, entries)
        self._source, self._on_diagonal = entries[2], np.flatnonzero(entries[0] == entries[1])
        self._matrix = cvxopt.spmatrix(1.0, *map(cvxopt.matrix, entries[:2]), (count * dimension,) * 2)
        self._is_factorised = False
        self._analyse()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_factor": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """CHOLMOD's factor cannot be copied, but comes out the same again."""
        vars(self).update(state)
        self._analyse()
        if self._is_factorised:
            cvxopt.cholmod.numeric(self._matrix, self._factor)

    def _analyse(self) -> None:
        # Left to choose, CHOLMOD does without supernodes for very sparse factors, which is faster.
        with _SETTING_OPTIONS:
            usual, cvxopt.cholmod.options = cvxopt.cholmod.options, {"supernodal": 1}
            self._factor, cvxopt.cholmod.options = cvxopt.cholmod.symbolic(self._matrix), usual

    def factorise(self, blocks: Array, diagonal: Array) -> bool:
        entries = blocks.take(self._source)
        entries[self._on_diagonal] += diagonal.ravel()
        self._matrix.V = cvxopt.matrix(entries)
        try:
            cvxopt.cholmod.numeric(self._matrix, self._factor)
            self._is_factorised = True
        except ArithmeticError:
            self._is_factorised = False
        return self._is_factorised

    def solve(self, rhs: Array) -> Array:
        cvxopt.cholmod.solve(self._factor, flat := cvxopt.matrix(rhs.ravel()))
        return np.reshape(flat, rhs.shape)
