"""The x-step of the ADMM solvers: one scalar matrix, with a right-hand side per coordinate."""

import math

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.sparse import in_blocks
from bcadmm.geometry.vec import add_scaled, load, load_lanes, scale, solve_symmetric, store, store_lanes, sub
from bcadmm.jit import batched
from bcadmm.lane_access import take_run
from bcadmm.lanes import LANES, any_of, where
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


@batched(grain=300)
def _sweep(
    first: int, last: int, rows: Array, starts: Array, columns: Array, entries: Array, diagonal: Array, weight: Array,
    relief: Array, rhs: Array, present: Array, before: Array, omega: float, out: Array,
) -> float:  # fmt: skip
    """Each block of `rows` is a run of points."""
    for block in range(first, last):
        i, total = rows[block, 0], load_lanes(rhs, rows, block)
        for k in range(starts[block], starts[block + 1]):
            total = add_scaled(total, -take_run(entries, k * LANES), load_lanes(present, columns, k))
        own = take_run(diagonal, i) + take_run(weight, i)
        jacobi = scale(1.0 / own, total)
        if any_of(take_run(relief[0], i) + take_run(relief[1], i) > 0.0):
            along = own - take_run(relief[0], i), own - take_run(relief[1], i), own - take_run(relief[2], i)
            across = -take_run(relief[3], i), -take_run(relief[4], i), -take_run(relief[5], i)
            jacobi = where(own < math.inf, solve_symmetric(along, across, total), jacobi)
        earlier = load_lanes(before, rows, block)
        store_lanes(out, rows, block, add_scaled(earlier, omega, sub(jacobi, earlier)))
    return 0.0


class StepSystem:
    """Solves (matrix + diag(weight)) step = rhs over the free points; fixed points get no step.

    If `approximate`, a diagonally dominant system takes a few Chebyshev sweeps, which are parallel and
    linear in the size. Their error only changes the step's length, never where the iteration stops.
    """

    def __init__(self, matrix: sp.sparray, free: Array, approximate: bool) -> None:
        self._free, self._approximate = free, approximate and len(free) >= LANES
        # The last block of points overlaps the one before it.
        self._points = np.minimum(np.arange(0, len(free), LANES), len(free) - LANES)[:, None] + np.arange(LANES)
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
            self._blocks: tuple[Array, ...] | None = None
        self._diagonal, self._off = np.where(free, matrix.diagonal(), np.inf), matrix.data[self._couples]
        self._coupling = np.bincount(self._rows, np.abs(self._off), len(free))
        self._entries: Array | None = None

    def plan(self, weight: Array) -> None:
        """Choose the method for weights of at least these. Only a factorisation holds them fixed."""
        diagonal = self._diagonal + weight
        radius = float((self._coupling / diagonal).max())
        self.factored, self._omegas = radius > (_DOMINANT if self._approximate else 0.0), [1.0] * (radius > 0)
        if self.factored:
            self._factor = self._factor or SparseFactor(*self._pattern)
            self._factor.factorise(self._off, diagonal)
        elif radius > 0:
            self._blocks = self._blocks or self._lay_out()
            if self._entries is None:
                self._entries = (self._off[self._blocks[2]] * self._blocks[3]).ravel()
            # Sweeps tuned to a wider spectrum would overshoot. These only fall short, on its smooth end.
            radius = min(radius, _WIDEST)
            rate = radius / (1 + math.sqrt(1 - radius**2))
            for _ in range(1, min(_MAX_SWEEPS, math.ceil(math.log(_SWEEP_ERROR) / math.log(rate)))):
                last = self._omegas[-1] if len(self._omegas) > 1 else 2.0
                self._omegas.append(1 / (1 - radius**2 * last / 4))

    def _lay_out(self) -> tuple[Array, ...]:
        starts, entries, real = in_blocks(self._pattern[0], self._points)
        return starts, self._pattern[1][entries], entries, real

    @property
    def swept(self) -> bool:
        return bool(self._omegas) and not self.factored

    def solve(self, weight: Array, rhs: Array, guess: Array, relief: Array | None = None) -> Array:
        """`guess` starts the sweeps, and must be zero at fixed points.

        If the system is `swept`, a `relief` (6, points) takes a symmetric block from each point's weight. Its
        rows are the entries xx, yy, zz, xy, xz, yz, and it must leave the block positive definite.
        """
        out = np.empty_like(rhs)
        if self._factor and self.factored:
            self._factor.solve(rhs, out)
        elif self._blocks and self.swept:
            before = present = guess
            relief = np.zeros((6, len(rhs))) if relief is None else relief
            matrix = self._points, *self._blocks[:2], self._entries, self._diagonal, weight, relief
            for omega in self._omegas:
                out = np.empty_like(rhs)
                _sweep(len(self._points), *matrix, rhs, present, before, omega, out)
                before, present = present, out
        else:
            _divide(len(rhs), self._diagonal, weight, rhs, out)
        return out
