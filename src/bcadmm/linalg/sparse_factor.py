"""A sparse L D L' factorisation for a matrix whose entries change while its pattern stays.

The elimination tree is cut into parts that share no column, which threads take side by side, and a top
that joins them. Columns are numbered part by part, with the top last.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spilu, splu

from bcadmm.arrays import Array
from bcadmm.compiled import batched, kernel, scratch
from bcadmm.linalg.sparse import PointMap, Rows, rows_of, transposed
from bcadmm.linalg.vec import add, add_scaled, load, row, scale, store

_PARTS = 4
_PARALLEL_ENTRIES = 10_000


class _Tree(NamedTuple):
    parents: Array  # (n,): each column's parent in the elimination tree, or n
    counts: Array  # (n,): its entries in L


class _Factor(NamedTuple):
    lower: Rows  # L, by columns
    pivots: Array  # D
    by_row: Rows  # L's pattern by rows; the weights are the entries' places in `lower`
    same_run: Array  # per entry of `by_row`: whether the next column ends in the same rows
    targets: Array  # per entry of `lower`: its row, where each part has its own copy of the top's


@kernel
def _walk(matrix: Rows, tree: _Tree, ends: Array, rows: Array) -> None:
    """Find the tree, from parents of n and counts of 0. Given where each column starts, also fill in its `rows`."""
    seen = scratch(np.int64, len(tree.parents))
    for i in range(len(seen)):
        seen[i] = i
        for j in matrix.columns[matrix.starts[i] : matrix.starts[i + 1]]:
            while j < i and seen[j] != i:
                if len(rows):
                    rows[ends[j] + tree.counts[j]] = i
                tree.parents[j], tree.counts[j], seen[j] = min(tree.parents[j], i), tree.counts[j] + 1, i
                j = tree.parents[j]


def _tree(matrix: Rows, starts: Array | None = None, rows: Array | None = None) -> _Tree:
    n, none = len(matrix.starts) - 1, np.empty(0, np.int32)
    tree = _Tree(np.full(n, n, np.int32), np.zeros(n, np.int32))
    _walk(matrix, tree, none if starts is None else starts, none if rows is None else rows)
    return tree


@kernel
def _cut(tree: _Tree, loads: Array, part: Array, places: Array) -> None:
    """Give each column its part, or len(loads) for the top, and its place in an order that keeps subtrees together."""
    parents, n = tree.parents, len(tree.parents)
    work, sizes, vacant = scratch(np.int64, n + 1), scratch(np.int64, n + 1), scratch(np.int64, n + 1)
    for j in range(n + 1):
        work[j], sizes[j], vacant[j], part[j] = 0, 1, n - 1, len(loads)
    for j in range(n):
        work[j] += tree.counts[j] + 1
        work[parents[j]] += work[j]
        sizes[parents[j]] += sizes[j]
    most = bound = work[n] / len(loads)
    while bound > 0.5:  # The subtrees below the top are dealt out, the larger ones first.
        for j in range(n):
            if 0.5 * bound < work[j] <= bound and (parents[j] == n or work[parents[j]] > most):
                part[j] = 0
                for other in range(len(loads)):
                    part[j] = other if loads[other] < loads[part[j]] else part[j]
                loads[part[j]] += work[j]
        bound *= 0.5
    for j in range(n - 1, -1, -1):
        part[j], places[j] = min(part[j], part[parents[j]]), vacant[parents[j]]
        vacant[j], vacant[parents[j]] = places[j] - 1, places[j] - sizes[j]


@batched(grain=2, uneven=True)
def _eliminate(first: int, last: int, bounds: Array, matrix: Rows, diagonal: Array, factor: _Factor) -> None:
    """Column by column. Earlier columns that end in the same rows are summed densely, and scattered once."""
    (starts, rows, values), pivots, by_row = factor.lower, factor.pivots, factor.by_row
    column, run = scratch(np.float64, len(pivots)), scratch(np.float64, len(pivots))
    for j in range(len(pivots)):
        column[j] = run[j] = 0.0
    for j in range(bounds[first], bounds[last]):
        for entry in range(matrix.starts[j], matrix.starts[j + 1]):
            column[matrix.columns[entry]] = matrix.weights[entry]
        pivot = diagonal[j]
        for entry in range(by_row.starts[j], by_row.starts[j + 1]):
            k, at = by_row.columns[entry], by_row.weights[entry]
            weight, tail = values[at] * pivots[k], starts[k + 1] - at - 1
            pivot -= weight * values[at]
            if factor.same_run[entry]:
                for i in range(tail):
                    run[i] += weight * values[at + 1 + i]
            else:
                for i in range(tail):
                    column[rows[at + 1 + i]] -= run[i] + weight * values[at + 1 + i]
                    run[i] = 0.0
        pivots[j] = pivot
        for at in range(starts[j], starts[j + 1]):
            values[at], column[rows[at]] = column[rows[at]] / pivot, 0.0
        for entry in range(matrix.starts[j], matrix.starts[j + 1]):
            column[matrix.columns[entry]] = 0.0


@batched(grain=2, uneven=True)
def _substitute(first: int, last: int, bounds: Array, factor: _Factor, forward: bool, work: Array) -> None:
    starts, rows, values = factor.lower
    if forward:
        for j in range(bounds[first], bounds[last]):
            known = row(work, j)
            for at in range(starts[j], starts[j + 1]):
                i = factor.targets[at]
                work[i, 0], work[i, 1], work[i, 2] = add_scaled(row(work, i), -values[at], known)
        return
    for j in range(bounds[last] - 1, bounds[first] - 1, -1):
        total = scale(1.0 / factor.pivots[j], row(work, j))
        for at in range(starts[j], starts[j + 1]):
            total = add_scaled(total, -values[at], row(work, rows[at]))
        store(work, j, total)


@kernel
def _join(work: Array, top: int, n: int) -> None:
    """Move the parts' sums for the top's rows into those."""
    for i in range(n, len(work)):
        at = top + (i - n) % (n - top)
        store(work, at, add(load(work, at), load(work, i)))
        store(work, i, (0.0, 0.0, 0.0))


def superlu(matrix: sp.sparray) -> Any:
    """SciPy's factorisation, set for a symmetric positive definite matrix."""
    return splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _ordered(pattern: sp.csr_array) -> tuple[Array, _Tree]:
    """An order of little fill, and its tree. SciPy gives it only with a factor, so nearly all of that is dropped."""
    dominant, options = sp.csc_array(pattern + sp.diags_array(1e3 * pattern.sum(axis=0) + 1.0)), {"SymmetricMode": True}
    order = np.argsort(spilu(dominant, 1.0, 1.0, None, "MMD_AT_PLUS_A", 0.0, options=options).perm_c)
    return order, _tree(rows_of(pattern[order][:, order]))


