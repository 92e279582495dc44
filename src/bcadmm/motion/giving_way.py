"""Who gives way to whom: priority inheritance in the plane.

Agents choose their velocities in turn. Each keeps as near to its wish as it can without running into a wall or into
one that has chosen. Whoever is then in its way chooses next, and so passes the right of way on.
"""

import math
from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import inline, kernel, scratch
from bcadmm.compiled.lane_access import take_run
from bcadmm.compiled.lanes import LANES, Real, lane_of
from bcadmm.routes.walls import Point, Walls, distance, from_segment, point

SIGHT = 3.0
"""Agents heed each other if their discs would overlap at so many times their size."""


class Manners(NamedTuple):
    """Times are in units of an agent's radius over its speed."""

    horizon: float = 3.0
    wall_horizon: float = 0.7
    margin: float = 1.1  # on the radii
    deference: float = 30.0  # the cost of running into one that has chosen
    courtesy: float = 1.0  # and into one that has not
    steadiness: float = 0.2  # that of a change in the velocity
    side: float = 0.1  # the gain in keeping to the right


def _choices() -> Array:
    """As multiples of the wish's direction, in lanes: (blocks, 2, LANES). The first stands for the wish itself."""
    fine = np.radians([10, 20, 32, 45, 60, 75, 90, 108, 126, 144, 162])
    turns = np.exp(1j * np.r_[fine, -fine, np.pi])
    ratios = np.r_[1, turns, 0, 0.75, 0.25, 0.5 * np.exp(2j * np.pi * np.arange(13) / 13)]
    return np.ascontiguousarray(np.stack([ratios.real, ratios.imag]).reshape(2, -1, LANES).transpose(1, 0, 2))


CHOICES = _choices()
_MOST_WALLS = 48
_QUEUED, _CHOSEN = 1, 2
_GLANCING = 0.5
"""An agent that heads more steeply into the margin of a wall means to, as at a narrow gap."""


class Walkers(NamedTuple):
    x: Array
    radii: Array
    speeds: Array
    wishes: Array
    before: Array  # the velocities of the last step
    huddles: Array  # agents with the same number, if it is not negative, press together
    chosen: Array
    yielded: Array  # the agent with the right of way that came in its way, or -1


@inline
def _overlap(away: Point, closing: tuple[Real, Real], reach: float, horizon: float) -> Real:
    """How much deeper two discs get into each other within the horizon, as a share of their reach."""
    speed = closing[0] * closing[0] + closing[1] * closing[1] + 1e-300
    time = min(horizon, max(0.0, (away[0] * closing[0] + away[1] * closing[1]) / speed))
    u, v = away[0] - time * closing[0], away[1] - time * closing[1]
    depth = max(0.0, min(reach, distance(away, (0.0, 0.0))) - math.sqrt(u * u + v * v)) / reach
    return depth * horizon / (time + 0.5 * horizon)


@inline
def _link(pairs: Array, starts: Array, others: Array) -> None:
    """Agent a gets the neighbours others[starts[a]:starts[a + 1]]."""
    for a in range(len(starts)):
        starts[a] = 0
    for p in range(len(pairs)):
        starts[pairs[p, 0]] += 1
        starts[pairs[p, 1]] += 1
    for a in range(1, len(starts)):
        starts[a] += starts[a - 1]
    for p in range(len(pairs)):
        for side in range(2):
            starts[pairs[p, side]] -= 1
            others[starts[pairs[p, side]]] = pairs[p, 1 - side]


@inline
def _near_walls(own: Walkers, a: int, walls: Walls, manners: Manners, time: float, out: Array) -> int:
    """Each row gets the way to a wall, and the speed at which the agent may go that way."""
    count, here = 0, point(own.x, a)
    bucket = walls.bucket(here)
    for k in walls.members[walls.starts[bucket] : walls.starts[bucket + 1]]:
        ends = walls.ends(k)
        away = from_segment(here, ends[0], ends[1])
        length = distance(away, (0.0, 0.0))
        allowed = max(0.0, length - walls.segments[k, 4] - manners.margin * own.radii[a]) / time
        out[count, 0], out[count, 1], out[count, 2] = -away[0] / length, -away[1] / length, allowed
        count += (allowed < own.speeds[a]) & (count < len(out) - 1)
    return count


