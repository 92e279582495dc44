"""Which agents have arrived: those at their goals, and those who find no room nearer to a goal that they share."""

import functools

import numpy as np
import scipy.sparse as sp
import shapely
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from bcadmm.arrays import Array
from bcadmm.geometry.mesh import components
from bcadmm.motion.crowds.tuning import CROWDS, HuddleTuning
from bcadmm.routes.roadmap import Ground

_STRIDES = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [2, 1], [2, -1], [1, 2], [1, -2]])
"""The links of a lattice. With these, a way along them is at most 3% longer than the straight one."""


def _lattice_graph(clearances: Array, spacing: float, least: float) -> sp.csr_array:
    """Links the places of a square lattice that have the `least` clearance, where no wall can lie between."""
    side = len(clearances)
    places = np.indices((side, side)).reshape(2, -1).T
    clearances = clearances.ravel()
    ends = []
    lengths = []
    for stride in _STRIDES:
        other = places + stride
        first = np.flatnonzero(((other >= 0) & (other < side)).all(axis=1))
        pairs = np.c_[first, other[first] @ [side, 1]]
        length = spacing * np.linalg.norm(stride)
        pairs = pairs[(clearances[pairs].min(axis=1) >= least) & (clearances[pairs].sum(axis=1) > length)]
        ends.append(pairs)
        lengths.append(np.full(len(pairs), length))
    return sp.csr_array((np.concatenate(lengths), tuple(np.concatenate(ends).T)), (side * side,) * 2)


class _Surroundings:
    """The places round a shared goal, nearest first by the way there. Those beyond a door come after all others.

    A door is a passage that is narrower than the huddle. `radii` are those of the agents that need room here.
    """

    def __init__(self, goal: Array, radii: Array, walls: shapely.Geometry, tuning: HuddleTuning) -> None:
        area = tuning.area_per_agent * float(np.sum((2 * radii) ** 2))
        huddle_radius = np.sqrt(area / np.pi)
        half = 2 * huddle_radius + 4 * radii.max()
        for _ in range(tuning.max_doublings + 1):
            spacing = max(tuning.spacing * radii.min(), half / tuning.max_places_across)
            offsets = spacing * np.arange(-np.ceil(half / spacing), np.ceil(half / spacing) + 1)
            places = goal + np.stack(np.meshgrid(offsets, offsets, indexing="ij"), axis=2).reshape(-1, 2)
            nearby = shapely.intersection(walls, shapely.box(*(goal - 2 * half), *(goal + 2 * half)))
            clearances = np.nan_to_num(shapely.distance(shapely.points(places), nearby), nan=np.inf)
            graph = _lattice_graph(clearances.reshape(len(offsets), -1), spacing, tuning.passable * radii.min())
            passable = np.flatnonzero(clearances >= tuning.passable * radii.min())
            source = passable[np.linalg.norm(places[passable] - goal, axis=1).argmin()] if len(passable) else 0
            ways = dijkstra(graph, directed=False, indices=source)
            if np.count_nonzero(ways < half) * spacing**2 > 2 * area:
                break
            half *= 2
        reached = np.flatnonzero(np.isfinite(ways))
        costs = (
            ways + np.where(self._beyond_a_door(graph, clearances > tuning.door * huddle_radius, source), 1e6, 0) * half
        )
        order = reached[np.argsort(costs[reached], kind="stable")]
        self._places = places[order]
        self._costs = costs[order]
        self._clearances = clearances[order]
        self._tree = KDTree(self._places)
        self._spacing = spacing

    @staticmethod
    def _beyond_a_door(graph: sp.csr_array, is_open: Array, source: int) -> Array:
        """Each place belongs to the open space that is nearest to it."""
        open_places = np.flatnonzero(is_open)
        if not len(open_places):
            return np.zeros(len(is_open), bool)
        space = np.full(len(is_open), -1)
        space[open_places] = connected_components(graph[open_places][:, open_places], directed=False)[1]
        nearest = dijkstra(graph, False, open_places, return_predecessors=True, min_only=True)[2]
        own_space = np.where(nearest >= 0, space[np.maximum(nearest, 0)], -1)
        return own_space != own_space[source]

    def costs_at(self, x: Array) -> Array:
        """Infinite where no way within these surroundings leads."""
        apart, nearest = self._tree.query(x)
        return np.where(apart <= 1.5 * self._spacing, self._costs[nearest], np.inf)

    def first_vacancy(self, agents: KDTree, radii: Array, room: float, up_to: float) -> float:
        """The cost of the nearest place with so much `room` round it. Infinite if there is none `up_to` that cost."""
        candidates = np.flatnonzero(self._clearances[: self._costs.searchsorted(up_to)] >= room)
        apart, near = agents.query(self._places[candidates], k=[1, 2, 3, 4])
        is_vacant = (apart - np.r_[radii, 0.0][near]).min(axis=1, initial=np.inf) >= room
        return self._costs[candidates[is_vacant.argmax()]] if is_vacant.any() else np.inf


