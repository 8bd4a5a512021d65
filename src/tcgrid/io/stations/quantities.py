"""A table's columns as numbers and as heights."""

from typing import Any

import numpy as np

from tcgrid.base import units
from tcgrid.base.arguments import choice
from tcgrid.base.constants import FOOT
from tcgrid.io.stations import headers, numbers
from tcgrid.model.table import Table

LOWEST, HIGHEST = -12_000.0, 500_000.0


_MISSING_MARKS = (-9999.0, -9999.9, -9999.99, -32768.0, 99999.0)


_LARGEST_CORRECTION = 900.0  # mGal; Everest's summit has about a quarter of this
_DECIMALS = {"point": ".", "comma": ","}


def read_numbers(
    table: Table, place: int, decimal: str | None = None, **options: Any
) -> np.ndarray:
    """A column's numbers. The decimal mark is the user's, or the one that this column shows, or the
    table."""
    cells = table.column(place)
    mark = _DECIMALS[choice(decimal, _DECIMALS, "--decimal")] if decimal else "."
    if not decimal and not options.get("axis"):
        marks = numbers.decimal_marks(cells)
        marks = marks or numbers.decimal_marks([cell for row in table.rows[:100] for cell in row])
        commas = any(isinstance(cell, str) and "," in cell for cell in cells)
        if marks == {","} or (commas and marks != {"."}):
            return numbers.parse(
                cells,
                f"{table.name}, column {table.header[place]!r}",
                "," if marks == {","} else None,
                **options,
            )
    return numbers.parse(cells, table.name, mark, **options)


def read_heights(
    table: Table, place: int, height_units: str | None, decimal: str | None
) -> tuple[np.ndarray, float]:
    """A column in metres, and the metres in its unit: the one given, or else its header's."""
    named = headers.length_unit(table.labels[place]) or 1.0
    unit = units.HEIGHT_UNITS[height_units] if height_units else named
    suffixes = {
        name: metres / unit for name, metres in {**units.HEIGHT_UNITS, "feet": FOOT}.items()
    }
    values = read_numbers(table, place, decimal, suffixes=suffixes)
    return without_dummies(values) * unit, unit


def without_dummies(values: np.ndarray) -> np.ndarray:
    """With NaN for the numbers that tables hold in place of a missing one."""
    return np.where(np.isin(values, _MISSING_MARKS), np.nan, values)


def as_corrections(values: np.ndarray) -> np.ndarray:
    """With NaN for what cannot be a terrain correction in mGal."""
    return np.where(np.abs(values) < _LARGEST_CORRECTION, values, np.nan)
