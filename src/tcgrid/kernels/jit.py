"""The compile options that every kernel shares, and the on-disk cache of compiled code."""

import functools
import hashlib
import logging
import os
import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import event
from numba.core.runtime import rtsys

Kernel = Callable[..., Any]

# Kernels are serial and release the GIL; a thread pool drives them. Numba's own parallel back ends
# do not survive a fork or Dask's threads. Blanket fastmath would break the NaN tests.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder named by a hash of every kernel file, or None.

    Numba checks only the file that defines a function, so it would miss an edit to a helper.
    """
    digest = hashlib.sha256()
    here = Path(__file__).parent
    for path in [*sorted(here.glob("*.py")), here.parent / "base" / "constants.py"]:
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("tcgrid")
    folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    folder, users_folder = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder
    try:
        compiled = numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if folder and hasattr(getattr(compiled, "_cache", None), "_load_overload"):
        compiled._cache.load_overload = functools.partial(_load_cached, compiled._cache)
    return compiled


def _load_cached(cache: Any, signature: Any, context: Any) -> Any:
    """Load compiled code without first importing all that Numba could compile, which takes half a
    second."""
    rtsys.initialize(context)
    try:
        return cache._load_overload(signature, context)
    except (OSError, EOFError, pickle.UnpicklingError):  # a damaged cache file is compiled again
        return None


def inline(function: Kernel) -> Kernel:
    """Compile a function into each kernel that calls it.

    A call that was left would reach one copy in the process that compiles and another from the
    cache. The two round differently, so the first run would not equal later ones.
    """
    compiled = numba.njit(no_cpython_wrapper=True, **_OPTIONS, forceinline=True)(function)
    # Numba would compile it again for every constant that it is called with.
    template = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: template(
        tuple(map(numba.types.unliteral, args)), keywords
    )
    return compiled


@inline
def address(array: Any) -> int:
    return numba.int64(array.ctypes.data)


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            later = (
                "later runs start at once"
                if _cache_folder()
                else "set NUMBA_CACHE_DIR to a writable folder"
            )
            logging.getLogger("tcgrid").info("Compiling the kernels for this machine; %s.", later)

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _CompileNotice())
