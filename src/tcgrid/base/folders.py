"""Whether a folder takes files, and why a write failed."""

import errno
import os
import uuid
from pathlib import Path

_NO_ROOM = errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)


def lack_of_room(error: BaseException) -> str | None:
    """What to tell the user, if that is why a write failed."""
    number = getattr(error, "errno", None) or 0
    return f"the disk is full ({os.strerror(number)})" if number in _NO_ROOM else None


def reason_for(error: OSError) -> str:
    return lack_of_room(error) or error.strerror or str(error)


def probe(folder: Path, size: int = 0) -> None:
    """Write so many bytes to a new file, or raise OSError. On Windows, os.access passes folders
    that take no file, and tempfile then tries new names for ever."""
    path = folder / f".tcgrid.{uuid.uuid4().hex[:8]}.tmp"
    file = open(path, "xb")  # noqa: SIM115
    try:
        with file:
            file.write(os.urandom(size))  # zeros could be stored in no room
    finally:
        path.unlink()
