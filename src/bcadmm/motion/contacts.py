"""The contacts at one pose: their forces, and the friction that they give the next solve."""

import copy

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.mechanics import Mechanics
from bcadmm.motion.tracks import mapped
from bcadmm.problem import Objective
from bcadmm.terms.contact.term import Touches
from bcadmm.terms.friction import Friction, Grips

_GIVE = 0.5
"""Before a contact slips, it gives way by mu times this share of the barrier's width."""
_SLIGHT = 1e-3
"""A contact has no friction if that would stay under this share of the problem's load."""


def _summed(places: Array, vectors: Array, count: int) -> Array:
    return np.column_stack([np.bincount(places, column, count) for column in vectors.T]).astype(float)


class Contacts:
    """Those of an `objective` that is settled at x."""

    def __init__(self, mechanics: Mechanics, objective: Objective, x: Array) -> None:
        self._mechanics, self._count, parts, keys = mechanics, len(x), [], [np.empty(0, np.int64)]
        for number, (term, obstacle) in enumerate(mechanics.surfaces):
            touches = objective.working(term).touches(x, 2 * x.shape[1])
            parts.append(touches._replace(obstacles=np.r_[obstacle, -1][np.maximum(touches.obstacles, -1)]))
            keys.append(number << 60 | touches.hulls @ [1 << 30, 1])
        none = Touches(
            np.empty((0, 2)), keys[0], x[:0], np.empty((0, 2 * x.shape[1]), int), np.empty((0, 2 * x.shape[1]))
        )
        self._touches, self._keys = Touches(*map(np.concatenate, zip(none, *parts))), np.concatenate(keys)
        self.normal_forces = np.maximum(self._touches.loads, 0.0).sum(axis=1)
        self._shares = self._touches.loads / np.maximum(self.normal_forces, 1e-300)[:, None]
        self._tractions, self._rough = np.zeros_like(self._touches.normals), np.empty(0, int)
        self._slight = _SLIGHT * objective.problem.load

    def _coefficients(self) -> Array:
        (bodies, within, obstacles), touches = self._mechanics.roughness, self._touches
        first, second = self._mechanics.owner[touches.points[:, [0, -1]]].T
        fixed = touches.obstacles >= 0
        other = np.where(fixed, np.r_[obstacles, 0.0][touches.obstacles], bodies[second])
        return np.where((first == second) & ~fixed, within[first], np.sqrt(bodies[first] * other))

    def friction(self, earlier: "Contacts", start: Array, shifts: Array | None = None) -> Friction | None:
        """Against slip since the pose `start`, at which the `earlier` contacts held their tractions. Since then the
        obstacles have moved by the affine maps `shifts`."""
        bounds = self._coefficients() * self.normal_forces
        rough = self._rough = np.flatnonzero(bounds > self._slight)
        self._tractions = np.zeros_like(self._tractions)
        if not len(rough):
            return None
        points, shares, obstacles = self._touches.points[rough], self._shares[rough], self._touches.obstacles[rough]
        stiffness = self.normal_forces[rough] / (_GIVE * self._mechanics.width)
        anchors = (shares[:, None] @ start[points])[:, 0]
        if shifts is not None:
            anchors[obstacles >= 0] = mapped(shifts[obstacles[obstacles >= 0]], anchors[obstacles >= 0])
        if len(earlier._keys):
            order, keys = np.argsort(earlier._keys), self._keys[rough]
            at = order[np.minimum(np.searchsorted(earlier._keys, keys, sorter=order), len(order) - 1)]
            anchors -= earlier._tractions[at] * ((earlier._keys[at] == keys) / stiffness)[:, None]
        return Friction(
            points, shares, Grips(self._touches.normals[rough], anchors, bounds[rough], stiffness), self._count
        )

    def hold(self, friction: Friction | None, x: Array) -> None:
        """Note the tractions at x of the term that `friction` last gave."""
        if friction:
            self._tractions[self._rough] = friction.gradient(friction.rows(x))[:, 0]

    def disagreement(self, rubbing: "Contacts", x: Array) -> float:
        """How far the friction that `rubbing` holds is from what these contacts allow, as a share of their forces."""
        own = copy.copy(self)
        own.hold(own.friction(rubbing, x), x)
        change = own._spread(own._tractions)[0] - rubbing._spread(rubbing._tractions)[0]
        return float(np.linalg.norm(change, axis=1).sum() / (self.normal_forces.sum() + self._slight))

    def forces(self, rubbing: "Contacts") -> tuple[Array, Array]:
        """On each point and on each obstacle, with the friction that `rubbing` holds."""
        pushes = self.normal_forces[:, None] * self._touches.normals
        (points, obstacles), (more, others) = self._spread(pushes), rubbing._spread(-rubbing._tractions)
        return points + more, obstacles + others

    def _spread(self, forces: Array) -> tuple[Array, Array]:
        touches, fixed = self._touches, self._touches.obstacles >= 0
        each = (self._shares[..., None] * forces[:, None]).reshape(-1, forces.shape[1])
        on_obstacles = _summed(touches.obstacles[fixed], -forces[fixed], len(self._mechanics.obstacles))
        return _summed(touches.points.ravel(), each, self._count), on_obstacles
