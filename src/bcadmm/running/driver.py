"""The one loop that runs every solver: its clock, its history and its stopping tests.

The evaluator measures E at sampled iterations, with the clock paused. Samples follow the work done
and never the time, so a run is repeatable. The result is the best sample.
"""

import copy
import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from tqdm import tqdm

from bcadmm.arrays import Array, finite
from bcadmm.compiled import set_threads
from bcadmm.errors import InputError
from bcadmm.problem import Objective, Problem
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


@dataclass
class RunSettings:
    tolerance: float = bounded(1e-4, zero=True)
    time_limit: float | None = bounded(None, zero=True)
    max_iterations: int = bounded(10_000_000, zero=True)
    threads: int | None = bounded(None)
    record_path: bool = False
    time_kernels: bool = False
    sample_growth: float = bounded(0.02, zero=True)


def setting_names(solver: str) -> set[str]:
    if solver not in SOLVERS:
        raise unknown_name("solver", solver, SOLVERS)
    return names(RunSettings) | names(SOLVERS[solver].Settings)


class _Log:
    """The evaluator, the history and the best point."""

    def __init__(self, problem: Problem, record_path: bool) -> None:
        self._objective = Objective(problem)
        self.recorder = PathRecorder(problem) if record_path else None
        self.rows: list[dict[str, Any]] = []
        self.best_x, self.best = problem.x0, {"energy": np.inf}

    def sample(self, x: Array, iteration: int, seconds: float, columns: Mapping[str, Any]) -> dict[str, Any]:
        energy, gradient_norm = self._objective.measure(x)
        row = {
            "iteration": iteration,
            "seconds": seconds,
            "energy": energy,
            "best_energy": min(energy, self.rows[-1]["best_energy"]) if self.rows else energy,
            "gradient_norm": gradient_norm,
            "contacts": self._objective.contacts(),
            **columns,
        }
        self.rows.append(row)
        # Within rounding, the later point is the better one.
        if energy <= row["best_energy"] + 1e-11 * abs(row["best_energy"]):
            self.best_x, self.best = x, row
            if self.recorder:
                self.recorder.mark_best()
        return row


def _iterate(
    problem: Problem, make: Callable[[], Solver], run: RunSettings, callback: Callback | None, bar: tqdm
) -> tuple[str, _Log]:
    with deferred_interrupt() as interrupt:
        log, clock = _Log(problem, run.record_path), Clock(run.time_kernels)
        with clock:
            solver = make()
        iteration, next_sample, went_back = 0, 0.0, False
        while True:
            status = (
                "interrupted" if interrupt.is_set()
                else "stalled" if solver.stalled
                else "iteration_limit" if iteration >= run.max_iterations
                else "time_limit" if run.time_limit is not None and clock.seconds >= run.time_limit
                else None
            )  # fmt: skip
            if status or solver.work >= next_sample:
                row = log.sample(
                    solver.x, iteration, clock.seconds if iteration else 0.0, solver.columns() | clock.columns()
                )
                next_sample = solver.work + min(run.sample_growth * solver.work, 2000)
                bar.set_postfix(energy=f"{row['best_energy']:.7g}", contacts=row["contacts"], refresh=False)
                bar.update(iteration - bar.n)
                if callback and callback(solver.x.copy(), dict(row)):
                    status = "interrupted"
                if log.best["gradient_norm"] <= run.tolerance * problem.load:
                    status = "converged"
                elif row["gradient_norm"] <= 1e-3 * run.tolerance * problem.load:
                    status = status or "stalled"  # At rest in a worse minimum than an earlier sample.
                if status == "stalled" and not went_back:
                    with clock:
                        status = None if solver.descend_from(log.best_x) else status
                    went_back = True
                    if log.recorder:
                        log.recorder.rewind()
                if problem.alarm(log.best_x):
                    status = "stalled"
                if status:
                    return status, log
            with clock:
                solver.step()
            iteration += 1
            if log.recorder:
                log.recorder.add(solver.x)


def run_solver(
    problem: Problem,
    solver: str,
    settings: Mapping[str, Any],
    start: ArrayLike | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    known = setting_names(solver)
    for name in settings.keys() - known:
        raise unknown_name(f"setting of {solver}", name, known)
    chosen = {**problem.defaults, **settings}
    run, own = fill(RunSettings, chosen), fill(SOLVERS[solver].Settings, chosen)
    threads = set_threads(run.threads)
    if start is not None:
        start = finite(start, "start")
        if start.shape != problem.x0.shape or (start != problem.x0)[~problem.free].any():
            raise InputError(f"start must have the shape {problem.x0.shape}, and leave the fixed points in place")
        for screen in problem.screens:
            screen.start(start)
        problem = copy.copy(problem)
        problem.x0 = start
    with single_threaded_blas(), tqdm(desc=solver, disable=None if progress else True) as bar:
        status, log = _iterate(problem, lambda: SOLVERS[solver](problem, own), run, callback, bar)
    description = problem.description
    findings, derived = description.report(log.best_x, status)
    if alarm := problem.alarm(log.best_x):
        findings["warnings"] = [*findings.get("warnings", []), alarm]
    summary = {
        "scene": description.name,
        "kind": description.kind,
        "solver": solver,
        "status": status,
        "initial_energy": log.rows[0]["energy"],
        "energy": log.best["energy"],
        "gradient_norm": log.best["gradient_norm"],
        "load": problem.load,
        "length": problem.length,
        "iterations": log.rows[-1]["iteration"],
        "solve_seconds": log.rows[-1]["seconds"],
        "threads": threads,
        **findings,
        "settings": dataclasses.asdict(run) | dataclasses.asdict(own),
        "scene_settings": description.parameters,
        "repairs": description.notes,
        **provenance(),
    }
    arrays = {**description.arrays, **derived, "x0": problem.x0, "x": log.best_x}
    if log.recorder:
        arrays["path"] = log.recorder.path()
    return Result(summary, pd.DataFrame(log.rows), arrays)
