"""The `motion` experiment: `bcadmm` and `projected-newton` on two scenes in time, at the same tolerance."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bcadmm.api import solve
from bcadmm.artifact.studies.anchors import spinning_box, toppling_cubes
from bcadmm.problem import Problem
from bcadmm.result import Result
from bcadmm.verification import verify

_SCENES: dict[str, tuple[Callable[..., Problem], tuple[int, ...]]] = {
    "spinning box": (spinning_box, (33, 65)),
    "toppling cubes": (toppling_cubes, (5, 10)),
}
_PATIENCE = 2.5
"""The rival is stopped at so many times our seconds."""
_TIGHT: dict[str, Any] = {"tolerance": 1e-5, "step_iterations": 20_000}
_TIGHT_SHARES = (1.0, 0.1)
"""The share of the motion that is also solved tightly, at each size."""


def _error(result: Result, tight: Result) -> float:
    """The root mean square distance of the points, at its worst among the times that both reached."""
    count = min(len(result.arrays["states"]), len(tight.arrays["states"]))
    apart = result.arrays["states"][:count] - tight.arrays["states"][:count]
    return float(np.sqrt(np.mean(np.sum(apart**2, axis=2), axis=1)).max())


def _distance(ours: Result, theirs: Result) -> float:
    """The largest between the bodies' centres, at the last time that both reached."""
    step, body = min(ours.summary["steps"], theirs.summary["steps"]), ours.arrays["body"]
    apart = ours.arrays["states"][step] - theirs.arrays["states"][step]
    return max(float(np.linalg.norm(apart[body == number].mean(axis=0))) for number in np.unique(body))


def _row(result: Result) -> dict[str, Any]:
    summary, report, last = result.summary, verify(result), result.arrays["body"] == result.arrays["body"].max()
    return {
        **{key: summary[key] for key in ("solver", "status", "steps", "simulated_seconds", "iterations", "threads")},
        "points": len(result.x),
        "seconds": summary["solve_seconds"],
        **dict(zip(("end_x", "end_y", "end_z"), result.x[last].mean(axis=0))),
        "feasible": report.ok,
        "frames": report.frames,
    }


def run(quick: bool) -> pd.DataFrame:
    """`our_seconds` are those of `bcadmm` for as many steps as the row's solver finished."""
    rows = []
    for name, (build, sizes) in _SCENES.items():
        for size, share in zip((sizes[0] // 4 + 1,) if quick else sizes, _TIGHT_SHARES):
            problem = build(size, 0.2) if quick else build(size)
            for solver in ("bcadmm", "projected-newton"):
                solve(problem, solver, max_iterations=3)
            ours = solve(problem, record_path=True)
            tight = solve(build(size, share * ours.summary["simulated_seconds"]), **_TIGHT)
            limit = _PATIENCE * ours.summary["solve_seconds"]
            for result in (ours, solve(problem, "projected-newton", record_path=True, time_limit=limit)):
                beside = {
                    "our_seconds": ours.history.seconds[result.summary["steps"]],
                    "distance": _distance(ours, result),
                    "error": _error(result, tight),
                    "error_until": min(result.summary["simulated_seconds"], tight.summary["simulated_seconds"]),
                }
                rows.append({"scene": name, "size": size, **_row(result), **beside})
    return pd.DataFrame(rows)
