"""Springs with a lower and an optional upper strain limit.

    g(y, z) = k/2 |y - l z|^2 + b(z.y - shortest) + b(longest - |y|),   |z| = 1,

where y is the edge vector. The minimiser over z is y / |y|.
"""

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, one_each
from bcadmm.errors import InputError
from bcadmm.geometry.vec import Vec, add_scaled, dot, load, norm, scale, store, unit
from bcadmm.jit import batched, inline
from bcadmm.terms.barrier import least_gap
from bcadmm.terms.base import Split
from bcadmm.terms.element import ElementTerm
from bcadmm.terms.spring_limits import (
    LONGEST,
    REST,
    SHORTEST,
    STIFFNESS,
    WIDTH,
    is_limited,
    limited_prox,
    limits,
    oversteps,
)
from bcadmm.terms.spring_split import SpringSplit


@batched(grain=2000)
def _values(first: int, last: int, y: Array, z: Array, data: Array, out: Array) -> float:
    for e in range(first, last):
        edge, direction = load(y, e), load(z, e)
        lower, upper = limits(data, e, dot(edge, direction), norm(edge))
        stretch = add_scaled(edge, -data[e, REST], direction)
        out[e] = 0.5 * data[e, STIFFNESS] * dot(stretch, stretch) + lower[0] + upper[0]
    return 0.0


@batched(grain=2000)
def _gradients(first: int, last: int, y: Array, z: Array, data: Array, out: Array) -> float:
    for e in range(first, last):
        edge, direction, k = load(y, e), load(z, e), data[e, STIFFNESS]
        length = norm(edge)
        lower, upper = limits(data, e, dot(edge, direction), length)
        radial = k - upper[1] / max(length, 1e-300)
        store(out, e, add_scaled(scale(radial, edge), lower[1] - k * data[e, REST], direction))
    return 0.0


@batched(grain=2000)
def _hessians(first: int, last: int, y: Array, z: Array, data: Array, eliminate: bool, out: Array) -> float:
    for e in range(first, last):
        edge, k = load(y, e), data[e, STIFFNESS]
        length = norm(edge)
        lower, upper = limits(data, e, dot(edge, load(z, e)), length)
        across = k - upper[1] / length
        if eliminate:
            across = max(0.0, across + (lower[1] - k * data[e, REST]) / length)
        along = (k + upper[2] - across) / (length * length)
        for i in range(y.shape[1]):
            for j in range(y.shape[1]):
                out[e, i, j] = along * y[e, i] * y[e, j] + lower[2] * z[e, i] * z[e, j]
            out[e, i, i] += across
    return 0.0


@batched(grain=2000)
def _directions(first: int, last: int, y: Array, z: Array) -> float:
    for e in range(first, last):
        store(z, e, unit(load(y, e)))
    return 0.0


@inline
def _prox(target: Vec, direction: Vec, penalty: float, guess: Array, data: Array, e: int) -> Vec:
    k = data[e, STIFFNESS]
    share = 1.0 / (k + penalty)
    free = add_scaled(scale(penalty * share, target), k * data[e, REST] * share, direction)
    if not is_limited(free, direction, data[e, SHORTEST], data[e, LONGEST], data[e, WIDTH]):
        return free
    return limited_prox(free, direction, k + penalty, load(guess, e), data, e)


@batched(grain=2000)
def _y_steps(first: int, last: int, target: Array, metric: Array, z: Array, data: Array, y: Array) -> float:
    for e in range(first, last):
        store(y, e, _prox(load(target, e), load(z, e), metric[e, 0, 0], y, data, e))
    return 0.0


@batched(grain=2000)
def _blocked(
    first: int, last: int, elements: Array, y: Array, trial: Array, data: Array, keep: float, out: Array
) -> float:
    for i in range(first, last):
        e = elements[i]
        edge, end = load(y, e), load(trial, e)
        length, width = norm(edge), data[e, WIDTH]
        least = data[e, SHORTEST] + least_gap(length - data[e, SHORTEST], width, keep)
        most = data[e, LONGEST] - least_gap(data[e, LONGEST] - length, width, keep)
        out[i] = oversteps(edge, length, end, least, most)
    return 0.0


def _flat(y: Array) -> Array:
    return y.reshape(len(y), -1)


class Springs(ElementTerm):
    """Springs on `edges` (springs, 2). Lengths stay above `shortest` and below `longest`.

    Each argument is one number or one per spring. `shortest` defaults to a fifth of the rest length,
    `width` to half the distance from rest to the nearer limit, and `weight` to stiffness * width^3 / 8.
    """

    def __init__(
        self,
        edges: ArrayLike,
        rest: ArrayLike,
        stiffness: ArrayLike,
        *,
        shortest: ArrayLike | None = None,
        longest: ArrayLike | None = None,
        width: ArrayLike | None = None,
        weight: ArrayLike | None = None,
    ) -> None:
        super().__init__(edges, [[1.0, -1.0]])
        count = self.count
        rest, stiffness = one_each(rest, count, "rest"), one_each(stiffness, count, "stiffness")
        shortest = 0.2 * rest if shortest is None else one_each(shortest, count, "shortest")
        longest = np.full(count, np.inf) if longest is None else one_each(longest, count, "longest")
        room = np.minimum(rest - shortest, longest - rest)
        if (room <= 0).any():
            raise InputError(f"spring {room.argmin()} needs shortest < rest < longest")
        width = 0.5 * room if width is None else one_each(width, count, "width")
        weight = stiffness * width**3 / 8 if weight is None else one_each(weight, count, "weight")
        self._data = np.column_stack([stiffness, rest, shortest, longest, width, weight])
        self.length_scale = 0.5 * float(np.median(rest))

    def make_z(self, y: Array) -> tuple[Array, ...]:
        return (np.empty_like(_flat(y)),)

    def z_step(self, y: Array) -> None:
        _directions(self.count, _flat(y), self.z[0])

    def value(self, y: Array) -> Array:
        out = np.empty(self.count)
        _values(self.count, _flat(y), self.z[0], self._data, out)
        return out

    def gradient(self, y: Array) -> Array:
        out = np.empty_like(y)
        _gradients(self.count, _flat(y), self.z[0], self._data, _flat(out))
        return out

    def hessian(self, y: Array, eliminate: bool = False) -> Array:
        out = np.empty((self.count, y.shape[2], y.shape[2]))
        _hessians(self.count, _flat(y), self.z[0], self._data, eliminate, out)
        return out

    def reduced_hessian(self, y: Array) -> Array:
        return self.hessian(y, eliminate=True)

    def y_step(self, target: Array, metric: Array, y: Array) -> None:
        _y_steps(self.count, _flat(target), metric, self.z[0], self._data, _flat(y))

    def splits(self, x: Array) -> list[Split]:
        return [SpringSplit(self, x, self._data)]

    def blocked(self, y: Array, trial: Array, keep: float, elements: Array) -> Array:
        out = np.empty(len(elements), np.bool_)
        _blocked(len(elements), elements, _flat(y), _flat(trial), self._data, keep, out)
        return elements[out]

    def describe(self, y: Array, element: int) -> str:
        i, j = self.indices[element]
        return (
            f"the spring between points {i} and {j} has length {np.linalg.norm(y[element]):.6g}, outside "
            f"its limits {self._data[element, SHORTEST]:.6g} and {self._data[element, LONGEST]:.6g}"
        )
