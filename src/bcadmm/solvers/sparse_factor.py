"""A sparse L D L' factorisation for a matrix whose entries change while its pattern stays.

The elimination tree is cut into parts that share no column, which threads take side by side, and a top
that joins them. Columns are numbered part by part, with the top last.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bcadmm.arrays import Array
from bcadmm.geometry.vec import add_scaled, load, scale, store
from bcadmm.jit import batched, kernel

_PARTS = 4
_PARALLEL_ENTRIES = 10_000

Pattern = tuple[Array, Array]
"""Where each row or column starts, and its indices."""


@kernel
def _tree(starts: Array, columns: Array) -> tuple[Array, Array]:
    """Each column's parent in the elimination tree (n for a root), and its number of entries in L."""
    n = len(starts) - 1
    parents, counts, seen = np.full(n, n), np.zeros(n, np.int64), np.full(n, -1)
    for i in range(n):
        seen[i] = i
        for first in columns[starts[i] : starts[i + 1]]:
            j = np.int64(first)
            while j < i and seen[j] != i:
                parents[j], seen[j] = min(parents[j], i), i
                counts[j] += 1
                j = parents[j]
    return parents, counts


@kernel
def _cut(parents: Array, counts: Array, parts: int) -> tuple[Array, Array]:
    """Each column's part (`parts` for the top), and its place in an order that keeps subtrees together."""
    n = len(parents)
    work, sizes = np.zeros(n + 1), np.ones(n + 1, np.int64)
    for j in range(n):
        work[j] += counts[j] + 1
        work[parents[j]] += work[j]
        sizes[parents[j]] += sizes[j]
    top = work > work[n] / parts
    top[n] = True
    part, loads = np.full(n + 1, parts), np.zeros(parts)
    for j in np.argsort(-work[:n], kind="mergesort"):
        if not top[j]:
            part[j] = loads.argmin() if top[parents[j]] else part[parents[j]]
            loads[part[j]] += work[j] * top[parents[j]]
    places, vacant = np.empty(n, np.int64), np.full(n + 1, n - 1)
    for j in range(n - 1, -1, -1):
        places[j] = vacant[parents[j]]
        vacant[j], vacant[parents[j]] = places[j] - 1, places[j] - sizes[j]
    return part[:n], places


@kernel
def _fill(starts: Array, columns: Array, parents: Array, lower: Pattern) -> None:
    n = len(parents)
    ends, seen = lower[0][:n].copy(), np.full(n, -1)
    for i in range(n):
        for first in columns[starts[i] : starts[i + 1]]:
            j = np.int64(first)
            while j < i and seen[j] != i:
                lower[1][ends[j]], seen[j] = i, i
                ends[j] += 1
                j = parents[j]


@batched(grain=2, uneven=True)
def _eliminate(
    first: int, last: int, bounds: Array, matrix: tuple[Array, ...], diagonal: Array, lower: Pattern,
    by_row: tuple[Array, ...], values: Array, pivots: Array,
) -> float:  # fmt: skip
    """Column by column. Earlier columns that end in the same rows are summed densely, and scattered once."""
    starts, rows = lower
    column, run = np.zeros(len(pivots)), np.zeros(len(pivots))
    for j in range(bounds[first], bounds[last]):
        for entry in range(matrix[0][j], matrix[0][j + 1]):
            column[matrix[1][entry]] = matrix[2][entry]
        pivot, end = diagonal[j], by_row[0][j + 1]
        for entry in range(by_row[0][j], end):
            k, at = by_row[1][entry], by_row[2][entry]
            tail, weight = values[at + 1 : starts[k + 1]], values[at] * pivots[k]
            pivot -= weight * values[at]
            for i in range(len(tail)):
                run[i] += weight * tail[i]
            if not by_row[3][entry]:
                for i, r in enumerate(rows[at + 1 : starts[k + 1]]):
                    column[r] -= run[i]
                    run[i] = 0.0
        pivots[j] = pivot
        for at in range(starts[j], starts[j + 1]):
            values[at], column[rows[at]] = column[rows[at]] / pivot, 0.0
        for entry in range(matrix[0][j], matrix[0][j + 1]):
            column[matrix[1][entry]] = 0.0
    return 0.0


@batched(grain=2, uneven=True)
def _forward(first: int, last: int, bounds: Array, starts: Array, targets: Array, values: Array, work: Array) -> float:
    for j in range(bounds[first], bounds[last]):
        known = load(work, j)
        for at in range(starts[j], starts[j + 1]):
            store(work, targets[at], add_scaled(load(work, targets[at]), -values[at], known))
    return 0.0


