"""The one loop that runs every solver: its clock, its history and its stopping tests.

The evaluator measures E at sampled iterations, with the clock paused. Samples follow the work done
and never the time, so a run is repeatable. The result is the best sample.
"""

import contextlib
import copy
import dataclasses
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from bcadmm.arrays import Array, finite
from bcadmm.compiled import set_threads
from bcadmm.errors import InputError
from bcadmm.problem import IN_TIME, Objective, Problem
from bcadmm.result import Result
from bcadmm.running.blas import single_threaded_blas
from bcadmm.running.clock import Clock, deferred_interrupt
from bcadmm.running.path import PathRecorder
from bcadmm.running.provenance import provenance
from bcadmm.settings import bounded, fill, names, unknown_name
from bcadmm.solvers.base import Solver
from bcadmm.solvers.fast.solver import FastSolver
from bcadmm.solvers.gradient_descent import GradientDescent
from bcadmm.solvers.newton import Newton
from bcadmm.solvers.paper import PaperSolver
from bcadmm.solvers.projected_newton import ProjectedNewton

SOLVERS: dict[str, type[Solver]] = {
    "bcadmm": FastSolver,
    "bcadmm-paper": PaperSolver,
    "gd": GradientDescent,
    "newton": Newton,
    "projected-newton": ProjectedNewton,
}

Callback = Callable[[Array, dict[str, Any]], bool | None]
Row = dict[str, Any]


@dataclass
class RunSettings:
    tolerance: float = bounded(1e-4, zero=True)
    time_limit: float | None = bounded(None, zero=True)
    max_iterations: int = bounded(10_000_000, zero=True)
    step_iterations: int = bounded(2000)
    threads: int | None = bounded(None)
    record_path: bool = False
    time_kernels: bool = False
    sample_growth: float = bounded(0.02, zero=True)


def setting_names(solver: str) -> set[str]:
    if solver not in SOLVERS:
        raise unknown_name("solver", solver, SOLVERS)
    return names(RunSettings) | names(SOLVERS[solver].Settings)


def _starting_at(problem: Problem, start: ArrayLike) -> Problem:
    start = finite(start, "start")
    if start.shape != problem.x0.shape or (start != problem.x0)[~problem.free].any():
        raise InputError(f"start must have the shape {problem.x0.shape}, and leave the fixed points in place")
    for screen in problem.screens:
        screen.start(start)
    problem = copy.copy(problem)
    problem.x0 = start
    return problem


