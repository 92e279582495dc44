"""Recording a run's path without keeping every iterate."""

import numpy as np

from bcadmm.arrays import Array
from bcadmm.problem import Objective, Problem
from bcadmm.running.frames import Frames

_LONGEST_RUN, _MOST_PENDING_BYTES = 512, 64_000_000
_LONGEST_STRIDE = 8.0


class PathRecorder:
    """Keeps a subsequence of the iterates. Those between two frames are dropped only if the straight
    step that replaces them is proved feasible."""

    def __init__(self, problem: Problem) -> None:
        self._objective = Objective(problem)
        self._stride = _LONGEST_STRIDE * problem.length
        self._frames, self._pending = Frames(problem.x0), list[Array]()
        self._best = problem.x0
        self._to_best: int | None = 1

    def _latest(self) -> Array:
        return self._pending[-1] if self._pending else self._frames.last

    def add(self, x: Array) -> None:
        if x is not self._latest():
            self._pending.append(x)
            full = len(self._pending) >= _LONGEST_RUN or len(self._pending) * x.nbytes > _MOST_PENDING_BYTES
            if full or np.abs(x - self._frames.last).max() > self._stride:
                self._flush()

    def mark_best(self) -> None:
        """Make the last point added the end of `path`."""
        self._best, self._to_best = self._latest(), None

    def _keep(self, run: list[Array]) -> None:
        start = self._frames.last
        if len(run) > 1 and self._objective.safe_fraction(start, run[-1] - start, 0.2) < 1.0:
            self._keep(run[: len(run) // 2])
            self._keep(run[len(run) // 2 :])
        elif run:
            self._frames.append(run[-1])

    def _flush(self) -> None:
        if self._to_best is None:
            count = next((i + 1 for i, x in enumerate(self._pending) if x is self._best), 0)
            self._keep(self._pending[:count])
            self._to_best, self._pending = self._frames.count, self._pending[count:]
        self._keep(self._pending)
        self._pending = []

    def flush(self) -> int:
        """Make the last point a frame, as must be done before obstacles move. Returns the number of frames."""
        self._flush()
        return self._frames.count

    def rewind(self) -> None:
        """Forget what came after the best point."""
        self._flush()
        self._frames.truncate(self._to_best or 1, self._best)

    def path(self) -> Array:
        """The frames from the start to the best point, shape (frames, points, dimension)."""
        self._flush()
        return self._frames.array(self._to_best)
