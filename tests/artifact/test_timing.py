import pytest

from bcadmm import load_scene, solve
from bcadmm.artifact.runs import timing
from bcadmm.artifact.runs.jobs import run_job
from bcadmm.artifact.runs.plan import plan
from bcadmm.artifact.runs.scenes import write_scenes
from bcadmm.artifact.spent import ACCOUNT, accounts_in
from bcadmm.artifact.tables import gather_runs


def test_runs_take_turns_and_keep_their_median_times(monkeypatch):
    problem, order, speeds = load_scene("toy-robots"), [], iter([1, 10, 5, 30, 2])

    def with_a_known_clock(problem, solver, **settings):
        order.append(solver)
        result = solve(problem, solver, **settings)
        result.history["seconds"] = 1.0 * next(speeds) * result.history.iteration
        return result

    monkeypatch.setattr(timing, "solve", with_a_known_clock)
    settings = {"max_iterations": 5}
    monkeypatch.setattr(timing, "undisturbed", lambda run: (run(), 0.0))
    first, second = (with_a_known_clock(problem, solver, **settings) for solver in ("bcadmm", "gd"))
    timing.time_in_turns(
        [
            timing.Repeats(first, problem, "bcadmm", settings, None, 3),
            timing.Repeats(second, problem, "gd", settings, None, 2),
        ]
    )
    assert order == ["bcadmm", "gd", "bcadmm", "gd", "bcadmm"]
    assert first.history.seconds.tolist() == pytest.approx((2 * first.history.iteration).tolist())
    assert (first.history.least_seconds.iloc[-1], first.history.most_seconds.iloc[-1]) == (5, 25)
    assert second.summary["solve_seconds"] == 20 * second.summary["iterations"]


@pytest.mark.parametrize("solver", ["bcadmm", "newton"])
def test_a_repeat_takes_the_same_iterates(solver, monkeypatch):
    problem, repeats = load_scene("cloth-box", size=6), []
    monkeypatch.setattr(
        timing, "solve", lambda *given, **settings: repeats.append(solve(*given, **settings)) or repeats[-1]
    )
    result = solve(problem, solver, record_path=True, max_iterations=3000)
    timing.time_in_turns([timing.Repeats(result, problem, solver, {}, 0.03, 2)])
    energies = repeats[0].history.energy.tolist()
    assert 5 < len(energies) < len(result.history)
    assert energies == result.history.energy[: len(energies)].tolist()


def test_a_repeat_of_a_long_run_is_short(monkeypatch):
    problem = load_scene("toy-robots")
    result = solve(problem, "bcadmm-paper", beta=1e4, max_iterations=400)
    result.history["seconds"] = 0.1 * result.history.iteration
    repeats = []
    monkeypatch.setattr(
        timing, "solve", lambda *given, **settings: repeats.append(settings) or solve(*given, **settings)
    )
    timing.time_in_turns([timing.Repeats(result, problem, "bcadmm-paper", {"beta": 1e4}, 0.01, 2)])
    assert repeats[0]["max_iterations"] == 10 and 39 < result.summary["solve_seconds"] < 40


def test_a_rival_stops_when_it_has_lost_and_the_account_adds_up(tmp_path):
    runs = {
        "newton": {"reference": True},
        "bcadmm-paper": {"until": "headline", "beta": 1e12, "lost_after": {"newton": 3}},
        "short": {"solver": "bcadmm-paper", "until": "headline", "beta": 1e12, "max_iterations": 7},
    }
    config = {"scale": "full", "budget": 1, "time_limit": 60, "headline": {"default": 0.01}, "tuned": {}}
    config |= {"scene_settings": {}, "experiments": {"race": {"toy": {"scene": "toy-robots", "runs": runs}}}}
    write_scenes({"toy": ("toy-robots", {})}, tmp_path)
    before = dict(ACCOUNT.seconds)
    run_job(plan(config)["race"]["toy"], tmp_path, tmp_path / "toy.json")
    table = gather_runs([tmp_path / "toy.json"])[0].set_index("label")
    assert table.limit.tolist() == ["", "lost", "iterations"] and table.iterations["short"] == 7
    assert table.time_limit["bcadmm-paper"] == pytest.approx(3 * table.seconds_to_headline["newton"])
    assert ACCOUNT.seconds["cut_off"] - before["cut_off"] == pytest.approx(table.solve_seconds[1:].sum())
    (tmp_path / "job.log").write_text(f"a note\n{ACCOUNT.closing_line('solve')}\n")
    (account,) = accounts_in(tmp_path, ["job", "never run"])
    assert account["solvers"] > table.solve_seconds.sum() and account["evaluator"] > 0 and account["other"] > 0
