"""The last of a flight in one curve, from a state in motion to the goal, as for a landing that is under way."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.geometry import spline
from bcadmm.scenes.flights.barriers import is_clear
from bcadmm.scenes.flights.drone import Drone
from bcadmm.scenes.flights.fleet import Fleet
from bcadmm.scenes.flights.route import Router, control_points_from
from bcadmm.scenes.flights.separation import Separation


def _durations(drone: Drone, spread: float, count: int) -> Array:
    """Those to try, shortest first: round the time that the way takes at the start's speed."""
    if isinstance(drone.duration, int | float):
        return np.array([drone.duration], float)
    speed = np.linalg.norm(drone.start_velocity)
    return drone.length / speed * np.geomspace(1 / spread, spread, count) if speed and drone.length else np.empty(0)


def in_one_curve(router: Router, drone: Drone) -> tuple[Fleet, Array] | None:
    """The fleet of this drone and its variables, all of which are fixed, if there is such a curve."""
    if np.isfinite(drone.within).any() or not (drone.max_acceleration or isinstance(drone.duration, int | float)):
        return None
    world = router.world
    route = router.direct(drone)
    widths = np.full(len(world.air.pieces), world.width)
    for seconds in _durations(drone, world.tuning.approach_spread, world.tuning.approach_tries):
        first = control_points_from(drone.waypoints[0], drone.start_velocity, drone.start_acceleration, seconds)
        x = np.r_[first, control_points_from(drone.waypoints[-1], -drone.end_velocity, np.zeros(3), seconds)[::-1]]
        clock = np.array([seconds])
        if not drone.holds(x).all() or spline.broken_limit(x[None], clock, drone.max_speed, drone.max_acceleration):
            continue
        fleet = Fleet(world, [drone], [route], [1], clock, np.empty((0, 3), int), widths, Separation())
        if fleet.falls(x)[0] <= (drone.max_fall or np.inf):
            return (fleet, x) if is_clear(fleet, x) else None
    return None
