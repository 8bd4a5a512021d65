"""Worker processes that compile kernels into the cache, so that a first run starts sooner.

Numba compiles only one function at a time in a process. The workers run precompile.py, and all of
them get the same list of kernels:

    for each kernel in the list:
        try to create a file with its name in the folder of claims
        if that succeeds: compile the kernel, which saves it in the cache

So no kernel is compiled twice. The main process meanwhile reads its input. When it needs a kernel
that is not ready, it claims work in the same way (``wait_for``). If a worker fails, the main
process compiles the kernel itself. A worker's standard input is a pipe from the main process. The
system closes it when that process ends, even by a kill, and the worker then ends too.

This module must not import Numba, so that the workers can start before that slow import.
"""

import atexit
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tcgrid.base.errors import announce
from tcgrid.kernels.runtime.cache import cache_folder

# For each kind of job, the kernels that are slow to compile. Those that the job needs early come
# first, and then the slowest. The names are the keys of jit.KERNELS.
_PYRAMID = "pyramid.build.build_leaves", "pyramid.merge.build_parents"
CORRECTION = (
    "surface.roughness.describe",
    "correction.near_driver.sum_near",
    "correction.far.sum_far",
    *_PYRAMID,
)
FIELD = "field.driver.sum_far_field", "field.driver.sum_near_field", *_PYRAMID
STENCILS = "correction.grid.sum_surface", "correction.grid.sum_columns"
FIELD_STENCILS = "field.grid.sum_columns", "field.grid.sum_surface"
OF_METHOD = {
    "prism": ("methods.prism.sum_zones",),
    "sector": ("methods.sector.sum_compartments",),
    "triangle": ("methods.triangle.sum_mesh",),
}
# Kernels that compile quickly, and that nearly every job needs.
SMALL = (
    "formulas.geodesy._earth_centred",
    "formulas.geodesy._nearest",
    "formulas.geodesy.destinations",
    "surface.sample._sample",
    "surface.sample.pages_under",
)
_MOST_PROCESSES = 3  # each takes about 300 MB, and the slowest kernel limits the gain
_POLL_SECONDS = 0.02
_INTERPRETER_NAME = re.compile(r"(platform-)?python[\d.]*[dtw]?(\.exe)?", re.IGNORECASE)


class _Pool(NamedTuple):
    """The workers that share one list of kernels."""

    owner: int  # the id of the process that started them; a forked child must leave them alone
    claims: Path  # the folder of claims
    names: Sequence[str]  # in the order in which they are taken
    processes: list[subprocess.Popen[bytes]]
    mine: set[str]  # the kernels that this process has claimed


_pools: list[_Pool] = []


def claim(claims: Path, name: str) -> bool:
    """Try to claim a kernel. Of all the processes that try, only one gets True."""
    try:
        (claims / name).touch(exist_ok=False)
    except OSError:
        return False
    return True


def _has_interpreter() -> bool:
    """Whether ``sys.executable`` is Python.

    In a frozen program, or in one that embeds Python as QGIS does, it is that program or None.
    """
    name = os.path.basename(sys.executable or "")
    return bool(_INTERPRETER_NAME.fullmatch(name)) and not getattr(sys, "frozen", False)


def start(names: Sequence[str], cores: int) -> None:
    """Start workers for these kernels, on all cores but one. It does not wait for them."""
    count = min(cores - 1, _MOST_PROCESSES)
    names = [name for name in names if not any(name in pool.names for pool in _pools)]
    if not names or count < 1 or not _has_interpreter():
        return
    try:
        pool = _Pool(os.getpid(), Path(tempfile.mkdtemp(prefix="tcgrid-")), names, [], set())
        atexit.register(_stop, pool)
        words = [sys.executable, "-P", "-m", f"{__package__}.precompile", str(pool.claims), *names]
        quiet = subprocess.DEVNULL
        for _ in range(min(count, len(names))):
            worker = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
            pool.processes.append(worker)
    except OSError:
        return
    _pools.append(pool)


def _is_cold() -> bool:
    """Whether the cache is usable and empty. This can be told without Numba."""
    return (folder := cache_folder()) is not None and not any(folder.iterdir())


def finish_if_cold(names: Sequence[str]) -> None:
    """If the cache is empty, let one worker compile these and the small kernels, and wait for it.

    A process keeps the memory that it used to compile. A worker's is freed before the job starts.
    """
    if _is_cold():
        announce("Compiling the kernels for this machine; later runs start at once.")
        start([*names, *SMALL], cores=2)
        for pool in _pools:
            for process in pool.processes:
                process.wait()


def start_if_cold(names: Sequence[str], cores: int) -> None:
    """If the cache is empty, start workers for these kernels."""
    if _is_cold():
        start(names, cores)


def _stop(pool: _Pool) -> None:
    """End the workers and remove their claims, when the program exits."""
    if pool.owner == os.getpid():
        for process in pool.processes:
            with process:  # this closes its pipe and waits for it
                process.kill()
        shutil.rmtree(pool.claims, ignore_errors=True)


def wait_for(name: str, kernels: Mapping[str, Any]) -> bool:
    """Share the workers' list until the kernel ``name`` is ready, or until they have all ended.

    It returns True if the kernel may now be in the cache, and False if the caller must compile it.
    ``kernels`` is jit.KERNELS.
    """
    for pool in _pools:
        if pool.owner != os.getpid() or name not in pool.names or name in pool.mine:
            continue
        others = list(pool.names)
        while not kernels[name].is_ready() and any(each.poll() is None for each in pool.processes):
            if not others:
                time.sleep(_POLL_SECONDS)
            elif claim(pool.claims, other := others.pop(0)):
                pool.mine.add(other)
                if other == name:
                    return False
                kernels[other].compile()
        return True
    return False
