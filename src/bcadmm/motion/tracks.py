"""Keyframes: where an obstacle or a pin is at each time."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from bcadmm.arrays import Array

POSE = 9
"""A pose is a translation, degrees about x, y and z in turn, and a rotation vector in degrees."""


@dataclass
class Track:
    """Values at increasing `times`. They change linearly in between, and stay as they are outside."""

    times: Array = field(default_factory=lambda: np.zeros(1))
    values: Array = field(default_factory=lambda: np.zeros((1, POSE)))

    def at(self, time: float) -> Array:
        if len(self.times) == 1:
            return self.values[0]
        return np.array([np.interp(time, self.times, column) for column in self.values.T])

    def towards(self, now: float, then: float, values: Array) -> "Track":
        """One that leaves this track `now`, and stays at `values` from `then` on."""
        return Track(np.array([now, then]), np.array([self.at(now), values]))


def centre_of(points: Array) -> Array:
    return (points.min(axis=0) + points.max(axis=0)) / 2


def maps_at(tracks: Sequence[Track], centres: Array, time: float) -> Array:
    """Each track's pose as an affine map (tracks, 3, 4) that turns about its centre."""
    poses, turns = np.array([track.at(time) for track in tracks]).reshape(-1, POSE), np.zeros((len(tracks), 3, 3))
    turns[:], turned = np.eye(3), poses[:, 3:].any(axis=1)
    if turned.any():
        first, second = poses[turned, 3:6], poses[turned, 6:]
        turns[turned] = (Rotation.from_rotvec(second, True) * Rotation.from_euler("xyz", first, True)).as_matrix()
    return np.concatenate([turns, (centres - (turns @ centres[..., None])[..., 0] + poses[:, :3])[..., None]], axis=2)


def mapped(maps: Array, points: Array) -> Array:
    """Each point under its own map."""
    return np.einsum("pij,pj->pi", maps[:, :, :3], points) + maps[:, :, 3]
