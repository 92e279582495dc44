"""The rules that decide claims. Each holds one quantity, as a range over seeds and repeats, against a threshold."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bcadmm.artifact.ledger.measures import BENCHMARKS, DRIFT, Range, cost, exponent, lead, middle, slope, spanning
from bcadmm.artifact.tables import Store

PAPER = "bcadmm-paper"
REPRODUCED = "reproduced"
NOT_REPRODUCED = "not reproduced"
UNDECIDED = "undecided"
VERDICTS = REPRODUCED, NOT_REPRODUCED, UNDECIDED
_LOOSEST_GAP = 0.5
"""Before this gap a cloth is only falling, and no lead means anything."""

Measure = Callable[[Store], Range]


class Rule(NamedTuple):
    quantity: str
    measure: Measure
    threshold: float
    at_least: bool  # or else at most
    unit: str = ""
    project: Measure | None = None  # the same quantity on more cores

    def holds_for(self, value: float) -> bool:
        return value >= self.threshold if self.at_least else value <= self.threshold

    def verdict(self, found: Range) -> str:
        if np.isnan(found).any() or self.holds_for(found.low) != self.holds_for(found.high):
            return UNDECIDED
        return REPRODUCED if self.holds_for(found.low) else NOT_REPRODUCED

    def text(self) -> str:
        if not self.threshold:
            return f"{self.quantity}: none"
        side = "least" if self.at_least else "most"
        return f"{self.quantity}: at {side} {self.threshold:g}{self.unit}"


class _Case(NamedTuple):
    run: Any  # the first label's row of the table of runs
    histories: list[pd.DataFrame]  # of each label

    def lead(self, unit: str = "range", gap: float | None = None) -> Range:
        """The second label's cost over the first's, by default to the headline gap."""
        ours, rival = self.histories
        return lead(ours, rival, gap or self.run.headline, unit)


def _cases(store: Store, experiment: str, *labels: str, study: str | None = None) -> Iterator[_Case]:
    """The cases of a study, by default the experiment's benchmark."""
    study = study or BENCHMARKS[experiment]
    history = store.table(f"{experiment}_history", study=study)
    for run in store.table(f"{experiment}_runs", study=study, label=labels[0]).itertuples():
        own = history[history.case == run.case]
        yield _Case(run, [own[own.label == label] for label in labels])


def _extremes(cases: Iterable[_Case], setting: str) -> Iterator[tuple[_Case, _Case]]:
    """For each seed, the cases with the least and with the greatest value of a setting."""
    ordered = sorted(cases, key=lambda case: getattr(case.run, setting))
    for seed in {case.run.seed for case in ordered}:
        least, *_, greatest = (case for case in ordered if case.run.seed == seed)
        yield least, greatest


def _range_of(values: Any) -> Range:
    return Range(float(np.min(values)), float(np.max(values)))


def _lead_rule(quantity: str, leads: Callable[[Store, str], Iterable[Range]], threshold: float) -> Rule:
    """A ratio of times that must be at least the threshold. `leads(store, unit)` gives it for each case."""

    def measure(store: Store) -> Range:
        return spanning(leads(store, "range"))

    def project(store: Store) -> Range:
        return middle(leads(store, "projected"))

    return Rule(quantity, measure, threshold, at_least=True, unit="×", project=project)


def faster(experiment: str, rival: str, threshold: float = 1.0, ours: str = PAPER, gap: float | None = None) -> Rule:
    def leads(store: Store, unit: str) -> list[Range]:
        return [case.lead(unit, gap) for case in _cases(store, experiment, ours, rival)]

    quantity = f"time of `{rival}` over `{ours}`"
    if gap:
        quantity += f" to a gap of {100 * gap:g}%"
    return _lead_rule(quantity, leads, threshold)


