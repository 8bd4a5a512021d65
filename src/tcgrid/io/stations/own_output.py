"""Reads an output of tcgrid as the first run read its input.

An output repeats the user's columns unconverted, so the first run's options apply to them exactly
once, whether the user repeats the options or they are recalled. They are recalled from OUT.json.
Without it, the conversion of the heights is worked out from ``height_used_m``. The columns of
results are hidden while the user's columns are chosen.
"""

import contextlib
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tcgrid.base import units
from tcgrid.base.errors import InputError, attempt, log
from tcgrid.io.stations import headers, own_columns
from tcgrid.io.stations.own_checks import ROUNDING, check_heights, check_without_record, source_of
from tcgrid.io.stations.own_columns import result_place
from tcgrid.io.stations.own_record import record_of, recorded_options, spelled, typed_apostrophes
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.column_names import DEM_HEIGHT, HEIGHT_USED, INSTRUMENT_HEIGHT_USED
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table
from tcgrid.model.terrain.terrain_model import TerrainModel

Options = dict[str, Any]  # the fields of a Reading that are not at their defaults
Read = Callable[[Table, Options], Survey]

_POSITION = "lon_column", "lat_column", "crs", "west_positive"
_DATUM = "height_offset", "geoid"
_CONVERSION = "height_units", "height_positive", *_DATUM
_HEIGHT = "height_column", *_CONVERSION
_GEOMETRY = {f"{prefix}{axis}" for prefix in ("", "point_") for axis in ("lon", "lat", "x", "y")}


def place_named(table: Table, name: Any) -> int | None:
    with contextlib.suppress(InputError):
        return None if name is None else headers.named(table, name, "")
    return None


def _omit(options: Mapping[str, Any], *names: str) -> Options:
    return {name: value for name, value in options.items() if name not in names}


def _is_new(table: Table, name: str, given: Options, first: Options) -> bool:
    """Whether the user gave an option that the first run did not have."""
    if name not in given:
        return False
    if name.endswith("_column"):
        return place_named(table, given[name]) != place_named(table, first.get(name))
    if name == "geoid" and name in first:
        return os.path.basename(str(given[name])) != os.path.basename(first[name])
    return str(given[name]) != str(first.get(name))


def _heights_from_values(table: Table, given: Options, recorded: Options | None) -> Options:
    """The options that give ``height_used_m``, as far as the record does not state them."""
    place = result_place(table, HEIGHT_USED)
    if place is None:
        return {}
    names = {sign * size: name for name, size in units.HEIGHT_UNITS.items() for sign in (1, -1)}
    decimal = given.get("decimal") or (recorded or {}).get("decimal")
    relation = source_of(table, read_numbers(table, place), list(names), decimal)
    is_stated = recorded is not None or any(name in given for name in _DATUM)
    if relation is None or not (relation.is_exact or is_stated):
        is_stated = is_stated or (relation is None and any(name in given for name in _HEIGHT))
        return {} if is_stated else {"height_column": HEIGHT_USED}
    options: Options = {"height_column": table.header[relation.place]}
    if abs(relation.scale) != (headers.length_unit(table.labels[relation.place]) or 1.0):
        options["height_units"] = names[relation.scale]
    if relation.scale < 0:
        options["height_positive"] = "down"
    if not is_stated and abs(relation.offset) > ROUNDING / 2:
        options["height_offset"] = round(relation.offset, 3)
    return options


def _first_options(table: Table, given: Options, record: Mapping[str, Any]) -> Options:
    """The options of the first run, from its record and from the table."""
    recorded = recorded_options(record) if record else None
    if recorded is not None:
        if "geoid" in recorded and "geoid" not in given and not os.path.isfile(recorded["geoid"]):
            if result_place(table, HEIGHT_USED) is None:
                return recorded  # the reader reports the missing file
            recorded = _omit(recorded, *_HEIGHT) | {"height_column": HEIGHT_USED}
        # The user may have renamed or removed a column.
        lost = [name for name in recorded if name.endswith("_column")]
        lost = [name for name in lost if place_named(table, recorded[name]) is None]
        recorded = _omit(recorded, *lost)
    first = _heights_from_values(table, given, recorded)
    if recorded and _is_new(table, "height_column", recorded, first):
        first = {}
    if result_place(table, INSTRUMENT_HEIGHT_USED) is not None:
        first["instrument_height"] = INSTRUMENT_HEIGHT_USED
    return first | (recorded or {})


def _merged(table: Table, given: Options, first: Options) -> Options:
    """The user's options, and those of the first run that they do not replace."""
    if "lon_column" in first and _is_new(table, "lon_column", given, first):
        first = _omit(first, *_POSITION)
    if "height_column" in first and _is_new(table, "height_column", given, first):
        first = _omit(first, *_HEIGHT)
    if any(name in given and name not in first for name in _DATUM):
        first = _omit(first, *_DATUM)
    return first | given


