"""What the record beside an output says about how its stations were read."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from tcgrid.base import geodesy
from tcgrid.base.errors import warn
from tcgrid.io.stations.own_columns import escaped_cells
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model import column_names
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table

_KEY = "station_reading"
_SAMPLE = 16  # results by which a record recognises its table
# These options are about other files, and not about the columns that an output repeats.
_OF_OTHER_FILES = "sheet", "encoding", "layout", "near_points", "near_zones", "near_radius"
_COLUMNS = {"x": "lon_column", "y": "lat_column", "height": "height_column", "id": "id_column"}


def reading_record(stations: Survey, added: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The entry in OUT.json: the options that read the output as its input was read."""
    options = {
        name: os.path.abspath(value) if name == "geoid" else value
        for name, value in stations.options.items()
        if name != "geoid" or isinstance(value, str | os.PathLike)
    }
    if stations.coordinates and stations.table:
        crs = stations.coordinates.crs
        if "crs" not in options and not crs.equals(geodesy.WGS84, ignore_axis_order=True):
            options["crs"] = "local" if geodesy.is_local(crs) else crs.srs
    if stations.table:
        header = stations.table.header
        for role, name in _COLUMNS.items():
            if role in stations.roles:
                options[name] = header[stations.roles[role]]
    else:  # the output has WGS84 degrees and the converted heights
        options = {}
    name = next((name for name in added if name.endswith("_mgal")), column_names.DEM_HEIGHT)
    values = added[name][np.isfinite(added[name])]
    values = np.unique(np.round(values, 3 if name.endswith("_m") else 5))  # as they are written
    return {
        _KEY: {
            "options": {
                name: each for name, each in options.items() if name not in _OF_OTHER_FILES
            },
            "typed_apostrophes": sorted(escaped_cells(stations.table)) if stations.table else [],
            "rows": len(stations),
            "has_height_used": column_names.HEIGHT_USED in added,
            "sample_column": name,
            "sample": values[:: len(values) // _SAMPLE + 1].tolist(),
        }
    }


def _describes(record: dict[str, Any], table: Table) -> bool:
    """Whether a record belongs to this table. Rows may have been sorted, added or removed."""
    if _KEY not in record:  # releases 0.1 and 0.2
        return bool(record.get("stations") == len(table.rows))
    entry = record[_KEY]
    lost = entry["has_height_used"] and column_names.HEIGHT_USED not in table.header
    if lost or entry["sample_column"] not in table.header:
        return False
    values = read_numbers(table, table.header.index(entry["sample_column"]), None, np.inf)
    found = np.isin(np.round(entry["sample"], 5), np.round(values, 5)).sum()
    expected = len(entry["sample"]) * min(1, len(table.rows) / entry["rows"])
    return bool(found >= expected / 2)


def spelled(options: Mapping[str, Any]) -> str:
    """Options as they are typed."""
    flags = {name: "--dummy" if name == "dummies" else f"--{name}" for name in options}
    return " ".join(
        flags[name].replace("_", "-") + ("" if each is True else f" {str(each)[:80]}")
        for name, value in options.items()
        for each in (value if isinstance(value, list | tuple) else [value])
    )


def recorded_options(record: Mapping[str, Any]) -> dict[str, Any]:
    options = record[_KEY]["options"] if _KEY in record else record.get("station_options", {})
    return {name: value for name, value in options.items() if name not in _OF_OTHER_FILES}


def typed_apostrophes(record: Mapping[str, Any]) -> set[str]:
    """The cells that the user, and not tcgrid, began with an apostrophe."""
    return set(record.get(_KEY, {}).get("typed_apostrophes", ()))


def record_of(table: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """The record of the run that wrote a table. It is empty if it is missing or out of date."""
    path = f"{table.files[0]}.json" if table.files else ""
    try:
        with open(path, encoding="utf-8") as file:
            record: dict[str, Any] = json.load(file)
        if _describes(record, table):
            return record
        options = recorded_options(record)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return {}
    implied = {*given, *_COLUMNS.values()}
    if unused := {name: value for name, value in options.items() if name not in implied}:
        warn(
            f"{path} does not match the results in {table.name}, so it was not used. It records "
            f"{spelled(unused)}. Give these options if they still apply to the table.",
            mgal=10,
        )
    return {}
