"""The order of priority, and what agents do when they get nowhere.

The longest way goes first, and those at home last. One that has the right of way and still gets no nearer gives it
up. Each such setback makes it keener to go round those who bar narrow places. One whose setbacks are in vain is jammed.
"""

from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.crowds.tuning import PriorityTuning
from bcadmm.routes.itineraries import Itineraries

_NOBODY = -1


class _Rank:
    """An agent's priority is its rank, plus up to 1 that orders it within the rank."""

    AT_HOME = 0.0
    SET_BACK = 1.0
    FIRST_WAY = 2.0


class _Troubles(NamedTuple):
    """What a review found, as masks of the agents."""

    stuck: Array  # no nearer for long, with the right of way
    held_up: Array  # no nearer for longer, with or without it
    evicted: Array  # pushed away from home


class Priorities:
    """`order` lists the agents from the highest priority down. Reviews change it, and the `ways`."""

    def __init__(
        self,
        ways: Itineraries,
        radii: Array,
        speeds: Array,
        time_units: Array,
        in_huddle: Array,
        tuning: PriorityTuning,
    ) -> None:
        count = len(radii)
        self._ways = ways
        self._radii = radii
        self._time_units = time_units
        self.in_huddle = in_huddle
        self._tuning = tuning
        self._home_is_narrow = ways.roadmap.is_narrow(ways.goals, radii)
        self._least_left = ways.left.copy()  # on its present route
        self._best_left = ways.left.copy()  # on any
        self._stuck_time = np.zeros(count)
        self._held_up_time = np.zeros(count)
        self._time_at_home = np.zeros(count)
        self._setbacks = np.zeros(count)
        self._in_vain = np.zeros(count)  # the setbacks since it last got further than ever
        self._is_settled = np.zeros(count, bool)  # at home, or pushed only a little from there
        self._was_home = np.zeros(count, bool)
        self._random = np.random.default_rng(0)
        times = ways.left / speeds
        self._priority = _Rank.FIRST_WAY + times / (times.max() or 1.0)
        self._sort()

    def _sort(self) -> None:
        self.order = np.argsort(-self._priority, kind="stable")

    def review(self, x: Array, at_home: Array, is_led: Array, yielded: Array, elapsed: float) -> Array:
        """`yielded` is as in `Walkers`, and `elapsed` is the time since the last review. Returns the jammed agents."""
        troubles = self._find_troubles(at_home, is_led, yielded, elapsed / self._time_units)
        self._priority[at_home] = _Rank.AT_HOME
        self._priority[troubles.evicted] = _Rank.SET_BACK + 0.5
        self._priority[troubles.stuck] = _Rank.SET_BACK + self._random.random(np.count_nonzero(troubles.stuck))
        set_back = troubles.stuck | troubles.held_up | (troubles.evicted & self._home_is_narrow & ~self.in_huddle)
        self._setbacks += set_back
        self._in_vain += set_back
        rerouted = troubles.stuck | troubles.held_up | troubles.evicted
        if rerouted.any():
            self._start_afresh(np.flatnonzero(rerouted), x)
        self._sort()
        return np.flatnonzero(set_back & (self._in_vain >= self._tuning.jam_setbacks) & ~self.in_huddle)

    def _find_troubles(self, at_home: Array, is_led: Array, yielded: Array, spent: Array) -> _Troubles:
        tuning = self._tuning
        left = self._ways.left
        is_fine = at_home | is_led | (left < self._least_left - self._radii)
        self._least_left[is_fine] = left[is_fine]
        self._stuck_time += np.where(yielded == _NOBODY, spent, 0.0)
        self._held_up_time += spent
        self._stuck_time[is_fine] = 0.0
        self._held_up_time[is_fine] = 0.0
        self._time_at_home = (self._time_at_home + spent) * at_home
        is_further = left < self._best_left - tuning.eviction_distance * self._radii
        self._best_left[is_further] = left[is_further]
        self._in_vain[(is_further & ~self._was_home) | (self._time_at_home > tuning.at_peace_time)] = 0
        evicted = self._is_settled & ~at_home & ~is_led & (left > tuning.eviction_distance * self._radii)
        self._is_settled = (self._is_settled | at_home) & ~evicted & ~is_led
        self._was_home |= at_home
        return _Troubles(self._stuck_time > tuning.stuck_time, self._held_up_time > tuning.held_up_time, evicted)

    def move_homes(self, homes: Array, x: Array) -> None:
        """Give the agents these homes, and routes to those that are new."""
        moved = np.flatnonzero((homes != self._ways.goals).any(axis=1))
        if len(moved):
            self._ways.goals[moved] = homes[moved]
            self._start_afresh(moved, x)

    def begin_journeys(self, agents: Array) -> None:
        """They have got new goals, and routes there. They come after all that are still on their first way."""
        self._home_is_narrow[agents] = self._ways.roadmap.is_narrow(self._ways.goals[agents], self._radii[agents])
        self._best_left[agents] = self._ways.left[agents]
        for record in (self._setbacks, self._in_vain, self._is_settled, self._was_home):
            record[agents] = 0
        self._priority[agents] = _Rank.FIRST_WAY
        self._sort()

    def _start_afresh(self, agents: Array, x: Array) -> None:
        self.replan(agents, x)
        self._least_left[agents] = self._ways.left[agents]
        self._stuck_time[agents] = 0.0
        self._held_up_time[agents] = 0.0

    def replan(self, agents: Array, x: Array) -> None:
        """Give these agents new routes."""
        aversions = self._tuning.detour_cost * np.minimum(self._setbacks[agents], self._tuning.max_setbacks) ** 2
        self._ways.plan(agents, x, aversions, self._tolls(x) if aversions.any() else None)
        self._ways.follow(x)

    def _tolls(self, x: Array) -> Array:
        """For each node of the roadmap, the cost of the agents that bar it."""
        roadmap = self._ways.roadmap
        tolls = np.zeros(roadmap.tree.n)
        reach = max(0.6 * roadmap.spacing, 1.5 * float(np.median(self._radii)))
        narrow_homes = self._ways.goals[self._was_home & self._home_is_narrow & ~self.in_huddle]
        jams = x[self._held_up_time > 0.3 * self._tuning.stuck_time]
        for places, toll in ((narrow_homes, 1.0), (jams, self._tuning.jam_cost)):
            barred = np.concatenate([[], *roadmap.tree.query_ball_point(places, reach)]).astype(int)
            np.add.at(tolls, barred, toll)
        return tolls
