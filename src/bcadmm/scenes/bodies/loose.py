"""The pieces of a scene that no pin holds: noticing that one falls for ever, and steadying the rest."""

import numpy as np
import scipy.sparse as sp

from bcadmm.arrays import Array
from bcadmm.geometry.mesh import components

_DIMPLE = 0.05
"""The radius of a hold, as a share of the piece's extent."""


class LoosePieces:
    """`links` are the pairs of points that springs, elements or cables join; `owner` is each point's body."""

    def __init__(self, x0: Array, links: Array, pinned: Array, owner: Array, gravity: Array, fixed: Array) -> None:
        self._piece = components(len(x0), links)
        self._count = self._piece.max() + 1
        self._loose = (np.bincount(self._piece, pinned, self._count) == 0) & gravity.any()
        self._x0, self._owner, self._gravity = x0, owner, gravity
        self._lowest_obstacle = (fixed @ gravity).max(initial=-np.inf)

    def alarm(self, x: Array) -> str | None:
        """A message if a loose piece lies wholly below everything that could hold it."""
        depth, tops = x @ self._gravity, np.full(self._count, np.inf)
        np.minimum.at(tops, self._piece, depth)
        falling = self._loose & (tops > depth[~self._loose[self._piece]].max(initial=self._lowest_obstacle))
        if not falling.any():
            return None
        body = self._owner[self._piece == falling.argmax()][0]
        return f"Nothing stops the fall of body {body}: pin it, or put an obstacle under it that it cannot slide off."

    def hold(self, masses: Array, strength: float) -> "Hold | None":
        points = np.flatnonzero(self._loose[self._piece])
        if not (strength and len(points)):
            return None
        piece = np.unique(self._piece[points], return_inverse=True)[1]
        totals = np.bincount(piece, masses[points])
        means = sp.csr_array((masses[points] / totals[piece], (piece, points)), (len(totals), len(masses)))
        extents = np.zeros(len(totals))
        np.maximum.at(extents, piece, 2 * np.linalg.norm(self._x0[points] - (means @ self._x0)[piece], axis=1))
        g = float(np.linalg.norm(self._gravity))
        return Hold(self._x0, means, self._gravity / g, strength * g * totals, _DIMPLE * extents)


class Hold:
    """A shallow dimple under each loose piece's centre of mass: force * radius * (1 - exp(-u^2 / 2)),
    where u is the centre's sideways shift over the radius.

    Without friction, a cloth on a table is in unstable balance, and the plane potential makes even a
    flat floor very slightly domed. The dimple keeps such pieces in place. It exerts no force on a piece
    that stays centred, nor on one that a slope has carried a few radii away.
    """

    def __init__(self, x0: Array, means: sp.csr_array, down: Array, force: Array, radius: Array) -> None:
        self._x0, self._means, self._spread = x0, means, sp.csr_array(means.T)
        self._level, self._force, self._radius = np.eye(len(down)) - np.outer(down, down), force, radius

    def __call__(self, x: Array) -> tuple[float, Array]:
        shift = self._means @ (x - self._x0) @ self._level / self._radius[:, None]
        drop = np.expm1(-0.5 * np.sum(shift**2, axis=1))
        return -float(drop @ (self._force * self._radius)), self._spread @ ((self._force * (1 + drop))[:, None] * shift)
