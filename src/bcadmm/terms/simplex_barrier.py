"""The paper's barrier against inversion, for one simplex in d dimensions:

    sum over faces i, and over the corners j of face i, of b(n_i . (y_j - y_0)).

The inner point y_0 is solved with y, and the normals n_i are part of z. The corners follow from the
columns of F: y_j = sum_c rest[j, c] F_c, with corner 0 at the origin.

The unknowns are ordered F (d^2), y_0 (d), then d - 1 turns per normal, so that each sub-problem is a
range of them. `state` holds F in rows 0 to 2, y_0 in row 3 and the normals in rows 4 to 7.
"""

import math

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.dense import factor_block, solve_block
from bcadmm.geometry.hulls import row
from bcadmm.geometry.rotation import Frame, times, volume
from bcadmm.geometry.vec import Vec, add_scaled, cross, dot, norm, scale, store, sub, tangents, unit
from bcadmm.jit import inline, kernel, routine
from bcadmm.terms.barrier import barrier

INNER, NORMALS, STATE_ROWS, UNKNOWNS = 3, 4, 8, 20

Work = tuple[Array, Array, Array, Array, Array, Array]
"""Scratch: state, a saved state, gradient, Jacobian row, Hessian, and the metric and aim of a y-step."""


@kernel
def workspace() -> Work:
    states = np.zeros((STATE_ROWS, 3)), np.zeros((STATE_ROWS, 3))
    return *states, np.zeros(UNKNOWNS), np.zeros(UNKNOWNS), np.zeros((UNKNOWNS, UNKNOWNS)), np.zeros((6, 3))


@inline
def corners(f: Frame, rest: Array, e: int) -> Frame:
    """Corners 1 to 3. `rest` is (elements * 4, 3); a triangle's third is the z axis."""
    return times(f, row(rest, 4 * e + 1)), times(f, row(rest, 4 * e + 2)), times(f, row(rest, 4 * e + 3))


@inline
def face_normals(y: Frame, d: int, normals: Array, at: int) -> float:
    """Store the outward normals from row `at` on, and return the inradius, negative if inverted."""
    first, second = cross(y[2], y[1]), cross(y[0], y[2])
    third = cross(y[1], y[0]) if d == 3 else (0.0, 0.0, 0.0)
    area = 0.0
    for i, n in enumerate((scale(-1.0, add_scaled(add_scaled(first, 1.0, second), 1.0, third)), first, second, third)):
        length = norm(n)
        area += length
        store(normals, at + i, scale(1.0 / max(length, 1e-300), n))
    return volume(y[0], y[1], y[2]) / area


@inline
def _height(y: Frame, d: int, normals: Array, at: int, i: int) -> float:
    n = row(normals, at + i)
    least = 0.0 if i != 0 else math.inf
    least = min(least, dot(n, y[0])) if i != 1 else least
    least = min(least, dot(n, y[1])) if i != 2 else least
    return min(least, dot(n, y[2])) if i != 3 and d == 3 else least


@inline
def deepest_point(y: Frame, d: int, normals: Array, at: int) -> tuple[Vec, float]:
    """The y_0 whose least gap under these normals is largest, and that gap."""
    n0, h0 = row(normals, at), _height(y, d, normals, at, 0)
    a, ha = sub(row(normals, at + 1), n0), _height(y, d, normals, at, 1) - h0
    b, hb = sub(row(normals, at + 2), n0), _height(y, d, normals, at, 2) - h0
    c, hc = (sub(row(normals, at + 3), n0), _height(y, d, normals, at, 3) - h0) if d == 3 else ((0.0, 0.0, 1.0), 0.0)
    point = scale(1.0 / volume(a, b, c), times((cross(b, c), cross(c, a), cross(a, b)), (ha, hb, hc)))
    return point, h0 - dot(n0, point)


