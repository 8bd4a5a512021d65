"""The journal of a call from Python, whose inputs may be arrays."""

import contextlib
import hashlib
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tcgrid.base.signatures import is_default
from tcgrid.io.journal import Journal, defaults_for, journal_for, usual_defaults
from tcgrid.io.kinds import FilePath
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel


def resumed_settings(given: Mapping[str, Any], folder: FilePath | None) -> Settings:
    """The settings, with those that were left at their defaults as an interrupted run had them."""
    usual, begun = usual_defaults(), defaults_for(None if folder is None else Path(folder))
    kept = {
        name: value for name, value in begun.items() if is_default(given.get(name), usual[name])
    }
    return Settings(**{**given, **kept})


def journal_in(
    folder: FilePath | None, terrain: TerrainModel, settings: Settings, **asked: object
) -> contextlib.AbstractContextManager[Journal | None]:
    """``asked`` holds all else that the results depend on."""
    if folder is None:
        return contextlib.nullcontext()
    parts = {"terrain": terrain.reopen, **asked}
    digests = {name: hashlib.sha256(pickle.dumps(part)).hexdigest() for name, part in parts.items()}
    return journal_for(Path(folder), terrain.files, settings, digests)
