"""The .gdf grids of ICGEM, the International Centre for Global Earth Models.

The header has a keyword and its value on each line, then the names and the units of the columns,
and last a line that starts with ``end_of_head``. Each row has a longitude, a latitude and a value.
If the value was computed on the Earth's surface, the surface's height stands before it.
"""

from dataclasses import replace

import numpy as np

from tcgrid.base.errors import InputError, log
from tcgrid.io.dems import textgrid
from tcgrid.io.dems.stored import StoredGrid

_END = "end_of_head"
_METRES = {"meter", "metre", "meters", "metres", "m"}


def _header(path: str) -> list[list[str]] | None:
    """The words of each line before the end mark; None if the file has no such mark."""
    with open(path, "rb") as file:
        head, end, _ = file.read(1 << 16).decode("latin-1").partition(f"\n{_END}")
    return [line.split() for line in head.split("\n")] if end else None


def open_grid(path: str, name: str, option: str) -> StoredGrid | None:
    """The column that ``option`` needs, or None if this is not an ICGEM grid."""
    if (header := _header(path)) is None:
        return None
    stated = {words[0]: words[1] for words in header if len(words) > 1}
    try:
        table = np.loadtxt(path, skiprows=len(header) + 1, ndmin=2, encoding="latin-1")
        gap = float(stated.get("gapvalue", "nan"))
        expected = int(stated.get("number_of_gridpoints", 0))
    except ValueError as error:
        raise InputError(
            f"{name} starts as an ICGEM grid, but cannot be read ({error}). Download it again."
        ) from None
    if len(table) < expected:
        raise InputError(
            f"{name} is cut short: its header states {expected:,} points, but it has "
            f"{len(table):,}. Download it again."
        )
    if table.shape[1] not in (3, 4):
        raise InputError(
            f"{name} has {table.shape[1]} columns. An ICGEM grid must have a longitude, a "
            "latitude, an optional height and a value."
        )
    column, unit = -1, stated.get("unit", "meter")
    if option == "--dem" and table.shape[1] == 4:
        column = 2
        log.info(f"{name}: its third column, the height of the surface, was used as the DEM.")
        if any("h_over_ell" in words for words in header):
            log.info(f"{name} has ellipsoidal heights. To convert them, give --dem-geoid.")
    elif option in ("--dem", "--geoid", "--dem-geoid") and unit.lower() not in _METRES:
        wanted = "topography" if option == "--dem" else "the geoid or the height anomaly"
        raise InputError(
            f"{option}: {name} contains {stated.get('functional', 'values')} in {unit}, not "
            f"heights. Download a grid of {wanted}."
        )
    values = np.where(table[:, column] == gap, np.nan, table[:, column])
    grid = textgrid.from_points(path, name, table[:, 0], table[:, 1], values)
    return replace(grid, in_degrees=True)
