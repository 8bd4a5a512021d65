"""Checks where output goes, and never leaves part of a file under its final name."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from tcgrid.base.errors import InputError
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
    if not is_stream(target) and not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise InputError(
            f"{option} {path}: the folder {target.parent} does not exist or is not writable. "
            "Create it, or give another path."
        )


def check_page_target(path: FilePath, inputs: Iterable[FilePath]) -> None:
    check_target(path, inputs, "--report")
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {path}: give a name that ends in .html.")


def make_folder(path: FilePath) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"-o {path}: the folder cannot be made ({error.strerror}). Give another."
        ) from None


def is_stream(path: Path) -> bool:
    """Whether a path is a device or a pipe, which is written to and never replaced."""
    return path.exists() and not path.is_file()


@contextlib.contextmanager
def atomic(path: FilePath) -> Iterator[Path]:
    """A temporary name beside the path, which takes the path's place if the block ends well."""
    if is_stream(Path(path)):
        yield Path(path)
        return
    target = Path(path).resolve()
    temporary = target.with_name(f".{target.stem[:100]}.{uuid.uuid4().hex[:8]}.tmp{target.suffix}")
    try:
        yield temporary
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror or error}). Check the folder, its "
            "permissions and the free space."
        ) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: FilePath, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")
