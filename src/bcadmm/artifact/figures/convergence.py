"""Convergence plots."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bcadmm.artifact.ledger.measures import BENCHMARKS, percent
from bcadmm.artifact.tables import Store
from bcadmm.viewing.style import DARK, GREY, PAGE, RED, SOLVER_STYLES, new_figure, shared_legend

_LABELS = {
    "seconds": "solver time (s)",
    "iteration": "iteration",
    "gap": "relative energy gap",
    "gradient_norm": "gradient max-norm",
}
_VARIANTS = {
    "checked": ("lazy check", RED, "-"),
    "nocheck": ("NoCheck", DARK, "-"),
    "checked-growth": ("lazy check, with growth", RED, "--"),
    "nocheck-growth": ("NoCheck, with growth", DARK, "--"),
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
    history = store.table("navigation_history", study="variant").query("iteration > 0")
    figure, (left, right) = new_figure(PAGE, 3.0, 1, 2)
    for label, (name, colour, dashes) in _VARIANTS.items():
        for case, run in history[history.label == label].groupby("case"):
            look = {"label": name} if case == history.case.iloc[0] else {"linewidth": 0.5, "alpha": 0.6}
            left.plot(run.iteration, run.gap, color=colour, linestyle=dashes, **look)
            right.plot(run.iteration, run.infeasible, color=colour, linestyle=dashes, **look)
    left.set(xlabel="iteration", ylabel="gap of the best feasible point", ylim=(0, 1), xscale="log")
    right.set(xlabel="iteration", ylabel="infeasible iterations so far", xscale="log")
    right.set_yscale("symlog", linthresh=1)
    right.set_ylim(bottom=0)
    shared_legend(figure)
    return figure


def inextensible_convergence(store: Store) -> Figure:
    runs, history = store.table("drape_runs", seed=0), store.table("drape_history").query("iteration > 0")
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
    runs, history = store.table("needles_runs"), store.table("needles_history")
    figure, panels = new_figure(PAGE, 2.7, 1, runs["size"].nunique(), sharey=True, sharex=True)
    for axes, (size, own) in zip(panels, runs.groupby("size")):
        _curves(axes, history[history.case.isin(own.case)], "seconds", "gap", own.headline.iloc[0])
        axes.set_title(f"{size}² vertices")
        axes.label_outer()
    shared_legend(figure)
    return figure
