"""The problem: minimise E(x) = f(x) + sum of terms, from a strictly feasible start."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite
from bcadmm.compiled import batched
from bcadmm.errors import InputError
from bcadmm.linalg.sparse import Rows, rows_of
from bcadmm.linalg.vec import ZERO, add, add_scaled, dot, load, scale, store, sub
from bcadmm.terms.base import Term

IN_TIME = "in time"
"""What a report is given instead of the status, after a run in time."""


def _no_findings(x: Array, status: str) -> tuple[dict[str, Any], dict[str, Array]]:
    return {}, {}


def _no_alarm(x: Array) -> None:
    return None


@dataclass
class Description:
    """What a scene's result needs in order to be checked and drawn. Solvers never read it."""

    name: str = "custom"
    kind: str = "custom"
    parameters: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    report: Callable[[Array, str], tuple[dict[str, Any], dict[str, Array]]] = _no_findings
    """What the scene adds to the summary and to the arrays, given the final point and status."""


@batched(grain=4000)
def _quadratic(
    first: int, last: int, q: Rows, linear: Array, centre: Array, x: Array, sign: float, out: Array
) -> float:
    total = 0.0
    for i in range(first, last):
        product = ZERO
        for k in range(q.starts[i], q.starts[i + 1]):
            product = add_scaled(product, q.weights[k], sub(load(x, q.columns[k]), load(centre, q.columns[k])))
        total += dot(add_scaled(load(linear, i), 0.5, product), sub(load(x, i), load(centre, i)))
        store(out, i, scale(sign, add(load(linear, i), product)))
    return total


class Problem:
    """f(x) = (x - centre)' Q (x - centre) / 2 + linear . (x - centre) + constant, plus the terms.

    x0: the start, shape (points, 2) or (points, 3).
    quadratic: Q, a positive semidefinite (points, points) matrix that acts on each coordinate, or a number.
    fixed: the indices, or a mask, of points that stay at x0.
    load: a typical force, which scales the stopping test; by default the largest entry of f's gradient at x0.
    length: the scale of a step; by default the narrowest contact barrier.
    """

    def __init__(
        self,
        x0: ArrayLike,
        terms: Sequence[Term] = (),
        *,
        quadratic: Any = 0.0,
        linear: ArrayLike = 0.0,
        centre: ArrayLike = 0.0,
        constant: float = 0.0,
        fixed: ArrayLike = (),
        load: float | None = None,
        length: float | None = None,
    ) -> None:
        self.x0 = finite(x0, "x0")
        if self.x0.ndim != 2 or self.x0.shape[1] not in (2, 3) or not len(self.x0):
            raise InputError(f"x0 must have the shape (points, 2) or (points, 3), not {self.x0.shape}")
        count = len(self.x0)
        self.terms = list(terms)
        self.quadratic = sp.csr_array(quadratic * sp.eye_array(count) if np.isscalar(quadratic) else quadratic)
        if self.quadratic.shape != (count, count):
            raise InputError(f"quadratic must have the shape {(count, count)}, not {self.quadratic.shape}")
        self.quadratic.eliminate_zeros()
        self.linear, self.centre = self._per_point(linear, "linear"), self._per_point(centre, "centre")
        self.constant = float(constant)
        self._rows = rows_of(self.quadratic)
        self.free = np.ones(count, np.bool_)
        try:
            self.free[np.asarray(fixed) if np.size(fixed) else []] = False
        except IndexError as error:
            raise InputError(f"fixed must hold indices below {count}, or be a mask of that length") from error
        gradient = np.empty_like(self.x0)
        self.smooth(self.x0, gradient)
        objective = Objective(self)  # Refuses an infeasible start, and shows the terms their rest shape.
        self.load = float(load or self.norm(gradient) or objective.measure(self.x0)[1] or 1.0)
        finest = min((term.length_scale for term in self.terms), default=np.inf)
        self.length = float(length or (finest if np.isfinite(finest) else 0.05 * np.ptp(self.x0, axis=0).max() or 1))
        self.description = Description()
        self.alarm: Callable[[Array], str | None] = _no_alarm
        """Says why there is no point in going on from x, if so."""
        self.screens: list[Term] = []
        """Terms that are no part of the energy, and refuse a start that the others could not have reached."""
        self.defaults: dict[str, Any] = {}
        """Settings that suit this scene, used by any solver that has them unless the caller sets them."""
        self.process: Callable[[Any], Any] | None = None
        """Leads a `Run` to its result, where that takes a sequence of solves."""
        self.changes = False
        """Whether that changes the terms."""
        self.mechanics: Any = None
        """What it needs to know of a scene of bodies."""

    def _per_point(self, values: ArrayLike, name: str) -> Array:
        array = finite(values, name)
        try:
            return np.broadcast_to(array, self.x0.shape).copy()
        except ValueError as error:
            raise InputError(f"{name} must fit the shape {self.x0.shape}, not {array.shape}") from error

    def smooth(self, x: Array, gradient: Array, sign: float = 1.0) -> float:
        """f(x). Its gradient, times `sign`, overwrites `gradient`."""
        return self.constant + _quadratic(len(x), self._rows, self.linear, self.centre, x, sign, gradient)

    def with_quadratic(self, quadratic: sp.sparray) -> "Problem":
        """A copy with the same terms, and an f of its own."""
        other = copy.copy(self)
        other.quadratic, other._rows = sp.csr_array(quadratic), rows_of(quadratic)
        other.linear, other.centre = self.linear.copy(), self.centre.copy()
        return other

    def norm(self, gradient: Array) -> float:
        """The max-norm over the free points."""
        return float(np.abs(gradient[self.free]).max(initial=0.0))

    def evaluate(self, x: ArrayLike) -> tuple[float, Array]:
        """E(x) and its gradient, which is zero at fixed points. E is infinite where x is infeasible."""
        return Objective(self).settle(self._per_point(x, "x"))


