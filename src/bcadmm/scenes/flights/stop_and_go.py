"""First flights that follow their polylines exactly, and stop at every corner. They heed no limit."""

from collections.abc import Sequence

import numpy as np

from bcadmm.arrays import Array
from bcadmm.scenes.flights.drone import Drone
from bcadmm.scenes.flights.fleet import Fleet
from bcadmm.scenes.flights.route import Route, World

_FEWEST, _MOST, _MOST_IN_A_FLEET, _PER_LEG = 12, 40, 16, 3
_RESOLUTION = 0.7
"""Within those counts, a curve lasts this share of the time to reach full speed."""


def leg_seconds(drone: Drone, route: Route, width: float) -> Array:
    """A guess, with time to gather speed at the ends and at the waypoints that must be passed."""
    legs = np.maximum(route.legs, width)
    (speed, acceleration), slow = drone.pace(float(legs.sum())), 0.5 * (route.passes >= 0)
    slow[[0, -1]] = 1.0
    return np.maximum(
        legs / speed + 0.5 * (slow[:-1] + slow[1:]) * np.minimum(speed / acceleration, np.sqrt(legs / acceleration)),
        1e-9,
    )


def _shares(weights: Array, total: int) -> Array:
    """Whole numbers of at least 1, in about these proportions."""
    counts = np.maximum(1, np.floor(weights / weights.sum() * (total - len(weights)))).astype(int)
    for _ in range(total - counts.sum()):
        counts[(weights / counts).argmax()] += 1
    return counts


def _special(route: Route) -> list[bool]:
    return [end.seconds is not None for end in route.ends]


def _clock(drones: Sequence[Drone], routes: Sequence[Route], seconds: Array, width: float) -> tuple[Array, Array]:
    """The curves' durations, and each drone's count of them."""
    least = np.array([len(route.legs) + sum(_special(route)) for route in routes])
    allowed = np.array([drone.max_curves or 10**9 for drone in drones])
    for number in np.flatnonzero(allowed < least).tolist():
        raise drones[number].error(f"max_curves is {allowed[number]}, and the route needs at least {least[number]}")
    times = [np.divide(*drone.pace(max(float(route.legs.sum()), width))) for drone, route in zip(drones, routes)]
    wanted = np.clip(np.ceil(seconds / _RESOLUTION / times), _FEWEST, _MOST if len(drones) == 1 else _MOST_IN_A_FLEET)
    wanted = np.maximum(wanted, (_PER_LEG if len(drones) == 1 else 2) * least)
    ends, group = np.unique(seconds, return_inverse=True)
    rate, counts = (wanted / seconds).max(), [0]
    for number, end in enumerate(ends):
        room = (allowed[group >= number] - (group[group >= number] - number)).min()
        counts.append(int(max(min(round(rate * end), room), least[group == number].max(), counts[-1] + 1)))
    if (over := np.array(counts[1:])[group] > allowed).any():
        raise drones[int(over.argmax())].error(
            f"the drones share their curves' durations, "
            f"so max_curves must be at least {counts[1 + group[over.argmax()]]}"
        )
    clock = np.repeat(np.diff(ends, prepend=0) / np.diff(counts), np.diff(counts))
    return clock, np.array(counts[1:])[group]


def _with_special_ends(clock: Array, routes: Sequence[Route], counts: Array) -> tuple[Array, Array]:
    """A curve that starts or ends in motion must not outlast its `seconds`, and one on the ground needs them. The
    other curves make up for that. Also returns a mask of the former."""
    least, most = np.zeros(len(clock)), np.full(len(clock), np.inf)
    for route, count in zip(routes, counts):
        for end, curve in zip(route.ends, (0, count - 1)):
            if end.seconds and np.ptp(end.points, axis=0).any():
                most[curve] = min(most[curve], end.seconds)
            elif end.seconds:
                least[curve] = max(least[curve], end.seconds)
    clock, held = clock.copy(), np.isfinite(most) | (least > 0)
    for part in np.split(np.arange(len(clock)), np.unique(counts)[:-1]):
        if len(others := part[~held[part]]):
            whole = clock[part].sum()
            clock[part] = np.minimum(np.maximum(clock[part], np.minimum(least[part], 0.4 * whole)), most[part])
            clock[others] += (whole - clock[part].sum()) / len(others)
    return clock, np.isfinite(most)


def _variables(drone: Drone, route: Route, clock: Array, width: float) -> tuple[Array, Array]:
    """Also the curve that starts at each point of the route."""
    first, last = _special(route)
    counts = _shares(leg_seconds(drone, route, width), len(clock) - first - last)
    parts = [np.tile(route.points[0], (3, 1))]
    for a, b, count in zip(route.points, route.points[1:], counts):
        parts += [np.linspace(a, b, 3 * count - 1)[1:-1], np.tile(b, (3, 1))]
    x = np.concatenate([np.empty((3 * first, 3)), *parts, np.empty((3 * last, 3))])
    if drone.bounds is not None:
        x[3:-3] = np.clip(x[3:-3], *(drone.bounds + [[route.inset], [-route.inset]]))
    x[:3] = drone.waypoints[0] + np.outer([0, 1, 2], drone.start_velocity) * clock[0] / 5
    x[2] += drone.start_acceleration * clock[0] ** 2 / 20
    x[-3:] = drone.waypoints[-1] - np.outer([2, 1, 0], drone.end_velocity) * clock[-1] / 5
    return x, first + np.cumsum([0, *counts])


def stop_and_go(
    world: World, drones: Sequence[Drone], routes: Sequence[Route], seconds: Array, separation: float
) -> tuple[Fleet, Array, Array]:
    """For flights of these durations. Also returns a mask of the curves whose durations must stay."""
    clock, counts = _clock(drones, routes, seconds, world.width)
    clock, held = _with_special_ends(clock, routes, counts)
    parts, passes, anchors, widths = [], [], [], np.full(len(world.air.pieces), world.width)
    for number, (drone, route, count) in enumerate(zip(drones, routes, counts)):
        x, curves = _variables(drone, route, clock[:count], world.width)
        parts.append(x)
        passes += [(number, curve, waypoint) for curve, waypoint in zip(curves, route.passes) if waypoint >= 0]
        anchors.append(drone.waypoints[route.passes[route.passes >= 0]])
        widths = np.minimum(
            widths, world.widths(route.points, np.c_[: len(route.legs), 1 : len(route.points)], drone.clearance)
        )
        for end in route.ends:
            own = world.widths(end.points, np.arange(3)[None], drone.clearance)
            widths = np.minimum(widths, np.where(np.isin(np.arange(len(own)), end.ground), np.inf, own))
    fleet = Fleet(
        world, drones, routes, counts.tolist(), clock, np.array(passes, int).reshape(-1, 3), widths, separation
    )
    return fleet, np.concatenate(parts + anchors), held
