import numpy as np
import pytest
import scipy.sparse as sp

import bcadmm
from bcadmm.jit import source_key
from bcadmm.solvers.linear import StepSystem


@pytest.fixture(scope="module")
def problem():
    return bcadmm.load_scene("navigation", size=30)


@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ({"max_iterations": 0}, "iteration_limit"),
        ({"max_iterations": 77}, "iteration_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda x, row: row["iteration"] >= 10}, "interrupted"),
        ({}, "converged"),
    ],
)
def test_each_stop_returns_the_best_sample_and_its_path(problem, settings, status):
    result = bcadmm.solve(problem, record_path=True, **settings)
    assert result.status == status
    assert result.energy == pytest.approx(result.history.energy.min()) == pytest.approx(problem.evaluate(result.x)[0])
    assert np.array_equal(result.path[0], problem.x0) and np.array_equal(result.path[-1], result.x)


def test_a_warm_start_goes_on_from_the_given_point(problem):
    first = bcadmm.solve(problem, max_iterations=50)
    second = bcadmm.solve(problem, start=first.x)
    assert second.summary["initial_energy"] == pytest.approx(first.energy) and second.status == "converged"
    assert bcadmm.solve(problem, start=second.x).summary["iterations"] == 0
    with pytest.raises(bcadmm.InfeasibleStartError):
        bcadmm.solve(problem, start=np.zeros_like(first.x))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"solver": "newtn"}, "did you mean 'newton'"),
        ({"momentun": 0.9}, "did you mean 'momentum'"),
        ({"momentum": 1.5}, "below 1"),
        ({"max_iterations": 1.5}, "whole number"),
        ({"time_limit": float("nan")}, "finite"),
        ({"start": [[0, 0]]}, "shape"),
    ],
)
def test_bad_settings_are_named(problem, settings, message):
    with pytest.raises(bcadmm.InputError, match=message):
        bcadmm.solve(problem, **settings)


@pytest.mark.parametrize(("weight", "approximate", "error"), [(1e-4, True, 1e-10), (3, False, 1e-10), (3, True, 0.1)])
def test_the_x_step_matches_a_dense_solve(weight, approximate, error):
    random, free = np.random.default_rng(0), np.arange(50) % 7 > 0
    matrix = sp.csr_array(sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(50, 50)))
    weights, rhs = np.full(50, float(weight)), random.normal(size=(50, 3))
    system = StepSystem(matrix, free, approximate)
    system.plan(weights)
    found = system.solve(weights, rhs, np.zeros_like(rhs))
    expected = np.linalg.solve((matrix.toarray() + np.diag(weights))[np.ix_(free, free)], rhs[free])
    assert not found[~free].any()
    assert np.linalg.norm(found[free] - expected) < error * np.linalg.norm(expected)


def test_the_compile_cache_key_follows_imports(tmp_path):
    (tmp_path / "bcadmm").mkdir()
    sources = {
        "a": "from bcadmm.b import f\n",
        "b": "from bcadmm.c import g\n",
        "c": "g = 1\n",
        "d": "h = 1\n",
    }

    def key(**edits):
        for name, text in (sources | edits).items():
            (tmp_path / "bcadmm" / f"{name}.py").write_text(text)
        return source_key.__wrapped__("bcadmm.a", tmp_path)

    assert key() == key(d="h = 2\n") != key(c="g = 2\n")
