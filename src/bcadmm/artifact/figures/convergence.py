"""Convergence plots."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bcadmm.artifact.figures.marks import STYLES, legend_name, plain_log_ticks
from bcadmm.artifact.ledger.measures import BENCHMARKS, DIFFERENCES, PAPER, common_gap, lead, middle, percent
from bcadmm.artifact.tables import Store
from bcadmm.viewing.style import DARK, GREY, PAGE, RED, new_figure, shared_legend

_LABELS = {
    "seconds": "solver time (s)",
    "iteration": "iteration",
    "time": "simulated time (s)",
    "gap": "relative energy gap",
    "gradient_norm": "gradient max-norm",
}
_VARIANTS = {
    "checked": ("lazy check", RED, "-"),
    "nocheck": ("NoCheck", DARK, "-"),
    "checked-growth": ("lazy check, with growth", RED, "--"),
    "nocheck-growth": ("NoCheck, with growth", DARK, "--"),
}


def plot_curves(
    axes: Axes, history: pd.DataFrame, x: str, y: str, headline: float, styles: Mapping[str, Any] = STYLES
) -> None:
    """The first case is drawn in full, and any others thinly."""
    first, floor = history.case.iloc[0], headline / 30
    for solver, style in styles.items():
        for case, run in history[(history.label == solver) & (history.iteration > 0)].groupby("case"):
            look = {"label": legend_name(solver)} if case == first else {"linewidth": 0.5, "alpha": 0.6}
            axes.plot(run[x], run[y].clip(lower=floor / 10 if y == "gap" else 1e-12), **style, **look)
    axes.set(xscale="log", yscale="log", xlabel=_LABELS[x], ylabel=_LABELS[y])
    if y == "gap":
        axes.axhline(headline, color=GREY, linewidth=0.6, zorder=0, label=f"gap of {percent(headline)}")
        axes.set_ylim(floor, 1.5)


def _two_panels(store: Store, experiment: str, second: tuple[str, str]) -> Figure:
    history = store.table(f"{experiment}_history", study=BENCHMARKS[experiment])
    headline = store.table(f"{experiment}_runs").headline.iloc[0]
    figure, panels = new_figure(PAGE, 3.1, 1, 2)
    for axes, (x, y) in zip(panels, [("seconds", "gap"), second]):
        plot_curves(axes, history, x, y, headline)
    shared_legend(figure, columns=4)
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
    """By iteration, as the limits differ by less than a shared host's speed drifts."""
    runs, history = (
        store.table("drape_runs", study="limits", seed=0),
        store.table("drape_history").query("iteration > 0"),
    )
    figure, panels = new_figure(PAGE, 2.7, 1, 2, sharey=True)
    for axes, solver in zip(panels, ("bcadmm-paper", "bcadmm")):
        for run, dashes in zip(runs[runs.label == solver].itertuples(), ("-", "--", ":")):
            own = history[(history.case == run.case) & (history.label == solver)]
            colour = STYLES[solver]["color"]
            gaps = own.gap.clip(lower=1e-5)
            axes.plot(own.iteration, gaps, dashes, color=colour, label=f"limit {run.stretch_limit:g}")
        axes.set(title=solver, xlabel=_LABELS["iteration"], yscale="log", ylim=(1e-3, 1.5), xlim=(0, None))
        axes.legend()
    panels[0].set_ylabel(_LABELS["gap"])
    return figure


def _leads(axes: Axes, runs: pd.DataFrame, history: pd.DataFrame, rival: str) -> None:
    """A rival's time over that of each form of the paper's solver, to the lowest gap that all of them reached."""
    shown = history[history.label.isin([PAPER, DIFFERENCES, rival])]
    gap = common_gap([own for _, own in shown.groupby(["case", "label"])], runs.headline.iloc[0])
    for ours in (PAPER, DIFFERENCES):
        leads = {}
        for size, own in runs.groupby("size"):
            cases = (case for _, case in shown[shown.case.isin(own.case)].groupby("case"))
            found = middle(lead(case[case.label == ours], case[case.label == rival], gap, "seconds") for case in cases)
            leads[size] = np.nan if found.is_open else found.low
        axes.plot(list(leads), list(leads.values()), marker="o", **STYLES[ours])
    axes.axhline(1, color=DARK, linewidth=0.6)
    axes.set_xticks(list(leads), [f"{size}²" for size in leads])
    axes.set(yscale="log", xlabel="vertices", title=f"Lead over {rival}, to a gap of {percent(gap)}")
    axes.set_ylabel(f"time of {rival} over BC-ADMM's")
    plain_log_ticks(axes.yaxis)


def needles_convergence(store: Store) -> Figure:
    runs, history = (store.table(f"needles_{part}", study=BENCHMARKS["needles"]) for part in ("runs", "history"))
    figure, placeholder = new_figure(PAGE, 5.4)
    placeholder.remove()
    rows = figure.add_gridspec(2, 1, height_ratios=[1.15, 1])
    above = figure.add_subfigure(rows[0])
    below = figure.add_subfigure(rows[1])
    panels = above.subplots(1, runs["size"].nunique(), sharey=True)
    for axes, (size, own) in zip(panels, runs.groupby("size")):
        plot_curves(axes, history[history.case.isin(own.case)], "seconds", "gap", own.headline.iloc[0])
        axes.set(title=f"{size}² vertices", ylim=(own.headline.iloc[0] / 3, 1.2))
        axes.label_outer()
    for axes, rival in zip(below.subplots(1, 2), ("newton", "gd")):
        _leads(axes, runs, history, rival)
    shared_legend(figure, columns=4)
    return figure
