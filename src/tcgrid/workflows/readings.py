"""Reads the columns that a reduction needs: observed gravity, and any corrections or ground heights
that replace a DEM.
"""

import math
from dataclasses import replace

import numpy as np

from tcgrid.base.errors import InputError, count, log, warn
from tcgrid.base.units import gravity_named
from tcgrid.io.stations import gravity, headers
from tcgrid.io.stations.heights import read_for
from tcgrid.io.stations.quantities import LOWEST, as_corrections, read_heights, read_numbers
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.table import as_text
from tcgrid.model.terrain.surface import HIGHEST_GROUND
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.reductions import normal
from tcgrid.reductions.conventions import Conventions
from tcgrid.workflows.checks.stations import warn_or_raise
from tcgrid.workflows.run.runner import Reader


def _usable(
    stations: Survey, column: int, values: np.ndarray, what: str, strict: bool
) -> np.ndarray:
    """A column's values. Rows without one are reported."""
    stations.as_table().read_as_numbers.add(column)
    if (bad := np.isnan(values) & np.isfinite(stations.lon)).any():
        table, row = stations.as_table(), int(np.argmax(bad))
        warn_or_raise(
            f"{table.name}: found {count(int(bad.sum()), 'row')} without a usable {what}, flagged "
            f"bad_value. The first is {stations.mention(row)}, where {table.header[column]} is "
            f"{as_text(table.rows[row][column])!r}. Correct the file and run again.",
            strict,
            mgal=math.inf,
        )
    return values


def _gravity_column(stations: Survey, conventions: Conventions) -> int | None:
    if stations.gravity_column is not None:
        return stations.gravity_column
    if conventions.gravity_column is not None:
        return headers.find(stations.as_table(), "gravity", conventions.gravity_column)
    return gravity.gravity_column(stations, conventions.gravity_offset)


def with_gravity(
    read: Reader[TerrainModel | None], settings: Settings, conventions: Conventions
) -> Reader[TerrainModel | None]:
    """A reader that also makes the choices about gravity, so that one message asks them all."""

    def read_all(radius: float) -> tuple[Survey, TerrainModel | None]:
        is_unnamed = conventions.gravity_column is None
        with read_for(ground_column=conventions.ground_column, seeks_gravity=is_unnamed):
            stations, terrain = read(radius)
        # An earlier run has already chosen. Offsets for each station are checked later.
        if (stations.table and stations.table.results) or np.ndim(conventions.gravity_offset):
            return stations, terrain
        column = _gravity_column(stations, conventions)
        if column is not None and stations.unit_is_assumed and settings.station_height != "free":
            gravity.question_height_unit(
                stations, column, conventions.gravity_offset, terrain is not None
            )
        return replace(stations, gravity_column=column), terrain

    return read_all


def observed_gravity(stations: Survey, conventions: Conventions, strict: bool) -> np.ndarray:
    """In mGal."""
    table, column = stations.as_table(), _gravity_column(stations, conventions)
    if column is None:
        raise InputError(
            f"{table.name}: found no observed gravity among {table.listing()}. Name it with "
            "--gravity-column."
        )
    values = read_numbers(table, column, stations.decimal) + conventions.gravity_offset
    unit, factor = normal.gravity_unit(values, f"{table.name}, column {table.header[column]!r}")
    if conventions.gravity_column is None:
        gravity.tell_doubts(stations, column, values * factor)
    if (named := gravity_named(table.labels[column])) and named != factor:
        warn(
            f"{table.name}: the values of {table.labels[column]!r} were read as {unit} because of "
            "their size, but the header names another unit. Check the unit, and any "
            "--gravity-offset.",
            mgal=1,
        )
    if conventions.tc_column is not None and factor != 1:
        other = table.labels[headers.named(table, conventions.tc_column, "--tc-column")]
        if not gravity_named(other):
            warn(
                f"{table.name}: gravity is in {unit}, but {other!r} names no unit, so it was read "
                "as mGal. If that is wrong, add the unit to its header.",
                mgal=10,
            )
    log.info(
        f"{table.name}: {table.header[column]!r} is observed gravity, in {unit} (judged by its "
        "size)."
    )
    return _usable(
        stations, column, normal.to_mgal(values) + conventions.potsdam_shift, "gravity", strict
    )


def given_corrections(stations: Survey, name: str | int, strict: bool) -> np.ndarray:
    table = stations.as_table()
    column = headers.named(table, name, "--tc-column")
    values = as_corrections(table, column, read_numbers(table, column, stations.decimal))
    return _usable(stations, column, values, "terrain correction", strict)


def ground_heights(
    stations: Survey, name: str | int, needed: np.ndarray, strict: bool
) -> np.ndarray:
    """In metres above sea level. They have the datum of the station heights, and unless their
    header names a unit, any unit that was given for those. Only the ``needed`` rows are read."""
    table = stations.as_table()
    column = headers.named(table, name, "--ground-column")
    unit = None if headers.length_unit(table.labels[column]) else stations.height_units
    ground = read_heights(table, column, unit, stations.decimal)[0]
    ground = np.where((ground >= LOWEST) & (ground <= HIGHEST_GROUND), ground, np.nan)
    is_converted = stations.given_height is None or column in table.results
    shift = 0.0 if is_converted else stations.height - stations.given_height
    return _usable(stations, column, np.where(needed, ground, 0.0), "ground height", strict) + shift


def ground_under_ship(stations: Survey, needed: np.ndarray, strict: bool) -> np.ndarray:
    """The sea floor's height, from the ``needed`` rows of the column of depths."""
    table, column = stations.as_table(), stations.roles["depth"]
    depth = read_heights(table, column, stations.height_units, stations.decimal)[0]
    depth = np.where(needed, depth, 0.0)
    # Some files give a depth its sign as a height.
    floor = -depth if np.nansum(depth) >= 0 else depth
    return _usable(
        stations, column, np.where((floor >= LOWEST) & (floor <= 0), floor, np.nan), "depth", strict
    )
