"""The ledger at a glance."""

import numpy as np
from matplotlib.figure import Figure

from bcadmm.artifact.ledger.rules import VERDICTS
from bcadmm.artifact.ledger.verdicts import ledger
from bcadmm.artifact.tables import Store
from bcadmm.viewing.style import BLUE, DARK, GREY, PAGE, RED, new_figure, shared_legend

_EDGE = 30.0


def verdicts(store: Store) -> Figure:
    tests = ledger(store)
    colours = dict(zip(VERDICTS, (BLUE, RED, GREY)))
    topics = list(tests.groupby("topic", sort=False))
    heights = [len(own) + 0.5 for _, own in topics]
    figure, panels = new_figure(PAGE, 8.2, len(topics), 1, sharex=True, height_ratios=heights)
    for axes, (topic, own) in zip(panels, topics):
        for place, row in enumerate(own.itertuples()):
            ends = np.maximum([row.low, row.high], 1e-12) / (row.threshold or 1e-6)
            margins = np.sort(np.clip(ends if row.at_least else 1 / ends, 1 / _EDGE, _EDGE))
            axes.plot(margins, [place, place], color=colours[row.verdict], linewidth=4, solid_capstyle="round")
            axes.plot(margins, [place, place], "o", color=colours[row.verdict], markersize=3.2)
        axes.axvline(1, color=DARK, linewidth=0.7)
        axes.set_yticks(range(len(own)), own.claim + ": " + own.test, fontsize=6.5)
        axes.set(ylim=(len(own) - 0.3, -0.7), xscale="log", xlim=(0.85 / _EDGE, _EDGE / 0.85))
        axes.set_title(topic, loc="left", fontweight="bold")
        axes.grid(axis="y", color="#eeeeee")
    panels[-1].set_xticks([1 / _EDGE, 0.2, 1, 5, _EDGE], [f"≤ 1/{_EDGE:g}", "1/5", "1", "5", f"≥ {_EDGE:g}"])
    panels[-1].set_xlabel("fails  ←  measured over the threshold  →  holds")
    for verdict, name in zip(VERDICTS, (*VERDICTS[:2], "undecided: too close, or reversed by another reading")):
        panels[0].plot([], [], color=colours[verdict], linewidth=4, label=name)
    shared_legend(figure)
    return figure
