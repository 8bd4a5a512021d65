"""From a table to stations: columns, numbers, units and coordinates."""

from typing import Any

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy, units
from tcgrid.base.errors import InputError, log
from tcgrid.io.dems.opening import read_grid
from tcgrid.io.stations import headers, numbers
from tcgrid.io.stations.tables import read_table
from tcgrid.model.method_options import choice
from tcgrid.model.survey import Stations
from tcgrid.model.table import MOST_ROWS, Table, as_text
from tcgrid.model.terrain.terrain_model import Terrain

LOWEST, HIGHEST = -12_000.0, 500_000.0
_MISSING_MARKS = (-9999.0, -9999.9, -9999.99, -32768.0, 99999.0)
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
    table: Table, x: np.ndarray, y: np.ndarray, named_degrees: bool, terrain: Terrain | None
) -> CRS:
    in_range = (np.abs(x) <= 360) & (np.abs(y) <= 360)
    like_degrees = in_range.sum() >= np.isfinite(x + y).sum() / 2
    systems = [surface.lattice.crs for surface in terrain._surface.chain()] if terrain else []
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


def _from_arrays(source: Any) -> tuple[np.ndarray, ...]:
    try:
        x, y, height = (np.array(part, float).ravel() for part in np.broadcast_arrays(*source))
    except (ValueError, TypeError):
        raise InputError(
            "Stations as arrays must be three of the same length: (lon, lat, height)."
        ) from None
    if not 0 < len(x) <= MOST_ROWS:
        raise InputError(f"There are {len(x):,} stations; give from 1 to {MOST_ROWS:,}.")
    return x, y, height


def _heights(
    table: Table, place: int, height_units: str | None, decimal: str | None
) -> tuple[np.ndarray, float]:
    unit = (
        units.HEIGHT_UNITS[height_units]
        if height_units
        else headers.length_unit(table.labels[place]) or 1.0
    )
    suffixes = {
        name: metres / unit
        for name, metres in {**units.HEIGHT_UNITS, "feet": units.HEIGHT_UNITS["ft"]}.items()
    }
    values = read_numbers(table, place, decimal, suffixes=suffixes)
    return np.where(np.isin(values, _MISSING_MARKS), np.nan, values) * unit, unit


def read_stations(
    source: Any,
    *,
    crs: Any = None,
    terrain: Terrain | None = None,
    lon_column: str | int | None = None,
    lat_column: str | int | None = None,
    height_column: str | int | None = None,
    id_column: str | int | None = None,
    height_units: str | None = None,
    height_offset: float | str = 0.0,
    geoid: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    near_points: Any = None,
    near_zones: Any = None,
    near_radius: float | str | None = None,
) -> Stations:
    """Read stations from a file, a DataFrame, a mapping of columns, or arrays ``(lon, lat,
    height)``.

    ``crs`` is that of the coordinates; projected coordinates without one take that of ``terrain``.
    Columns are found by their usual names, or named by header or by number from 1.
    ``height_offset`` is added to the heights, and the grid ``geoid`` is subtracted from them.
    ``decimal`` is 'point' or 'comma'. ``near_points`` and ``near_zones`` are tables of measured
    terrain that replace the DEM out to ``near_radius``.
    """
    height_units = height_units and choice(height_units, units.HEIGHT_UNITS, "--height-units")
    offset = units.length(height_offset, "--height-offset")
    system = None if crs is None or crs == "local" else geodesy.parse_crs(crs, "--crs")
    table, used = None, {}
    if isinstance(source, tuple | list):
        x, y, height = _from_arrays(source)
        unit = units.HEIGHT_UNITS[height_units or "m"]
        height *= unit
        local = terrain and geodesy.is_local(terrain._surface.lattice.crs)
        system = system or (terrain._surface.lattice.crs if terrain and local else geodesy.WGS84)
    else:
        table = read_table(source, sheet, encoding)
        system = system or (geodesy.parse_crs(table.crs, table.name) if table.crs else None)
        if not table.has_header and (lon_column is None or lat_column is None):
            _name_bare_columns(table)
        across, down, named_degrees = _coordinate_columns(table, system, lon_column, lat_column)
        x, y = (
            (_angles(table, across, "lon"), _angles(table, down, "lat"))
            if named_degrees or not (system and system.is_projected)
            else (np.empty(0),) * 2
        )
        if not len(x) or not np.mean((np.abs(x) <= 360) & (np.abs(y) <= 360)) > 0.5:
            plain = [read_numbers(table, place, decimal) for place in (across, down)]
            if not len(x) or np.isfinite(plain[0] + plain[1]).sum() >= np.isfinite(x + y).sum():
                x, y = plain
        system = system or _infer_crs(table, x, y, named_degrees, terrain)
        if system.is_projected and headers.length_unit(table.labels[across]) == 1000:
            x, y = (part * 1000 / system.axis_info[0].unit_conversion_factor for part in (x, y))
        found = {
            "id": headers.find(table, "id", id_column),
            "x": across,
            "y": down,
            "height": headers.find(table, "height", height_column),
        }
        used = {role: place for role, place in found.items() if place is not None}
        if len({used["x"], used["y"], used.get("height")}) < 3:
            raise InputError(
                f"{table.name}: one column was named for two things. Check --lon-column, "
                "--lat-column and --height-column."
            )
        height, unit = (
            _heights(table, used["height"], height_units, decimal)
            if "height" in used
            else (np.full(len(x), np.nan), 1.0)
        )
        _tell_columns(table, used, system, unit)

    lon, lat = (np.array(part) for part in geodesy.to_lonlat(system, x, y))
    problems = _problems(table, used, x, y, lon, lat, height)
    files: tuple[str, ...] = (table.path,) if table and table.path else ()
    given_height, height = height, height + offset
    if geoid is not None:
        surface = read_grid(geoid, "--geoid")
        undulation = surface.owners(lon, lat)[0]
        if np.nanmax(np.abs(undulation), initial=0) > 150:
            raise InputError(
                f"--geoid: {surface.name} holds values beyond 150 m, so it is not a geoid. Give "
                "geoid heights in metres."
            )
        for row in np.flatnonzero(np.isnan(undulation) & np.isfinite(lon)).tolist():
            problems.setdefault(row, f"it lies outside the geoid grid {surface.name}")
        height -= undulation
        files += tuple(file for raster in surface.mosaic.rasters for file in raster.files)
    stations = Stations(
        lon,
        lat,
        height,
        table,
        used,
        (system, x, y),
        problems,
        bool(offset or geoid is not None or unit != 1),
        files,
        decimal,
        given_height,
    )
    if near_points is None and near_zones is None and near_radius is None:
        return stations
    from tcgrid.io.stations.near_tables import with_measured

    def read_points(points: Table) -> Stations:
        return read_stations(
            points,
            crs=crs,
            terrain=terrain,
            height_units=height_units,
            height_offset=offset,
            geoid=geoid,
            decimal=decimal,
        )

    return with_measured(stations, near_points, near_zones, near_radius, read_points)


