"""As-rigid-as-possible elasticity on triangles (2D) and tetrahedra (3D):

    g(F, R, n) = stiffness * volume * |F - R|^2 + the barrier of `simplex_barrier`.

The rows y are the columns of the deformation gradient F. An element whose inradius exceeds the
barrier's width takes closed forms.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite, one_each
from bcadmm.errors import InputError
from bcadmm.geometry.dense import factor_block, solve_block
from bcadmm.geometry.mesh import inradii, volumes
from bcadmm.geometry.rotation import (
    Frame,
    load_frame,
    nearest_rotation,
    store_frame,
    times,
    twist_system,
    volume,
)
from bcadmm.geometry.vec import add_scaled, cross, dot, scale, solve_symmetric, store, sub
from bcadmm.jit import batched, inline, routine
from bcadmm.terms.arap_split import ArapSplit
from bcadmm.terms.base import Split
from bcadmm.terms.element import ElementTerm
from bcadmm.terms.simplex_barrier import (
    Work,
    assemble,
    keeps_volume,
    limited_prox,
    load_depth,
    minimise,
    regularise,
    settle_normals,
    workspace,
)

MODULUS, WIDTH, WEIGHT = range(3)
_EXACT = 1e-7

Elements = tuple[Array, Array, Array, Array, Array]
"""Rest corners, constants, rotations, normals, and whether each element is inside its barrier."""


@batched(grain=300)
def _z_steps(first: int, last: int, elements: Elements, y: Array) -> float:
    rest, data, rotations, normals, active = elements
    work, d = workspace(), y.shape[1]
    for e in range(first, last):
        f = load_frame(y, e)
        store_frame(rotations, e, nearest_rotation(f, load_frame(rotations, e), d == 2, _EXACT))
        if data[e, WIDTH] > 0.0:
            simplex = (rest, normals, e, d, data[e, WIDTH], data[e, WEIGHT])
            active[e] = settle_normals(work, f, simplex, active[e], _EXACT)[0]
    return 0.0


@routine
def _y_step(work: Work, target: Frame, metric: Array, elements: Elements, e: int, y: Array) -> None:
    rest, data, rotations, normals, _ = elements
    d, twice, r = y.shape[1], 2.0 * data[e, MODULUS], load_frame(rotations, e)
    # The elastic energy and the proximal term add up to one quadratic, with its minimum at `free`.
    diagonal = (
        metric[e, 0, 0] + twice,
        metric[e, 1, 1] + twice,
        metric[e, 2, 2] + twice if d == 3 else twice,
    )
    off = (metric[e, 0, 1], metric[e, 0, 2], metric[e, 1, 2]) if d == 3 else (metric[e, 0, 1], 0.0, 0.0)
    away = (sub(r[0], target[0]), sub(r[1], target[1]), sub(r[2], target[2]))
    free = (
        add_scaled(target[0], twice, times(away, solve_symmetric(diagonal, off, (1.0, 0.0, 0.0)))),
        add_scaled(target[1], twice, times(away, solve_symmetric(diagonal, off, (0.0, 1.0, 0.0)))),
        add_scaled(target[2], twice, times(away, solve_symmetric(diagonal, off, (0.0, 0.0, 1.0)))),
    )
    if data[e, WIDTH] > 0.0:
        for i in range(d):
            for j in range(d):
                work[5][i, j] = metric[e, i, j] + twice * (i == j)
        free = limited_prox(work, free, load_frame(y, e), (rest, normals, e, d, data[e, WIDTH], data[e, WEIGHT]), 1e-5)
    store_frame(y, e, free)


@batched(grain=300)
def _y_steps(first: int, last: int, elements: Elements, target: Array, metric: Array, y: Array) -> float:
    work = workspace()
    for e in range(first, last):
        _y_step(work, load_frame(target, e), metric, elements, e, y)
    return 0.0


@inline
def _add_twists(f: Frame, r: Frame, d: int, twice: float, out: Array, e: int) -> None:
    """Subtract the curvature that turning R takes away, but never so much that any becomes negative."""
    diagonal, off, _ = twist_system(f, r)
    matrix = ((diagonal[0], off[0], off[1]), (off[0], diagonal[1], off[2]), (off[1], off[2], diagonal[2]))
    a, b, c = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    for _ in range(12 if d == 3 else 0):  # Jacobi's method; three rotations restore the order.
        ab, spread = dot(a, times(matrix, b)), dot(a, times(matrix, a)) - dot(b, times(matrix, b))
        t = 2.0 * ab / (spread + math.copysign(math.sqrt(spread * spread + 4.0 * ab * ab) + 1e-300, spread))
        cos = 1.0 / math.sqrt(1.0 + t * t)
        a, b, c = scale(cos, add_scaled(b, -t, a)), c, scale(cos, add_scaled(a, t, b))
    for k in range(0 if d == 3 else 2, 3):
        own = (a, b, c)[k]
        axis, loss = times(r, own), twice / max(2.0, dot(own, times(matrix, own)))
        twist = (cross(axis, r[0]), cross(axis, r[1]), cross(axis, r[2]))
        for i in range(d * d):
            for j in range(d * d):
                out[e, i, j] -= loss * twist[i // d][i % d] * twist[j // d][j % d]


@batched(grain=300)
def _evaluate(
    first: int, last: int, elements: Elements, y: Array, eliminate: bool, values: Array, gradient: Array,
    hessians: Array,
) -> float:  # fmt: skip
    """Values, and gradients and Hessians unless those arrays are empty."""
    rest, data, rotations, normals, _ = elements
    work, d = workspace(), y.shape[1]
    _, _, slope, column, system, _ = work
    for e in range(first, last):
        f, r, modulus, width = load_frame(y, e), load_frame(rotations, e), data[e, MODULUS], data[e, WIDTH]
        values[e] = 0.0
        for i in range(d):
            strain = sub(f[i], r[i])
            values[e] += modulus * dot(strain, strain)
            if len(gradient):
                store(gradient, e * d + i, scale(2.0 * modulus, strain))
        if len(hessians):
            for i in range(d * d):
                hessians[e, i, i] = 2.0 * modulus
            if eliminate:
                _add_twists(f, r, d, 2.0 * modulus, hessians, e)
        simplex = (rest, normals, e, d, data[e, WIDTH], data[e, WEIGHT])
        depth = load_depth(work, f, simplex) if width > 0.0 else math.inf
        if width > 0.0 and (depth == 0.0 or volume(f[0], f[1], f[2]) <= 0.0):
            values[e] = math.inf
        elif depth < width:
            values[e] += minimise(work, simplex, d * d, d * d + d, _EXACT, depth < width)
            unknowns = 2 * d * d + d - 1 if eliminate else d * d + d
            if len(gradient) or len(hessians):
                assemble(work, simplex, 0, unknowns)
            for i in range(d * d if len(gradient) else 0):
                gradient[e * d + i // d, i % d] += slope[i]
            if len(hessians):
                regularise(system, d, unknowns, width)
                solvable = factor_block(system, d * d, unknowns)
                for i in range(d * d):
                    for a in range(d * d, unknowns):
                        column[a] = system[i, a] if solvable else 0.0
                    if solvable:
                        solve_block(system, d * d, unknowns, column)
                    for j in range(d * d):
                        hessians[e, i, j] += system[i, j]
                        for a in range(d * d, unknowns):
                            hessians[e, i, j] -= system[j, a] * column[a]
    return 0.0


@batched(grain=1500)
def _blocked(first: int, last: int, chosen: Array, y: Array, trial: Array, keep: float, out: Array) -> float:
    for k in range(first, last):
        out[k] = not keeps_volume(load_frame(y, chosen[k]), load_frame(trial, chosen[k]), keep, 0.0)
    return 0.0


class Arap(ElementTerm):
    """ARAP on `elements` (count, d + 1) with the rest positions `rest` (points, d).

    Young's modulus is twice `stiffness`. With `limit`, no element can invert. The barrier's `width` is
    at most half an element's rest inradius, and its `weight` defaults to stiffness * volume * width.
    """

    def __init__(
        self,
        elements: ArrayLike,
        rest: ArrayLike,
        stiffness: ArrayLike,
        *,
        limit: bool = True,
        width: float | None = None,
        weight: float | None = None,
    ) -> None:
        rest, elements = finite(rest, "rest"), np.asarray(elements)
        d = rest.shape[1]
        if elements.ndim != 2 or elements.shape[1] != d + 1:
            raise InputError(f"elements in {d}D need {d + 1} corners each")
        size = volumes(rest, elements)
        if (size <= 0).any():
            raise InputError(f"element {size.argmin()} has no positive volume at rest")
        edges = rest[elements[:, 1:]] - rest[elements[:, :1]]
        inverse = np.linalg.inv(edges)
        super().__init__(elements, np.concatenate([-inverse.sum(axis=2, keepdims=True), inverse], axis=2))
        padded = np.tile(np.eye(4, 3, -1), (self.count, 1, 1))
        padded[:, 1 : d + 1, :d] = edges
        inradius = inradii(rest, elements)
        modulus = one_each(stiffness, self.count, "stiffness") * size
        widths = np.minimum(0.5 * inradius, width or np.inf) * limit
        weights = modulus * widths if weight is None else one_each(weight, self.count, "weight")
        self._rest, self._data, self._limit = padded.reshape(-1, 3), np.c_[modulus, widths, weights], limit
        self.length_scale = 2.0 * float(np.median(inradius))

    def _elements(self) -> Elements:
        return self._rest, self._data, self.z[0], self.z[1], self.z[2]

    def make_z(self, y: Array) -> tuple[Array, ...]:
        rotations = np.broadcast_to(np.eye(y.shape[2]), y.shape).copy()
        turned = np.einsum("eii->e", y) < y.shape[2] - 0.5
        left, _, right = np.linalg.svd(y[turned])
        left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
        rotations[turned] = left @ right
        return _flat(rotations), np.zeros((4 * self.count, 3)), np.zeros(self.count, np.bool_)

    def z_step(self, y: Array) -> None:
        _z_steps(self.count, self._elements(), _flat(y))

    def y_step(self, target: Array, metric: Array, y: Array) -> None:
        _y_steps(self.count, self._elements(), _flat(target), metric, _flat(y))

    def _evaluate(self, y: Array, order: int, eliminate: bool = False) -> Array:
        d = y.shape[2]
        values, gradient = np.empty(self.count), np.empty((self.count * (order == 1), d, d))
        hessians = np.zeros((self.count * (order == 2), d * d, d * d))
        _evaluate(self.count, self._elements(), _flat(y), eliminate, values, _flat(gradient), hessians)
        return (values, gradient, hessians)[order]

    def value(self, y: Array) -> Array:
        return self._evaluate(y, 0)

    def gradient(self, y: Array) -> Array:
        return self._evaluate(y, 1)

    def hessian(self, y: Array) -> Array:
        return self._evaluate(y, 2)

    def reduced_hessian(self, y: Array) -> Array:
        return self._evaluate(y, 2, eliminate=True)

    def blocked(self, y: Array, trial: Array, keep: float, elements: Array) -> Array:
        out = np.zeros(len(elements), np.bool_)
        _blocked(len(elements) * self._limit, elements, _flat(y), _flat(trial), keep, out)
        return elements[out]

    def splits(self, x: Array) -> list[Split]:
        return [ArapSplit(self, x, self._rest, self._data)]

    def describe(self, y: Array, element: int) -> str:
        return f"element {element} is inverted or flat (det F = {np.linalg.det(y[element]):.3g})"


def _flat(y: Array) -> Array:
    return y.reshape(-1, y.shape[2])
