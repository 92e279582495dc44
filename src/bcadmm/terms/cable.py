"""Cables: g(y) = tension * sqrt(|y|^2 + smoothing) on the vector y between two points."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, one_each
from bcadmm.errors import InputError
from bcadmm.geometry.vec import load, norm, scale, store, unit
from bcadmm.jit import kernel
from bcadmm.terms.radial import RadialTerm


@kernel
def _y_steps(target: Array, metric: Array, tension: Array, smoothing: Array, y: Array) -> None:
    for e in range(len(target)):
        aim, give = norm(load(target[e], 0)), tension[e] / metric[e, 0, 0]
        # The optimality condition is concave in the length, so Newton's method climbs to its root.
        length = max(0.0, aim - give)
        for _ in range(100):
            smooth = math.sqrt(length * length + smoothing[e])
            step = (aim - length - give * length / smooth) / (1.0 + give * smoothing[e] / smooth**3)
            length += step
            if step <= 1e-10 * smooth:
                break
        store(y[e], 0, scale(length, unit(load(target[e], 0))))


class Cables(RadialTerm):
    """Cables on `edges` (cables, 2) that pull with a constant `tension` (the paper's a)."""

    def __init__(self, edges: ArrayLike, tension: ArrayLike, smoothing: ArrayLike) -> None:
        super().__init__(edges, [[1.0, -1.0]], smoothing)
        self.tension = one_each(tension, self.count, "tension")
        if not self.smoothing.all():
            raise InputError("a cable's smoothing must be positive")

    def profile(self, length: Array) -> Array:
        return np.array([self.tension * length, self.tension, np.zeros(self.count)])

    def y_step(self, target: Array, metric: Array, y: Array) -> None:
        _y_steps(target, metric, self.tension, self.smoothing, y)

    def penalty(self, y: Array) -> Array:
        return self.tension / self.length(y)

    def blocked(self, y: Array, trial: Array, keep: float, elements: Array) -> Array:
        return elements[:0]