class Run:
    """One minimisation, or a sequence of them, under one clock and one set of limits. `x` is the point to report,
    and `row` is its row of the history."""

    def __init__(
        self, problem: Problem, solver: str, settings: Mapping[str, Any], start: ArrayLike | None = None,
        callback: Callback | None = None, own_problem: bool = False,
    ) -> None:  # fmt: skip
        known = setting_names(solver)
        for name in settings.keys() - known:
            raise unknown_name(f"setting of {solver}", name, known)
        chosen, self._name, self._callback = {**problem.defaults, **settings}, solver, callback
        self.settings: RunSettings = fill(RunSettings, chosen)
        self.method, self.own = SOLVERS[solver], fill(SOLVERS[solver].Settings, chosen)
        problem = problem if start is None else _starting_at(problem, start)
        # What moves obstacles or sets tensions needs a problem of its own.
        self.problem = copy.deepcopy(problem) if own_problem or problem.changes else problem
        self.recorder = PathRecorder(self.problem) if self.settings.record_path else None
        self.clock, self.iteration, self.rows = Clock(self.settings.time_kernels), 0, list[Row]()
        self.x, self.row = problem.x0, Row()
        self.interrupt, self.bar = threading.Event(), tqdm(disable=True)

    @contextlib.contextmanager
    def active(self, progress: bool = False) -> Iterator[None]:
        self._threads = set_threads(self.settings.threads)
        bar = tqdm(desc=self._name, disable=None if progress else True)
        with single_threaded_blas(), deferred_interrupt() as self.interrupt, bar as self.bar:
            yield

    def limit(self) -> str | None:
        """The status, if the run is to end."""
        run = self.settings
        return (
            "interrupted" if self.interrupt.is_set()
            else "iteration_limit" if self.iteration >= run.max_iterations
            else "time_limit" if run.time_limit is not None and self.clock.seconds >= run.time_limit
            else None
        )  # fmt: skip

    def iterate(self, solver: Solver) -> None:
        with self.clock:
            solver.step()
        self.iteration += 1
        if self.recorder:
            self.recorder.add(solver.x)

    def log(self, x: Array, energy: float, gradient_norm: float, contacts: int, columns: Row) -> Row:
        """Add a row to the history. A callback that wants the run to end interrupts it."""
        row = {
            "iteration": self.iteration,
            "seconds": self.clock.seconds if self.rows else 0.0,
            "energy": energy,
            "best_energy": min(energy, self.rows[-1]["best_energy"]) if self.rows else energy,
            "gradient_norm": gradient_norm,
            "contacts": contacts,
            **columns,
            **self.clock.columns(),
        }
        self.rows.append(row)
        self.bar.set_postfix(energy=f"{row['best_energy']:.7g}", contacts=contacts, refresh=False)
        self.bar.update((len(self.rows) - 1 if self.bar.total else self.iteration) - self.bar.n)
        if self._callback and self._callback(x.copy(), dict(row)):
            self.interrupt.set()
        return row

    def keep(self, x: Array, row: Row) -> None:
        """Make the latest point the one to report."""
        self.x, self.row = x, row
        if self.recorder:
            self.recorder.mark_best()

    def restart(self) -> None:
        """Forget the way so far, but not its cost."""
        self.recorder = self.recorder and PathRecorder(self.problem)

    def minimise(self, problem: Problem, warm: bool = False, until_contact: bool = False) -> str:
        """Returns the status, which is "touching" if it ends for a contact. A `warm` start is close to rest."""
        objective, enough, least = Objective(problem), self.settings.tolerance * problem.load, np.inf
        with self.clock:
            solver = self.method(problem, self.own)
            if warm:
                solver.descend_from(problem.x0)
        next_sample, went_back = 0.0, warm
        while True:
            status = self.limit() or ("stalled" if solver.stalled else None)
            if status or solver.work >= next_sample:
                energy, slope = objective.measure(solver.x)
                if until_contact and objective.contacts():
                    return "touching"
                row = self.log(solver.x, energy, slope, objective.contacts(), solver.columns())
                least = min(least, energy)
                # Within rounding, the later point is the better one.
                if energy <= least + (1e-8 if slope <= enough else 1e-11) * abs(least):
                    self.keep(solver.x, row)
                next_sample = solver.work + min(self.settings.sample_growth * solver.work, 2000)
                status = "interrupted" if self.interrupt.is_set() else status
                if self.row["gradient_norm"] <= enough:
                    status = "converged"
                elif slope <= 1e-3 * enough:
                    status = status or "stalled"  # At rest in a worse minimum than an earlier sample.
                if status == "stalled" and not went_back:
                    with self.clock:
                        status = None if solver.descend_from(self.x) else status
                    went_back = True
                    if self.recorder:
                        self.recorder.rewind()
                if status := "stalled" if problem.alarm(self.x) else status:
                    return status
            self.iterate(solver)

    def result(self, status: str, findings: Row | None = None, arrays: dict[str, Array] | None = None) -> Result:
        """`findings` and `arrays` go beside, or instead of, the scene's own."""
        problem, description, findings = self.problem, self.problem.description, findings or {}
        found, derived = description.report(self.x, IN_TIME if "steps" in findings else status)
        warnings = [*findings.get("warnings", []), *found.get("warnings", [])]
        found |= findings
        if "steps" not in findings and (alarm := problem.alarm(self.x)):
            warnings.append(alarm)
        summary = {
            "scene": description.name,
            "kind": description.kind,
            "solver": self._name,
            "status": status,
            "initial_energy": self.rows[0]["energy"],
            "energy": self.row["energy"],
            "gradient_norm": self.row["gradient_norm"],
            "load": problem.load,
            "length": problem.length,
            "iterations": self.rows[-1]["iteration"],
            "solve_seconds": self.rows[-1]["seconds"],
            "threads": self._threads,
            **found,
            **({"warnings": warnings} if warnings else {}),
            "settings": dataclasses.asdict(self.settings) | dataclasses.asdict(self.own),
            "scene_settings": description.parameters,
            "repairs": description.notes,
            **provenance(),
        }
        stored = {**description.arrays, **derived, "x0": problem.x0, "x": self.x}
        if self.recorder:
            stored["path"] = self.recorder.path()
        return Result(summary, pd.DataFrame(self.rows), stored | (arrays or {}))

    def to_end(self, progress: bool) -> Result:
        with self.active(progress):
            process = self.problem.process
            return process(self) if process else self.result(self.minimise(self.problem))
