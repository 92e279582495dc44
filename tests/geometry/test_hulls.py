import numpy as np
import pytest
from scipy.optimize import nnls

from bcadmm.geometry.hulls import separate


def distance_by_least_squares(first, second):
    differences = (first[:, None] - second).reshape(-1, 3)
    weights = nnls(np.r_[differences.T, np.ones((1, len(differences)))], [0, 0, 0, 1])[0]
    return np.linalg.norm(weights @ differences) / weights.sum()


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("lattice", [False, True])
def test_distance_matches_a_general_solver(flat, lattice):
    """Lattice points give parallel edges, repeated points and exact touches."""
    random = np.random.default_rng(1)
    for _ in range(400):
        first, second = (random.normal(size=(random.integers(1, 9), 3)) for _ in range(2))
        second += 2 * random.normal(size=3)
        if lattice:
            first, second = first.round(), second.round()
        if flat:
            first[:, 2] = second[:, 2] = 0
        distance, normal = separate(
            np.r_[first, -second], len(first), len(first) + len(second), (1.0, 0.0, 0.0), np.inf
        )
        assert max(distance, 0) == pytest.approx(distance_by_least_squares(first, second), abs=1e-8)
        assert (first @ normal).min() - (second @ normal).max() == pytest.approx(distance, abs=1e-12)
