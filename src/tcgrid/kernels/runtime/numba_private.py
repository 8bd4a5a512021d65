"""All that takes Numba's private interfaces. The import fails where they are missing, and jit.py
then keeps to the public ones.

Numba would optimise each helper and make machine code of it, and then do both again inside every
caller. A helper is only ever inlined, so once in the kernel is enough. Its cache has no checksums,
and before it loads anything it imports all that it could compile, which takes half a second.
"""

import gc
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from tcgrid.kernels.runtime.cache import KernelFiles

for _owner, _names in (
    (JITCodeLibrary, "add_llvm_module finalize _ensure_finalized _get_module_for_linking"),
    (FunctionCache, "_load_overload _save_overload _index_key"),
    (Dispatcher, "get_call_template"),
    (CPUTargetOptions, "_nrt"),
):
    for _name in _names.split():
        getattr(_owner, _name)

# Passes for parts of Python that no kernel uses.
_IDLE = {
    "DeadBranchPrune", "FindLiterallyCalls", "InlineClosureLikes", "InlineInlinables",
    "LiteralPropagationSubPipelinePass", "LiteralUnroll", "MakeFunctionToJitFunction",
    "NopythonRewrites", "RewriteDynamicRaises", "RewriteSemanticConstants", "WithLifting",
}  # fmt: skip


class _OptimisedOnce(JITCodeLibrary):
    """A kernel's code, which is optimised only as a whole."""

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # noqa: SLF001
        self._final_module.link_in(module)


class _Unfinished(_OptimisedOnce):
    """A helper's code, left in LLVM's language for its callers to take in."""

    @property
    def codegen(self) -> Any:
        """Numba asks it only to fill in a variable of the machine code, and there is none."""
        return SimpleNamespace(set_env=lambda *_: None)

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)  # noqa: SLF001
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class KernelCompiler(Compiler):
    library = _OptimisedOnce

    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _IDLE]
            pipeline.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects that stay in use, and searching them finds little.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class HelperCompiler(KernelCompiler):
    library = _Unfinished


class CheckedCache(FunctionCache):
    """``on_miss`` says whether to look again."""

    def __init__(self, function: Any, files: KernelFiles, on_miss: Callable[[], bool]) -> None:
        self._name, self._py_func, self._cache_file, self._on_miss = (
            files.name,
            function,
            files,
            on_miss,
        )
        self._impl = self._impl_class.__new__(self._impl_class)
        # Its own start would look for a folder, and write to it.
        vars(self._impl).update(_lineno=0, _locator=SimpleNamespace(ensure_cache_path=lambda: None))
        self._cache_path, self._enabled = str(files.folder), True

    def holds(self, signature: Any, context: Any) -> bool:
        return self._cache_file.path(self._index_key(signature, context.codegen())).exists()

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        found = self._load_overload(signature, context)
        if found is None and self._on_miss():
            found = self._load_overload(signature, context)
        return found


def options_for(function: Any, is_helper: bool) -> dict[str, Any]:
    """A function that makes no array need not count references to arrays.
    Counting is atomic, so threads that share an array would wait for each other."""
    makes_arrays = bool({"np", "carray"} & set(function.__code__.co_names))
    return {"pipeline_class": HelperCompiler if is_helper else KernelCompiler, "_nrt": makes_arrays}


def with_cache(compiled: Any, cache: CheckedCache) -> None:
    vars(compiled)["_cache"] = cache


def for_any_constant(compiled: Any) -> None:
    """Numba would compile a helper again for every constant that it is called with."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(
        tuple(map(numba.types.unliteral, args)), keywords
    )