class Objective:
    """The one objective, with z solved to convergence over every pair. It keeps z as a warm start."""

    def __init__(self, problem: Problem, x: Array | None = None) -> None:
        self.problem, self._working = problem, dict[Term, Term]()
        self.renew(x)

    def renew(self, x: Array | None = None) -> Array:
        """Follow a change in the problem's terms. Returns x, which is by default the problem's start."""
        x = self.problem.x0 if x is None else x
        self._working = {term: self._working.get(term) or term.start(x) for term in self.problem.terms}
        self.terms = [self._working[term] for term in self.problem.terms]
        return x

    def working(self, term: Any) -> Any:
        return self._working[term]

    def settle(self, x: Array, whole: bool = False) -> tuple[float, Array]:
        """Set z = z(Ax), and return E(x) and its gradient. Unless `whole`, that is zero at fixed points."""
        gradient = np.empty_like(x)
        energy = self.problem.smooth(x, gradient) + sum(term.settle(x, gradient) for term in self.terms)
        if not whole:
            gradient[~self.problem.free] = 0.0
        return energy, gradient

    def measure(self, x: Array) -> tuple[float, float]:
        """E(x) and its gradient's max-norm."""
        energy, gradient = self.settle(x)
        return energy, self.problem.norm(gradient) if np.isfinite(energy) else np.inf

    def held(self, x: Array, trial: Array) -> float:
        """f + g at `trial` with the z of x. Where it is finite, the straight step is feasible."""
        energy = self.problem.smooth(trial, np.empty_like(x))
        for term in self.terms:
            if np.isfinite(energy):
                term.cover(x, trial)
                energy += term.energy(trial)
        return energy

    def safe_fraction(self, x: Array, step: Array, keep: float) -> float:
        """A share of the step along which every gap retains the share `keep`."""
        fraction = 1.0
        for term in self.terms:
            fraction *= term.safe_fraction(x, x + fraction * step, keep)
        return fraction

    def safe_share(self, x: Array, trial: Array, keep: float) -> float:
        """Likewise, with the obstacles on their way."""
        return min((term.safe_share(x, trial, keep) for term in self.terms), default=1.0)

    def contacts(self) -> int:
        return sum(term.contacts() for term in self.terms)
