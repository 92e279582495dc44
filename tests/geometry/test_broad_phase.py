import numpy as np
import pytest
from scipy.spatial import KDTree

from bcadmm.geometry.broad_phase import BroadPhase


@pytest.mark.parametrize(("moving", "fixed"), [(1, 0), (9, 1), (200, 30), (1500, 100)])
@pytest.mark.parametrize("self_contact", [True, False])
def test_pairs_match_brute_force_as_boxes_move(moving, fixed, self_contact):
    random, count = np.random.default_rng(moving), moving + fixed
    members = np.r_[random.integers(0, 4 * moving, 2 * moving), 4 * moving + np.arange(2 * fixed)].astype(np.int32)
    phase = BroadPhase(np.arange(0, 2 * count + 1, 2, dtype=np.int32), members, moving, self_contact)
    centres, sizes = random.uniform(0, 10, (count, 3)), random.lognormal(-1, 0.8, (count, 3))
    a, b = np.triu_indices(count, 1)
    points = members.reshape(-1, 2)
    allowed = (a < moving) & (self_contact | (b >= moving)) & ~(points[a, :, None] == points[b, None]).any(axis=(1, 2))
    for _ in range(3):
        centres[:moving] += random.normal(size=(moving, 3))
        pairs, offsets = phase.pairs(np.c_[centres - sizes, centres + sizes])
        expected = allowed & (np.abs(centres[a] - centres[b]) <= sizes[a] + sizes[b]).all(axis=1)
        assert sorted(map(tuple, pairs.tolist())) == list(zip(a[expected], b[expected]))
        assert np.array_equal(pairs[:, 0], np.repeat(np.arange(moving), np.diff(offsets)))


def test_enough_boxes_for_every_thread_match_a_kd_tree():
    count = 20_000
    centres = np.random.default_rng(0).uniform(0, 40, (count, 3))
    phase = BroadPhase(np.arange(count + 1, dtype=np.int32), np.arange(count, dtype=np.int32), count, True)
    pairs, _ = phase.pairs(np.c_[centres - 0.5, centres + 0.5])
    assert sorted(map(tuple, pairs.tolist())) == sorted(KDTree(centres).query_pairs(1.0, p=np.inf))