def slowdown(experiment: str, study: str, label: str, tuned: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return spanning(case.lead() for case in _cases(store, experiment, tuned, label, study=study))

    return Rule("its time over that with the tuned values", measure, threshold, at_least=False, unit="×")


def fewer_iterations(experiment: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return spanning(case.lead("iteration") for case in _cases(store, experiment, "newton", PAPER))

    return Rule(f"iterations of `{PAPER}` over `newton`", measure, threshold, at_least=True, unit="×")


def _per_iteration(runs: pd.DataFrame) -> list[Range]:
    return [Range(seconds / DRIFT, seconds * DRIFT) for seconds in runs.seconds_per_iteration]


def cheaper_iterations(experiment: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        runs = store.table(f"{experiment}_runs", study=BENCHMARKS[experiment])
        newtons = _per_iteration(runs[runs.label == "newton"])
        ours = _per_iteration(runs[runs.label == PAPER])
        return spanning(map(Range.over, newtons, ours))

    return Rule(f"time per iteration of `newton` over `{PAPER}`", measure, threshold, at_least=True, unit="×")


def iteration_exponent(label: str, threshold: float, at_least: bool) -> Rule:
    def measure(store: Store) -> Range:
        seeds = store.table("needles_runs", label=label).groupby("seed")
        return spanning(slope(runs.points, _per_iteration(runs)) for _, runs in seeds)

    return Rule("exponent of the time per iteration in the vertices", measure, threshold, at_least)


def linear_cost(study: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return spanning(exponent(store, study, PAPER))

    return Rule("exponent of the time in the size", measure, threshold, at_least=False)


def growing_lead(rival: str) -> Rule:
    """All four runs of a seed are compared at one gap: the lowest that they all reached."""

    def growths(store: Store, unit: str) -> Iterator[Range]:
        for small, large in _extremes(_cases(store, "needles", PAPER, rival), "size"):
            reached = [history.gap.min() for history in small.histories + large.histories]
            gap = max(small.run.headline, *reached)
            if gap <= _LOOSEST_GAP:
                yield large.lead(unit, gap).over(small.lead(unit, gap))
            else:
                yield Range(0.0, np.inf)

    return _lead_rule(f"lead over `{rival}` at the largest size over that at the smallest", growths, 1.0)


def _least_gradient(history: pd.DataFrame, seconds: float) -> Range:
    """The least gradient norm within this time, give or take the host's drift."""
    return _range_of([history.gradient_norm[history.seconds <= time].min() for time in (seconds, seconds / DRIFT**2)])


def lower_gradient(experiment: str, rival: str) -> Rule:
    """Both solvers get the time of the shorter run."""

    def measure(store: Store) -> Range:
        ratios = []
        for case in _cases(store, experiment, PAPER, rival):
            ours, theirs = case.histories
            seconds = min(ours.seconds.iloc[-1], theirs.seconds.iloc[-1])
            ratios.append(_least_gradient(theirs, seconds).over(_least_gradient(ours, seconds)))
        return spanning(ratios)

    quantity = f"least gradient norm of `{rival}` over `{PAPER}` in equal time"
    return Rule(quantity, measure, 1.0, at_least=True, unit="×")


def smoother(experiment: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        theirs = store.table(f"{experiment}_runs", label="gd").gradient_roughness
        ours = store.table(f"{experiment}_runs", label=PAPER).gradient_roughness
        return _range_of(theirs).over(_range_of(ours))

    quantity = f"mean rise of the log gradient norm between samples, `gd` over `{PAPER}`"
    return Rule(quantity, measure, threshold, at_least=True, unit="×")


def reaches(study: str, label: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return _range_of(100 * store.table("repairs_runs", study=study, label=label).gap)

    quantity = "gap when its time, many times the repaired solver's, is up"
    return Rule(quantity, measure, threshold, at_least=False, unit="%")


def _infeasible_share(store: Store, label: str) -> Any:
    runs = store.table("navigation_runs", study="variant", label=label)
    return (runs.infeasible / runs.iterations).to_numpy()


def often_infeasible(label: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return _range_of(100 * _infeasible_share(store, label))

    return Rule("infeasible iterations", measure, threshold, at_least=True, unit="%")


def more_infeasible(label: str, control: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        return _range_of(_infeasible_share(store, label) / np.maximum(_infeasible_share(store, control), 1e-9))

    return Rule("share of infeasible iterations over that with the check", measure, threshold, at_least=True, unit="×")


def counted(quantity: str, table: str, column: str, some: bool = False, **equal: Any) -> Rule:
    """A count that must be 0 in all the chosen rows together, or with `some` at least 1 in each."""

    def measure(store: Store) -> Range:
        counts = store.table(table, **equal)[column]
        if not len(counts):
            return Range(np.nan, np.nan)
        return _range_of(counts if some else counts.sum(skipna=False))

    return Rule(quantity, measure, threshold=1.0 if some else 0.0, at_least=some)


def _of_all_experiments(store: Store, part: str) -> pd.DataFrame:
    tables = [store.table(f"{name}_{part}", label=PAPER) for name in store.experiments()]
    return pd.concat(tables, ignore_index=True)


def anytime() -> Rule:
    def measure(store: Store) -> Range:
        runs = _of_all_experiments(store, "runs")
        checks = _of_all_experiments(store, "checks")
        # The beams pose no contact, and the plain one no constraint at all.
        overlaps_only = checks.violations.fillna("").astype(str).str.fullmatch("surfaces [^;]*")
        excused = (runs.scene.str.startswith("beam") & overlaps_only) | (runs.study == "plain")
        refused = ~(checks.feasible | excused)
        return _range_of((refused | (runs.infinite_samples > 0)).sum())

    return Rule("runs with an infinite sample, or a result that `verify` refuses", measure, 0.0, at_least=False)


def tighter_is_slower(threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        pairs = _extremes(_cases(store, "drape", PAPER), "stretch_limit")
        return spanning(
            lead(loose.histories[0], tight.histories[0], tight.run.headline, "iteration") for tight, loose in pairs
        )

    quantity = "iterations at the tightest limit over those at the loosest"
    return Rule(quantity, measure, threshold, at_least=True, unit="×")


def _sweeps(store: Store, study: str) -> Iterator[dict[float, Range]]:
    """For each case, each beta's time over the best one's."""
    once_each = {case.run.case: case for case in _cases(store, "beta", PAPER, study=study)}
    for run, (history,) in once_each.values():
        times = {beta: cost(own, run.headline) for beta, own in history.groupby("value")}
        best = Range(*np.min(list(times.values()), axis=0))
        yield {beta: Range(*np.maximum(time.over(best), 1.0)) for beta, time in times.items()}


def sweet_spot(study: str, threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        better_ends = [np.minimum(sweep[min(sweep)], sweep[max(sweep)]) for sweep in _sweeps(store, study)]
        return spanning(Range(*end) for end in better_ends)

    quantity = "time at the better end of the sweep over the best time"
    return Rule(quantity, measure, threshold, at_least=True, unit="×")


def good_beta(study: str, beta: float, threshold: float) -> Rule:
    def distance(value: float) -> float:
        return abs(np.log(value / beta))

    def measure(store: Store) -> Range:
        return spanning(sweep[min(sweep, key=distance)] for sweep in _sweeps(store, study))

    return Rule("its time over the best of the sweep", measure, threshold, at_least=False, unit="×")


def rate(threshold: float) -> Rule:
    def measure(store: Store) -> Range:
        powers = []
        for _, history in store.table("toys_history").query("iteration > 0").groupby("case"):
            least_residual = history.residual.cummin()
            late = history.iteration >= history.iteration.max() / 10
            fitted_slope, _ = np.polyfit(np.log(history.iteration[late]), np.log(least_residual[late] + 1e-300), 1)
            powers.append(-fitted_slope)
        return _range_of(powers)

    return Rule("p in residual ∝ k^−p over the last decade, on four scenes", measure, threshold, at_least=True)
