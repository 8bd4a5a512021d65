"""Reads each station's platform and instrument height, and notices columns of them left unused."""

from dataclasses import replace

import numpy as np

from tcgrid.base import units
from tcgrid.base.errors import InputError, warn
from tcgrid.io.stations import headers
from tcgrid.io.stations.by_values import FREE_AIR_GRADIENT
from tcgrid.io.stations.quantities import read_heights
from tcgrid.model.platforms import TALLEST_STAND, Platform, Setups
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table, as_text

PLATFORM, INSTRUMENT_HEIGHT = "platform", "instrument height"  # roles of columns
_PLATFORMS = {
    "": Platform.GROUND,
    **{each.name.lower(): each for each in Platform if each != Platform.UNSTATED},
}
_CHOICES = "ground, air, underground, ship or seafloor"
_INSTRUMENT_WORDS = {"instrument", "instr", "inst", "tripod", "sensor", "gravimeter", "pillar"}
_HEIGHT_WORDS = {"height", "ht", "hgt", "h"}
_STANDS = {"pillar", "pier", "plinth", "pedestal", "stand"}
_WHOLE_NAMES = {"hi", "ih", "tripod", "meterheight"} | {
    first + second for first in _INSTRUMENT_WORDS | _STANDS for second in _HEIGHT_WORDS
}
_ANTENNA_WORDS = {"antenna", "ant"}
_LEAST_MATCHES = 5  # stations


def _word(cell: object) -> str:
    return as_text(cell).strip().lower()


def _as_length(given: float | str) -> float | None:
    """The metres in --instrument-height, or None if it is the name of a column."""
    try:
        metres = units.length(given, "--instrument-height")
    except InputError:
        if isinstance(given, str):
            return None
        raise
    if metres < 0:
        raise InputError(
            f"--instrument-height is the sensor's height above the ground mark, so {given} is "
            "not possible. Give zero or more."
        )
    return metres


def setup_columns(
    table: Table, platform_column: str | int | None, instrument_height: float | str | None
) -> dict[str, int]:
    """The columns that the two options name, by their roles."""
    roles = {}
    if platform_column is not None:
        roles[PLATFORM] = headers.named(table, platform_column, "--platform-column")
    if instrument_height is not None and _as_length(instrument_height) is None:
        roles[INSTRUMENT_HEIGHT] = headers.named(
            table, str(instrument_height), "--instrument-height"
        )
    return roles


def platforms_in(table: Table, place: int | None) -> np.ndarray:
    """The platform is unstated if there is no column, or if its word is unknown."""
    if place is None:
        return Setups.unstated(len(table.rows)).platform
    words = map(_word, table.column(place))
    return np.array([_PLATFORMS.get(word, Platform.UNSTATED) for word in words], np.int8)


def _platforms(stations: Survey, table: Table, place: int) -> np.ndarray:
    cells, platform = table.column(place), platforms_in(table, place)
    # A row with no position is already reported as a bad row.
    unknown = np.flatnonzero((platform == Platform.UNSTATED) & np.isfinite(stations.lon))
    if len(unknown):
        row = int(unknown[0])
        raise InputError(
            f"{table.name}, {stations.mention(row)}: {as_text(cells[row])[:40]!r} in the column "
            f"{table.header[place]!r} is not a platform. Write {_CHOICES}. An empty cell means "
            "ground."
        )
    return platform


def _column_in_metres(stations: Survey, table: Table, place: int) -> np.ndarray:
    """Its unit is the one in its header, or else that of --height-units."""
    unit = None if headers.length_unit(table.labels[place]) else stations.height_units
    # Zero is a true instrument height, even if the user names it as a no-data value.
    table = replace(table, dummies=tuple(value for value in table.dummies if value))
    return read_heights(table, place, unit, stations.decimal)[0]


def _instrument_heights(stations: Survey, table: Table, place: int) -> np.ndarray:
    """An empty cell is zero. Any other cell that is no height makes its row a bad row."""
    cells, metres = table.column(place), _column_in_metres(stations, table, place)
    for row in np.flatnonzero(~(metres >= 0)).tolist():
        metres[row] = 0.0
        if _word(cells[row]):
            cell = f"{table.header[place]} {as_text(cells[row])[:40]!r}"
            stations.problems.setdefault(row, f"{cell} is not a height above the ground mark")
            stations.lon[row] = stations.lat[row] = np.nan
    return metres


