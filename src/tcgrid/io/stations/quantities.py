"""A table's columns as numbers and as heights."""

import itertools
from typing import Any

import numpy as np

from tcgrid.base import units
from tcgrid.base.arguments import choice
from tcgrid.io.stations import headers, numbers
from tcgrid.model.table import Table

LOWEST, HIGHEST = -12_000.0, 500_000.0
_ALWAYS_DUMMIES = (-9999.0, -9999.9, -9999.99, -32768.0, -32767.0, 99999.0, -99999.0)
# Nines are dummies too, unless the column holds other values within this share of them.
_NINES = [
    sign * float("9" * whole + "." + "9" * part)
    for sign, whole, part in itertools.product((1, -1), range(2, 9), range(7))
    if whole > 3 or (sign < 0 and whole + min(part, 1) > 2)
]
_COMPANY = 0.15
_LARGEST_CORRECTION = 900.0  # mGal; Everest's summit has about a quarter of this
_DECIMALS = {"point": ".", "comma": ","}


def _parsed(table: Table, place: int, decimal: str | None, **options: Any) -> np.ndarray:
    cells = table.column(place)
    if place in table.results:  # written with a point, unless a spreadsheet saved them again
        decimal = "comma" if any("," in str(cell) for cell in cells[:100]) else "point"
    mark = _DECIMALS[choice(decimal, _DECIMALS, "--decimal")] if decimal else "."
    if not decimal and not options.get("axis"):
        marks = numbers.decimal_marks(cells)
        marks = marks or numbers.decimal_marks([cell for row in table.rows[:100] for cell in row])
        commas = numbers.has_comma(cells)
        if marks == {","} or (commas and marks != {"."}):
            return numbers.parse(
                cells,
                f"{table.name}, column {table.header[place]!r}",
                "," if marks == {","} else None,
                **options,
            )
    return numbers.parse(cells, table.name, mark, **options)


def _without_dummies(values: np.ndarray, least: float) -> np.ndarray:
    values = np.where(np.isin(values, _ALWAYS_DUMMIES) | (np.abs(values) >= 1e30), np.nan, values)
    nines = np.isin(values, _NINES) & (np.abs(values) >= least)
    others = values[~nines]
    for value in np.unique(values[nines]):
        if not (np.abs(others - value) < _COMPANY * abs(value)).any():
            values[values == value] = np.nan
    return values


def read_numbers(
    table: Table, place: int, decimal: str | None = None, least_dummy: float = 0.0, **options: Any
) -> np.ndarray:
    """A column's numbers, with NaN for dummies, of which nines must be this large.

    The decimal mark is the user's, or the one that this column shows, or the table.
    """
    values = _parsed(table, place, decimal, **options)
    values[np.isin(values, [*table.dummies, table.nulls.get(place, np.nan)])] = np.nan
    if least_dummy == np.inf:
        return values
    return _without_dummies(values, np.inf if table.nines_are_real else least_dummy)


def read_heights(
    table: Table, place: int, height_units: str | None, decimal: str | None, usual: float = 1.0
) -> tuple[np.ndarray, float]:
    """A column in metres, and the metres in its unit: the one given, its header's, or the usual."""
    named = headers.length_unit(table.labels[place]) or usual
    unit = units.HEIGHT_UNITS[height_units] if height_units else named
    suffixes = {word: units.HEIGHT_UNITS[name] / unit for word, name in units.LENGTH_WORDS.items()}
    return read_numbers(table, place, decimal, suffixes=suffixes) * unit, unit


def as_corrections(table: Table, place: int, values: np.ndarray) -> np.ndarray:
    """A column's values in mGal, with NaN for what cannot be a terrain correction."""
    values = values * (units.gravity_named(table.labels[place]) or 1.0)
    return np.where(np.abs(values) < _LARGEST_CORRECTION, values, np.nan)
