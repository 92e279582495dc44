"""`check_term`: a term's derivatives against finite differences, its convexity for fixed z, and its z-step.

A barrier is idle at most points, where any formula is right. So the checks also run at points round the given one, and
near the edge of each element's domain.
"""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcadmm.arrays import Array, finite
from bcadmm.errors import InfeasibleStartError, InputError
from bcadmm.terms.base import Term
from bcadmm.terms.element import checked
from bcadmm.terms.element.term import ElementTerm

_TOLERANCE = 5e-3
"""The relative error that counts as wrong. It leaves room for inner iterations that stop early."""
_DIFFERENCE_STEPS = (1e-5, 1e-4, 1e-6, 1e-7, 1e-3, 1e-8, 1e-9)
"""Shares of an element's size. A derivative is right if it agrees at one of them."""
_SPREADS = (0.03, 0.1, 0.3, 0.3, 1.0, 1.0, 3.0, 3.0)
"""How far the further points lie, in sizes of an element, unless the domain ends before."""
_ROUNDING = 100 * np.finfo(float).eps
_MOST_NAMED = 5


@dataclass
class TermReport:
    """`idle` lists the elements that felt no force at any point tried, so that the checks say nothing of them."""

    violations: list[str]
    idle: list[int]

    @property
    def ok(self) -> bool:
        return not self.violations

    def __str__(self) -> str:
        idle = [f"{len(self.idle)} elements were idle at every point tried"] if self.idle else []
        return "\n".join(["passed" if self.ok else "failed", *self.violations, *idle])


class _Elements:
    """An `ElementTerm` with a z of its own. Points are the rows y, flat: (elements, coordinates)."""

    def __init__(self, term: ElementTerm, x: Array) -> None:
        self._term = term.start(x)
        rows = self._term.rows(x)
        self._shape = rows.shape
        self.start = rows.reshape(len(rows), -1)
        self.directions = np.eye(self.start.shape[1])
        lengths = np.linalg.norm(self.start, axis=1)
        self.sizes = np.maximum(lengths, 0.1 * lengths.max() or np.ptp(x) or 1.0)

    def name(self, element: int) -> str:
        return f"element {element}"

    def afresh(self, y: Array) -> "_Elements":
        """A copy whose z comes from `make_z` and `z_step` at y."""
        other = copy.copy(self)
        other._term = copy.copy(self._term)
        other._term.z = checked.first_z(other._term, y.reshape(self._shape))
        other.z_step(y)
        return other

    def z_step(self, y: Array) -> None:
        self._term.z_step(y.reshape(self._shape))

    def value(self, y: Array) -> Array:
        return checked.value(self._term, y.reshape(self._shape))

    def gradient(self, y: Array) -> Array:
        return checked.gradient(self._term, y.reshape(self._shape)).reshape(y.shape)

    def hessian(self, y: Array) -> Array:
        return checked.hessian(self._term, y.reshape(self._shape))

    def points_along(self, step: Array) -> Iterator[Array]:
        """A barrier that is met at a slant is idle again once z has followed, so it is then approached head on."""
        *_, y = points = list(self._towards_the_edge(step))
        yield from points
        normals = self.gradient(y) * ~self.afresh(y).gradient(y).any(axis=1, keepdims=True)
        if normals.any():
            scales = np.linalg.norm(step, axis=1) / (np.linalg.norm(normals, axis=1) + 1e-300)
            yield from self._towards_the_edge(np.where(normals == 0, 0.0, scales[:, None] * normals))

    def _towards_the_edge(self, step: Array) -> Iterator[Array]:
        """The step's end, or for an element that would leave its domain, points ever nearer to the edge."""
        inside = np.isfinite(self.value(self.start + step)).astype(float)
        outside = np.ones(len(step))
        for _ in range(30):
            middle = (inside + outside) / 2
            is_inside = np.isfinite(self.value(self.start + middle[:, None] * step))
            inside = np.where(is_inside, middle, inside)
            outside = np.where(is_inside, outside, middle)
        shortfall = np.where(inside < 1, 0.3, 0.0)
        for _ in range(10):
            y = self.start + (inside * (1 - shortfall))[:, None] * step
            yield y
            is_idle = ~self.gradient(y).any(axis=1) & (shortfall > 0)
            if not is_idle.any():
                return
            shortfall[is_idle] /= 3


