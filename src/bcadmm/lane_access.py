"""Moving numbers between arrays and lanes.

`rows` is an integer array (n, LANES), and rows[i] picks one row of `array` for each lane. The axes of `array`
after the first count as one, and a vector has only the column 0. Nothing checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from bcadmm.lanes import LANES, REALS, TRUTHS, VECTOR, pack_lanes, typed_intrinsic

_INT, _BIT = ir.IntType(32), ir.IntType(1)
_CHOSEN_FIRST = bytes(
    lane for bits in range(1 << LANES) for lane in sorted(range(LANES), key=lambda lane: not bits >> lane & 1)
)


def _places(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array, rows = (context.make_array(kind)(context, builder, value) for kind, value in zip(signature.args[:2], values))
    size, kind = context.get_constant(types.intp, 1), signature.args[1]
    for extent in cgutils.unpack_tuple(builder, array.shape)[1:]:
        size = builder.mul(size, extent)
    column, places = builder.gep(array.data, [values[3]]), []
    for lane in range(LANES):
        if kind.layout == "C":
            place = builder.gep(rows.data, [builder.add(builder.mul(values[2], size.type(LANES)), size.type(lane))])
        else:
            place = cgutils.get_item_pointer(context, builder, kind, rows, [values[2], size.type(lane)])
        row = context.cast(builder, builder.load(place), kind.dtype, types.intp)
        places.append(builder.gep(column, [builder.mul(row, size)]))
    return places


def _is_indexed(array: Any, rows: Any) -> bool:
    return array.layout == "C" and rows.ndim == 2 and isinstance(rows.dtype, types.Integer)


@typed_intrinsic
def take(typing_context: Any, array: Any, rows: Any, i: Any, column: Any) -> Any:
    """array[rows[i], column]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _places(context, builder, signature, values)
        items = [context.unpack_value(builder, array.dtype, place) for place in places]
        return pack_lanes(builder, [context.cast(builder, item, array.dtype, types.float64) for item in items])

    return (REALS(array, rows, types.intp, types.intp), generate) if _is_indexed(array, rows) else None


@typed_intrinsic
def put(typing_context: Any, array: Any, rows: Any, i: Any, column: Any, value: Any) -> Any:
    """array[rows[i], column] = value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for lane, place in enumerate(_places(context, builder, signature, values)):
            item = context.cast(builder, builder.extract_element(values[4], _INT(lane)), types.float64, array.dtype)
            context.pack_value(builder, array.dtype, item, place)

    return (types.none(array, rows, types.intp, types.intp, REALS), generate) if _is_indexed(array, rows) else None


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(order)), list(order)))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _transposed(builder: Any, vectors: list[Any], groups: int) -> list[Any]:
    """Read the vectors, a power of two, as one row-major matrix with `groups` columns, and return the columns."""
    while len(vectors) > 1:
        order = range(2 * vectors[0].type.count)
        vectors = [_shuffle(builder, a, b, order) for a, b in zip(vectors[::2], vectors[1::2])]
    whole = vectors[0]
    return [_shuffle(builder, whole, whole, range(group, whole.type.count, groups)) for group in range(groups)]


def _row_shape(count: int) -> tuple[Any, Any]:
    """The vector type that holds `count` numbers, and the mask of those."""
    width = 1 << (count - 1).bit_length()
    mask = ir.Constant(ir.VectorType(_BIT, width), [int(c < count) for c in range(width)])
    return ir.VectorType(ir.DoubleType(), width), mask


@typed_intrinsic
def take_columns(typing_context: Any, array: Any, rows: Any, i: Any, column: Any, count: Any) -> Any:
    """A tuple of `take` for a constant `count` of adjacent columns, with one load for each lane."""
    if not (_is_indexed(array, rows) and array.dtype == types.float64 and isinstance(count, types.IntegerLiteral)):
        return None
    kind, mask = _row_shape(count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name, zero = f"llvm.masked.load.v{kind.count}f64.p0", ir.Constant(kind, None)
        places = _places(context, builder, signature, values)
        loaded = [_call(builder, name, kind, place, _INT(8), mask, zero) for place in places]
        columns = _transposed(builder, loaded, kind.count)[: count.literal_value]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(REALS, count.literal_value)(array, rows, types.intp, types.intp, count), generate


@typed_intrinsic
def put_columns(typing_context: Any, array: Any, rows: Any, i: Any, column: Any, columns: Any) -> Any:
    """`put` for a tuple of adjacent columns, with one store for each lane."""
    kind, mask = _row_shape(len(columns))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vectors = [*cgutils.unpack_tuple(builder, values[4]), *[ir.Constant(VECTOR, None)] * kind.count][: kind.count]
        for place, row in zip(_places(context, builder, signature, values), _transposed(builder, vectors, LANES)):
            _call(builder, f"llvm.masked.store.v{kind.count}f64.p0", ir.VoidType(), row, place, _INT(8), mask)

    signature = types.none(array, rows, types.intp, types.intp, types.UniTuple(REALS, len(columns)))
    return (signature, generate) if _is_indexed(array, rows) and array.dtype == types.float64 else None


def _place(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@typed_intrinsic
def take_run(typing_context: Any, array: Any, first: Any) -> Any:
    """array[first : first + LANES] of a vector of float64 or uint32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(array.dtype), LANES)
        run = builder.load(builder.bitcast(_place(context, builder, signature, values), kind.as_pointer()), align=4)
        return run if array.dtype == types.float64 else builder.uitofp(run, VECTOR)

    fits = array.layout == "C" and array.dtype in (types.float64, types.uint32)
    return (REALS(array, types.intp), generate) if fits else None


@typed_intrinsic
def put_run(typing_context: Any, array: Any, first: Any, value: Any) -> Any:
    """array[first : first + LANES] = value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], builder.bitcast(_place(context, builder, signature, values), VECTOR.as_pointer()), 8)

    fits = array.layout == "C" and array.dtype == types.float64
    return (types.none(array, types.intp, REALS), generate) if fits else None


@typed_intrinsic
def append_where(typing_context: Any, out: Any, count: Any, first: Any, chosen: Any) -> Any:
    """Append first + lane, for the chosen lanes, to the uint32 numbers out[:count], and return the new count.

    It writes all of out[count : count + LANES], from a table: AVX-512's compressing store is very slow on Zen 4.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.zext(builder.bitcast(values[3], ir.IntType(LANES)), values[1].type)
        table = context.insert_const_bytes(builder.module, _CHOSEN_FIRST)
        row = builder.gep(table, [builder.mul(bits, bits.type(LANES))])
        lanes = builder.load(builder.bitcast(row, ir.VectorType(ir.IntType(8), LANES).as_pointer()), align=1)
        numbers = pack_lanes(builder, [builder.trunc(values[2], _INT)] * LANES)
        place = builder.bitcast(_place(context, builder, signature, values), numbers.type.as_pointer())
        builder.store(builder.add(numbers, builder.zext(lanes, numbers.type)), place, 4)
        return builder.add(values[1], builder.ctpop(bits))

    return (types.intp(out, types.intp, types.intp, TRUTHS), generate) if out.dtype == types.uint32 else None
