"""Decides which of the user's columns are numbers, for the formats that store a type."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from tcgrid.base.errors import InputError
from tcgrid.io.stations import headers, numbers
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table

_PLAIN = re.compile(r"-?(?:0|[1-9]\d*)(?:\.(\d+))?")
_LONGEST_PLAIN = 16  # characters; a longer number would lose digits
_NUMBER = re.compile(r"\s*[-+−]?[\d.,'’\s]*\d[.,]?(?:[eE][-+]?\d+)?\s*")
_WITH_COMMA = re.compile(r"-?(?:0|[1-9]\d*)(?:,\d+)?|")
_TEXT_ROLES = "id", "platform"


def _is_plain(cell: Any) -> bool:
    """Whether a cell loses nothing by becoming a number."""
    if not isinstance(cell, str) or not cell:
        return True
    return len(cell) <= _LONGEST_PLAIN and bool(_PLAIN.fullmatch(cell))


def numeric_columns(table: Table, identifier: int | None) -> set[int]:
    places = set(range(len(table.header))) - {identifier}
    plain = {place for place in places if all(map(_is_plain, table.column(place)))}
    # An earlier run's column of flags is text, also if it is empty.
    return plain - {place for place in table.results if table.header[place].startswith("flags")}


def _as_numbers(table: Table, place: int, decimal: str | None, is_angle: bool) -> list[Any] | None:
    """A column with its text as numbers, or None if it has other text, such as 39°45'."""
    cells = table.column(place)
    if all(map(_is_plain, cells)):
        return None
    try:
        unmasked = replace(table, dummies=(), nulls={})
        values = read_numbers(unmasked, place, decimal, np.inf, axis="lon" if is_angle else "")
    except InputError:
        return None
    for row, (cell, value) in enumerate(zip(cells, values.tolist(), strict=True)):
        if not isinstance(cell, str):
            continue
        is_number = _NUMBER.fullmatch(cell) and not (is_angle and len(cell.split()) > 1)
        if is_number and np.isfinite(value):
            cells[row] = cell if _is_plain(cell) and float(cell) == value else value
        elif not cell.strip() or numbers.is_missing(cell):
            cells[row] = ""
        else:
            return None
    return cells


def with_numbers(stations: Survey) -> Table:
    """The stations' table, with numbers for the text that was read as numbers.

    Such text may have a decimal comma, a sign, an exponent or leading zeros.
    """
    table, roles = stations.as_table(), stations.roles
    read = {place for role, place in roles.items() if role not in _TEXT_ROLES}
    sample = replace(table, rows=table.rows[:100])
    has_commas = any("," in numbers.decimal_marks(sample.column(place)) for place in read)
    others = {
        place
        for place, label in enumerate(table.labels)
        if headers.role_of(label) == "gravity"
        or (
            (has_commas or stations.decimal == "comma")
            and all(_WITH_COMMA.fullmatch(str(cell)) for cell in table.column(place))
        )
    }
    in_degrees = stations.coordinates is not None and stations.coordinates.crs.is_geographic
    angles = {roles.get("x"), roles.get("y")} if in_degrees else set()
    places = (read | others | table.read_as_numbers) - {roles.get(role) for role in _TEXT_ROLES}
    columns = {
        place: cells
        for place in places
        if (cells := _as_numbers(table, place, stations.decimal, place in angles))
    }
    if not columns:
        return table
    rows = [list(row) for row in table.rows]
    for place, cells in columns.items():
        for row, cell in zip(rows, cells, strict=True):
            row[place] = cell
    return replace(table, rows=rows)
