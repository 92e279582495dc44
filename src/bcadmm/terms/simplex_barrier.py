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
from bcadmm.jit import inline, internal, kernel, routine
from bcadmm.lanes import Real, Truth, all_of, any_of, as_lanes, lane_zeros, where
from bcadmm.terms.barrier import barrier_inside

INNER, NORMALS, STATE_ROWS, UNKNOWNS = 3, 4, 8, 20

Work = tuple[Array, Array, Array, Array, Array, Array]
"""Scratch: state, a saved state, gradient, Jacobian row, Hessian, and the metric and aim of a y-step."""

Simplex = tuple[Array, Array, int, int, Real, Real]
"""Rest corners and normals, (elements * 4, 3) each; the element; d; and the barrier's width and weight."""


@kernel
def workspace() -> Work:
    states = np.zeros((STATE_ROWS, 3)), np.zeros((STATE_ROWS, 3))
    return *states, np.zeros(UNKNOWNS), np.zeros(UNKNOWNS), np.zeros((UNKNOWNS, UNKNOWNS)), np.zeros((6, 3))


@internal
def lane_workspace() -> Work:
    states = as_lanes(lane_zeros(STATE_ROWS, 3)), as_lanes(lane_zeros(STATE_ROWS, 3))
    square = as_lanes(lane_zeros(UNKNOWNS + 2, UNKNOWNS))
    return *states, square[0], square[1], square[2:], as_lanes(lane_zeros(6, 3))


@inline
def corners(f: Frame, rest: Array, e: int) -> Frame:
    """Corners 1 to 3. `rest` is (elements * 4, 3); a triangle's third is the z axis."""
    return times(f, row(rest, 4 * e + 1)), times(f, row(rest, 4 * e + 2)), times(f, row(rest, 4 * e + 3))


@inline
def face_vectors(y: Frame, d: int) -> tuple[Vec, Vec, Vec, Vec]:
    """The outward normals, scaled by the faces' sizes. A triangle's last one is zero."""
    first, second = cross(y[2], y[1]), cross(y[0], y[2])
    third = cross(y[1], y[0]) if d == 3 else (0.0, 0.0, 0.0)
    return scale(-1.0, add_scaled(add_scaled(first, 1.0, second), 1.0, third)), first, second, third


@inline
def face_normals(y: Frame, d: int, normals: Array, at: int) -> Real:
    """Store the outward normals from row `at` on, and return the inradius, negative if inverted."""
    faces, area = face_vectors(y, d), 0.0
    for i in range(4):
        n = faces[i]
        length = norm(n)
        area += length
        store(normals, at + i, scale(1.0 / max(length, 1e-300), n))
    return volume(y[0], y[1], y[2]) / area


@inline
def _height(y: Frame, d: int, normals: Array, at: int, i: int) -> Real:
    n = row(normals, at + i)
    least = 0.0 if i != 0 else math.inf
    least = min(least, dot(n, y[0])) if i != 1 else least
    least = min(least, dot(n, y[1])) if i != 2 else least
    return min(least, dot(n, y[2])) if i != 3 and d == 3 else least


@inline
def deepest_point(y: Frame, d: int, normals: Array, at: int) -> tuple[Vec, Real]:
    """The y_0 whose least gap under these normals is largest, and that gap."""
    n0, h0 = row(normals, at), _height(y, d, normals, at, 0)
    a, ha = sub(row(normals, at + 1), n0), _height(y, d, normals, at, 1) - h0
    b, hb = sub(row(normals, at + 2), n0), _height(y, d, normals, at, 2) - h0
    c, hc = (sub(row(normals, at + 3), n0), _height(y, d, normals, at, 3) - h0) if d == 3 else ((0.0, 0.0, 1.0), 0.0)
    point = scale(1.0 / volume(a, b, c), times((cross(b, c), cross(c, a), cross(a, b)), (ha, hb, hc)))
    return point, h0 - dot(n0, point)


