"""The separating-plane potential of one pair of hulls, gathered as in `geometry.hulls`:

    P(y, n, d) = sum_i b(n.q_i + side_i d - radius / 2),   |n| = 1,

with side +1 on the first hull and -1 on the second. `radius` is the sum of the hulls' radii. The
offset d is measured from the first point, and stored as `lean`: the plane's distance from the middle
of the slab, as a share of the slab's half width. That guess stays feasible however the hulls move.
"""

import math

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.hulls import lowest, row, separate
from bcadmm.geometry.vec import Vec, add_scaled, dot, norm, scale, tangents, unit
from bcadmm.jit import inline, routine
from bcadmm.lanes import Real, all_of, any_of, where
from bcadmm.terms.barrier import barrier, barrier_inside

# Columns of a pair's row of state, after the normal.
LEAN, RADIUS, WIDTH, PLANE_COLUMNS = 3, 4, 5, 6

Shape = tuple[int, int, Real, Real, Real]
"""A gathered pair: points in the first hull, points in both, radius, barrier width, barrier weight."""


def printed_potential(
    first: Array, second: Array, normal: Array, offset: float, radius: float, width: float, sigma: float
) -> float:
    """The paper's P_r, with its regulariser sigma / 2 |z|^2 and a normal of any length."""
    gaps = np.concatenate([first @ normal + offset, -(second @ normal) - offset]) - radius
    return sum(barrier(gap, width, 1.0)[0] for gap in gaps) + 0.5 * sigma * (normal @ normal + offset**2)


@inline
def shape_of(split: int, count: int, planes: Array, p: int, strength: float) -> Shape:
    """`strength` is weight / width^2, a force, which stays the same for pairs with a narrower barrier."""
    width = planes[p, WIDTH]
    return split, count, planes[p, RADIUS], width, strength * width * width


@inline
def slab(q: Array, shape: Shape, n: Vec) -> tuple[Real, Real]:
    """Half the free gap along n, and the offset of the plane in its middle."""
    first, second = lowest(q, 0, shape[0], n), lowest(q, shape[0], shape[1], n)
    return 0.5 * (first + second - shape[2]), 0.5 * (second - first)


@inline
def side_of(shape: Shape, i: int) -> float:
    return 1.0 if i < shape[0] else -1.0


@inline
def point_gap(q: Array, shape: Shape, n: Vec, offset: Real, i: int) -> Real:
    return dot(row(q, i), n) + side_of(shape, i) * offset - 0.5 * shape[2]


@inline
def plane_energy(q: Array, shape: Shape, n: Vec, offset: Real) -> Real:
    total, least = 0.0, math.inf
    for i in range(shape[1]):
        gap = point_gap(q, shape, n, offset, i)
        least = min(least, gap)
        total += barrier_inside(gap, shape[3], shape[4])[0]
    return where(least > 0.0, total, math.inf)


@routine
def best_offset(q: Array, shape: Shape, n: Vec, half: float, middle: float, lean: float) -> float:
    """The lean that minimises the potential, by Newton's method inside a bracket."""
    low, high = -1.0, 1.0
    for _ in range(60):
        slope = curvature = 0.0
        for i in range(shape[1]):
            _, first, second = barrier_inside(point_gap(q, shape, n, middle + lean * half, i), shape[3], shape[4])
            slope += side_of(shape, i) * first
            curvature += second
        if slope == 0.0:
            break
        low, high = (low, lean) if slope > 0.0 else (lean, high)
        step = -slope / (curvature * half)
        if abs(step) < 1e-6:
            return lean + step
        lean = lean + step if low < lean + step < high else 0.5 * (low + high)
    return lean


@inline
def turn(q: Array, shape: Shape, n: Vec, offset: Real) -> tuple[Vec, Real, Real]:
    """One damped Newton step of the plane. Returns it, and about how far it moved at the touching points."""
    u, v = tangents(n)
    energy = gu = gv = gd = huu = huv = hvv = hud = hvd = hdd = sphere = 0.0
    for i in range(shape[1]):
        gap = point_gap(q, shape, n, offset, i)
        value, slope, bend = barrier_inside(gap, shape[3], shape[4])
        a, b, side = dot(row(q, i), u), dot(row(q, i), v), side_of(shape, i)
        energy += value
        gu, gv, gd = gu + slope * a, gv + slope * b, gd + slope * side
        huu, huv, hvv = huu + bend * a * a, huv + bend * a * b, hvv + bend * b * b
        hud, hvd, hdd = hud + bend * a * side, hvd + bend * b * side, hdd + bend
        sphere -= slope * (gap + 0.5 * shape[2])
    pending = hdd > 0.0
    if not any_of(pending):
        return n, offset, 0.0
    inverse = 1.0 / hdd
    sphere += 1e-13 * (huu + hvv)
    huu, hvv = huu - hud * hud * inverse + sphere, hvv - hvd * hvd * inverse + sphere
    huv -= hud * hvd * inverse
    ru, rv = gu - hud * gd * inverse, gv - hvd * gd * inverse
    determinant = 1.0 / (huu * hvv - huv * huv)
    du, dv = (huv * rv - hvv * ru) * determinant, (huv * ru - huu * rv) * determinant
    dd = -(gd + hud * du + hvd * dv) * inverse
    size = math.sqrt(max(0.0, -(gu * du + gv * dv + gd * dd) * inverse))
    result = (n, offset, 0.0)
    for _ in range(12):
        turned = add_scaled(add_scaled(n, du, u), dv, v)
        shrink = 1.0 / norm(turned)
        turned, moved = scale(shrink, turned), (offset + dd) * shrink
        accepted = pending & (plane_energy(q, shape, turned, moved) <= energy * (1.0 + 1e-11))
        result, pending = where(accepted, (turned, moved, size), result), pending & ~accepted
        if not any_of(pending):
            break
        du, dv, dd = 0.3 * du, 0.3 * dv, 0.3 * dd
    return result


