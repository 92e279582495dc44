"""Timing runs again, in turns, so that a change in the host's speed meets all of them alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bcadmm.api import solve
from bcadmm.arrays import Array
from bcadmm.artifact.runs.host import undisturbed
from bcadmm.problem import Problem
from bcadmm.result import Result


class Repeats:
    """The repeats of a run, which counts as the first. They take the same iterates, to well past the headline gap."""

    def __init__(
        self, result: Result, problem: Problem, settings: dict[str, Any], headline: float, repeats: int
    ) -> None:
        history, first = result.history, result.summary["initial_energy"]
        near = history.best_energy <= result.energy + 0.5 * headline * (first - result.energy)
        last = history.iteration.iloc[-1] if "max_iterations" in settings else history.iteration[near].iloc[0]
        self._result, self._problem, self.repeats = result, problem, repeats
        self._settings: dict[str, Any] = settings | {
            "max_iterations": int(last),
            "record_path": False,
            "time_limit": None,
            "time_kernels": False,
        }
        self._times: list[Array] = []
        self.stolen_share = 0.0

    def take(self) -> None:
        again, stolen = undisturbed(lambda: solve(self._problem, self._result.summary["solver"], **self._settings))
        self.stolen_share = max(stolen, self.stolen_share)
        if again.status == "interrupted":
            raise KeyboardInterrupt
        self._times.append(again.history.seconds.to_numpy())

    def apply(self) -> None:
        """Give each row the median and the range of its times. Later rows keep the first run's increments."""
        history, count = self._result.history, len(self._times[0])
        history["first_seconds"] = first = history.seconds.to_numpy()
        for column, choose in {"seconds": np.median, "least_seconds": np.min, "most_seconds": np.max}.items():
            times = choose([first[:count], *self._times], axis=0)  # type: ignore[operator]
            history[column] = np.r_[times, first[count:] - first[count - 1] + times[-1]]
        self._result.summary["solve_seconds"] = float(history.seconds.iloc[-1])


def time_in_turns(timings: Sequence[Repeats]) -> None:
    for turn in range(1, max((timing.repeats for timing in timings), default=0)):
        for timing in timings:
            if turn < timing.repeats:
                timing.take()
    for timing in timings:
        timing.apply()
