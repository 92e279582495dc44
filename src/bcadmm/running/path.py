"""Recording a run's path without keeping every iterate."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.problem import Objective, Problem

_LONGEST_RUN = 512
_LONGEST_STRIDE = 8.0


class PathRecorder:
    """Keeps a subsequence of the iterates. Those between two frames are dropped only if the straight
    step that replaces them is proved feasible."""

    def __init__(self, problem: Problem) -> None:
        self._objective = Objective(problem)
        self._stride = _LONGEST_STRIDE * problem.length
        self._frames = [problem.x0]
        self._pending: list[Array] = []
        self._best = problem.x0
        self._to_best: list[Array] | None = self._frames[:]

    def add(self, x: Array) -> None:
        if x is not (self._pending or self._frames)[-1]:
            self._pending.append(x)
            if len(self._pending) >= _LONGEST_RUN or np.abs(x - self._frames[-1]).max() > self._stride:
                self._flush()

    def mark_best(self) -> None:
        """Make the last point added the end of `path`."""
        self._best, self._to_best = (self._pending or self._frames)[-1], None

    def _thin(self, start: Array, run: list[Array]) -> list[Array]:
        if len(run) <= 1 or self._objective.safe_fraction(start, run[-1] - start, 0.2) == 1.0:
            return run[-1:]
        middle = len(run) // 2
        return self._thin(start, run[:middle]) + self._thin(run[middle - 1], run[middle:])

    def _flush(self) -> None:
        if self._to_best is None:
            count = next((i + 1 for i, x in enumerate(self._pending) if x is self._best), 0)
            self._frames += self._thin(self._frames[-1], self._pending[:count])
            self._to_best, self._pending = self._frames[:], self._pending[count:]
        self._frames += self._thin(self._frames[-1], self._pending)
        self._pending = []

    def path(self) -> Array:
        """The frames from the start to the best point, shape (frames, points, dimension)."""
        self._flush()
        return np.array(self._to_best)
