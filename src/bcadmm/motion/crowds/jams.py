"""Jams that the agents' own choices do not clear. Those in one are planned together, and then led along that plan."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from bcadmm.arrays import Array
from bcadmm.motion.crowds.tuning import JamTuning
from bcadmm.routes.itineraries import Itineraries
from bcadmm.routes.joint_search import Failure, JointSearch, Move, Mover, waits_of
from bcadmm.routes.roadmap import Roadmap
from bcadmm.routes.spots import spots_on, with_start


class Verdict(NamedTuple):
    """Why these agents have no plan."""

    failure: Failure
    agents: tuple[int, ...]


class Plan:
    """The moves of some `agents`. Each starts as soon as those that it must wait for are made."""

    def __init__(self, agents: Array, movers: Sequence[Mover], moves: Sequence[Move], tuning: JamTuning) -> None:
        self.agents = agents
        self._radii = np.array([mover.radius for mover in movers])
        self._leaves = [mover.leaves for mover in movers]
        self._tuning = tuning
        self._waits = waits_of(moves, self._radii)
        self._is_made = [False] * len(moves)
        self._aims = np.array([mover.spots.places[mover.start] for mover in movers])
        self._corners: list[deque[tuple[int, Array]]] = [deque() for _ in movers]  # each with the number of its move
        for number, (mover, way) in enumerate(moves):
            self._corners[mover].extend((number, corner) for corner in way[1:])
        self._is_under_way = [False] * len(movers)
        self._least_distances = np.full(len(movers), np.inf)
        self.idle_time = 0.0
        """Since an agent last came nearer to its aim."""

    @property
    def is_done(self) -> bool:
        return all(self._is_made)

    def aims(self, x: Array, step: float) -> tuple[Array, Array]:
        """The agents that it still leads, and the point for each to head for in the next time step."""
        distances = np.linalg.norm(x[self.agents] - self._aims, axis=1)
        tolerances = self._tuning.near_enough * self._radii
        is_nearer = distances < self._least_distances - tolerances
        self._least_distances[is_nearer] = distances[is_nearer]
        self.idle_time = 0.0 if is_nearer.any() else self.idle_time + step
        for mover in np.flatnonzero((distances < tolerances) & self._is_under_way).tolist():
            corners = self._corners[mover]
            number, _ = corners.popleft()
            self._is_made[number] = not corners or corners[0][0] != number
            self._is_under_way[mover] = False
        for mover, corners in enumerate(self._corners):
            if corners and not self._is_under_way[mover] and all(self._is_made[k] for k in self._waits[corners[0][0]]):
                self._aims[mover] = corners[0][1]
                self._is_under_way[mover] = True
                self._least_distances[mover] = np.inf
        is_led = [bool(corners) or not leaves for corners, leaves in zip(self._corners, self._leaves)]
        return self.agents[is_led], self._aims[is_led]


class JamPlanner:
    """Plans the agents round a jammed one, on ever more of the roadmap, with ever more of the parked agents."""

    def __init__(self, roadmap: Roadmap, homes: Array, radii: Array, tuning: JamTuning) -> None:
        self._ways = Itineraries(roadmap, homes, radii)
        self._roadmap = roadmap
        self._radii = radii
        self._tuning = tuning

    def plan(self, agent: int, x: Array, is_parked: Array, is_led: Array, effort: int) -> Plan | Verdict | None:
        """None says that this is no place for a plan yet: too many move here, or another plan leads some."""
        tuning = self._tuning
        roadmap = self._roadmap
        at_node = roadmap.tree.query(x)[1]
        verdict = None
        for reach in self._radii[agent] * np.array(tuning.reaches):
            distances = roadmap.ways_from(x[agent], reach + 2 * roadmap.spacing)
            nodes = np.flatnonzero(distances <= reach)
            is_near = (distances[at_node] <= reach) & (np.linalg.norm(x - x[agent], axis=1) <= reach)
            is_near[agent] = True
            near = np.flatnonzero(is_near)
            moving = near[~is_parked[near]]
            if len(moving) > tuning.max_moving or is_led[near].any() or len(nodes) > tuning.max_nodes:
                return verdict
            self._ways.plan(near, x)
            is_everything = not np.isfinite(distances[distances > reach]).any()
            for agents in self._groups(moving, near[is_parked[near]], x):
                found = self._search(agents, np.setdiff1d(near, agents), x, nodes, effort)
                if isinstance(found, Plan):
                    return found
                is_proof = found is Failure.NO_WAY and is_everything and len(agents) == len(near)
                verdict = Verdict(Failure.NO_WAY if is_proof else Failure.GAVE_UP, tuple(np.sort(agents).tolist()))
            if is_everything:
                break
        return verdict

    def _groups(self, moving: Array, parked: Array, x: Array) -> list[Array]:
        """Those that move, with the parked agents on their ways; and then with as many of the others as may be."""
        ways = shapely.MultiLineString([self._ways.ahead(agent, x) for agent in moving])
        gaps = shapely.distance(shapely.points(x[parked]), ways) - self._radii[parked] - self._radii[moving].max()
        order = np.argsort(gaps, kind="stable")[: self._tuning.max_agents - len(moving)]
        in_the_way = int(np.sum(gaps[order] < self._radii[moving].max()))
        return [np.r_[moving, parked[order[:count]]] for count in sorted({in_the_way, len(order)})]

    def _search(self, agents: Array, bystanders: Array, x: Array, nodes: Array, effort: int) -> Plan | Failure:
        """First on spots of which all can be taken at once, and then on closer ones. The first verdict stands."""
        tuning = self._tuning
        others = np.c_[x[bystanders], tuning.margin * self._radii[bystanders]]
        failures = []
        for apart in tuning.spots_apart[: 1 + effort * (len(agents) <= tuning.max_on_close_spots)]:
            movers = self._movers(agents, x, nodes, apart)
            moves = JointSearch(movers, others).moves(tuning.first_states * tuning.more_states**effort)
            if isinstance(moves, list):
                return Plan(agents, movers, moves, tuning)
            failures.append(moves)
        return failures[0]

    def _goal(self, agent: int, x: Array, nodes: Array) -> tuple[Array, bool]:
        """Its own, or the node at which its way leaves these, and whether it does."""
        roadmap = self._roadmap
        way = self._ways.ahead(agent, x)
        if roadmap.tree.query(way[-1])[1] in nodes:
            return way[-1], False
        on_the_way = roadmap.tree.query(
            shapely.get_coordinates(shapely.LineString(way).segmentize(roadmap.spacing / 2))
        )[1]
        inside = np.cumprod(np.isin(on_the_way, nodes)).sum()
        return roadmap.graph.nodes[on_the_way[max(inside - 1, 0)]], True

    def _movers(self, agents: Array, x: Array, nodes: Array, apart: float) -> list[Mover]:
        tuning = self._tuning
        radii = self._radii[agents]
        goals, leaves = map(np.array, zip(*(self._goal(agent, x, nodes) for agent in agents)))
        movers = {}
        for radius in np.unique(radii):
            own = np.flatnonzero(radii == radius)
            places, goal_of = np.unique(goals[own], axis=0, return_inverse=True)
            spots = spots_on(self._roadmap, nodes, radius, apart * radius, places)
            for number, goal in zip(own.tolist(), goal_of.ravel().tolist()):
                start = x[agents[number]]
                is_there = np.linalg.norm(start - places[goal]) < tuning.near_enough * radius
                its_spots = spots if is_there else with_start(self._roadmap, spots, start, radius)
                first = goal if is_there else len(spots.places)
                movers[number] = Mover(its_spots, tuning.margin * radius, first, goal, bool(leaves[number]))
        return [movers[number] for number in range(len(agents))]


class Jams:
    """The plans that are under way, and the `verdicts` on the agents for which there was none."""

    def __init__(self, roadmap: Roadmap, radii: Array, time_units: Array, tuning: JamTuning) -> None:
        self._roadmap = roadmap
        self._radii = radii
        self._time_units = time_units
        self._tuning = tuning
        self._plans: list[Plan] = []
        self._failures = np.zeros(len(radii), int)
        self._waits = np.zeros(len(radii), int)  # the setbacks that each lets pass before its next search
        self.is_led = np.zeros(len(radii), bool)
        self.verdicts: dict[int, Verdict] = {}

    @property
    def are_under_way(self) -> bool:
        return bool(self._plans) or bool(self.is_led.any())

    def review(self, setbacks: Array, x: Array, homes: Array, is_parked: Array) -> None:
        """`setbacks` are those that agents have had in vain, for each that has just had one more."""
        tuning = self._tuning
        least, most = tuning.setbacks_in_a_crowd
        enough = min(least + int(np.sum(~is_parked)), most) if len(x) > tuning.max_agents else tuning.setbacks
        for agent in np.flatnonzero(setbacks >= enough).tolist():
            self._waits[agent] -= 1
            if self.is_led[agent] or self._waits[agent] >= 0:
                continue
            effort = min(int(self._failures[agent]), tuning.max_effort)
            found = JamPlanner(self._roadmap, homes, self._radii, tuning).plan(agent, x, is_parked, self.is_led, effort)
            if isinstance(found, Plan):
                self._plans.append(found)
                self.is_led[found.agents] = True
                self.forget(found.agents)
            elif found:
                agents = list(found.agents)
                self._failures[agents] = self._failures[agent] + 1
                self._waits[agents] = 2 ** np.clip(self._failures[agent] - tuning.max_effort, 0, 30) - 1
                self.verdicts |= dict.fromkeys(agents, found)

    def are_hopeless(self, is_asked: Array) -> bool:
        """Whether the search has proved for each agent of this mask, at its greatest effort, that there is no way."""
        if not self.verdicts or (self._failures[is_asked] <= self._tuning.max_effort).any():
            return False
        return all(self.verdicts[agent].failure is Failure.NO_WAY for agent in np.flatnonzero(is_asked).tolist())

    def forget(self, agents: Array) -> None:
        """Their failures, and those of all that shared them."""
        for agent in agents.tolist():
            for other in self.verdicts[agent].agents if agent in self.verdicts else ():
                self._failures[other] = self._waits[other] = 0
                self.verdicts.pop(other, None)

    def cancel(self, agents: Array) -> None:
        """The plans that lead any of these."""
        self._plans = [plan for plan in self._plans if not np.isin(plan.agents, agents).any()]
        self.forget(agents)

    def lead(self, x: Array, step: float) -> tuple[Array, Array]:
        """The agents that follow a plan in the next time step, and their aims. A hindered plan is given up."""
        self._plans = [
            plan
            for plan in self._plans
            if not plan.is_done and plan.idle_time < self._tuning.max_idle_time * self._time_units[plan.agents].max()
        ]
        agents, aims = map(
            np.concatenate, zip((np.empty(0, int), x[:0]), *(plan.aims(x, step) for plan in self._plans))
        )
        self.is_led[:] = False
        self.is_led[agents] = True
        return agents, aims
