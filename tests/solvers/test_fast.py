"""What each of the default solver's policies is there for, counted in iterations."""

import math

import numpy as np
import pytest

import bcadmm
from bcadmm.artifact.studies.files import block, box, scene
from bcadmm.solvers.fast import finish, policy, stepping

EDGE, FAR_EDGE = box([-1, -1, -1], [1e-6, 2, 1]), box([1 - 1e-6, -1, -1], [2, 2, 1])


def sheet(cells, pins, width=1.0, **keys):
    cloth = {"mesh": block([1, width], cells), "material": "cloth", "pin": pins, **keys}
    return scene(kind="deformable", bodies=[cloth])


def iterations_to(result, energy):
    history = result.history
    return history.iteration[history.energy < energy].min()


@pytest.mark.parametrize("cells", [15, 45])
def test_admm_alone_sags_a_stiff_sheet_in_few_iterations_at_any_resolution(cells):
    problem = sheet([cells] * 2, [EDGE, FAR_EDGE], youngs_modulus=1e6, thickness=5e-4, density=0.2)
    rest = bcadmm.solve(problem, "projected-newton").summary["energy"]
    assert iterations_to(bcadmm.solve(problem, finish=0, max_iterations=100), 0.99 * rest) < 100


def test_a_finer_strip_swings_down_in_no_more_iterations(monkeypatch):
    def iterations(cells):
        problem = sheet([cells, 2], [EDGE], 2 / cells)
        return iterations_to(bcadmm.solve(problem, finish=0, max_iterations=900), -0.3 * 9.81 * 2 / cells)

    coarse, fine = iterations(60), iterations(240)
    monkeypatch.setattr(policy, "_SWING", 0.0)
    assert fine < 1.5 * coarse < iterations(240)


def test_corrections_shorten_the_finish_of_a_turning_strip_and_keep_it_feasible(monkeypatch):
    problem = sheet([40, 4], [box([-1, -1, -1], [0.06, 2, 1])], 0.1, youngs_modulus=1e8, thickness=1e-3)
    corrected = bcadmm.solve(problem, record_path=True)
    monkeypatch.setattr(finish, "_CORRECTIONS", 0)
    plain = bcadmm.solve(problem)
    assert corrected.summary["status"] == "converged" and bcadmm.verify(corrected).ok
    assert corrected.x == pytest.approx(plain.x, abs=1e-4)
    assert corrected.summary["iterations"] < plain.summary["iterations"]


def test_a_step_on_which_admm_is_stuck_goes_to_newton_early(monkeypatch):
    cube = {"mesh": block([1] * 3, [8] * 3), "youngs_modulus": 1e6, "density": 1000, "translate": [0, 0, 0.02]}
    problem = scene(kind="deformable", bodies=[cube], obstacles=[{"box": box([-2, -2, -0.1], [3, 3, 0])}])
    early = bcadmm.solve(problem)
    monkeypatch.setattr(stepping, "_STUCK", math.inf)
    late = bcadmm.solve(problem)
    assert early.summary["status"] == "converged" and np.abs(early.x - late.x).max() < 2e-3
    assert early.summary["iterations"] < late.summary["iterations"]
