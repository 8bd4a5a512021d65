"""Reads measured near terrain, and gives each station its own."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from tcgrid.base import geodesy, units, zones
from tcgrid.base.errors import InputError, count, log, warn
from tcgrid.io.stations import headers
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.io.stations.tables import read_table
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model.measured import FieldZones, Measured, SurveyedPoints
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table, as_text

_REACH = 2.0  # points this many radii away still shape the triangles inside the radius
_FIELD_ZONES = {
    zone.name: (template[place - 1].outer if place else 0.0, zone.outer, zone)
    for template in (zones.TEMPLATES["hammer"], zones.TEMPLATES["hammer82"])
    for place, zone in enumerate(template)
}


def _column(table: Table, name: str) -> int | None:
    """The column whose header begins with this word. In dH or dX, a capital begins no new word."""
    for place, label in enumerate(table.header):
        if [name] in (headers.words(label)[:1], headers.words(label.lower())[:1]):
            return place
    return None


def _required_numbers(table: Table, name: str, stations: Survey) -> np.ndarray:
    place = _column(table, name)
    if place is None:
        raise InputError(
            f"{table.name} has no column {name!r}. Its columns are {table.listing()}. Add the "
            "missing column."
        )
    unit = headers.length_unit(table.labels[place])
    if name == "dh" and unit is None and stations.height_units not in (None, "m"):
        warn(
            f"{table.name}: the column dh was read as metres, because --height-units does not "
            "apply to it. If it is in feet, rename it dh_ft.",
            mgal=1,
        )
    values = read_numbers(table, place, stations.decimal, 999) * (unit or 1.0)
    values[list(table.misshapen)] = np.nan
    if np.isnan(values).any():
        row = int(np.argmax(np.isnan(values)))
        raise InputError(
            f"{table.name}, {table.where(row)}: {name} {as_text(table.rows[row][place])!r} is not "
            "a number. Correct it."
        )
    return values


def _rows_by_station(table: Table, stations: Survey) -> dict[int, list[int]]:
    """The table's rows for each station, matched by identifier."""
    place = headers.find(table, "id")
    if place is None or stations.table is None or "id" not in stations.roles:
        raise InputError(
            f"{table.name} and {stations.name} must both have an id column, so that each row of "
            "measured terrain can be matched to its station."
        )
    by_name = defaultdict(list)
    for row, name in enumerate(table.column(place)):
        by_name[as_text(name).strip()].append(row)
    names = [as_text(name).strip() for name in stations.table.column(stations.roles["id"])]
    for name in by_name.keys() - set(names):
        raise InputError(
            f"{table.name}, {table.where(by_name[name][0])}: {stations.name} has no station "
            f"{name!r}. Correct the id."
        )
    return {station: by_name[name] for station, name in enumerate(names) if name in by_name}


def _field_zones(table: Table, stations: Survey, radius: float | None) -> dict[int, Measured]:
    rise, place = _required_numbers(table, "dh", stations), _column(table, "zone")
    if place is None:
        raise InputError(
            f"{table.name} has no column 'zone'. Field estimates have the columns id, zone and dh."
        )
    found: dict[int, Measured] = {}
    for station, rows in _rows_by_station(table, stations).items():
        rings = defaultdict(list)
        for row in rows:
            name = as_text(table.rows[row][place]).strip().upper()
            if name not in _FIELD_ZONES:
                raise InputError(
                    f"{table.name}, {table.where(row)}: {name!r} is not a Hammer zone. Give A to "
                    "M, or B1 to D2."
                )
            rings[_FIELD_ZONES[name]].append(rise[row])
        reached, compartments = 0.0, []
        for (inner, outer, zone), rises in sorted(rings.items()):
            if inner not in (reached, max(reached, 2.0)):
                raise InputError(
                    f"{table.name}: the zones of station {stations.label(station)} skip a zone or "
                    f"overlap before zone {zone.name}. Give each zone once, from B outwards."
                )
            if len(rises) != zone.compartments:
                raise InputError(
                    f"{table.name}: zone {zone.name} of station {stations.label(station)} has "
                    f"{count(len(rises), 'row')}. Give all {zone.compartments} compartments."
                )
            reached = outer
            compartments += [(inner, outer, 1 / len(rises), value) for value in rises]
        found[station] = FieldZones(min(reached, radius or reached), np.array(compartments))
    return found


