"""The experiments on scenes that are not the paper's."""

import numpy as np
from matplotlib.figure import Figure

from bcadmm.artifact.tables import Store
from bcadmm.viewing.style import BLUE, DARK, GREEN, GREY, ORANGE, PAGE, RED, new_figure


def validation(store: Store) -> Figure:
    table = store.table("validation")
    refined = [(check, own) for check, own in table.groupby("check", sort=False) if own.case.duplicated().any()]
    figure, _ = new_figure(PAGE, 5.6)
    figure.clear()
    grid = figure.add_gridspec(len(refined), 2, width_ratios=[1.1, 1])
    finest, axes = table.groupby(["check", "case"], sort=False).last(), figure.add_subplot(grid[:, 0])
    rows, used = np.arange(len(finest)), (finest.error / finest.allowed).abs()
    axes.barh(rows, used, color=np.where(finest.passed, BLUE, RED))
    for row, (share, check) in enumerate(zip(used, finest.itertuples())):
        text = f"{100 * abs(check.error):.2g}% of {100 * check.allowed:g}%"
        text = text if check.right else f"{abs(check.error):.1g} of {check.allowed:g}"
        axes.text(min(share, 1.0) + 0.03, row, text, va="center", size=7)
    axes.axvline(1.0, color=DARK, lw=0.8)
    axes.set(xlim=(0, 1.5), ylim=(len(rows) - 0.4, -0.6), xlabel="error over the error allowed")
    axes.set_yticks(rows, [f"{check}: {case}" for check, case in finest.index])
    for place, (check, own) in enumerate(refined):
        axes = figure.add_subplot(grid[place, 1])
        axes.axhspan(1 - own.allowed.iloc[0], 1 + own.allowed.iloc[0], color=GREY, alpha=0.25, lw=0)
        for colour, (case, curve) in zip((BLUE, ORANGE, GREEN), own.groupby("case", sort=False)):
            axes.plot(curve.resolution, 1 + curve.error, "o-", color=colour, label=case)
        axes.set(title=check, xscale="log", xlabel=own.unit.iloc[0], ylabel="measured / right")
        axes.set_xticks(own.resolution.unique(), [f"{each:g}" for each in own.resolution.unique()])
        axes.minorticks_off()
        axes.legend()
    return figure
