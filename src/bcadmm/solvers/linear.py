"""The x-step of the ADMM solvers: one scalar matrix, with a right-hand side per coordinate."""

import math

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.vec import add_scaled, load, scale, store, sub
from bcadmm.jit import batched
from bcadmm.solvers.sparse_factor import SparseFactor

_DOMINANT = 0.999
"""The largest ratio of a row's other entries to its diagonal for which sweeps stand in for a factor."""
_MAX_SWEEPS = 4
_WIDEST = 0.75
_SWEEP_ERROR = 0.05


@batched(grain=4000)
def _divide(first: int, last: int, diagonal: Array, weight: Array, rhs: Array, out: Array) -> float:
    for i in range(first, last):
        store(out, i, scale(1.0 / (diagonal[i] + weight[i]), load(rhs, i)))
    return 0.0


@batched(grain=1000)
def _sweep(
    first: int, last: int, starts: Array, columns: Array, weights: Array, diagonal: Array, weight: Array,
    rhs: Array, present: Array, before: Array, omega: float, out: Array,
) -> float:  # fmt: skip
    for i in range(first, last):
        total = load(rhs, i)
        for k in range(starts[i], starts[i + 1]):
            total = add_scaled(total, -weights[k], load(present, columns[k]))
        jacobi = scale(1.0 / (diagonal[i] + weight[i]), total)
        store(out, i, add_scaled(load(before, i), omega, sub(jacobi, load(before, i))))
    return 0.0


class StepSystem:
    """Solves (matrix + diag(weight)) step = rhs over the free points; fixed points get no step.

    If `approximate`, a diagonally dominant system takes a few Chebyshev sweeps, which are parallel and
    linear in the size. Their error only changes the step's length, never where the iteration stops.
    """

    def __init__(self, matrix: sp.sparray, free: Array, approximate: bool) -> None:
        self._free, self._approximate = free, approximate
        self._layout: tuple[Array, Array] | None = None
        self.factored = False
        self.update(matrix)

    def update(self, matrix: sp.sparray) -> None:
        """Take a new matrix; `plan` must follow. What depends only on the pattern is kept while that stays."""
        matrix, free = sp.csr_array(matrix), self._free
        matrix.sum_duplicates()
        layout = matrix.indptr, matrix.indices
        if self._layout is None or not all(map(np.array_equal, layout, self._layout)):
            rows = np.repeat(np.arange(len(free)), np.diff(matrix.indptr))
            self._couples = np.flatnonzero((rows != matrix.indices) & free[rows] & free[matrix.indices])
            self._layout, self._rows = layout, rows[self._couples]
            starts = np.searchsorted(self._rows, np.arange(len(free) + 1))
            self._pattern = starts.astype(np.uint32), matrix.indices[self._couples].astype(np.uint32)
            self._factor: SparseFactor | None = None
        self._diagonal, self._off = np.where(free, matrix.diagonal(), np.inf), matrix.data[self._couples]
        self._coupling = np.bincount(self._rows, np.abs(self._off), len(free))

    def plan(self, weight: Array) -> None:
        """Choose the method for weights of at least these. Only a factorisation holds them fixed."""
        diagonal = self._diagonal + weight
        radius = float((self._coupling / diagonal).max())
        self.factored, self._omegas = radius > (_DOMINANT if self._approximate else 0.0), [1.0] * (radius > 0)
        if self.factored:
            self._factor = self._factor or SparseFactor(*self._pattern)
            self._factor.factorise(self._off, diagonal)
        elif radius > 0:
            # Sweeps tuned to a wider spectrum would overshoot. These only fall short, on its smooth end.
            radius = min(radius, _WIDEST)
            rate = radius / (1 + math.sqrt(1 - radius**2))
            for _ in range(1, min(_MAX_SWEEPS, math.ceil(math.log(_SWEEP_ERROR) / math.log(rate)))):
                last = self._omegas[-1] if len(self._omegas) > 1 else 2.0
                self._omegas.append(1 / (1 - radius**2 * last / 4))

    def solve(self, weight: Array, rhs: Array, guess: Array) -> Array:
        """`guess` starts the sweeps, and must be zero at fixed points."""
        out = np.empty_like(rhs)
        if self._factor and self.factored:
            self._factor.solve(rhs, out)
        elif not self._omegas:
            _divide(len(rhs), self._diagonal, weight, rhs, out)
        else:
            before = present = guess
            for omega in self._omegas:
                out = np.empty_like(rhs)
                _sweep(len(rhs), *self._pattern, self._off, self._diagonal, weight, rhs, present, before, omega, out)
                before, present = present, out
        return out
