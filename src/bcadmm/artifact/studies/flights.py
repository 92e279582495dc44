"""The `flights` experiment: random forests, and drones that swap places. Seconds include reading and planning."""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bcadmm.api import solve
from bcadmm.arrays import Array
from bcadmm.artifact.studies.files import box, scene
from bcadmm.artifact.studies.replanning import replans
from bcadmm.problem import Problem
from bcadmm.verification import verify

_LIMITS = {"kind": "uav", "clearance": 0.2, "max_speed": 3, "max_acceleration": 4, "duration": "shortest"}


def _pillars(places: Array, radii: Array) -> list[dict[str, Any]]:
    return [
        {"cylinder": {"from": [*place, 0], "to": [*place, 4], "radius": size}} for place, size in zip(places, radii)
    ]


def forest(seed: int) -> Problem:
    """Forty trunks on 17 by 10 metres."""
    random = np.random.default_rng(seed)
    trunks = _pillars(random.uniform([1.5, -5], [18.5, 5], (40, 2)), random.uniform(0.2, 0.5, 40))
    first, last = random.uniform(-3, 3, 2)
    return scene(
        waypoints=[[0, first, 1], [20, last, 1.5]], bounds=box([-1, -5, 0], [21, 5, 3]), obstacles=trunks, **_LIMITS
    )


def swap(count: int) -> Problem:
    """Across a circle of 10 metres, among four pillars."""
    turns = 2 * np.pi * np.arange(count) / count
    drones = [{"waypoints": [[x, y, 1.5], [-x, -y, 1.5]]} for x, y in zip(5 * np.cos(turns), 5 * np.sin(turns))]
    pillars = _pillars(np.array([[2, 0.3], [-2, -0.4], [0.4, 2], [-0.2, -2.1]]), np.full(4, 0.3))
    return scene(drones=drones, separation=0.5, bounds=box([-6, -6, 0], [6, 6, 3]), obstacles=pillars, **_LIMITS)


def traversal_seconds(points: Array, speed: float, acceleration: float) -> float:
    """The least time along these close points, from rest to rest: as fast as the bends allow, speeding up and braking
    with all that they leave of the acceleration."""
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
    stations, step = np.linspace(0, along[-1], len(points) // 8, retstep=True)
    even = np.column_stack([np.interp(stations, along, axis) for axis in points.T])
    bends = np.r_[0, np.linalg.norm(np.diff(even, 2, axis=0), axis=1) / step**2, 0]
    squares = np.minimum(speed**2, acceleration / np.maximum(bends, 1e-12))
    squares[[0, -1]] = 0.0
    for own, bend in ((squares, bends), (squares[::-1], bends[::-1])):
        for k in range(len(own) - 1):
            own[k + 1] = min(own[k + 1], own[k] + 2 * step * np.sqrt(max(acceleration**2 - (own[k] * bend[k]) ** 2, 0)))
    return float(np.sum(2 * step / (np.sqrt(squares[:-1]) + np.sqrt(squares[1:]))))


def _row(build: Callable[[], Problem]) -> dict[str, Any]:
    started = time.perf_counter()
    result = solve(build())
    seconds, report = time.perf_counter() - started, verify(result)
    best = max(traversal_seconds(flight(np.linspace(0, flight.x[-1], 8000)), 3, 4) for flight in result.flights)
    return {
        **{key: result.summary[key] for key in ("status", "flight_seconds", "planning_seconds", "solve_seconds")},
        "seconds": seconds,
        "traversal_seconds": best,
        "feasible": report.ok,
        **{key: report.measures.get(key) for key in ("least_clearance", "least_separation")},
    }


def run(quick: bool) -> pd.DataFrame:
    """A `case` is the seed of a forest or of a flight that is replanned, or the number of drones."""
    cases: list[tuple[str, Callable[[int], Problem], int]] = [
        ("forest", forest, seed) for seed in range(2 if quick else 20)
    ]
    cases += [("swap", swap, count) for count in ((2, 3) if quick else (2, 4, 8, 16))]
    for _, build, case in (cases[0], cases[-2]):
        solve(build(case))
    rows = [{"scene": name, "case": case, **_row(functools.partial(build, case))} for name, build, case in cases]
    for seed in range(100, 101 if quick else 110):
        rows += [{"scene": "replan", "case": seed, **row} for row in replans(seed, 2 if quick else 10)]
    return pd.DataFrame(rows)
