"""Assembling and factorising the Hessian of the Newton-type solvers."""

import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.compiled import inline, kernel, scratch
from bcadmm.linalg.sparse import Curvature, PointMap, Rows
from bcadmm.linalg.sparse_factor import superlu

try:
    import cvxopt
    import cvxopt.cholmod
except ImportError:
    cvxopt = None

FACTORISER = "SuperLU" if cvxopt is None else "CHOLMOD"
_RESERVE, _LEAST_RESERVE = 0.1, 300
"""Blocks that may appear soon join the pattern, unless they would make it larger by more than this share and count."""
_MOST_UNUSED = 0.3
_SETTING_OPTIONS = threading.Lock()


class _Blocks(NamedTuple):
    """The lower triangle, in blocks of one point by one point. They are found by open addressing."""

    number: Array  # (points,): each point's number among the free ones, or -1
    table: Array  # a block's slot, or -1
    keys: Array  # (slots,): its column * points + row
    values: Array  # (slots, dimension, dimension)
    used: Array  # (1,): how many slots are

    @inline
    def slot(self, key: int) -> int:
        """Where block `key` is kept; -1 when there is no room for a new one."""
        table, mask = self.table, len(self.table) - 1
        at = ((key * 0x2545F4914F6CDD1D) >> 32) & mask
        while table[at] >= 0 and self.keys[table[at]] != key:
            at = (at + 1) & mask
        if table[at] < 0 and self.used[0] < len(self.keys):
            table[at], self.keys[self.used[0]] = self.used[0], key
            self.used[0] += 1
        return table[at]


@kernel
def _add_blocks(matrix: Rows, rows: Array, blocks: Array, out: _Blocks) -> bool:
    """Add A' blocks A, or without blocks only its pattern. Returns False if the table fills."""
    d, k, most = out.values.shape[1], rows.shape[1], 1
    for r in range(len(matrix.starts) - 1):
        most = max(most, matrix.starts[r + 1] - matrix.starts[r])
    points, places, weights = scratch(np.int64, k * most), scratch(np.int64, k * most), scratch(np.float64, k * most)
    for e in range(len(rows)):
        count = 0
        for a in range(k):
            for at in range(matrix.starts[max(rows[e, a], 0)], matrix.starts[rows[e, a] + 1]):
                points[count], places[count], weights[count] = out.number[matrix.columns[at]], a * d, matrix.weights[at]
                count += points[count] >= 0
        for i in range(count):
            for j in range(count):
                if points[i] >= points[j]:
                    slot = out.slot(points[j] * len(out.number) + points[i])
                    if slot < 0:
                        return False
                    for r in range(d if len(blocks) else 0):
                        for c in range(min(d, 3)):  # The bound lets the compiler unroll this.
                            out.values[slot, r, c] += weights[i] * weights[j] * blocks[e, places[i] + r, places[j] + c]
    return True


@kernel
def _lay_out(blocks: _Blocks, order: Array, rows: Array, columns: Array, source: Array) -> None:
    """The scalar entries of the lower triangle, column by column, and their places in the blocks' values."""
    d, points, first, at = blocks.values.shape[1], len(blocks.number), 0, 0
    while first < len(order):
        column, last = blocks.keys[order[first]] // points, first
        while last < len(order) and blocks.keys[order[last]] < (column + 1) * points:
            last += 1
        for c in range(d):
            for slot in order[first:last]:
                row = blocks.keys[slot] - column * points
                for r in range(c if row == column else 0, d):
                    rows[at], columns[at], source[at], at = row * d + r, column * d + c, (slot * d + r) * d + c, at + 1
        first = last


@kernel
def _multiply(blocks: _Blocks, x: Array, out: Array) -> None:
    d, points = blocks.values.shape[1], len(blocks.number)
    for slot in range(blocks.used[0]):
        column = blocks.keys[slot] // points
        row = blocks.keys[slot] - column * points
        for r in range(min(d, 3)):
            for c in range(min(d, 3)):
                out[row, r] += blocks.values[slot, r, c] * x[column, c]
                out[column, c] += blocks.values[slot, r, c] * x[row, r] * (row != column)