@routine
def assemble(work: Work, rest: Array, e: int, d: int, width: float, weight: float, first: int, last: int) -> float:
    """The barrier's value, and its gradient and Gauss-Newton Hessian in the unknowns `first` to `last`."""
    state, _, gradient, jacobian, hessian, _ = work
    for a in range(first, last):
        gradient[a] = 0.0
        for b in range(first, last):
            hessian[a, b] = 0.0
    f, total = (row(state, 0), row(state, 1), row(state, 2)), 0.0
    for j in range(d + 1):
        arm = sub(times(f, row(rest, 4 * e + j)), row(state, INNER))
        for i in range(d + 1):
            n = row(state, NORMALS + i)
            gap = dot(n, arm)
            if i == j or gap >= width:
                continue
            value, slope, bend = barrier(gap, width, weight)
            total += value
            if first == last:
                continue
            turns = d * d + d + i * (d - 1)
            for a in range(d * d + d, last):
                jacobian[a] = 0.0
            for c in range(d):
                jacobian[d * d + c] = -n[c]
                for r in range(d):
                    jacobian[r * d + c] = rest[4 * e + j, r] * n[c]
            for t in range(d - 1):
                jacobian[turns + t] = dot(tangents(n)[t], arm)
                if turns + t < last:
                    hessian[turns + t, turns + t] -= slope * gap
            for a in range(first, last):
                if jacobian[a] != 0.0:
                    gradient[a] += slope * jacobian[a]
                    for b in range(first, last):
                        hessian[a, b] += bend * jacobian[a] * jacobian[b]
    return total


@routine
def regularise(hessian: Array, d: int, last: int, width: float) -> None:
    """Give the unknowns that no active barrier touches a little curvature."""
    level = 1e-200
    for c in range(d):
        level += hessian[d * d + c, d * d + c]
    for a in range(d * d, last):
        hessian[a, a] += 1e-10 * (hessian[a, a] + level * (1.0 if a < d * d + d else width * width))


@routine
def _objective(work: Work, rest: Array, e: int, d: int, width: float, weight: float, first: int, last: int,
               proximal: bool) -> float:  # fmt: skip
    state, _, gradient, _, hessian, prox = work
    total = assemble(work, rest, e, d, width, weight, first, last)
    for r in range(d if proximal else 0):
        for s in range(d):
            for c in range(d):
                pull = prox[r, s] * (state[s, c] - prox[3 + s, c])
                total += 0.5 * pull * (state[r, c] - prox[3 + r, c])
                if first < last:
                    gradient[r * d + c] += pull
                    hessian[r * d + c, s * d + c] += prox[r, s]
    return total


@routine
def minimise(work: Work, rest: Array, e: int, d: int, width: float, weight: float, first: int, last: int,
             tolerance: float) -> float:  # fmt: skip
    """Damped Newton steps on the unknowns `first` to `last`, from a feasible state. Returns the value.

    If F is among them, the objective includes the proximal term in the workspace.
    """
    state, saved, gradient, step, hessian, _ = work
    total, proximal = 0.0, first == 0
    for _ in range(60):
        total = _objective(work, rest, e, d, width, weight, first, last, proximal)
        regularise(hessian, d, last, width)
        if not factor_block(hessian, first, last):
            break
        decrement = 0.0
        for a in range(first, last):
            step[a] = -gradient[a]
        solve_block(hessian, first, last, step)
        for a in range(first, last):
            decrement -= step[a] * gradient[a]
        if not decrement > 1e-22 * weight / width:
            break
        for a in range(STATE_ROWS):
            store(saved, a, row(state, a))
        share, value = 1.0, math.inf
        for attempt in range(31):
            share = 0.0 if attempt == 30 else share
            for a in range(first, d * d + d):
                at = a // d if a < d * d else INNER
                state[at, a % d] = saved[at, a % d] + share * step[a]
            for i in range(d + 1 if last > d * d + d else 0):
                n = row(saved, NORMALS + i)
                for t in range(d - 1):
                    n = add_scaled(n, share * step[d * d + d + i * (d - 1) + t], tangents(row(saved, NORMALS + i))[t])
                store(state, NORMALS + i, unit(n))
            value = _objective(work, rest, e, d, width, weight, 0, 0, proximal)
            if value <= total * (1.0 + 1e-13):
                break
            share *= 0.4
        total = value
        if decrement <= tolerance * tolerance * (total + 1e-4 * weight / width) or share == 0.0:
            break
    return total
