"""The saved work of a long run, from which it resumes.

It is a folder: for a command, the output's name with '.resume' added. run.json says which run it
belongs to, and each finished piece is one .npz file. Every file appears whole or not at all, so a
kill loses only the piece in hand. Later releases finish the runs of earlier ones, with the
conversions in journal_formats.py. A run locks the file run.lock, so that no other run can mix its
pieces with these.
"""

import contextlib
import json
import math
import os
import time
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tcgrid._version import __version__
from tcgrid.base.errors import InputError, WriteError, announce, count, log, warn
from tcgrid.io import locks, vrt
from tcgrid.io.journal_formats import FORMAT, FORMAT_1_DEFAULTS, Arrays, upgraded_run
from tcgrid.io.write.record import describe_file
from tcgrid.io.write.targets import atomic, is_stream, make_folder, write_text
from tcgrid.model.settings import Settings

_ABOUT_THE_WRITER = ("tcgrid version", "format", "defaults")
_BEHIND_VRTS = "files behind VRTs"  # a key of run.json, which releases up to 0.2 did not write
_MOST_HASHED = 1e9  # bytes; if the files behind VRTs are larger in all, none of them is read
_PATIENCE = 1.0  # seconds; a run that is over sooner leaves nothing behind
_IDLE_SETTINGS = ("threads", "max_memory", "strict")  # these do not change a result


def _plain(value: Any) -> Any:
    """As it would come back from a JSON file."""
    return json.loads(json.dumps(value, default=str))


def _pieces(folder: Path) -> list[Path]:
    return sorted(folder.glob("piece-*.npz"))


def _saved_run(folder: Path) -> dict[str, Any]:
    try:
        saved = dict(json.loads((folder / "run.json").read_text("utf-8")))
    except (OSError, ValueError, TypeError):
        saved = {}
    return upgraded_run(saved)


def _check_same_run(folder: Path, identity: dict[str, Any]) -> None:
    # A setting that an earlier release lacked was at its default.
    saved = _plain(_changing_results(Settings())) | _saved_run(folder)
    if saved["format"] not in range(1, FORMAT + 1):
        raise InputError(
            f"{folder} was written by a later tcgrid, version {saved.get('tcgrid version')}. "
            "Finish the run with that version, or give --restart to discard the saved work."
        )
    behind, saved_behind = identity.get(_BEHIND_VRTS, {}), saved.get(_BEHIND_VRTS)
    if saved_behind is not None:
        identity, saved = identity | behind, saved | saved_behind
    names = [name for name in identity | saved if name not in (*_ABOUT_THE_WRITER, _BEHIND_VRTS)]
    if changed := [name for name in names if saved.get(name) != identity.get(name)]:
        raise InputError(
            f"{folder} contains the saved work of an interrupted run. This run differs in: "
            f"{', '.join(changed[:6])}. To finish the interrupted run, repeat its command. To "
            "discard it, give --restart. To keep it for later, give another -o."
        )
    if saved_behind is None:
        _warn_of_newer(behind, folder)


def _warn_of_newer(files: Iterable[str], folder: Path) -> None:
    """For files that the saved work does not describe, only their times can show a change."""
    first_saved = min(map(os.path.getmtime, _pieces(folder)))
    if newer := [path for path in files if os.path.getmtime(path) > first_saved]:
        warn(
            f"{newer[0]} is newer than the saved work in {folder}. An older release saved that "
            "work, and did not record the files behind a VRT. If the heights have changed since "
            "then, the results mix two terrains: give --restart to compute all of them again.",
            mgal=math.inf,
        )


def _changing_results(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in settings.record().items() if name not in _IDLE_SETTINGS}


def usual_defaults() -> dict[str, Any]:
    return {name: getattr(Settings, name) for name in FORMAT_1_DEFAULTS}


def defaults_for(folder: Path | None, restart: bool = False) -> dict[str, Any]:
    """The settings that hold unless they are given: an interrupted run's own, or else today's."""
    if folder is None or restart or not _pieces(folder):
        return usual_defaults()
    return _saved_run(folder)["defaults"]


def folder_beside(output: Path | None) -> Path | None:
    """Where the run that writes this output saves its work; None unless it is a regular file."""
    return None if output is None or is_stream(output) else Path(f"{output}.resume")


