"""What a reduction takes from the run that wrote its table: gravity, heights and settings."""

from dataclasses import replace
from typing import Any

import numpy as np

from tcgrid.base.errors import log, warn
from tcgrid.io.stations import own_checks, own_columns
from tcgrid.io.stations.own_columns import result_place
from tcgrid.io.stations.own_output import place_named
from tcgrid.io.stations.own_record import spelled
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model import column_names
from tcgrid.model.platforms import has_policy
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.reductions.conventions import Conventions
from tcgrid.workflows import readings

_TO_MGAL = [1.0, 1e3, 1e5, 0.1, 1e-3]  # from mGal, Gal, m/s², gravity units and µGal
_SHIFTS = "gravity_offset", "potsdam_shift"
_ROUNDING = 0.001  # mGal


def _from_users_columns(stations: Survey, conventions: Conventions, strict: bool) -> np.ndarray:
    """Observed gravity, with the results hidden unless --gravity-column names one."""
    table = stations.as_table()
    named = place_named(table, conventions.gravity_column)
    if conventions.gravity_column is not None and named is None:
        return readings.observed_gravity(stations, conventions, strict)  # which reports it
    view, kept = own_columns.without(table, table.results - {named, *stations.roles.values()})
    roles = {role: kept.index(place) for role, place in stations.roles.items()}
    if named is not None:
        conventions = replace(conventions, gravity_column=view.header[kept.index(named)])
    users = replace(stations, table=view, roles=roles)
    observed = readings.observed_gravity(users, conventions, strict)
    table.read_as_numbers.update(kept[place] for place in view.read_as_numbers)
    return observed


def observed_gravity(
    stations: Survey, conventions: Conventions, strict: bool
) -> tuple[np.ndarray, Conventions]:
    """Observed gravity in mGal, and the conventions with the options that gave it.

    ``observed_gravity_mgal`` already has the offset and the Potsdam shift of the run that wrote it.
    The user's own column has neither.
    """
    table = stations.as_table()
    if not table.results:
        return readings.observed_gravity(stations, conventions, strict), conventions
    place = result_place(table, column_names.OBSERVED)
    if place is None:
        return _from_users_columns(stations, conventions, strict), conventions
    earlier = read_numbers(table, place)
    source = own_checks.source_of(table, earlier, _TO_MGAL, stations.decimal)
    source = source if source and source.is_exact else None
    recorded = stations.earlier_run.get("settings", {})
    given = {name: value for name in _SHIFTS if (value := getattr(conventions, name))}
    first = {name: recorded[name] for name in _SHIFTS if recorded.get(name)}
    if source and not first and not given and abs(source.offset) > _ROUNDING:
        first = {"gravity_offset": round(source.offset / source.scale, 9)}
    named = place_named(table, conventions.gravity_column)
    has_own_column = source or recorded.get("gravity_column") != column_names.OBSERVED and recorded
    if named == place or (conventions.gravity_column is None and not (has_own_column or given)):
        # A shift is new only if the record or the values show that the first run lacked it.
        was_unshifted = source is not None and abs(source.offset) <= _ROUNDING
        lacked = {name for name in given if was_unshifted or (first and name not in first)}
        if done := {name: value for name, value in given.items() if name not in lacked}:
            log.info(
                f"{table.name}: {column_names.OBSERVED!r} already includes {spelled(done)}, so "
                "that was not applied again."
            )
        zeros: dict[str, Any] = dict.fromkeys(done, 0.0)
        used = replace(conventions, gravity_column=column_names.OBSERVED, **zeros)
        return _from_users_columns(stations, used, strict), used
    if named is not None and source and named != source.place:
        return _from_users_columns(stations, conventions, strict), conventions
    column = table.header[source.place] if source else recorded.get("gravity_column")
    used = replace(conventions, gravity_column=conventions.gravity_column or column)
    if recalled := {name: value for name, value in first.items() if name not in given}:
        log.info(f"{table.name}: as in the run that wrote it, {spelled(recalled)} was applied.")
        used = replace(used, **recalled)
    observed = _from_users_columns(stations, used, strict)
    if source and named is None:
        apart = own_checks.edited_rows(table, source, earlier, stations.decimal)
        own_checks.settle_edit(stations, "gravity", source.place, place, apart, released=True)
    change = np.nan_to_num(observed - earlier)
    if given and np.median(np.abs(change)) > _ROUNDING:
        log.info(
            f"{table.name}: observed gravity differs by {np.median(change):+.3f} mGal from that "
            f"of the run that wrote it, which is in {column_names.OBSERVED!r}."
        )
    return observed, used


def on_earlier_dem(stations: Survey, settings: Settings) -> tuple[Survey, Settings]:
    """Without a DEM, --station-height dem takes the DEM's heights that an output lists."""
    table = stations.as_table()
    place = result_place(table, column_names.DEM_HEIGHT)
    if settings.station_height != "dem" or place is None:
        return stations, settings
    on_dem = has_policy("dem", stations.setups.platform, "dem")
    height = np.where(on_dem, read_numbers(table, place), stations.height)
    stations = replace(stations, height=height, given_height=height, adjusted=True)
    return stations, replace(settings, station_height=Settings.station_height)


def tell_other_settings(
    stations: Survey, settings: Settings, tc_column: str | int | None, has_terrain: bool
) -> None:
    """Warn if the run that wrote the table had another density, or stations off the ground."""
    table, first = stations.as_table(), stations.earlier_run.get("settings", {})
    place = result_place(table, column_names.TC)
    reuses_corrections = place is not None and place == place_named(table, tc_column)
    density = (
        first["density"] if isinstance(first.get("density"), int | float) else settings.density
    )
    if place is not None and reuses_corrections and density != settings.density:
        largest = np.nan_to_num(np.abs(read_numbers(table, place))).max()
        warn(
            f"{table.name}: the terrain corrections were computed with {density:g} kg/m³, but "
            f"this reduction uses {settings.density:g} kg/m³. Give --density {density:g}, or "
            "compute the corrections again with --dem.",
            mgal=largest * abs(settings.density / density - 1),
        )
    was_free = first.get("station_height") == "free" and "depth" not in stations.roles
    if was_free and settings.station_height != "free" and (reuses_corrections or not has_terrain):
        warn(
            f"{table.name}: the run that wrote it treated the stations as off the ground, but "
            "this reduction does not. Give --station-height free, with --dem or --ground-column.",
            mgal=10,  # usual for a ship or an aircraft that is put on the ground
        )
