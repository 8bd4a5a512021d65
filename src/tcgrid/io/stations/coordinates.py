"""Finds a table's coordinates: their columns, their numbers and their CRS."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.base.errors import InputError, log, warn
from tcgrid.io.stations import headers
from tcgrid.io.stations.by_values import name_bare_columns
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.survey import Coordinates
from tcgrid.model.table import Table, as_text
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.terrain_model import TerrainModel


def _coordinate_columns(
    table: Table, crs: CRS | None, first: Any, second: Any
) -> tuple[int, int, bool]:
    """The columns of the two coordinates, and whether they are named as longitude and latitude."""
    pairs = [("lon", "lat"), ("x", "y")]
    if "x" in table.fixed or ("lon" not in table.fixed and crs is not None and crs.is_projected):
        pairs.reverse()
    for east, north in pairs:
        x, y = headers.find(table, east, first), headers.find(table, north, second)
        if x is not None and y is not None:
            return x, y, "lon" in (headers.role_of(table.header[x]), east if first is None else "")
    raise InputError(
        f"{table.name}: no columns of longitude and latitude (or x and y) were found. The columns "
        f"are {table.listing()}. Name the right ones with --lon-column and --lat-column."
    )


def _with_sixtieths(table: Table, place: int, axis: str) -> np.ndarray:
    """A column of angles, with the minutes and seconds of other columns if its own are whole."""
    angles = last = read_numbers(table, place, None, np.inf, axis=axis)
    parts, joined = [headers.angle_part(label) for label in table.labels], [place]
    for part, divisor in (("minutes", 60), ("seconds", 3600)):
        after = joined[-1] + 1
        others = [n for n, found in enumerate(parts) if found == (axis, part) and n != place]
        if after < len(parts) and (
            parts[after] == (None, part)
            or re.fullmatch(r"|column_\d+|Unnamed: \d+", table.header[after].strip())
        ):
            others.append(after)
        if not others or np.any(np.nan_to_num(last) % 1):
            break
        last = read_numbers(table, others[0], None, np.inf, axis=axis)
        if not (np.abs(last) <= 60).mean() > 0.5:
            break
        size = np.abs(angles) + np.where(np.abs(last) <= 60, np.abs(last), np.nan) / divisor
        angles = np.where(np.signbit(angles) | (last < 0), -size, size)
        joined.append(others[0])
    if len(joined) > 1:
        names = ", ".join(repr(table.header[each]) for each in joined)
        units = "degrees and minutes" if len(joined) == 2 else "degrees, minutes and seconds"
        text = f"{table.name}: the columns {names} were read as the {units} of one angle."
        if all(parts[each][1] for each in joined[1:]):
            log.info(text)
        else:
            warn(f"{text} This is a guess, because not all of them have a name.", mgal=10)
    return angles


def _by_hemisphere(table: Table, place: int, axis: str, angles: np.ndarray) -> np.ndarray:
    """With the signs of a nearby column of N and S, or of E and W."""
    letters = "EW" if axis == "lon" else "NS"
    for other in range(max(place - 1, 0), min(place + 4, len(table.header))):
        name = "".join(headers.words(table.header[other]))
        if re.fullmatch(
            rf"({axis}\w*?)?({letters.lower()}|hem\w*|dir\w*|ref|sign|h)|column\d+|", name
        ):
            cells = np.array([as_text(cell).strip().upper() for cell in table.column(other)])
            if np.isin(cells, list(letters)).mean() > 0.5:
                return np.where(cells == letters[1], -np.abs(angles), angles)
    return angles


def _angles(table: Table, place: int, axis: str) -> np.ndarray:
    angles = _with_sixtieths(table, place, axis)
    against = {"w", "west"} if axis == "lon" else {"s", "south"}
    if against & set(headers.words(table.labels[place])) and not (angles < 0).any():
        log.info(
            f"{table.name}: the column {table.header[place]!r} was read as degrees "
            f"{'west' if axis == 'lon' else 'south'}, as its name says."
        )
        return -angles
    return _by_hemisphere(table, place, axis, angles)


def _like_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    return bool(((np.abs(x) <= 360) & (np.abs(y) <= 360)).sum() >= np.isfinite(x + y).sum() / 2)


def _projected_systems(terrain: TerrainModel, x: np.ndarray, y: np.ndarray) -> list[CRS]:
    """The different ones among the DEMs that these coordinates would lie in, or else among all."""
    lattices = [each.lattice for each in terrain.surface.chain() if each.lattice.crs.is_projected]

    def holds(lattice: Lattice) -> bool:
        column, row = lattice.offsets(x, y)
        return bool(
            (
                (np.abs(column / lattice.columns - 0.5) < 0.5)
                & (np.abs(row / lattice.rows - 0.5) < 0.5)
            ).any()
        )

    systems: list[CRS] = []
    distinct = {each.crs.srs for each in lattices}
    for lattice in (list(filter(holds, lattices)) if len(distinct) > 1 else []) or lattices:
        if not any(_agree(lattice.crs, other, x, y) for other in systems):
            systems.append(lattice.crs)
    return systems


def _agree(first: CRS, second: CRS, x: np.ndarray, y: np.ndarray) -> bool:
    """Whether two CRSs put these coordinates in one place, to about a metre."""
    if first.srs == second.srs:
        return True
    here, there = (geodesy.to_lonlat(crs, x[:20], y[:20]) for crs in (first, second))
    return bool(np.allclose(here, there, rtol=0, atol=1e-5, equal_nan=True))


def infer_crs(
    source: str,
    where: Callable[[int], str],
    x: np.ndarray,
    y: np.ndarray,
    named_degrees: bool,
    terrain: TerrainModel | None,
) -> CRS:
    """``where`` names a row of the source."""
    in_range, like_degrees = (np.abs(x) <= 360) & (np.abs(y) <= 360), _like_degrees(x, y)
    projected = _projected_systems(terrain, x, y) if terrain else []
    if like_degrees and (named_degrees or not any(map(geodesy.is_local, projected))):
        return geodesy.WGS84
    if len(projected) == 1 and not named_degrees:
        name = (
            "the DEM's local grid"
            if geodesy.is_local(projected[0])
            else f"the DEM's CRS, {projected[0].name}"
        )
        log.info(
            f"{source}: the coordinates were assumed to be in {name}. If they are not, give --crs."
        )
        return projected[0]
    row = int(np.argmax(~in_range & np.isfinite(x + y)))
    raise InputError(
        f"{source}, {where(row)}: the coordinates {x[row]:.10g}, {y[row]:.10g} are not degrees. "
        "Give their coordinate reference system, such as --crs EPSG:32636."
    )


def _numbers(
    table: Table, places: tuple[int, int], may_be_angles: bool, decimal: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Two columns as angles, or as plain numbers if that reads at least as many."""
    angles = None
    if may_be_angles:
        angles = x, y = _angles(table, places[0], "lon"), _angles(table, places[1], "lat")
        if np.mean((np.abs(x) <= 360) & (np.abs(y) <= 360)) > 0.5:
            return angles
    x, y = (read_numbers(table, place, decimal, 9999) for place in places)
    better = angles and np.isfinite(angles[0] + angles[1]).sum() > np.isfinite(x + y).sum()
    return angles if angles and better else (x, y)


