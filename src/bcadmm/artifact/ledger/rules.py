"""The rules that decide claims. Each holds one quantity, as a range over seeds and repeats, against a threshold."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bcadmm.artifact.ledger.measures import BENCHMARKS, DRIFT, Range, cost, exponent, lead, middle, slope, spanning
from bcadmm.artifact.tables import Store

PAPER = "bcadmm-paper"
_LOOSEST_GAP = 0.5
REPRODUCED, NOT_REPRODUCED, UNDECIDED = VERDICTS = "reproduced", "not reproduced", "undecided"


class Rule(NamedTuple):
    quantity: str
    measure: Callable[[Store], Range]
    threshold: float
    at_least: bool  # or else at most
    unit: str = ""
    project: Callable[[Store], Range] | None = None

    def verdict(self, found: Range) -> str:
        holds = [end >= self.threshold if self.at_least else end <= self.threshold for end in found]
        return (
            UNDECIDED if np.isnan(found).any() or holds[0] != holds[1] else REPRODUCED if holds[0] else NOT_REPRODUCED
        )

    def text(self) -> str:
        bound = f"at {'least' if self.at_least else 'most'} {self.threshold:g}{self.unit}"
        return f"{self.quantity}: {bound if self.threshold else 'none'}"


def _cases(store: Store, experiment: str, study: str | None, *labels: str) -> Iterator[tuple[Any, ...]]:
    """Per case: the first label's row, and each label's history."""
    study = study or BENCHMARKS[experiment]
    history = store.table(f"{experiment}_history", study=study)
    for run in store.table(f"{experiment}_runs", study=study, label=labels[0]).itertuples():
        yield run, *(history[(history.case == run.case) & (history.label == label)] for label in labels)


def _exactly(values: Any) -> Range:
    return Range(float(np.min(values)), float(np.max(values)))


def faster(experiment: str, rival: str, threshold: float = 1.0, ours: str = PAPER, gap: float | None = None) -> Rule:
    def leads(store: Store, unit: str) -> list[Range]:
        return [lead(a, b, gap or run.headline, unit) for run, a, b in _cases(store, experiment, None, ours, rival)]

    quantity = f"time of `{rival}` over `{ours}`" + (f" to a gap of {100 * gap:g}%" if gap else "")
    return Rule(
        quantity, lambda s: spanning(leads(s, "range")), threshold, True, "×", lambda s: middle(leads(s, "projected"))
    )


def slowdown(experiment: str, study: str, label: str, tuned: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return spanning(lead(a, b, run.headline) for run, a, b in _cases(store, experiment, study, tuned, label))

    return Rule("its time over that with the tuned values", measure, threshold, False, "×")


def fewer_iterations(experiment: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        cases = _cases(store, experiment, None, "newton", PAPER)
        return spanning(lead(a, b, run.headline, "iteration") for run, a, b in cases)

    return Rule(f"iterations of `{PAPER}` over `newton`", measure, threshold, True, "×")


def _per_iteration(runs: pd.DataFrame) -> list[Range]:
    return [Range(seconds / DRIFT, seconds * DRIFT) for seconds in runs.seconds_per_iteration]


def cheaper_iterations(experiment: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        runs = (
            store.table(f"{experiment}_runs", study=BENCHMARKS[experiment], label=each) for each in ("newton", PAPER)
        )
        return spanning(map(Range.over, *map(_per_iteration, runs)))

    return Rule(f"time per iteration of `newton` over `{PAPER}`", measure, threshold, True, "×")


def iteration_exponent(label: str, threshold: float, at_least: bool) -> Rule:
    def measure(store: Store) -> Range:
        seeds = store.table("needles_runs", label=label).groupby("seed")
        return spanning(slope(runs.points, _per_iteration(runs)) for _, runs in seeds)

    return Rule("exponent of the time per iteration in the vertices", measure, threshold, at_least)


def linear_cost(study: str, threshold: float) -> Rule:
    return Rule("exponent of the time in the size", lambda s: spanning(exponent(s, study, PAPER)), threshold, False)


def growing_lead(rival: str) -> Rule:
    """All four runs of a seed are compared at one gap. Before `_LOOSEST_GAP`, a cloth is only falling."""

    def growths(store: Store, unit: str) -> Iterator[Range]:
        cases = sorted(_cases(store, "needles", None, PAPER, rival), key=lambda case: case[0].size)
        for seed in {case[0].seed for case in cases}:
            (run, *small), *_, (_, *large) = (case for case in cases if case[0].seed == seed)
            gap = max(run.headline, *(history.gap.min() for history in (*small, *large)))
            growth = lead(large[0], large[1], gap, unit).over(lead(small[0], small[1], gap, unit))
            yield growth if gap <= _LOOSEST_GAP else Range(0.0, np.inf)

    quantity = f"lead over `{rival}` at the largest size over that at the smallest"
    return Rule(
        quantity, lambda s: spanning(growths(s, "range")), 1.0, True, "×", lambda s: middle(growths(s, "projected"))
    )


def lower_gradient(experiment: str, rival: str) -> Rule:
    """Both get the time of the shorter run, give or take the host's drift."""

    def measure(store: Store) -> Range:
        ratios = []
        for _, *pair in _cases(store, experiment, None, PAPER, rival):
            end = min(history.seconds.iloc[-1] for history in pair)
            ours, theirs = (
                _exactly([history.gradient_norm[history.seconds <= time].min() for time in (end, end / DRIFT**2)])
                for history in pair
            )
            ratios.append(theirs.over(ours))
        return spanning(ratios)

    return Rule(f"least gradient norm of `{rival}` over `{PAPER}` in equal time", measure, 1.0, True, "×")