def column_counts(starts: Array, columns: Array) -> Array:
    """The entries that each column of a factor would have, for this pattern off the diagonal."""
    return _ordered(sp.csr_array((np.ones(len(columns)), columns, starts), (len(starts) - 1,) * 2))[1].counts


class SparseFactor:
    """For symmetric positive definite matrices with this pattern off the diagonal."""

    def __init__(self, starts: Array, columns: Array) -> None:
        n = len(starts) - 1
        numbered = sp.csr_array((np.arange(1.0, len(columns) + 1), columns, starts), (n, n))
        order, tree = _ordered(numbered)
        self.counts = tree.counts
        parts = _PARTS if tree.counts.sum() > _PARALLEL_ENTRIES else 1
        part, places = np.empty((2, n + 1), np.int64)
        _cut(tree, np.zeros(parts), part, places)
        self._order = order[np.lexsort((places[:n], part[:n]))]
        self._into, self._back = PointMap.picking(self._order, n), PointMap.picking(np.argsort(self._order), n)
        self._bounds = np.searchsorted(np.sort(part[:n]), np.arange(parts + 2))
        self._matrix = rows_of(numbered[self._order][:, self._order])
        self._source = self._matrix.weights.astype(np.int64) - 1
        self._analyse(n, int(self._bounds[-2]), parts)

    def _analyse(self, n: int, top: int, parts: int) -> None:
        parents, counts = _tree(self._matrix)
        starts, rows = np.r_[0, np.cumsum(counts)].astype(np.int32), np.empty(counts.sum(), np.int32)
        _tree(self._matrix, starts, rows)
        lower = Rows(starts, rows, np.arange(float(len(rows))))
        by_row = transposed(lower, n)
        continued = (parents == np.arange(1, n + 1)) & (counts == np.r_[counts[1:], 0] + 1)
        same_run = continued[by_row.columns] & (by_row.columns + 1 < np.repeat(np.arange(n), np.diff(by_row.starts)))
        owner = np.repeat(np.arange(parts + 1), np.diff(starts[self._bounds]))
        targets = np.where((rows >= top) & (owner < parts), rows + (owner + 1) * (n - top), rows).astype(np.int32)
        by_row = by_row._replace(weights=by_row.weights.astype(np.int32))
        self._factor = _Factor(lower, np.empty(n), by_row, same_run, targets)
        self._work = np.zeros((n + parts * (n - top), 3))

    def factorise(self, off_diagonal: Array, diagonal: Array) -> None:
        """An infinite entry of the diagonal, in a row without others, makes that unknown zero."""
        matrix, diagonal = self._matrix._replace(weights=off_diagonal[self._source]), diagonal[self._order]
        for bounds in (self._bounds[:-1], self._bounds[-2:]):
            _eliminate(len(bounds) - 1, bounds, matrix, diagonal, self._factor)

    def solve(self, rhs: Array, out: Array) -> None:
        parts, top, work = self._bounds[:-1], self._bounds[-2:], self._work
        self._into.apply(rhs, work)
        _substitute(len(parts) - 1, parts, self._factor, True, work)
        _join(work, *top)
        _substitute(1, top, self._factor, True, work)
        _substitute(1, top, self._factor, False, work)
        _substitute(len(parts) - 1, parts, self._factor, False, work)
        self._back.apply(work, out)