class _Whole:
    """A term without fixed elements, such as `Contact`, as one element along a few directions."""

    def __init__(self, term: Term, x: Array) -> None:
        self._given = term
        self._x = x
        self._term = term.start(x)
        self.start = x.reshape(1, -1)
        directions = np.random.default_rng(1).normal(size=(x.size, min(x.size, 6)))
        self.directions = np.linalg.qr(directions)[0].T
        self.sizes = np.array([min(term.length_scale, np.ptp(x) or 1.0) * np.sqrt(len(x))])

    def name(self, element: int) -> str:
        return "the sum over all elements"

    def afresh(self, y: Array) -> "_Whole":
        other = copy.copy(self)
        other._term = self._given.start(self._x)
        other.z_step(y)
        return other

    def z_step(self, y: Array) -> None:
        self._term.settle(y.reshape(self._x.shape))

    def value(self, y: Array) -> Array:
        x = y.reshape(self._x.shape)
        self._term.cover(x, x)
        return np.array([self._term.energy(x)])

    def gradient(self, y: Array) -> Array:
        gradient = np.zeros_like(self._x)
        self._term.energy(y.reshape(self._x.shape), gradient)
        return gradient.reshape(1, -1) @ self.directions.T

    def hessian(self, y: Array) -> Array:
        self.value(y)
        curvature = self._term.curvature(y.reshape(self._x.shape), eliminate=False)
        moves = []
        for direction in self.directions:
            rows = curvature.map.apply(direction.reshape(self._x.shape).copy())[curvature.rows]
            moves.append((rows * (curvature.rows >= 0)[..., None]).reshape(curvature.blocks.shape[:2]))
        return np.einsum("aei,eij,bej->ab", moves, curvature.blocks, moves, optimize=True)[None]

    def points_along(self, step: Array) -> Iterator[Array]:
        trial = (self.start + step).reshape(self._x.shape)
        yield self.start + self._term.safe_fraction(self._x, trial, 0.4) * step


def _largest(array: Array) -> Array:
    return np.abs(array).reshape(len(array), -1).max(axis=1)


