"""A bound on the length of a linear combination of points: g(y) = b(limit - sqrt(|y|^2 + smoothing))."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite, one_each
from bcadmm.compiled import inline
from bcadmm.compiled.lane_access import take_run
from bcadmm.compiled.lanes import Real, Truth, any_of, in_lanes, where
from bcadmm.linalg.vec import norm, scale, unit
from bcadmm.terms.barrier import barrier, least_gap
from bcadmm.terms.element.kernels import Y
from bcadmm.terms.radial import RadialBlocks, RadialTerm

_CONSTANTS = (0.0, 0.0, 0.0, 0.0)
"""The smoothing, the limit, and the barrier's width and weight."""
_IDLE_PENALTY = 0.01
"""An idle bound keeps a small penalty, so that its multiplier can wake. It is in units of weight / width^3."""


class BoundBlocks(RadialBlocks):
    @inline
    def profile(self, b: int, length: Real) -> tuple[Real, Real, Real]:
        _, limit, width, weight = take_run(self.constants, b, _CONSTANTS)
        value, slope, curvature = barrier(limit - length, width, weight)
        return value, -slope, curvature

    @inline
    def y_step(self, b: int, target: Y, metric: Any, guess: Y, exact: bool) -> tuple[Y, Real]:
        smoothing, limit, width, weight = take_run(self.constants, b, _CONSTANTS)
        aim, penalty, longest = norm(target), metric[0][0], math.sqrt(limit * limit - smoothing)
        pending = limited = limit - self.length(b, target) < width
        length = min(max(norm(guess), longest - width), longest - 1e-3 * width)
        for _ in range(200):
            if not any_of(pending):
                break
            smooth = math.sqrt(length * length + smoothing)
            _, slope, curvature = self.profile(b, smooth)
            rate = length / smooth
            bend = curvature * rate * rate + slope * smoothing / (smooth * smooth * smooth)
            step = min(-(slope * rate + penalty * (length - aim)) / (bend + penalty), 0.4 * (longest - length))
            length += where(pending, step, 0.0)
            pending &= abs(step) >= 1e-6 * (longest - length)
        y = where(limited, (scale(length, unit(target[0])),), target)
        return y, self.profile(b, self.length(b, y))[2] + _IDLE_PENALTY * weight / (width * width * width)

    @inline
    def oversteps(self, b: int, y: Y, end: Y, keep: float, floored: bool) -> Truth:
        _, limit, width, _ = take_run(self.constants, b, _CONSTANTS)
        return limit - self.length(b, end) < least_gap(limit - self.length(b, y), width, keep, floored)


class NormBound(RadialTerm):
    """Keeps |sum_j coefficients[e, j] * x[indices[e, j]]| below `limit`: a speed or acceleration bound."""

    blocks_type, copies_points = BoundBlocks, False

    def __init__(
        self, indices: ArrayLike, coefficients: ArrayLike, limit: float, *, width: float, weight: float = 1.0
    ) -> None:
        stencil = finite(coefficients, "coefficients")[..., None, :]
        super().__init__(indices, stencil, (1e-3 * limit) ** 2)
        columns = {"limit": limit, "width": width, "weight": weight}
        self._data = np.column_stack([one_each(value, self.count, name) for name, value in columns.items()])

    def constants(self) -> Array:
        return in_lanes(np.c_[self.smoothing, self._data])

    def describe(self, y: Array, element: int) -> str:
        return f"row {element} has length {self.length(y)[element]:.6g}, over its limit {self._data[0, 0]:.6g}"
