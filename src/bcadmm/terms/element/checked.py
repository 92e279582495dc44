"""Calls to the methods that a user writes. What they return is checked, so that an error names the method."""

from typing import Any

import numpy as np

from bcadmm.arrays import Array
from bcadmm.errors import InfeasibleStartError, InputError


class NanAtTheStart(InfeasibleStartError):
    """The term may be at fault, or the start."""


def _shaped(term: Any, method: str, y: Array, shape: tuple[int, ...]) -> Array:
    found = getattr(term, method)(y)
    if np.shape(found) != shape:
        what = "None" if found is None else f"the shape {np.shape(found)}"
        raise InputError(f"{type(term).__name__}.{method} returned {what}; for y of shape {y.shape} it must be {shape}")
    return np.asarray(found, float)


def _derivative(term: Any, method: str, y: Array, shape: tuple[int, ...]) -> Array:
    """It may be anything where the value is infinite."""
    found = _shaped(term, method, y, shape)
    if not np.isfinite(found).all():
        is_broken = ~np.isfinite(found).all(axis=(1, 2)) & np.isfinite(value(term, y))
        if is_broken.any():
            element = int(is_broken.argmax())
            what = "NaN" if np.isnan(found[element]).any() else "infinity"
            raise InputError(
                f"{type(term).__name__}.{method} returned {what} for element {element}, whose value is finite, "
                f"at y = {y[element].tolist()}"
            )
    return found


def value(term: Any, y: Array) -> Array:
    """NaN counts as outside the domain."""
    values = _shaped(term, "value", y, (len(y),))
    return np.where(np.isnan(values), np.inf, values)


def gradient(term: Any, y: Array) -> Array:
    return _derivative(term, "gradient", y, y.shape)


def hessian(term: Any, y: Array, eliminate: bool = False) -> Array:
    return _derivative(term, "reduced_hessian" if eliminate else "hessian", y, (len(y), y[0].size, y[0].size))


def first_z(term: Any, y: Array) -> tuple[Array, ...]:
    z = term.make_z(y)
    if not isinstance(z, tuple | list | np.ndarray):
        raise InputError(f"{type(term).__name__}.make_z must return a tuple of arrays, not {type(z).__name__}")
    return z  # type: ignore[return-value]


def refuse_nan(term: Any, y: Array) -> None:
    """For a start that has no finite value: if NaN is behind that, say where it came from."""
    name = type(term).__name__
    values = _shaped(term, "value", y, (len(y),))
    if any(np.isnan(part).any() for part in term.z):
        element = np.isfinite(values).argmin()
        raise NanAtTheStart(
            f"{name}.make_z or {name}.z_step left NaN in z at the start, which spoils element {element}"
        )
    if np.isnan(values).any():
        element = np.isnan(values).argmax()
        raise NanAtTheStart(f"{name}.value returned NaN for element {element}; if the start is infeasible, return inf")
