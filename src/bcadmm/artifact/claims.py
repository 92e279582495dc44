"""The ledger: each of the paper's claims, the rule that decides it, and what the tables say.

A rule measures one solver and returns its tests. All of them true is "reproduced", some is "partly",
and none is "not reproduced". The verdict is that of bcadmm-paper.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bcadmm.artifact.measures import BENCHMARKS, SIZE_AXES, exponent, factor, lead, median_time, time_ratio, time_text
from bcadmm.artifact.tables import Store

PAPER, FAST = "bcadmm-paper", "bcadmm"
_MATERIAL_STIFFNESS = 1e3

Finding = tuple[str, list[bool]]


class Claim(NamedTuple):
    text: str
    figure: str
    rule: str
    measure: Callable[[Store, str], Finding]
    about_both: bool = True


def _runs(store: Store, experiment: str, label: str) -> pd.DataFrame:
    return store.table(f"{experiment}_runs", study=BENCHMARKS[experiment], label=label)


def _fastest(experiment: str, store: Store, solver: str) -> Finding:
    leads = {rival: lead(store, experiment, solver, rival) for rival in ("newton", "gd")}
    listed = ", ".join(f"{factor(value)} over {rival}" for rival, value in leads.items())
    return f"{time_text(_runs(store, experiment, solver))}; lead {listed}", [value > 1 for value in leads.values()]


def _uav_tie(store: Store, solver: str) -> Finding:
    ratio = lead(store, "uav", solver, "newton")
    return f"lead {factor(ratio)} over newton", [ratio >= 0.5]


def _fewer_iterations(store: Store, solver: str) -> Finding:
    own, newton = (
        median_time(_runs(store, "navigation", label), "iterations_to_headline") for label in (solver, "newton")
    )
    return f"{own:,.0f} iterations, newton {newton:,.0f}", [5 * newton < own]


def _nocheck(store: Store, solver: str) -> Finding:
    run = store.table("navigation_runs", label="nocheck").iloc[0]
    return f"{run.infeasible:,.0f} of {run.iterations:,} iterations infeasible", [
        run.infeasible >= 0.01 * run.iterations
    ]


def _free_paths(store: Store, solver: str) -> Finding:
    checks = store.table("navigation_checks", label=solver)
    text = f"least clearance {checks.least_clearance.min():.2g} over {checks.frames.sum():,} frames"
    return text, [bool((checks.feasible & (checks.frames > 1)).all())]


def _anytime(store: Store, solver: str) -> Finding:
    runs, checks = (
        pd.concat([store.table(f"{name}_{part}", label=solver) for name in store.experiments()], ignore_index=True)
        for part in ("runs", "checks")
    )
    # The beams pose no contact, and the plain one no constraint at all.
    overlaps_only = checks.violations.fillna("").astype(str).str.fullmatch("surfaces [^;]*")
    kept = (checks.feasible | (runs.scene.str.startswith("beam") & overlaps_only))[runs.study != "plain"]
    text = (
        f"{kept.sum()} of {len(kept)} results keep their constraints, though "
        f"{(runs.status[kept.index] != 'converged').sum()} were stopped early; "
        f"{runs.infinite_samples.sum()} of {runs.samples.sum():,} samples infeasible"
    )
    return text, [bool(kept.all() and not runs.infinite_samples.any())]


def _stretch(store: Store, solver: str) -> Finding:
    runs = store.table("drape_runs", label=solver).sort_values("stretch_limit")
    history, level = store.table("drape_history", label=solver), max(runs.headline.max(), runs.gap.max())
    counts = [
        history.iteration[(history.case == case) & (history.gap <= level * 1.000001)].iloc[0] for case in runs.case
    ]
    text = f"{', '.join(f'{count:,}' for count in counts)} iterations to a gap of {100 * level:.2g}%"
    return text, [tight > 1.05 * loose for tight, loose in zip(counts, counts[1:])]


def _smooth_gradient(store: Store, solver: str) -> Finding:
    own, gd = (_runs(store, "uav", label).gradient_roughness.iloc[0] for label in (solver, "gd"))
    return f"{own:.2g} decades, gd {gd:.2g}", [own < 0.5 * gd]


def _inversion(store: Store, solver: str) -> Finding:
    limited, plain = (store.table("beam_checks", study=study, label=solver) for study in ("limited", "plain"))
    with_barrier, without = int(limited.inverted_elements.sum()), int(plain.inverted_elements.sum())
    return f"{with_barrier} inverted with the barrier, {without} without", [with_barrier == 0, without > 0]


def _scaling(store: Store, solver: str) -> Finding:
    slopes = {
        study: exponent(store.table("sizes_runs", study=study, label=solver), size)
        for study, (size, _) in SIZE_AXES.items()
    }
    text = ", ".join(
        f"{study} {'too few sizes' if np.isnan(slope) else f'{slope:.2f}'}" for study, slope in slopes.items()
    )
    return text, [slope <= 1.3 for slope in slopes.values()]


def _growing_lead(store: Store, solver: str) -> Finding:
    cases = _runs(store, "needles", solver).sort_values("size").case
    leads = {rival: [lead(store, "needles", solver, rival, [case]) for case in cases] for rival in ("newton", "gd")}
    text = "; ".join(f"over {rival} {', '.join(factor(v) for v in values)}" for rival, values in leads.items())
    return text, [values[-1] > max(1.0, values[0]) for values in leads.values()]


def _beta_costs(store: Store) -> dict[str, tuple[float, pd.Series]]:
    """Per scene, the best beta, and each beta's time over the best one's."""
    costs = {}
    for study, runs in store.table("beta_runs", label=PAPER).groupby("study"):
        best = runs.sort_values(["seconds_to_headline", "gap"]).value.iloc[0]
        histories = dict(list(store.table("beta_history", label=PAPER, study=study).groupby("value")))
        ratios = {beta: time_ratio(histories[best], each, runs.headline.iloc[0]) for beta, each in histories.items()}
        # A run that was cut off also took at least its own duration.
        cut_off = runs.set_index("value").solve_seconds / runs.seconds_to_headline.min()
        costs[study] = best, np.fmax(pd.Series(ratios), cut_off.where(runs.seconds_to_headline.isna().to_numpy()))
    return costs


def _sweet_spot(store: Store, solver: str) -> Finding:
    costs = _beta_costs(store)
    text = "; ".join(
        f"{study}: best at β = {best:g}, the ends take {factor(each.iloc[0])} and {factor(each.iloc[-1])}"
        for study, (best, each) in costs.items()
    )
    return text, [min(each.iloc[0], each.iloc[-1]) > 2 for _, each in costs.values()]


def _root_rule(store: Store, solver: str) -> Finding:
    ratios = {
        study: each.iloc[np.abs(np.log(each.index / np.sqrt(_MATERIAL_STIFFNESS))).argmin()]
        for study, (_, each) in _beta_costs(store).items()
    }
    text = "; ".join(f"{study}: {factor(ratio)} the best β's time" for study, ratio in ratios.items())
    return text, [ratio <= 2 for ratio in ratios.values()]


def _rate(store: Store, solver: str) -> Finding:
    history = store.table("toys_history").query("iteration > 0")
    least, late = history.residual.cummin(), history.iteration >= history.iteration.max() / 10
    slope = np.polyfit(np.log(history.iteration[late]), np.log(least[late]), 1)[0]
    infeasible = int(history.infeasible.max())
    return f"slope {slope:.2g}, {infeasible} infeasible iterations", [slope <= -0.5 and infeasible == 0]


_AHEAD = "lead above 1 over newton, and over gd"
CLAIMS = [
    Claim("Fastest on navigation", "9", _AHEAD, partial(_fastest, "navigation")),
    Claim("Fastest on the cloth", "12", _AHEAD, partial(_fastest, "cloth")),
    Claim("Fastest on the UAV", "16", _AHEAD, partial(_fastest, "uav")),
    Claim("Fastest on the gripper", "19", _AHEAD, partial(_fastest, "gripper")),
    Claim("Newton needs far fewer iterations", "9", "under a fifth as many, on navigation", _fewer_iterations),
    Claim("NoCheck often violates constraints", "10", "in 1% of its iterations or more", _nocheck, False),
    Claim("The agents' paths are collision-free", "8", "every recorded step passes `verify`", _free_paths),
    Claim(
        "Feasible at any stop",
        "Alg. 1",
        "`verify` finds no constraint of the scene broken, and every sample is finite",
        _anytime,
    ),
    Claim(
        "Tighter stretch limits converge slower",
        "14",
        "5% more iterations at 0.1 than 0.2, and at 0.2 than 0.4",
        _stretch,
    ),
    Claim("Ties with Newton on the UAV", "16", "lead of 0.5 or more", _uav_tie),
    Claim("Smoother gradient norm than GD", "16", "mean rise between samples under half of gd's", _smooth_gradient),
    Claim("The barrier prevents inversion", "17", "none inverted with it, and some without", _inversion),
    Claim("Cost grows about linearly", "20", "exponent at most 1.3, in each sweep", _scaling),
    Claim(
        "The lead grows with resolution",
        "22",
        "at the largest size, above 1 and above that at the smallest, per baseline",
        _growing_lead,
    ),
    Claim(
        "β has a sweet spot",
        "23",
        "both ends of the sweep take over twice the best time, per scene",
        _sweet_spot,
        False,
    ),
    Claim(
        "β = √k is a good choice",
        "23",
        "within twice the best β's time, to the lowest gap both reached, per scene",
        _root_rule,
        False,
    ),
    Claim(
        "O(ε⁻²) iterations with large fixed β",
        "Thm. 1",
        "on the three robots, the residual falls as k^-0.5 or faster over the last decade",
        _rate,
        False,
    ),
]


def _verdict(tests: list[bool]) -> str:
    return "reproduced" if all(tests) else "partly" if any(tests) else "not reproduced"


def ledger(store: Store) -> pd.DataFrame:
    rows = []
    for claim in CLAIMS:
        text, tests = claim.measure(store, PAPER)
        row = {
            "claim": claim.text,
            "figure": claim.figure,
            "verdict": _verdict(tests),
            "measured": text,
            "rule": claim.rule,
        }
        if claim.about_both:
            text, tests = claim.measure(store, FAST)
            row |= {"fast_verdict": _verdict(tests), "fast_measured": text}
        rows.append(row)
    return pd.DataFrame(rows)