def read_coordinates(
    table: Table,
    crs: CRS | None,
    named: tuple[str | int | None, str | int | None],
    decimal: str | None,
    terrain: TerrainModel | None,
) -> tuple[Coordinates, tuple[int, int]]:
    """The coordinates and their columns. ``crs`` and ``named`` are what the user said of them."""
    declared = geodesy.parse_crs(table.crs, table.name) if table.crs else None
    if crs and declared and not crs.equals(declared, ignore_axis_order=True):
        log.info(f"{table.name} states the CRS {declared.name}, but --crs was used instead.")
    system = crs or declared
    if not table.has_header and None in named:
        name_bare_columns(table, system, terrain)
    across, down, named_degrees = _coordinate_columns(table, system, *named)
    x, y = _numbers(
        table, (across, down), named_degrees or not (system and system.is_projected), decimal
    )
    if declared and not crs and named_degrees and _like_degrees(x, y):
        system = declared.geodetic_crs if declared.is_projected else declared
    system = system or infer_crs(table.name, table.where, x, y, named_degrees, terrain)
    if system.is_projected and headers.length_unit(table.labels[across]) == 1000:
        x, y = (part * 1000 / system.axis_info[0].unit_conversion_factor for part in (x, y))
    return Coordinates(system, x, y), (across, down)
