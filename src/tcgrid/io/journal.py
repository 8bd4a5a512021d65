"""The saved work of a long run, from which it resumes.

It is a folder beside the output, named like it with '.resume' added. run.json says which run it
belongs to, and each finished piece is one .npz file. Every file appears whole or not at all, so a
kill loses only the piece in hand.
"""

import contextlib
import json
import time
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tcgrid._version import __version__
from tcgrid.base.errors import InputError, count, log
from tcgrid.io.output import atomic, is_stream, make_folder, write_text
from tcgrid.io.record import describe_file
from tcgrid.model.settings import Settings

Arrays = dict[str, np.ndarray]
_PATIENCE = 1.0  # seconds; a run that is over sooner leaves nothing behind
_IDLE_SETTINGS = ("threads", "max_memory", "strict")  # these do not change a result


class Journal:
    def __init__(self, folder: Path, identity: dict[str, Any], restart: bool) -> None:
        self.folder, self.complete = folder, False
        self._identity = json.loads(json.dumps(identity, default=str))
        self._unsaved: dict[str, Any] = {}
        self._pieces_exist = False
        self._started = time.monotonic()
        if restart:
            self.remove()
        elif self._pieces():
            try:
                saved = dict(json.loads((folder / "run.json").read_text("utf-8")))
            except (OSError, ValueError, TypeError):
                saved = {}
            if changed := [
                name
                for name in self._identity | saved
                if saved.get(name) != self._identity.get(name)
            ]:
                raise InputError(
                    f"{folder} holds an interrupted run that differs in: "
                    f"{', '.join(changed[:6])}. Run that command again to finish it, give "
                    "--restart to drop it, or give another -o."
                )
            log.info(f"Resuming from {count(len(self._pieces()), 'saved piece')} in {folder}.")

    def _pieces(self) -> list[Path]:
        return sorted(self.folder.glob("piece-*.npz"))

    def get(self, name: str) -> Arrays | None:
        """A saved piece. One that a crash of the machine has damaged is computed again."""
        if name in self._unsaved:
            return self._unsaved[name]
        try:
            with np.load(self.folder / f"piece-{name}.npz") as saved:
                return dict(saved)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def entries(self) -> Iterator[tuple[str, Arrays]]:
        names = [path.stem.removeprefix("piece-") for path in self._pieces()]
        return ((name, arrays) for name in names if (arrays := self.get(name)) is not None)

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
            with atomic(self.folder / f"piece-{name}.npz") as temporary:
                np.savez(temporary, **self._unsaved[name])
            del self._unsaved[name]

    def remove(self) -> None:
        """Delete the journal's own files, and the folder if that empties it."""
        with contextlib.suppress(OSError):
            for pattern in ("piece-*.npz", ".piece-*.npz", ".run.*.json", "run.json"):
                for path in self.folder.glob(pattern):
                    path.unlink()
            self.folder.rmdir()


def _fingerprint(path: str) -> list[Any]:
    """A file by its content; by its time too if it is too large to hash whole."""
    about = describe_file(path)
    return (
        [about["sha256"]]
        if "sha256" in about
        else [value for name, value in about.items() if name != "path"]
    )


@contextlib.contextmanager
def journal_for(
    output: Path | None,
    inputs: Iterable[str],
    settings: Settings,
    asked: dict[str, Any],
    restart: bool,
) -> Iterator[Journal | None]:
    """The journal of a run that writes to a file. It is removed when the block ends well."""
    if output is None or is_stream(output):
        yield None
        return
    identity = {
        name: value for name, value in settings.record().items() if name not in _IDLE_SETTINGS
    }
    identity |= {
        "tcgrid version": __version__,
        **asked,
        **{path: _fingerprint(path) for path in inputs},
    }
    journal = Journal(Path(f"{output}.resume"), identity, restart)
    try:
        yield journal
    except KeyboardInterrupt:
        if journal.folder.exists():
            log.info(f"Stopped. The same command resumes from {journal.folder}.")
        raise
    except InputError:
        # The results are refused, so there is nothing to resume.
        if journal.complete and settings.strict:
            journal.remove()
        raise
    journal.remove()
