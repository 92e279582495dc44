"""The ledger follows the tables: edit them so that a claim holds or fails, and its verdict follows."""

import shutil

import pandas as pd
import pytest
from support import ROOT

from bcadmm.artifact.claims import PAPER, ledger
from bcadmm.artifact.measures import time_text
from bcadmm.artifact.tables import Store


@pytest.fixture
def verdict_after(tmp_path):
    def verdict(claim, table, column, change, **rows):
        shutil.copytree(ROOT / "results" / "tables", tmp_path / "tables", dirs_exist_ok=True)
        path = tmp_path / "tables" / f"{table}.csv"
        data = pd.read_csv(path)
        chosen = pd.concat([data[key].isin(values) for key, values in rows.items()], axis=1).all(axis=1)
        data[column] = data[column].where(~chosen, change(data))
        data.to_csv(path, index=False)
        claims = ledger(Store(tmp_path))
        return claims.verdict[claims.claim.str.startswith(claim)].item()

    return verdict


def test_fastest(verdict_after):
    def verdict(factors):
        def change(data):
            return data.seconds * data.label.map(factors)

        return verdict_after("Fastest on the cloth", "cloth_history", "seconds", change, label=list(factors))

    assert verdict({PAPER: 1e-6}) == "reproduced"
    assert verdict({"newton": 1e-6, "gd": 1e6}) == "partly"
    assert verdict({PAPER: 1e6}) == "not reproduced"


@pytest.mark.parametrize(
    ("claim", "table", "column", "holds", "fails", "label"),
    [
        ("The agents' paths", "navigation_checks", "feasible", True, False, PAPER),
        ("Feasible at any stop", "uav_runs", "infinite_samples", 0, 1, PAPER),
        ("NoCheck", "navigation_runs", "infeasible", 1e6, 0, "nocheck"),
        ("Smoother", "uav_runs", "gradient_roughness", 0, 9, PAPER),
        ("Newton needs", "navigation_runs", "iterations_to_headline", 1, 1e9, "newton"),
    ],
)
def test_a_single_number_turns_a_verdict(verdict_after, claim, table, column, holds, fails, label):
    assert verdict_after(claim, table, column, lambda _: holds, label=[label]) == "reproduced"
    assert verdict_after(claim, table, column, lambda _: fails, label=[label]) == "not reproduced"


def test_scaling(verdict_after):
    def verdict(power):
        def change(data):
            return data["size"].where(data.study != "tetrahedra", data.elements) ** power

        return verdict_after("Cost grows", "sizes_runs", "seconds_to_headline", change, label=[PAPER])

    assert verdict(1.0) == "reproduced" and verdict(2.0) == "not reproduced"


def test_a_run_that_was_cut_off_gets_no_time():
    runs = pd.DataFrame({"seconds_to_headline": [float("nan")], "solve_seconds": [30.0], "status": ["time_limit"]})
    assert time_text(runs) == "not reached in 30 s"
