"""`bcadmm verify` on every run of an experiment, as a table."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from bcadmm.artifact.tables import KEYS
from bcadmm.io.results import load_result
from bcadmm.verification import verify

_UNCHECKED = "not checked: a composed problem records no geometry"


def check_runs(markers: list[Path]) -> pd.DataFrame:
    rows = []
    for marker in markers:
        for record in json.loads(marker.read_text()):
            result = load_result(marker.parent / record["folder"])
            row = {key: record[key] for key in KEYS}
            if result.summary["kind"] == "custom":
                rows.append(row | {"solver": result.summary["solver"], "feasible": None, "violations": _UNCHECKED})
                continue
            report = verify(result)
            row |= {
                "solver": result.summary["solver"],
                "feasible": report.ok,
                "refused": int(not report.ok),
                "frames": report.frames,
            }
            row |= {**report.measures, "mean_height": result.x[:, -1].mean()}
            if len(result.arrays.get("elements", ())):
                corners = result.x[result.arrays["elements"]]
                row["inverted_elements"] = int((np.linalg.det(corners[:, 1:] - corners[:, :1]) <= 0).sum())
            rows.append(row | {"violations": "; ".join(report.violations)})
    return pd.DataFrame(rows)
