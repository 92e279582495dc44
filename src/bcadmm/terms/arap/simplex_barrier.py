"""The paper's barrier against inversion, for one simplex in d dimensions:

    sum over faces i, and over the corners j of face i, of b(n_i . (y_j - y_0)).

The inner point y_0 is solved with y, and the normals n_i are part of z. The unknowns are ordered F (d^2), y_0 (d),
then d - 1 turns per normal, so that each sub-problem is a range of them.
"""

import math
from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import allocator, inline, lane_scratch, routine, scratch
from bcadmm.compiled.lanes import Real, Truth, all_of, any_of, where
from bcadmm.linalg.dense import factor_block, solve_block
from bcadmm.linalg.vec import ZERO, Frame, add_scaled, dot, row, store, sub, tangents, times, unit
from bcadmm.terms.arap.simplex import Simplex
from bcadmm.terms.barrier import barrier

INNER, _NORMALS, _STATE_ROWS, _UNKNOWNS = 3, 4, 8, 20
_WARM = 0.7
"""The last normals start the z-step while they leave this share of the inradius."""


class Work(NamedTuple):
    """Scratch, in lanes."""

    state: Array  # (8, 3): F, y_0 and the normals
    saved: Array  # the same, at the start of a line search
    gradient: Array  # (unknowns,)
    step: Array  # (unknowns,); also one gap's Jacobian
    hessian: Array  # (unknowns, unknowns), lower triangle
    quadratic: Array  # (6, 3): the matrix and the minimiser of the y-step's quadratic
    touched: Array  # integers: the unknowns that one gap depends on


@allocator
def new_work() -> Work:
    rows, square = lane_scratch(3, _STATE_ROWS, 3), lane_scratch(_UNKNOWNS + 2, _UNKNOWNS)
    return Work(rows[0], rows[1], square[0], square[1], square[2:], rows[2], scratch(np.int64, _UNKNOWNS))


@inline
def _frame(rows: Array) -> Frame:
    return row(rows, 0), row(rows, 1), row(rows, 2)


@routine
def _load(work: Work, simplex: Simplex, f: Frame) -> Real:
    """Fill the state from F and the held normals, and return the least gap."""
    point, depth = simplex.deepest(f)
    for i in range(4):
        store(work.state, i, (*f, point)[i])
        store(work.state, _NORMALS + i, row(simplex.normals, i))
    return depth


@routine
def _assemble(work: Work, simplex: Simplex, first: int, last: int, lanes: Truth) -> Real:
    """The barrier's value in these `lanes`, and its gradient and Gauss-Newton Hessian in the unknowns `first`
    to `last`."""
    state, _, gradient, jacobian, hessian, _, touched = work
    d, total = simplex.d, 0.0
    for a in range(first, last):
        gradient[a] = 0.0
        for b in range(first, a + 1):
            hessian[a, b] = 0.0
    for j in range(d + 1):
        arm = sub(times(_frame(state), row(simplex.rest, j)), row(state, INNER))
        for i in range(d + 1):
            gap = where(lanes, dot(row(state, _NORMALS + i), arm), simplex.width)
            if i == j or all_of(gap >= simplex.width):
                continue
            value, slope, bend = barrier(gap, simplex.width, simplex.weight)
            total, count, turns = total + value, 0, d * d + d + i * (d - 1)
            if first == last:
                continue
            for r in range(0 if first == 0 and j > 0 else d, d + 1):  # Corner 0 does not depend on F.
                for c in range(d):
                    lever = simplex.rest[j, r] if r < d else -1.0
                    touched[count], jacobian[count], count = r * d + c, lever * state[_NORMALS + i, c], count + 1
            if turns < last:
                across = tangents(row(state, _NORMALS + i))
                for t in range(d - 1):
                    touched[count], jacobian[count], count = turns + t, dot(across[t], arm), count + 1
                    hessian[turns + t, turns + t] -= slope * gap
            for a in range(count):
                gradient[touched[a]] += slope * jacobian[a]
                bent, entries = bend * jacobian[a], hessian[touched[a]]
                for b in range(a + 1):
                    entries[touched[b]] += bent * jacobian[b]
    return total


