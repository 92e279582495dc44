"""The x-step of the ADMM solvers: one scalar matrix, with a right-hand side per coordinate."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bcadmm.arrays import Array
from bcadmm.geometry.sparse import csr_arrays
from bcadmm.geometry.vec import add_scaled, load, scale, store, sub
from bcadmm.jit import batched, kernel

_DOMINANT = 0.999
"""The largest ratio of a row's other entries to its diagonal for which sweeps stand in for a factor."""
_MAX_SWEEPS = 4
_WIDEST = 0.75
_SWEEP_ERROR = 0.05


@batched(grain=2000)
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


@kernel
def _substitute(
    starts: Array, rows: Array, weights: Array, pivots: Array, order: Array, rhs: Array, out: Array
) -> None:
    """Solve L D L' out[order] = rhs[order], for L's strictly lower part by columns."""
    work = np.empty((len(order), 3))
    for i in range(len(order)):
        work[i, 0], work[i, 1], work[i, 2] = load(rhs, order[i])
    for j in range(len(order)):
        a, b, c = work[j, 0], work[j, 1], work[j, 2]
        for k in range(starts[j], starts[j + 1]):
            i, w = rows[k], weights[k]
            work[i, 0], work[i, 1], work[i, 2] = work[i, 0] - w * a, work[i, 1] - w * b, work[i, 2] - w * c
    for j in range(len(order) - 1, -1, -1):
        a, b, c = work[j, 0] / pivots[j], work[j, 1] / pivots[j], work[j, 2] / pivots[j]
        for k in range(starts[j], starts[j + 1]):
            i, w = rows[k], weights[k]
            a, b, c = a - w * work[i, 0], b - w * work[i, 1], c - w * work[i, 2]
        work[j, 0], work[j, 1], work[j, 2] = a, b, c
        store(out, order[j], (a, b, c))


class StepSystem:
    """Solves (matrix + diag(weight)) step = rhs over the free points; fixed points get no step.

    If `approximate`, a diagonally dominant system takes a few Chebyshev sweeps, which are parallel and
    linear in the size. Their error only changes the step's length, never where the iteration stops.
    """

    def __init__(self, matrix: sp.sparray, free: Array, approximate: bool) -> None:
        self._free, self._approximate = free, approximate
        self._diagonal = np.where(free, matrix.diagonal(), np.inf)
        self._off = off = sp.csr_array(matrix, copy=True)
        rows = np.repeat(np.arange(len(free)), np.diff(off.indptr))
        off.data *= (rows != off.indices) & free[rows] & free[off.indices]
        self._coupling = np.bincount(rows, np.abs(off.data), len(free))
        self._off.eliminate_zeros()
        self._off_rows = csr_arrays(self._off)
        self._factor: tuple[Array, Array, Array, Array, Array] | None = None

    def plan(self, weight: Array) -> None:
        """Choose the method for weights of at least these. Only a factorisation holds them fixed."""
        diagonal = self._diagonal + weight
        radius = float((self._coupling / diagonal).max())
        self._factor, self._omegas = None, [1.0] * (radius > 0)
        if radius > (_DOMINANT if self._approximate else 0.0):
            self._factorise(diagonal)
        elif radius > 0:
            # Sweeps tuned to a wider spectrum would overshoot. These only fall short, on its smooth end.
            radius = min(radius, _WIDEST)
            rate = radius / (1 + math.sqrt(1 - radius**2))
            for _ in range(1, min(_MAX_SWEEPS, math.ceil(math.log(_SWEEP_ERROR) / math.log(rate)))):
                last = self._omegas[-1] if len(self._omegas) > 1 else 2.0
                self._omegas.append(1 / (1 - radius**2 * last / 4))

    @property
    def factored(self) -> bool:
        return self._factor is not None

    def _factorise(self, diagonal: Array) -> None:
        matrix = sp.csc_array(self._off + sp.diags_array(np.where(self._free, diagonal, 1.0)))
        lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        pivots = np.where(self._free[np.argsort(lu.perm_c)], lu.U.diagonal(), np.inf)
        self._factor = (*csr_arrays(sp.tril(lu.L, -1, format="csc").T), pivots, np.argsort(lu.perm_c))

    def solve(self, weight: Array, rhs: Array, guess: Array) -> Array:
        """`guess` starts the sweeps, and must be zero at fixed points."""
        out = np.empty_like(rhs)
        if self._factor is not None:
            _substitute(*self._factor, rhs, out)
        elif not self._omegas:
            _divide(len(rhs), self._diagonal, weight, rhs, out)
        else:
            before = present = guess
            for omega in self._omegas:
                out = np.empty_like(rhs)
                _sweep(len(rhs), *self._off_rows, self._diagonal, weight, rhs, present, before, omega, out)
                before, present = present, out
        return out
