"""Downloads a file with retries, and keeps it only once it has been checked."""

import email.utils
import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path

from tcgrid._version import __version__
from tcgrid.base import folders
from tcgrid.base.errors import InputError, WriteError
from tcgrid.io.write.targets import atomic

WAITS = (1.0, 2.0, 4.0, 8.0)  # seconds before each retry
_TIMEOUT = _LONGEST_WAIT = 60
_LARGEST = 1 << 30
_HEADERS = {"User-Agent": f"tcgrid/{__version__}"}
_NETWORK_ERRORS = (OSError, http.client.HTTPException)


class Faulty(Exception):
    """What came is not the file that was asked for."""


def size_of(url: str) -> int | None:
    try:
        with urllib.request.urlopen(
            urllib.request.Request(url, headers=_HEADERS, method="HEAD"), timeout=10
        ) as reply:
            return int(reply.headers["Content-Length"])
    except (*_NETWORK_ERRORS, TypeError, ValueError):
        return None


def _receive(url: str, path: Path) -> None:
    with (
        urllib.request.urlopen(
            urllib.request.Request(url, headers=_HEADERS), timeout=_TIMEOUT
        ) as reply,
        open(path, "wb") as file,
    ):
        while block := reply.read(1 << 16):
            file.write(block)
            if file.tell() > _LARGEST:
                raise Faulty("it is far larger than any tile")
        if (promised := reply.headers["Content-Length"]) not in (None, str(file.tell())):
            raise Faulty(f"only {file.tell()} of {promised} bytes arrived")


def _asked_wait(error: Exception) -> float:
    """The seconds in a reply's Retry-After, which may be a date by the server's clock."""
    if not isinstance(error, urllib.error.HTTPError):
        return 0.0
    asked, now = (error.headers.get(name, "").strip() for name in ("Retry-After", "Date"))
    if asked.isdecimal():
        return float(asked)
    then, sent = email.utils.parsedate_tz(asked), email.utils.parsedate_tz(now)
    if then is None:
        return 0.0
    return email.utils.mktime_tz(then) - (email.utils.mktime_tz(sent) if sent else time.time())


def download(url: str, target: Path, check: Callable[[Path], object]) -> None:
    """``check`` raises Faulty for a file that must not be kept."""
    with atomic(target) as temporary:
        for wait in (*WAITS, None):
            try:
                _receive(url, temporary)
                check(temporary)
                return
            except (*_NETWORK_ERRORS, Faulty) as error:
                if folders.lack_of_room(error):
                    raise WriteError(
                        f"{target} cannot be written: {folders.lack_of_room(error)}. Free some "
                        "disk space, or set the environment variable TCGRID_CACHE to another "
                        "folder. The tiles that were already downloaded are kept."
                    ) from None
                refused = (
                    isinstance(error, urllib.error.HTTPError)
                    and error.code < 500
                    and error.code not in (408, 429)
                )
                if refused or wait is None:
                    raise InputError(
                        f"{url} could not be downloaded ({error}). Check the connection and run "
                        "the command again; the tiles that were already downloaded are kept. You "
                        "can also give your own DEM with --dem."
                    ) from None
                time.sleep(max(wait, min(_asked_wait(error), _LONGEST_WAIT)))