@inline
def _factor(hessian: Array, simplex: Simplex, first: int, last: int) -> Truth:
    """The unknowns that no active barrier touches get a little curvature."""
    d, level = simplex.d, 1e-200
    for c in range(d):
        level += hessian[d * d + c, d * d + c]
    for a in range(d * d, last):
        hessian[a, a] += 1e-10 * (hessian[a, a] + level * (1.0 if a < d * d + d else simplex.width * simplex.width))
    return factor_block(hessian, first, last)


@routine
def _objective(work: Work, simplex: Simplex, first: int, last: int, proximal: bool, lanes: Truth) -> Real:
    total, d, state, quadratic = _assemble(work, simplex, first, last, lanes), simplex.d, work.state, work.quadratic
    for r in range(d if proximal else 0):
        for s in range(d):
            for c in range(d):
                pull = quadratic[r, s] * (state[s, c] - quadratic[3 + s, c])
                total += 0.5 * pull * (state[r, c] - quadratic[3 + r, c])
                if first < last:
                    work.gradient[r * d + c] += pull
                    work.hessian[r * d + c, s * d + c] += quadratic[r, s]
    return total


@inline
def _move(work: Work, d: int, first: int, last: int, share: Real) -> None:
    for r in range(0 if first == 0 else d, d + 1):
        for c in range(d):
            at = r if r < d else INNER
            work.state[at, c] = work.saved[at, c] + share * work.step[r * d + c]
    for i in range(d + 1 if last > d * d + d else 0):
        n = row(work.saved, _NORMALS + i)
        across = tangents(n)
        for t in range(d - 1):
            n = add_scaled(n, share * work.step[d * d + d + i * (d - 1) + t], across[t])
        store(work.state, _NORMALS + i, unit(n))


@routine
def minimise(work: Work, simplex: Simplex, first: int, last: int, tolerance: float, pending: Truth) -> Real:
    """Damped Newton steps on the unknowns `first` to `last` of the `pending` feasible states. Returns their values.

    If F is among them, the objective includes the workspace's quadratic.
    """
    gradient, step, proximal, unit_energy = work.gradient, work.step, first == 0, simplex.weight / simplex.width
    total = 0.0
    for _ in range(60):
        total = where(pending, _objective(work, simplex, first, last, proximal, pending), total)
        pending &= _factor(work.hessian, simplex, first, last)
        decrement = 0.0
        for a in range(first, last):
            step[a] = -gradient[a]
        solve_block(work.hessian, first, last, step)
        for a in range(first, last):
            decrement -= step[a] * gradient[a]
        pending &= decrement > 1e-22 * unit_energy
        if not any_of(pending):
            break
        for a in range(first, last):
            step[a] = where(pending, step[a], 0.0)
        for a in range(_STATE_ROWS):
            store(work.saved, a, row(work.state, a))
        share, value = where(pending, 1.0, 0.0), total
        for attempt in range(31):
            _move(work, simplex.d, first, last, share)
            value = _objective(work, simplex, 0, 0, proximal, pending)
            worse = pending & ~(value <= total * (1.0 + 1e-13))
            if not any_of(worse):
                break
            share = where(worse, share * (0.4 if attempt < 29 else 0.0), share)
        total = where(pending, value, total)
        pending &= (decrement > tolerance * tolerance * (total + 1e-4 * unit_energy)) & (share > 0.0)
        if not any_of(pending):
            break
    return total


@inline
def _hold_normals(work: Work, simplex: Simplex, f: Frame, tolerance: float) -> tuple[Truth, Real]:
    """Minimise over y_0. Returns where the barrier acts and is finite, and its value."""
    depth, d = _load(work, simplex, f), simplex.d
    inside = (depth > 0.0) & (depth < simplex.width)
    return inside, where(depth > 0.0, minimise(work, simplex, d * d, d * d + d, tolerance, inside), math.inf)


@routine
def value(simplex: Simplex, f: Frame, with_slope: bool, tolerance: float) -> tuple[Real, Frame]:
    work, d = new_work(), simplex.d
    inside, total = _hold_normals(work, simplex, f, tolerance)
    if with_slope:
        _assemble(work, simplex, 0, d * d + d, inside)
    for r in range(3):
        store(work.saved, r, ZERO)
        for c in range(d if with_slope and r < d else 0):
            work.saved[r, c] = where(inside, work.gradient[r * d + c], 0.0)
    return total, _frame(work.saved)


