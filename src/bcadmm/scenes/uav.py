"""Flights of least jerk, f = 1/2 integral of |p'''|^2, on a fixed clock. Building the problem finds that clock, and a
first flight that keeps every promise."""

import functools
import time
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import pdist

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.problem import Description, Problem
from bcadmm.running.blas import single_threaded_blas
from bcadmm.scenes.flights.drone import Drone
from bcadmm.scenes.flights.findings import report
from bcadmm.scenes.flights.first import first_flights
from bcadmm.scenes.flights.fleet import Fleet
from bcadmm.scenes.flights.route import World
from bcadmm.scenes.flights.smoothing import HEADROOM
from bcadmm.scenes.obstacles import Obstacle, obstacle_arrays
from bcadmm.terms.base import Term
from bcadmm.terms.norm_bound import NormBound

_FLEET_TOLERANCE = 2e-3
"""Drones slide round each other for a long time, to next to no gain."""


def _refuse_crowding(drones: Sequence[Drone], separation: float) -> None:
    for name, end in (("start", 0), ("end", -1)):
        distances = pdist([drone.waypoints[end] for drone in drones])
        for pair in np.flatnonzero(distances <= separation * (1 + 1e-6)):
            a, b = (numbers[pair] for numbers in np.triu_indices(len(drones), 1))
            raise InputError(
                f"drones {a} and {b} {name} {distances[pair]:.6g} apart, and need clearly more than the separation"
            )


def _limits(fleet: Fleet, x: Array, energy: float) -> list[Term]:
    """The barrier narrows with the room that the first flight leaves."""
    terms: list[Term] = []
    for order, name in ((1, "max_speed"), (2, "max_acceleration")):
        (indices, rows, curves), sizes = fleet.rates(order), fleet.sizes(x, order)
        limits = np.array([getattr(drone, name) or 0.0 for drone in fleet.drones])[fleet.owner]
        for limit in np.unique(limits[curves][limits[curves] > 0]):
            own = limits[curves] == limit
            margin = np.minimum((1 - HEADROOM) * limit, 1.5 * (limit - sizes[curves[own]]))
            terms.append(
                NormBound(indices[own], rows[own], limit, width=margin, weight=0.1 * energy / len(sizes) * margin)
            )
    return terms


def flight(
    drones: Sequence[Drone], obstacles: Sequence[Obstacle] = (), *, separation: float = 0.0, curves: int | None = None,
    width: float | None = None, weight: float | None = None,
) -> Problem:  # fmt: skip
    """`curves` is the first count to try for a smoothed polyline."""
    started, longest = time.perf_counter(), max(drones, key=lambda drone: drone.length)
    if not longest.length:
        raise InputError("waypoints: a flight needs at least two different points")
    _refuse_crowding(drones, separation)
    world = World(obstacles, width := width or 0.01 * longest.length / np.sqrt(len(longest.legs)))
    with single_threaded_blas():
        fleet, x0 = first_flights(world, drones, separation, curves)
    jerk = fleet.jerk()
    first_jerk = jerk @ (x0 - x0[0])
    energy = 0.5 * float(np.sum(first_jerk**2))
    load = max(energy, 1e-6 * longest.length**2 / fleet.clock.sum() ** 5) / sum(drone.length for drone in drones)
    weight = weight or 2.5 * load * width**2
    terms = (
        _limits(fleet, x0, load * sum(drone.length for drone in drones))
        + fleet.keep_clear(weight)
        + fleet.keep_apart(x0, weight)
    )
    problem = Problem(
        x0, terms, quadratic=jerk.T @ jerk, linear=jerk.T @ first_jerk, centre=x0, constant=energy, fixed=fleet.fixed,
        load=load, length=width,
    )  # fmt: skip
    problem.defaults = {"tolerance": _FLEET_TOLERANCE} if len(drones) > 1 else {}
    promises = [
        drone.promises() | {"grounded": [bool(len(end.ground)) for end in route.ends]}
        for drone, route in zip(drones, fleet.routes)
    ]
    parameters = {
        "barrier_width": width,
        "barrier_weight": weight,
        **{key: promises[0][key] for key in ("clearance", "max_speed", "max_acceleration")},
        "separation": separation,
        "drones": promises,
    }
    arrays = {
        "durations": fleet.durations,
        "drone": fleet.owner,
        "waypoints": np.concatenate([drone.waypoints for drone in drones]),
        "waypoint_drone": np.repeat(np.arange(len(drones)), [len(drone.waypoints) for drone in drones]),
        "pass_within": np.concatenate([drone.within for drone in drones]),
        **obstacle_arrays(obstacles),
    }
    findings = functools.partial(report, fleet, time.perf_counter() - started)
    problem.description = Description("custom", "uav", parameters, arrays, world.notes, findings)
    return problem
