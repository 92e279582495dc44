"""paper_results.md: the main claims, the whole ledger, and the figures beside the paper's captions."""

import json
from typing import Any

import pandas as pd

from bcadmm.artifact.figures.catalogue import FIGURES, Entry
from bcadmm.artifact.ledger.claims import MACHINE, READING, TEXT
from bcadmm.artifact.ledger.measures import DRIFT, MANY_SEEDS, PAPER, markdown, paper_table, percent
from bcadmm.artifact.ledger.rules import NOT_REPRODUCED, REPRODUCED, UNDECIDED, VERDICTS
from bcadmm.artifact.ledger.verdicts import SPREAD, ledger
from bcadmm.artifact.tables import PROJECTED_CORES, Store

_OPENING = f"""These are the claims of the abstract and the conclusion. The solver is `{PAPER}`: Algorithm 1 with the
[fewest repairs](docs/method.md#departures-in-bcadmm-paper), tuned like its rivals. A ratio is the rival's time over
its own, on {{threads}} threads; the paper had {PROJECTED_CORES} cores."""

_HOW_TO_READ = f"""## How to read the ledger

- A claim is one statement of the paper. It is reproduced if all its tests are, and not reproduced if one is not.
  The paper gives no thresholds: they are ours.
- A test is *not reproduced* only if it fails under every reading that we tried. It is *undecided* if another reading
  reverses it, or if its range straddles the threshold.
- *Cause* is what a test that does not hold comes from: *{TEXT}*, *{READING}* of a point that the paper leaves
  open, *{MACHINE}*, or *{SPREAD}* over seeds and repeats.
- *Elements that copy differences:* the paper's springs and tetrahedra copy their points, and so do ours. Its theory
  allows any A, and the springs in its first author's public code copy their edge vectors. The runs named
  `difference-rows` do that, for tetrahedra too.
- *Measured* spans the seeds and repeats, without the most extreme seed at each end if there are {MANY_SEEDS} or more.
  Each time in it is widened by {DRIFT - 1:.0%} each way for the host's drift. Values of β are compared by their
  iterations, which repeat exactly.
- Times are to the scene's [headline gap](docs/method.md#comparing-solvers). A run that was stopped short counts as a
  bound. That can lose a race, but never refutes convergence.
- *{PROJECTED_CORES} cores* is a projection. It divides the time in this code's parallel kernels by {PROJECTED_CORES},
  and keeps the [serial share](paper_tables.md#serial-shares). It can leave a test undecided, but decides none.
- Each form of the solver that a test names has its own [tuning](docs/workflow.md#tuning), but for NoCheck, which the
  paper runs with the parameters of the checked solver. *Repaired* says whether a test needs the repairs.
- No finite run can prove or refute an O(·) bound; that test says only whether the runs agree with it."""


def _finding(test: Any) -> str:
    """One test in a few words."""
    measured = "" if not test.threshold else f" ({test.measured})"
    if test.verdict == REPRODUCED:
        return f"{test.test}: holds{measured}"
    if test.verdict == NOT_REPRODUCED:
        return f"{test.test}: fails{measured}; {test.reason}"
    if test.cause in (READING, MACHINE):
        return f"{test.test}: {test.measured}, but {test.reason}"
    return f"{test.test}: {test.measured}, {test.reason} of {test.threshold:g}"


def _sentences(tests: pd.DataFrame) -> str:
    findings = [_finding(test) for test in tests.itertuples()]
    return " ".join(f"{finding[0].upper()}{finding[1:]}." for finding in findings)


def _summary(tests: pd.DataFrame) -> str:
    rows = [
        {"Claim": claim, "Verdict": f"**{own.claim_verdict.iloc[0]}**", "Why": _sentences(own)}
        for claim, own in tests.groupby("claim", sort=False)
    ]
    return markdown(rows)


