"""How many parts a time step needs where things meet at speed.

A step only asks for a free way to its end. If that lies further off than a body is large, the solver can lead the body
round a thin obstacle that it should have hit.
"""

import math

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.mechanics import Mechanics

_MOST_PARTS = 64


class Impacts:
    def __init__(self, mechanics: Mechanics, x0: Array) -> None:
        self._pieces = int(mechanics.piece.max()) + 1
        counts = [len(points) for points in mechanics.obstacles]
        things = np.r_[mechanics.piece, self._pieces + np.repeat(np.arange(len(counts)), counts)].astype(int)
        self._order = np.argsort(things, kind="stable")
        self._firsts = np.flatnonzero(np.diff(things[self._order], prepend=-1))
        low, high = self._boxes(np.concatenate([x0, *mechanics.obstacles]))
        self._sizes = np.maximum((high - low).max(axis=1), mechanics.width)
        self._sizes[self._pieces :] = math.inf

    def _boxes(self, points: Array) -> tuple[Array, Array]:
        """Of each piece, and then of each obstacle."""
        points = points[self._order]
        return np.minimum.reduceat(points, self._firsts), np.maximum.reduceat(points, self._firsts)

    def parts(self, points: Array, ways: Array) -> int:
        """A power of 2, such that in one part no piece passes anything near by more than its own size.
        `points` are those of the bodies and then of the obstacles, and `ways` their moves in the whole step."""
        if 2 * np.abs(ways).max() <= self._sizes.min():
            return 1
        (least, most), (low, high), worst = self._boxes(ways), self._boxes(points), 1.0
        low, high = low + np.minimum(least, 0.0), high + np.maximum(most, 0.0)
        for piece in range(self._pieces):
            near = ((low <= high[piece]) & (high >= low[piece])).all(axis=1)
            near[piece] = False
            passing = np.maximum(most[near] - least[piece], most[piece] - least[near])
            worst = max(worst, passing.max(initial=0.0) / self._sizes[piece])
        return min(_MOST_PARTS, 1 << math.ceil(math.log2(worst)))
