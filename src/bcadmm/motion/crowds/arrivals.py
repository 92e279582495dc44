"""Which agents have arrived."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from bcadmm.arrays import Array
from bcadmm.geometry.mesh import components
from bcadmm.routes.roadmap import Ground
from bcadmm.routes.walls import segments_of


class Arrivals:
    """An agent has arrived within its radius of its goal. Agents whose goals have no room for all share a `huddle`,
    and arrive by joining it: through a chain of neighbours that leads to the goal, and crosses no obstacle."""

    def __init__(self, goal: Array, radius: Array, width: float, ground: Ground) -> None:
        self._goal = goal
        self._radius = radius
        sharing = KDTree(goal).query_ball_point(goal, 2 * radius * (1 - 1e-9), return_length=True)
        self._sharers = np.flatnonzero(sharing > 1)
        self._spacing = 2 * (float(radius.max()) + width)
        self._neighbour_gap = max(0.5 * radius.max(), 2.5 * width)
        self.reach = np.where(sharing > 1, 1.5 * self._spacing * np.sqrt(sharing), 0.0)
        """How far from its goal an agent's huddle may extend."""
        places, place_of_agent = np.unique(goal, axis=0, return_inverse=True)
        near = KDTree(places).query_pairs(2 * float(np.median(radius)), output_type="ndarray")
        self.huddles = np.where(sharing > 1, components(len(places), near)[place_of_agent], -1)
        sides = segments_of(ground.outlines(), np.empty((0, 3)))[:, :4].reshape(-1, 2, 2)
        self._sides = shapely.STRtree(shapely.linestrings(sides) if len(self._sharers) and len(sides) else [])

    def _are_open(self, a: Array, b: Array) -> Array:
        """Whether each segment from a to b crosses no side of an obstacle."""
        are_open = np.ones(len(a), bool)
        if len(a):
            segments = shapely.linestrings(np.stack([a, b], axis=1))
            are_open[self._sides.query(segments, "intersects")[0]] = False
        return are_open

    def __call__(self, x: Array) -> Array:
        """A mask of the agents that have arrived at x."""
        distances = np.linalg.norm(x - self._goal, axis=1)
        arrived = distances <= self._radius
        near = self._sharers[distances[self._sharers] <= self.reach[self._sharers]]
        if len(near):
            arrived[near] = self._are_in_huddles(x[near], self._goal[near], distances[near])
        return arrived

    def _are_in_huddles(self, x: Array, goals: Array, distances: Array) -> Array:
        links = KDTree(x).query_pairs(2 * self._radius.max() + self._neighbour_gap, output_type="ndarray")
        group = components(len(x), links[self._are_open(*x[links.T])])
        innermost = np.flatnonzero(distances <= self._spacing)
        at_goal = innermost[self._are_open(x[innermost], goals[innermost])]
        return np.isin(group, group[at_goal])
