"""Checking settings that come from a command line, a file or a call."""

import dataclasses
import difflib
import math
import numbers
import types
import typing
from collections.abc import Collection, Mapping
from typing import Any

from bcadmm.errors import InputError

_UNIONS = (typing.Union, types.UnionType)
_PLAIN_TYPES = {"bool": bool, "int": int, "float": float}
"""For a file whose annotations are strings."""


def unknown_name(what: str, name: str, known: Collection[str]) -> InputError:
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean '{close[0]}'? " if close else ""
    return InputError(f"unknown {what} '{name}'; {hint}choose from: {', '.join(sorted(known))}")


def names(settings: type) -> set[str]:
    return {field.name for field in dataclasses.fields(settings)}


def checked(name: str, value: Any, annotation: Any) -> Any:
    """`value` as the annotated bool, int or float, which may be optional. Any other kind is taken as it is."""
    kinds = typing.get_args(annotation) if typing.get_origin(annotation) in _UNIONS else (annotation,)
    if not set(kinds) <= {bool, int, float, type(None)}:
        return value
    if value is None and type(None) in kinds:
        return None
    if bool in kinds:
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if int in kinds and value != math.floor(value):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return math.floor(value) if int in kinds else float(value)


def bounded(default: Any, low: float = 0.0, high: float = math.inf, *, zero: bool = False) -> Any:
    """A dataclass field that lies strictly between `low` and `high`, or is 0 if `zero` allows it."""
    return dataclasses.field(default=default, metadata={"range": (low, high, zero)})


def fill(settings: type, values: Mapping[str, Any]) -> Any:
    """An instance of a settings dataclass from those of `values` that it has."""
    chosen = {}
    for field in dataclasses.fields(settings):
        if field.name in values:
            annotation = _PLAIN_TYPES.get(str(field.type), field.type)
            value = chosen[field.name] = checked(field.name, values[field.name], annotation)
            low, high, zero = field.metadata.get("range", (-math.inf, math.inf, False))
            if isinstance(value, int | float) and not (low < value < high or (zero and value == 0)):
                upper = f" and below {high:g}" if high < math.inf else ""
                raise InputError(f"{field.name} must be {'at least' if zero else 'above'} {low:g}{upper}, not {value}")
        elif field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"the setting {field.name} has no default, so it must be given")
    return settings(**chosen)
