"""Three-vectors as tuples, which stay in registers. A 2D point reads as one with z = 0.

`add`, `sub`, `scale`, `add_scaled` and `dot` take any nested tuples, such as a matrix of several vectors.
"""

import math
from typing import Any

from bcadmm.arrays import Array
from bcadmm.compiled import formula, inline
from bcadmm.compiled.lane_access import put_columns, take_columns
from bcadmm.compiled.lanes import Real, where

Vec = tuple[Real, Real, Real]
Frame = tuple[Vec, Vec, Vec]
"""A matrix, by its columns."""
ZERO = (0.0, 0.0, 0.0)
IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@inline
def row(array: Array, i: int) -> Vec:
    return array[i, 0], array[i, 1], array[i, 2]


@inline
def load(points: Array, i: int) -> Vec:
    return points[i, 0], points[i, 1], points[i, 2] if points.shape[1] > 2 else 0.0


@inline
def store(points: Array, i: int, a: Vec) -> None:
    points[i, 0], points[i, 1] = a[0], a[1]
    if points.shape[1] > 2:
        points[i, 2] = a[2]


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
        put_columns(points, rows, i, 0, (a[0], a[1]))


@formula
def add(a: Any, b: Any) -> Any:
    return tuple(map(add, a, b)) if isinstance(a, tuple) else a + b


@formula
def sub(a: Any, b: Any) -> Any:
    return tuple(map(sub, a, b)) if isinstance(a, tuple) else a - b


@formula
def scale(t: Real, a: Any) -> Any:
    return tuple(scale(t, part) for part in a) if isinstance(a, tuple) else t * a


@formula
def add_scaled(a: Any, t: Real, b: Any) -> Any:
    """a + t b."""
    return add(a, scale(t, b))


@formula
def dot(a: Any, b: Any) -> Real:
    return sum(map(dot, a, b)) if isinstance(a, tuple) else a * b


@formula
def times(columns: Any, weights: Any) -> Vec:
    """The sum of weights[i] * columns[i]."""
    return tuple(dot(entries, weights) for entries in zip(*columns))


@formula
def outer(weights: Any, a: Vec) -> Any:
    """The matrix with the columns weights[i] * a."""
    return tuple(scale(weight, a) for weight in weights)


@formula
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@formula
def determinant(a: Frame) -> Real:
    return dot(a[0], cross(a[1], a[2]))


@formula
def symmetric(diagonal: Vec, off: Vec) -> Frame:
    """`off` holds the entries (0,1), (0,2) and (1,2)."""
    return (diagonal[0], off[0], off[1]), (off[0], diagonal[1], off[2]), (off[1], off[2], diagonal[2])


@formula
def solve(rows: Frame, b: Vec) -> Vec:
    """The vector whose products with `rows` are b."""
    cofactors = cross(rows[1], rows[2]), cross(rows[2], rows[0]), cross(rows[0], rows[1])
    return scale(1.0 / dot(rows[0], cofactors[0]), times(cofactors, b))


@inline
def norm(a: Any) -> Real:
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
