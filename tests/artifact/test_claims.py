"""Every claim on made-up tables: a world in which the paper is right throughout, and one in which it is wrong."""

import numpy as np
import pandas as pd
import pytest
import yaml
from support import ROOT

from bcadmm.artifact.ledger import claims, rules
from bcadmm.artifact.ledger.measures import DIFFERENCES, PAPER, Range, slope, time_text
from bcadmm.artifact.ledger.verdicts import LIMIT, judge, ledger, overall
from bcadmm.artifact.runs.plan import plan
from bcadmm.artifact.tables import Store

CONFIG = yaml.safe_load((ROOT / "experiments" / "config.yaml").read_text()) | {"tuned": {}}
STEPS = np.arange(1.0, 13)


def made_up(right, study, label, value, scene):
    """A run's time, iterations, time per iteration and last gap."""
    size, limit = scene.get("size", 1), scene.get("stretch_limit", 1)
    if value and label == PAPER:  # The sweep over beta is best near the paper's advice, or at its end.
        return 1, np.exp(abs(np.log(value / (56 if right else 1e4)))), 1, 0
    if label in ("gd", "newton"):
        return (size**2 * (100 if label == "gd" else 1000) if right else 1e-3 / (1 + (label == "newton") * 9), *(
            (1, 9 * size**4) if right else (1e9, 1e-3)), 0)  # fmt: skip
    if label in (PAPER, DIFFERENCES, "5-bounded-restart", "2-all-repairs"):
        return (size, 99 / limit, size, 0) if right else (size**6, 99 * limit, size**4, 0)
    return (1, 1, 1, 0) if right else (99, 1e4, 1, 0.5)


class World(Store):
    """The config's own runs, so a claim that names a run which is not planned fails here."""

    def __init__(self, right):
        self.tables = {}
        for experiment, jobs in plan(CONFIG).items():
            rows, histories = [], []
            for case in (case for job in jobs.values() for case in job):
                for run in case["runs"]:
                    label, scene = run["label"], case["scene_settings"]
                    seconds, iterations, each, gap = made_up(right, case["study"], label, run["value"], scene)
                    keys = {"study": case["study"], "case": case["name"], "label": label, "value": run["value"]}
                    faulty, size = not right, scene.get("size", 1)
                    row = {"size": size, "seed": 0, "stretch_limit": 1, **scene, "points": size**2, "elements": size**3}
                    row |= {"scene": case["scene"], "headline": case["headline"], "gap": gap, "iterations": 100}
                    row |= {"status": "stalled"}
                    row |= {"seconds_per_iteration": each, "gradient_roughness": 9 if (label == "gd") == right else 1}
                    row |= {"infeasible": 50 * (label.startswith("nocheck") == right), "infinite_samples": 0}
                    row |= {"refused": int(faulty), "feasible": right, "violations": "agents collide" * faulty}
                    rows.append(keys | row | {"inverted_elements": int((case["study"] == "plain") == right)})
                    times = seconds * STEPS
                    history = {"seconds": times, "least_seconds": times, "most_seconds": times, "speedup": 1.0}
                    history |= {"iteration": iterations * STEPS, "gap": np.maximum(gap, 10 ** (1 - STEPS))}
                    history |= {"gradient_norm": 1 if (label in (PAPER, DIFFERENCES)) == right else 9}
                    history |= {"residual": history["gradient_norm"] * STEPS**-right}
                    history["seconds"] = np.r_[0, times[1:]]
                    histories.append(pd.DataFrame(history).assign(**keys))
            self.tables[f"{experiment}_runs"] = self.tables[f"{experiment}_checks"] = pd.DataFrame(rows)
            self.tables[f"{experiment}_history"] = pd.concat(histories, ignore_index=True)
        self.read = self.tables.__getitem__


@pytest.fixture(scope="module")
def worlds():
    return World(True), World(False)


TESTS = {
    f"{claim.text}: {test.subject}": test for topic in claims.CLAIMS.values() for claim in topic for test in claim.tests
}


@pytest.mark.parametrize("name", TESTS)
def test_each_rule_can_hold_and_can_fail(worlds, name):
    test = TESTS[name]
    for rule in (test.rule, *(reading.rule for reading in test.readings)):
        assert [rule.verdict(rule.found(world)) for world in worlds] == ["reproduced", "not reproduced"]


