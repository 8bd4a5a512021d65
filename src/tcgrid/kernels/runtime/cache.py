"""The on-disk cache of compiled kernels. A damaged or unwritable one costs time, never the run."""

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
from tcgrid.base import folders
from tcgrid.base.errors import log

# The package of all kernels, and its folder.
PACKAGE = "tcgrid.kernels"
SOURCE = Path(tcgrid.kernels.__file__).parent


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder named by a hash of every kernel file, or None.

    Numba checks only the file that defines a function, so it would miss an edit to a helper.
    """
    digest = hashlib.sha256()
    for path in [*sorted(SOURCE.rglob("*.py")), SOURCE.parent / "base" / "constants.py"]:
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("tcgrid")
    folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        folders.probe(folder)
    except OSError:
        # A cache that was filled ahead serves even where it cannot be written.
        return folder if any(folder.glob("*.kernel")) else None
    return folder


@functools.cache
def _tell_unsaved(reason: str) -> None:
    log.warning(
        f"The compiled kernels could not be saved in {cache_folder()}: {reason}. They will be "
        "compiled again next time; free some room, or set NUMBA_CACHE_DIR to another folder."
    )


class KernelFiles:
    """Stands in for Numba's index and data files: one file for each key, with a checksum."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name

    def path(self, key: Any) -> Path:
        import numba  # not before: a first run starts to compile while Numba is imported

        digest = hashlib.sha256(repr((key, numba.__version__, sys.version_info[:2])).encode())
        return self.folder / f"{self.name}-{digest.hexdigest()[:20]}.kernel"

    def load(self, key: Any) -> Any:
        try:
            stored = self.path(key).read_bytes()
        except OSError:
            return None
        is_whole = len(stored) > 4 and stored[:4] == zlib.crc32(stored[4:]).to_bytes(4)
        return pickle.loads(stored[4:]) if is_whole else None

    def save(self, key: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        body, path = dumps(compiled), self.path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
        try:
            draft.write_bytes(zlib.crc32(body).to_bytes(4) + body)
            draft.replace(path)
        except OSError as error:
            _tell_unsaved(folders.reason_for(error))
            with contextlib.suppress(OSError):
                draft.unlink()

    def flush(self) -> None:
        """No file is ever out of date, since the folder is named by the source."""


@functools.cache
def drop_cut_files(folder: Path) -> None:
    """Remove those of Numba's own files that do not end as a pickle does."""
    for path in folder.rglob("*.nb[ic]"):
        with contextlib.suppress(OSError):
            if not path.read_bytes().endswith(pickle.STOP):
                path.unlink()
