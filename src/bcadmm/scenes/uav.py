"""A flight of least jerk, f = 1/2 integral of |p'''|^2, from rest to rest in a fixed time."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InfeasibleStartError, InputError
from bcadmm.geometry import spline
from bcadmm.problem import Description, Problem
from bcadmm.scenes.obstacles import Obstacle, gathered, obstacle_arrays, refuse_inside
from bcadmm.terms.base import Term
from bcadmm.terms.contact.term import Contact
from bcadmm.terms.norm_bound import NormBound

MAX_CURVES = 20_000
_HEADROOM = 0.95
"""The first trajectory uses at most this share of a limit; the barrier covers the rest."""


def _timed_samples(waypoints: Array, count: int, speed: float, acceleration: float) -> Array:
    """Points along the polyline at equal times, flown as fast as the limits and its corners allow."""
    legs = np.diff(waypoints, axis=0)
    lengths = np.linalg.norm(legs, axis=1)
    stations = np.r_[0, np.cumsum(lengths)]
    turns = np.linalg.norm(np.diff(legs / lengths[:, None], axis=0), axis=1)
    radii = np.minimum(lengths[:-1], lengths[1:]) * np.maximum(0, 1 - turns) / np.maximum(turns, 1e-9)
    along = np.interp(np.arange(32 * len(legs) + 1) / 32, np.arange(len(stations)), stations)
    squared = np.full(len(along), speed**2)
    squared[::32] = np.minimum(speed**2, acceleration * np.r_[0, radii, 0])
    gain = 2 * acceleration * along
    squared = np.minimum(
        gain + np.minimum.accumulate(squared - gain), np.minimum.accumulate((squared + gain)[::-1])[::-1] - gain
    )
    pace = np.sqrt(np.maximum(squared, 0))
    times = np.r_[0, np.cumsum(2 * np.diff(along) / (pace[:-1] + pace[1:]))]
    wanted = np.linspace(0, times[-1], count)
    piece = np.minimum(np.searchsorted(times, wanted, "right"), len(times) - 1) - 1
    reached = along[piece] + (wanted - times[piece]) * (pace[piece] + np.interp(wanted, times, pace)) / 2
    samples = np.column_stack([np.interp(reached, stations, axis) for axis in waypoints.T])
    samples[-1] = waypoints[-1]
    return samples


def _first_flight(
    waypoints: Array, limits: tuple[float, float], curves: int, wanted_gaps: Array, contact: dict[str, Any]
) -> Array:
    """Smooth the polyline, with ever more curves until their hulls keep the wanted gaps."""
    while curves <= MAX_CURVES:
        x = spline.smooth_through(_timed_samples(waypoints, curves - 1, *limits))
        points = spline.stack(*spline.bezier_blocks(curves))
        gaps = Contact(np.arange(6 * curves).reshape(-1, 6), points=points, **contact).obstacle_gaps(x)
        if (gaps > wanted_gaps).all():
            return x
        curves *= 2
    raise InfeasibleStartError(
        f"no flight of up to {MAX_CURVES:,} curves fits the waypoints; move them further from the obstacles"
    )


def _report(seconds: float, indices: Array, blocks: Array, x: Array, status: str) -> tuple[dict, dict[str, Array]]:
    return {"flight_seconds": seconds}, {"control_points": blocks @ x[indices]}


def flight(
    waypoints: Array,
    obstacles: Sequence[Obstacle] = (),
    *,
    clearance: float = 0.0,
    max_speed: float | None = None,
    max_acceleration: float | None = None,
    curves: int | None = None,
    width: float | None = None,
    weight: float | None = None,
) -> Problem:
    """The polyline through `waypoints` must keep its clearance. It fixes the route, and the duration."""
    legs = np.linalg.norm(np.diff(waypoints, axis=0), axis=1)
    numbers = np.flatnonzero(np.r_[True, legs > 1e-12 * legs.sum()])
    waypoints, length = waypoints[numbers], float(legs.sum())
    if len(waypoints) < 2:
        raise InputError("waypoints: a flight needs at least two different points")
    speed = max_speed or (np.sqrt(max_acceleration * length) if max_acceleration else length / 10)
    acceleration = max_acceleration or 10 * speed**2 / length
    width = width or 0.01 * length / np.sqrt(len(legs))
    pieces, labels = gathered([obstacle.pieces() for obstacle in obstacles])
    refuse_inside(obstacles, waypoints[0], "waypoint 0")
    contact: dict[str, Any] = {"width": width, "radius": clearance, "obstacles": pieces, "self_contact": False}
    contact["obstacle_radius"] = np.array([obstacle.radius for obstacle in obstacles])[labels]

    def name(hull: int) -> str:
        if hull < len(numbers) - 1:
            return f"the leg from waypoint {numbers[hull]} to {numbers[hull + 1]}"
        return f"obstacle {labels[hull - len(numbers) + 1]}"

    polyline = Contact(np.c_[: len(waypoints) - 1, 1 : len(waypoints)], name=name, **contact)
    polyline.start(waypoints)
    widths = np.minimum(width, 0.3 * polyline.obstacle_gaps(waypoints, reach=4 * width))
    count = curves or max(16, 6 * len(legs))
    x0 = _first_flight(waypoints, (speed, acceleration), count, widths * (0.5 if curves else 1.5), contact)

    count = len(x0) // 3 - 1
    indices, blocks = spline.bezier_blocks(count)
    control = blocks @ (x0 - x0[0])[indices]
    peaks = [np.linalg.norm(spline.derivative(control, order, 1.0), axis=2).max() for order in (1, 2)]
    duration = max(peaks[0] / (_HEADROOM * speed), np.sqrt(peaks[1] / (_HEADROOM * acceleration)))
    jerk = spline.jerk_factor(indices, blocks, duration)
    first_jerk = jerk @ (x0 - x0[0])
    energy = 0.5 * float(np.sum(first_jerk**2))
    load = energy / length
    weight = weight or 2.5 * load * width**2
    terms: list[Term] = []
    for order, limit in ((1, max_speed), (2, max_acceleration)):
        if limit:
            # A curve's first control point repeats the last one before it, or is zero at the start.
            rows = spline.derivative(blocks, order, duration)[:, 1:]
            margin = (1 - _HEADROOM) * limit
            terms.append(
                NormBound(
                    np.repeat(indices, rows.shape[1], axis=0), rows.reshape(-1, 6), limit,
                    width=margin, weight=0.1 * energy / count * margin,
                )
            )  # fmt: skip
    if pieces:
        hulls = np.arange(6 * count).reshape(-1, 6)
        terms.append(
            Contact(hulls, points=spline.stack(indices, blocks), weight=weight, obstacle_width=widths, **contact)
        )
    problem = Problem(
        x0, terms, quadratic=jerk.T @ jerk, linear=jerk.T @ first_jerk, centre=x0, constant=energy,
        fixed=[0, 1, 2, -3, -2, -1], load=load, length=width,
    )  # fmt: skip

    report = functools.partial(_report, duration * count, indices, blocks)
    parameters = {
        "barrier_width": width,
        "barrier_weight": weight,
        "clearance": clearance,
        "max_speed": max_speed,
        "max_acceleration": max_acceleration,
    }
    arrays = {"durations": np.full(count, duration), "waypoints": waypoints, **obstacle_arrays(obstacles)}
    problem.description = Description(kind="uav", parameters=parameters, arrays=arrays, report=report)
    return problem