def _tally(tests: pd.DataFrame) -> str:
    verdicts = tests.drop_duplicates("claim").claim_verdict
    counts = {name: (verdicts == name).sum() for name in VERDICTS}
    failed = "".join(f" *{claim}.*" for claim in tests.claim[tests.claim_verdict == NOT_REPRODUCED].unique())
    return (
        f"Of the {len(verdicts)} other claims, {counts[REPRODUCED]} are reproduced, {counts[NOT_REPRODUCED]} are not, "
        f"and {counts[UNDECIDED]} are undecided.{' Not reproduced:' * bool(failed)}{failed}"
    )


def _details(tests: pd.DataFrame) -> str:
    rows = []
    for claim, own in tests.groupby("claim", sort=False):
        for place, test in enumerate(own.itertuples()):
            rows.append(
                {
                    "Claim": "" if place else claim,
                    "Test": f"{test.test} ({test.where})",
                    "Verdict": f"**{test.verdict}**",
                    "Measured": test.measured,
                    "Rule": test.rule,
                    "Cause": test.cause,
                    "Other readings": test.readings,
                    "Repaired": "yes" if test.repaired else "no",
                }
            )
    return markdown(rows)


def _pictured(store: Store, entry: Entry) -> str:
    """How far the runs in a picture of a scene got."""
    (experiment,) = entry.sources
    runs, checks = (store.table(f"{experiment}_{part}", label=PAPER) for part in ("runs", "checks"))
    is_shown = runs.study.isin(entry.pictured) & (runs.seed.fillna(0) == 0)
    accepted = checks.feasible[is_shown]
    return (
        f"The gap of `{PAPER}` is at most {percent(max(runs.gap[is_shown].max(), 1e-6))}, and `verify` refuses "
        f"{(~accepted).sum() or 'none'} of its paths."
    )


def _figure(store: Store, tests: pd.DataFrame, name: str, entry: Entry) -> str:
    number = int(name[3:5])
    seen = [entry.caption]
    if entry.pictured:
        seen.append(_pictured(store, entry))
    for claim, own in tests[tests["where"] == f"Fig. {number}"].groupby("claim", sort=False):
        seen.append(f"*{claim}?* {_sentences(own)}")
    table = markdown([{"The paper's caption says": entry.paper, "Here": "<br>".join(seen)}])
    return f"### Figure {number}\n\n![Figure {number}](figures/{name}.png)\n\n{table}"


def _provenance(runs: pd.DataFrame) -> str:
    hardware = json.loads(runs.hardware.iloc[0])
    versions = json.loads(runs.versions.iloc[0])
    sources = ", ".join(runs.source_hash.astype(str).unique())
    return (
        f"Generated by `./run snakemake --cores all` from {len(runs)} runs on {hardware['processor']} with "
        f"{runs.threads.max()} threads (numba {versions['numba']}, {versions['factoriser']}, solver source {sources})."
    )


def results_page(store: Store) -> str:
    tests = ledger(store)
    runs = paper_table(store, "runs")
    others = tests[~tests.main]
    beta_map = FIGURES["extra_beta_map"].caption
    sections = [
        "# The paper's claims and figures",
        _OPENING.format(threads=runs.threads.max()),
        _summary(tests[tests.main]),
        f"{_tally(others)}\n[paper_tables.md](paper_tables.md) has the times behind all of them.",
        "## The other claims",
        _summary(others),
        "## The paper's figures",
        *(_figure(store, tests, name, entry) for name, entry in FIGURES.items() if entry.paper),
        f"{beta_map}\n\n![A map over both penalties](figures/extra_beta_map.png)",
        "## The ledger",
        f"![{FIGURES['extra_verdicts'].caption}](figures/extra_verdicts.png)",
        *(f"### {topic}\n\n{_details(own)}" for topic, own in tests.groupby("topic", sort=False)),
        _HOW_TO_READ,
        _provenance(runs),
    ]
    return "\n\n".join(sections) + "\n"
