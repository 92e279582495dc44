"""Arrays that compiled code makes: temporary ones, and views of memory that is there already."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from bcadmm.compiled.lanes import INT64, REALS
from bcadmm.compiled.native import Native, Typed, call

POINTER = cgutils.voidptr_t
_CACHE_LINE = 64


def array_at(context: Any, builder: Any, kind: Any, address: Any, shape: Sequence[Any], strides: Any = None) -> Any:
    """An array of this type over memory that it does not own; C-ordered unless `strides` are given."""
    array, size = context.make_array(kind)(context, builder), _item_size(context, kind)
    sizes = [INT64(1)]
    for extent in reversed(shape):
        sizes.insert(0, builder.mul(sizes[0], extent))
    array.data, array.nitems, array.itemsize = builder.bitcast(address, array.data.type), sizes[0], size
    array.shape = cgutils.pack_array(builder, shape, INT64)
    array.strides = cgutils.pack_array(builder, strides or [builder.mul(size, each) for each in sizes[1:]], INT64)
    return array._getvalue()


def _item_size(context: Any, kind: Any) -> Any:
    return INT64(context.get_abi_sizeof(context.get_data_type(kind.dtype)))


def _allocate(context: Any, builder: Any, kind: Any, shape: Sequence[Any]) -> Any:
    size = _item_size(context, kind)
    for extent in shape:
        size = builder.mul(size, extent)
    with builder.goto_entry_block():
        slot = builder.alloca(POINTER)
        builder.store(POINTER(None), slot)
    vars(builder.function).setdefault("scratch_slots", []).append(slot)
    call(builder, "free", ir.VoidType(), builder.load(slot))
    builder.store(call(builder, "malloc", POINTER, builder.add(size, INT64(_CACHE_LINE))), slot)
    skip = builder.and_(builder.neg(builder.ptrtoint(builder.load(slot), INT64)), INT64(_CACHE_LINE - 1))
    return array_at(context, builder, kind, builder.gep(builder.load(slot), [skip]), shape)


def free_scratch(function: Any) -> None:
    """Make an LLVM function free its scratch wherever it returns."""
    for block in function.blocks:
        for slot in getattr(function, "scratch_slots", []) if isinstance(block.terminator, ir.Ret) else []:
            builder = ir.IRBuilder()
            builder.position_before(block.terminator)
            call(builder, "free", ir.VoidType(), builder.load(slot))


@Native
def scratch(dtype: Any, *shape: Any) -> Typed:
    """An array with any contents. It lasts until the function that asked for it returns."""
    kind = types.Array(dtype.instance_type, len(shape), "C")
    signature = kind(dtype, *[types.int64] * len(shape))
    return signature, lambda context, builder, _, *extents: _allocate(context, builder, kind, extents)


@Native
def lane_scratch(*shape: Any) -> Typed:
    """`scratch` whose entries are lanes."""
    kind = types.Array(REALS, len(shape), "C", aligned=False)
    return kind(*[types.int64] * len(shape)), lambda context, builder, *sizes: _allocate(context, builder, kind, sizes)


@Native
def as_lanes(array: Any) -> Typed:
    """A view of an array (..., LANES) as an array (...) of lanes."""
    assert array.layout == "C" and array.dtype == types.float64
    kind = types.Array(REALS, array.ndim - 1, "C", aligned=False)

    def emit(context: Any, builder: Any, value: Any) -> Any:
        source = context.make_array(array)(context, builder, value)
        return array_at(context, builder, kind, source.data, cgutils.unpack_tuple(builder, source.shape)[:-1])

    return kind(array), emit
