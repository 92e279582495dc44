"""The cost of the paper's solver against its penalties. Iterations repeat exactly, so every machine draws the same."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bcadmm.artifact.figures.marks import STYLES, explain_bounds, map_costs, plain_log_ticks, plot_costs
from bcadmm.artifact.ledger.measures import PAPER, percent
from bcadmm.artifact.tables import Store
from bcadmm.viewing.style import DARK, PAGE, SKY, new_figure, shared_legend

_ROOT_OF_STIFFNESS = np.sqrt(1e3)
_PANELS = {
    "beam": ("Beam, {size} cells long", _ROOT_OF_STIFFNESS),
    "cloth": ("Cloth in the box, {size} cells long", _ROOT_OF_STIFFNESS),
    "navigation": ("Navigation, {size} agents", 100.0),
    "uav": ("UAV, {size} pairs of rings", 100.0),
}
"""Each study's title, and the β that the paper advises for it."""


def _add_seconds(figure: Figure, axes: Axes, runs: pd.DataFrame) -> None:
    each = runs.seconds_per_iteration.median()
    seconds = axes.secondary_yaxis("right", functions=(lambda count: count * each, lambda time: time / each))
    seconds.set_ylabel(f"seconds, at {1e3 * each:.2g} ms each")
    figure.draw_without_rendering()  # Only that gives the second axis its scale and its limits.
    plain_log_ticks(seconds.yaxis)


def beta(store: Store) -> Figure:
    figure, panels = new_figure(PAGE, 5.0, 2, 2)
    for axes, (study, (title, advised)) in zip(panels.flat, _PANELS.items()):
        runs = store.table("beta_runs", study=study, solver=PAPER)
        plot_costs(axes, runs, "value", "iterations", PAPER, **STYLES[PAPER])
        axes.axvline(advised, color=DARK, linewidth=0.7, linestyle="--", label="the paper's advice: √k, or 100")
        title = f"{title.format(size=runs['size'].iloc[0])}, to a gap of {percent(runs.headline.iloc[0])}"
        axes.set(title=title, xlabel="penalty β", ylabel="iterations")
        if study == "uav":
            faster = store.table("beta_runs", study="fast-uav", solver=PAPER)
            plot_costs(axes, faster, "value", "iterations", "the same flight, 8 times as fast", color=SKY)
            axes.set_xticks([0.001, 0.1, 10, 1000])
        _add_seconds(figure, axes, runs)
    explain_bounds(panels[1, 1])
    shared_legend(figure, columns=2)
    return figure


def beta_map(store: Store) -> Figure:
    runs = store.table("beta_runs", study="map", label=PAPER)
    figure, axes = new_figure(0.65 * PAGE, 3.4)
    map_costs(axes, runs, "beta", "beta_x", "iterations")
    title = f"Iterations to a gap of {percent(runs.headline.iloc[0])}, with {runs['size'].iloc[0]} agents"
    axes.set(xlabel="penalty β", ylabel="proximal weight β_x", title=f"{title} (grey: stopped short)")
    return figure
