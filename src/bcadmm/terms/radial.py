"""Convex terms of the smoothed length s = sqrt(|y|^2 + smoothing) of one row. They have no z."""

from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, one_each
from bcadmm.terms.element import ElementTerm


class RadialTerm(ElementTerm):
    """g(y) = h(s) for a convex, non-decreasing h."""

    def __init__(self, indices: ArrayLike, stencil: ArrayLike, smoothing: ArrayLike) -> None:
        super().__init__(indices, stencil)
        self.smoothing = one_each(smoothing, self.count, "smoothing")

    @abstractmethod
    def profile(self, length: Array) -> Array:
        """h, h' and h'', shape (3, elements)."""

    def length(self, y: Array) -> Array:
        return np.sqrt(np.einsum("eki,eki->e", y, y) + self.smoothing)

    def value(self, y: Array) -> Array:
        return self.profile(self.length(y))[0]

    def gradient(self, y: Array) -> Array:
        length = self.length(y)
        return (self.profile(length)[1] / length)[:, None, None] * y

    def hessian(self, y: Array) -> Array:
        length = self.length(y)
        _, slope, curvature = self.profile(length)
        across = slope / length
        along = (curvature - across) / length**2
        return along[:, None, None] * y * y.transpose(0, 2, 1) + across[:, None, None] * np.eye(y.shape[2])
