"""A solver of one's own gets the loop's clock, history and checks."""

import shutil
from dataclasses import dataclass

import numpy as np
import pytest
from support import CASES, ROOT, solve_checked

import bcadmm
from bcadmm import cli
from bcadmm.artifact.studies.files import block, box, scene

HEAVY_BALL = f"{ROOT / 'examples' / 'study' / 'heavy_ball.py'}:HeavyBall"


class InPlace(bcadmm.Solver):
    """It has no settings, and does not replace its array."""

    def step(self):
        step = -0.01 * self.problem.evaluate(self.x)[1]
        self.x += self.problem.safe_fraction(self.x, step) * step


def taking(move):
    class Reckless(bcadmm.Solver):
        count = 0

        def step(self):
            self.count += 1
            self.x = move(self.x) if self.count == 3 else self.x

    return Reckless


def test_a_class_with_nothing_but_a_step():
    result = solve_checked("toy-triangle", InPlace)
    ours = bcadmm.solve(bcadmm.load_scene("toy-triangle"))
    assert (result.status, result.summary["solver"]) == ("converged", "InPlace")
    assert result.x == pytest.approx(ours.x, abs=1e-3) and len(result.path) > 2
    assert len(result.history) < result.summary["iterations"] and result.history.seconds.is_monotonic_increasing


@pytest.mark.parametrize(("scene", "size"), [("navigation", 30), ("beam", 6), ("cloth-box", 4), ("uav", 1)])
def test_safe_fraction_keeps_every_kind_of_scene_feasible(scene, size):
    result = solve_checked(bcadmm.load_scene(scene, size=size), HEAVY_BALL, max_iterations=300)
    assert result.energy < result.summary["initial_energy"] - 1e-3


def test_it_walks_a_crowd():
    assert solve_checked(CASES / "crowds" / "head_on.yaml", HEAVY_BALL, max_iterations=100).summary["steps"] > 3


def test_it_takes_the_time_steps_that_ours_take():
    cube = {"mesh": block([0.1] * 3, [1] * 3), "youngs_modulus": 1e4, "density": 1000, "translate": [0, 0, 0.01]}
    floor = {"box": box([-1, -1, -1], [1, 1, 0])}
    problem = scene(kind="deformable", friction=0, motion={"duration": 0.1}, bodies=[cube], obstacles=[floor])
    result = solve_checked(problem, HEAVY_BALL)
    assert result.status == "converged" and result.x == pytest.approx(bcadmm.solve(problem).x, abs=1e-3)


@pytest.mark.parametrize(
    ("scene", "move", "cause"),
    [
        ("toy-triangle", lambda x: np.array([[0.0, -1.0]]), "it meets a constraint"),
        ("toy-triangle", lambda x: np.array([[3.0, -2.0]]), r"it meets a constraint after \d\d\.\d% of its way"),
        ("toy-triangle", lambda x: x * np.nan, "point 0 is not finite"),
        ("toy-triangle", np.ravel, r"self.x must keep the shape \(1, 2\)"),
        ("beam", lambda x: x + 1, "it moved the fixed point 0"),
        ("beam", lambda x: x * [-1, 1], "it meets a constraint"),
    ],
)
def test_an_infeasible_step_is_refused_with_its_iteration(scene, move, cause):
    with pytest.raises(bcadmm.InputError, match=f"Reckless took an infeasible step at iteration 3: {cause}"):
        bcadmm.solve(bcadmm.load_scene(scene), taking(move), max_iterations=9)


def test_a_free_step_that_grazes_an_obstacle_is_allowed():
    disc = bcadmm.Contact([[0]], width=0.1, obstacles=[[[0.0, 0.0]]], obstacle_radius=1.0)
    problem = bcadmm.Problem([[-5, 1.001]], [disc], quadratic=1.0, centre=[5, 1.001])
    assert problem.safe_fraction(problem.x0, [10, 0]) < 0.5
    assert bcadmm.solve(problem, taking(lambda x: x + [10, 0])).status == "converged"


def test_settings_are_its_own_and_are_checked():
    class Mine(InPlace):
        @dataclass
        class Settings:
            beta: float = 0.9
            rule: str = "plain"
            memory: "int" = 3

    problem = bcadmm.load_scene("navigation", size=30)
    settings = bcadmm.solve(problem, Mine, rule="other", memory=5.0, max_iterations=1).summary["settings"]
    assert (settings["beta"], settings["rule"], repr(settings["memory"])) == (0.9, "other", "5")
    with pytest.raises(bcadmm.InputError, match="unknown setting of Mine 'betta'; did you mean 'beta'"):
        bcadmm.solve(problem, Mine, betta=1)


def test_a_warm_evaluation_is_that_of_a_fresh_one():
    problem = bcadmm.load_scene("cloth-box", size=4)
    warm = problem.with_warm_starts()
    rest = bcadmm.solve(problem, max_iterations=150).x
    for x in (problem.x0, rest, 0.01 * rest, rest, rest):
        energy, gradient = problem.evaluate(x)
        assert warm.evaluate(x)[0] == pytest.approx(energy)
        assert not np.isfinite(energy) or warm.evaluate(x)[1] == pytest.approx(gradient, abs=1e-3 * problem.load)
    assert warm.replace(linear=0 * rest).evaluate(rest)[0] != pytest.approx(energy)


@pytest.mark.parametrize(
    ("source", "solver", "message"),
    [
        ("", "missing.py:Mine", "missing.py, which does not exist"),
        ("class Mine: pass", "mine.py:Mien", "did you mean 'Mine'"),
        ("class Mine: pass", "mine.py", "name the solver as mine.py:NAME; the file defines: Mine"),
        ("class Mine: pass", "mine.py:Mine", "a subclass of bcadmm.Solver"),
        ("import bcadmm\nclass Mine(bcadmm.Solver): pass", "mine.py:Mine", "Mine needs a method step"),
        ("import bcadmm\nclass Mine(bcadmm.Solver):\n def step(self): 1 / 0", "mine.py:Mine", 'mine.py", line 3'),
        ("class Mine(", "mine.py:Mine", "SyntaxError"),
    ],
)
def test_a_fault_in_the_file_is_the_users(tmp_path, monkeypatch, capsys, source, solver, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(source)
    assert cli.main(["solve", "toy-triangle", "--solver", solver, "--out", "out"]) == 2
    assert message in capsys.readouterr().err


def test_the_command_line_takes_a_solver_and_a_scene_from_files(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "study", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    command = "solve buoys.py:buoys --solver heavy_ball.py:HeavyBall --set size=9 momentum=0.8 --out out"
    assert cli.main(command.split()) == 0 and cli.main(["show", "out"]) == 0
    result = bcadmm.load_result("out")
    assert (result.status, len(result.x), result.summary["settings"]["momentum"]) == ("converged", 9, 0.8)
