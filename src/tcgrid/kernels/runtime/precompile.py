"""Compiles kernels before they are called, on several cores.

Run as a module, it is one of the workers of pool.py. Its arguments are then the folder of claims
and the names of the kernels.
"""

import functools
import gc
import importlib
import os
import pkgutil
import shutil
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from tcgrid.kernels.runtime import pool as compile_pool
from tcgrid.kernels.runtime.cache import PACKAGE, SOURCE
from tcgrid.kernels.runtime.jit import KERNELS, DeclaredKernel
from tcgrid.kernels.runtime.pool import CORRECTION, FIELD, OF_METHOD


def _declared(name: str) -> DeclaredKernel:
    """The kernel with this dotted name. Its module is imported if need be."""
    importlib.import_module(f"{PACKAGE}.{name.rpartition('.')[0]}")
    return KERNELS[name]


def declare_all() -> None:
    """Import every module of kernels, so that ``KERNELS`` is complete."""
    for module in pkgutil.walk_packages([str(SOURCE)], f"{PACKAGE}."):
        # The runtime defines no kernels, and one of its modules may fail to import by design.
        if not module.name.startswith(f"{PACKAGE}.runtime."):
            importlib.import_module(module.name)


@functools.cache
def expect(names: tuple[str, ...], cores: int) -> None:
    """Start to compile those of these kernels that are not cached, on all cores but one."""
    missing = [name for name in names if _declared(name).cache and not KERNELS[name].is_ready()]
    compile_pool.start(missing, cores)


def compile_all(cores: int) -> Iterator[tuple[int, int]]:
    """Compile every kernel. After each, it yields the number done and the total number."""
    declare_all()
    of_methods = [name for names in OF_METHOD.values() for name in names]
    slow = tuple(dict.fromkeys([*FIELD[:2], *CORRECTION, *of_methods]))
    # The workers start with the slow kernels, and this process with the quick ones.
    expect(slow, cores)
    names = [*(name for name in KERNELS if name not in slow), *reversed(slow)]
    for done, name in enumerate(names, 1):
        KERNELS[name].compile()
        yield done, len(names)


def unsaved() -> list[str]:
    """The kernels that the cache lacks, as far as that can be told."""
    return [name for name, each in KERNELS.items() if each.cache and not each.is_cached()]


def _end_with_parent(claims: Path) -> None:
    """Start a thread that ends this worker when the pipe from the main process closes."""
    # On Windows, a library cannot be loaded while a thread waits on the standard input itself.
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        os.read(pipe, 1)
        shutil.rmtree(claims, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _work(claims: Path, names: Sequence[str]) -> None:
    """Compile each of these kernels that no other process has claimed."""
    gc.disable()
    _end_with_parent(claims)
    for name in names:
        if compile_pool.claim(claims, name):
            _declared(name).compile()


if __name__ == "__main__":
    _work(Path(sys.argv[1]), sys.argv[2:])
