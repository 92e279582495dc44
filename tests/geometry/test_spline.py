import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import BPoly

from bcadmm.geometry import spline

DURATIONS = np.array([0.7, 0.2, 1.2, 0.7])


@pytest.fixture
def chain():
    x = np.random.default_rng(0).normal(size=(15, 3))
    indices, blocks = spline.bezier_blocks(DURATIONS)
    return x, indices, blocks, blocks @ x[indices]


def test_curves_join_with_two_derivatives(chain):
    for order in range(3):
        control = spline.derivative(chain[3], order, DURATIONS)
        assert control[:-1, -1] == pytest.approx(control[1:, 0], abs=1e-12)


def test_control_points_are_convex_combinations(chain):
    assert (chain[2] >= 0).all() and chain[2].sum(axis=2) == pytest.approx(1)


def test_jerk_matches_quadrature(chain):
    x, indices, blocks, control = chain
    curve = BPoly(control.transpose(1, 0, 2), np.cumsum([0, *DURATIONS]))
    expected = quad(lambda t: np.sum(curve(t, 3) ** 2), 0, 2.8, points=curve.x)[0]
    assert np.sum((spline.jerk_factor(indices, blocks, DURATIONS, 15) @ x) ** 2) == pytest.approx(expected)