class Hessian:
    """Q plus the terms' blocks, over the free points.

    The pattern and its symbolic factor serve until a block is missing. The pattern then grows, and starts afresh
    only when much of it has gone unused.
    """

    iterative, steps = False, 0
    """Whether it solves without a factor, and the steps that this has taken."""

    def __init__(self, quadratic: sp.csr_array, free: Array, dimension: int) -> None:
        self._free, self._dimension, self._size, count = free, dimension, int(free.sum()) * dimension, len(free)
        self._unknowns = np.flatnonzero(np.repeat(free, dimension))
        # Q, with a full diagonal, enters like any term: one block for each of its entries.
        upper = sp.triu(quadratic, 1, format="coo")
        rows = np.r_[np.c_[np.arange(count), np.full(count, -1)], np.c_[upper.row, upper.col]]
        pattern = np.zeros((len(rows), 2, 2))
        pattern[:count, 0, 0] = quadratic.diagonal()
        pattern[count:, 0, 1] = pattern[count:, 1, 0] = upper.data
        self._quadratic = PointMap.picking(np.arange(count), count).rows, rows, np.kron(pattern, np.eye(dimension))
        self._factor: Any = None
        self._reset(16 * count + len(rows))

    def _reset(self, capacity: int) -> None:
        capacity, number = 1 << capacity.bit_length(), np.where(self._free, np.cumsum(self._free) - 1, -1)
        table, keys = np.full(2 * capacity, -1, np.int32), np.empty(capacity, np.int64)
        values = np.zeros((capacity, self._dimension, self._dimension))
        self._blocks, self._analysed = _Blocks(number, table, keys, values, np.zeros(1, np.int64)), 0
        _add_blocks(*self._quadratic, self._blocks)
        self._constant = values[: self._blocks.used[0]].copy()

    def assemble(self, curvatures: Iterable[Curvature]) -> None:
        parts, used = list(curvatures), self._blocks.values[: self._blocks.used[0]]
        if (used[:, 0, 0] + used[:, -1, -1] == 0).sum() > _MOST_UNUSED * len(used) + len(self._free) + _LEAST_RESERVE:
            self._reset(len(self._blocks.keys) - 1)
        used[: len(self._constant)], used[len(self._constant) :] = self._constant, 0.0
        while not all(_add_blocks(part.map.rows, part.rows, part.blocks, self._blocks) for part in parts):
            self._reset(len(self._blocks.keys))
        if self._blocks.used[0] != self._analysed:
            for part in parts:
                self._reserve(part)
            self._analysed, self._factor = int(self._blocks.used[0]), None

    def times(self, x: Array) -> Array:
        product = np.zeros_like(free := x[self._free])
        _multiply(self._blocks, free, product)
        out = np.zeros_like(x)
        out[self._free] = product
        return out

    def _reserve(self, part: Curvature) -> None:
        blocks, used = self._blocks, int(self._blocks.used[0])
        room = blocks._replace(keys=blocks.keys[: used + max(int(_RESERVE * used), _LEAST_RESERVE)])
        if part.upcoming and not _add_blocks(part.map.rows, part.upcoming(), part.blocks[:0], room):
            blocks.table[blocks.table >= used], blocks.used[0] = -1, used

    def _analyse(self) -> None:
        d = self._dimension
        count = self._analysed * d * d - self._size * (d - 1) // 2
        self._rows, self._columns, self._source = np.empty((3, count), np.int64)
        _lay_out(self._blocks, np.argsort(self._blocks.keys[: self._analysed]), self._rows, self._columns, self._source)
        self._on_diagonal = np.flatnonzero(self._rows == self._columns)
        if cvxopt is not None:
            self._matrix = cvxopt.spmatrix(1.0, *map(cvxopt.matrix, (self._rows, self._columns)), (self._size,) * 2)
            # Left to choose, CHOLMOD does without supernodes for very sparse factors, which is faster.
            with _SETTING_OPTIONS:
                usual, cvxopt.cholmod.options = cvxopt.cholmod.options, {"supernodal": 1}
                self._factor, cvxopt.cholmod.options = cvxopt.cholmod.symbolic(self._matrix), usual

    def factorise(self, shift: float) -> bool:
        """Factorise H + shift I, and say whether it is positive definite."""
        if self._factor is None:
            self._analyse()
        entries = self._blocks.values.take(self._source)
        entries[self._on_diagonal] += shift + 1e-14 * entries[self._on_diagonal]
        try:
            if cvxopt is not None:
                self._matrix.V = cvxopt.matrix(entries)
                cvxopt.cholmod.numeric(self._matrix, self._factor)
                return True
            lower = sp.csc_array((entries, (self._rows, self._columns)), shape=(self._size,) * 2)
            self._factor = superlu(lower + sp.tril(lower, -1).T)
        except (ArithmeticError, RuntimeError):
            return False
        return bool((self._factor.U.diagonal() > 0).all())

    def solve(self, rhs: Array) -> Array:
        flat, out = rhs.take(self._unknowns), np.zeros_like(rhs)
        if cvxopt is None:
            flat = self._factor.solve(flat)
        else:
            flat = cvxopt.matrix(flat)
            cvxopt.cholmod.solve(self._factor, flat)
        out.put(self._unknowns, flat)
        return out
