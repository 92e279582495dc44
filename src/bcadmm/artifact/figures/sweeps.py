"""Plots of the time to the headline gap, over sizes and solvers."""

import numpy as np
from matplotlib.figure import Figure

from bcadmm.artifact.figures.marks import CUT_OFF, STYLES, explain_bounds, legend_name, plot_costs
from bcadmm.artifact.ledger.measures import SIZE_AXES, benchmark_groups, exponent, median_time, percent
from bcadmm.artifact.tables import Store
from bcadmm.viewing.style import DARK, GREY, PAGE, SOLVER_STYLES, new_figure, shared_legend


def scalability(store: Store) -> Figure:
    figure, panels = new_figure(PAGE, 5.6, 2, 2)
    for axes, (study, (column, name)) in zip(panels.flat, SIZE_AXES.items()):
        runs = store.table("sizes_runs", study=study)
        sizes = np.unique(runs[column])
        for label in [label for label in STYLES if label in set(runs.label)]:
            own = runs[runs.label == label]
            plot_costs(axes, own, column, "seconds", legend_name(label), **STYLES[label])
            found = exponent(store, study, label, "seconds")
            if not found.is_open:
                end = sizes[-1], median_time(own[own[column] == sizes[-1]])
                look = {"color": STYLES[label]["color"], "size": 7, "va": "center", "textcoords": "offset points"}
                axes.annotate(f"∝ n^{found.low:.1f}", end, (5, 0), **look)
        lowest = runs.seconds_to_headline.min() / 2
        axes.plot(sizes, lowest * sizes / sizes[0], color=GREY, linewidth=0.7, label="a linear cost", zorder=0)
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xlim(None, sizes[-1] * (sizes[-1] / sizes[0]) ** 0.2)
        axes.set(xlabel=f"n, {name}", ylabel=f"seconds to a gap of {percent(runs.headline.iloc[0])}")
    explain_bounds(panels[1, 1])
    shared_legend(figure, columns=4)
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
    axes.fill([], [], facecolor="none", edgecolor=DARK, hatch="////", label=CUT_OFF)
    axes.set_xticks(range(len(groups)), list(groups), rotation=35, ha="right")
    axes.set(yscale="log", ylabel="time to the headline gap (s)")
    shared_legend(figure)
    return figure
