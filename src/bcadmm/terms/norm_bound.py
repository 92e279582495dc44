"""A bound on the length of a linear combination of points: g(y) = b(limit - sqrt(|y|^2 + smoothing))."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite, one_each
from bcadmm.geometry.vec import dot, load, norm, scale, store, unit
from bcadmm.jit import kernel
from bcadmm.terms.barrier import CAUTIOUS, barrier, cautious_gap, least_gap
from bcadmm.terms.radial import RadialTerm

LIMIT, SMOOTHING, WIDTH, WEIGHT = range(4)


@kernel
def _profile(length: Array, data: Array) -> Array:
    out = np.empty((3, len(length)))
    for e in range(len(length)):
        out[0, e], slope, out[2, e] = barrier(data[e, LIMIT] - length[e], data[e, WIDTH], data[e, WEIGHT])
        out[1, e] = -slope
    return out


@kernel
def _y_steps(target: Array, metric: Array, data: Array, y: Array) -> None:
    for e in range(len(target)):
        aim, penalty = norm(load(target, e)), metric[e, 0, 0]
        limit, smoothing, width = data[e, LIMIT], data[e, SMOOTHING], data[e, WIDTH]
        if limit - math.sqrt(aim * aim + smoothing) >= width:
            store(y, e, load(target, e))
            continue
        longest = math.sqrt(limit * limit - smoothing)
        length = min(max(norm(load(y, e)), longest - width), longest - 1e-3 * width)
        for _ in range(200):
            smooth = math.sqrt(length * length + smoothing)
            _, slope, curvature = barrier(limit - smooth, width, data[e, WEIGHT])
            rate = length / smooth
            bend = curvature * rate * rate - slope * smoothing / smooth**3
            step = min((slope * rate - penalty * (length - aim)) / (bend + penalty), 0.4 * (longest - length))
            length += step
            if abs(step) < 1e-6 * (longest - length):
                break
        store(y, e, scale(length, unit(load(target, e))))


@kernel
def _blocked(elements: Array, y: Array, trial: Array, data: Array, keep: float, floor: bool) -> Array:
    out = np.empty(len(elements), np.bool_)
    for i, e in enumerate(elements):
        before = data[e, LIMIT] - math.sqrt(dot(load(y, e), load(y, e)) + data[e, SMOOTHING])
        after = data[e, LIMIT] - math.sqrt(dot(load(trial, e), load(trial, e)) + data[e, SMOOTHING])
        out[i] = after < (cautious_gap(before, data[e, WIDTH]) if floor else least_gap(before, data[e, WIDTH], keep))
    return out


class NormBound(RadialTerm):
    """Keeps |sum_j coefficients[e, j] * x[indices[e, j]]| below `limit`: a speed or acceleration bound."""

    copies_points = False

    def __init__(
        self, indices: ArrayLike, coefficients: ArrayLike, limit: float, *, width: float, weight: float = 1.0
    ) -> None:
        stencil = finite(coefficients, "coefficients")[..., None, :]
        super().__init__(indices, stencil, (1e-3 * limit) ** 2)
        columns: dict[str, ArrayLike] = {"limit": limit, "smoothing": self.smoothing, "width": width, "weight": weight}
        self._data = np.column_stack([one_each(value, self.count, name) for name, value in columns.items()])

    def profile(self, length: Array) -> Array:
        return _profile(length, self._data)

    def y_step(self, target: Array, metric: Array, y: Array) -> None:
        _y_steps(target.reshape(self.count, -1), metric, self._data, y.reshape(self.count, -1))

    def penalty(self, y: Array) -> Array:
        # An idle bound keeps a small penalty, so that its multiplier can wake.
        return self.profile(self.length(y))[2] + 0.01 * self._data[:, WEIGHT] / self._data[:, WIDTH] ** 3

    def blocked(self, y: Array, trial: Array, keep: float, elements: Array) -> Array:
        flat = (self.count, -1)
        return elements[_blocked(elements, y.reshape(flat), trial.reshape(flat), self._data, keep, False)]

    def unsafe(self, y: Array, trial: Array) -> Array:
        flat, elements = (self.count, -1), np.arange(self.count)
        return elements[_blocked(elements, y.reshape(flat), trial.reshape(flat), self._data, CAUTIOUS, True)]

    def describe(self, y: Array, element: int) -> str:
        return f"row {element} has length {self.length(y)[element]:.6g}, over its limit {self._data[0, LIMIT]:.6g}"
