"""paper_results.md, written from the tables."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bcadmm.artifact.claims import FAST, PAPER, ledger
from bcadmm.artifact.figures.catalogue import FIGURES
from bcadmm.artifact.measures import benchmark_groups, median_time, percent, time_text
from bcadmm.artifact.tables import GAPS, Store
from bcadmm.viewing.style import SOLVER_STYLES

_VIOLATIONS = """The measures cover the feasible runs and their recorded paths. Violations are to be expected only
where a guard is off: the beams have no contact term, the `plain` beam has no inversion barrier, and the first
`repairs` runs lack the swept detector. These were found:"""


def markdown(rows: Sequence[Mapping[str, object]]) -> str:
    return pd.DataFrame(rows).fillna("").to_markdown(index=False, disable_numparse=True)


def _claims(store: Store) -> str:
    claims = ledger(store)
    rows = [
        {
            "Claim": row.claim,
            "Figure": row.figure,
            "Verdict": f"**{row.verdict}**",
            "`bcadmm-paper`": row.measured,
            "Rule": row.rule,
            "`bcadmm`": "" if pd.isna(row.fast_verdict) else f"{row.fast_verdict}: {row.fast_measured}",
        }
        for row in claims.itertuples()
    ]
    counts = ", ".join(
        f"{(claims.verdict == name).sum()} {name}" for name in ("reproduced", "partly", "not reproduced")
    )
    return f"""## Claims

Of {len(claims)} claims: {counts}. The verdict is on `bcadmm-paper`, which is Algorithm 1 with the
[fewest repairs](docs/method.md); `bcadmm` is this project's faster variant. "Partly" means that some of a
rule's tests hold. A *lead* is the rival's time over ours, to the headline gap or, if one of the two never got
there, to the lowest gap that both reached.

{markdown(rows)}"""


def _ratio(runs: pd.DataFrame, rival: str) -> str:
    own, theirs = runs[runs.label == FAST], runs[runs.label == rival]
    ours, other = median_time(own), median_time(theirs)
    if np.isinf(ours):
        return "neither reached" if np.isinf(other) else "**rival wins**"
    if np.isinf(other):
        loose = median_time(theirs, "seconds_to_3%") / median_time(own, "seconds_to_3%")
        settled = (theirs.status == "converged").all()
        text = "other minimum" if settled else f"over {theirs.solve_seconds.median() / ours:.3g}"
        return text + f" ({loose:.3g} to 3%)" * bool(np.isfinite(loose))
    return f"{other / ours:.3g}" + " (**rival wins**)" * (other < ours)


def _speed(store: Store) -> str:
    ratios, times = [], []
    for name, runs in benchmark_groups(store).items():
        own = runs[runs.label == FAST]
        head = {"Scene": name, "Headline gap": percent(runs.headline.iloc[0]), "`bcadmm`": time_text(own)}
        head["Reached in phase"] = "/".join(own.phase_at_headline.dropna().unique())
        solvers = [solver for solver in SOLVER_STYLES if solver in set(runs.label)]
        ratios.append(head | {f"`{rival}`": _ratio(runs, rival) for rival in solvers[1:]})
        for solver in solvers:
            group = runs[runs.label == solver]
            row: dict[str, object] = {"Scene": name, "Solver": f"`{solver}`", "Headline": time_text(group)}
            for title, column in {**{gap: gap for gap in GAPS}, "Paper's test": "paper_test"}.items():
                seconds = median_time(group, f"seconds_to_{column}")
                row[title] = f"{seconds:.3g}" if np.isfinite(seconds) else "not reached"
            ends = "/".join(group.status.replace("interrupted", "at target").unique())
            row |= {
                "Last gap": percent(group.gap.median()),
                "Gradient / load": f"{group.gradient_over_load.median():.1e}",
            }
            times.append(row | {"End": f"{ends}, {group.solve_seconds.median():.3g} s"})
    return f"""## Speed

The gap is (E − E_ref) / (E₀ − E_ref), with E_ref the lowest energy that any run reached from the same start.
Each rival's column is its time to the headline gap over that of `bcadmm`. "Over" marks a rival that its time
limit cut off. One that reached 3% may have settled in a higher minimum, and the ratio to 3% is then the fairer
measure of speed. Outside solvers are compared in [peers.md](results/tables/peers.md).

{markdown(ratios)}

![{FIGURES["extra_benchmark"].caption}](figures/extra_benchmark.png)

### Time to each gap

Seconds; medians over the seeds, with their range. The paper's test is |E − E_ref| < 0.01 |E_ref|, with no
constant added to f: gravity's energy is zero at height 0. On navigation E_ref is about 0, so that test is moot.

