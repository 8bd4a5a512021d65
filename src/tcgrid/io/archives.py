"""Unpacks compressed files and archives into a temporary folder."""

import atexit
import bz2
import gzip
import lzma
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from tcgrid.base import folders
from tcgrid.base.errors import InputError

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
        start.startswith((b"PK\x03\x04", b"BZh9", b"\x1f\x8b", b"\xfd7zXZ"))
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


def unpacked(path: str, name: str, most_bytes: float) -> dict[str, Path]:
    """Each member's file, by its name in the archive. They last until the program ends."""
    folder = Path(tempfile.mkdtemp(prefix="tcgrid-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    files: dict[str, Path] = {}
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
    return files


def refuse_unread(start: bytes, name: str, others: Mapping[bytes, str]) -> None:
    """Refuse these archives, and ``others``: formats by their first bytes, each with its remedy."""
    packed = {
        mark: f"a {kind} archive, which tcgrid cannot read. Unpack it, or pack it as zip or gzip"
        for mark, kind in UNREAD.items()
    }
    for mark, kind in {**packed, **others}.items():
        if start.startswith(mark):
            raise InputError(f"{name} is {kind}.")
