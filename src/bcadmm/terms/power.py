"""A soft bound on the length of a linear combination of points: g(y) = weight * (|y| / limit)^power."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.terms.element.term import ElementTerm


class Power(ElementTerm):
    """The higher the power, which is 2 at least, the more a sum of these stands for the longest y."""

    copies_points = False

    def __init__(self, indices: Array, coefficients: Array, limits: Array, power: float, weight: float) -> None:
        super().__init__(indices, (coefficients / limits[:, None])[:, None])
        self._power, self._weight = power, weight

    def _slope_over_length(self, y: Array) -> tuple[Array, Array]:
        squared = np.einsum("eki,eki->e", y, y) + 1e-12
        with np.errstate(over="ignore"):
            return self._weight * self._power * squared ** (self._power / 2 - 1), squared

    def value(self, y: Array) -> Array:
        return np.prod(self._slope_over_length(y), axis=0) / self._power

    def gradient(self, y: Array) -> Array:
        return self._slope_over_length(y)[0][:, None, None] * y

    def hessian(self, y: Array) -> Array:
        slope, squared = (each[:, None, None] for each in self._slope_over_length(y))
        return slope * (np.eye(y.shape[2]) + (self._power - 2) / squared * y.mT * y)

    def safe_fraction(self, x: Array, trial: Array, keep: float) -> float:
        return 1.0


class DownwardPower(Power):
    """The same for the part of y that points down, along z."""

    def _downward(self, y: Array) -> Array:
        return np.minimum(y, 0.0) * [0.0, 0.0, 1.0]

    def value(self, y: Array) -> Array:
        return super().value(self._downward(y))

    def gradient(self, y: Array) -> Array:
        return super().gradient(self._downward(y))

    def hessian(self, y: Array) -> Array:
        downward = self._downward(y)
        return super().hessian(downward) * (downward.mT * downward > 0)
