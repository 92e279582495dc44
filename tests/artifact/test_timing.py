import pytest

from bcadmm import load_scene, solve
from bcadmm.artifact.runs import timing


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
        [timing.Repeats(first, problem, settings, 0.01, 3), timing.Repeats(second, problem, settings, 0.01, 2)]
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
    timing.time_in_turns([timing.Repeats(result, problem, {}, 0.03, 2)])
    energies = repeats[0].history.energy.tolist()
    assert 5 < len(energies) < len(result.history)
    assert energies == result.history.energy[: len(energies)].tolist()
