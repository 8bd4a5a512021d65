"""Finds a table's coordinates: their columns, their numbers and their CRS."""

from typing import Any

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.base.errors import InputError, log
from tcgrid.io.stations import headers, numbers
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.survey import Coordinates
from tcgrid.model.table import Table, as_text
from tcgrid.model.terrain.terrain_model import TerrainModel


def _name_bare_columns(table: Table) -> None:
    """Name the columns of a table with no header, where its layout is a known one."""
    first = [as_text(cell) for cell in table.column(0)]
    numbered = not any("." in cell or "," in cell for cell in first)
    if len(table.header) >= 4 and table.spaced and numbered:
        names, layout = ["id", "lat", "lon", "height"], "GRAVSOFT's order, id lat lon height"
    elif (
        len(table.header) >= 3
        and (len(table.header) == 3 or not numbered)
        and all(map(numbers.looks_numeric, first[:3]))
    ):
        degrees = np.nanmedian(np.abs(read_numbers(table, 1))) <= 360
        names = ["lon", "lat", "height"] if degrees else ["x", "y", "height"]
        layout = "the order " + " ".join(names)
    else:
        raise InputError(
            f"{table.name} has no header. Add one such as id,lon,lat,height, or give the columns' "
            "numbers, as in --lon-column 2 --lat-column 3 --height-column 4."
        )
    table.header[: len(names)] = names
    log.warning(
        f"{table.name} has no header and was read in {layout}. If that is wrong, give "
        "--lon-column and --lat-column."
    )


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
        f"{table.name}: found no longitude and latitude (or x and y) among {table.listing()}. "
        "Name them with --lon-column and --lat-column."
    )


def _angles(table: Table, place: int, axis: str) -> np.ndarray:
    angles = read_numbers(table, place, axis=axis)
    if not np.any(np.nan_to_num(angles) % 1):
        for other, divisor in headers.sixtieths(table, axis):
            angles = np.copysign(
                np.abs(angles) + np.abs(read_numbers(table, other, axis=axis)) / divisor, angles
            )
    against = {"w", "west"} if axis == "lon" else {"s", "south"}
    if against & set(headers.words(table.labels[place])) and not (angles < 0).any():
        log.info(
            f"{table.name}: {table.header[place]!r} was counted "
            f"{'west' if axis == 'lon' else 'south'}wards, as its name says."
        )
        return -angles
    return angles


def _infer_crs(
    table: Table, x: np.ndarray, y: np.ndarray, named_degrees: bool, terrain: TerrainModel | None
) -> CRS:
    in_range = (np.abs(x) <= 360) & (np.abs(y) <= 360)
    like_degrees = in_range.sum() >= np.isfinite(x + y).sum() / 2
    systems = [surface.lattice.crs for surface in terrain.surface.chain()] if terrain else []
    projected = list({crs.srs: crs for crs in systems if crs.is_projected}.values())
    if like_degrees and (named_degrees or not any(map(geodesy.is_local, projected))):
        return geodesy.WGS84
    if len(projected) == 1 and not named_degrees:
        name = (
            "the DEM's site grid"
            if geodesy.is_local(projected[0])
            else f"the DEM's CRS, {projected[0].name}"
        )
        log.info(
            f"{table.name}: its coordinates were taken to be in {name}. If they are not, give "
            "--crs."
        )
        return projected[0]
    row = int(np.argmax(~in_range & np.isfinite(x + y)))
    raise InputError(
        f"{table.name}, {table.where(row)}: {x[row]:.10g}, {y[row]:.10g} are not degrees. Give "
        "their CRS with --crs, such as EPSG:32636."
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
    x, y = (read_numbers(table, place, decimal) for place in places)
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
    crs = crs or (geodesy.parse_crs(table.crs, table.name) if table.crs else None)
    if not table.has_header and None in named:
        _name_bare_columns(table)
    across, down, named_degrees = _coordinate_columns(table, crs, *named)
    x, y = _numbers(table, (across, down), named_degrees or not (crs and crs.is_projected), decimal)
    crs = crs or _infer_crs(table, x, y, named_degrees, terrain)
    if crs.is_projected and headers.length_unit(table.labels[across]) == 1000:
        x, y = (part * 1000 / crs.axis_info[0].unit_conversion_factor for part in (x, y))
    return Coordinates(crs, x, y), (across, down)