def _differences(term: Any, y: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Central differences of the value and of the gradient, and whether they stayed in each element's domain."""
    slopes = []
    curvatures = []
    is_inside = np.ones(len(y), bool)
    for direction in term.directions:
        ends = y + steps[:, None] * direction, y - steps[:, None] * direction
        ahead, behind = map(term.value, ends)
        is_inside &= np.isfinite(ahead + behind)
        slopes.append((ahead - behind) / (2 * steps))
        curvatures.append((term.gradient(ends[0]) - term.gradient(ends[1])) / (2 * steps[:, None]))
    return np.stack(slopes, axis=1), np.stack(curvatures, axis=1), is_inside


def _derivative_errors(term: Any, y: Array) -> dict[str, Array]:
    """For each check, each element's least error over the steps, where 1 is the most that passes."""
    value = term.value(y)
    gradient = term.gradient(y)
    hessian = term.hessian(y)
    least = {check: np.full(len(y), np.inf) for check in ("gradient", "hessian", "convexity")}
    for share in _DIFFERENCE_STEPS:
        steps = share * term.sizes
        slopes, curvatures, is_inside = _differences(term, y, steps)
        curvatures = np.where(is_inside[:, None, None], curvatures, 0.0)
        stiffness = _largest(curvatures)
        # Rounding in y counts too, and a slope near 0 is only known to what the step adds.
        slope_noise = _ROUNDING * (np.abs(value) + _largest(gradient) * _largest(y)) / steps
        slope_noise += _TOLERANCE * stiffness * steps
        curvature_noise = _ROUNDING * (_largest(gradient) + stiffness * _largest(y)) / steps
        slope_room = _TOLERANCE * _largest(slopes) + slope_noise + 1e-300
        curvature_room = _TOLERANCE * stiffness + curvature_noise + 1e-300
        errors = {
            "gradient": _largest(gradient - slopes) / slope_room,
            "hessian": _largest(hessian - curvatures) / curvature_room,
            "convexity": -np.linalg.eigvalsh(curvatures + curvatures.mT)[:, 0] / 2 / curvature_room,
        }
        for check, error in errors.items():
            least[check] = np.minimum(least[check], np.where(is_inside, error, np.inf))
        if all((error <= 1).all() for error in least.values()):
            break
    return {check: np.where(error < np.inf, error, 0.0) for check, error in least.items()}


def _z_step_errors(term: Any, y: Array, random: np.random.Generator) -> Array:
    """Only the term knows which z are allowed. So the z of nearby points are the rivals, and the warm starts."""
    own = term.afresh(y)
    found = [own.value(y)]
    rivals = []
    for spread in (0.003, 0.003, 0.03, 0.03, 0.1, 0.1):
        near = y + spread * term.sizes[:, None] * random.normal(size=y.shape) / np.sqrt(y.shape[1])
        near = np.where(np.isfinite(own.value(near))[:, None], near, y)
        other = term.afresh(near)
        rivals.append(other.value(y))
        other.z_step(y)
        found.append(other.value(y))
    least = np.min(found + rivals, axis=0)
    room = _TOLERANCE * np.abs(least) + 1e-9 * np.linalg.norm(own.gradient(y), axis=1) * term.sizes + 1e-300
    rounding = 1e-12 * _largest(own.hessian(y)) * term.sizes**2
    return np.nan_to_num((np.max(found, axis=0) - least) / (room + rounding), posinf=1e300)


_FAULTS = {
    "gradient": "gradient disagrees with the differences of value",
    "hessian": "hessian disagrees with the differences of gradient",
    "convexity": "value is not convex in y for fixed z",
    "z_step": "z_step does not minimise: another z gives a lower value",
}


def _points(term: Any, random: np.random.Generator) -> Iterator[Array]:
    yield term.start
    yield from term.points_along(-0.9 * term.start)  # Constraints are most often on a y that is too short.
    for spread in _SPREADS:
        step = random.normal(size=term.start.shape)
        step *= (spread * term.sizes / np.linalg.norm(step, axis=1))[:, None]
        yield from term.points_along(step)
        yield from term.points_along(-step)


def _check(term: Any) -> TermReport:
    random = np.random.default_rng(0)
    first_faults: dict[str, dict[int, Array]] = {check: {} for check in _FAULTS}
    is_idle = np.ones(len(term.start), bool)
    for y in _points(term, random):
        settled = term.afresh(y)
        is_idle &= ~settled.gradient(y).any(axis=1)
        errors = _derivative_errors(settled, y) | {"z_step": _z_step_errors(term, y, random)}
        for check, error in errors.items():
            for element in np.flatnonzero(error > 1).tolist():
                first_faults[check].setdefault(element, y[element])
    violations = []
    for check, faults in first_faults.items():
        for element in sorted(faults)[:_MOST_NAMED]:
            place = np.array2string(faults[element], precision=6, separator=", ", threshold=20, max_line_width=999)
            violations.append(f"{term.name(element)}: {_FAULTS[check]}, at y = {place}")
        if len(faults) > _MOST_NAMED:
            violations[-1] += f"; and so for {len(faults) - _MOST_NAMED} more elements"
    return TermReport(violations, np.flatnonzero(is_idle).tolist())


def check_term(term: Term, x: ArrayLike) -> TermReport:
    """Test a term at the feasible points x, (points, dimension), and round them. Needs no `Problem`."""
    points = finite(x, "x")
    if not isinstance(term, Term):
        raise InputError(f"check_term needs a term, such as an instance of an ElementTerm, not {term!r}")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"x must have the shape (points, 2) or (points, 3), not {points.shape}")
    # The first x that a term sees can become its rest shape, so the caller's term must not see this one.
    term = copy.copy(term)
    try:
        with np.errstate(all="ignore"):
            return _check(_Elements(term, points) if isinstance(term, ElementTerm) else _Whole(term, points))
    except InputError as error:
        if type(error) is InfeasibleStartError:
            raise
        return TermReport([str(error)], [])