@inline
def load_depth(work: Work, f: Frame, simplex: Simplex) -> Real:
    """The best least gap under the element's normals. If that is inside the barrier, fills the state."""
    rest, normals, e, d, width, _ = simplex
    point, depth = deepest_point(corners(f, rest, e), d, normals, 4 * e)
    depth = where(depth > 0.0, depth, 0.0)
    if any_of(depth < width):
        for i in range(3):
            store(work[0], i, f[i])
        store(work[0], INNER, point)
        for i in range(4):
            store(work[0], NORMALS + i, row(normals, 4 * e + i))
    return depth


@routine
def assemble(work: Work, simplex: Simplex, first: int, last: int) -> Real:
    """The barrier's value, and its gradient and Gauss-Newton Hessian in the unknowns `first` to `last`."""
    state, _, gradient, jacobian, hessian, _ = work
    rest, _, e, d, width, weight = simplex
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
            if i == j or all_of(gap >= width):
                continue
            value, slope, bend = where(gap > 0.0, barrier_inside(gap, width, weight), (math.inf, 0.0, 0.0))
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
            for t in range(d - 1 if turns < last else 0):
                jacobian[turns + t] = dot(tangents(n)[t], arm)
                hessian[turns + t, turns + t] -= slope * gap
            for a in range(np.uint64(first), np.uint64(last)):
                if any_of(jacobian[a] != 0.0):
                    gradient[a] += slope * jacobian[a]
                    bent = bend * jacobian[a]
                    for b in range(np.uint64(first), np.uint64(last)):
                        hessian[a, b] += bent * jacobian[b]
    return total


@routine
def regularise(hessian: Array, d: int, last: int, width: Real) -> None:
    """Give the unknowns that no active barrier touches a little curvature."""
    level = 1e-200
    for c in range(d):
        level += hessian[d * d + c, d * d + c]
    for a in range(d * d, last):
        hessian[a, a] += 1e-10 * (hessian[a, a] + level * (1.0 if a < d * d + d else width * width))


@routine
def _objective(work: Work, simplex: Simplex, first: int, last: int, proximal: bool) -> Real:
    state, _, gradient, _, hessian, prox = work
    total, d = assemble(work, simplex, first, last), simplex[3]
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
def _move(work: Work, d: int, first: int, last: int, share: Real) -> None:
    state, saved, _, step, _, _ = work
    for a in range(first, d * d + d):
        at = a // d if a < d * d else INNER
        state[at, a % d] = saved[at, a % d] + share * step[a]
    for i in range(d + 1 if last > d * d + d else 0):
        n = row(saved, NORMALS + i)
        across = tangents(n)
        for t in range(d - 1):
            n = add_scaled(n, share * step[d * d + d + i * (d - 1) + t], across[t])
        store(state, NORMALS + i, unit(n))


@routine
def minimise(work: Work, simplex: Simplex, first: int, last: int, tolerance: float, pending: Truth) -> Real:
    """Damped Newton steps on the unknowns `first` to `last` of the `pending` feasible states. Returns the value.

    If F is among them, the objective includes the proximal term in the workspace.
    """
    state, saved, gradient, step, hessian, _ = work
    _, _, _, d, width, weight = simplex
    total, proximal = 0.0, first == 0
    for _ in range(60):
        total = _objective(work, simplex, first, last, proximal)
        regularise(hessian, d, last, width)
        pending &= factor_block(hessian, first, last)
        decrement = 0.0
        for a in range(first, last):
            step[a] = -gradient[a]
        solve_block(hessian, first, last, step)
        for a in range(first, last):
            decrement -= step[a] * gradient[a]
        pending &= decrement > 1e-22 * weight / width
        if not any_of(pending):
            break
        for a in range(first, last):
            step[a] = where(pending, step[a], 0.0)
        for a in range(STATE_ROWS):
            store(saved, a, row(state, a))
        share, value = where(pending, 1.0, 0.0), total
        for attempt in range(31):
            _move(work, d, first, last, share)
            value = _objective(work, simplex, 0, 0, proximal)
            worse = pending & ~(value <= total * (1.0 + 1e-13))
            if not any_of(worse):
                break
            share = where(worse, share * (0.4 if attempt < 29 else 0.0), share)
        total = value
        pending &= (decrement > tolerance * tolerance * (total + 1e-4 * weight / width)) & (share > 0.0)
        if not any_of(pending):
            break
    return total


