"""An exact copy of a run in progress, as bytes.

A solver's state has arrays that are views of each other, and ones that start on a cache line. Pickle would give each
memory of its own, so here a view stays a view, and memory keeps its place within a line.
"""

import io
import pickle
from typing import Any

import numpy as np

from bcadmm.arrays import Array

_LINE = 64


def _memory(contents: bytes, place: int) -> Array:
    room = np.empty(len(contents) + _LINE, np.uint8)
    skip = (place - room.ctypes.data) % _LINE
    memory = room[skip : skip + len(contents)]
    memory[:] = np.frombuffer(contents, np.uint8)
    return memory


def _view(memory: Array, offset: int, shape: tuple[int, ...], dtype: Any, strides: Any, is_writeable: bool) -> Array:
    view = np.ndarray(shape, dtype, memory, offset, strides)
    view.flags.writeable = is_writeable
    return view


class _Memory:
    """That of a contiguous array."""

    def __init__(self, owner: Array) -> None:
        self.owner = owner

    def __reduce__(self) -> Any:
        return _memory, (self.owner.tobytes("A"), self.owner.ctypes.data % _LINE)


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: list[type] | None) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._memories: dict[int, _Memory] = {}
        self._shared = shared

    def persistent_id(self, thing: Any) -> int | None:
        if self._shared is None or not isinstance(thing, type):
            return None
        self._shared.append(thing)
        return len(self._shared) - 1

    def reducer_override(self, thing: Any) -> Any:
        if type(thing) is not np.ndarray or not thing.size or thing.dtype.hasobject:
            return NotImplemented
        owner = thing
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        if not owner.flags.forc:
            return NotImplemented
        memory = self._memories.setdefault(id(owner), _Memory(owner))
        offset = thing.ctypes.data - owner.ctypes.data
        return _view, (memory, offset, thing.shape, thing.dtype, thing.strides, thing.flags.writeable)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: list[type]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, number: Any) -> type:
        return self._shared[number]


def frozen(state: Any, shared: list[type] | None = None) -> bytes:
    """With a list, classes go into that and need no name, as suits a copy within one process."""
    file = io.BytesIO()
    _Pickler(file, shared).dump(state)
    return file.getvalue()


def thawed(snapshot: bytes, shared: list[type] | None = None) -> Any:
    return _Unpickler(io.BytesIO(snapshot), shared or []).load()
