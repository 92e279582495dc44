"""Chains of quintic Bezier curves of equal duration that are C2 by construction.

The variables are the control points of a B-spline with triple knots. Each Bezier control point is a
convex combination of them, so a bound on their step bounds its step too.
"""

import math

import numpy as np
import scipy
import scipy.sparse as sp

from bcadmm.arrays import Array


def knots(curves: int) -> Array:
    return np.r_[[0.0] * 3, np.repeat(np.arange(curves + 1.0), 3), [float(curves)] * 3]


def bernstein(degree: int, t: Array) -> Array:
    """The basis at times t in [0, 1], shape (times, degree + 1)."""
    return np.column_stack([math.comb(degree, i) * t**i * (1 - t) ** (degree - i) for i in range(degree + 1)])


def bezier_blocks(curves: int) -> tuple[Array, Array]:
    """Curve c has the control points blocks[c] @ x[indices[c]]; shapes (curves, 6) and (curves, 6, 6)."""
    inside = (np.arange(6) + 0.5) / 6
    basis = scipy.interpolate.BSpline.design_matrix((np.arange(curves)[:, None] + inside).ravel(), knots(curves), 5)
    blocks = np.linalg.solve(bernstein(5, inside), basis.data.reshape(curves, 6, 6))
    # With unit knots the exact entries are multiples of 1/4.
    return basis.indices.reshape(curves, 6, 6)[:, 0].astype(np.int64), np.round(4 * blocks) / 4


def derivative(blocks: Array, order: int, duration: float) -> Array:
    """The control points of a derivative, from those of the curves along axis 1."""
    return math.perm(5, order) * np.diff(blocks, order, axis=1) / duration**order


def stack(indices: Array, blocks: Array) -> sp.csr_array:
    """The blocks as the rows of one matrix over the variables."""
    rows = blocks.shape[0] * blocks.shape[1]
    columns = np.repeat(indices, blocks.shape[1], axis=0).ravel()
    matrix = sp.csr_array((blocks.flatten(), columns, 6 * np.arange(rows + 1)), (rows, indices.max() + 1))
    matrix.eliminate_zeros()
    return matrix


def jerk_factor(indices: Array, blocks: Array, duration: float) -> sp.csr_array:
    """J such that |J x|^2 is the integral of the squared jerk; three Gauss points make that exact."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    quadrature = np.sqrt(weights * duration / 2)[:, None] * bernstein(2, (nodes + 1) / 2)
    return stack(indices, quadrature @ derivative(blocks, 3, duration))


def smooth_through(samples: Array) -> Array:
    """The variables of the uniform cubic B-spline on these control points, which rests at both ends.

    It has len(samples) + 1 curves, and stays in the convex hull of four samples at a time.
    """
    curves = len(samples) + 1
    padded = np.concatenate([samples[[0, 0]], samples, samples[[-1, -1]]]) - samples[0]
    cubic, quintic = scipy.interpolate.BSpline(np.arange(-3.0, curves + 4), padded, 3), knots(curves)
    sites = np.convolve(quintic[1:-1], np.ones(5), "valid") / 5
    x = scipy.interpolate.make_interp_spline(sites, cubic(sites), 5, quintic).c + samples[0]
    x[:3], x[-3:] = samples[0], samples[-1]
    return x
