"""Running one job of the plan: timed solves, each written as a result folder."""

import cProfile
import functools
import json
import pstats
from pathlib import Path
from typing import Any

import numpy as np

from bcadmm.api import load_scene, solve
from bcadmm.artifact.runs.host import peak_megabytes, undisturbed
from bcadmm.artifact.runs.targets import reference_energy
from bcadmm.artifact.runs.timing import Repeats, time_in_turns
from bcadmm.io.results import save_result
from bcadmm.problem import Problem
from bcadmm.result import Result

Entry = dict[str, Any]

_STOP_MARGIN = 0.98
"""A run stops a little past its target, so that rounding in the tables cannot undo that."""

# The functions, by file and name, that make up each phase of the fast solver's iteration.
_PHASES = {
    "elastic": [("element/blocks.py", "relax")],
    "contact": [("contact/split.py", "relax"), ("contact/disc_split.py", "relax")],
    "x_solve": [("linalg/step_system.py", "solve")],
    "step_check": [("fast/limiter.py", "_restrain")],
    "review": [("fast/policy.py", "_review")],
    "total": [("fast/policy.py", "step")],
}


def _profile(problem: Problem, solver: str, settings: Entry) -> tuple[Result, Entry]:
    with cProfile.Profile() as profiler:
        result = solve(problem, solver, **settings)
    calls: Any = pstats.Stats(profiler)
    entries = {("/".join(Path(file).parts[-2:]), name): entry for (file, _, name), entry in calls.stats.items()}
    seconds = {phase: sum(entries[key][3] for key in keys if key in entries) for phase, keys in _PHASES.items()}
    callers = entries["contact/pair_list.py", "rebuild"][4]
    seconds["broad_phase"] = sum(entry[3] for (_, _, name), entry in callers.items() if name == "_cover")
    seconds["step_check"] -= seconds["broad_phase"]
    total = seconds.pop("total")
    seconds["other"] = total - sum(seconds.values())
    return result, {f"share_{phase}": value / total for phase, value in seconds.items()}


def _run(problem: Problem, run: Entry, settings: Entry, reference: float) -> tuple[Result, Entry]:
    solver = run["solver"]
    # An untimed start pays for imports and first touches of memory.
    brief: Entry = settings | {"max_iterations": 2, "record_path": False}
    first = solve(problem, solver, **brief).summary["initial_energy"]
    if run["profile"]:
        return _profile(problem, solver, settings)
    target = reference + _STOP_MARGIN * run["until"] * (first - reference) if run["until"] else -np.inf
    result = solve(problem, solver, callback=lambda _, row: row["energy"] <= target, **settings)
    if result.status == "interrupted" and result.energy > target:
        raise KeyboardInterrupt
    return result, {}


def _save(result: Result, marker: Path, folder: str) -> None:
    save_result(result, marker.parent / folder)
    print(f"{folder}: {result.status}, energy {result.energy:.8g}, {result.summary['solve_seconds']:.3g} s")


def run_job(cases: list[Entry], scenes: Path, marker: Path, references: list[Path]) -> None:
    """`marker` lists the finished runs, and is written last."""
    earlier = [record for path in references for record in json.loads(path.read_text())]
    records: list[Entry] = []
    repeated: dict[str, tuple[Result, Repeats]] = {}
    for case in cases:
        recipe = json.loads((scenes / f"{case['name']}.json").read_text())
        problem = load_scene(recipe["scene"], **recipe["settings"])
        for run in case["runs"]:
            reference = reference_energy([each for each in earlier + records if each["case"] == case["name"]])
            settings, folder = run["settings"] | {"time_kernels": True}, f"{case['name']}/{run['name']}"
            (result, extras), stolen = undisturbed(functools.partial(_run, problem, run, settings, reference))
            cut_off = run["until"] and result.status == "time_limit"
            if run["repeats"] > 1 and not cut_off:
                repeated[folder] = result, Repeats(result, problem, settings, case["headline"], run["repeats"])
            else:
                _save(result, marker, folder)
            records.append(
                {
                    "study": case["study"],
                    "case": case["name"],
                    **{key: run[key] for key in ("label", "value", "reference", "repeats")},
                    "headline": case["headline"],
                    "energy": result.energy,
                    "status": result.status,
                    "stolen_share": stolen,
                    "points": len(problem.x0),
                    "elements": len(problem.description.arrays.get("elements", ())),
                    "peak_megabytes": peak_megabytes(),
                    "folder": folder,
                    **extras,
                }
            )
    time_in_turns([timing for _, timing in repeated.values()])
    for record in records:
        if record["folder"] in repeated:
            result, timing = repeated[record["folder"]]
            record["stolen_share"] = max(record["stolen_share"], timing.stolen_share)
            _save(result, marker, record["folder"])
    partial = marker.with_suffix(".partial")
    partial.write_text(json.dumps(records, indent=1))
    partial.replace(marker)
