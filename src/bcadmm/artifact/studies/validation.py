"""The `validation` experiment: a row for each check against theory, with the error that it is allowed."""

from collections.abc import Iterator

import pandas as pd

from bcadmm.artifact.studies import statics

Row = tuple[str, str, float, float, float, float]


def _at_rest(quick: bool) -> Iterator[Row]:
    for ratio in (0.0, 0.3, 0.49):
        for name, found in statics.bar(ratio, cells := 1 if quick else 4).items():
            yield f"bar, {name}", f"ν = {ratio:g}", cells, *found, 0.02
    for ratio in (0.3, 0.49):
        right = statics.cantilever_by_scikit_fem(ratio, 1 if quick else 5)
        for cells in (1, 2) if quick else (2, 4, 8, 12):
            yield "cantilever, sag", f"ν = {ratio:g}", cells, statics.cantilever(ratio, cells), right, 0.05
    for kind in ("along the grid", "across the grid", "irregular"):
        for cells in (2, 3) if quick else (2, 4, 8, 16):
            yield "overhang, sag", kind, cells, *statics.overhang(kind, cells), 0.1
    yield "reactions", "sum to the weight", 2, *statics.reactions(2), 0.001


def run(quick: bool) -> pd.DataFrame:
    """A check `passed` if its finest `resolution` is within what is `allowed`."""
    table = pd.DataFrame(_at_rest(quick), columns=["check", "case", "resolution", "measured", "right", "allowed"])
    table["unit"] = "cells across"
    table["error"] = table.measured / table.right - 1
    finest = table.groupby(["check", "case"]).error.transform("last")
    return table.assign(passed=finest.abs() <= table.allowed)
