import numpy as np
import pytest

from bcadmm.geometry.sweep import overlapping_balls


@pytest.mark.parametrize(("count", "moving", "axis"), [(1, 1, 0), (9, 8, 1), (700, 650, 2)])
def test_pairs_match_brute_force_as_balls_move(count, moving, axis):
    random, order = np.random.default_rng(count), np.arange(count, dtype=np.uint32)
    balls = np.c_[random.uniform(0, count ** (1 / 3), (count, 3)), random.lognormal(-1, 0.8, count)]
    a, b = np.triu_indices(count, 1)
    for stride in (0.0, 0.1, 3.0):
        balls[:, :3] += stride * random.normal(size=(count, 3))
        near = (np.linalg.norm(balls[a, :3] - balls[b, :3], axis=1) <= balls[a, 3] + balls[b, 3]) & (a < moving)
        assert overlapping_balls(balls, moving, axis, order, np.empty((1, 2), np.uint32)) == near.sum()
        out = np.empty((near.sum() + 1, 2), np.uint32)
        overlapping_balls(balls, moving, axis, order, out)
        assert sorted(map(tuple, out[:-1].tolist())) == list(zip(a[near], b[near]))
