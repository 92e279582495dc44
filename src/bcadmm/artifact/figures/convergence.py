"""Convergence plots."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bcadmm.artifact.measures import BENCHMARKS, percent
from bcadmm.artifact.tables import Store
from bcadmm.viewing.style import COLUMN, DARK, GREY, PAGE, RED, SOLVER_STYLES, new_figure, shared_legend

_LABELS = {
    "seconds": "solver time (s)",
    "iteration": "iteration",
    "gap": "relative energy gap",
    "gradient_norm": "gradient max-norm",
}


def _curves(axes: Axes, history: pd.DataFrame, x: str, y: str, headline: float) -> None:
    """The first case is drawn in full, and any others thinly."""
    first, floor = history.case.iloc[0], headline / 30
    for solver, style in SOLVER_STYLES.items():
        for case, run in history[(history.label == solver) & (history.iteration > 0)].groupby("case"):
            look = {"label": solver} if case == first else {"linewidth": 0.5, "alpha": 0.6}
            axes.plot(run[x], run[y].clip(lower=floor / 10 if y == "gap" else 1e-12), **style, **look)
    axes.set(xscale="log", yscale="log", xlabel=_LABELS[x], ylabel=_LABELS[y])
    if y == "gap":
        axes.axhline(headline, color=GREY, linewidth=0.6, zorder=0, label=f"gap of {percent(headline)}")
        axes.set_ylim(floor, 1.5)


def _two_panels(store: Store, experiment: str, second: tuple[str, str]) -> Figure:
    history = store.table(f"{experiment}_history", study=BENCHMARKS[experiment])
    headline = store.table(f"{experiment}_runs").headline.iloc[0]
    figure, panels = new_figure(PAGE, 2.9, 1, 2)
    for axes, (x, y) in zip(panels, [("seconds", "gap"), second]):
        _curves(axes, history, x, y, headline)
    shared_legend(figure)
    return figure


def navigation_convergence(store: Store) -> Figure:
    return _two_panels(store, "navigation", ("iteration", "gap"))


def cloth_convergence(store: Store) -> Figure:
    return _two_panels(store, "cloth", ("iteration", "gap"))


def uav_convergence(store: Store) -> Figure:
    return _two_panels(store, "uav", ("seconds", "gradient_norm"))


def gripper_convergence(store: Store) -> Figure:
    return _two_panels(store, "gripper", ("seconds", "gradient_norm"))


def navigation_nocheck(store: Store) -> Figure:
    unchecked = store.table("navigation_history", label="nocheck")
    checked = store.table("navigation_history", label="bcadmm-paper")
    checked = checked[checked.case == checked.case.iloc[0]]
    figure, axes = new_figure(COLUMN, 2.9)
    edges, counts = unchecked.iteration.to_numpy(), unchecked.infeasible.to_numpy()
    spans = [(a, b - a) for a, b, new in zip(edges, edges[1:], np.diff(counts)) if new]
    label = f"NoCheck infeasible ({counts[-1]:,.0f} of {edges[-1]:,} iterations)"
    top = 1.1 * checked.energy.iloc[0]
    axes.broken_barh(spans, (0, top), color="#f4b6b6", linewidth=0.2, label=label)
    axes.plot(checked.iteration, checked.energy, color=RED, label="bcadmm-paper")
    feasible = unchecked.energy.where(np.r_[0, np.diff(counts)] < np.r_[1, np.diff(edges)])
    axes.plot(edges, feasible, color=DARK, linestyle="--", linewidth=0.9, label="NoCheck, where feasible")
    axes.set(xlabel="iteration", ylabel="energy", ylim=(0, top), xlim=(0, edges[-1]))
    axes.locator_params(axis="x", nbins=5)
    shared_legend(figure, 1)
    return figure


def inextensible_convergence(store: Store) -> Figure:
    runs, history = store.table("drape_runs"), store.table("drape_history").query("iteration > 0")
    figure, panels = new_figure(PAGE, 2.7, 1, 2, sharey=True)
    for axes, solver in zip(panels, ("bcadmm-paper", "bcadmm")):
        for run, dashes in zip(runs[runs.label == solver].itertuples(), ("-", "--", ":")):
            own = history[(history.case == run.case) & (history.label == solver)]
            colour = SOLVER_STYLES[solver]["color"]
            axes.plot(own.seconds, own.gap.clip(lower=1e-5), dashes, color=colour, label=f"limit {run.stretch_limit:g}")
        axes.set(title=solver, xlabel=_LABELS["seconds"], yscale="log", ylim=(1e-3, 1.5), xlim=(0, None))
        axes.legend()
    panels[0].set_ylabel(_LABELS["gap"])
    return figure


def needles_convergence(store: Store) -> Figure:
    runs, history = store.table("needles_runs").drop_duplicates("case"), store.table("needles_history")
    figure, panels = new_figure(PAGE, 2.7, 1, len(runs), sharey=True, sharex=True)
    for axes, run in zip(panels, runs.itertuples()):
        _curves(axes, history[history.case == run.case], "seconds", "gap", run.headline)
        axes.set_title(f"{run.size}² vertices")
        axes.label_outer()
    shared_legend(figure)
    return figure