class Journal:
    def __init__(self, folder: Path, identity: dict[str, Any], restart: bool) -> None:
        self.folder, self.complete = folder, False
        writer = __version__, FORMAT, defaults_for(folder, restart)
        self._identity = _plain(identity | dict(zip(_ABOUT_THE_WRITER, writer, strict=True)))
        self._unsaved: dict[str, Any] = {}
        self._pieces_exist = False
        self._started = time.monotonic()
        if restart:
            self.remove()
        elif pieces := _pieces(folder):
            _check_same_run(folder, self._identity)
            announce(f"Resuming from {count(len(pieces), 'saved piece')} in {folder}.")

    def get(self, name: str) -> Arrays | None:
        """A saved piece. One that a crash of the machine has damaged is computed again."""
        if name in self._unsaved:
            return self._unsaved[name]
        try:
            with np.load(self.folder / f"piece-{name}.npz") as saved:
                return dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def piece(self, name: str) -> Arrays:
        """One that was added or found in this run."""
        if (arrays := self.get(name)) is None:
            raise WriteError(
                f"Part of this run's saved work in {self.folder} is missing or damaged. Run the "
                "same command again."
            )
        return arrays

    def names(self) -> list[str]:
        """Those of the pieces on the disk."""
        return [path.stem.removeprefix("piece-") for path in _pieces(self.folder)]

    def add(self, name: str, arrays: Arrays) -> None:
        self._unsaved[name] = arrays
        if time.monotonic() - self._started > _PATIENCE:
            self._save()

    def _save(self) -> None:
        if not self._pieces_exist:
            make_folder(self.folder)
            write_text(self.folder / "run.json", json.dumps(self._identity))
            self._pieces_exist = True
        for name in list(self._unsaved):
            with atomic(self.folder / f"piece-{name}.npz", durable=False) as temporary:
                np.savez(temporary, **self._unsaved[name])
            del self._unsaved[name]

    def remove(self) -> None:
        """Delete the journal's own files, apart from its lock."""
        with contextlib.suppress(OSError):
            for pattern in ("piece-*.npz", ".piece-*.npz", ".run.*.json", "run.json"):
                for path in self.folder.glob(pattern):
                    path.unlink()


def _fingerprint(path: str) -> list[Any]:
    """A file by its content; by its time too if it is too large to hash whole."""
    about = describe_file(path)
    return (
        [about["sha256"]]
        if "sha256" in about
        else [value for name, value in about.items() if name != "path"]
    )


def _fingerprints(inputs: list[str]) -> dict[str, Any]:
    """The entries of run.json that describe the input files."""
    entries: dict[str, Any] = {path: _fingerprint(path) for path in inputs}
    if behind := {path: os.stat(path) for path in vrt.files_behind(inputs)}:
        are_small = sum(status.st_size for status in behind.values()) <= _MOST_HASHED
        entries[_BEHIND_VRTS] = {
            path: _fingerprint(path) if are_small else [status.st_size, status.st_mtime]
            for path, status in behind.items()
        }
    return entries


@contextlib.contextmanager
def _reserved(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder during the block. Then remove it if it is empty."""
    # A run that cannot make the folder goes on, and fails only if it has work to save.
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        with locks.locked(folder / "run.lock"):
            yield
    except locks.LockedError:
        raise InputError(
            f"Another run is saving its work in {folder}, and two runs cannot share that folder. "
            "Wait until the other run has ended, stop it, or give another -o."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()


@contextlib.contextmanager
def journal_for(
    folder: Path | None,
    inputs: Iterable[str],
    settings: Settings,
    asked: dict[str, Any],
    restart: bool = False,
) -> Iterator[Journal | None]:
    """A run's journal, if it has a folder. It is removed when the block ends well.

    ``asked`` holds all else that the results depend on.
    """
    if folder is None:
        yield None
        return
    with _reserved(folder):
        identity = _changing_results(settings) | asked | _fingerprints(list(inputs))
        journal = Journal(folder, identity, restart)
        with _kept_on_failure(journal, settings.strict):
            yield journal


@contextlib.contextmanager
def _kept_on_failure(journal: Journal, strict: bool) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if _pieces(journal.folder):
            log.info(
                f"The run was stopped, and its work is saved in {journal.folder}. Run the same "
                "command again to resume."
            )
        raise
    except WriteError:
        if _pieces(journal.folder):
            log.info(
                f"The work is saved in {journal.folder}. Run the same command again to resume."
            )
        raise
    except InputError:
        # The results are refused, so there is nothing to resume.
        if journal.complete and strict:
            journal.remove()
        raise
    journal.remove()
