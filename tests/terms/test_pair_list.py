import itertools

import numpy as np
import pytest
from support import paper_barrier

from bcadmm import Contact


def test_energy_counts_every_pair_wherever_the_discs_jump():
    random, lattice = np.random.default_rng(0), np.mgrid[:8, :8].reshape(2, -1).T * 1.2
    term = Contact(np.arange(64)[:, None], width=0.1, radius=0.5).start(lattice)
    for _ in range(10):
        x = random.permutation(lattice) + random.uniform(-0.05, 0.05, lattice.shape)
        gaps = [(np.linalg.norm(a - b) - 1) / 2 for a, b in itertools.combinations(x, 2)]
        assert term.settle(x) == pytest.approx(2 * paper_barrier(gaps, 0.1).sum())


def test_a_long_step_cannot_jump_over_a_distant_obstacle():
    x = np.array([[0.0, 0.0]])
    term = Contact([[0]], width=0.1, radius=0.5, obstacles=[[[50, -1], [50, 1]]]).start(x)
    assert 0.48 < term.safe_fraction(x, x + [100, 0], 0.2) < 0.495
    assert term.safe_fraction(x, x + [100, 5], 0.2) == 1


def test_mesh_neighbours_start_free_of_force():
    x = np.array([[0, 0], [1, 0], [1.01, 0], [2, 0]])
    hulls = [[0, 1], [2, 3]]
    assert Contact(hulls, width=0.1, radius=0.05, bodies=[0, 0]).start(x).settle(x) == 0
    assert Contact(hulls, width=0.1, bodies=[0, 1]).start(x).settle(x) > 1e6


def test_a_flap_cannot_fold_through_its_neighbour():
    """The two triangles share an edge, so no plane separates them."""
    x = np.array([[0, 0, 0], [1, 0, 0], [0.5, 1, 0], [0.5, 0.5, 0.5]])
    folded = x * [1, 1, -1]
    assert 0.3 < Contact([[0, 1, 2], [1, 0, 3]], width=0.05).start(x).safe_fraction(x, folded, 0.2) < 0.5


def test_batches_of_unlike_hulls_give_the_gaps_of_boxes():
    """Boxes with from 8 to 12 vertices, whose distances have a closed form."""
    random, corners = np.random.default_rng(0), np.indices([2, 2, 2]).reshape(3, -1).T - 0.5
    centres = random.uniform(2, 5, (60, 3)) * random.choice([-1, 0, 1], (60, 3))
    centres = centres[centres.any(axis=1)]
    boxes = [np.r_[corners, random.uniform(-0.5, 0.5, (i % 5, 3))] + centre for i, centre in enumerate(centres)]
    gaps = Contact([range(8)], width=0.1, obstacles=boxes).obstacle_gaps(corners, reach=10)
    assert gaps == pytest.approx(np.linalg.norm(np.maximum(np.abs(centres) - 1, 0), axis=1))
