"""Comparisons that several claims and figures share."""

import numpy as np
import pandas as pd

from bcadmm.artifact.tables import Store

BENCHMARKS = {"navigation": "ring", "cloth": "pile", "needles": "bed", "uav": "rings", "gripper": "grasp"}
"""The study of each experiment on which all solvers run."""
SIZE_AXES = {
    "agents": ("size", "agents"),
    "cloth": ("size", "cloth length (cells)"),
    "rings": ("size", "ring pairs"),
    "tetrahedra": ("elements", "tetrahedra"),
}


def percent(gap: float) -> str:
    return f"{100 * gap:.3g}%" if gap >= 1e-6 else "under 0.0001%"


def factor(ratio: float) -> str:
    return f"{ratio:.2g}×" if ratio < 10 else f"{ratio:,.0f}×"


def median_time(runs: pd.DataFrame, column: str = "seconds_to_headline") -> float:
    """Infinite if most runs never got there."""
    return float(np.median(runs[column].fillna(np.inf)))


def time_text(runs: pd.DataFrame, column: str = "seconds_to_headline") -> str:
    """The median with the range over seeds, or how long the runs were given."""
    median, times = median_time(runs, column), runs[column]
    if np.isinf(median):
        ended = "converged elsewhere" if (runs.status == "converged").all() else "not reached"
        return f"{ended} in {runs.solve_seconds.median():.3g} s"
    if len(runs) == 1:
        return f"{median:.3g} s"
    return f"{median:.3g} s ({times.min():.3g} to {'not reached' if times.isna().any() else f'{times.max():.3g}'})"


def time_ratio(ours: pd.DataFrame, rival: pd.DataFrame, headline: float) -> float:
    """Of two histories, the rival's time over ours: to the headline gap, or else to the lowest gap that both
    reached. It is never an extrapolation."""
    level = max(headline, ours.gap.min(), rival.gap.min())
    own, other = (each.seconds[each.gap <= level].iloc[0] for each in (ours, rival))
    return other / own if own > 0 else np.nan


def lead(store: Store, experiment: str, ours: str, rival: str, cases: list[str] | None = None) -> float:
    """The median `time_ratio` over the cases of a benchmark."""
    runs = store.table(f"{experiment}_runs", study=BENCHMARKS[experiment])
    history = store.table(f"{experiment}_history")
    ratios = []
    for case in cases or runs.case.unique():
        own, other = (history[(history.case == case) & (history.label == label)] for label in (ours, rival))
        ratios.append(time_ratio(own, other, runs.headline.iloc[0]))
    return float(np.median(ratios))


def exponent(runs: pd.DataFrame, size: str) -> float:
    """The slope of log time against log size; NaN unless three sizes reached the headline gap."""
    times = pd.Series({value: median_time(group) for value, group in runs.groupby(size)})
    times = times[np.isfinite(times)]
    return float(np.polyfit(np.log(times.index), np.log(times), 1)[0]) if len(times) >= 3 else np.nan


def benchmark_groups(store: Store) -> dict[str, pd.DataFrame]:
    """The runs of each benchmark, with the needles split by size."""
    groups = {}
    for experiment, study in BENCHMARKS.items():
        runs = store.table(f"{experiment}_runs", study=study)
        for size, group in runs.groupby("size"):
            groups[f"needles {size}²" if experiment == "needles" else runs.scene.iloc[0]] = group
    return groups
