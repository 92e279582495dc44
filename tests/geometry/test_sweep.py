import numpy as np
import pytest

from bcadmm.geometry.sweep import BallSweep


@pytest.mark.parametrize(("count", "moving", "axis"), [(1, 1, 0), (9, 8, 1), (700, 650, 2)])
def test_pairs_match_brute_force_as_balls_move(count, moving, axis):
    random = np.random.default_rng(count)
    balls = np.c_[random.uniform(0, count ** (1 / 3), (count, 3)), random.lognormal(-0.5, 0.8, count)]
    sweep, (a, b) = BallSweep(balls[:, :3] * np.eye(3)[axis], moving), np.triu_indices(count, 1)
    for stride in (0.0, 0.1, 3.0):
        balls[:, :3] += stride * random.normal(size=(count, 3))
        near = (np.linalg.norm(balls[a, :3] - balls[b, :3], axis=1) <= balls[a, 3] + balls[b, 3]) & (a < moving)
        assert sorted(map(tuple, sweep.overlapping(balls).tolist())) == list(zip(a[near], b[near]))
        sizes = balls[:, 3:] * random.random((count, 3))
        pairs, offsets = sweep.pairs(np.c_[balls[:, :3] - sizes, balls[:, :3] + sizes])
        near = (np.abs(balls[a, :3] - balls[b, :3]) <= sizes[a] + sizes[b]).all(axis=1) & (a < moving)
        assert sorted(map(tuple, pairs.tolist())) == list(zip(a[near], b[near]))
        assert np.array_equal(pairs[:, 0], np.repeat(np.arange(moving), np.diff(offsets)))
