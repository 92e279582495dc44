"""The debug mode of kernels. With BCADMM_DEBUG=1 they check their indices, and run on one thread."""

import os
from typing import Any

from numba import types
from numba.core import cgutils

from bcadmm.compiled.native import is_tuple

DEBUG = os.environ.get("BCADMM_DEBUG", "0") not in ("", "0")
"""Read once, as it decides how kernels are compiled."""


def check_index(context: Any, builder: Any, index: Any, size: Any) -> None:
    """In debug mode, raise an `IndexError` at the line that is being compiled unless 0 <= index < size."""
    if not DEBUG:
        return
    with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, size)):
        place = builder.source_line
        message = f"an index is negative or out of bounds at {os.path.basename(place.filename)}:{place.line}"
        context.call_conv.return_user_exc(builder, IndexError, (message,), place, builder.source_function)


def check_subscript(context: Any, builder: Any, array_kind: Any, array: Any, index_kind: Any, index: Any) -> None:
    """`check_index` for each number in `array[index]`. A slice needs none, as it is cut to fit."""
    shape = cgutils.unpack_tuple(builder, context.make_array(array_kind)(context, builder, array).shape)
    if is_tuple(index_kind):
        parts = list(zip(index_kind, cgutils.unpack_tuple(builder, index)))
    else:
        parts = [(index_kind, index)]
    for (kind, value), extent in zip(parts, shape):
        if isinstance(kind, types.Integer):
            check_index(context, builder, context.cast(builder, value, kind, types.int64), extent)
