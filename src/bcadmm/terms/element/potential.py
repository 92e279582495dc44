"""The local part of a term that is made of like elements: one element's value, derivatives and steps."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite
from bcadmm.errors import InputError
from bcadmm.terms.barrier import CAUTIOUS
from bcadmm.terms.element import checked


class ElementPotential(ABC):
    """See `ElementTerm`, which adds the assembly."""

    def __init__(self, indices: ArrayLike, stencil: ArrayLike) -> None:
        self.indices = np.array(indices, dtype=np.int64, ndmin=2)
        weights = finite(stencil, "stencil")
        if weights.ndim not in (2, 3) or weights.shape[-1] != self.indices.shape[1]:
            raise InputError(f"the stencil needs {self.indices.shape[1]} columns, one per point of an element")
        self.count = len(self.indices)
        self.stencil = np.broadcast_to(weights, (self.count, *weights.shape[-2:]))
        self.z: tuple[Array, ...] = ()

    @abstractmethod
    def value(self, y: Array) -> Array:
        """g per element, shape (elements,); infinite outside the domain."""

    @abstractmethod
    def gradient(self, y: Array) -> Array:
        """The gradient in y, shaped like y."""

    @abstractmethod
    def hessian(self, y: Array) -> Array:
        """The Hessian in y with z held, shape (elements, k * dimension, k * dimension)."""

    def reduced_hessian(self, y: Array) -> Array:
        """A positive semidefinite Hessian of min over z, at z = z(y)."""
        return checked.hessian(self, y)

    def make_z(self, y: Array) -> tuple[Array, ...]:
        """New arrays for `self.z`, holding a first guess."""
        return ()

    def z_step(self, y: Array) -> None:  # noqa: B027
        """Overwrite the arrays of `self.z` with the minimiser over z."""

    def y_step(self, target: Array, metric: Array, y: Array) -> None:
        """Overwrite y, a guess in the domain, with the minimiser of g + (y - target)' metric (y - target) / 2.

        `metric` is (elements, k, k). This version is a damped Newton method.
        """
        weight = np.kron(metric, np.eye(y.shape[2]))

        def objective(at: Array) -> Array:
            return checked.value(self, at) + 0.5 * np.sum((at - target) * (metric @ (at - target)), axis=(1, 2))

        for _ in range(50):
            slope = (checked.gradient(self, y) + metric @ (y - target)).reshape(self.count, -1, 1)
            matrix = checked.hessian(self, y) + weight
            # A barrier is stiff along one direction only, and rounding must not swallow the metric in the others.
            matrix += 1e-13 * np.einsum("eii->e", matrix)[:, None, None] * np.eye(matrix.shape[1])
            step = -np.linalg.solve(matrix, slope).reshape(y.shape)
            size, before = np.abs(step).max(), objective(y)
            for _ in range(40):
                worse = ~(objective(y + step) <= before + 1e-13 * np.abs(before))
                if not worse.any():
                    break
                step[worse] *= 0.5
            else:
                step[worse] = 0.0
            y += step
            if size <= 1e-7 * np.abs(y - target).max() + 1e-14 * np.abs(y).max():
                break

    def penalty(self, y: Array) -> Array:
        """An ADMM penalty per element that suits the term's stiffness near y."""
        return np.linalg.eigvalsh(checked.hessian(self, y))[:, -1]

    def blocked(self, y: Array, trial: Array, keep: float, elements: Array) -> Array:
        """Those of `elements` whose straight step from y to `trial` keeps less than `keep` of a gap.

        By convexity it is enough that a somewhat longer step stays in the domain.
        """
        return elements[~np.isfinite(checked.value(self, y + (trial - y) / (1.0 - keep))[elements])]

    def unsafe(self, y: Array, trial: Array) -> Array:
        """`blocked` for a step without a line search, among all elements."""
        return self.blocked(y, trial, CAUTIOUS, np.arange(self.count))

    def describe(self, y: Array, element: int) -> str:
        """Why this element is infeasible."""
        return f"element {element} of {type(self).__name__} has an infinite value"
