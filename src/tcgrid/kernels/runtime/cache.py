"""The on-disk cache of compiled kernels.

    <NUMBA_CACHE_DIR, or the user's cache folder>/
        kernels-<hash of all the kernels' source>/
            <kernel's name>-<hash of its signature, the processor and the versions>.kernel

A file holds a CRC-32 checksum and then Numba's pickle of the machine code. If the cache is damaged
or cannot be written, the kernels are compiled again, and the run goes on.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
import zlib
from pathlib import Path
from typing import Any

import platformdirs

import tcgrid.kernels
from tcgrid._version import __version__
from tcgrid.base import folders
from tcgrid.base.errors import log

# The package of all kernels, and its folder.
PACKAGE = "tcgrid.kernels"
SOURCE = Path(tcgrid.kernels.__file__).parent

_CHECKSUM_BYTES = 4


def _source() -> bytes:
    """The text of every file that the kernels are compiled from.

    A frozen program or a zip file has no such files. The version is then used instead, with the
    size and time of the file that contains the code, so that a new build gets a new cache.
    """
    constants = SOURCE.parent / "base" / "constants.py"
    if constants.is_file():
        return b"".join(path.read_bytes() for path in [*sorted(SOURCE.rglob("*.py")), constants])
    program = sys.executable if getattr(sys, "frozen", False) else None
    for path in (Path(program or __file__), *SOURCE.parents):
        if path.is_file():
            status = path.stat()
            return f"{__version__} {status.st_size} {status.st_mtime}".encode()
    return __version__.encode()


@functools.cache
def cache_folder() -> Path | None:
    """The cache's folder, named by a hash of every kernel file. It is None if none can be used.

    Numba checks only the file that defines a function, so it would miss an edit to a helper.
    """
    digest = hashlib.sha256(_source())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("tcgrid")
    folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        folders.probe(folder)
    except OSError:
        # A cache that is already filled can be used even if it is read-only.
        return folder if any(folder.glob("*.kernel")) else None
    return folder


@functools.cache
def _tell_unsaved(reason: str) -> None:
    """Warn, once for each reason, that a kernel could not be saved."""
    log.warning(
        f"The compiled kernels could not be saved in {cache_folder()}: {reason}. They will be "
        "compiled again next time; free some room, or set NUMBA_CACHE_DIR to another folder."
    )


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CHECKSUM_BYTES)


class KernelFiles:
    """The files of one kernel. This class replaces Numba's index and data files.

    A key is Numba's description of the signature, the processor and the function's bytecode.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self.name = name

    def path(self, key: Any) -> Path:
        """The file for a key."""
        import numba  # only here, because pool.py must be able to start before Numba is imported

        digest = hashlib.sha256(repr((key, numba.__version__, sys.version_info[:2])).encode())
        return self.folder / f"{self.name}-{digest.hexdigest()[:20]}.kernel"

    def load(self, key: Any) -> Any:
        """The compiled kernel, or None if its file is missing or damaged."""
        try:
            stored = self.path(key).read_bytes()
        except OSError:
            return None
        checksum, body = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return pickle.loads(body) if body and checksum == _checksum(body) else None

    def save(self, key: Any, compiled: Any) -> None:
        """Write a draft and rename it, so that no other process can read half a file."""
        from numba.core.serialize import dumps

        body = dumps(compiled)
        path = self.path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(_checksum(body) + body)
            draft.replace(path)
        except OSError as error:
            _tell_unsaved(folders.reason_for(error))
            with contextlib.suppress(OSError):
                draft.unlink()

    def flush(self) -> None:
        """Do nothing. No file is ever out of date, since the folder is named by the source."""


@functools.cache
def drop_cut_files(folder: Path) -> None:
    """Remove truncated files from Numba's own cache. A whole file ends as a pickle does."""
    for path in folder.rglob("*.nb[ic]"):
        with contextlib.suppress(OSError):
            if not path.read_bytes().endswith(pickle.STOP):
                path.unlink()
