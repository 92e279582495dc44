"""Where a job's wall time goes. Each job ends its log with an account, and `time_spent.csv` gathers them."""

import contextlib
import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PARTS = ("solvers", "evaluator", "loading", "checks")
_PREFIX = "time spent: "


class Account:
    """The seconds of one process, by part. `cut_off` is the solvers' time in runs that missed their gap."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        self.seconds = dict.fromkeys([*PARTS, "cut_off"], 0.0)

    @contextlib.contextmanager
    def spending(self, part: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[part] += time.perf_counter() - started

    def move(self, seconds: float, source: str, target: str) -> None:
        self.seconds[source] -= seconds
        self.seconds[target] += seconds

    def closing_line(self, step: str) -> str:
        wall = time.perf_counter() - self._started
        other = wall - sum(self.seconds[part] for part in PARTS)
        return _PREFIX + json.dumps({"step": step, "wall": wall, **self.seconds, "other": other})


ACCOUNT = Account()


def accounts_in(logs: Path, jobs: list[str]) -> list[dict[str, Any]]:
    """The account of each of these jobs, which are named by their logs. A job that was never run here has none."""
    rows = []
    for job in jobs:
        log = logs / f"{job}.log"
        lines = log.read_text(encoding="utf-8").splitlines() if log.exists() else []
        accounts = [json.loads(line.removeprefix(_PREFIX)) for line in lines if line.startswith(_PREFIX)]
        rows += [{"target": job.partition("/")[0], "job": job, **account} for account in accounts[-1:]]
    return rows
