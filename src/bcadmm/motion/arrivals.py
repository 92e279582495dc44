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
        self._goal, self._radius, places = goal, radius, np.unique(goal, axis=0, return_inverse=True)
        sharing = KDTree(goal).query_ball_point(goal, 2 * radius * (1 - 1e-9), return_length=True)
        self._sharers, self._size = np.flatnonzero(sharing > 1), 2 * (float(radius.max()) + width)
        self._link = max(0.5 * radius.max(), 2.5 * width)
        self.reach = np.where(sharing > 1, 1.5 * self._size * np.sqrt(sharing), 0.0)
        """How far from its goal an agent's huddle may extend."""
        near = KDTree(places[0]).query_pairs(2 * float(np.median(radius)), output_type="ndarray")
        self.huddles = np.where(sharing > 1, components(len(places[0]), near)[places[1]], -1)
        sides = segments_of(ground.outlines(), np.empty((0, 3)))[:, :4].reshape(-1, 2, 2)
        self._sides = shapely.STRtree(shapely.linestrings(sides) if len(self._sharers) and len(sides) else [])

    def _open(self, a: Array, b: Array) -> Array:
        crossing = self._sides.query(shapely.linestrings(np.stack([a, b], axis=1)), "intersects")[0] if len(a) else []
        return ~np.isin(np.arange(len(a)), crossing)

    def __call__(self, x: Array) -> Array:
        distances = np.linalg.norm(x - self._goal, axis=1)
        arrived, near = distances <= self._radius, self._sharers[distances[self._sharers] <= self.reach[self._sharers]]
        if len(near):
            links = KDTree(x[near]).query_pairs(2 * self._radius.max() + self._link, output_type="ndarray")
            group = components(len(near), links[self._open(*x[near[links.T]])])
            seeds = np.flatnonzero(distances[near] <= self._size)
            arrived[near] = np.isin(group, group[seeds[self._open(x[near[seeds]], self._goal[near[seeds]])]])
        return arrived