def with_setups(stations: Survey, instrument_height: float | str | None) -> Survey:
    """The stations with the setups that their columns and this option give."""
    table, roles = stations.table, stations.roles
    if PLATFORM not in roles and instrument_height is None:
        return stations
    platform, above_mark = stations.setups.platform, stations.setups.instrument_height
    if table and PLATFORM in roles:
        platform = _platforms(stations, table, roles[PLATFORM])
    if table and INSTRUMENT_HEIGHT in roles:
        above_mark = _instrument_heights(stations, table, roles[INSTRUMENT_HEIGHT])
    elif instrument_height is not None:
        if (metres := _as_length(instrument_height)) is None:
            raise InputError(
                f"--instrument-height {instrument_height!r} is not a length, and stations given "
                "as arrays have no columns. Give a length such as 0.3m, or give a table."
            )
        above_mark = np.full(len(stations), metres)
    return replace(stations, stated_setups=Setups(platform, above_mark))


def _names_instrument_height(label: object) -> bool:
    words = [word for word in headers.words(label) if word not in units.LENGTH_WORDS]
    is_pair = len(words) == 2 and _INSTRUMENT_WORDS & set(words) and _HEIGHT_WORDS & set(words)
    return bool(is_pair) or "".join(words) in _WHOLE_NAMES


def _usual_instrument_height(stations: Survey, table: Table, place: int) -> float:
    """The median in metres, or 0 unless the column's name and values suit an instrument height."""
    label = table.header[place]
    words = [word for word in headers.words(label) if word not in units.LENGTH_WORDS]
    is_stand = len(words) == 1 and words[0] in _STANDS
    if not (is_stand or _names_instrument_height(label)):
        return 0.0
    metres = _column_in_metres(stations, table, place)
    above_mark = metres[metres > 0]
    is_numbering = is_stand and not headers.length_unit(label) and not (above_mark % 1).any()
    if is_numbering or not len(above_mark):
        return 0.0
    usual = float(np.median(above_mark))
    return usual if usual < TALLEST_STAND else 0.0


def column_matching(stations: Survey, above_dem: np.ndarray) -> int | None:
    """The unused column of instrument heights, if any, that explains these heights above a DEM."""
    if not (table := stations.table):
        return None
    for place in _unused(stations, table):
        if _ANTENNA_WORDS & set(headers.words(table.labels[place])):
            continue
        metres = _column_in_metres(
            replace(stations, decimal=stations.decimal or "point"), table, place
        )
        known = np.isfinite(metres + above_dem)
        metres, above = metres[known], above_dem[known]
        if len(metres) < _LEAST_MATCHES or metres.min() < 0 or metres.max() > TALLEST_STAND:
            continue
        # Unless its name speaks for it, the column must fit better than a constant offset does.
        offset = 0.0 if _usual_instrument_height(stations, table, place) else np.median(above)
        if np.abs(above - metres).mean() < np.abs(above - offset).mean() / 2:
            return place
    return None


def _unused(stations: Survey, table: Table) -> list[int]:
    return sorted(set(range(len(table.header))) - set(stations.roles.values()))


def _has_platforms(table: Table, place: int) -> bool:
    """Whether a column seems to say that some stations are not on the ground."""
    if headers.words(table.labels[place]) == ["platform"]:
        words = {_word(cell) for cell in table.column(place)}
        return len(words - {"", "ground", "land"}) > 0
    if not all(_word(row[place]) in _PLATFORMS for row in table.rows):
        return False
    return any(_PLATFORMS[_word(row[place])] != Platform.GROUND for row in table.rows)


def tell_unused_columns(stations: Survey, station_height: str, at_sensor: bool = False) -> None:
    """Warn of a column that looks like an instrument height or a platform, and is not used.

    ``at_sensor`` says that the station heights already include the instrument height.
    """
    if not (table := stations.table):
        return
    may_lack_height = not at_sensor and "--instrument-height" not in stations.stated
    for place in _unused(stations, table):
        name = table.header[place]
        if may_lack_height and (usual := _usual_instrument_height(stations, table, place)):
            warn(
                f"{table.name}: the column {name!r} looks like an instrument height, but it "
                "was not used. If the station heights are those of the ground marks, and "
                f"gravity is as read at the sensor, give --instrument-height {name!r}.",
                mgal=FREE_AIR_GRADIENT * usual,
            )
        elif (
            PLATFORM not in stations.roles
            and station_height != "free"
            and _has_platforms(table, place)
        ):
            warn(
                f"{table.name}: the column {name!r} seems to say where each station is, but it "
                f"was not used. To use it, give --platform-column {name!r}. Its cells must be "
                f"{_CHOICES}.",
                mgal=10,  # usual for a ship or an aircraft that is put on the ground
            )