@batched(grain=2, uneven=True)
def _backward(first: int, last: int, bounds: Array, lower: Pattern, values: Array, pivots: Array, work: Array) -> float:
    starts, rows = lower
    for j in range(bounds[last] - 1, bounds[first] - 1, -1):
        total = scale(1.0 / pivots[j], load(work, j))
        for at in range(starts[j], starts[j + 1]):
            total = add_scaled(total, -values[at], load(work, rows[at]))
        store(work, j, total)
    return 0.0


@kernel
def _permute(order: Array, source: Array, out: Array) -> None:
    for i in range(len(order)):
        store(out, i, load(source, order[i]))
    out[len(order) :] = 0.0


@kernel
def _join(work: Array, top: int, n: int) -> None:
    for i in range(n, len(work)):
        at = top + (i - n) % (n - top)
        store(work, at, add_scaled(load(work, at), 1.0, load(work, i)))


def _permuted(matrix: sp.csr_array, order: Array) -> sp.csr_array:
    return matrix[order][:, order]


class SparseFactor:
    """For symmetric positive definite matrices with this pattern off the diagonal."""

    def __init__(self, starts: Array, columns: Array) -> None:
        n = len(starts) - 1
        numbered = sp.csr_array(
            (np.arange(1.0, len(columns) + 1), columns.astype(np.int32), starts.astype(np.int32)), (n, n)
        )
        dominant = sp.csc_array(numbered + sp.diags_array(numbered.sum(axis=0) + 1.0))
        options = {"SymmetricMode": True}
        order = np.argsort(splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).perm_c)
        matrix = _permuted(numbered, order)
        parents, counts = _tree(matrix.indptr, matrix.indices)
        parts = _PARTS if counts.sum() > _PARALLEL_ENTRIES else 1
        part, places = _cut(parents, counts, parts)
        self._order = order[np.lexsort((places, part))]
        self._inverse = np.argsort(self._order)
        self._bounds = np.searchsorted(np.sort(part), np.arange(parts + 2))
        matrix = _permuted(numbered, self._order)
        self._matrix = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)
        self._source = matrix.data.astype(np.int64) - 1
        self._analyse(matrix)

    def _analyse(self, matrix: sp.csr_array) -> None:
        parents, counts = _tree(matrix.indptr, matrix.indices)
        n, top, parts = len(parents), int(self._bounds[-2]), len(self._bounds) - 2
        starts, rows = self._lower = np.r_[0, np.cumsum(counts)].astype(np.uint32), np.empty(counts.sum(), np.uint32)
        _fill(matrix.indptr, matrix.indices, parents, self._lower)
        by_row = sp.csc_array((np.arange(len(rows)), rows.astype(np.int32), starts.astype(np.int32)), (n, n)).tocsr()
        # A column whose next one has the same rows below them both.
        continued = (parents == np.arange(1, n + 1)) & (counts == np.r_[counts[1:], 0] + 1)
        same_run = continued[by_row.indices] & (by_row.indices + 1 < np.repeat(np.arange(n), np.diff(by_row.indptr)))
        self._by_row = (*(a.astype(np.uint32) for a in (by_row.indptr, by_row.indices, by_row.data)), same_run)
        # Each part adds to its own copy of the top's rows.
        owner = np.repeat(np.arange(parts + 1), np.diff(starts[self._bounds]))
        self._targets = np.where((rows >= top) & (owner < parts), rows + (owner + 1) * (n - top), rows).astype(
            np.uint32
        )
        self._values, self._pivots, self._work = np.empty(len(rows)), np.empty(n), np.empty((n + parts * (n - top), 3))

    def factorise(self, off_diagonal: Array, diagonal: Array) -> None:
        """An infinite entry of the diagonal, in a row without others, makes that unknown zero."""
        matrix = (*self._matrix, off_diagonal[self._source])
        rest = matrix, diagonal[self._order], self._lower, self._by_row, self._values, self._pivots
        _eliminate(len(self._bounds) - 2, self._bounds, *rest)
        _eliminate(1, self._bounds[-2:], *rest)

    def solve(self, rhs: Array, out: Array) -> None:
        parts, top, work = len(self._bounds) - 2, self._bounds[-2:], self._work
        _permute(self._order, rhs, work)
        _forward(parts, self._bounds, self._lower[0], self._targets, self._values, work)
        _join(work, *top)
        _forward(1, top, self._lower[0], self._targets, self._values, work)
        _backward(1, top, self._lower, self._values, self._pivots, work)
        _backward(parts, self._bounds, self._lower, self._values, self._pivots, work)
        _permute(self._inverse, work, out)
