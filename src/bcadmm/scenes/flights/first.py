"""The clock, and first flights on it that keep every promise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bcadmm.arrays import Array
from bcadmm.scenes.flights.drone import SHORTEST, Drone
from bcadmm.scenes.flights.fleet import Fleet
from bcadmm.scenes.flights.route import Route, World
from bcadmm.scenes.flights.smoothing import first_count, smoothed
from bcadmm.scenes.flights.stop_and_go import leg_seconds, stop_and_go
from bcadmm.scenes.flights.timing import Timing

_UNHURRIED = 1.25
"""Without a duration, a flight that cannot simply be smoothed takes so many times its shortest."""
_STRONGER = (1.25, 1.6, 2.2, 3.2, 5.0, 10.0, 30.0)
"""The multiples of max_acceleration that are tried, for a message that says what would do."""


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


def first_flights(world: World, drones: Sequence[Drone], separation: float, curves: int | None) -> tuple[Fleet, Array]:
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
