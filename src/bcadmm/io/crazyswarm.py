"""Flights as the tables of polynomials that Crazyswarm uploads."""

import logging
import math
from pathlib import Path

import numpy as np

from bcadmm.errors import InputError
from bcadmm.geometry.spline import broken_limit
from bcadmm.result import Result

MOST_CURVES = 31
_RESOLUTION = 1e-4
"""The share of a flight's extent that a Crazyflie's numbers should resolve."""
_HEADER = ",".join(["duration", *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8))])


def _refuse_broken_limits(result: Result) -> None:
    settings = result.summary["scene_settings"]
    for number, (flight, own) in enumerate(zip(result.flights, settings.get("drones", [settings]))):
        lead = own.get("lead_in", {}).get("curves", 0)  # It may start beyond its limits.
        control = flight.c.transpose(1, 0, 2)[lead:]
        if fault := broken_limit(control, np.diff(flight.x)[lead:], own["max_speed"], own["max_acceleration"]):
            raise InputError(f"the flight of drone {number} was not exported: {fault}; solve its scene again")


def _warn_of_rounding(result: Result) -> None:
    points = result.arrays["control_points"].reshape(-1, 3)
    step = float(np.spacing(np.float32(np.abs(points).max())))
    if step > _RESOLUTION * np.ptp(points, axis=0).max():
        logging.getLogger("bcadmm").warning(
            "a Crazyflie stores float32, which holds these coordinates only to %.2g; move the scene near the origin",
            step,
        )


def write_crazyswarm(result: Result, folder: Path) -> list[Path]:
    """Each curve is a polynomial in the time since its own start. The yaw stays 0."""
    flights, paths = result.flights, []
    _refuse_broken_limits(result)
    _warn_of_rounding(result)
    for number, flight in enumerate(flights):
        rows = np.zeros((len(flight.x) - 1, 4, 8))
        for power in range(6):
            differences = math.comb(5, power) * np.diff(flight.c, power, axis=0)[0]
            rows[:, :3, power] = differences / np.diff(flight.x)[:, None] ** power
        paths.append(folder / ("crazyswarm.csv" if len(flights) == 1 else f"crazyswarm_{number}.csv"))
        np.savetxt(paths[-1], np.c_[np.diff(flight.x), rows.reshape(-1, 32)], "%.17g", ",", header=_HEADER, comments="")
        if len(rows) > MOST_CURVES:
            logging.getLogger("bcadmm").warning(
                "%s has %d curves, and a Crazyflie holds %d; add max_curves: %d to the scene",
                paths[-1].name, len(rows), MOST_CURVES, MOST_CURVES,
            )  # fmt: skip
    return paths
