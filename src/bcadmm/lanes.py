"""Eight numbers that a kernel treats as one, so that it compiles to vector instructions.

Arithmetic, comparisons, `min`, `max`, `abs` and `math.sqrt` act lane by lane, and a number stands for
eight copies of itself. Lanes cannot branch. A helper that chooses with `where`, and leaves early only
on `all_of` or `any_of`, compiles from one source both for plain numbers and for lanes.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from bcadmm.arrays import Array
from bcadmm.jit import inline, kernel

LANES = 8
LANE_NUMBERS = np.arange(float(LANES))
WORD = 63 // LANES
"""How many results of `bits_of` fit in one integer."""
Real = Any
"""A number, or lanes of them."""
Truth = Any
"""A bool, or lanes of them."""


class _Wide(types.Type):
    def __init__(self, name: str, narrow: tuple[type, ...]) -> None:
        super().__init__(name)
        self.narrow = narrow

    def takes(self, other: Any) -> bool:
        return other == self or isinstance(other, self.narrow)

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.takes(other) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.takes(other) else None


REALS, TRUTHS = _Wide("reals", (types.Float, types.Integer)), _Wide("truths", (types.Boolean,))
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)


@register_model(_Wide)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Wide) -> None:
        super().__init__(manager, kind, VECTOR if kind == REALS else ir.VectorType(ir.IntType(1), LANES))


def pack_lanes(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(values[0].type, LANES), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INT(lane))
    return vector


@lower_cast(types.Number, _Wide)
@lower_cast(types.Boolean, _Wide)
def _repeat(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    narrow = types.float64 if target == REALS else types.boolean
    return pack_lanes(builder, [context.cast(builder, value, source, narrow)] * LANES)


def _define(function: Any, takes: _Wide, gives: _Wide, emit: Callable[..., Any], arity: int = 2) -> None:
    def result(*kinds: Any) -> Any:
        return gives(*[takes] * arity) if takes in kinds and all(map(takes.takes, kinds)) else None

    type_callable(function)(lambda context: (lambda a: result(a)) if arity == 1 else (lambda a, b: result(a, b)))
    lower_builtin(function, *[takes] * arity)(lambda context, builder, signature, values: emit(builder, *values))


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _call(name: str) -> Callable[..., Any]:
    kind = ir.FunctionType(VECTOR, [VECTOR])
    return lambda builder, a: builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), [a]
    )


def _define_operators() -> None:
    arithmetic = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for kind, instructions in ((REALS, arithmetic), (TRUTHS, {"and": "and_", "or": "or_"})):
        for name, instruction in instructions.items():
            for prefix in ("", "i"):
                _define(getattr(operator, f"__{prefix}{name}__"), kind, kind, getattr(ir.IRBuilder, instruction))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
        _define(getattr(operator, name), REALS, TRUTHS, _compare(symbol))
    _define(min, REALS, REALS, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
    _define(max, REALS, REALS, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
    _define(operator.neg, REALS, REALS, ir.IRBuilder.fneg, 1)
    _define(abs, REALS, REALS, _call("fabs"), 1)
    _define(math.sqrt, REALS, REALS, _call("sqrt"), 1)
    _define(operator.invert, TRUTHS, TRUTHS, ir.IRBuilder.not_, 1)


_define_operators()


def typed_intrinsic(function: Callable[..., Any]) -> Any:
    """numba's `intrinsic`, whose result the type checker would take to need a typing context."""
    return intrinsic(function)


def _is_tuple(kind: Any) -> bool:
    return isinstance(kind, types.BaseTuple)


def _joined(a: Any, b: Any, wide: bool) -> Any:
    if _is_tuple(a):
        return types.BaseTuple.from_types([_joined(first, second, wide) for first, second in zip(a, b, strict=True)])
    if TRUTHS.takes(a):
        return TRUTHS if wide or TRUTHS in (a, b) else types.boolean
    return REALS if wide or REALS in (a, b) else types.float64


@typed_intrinsic
def where(typing_context: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, also for nested tuples. Both are computed, and may hold NaN where unused."""
    joined = _joined(yes, no, condition == TRUTHS)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def choose(kind: Any, a: Any, b: Any) -> Any:
            if not _is_tuple(kind):
                return builder.select(values[0], a, b)
            parts = zip(kind, cgutils.unpack_tuple(builder, a), cgutils.unpack_tuple(builder, b))
            return context.make_tuple(builder, kind, [choose(*part) for part in parts])

        return choose(joined, values[1], values[2])

    return joined(types.unliteral(condition), joined, joined), generate


def _reduction(kind: Any, finish: Callable[..., Any]) -> Any:
    def typer(typing_context: Any, condition: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return finish(builder, builder.bitcast(values[0], ir.IntType(LANES)) if condition == TRUTHS else values[0])

        return kind(types.unliteral(condition)), generate

    return intrinsic(typer)


all_of = _reduction(types.boolean, lambda builder, bits: builder.icmp_unsigned("==", builder.not_(bits), bits.type(0)))
any_of = _reduction(types.boolean, lambda builder, bits: builder.icmp_unsigned("!=", bits, bits.type(0)))
bits_of = _reduction(types.int64, lambda builder, bits: builder.zext(bits, ir.IntType(64)))


@typed_intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    """The first lane in a result of `bits_of`; `bits &= bits - 1` goes on to the next."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(values[0], cgutils.true_bit)


@typed_intrinsic
def lane_of(typing_context: Any, value: Any, lane: Any) -> Any:
    return types.float64(REALS, types.int64), lambda context, builder, _, values: builder.extract_element(*values)


@inline
def sum_of(value: Real, used: int = LANES) -> float:
    """The sum of the first `used` lanes."""
    total = 0.0
    for lane in range(LANES):
        total += lane_of(value, lane) if lane < used else 0.0
    return total


@typed_intrinsic
def as_lanes(typing_context: Any, array: Any) -> Any:
    """A view of an array (..., LANES) as an array (...) of lanes."""
    kind = types.Array(REALS, array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, view = (
            context.make_array(array)(context, builder, values[0]),
            context.make_array(kind)(context, builder),
        )
        shape, strides = (cgutils.unpack_tuple(builder, part)[:-1] for part in (source.shape, source.strides))
        data = builder.bitcast(source.data, view.data.type)
        populate_array(view, data, shape, strides, itemsize=8 * LANES, meminfo=source.meminfo)
        if context.enable_nrt:
            context.nrt.incref(builder, array, values[0])
        return view._getvalue()

    return (kind(array), generate) if array.layout == "C" and array.dtype == types.float64 else None


@kernel
def lane_zeros(rows: int, columns: int) -> Array:
    """Zeros (rows, columns, LANES) that start on a cache line."""
    room = np.zeros((rows * columns + 1) * LANES)
    skip = -np.int64(room.ctypes.data) // 8 % LANES
    return room[skip : skip + rows * columns * LANES].reshape(rows, columns, LANES)
