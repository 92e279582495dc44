"""Terms made of a fixed set of like elements: the base of springs, ARAP and terms of one's own."""

import copy
from abc import abstractmethod
from typing import Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite
from bcadmm.errors import InfeasibleStartError, InputError
from bcadmm.geometry.sparse import PointMap
from bcadmm.terms.barrier import CAUTIOUS
from bcadmm.terms.base import Copies, Curvature, Split, Term
from bcadmm.terms.element_copies import ElementCopies
from bcadmm.terms.element_split import ElementSplit


class ElementTerm(Term):
    """A sum over elements of g(y, z), convex in y, where y = stencil @ x[indices].

    `indices` is (elements, p). `stencil` is (k, p) or (elements, k, p), so y is (elements, k, dimension).
    A subclass supplies `value`, `gradient` and `hessian`. One with a z also supplies `make_z` and
    `z_step`. The other methods have general versions, which a closed form may replace.
    """

    copies_points = True
    """Whether the paper's solver copies the element's points (or else its rows y)."""

    def __init__(self, indices: ArrayLike, stencil: ArrayLike) -> None:
        self.indices = np.array(indices, dtype=np.int64, ndmin=2)
        weights = finite(stencil, "stencil")
        if weights.ndim not in (2, 3) or weights.shape[-1] != self.indices.shape[1]:
            raise InputError(f"the stencil needs {self.indices.shape[1]} columns, one per point of an element")
        self.count = len(self.indices)
        self.stencil = np.broadcast_to(weights, (self.count, *weights.shape[-2:]))
        self.z: tuple[Array, ...] = ()
        self._map: PointMap | None = None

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
        return self.hessian(y)

    def make_z(self, y: Array) -> tuple[Array, ...]:
        """New arrays for `self.z`, holding a first guess."""
        return ()

    def z_step(self, y: Array) -> None:
        """Overwrite the arrays of `self.z` with the minimiser over z."""

    def y_step(self, target: Array, metric: Array, y: Array) -> None:
        """Overwrite y, a guess in the domain, with the minimiser of g + (y - target)' metric (y - target) / 2.

        `metric` is (elements, k, k). This version is a damped Newton method.
        """
        weight = np.kron(metric, np.eye(y.shape[2]))

        def objective(at: Array) -> Array:
            return self.value(at) + 0.5 * np.sum((at - target) * (metric @ (at - target)), axis=(1, 2))

        for _ in range(50):
            slope = (self.gradient(y) + metric @ (y - target)).reshape(self.count, -1, 1)
            step = -np.linalg.solve(self.hessian(y) + weight, slope).reshape(y.shape)
            size, before = np.abs(step).max(), objective(y)
            for _ in range(40):
                worse = ~(objective(y + step) <= before + 1e-13 * np.abs(before))
                if not worse.any():
                    break
                step[worse] *= 0.5
            y += step
            if size <= 1e-7 * np.abs(y - target).max() + 1e-14 * np.abs(y).max():
                break

    def penalty(self, y: Array) -> Array:
        """An ADMM penalty per element that suits the term's stiffness near y."""
        return np.linalg.eigvalsh(self.hessian(y))[:, -1]

    def blocked(self, y: Array, trial: Array, keep: float, elements: Array) -> Array:
        """Those of `elements` whose straight step from y to `trial` keeps less than `keep` of a gap.

        By convexity it is enough that a somewhat longer step stays in the domain.
        """
        return elements[~np.isfinite(self.value(y + (trial - y) / (1.0 - keep))[elements])]

    def unsafe(self, y: Array, trial: Array) -> Array:
        """`blocked` for a step without a line search, among all elements."""
        return self.blocked(y, trial, CAUTIOUS, np.arange(self.count))

    def describe(self, y: Array, element: int) -> str:
        """Why this element is infeasible."""
        return f"element {element} of {type(self).__name__} has an infinite value"

    @property
    def map(self) -> PointMap:
        assert self._map is not None, "call start() first"
        return self._map

    def rows(self, x: Array) -> Array:
        """y = A x, shape (elements, k, dimension)."""
        return self.map.apply(x).reshape(self.count, -1, x.shape[1])

    def start(self, x: Array) -> Self:
        if self._map is None or self._map.matrix.shape[1] != len(x):
            if self.count == 0 or self.indices.min() < 0 or self.indices.max() >= len(x):
                raise InputError(f"{type(self).__name__} needs elements, with indices from 0 to {len(x) - 1}")
            _, k, p = self.stencil.shape
            columns = np.repeat(self.indices, k, axis=0).ravel()
            starts = np.arange(self.count * k + 1) * p
            matrix = sp.csr_array((self.stencil.flatten(), columns, starts), (self.count * k, len(x)))
            matrix.eliminate_zeros()
            self._map = PointMap(matrix)
        working = copy.copy(self)
        y = working.rows(x)
        working.z = working.make_z(y)
        working.z_step(y)
        broken = np.flatnonzero(~np.isfinite(working.value(y)))
        if len(broken):
            raise InfeasibleStartError(f"the start is not strictly feasible: {self.describe(y, broken[0])}")
        return working

    def _total(self, y: Array, gradient: Array | None) -> float:
        total = float(self.value(y).sum())
        if gradient is not None and np.isfinite(total):
            self.map.add_transposed(np.ascontiguousarray(self.gradient(y)).reshape(-1, y.shape[2]), gradient)
        return total

    def settle(self, x: Array, gradient: Array | None = None) -> float:
        y = self.rows(x)
        self.z_step(y)
        return self._total(y, gradient)

    def energy(self, x: Array, gradient: Array | None = None) -> float:
        return self._total(self.rows(x), gradient)

    def curvature(self, x: Array, eliminate: bool) -> Curvature:
        y = self.rows(x)
        blocks = self.reduced_hessian(y) if eliminate else self.hessian(y)
        return Curvature(self.map, np.arange(self.map.count).reshape(self.count, -1), np.ascontiguousarray(blocks))

    def safe_fraction(self, x: Array, trial: Array, keep: float) -> float:
        y, end = self.rows(x), self.rows(trial)
        fraction = 1.0
        suspects = self.blocked(y, end, keep, np.arange(self.count))
        while len(suspects) and fraction > 1e-12:
            fraction *= 0.7
            suspects = self.blocked(y, y + fraction * (end - y), keep, suspects)
        return 0.0 if len(suspects) else fraction

    def splits(self, x: Array) -> list[Split]:
        return [ElementSplit(self, x)]

    def copies(self, x: Array, free_offset: bool, difference_rows: bool = False) -> Copies:
        return ElementCopies(self, x, self.copies_points and not difference_rows)