@routine
def add_hessian(simplex: Simplex, f: Frame, eliminate: bool, tolerance: float, out: Array) -> None:
    """The Schur complement over y_0 and, to `eliminate` z, the normals."""
    work, d = new_work(), simplex.d
    inside, last = _hold_normals(work, simplex, f, tolerance)[0], 2 * d * d + d - 1 if eliminate else d * d + d
    _assemble(work, simplex, 0, last, inside)
    system, column = work.hessian, work.step
    solvable = _factor(system, simplex, d * d, last)
    for i in range(d * d):
        for a in range(d * d, last):
            column[a] = system[a, i]
        solve_block(system, d * d, last, column)
        for j in range(d * d):
            response = 0.0
            for a in range(d * d, last):
                response += system[a, j] * column[a]
            out[i, j] += where(inside, system[max(i, j), min(i, j)] - where(solvable, response, 0.0), 0.0)


@routine
def _turn_normals(simplex: Simplex, f: Frame, active: Truth, tolerance: float) -> Real:
    work, d = new_work(), simplex.d
    depth = _load(work, simplex, f)
    chosen = active & (depth > 0.0) & (depth < simplex.width)
    total = minimise(work, simplex, d * d, 2 * d * d + d - 1, tolerance, chosen)
    for i in range(d + 1):
        store(simplex.normals, i, where(chosen, row(work.state, _NORMALS + i), row(simplex.normals, i)))
    return total


@inline
def z_step(simplex: Simplex, f: Frame, was_active: Truth, tolerance: float) -> tuple[Truth, Real]:
    """Returns whether the element is inside its barrier, and the barrier's value."""
    faces, inradius = simplex.faces(f)
    active, stays = (inradius > 0.0) & (inradius < simplex.width), ~(inradius > 0.0)
    if any_of(active & was_active):
        stays |= active & was_active & (_WARM * inradius < simplex.deepest(f)[1])
    for i in range(4):
        store(simplex.normals, i, where(stays, row(simplex.normals, i), faces[i]))
    total = _turn_normals(simplex, f, active, tolerance) if any_of(active) else 0.0
    return active, where(inradius > 0.0, total, math.inf)


@routine
def y_step(simplex: Simplex, free: Frame, matrix: Frame, guess: Frame, tolerance: float) -> tuple[Frame, Real]:
    """The F that minimises the barrier plus a quadratic with its minimum at `free`, from a feasible `guess`.

    Also returns the trace of the barrier's Hessian there, about the centroid.
    """
    work, d, width = new_work(), simplex.d, simplex.width
    depth = _load(work, simplex, free)
    limited, far = depth < width, depth < 0.7 * width
    start = where(far, guess, free)
    for _ in range(40 if any_of(far) else 0):  # Approach from the guess until the barrier is met.
        depth = _load(work, simplex, start)
        outside = far & (depth >= width)
        if not any_of(outside):
            break
        start = add_scaled(start, where(outside, 0.5 * (depth - 0.6 * width) / (depth + width), 0.0), sub(free, start))
    solvable, centre, trace = limited & (depth > 0.0) & (depth < width), ZERO, 0.0
    for i in range(3):
        store(work.quadratic, i, matrix[i])
        store(work.quadratic, 3 + i, free[i])
    minimise(work, simplex, 0, d * d + d, tolerance, solvable)
    f = where(solvable, _frame(work.state), where(limited, guess, free))
    inner = simplex.deepest(f)[0]
    for j in range(d + 1):
        centre = add_scaled(centre, 1.0 / (d + 1), row(simplex.rest, j))
    for j in range(d + 1):
        arm, lever = sub(times(f, row(simplex.rest, j)), inner), sub(row(simplex.rest, j), centre)
        for i in range(d + 1):
            if i != j:
                trace += barrier(dot(row(simplex.normals, i), arm), width, simplex.weight)[2] * dot(lever, lever)
    return f, where(limited, trace, 0.0)
