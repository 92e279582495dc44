"""The promises of flights. Clearance, speed and acceleration are checked on dense samples, and separation is proved."""

import itertools
from typing import Any

import numpy as np
from scipy.interpolate import BPoly, BSpline

from bcadmm.arrays import Array
from bcadmm.result import Result
from bcadmm.verification.elementary import inside_closed, origin_to_segments
from bcadmm.verification.report import Report
from bcadmm.verification.toolkit import ToolkitScene

_SAMPLES_PER_CURVE = 32
_SAMPLES_PER_CURVE_ON_THE_PATH = 8
_PIECES = 8
"""The proof of separation cuts each curve into so many."""


def sample_flight(control_points: Array, durations: Array, per_curve: int) -> tuple[Array, Array]:
    """Times, and the positions at them."""
    curves = BPoly(control_points.transpose(1, 0, 2), np.r_[0, np.cumsum(durations)])
    times = np.interp(np.arange(per_curve * len(durations) + 1) / per_curve, np.arange(len(curves.x)), curves.x)
    return times, curves(times)


def splines_of(result: Result, x: Array) -> list[BSpline]:
    """The flights that a frame's points stand for: quintic B-splines with triple knots, one after the other."""
    splines, first = [], 0
    for flight in result.flights:
        count = 3 * len(flight.x)
        splines.append(
            BSpline(np.r_[[0.0] * 3, np.repeat(flight.x, 3), [flight.x[-1]] * 3], x[first : first + count], 5)
        )
        first += count
    return splines


def _threaded(points: Array, ring: Array) -> bool:
    """Whether the flight's crossings of the ring's opening, which faces x, fail to cancel."""
    offset = points - ring[:3]
    crossings = np.flatnonzero((offset[:-1, 0] < 0) != (offset[1:, 0] < 0))
    before, after = offset[crossings], offset[crossings + 1]
    meeting = before + (after - before) * (before[:, :1] / (before[:, :1] - after[:, :1]))
    return bool(np.sign(after[:, 0] - before[:, 0])[np.linalg.norm(meeting, axis=1) < ring[3]].sum())


def _polyline(result: Result, line: Array) -> ToolkitScene:
    return ToolkitScene(
        result, line, np.empty((0, 3), np.int64), np.c_[: len(line) - 1, 1 : len(line)], self_contact=False
    )


