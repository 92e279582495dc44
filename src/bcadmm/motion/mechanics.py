"""What a scene of bodies has beyond its energy: masses, rough surfaces, and things that are driven."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.motion.tracks import Track
from bcadmm.terms.cable import Cables
from bcadmm.terms.contact.term import Contact

STEP_TOLERANCE = 1e-3
"""The default, as a share of gravity."""


class Timing(NamedTuple):
    """A scene's `motion`."""

    duration: float
    step: float
    damping: float = 0.0

    @property
    def steps(self) -> int:
        """A duration that is a whole number of them but for its rounding takes that number."""
        return max(1, math.ceil(self.duration / self.step - 0.2))


class Surface(NamedTuple):
    term: Contact
    obstacle: Array  # of each of the term's fixed hulls


class Roughness(NamedTuple):
    """Coefficients of friction. Two different things take the geometric mean of theirs."""

    bodies: Array
    within: Array  # of each body against itself
    obstacles: Array


@dataclass
class Mechanics:
    masses: Array
    owner: Array  # each point's body
    piece: Array  # and its connected part
    gravity: float
    surfaces: Sequence[Surface]
    roughness: Roughness
    pins: Sequence[Array]  # the points of each
    obstacles: Sequence[Array]  # the vertices of each
    tracks: list[Track]  # of the obstacles, and then of the pins
    velocity: Array
    size: float  # of the smallest body
    width: float  # of the barrier
    cables: Cables | None = None
    tensions: list[Track] = field(default_factory=list)
    timing: Timing | None = None

    def pin_forces(self, gradient: Array) -> Array:
        """What the bodies exert on each pin. A point in several pins loads them equally."""
        uses = np.bincount(np.concatenate([np.empty(0, int), *self.pins]), minlength=len(gradient))
        return np.array([-(gradient[pin] / uses[pin, None]).sum(axis=0) for pin in self.pins]).reshape(
            -1, gradient.shape[1]
        )
