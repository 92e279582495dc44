"""The first flight of a lone drone that asks for nothing but its limits: its polyline, smoothed and slowed."""

from dataclasses import replace

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InfeasibleStartError
from bcadmm.geometry import spline
from bcadmm.scenes.flights.drone import Drone
from bcadmm.scenes.flights.fleet import Fleet
from bcadmm.scenes.flights.route import Route, World
from bcadmm.terms.contact.term import Contact

MAX_CURVES = 20_000
HEADROOM = 0.95
"""The first flight uses at most this share of a limit; the barrier covers the rest."""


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


def first_count(route: Route) -> int:
    return max(16, 6 * len(route.legs))


def smoothed(world: World, drone: Drone, route: Route, curves: int | None) -> tuple[Fleet, Array]:
    """It takes ever more curves, until their hulls keep clear."""
    points, air, (speed, acceleration) = route.points, world.air, drone.pace(float(route.legs.sum()))
    widths = world.widths(points, np.c_[: len(points) - 1, 1 : len(points)], drone.clearance)
    wanted, count = widths * (0.5 if curves else 1.5), curves or first_count(route)
    while count <= MAX_CURVES:
        fleet = Fleet(world, [drone], [route], [count], np.ones(count), np.empty((0, 3), int), widths, 0.0)
        x = spline.smooth_through(_timed_samples(points, count - 1, speed, acceleration))
        if drone.bounds is not None:
            x[3:-3] = np.clip(x[3:-3], *(drone.bounds + [[route.inset], [-route.inset]]))
        contact = Contact(
            np.arange(6 * count).reshape(-1, 6), points=fleet.control, width=world.width, radius=drone.clearance,
            obstacles=air.pieces, obstacle_radius=air.radii, self_contact=False,
        )  # fmt: skip
        if (contact.obstacle_gaps(x) > wanted).all():
            peaks = [fleet.sizes(x, order).max() for order in (1, 2)]
            duration = max(peaks[0] / (HEADROOM * speed), np.sqrt(peaks[1] / (HEADROOM * acceleration)))
            return replace(fleet, clock=np.full(count, duration)), x
        count *= 2
    raise InfeasibleStartError(
        f"no flight of up to {MAX_CURVES:,} curves fits the waypoints; move them further from the obstacles"
    )
