"""The record that is left beside an output: version, command, settings and inputs."""

import datetime
import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tcgrid._version import __version__
from tcgrid.io.dems.fetch import credits
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.targets import check_target, write_text

_HASH_WHOLE = 32 << 20  # larger files are known by their size and their two ends


def record_path(output: FilePath) -> Path:
    return Path(f"{os.fspath(output)}.json")


def describe_file(path: str) -> dict[str, Any]:
    if not os.path.isfile(path):
        return {"path": path}
    status = os.stat(path)
    with open(path, "rb") as file:
        if status.st_size <= _HASH_WHOLE:
            digest = {"sha256": hashlib.sha256(file.read()).hexdigest()}
        else:
            start = file.read(1 << 20)
            file.seek(-(1 << 20), os.SEEK_END)
            digest = {
                "sha256_of_first_and_last_mib": hashlib.sha256(start + file.read()).hexdigest()
            }
    modified = datetime.datetime.fromtimestamp(status.st_mtime, datetime.UTC).isoformat()
    return {"path": path, "bytes": status.st_size, "modified": modified, **digest}


def write_record(output: FilePath, command: list[str], inputs: Iterable[str], **parts: Any) -> None:
    inputs = list(inputs)
    check_target(record_path(output), inputs, "The run's record")
    record = {
        "tcgrid_version": __version__,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "command": command,
        "inputs": [describe_file(path) for path in dict.fromkeys(inputs)],
        **parts,
        "credits": credits(inputs),
    }
    write_text(
        record_path(output), json.dumps(record, indent=2, ensure_ascii=False, default=_plain) + "\n"
    )


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
