import numpy as np
import pytest

import bcadmm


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


def test_the_kernels_and_the_rest_add_up_to_the_solver_time():
    problem = bcadmm.load_scene("cloth-box", size=30)
    last = bcadmm.solve(problem, "newton", time_kernels=True, threads=1, max_iterations=5).history.iloc[-1]
    assert last.serial_seconds > 0 < last.parallel_work
    assert last.serial_seconds + last.parallel_work == pytest.approx(last.seconds)
