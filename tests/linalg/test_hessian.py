from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from support import dense_hessian

from bcadmm.compiled.threads import set_threads
from bcadmm.linalg import hessian
from bcadmm.linalg.cholesky import tree
from bcadmm.linalg.conjugate_gradients import ConjugateGradients
from bcadmm.linalg.newton_system import NewtonSystem
from bcadmm.linalg.sparse import Curvature, PointMap
from bcadmm.linalg.tuning import CostModel, LinearTuning

NO_CHOLMOD = LinearTuning(cholmod_blocks=0, cholmod_blocks_per_point=0)
COUNT = 60
FREE = np.arange(COUNT) % 7 > 0
QUADRATIC = sp.csr_array(sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(COUNT, COUNT)))


def curvature(random, rows, d, matrix=None, upcoming=None):
    roots = random.normal(size=(len(rows), *[len(rows[0]) * d] * 2))
    return Curvature(
        PointMap(sp.eye_array(COUNT) if matrix is None else matrix), np.array(rows), roots @ roots.mT, upcoming
    )


def check(system, part, d):
    system.assemble([part])
    dense = dense_hessian(part, (COUNT, d)) + np.kron(QUADRATIC.toarray() + 0.5 * np.eye(COUNT), np.eye(d))
    rhs, unknown = np.random.default_rng(1).normal(size=(COUNT, d)), np.repeat(FREE, d)
    assert system.factorise(0.5)
    step = system.solve(rhs)
    assert step[FREE].ravel() == pytest.approx(np.linalg.solve(dense[np.ix_(unknown, unknown)], rhs[FREE].ravel()))
    assert not step[~FREE].any()


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("installed", [hessian.INSTALLED, False])
def test_steps_match_a_dense_solve_as_the_pattern_grows_and_shrinks(monkeypatch, d, installed):
    monkeypatch.setattr(hessian, "INSTALLED", installed)
    random, system = np.random.default_rng(0), hessian.Hessian(QUADRATIC, FREE, d)
    mixing = sp.random_array((COUNT, COUNT), density=0.05, rng=random)
    for count, matrix in ((3, None), (500, mixing), (3, None), (3, mixing), (40, None)):
        rows = random.integers(0, COUNT, (count, 3))
        rows[::2, -1] = -1
        check(system, curvature(random, rows, d, matrix, lambda: random.integers(0, COUNT, (30, 3))), d)


def test_a_block_that_was_announced_needs_no_new_analysis(monkeypatch):
    random, system, analyses = np.random.default_rng(0), hessian.Hessian(QUADRATIC, FREE, 2), []
    analyse = system._analyse
    monkeypatch.setattr(system, "_analyse", lambda: analyses.append(analyse()) or analyses[-1])
    for rows, expected in (([[1, 30]], 1), ([[2, 40]], 1), ([[1, 30], [2, 40]], 1), ([[3, 50]], 2)):
        check(system, curvature(random, rows, 2, upcoming=lambda: np.array([[2, 40]])), 2)
        assert len(analyses) == expected


@pytest.mark.parametrize(("flop", "is_iterative"), [(100.0, True), (0.01, False)])
def test_conjugate_gradients_match_a_dense_solve_or_give_way_to_the_factor(flop, is_iterative):
    """The cheaper a factor is, the fewer steps they are allowed."""
    tuning = replace(NO_CHOLMOD, cg_tolerance=1e-12, costs=CostModel(flop=flop))
    system = NewtonSystem(QUADRATIC, FREE, 3, 0.0, tuning)
    random = np.random.default_rng(0)
    check(system, curvature(random, random.integers(0, COUNT, (20, 3)), 3), 3)
    assert isinstance(system._factor, ConjugateGradients) == is_iterative and system.spent > 0


def test_an_order_is_kept_until_it_fills_the_factor(monkeypatch):
    orders = []
    find = tree._order_of_little_fill
    monkeypatch.setattr(tree, "_order_of_little_fill", lambda pattern: orders.append(find(pattern)) or orders[-1])
    system = NewtonSystem(QUADRATIC, FREE, 2, np.inf, NO_CHOLMOD)
    random = np.random.default_rng(0)
    for rows, expected in (([[1, 2]], 1), ([[1, 3]], 1), (random.integers(0, COUNT, (60, 2)), 2)):
        check(system, curvature(random, rows, 2), 2)
        assert len(orders) == expected


def test_threads_add_the_blocks_of_a_growing_pattern_to_the_same_bits():
    random = np.random.default_rng(0)
    rows = random.integers(COUNT, size=(300, 3))
    parts = [curvature(random, rows[:count], 3) for count in (100, 300)]
    rhs = random.normal(size=(COUNT, 3))
    steps = []
    for threads in (1, None):
        set_threads(threads)
        system = hessian.Hessian(QUADRATIC, FREE, 3, replace(NO_CHOLMOD, min_shared_entries=0))
        for part in parts:
            system.assemble([part])
        assert system.factorise(0.0)
        steps.append(system.solve(rhs))
    whole = np.kron(QUADRATIC.toarray(), np.eye(3))
    for points, block in zip(rows, parts[1].blocks):
        picks = np.kron(np.eye(COUNT)[points], np.eye(3))
        whole += picks.T @ block @ picks
    free = np.repeat(FREE, 3)
    assert np.array_equal(*steps)
    assert steps[0][FREE].ravel() == pytest.approx(np.linalg.solve(whole[free][:, free], rhs.ravel()[free]))
