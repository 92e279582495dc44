import casadi
import pytest

from bcadmm.artifact.peers import median_run
from bcadmm.artifact.peers.ipopt import compare_ipopt, replay_violations


@pytest.mark.parametrize(("start", "expected"), [(1.0, 0.0), (3.0, 8.0)])
def test_ipopts_violation_is_that_of_the_constraints_alone(start, expected):
    # On the boundary, IPOPT moves its slack inwards and reports a violation of its own.
    model = casadi.Opti()
    x = model.variable()
    model.set_initial(x, start)
    model.minimize((x - 2) ** 2)
    model.subject_to(x**2 <= 1)
    violations = replay_violations(model, 50)
    assert violations[0] == pytest.approx(expected)
    assert violations[-1] == pytest.approx(0, abs=1e-6)


def test_ipopt_is_reported_when_its_time_runs_out():
    _, row = compare_ipopt("navigation", 1e-6, size=30)
    assert (row["status"], row["iterations"], row["infeasible_iterates"]) == ("Maximum_WallTime_Exceeded", 0, 0)


def test_the_median_run_ranks_a_miss_last_and_hides_no_infeasible_run():
    runs = [
        {"seconds": float("nan"), "status": "time_limit", "feasible": False},
        {"seconds": 5.0, "status": "converged", "feasible": True},
        {"seconds": 2.0, "status": "stalled", "feasible": True},
    ]
    assert median_run(runs) == {"seconds": 5.0, "status": "converged", "feasible": False}