@inline
def _choose(
    own: Walkers, a: int, others: Array, done: Array, planes: Array, manners: Manners, horizon: float, choices: Array
) -> Point:
    speed, wish, here, best, chosen = own.speeds[a], point(own.wishes, a), point(own.x, a), math.inf, (0.0, 0.0)
    eager = distance(wish, (0.0, 0.0))
    ahead = (wish[0] * speed / eager, wish[1] * speed / eager) if eager > 0.0 else (speed, 0.0)
    for block in range(len(choices)):
        c, s = take_run(choices, block, (0.0, 0.0))
        c = c - (1.0 - eager / speed) * max(0.0, c - 0.999) * 1000.0  # The choice 1 becomes the wish.
        u, v = c * ahead[0] - s * ahead[1], c * ahead[1] + s * ahead[0]
        du, dv = u - own.before[a, 0], v - own.before[a, 1]
        cost = (u - wish[0]) * (u - wish[0]) + (v - wish[1]) * (v - wish[1]) + manners.steadiness * (du * du + dv * dv)
        cost = cost / (speed * speed) + manners.side * s * eager / speed
        for k in range(len(planes)):
            excess = max(0.0, u * planes[k, 0] + v * planes[k, 1] - planes[k, 2]) / speed
            cost += 4.0 * manners.deference * excess * excess
        for b in others:
            moving = own.chosen if done[b] == _CHOSEN else own.before
            away, reach = (own.x[b, 0] - here[0], own.x[b, 1] - here[1]), manners.margin * (own.radii[a] + own.radii[b])
            apart = own.huddles[a] < 0 or own.huddles[a] != own.huddles[b]
            weight = apart * (manners.deference if done[b] == _CHOSEN else manners.courtesy)
            cost += weight * _overlap(away, (u - moving[b, 0], v - moving[b, 1]), reach, horizon)
        for lane in range(LANES):
            if lane_of(cost, lane) < best:
                best, chosen = lane_of(cost, lane), (lane_of(u, lane), lane_of(v, lane))
    return chosen


@inline
def _slid(velocity: Point, planes: Array) -> Point:
    """Along the walls instead of into them."""
    u, v = velocity
    for k in range(len(planes)):
        excess = max(0.0, u * planes[k, 0] + v * planes[k, 1] - planes[k, 2])
        excess *= planes[k, 2] > 0.0 or excess < _GLANCING * distance(velocity, (0.0, 0.0))
        u, v = u - excess * planes[k, 0], v - excess * planes[k, 1]
    return u, v


@kernel
def give_way(
    own: Walkers, order: Array, pairs: Array, walls: Walls, manners: Manners, step: float, choices: Array
) -> None:
    """Fill in `chosen` and `yielded`, for agents in this `order` of priority, of which the `pairs` are in sight."""
    count, planes = len(order), scratch(np.float64, _MOST_WALLS, 3)
    starts, others = scratch(np.int32, count + 1), scratch(np.int32, 2 * len(pairs) + 1)
    done, queue, head, tail = scratch(np.int32, count), scratch(np.int32, count), 0, 0
    _link(pairs, starts, others)
    for a in range(count):
        done[a], own.yielded[a] = 0, -1
    for first in order:
        if done[first] == 0:
            queue[tail], tail, done[first] = first, tail + 1, _QUEUED
        while head < tail:
            a, head = queue[head], head + 1
            unit, near = own.radii[a] / own.speeds[a], others[starts[a] : starts[a + 1]]
            horizon, chosen = max(manners.horizon * unit, step), point(own.wishes, a)
            if len(near):
                found = _near_walls(own, a, walls, manners, max(manners.wall_horizon * unit, step), planes)
                chosen = _choose(own, a, near, done, planes[:found], manners, horizon, choices)
            chosen = _slid(chosen, planes[: _near_walls(own, a, walls, manners, step, planes)])
            own.chosen[a, 0], own.chosen[a, 1], done[a] = chosen[0], chosen[1], _CHOSEN
            for b in near:
                away = (own.x[b, 0] - own.x[a, 0], own.x[b, 1] - own.x[a, 1])
                reach = manners.margin * (own.radii[a] + own.radii[b])
                if done[b] == 0 and _overlap(away, chosen, reach, horizon) > 0.0:
                    queue[tail], tail, done[b], own.yielded[b] = b, tail + 1, _QUEUED, a
