"""Functions that write their own LLVM instructions into the kernel that calls them."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin

Typed = tuple[Any, Callable[..., Any]]
"""A signature, and `emit(context, builder, *values)`, which returns the result's value."""


class Native:
    """`typer` maps the arguments' types to a `Typed`. From Python, a call goes to `plain`."""

    def __init__(self, typer: Callable[..., Typed], plain: Callable[..., Any] | None = None) -> None:
        functools.update_wrapper(self, plain or typer)
        self.plain, self._typer, self._typed, self._emitters = plain, typer, {}, {}  # type: ignore[var-annotated]

    def __call__(self, *arguments: Any) -> Any:
        assert self.plain, "only compiled code can call this"
        return self.plain(*arguments)

    def signature(self, kinds: tuple[Any, ...]) -> Any:
        if kinds not in self._typed:
            self._typed[kinds], emit = self._typer(*kinds)
            self._emitters[self._typed[kinds].args] = emit
        return self._typed[kinds]

    @functools.cached_property
    def _numba_type_(self) -> Any:
        @lower_builtin(self, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = self._emitters[signature.args](context, builder, *values)
            return context.get_dummy_value() if signature.return_type == types.none else result

        members = {"key": self, "prefer_literal": True, "generic": lambda _, kinds, __: self.signature(tuple(kinds))}
        return types.Function(type("Template", (AbstractTemplate,), members))


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Call a function of LLVM, of the C library or of Python's C interface."""
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [v.type for v in values]), name)
    return builder.call(function, values)


def is_tuple(kind: Any) -> bool:
    return isinstance(kind, types.BaseTuple)


def with_leaves(kind: Any, change: Callable[[Any], Any]) -> Any:
    """The type of a nested tuple, with each leaf's type changed."""
    if not is_tuple(kind):
        return change(kind)
    parts = [with_leaves(part, change) for part in kind]
    return types.BaseTuple.from_types(parts, getattr(kind, "instance_class", None))


def leaves(builder: Any, kind: Any, value: Any) -> list[Any]:
    """The values in a nested tuple."""
    if not is_tuple(kind):
        return [value]
    return [leaf for part in zip(kind, cgutils.unpack_tuple(builder, value)) for leaf in leaves(builder, *part)]


def nest(context: Any, builder: Any, kind: Any, values: Iterator[Any]) -> Any:
    """The inverse of `leaves`."""
    if not is_tuple(kind):
        return next(values)
    return context.make_tuple(builder, kind, [nest(context, builder, part, values) for part in kind])