def _without_second_conversion(table: Table, options: Options, first: Options) -> Options:
    """A column of results is already in metres above sea level."""
    if place_named(table, options.get("height_column")) not in table.results:
        return options
    knows_first = place_named(table, first.get("height_column")) not in {None, *table.results}
    done = {
        name: options[name]
        for name in _CONVERSION
        if name in options and not (knows_first and name in _DATUM and name not in first)
    }
    if done:
        log.info(
            f"{table.name}: {options['height_column']!r} is already in metres above sea level, so "
            f"{spelled(done)} was not applied to it."
        )
    return _omit(options, *done)


def _read_users_columns(table: Table, options: Options, read: Read) -> Survey:
    """Read the stations with the results hidden, except for any that an option names."""
    names = [name for name in options if name.endswith("_column")]
    places = {name: headers.named(table, options[name], spelled({name: True})) for name in names}
    shown = set(places.values())
    if isinstance(stand := options.get("instrument_height"), str) and stand in table.header:
        shown.add(table.header.index(stand))
    view, kept = own_columns.without(table, table.results - shown)
    by_number = [name for name in names if str(options[name]).isdigit()]
    survey = read(view, options | {name: kept.index(places[name]) + 1 for name in by_number})
    table.dummies = view.dummies
    roles = {role: kept[place] for role, place in survey.roles.items()}
    return replace(survey, table=table, roles=roles)


def _points_or_columns(
    table: Table, options: Options, is_changed: bool, read: Read
) -> tuple[Table, Options]:
    """The points of a GIS output are already converted, and its columns of coordinates are not.

    The columns are read if they still give the points, or if the user changed how to read them.
    """
    of_points = {
        place
        for place in table.fixed.values()
        if place > max(table.results) and table.header[place] in _GEOMETRY
    }
    if not (of_points or is_changed):
        return table, _omit(options, *_POSITION)
    columns = replace(own_columns.without(table, of_points)[0], fixed={}, crs=None)
    if is_changed:
        return columns, options
    placing = _omit(options, "geoid", "near_points", "near_zones", "near_radius")
    by_columns = attempt(_read_users_columns, columns, placing, read)
    by_points = attempt(_read_users_columns, table, _omit(placing, *_POSITION), read)
    if by_columns and by_points:
        apart = (by_columns.lonlat - by_points.lonlat + 180) % 360 - 180
        is_placed = np.isfinite(by_points.lon)
        if (np.abs(apart[is_placed]) < 1e-7).all():
            return columns, options
    if ignored := {name: options[name] for name in _POSITION[2:] if name in options}:
        log.info(
            f"{table.name}: the stations were placed at the file's points. These are already "
            f"converted, so {spelled(ignored)} was not applied to them."
        )
    return table, _omit(options, *_POSITION)


def _read_output(table: Table, given: Options, read: Read, terrain: TerrainModel | None) -> Survey:
    record = record_of(table, given)
    if table.line_word == "line" and not record.get("csv_as_typed"):
        table = own_columns.without_apostrophes(table, typed_apostrophes(record))
    table = own_columns.with_slipped_rows(table)
    first = _first_options(table, given, record)
    options = _merged(table, given, first)
    has_dem_heights = result_place(table, DEM_HEIGHT) is not None
    was_on_dem = record.get("settings", {}).get("station_height") == "dem"
    if was_on_dem and has_dem_heights and not terrain and "platform_column" not in options:
        options["height_column"] = DEM_HEIGHT
    options = _without_second_conversion(table, options, first)
    if table.fixed:
        is_changed = bool(record) and any(_is_new(table, name, given, first) for name in _POSITION)
        table, options = _points_or_columns(table, options, is_changed, read)
    survey = _read_users_columns(table, options, read)
    lacks_heights = not {"height", "depth"} & survey.roles.keys()
    if lacks_heights and has_dem_heights:
        options = _omit(options, *_CONVERSION) | {"height_column": DEM_HEIGHT}
        survey = attempt(_read_users_columns, table, options, read) or survey
        log.info(f"{table.name} has no other heights, so {DEM_HEIGHT!r} was used.")
    recalled = {name: value for name, value in options.items() if name not in given}
    recalled = _omit(recalled, "lon_column", "lat_column", "height_column", "id_column")
    if recalled:  # the reader has already named those four columns
        log.info(f"{table.name} was read as in the run that wrote it, with {spelled(recalled)}.")
    check_heights(survey, given, any(_is_new(table, name, given, first) for name in _CONVERSION))
    if not record:
        check_without_record(survey, terrain)
    # An old column of converted heights must not pass for that of the new run.
    adjusted = survey.adjusted or result_place(table, HEIGHT_USED) is not None
    return replace(survey, adjusted=adjusted, options=options, earlier_run=record)


def read_any_table(source: Any, given: Options, read: Read, terrain: TerrainModel | None) -> Survey:
    """Read stations from a user's table or an output. ``read`` reads a table with options."""
    of_file = given.get("sheet"), given.get("encoding"), given.get("layout")
    table = own_columns.open_table(source, *of_file)
    if table.results:
        return _read_output(table, _omit(given, "sheet", "layout"), read, terrain)
    return replace(read(table, given), options=given)
