"""The points, planes, gradients and iterates of figures 1 to 7, computed by the library.

A row of the table is a point (x, y) of an item, with a direction (u, v) where it has one.
"""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from bcadmm.api import load_scene, solve
from bcadmm.arrays import Array
from bcadmm.geometry.hulls import separate
from bcadmm.problem import Problem
from bcadmm.terms.arap.kernels import NORMALS
from bcadmm.terms.arap.term import Arap
from bcadmm.terms.barrier import barrier
from bcadmm.terms.contact.batch import BIAS
from bcadmm.terms.contact.term import Contact

Item = tuple[int, str, Any, Any]
"""A figure's number, an item's name, its points, and their directions or None."""


def _gathered(first: Array, second: Array) -> Array:
    return np.pad(np.r_[first - first[0], first[0] - second], [(0, 0), (0, 1)])


def _plane(first: Array, second: Array, radius: float, width: float) -> tuple[Array, Array]:
    """A point on the best plane between two hulls, and its normal."""
    hulls = np.split(np.arange(len(first) + len(second)), [len(first)])
    near = Contact(hulls, width=width, radius=radius / 2).start(np.r_[first, second]).near
    near.rebuild(np.r_[first, second], np.r_[first, second], np.ptp(np.r_[first, second]))
    n, bias, half = near.pairs.planes[0, :2], near.pairs.planes[0, BIAS], near.pairs.gaps[0] / 2
    offset = bias * half - ((first @ n).min() + (second @ n).max()) / 2
    middle = (first.mean(axis=0) + second.mean(axis=0)) / 2
    return middle - (n @ middle + offset) * n, n


def _triangle() -> Iterator[Item]:
    result = solve(load_scene("toy-triangle"), "bcadmm-paper", record_path=True, beta=20.0, tolerance=1e-6)
    triangle = result.arrays["polygon_vertices"]
    yield 1, "obstacle", triangle, None
    yield 1, "path", result.arrays["path"][:, 0], None
    yield 1, "goal", result.arrays["goal"], None
    yield 2, "obstacle", triangle, None
    grid = np.mgrid[-2.1:1.5:0.42, -2.6:1.2:0.42].reshape(2, -1).T
    for name, points in {
        "field": grid,
        "outside": np.array([[-1.2, 0.2]]),
        "inside": np.array([[-0.15, -0.9]]),
    }.items():
        found = [separate(_gathered(np.array([point]), triangle), 1, 4, (1.0, 0.0, 0.0), np.inf) for point in points]
        yield 2, name, points, [np.multiply(normal[:2], distance > 0) for distance, normal in found]


def _robots() -> Iterator[Item]:
    result = solve(load_scene("toy-robots"), "bcadmm-paper", tolerance=1e-6)
    start = result.arrays["x0"]
    yield 3, "start", start, None
    yield 3, "goal", result.arrays["goal"], None
    yield 3, "optimum", result.x, None
    yield 4, "start", start, None
    points, normals = zip(*(_plane(start[[i]], start[[(i + 1) % 3]], 1.0, 0.1) for i in range(3)))
    yield 4, "planes", points, normals


def _extension() -> Iterator[Item]:
    """A point is pulled into a barrier. G continues g by its Taylor parabola left of the iterates."""
    wall = Contact([[0]], width=1.0, obstacles=[[[0.0, 0.0]]])
    problem = Problem([[1.9, 0.0]], [wall], quadratic=20.0, centre=[0.2, 0.0])
    visited: list[float] = []
    settings: dict[str, Any] = {"plain": True, "beta": 40.0, "beta_x": 40.0, "max_iterations": 8}
    solve(problem, "bcadmm-paper", callback=lambda x, _: visited.append(x[0, 0]), **settings)

    def g(x: float) -> Array:
        """The pair's potential with its plane half way, and two derivatives."""
        return np.array(barrier(x / 2, 1.0, 1.0)) * [2, 1, 0.5]

    edge, xs = min(visited) - 0.08, np.linspace(-0.3, 2.1, 241)
    yield 5, "barrier", [[x, g(x)[0]] for x in xs if x > 0.3], None
    yield (
        5,
        "extension",
        [[x, g(x)[0] if x > edge else g(edge) @ [1, x - edge, (x - edge) ** 2 / 2]] for x in xs],
        None,
    )
    yield 5, "iterates", [[x, g(x)[0]] for x in visited], None
    yield 5, "edge", [[edge, g(edge)[0]]], None


def _hulls() -> Iterator[Item]:
    first = np.array([[1.3, 0.0], [2.2, 0.9], [2.1, 2.2], [1.2, 2.3], [0.6, 0.9]])
    second = np.array([[-1.1, 0.4], [-0.3, 0.8], [0.0, 2.2], [-1.0, 2.7], [-1.6, 1.8]])
    point, normal = _plane(first, second, 0.0, 0.7)
    yield 6, "first", first, None
    yield 6, "second", second, None
    yield 6, "plane", [point], [normal]


def _simplex() -> Iterator[Item]:
    """A triangle at a fifth of its rest size, which is well inside its barrier."""
    corners, width = np.array([[0.0, 0.0], [3.0, 0.7], [1.2, 2.4]]), 1.2
    normals = Arap([[0, 1, 2]], 5 * corners, 1.0, width=width).start(corners).z[0][0, NORMALS : NORMALS + 3, :2, 0]

    def potential(inner: Array) -> float:
        return sum(barrier(normals[i] @ (corners[j] - inner), width, 1.0)[0] for i, j in permutations(range(3), 2))

    yield 7, "corners", corners, None
    yield 7, "planes", [minimize(potential, corners.mean(axis=0), method="Nelder-Mead", tol=1e-9).x] * 3, normals


def diagram_table() -> pd.DataFrame:
    parts = []
    for figure, item, points, directions in (*_triangle(), *_robots(), *_extension(), *_hulls(), *_simplex()):
        values = np.c_[np.array(points), np.full((len(points), 2), np.nan) if directions is None else directions]
        parts.append(pd.DataFrame(values, columns=list("xyuv")).assign(figure=figure, item=item))
    return pd.concat(parts)[["figure", "item", *"xyuv"]]
