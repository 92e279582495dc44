"""From a Python function to LLVM's instructions, and from those to machine code.

numba would optimise and assemble every helper, and then again in each caller. Here it only translates, and
LLVM sees each kernel once, with all its helpers.
"""

import copy
import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import callconv, cgutils, compiler, lowering, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from bcadmm.compiled.debug import DEBUG, check_subscript
from bcadmm.compiled.lanes import BUILTINS
from bcadmm.compiled.memory import free_scratch
from bcadmm.compiled.native import with_leaves

# Full fast-math would assume away the infinities that mark infeasible points. Free to reorder sums, LLVM would
# turn the short loops over a sparse row into slow gather instructions.
_FAST_MATH = {"contract", "arcp", "nsz"}


def _may_raise(function: Any) -> bool:
    """Whether an LLVM function of numba's can return the status of an error."""
    ends = [block.terminator for block in function.blocks if isinstance(block.terminator, ir.Ret)]
    return any(end.return_value not in (callconv.RETCODE_OK, callconv.RETCODE_NONE) for end in ends)


class Library(JITCodeLibrary):
    """One function's instructions, and the libraries of those that it calls."""

    def __init__(self) -> None:
        super().__init__(cpu_target.target_context.codegen(), "bcadmm")
        self.modules: list[Any] = []
        self.may_raise = False

    def add_ir_module(self, module: Any) -> None:
        for function in list(module.functions):
            free_scratch(function)
            self.may_raise |= _may_raise(function)
        self.modules.append(llvm.parse_assembly(str(module)))

    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library:
            self._linking_libraries.append(library)

    def object_code(self, entry: str) -> bytes:
        """Machine code that exports only `entry`."""
        whole, libraries = self._final_module, [self]
        for library in libraries:
            own = isinstance(library, Library)
            for module in library.modules if own else [library._get_module_for_linking()]:
                whole.link_in(module, preserve=True)
            libraries += [each for each in dict.fromkeys(library._linking_libraries) if own and each not in libraries]
        for symbol in (*whole.functions, *whole.global_variables):
            if not symbol.is_declaration and symbol.name != entry:
                symbol.linkage = "internal"
        options = llvm.create_pipeline_tuning_options(speed_level=1)  # Higher levels compile longer, and run no faster.
        passes = llvm.create_pass_builder(self.codegen._tm, options)
        passes.getModulePassManager().run(whole, passes)
        return self.codegen._tm.emit_object(whole)


def _unsigned(signature: Any) -> Any:
    """The same indexing, without the test for a negative index."""
    container, index, *rest = signature.args
    if isinstance(container, types.Array):
        index = with_leaves(index, lambda kind: types.uint64 if isinstance(kind, types.Integer) else kind)
    return signature.replace(args=(container, index, *rest))


class _Lower(lowering.Lower):
    def lower_inst(self, inst: Any) -> None:
        vars(self.builder).update(source_line=inst.loc, source_function=self.fndesc.qualname)
        super().lower_inst(inst)

    def _check(self, container: Any, index: Any) -> None:
        kind = self.typeof(container.name)
        if DEBUG and isinstance(kind, types.Array):
            subscript = self.typeof(index.name), self.loadvar(index.name)
            check_subscript(self.context, self.builder, kind, self.loadvar(container.name), *subscript)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        self._check(value, index)
        return super().lower_getitem(resty, expr, value, index, _unsigned(signature))

    def lower_setitem(self, target_var: Any, index_var: Any, value_var: Any, signature: Any) -> Any:
        self._check(target_var, index_var)
        return super().lower_setitem(target_var, index_var, value_var, _unsigned(signature))


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.BaseNativeLowering):
    _name: Any = "bcadmm_lowering"
    lowering_class = _Lower


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager, early, late = PassManager("bcadmm"), untyped_passes, typed_passes
        for step in (
            early.TranslateByteCode, early.FixupArgs, early.IRProcessing, early.InlineInlinables,
            early.GenericRewrites, early.ReconstructSSA, late.NopythonTypeInference, late.PreLowerStripPhis,
            late.IRLegalization, _Lowering, late.NoPythonBackend,
        ):  # fmt: skip
            manager.add_pass(step)
        manager.finalize()
        return [manager]


@functools.cache
def _contexts() -> tuple[Any, Any]:
    """numba's, except that typing remembers its answers: it would try every overload of + at each use."""
    typing = copy.copy(cpu_target.typing_context)
    resolve, known = typing.resolve_function_type, dict[Any, Any]()

    def remembering(function: Any, kinds: Any, keywords: Any) -> Any:
        if keywords or isinstance(function, str):  # Indexing by a constant gives its value, not its type.
            return resolve(function, kinds, keywords)
        if (key := (function, *kinds)) not in known:
            known[key] = resolve(function, kinds, keywords)
        return known[key]

    vars(typing)["resolve_function_type"] = remembering
    return typing, cpu_target.target_context


def _with_builtins(function: Any) -> Any:
    copy = FunctionType(function.__code__, function.__globals__ | BUILTINS, closure=function.__closure__)
    return functools.update_wrapper(copy, function)


@functools.cache
def translate(function: Callable[..., Any], kinds: tuple[Any, ...], inline: bool = False) -> Any:
    """numba's record of the function for these argument types: its `signature`, `fndesc` and `library`."""
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.forceinline = False, inline
    flags.error_model, flags.fastmath = "numpy", FastMathOptions(_FAST_MATH)
    return compiler.compile_extra(*_contexts(), _with_builtins(function), kinds, None, flags, {}, Library(), _Pipeline)


def emit_call(builder: Any, translated: Any, values: Any, on_error: Callable[[Any], None] | None) -> Any:
    """Call a translated function. If it can raise, `on_error(status)` writes what happens then."""
    context = translated.target_context
    status, result = context.call_internal_no_propagate(builder, translated.fndesc, translated.signature, values)
    if on_error and translated.library.may_raise:
        with cgutils.if_unlikely(builder, status.is_error):
            on_error(status)
    return result


def emit_raise(context: Any, builder: Any, exception: Any) -> None:
    """Make a C function of Python's return with the exception that a status's `excinfoptr` describes."""
    python = context.get_python_api(builder)
    described = python.unserialize(exception)
    with builder.if_then(cgutils.is_not_null(builder, described)):
        python.raise_object(described)
    builder.ret(python.get_null_object())
