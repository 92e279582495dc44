"""Names for array types, and the checks that turn user input into them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcadmm.errors import InputError

Array = NDArray[Any]


def finite(values: ArrayLike, name: str) -> Array:
    """A contiguous float64 copy of `values`, which must hold no NaN or infinity."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity")
    return array


def one_each(values: ArrayLike, count: int, name: str) -> Array:
    """`count` non-negative numbers, from one number or from that many."""
    array = finite(values, name)
    if array.ndim > 1 or array.size not in (1, count):
        raise InputError(f"{name} must be one number or {count} numbers, not {array.size}")
    if (array < 0).any():
        raise InputError(f"{name} must not be negative")
    return np.broadcast_to(array, (count,)).copy()