@inline
def stored_form(q: Array, shape: Shape, n: Vec, offset: Real) -> tuple[Vec, Real, Real]:
    """The normal, the lean, and half the free gap."""
    half, middle = slab(q, shape, n)
    return n, min(0.9, max(-0.9, (offset - middle) / half)), half


@inline
def between_points(q: Array, radius: Real) -> tuple[Vec, Real, Real]:
    """The best plane between two single points, in stored form."""
    between = add_scaled(row(q, 0), 1.0, row(q, 1))
    return unit(between), 0.0, 0.5 * (norm(between) - radius)


@routine
def best_plane(
    q: Array, shape: Shape, n: Vec, lean: float, touching: bool, steps: int, tolerance: float
) -> tuple[Vec, float, float]:
    """Improve a plane by at most `steps` Newton steps. Returns its normal, its lean and half the free gap.

    A pair that is not known to be `touching` first tries the direction of its closest points,
    which either proves it idle or is a good start.
    """
    split, count, radius, width, _ = shape
    if count == 2:
        return between_points(q, radius)
    half, middle = slab(q, shape, n)
    if half >= width:
        return n, 0.0, half
    if not touching or half < 0.2 * width:
        distance, closest = separate(q, split, count, n)
        widest = 0.5 * (distance - radius)
        if widest >= width or widest <= 0.0:
            return closest, 0.0, widest
        if half < 0.8 * widest:
            n, lean = closest, 0.0
            half, middle = slab(q, shape, n)
            if half <= 0.0:
                return n, 0.0, half
    offset = middle + lean * half
    for _ in range(steps):
        n, offset, size = turn(q, shape, n, offset)
        if size < tolerance * half:
            break
    return stored_form(q, shape, n, offset)


@inline
def plane_prox(
    aim: Array,
    penalty: Array,
    gaps: Array,
    shape: Shape,
    movers: int,
    offset: Real,
    free: bool,
    tolerance: float,
) -> Real:
    """The y-step, which only moves points along the normal. Minimises over `gaps` and, if `free`, the offset d:

        sum_i b(gaps_i) + penalty_i / 2 (gaps_i - aim_i - side_i d)^2.

    Points from `movers` on are fixed, so their gap is aim_i - d. `gaps` and `offset` come in as
    guesses. The Newton system is arrow-shaped. `aim` has two spare rows for scratch. Returns d.
    """
    _, count, _, width, weight = shape
    for _ in range(200):
        slope = curvature = depth = 0.0
        room = math.inf
        for i in range(movers):
            target = aim[0, i] + side_of(shape, i) * offset
            clear = target >= width
            if all_of(clear):
                gaps[i], aim[1, i], aim[2, i] = target, 0.0, 1.0
                continue
            gaps[i] = where(clear, target, min(gaps[i], width))
            _, first, second = barrier_inside(gaps[i], width, weight)
            inverse = 1.0 / (second + penalty[i])
            aim[1, i] = -(first + penalty[i] * (gaps[i] - target)) * inverse
            aim[2, i] = penalty[i] * inverse
            slope -= side_of(shape, i) * penalty[i] * (gaps[i] + aim[1, i] - target)
            curvature += second * aim[2, i]
            depth = max(depth, width - target)
        for i in range(movers, count):
            _, first, second = barrier_inside(aim[0, i] - offset, width, weight)
            slope, curvature, room = slope - first, curvature + second, min(room, aim[0, i] - offset)
        shift = 0.0
        if free:
            reach = 0.25 * max(width, depth) if movers == count else 0.25 * width
            shift = max(-reach, min(min(reach, 0.4 * room), -slope / (curvature + 1e-300)))
        offset += shift
        largest = abs(shift)
        for i in range(movers):
            step = max(aim[1, i] + aim[2, i] * side_of(shape, i) * shift, -0.3 * gaps[i])
            gaps[i] += step
            largest = max(largest, abs(step))
        if not any_of(largest >= tolerance * width):
            break
    return offset


@inline
def first_offset(aim: Array, shape: Shape, movers: int, memory: Real) -> tuple[Real, Real]:
    """Half the gap between the y-step's aims, and a first offset for it.

    `memory` is from `remember_offset`, or 0 for none.
    """
    first = second = math.inf
    for i in range(shape[0]):
        first = min(first, aim[0, i])
    for i in range(shape[0], shape[1]):
        second = min(second, aim[0, i])
    half = 0.5 * (first + second)
    middle, touching = 0.5 * (second - first), half < shape[3]
    if movers == shape[1]:
        return half, where(touching, middle + memory, middle)
    return half, where(touching, second - where(memory > 0.0, min(memory, shape[3]), 0.8 * shape[3]), middle)


@inline
def remember_offset(aim: Array, shape: Shape, movers: int, offset: Real) -> Real:
    """The offset in a form that stays a good guess: from the middle, or from a fixed hull."""
    half, middle = first_offset(aim, (shape[0], shape[1], 0.0, math.inf, 0.0), shape[1], 0.0)
    return offset - middle if movers == shape[1] else half + middle - offset
