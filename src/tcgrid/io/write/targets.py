"""Checks where output goes, and never leaves part of a file under its final name."""

import contextlib
import itertools
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from tcgrid.base import folders
from tcgrid.base.errors import InputError, WriteError, warn
from tcgrid.io import vrt
from tcgrid.io.kinds import FilePath
from tcgrid.io.locks import LockedError
from tcgrid.io.write import drafts as draft_files

_MOST_LINKS = 40  # as many symbolic links in a row as Linux follows


def check_target(path: FilePath, inputs: Iterable[FilePath], option: str = "-o") -> None:
    """Refuse an output that is an input, or that cannot be written, before any work is done."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{option} {path} is a folder. Give a file name.")
    if target.exists() and _is_read(target, list(inputs)):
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


def _is_read(target: Path, inputs: list[FilePath]) -> bool:
    sources = *inputs, *vrt.files_behind(inputs)
    return any(os.path.exists(source) and target.samefile(source) for source in sources)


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


def _descriptor(path: Path) -> int | None:
    """The number of this process's open file, if the path leads to one, as /dev/stdout does."""
    for _ in range(_MOST_LINKS):
        name = os.path.join(os.path.realpath(path.parent), path.name)
        if found := re.fullmatch(rf"/(?:dev|proc/{os.getpid()})/fd/(\d+)", name):
            return int(found[1])
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def is_stream(path: Path) -> bool:
    """Whether a path is a device, a pipe or an open file. Those are written to, never replaced."""
    return path.exists() and (not path.is_file() or _descriptor(path) is not None)


@contextlib.contextmanager
def _streamed(path: Path) -> Iterator[Path]:
    """The name under which to write to a stream."""
    descriptor = _descriptor(path)
    if descriptor is None or not path.is_file():
        yield path
        return
    # To open the file again would erase it, even if the shell opened it with >> for appending.
    with tempfile.TemporaryDirectory(prefix="tcgrid-") as folder:
        yield (temporary := Path(folder, path.name))
        with open(temporary, "rb") as source, open(descriptor, "wb", closefd=False) as stream:
            shutil.copyfileobj(source, stream)


class _Draft(NamedTuple):
    name: FilePath  # as the user gave it
    target: Path
    temporary: Path
    cleanup: contextlib.ExitStack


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
            draft.cleanup.close()


@contextlib.contextmanager
def atomic(path: FilePath, durable: bool = True) -> Iterator[Path]:
    """A temporary name beside the path, which takes the path's place if the block ends well.

    The block must raise OSError unless the file is whole. A ``durable`` one is flushed to the disk
    first, since some disks say only then that they are full. For such a file, the drafts that
    killed runs left are deleted too.
    """
    if is_stream(Path(path)):
        try:
            with _streamed(Path(path)) as stream:
                yield stream
        except BrokenPipeError:
            raise
        except OSError as error:
            raise _unwritten(path, error) from None
        return
    target = Path(path).resolve()
    temporary = draft_files.name_for(target)
    with together() as drafts:
        if any(draft.target == target for draft in drafts):
            raise InputError(f"{path} is the name of two outputs. Give each output its own name.")
        drafts.append(_Draft(path, target, temporary, cleanup := contextlib.ExitStack()))
        cleanup.callback(draft_files.delete, temporary)
        if durable:
            draft_files.delete_abandoned(target)
            with contextlib.suppress(LockedError):  # another run may be testing the new lock
                cleanup.enter_context(draft_files.in_use(temporary))
        try:
            yield temporary
            if durable:
                with open(temporary, "r+b") as file:
                    os.fsync(file.fileno())
            draft_files.copy_permissions(target, temporary)
        except OSError as error:
            raise _unwritten(path, _with_cause(error, temporary)) from None


def write_text(path: FilePath, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
