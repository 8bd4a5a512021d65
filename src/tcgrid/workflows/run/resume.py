"""What a call from Python needs to continue an interrupted run: its defaults and its hashes."""

import hashlib
import pickle
from dataclasses import replace
from pathlib import Path

from tcgrid.io.journal import defaults_for, usual_defaults
from tcgrid.io.kinds import FilePath
from tcgrid.model.settings import Settings

# A pickle names the module of each class. Release 0.2 had FieldNodes in another module, and its
# saved runs hold hashes that were made with that name.
_MODULE_NOW = b"tcgrid.workflows.grid_field"
_MODULE_AS_SAVED = b"tcgrid.workflows.field_gridding"
_FRAME_LENGTH = slice(3, 11)  # the bytes of a pickle that hold the length of its first frame


def with_saved_defaults(settings: Settings, folder: FilePath | None) -> Settings:
    """Give each setting that is at its default the default that the interrupted run began with."""
    if folder is None:
        return settings
    usual = usual_defaults()
    saved = defaults_for(Path(folder))
    untouched = [name for name in saved if getattr(settings, name) == usual[name]]
    return replace(settings, **{name: saved[name] for name in untouched})


def _with_saved_module_name(pickled: bytes) -> bytes:
    # Each name follows one byte that holds its length.
    now, as_saved = (bytes([len(name)]) + name for name in (_MODULE_NOW, _MODULE_AS_SAVED))
    if now not in pickled:
        return pickled
    renamed = bytearray(pickled.replace(now, as_saved, 1))
    length = int.from_bytes(pickled[_FRAME_LENGTH], "little") + len(as_saved) - len(now)
    renamed[_FRAME_LENGTH] = length.to_bytes(8, "little")
    return bytes(renamed)


def digest(value: object) -> str:
    """The hash by which a journal recognises an input."""
    return hashlib.sha256(_with_saved_module_name(pickle.dumps(value))).hexdigest()
