"""Exact extremes of piecewise polynomials, by their Bernstein coefficients."""

import functools

import numpy as np
from scipy.interpolate import BPoly

from bcadmm.arrays import Array

DEGREE = 10
"""That of the squared length of a quintic."""
_NODES = (1 - np.cos(np.linspace(0, np.pi, DEGREE + 1))) / 2


@functools.cache
def _to_coefficients() -> Array:
    return np.linalg.inv(BPoly(np.eye(DEGREE + 1)[:, None], [0, 1])(_NODES)).T


def nodes_between(knots: Array) -> Array:
    """The times (pieces, DEGREE + 1) at which `greatest` needs the values."""
    return np.minimum(knots[:-1, None] + np.diff(knots)[:, None] * _NODES, knots[1:, None])


def _halves(coefficients: Array) -> Array:
    """De Casteljau's algorithm."""
    left = [coefficients[:, 0]]
    right = [coefficients[:, -1]]
    for _ in range(DEGREE):
        coefficients = (coefficients[:, :-1] + coefficients[:, 1:]) / 2
        left.append(coefficients[:, 0])
        right.append(coefficients[:, -1])
    return np.r_[np.column_stack(left), np.column_stack(right[::-1])]


def greatest(values: Array) -> float:
    """The maximum, to rounding, of the polynomials that take these values (..., DEGREE + 1) at the nodes.

    A piece stays under its largest coefficient. Those that could still hold a greater value are halved.
    """
    values = values.reshape(-1, DEGREE + 1)
    best = float(values.max())
    coefficients = (values - best) @ _to_coefficients()
    rounding = 1e-11 * np.abs(values).max(axis=1, keepdims=True)
    gain = 0.0
    for _ in range(40):
        is_open = (coefficients > gain + rounding).any(axis=1)
        if not is_open.any():
            break
        coefficients = _halves(coefficients[is_open])
        rounding = np.tile(rounding[is_open], (2, 1))
        gain = max(gain, float(coefficients[:, [0, -1]].max()))
    return best + gain


def least(values: Array) -> float:
    return -greatest(-values)
