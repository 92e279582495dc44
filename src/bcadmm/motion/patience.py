"""The order of priority, and what agents do when they get nowhere.

The longest way goes first, and those at home last. One that has the right of way and still gets no nearer gives it
up. Each such setback makes it keener to go round those who bar narrow places. If that does not help either, it backs
off to some open place, which lets another into a dead end first.
"""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.routes.itineraries import Itineraries

_STUCK, _HELD_UP = 10.0, 40.0
"""The time without progress that is a setback, with the right of way and without it, in radii at full speed."""
_EVICTED = 3.0
"""Being pushed so many radii from home is a setback too."""
_DREAD, _RETREAT_AFTER, _RETREAT = 3.0, 3, 4.0
"""The cost of a barred place after one setback, over that of a free one; the setbacks after which an agent may back
off; and how far, in radii for each."""

_JAM, _READY = 0.2, 0.4
"""The toll of an agent that is held up, as a share of that of one at home; and the chance that one backs off."""


class Patience:
    def __init__(self, ways: Itineraries, radii: Array, speeds: Array, huddling: Array) -> None:
        self._ways, self._radii, self._unit, count = ways, radii, radii / speeds, len(radii)
        self._goals, self._narrow = ways.goals.copy(), ways.roadmap.is_narrow(ways.goals, radii) & ~huddling
        self._huddling = huddling
        times = ways.left / speeds
        self._priority, self._best = 2 + times / (times.max() or 1.0), ways.left.copy()
        self._stuck, self._held, self._setbacks = np.zeros((3, count))
        self._settled, self._was_home, self._retreating = np.zeros((3, count), bool)
        self._random, self.order = np.random.default_rng(0), np.argsort(-self._priority, kind="stable")

    def _tolls(self, x: Array) -> Array:
        roadmap, tolls = self._ways.roadmap, np.zeros(self._ways.roadmap.tree.n)
        for places, toll in ((self._goals[self._was_home & self._narrow], 1.0), (x[self._held > 0.3 * _STUCK], _JAM)):
            reach = max(0.6 * roadmap.spacing, 1.5 * float(np.median(self._radii)))
            for nodes in roadmap.tree.query_ball_point(places, reach):
                tolls[nodes] += toll
        return tolls

    def _retreat(self, agent: int, x: Array) -> None:
        roadmap, radius = self._ways.roadmap, self._radii[agent]
        near = roadmap.around(x[agent], _RETREAT * radius * min(self._setbacks[agent], 12))
        near = self._random.permutation(near)[:32]
        if len(near := near[~roadmap.is_narrow(near, np.full(len(near), radius))]):
            self._ways.goals[agent], self._retreating[agent], self._priority[agent] = near[0], True, 4 + self._random.random()

    def review(self, x: Array, home: Array, yielded: Array, elapsed: float) -> None:
        """`elapsed` is the time since the last review."""
        ways, radii, spent = self._ways, self._radii, elapsed / self._unit
        home = home & ~self._retreating
        fine = home | (ways.left < self._best - radii)
        self._best[fine] = ways.left[fine]
        self._stuck, self._held = (self._stuck + spent * ~yielded) * ~fine, (self._held + spent) * ~fine
        evicted = self._settled & ~home & (ways.left > _EVICTED * radii)
        self._settled, self._was_home = (self._settled | home) & ~evicted, self._was_home | home
        stuck, held = self._stuck > _STUCK, self._held > _HELD_UP
        back = self._retreating & (stuck | held | (ways.left < radii))
        self._priority[home], self._priority[evicted] = 0.0, 1.5
        self._priority[stuck | back] = 1 + self._random.random(np.count_nonzero(stuck | back))
        self._setbacks += (stuck | held | evicted & self._narrow) & ~back
        ways.goals[back], self._retreating[back] = self._goals[back], False
        if len(agents := np.flatnonzero(stuck | held | evicted | back)):
            hopeless = (self._setbacks >= _RETREAT_AFTER) & ~back & ~self._huddling & (stuck | evicted & self._narrow)
            for agent in agents[hopeless[agents] & (self._random.random(len(agents)) < _READY)]:
                self._retreat(agent, x)
            self.replan(agents, x)
            self._best[agents], self._stuck[agents], self._held[agents] = ways.left[agents], 0.0, 0.0
        self.order = np.argsort(-self._priority, kind="stable")

    def replan(self, agents: Array, x: Array) -> None:
        ways, dread = self._ways, _DREAD * np.minimum(self._setbacks[agents], 6) ** 2 * ~self._retreating[agents]
        failed = agents[~ways.plan(agents, x, dread, self._tolls(x) if dread.any() else None)]
        ways.goals[failed], self._retreating[failed] = self._goals[failed], False
        ways.follow(x)
