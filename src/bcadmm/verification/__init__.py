"""Checks of a result that share no code with the solvers: they use numpy, SciPy and the IPC Toolkit."""

import os

import numpy as np

from bcadmm.errors import InputError
from bcadmm.io.results import load_result
from bcadmm.result import Result
from bcadmm.verification.agents import check_agents
from bcadmm.verification.bodies import check_bodies
from bcadmm.verification.flight import check_flight
from bcadmm.verification.report import Report

_CHECKS = {"navigation": check_agents, "deformable": check_bodies, "uav": check_flight}


def verify(result: Result | str | os.PathLike[str]) -> Report:
    """Check a result, or a result folder, and its recorded path."""
    if not isinstance(result, Result):
        result = load_result(result)
    if result.summary["kind"] not in _CHECKS:
        raise InputError("a problem composed by hand records no geometry, so it cannot be verified")
    # Agents go straight from one state to the next.
    path = result.arrays.get("states", result.path) if result.summary["kind"] == "navigation" else result.path
    frames = result.x[None] if path is None else path
    report = Report(len(frames))
    if path is not None:
        joined = np.array_equal(frames[0], result.arrays["x0"]) and np.array_equal(frames[-1], result.x)
        report.require(joined, "the path does not lead from x0 to x")
    report.require(np.isfinite(frames).all(), "a coordinate is NaN or infinite")
    if report.ok:
        _CHECKS[result.summary["kind"]](result, frames, report)
    return report
