"""Clearance, speed, acceleration and smoothness of a flight, on dense samples."""

import numpy as np
from scipy.interpolate import BPoly, BSpline

from bcadmm.arrays import Array
from bcadmm.result import Result
from bcadmm.verification.elementary import inside_closed
from bcadmm.verification.report import Report
from bcadmm.verification.toolkit import ToolkitScene

_SAMPLES_PER_CURVE = 32
_SAMPLES_PER_CURVE_ON_THE_PATH = 8


def sample_flight(control_points: Array, durations: Array, per_curve: int) -> tuple[Array, Array]:
    """Times, and the positions at them."""
    curves = BPoly(control_points.transpose(1, 0, 2), np.r_[0, np.cumsum(durations)])
    times = np.interp(np.arange(per_curve * len(durations) + 1) / per_curve, np.arange(len(curves.x)), curves.x)
    return times, curves(times)


def spline_of(x: Array, durations: Array) -> BSpline:
    """The flight that a frame's points stand for: a quintic B-spline with triple knots."""
    joints = np.r_[0, np.cumsum(durations)]
    return BSpline(np.r_[[0.0] * 3, np.repeat(joints, 3), [joints[-1]] * 3], x, 5)


def _threaded(points: Array, ring: Array) -> bool:
    """Whether the flight's crossings of the ring's opening, which faces x, fail to cancel."""
    offset = points - ring[:3]
    crossings = np.flatnonzero((offset[:-1, 0] < 0) != (offset[1:, 0] < 0))
    before, after = offset[crossings], offset[crossings + 1]
    meeting = before + (after - before) * (before[:, :1] / (before[:, :1] - after[:, :1]))
    return bool(np.sign(after[:, 0] - before[:, 0])[np.linalg.norm(meeting, axis=1) < ring[3]].sum())


def _check_obstacles(result: Result, flights: list[Array], dense: Array, report: Report) -> None:
    """The polyline through the samples is checked, so no thin wall can hide between two of them."""
    clearance, no_faces = result.summary["scene_settings"]["clearance"], np.empty((0, 3), np.int64)
    fine, coarse = (
        ToolkitScene(result, line, no_faces, np.c_[: len(line) - 1, 1 : len(line)], self_contact=False)
        for line in (dense, flights[0])
    )
    fixed = (result.arrays[f"obstacle_{name}"] for name in ("vertices", "triangles", "labels"))
    report.require(not inside_closed(dense[:1], *fixed).any(), "the flight starts inside an obstacle")
    report.require(not fine.intersects(dense), "the flight passes through an obstacle")
    reach = clearance + 4 * result.summary["length"]
    least = min(fine.distance(dense, reach), *(coarse.distance(line, reach) for line in flights))
    report.measures["least_clearance"] = least
    report.require(least > clearance, f"the flight comes within {least:.6g} of an obstacle")
    hit = next((i for i in range(len(flights) - 1) if coarse.collides(flights[i], flights[i + 1])), None)
    report.require(hit is None, f"the flight sweeps through an obstacle between frames {hit} and the next")


def check_flight(result: Result, frames: Array, report: Report) -> None:
    arrays, limits = result.arrays, result.summary["scene_settings"]
    control, durations = arrays["control_points"], arrays["durations"]
    times, dense = sample_flight(control, durations, _SAMPLES_PER_CURVE)
    splines = [spline_of(frame, durations) for frame in frames]
    # A B-spline with triple knots is C2, so agreement with it proves that the Bezier curves are.
    tolerance = 1e-9 * np.ptp(dense, axis=0).max() + 1e-13 * np.abs(dense).max()
    report.require(np.abs(splines[-1](times) - dense).max() < tolerance, "the curves do not join smoothly")
    report.require(np.abs(dense[[0, -1]] - arrays["waypoints"][[0, -1]]).max() < tolerance, "an end has moved")
    for order, name in ((1, "speed"), (2, "acceleration")):
        peaks = [np.linalg.norm(spline(times, order), axis=1).max() for spline in splines]
        report.measures |= {f"greatest_{name}": max(peaks), f"final_{name}": peaks[-1]}
        report.require(max(peaks) < (limits[f"max_{name}"] or np.inf), f"the {name} exceeds its limit")
    if len(arrays["obstacle_triangles"]):
        sparse = times[:: _SAMPLES_PER_CURVE // _SAMPLES_PER_CURVE_ON_THE_PATH]
        _check_obstacles(result, [spline(sparse) for spline in splines], dense, report)
    if "rings" in arrays:
        missed = [i for i, ring in enumerate(arrays["rings"]) if not _threaded(dense, ring)]
        report.measures["rings_threaded"] = len(arrays["rings"]) - len(missed)
        report.require(not missed, f"the flight misses the rings {missed}")
