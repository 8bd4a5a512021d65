"""Unpacks compressed files and archives into a temporary folder."""

import atexit
import bz2
import gzip
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from tcgrid.base import folders
from tcgrid.base.errors import InputError

Part = TypeVar("Part")
Values = TypeVar("Values")

_COMPRESSED: dict[bytes, Callable[[str], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_MOST_MEMBERS = 100_000
# Archives that are not read, by their first bytes.
UNREAD = {
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!": "RAR",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\x1f\x9d": "compress (.Z)",
}


def is_packed(start: bytes) -> bool:
    """From a file's first 512 bytes."""
    return (
        start.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xfd7zXZ"))
        or re.match(rb"BZh[1-9]1AY&SY", start) is not None  # the digit is bzip2's block size
        or start[257:262] == b"ustar"
    )


def _members(path: str, check: Callable[[float, int], None]) -> Iterator[tuple[str, Any]]:
    """``check`` is given the bytes and the files that the headers promise, before they are read."""
    with open(path, "rb") as file:
        start = file.read(8)
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            listed = [each.file_size for each in archive.infolist() if not each.is_dir()]
            check(sum(listed), len(listed))
            yield from (
                (each.filename, archive.open(each))
                for each in archive.infolist()
                if not each.is_dir()
            )
    elif tarfile.is_tarfile(path):
        with tarfile.open(path) as tar:
            for each in filter(tarfile.TarInfo.isfile, tar):
                check(each.offset_data + each.size, 1)
                yield each.name, tar.extractfile(each)
    else:
        opener = next(
            (each for mark, each in _COMPRESSED.items() if start.startswith(mark)), gzip.open
        )
        yield Path(path).stem, opener(path)


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave its parent's files alone
        shutil.rmtree(folder, ignore_errors=True)


class Unpacked(dict[str, Path]):
    """Each member's file, by its name in the archive. The files last as long as this object."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="tcgrid-"))
        self.remove = weakref.finalize(self, _remove, self.folder, os.getpid())
        # The exit function of weakref would run too late for a command that ends by a signal.
        atexit.register(self.remove)

    def kept_for(self, read: Callable[[Part], Values]) -> Callable[[Part], Values]:
        """The same function, with a reference that keeps the files for as long as it exists."""

        def keeping(part: Part, _files: Unpacked = self) -> Values:
            return read(part)

        return keeping


_in_use: weakref.WeakValueDictionary[tuple[Any, ...], Unpacked] = weakref.WeakValueDictionary()


def unpacked(path: str, name: str, most_bytes: float) -> Unpacked:
    """Unpack an archive, unless a copy of it is still in use and it has not changed."""
    status = os.stat(path)
    times = status.st_mtime_ns, status.st_ctime_ns
    key = os.getpid(), os.path.realpath(path), status.st_size, times, most_bytes
    files = _in_use.get(key)
    if files is None or not all(map(Path.exists, files.values())):
        files = Unpacked()
        try:
            _unpack(path, name, most_bytes, files)
        except BaseException:
            files.remove()
            raise
        _in_use[key] = files
    return files


def _unpack(path: str, name: str, most_bytes: float, files: Unpacked) -> None:
    folder = files.folder
    places: dict[PurePosixPath, Path] = {}  # a member's own path is never trusted
    size = 0

    def check(size: float, members: int) -> None:
        if size > most_bytes or members > _MOST_MEMBERS:
            raise InputError(
                f"{name} unpacks to more than the limit of {most_bytes / 1e9:g} GB or "
                f"{_MOST_MEMBERS:,} files. Unpack the files that you need, and give those."
            )

    try:
        for member, source in _members(path, check):
            inner = PurePosixPath(member.replace("\\", "/"))
            if inner.name.startswith(".") or "__MACOSX" in inner.parts or not inner.name:
                continue
            place = places.setdefault(inner.parent, folder / str(len(places)))
            place.mkdir(exist_ok=True)
            files[member] = place / inner.name.replace(":", "_")
            with source, open(files[member], "wb") as target:
                while block := source.read(1 << 20):
                    size += target.write(block)
                    check(size, len(files))
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        zipfile.BadZipFile,
        tarfile.TarError,
        lzma.LZMAError,
        zlib.error,
    ) as error:
        if full := folders.lack_of_room(error):
            raise InputError(
                f"{name} cannot be unpacked in {folder.parent}: {full}. Set the environment "
                "variable TMPDIR to a folder with more free space."
            ) from None
        raise InputError(
            f"{name} cannot be unpacked ({error}). It looks like an archive or an xlsx workbook, "
            "but it may be cut short or protected by a password. Copy it again, or save it "
            "without a password."
        ) from None


def refuse_unread(start: bytes, name: str, others: Mapping[bytes, str]) -> None:
    """Refuse these archives, and ``others``: formats by their first bytes, each with its remedy."""
    packed = {
        mark: f"a {kind} archive, which tcgrid cannot read. Unpack it, or pack it as zip or gzip"
        for mark, kind in UNREAD.items()
    }
    for mark, kind in {**packed, **others}.items():
        if start.startswith(mark):
            raise InputError(f"{name} is {kind}.")
