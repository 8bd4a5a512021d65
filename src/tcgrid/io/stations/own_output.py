"""Reads an output of tcgrid as the first run read its input.

An output repeats the user's columns unconverted, so the first run's options apply to them exactly
once, whether the user repeats the options or they are recalled. They are recalled from OUT.json.
Without it, the conversion of the heights is worked out from ``height_used_m``. The columns of
results are hidden while the user's columns are chosen.
"""

import contextlib
import contextvars
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tcgrid.base import units
from tcgrid.base.choices import Candidate, choose
from tcgrid.base.errors import InputError, count, log
from tcgrid.io.stations import headers, own_columns
from tcgrid.io.stations.own_columns import result_place
from tcgrid.io.stations.own_record import record_of, recorded_options, spelled, typed_apostrophes
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.column_names import DEM_HEIGHT, HEIGHT_USED, INSTRUMENT_HEIGHT_USED
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table

Options = dict[str, Any]  # the fields of a Reading that are not at their defaults
Read = Callable[[Table, Options], Survey]

_POSITION = "lon_column", "lat_column", "crs", "west_positive"
_DATUM = "height_offset", "geoid"
_CONVERSION = "height_units", "height_positive", *_DATUM
_HEIGHT = "height_column", *_CONVERSION
_GEOMETRY = {f"{prefix}{axis}" for prefix in ("", "point_") for axis in ("lon", "lat", "x", "y")}
_SAMPLE = 200  # rows
_ROUNDING = 0.002  # of a result that is written with three decimals or more
_FREE_AIR_GRADIENT = 0.3086  # mGal/m


class Relation(NamedTuple):
    """A result as ``scale * column + offset``."""

    place: int
    scale: float
    offset: float
    scatter: float  # the median distance from that line

    @property
    def is_exact(self) -> bool:
        return self.scatter < _ROUNDING


def source_of(
    table: Table, result: np.ndarray, scales: list[float], decimal: str | None
) -> Relation | None:
    """The user's column from which a result was converted, if the values show one."""
    step = len(table.rows) // _SAMPLE + 1
    few, result = replace(table, rows=table.rows[::step]), result[::step]
    found = []
    for place in sorted(set(range(len(table.header))) - table.results):
        with contextlib.suppress(InputError):
            values = read_numbers(few, place, decimal)
            known = np.isfinite(values + result)
            if known.sum() < 3:
                continue
            variation = np.median(np.abs(result[known] - np.median(result[known])))
            for scale in scales:
                shifts = result[known] - scale * values[known]
                offset = float(np.median(shifts))
                scatter = float(np.median(np.abs(shifts - offset)))
                if scatter < variation / 4:
                    found.append(Relation(place, scale, offset, scatter))

    def rank(each: Relation) -> tuple[bool, bool, float]:
        has_offset = abs(each.offset) > _ROUNDING / 2
        return not each.is_exact, each.is_exact and has_offset, round(each.scatter, 3)

    return min(found, key=rank, default=None)


def quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    """Try a way of reading, with no message and no recorded choice. It gives None if it fails."""

    def reject(_: object) -> bool:
        return False

    log.addFilter(reject)
    try:
        return contextvars.Context().run(function, *arguments)
    except InputError:
        return None
    finally:
        log.removeFilter(reject)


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
    if not is_stated and abs(relation.offset) > _ROUNDING / 2:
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
    by_columns = quietly(_read_users_columns, columns, placing, read)
    by_points = quietly(_read_users_columns, table, _omit(placing, *_POSITION), read)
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


def edited_rows(table: Table, relation: Relation, result: np.ndarray, decimal: Any) -> np.ndarray:
    """By how much each row departs from a relation. It is zero for the rows that follow it."""
    expected = relation.scale * read_numbers(table, relation.place, decimal) + relation.offset
    apart = np.nan_to_num(np.abs(expected - result))
    # A geoid varies by some metres over a survey.
    limit = 5 * _ROUNDING if relation.is_exact else 5 + 10 * relation.scatter
    return np.where(apart > limit, apart, 0.0)


