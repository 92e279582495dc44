"""Separating two convex hulls.

A pair is gathered into a scratch array `q` (points, 3): `split` points of the first hull, then the
*negated* points of the second, all relative to the first point. Along a unit normal n that points
to the first hull, the gap is then the sum of the two least projections.
"""

import math

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry.vec import Vec, add_scaled, cross, dot, load, scale, sub, unit
from bcadmm.jit import inline, routine


@inline
def row(q: Array, i: int) -> Vec:
    at = np.uint64(i)
    return q[at, 0], q[at, 1], q[at, 2]


@inline
def size(starts: Array, hull: int) -> int:
    return np.int64(starts[hull + 1]) - np.int64(starts[hull])  # type: ignore[return-value]


@inline
def gather_sized(points: Array, members: Array, first: int, second: int, split: int, count: int, q: Array) -> None:
    """Fill `q` for the hulls that start at members[first] and members[second]."""
    origin = load(points, members[first])
    for i in range(split):
        q[i, 0], q[i, 1], q[i, 2] = sub(load(points, members[first + i]), origin)
    for i in range(split, count):
        q[i, 0], q[i, 1], q[i, 2] = sub(origin, load(points, members[second + i - split]))


@inline
def gather(points: Array, starts: Array, members: Array, a: int, b: int, q: Array) -> tuple[int, int]:
    """Fill `q` for hulls a and b; return the size of the first and of both."""
    split = size(starts, a)
    count = split + size(starts, b)
    gather_sized(points, members, starts[a], starts[b], split, count, q)
    return split, count


@inline
def lowest(q: Array, first: int, last: int, n: Vec) -> float:
    least = dot(row(q, first), n)
    for i in range(first + 1, last):
        least = min(least, dot(row(q, i), n))
    return least


@inline
def gap_along(points: Array, starts: Array, members: Array, a: int, b: int, n: Vec) -> float:
    """The width of the empty slab with normal n between hulls a and b; negative if there is none."""
    first, second = starts[a], starts[b]
    if size(starts, a) == 3 and size(starts, b) == 3:  # Unrolled for two triangles.
        low = min(dot(load(points, members[first]), n), dot(load(points, members[first + 1]), n))
        high = max(dot(load(points, members[second]), n), dot(load(points, members[second + 1]), n))
        return min(low, dot(load(points, members[first + 2]), n)) - max(high, dot(load(points, members[second + 2]), n))
    low, high = math.inf, -math.inf
    for i in range(starts[a], starts[a + 1]):
        low = min(low, dot(load(points, members[i]), n))
    for i in range(starts[b], starts[b + 1]):
        high = max(high, dot(load(points, members[i]), n))
    return low - high


@inline
def _support(q: Array, first: int, last: int, n: Vec) -> Vec:
    best, least = first, dot(row(q, first), n)
    for i in range(first + 1, last):
        height = dot(row(q, i), n)
        if height < least:
            best, least = i, height
    return row(q, best)


@inline
def _on_segment(w: Vec, a: Vec) -> Vec:
    edge = sub(a, w)
    length = dot(edge, edge)
    return add_scaled(w, min(1.0, max(0.0, -dot(w, edge) / length)), edge) if length > 0.0 else w


@inline
def _on_triangle(w: Vec, a: Vec, b: Vec) -> tuple[Vec, int, Vec, Vec]:
    """The point nearest the origin on the face or on an edge at w, and the other corners that carry it."""
    u, v = sub(a, w), sub(b, w)
    n = cross(u, v)
    area = dot(n, n)
    if area > 1e-24 * dot(u, u) * dot(v, v):
        s, t = dot(cross(v, w), n), dot(cross(w, u), n)
        if s >= 0.0 and t >= 0.0 and s + t <= area:
            return scale(dot(w, n) / area, n), 2, a, b
    on_a, on_b = _on_segment(w, a), _on_segment(w, b)
    return (on_a, 1, a, a) if dot(on_a, on_a) <= dot(on_b, on_b) else (on_b, 1, b, b)


@routine
def separate(q: Array, split: int, count: int, guess: Vec) -> tuple[float, Vec]:
    """The distance between the hulls and its direction, by Gilbert, Johnson and Keerthi's method.

    The distance is measured along the returned normal, so it never overstates. It is at most 0 for
    hulls that meet.
    """
    a = add_scaled(_support(q, 0, split, guess), 1.0, _support(q, split, count, guess))
    best, normal = dot(a, guess), guess
    b = c = nearest = a
    size = 1
    for _ in range(64):
        distance = math.sqrt(dot(nearest, nearest))
        n = unit(nearest)
        w = add_scaled(_support(q, 0, split, n), 1.0, _support(q, split, count, n))
        if dot(w, n) > best:
            best, normal = dot(w, n), n
        if distance - best <= 1e-10 * distance:
            break
        if size == 1:
            found = (_on_segment(w, a), 1, a, a)
        else:
            found = _on_triangle(w, a, b)
            if size == 3:
                for other in (_on_triangle(w, a, c), _on_triangle(w, b, c)):
                    if dot(other[0], other[0]) < dot(found[0], found[0]):
                        found = other
        if dot(found[0], found[0]) >= dot(nearest, nearest):
            break
        nearest, size, a, b, c = found[0], found[1] + 1, w, found[2], found[3]
    return best, normal
