"""How kernels are compiled, cached and spread over threads."""

import functools
import hashlib
import logging
import os
import re
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import cgutils, event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Full fastmath would assume away the infinities that mark infeasible points.
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "reassoc", "nsz"},
}
_SOURCE_ROOT = Path(__file__).parent.parent
CHUNKS = 64
_APART = 16
"""Counters this far apart share no cache line."""


@functools.cache
def source_key(module: str, root: Path = _SOURCE_ROOT) -> str:
    """A hash of a module and of all it imports from this package.

    numba's own cache looks at one file, and so misses an edit to a callee in another.
    """
    seen: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        path = root.joinpath(*name.split(".")).with_suffix(".py")
        if name not in seen and path.exists():
            seen[name] = path.read_text(encoding="utf-8")
            pending += re.findall(r"^from (bcadmm[\w.]*) import", seen[name], re.MULTILINE)
    return hashlib.sha256(repr(sorted(seen.items())).encode()).hexdigest()[:16]


def _compile(function: Any, **options: Any) -> Any:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bcadmm"
    config: Any = numba.config
    chosen = config.CACHE_DIR
    config.CACHE_DIR = str(Path(chosen or home) / source_key(function.__module__))
    try:
        return numba.njit(**(_OPTIONS | options))(function)
    finally:
        config.CACHE_DIR = chosen


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel of this package is not in the cache."""

    told = False

    def on_start(self, happening: event.Event) -> None:
        if not self.told and happening.data["dispatcher"].py_func.__module__.startswith("bcadmm."):
            self.told = True
            logging.getLogger("bcadmm").warning(
                "compiling kernels for this kind of scene; this takes up to a minute, and only happens once"
            )

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile a function, with a cache on disk."""
    return _compile(function)


def inline(function: Function) -> Function:
    """Compile a helper into its callers, without reference counting: it may neither make nor return an array."""
    # Free to reorder sums, LLVM would turn the short loops over a sparse row into slow gather instructions.
    return _compile(function, forceinline=True, _nrt=False, fastmath=_OPTIONS["fastmath"] - {"reassoc"})


def routine(function: Function) -> Function:
    """Like `inline`, for a helper so long that copies of it would only slow the compiler."""
    return _compile(function, _nrt=False)


def internal(function: Function) -> Function:
    """Compile a helper that only kernels call, so that it may return what Python has no type for."""
    return _compile(function, no_cpython_wrapper=True, cache=False)


def _address_of(typing_context: Any, arguments: Any) -> Any:
    """A pointer to a tuple, as a parallel loop cannot take nested tuples. The arrays in it are borrowed:
    they have no reference count for the threads to fight over."""

    def borrow(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, numba.types.Tuple | numba.types.UniTuple):
            parts = zip(kind.types, cgutils.unpack_tuple(builder, value))
            return context.make_tuple(builder, kind, [borrow(context, builder, *part) for part in parts])
        if isinstance(kind, numba.types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = cgutils.get_null_value(array.meminfo.type)
            return array._getvalue()
        return value

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        borrowed = borrow(context, builder, arguments, values[0])
        return cgutils.alloca_once_value(builder, context.data_model_manager[arguments].as_data(builder, borrowed))

    return numba.types.CPointer(arguments)(arguments), generate


def _contents_of(typing_context: Any, pointer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.data_model_manager[pointer.dtype].load_from_data_pointer(builder, values[0])

    return pointer.dtype(pointer), generate


def _increment(typing_context: Any, counters: Any, index: Any) -> Any:
    """Add one to a counter atomically, and return its earlier value."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.gep(context.make_array(counters)(context, builder, values[0]).data, [values[1]])
        return builder.atomic_rmw("add", place, context.get_constant(numba.int64, 1), "monotonic")

    return numba.int64(counters, numba.int64), generate


_take_ticket: Any = intrinsic(_increment)
_borrow: Any = intrinsic(_address_of)
_fetch: Any = intrinsic(_contents_of)


def _spread(count: int, threads: int, uneven: bool, arguments: Any) -> float:
    chunks = min(count, CHUNKS)
    sums, tickets = np.empty(chunks), np.zeros(threads * _APART, np.int64)
    shared = _borrow(arguments)
    for thread in numba.prange(threads):
        for turn in range(min(threads, 2)):
            t = (np.int64(thread) + turn) % threads
            own = (t, chunks, threads) if uneven else (chunks * t // threads, chunks * (t + 1) // threads, 1)
            while True:
                chunk = own[0] + own[2] * _take_ticket(tickets, t * _APART)
                if chunk >= own[1]:
                    break
                sums[chunk] = _BODY(count * chunk // chunks, count * (chunk + 1) // chunks, *_fetch(shared))
    total = 0.0
    for chunk in range(chunks):
        total += sums[chunk]
    return total


_BODY: Any = None  # Each copy of `_spread` sees its own body under this name.
_threads = 0


def set_threads(count: int | None) -> int:
    """Use `count` threads (None: all that numba may start), and return the number in use."""
    global _threads
    available = int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    _threads = min(count or available, available, CHUNKS)
    numba.set_num_threads(_threads)
    return _threads


def batched(grain: int, uneven: bool = False) -> Callable[[Callable[..., float]], Callable[..., float]]:
    """Turn `body(first, last, *arguments) -> float` into `run(count, *arguments) -> the sum`.

    Batches of `grain` or more run in parallel. The chunks do not depend on the number of threads,
    so neither does the sum. A body writes only to the elements in its own range.

    A thread takes one stretch of the batch, which keeps its data in its own cache from kernel to kernel.
    For `uneven` work, where busy elements tend to be neighbours, it takes interleaved chunks.
    When done, it helps the next thread, as cores seldom run at the same speed.
    """

    def decorate(function: Callable[..., float]) -> Callable[..., float]:
        body = kernel(function)
        # A closure would defeat the cache, so the template gets globals and a name of its own.
        namespace = {**globals(), "_BODY": body}
        copy = types.FunctionType(_spread.__code__, namespace, f"spread_{function.__name__}")
        copy.__module__ = function.__module__
        copy.__qualname__ = f"{function.__module__.rpartition('.')[2]}_{copy.__name__}"
        parallel = _compile(copy, parallel={"prange": True, "numpy": False, "setitem": False})

        @functools.wraps(function)
        def run(count: int, *arguments: Any) -> float:
            if count < grain:
                return body(0, count, *arguments)
            return parallel(count, _threads or set_threads(None), uneven, arguments)

        return run

    return decorate
