"""Flights of least jerk, f = 1/2 integral of |p'''|^2, on a fixed clock. Building the problem finds that clock, and a
first flight that keeps every promise."""

import functools
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from bcadmm.arrays import Array
from bcadmm.errors import InputError
from bcadmm.problem import Description, Problem
from bcadmm.running.blas import single_threaded_blas
from bcadmm.scenes.flights.drone import SHORTEST, Drone
from bcadmm.scenes.flights.findings import report
from bcadmm.scenes.flights.fleet import Fleet
from bcadmm.scenes.flights.route import Route, World
from bcadmm.scenes.flights.smoothing import HEADROOM, first_count, smoothed
from bcadmm.scenes.flights.stop_and_go import leg_seconds, stop_and_go
from bcadmm.scenes.flights.timing import Timing
from bcadmm.scenes.obstacles import Obstacle, obstacle_arrays
from bcadmm.terms.base import Term
from bcadmm.terms.norm_bound import NormBound

_UNHURRIED = 1.25
"""Without a duration, a flight that cannot simply be smoothed takes so many times its shortest."""
_FLEET_TOLERANCE = 2e-3
"""Drones slide round each other for a long time, to next to no gain."""
_STRONGER = (1.25, 1.6, 2.2, 3.2, 5.0, 10.0, 30.0)


def _refuse_crowding(drones: Sequence[Drone], separation: float) -> None:
    for name, end in (("start", 0), ("end", -1)):
        distances = pdist([drone.waypoints[end] for drone in drones])
        for pair in np.flatnonzero(distances <= separation * (1 + 1e-6)):
            a, b = (numbers[pair] for numbers in np.triu_indices(len(drones), 1))
            raise InputError(
                f"drones {a} and {b} {name} {distances[pair]:.6g} apart, and need clearly more than the separation"
            )


def _start(
    world: World, drones: Sequence[Drone], routes: Sequence[Route], separation: float, seconds: Array | None = None
) -> Timing:
    if seconds is None:
        guesses = [
            leg_seconds(drone, route, world.width).sum() + sum(end.seconds or 0 for end in route.ends)
            for drone, route in zip(drones, routes)
        ]
        seconds = np.full(len(drones), max(guesses))
    return Timing(*stop_and_go(world, drones, routes, seconds, separation))


def _fastest(world: World, drones: Sequence[Drone], routes: Sequence[Route], separation: float, slack: float) -> Timing:
    """If the limits cannot be met in any time, the error names an acceleration that was found to do."""
    if (timing := _start(world, drones, routes, separation)).hasten(slack):
        return timing
    drone, remedy = drones[timing.fleet.owner[timing.paces().argmax()]], "lower it, or give it more room"
    for factor in _STRONGER if drone.max_acceleration else ():
        stronger = replace(drone, max_acceleration=float(f"{factor * (drone.max_acceleration or 0):.3g}"))
        tried = [stronger if each is drone else each for each in drones]
        if _start(world, tried, _routes(world, tried), separation).hasten(slack):
            remedy = f"lower it, or raise max_acceleration to {stronger.max_acceleration:g}"
            break
    keys = " and ".join(
        key for key in ("start_velocity", "start_acceleration", "end_velocity") if getattr(drone, key).any()
    )
    raise drone.error(f"no flight within the limits was found for this {keys or 'clearance'}; {remedy}")


def _routes(world: World, drones: Sequence[Drone]) -> list[Route]:
    return list(map(world.straightened, drones, world.routes(drones)))


def _timed(world: World, drones: Sequence[Drone], routes: Sequence[Route], separation: float) -> Timing:
    """Drones that are given no seconds all take as long as the slowest needs."""
    given = np.array([np.nan if drone.duration in (None, SHORTEST) else drone.duration for drone in drones], float)
    if np.isnan(given).any():
        timing = _fastest(
            world, drones, routes, separation, 1.0 if SHORTEST in [each.duration for each in drones] else _UNHURRIED
        )
        if np.isnan(given).all():
            return timing
        given[np.isnan(given)] = 1.05 * timing.fleet.clock.sum()
    if (timing := _start(world, drones, routes, separation, given)).fit():
        return timing
    fastest = _fastest(world, drones, routes, separation, 1.0)
    least, late = 1.01 * fastest.fleet.clock.sum(), timing.fleet.owner[timing.paces().argmax()]
    if np.ptp(given) == 0 and fastest.last(given[0]):
        return fastest
    raise drones[late].error(
        f"no flight within the limits was found for a duration of {given[late]:g} s; "
        f"give {least:.3g} s{' or a little more' * bool(given[late] >= least)}, or write duration: shortest"
    )


def _first_flights(world: World, drones: Sequence[Drone], separation: float, curves: int | None) -> tuple[Fleet, Array]:
    routes, drone = world.routes(drones), drones[0]
    plain = len(drones) == 1 and drone.duration is None and np.isinf(drone.within).all()
    if (
        plain
        and not any(end.seconds for end in routes[0].ends)
        and first_count(routes[0]) <= (drone.max_curves or np.inf)
    ):
        fleet, x = smoothed(world, drone, routes[0], curves)
        if fleet.counts[0] <= (drone.max_curves or np.inf):
            return fleet, x
    timing = _timed(world, drones, list(map(world.straightened, drones, routes)), separation)
    return timing.fleet, timing.x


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
        fleet, x0 = _first_flights(world, drones, separation, curves)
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
