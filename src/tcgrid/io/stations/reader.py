"""From a table or arrays to stations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS

from tcgrid.base import geodesy, units
from tcgrid.base.arguments import choice, fields_from, keep, tell_idle
from tcgrid.base.errors import InputError, log
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.signatures import public
from tcgrid.io.dems.opening import as_model, read_grid
from tcgrid.io.kinds import GridSource, StationSource, TableSource, TerrainSource
from tcgrid.io.stations import headers
from tcgrid.io.stations.coordinates import read_coordinates
from tcgrid.io.stations.near_tables import with_measured
from tcgrid.io.stations.quantities import HIGHEST, LOWEST, read_heights
from tcgrid.io.stations.tables import read_table
from tcgrid.model.stations import Stations, stations_of, survey_of
from tcgrid.model.survey import Coordinates, Survey
from tcgrid.model.table import MOST_ROWS, Table, as_text
from tcgrid.model.terrain.terrain_model import TerrainModel


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a table of stations is to be read. ``read_stations`` describes each field."""

    crs: Any = None
    lon_column: str | int | None = None
    lat_column: str | int | None = None
    height_column: str | int | None = None
    id_column: str | int | None = None
    height_units: str | None = None
    height_offset: float | str = 0.0
    geoid: Any = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    near_points: Any = None
    near_zones: Any = None
    near_radius: float | str | None = None

    def __post_init__(self) -> None:
        if self.height_units is not None:
            keep(self, height_units=choice(self.height_units, units.HEIGHT_UNITS, "--height-units"))

    @property
    def system(self) -> CRS | None:
        local = isinstance(self.crs, str) and self.crs == "local"
        return None if self.crs is None or local else geodesy.parse_crs(self.crs, "--crs")

    def for_points(self) -> "Reading":
        """What also holds for a table of surveyed points."""
        shared = ("crs", "height_units", "height_offset", "geoid", "decimal")
        return Reading(**{name: getattr(self, name) for name in shared})


def _placed(coordinates: Coordinates, height: np.ndarray, unit: float, **known: Any) -> Survey:
    lon, lat = (np.array(part) for part in geodesy.to_lonlat(*coordinates))
    survey = Survey(
        lon, lat, height, coordinates=coordinates, adjusted=unit != 1, given_height=height, **known
    )
    _mark_problems(survey, coordinates)
    return survey


def _from_arrays(source: Any, reading: Reading, terrain: TerrainModel | None) -> Survey:
    try:
        x, y, height = (np.array(part, float).ravel() for part in np.broadcast_arrays(*source))
    except (ValueError, TypeError):
        raise InputError(
            "Stations as arrays must be three of the same length: (lon, lat, height)."
        ) from None
    if not 0 < len(x) <= MOST_ROWS:
        raise InputError(f"There are {len(x):,} stations; give from 1 to {MOST_ROWS:,}.")
    own = terrain.surface.lattice.crs if terrain else geodesy.WGS84
    crs = reading.system or (own if geodesy.is_local(own) else geodesy.WGS84)
    unit = units.HEIGHT_UNITS[reading.height_units or "m"]
    return _placed(Coordinates(crs, x, y), height * unit, unit)


def _from_table(table: Table, reading: Reading, terrain: TerrainModel | None) -> Survey:
    named = reading.lon_column, reading.lat_column
    coordinates, (x, y) = read_coordinates(table, reading.system, named, reading.decimal, terrain)
    found = {
        "id": headers.find(table, "id", reading.id_column),
        "x": x,
        "y": y,
        "height": headers.find(table, "height", reading.height_column),
    }
    roles = {role: place for role, place in found.items() if place is not None}
    if len({x, y, roles.get("height")}) < 3:
        raise InputError(
            f"{table.name}: one column was named for two things. Check --lon-column, "
            "--lat-column and --height-column."
        )
    height, unit = np.full(len(table.rows), np.nan), 1.0
    if "height" in roles:
        height, unit = read_heights(table, roles["height"], reading.height_units, reading.decimal)
    _tell_columns(table, roles, coordinates.crs, unit)
    files = (table.path,) if table.path else ()
    return _placed(
        coordinates, height, unit, table=table, roles=roles, files=files, decimal=reading.decimal
    )


def _above_sea_level(survey: Survey, reading: Reading) -> Survey:
    """With the offset added to the heights, and the geoid taken from them."""
    offset = units.length(reading.height_offset, "--height-offset")
    survey = replace(
        survey, height=survey.height + offset, adjusted=survey.adjusted or bool(offset)
    )
    if reading.geoid is None:
        return survey
    surface = read_grid(reading.geoid, "--geoid")
    undulation = surface.owners(survey.lon, survey.lat)[0]
    if np.nanmax(np.abs(undulation), initial=0) > 150:
        raise InputError(
            f"--geoid: {surface.name} holds values beyond 150 m, so it is not a geoid. Give geoid "
            "heights in metres."
        )
    for row in np.flatnonzero(np.isnan(undulation) & np.isfinite(survey.lon)).tolist():
        survey.problems.setdefault(row, f"it lies outside the geoid grid {surface.name}")
    files = (*survey.files, *(file for raster in surface.mosaic.rasters for file in raster.files))
    return replace(survey, height=survey.height - undulation, adjusted=True, files=files)


