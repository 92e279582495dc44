"""Assembling and factorising the Hessian of the Newton-type solvers."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.compiled import allocator, batched, inline, kernel, scratch
from bcadmm.compiled.threads import thread_count
from bcadmm.linalg.cholesky.factor import Cholesky
from bcadmm.linalg.cholmod import INSTALLED, Cholmod
from bcadmm.linalg.sparse import Curvature, Rows, rows_of
from bcadmm.linalg.tuning import LINEAR, LinearTuning

_MOST_STRETCHES = 8
"""Each thread that adds blocks reads all their points, so more of them would gain little."""


class Factor(Protocol):
    def factorise(self, blocks: Array, diagonal: Array) -> bool: ...

    def solve(self, rhs: Array) -> Array: ...


class _Blocks(NamedTuple):
    """The lower triangle, in blocks of one point by one point. They are found by open addressing."""

    number: Array  # (points,): each point's number among the free ones, or -1
    table: Array  # a block's slot, or -1
    keys: Array  # (slots,): its column * points + row
    values: Array  # (slots, dimension, dimension)
    used: Array  # (1,): how many slots are

    @inline
    def place(self, key: int) -> int:
        """In the table: that of block `key`, or the vacant one that it would get."""
        mask = len(self.table) - 1
        at = ((key * 0x2545F4914F6CDD1D) >> 32) & mask
        while self.table[at] >= 0 and self.keys[self.table[at]] != key:
            at = (at + 1) & mask
        return at

    @inline
    def slot(self, key: int) -> int:
        """Where block `key` is kept; -1 when there is no room for a new one."""
        at = self.place(key)
        if self.table[at] < 0 and self.used[0] < len(self.keys):
            self.table[at] = self.used[0]
            self.keys[self.used[0]] = key
            self.used[0] += 1
        return self.table[at]


class _Element(NamedTuple):
    """Room for the free points that one block of a `Curvature` acts on."""

    points: Array  # their numbers among the free ones
    places: Array  # where each one's rows start in the block
    weights: Array

    @inline
    def gather(self, matrix: Rows, rows: Array, e: int, out: _Blocks) -> int:
        """Take those of block e, and count them."""
        count = 0
        for a in range(rows.shape[1]):
            for at in range(matrix.starts[max(rows[e, a], 0)], matrix.starts[rows[e, a] + 1]):
                self.points[count] = out.number[matrix.columns[at]]
                self.places[count] = a * out.values.shape[1]
                self.weights[count] = matrix.weights[at]
                count += self.points[count] >= 0
        return count

    @inline
    def add(self, blocks: Array, e: int, i: int, j: int, slot: int, out: _Blocks) -> None:
        """Add what block e has for the points i and j."""
        dimension = out.values.shape[1]
        weight = self.weights[i] * self.weights[j]
        for r in range(dimension):
            for c in range(min(dimension, 3)):  # The bound lets the compiler unroll this.
                out.values[slot, r, c] += weight * blocks[e, self.places[i] + r, self.places[j] + c]


@allocator
def _new_element(matrix: Rows, rows: Array) -> _Element:
    longest = 1
    for r in range(len(matrix.starts) - 1):
        longest = max(longest, matrix.starts[r + 1] - matrix.starts[r])
    most = rows.shape[1] * longest
    return _Element(scratch(np.int64, most), scratch(np.int64, most), scratch(np.float64, most))


@batched(grain=2, chunks=_MOST_STRETCHES)
def _add_to_pattern(
    first: int, last: int, cuts: Array, matrix: Rows, rows: Array, blocks: Array, out: _Blocks, lacking: Array
) -> None:
    """Add A' blocks A where the pattern has a place for it, and mark the blocks that are `lacking` one.

    Stretch k has the columns cuts[k] to cuts[k + 1], so each sum keeps its order however they are cut.
    """
    element = _new_element(matrix, rows)
    points = element.points
    for e in range(len(rows)):
        count = element.gather(matrix, rows, e, out)
        for j in range(count):
            for i in range(count if cuts[first] <= points[j] < cuts[last] else 0):
                if points[i] >= points[j]:
                    slot = out.table[out.place(points[j] * len(out.number) + points[i])]
                    if slot < 0:
                        lacking[e] = True
                    else:
                        element.add(blocks, e, i, j, slot, out)


@kernel
def _extend_pattern(matrix: Rows, rows: Array, blocks: Array, chosen: Array, out: _Blocks) -> bool:
    """Add what the pattern lacks of the `chosen` blocks, or without `blocks` only its places. False: the table is full."""
    element = _new_element(matrix, rows)
    points = element.points
    known = out.used[0]
    for e in chosen:
        count = element.gather(matrix, rows, e, out)
        for i in range(count):
            for j in range(count):
                if points[i] >= points[j]:
                    slot = out.slot(points[j] * len(out.number) + points[i])
                    if slot < 0:
                        return False
                    if slot >= known and len(blocks):
                        element.add(blocks, e, i, j, slot, out)
    return True


@kernel
def _add_quadratic(matrix: Rows, out: _Blocks) -> None:
    """The diagonal's blocks take the first slots, in order."""
    for i in range(len(out.number)):
        if out.number[i] >= 0:
            out.slot(out.number[i] * (len(out.number) + 1))
    for i in range(len(out.number)):
        for at in range(matrix.starts[i], matrix.starts[i + 1]):
            row, column = out.number[i], out.number[matrix.columns[at]]
            for c in range(out.values.shape[1] if row >= column >= 0 else 0):
                out.values[out.slot(column * len(out.number) + row), c, c] += matrix.weights[at]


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

    def __init__(self, quadratic: sp.csr_array, free: Array, dimension: int, tuning: LinearTuning = LINEAR) -> None:
        self._tuning = tuning
        self._free, self._points, self._dimension, self._count = free, np.flatnonzero(free), dimension, int(free.sum())
        self._quadratic = rows_of(quadratic)
        self._factor: Factor | None = None
        self._reset(16 * len(free) + quadratic.nnz // 2)

    def _reset(self, capacity: int) -> None:
        capacity, number = 1 << capacity.bit_length(), np.where(self._free, np.cumsum(self._free) - 1, -1)
        table, keys = np.full(2 * capacity, -1, np.int32), np.empty(capacity, np.int64)
        values = np.zeros((capacity, self._dimension, self._dimension))
        self._blocks, self._analysed = _Blocks(number, table, keys, values, np.zeros(1, np.int64)), 0
        _add_quadratic(self._quadratic, self._blocks)
        self._constant = values[: self._blocks.used[0], :1, :1].copy()

    def assemble(self, curvatures: Iterable[Curvature]) -> None:
        parts, used = list(curvatures), self._blocks.values[: self._blocks.used[0]]
        unused = (used[:, 0, 0] + used[:, -1, -1] == 0).sum()
        if unused > self._tuning.max_unused * len(used) + len(self._free) + self._tuning.min_reserve:
            self._reset(len(self._blocks.keys) - 1)
        used[:] = 0.0
        np.einsum("eii->ei", used)[: len(self._constant)] = self._constant[:, 0]
        while not all(map(self._add, parts)):
            self._reset(len(self._blocks.keys))
        if self._blocks.used[0] != self._analysed:
            for part in parts:
                self._reserve(part)
            self._analysed, self._factor = int(self._blocks.used[0]), None

    def _add(self, part: Curvature) -> bool:
        """Says whether the table had room."""
        is_large = part.blocks.size >= self._tuning.min_shared_entries
        stretches = min(thread_count(), _MOST_STRETCHES) if is_large else 1
        cuts = self._count * np.arange(stretches + 1) // stretches
        lacking = np.zeros(len(part.rows), np.bool_)
        _add_to_pattern(stretches, cuts, part.map.rows, part.rows, part.blocks, self._blocks, lacking)
        return _extend_pattern(part.map.rows, part.rows, part.blocks, np.flatnonzero(lacking), self._blocks)

    def _times(self, free: Array) -> Array:
        """The product with a move of the free points."""
        product = np.zeros_like(free)
        _multiply(self._blocks, free, product)
        return product

    def _reserve(self, part: Curvature) -> None:
        blocks, used = self._blocks, int(self._blocks.used[0])
        reserve = max(int(self._tuning.reserve * used), self._tuning.min_reserve)
        room = blocks._replace(keys=blocks.keys[: used + reserve])
        if not part.upcoming:
            return
        rows = part.upcoming()
        if not _extend_pattern(part.map.rows, rows, part.blocks[:0], np.arange(len(rows)), room):
            blocks.table[blocks.table >= used] = -1
            blocks.used[0] = used

    def _analyse(self) -> Factor:
        columns, rows = np.divmod(self._blocks.keys[: self._analysed], len(self._free))
        tuning = self._tuning
        if INSTALLED and self._analysed < max(tuning.cholmod_blocks, tuning.cholmod_blocks_per_point * self._count):
            return Cholmod(rows, columns, self._count, self._dimension)
        return self._large_factor(rows, columns)

    def _large_factor(self, rows: Array, columns: Array) -> Factor:
        return Cholesky(rows, columns, self._count, self._dimension, self._tuning)

    def factorise(self, shift: float | Array) -> bool:
        """Factorise H + shift I, and say whether it is positive definite. The shift may be a column (points, 1)."""
        if isinstance(shift, np.ndarray):
            shift = shift[self._points]
        self._factor, blocks = self._factor or self._analyse(), self._blocks.values[: self._analysed]
        return self._factor.factorise(blocks, shift + 1e-14 * np.einsum("eii->ei", blocks[: self._count]))

    def solve(self, rhs: Array) -> Array:
        assert self._factor
        out = np.zeros_like(rhs)
        out[self._points] = self._factor.solve(rhs.take(self._points, axis=0))
        return out
