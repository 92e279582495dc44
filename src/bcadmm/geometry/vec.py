"""Three-vectors as tuples, which stay in registers. A 2D point reads as one with z = 0."""

import math

import numpy as np

from bcadmm.arrays import Array
from bcadmm.jit import inline
from bcadmm.lane_access import put_columns, take_columns
from bcadmm.lanes import Real, where

Vec = tuple[Real, Real, Real]


@inline
def load(points: Array, i: int) -> Vec:
    at = np.uint64(i)  # Unsigned, to skip the test for a negative index.
    return points[at, 0], points[at, 1], points[at, 2] if points.shape[1] > 2 else 0.0


@inline
def load_lanes(points: Array, rows: Array, i: int) -> Vec:
    """The points rows[i], one in each lane."""
    if points.shape[1] > 2:
        return take_columns(points, rows, i, 0, 3)
    x, y = take_columns(points, rows, i, 0, 2)
    return x, y, 0.0


@inline
def store_lanes(points: Array, rows: Array, i: int, a: Vec) -> None:
    if points.shape[1] > 2:
        put_columns(points, rows, i, 0, a)
    else:
        put_columns(points, rows, i, 0, a[:2])


@inline
def store(points: Array, i: int, a: Vec) -> None:
    at = np.uint64(i)
    points[at, 0] = a[0]
    points[at, 1] = a[1]
    if points.shape[1] > 2:
        points[at, 2] = a[2]


@inline
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(t: Real, a: Vec) -> Vec:
    return t * a[0], t * a[1], t * a[2]


@inline
def add_scaled(a: Vec, t: Real, b: Vec) -> Vec:
    """a + t b."""
    return a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2]


@inline
def dot(a: Vec, b: Vec) -> Real:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vec) -> Real:
    return math.sqrt(dot(a, a))


@inline
def unit(a: Vec) -> Vec:
    """a / |a|, or the x axis when a is zero."""
    length = norm(a)
    return where(length > 0.0, scale(1.0 / length, a), (1.0, 0.0, 0.0))


@inline
def tangents(n: Vec) -> tuple[Vec, Vec]:
    """An orthonormal basis of the plane normal to n. For a 2D normal the first lies in the plane z = 0."""
    first = unit(where(abs(n[2]) < 0.9, (n[1], -n[0], 0.0), (0.0, n[2], -n[1])))
    return first, cross(n, first)


@inline
def times_symmetric(diagonal: Vec, off: Vec, a: Vec) -> Vec:
    """The product with a matrix as in `solve_symmetric`."""
    return (
        dot((diagonal[0], off[0], off[1]), a),
        dot((off[0], diagonal[1], off[2]), a),
        dot((off[1], off[2], diagonal[2]), a),
    )


@inline
def solve_symmetric(diagonal: Vec, off: Vec, b: Vec) -> Vec:
    """Solve a symmetric 3 x 3 system whose entries (0,1), (0,2) and (1,2) are `off`."""
    r0, r1, r2 = (diagonal[0], off[0], off[1]), (off[0], diagonal[1], off[2]), (off[1], off[2], diagonal[2])
    c0, c1, c2 = cross(r1, r2), cross(r2, r0), cross(r0, r1)
    return scale(1.0 / dot(r0, c0), (dot(c0, b), dot(c1, b), dot(c2, b)))
