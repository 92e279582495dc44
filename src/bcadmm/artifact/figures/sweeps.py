"""Plots of the time to the headline gap, over sizes, penalties and solvers."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from bcadmm.artifact.ledger.measures import SIZE_AXES, benchmark_groups, exponent, median_time, percent, spanning
from bcadmm.artifact.tables import Store
from bcadmm.viewing.style import DARK, GREY, PAGE, SOLVER_STYLES, new_figure, shared_legend

_CUT_OFF = "not reached in this time"


def _times(axes: Axes, runs: pd.DataFrame, column: str, solver: str) -> None:
    """Medians and ranges. A run that never got there is an open triangle at the time it was given."""
    colour, points = SOLVER_STYLES[solver]["color"], []
    for value, group in runs.groupby(column):
        median = median_time(group)
        points.append((value, median if np.isfinite(median) else np.nan))
        if np.isfinite(median):
            spread = group.seconds_to_headline.fillna(group.solve_seconds)
            axes.vlines(value, spread.min(), spread.max(), color=colour, linewidth=0.8)
        else:
            axes.plot(value, group.solve_seconds.median(), "^", color=colour, markerfacecolor="none")
    axes.plot(*np.transpose(points), "o-", color=colour, label=solver)
    axes.plot([], [], "^", color=DARK, markerfacecolor="none", label=_CUT_OFF)
    axes.set(xscale="log", yscale="log")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())


def scalability(store: Store) -> Figure:
    figure, panels = new_figure(PAGE, 2.7, 1, len(SIZE_AXES), sharey=True)
    for axes, (study, (column, title)) in zip(panels, SIZE_AXES.items()):
        runs = store.table("sizes_runs", study=study)
        for place, solver in enumerate(("bcadmm", "bcadmm-paper")):
            own = runs[runs.label == solver]
            _times(axes, own, column, solver)
            look = {"color": SOLVER_STYLES[solver]["color"], "transform": axes.transAxes, "ha": "right", "size": 7}
            found = spanning(exponent(store, study, solver, "seconds"))
            axes.text(1.0, 0.02 + 0.08 * place, f"exponent {found.text()}", **look)
        sizes = np.unique(runs[column])
        ticks = sizes[:: 2 if len(sizes) > 3 else 1] if study != "tetrahedra" else sizes[[0, len(sizes) // 4, -1]]
        axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        axes.set(xlabel=title, title=f"to a gap of {percent(runs.headline.iloc[0])}")
    panels[0].set(ylabel="solver time (s)", ylim=(panels[0].get_ylim()[0] / 5, None))
    shared_legend(figure)
    return figure


def beta(store: Store) -> Figure:
    """Few penalties reach the headline gap in time, so looser gaps show the rest of the curve."""
    runs, history = (store.table(f"beta_{part}", label="bcadmm-paper") for part in ("runs", "history"))
    figure, panels = new_figure(PAGE, 2.8, 1, runs.study.nunique(), sharey=True)
    for axes, (study, group) in zip(panels, runs.groupby("study")):
        run, own = group.iloc[0], history[history.study == study]
        levels = {"gap of 60%": 0.6, "gap of 30%": 0.3, "gap of 10%": 0.1, "headline gap": run.headline}
        for (name, level), style in zip(levels.items(), ("v:", "s-.", "D--", "o-")):
            firsts = own.seconds.where(own.gap <= level, np.inf).groupby([own.value, own.case]).min()
            times = firsts.groupby("value").median().replace(np.inf, np.nan)
            look = {"color": SOLVER_STYLES["bcadmm-paper"]["color"], "linewidth": 0.9, "label": name}
            axes.plot(times, style, markerfacecolor=None if style == "o-" else "white", **look)
        axes.axhline(run.time_limit, color=DARK, linewidth=0.7, label="time limit")
        axes.axvline(np.sqrt(1e3), color=GREY, linewidth=0.7, linestyle="--", label="β = √k")
        title = f"{run.scene} at size {run['size']} (headline gap {percent(run.headline)})"
        axes.set(xscale="log", yscale="log", xlabel="penalty β", title=title)
        axes.set_xlim(group.value.min() / 1.5, group.value.max() * 1.5)
    panels[0].set(ylabel="time to reach the gap (s)", ylim=(None, 2 * runs.time_limit.max()))
    shared_legend(figure)
    return figure


def benchmark(store: Store) -> Figure:
    groups = benchmark_groups(store)
    (figure, axes), solvers = new_figure(PAGE, 3.8), list(SOLVER_STYLES)
    for place, runs in enumerate(groups.values()):
        for slot, solver in enumerate(solvers):
            own, colour = runs[runs.label == solver], SOLVER_STYLES[solver]["color"]
            at, seconds = place + 0.16 * (slot - 2), median_time(own)
            if np.isfinite(seconds):
                axes.bar(at, seconds, 0.14, color=colour)
            else:
                axes.bar(at, own.solve_seconds.median(), 0.13, facecolor="none", edgecolor=colour, hatch="////")
    for solver in solvers:
        axes.fill([], [], color=SOLVER_STYLES[solver]["color"], label=solver)
    axes.fill([], [], facecolor="none", edgecolor=DARK, hatch="////", label=_CUT_OFF)
    axes.set_xticks(range(len(groups)), list(groups), rotation=35, ha="right")
    axes.set(yscale="log", ylabel="time to the headline gap (s)")
    shared_legend(figure)
    return figure