class Arrivals:
    """An agent has arrived within its radius of its goal. Agents whose goals have no room for all share a `huddle`.
    One of those has also arrived when another covers its goal, and no free place is clearly nearer to that."""

    def __init__(
        self, goal: Array, radius: Array, width: float, ground: Ground, tuning: HuddleTuning = CROWDS.huddles
    ) -> None:
        self._goal = goal
        self._radius = radius
        self._width = width
        self._ground = ground
        self._tuning = tuning
        self._places, self._place_of_agent = np.unique(goal, axis=0, return_inverse=True)
        largest = np.zeros(len(self._places))
        np.maximum.at(largest, self._place_of_agent, radius)
        near = KDTree(self._places).query_pairs(2 * float(radius.max()), output_type="ndarray")
        apart = np.linalg.norm(self._places[near[:, 0]] - self._places[near[:, 1]], axis=1)
        near = near[apart < largest[near].sum(axis=1) * (1 - 1e-9)]
        self._huddle_of_place = components(len(self._places), near)
        group = self._huddle_of_place[self._place_of_agent]
        self.huddles = np.where(np.bincount(group)[group] > 1, group, -1)
        sharing = np.bincount(self._place_of_agent).astype(float)
        sharing += np.bincount(near.ravel(), sharing[near[:, ::-1].ravel()], len(sharing))
        spacing = 2 * (float(radius.max()) + width)
        self.reach = np.where(self.huddles >= 0, 1.5 * spacing * np.sqrt(sharing[self._place_of_agent]), 0.0)
        """How far from its goal an agent's huddle extends in the open, at most."""
        self._surroundings: dict[int, _Surroundings] = {}

    @functools.cached_property
    def _walls(self) -> shapely.Geometry:
        return self._ground.shape()

    def __call__(self, x: Array) -> Array:
        """A mask of the agents that have arrived at x."""
        arrived = np.linalg.norm(x - self._goal, axis=1) <= self._radius
        waiting = np.flatnonzero(~arrived & (self.huddles >= 0))
        if not len(waiting):
            return arrived
        agents = KDTree(x)
        waiting = waiting[self._are_goals_covered(waiting, agents)]
        for place in np.unique(self._place_of_agent[waiting]):
            own = waiting[self._place_of_agent[waiting] == place]
            arrived[own] = self._have_no_room_nearer(own, place, agents)
        return arrived

    def _are_goals_covered(self, waiting: Array, agents: KDTree) -> Array:
        """Whether another agent stands where each of these would have to."""
        apart, near = agents.query(self._goal[waiting], k=[1, 2, 3])
        gaps = apart - np.r_[self._radius, 0.0][near] - self._radius[waiting, None]
        return np.asarray(((gaps < 2 * self._width) & (near != waiting[:, None])).any(axis=1))

    def _have_no_room_nearer(self, own: Array, place: int, agents: KDTree) -> Array:
        radii = self._radius[self.huddles == self._huddle_of_place[place]]
        if place not in self._surroundings:
            self._surroundings[place] = _Surroundings(self._places[place], radii, self._walls, self._tuning)
        surroundings = self._surroundings[place]
        costs = surroundings.costs_at(agents.data[own])
        is_near = np.isfinite(costs)
        room = self._tuning.room * radii.max() + 2 * self._width
        vacancy = surroundings.first_vacancy(agents, self._radius, room, costs[is_near].max(initial=0.0))
        return is_near & (costs <= vacancy + self._tuning.slack * radii.max())