@pytest.mark.parametrize(
    ("newton", "cut_off", "expected"),
    [
        ([2, 3, 9], False, ("reproduced", "")),
        ([2, 3, 0.5], False, ("undecided", "the spread")),
        ([2, 3, 0.5, 4, 2], False, ("reproduced", "")),
        ([2, 3, 0.5, 0.5, 2], False, ("undecided", "the spread")),
        ([1.1, 3, 9], False, ("undecided", "the spread")),
        ([0.5, 0.5, 0.1], False, ("not reproduced", claims.TEXT)),
        ([2, 2, 2], True, ("reproduced", "")),
        ([0.5, 0.5, 0.5], True, ("undecided", LIMIT)),
    ],
)
def test_no_verdict_hangs_on_one_seed_or_on_a_limit(newton, cut_off, expected):
    def row(case, label, seconds, gap):
        times = dict.fromkeys(["least_seconds", "most_seconds"], seconds)
        return {"study": "pile", "case": case, "label": label, "headline": 0.03, "gap": gap, **times}

    rows = [row(seed, PAPER, 1, 0) for seed in range(len(newton))]
    rows += [row(seed, "newton", seconds, 0.5 * cut_off) for seed, seconds in enumerate(newton)]
    store = Store(ROOT)
    store.read = lambda name: pd.DataFrame(rows)
    assert judge(claims.Test("cloth", "", rules.faster("cloth", "newton")), store)[:2] == expected


HOLDS, FAILS, LEVEL = Range(2, 3), Range(0.1, 0.2), Range(0.5, 2)


@pytest.mark.parametrize(
    ("own", "other", "expected"),
    [
        (FAILS, FAILS, ("not reproduced", claims.TEXT)),
        (FAILS, LEVEL, ("undecided", claims.MACHINE)),
        (FAILS, HOLDS, ("undecided", claims.MACHINE)),
        (HOLDS, FAILS, ("undecided", claims.MACHINE)),
        (HOLDS, LEVEL, ("reproduced", "")),
    ],
)
def test_another_reading_leaves_a_test_undecided_and_is_named(own, other, expected):
    first, second = (rules.Rule("", lambda _, found=found: [found], 1.0, True) for found in (own, other))
    judgement = judge(claims.Test("", "", first, (claims.Reading("more cores", second, claims.MACHINE),)), None)
    assert judgement[:2] == expected and ("more cores" in judgement.reason) == (judgement.verdict == "undecided")


def test_a_claim_is_as_weak_as_its_weakest_test():
    assert overall(["reproduced", "undecided"]) == "undecided"
    assert overall(["undecided", "not reproduced", "reproduced"]) == "not reproduced"


@pytest.mark.parametrize(("status", "expected"), [("iteration_limit", "undecided"), ("stalled", "not reproduced")])
def test_a_limit_never_refutes_convergence(status, expected):
    store = Store(ROOT)
    store.read = lambda name: pd.DataFrame([{"study": "beam", "label": "mine", "status": status, "gap": 0.58}])
    rule = rules.converges("beam", "mine", 1)
    assert rule.verdict(rule.found(store)) == expected


def test_a_size_that_timed_out_bounds_the_exponent():
    sizes = [1, 2, 4, 16]
    assert slope(sizes, [Range(n**1.5, n**1.5) for n in sizes]) == pytest.approx((1.5, 1.5))
    assert slope(sizes, [Range(n**1.5, np.inf if n == 16 else n**1.5) for n in sizes]) == pytest.approx((1.5, np.inf))


def test_the_committed_ledger_follows_from_the_committed_tables():
    store = Store(ROOT / "results")
    assert ledger(store).verdict.tolist() == store.table("claims").verdict.tolist()


def test_each_committed_test_that_does_not_hold_says_why_and_never_blames_a_limit():
    tests = Store(ROOT / "results").table("claims").query("verdict != 'reproduced'")
    assert tests.reason.notna().all() and LIMIT not in set(tests.cause)


def test_a_run_that_was_cut_off_gets_no_time():
    runs = pd.DataFrame({"seconds_to_headline": [float("nan")], "solve_seconds": [30.0], "status": ["time_limit"]})
    assert time_text(runs) == "not reached in 30 s"
