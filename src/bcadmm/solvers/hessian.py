"""Assembling and factorising the Hessian of the Newton-type solvers."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import size
from bcadmm.geometry.sparse import PointMap
from bcadmm.jit import inline, kernel
from bcadmm.problem import Problem
from bcadmm.terms.base import Curvature

try:
    import cvxopt
    import cvxopt.cholmod
except ImportError:
    cvxopt = None

FACTORISER = "SuperLU" if cvxopt is None else "CHOLMOD"


@inline
def _slot(key: int, table: Array, keys: Array, used: Array) -> int:
    """Where block `key` is kept, by open addressing; -1 when there is no room for a new one."""
    mask = len(table) - 1
    at = ((key * 0x2545F4914F6CDD1D) >> 32) & mask
    while table[at] >= 0 and keys[table[at]] != key:
        at = (at + 1) & mask
    if table[at] < 0 and used[0] < len(keys):
        table[at], keys[used[0]] = used[0], key
        used[0] += 1
    return table[at]


@kernel
def _add_blocks(
    matrix: tuple[Array, ...], rows: Array, blocks: Array, number: Array, table: Array, keys: Array,
    used: Array, values: Array,
) -> bool:  # fmt: skip
    """Add the lower triangle of A' blocks A over the free points. Returns False if the table fills."""
    starts, columns, weights = matrix
    dimension, k = values.shape[1], rows.shape[1]
    most = 1
    for r in range(len(starts) - 1):
        most = max(most, size(starts, r))
    points, stencil = np.empty(k * most, np.int64), np.empty((k * most, k))
    for e in range(len(rows)):
        count = filled = 0
        while filled < k and rows[e, filled] >= 0:
            for entry in range(starts[rows[e, filled]], starts[rows[e, filled] + 1]):
                point, at = number[columns[entry]], 0
                if point < 0:
                    continue
                while at < count and points[at] != point:
                    at += 1
                if at == count:
                    points[at], count = point, count + 1
                    for a in range(k):
                        stencil[at, a] = 0.0
                stencil[at, filled] += weights[entry]
            filled += 1
        for i in range(count):
            for j in range(count):
                if points[i] < points[j]:
                    continue
                slot = _slot(points[j] * len(number) + points[i], table, keys, used)
                if slot < 0:
                    return False
                for a in range(filled):
                    if stencil[i, a] == 0.0:
                        continue
                    for b in range(filled):
                        weight = stencil[i, a] * stencil[j, b]
                        if weight != 0.0:
                            for r in range(dimension):
                                for c in range(dimension):
                                    values[slot, r, c] += weight * blocks[e, a * dimension + r, b * dimension + c]
    return True


class Hessian:
    """Q plus the terms' blocks, over the free points.

    The pattern only grows, so that the symbolic factorisation is reused, and starts afresh when a
    fifth of it has gone unused.
    """

    def __init__(self, problem: Problem) -> None:
        self._free, self._dimension = problem.free, problem.x0.shape[1]
        self._number = np.where(problem.free, np.cumsum(problem.free) - 1, -1)
        self._size = int(problem.free.sum()) * self._dimension
        # Q, with a full diagonal, enters like any term: one block for each of its entries.
        upper = sp.triu(problem.quadratic, 1, format="coo")
        count = len(problem.x0)
        rows = np.r_[np.c_[np.arange(count), np.full(count, -1)], np.c_[upper.row, upper.col]]
        pattern = np.zeros((len(rows), 2, 2))
        pattern[:count, 0, 0] = problem.quadratic.diagonal()
        pattern[count:, 0, 1] = pattern[count:, 1, 0] = upper.data
        self._quadratic = Curvature(PointMap(sp.eye_array(count)), rows, np.kron(pattern, np.eye(self._dimension)))
        self._reset(16 * count)

    def _reset(self, capacity: int) -> None:
        capacity = 1 << capacity.bit_length()
        self._table, self._keys = np.full(2 * capacity, -1), np.empty(capacity, np.int64)
        self._values = np.zeros((capacity, self._dimension, self._dimension))
        self._used, self._analysed = np.zeros(1, np.int64), 0

    def assemble(self, curvatures: Iterable[Curvature]) -> None:
        parts = [self._quadratic, *curvatures]
        used = self._values[: self._used[0]]
        if (~used.any(axis=(1, 2))).sum() > 0.2 * len(used) + self._size / self._dimension:
            self._reset(len(self._keys) - 1)
        self._values[: self._used[0]] = 0.0
        while not all(
            _add_blocks(matrix.rows, rows, blocks, self._number, self._table, self._keys, self._used, self._values)
            for matrix, rows, blocks in parts
        ):
            self._reset(len(self._keys))
        if self._used[0] != self._analysed:
            self._analyse()
        self._entries = self._values.reshape(-1)[self._source]

    def _analyse(self) -> None:
        d, self._analysed = self._dimension, int(self._used[0])
        column, row = np.divmod(self._keys[: self._analysed], len(self._number))
        order = np.argsort(self._keys[: self._analysed])
        starts = np.searchsorted(column[order], np.arange(self._size // d + 1))
        places = (order[:, None, None] * d + np.arange(d)) * d + np.arange(d)[:, None]
        # Rows of the transposed blocks are the matrix's columns.
        by_column = sp.bsr_array((places, row[order], starts), shape=(self._size,) * 2).tocsr()
        columns = np.repeat(np.arange(self._size), np.diff(by_column.indptr))
        lower = by_column.indices >= columns
        self._source, self._rows, self._columns = (
            by_column.data[lower],
            by_column.indices[lower],
            columns[lower],
        )
        self._on_diagonal = np.flatnonzero(self._rows == self._columns)
        self._factor: Any = None
        if cvxopt is not None:
            indices = (cvxopt.matrix(a.astype(np.int64)) for a in (self._rows, self._columns))
            self._matrix = cvxopt.spmatrix(1.0, *indices, (self._size,) * 2)
            self._factor = cvxopt.cholmod.symbolic(self._matrix)

    def factorise(self, shift: float) -> bool:
        """Factorise H + shift I, and say whether it is positive definite."""
        entries = self._entries.copy()
        entries[self._on_diagonal] += shift + 1e-14 * entries[self._on_diagonal]
        try:
            if cvxopt is not None:
                self._matrix.V = cvxopt.matrix(entries)
                cvxopt.cholmod.numeric(self._matrix, self._factor)
                return True
            lower = sp.csc_array((entries, (self._rows, self._columns)), shape=(self._size,) * 2)
            self._factor = splu(
                sp.csc_array(lower + sp.tril(lower, -1).T),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )
        except (ArithmeticError, RuntimeError):
            return False
        return bool((self._factor.U.diagonal() > 0).all())

    def solve(self, rhs: Array) -> Array:
        flat, out = rhs[self._free].ravel(), np.zeros_like(rhs)
        if cvxopt is None:
            flat = self._factor.solve(flat)
        else:
            flat = cvxopt.matrix(flat)
            cvxopt.cholmod.solve(self._factor, flat)
        out[self._free] = np.asarray(flat).reshape(-1, self._dimension)
        return out
