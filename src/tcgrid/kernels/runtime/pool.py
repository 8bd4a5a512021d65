"""Other processes that compile kernels into the cache while this one reads and compiles.

Numba compiles one function at a time in a process. Each kernel is claimed by making a file, so none
is compiled twice. Whatever a helper process fails to do, this one does when it gets there.
"""

import atexit
import os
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

# The slow kernels that each kind of job needs: any that it needs early, and then the slowest first.
_PYRAMID = "pyramid.build.build_fine", "pyramid.merge.build_parents"
CORRECTION = (
    "surface.roughness.describe",
    "correction.near_driver.sum_near",
    "correction.far.sum_far",
    *_PYRAMID,
)
FIELD = "field.driver.sum_far_field", "field.driver.sum_near_field", *_PYRAMID
STENCILS = "correction.grid.sum_surface", "correction.grid.sum_columns"
OF_METHOD = {
    "prism": ("methods.prism.sum_zones",),
    "sector": ("methods.sector.sum_compartments",),
    "triangle": ("methods.triangle.sum_mesh",),
}
SMALL = (
    "formulas.geodesy._earth_centred",
    "formulas.geodesy._nearest",
    "formulas.geodesy.destinations",
    "surface.sample._sample",
    "surface.sample.pages_under",
)
_MOST_PROCESSES = 3  # each takes some 300 MB, and the slowest kernel soon sets the pace


class _Pool(NamedTuple):
    owner: int  # a forked child has no part in it
    claims: Path
    names: Sequence[str]  # in the order in which they are taken
    processes: list[subprocess.Popen[bytes]]
    mine: set[str]  # the kernels that this process has claimed


_pools: list[_Pool] = []


def claim(claims: Path, name: str) -> bool:
    try:
        (claims / name).touch(exist_ok=False)
    except OSError:
        return False
    return True


def start(names: Sequence[str], cores: int) -> None:
    """Have all cores but one compile these kernels."""
    count = min(cores - 1, _MOST_PROCESSES)
    names = [name for name in names if not any(name in pool.names for pool in _pools)]
    if not names or count < 1 or getattr(sys, "frozen", False):
        return
    try:
        pool = _Pool(os.getpid(), Path(tempfile.mkdtemp(prefix="tcgrid-")), names, [], set())
        atexit.register(_stop, pool)
        words = [sys.executable, "-P", "-m", f"{__package__}.precompile", str(pool.claims), *names]
        quiet = subprocess.DEVNULL
        for _ in range(min(count, len(names))):
            pool.processes.append(subprocess.Popen(words, stdin=quiet, stdout=quiet, stderr=quiet))
    except OSError:
        return
    _pools.append(pool)


def _is_cold() -> bool:
    return (folder := cache_folder()) is not None and not any(folder.iterdir())


def finish_if_cold(names: Sequence[str]) -> None:
    """Have one process compile these and the common small ones, and wait for it. A compiler keeps
    its memory, and this one's is given back before the work starts."""
    if _is_cold():
        announce("Compiling the kernels for this machine; later runs start at once.")
        start([*names, *SMALL], 2)
        for pool in _pools:
            for process in pool.processes:
                process.wait()


def start_if_cold(names: Sequence[str], cores: int) -> None:
    """The same if nothing at all is cached, which can be told before Numba is imported."""
    if _is_cold():
        start(names, cores)


def _stop(pool: _Pool) -> None:
    if pool.owner == os.getpid():
        for process in pool.processes:
            process.kill()
            process.wait()
        shutil.rmtree(pool.claims, ignore_errors=True)


def wait_for(name: str, kernels: Mapping[str, Any]) -> bool:
    """Take a share of the work until a kernel is cached. It says whether that may now be so; if
    not, this process is to compile it."""
    for pool in _pools:
        if pool.owner != os.getpid() or name not in pool.names or name in pool.mine:
            continue
        others = list(pool.names)
        while not kernels[name].is_ready() and any(each.poll() is None for each in pool.processes):
            if not others:
                time.sleep(0.02)
            elif claim(pool.claims, other := others.pop(0)):
                pool.mine.add(other)
                if other == name:
                    return False
                kernels[other].compile()
        return True
    return False
