"""The fast solver's x-step, with its proximal weight D and its momentum."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bcadmm.arrays import Array
from bcadmm.compiled import batched
from bcadmm.linalg.sparse import PenaltyMatrix
from bcadmm.linalg.step_system import StepSystem
from bcadmm.linalg.vec import add, dot, load, scale, store, sub, symmetric, times
from bcadmm.problem import Problem
from bcadmm.terms.base import Split

SMOOTH, ROUGH = 0.98, 0.999
"""Values of `StepSystem.dominance`. Sweeps fall short on the smooth modes of a matrix that is barely dominant. They are
still the better choice where contacts, which they let slide, set the pace."""
_DEMAND_DECAY = 0.95
_DRIFT, _EXCESS = 4.0, 0.3
"""A factor is renewed if a point needs `_DRIFT` times its weight, or the median or the sum under `_EXCESS` of it."""


class Weight(NamedTuple):
    """At each point, D = total * I - spared."""

    total: Array  # (points,)
    spared: Array  # (6, points): the part that no contact's normal needs, as the entries xx, yy, zz, xy, xz, yz
    demand: Array  # (7, points): see `Split.relax`
    needed: Array  # (points,): the contacts' recent demand


class Inertia(NamedTuple):
    momentum: float  # theta
    base: float  # the weight of a point that touches nothing
    contact_weight: float  # the share of the demand that is met
    sliding: float  # the share of that which is spared across the normals
    brake: bool  # whether a point that touches nothing loses its momentum when that leads uphill
    carry: float  # the most of Nesterov's momentum, which only a factor gets


@batched(grain=1000)
def _add_momentum(
    first: int, last: int, inertia: Inertia, frozen: bool, weight: Weight, velocity: Array, force: Array
) -> float:
    """Follow the contacts' demand for weight, unless `frozen`, and add theta D v to the force.

    Counts the points that have far less weight than they need.
    """
    (total, spared, demand, needed), starved = weight, 0.0
    for i in range(first, last):
        coasting = not inertia.brake or demand[0, i] > 0.0 or dot(load(force, i), load(velocity, i)) >= 0.0
        asked, earlier, before = inertia.contact_weight * demand[0, i], needed[i], total[i]
        needed[i], demand[0, i] = max(asked, _DEMAND_DECAY * earlier), 0.0
        if asked > 0.0 or spared[0, i] + spared[1, i] > 0.0:
            carried = (needed[i] - asked) / earlier if earlier > 0.01 * inertia.base and inertia.sliding > 0.0 else 0.0
            for c in range(6):
                spared[c, i] = inertia.sliding * inertia.contact_weight * demand[1 + c, i] + carried * spared[c, i]
                demand[1 + c, i] = 0.0
        if not frozen:
            total[i] = inertia.base + needed[i]
        # A point whose weight leaps keeps about its momentum, not its speed, so an impact does not bounce.
        speed = scale(inertia.momentum * coasting * min(1.0, 2.0 * before / total[i]), load(velocity, i))
        momentum = scale(total[i], speed)
        if spared[0, i] + spared[1, i] > 0.0:
            block = symmetric((spared[0, i], spared[1, i], spared[2, i]), (spared[3, i], spared[4, i], spared[5, i]))
            momentum = sub(momentum, times(block, speed))
        store(velocity, i, speed)
        store(force, i, add(load(force, i), momentum))
        starved += needed[i] > 2.0 * _DRIFT * total[i]
    return starved


class XStep:
    """`velocity` is the last step. `starved` says that the factor's weights are too light to wait for a review."""

    def __init__(self, problem: Problem, splits: Sequence[Split]) -> None:
        self._elastic = [split for split in splits if split.penalties is not None]
        self.matrix = PenaltyMatrix(problem.quadratic, [split.map for split in self._elastic])
        self.system, count = StepSystem(self._assemble(), problem.free, SMOOTH), len(problem.x0)
        self.weight = Weight(np.zeros(count), np.zeros((6, count)), np.zeros((7, count)), np.zeros(count))
        self.velocity, self.starved = np.zeros_like(problem.x0), False
        self._free, self._plain, self._streak = problem.free, np.zeros_like(problem.x0), 0

    def _assemble(self) -> Array:
        return self.matrix.assemble([split.penalties for split in self._elastic])

    def solve(self, force: Array, inertia: Inertia) -> Array:
        """The step under `force`. It becomes the velocity, with whatever the caller then does to it."""
        system, weight, last = self.system, self.weight, self.velocity
        if not system.swept:  # Only the sweeps take a block per point.
            inertia = inertia._replace(sliding=0.0)
        downhill = inertia.carry > 0 and system.factored and np.vdot(force, last) > 0
        # The carry grows with each step that led downhill, and starts again after one that did not.
        self._streak = self._streak + 1 if downhill else 0
        if carry := min(inertia.carry, self._streak / (self._streak + 1)):
            last, inertia = last.copy(), inertia._replace(momentum=max(0.0, inertia.momentum - carry))
        self.starved = _add_momentum(len(force), inertia, system.factored, weight, self.velocity, force) > 0
        before, self._plain = self._plain, system.solve(weight.total, force, self.velocity, weight.spared)
        self.velocity = self._plain + carry * (last + self._plain - before) if carry else self._plain.copy()
        return self.velocity

    def preconditioner(self) -> Callable[[Array], Array]:
        """The exact step under a force alone. Sweeps would not do, so it has a factor of its own in their place."""
        system, weight = self.system, self.weight.total
        if not system.factored:
            system = StepSystem(self._assemble(), self._free)
            system.plan(weight := weight.copy())
        return lambda force: system.solve(weight, force, force)

    def retune(self, base: float) -> None:
        """Bring the penalties, and the weights that a factor holds fixed, up to date."""
        changed = [split.retune() for split in self._elastic]
        wanted, total = base + self.weight.needed, self.weight.total
        if any(changed):
            self.system.update(self._assemble())
        elif (
            self.system.factored
            and (wanted < _DRIFT * total).all()
            and np.median(wanted / total) > _EXCESS
            and wanted.sum() > _EXCESS * total.sum()
        ):
            return
        total[:] = wanted
        self.system.plan(total)