def read_survey(source: Any, reading: Reading, terrain: TerrainModel | None = None) -> Survey:
    if isinstance(source, tuple | list):
        of_tables = (
            "lon_column",
            "lat_column",
            "height_column",
            "id_column",
            "sheet",
            "encoding",
            "decimal",
        )
        tell_idle(
            {name: getattr(reading, name) is not None for name in of_tables},
            "on stations given as arrays",
        )
        survey = _from_arrays(source, reading, terrain)
    else:
        survey = _from_table(read_table(source, reading.sheet, reading.encoding), reading, terrain)
    survey = replace(_above_sea_level(survey, reading), height_units=reading.height_units)
    near = reading.near_points, reading.near_zones, reading.near_radius
    if all(each is None for each in near):
        return survey
    return with_measured(
        survey,
        *near,
        reading.encoding,
        lambda points: read_survey(points, reading.for_points(), terrain),
    )


@public()
def read_stations(
    source: TableSource | Sequence[ArrayLike],
    *,
    crs: CrsLike | None = None,
    terrain: TerrainSource | None = None,
    lon_column: str | int | None = None,
    lat_column: str | int | None = None,
    height_column: str | int | None = None,
    id_column: str | int | None = None,
    height_units: str | None = None,
    height_offset: float | str = 0.0,
    geoid: GridSource | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    near_points: TableSource | None = None,
    near_zones: TableSource | None = None,
    near_radius: float | str | None = None,
) -> Stations:
    """Read and check stations.

    Parameters
    ----------
    source
        A file, a DataFrame, a mapping of columns, or arrays ``(lon, lat, height)``.
    crs
        That of the coordinates, as anything that pyproj reads. Default: WGS84 degrees.
    terrain
        Projected coordinates with no ``crs`` are taken to be in this terrain's.
    lon_column, lat_column, height_column, id_column
        A header, or a number from 1. By default the columns are found by their usual names.
    height_units
        'm', 'ft' or 'us-ft'. Default: the header's unit, or metres.
    height_offset
        Added to every height: metres, or text with a unit.
    geoid
        A grid of geoid heights in metres, which are subtracted from ellipsoidal heights.
    sheet
        A workbook's sheet.
    encoding
        A text file's, such as 'cp1254'.
    decimal
        'point' or 'comma', where the file leaves it open.
    near_points, near_zones
        Tables of surveyed points, or of field estimates in Hammer's zones, that replace the DEM
        near each station.
    near_radius
        How far they replace it: metres, or text with a unit.
    """
    reading = Reading(**fields_from(Reading, locals()))
    return stations_of(read_survey(source, reading, None if terrain is None else as_model(terrain)))


def as_survey(stations: StationSource, terrain: TerrainModel | None = None) -> Survey:
    if isinstance(stations, Survey):
        return stations
    if isinstance(stations, Stations):
        return survey_of(stations)
    return read_survey(stations, Reading(), terrain)


def _tell_columns(table: Table, used: dict[str, int], crs: CRS, unit: float) -> None:
    roles = {"x": "x", "y": "y"} if crs.is_projected else {"x": "longitude", "y": "latitude"}
    roles["height"] = "height in " + {1.0: "metres", 1000.0: "km"}.get(unit, "feet")
    each = (f"{table.header[place]!r} as {roles.get(role, role)}" for role, place in used.items())
    log.info(f"{table.name}: columns used: {', '.join(each)}.")


def _mark_problems(survey: Survey, given: Coordinates) -> None:
    """Note what is wrong with each bad row, and set its position or its height to NaN."""
    table, lon, lat, height = survey.table, survey.lon, survey.lat, survey.height

    def note(rows: np.ndarray, role: str, complaint: str, values: np.ndarray) -> None:
        for row in np.flatnonzero(rows).tolist():
            cell = f"{role} {values[row]}"
            if table:
                place = survey.roles[role]
                cell = f"{table.header[place]} {as_text(table.rows[row][place])[:40]!r}"
            survey.problems.setdefault(row, f"{cell} {complaint}")

    for row in table.misshapen if table else ():
        survey.problems[row] = (
            "its cells do not line up with the header; quote text that holds the separator, and "
            "decimal commas too"
        )
        lon[row] = np.nan
    note(~np.isfinite(given.x), "x", "is not a coordinate", given.x)
    note(~np.isfinite(given.y), "y", "is not a coordinate", given.y)
    swapped = "latitude and longitude may be swapped (see --lon-column and --lat-column)"
    note(np.abs(lat) > 90, "y", f"is beyond 90°; {swapped}", given.y)
    note(~(np.abs(lon) <= 360), "x", "is out of range; check --crs", given.x)
    placeless = ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
    lon[placeless] = lat[placeless] = np.nan
    if table is None or "height" in survey.roles:
        unusable = ~((height >= LOWEST) & (height <= HIGHEST))
        note(unusable, "height", "is not a height", height)
        height[unusable] = np.nan