def smoother(experiment: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        gd, ours = (store.table(f"{experiment}_runs", label=label).gradient_roughness for label in ("gd", PAPER))
        return _exactly(gd).over(_exactly(ours))

    return Rule(
        f"mean rise of the log gradient norm between samples, `gd` over `{PAPER}`", measure, threshold, True, "×"
    )


def reaches(study: str, label: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return _exactly(100 * store.table("repairs_runs", study=study, label=label).gap)

    return Rule("gap when its time, many times the repaired solver's, is up", measure, threshold, False, "%")


def _infeasible_share(store: Store, label: str) -> Any:
    runs = store.table("navigation_runs", study="variant", label=label)
    return (runs.infeasible / runs.iterations).to_numpy()


def often_infeasible(label: str, threshold: float) -> Rule:
    return Rule("infeasible iterations", lambda s: _exactly(100 * _infeasible_share(s, label)), threshold, True, "%")


def more_infeasible(label: str, control: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return _exactly(_infeasible_share(store, label) / np.maximum(_infeasible_share(store, control), 1e-9))

    return Rule("share of infeasible iterations over that with the check", measure, threshold, True, "×")


def counted(quantity: str, table: str, column: str, some: bool = False, **equal: Any) -> Rule:
    """A count that must be 0 in all the chosen rows together, or with `some` at least 1 in each."""

    def measure(store: Store) -> Range:
        counts = store.table(table, **equal)[column]
        return _exactly(counts if some else counts.sum(skipna=False) if len(counts) else np.nan)

    return Rule(quantity, measure, float(some), some)


def anytime() -> Rule:
    def measure(store: Store) -> Range:
        runs, checks = (
            pd.concat([store.table(f"{name}_{part}", label=PAPER) for name in store.experiments()], ignore_index=True)
            for part in ("runs", "checks")
        )
        # The beams pose no contact, and the plain one no constraint at all.
        overlaps_only = checks.violations.fillna("").astype(str).str.fullmatch("surfaces [^;]*")
        kept = checks.feasible | (runs.scene.str.startswith("beam") & overlaps_only) | (runs.study == "plain")
        return _exactly((~kept | (runs.infinite_samples > 0)).sum())

    return Rule("runs with an infinite sample, or a result that `verify` refuses", measure, 0.0, False)


def tighter_is_slower(threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        cases, ratios = sorted(_cases(store, "drape", None, PAPER), key=lambda case: case[0].stretch_limit), []
        for seed in {run.seed for run, _ in cases}:
            (run, tight), *_, (_, loose) = (case for case in cases if case[0].seed == seed)
            ratios.append(lead(loose, tight, run.headline, "iteration"))
        return spanning(ratios)

    return Rule("iterations at the tightest limit over those at the loosest", measure, threshold, True, "×")


def _sweeps(store: Store, study: str) -> Iterator[dict[float, Range]]:
    """Per case, each beta's time over the best one's."""
    for run, history in {run.case: (run, own) for run, own in _cases(store, "beta", study, PAPER)}.values():
        times = {beta: cost(own, run.headline) for beta, own in history.groupby("value")}
        best = Range(*np.min(list(times.values()), axis=0))
        yield {beta: Range(*np.maximum(time.over(best), 1.0)) for beta, time in times.items()}


def sweet_spot(study: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return spanning(Range(*np.minimum(each[min(each)], each[max(each)])) for each in _sweeps(store, study))

    return Rule("time at the better end of the sweep over the best time", measure, threshold, True, "×")


def good_beta(study: str, beta: float, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return spanning(each[min(each, key=lambda value: abs(np.log(value / beta)))] for each in _sweeps(store, study))

    return Rule("its time over the best of the sweep", measure, threshold, False, "×")


def rate(threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        slopes = []
        for _, history in store.table("toys_history").query("iteration > 0").groupby("case"):
            least, late = history.residual.cummin(), history.iteration >= history.iteration.max() / 10
            slopes.append(-np.polyfit(np.log(history.iteration[late]), np.log(least[late] + 1e-300), 1)[0])
        return _exactly(slopes)

    return Rule("p in residual ∝ k^−p over the last decade, on four scenes", measure, threshold, True)
