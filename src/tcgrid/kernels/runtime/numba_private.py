"""Makes Numba compile and load kernels faster, through its private interfaces.

Nothing here is needed for a correct result. If an interface is missing, the import of this module
fails, and jit.py uses only the public ones.

Compiling: Numba would optimise each helper and make machine code of it, and then do both again
inside every caller. A helper is always inlined, so it is enough to do this once, in the kernel.

Loading: Numba's cache has no checksums. Before it loads anything, it also imports all that it
would need to compile, which takes half a second. ``CheckedCache`` avoids both.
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

# Raise AttributeError now if this version of Numba lacks something that is used below.
for _owner, _names in (
    (JITCodeLibrary, "add_llvm_module finalize _ensure_finalized _get_module_for_linking"),
    (FunctionCache, "_load_overload _save_overload _index_key"),
    (Dispatcher, "get_call_template"),
    (CPUTargetOptions, "_nrt"),
):
    for _name in _names.split():
        getattr(_owner, _name)

# Numba's compiler passes for parts of Python that no kernel uses.
_UNUSED_PASSES = {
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
    """A helper's code. It stays as LLVM instructions, which its callers link in."""

    @property
    def codegen(self) -> Any:
        """A stand-in. Numba uses it only to set a variable in machine code, and there is none."""
        return SimpleNamespace(set_env=lambda *_: None)

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)  # noqa: SLF001
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class KernelCompiler(Compiler):
    """Numba's compiler without the unused passes, and with one optimisation at the end."""

    library = _OptimisedOnce

    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [
                step for step in pipeline.passes if step[0].__name__ not in _UNUSED_PASSES
            ]
            pipeline.finalize()
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects that stay in use, so garbage collection is wasted.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class HelperCompiler(KernelCompiler):
    """The same for a helper, of which it makes no machine code."""

    library = _Unfinished


class CheckedCache(FunctionCache):
    """Numba's cache of one function, kept in the files of cache.py.

    ``on_miss`` is called if the kernel is not there. It may wait for another process to compile
    the kernel, and it returns whether to look again.
    """

    def __init__(self, function: Any, files: KernelFiles, on_miss: Callable[[], bool]) -> None:
        self._name = files.name
        self._py_func = function
        self._cache_file = files
        self._on_miss = on_miss
        # Numba's own __init__ is skipped, because it would look for a folder and write to it.
        self._impl = self._impl_class.__new__(self._impl_class)
        vars(self._impl).update(_lineno=0, _locator=SimpleNamespace(ensure_cache_path=lambda: None))
        self._cache_path = str(files.folder)
        self._enabled = True

    def holds(self, signature: Any, context: Any) -> bool:
        """Whether there is a file for this signature."""
        return self._cache_file.path(self._index_key(signature, context.codegen())).exists()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None. Only Numba's memory manager is started first."""
        rtsys.initialize(context)
        found = self._load_overload(signature, context)
        if found is None and self._on_miss():
            found = self._load_overload(signature, context)
        return found


def options_for(function: Any, is_helper: bool) -> dict[str, Any]:
    """The private options of ``numba.njit`` for a function.

    Reference counting (``_nrt``) is turned off unless the function names ``np`` or ``carray``, and
    so may make an array. Counting is atomic, so threads that share an array would wait for each
    other.
    """
    makes_arrays = bool({"np", "carray"} & set(function.__code__.co_names))
    return {"pipeline_class": HelperCompiler if is_helper else KernelCompiler, "_nrt": makes_arrays}


def with_cache(compiled: Any, cache: CheckedCache) -> None:
    """Make a compiled function use this cache."""
    vars(compiled)["_cache"] = cache


def for_any_constant(compiled: Any) -> None:
    """Stop Numba from compiling a helper again for each constant that it is called with."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(
        tuple(map(numba.types.unliteral, args)), keywords
    )
