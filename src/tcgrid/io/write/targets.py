"""Checks where output goes, and never leaves part of a file under its final name."""

import contextlib
import itertools
import os
import uuid
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from tcgrid.base import folders
from tcgrid.base.errors import InputError, WriteError, warn
from tcgrid.io.kinds import FilePath


def check_target(path: FilePath, inputs: Iterable[FilePath], option: str = "-o") -> None:
    """Refuse an output that is an input, or that cannot be written, before any work is done."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{option} {path} is a folder. Give a file name.")
    if target.exists() and any(
        os.path.exists(source) and target.samefile(source) for source in inputs
    ):
        raise InputError(
            f"{option} {path} is one of the inputs, and tcgrid never overwrites an input. Give "
            "another name."
        )
    if is_stream(target):
        return
    try:
        folders.probe(target.resolve().parent)
    except OSError as error:
        if full := folders.lack_of_room(error):
            raise WriteError(
                f"{option} {path}: {full}. Free some disk space, or give another path."
            ) from None
        raise InputError(
            f"{option} {path}: the folder {target.parent} does not exist or is not writable. "
            "Create it, or give another path."
        ) from None
    if _is_held_open(target):
        warn(
            f"{path} is open in another program, so it cannot be replaced. Close it before this "
            "run ends.",
            mgal=0,
        )


def _is_held_open(path: Path) -> bool:
    """As Excel holds its files on Windows."""
    try:
        os.close(os.open(path, os.O_WRONLY))
    except OSError as error:
        return isinstance(error, PermissionError) and os.access(path, os.W_OK)
    return False


def check_page_target(path: FilePath, inputs: Iterable[FilePath]) -> None:
    check_target(path, inputs, "--report")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {path}: give a name that ends in .html.")


def make_folder(path: FilePath) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WriteError(
            f"-o {path}: the folder cannot be created ({folders.reason_for(error)}). Give another "
            "path."
        ) from None


def is_stream(path: Path) -> bool:
    """Whether a path is a device or a pipe, which is written to and never replaced."""
    return path.exists() and not path.is_file()


class _Draft(NamedTuple):
    name: FilePath  # as the user gave it
    target: Path
    temporary: Path


_drafts: ContextVar[list[_Draft] | None] = ContextVar("drafts", default=None)


def _unwritten(path: FilePath, error: OSError) -> WriteError:
    if full := folders.lack_of_room(error):
        return WriteError(f"{path} cannot be written: {full}. Free some disk space, and run again.")
    return WriteError(
        f"{path} cannot be written ({error.strerror or error}). Check the folder, its permissions "
        "and the free space."
    )


def _with_cause(error: OSError, temporary: Path) -> OSError:
    """Libraries seldom say why a write failed, so the file is made to grow a little more."""
    if error.errno is None:
        try:
            with open(temporary, "ab") as file:
                file.write(os.urandom(1 << 20))
        except OSError as cause:
            return cause
    return error


def _put_in_place(drafts: list[_Draft]) -> None:
    """If a file cannot be replaced, it and those after it are kept under other names."""
    for place, draft in enumerate(drafts):
        try:
            os.replace(draft.temporary, draft.target)
        except OSError as error:
            if not (isinstance(error, PermissionError) and draft.target.exists()):
                raise _unwritten(draft.name, error) from None
            kept = [_set_aside(each) for each in drafts[place:]]
            raise WriteError(
                f"{draft.name} cannot be replaced; it may be open in another program. The result "
                f"is in {kept[0]} instead. Close the old file, and rename the new one."
            ) from None


def _set_aside(draft: _Draft) -> Path:
    stem, dot, endings = draft.target.name.partition(".")
    names = (f"{stem}-new{n if n > 1 else ''}{dot}{endings}" for n in itertools.count(1))
    other = next(path for path in map(draft.target.with_name, names) if not path.exists())
    try:
        return draft.temporary.rename(other)
    except OSError as error:
        raise _unwritten(draft.name, error) from None


@contextlib.contextmanager
def together() -> Iterator[list[_Draft]]:
    """The files written in the block take their places at its end, once all of them are whole."""
    if (drafts := _drafts.get()) is not None:
        yield drafts
        return
    token = _drafts.set(drafts := [])
    try:
        yield drafts
        _put_in_place(drafts)
    finally:
        _drafts.reset(token)
        for draft in drafts:
            with contextlib.suppress(OSError):
                draft.temporary.unlink()


@contextlib.contextmanager
def atomic(path: FilePath, durable: bool = True) -> Iterator[Path]:
    """A temporary name beside the path, which takes the path's place if the block ends well.

    The block must raise OSError unless the file is whole. A ``durable`` one is flushed to the disk
    first, since some disks say only then that they are full.
    """
    if is_stream(Path(path)):
        try:
            yield Path(path)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise _unwritten(path, error) from None
        return
    target = Path(path).resolve()
    temporary = target.with_name(f".{target.stem[:50]}.{uuid.uuid4().hex[:8]}.tmp{target.suffix}")
    with together() as drafts:
        drafts.append(_Draft(path, target, temporary))
        try:
            yield temporary
            if durable:
                with open(temporary, "r+b") as file:
                    os.fsync(file.fileno())
        except OSError as error:
            raise _unwritten(path, _with_cause(error, temporary)) from None


def write_text(path: FilePath, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
