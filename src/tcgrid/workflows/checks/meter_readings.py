"""Recognises raw readings of a gravimeter, which still need the drift and the base tie applied.

In a finished table, each station has one value of gravity, however often it is listed. In a raw
file, the readings at a station differ from one visit to the next.
"""

import datetime
import re
from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np

from tcgrid.base.errors import InputError, warn
from tcgrid.io.stations import headers
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table, as_text
from tcgrid.reductions.normal import gravity_unit

_MOST_ROWS = 5000  # the first rows of a long table are enough
_READING_WORDS = {"reading", "rdg", "dial", "counter"}  # as in a field book
_TIME_OF_DAY = re.compile(r"(?:.*[ T])?\d\d?:\d\d(?::[\d.]+)? ?(?:[AaPp][Mm]|Z|[-+][\d:]+)?")
_SAME_PLACE = 50.0  # m; the meter's own GPS scatters this much
_SAME_HEIGHT = 0.05  # m
# Absolute values that differ by less are taken to be the residuals of an adjustment.
_RESIDUAL = 0.02  # mGal
# After a drift correction, every return to the base has the same value, although other stations
# that were repeated as a check do not. At least this share of all returns is then to the base.
_SHARE_AT_BASE = 0.25


def _has_times(table: Table, used: set[int]) -> bool:
    """Whether a column gives the time of day. A date alone is usual in a compilation of surveys."""

    def is_time(cell: object) -> bool:
        if isinstance(cell, datetime.datetime):
            return cell.time() != datetime.time()
        return bool(_TIME_OF_DAY.fullmatch(as_text(cell).strip()))

    return any(
        "time" in headers.words(label) or any(is_time(row[place]) for row in table.rows[:20])
        for place, label in enumerate(table.header)
        if place not in used
    )


def _columns(table: Table, given: str | int | None) -> list[int]:
    """The columns that may be gravity or a meter's readings."""
    if given is not None:
        return [headers.named(table, given, "--gravity-column")]
    return [
        place
        for place, label in enumerate(table.labels)
        if headers.role_of(label) == "gravity"
        or (_READING_WORDS & set(headers.words(label)) and not headers.role_of(label))
    ]


def _absolute(values: np.ndarray) -> np.ndarray | None:
    """The values in mGal, or None if they are not absolute gravity."""
    try:
        return values * gravity_unit(values, "")[1]
    except InputError:
        return None


def _pairs(keys: Iterable[Hashable]) -> set[tuple[int, int]]:
    """Each row whose key was seen before, after the last row that had that key."""
    pairs = set()
    last_row: dict[Hashable, int] = {}
    for row, key in enumerate(keys):
        if key and key in last_row:
            pairs.add((last_row[key], row))
        last_row[key] = row
    return pairs


def _repeats(stations: Survey, table: Table, has_times: bool) -> np.ndarray:
    """Pairs of rows, the earlier first, that are successive readings at one station."""
    size = len(table.rows)
    lon, lat = stations.lon[:size], stations.lat[:size]
    names = [""] * size
    if "id" in stations.roles:
        names = [as_text(cell).strip() for cell in table.column(stations.roles["id"])]
    pairs = _pairs(names)
    if has_times:  # without them, equal positions may only have been rounded
        pairs |= _pairs(zip(lon.tolist(), lat.tolist(), strict=True))
    found = np.array(sorted(pairs), int).reshape(-1, 2)
    if not len(found):
        return found
    # On a grid, the same name can stand for a station on each line.
    places = earth_centred(lon, lat)
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    steps = steps[np.isfinite(steps) & (np.array(names[1:]) != np.array(names[:-1]))]
    limit = min(_SAME_PLACE, np.median(steps) / 4) if len(steps) else 0.0
    apart = np.linalg.norm(places[found[:, 0]] - places[found[:, 1]], axis=1)
    return found[~(apart > limit)]  # it is NaN where a field book gives a position only once


def tell_raw_readings(stations: Survey, gravity_column: str | int | None = None) -> None:
    """Warn if stations were read more than once, and their readings differ."""
    if not (whole := stations.table):
        return
    table = replace(whole, rows=whole.rows[:_MOST_ROWS])
    decimal = stations.decimal or "point"
    columns = _columns(table, gravity_column)
    readings = [read_numbers(table, place, decimal) for place in columns]
    readings = [values for values in readings if np.isfinite(values).any()]
    absolute = [mgal for mgal in map(_absolute, readings) if mgal is not None]
    has_times = _has_times(table, set(stations.roles.values()))
    if not readings or (absolute and not has_times):
        return
    first, second = _repeats(stations, table, has_times).T
    # A profile down a borehole has several values at one position, and so has a ship at rest.
    climbed = np.abs(stations.height[first] - stations.height[second]) > _SAME_HEIGHT
    is_return = (second - first > 1) & ~(climbed & bool(absolute))
    if absolute or is_return.any():
        first, second = first[is_return], second[is_return]
    # If any column has one value for each station, then the table has been processed.
    changes = np.fmin.reduce([np.abs(each[first] - each[second]) for each in absolute or readings])
    if not (changes > (_RESIDUAL if absolute else 0.0)).any():
        return
    if is_return.any() and (changes == 0).mean() >= _SHARE_AT_BASE:
        return
    worst = int(np.nanargmax(changes))
    warn(
        f"{table.name} seems to contain raw gravimeter readings: {table.where(first[worst])} and "
        f"{table.where(second[worst])} are the same station, but their values differ by "
        f"{changes[worst]:.3g}{' mGal' if absolute else ''}. Drift and the base tie have not been "
        "applied, and tcgrid does not apply them. Process the readings first with a program such "
        "as gsolve or GSadjust, and give tcgrid its gravity value for each station.",
        mgal=float(changes[worst]),
    )
