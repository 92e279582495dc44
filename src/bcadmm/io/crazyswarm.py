"""Flights as the tables of polynomials that Crazyswarm uploads."""

import logging
import math
from pathlib import Path

import numpy as np

from bcadmm.result import Result

MOST_CURVES = 31
_HEADER = ",".join(["duration", *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8))])


def write_crazyswarm(result: Result, folder: Path) -> list[Path]:
    """Each curve is a polynomial in the time since its own start. The yaw stays 0."""
    flights, paths = result.flights, []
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
