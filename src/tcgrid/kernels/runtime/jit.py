"""The two decorators that compile Python functions with Numba.

``@kernel`` marks a function that Python calls. Its annotations give its one signature, and its
machine code is cached on disk.

``@inline`` marks a helper that only compiled code calls. It is compiled into each caller, so a
helper costs no time when the kernel runs. It takes whatever types the caller gives, and its
annotations are only for the reader.
"""

import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numba
from numba.core import event

from tcgrid.base.errors import announce
from tcgrid.kernels.runtime import pool as compile_pool
from tcgrid.kernels.runtime.cache import PACKAGE, KernelFiles, cache_folder, drop_cut_files

try:
    from tcgrid.kernels.runtime import numba_private
except (ImportError, AttributeError):
    numba_private = None  # type: ignore[assignment]

Kernel = Callable[..., Any]

_OPTIONS = {
    # Kernels are serial and release the GIL, and a thread pool runs them. Numba's own parallel back
    # ends do not survive a fork or Dask's threads.
    "nogil": True,
    # A division by zero gives infinity or NaN, and raises no exception.
    "error_model": "numpy",
    # Only fused multiply-adds are allowed. Full fastmath would remove the tests for NaN.
    "fastmath": {"contract"},
    # No kernel is called from C.
    "no_cfunc_wrapper": True,
}


def _numba_type(hint: Any) -> Any:
    """Numba's type for the annotation of a kernel's argument."""
    if typing.get_origin(hint) is Annotated:
        return typing.get_args(hint)[1]
    if typing.get_origin(hint) is tuple:
        return numba.types.BaseTuple.from_types(
            [_numba_type(each) for each in typing.get_args(hint)]
        )
    return {int: numba.int64, float: numba.float64, bool: numba.boolean}[hint]


@dataclass
class DeclaredKernel:
    """A kernel and its cache, by which it can be compiled before it is called."""

    compiled: Any  # Numba's dispatcher
    cache: Any = None  # a numba_private.CheckedCache, if there is one

    @property
    def signature(self) -> tuple[Any, ...]:
        """Numba's types of the arguments, from their annotations."""
        hints = typing.get_type_hints(self.compiled.py_func, include_extras=True)
        return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")

    def is_cached(self) -> bool:
        """Whether its machine code is known to be on disk."""
        return bool(self.cache and self.cache.holds(self.signature, self.compiled.targetctx))

    def is_ready(self) -> bool:
        """Whether it is compiled, here or in the cache."""
        return self.signature in self.compiled.overloads or self.is_cached()

    def compile(self) -> None:
        """Load it from the cache, or compile it and save it there."""
        self.compiled.compile(self.signature)


KERNELS: dict[str, DeclaredKernel] = {}  # by module and name, as in 'correction.far.sum_far'


def _with_public_cache(function: Kernel) -> Kernel:
    """Compile with Numba's own cache, placed in our folder. It needs no private interface."""
    folder = cache_folder()
    users_folder = numba.config.CACHE_DIR
    if folder is None:
        return numba.njit(**_OPTIONS)(function)
    drop_cut_files(folder)
    numba.config.CACHE_DIR = str(folder)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    Its arguments are annotated as numbers, tuples of them, or the arrays of arrays.py.
    """
    name = f"{function.__module__}.{function.__name__}".removeprefix(f"{PACKAGE}.")
    if numba_private is None:
        KERNELS[name] = DeclaredKernel(_with_public_cache(function))
        return KERNELS[name].compiled
    private_options = numba_private.options_for(function, is_helper=False)
    declared = DeclaredKernel(numba.njit(**_OPTIONS, **private_options)(function))
    if folder := cache_folder():
        declared.cache = numba_private.CheckedCache(
            function,
            KernelFiles(folder, name),
            lambda: compile_pool.wait_for(name, KERNELS),
        )
        numba_private.with_cache(declared.compiled, declared.cache)
    KERNELS[name] = declared
    return declared.compiled


def inline(function: Kernel) -> Kernel:
    """Compile a function into each kernel that calls it.

    The inlining is forced. A real call would reach one copy of the helper in the process that
    compiles it, and another copy when the kernel is loaded from the cache. The two can round
    differently, so the first run would not equal later ones.
    """
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    if numba_private is None:
        return numba.njit(**options)(function)
    private_options = numba_private.options_for(function, is_helper=True)
    compiled = numba.njit(**options, **private_options)(function)
    numba_private.for_any_constant(compiled)
    return compiled


@inline
def address(array: Any) -> int:
    """The address of an array's first element, for the functions of simd.py."""
    return numba.int64(array.ctypes.data)


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(PACKAGE):
            self.said = True
            later = (
                "later runs start at once"
                if cache_folder()
                else "set NUMBA_CACHE_DIR to a writable folder"
            )
            announce(f"Compiling the kernels for this machine; {later}.")

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _CompileNotice())
