"""Convex terms g(y) = h(s) of the smoothed length s = sqrt(|y|^2 + smoothing) of one row. They have no z."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, one_each
from bcadmm.compiled import inline
from bcadmm.compiled.lane_access import take_run
from bcadmm.compiled.lanes import Real
from bcadmm.linalg.vec import dot, scale
from bcadmm.terms.element.blocks import BlockTerm
from bcadmm.terms.element.kernels import Blocks, Y


class RadialBlocks(Blocks):
    """The first constant is the smoothing. A subclass gives `profile(b, s)`: h, h' and h'', for a convex,
    non-decreasing h."""

    @inline
    def length(self, b: int, y: Y) -> Real:
        return math.sqrt(dot(y, y) + take_run(self.constants, b))

    @inline
    def value(self: Any, b: int, y: Y, with_slope: bool) -> tuple[Real, Y]:
        length = self.length(b, y)
        value, slope, _ = self.profile(b, length)
        return value, scale(slope / length, y)

    @inline
    def z_step(self, b: int, y: Y, exact: bool) -> Real:
        return self.value(b, y, False)[0]

    @inline
    def hessian(self: Any, b: int, y: Y, eliminate: bool, out: Array) -> None:
        length = self.length(b, y)
        _, slope, curvature = self.profile(b, length)
        for i in range(self.dimension):
            for j in range(self.dimension):
                out[i, j] = (curvature - slope / length) / (length * length) * y[0][i] * y[0][j]
            out[i, i] += slope / length


class RadialTerm(BlockTerm):
    def __init__(self, indices: ArrayLike, stencil: ArrayLike, smoothing: ArrayLike) -> None:
        super().__init__(indices, stencil)
        self.smoothing = one_each(smoothing, self.count, "smoothing")

    def length(self, y: Array) -> Array:
        return np.sqrt(np.einsum("eki,eki->e", y, y) + self.smoothing)
