"""Opens netCDF files, whatever letters their paths have."""

import contextlib
import mmap
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

library_lock = threading.Lock()  # the netCDF library is not thread-safe
# On Windows the library takes a path in the system's code page, and Python hands it UTF-8.
ONLY_ASCII_PATHS = os.name == "nt"


def _takes(path: str | Path) -> bool:
    return str(path).isascii() or not ONLY_ASCII_PATHS


@contextlib.contextmanager
def reading(path: str | Path) -> Iterator[Any]:
    import netCDF4

    with library_lock:
        if _takes(path):
            with netCDF4.Dataset(path) as dataset:
                yield dataset
            return
        with open(path, "rb") as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        with netCDF4.Dataset("mapped.nc", memory=mapped) as dataset:
            yield dataset


@contextlib.contextmanager
def creating(path: Path) -> Iterator[Any]:
    import netCDF4

    with library_lock:
        dataset = (
            netCDF4.Dataset(path, "w")
            if _takes(path)
            else netCDF4.Dataset("held.nc", "w", memory=1)
        )
        try:
            yield dataset
        finally:
            held = dataset.close()
        if not _takes(path):
            path.write_bytes(held)
