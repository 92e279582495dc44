"""The way from Python into a kernel. It checks the arguments' types and reads their arrays in place.

It is a C function of Python's, whose `self` lists the classes that it expects. It returns `NotImplemented` for
others. That takes a small part of the time that numba's dispatcher would need for named tuples.
"""

import ctypes
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types

from bcadmm.compiled.lanes import INT32, INT64
from bcadmm.compiled.memory import POINTER, array_at
from bcadmm.compiled.native import call, is_tuple

# Words after an object's header, as NumPy's C interface lays out an array and a dtype.
_CLASS, _DATA, _AXES, _SHAPE, _STRIDES, _DTYPE, _FLAGS, _SCALAR_CLASS = -1, 0, 1, 2, 3, 5, 6, 0
_TAKES_A_TUPLE = 1


def kind_of(value: Any) -> Any:
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([kind_of(part) for part in value], type(value))
    if isinstance(value, np.ndarray):
        return types.Array(from_dtype(value.dtype), value.ndim, "C" if value.flags.c_contiguous else "A")
    return {"b": types.boolean, "i": types.int64, "u": types.int64, "f": types.float64}[np.dtype(type(value)).kind]


def classes_in(value: Any) -> list[type]:
    """The classes of a value and of its parts, in the order in which `Arguments` meets them."""
    if isinstance(value, tuple):
        return [type(value), *(each for part in value for each in classes_in(part))]
    return [type(value), value.dtype.type] if isinstance(value, np.ndarray) else [type(value)]


class Arguments:
    """Starts the C function `name` in an LLVM module, and reads its arguments, of these types, into `values`."""

    def __init__(self, context: Any, module: Any, name: str, kinds: tuple[Any, ...]) -> None:
        function = ir.Function(module, ir.FunctionType(POINTER, [POINTER, POINTER]), name)
        self._context, self.builder = context, ir.IRBuilder(function.append_basic_block())
        self._refusal, expected = function.append_basic_block(), function.args[0]
        refusing = ir.IRBuilder(self._refusal)
        refusal = call(refusing, "PyTuple_GetItem", POINTER, expected, INT64(0))
        call(refusing, "Py_IncRef", ir.VoidType(), refusal)
        refusing.ret(refusal)
        self._expected = self._items(expected, 1)
        self.values = self._parts(kinds, function.args[1])

    def _items(self, sequence: Any, first: int) -> Iterator[Any]:
        while True:
            yield self._field(sequence, (tuple.__basicsize__ - object.__basicsize__) // 8 + first)
            first += 1

    def _field(self, instance: Any, word: int, kind: Any = POINTER) -> Any:
        place = self.builder.gep(instance, [INT64(object.__basicsize__ + 8 * word)])
        return self.builder.load(self.builder.bitcast(place, kind.as_pointer()))

    def _require(self, found: Any, wanted: Any) -> None:
        passed = self.builder.append_basic_block()
        self.builder.cbranch(self.builder.icmp_unsigned("==", found, wanted), passed, self._refusal)
        self.builder.position_at_end(passed)

    def _parts(self, kinds: Any, sequence: Any) -> list[Any]:
        self._require(self._field(sequence, 0, INT64), INT64(len(kinds)))
        return [self._read(kind, item) for kind, item in zip(kinds, self._items(sequence, 0))]

    def _read(self, kind: Any, value: Any) -> Any:
        builder = self.builder
        self._require(self._field(value, _CLASS), next(self._expected))
        if is_tuple(kind):
            return self._context.make_tuple(builder, kind, self._parts(kind, value))
        if kind == types.boolean:
            return builder.trunc(call(builder, "PyObject_IsTrue", INT32, value), ir.IntType(1))
        if kind == types.int64:
            return call(builder, "PyLong_AsLongLong", INT64, value)
        if kind == types.float64:
            return call(builder, "PyFloat_AsDouble", ir.DoubleType(), value)
        self._require(self._field(self._field(value, _DTYPE), _SCALAR_CLASS), next(self._expected))
        self._require(self._field(value, _AXES, INT32), INT32(kind.ndim))
        self._require(builder.and_(self._field(value, _FLAGS, INT32), INT32(1)), INT32(int(kind.layout == "C")))
        lists = (self._field(value, word, INT64.as_pointer()) for word in (_SHAPE, _STRIDES))
        shape, strides = ([builder.load(builder.gep(each, [INT64(k)])) for k in range(kind.ndim)] for each in lists)
        return array_at(self._context, builder, kind, self._field(value, _DATA), shape, kind.layout != "C" and strides)


class _Method(ctypes.Structure):
    _fields_ = [("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p)]


def python_function(name: str, address: int, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """The function that `Arguments` began, for arguments like these."""
    method = _Method(name.encode(), address, _TAKES_A_TUPLE, None)
    create = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    # The function keeps its `self`, and so the description at its end, alive.
    expected = (NotImplemented, *classes_in(arguments)[1:], method)
    return create(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(method), expected, None)
