"""Compiles kernels before they are called, on several cores.

Run as a module, with a folder of claims and kernels' names, it is one of compile_pool.py's
processes.
"""

import functools
import gc
import importlib
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from tcgrid.kernels.runtime import pool as compile_pool
from tcgrid.kernels.runtime.cache import PACKAGE, SOURCE
from tcgrid.kernels.runtime.jit import KERNELS, DeclaredKernel
from tcgrid.kernels.runtime.pool import CORRECTION, FIELD, OF_METHOD


def _declared(name: str) -> DeclaredKernel:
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
    """Compile every kernel. After each it gives the number done, and the number in all."""
    declare_all()
    slow = tuple(dict.fromkeys([*FIELD[:2], *CORRECTION, *sum(OF_METHOD.values(), ())]))
    expect(slow, cores)
    names = [*(name for name in KERNELS if name not in slow), *reversed(slow)]
    for done, name in enumerate(names, 1):
        KERNELS[name].compile()
        yield done, len(names)


def unsaved() -> list[str]:
    """The kernels that the cache lacks, as far as that can be told."""
    return [name for name, each in KERNELS.items() if each.cache and not each.is_cached()]


def _help(claims: Path, names: Sequence[str]) -> None:
    gc.disable()
    for name in names:
        if compile_pool.claim(claims, name):
            _declared(name).compile()


if __name__ == "__main__":
    _help(Path(sys.argv[1]), sys.argv[2:])
