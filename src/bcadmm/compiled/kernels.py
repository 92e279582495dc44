"""Compiled functions that Python calls. Each is compiled when it first meets arguments of new types."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from bcadmm.compiled import cache
from bcadmm.compiled.entry import Arguments, classes_in, kind_of, python_function
from bcadmm.compiled.pipeline import Library, emit_call, emit_raise, translate
from bcadmm.compiled.progress import PROGRESS

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function, self._name = function, f"{function.__module__}.{function.__qualname__}"
        self._addresses: dict[tuple[Any, ...], int] = {}
        self._entries: list[Callable[..., Any]] = []

    def __call__(self, *arguments: Any) -> Any:
        for entry in self._entries:
            if (result := entry(*arguments)) is not NotImplemented:
                return result
        self._entries.append(python_function(self._name, self.address(*arguments), arguments))
        return self._entries[-1](*arguments)

    def address(self, *arguments: Any) -> int:
        """Where the machine code for such arguments starts."""
        with PROGRESS.waiting(), global_compiler_lock:
            kinds = tuple(map(kind_of, arguments))
            if kinds not in self._addresses:
                records = {each.__module__ for each in classes_in(arguments) if each.__module__.startswith("bcadmm.")}
                key = cache.key_of(f"{self._name}{kinds}", {self._function.__module__, *records})
                # The key says nothing of a source outside the package.
                own = self._name.startswith("bcadmm.")
                symbol = f"{self._name}.{key if own else id(self._addresses) + len(self._addresses)}"
                build = functools.partial(self._compile, symbol, kinds)
                engine = cpu_target.target_context.codegen()._engine._ee
                engine.add_object_file(llvm.ObjectFileRef.from_data(cache.cached(symbol, build) if own else build()))
                engine.finalize_object()
                self._addresses[kinds] = engine.get_function_address(symbol)
            return self._addresses[kinds]

    def _compile(self, symbol: str, kinds: tuple[Any, ...]) -> bytes:
        PROGRESS.compiling(self._name.removeprefix("bcadmm."))
        translated, library = translate(self._function, kinds, True), Library()
        module = library.create_ir_module(symbol)
        self.emit_entry(translated.target_context, module, symbol, translated)
        library.add_ir_module(module)
        library.add_linking_library(translated.library)
        return library.object_code(symbol)

    def emit_entry(self, context: Any, module: Any, symbol: str, translated: Any) -> None:
        given = Arguments(context, module, symbol, translated.signature.args)
        builder = given.builder
        result = emit_call(builder, translated, given.values, lambda bad: emit_raise(context, builder, bad.excinfoptr))
        builder.ret(context.get_python_api(builder).from_native_value(translated.signature.return_type, result))


def kernel(function: Function) -> Function:
    """Compile a function, with a cache on disk."""
    return Kernel(function)  # type: ignore[return-value]
