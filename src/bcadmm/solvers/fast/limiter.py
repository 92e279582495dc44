"""Local step sizes: only the points that would squeeze a gap are slowed, so every step is feasible."""

import math
from collections.abc import Sequence

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import batched, kernel
from bcadmm.linalg.vec import ZERO, add, load, norm, scale, store
from bcadmm.problem import Problem
from bcadmm.terms.base import Split

_HALVINGS = 3


@batched(grain=1000)
def _cap(first: int, last: int, x: Array, step: Array, cap: float, trial: Array, travel: Array) -> None:
    for i in range(first, last):
        length = norm(load(step, i))
        if not length <= cap:
            store(step, i, scale(cap / length, load(step, i)) if length < math.inf else ZERO)
        store(trial, i, add(load(x, i), load(step, i)))
        travel[i] = min(cap, length)


@kernel
def _shorten(hit: Array, share: float, x: Array, step: Array, trial: Array) -> bool:
    """Shorten the marked steps, clear the marks, and say if any point moved."""
    changed = False
    for i in range(len(hit)):
        if hit[i] and norm(load(step, i)) > 0.0:
            store(step, i, scale(share, load(step, i)))
            store(trial, i, add(load(x, i), load(step, i)))
            changed = True
        hit[i] = False
    return changed


class Limiter:
    """After a step, `travel` is how far each point wanted to go, and `jammed` whether one was held still."""

    def __init__(self, problem: Problem, splits: Sequence[Split]) -> None:
        self._splits, self._free, self._hit = splits, problem.free, np.zeros(len(problem.x0), np.bool_)
        self.cap, self.deflect = math.inf, True
        self.travel, self.jammed = np.zeros(len(problem.x0)), False
        self.limits: Array | None = None
        """The longest step of each point, which holds after the bending too."""

    def take(self, x: Array, step: Array, weight: Array) -> Array:
        """Cap, bend and shorten `step` in place, and return its end."""
        _cap(len(x), x, step, self.cap, trial := np.empty_like(x), self.travel)
        for split in self._splits if self.deflect else ():
            split.deflect(weight, self._free, step, trial)
        if self.limits is not None:
            step *= (self.limits / np.maximum(self.limits, np.linalg.norm(step, axis=1)))[:, None]
            np.add(x, step, out=trial)
        self.jammed = self._restrain(x, step, trial) > _HALVINGS
        return trial

    def _restrain(self, x: Array, step: Array, trial: Array) -> int:
        """Halve, and at last cancel, the unsafe steps. Counts the rounds."""
        rounds, due, whole = 0, self._splits, True
        while True:
            unsafe = [split for split in due if split.check(trial, self._hit, rounds > 0)]
            # If the marked points all stand still already, they are safe.
            if unsafe and _shorten(self._hit, 0.5 * (rounds < _HALVINGS), x, step, trial):
                rounds, due, whole = rounds + 1, unsafe, False
            elif whole or len(due) == len(self._splits):
                return rounds
            else:  # The terms that objected are content. The others have not seen these steps yet.
                due, whole = [split for split in self._splits if split not in due], True
