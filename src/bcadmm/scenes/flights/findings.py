"""What a user should know of finished flights."""

from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry import spline
from bcadmm.scenes.flights.fleet import Fleet

_DROPPED, _IDLE = 0.5, 0.6
"""A warning comes when a flight has less than this share of its polyline's length, or of its limits' pace."""


def report(fleet: Fleet, planning_seconds: float, x: Array, status: str) -> tuple[dict[str, Any], dict[str, Array]]:
    control, warnings, times = fleet.control_points(x), [], np.linspace(0, 1, 9)
    lengths = np.linalg.norm(np.diff(spline.bernstein(5, times) @ control, axis=1), axis=2).sum(axis=1)
    peaks = [
        np.linalg.norm(
            spline.bernstein(5 - order, times) @ spline.derivative(control, order, fleet.durations), axis=2
        ).max(axis=1)
        for order in (1, 2)
    ]
    paces = []
    for number, drone in enumerate(fleet.drones):
        own = fleet.owner == number
        if (length := lengths[own].sum()) < _DROPPED * drone.length:
            warnings.append(
                f"{drone.label}The flight is {length:.3g} long, and drops most of the {drone.length:.3g} along its "
                "waypoints; they are mere guides unless pass_within is given."
            )
        limits = zip(peaks, (drone.max_speed, drone.max_acceleration), (1, 0.5))
        paces += [
            (peak[own].max() / limit) ** power for peak, limit, power in limits if limit and drone.duration is None
        ]
    if paces and max(paces) < _IDLE:
        warnings.append(
            f"The flight uses little of its limits: it could go {1 / max(*paces, 1e-3):.3g} times as fast. "
            "Try duration: shortest."
        )
    findings = {"flight_seconds": float(fleet.clock.sum()), "planning_seconds": planning_seconds, "warnings": warnings}
    return {key: value for key, value in findings.items() if value != []}, {"control_points": control}
