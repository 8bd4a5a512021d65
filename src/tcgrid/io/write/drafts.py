"""The hidden files in which outputs are written before they get their names.

    .out.1a2b3c4d.tmp.csv         a draft of out.csv
    .out.1a2b3c4d.tmp.csv.lock    locked while a run is writing that draft

A killed run leaves both files. The next run that writes out.csv deletes them.
"""

import contextlib
import glob
import os
import shutil
import time
import uuid
from pathlib import Path

from tcgrid.io import locks

_DIGITS = 8
_ABANDONED_AFTER = 24 * 3600  # seconds; the only test on a file system that has no locks


def _name(stem: str, digits: str, suffix: str) -> str:
    return f".{stem}.{digits}.tmp{suffix}"


def _stem(target: Path) -> str:
    """The start of the target's name. It is short, so that the draft's name is not too long."""
    return target.stem[:50]


def name_for(target: Path) -> Path:
    """A new name for a draft of this file, in the same folder."""
    return target.with_name(_name(_stem(target), uuid.uuid4().hex[:_DIGITS], target.suffix))


def in_use(draft: Path) -> contextlib.AbstractContextManager[bool]:
    """Lock a draft, so that no other run deletes it."""
    return locks.locked(Path(f"{draft}.lock"))


def delete(draft: Path) -> None:
    """Delete a draft, and the files that SQLite keeps beside a GeoPackage."""
    for ending in ("", "-journal", "-wal", "-shm"):
        with contextlib.suppress(OSError):
            os.unlink(f"{draft}{ending}")


def delete_abandoned(target: Path) -> None:
    """Delete the drafts of this file that no run is writing."""
    pattern = _name(glob.escape(_stem(target)), "[0-9a-f]" * _DIGITS, glob.escape(target.suffix))
    with contextlib.suppress(OSError):
        locks_left = target.parent.glob(f"{pattern}.lock")
        drafts = {*target.parent.glob(pattern), *(lock.with_suffix("") for lock in locks_left)}
        for draft in drafts:
            with contextlib.suppress(locks.LockedError, OSError), in_use(draft) as is_locked:
                if is_locked or time.time() - draft.stat().st_mtime > _ABANDONED_AFTER:
                    delete(draft)


def copy_permissions(target: Path, draft: Path) -> None:
    """Give a draft the group and the mode of the file that it replaces, where that is allowed."""
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(draft, -1, target.stat().st_gid)
    with contextlib.suppress(OSError):
        shutil.copymode(target, draft)