{markdown(times)}"""


def _steps(store: Store, experiment: str) -> str:
    checks = store.table(f"{experiment}_checks")[["case", "label", "feasible", "frames"]]
    studies = store.table(f"{experiment}_runs").merge(checks).groupby("study")
    tables = [_step_table(runs, experiment) for _, runs in studies]
    return "\n\n".join(["Each numbered run adds one change to the one before.", *tables])


def _step_table(runs: pd.DataFrame, experiment: str) -> str:
    rows = []
    for label, group in runs.sort_values("label").groupby("label"):
        run = group.iloc[0]
        row = {
            "Run": label,
            "Headline": time_text(group),
            "Iterations in all": f"{run.iterations:,}",
            "Last gap": percent(run.gap),
        }
        if experiment == "repairs" and run.solver == PAPER:
            row |= {"z updates": f"{run.z_updates:,.0f}", "Last β": f"{run.beta:.4g}"}
            row["Path"] = "never moved" if run.frames == 1 else "free" if run.feasible else "collides"
        rows.append(row)
    return f"`{runs.scene.iloc[0]}` at size {runs['size'].iloc[0]}:\n\n{markdown(rows)}"


def _defaults(store: Store) -> str:
    rows = []
    for scene, runs in store.table("defaults_runs").groupby("scene", sort=False):
        own, times = runs[runs.label == FAST], runs.seconds_to_headline.fillna(np.inf)
        best = runs.loc[times.idxmin()]
        setting = "the defaults" if best.label == FAST else f"{best.label} = {best.value:g}"
        ratio = median_time(own) / times.min() if np.isfinite(times.min()) else np.nan
        rows.append({"Scene": scene, "Defaults": time_text(own), "Best found": setting, "Ratio": f"{ratio:.2f}"})
    return markdown(rows)


def _cost(store: Store) -> str:
    runs, needles = store.table("cost_runs"), store.table("needles_runs", label=FAST)
    threads, growth = [], []
    for _, group in runs[runs.study.str.endswith("threads")].groupby("study"):
        one, two = (group[group.value == count].iloc[0] for count in (1, 2))
        shares = group[group.label == "phases"].iloc[0].filter(like="share_")
        row = {"Scene": f"{one.scene} {one['size']}", "1 thread": f"{1e3 * one.seconds_per_iteration:.3g} ms"}
        row |= {"2 threads": f"{1e3 * two.seconds_per_iteration:.3g} ms"}
        row |= {"Speed-up": f"{one.seconds_per_iteration / two.seconds_per_iteration:.2f}"}
        row |= {"Same energy": "yes" if (one.energy, one.iterations) == (two.energy, two.iterations) else "no"}
        threads.append(row | {name[6:].replace("_", " "): f"{share:.0%}" for name, share in shares.items()})
    starts = runs[runs.study == "needles"].sort_values("points")
    for group in (needles, runs[runs.study == "agents"], starts[:2], starts[-2:]):
        small, large = group.loc[group.points.idxmin()], group.loc[group.points.idxmax()]
        row = {
            "Scene": f"{small.scene} {small['size']} → {large['size']}",
            "Points": f"×{large.points / small.points:.1f}",
        }
        whole = group is needles or large.status == "converged"
        row["Averaged over"] = "all ADMM iterations" if whole else f"the first {large.iterations:,}"
        for title, column, unit in (
            ("ms per iteration", "seconds_per_iteration", 1e3),
            ("Peak MB", "peak_megabytes", 1),
        ):
            row[title] = (
                f"{unit * small[column]:.4g} → {unit * large[column]:.4g} (×{large[column] / small[column]:.1f})"
            )
        growth.append(row)
    return f"{markdown(threads)}\n\nMemory is the whole process's, with the evaluator.\n\n{markdown(growth)}"


def _checks(store: Store) -> str:
    rows, failures = [], []
    for experiment in store.experiments():
        checks = store.table(f"{experiment}_checks")
        failures += [
            f"- `{experiment}`, `{c.case}`, `{c.label}`: {c.violations}" for c in checks[~checks.feasible].itertuples()
        ]
        good = checks[checks.feasible].replace(np.inf, np.nan)
        row = {
            "Experiment": experiment,
            "Feasible": f"{len(good)} of {len(checks)}",
            "Frames": f"{checks.frames.sum():,}",
        }
        for column in ("least_clearance", "least_strain", "greatest_strain", "least_volume"):
            value = good[column].agg("min" if "least" in column else "max") if column in good else np.nan
            row[column.replace("_", " ").capitalize()] = "" if np.isnan(value) else f"{value:.3g}"
        rows.append(row)
    listed = "\n".join(failures) or "None."
    return f"{markdown(rows)}\n\n{_VIOLATIONS}\n\n{listed}"


def results_page(store: Store) -> str:
    runs = pd.concat([store.table(f"{name}_runs") for name in store.experiments()])
    hardware, versions = json.loads(runs.hardware.iloc[0]), json.loads(runs.versions.iloc[0])
    figures = [
        f"**Figure {int(name[3:5])}.** {entry.caption}\n\n![Figure {int(name[3:5])}](figures/{name}.png)"
        for name, entry in FIGURES.items()
        if name.startswith("fig")
    ]
    sections = [
        "# Results",
        f"Generated by `./run snakemake --cores all` from {len(runs)} runs on {hardware['processor']} with "
        f"{runs.threads.max()} threads (numba {versions['numba']}, {versions['factoriser']}, solver source "
        f"{', '.join(runs.source_hash.astype(str).unique())}). The tables behind it are in `results/tables`.",
        _claims(store),
        _speed(store),
        "## The paper's figures",
        *figures,
        f"## Algorithm 1 as printed, and each repair\n\n{_steps(store, 'repairs')}",
        f"## From the paper's solver to the fast one\n\n{_steps(store, 'ablation')}",
        f"## The defaults against a sweep\n\nTime of `bcadmm` to the headline gap.\n\n{_defaults(store)}",
        f"## The cost of an ADMM iteration of `bcadmm`\n\n{_cost(store)}",
        f"## Independent checks\n\n{_checks(store)}",
    ]
    return "\n\n".join(sections) + "\n"
