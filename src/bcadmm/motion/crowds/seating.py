"""Where agents that share a goal go: each to a seat of its own, in a packing round that goal.

Seats change hands whenever that shortens the squares of the ways. So those in front move on and make room, and nobody
has to get through a huddle.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from bcadmm.arrays import Array
from bcadmm.motion.crowds.arrivals import Arrivals
from bcadmm.motion.crowds.tuning import HuddleTuning


def _packed(arrivals: Arrivals, members: Array, radii: Array, homes: Array) -> None:
    """Give the `members` of one huddle their seats in `homes`. In turn, each takes the free place nearest its goal."""
    place_of = arrivals.place_of_agent
    taken = np.empty((0, 3))  # rows of a seat and its radius
    for place in np.unique(place_of[members]):
        own = members[place_of[members] == place]
        radius = radii[own].max()
        surroundings = arrivals.surroundings(place)
        is_free = surroundings.clearances >= radius
        for *seat, other in taken[np.linalg.norm(taken[:, :2] - homes[own[0]], axis=1) < surroundings.extent]:
            is_free[surroundings.within(np.array(seat), other + radius)] = False
        seated = []
        for agent in own:
            if not is_free.any():
                break
            homes[agent] = surroundings.places[is_free.argmax()]
            is_free[surroundings.within(homes[agent], 2 * radius)] = False
            seated.append(agent)
        taken = np.r_[taken, np.c_[homes[seated], np.full(len(seated), radius)]]


class Seating:
    """`homes` has each agent's seat, or its own goal where it shares that with nobody or finds no seat."""

    def __init__(self, arrivals: Arrivals, goals: Array, radii: Array, tuning: HuddleTuning) -> None:
        self._tuning = tuning
        self.homes = goals.copy()
        seat_radii = np.maximum(tuning.seat * radii, radii + arrivals.width)
        for huddle in np.unique(arrivals.huddles[arrivals.huddles >= 0]):
            _packed(arrivals, np.flatnonzero(arrivals.huddles == huddle), seat_radii, self.homes)
        places, counts = np.unique(arrivals.place_of_agent, return_counts=True)
        self._parties = [np.flatnonzero(arrivals.place_of_agent == place) for place in places[counts > 1]]
        self._reviews = 0

    def review(self, x: Array) -> None:
        """Let those with one goal exchange their seats. A large party, for which that is slow, does so more rarely."""
        for party in self._parties:
            if self._reviews % (1 + len(party) // self._tuning.quick_party) ** 2 == 0:
                squares = cdist(x[party], self.homes[party], "sqeuclidean")
                agents, seats = linear_sum_assignment(squares)
                if squares[agents, seats].sum() < (1 - 1e-6) * squares.trace():
                    self.homes[party] = self.homes[party[seats]]
        self._reviews += 1
