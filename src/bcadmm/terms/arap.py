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
from bcadmm.geometry.hulls import row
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
from bcadmm.terms.element import ElementTerm
from bcadmm.terms.simplex_barrier import (
    INNER,
    NORMALS,
    Work,
    assemble,
    corners,
    deepest_point,
    face_normals,
    minimise,
    regularise,
    workspace,
)

MODULUS, WIDTH, WEIGHT = range(3)
_EXACT, _LOOSE = 1e-7, 1e-2

Elements = tuple[Array, Array, Array, Array, Array]
"""Rest corners, constants, rotations, normals, and whether each element is inside its barrier."""


@inline
def _depth(work: Work, f: Frame, elements: Elements, e: int, d: int) -> float:
    """The best least gap under the element's normals. If that is inside the barrier, fills the state."""
    rest, data, _, normals, _ = elements
    if data[e, WIDTH] == 0.0:
        return math.inf
    point, depth = deepest_point(corners(f, rest, e), d, normals, 4 * e)
    if depth < data[e, WIDTH]:
        for i in range(3):
            store(work[0], i, f[i])
        store(work[0], INNER, point)
        for i in range(4):
            store(work[0], NORMALS + i, row(normals, 4 * e + i))
    return depth if depth > 0.0 else 0.0


@routine
def _z_step(work: Work, f: Frame, elements: Elements, e: int, d: int, tolerance: float) -> None:
    rest, data, rotations, normals, active = elements
    store_frame(rotations, e, nearest_rotation(f, load_frame(rotations, e), d == 2, tolerance))
    width = data[e, WIDTH]
    if width == 0.0:
        return
    inradius = face_normals(corners(f, rest, e), d, work[1], 0)
    warm = active[e] and 0.0 < 0.7 * inradius < _depth(work, f, elements, e, d)
    active[e] = 0.0 < inradius < width
    if inradius > 0.0 and not (warm and active[e]):
        for i in range(4):
            store(normals, 4 * e + i, row(work[1], i))
    if active[e] and 0.0 < _depth(work, f, elements, e, d) < width:
        minimise(work, rest, e, d, width, data[e, WEIGHT], d * d, 2 * d * d + d - 1, tolerance)
        for i in range(d + 1):
            store(normals, 4 * e + i, row(work[0], NORMALS + i))


@routine
def _y_step(work: Work, target: Frame, metric: Array, elements: Elements, e: int, y: Array, tolerance: float) -> None:
    rest, data, rotations, _, _ = elements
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
    depth = _depth(work, free, elements, e, d)
    if depth < data[e, WIDTH]:
        guess = load_frame(y, e)
        if depth < 0.7 * data[e, WIDTH]:
            # Approach from the feasible guess until the barrier is met.
            for _ in range(40):
                depth = _depth(work, guess, elements, e, d)
                if depth < data[e, WIDTH]:
                    break
                share = 0.5 * (depth - 0.6 * data[e, WIDTH]) / (depth + data[e, WIDTH])
                guess = (
                    add_scaled(guess[0], share, sub(free[0], guess[0])),
                    add_scaled(guess[1], share, sub(free[1], guess[1])),
                    add_scaled(guess[2], share, sub(free[2], guess[2])),
                )
        if not 0.0 < depth < data[e, WIDTH]:
            return
        for i in range(d):
            store(work[5], 3 + i, free[i])
            for j in range(d):
                work[5][i, j] = metric[e, i, j] + twice * (i == j)
        minimise(work, rest, e, d, data[e, WIDTH], data[e, WEIGHT], 0, d * d + d, tolerance)
        free = (row(work[0], 0), row(work[0], 1), row(work[0], 2))
    store_frame(y, e, free)


@batched(grain=300)
def _steps(
    first: int,
    last: int,
    elements: Elements,
    y: Array,
    turn: bool,
    metric: Array,
    target: Array,
    tolerance: float,
) -> float:
    """The z-step at y if `turn`; then, if there is a target, the y-step, in place."""
    work = workspace()
    for e in range(first, last):
        if turn:
            _z_step(work, load_frame(y, e), elements, e, y.shape[1], tolerance)
        if len(target):
            _y_step(work, load_frame(target, e), metric, elements, e, y, tolerance)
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
    rest, data, rotations, _, _ = elements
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
        depth = _depth(work, f, elements, e, d)
        if width > 0.0 and (depth == 0.0 or volume(f[0], f[1], f[2]) <= 0.0):
            values[e] = math.inf
        elif depth < width:
            values[e] += minimise(work, rest, e, d, width, data[e, WEIGHT], d * d, d * d + d, _EXACT)
            unknowns = 2 * d * d + d - 1 if eliminate else d * d + d
            if len(gradient) or len(hessians):
                assemble(work, rest, e, d, width, data[e, WEIGHT], 0, unknowns)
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
        a, b = load_frame(y, chosen[k]), load_frame(trial, chosen[k])
        # det F is a cubic along the step, and its Bernstein coefficients bound it from below.
        early = volume(b[0], a[1], a[2]) + volume(a[0], b[1], a[2]) + volume(a[0], a[1], b[2])
        late = volume(a[0], b[1], b[2]) + volume(b[0], a[1], b[2]) + volume(b[0], b[1], a[2])
        before = volume(a[0], a[1], a[2])
        least = min(max(keep * before, 1e-3), 0.999999 * before) if keep >= 0.5 else keep * before
        out[k] = min(early / 3.0, late / 3.0, volume(b[0], b[1], b[2])) < least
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
        left, _, right = np.linalg.svd(y)
        left[:, :, -1] *= np.linalg.det(left @ right)[:, None]
        return _flat(left @ right), np.zeros((4 * self.count, 3)), np.zeros(self.count, np.bool_)

    def z_step(self, y: Array) -> None:
        _steps(self.count, self._elements(), _flat(y), True, np.empty((0, 0, 0)), np.empty((0, 0)), _EXACT)

    def y_step(self, target: Array, metric: Array, y: Array) -> None:
        _steps(self.count, self._elements(), _flat(y), False, metric, _flat(target), 1e-5)

    def z_and_y_steps(self, target: Array, metric: Array, y: Array) -> None:
        _steps(self.count, self._elements(), _flat(y), True, metric, _flat(target), _LOOSE)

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

    def penalty(self, y: Array) -> Array:
        modulus = self._data[:, MODULUS]
        if not self.z[2].any():
            return modulus
        return np.einsum("eii->e", self.hessian(y)) - (2 * y.shape[2] ** 2 - 1) * modulus

    def blocked(self, y: Array, trial: Array, keep: float, elements: Array) -> Array:
        out = np.zeros(len(elements), np.bool_)
        _blocked(len(elements) * self._limit, elements, _flat(y), _flat(trial), keep, out)
        return elements[out]

    def describe(self, y: Array, element: int) -> str:
        return f"element {element} is inverted or flat (det F = {np.linalg.det(y[element]):.3g})"


def _flat(y: Array) -> Array:
    return y.reshape(-1, y.shape[2])
