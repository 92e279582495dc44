"""Chains of quintic Bezier curves that are C2 by construction.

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


def bezier_blocks(durations: Array) -> tuple[Array, Array]:
    """Curve c has the control points blocks[c] @ x[indices[c]]; shapes (curves, 6) and (curves, 6, 6)."""
    late = np.r_[0.0, durations[:-1] / (durations[:-1] + durations[1:]), 1.0]
    early, none = 1 - late, 0 * late
    # The three variables at a joint give the two control points before it, its own, and the two after it.
    rows = [
        [1 + none, none, none],
        [early, late, none],
        [early**2, 2 * early * late, late**2],
        [none, early, late],
        [none, none, 1 + none],
    ]
    around, blocks = np.array(rows).transpose(2, 0, 1), np.zeros((len(durations), 6, 6))
    blocks[:, :3, :3], blocks[:, 3:, 3:] = around[:-1, 2:], around[1:, :3]
    return 3 * np.arange(len(durations))[:, None] + np.arange(6), blocks


def variables_of(control: Array, durations: Array) -> Array:
    """The inverse of `bezier_blocks`, for curves that join with a continuous acceleration."""
    late = (durations[:-1] / (durations[:-1] + durations[1:]))[:, None]
    before = control[:-1]
    after = control[1:]
    from_before = before[:, 3] + (before[:, 4] - before[:, 3]) / late
    from_after = after[:, 2] + (after[:, 1] - after[:, 2]) / (1 - late)
    at_joints = np.stack([before[:, 3], np.where(late > 0.5, from_before, from_after), after[:, 2]], axis=1)
    return np.r_[control[0, :3], at_joints.reshape(-1, 3), control[-1, 3:]]


def derivative(blocks: Array, order: int, durations: Array) -> Array:
    """The control points of a derivative, from those of the curves along axis 1."""
    return math.perm(5, order) * np.diff(blocks, order, axis=1) / durations[:, None, None] ** order


def peak_length(control: Array) -> float:
    """The exact greatest length along one Bezier curve with these control points."""
    degree = len(control) - 1
    powers = np.array([math.comb(degree, k) * np.diff(control, k, axis=0)[0] for k in range(degree + 1)])
    squared = np.sum([np.convolve(axis, axis) for axis in powers.T], axis=0)
    turning = np.roots(np.polyder(squared[::-1])).real
    times = np.r_[0.0, 1.0, np.clip(turning, 0.0, 1.0)]
    return float(np.linalg.norm(bernstein(degree, times) @ control, axis=1).max())


def falls(control: Array, durations: Array) -> Array:
    """For each curve, the most that a control point of its acceleration points downwards."""
    return np.maximum(-derivative(control - control[:, :1], 2, durations)[..., 2].min(axis=1), 0.0)


def broken_limit(control: Array, durations: Array, speed: float | None, acceleration: float | None) -> str | None:
    """Says which limit these curves exceed, if any. A curve lies within its control points, so few need a look."""
    for order, name, limit in ((1, "speed", speed), (2, "acceleration", acceleration)):
        if limit:
            rates = derivative(control, order, durations)
            allowed = limit * (1 + 1e-9) + 64 * np.spacing(np.abs(control).max()) / durations.min() ** order
            suspects = rates[np.linalg.norm(rates, axis=2).max(axis=1) > allowed]
            peak = max(map(peak_length, suspects), default=0.0)
            if peak > allowed:
                return f"its {name} reaches {peak:.6g}, and max_{name} is {limit:g}"
    return None


def stack(indices: Array, blocks: Array, variables: int) -> sp.csr_array:
    """The blocks as the rows of one matrix."""
    rows = blocks.shape[0] * blocks.shape[1]
    columns = np.repeat(indices, blocks.shape[1], axis=0).ravel()
    matrix = sp.csr_array((blocks.flatten(), columns, 6 * np.arange(rows + 1)), (rows, variables))
    matrix.eliminate_zeros()
    return matrix


def jerk_factor(indices: Array, blocks: Array, durations: Array, variables: int) -> sp.csr_array:
    """J such that |J x|^2 is the integral of the squared jerk; three Gauss points make that exact."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    quadrature = np.sqrt(np.outer(durations, weights) / 2)[..., None] * bernstein(2, (nodes + 1) / 2)
    return stack(indices, quadrature @ derivative(blocks, 3, durations), variables)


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