@routine
def settle_normals(work: Work, f: Frame, simplex: Simplex, was_active: Truth, tolerance: float) -> tuple[Truth, Real]:
    """The z-step of the normals. Returns whether the element is inside its barrier, and the barrier's value."""
    rest, normals, e, d, width, _ = simplex
    inradius = face_normals(corners(f, rest, e), d, work[1], 0)
    active = (inradius > 0.0) & (inradius < width)
    warm = active & was_active
    if any_of(warm):
        warm &= 0.7 * inradius < load_depth(work, f, simplex)
    for i in range(4):
        store(normals, 4 * e + i, where(warm | ~(inradius > 0.0), row(normals, 4 * e + i), row(work[1], i)))
    if not any_of(active):
        return active, 0.0
    depth = load_depth(work, f, simplex)
    chosen = active & (depth > 0.0) & (depth < width)
    if not any_of(chosen):
        return active, 0.0
    value = minimise(work, simplex, d * d, 2 * d * d + d - 1, tolerance, chosen)
    for i in range(d + 1):
        store(normals, 4 * e + i, where(chosen, row(work[0], NORMALS + i), row(normals, 4 * e + i)))
    return active, where(chosen, value, 0.0)


@routine
def limited_prox(work: Work, free: Frame, guess: Frame, simplex: Simplex, tolerance: float) -> Frame:
    """The F that minimises the barrier plus a quadratic with its minimum at `free`, from a feasible `guess`.

    The caller puts the quadratic's matrix in the first rows of the workspace's last array.
    """
    _, _, _, d, width, _ = simplex
    depth = load_depth(work, free, simplex)
    limited, far = depth < width, depth < 0.7 * width
    if not any_of(limited):
        return free
    start = where(far, guess, free)
    for _ in range(40 if any_of(far) else 0):  # Approach from the guess until the barrier is met.
        depth = load_depth(work, start, simplex)
        outside = far & (depth >= width)
        if not any_of(outside):
            break
        share = where(outside, 0.5 * (depth - 0.6 * width) / (depth + width), 0.0)
        start = (
            add_scaled(start[0], share, sub(free[0], start[0])),
            add_scaled(start[1], share, sub(free[1], start[1])),
            add_scaled(start[2], share, sub(free[2], start[2])),
        )
    solvable = limited & (depth > 0.0) & (depth < width)
    for i in range(d):
        store(work[5], 3 + i, free[i])
    minimise(work, simplex, 0, d * d + d, tolerance, solvable)
    return where(solvable, (row(work[0], 0), row(work[0], 1), row(work[0], 2)), where(limited, guess, free))


@inline
def keeps_volume(a: Frame, b: Frame, keep: float, floor: float) -> Truth:
    """Whether det F keeps the share `keep` all along the step from a to b, and does not sink below `floor`."""
    # det F is a cubic along the step, and its Bernstein coefficients bound it from below.
    early = volume(b[0], a[1], a[2]) + volume(a[0], b[1], a[2]) + volume(a[0], a[1], b[2])
    late = volume(a[0], b[1], b[2]) + volume(b[0], a[1], b[2]) + volume(b[0], b[1], a[2])
    before = volume(a[0], a[1], a[2])
    return min(min(early, late) / 3.0, volume(b[0], b[1], b[2])) >= min(max(keep * before, floor), 0.999999 * before)
