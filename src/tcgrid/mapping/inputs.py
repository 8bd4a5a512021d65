"""The columns, grids and plane coordinates that maps and the companion methods start from."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.base.arguments import warn_unused
from tcgrid.base.errors import InputError, count, log, warn
from tcgrid.base.units import gravity_named
from tcgrid.io.dems.settling import read_grid
from tcgrid.io.stations import headers
from tcgrid.io.stations.numbers import is_missing, looks_numeric
from tcgrid.io.stations.own_columns import result_place
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model import column_names
from tcgrid.model.column_names import Anomaly
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table, as_text, as_texts
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel

_ANOMALIES = [
    name
    for anomaly in (Anomaly.COMPLETE, Anomaly.BOUGUER)
    for name in (column_names.filtered(anomaly), anomaly)
]
OUTLIER_FLAGS = "anomaly_outlier", "impossible_anomaly"
_TABLES = {
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".xlsx",
    ".geojson",
    ".json",
    "",
    ".xls",
    ".ods",
    ".shp",
    ".out",
    ".kml",
    ".kmz",
    ".tab",
    ".dfn",
}


def numbers(table: Table, place: int, decimal: str | None = None) -> np.ndarray:
    """A column's numbers, with NaN for its empty cells and dummies. Any other text is an error."""
    values = read_numbers(table, place, decimal, 999)
    for row in sorted({*np.flatnonzero(~np.isfinite(values)).tolist(), *table.misshapen}):
        cell = as_text(table.rows[row][place]).strip()
        if not (is_missing(cell) or looks_numeric(cell)) or row in table.misshapen:
            problem = (
                "the row has the wrong number of cells"
                if row in table.misshapen
                else f"{cell!r} is not a number"
            )
            raise InputError(
                f"{table.name}, {table.where(row)}, column {table.header[place]!r}: {problem}. "
                "Correct or remove the row."
            )
    return values


def in_mgal(table: Table, place: int, decimal: str | None = None) -> np.ndarray:
    return numbers(table, place, decimal) * (gravity_named(table.labels[place]) or 1.0)


def complete(table: Table, *values: np.ndarray) -> np.ndarray:
    """The rows that have all these values. The others are reported."""
    whole: np.ndarray = np.logical_and.reduce(np.isfinite(values))
    if not whole.all():
        warn(
            f"{table.name}: left out {count(int((~whole).sum()), 'row')} with a missing value. "
            f"The first is {table.where(int(np.argmin(whole)))}.",
            mgal=1,
        )
    return whole


def named_anomalies(table: Table) -> list[int]:
    return [place for place, name in enumerate(table.header) if "anomaly" in headers.words(name)]


def anomaly_column(table: Table, given: str | None) -> int:
    """The named column; or else the Bouguer anomaly of `tcgrid reduce`, the only anomaly, or
    gravity."""
    if given is not None:
        return headers.named(table, given, "--column")
    found = [table.header.index(name) for name in _ANOMALIES if name in table.header][:1]
    found = found or named_anomalies(table)
    found = found or [
        place for place, name in enumerate(table.header) if headers.role_of(name) == "gravity"
    ]
    if len(found) != 1:
        raise InputError(
            f"{table.name}: cannot tell which column is the anomaly, among {table.listing()}. "
            "Name it with --column."
        )
    log.info(f"{table.name}: the column {table.header[found[0]]!r} is used as the anomaly.")
    return found[0]


def depends_on_gravity(name: str) -> bool:
    """Whether a wrong reading of gravity spoils this result."""
    anomalies = {value for key, value in vars(Anomaly).items() if key.isupper()}
    others = column_names.OBSERVED, column_names.DISTURBANCE, column_names.MEAN_GRAVITY
    return column_names.unfiltered(name) in {*anomalies, *others, column_names.GEOID_SEPARATION}


def flagged_outliers(table: Table, place: int) -> np.ndarray:
    """The rows that tcgrid flagged for their gravity, if this column is made from gravity."""
    flags = result_place(table, column_names.FLAGS)
    if flags is None or not depends_on_gravity(table.header[place]):
        return np.zeros(len(table.rows), bool)
    cells = as_texts(table.column(flags))
    return np.array([any(word in cell for word in OUTLIER_FLAGS) for cell in cells], bool)


def anomalies(
    stations: Survey, column: str | None, without_outliers: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Longitude, latitude and anomaly of the stations that have them."""
    table = stations.as_table()
    place = anomaly_column(table, column)
    values = in_mgal(table, place, stations.decimal)
    whole = complete(table, stations.lon, values)
    if without_outliers and (flagged := flagged_outliers(table, place) & whole).any():
        log.info(
            f"{table.name}: left out {count(int(flagged.sum()), 'station')} that tcgrid flagged as "
            f"outliers. The first is {stations.mention(int(flagged.argmax()))}."
        )
        whole = whole & ~flagged
    if whole.sum() < 4:
        raise InputError(
            f"{table.name} has {count(int(whole.sum()), 'station')} with an anomaly. Give at "
            "least 4."
        )
    return stations.lon[whole], stations.lat[whole], values[whole]


def _has_points(path: Any) -> bool:
    """Whether a file is a GeoPackage of features. That format can also store a grid."""
    if Path(path).suffix.lower() != ".gpkg":
        return False
    import pyogrio

    try:
        return len(pyogrio.list_layers(path)) > 0
    except RuntimeError:
        return False


def as_grid(source: Any, crs: Any) -> Surface | None:
    """The source as a grid, or None if it is a table."""
    is_file = isinstance(source, str | os.PathLike)
    is_grid = (
        Path(source).suffix.lower() not in _TABLES and not _has_points(source)
        if is_file
        else type(source).__name__ in ("Dem", "DataArray", "Dataset")
    )
    return read_grid(source, "the anomaly grid", crs) if is_grid else None


def has_terrain(terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray) -> bool:
    """Whether a DEM lies under any of a sample of these places."""
    some = slice(None, None, len(lon) // 200 + 1)
    return bool(np.isfinite(terrain.heights(lon[some], lat[some])).any())


def plane(lon: np.ndarray, lat: np.ndarray) -> CRS:
    """A conformal projection in metres, true to scale in the middle of these places."""
    middle = geodesy.mean_longitude(lon)
    return CRS.from_proj4(
        f"+proj=stere +lat_0={np.mean(lat):.4f} +lon_0={middle:.4f} +datum=WGS84 +units=m"
    )


def warn_unused_columns(options: Mapping[str, object]) -> None:
    warn_unused(options, "on a grid. Name a netCDF variable as in 'file.nc?name'", mgal=1)