def _tell_columns(table: Table, used: dict[str, int], crs: CRS, unit: float) -> None:
    roles = {"x": "x", "y": "y"} if crs.is_projected else {"x": "longitude", "y": "latitude"}
    roles["height"] = "height in " + {1.0: "metres", 1000.0: "km"}.get(unit, "feet")
    log.info(
        f"{table.name}: columns used: "
        + ", ".join(
            f"{table.header[place]!r} as {roles.get(role, role)}" for role, place in used.items()
        )
        + "."
    )


def _problems(
    table: Table | None,
    used: dict[str, int],
    x: np.ndarray,
    y: np.ndarray,
    lon: np.ndarray,
    lat: np.ndarray,
    height: np.ndarray,
) -> dict[int, str]:
    """What is wrong with each bad row. Its position or its height is set to NaN, in place."""
    problems: dict[int, str] = {}

    def note(rows: np.ndarray, role: str, complaint: str, values: np.ndarray) -> None:
        for row in np.flatnonzero(rows).tolist():
            cell = (
                f"{table.header[used[role]]} {as_text(table.rows[row][used[role]])[:40]!r}"
                if table
                else f"{role} {values[row]}"
            )
            problems.setdefault(row, f"{cell} {complaint}")

    for row in table.misshapen if table else ():
        problems[row] = (
            "its cells do not line up with the header; quote text that holds the separator, and "
            "decimal commas too"
        )
        lon[row] = np.nan
    note(~np.isfinite(x), "x", "is not a coordinate", x)
    note(~np.isfinite(y), "y", "is not a coordinate", y)
    note(
        np.abs(lat) > 90,
        "y",
        "is beyond 90°; latitude and longitude may be swapped (see --lon-column and --lat-column)",
        y,
    )
    note(~(np.abs(lon) <= 360), "x", "is out of range; check --crs", x)
    placeless = ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
    lon[placeless] = lat[placeless] = np.nan
    if table is None or "height" in used:
        unusable = ~((height >= LOWEST) & (height <= HIGHEST))
        note(unusable, "height", "is not a height", height)
        height[unusable] = np.nan
    return problems


def as_stations(stations: Any, terrain: Terrain | None = None) -> Stations:
    return stations if isinstance(stations, Stations) else read_stations(stations, terrain=terrain)