def settle_edit(
    stations: Survey, quantity: str, used: int, other: int, mgal: np.ndarray, released: bool
) -> None:
    """Report that a user's column and the result that was made from it no longer agree.

    ``used`` is the column that was read, and ``mgal`` is the difference in each row.
    """
    table, rows = stations.as_table(), np.flatnonzero(mgal)
    if not len(rows):
        return
    evidence = (
        f"the two disagree in {count(len(rows), 'row')}, so the table was edited or the options "
        f"have changed; the first is {stations.mention(int(rows[0]))}"
    )

    def candidate(place: int, **known: Any) -> Candidate[int]:
        name = table.header[place]
        return Candidate(place, repr(name), f"--{quantity}-column {name}", **known)

    choose(
        f"the column of {quantity} in {table.name}",
        [candidate(used, released=released), candidate(other, evidence=evidence)],
        lambda *_: float(mgal.max()),
    )


def _check_heights(stations: Survey, given: Options, is_changed: bool) -> None:
    """Compare the heights that were read with those that the first run used."""
    table, height = stations.as_table(), stations.roles.get("height")
    place = result_place(table, HEIGHT_USED)
    if place is None or height is None:
        return
    used = read_numbers(table, place)
    on_dem = result_place(table, DEM_HEIGHT)
    if on_dem is not None:  # --station-height dem wrote the DEM's heights
        used = np.where(used == read_numbers(table, on_dem), np.nan, used)
    if height == place:
        scales = [sign * size for size in units.HEIGHT_UNITS.values() for sign in (1, -1)]
        relation = (
            None if "height_column" in given else source_of(table, used, scales, stations.decimal)
        )
        if relation:
            apart = edited_rows(table, relation, used, stations.decimal)
            settle_edit(
                stations, "height", place, relation.place, _FREE_AIR_GRADIENT * apart, False
            )
        return
    apart = np.nan_to_num(np.abs(stations.height - used))
    apart[apart < 5 * _ROUNDING] = 0
    if not (is_changed or "height_column" in given):
        settle_edit(stations, "height", height, place, _FREE_AIR_GRADIENT * apart, True)
    elif apart.any():
        log.info(
            f"{table.name}: the heights differ by up to {apart.max():.2f} m from those of the run "
            f"that wrote it, which are in {HEIGHT_USED!r}."
        )


def _read_output(table: Table, given: Options, read: Read, has_terrain: bool) -> Survey:
    record = record_of(table, given)
    if table.line_word == "line" and not record.get("csv_as_typed"):
        table = own_columns.without_apostrophes(table, typed_apostrophes(record))
    table = own_columns.with_slipped_rows(table)
    first = _first_options(table, given, record)
    options = _merged(table, given, first)
    has_dem_heights = result_place(table, DEM_HEIGHT) is not None
    was_on_dem = record.get("settings", {}).get("station_height") == "dem"
    if was_on_dem and has_dem_heights and not has_terrain and "platform_column" not in options:
        options["height_column"] = DEM_HEIGHT
    options = _without_second_conversion(table, options, first)
    if table.fixed:
        is_changed = bool(record) and any(_is_new(table, name, given, first) for name in _POSITION)
        table, options = _points_or_columns(table, options, is_changed, read)
    survey = _read_users_columns(table, options, read)
    lacks_heights = not {"height", "depth"} & survey.roles.keys()
    if lacks_heights and has_dem_heights:
        options = _omit(options, *_CONVERSION) | {"height_column": DEM_HEIGHT}
        survey = quietly(_read_users_columns, table, options, read) or survey
        log.info(f"{table.name} has no other heights, so {DEM_HEIGHT!r} was used.")
    recalled = {name: value for name, value in options.items() if name not in given}
    recalled = _omit(recalled, "lon_column", "lat_column", "height_column", "id_column")
    if recalled:  # the reader has already named those four columns
        log.info(f"{table.name} was read as in the run that wrote it, with {spelled(recalled)}.")
    _check_heights(survey, given, any(_is_new(table, name, given, first) for name in _CONVERSION))
    # An old column of converted heights must not pass for that of the new run.
    adjusted = survey.adjusted or result_place(table, HEIGHT_USED) is not None
    return replace(survey, adjusted=adjusted, options=options, earlier_run=record)


def read_any_table(source: Any, given: Options, read: Read, has_terrain: bool) -> Survey:
    """Read stations from a user's table or an output. ``read`` reads a table with options."""
    of_file = given.get("sheet"), given.get("encoding"), given.get("layout")
    table = own_columns.open_table(source, *of_file)
    if table.results:
        return _read_output(table, _omit(given, "sheet", "layout"), read, has_terrain)
    return replace(read(table, given), options=given)
