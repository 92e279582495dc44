"""From a claim's tests, and their other readings, to its verdict and the reason for it."""

from typing import NamedTuple

import pandas as pd

from bcadmm.artifact.ledger.claims import CLAIMS, MACHINE, MAIN, Claim, Test
from bcadmm.artifact.ledger.rules import NOT_REPRODUCED, REPRODUCED, UNDECIDED
from bcadmm.artifact.tables import Store

SPREAD = "the spread"
LIMIT = "a limit"
"""What leaves a test undecided, besides a reading or the machine."""


class Judgement(NamedTuple):
    verdict: str
    cause: str = ""
    reason: str = ""


def judge(test: Test, store: Store) -> Judgement:
    """A test stands unless another reading fails it. It falls only if every reading fails it."""
    own = test.rule.verdict(test.rule.found(store))
    others = [(reading, reading.rule.found(store)) for reading in test.readings]
    opposite = NOT_REPRODUCED if own == REPRODUCED else REPRODUCED
    reversals = [(reading, found) for reading, found in others if reading.rule.verdict(found) == opposite]
    doubts = [(reading, found) for reading, found in others if reading.rule.verdict(found) == UNDECIDED]
    if own == UNDECIDED and test.rule.is_held_up(store):
        return Judgement(UNDECIDED, LIMIT, "as a run was stopped too early for the threshold")
    if reversals or (own == NOT_REPRODUCED and doubts):
        # What was measured goes before what was projected.
        reading, found = min(reversals or doubts, key=lambda each: each[0].cause == MACHINE)
        return Judgement(UNDECIDED, reading.cause, f"{found.text(reading.rule.unit)} with {reading.choice}")
    if own == UNDECIDED:
        return Judgement(UNDECIDED, SPREAD, "on both sides of the threshold")
    return Judgement(own, test.cause, test.why) if own == NOT_REPRODUCED else Judgement(own)


def overall(verdicts: list[str]) -> str:
    """A claim holds if all its tests do, and fails if one does."""
    return next(verdict for verdict in (NOT_REPRODUCED, UNDECIDED, REPRODUCED) if verdict in verdicts)


def _row(test: Test, store: Store) -> dict[str, object]:
    rule = test.rule
    found = rule.found(store)
    tried = {reading.choice: reading.rule.found(store).text(reading.rule.unit) for reading in test.readings}
    projected = [tried[reading.choice] for reading in test.readings if reading.cause == MACHINE]
    return {
        "test": test.subject,
        "where": test.where,
        "repaired": test.repaired,
        **judge(test, store)._asdict(),
        "measured": found.text(rule.unit),
        "rule": rule.text(),
        "low": found.low,
        "high": found.high,
        "threshold": rule.threshold,
        "at_least": rule.at_least,
        "projected": projected[0] if projected else "",
        "readings": "; ".join(f"{choice}: {text}" for choice, text in tried.items()),
    }


def _rows(topic: str, claim: Claim, store: Store) -> list[dict[str, object]]:
    rows = [_row(test, store) for test in claim.tests]
    verdict = overall([str(row["verdict"]) for row in rows])
    shared = {"topic": topic, "main": topic == MAIN, "claim": claim.text, "claim_verdict": verdict}
    return [shared | row for row in rows]


def ledger(store: Store) -> pd.DataFrame:
    """A row for each test."""
    return pd.DataFrame(
        [row for topic, claims in CLAIMS.items() for claim in claims for row in _rows(topic, claim, store)]
    )
