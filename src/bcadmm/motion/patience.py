"""The order of priority, and what agents do when they get nowhere.

The longest way goes first, and those at home last. One that has the right of way and still gets no nearer gives it
up. Each such setback makes it keener to go round those who bar narrow places. Where pushing is futile, as in a dead
end, the one in front takes the right of way, goes to a refuge, and waits there for the other to pass.
"""

import numpy as np
import shapely

from bcadmm.arrays import Array
from bcadmm.routes.itineraries import Itineraries

_STUCK, _HELD_UP, _WAIT = 10.0, 40.0, 20.0
"""In radii at full speed: the time without progress that is a setback, with the right of way and without it; and the
longest wait at a refuge."""
_EVICTED = 3.0
"""Being pushed so many radii from home is a setback too."""
_DREAD, _JAM, _MOST_SETBACKS = 3.0, 0.2, 6
"""After one setback: the extra cost of passing an agent at home in a narrow place, over that of the way itself; and
that of passing one that is held up, as a share of it."""
_REFUGE_REACH, _ASIDE, _NEAR_HOME = 60.0, 2.2, 40.0
"""In radii: how far a refuge may be; how far off the other's way; and from how far an agent clears its way home."""
_READY, _WHIM = 0.8, 0.3
"""The chance that an agent goes to a refuge, and how random its choice gets with each setback. They break cycles."""
_HOME, _BACK, _FIRST, _URGENT = 0.0, 1.0, 2.0, 4.0
"""Priorities, each up to 1 more: at home or a refuge; after a setback; on the first way; on the way to a refuge."""


class Patience:
    def __init__(self, ways: Itineraries, radii: Array, speeds: Array, huddling: Array) -> None:
        self._ways, self._radii, self._unit, self._huddling, count = ways, radii, radii / speeds, huddling, len(radii)
        self._goals, self._narrow = ways.goals.copy(), ways.roadmap.is_narrow(ways.goals, radii) & ~huddling
        times = ways.left / speeds
        self._priority, self._best = _FIRST + times / (times.max() or 1.0), ways.left.copy()
        self._stuck, self._held, self._setbacks = np.zeros((3, count))
        self._settled, self._was_home = np.zeros((2, count), bool)
        self._guest = np.full(count, -1)  # whom an agent makes way for at a refuge
        self._random, self.order = np.random.default_rng(0), np.argsort(-self._priority, kind="stable")

    def _tolls(self, x: Array) -> Array:
        roadmap, tolls = self._ways.roadmap, np.zeros(self._ways.roadmap.tree.n)
        reach = max(0.6 * roadmap.spacing, 1.5 * float(np.median(self._radii)))
        for places, toll in ((self._goals[self._was_home & self._narrow], 1.0), (x[self._held > 0.3 * _STUCK], _JAM)):
            np.add.at(tolls, np.concatenate([[], *roadmap.tree.query_ball_point(places, reach)]).astype(int), toll)
        return tolls

    def _refuge(self, agent: int, guest: int, x: Array) -> Array | None:
        """Off the guest's way, and not beyond its goal unless the agent's own goal is. Behind the guest, there must
        be room to pass."""
        roadmap, radius = self._ways.roadmap, float(self._radii[[agent, guest]].max())
        places = x[agent], x[guest], self._goals[agent], self._goals[guest]
        own, guests, from_goal, from_theirs = (roadmap.ways_from(place, _REFUGE_REACH * radius) for place in places)
        near, (at_guest, at_theirs) = np.flatnonzero(np.isfinite(own)), roadmap.tree.query(places[1::2])[1]
        nodes, way = roadmap.graph.nodes[near], shapely.LineString(self._ways.ahead(guest, x))
        behind = own[near] > own[at_guest] + guests[near] - 3 * radius
        beyond = np.isfinite(from_goal[at_theirs]) & (
            from_goal[near] > from_goal[at_theirs] + from_theirs[near] - 3 * radius
        )
        fit = (shapely.distance(shapely.points(nodes), way) > _ASIDE * radius) & ~(beyond & self._narrow[guest])
        fit &= ~behind | ~roadmap.is_narrow(nodes, np.full(len(near), radius))
        whim = 1 + _WHIM * min(self._setbacks[agent], _MOST_SETBACKS) * self._random.random(len(near))
        return nodes[fit][(own[near] * whim)[fit].argmin()] if fit.any() else None

    def _futile(self, yielded: Array, stuck: Array, evicted: Array) -> Array:
        """The agents that are pushed to no end: by one that is stuck, or back by one bound for a narrow place."""
        guest, left = np.maximum(yielded, 0), self._ways.left
        homing = self._narrow[guest] & (left[guest] < _NEAR_HOME * self._radii)
        driven_back = (left > self._best + _EVICTED * self._radii) & (self._setbacks + self._setbacks[guest] > 0)
        futile = stuck[guest] | homing & self._narrow & (evicted | driven_back)
        futile &= (yielded >= 0) & ~self._huddling
        return np.flatnonzero(futile & (self._guest < 0) & (self._guest[guest] < 0))

    def review(self, x: Array, home: Array, yielded: Array, elapsed: float) -> None:
        """`elapsed` is the time since the last review."""
        ways, radii, spent, hosting = self._ways, self._radii, elapsed / self._unit, self._guest >= 0
        waiting, home = hosting & (ways.left < radii), home & ~hosting
        fine = home | (ways.left < self._best - radii)
        self._best[fine] = ways.left[fine]
        self._stuck, self._held = (self._stuck + spent * (yielded < 0)) * ~fine, (self._held + spent) * ~fine
        evicted = self._settled & ~home & (ways.left > _EVICTED * radii)
        self._settled, self._was_home = (self._settled | home) & ~evicted, self._was_home | home
        stuck, held = (self._stuck > _STUCK) & ~waiting, self._held > _HELD_UP
        back = hosting & (stuck | (self._held > _WAIT) | waiting & home[self._guest])
        self._priority[home | waiting], self._priority[evicted] = _HOME, _BACK + 0.5
        self._priority[stuck | back] = _BACK + self._random.random(np.count_nonzero(stuck | back))
        self._setbacks += (stuck | held | evicted & self._narrow) & ~back
        ways.goals[back], self._guest[back], changed = self._goals[back], -1, stuck | held | evicted | back
        for agent in self._futile(yielded, stuck, evicted):
            if self._random.random() < _READY and (refuge := self._refuge(agent, yielded[agent], x)) is not None:
                ways.goals[agent], self._guest[agent], self._settled[agent] = refuge, yielded[agent], False
                self._priority[agent], changed[agent] = _URGENT + self._random.random(), True
        if len(agents := np.flatnonzero(changed)):
            self.replan(agents, x)
            self._best[agents], self._stuck[agents], self._held[agents] = ways.left[agents], 0.0, 0.0
        self.order = np.argsort(-self._priority, kind="stable")

    def replan(self, agents: Array, x: Array) -> None:
        ways = self._ways
        dread = _DREAD * np.minimum(self._setbacks[agents], _MOST_SETBACKS) ** 2 * (self._guest[agents] < 0)
        failed = agents[~ways.plan(agents, x, dread, self._tolls(x) if dread.any() else None)]
        ways.goals[failed], self._guest[failed] = self._goals[failed], -1
        ways.follow(x)
