"""Flights that start from the states of other flights of ours, as when a drone replans."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from bcadmm.api import solve
from bcadmm.artifact.studies.files import box, scene
from bcadmm.verification import verify

Entry = dict[str, Any]


def _document(seed: int) -> Entry:
    """Among trunks on a floor. Every other flight takes off and lands."""
    random = np.random.default_rng(seed)
    height = 1.2 * (seed % 2)
    trunks = random.uniform([1.5, -2.5], [8.5, 2.5], (8, 2))
    return {
        "kind": "uav",
        "waypoints": [[0, random.uniform(-2, 2), height], [10, random.uniform(-2, 2), height]],
        "bounds": box([-1, -3, 0], [11, 3, 2.5]),
        "clearance": 0.2,
        "max_speed": random.uniform(1.5, 4),
        "max_acceleration": random.uniform(3, 8),
        "duration": "shortest",
        "obstacles": [
            {"box": box([-1, -3, -0.1], [11, 3, 0])},
            *({"cylinder": {"from": [x, y, 0], "to": [x, y, 3], "radius": 0.3}} for x, y in trunks),
        ],
    }


def replans(seed: int, count: int) -> Iterator[Entry]:
    """From so many random states of one flight. `left` is the time that the first flight still had."""
    document = _document(seed)
    (flight,) = solve(scene(**document)).flights
    for moment in np.random.default_rng(seed).uniform(0, flight.x[-1], count):
        state = {
            "waypoints": [flight(moment), document["waypoints"][-1]],
            "start_velocity": flight(moment, 1),
            "start_acceleration": flight(moment, 2),
        }
        started = time.perf_counter()
        result = solve(scene(**document | state))
        yield {
            "seconds": time.perf_counter() - started,
            "left": flight.x[-1] - moment,
            "flight_seconds": result.summary["flight_seconds"],
            "braked": "lead_in" in result.summary["scene_settings"]["drones"][0],
            "feasible": verify(result).ok,
        }
