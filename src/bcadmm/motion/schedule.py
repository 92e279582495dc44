"""The time steps of a scene in motion."""

import math
from typing import NamedTuple


class Schedule(NamedTuple):
    """A scene file's `motion`: seconds, and the drag of the air in 1/s."""

    duration: float
    step: float
    damping: float = 0.0

    @property
    def steps(self) -> int:
        """A duration that is a whole number of time steps but for its rounding takes that number."""
        return max(1, math.ceil(self.duration / self.step - 0.2))