def _check_obstacles(result: Result, splines: list[BSpline], times: Array, own: dict[str, Any], report: Report) -> None:
    """The polyline through the samples is checked, so no thin wall can hide between two of them. A curve that starts
    or ends on the ground need only stay out of it."""
    first, last = own.get("grounded", (0, 0))
    whole = splines[-1](times[first : len(times) - last])
    fixed = (result.arrays[f"obstacle_{name}"] for name in ("vertices", "triangles", "labels"))
    report.require(not inside_closed(whole[:1], *fixed).any(), "the flight starts inside an obstacle")
    report.require(not _polyline(result, whole).intersects(whole), "the flight passes through an obstacle")
    aloft = times[first * _SAMPLES_PER_CURVE : len(times) - last * _SAMPLES_PER_CURVE]
    if len(aloft) < 2:
        return
    dense = splines[-1](aloft)
    flights = [each(aloft[:: _SAMPLES_PER_CURVE // _SAMPLES_PER_CURVE_ON_THE_PATH]) for each in splines]
    fine = _polyline(result, dense)
    coarse = _polyline(result, flights[0])
    reach = own["clearance"] + 4 * result.summary["length"]
    least = min(fine.distance(dense, reach), *(coarse.distance(line, reach) for line in flights))
    report.measures["least_clearance"] = least
    report.require(least > own["clearance"], f"the flight comes within {least:.6g} of an obstacle")
    hit = next((i for i in range(len(flights) - 1) if coarse.collides(flights[i], flights[i + 1])), None)
    report.require(hit is None, f"the flight sweeps through an obstacle between frames {hit} and the next")


def _check_wishes(flight: BPoly, dense: Array, own: dict[str, Any], tolerance: float, report: Report) -> None:
    end, shortest = flight.x[-1], np.diff(flight.x).min()
    for key, time, order in (("start_velocity", 0, 1), ("start_acceleration", 0, 2), ("end_velocity", end, 1)):
        report.require(
            np.abs(flight(time, order) - own.get(key, 0)).max() < 100 * tolerance / shortest**order,
            f"the flight does not have its {key}",
        )
    low, high = np.array(own.get("bounds") or [-np.inf, np.inf])
    report.require(((dense >= low - tolerance) & (dense <= high + tolerance)).all(), "the flight leaves the bounds")
    report.require(len(flight.x) - 1 <= (own.get("max_curves") or np.inf), "the flight has more than max_curves")
    if isinstance(own.get("duration"), int | float):
        report.require(abs(end - own["duration"]) < 1e-9 * end, f"the flight takes {end:.6g} s, and not its duration")


def _check_passes(dense: Array, waypoints: Array, within: Array, report: Report) -> None:
    """In their order."""
    reached = 0
    for number in np.flatnonzero(np.isfinite(within)):
        near = (
            origin_to_segments(dense[reached:-1] - waypoints[number], dense[reached + 1 :] - waypoints[number])
            <= within[number]
        )
        report.require(near.any(), f"the flight misses waypoint {number}")
        reached += near.argmax()


def _check_drone(result: Result, number: int, splines: list[BSpline], report: Report) -> None:
    arrays, settings, flight = result.arrays, result.summary["scene_settings"], result.flights[number]
    own = settings.get("drones", [settings])[number]
    mine = arrays.get("waypoint_drone", np.zeros(len(arrays["waypoints"]))) == number
    times, dense = sample_flight(flight.c.transpose(1, 0, 2), np.diff(flight.x), _SAMPLES_PER_CURVE)
    # A B-spline with triple knots is C2, so agreement with it proves that the Bezier curves are.
    tolerance = 1e-9 * np.ptp(arrays["waypoints"], axis=0).max() + 1e-13 * np.abs(dense).max()
    report.require(np.abs(splines[-1](times) - dense).max() < tolerance, "the curves do not join smoothly")
    report.require(np.abs(dense[[0, -1]] - arrays["waypoints"][mine][[0, -1]]).max() < tolerance, "an end has moved")
    for order, name in ((1, "speed"), (2, "acceleration")):
        peaks = [np.linalg.norm(spline(times, order), axis=1).max() for spline in splines]
        report.measures |= {f"greatest_{name}": max(peaks), f"final_{name}": peaks[-1]}
        report.require(max(peaks) <= (own[f"max_{name}"] or np.inf) * (1 + 1e-9), f"the {name} exceeds its limit")
    _check_wishes(flight, dense, own, tolerance, report)
    if "pass_within" in arrays:
        _check_passes(dense, arrays["waypoints"][mine], arrays["pass_within"][mine], report)
    if len(arrays["obstacle_triangles"]):
        _check_obstacles(result, splines, times, own, report)
    if "rings" in arrays:
        missed = [i for i, ring in enumerate(arrays["rings"]) if not _threaded(dense, ring)]
        report.measures["rings_threaded"] = len(arrays["rings"]) - len(missed)
        report.require(not missed, f"the flight misses the rings {missed}")


def _check_separation(frames: list[list[BSpline]], separation: float, report: Report) -> None:
    """Between two knots a squared distance has degree 10, and stays above the least of its Bernstein coefficients."""
    knots = np.unique(np.concatenate([spline.t for spline in frames[0]]))
    nodes = (1 - np.cos(np.linspace(0, np.pi, 11))) / 2
    cuts = np.interp(np.arange(_PIECES * (len(knots) - 1) + 1) / _PIECES, np.arange(len(knots)), knots)
    times, basis = cuts[:-1, None] + np.diff(cuts)[:, None] * nodes, BPoly(np.eye(11)[:, None], [0, 1])(nodes)
    pairs, inverse = np.array(list(itertools.combinations(range(len(frames[0])), 2))), np.linalg.inv(basis).T
    least = np.full(len(pairs), np.inf)
    for splines in frames:
        places = np.array([spline(np.minimum(times, spline.t[-1])) for spline in splines])
        least = np.minimum(least, [(np.sum((places[a] - places[b]) ** 2, axis=2) @ inverse).min() for a, b in pairs])
    report.measures["least_separation"] = distance = float(np.sqrt(max(np.min(least), 0.0)))
    report.require(distance >= separation, "drones {} and {} come too close".format(*pairs[np.argmin(least)]))


def check_flight(result: Result, frames: Array, report: Report) -> None:
    splines = [splines_of(result, frame) for frame in frames]
    if len(splines[0]) == 1:
        _check_drone(result, 0, [each[0] for each in splines], report)
        return
    for number in range(len(splines[0])):
        _check_drone(result, number, [each[number] for each in splines], own := Report(len(frames)))
        report.include(own, f"drone {number}")
    _check_separation(splines, result.summary["scene_settings"]["separation"], report)
