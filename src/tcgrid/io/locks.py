"""Locks on files, which the system releases when their process ends, even by a kill."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

if sys.platform == "win32":
    import msvcrt

    def _set(descriptor: int, locked: bool) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set(descriptor: int, locked: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)


_ATTEMPTS = 10


class LockedError(Exception):
    """Another process or thread has the lock."""


def _acquire(path: Path) -> int | None:
    """The descriptor of the locked file, or None if no lock can be made there."""
    for _ in range(_ATTEMPTS):
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:
            return None
        try:
            _set(descriptor, True)
        except OSError as error:
            os.close(descriptor)
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise LockedError from None
            return None
        # The last owner may have deleted the file after it was opened here. A lock on a deleted
        # file excludes nobody, so the file is opened again.
        with contextlib.suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)
    return None


def _delete(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


@contextlib.contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Lock a file during the block, or raise LockedError. The file is created, and then deleted.

    Some network file systems have no locks. The block then runs without one, and gets False.
    """
    descriptor = _acquire(path)
    try:
        yield descriptor is not None
    finally:
        # The file is deleted while it is still locked, except on Windows, which does not allow it.
        if sys.platform != "win32":
            _delete(path)
        if descriptor is not None:
            with contextlib.suppress(OSError):
                _set(descriptor, False)
            os.close(descriptor)
        if sys.platform == "win32":
            _delete(path)
