"""The table of times, the plots and the page that every study of a user's gets."""

import itertools
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bcadmm.artifact.figures.convergence import plot_curves
from bcadmm.artifact.figures.marks import STYLES, explain_bounds, map_costs, plot_costs
from bcadmm.artifact.ledger.measures import markdown, median_time, percent, time_text
from bcadmm.artifact.tables import Store, write_table, write_text
from bcadmm.viewing.style import PAGE, new_figure, save, shared_legend

_OWN_COLOURS = ("black", "#56B4E9", "#7b3294", "#8c8c00", "#9a9a9a", "#e7298a")
_PANELS_IN_A_ROW = 3


def _names(runs: pd.DataFrame, column: str) -> list[str]:
    """The columns that a study's cases, or a label's sweep, give more than one value. Seeds do not count."""
    names = json.loads(runs[column].iloc[0])
    return [name for name in names if name != "seed" and runs[name].nunique() > 1]


def _groups(runs: pd.DataFrame, names: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """The runs of each combination of these columns, with a title."""
    for values, group in runs.groupby(names, sort=False) if names else [((), runs)]:
        yield (
            ", ".join(
                f"{name} {value:g}" if isinstance(value, float) else f"{name} {value}"
                for name, value in zip(names, values)
            ),
            group,
        )


def _styles(runs: pd.DataFrame) -> dict[str, Any]:
    own = ({"color": colour, "linestyle": "-"} for colour in itertools.cycle(_OWN_COLOURS))
    return {label: STYLES.get(label) or next(own) for label in runs.label.unique()}


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, _PANELS_IN_A_ROW)
    rows = math.ceil(count / columns)
    figure, panels = new_figure(PAGE * min(1.0, 0.75 * columns), 0.7 + 2.7 * rows, rows, columns, squeeze=False)
    for unused in panels.flat[count:]:
        unused.remove()
    return figure, list(panels.flat[:count])


def _best_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Of each label, the runs with the swept values that were the quickest, or else that got the lowest."""
    chosen = [
        min((each for _, each in own.groupby("run")), key=lambda each: (median_time(each), each.gap.median()))
        for _, own in runs.groupby("label", sort=False)
    ]
    return pd.concat(chosen)


def _convergence(runs: pd.DataFrame, history: pd.DataFrame) -> Figure:
    groups = list(_groups(runs, _names(runs, "varied")))
    figure, panels = _panels(len(groups))
    styles = _styles(runs)
    for axes, (title, group) in zip(panels, groups):
        shown = history.merge(_best_runs(group)[["case", "run"]])
        is_motion = shown.gap.isna().all()
        plot_curves(axes, shown, "seconds", "time" if is_motion else "gap", runs.headline.iloc[0], styles)
        axes.set_title(", ".join(filter(None, [runs.scene.iloc[0], title])))
    shared_legend(figure, columns=4)
    return figure


def _sweep(runs: pd.DataFrame, style: dict[str, Any]) -> Figure:
    """A plot over one parameter, or a map over the first two. Each value of any other has a panel."""
    swept = _names(runs, "swept")
    groups = list(_groups(runs, _names(runs, "varied") + swept[2:]))
    figure, panels = _panels(len(groups))
    for axes, (title, group) in zip(panels, groups):
        if len(swept) == 1:
            plot_costs(axes, group, swept[0], "seconds", None, **style)
            explain_bounds(axes)
        else:
            map_costs(axes, group, swept[0], swept[1], "seconds")
        axes.set(xlabel=swept[0], ylabel=swept[1] if len(swept) > 1 else "seconds", title=title)
    note = "" if len(swept) == 1 else " (grey: stopped short)"
    figure.suptitle(f"{runs.label.iloc[0]} on {runs.scene.iloc[0]}: seconds to {_goal(runs)}{note}")
    if len(swept) == 1:
        panels[0].legend()
    return figure


def _over_cases(runs: pd.DataFrame) -> Figure:
    first, *others = _names(runs, "varied")
    groups = list(_groups(runs, others))
    figure, panels = _panels(len(groups))
    for axes, (title, group) in zip(panels, groups):
        best = pd.concat(_best_runs(each) for _, each in group.groupby(first))
        for label, style in _styles(runs).items():
            if (best.label == label).any():
                plot_costs(axes, best[best.label == label], first, "seconds", label, **style)
        explain_bounds(axes)
        axes.set(xlabel=first, ylabel=f"seconds to {_goal(runs)}", title=title)
    shared_legend(figure, columns=3)
    return figure


def _goal(runs: pd.DataFrame) -> str:
    return "the motion's end" if runs.gap.isna().all() else f"a gap of {percent(runs.headline.iloc[0])}"


def _figures(runs: pd.DataFrame, history: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    yield "convergence", _convergence(runs, history)
    if _names(runs, "varied"):
        yield "cases", _over_cases(runs)
    for label, style in _styles(runs).items():
        own = runs[runs.label == label]
        if _names(own, "swept"):
            yield f"{label}_sweep", _sweep(own, style)


def _feasibility(runs: pd.DataFrame) -> str:
    if runs.feasible.isna().any():
        return "not checked"
    return "yes" if runs.feasible.all() else "no"


def _times(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """A row for each run, with medians over the seeds."""
    rows = []
    for case, group in _groups(runs, _names(runs, "varied")):
        for run, own in group.groupby("run", sort=False):
            rows.append(
                {
                    "study": own.study.iloc[0],
                    "case": case,
                    "run": run,
                    "time": time_text(own),
                    "seconds": median_time(own),
                    "iterations": float(np.median(own.iterations_to_headline.fillna(np.inf))),
                    "last_gap": own.gap.median(),
                    "feasible": _feasibility(own),
                }
            )
    return rows


def _for_reading(row: dict[str, Any]) -> dict[str, str]:
    return {
        **({"Case": row["case"]} if row["case"] else {}),
        "Run": row["run"],
        "Time": row["time"],
        "Iterations": f"{row['iterations']:,.0f}" if np.isfinite(row["iterations"]) else "",
        "Last gap": percent(row["last_gap"]) if np.isfinite(row["last_gap"]) else "",
        "Feasible": row["feasible"],
    }


def write_report(root: Path, experiment: str, studies: list[str], times: Path, figures: Path, page: Path) -> None:
    store = Store(root)
    figures.mkdir(parents=True, exist_ok=True)
    sections = [
        f"# {experiment}",
        "Times are medians over the seeds. Where a run sweeps, the plots that compare solvers show its best values.",
    ]
    rows = []
    for study in studies:
        checks = store.table(f"{experiment}_checks", study=study)[["case", "run", "feasible"]]
        runs = store.table(f"{experiment}_runs", study=study).merge(checks)
        own_rows = _times(runs)
        rows += own_rows
        sections += [f"## {study}", f"`{runs.scene.iloc[0]}`, to {_goal(runs)}:"]
        sections.append(markdown([_for_reading(row) for row in own_rows]))
        for name, figure in _figures(runs, store.table(f"{experiment}_history", study=study)):
            path = figures / f"{study}_{name}.png"
            save(figure, path)
            sections.append(f"![{name}]({Path(os.path.relpath(path, page.parent)).as_posix()})")
    write_table(pd.DataFrame(rows).drop(columns="time").replace(np.inf, np.nan), times)
    write_text("\n\n".join(sections) + "\n", page)
