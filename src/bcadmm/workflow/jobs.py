"""Running one job of the plan: timed solves, each written as a result folder."""

import cProfile
import json
import pstats
import resource
import sys
from pathlib import Path
from typing import Any

import numpy as np

from bcadmm.api import load_scene, solve
from bcadmm.io.results import save_result
from bcadmm.problem import Problem
from bcadmm.result import Result
from bcadmm.solvers.driver import setting_names

Entry = dict[str, Any]

_STOP_MARGIN = 0.9
"""A run stops a little past its target, in case a later run lowers the reference."""

# The functions, by file and name, that make up each phase of the fast solver's iteration.
_PHASES = {
    "elastic": [(f"{kind}_split.py", "relax") for kind in ("element", "spring", "arap")],
    "contact": [("contact_split.py", "relax"), ("disc_split.py", "relax")],
    "x_solve": [("linear.py", "solve")],
    "step_check": [("fast.py", "_restrain")],
    "review": [("fast.py", "_review")],
    "total": [("fast.py", "step")],
}


def _profile(problem: Problem, solver: str, settings: Entry) -> tuple[Result, Entry]:
    with cProfile.Profile() as profiler:
        result = solve(problem, solver, **settings)
    calls: Any = pstats.Stats(profiler)
    entries = {(Path(file).name, name): entry for (file, _, name), entry in calls.stats.items()}
    seconds = {phase: sum(entries[key][3] for key in keys if key in entries) for phase, keys in _PHASES.items()}
    callers = entries["pair_list.py", "rebuild"][4]
    seconds["broad_phase"] = sum(entry[3] for (_, _, name), entry in callers.items() if name == "_cover")
    seconds["step_check"] -= seconds["broad_phase"]
    total = seconds.pop("total")
    seconds["other"] = total - sum(seconds.values())
    return result, {f"share_{phase}": value / total for phase, value in seconds.items()}


def _retime(result: Result, problem: Problem, run: Entry, settings: Entry, headline: float) -> None:
    """Repeat the run until it is well past the headline gap, and take the median time of each row.

    The iterates are the same every time. Later rows keep the first run's increments.
    """
    history, first = result.history, result.summary["initial_energy"]
    near = history.best_energy <= result.energy + 0.5 * headline * (first - result.energy)
    last = history.iteration.iloc[-1] if "max_iterations" in settings else history.iteration[near].iloc[0]
    again: Entry = settings | {"max_iterations": int(last), "record_path": False}
    times = [history.seconds.to_numpy()]
    times += [solve(problem, run["solver"], **again).history.seconds.to_numpy() for _ in range(run["repeats"] - 1)]
    rows = min(map(len, times)) - ("max_iterations" not in settings and min(map(len, times)) > 2)
    median = np.median([each[:rows] for each in times], axis=0)
    history["seconds"] = np.r_[median, times[0][rows:] - times[0][rows - 1] + median[-1]]
    result.summary["solve_seconds"] = float(history.seconds.iloc[-1])


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _run(problem: Problem, case: Entry, run: Entry, reference: float) -> tuple[Result, Entry]:
    solver = run["solver"]
    settings = {key: value for key, value in case["shared_settings"].items() if key in setting_names(solver)}
    settings |= run["settings"]
    # An untimed start pays for imports and first touches of memory.
    brief: Entry = settings | {"max_iterations": 2, "record_path": False}
    first = solve(problem, solver, **brief).summary["initial_energy"]
    if run["profile"]:
        return _profile(problem, solver, settings)
    target = -np.inf
    if run["until"] and np.isfinite(reference):
        target = reference + _STOP_MARGIN * run["until"] * (first - reference)
    result = solve(problem, solver, callback=lambda _, row: row["energy"] <= target, **settings)
    if result.status == "interrupted" and result.energy > target:
        raise KeyboardInterrupt
    cut_off = run["until"] and result.status == "time_limit"
    if run["repeats"] > 1 and not cut_off:
        _retime(result, problem, run, settings, case["headline"])
    return result, {}


def run_job(cases: list[Entry], scenes: Path, marker: Path, references: list[Path]) -> None:
    """`marker` lists the finished runs, and is written last."""
    earlier = [record for path in references for record in json.loads(path.read_text())]
    records: list[Entry] = []
    for case in cases:
        recipe = json.loads((scenes / f"{case['name']}.json").read_text())
        problem = load_scene(recipe["scene"], **recipe["settings"])
        for run in case["runs"]:
            known = [each["energy"] for each in earlier + records if each["reference"] and each["case"] == case["name"]]
            result, extras = _run(problem, case, run, min(known, default=np.inf))
            folder = f"{case['name']}/{run['name']}"
            save_result(result, marker.parent / folder)
            print(f"{folder}: {result.status}, energy {result.energy:.8g}, {result.summary['solve_seconds']:.3g} s")
            records.append(
                {
                    "study": case["study"],
                    "case": case["name"],
                    **{key: run[key] for key in ("label", "value", "reference", "repeats")},
                    "headline": case["headline"],
                    "energy": result.energy,
                    "points": len(problem.x0),
                    "elements": len(problem.description.arrays.get("elements", ())),
                    "peak_megabytes": _peak_megabytes(),
                    "folder": folder,
                    **extras,
                }
            )
    partial = marker.with_suffix(".partial")
    partial.write_text(json.dumps(records, indent=1))
    partial.replace(marker)
