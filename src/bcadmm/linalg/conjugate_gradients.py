"""Newton's step without a factor of the Hessian, whose cost grows with the square of a solid's size."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.linalg.hessian import Hessian
from bcadmm.linalg.tuning import LINEAR, LinearTuning


class IterativeHessian(Hessian):
    """It solves by conjugate gradients, and counts their `steps`. Once one matrix has taken `allowed` of them, as much
    work as a factorisation, it is no longer `iterative`."""

    def __init__(
        self,
        quadratic: sp.csr_array,
        free: Array,
        dimension: int,
        precondition: Callable[[Array], Array],
        allowed: float,
        tuning: LinearTuning = LINEAR,
    ) -> None:
        super().__init__(quadratic, free, dimension, tuning)
        self._precondition, self._allowed, self.iterative = precondition, allowed, True

    def factorise(self, shift: float | Array) -> bool:
        self._shift, self._last_step = shift, self.steps + self._allowed
        return self.iterative or super().factorise(shift)

    def solve(self, rhs: Array) -> Array:
        if not self.iterative:
            return super().solve(rhs)
        out, residual = np.zeros_like(rhs), rhs.copy()
        direction = self._precondition(residual)
        size = first = np.vdot(residual, direction)
        while self.steps < self._last_step:
            if size <= self._tuning.cg_tolerance**2 * first:
                return out
            product = self.times(direction) + self._shift * direction
            share = size / np.vdot(direction, product)
            out += share * direction
            residual -= share * product
            size, before = np.vdot(residual, guess := self._precondition(residual)), size
            direction, self.steps = guess + size / before * direction, self.steps + 1
        self.iterative = not super().factorise(self._shift)
        return out if self.iterative else super().solve(rhs)