def _offset_points(table: Table, stations: Survey, radius: float) -> dict[int, Measured]:
    rise = _required_numbers(table, "dh", stations)
    if _column(table, "azimuth") is None:
        east, north = (
            _required_numbers(table, "dx", stations),
            _required_numbers(table, "dy", stations),
        )
    else:
        azimuth, distance = (
            np.radians(_required_numbers(table, "azimuth", stations)),
            _required_numbers(table, "distance", stations),
        )
        east, north = distance * np.sin(azimuth), distance * np.cos(azimuth)
    points = np.column_stack([east, north, rise])
    return {
        station: SurveyedPoints(radius, points[rows])
        for station, rows in _rows_by_station(table, stations).items()
    }


def _placed_points(points: Survey, stations: Survey, radius: float) -> dict[int, Measured]:
    from scipy.spatial import KDTree

    for row in np.flatnonzero(np.isnan(points.lon + points.height)).tolist():
        raise InputError(
            f"{points.name}, {points.label(row)}: "
            f"{points.problems.get(row, 'it has no height')}. Correct it."
        )
    positions, found = earth_centred(points.lon, points.lat), {}
    tree = KDTree(positions)
    for station in np.flatnonzero(np.isfinite(stations.lon + stations.height)).tolist():
        foot = earth_centred(
            stations.lon[station : station + 1], stations.lat[station : station + 1]
        )[0]
        rows = sorted(tree.query_ball_point(foot, _REACH * radius))
        offsets = (positions[rows] - foot) @ geodesy.local_axes(
            stations.lon[station], stations.lat[station]
        )[:2].T
        distance = np.hypot(*offsets.T)
        near = np.column_stack([offsets, points.height[rows] - stations.height[station]])[
            distance > 0.01
        ]
        if ((distance > 0.01) & (distance < 1.05 * radius)).sum() >= 3:
            found[station] = SurveyedPoints(radius, near)
    return dict(found)


def with_measured(
    stations: Survey,
    points: Any,
    estimates: Any,
    radius: Any,
    encoding: str | None,
    read_points: Callable[[Table], Survey],
) -> Survey:
    """The stations with surveyed points or field estimates. A station that has both takes the
    points."""
    if points is None and estimates is None:
        raise InputError(
            "--near-radius applies only to measured terrain. Give --near-points or --near-zones "
            "with it. To leave out the terrain near the stations, use --inner-radius instead."
        )
    radius = None if radius is None else units.positive_length(radius, "--near-radius")
    found: dict[int, Measured] = {}
    tables = []
    if estimates is not None:
        tables.append(read_table(estimates, encoding=encoding, header_first=True))
        found |= _field_zones(tables[-1], stations, radius)
    if points is not None:
        if radius is None:
            raise InputError(
                "--near-points needs --near-radius, the distance out to which the points replace "
                "the DEM."
            )
        tables.append(table := read_table(points, encoding=encoding))
        relative = _column(table, "dh") is not None
        surveyed = (
            _offset_points(table, stations, radius)
            if relative
            else _placed_points(read_points(table), stations, radius)
        )
        if both := len(found.keys() & surveyed):
            warn(
                "Both surveyed points and field estimates were given for "
                f"{count(both, 'station')}. Only the points were used there.",
                mgal=0,
            )
        found |= surveyed
    if not found:
        raise InputError(
            f"No station has three points of {tables[-1].name} within --near-radius. Check their "
            "coordinates and the radius."
        )
    log.info(
        f"Measured terrain replaces the DEM near {len(found):,} of "
        f"{count(len(stations), 'station')}. The column near_radius_m shows out to what distance."
    )
    measured = np.full(len(stations), None)
    measured[list(found)] = list(found.values())
    return dataclasses.replace(
        stations,
        measured=measured,
        files=(*stations.files, *(file for table in tables for file in table.files)),
    )
