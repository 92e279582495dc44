"""How kernels are compiled, cached and spread over threads. Only this folder touches numba and llvmlite.

Compiled code is numba's subset of Python, with two more rules: an index is never negative, and no array is
made or returned. Temporary arrays come from `scratch`. Arguments are numbers, arrays and named tuples of these.

A `raise` or an `assert` reaches Python, if its message is a constant. `debug` has the checks of indices.

`kernel` and `batched` mark what Python calls. `inline`, `routine`, `formula` and `allocator` mark what kernels call.
"""

from bcadmm.compiled.helpers import allocator, formula, inline, routine
from bcadmm.compiled.kernels import kernel
from bcadmm.compiled.memory import lane_scratch, scratch
from bcadmm.compiled.threads import batched, set_threads

__all__ = ["allocator", "batched", "formula", "inline", "kernel", "lane_scratch", "routine", "scratch", "set_threads"]
