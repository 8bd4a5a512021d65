"""An anomaly along a line: from a table of distances, from stations, or across a grid."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tcgrid.base import geodesy, units
from tcgrid.base.arguments import choice, warn_unused
from tcgrid.base.errors import InputError, count, log, warn
from tcgrid.io.stations import headers
from tcgrid.io.stations.reader import Reading, read_survey
from tcgrid.io.stations.tables import read_table
from tcgrid.mapping import inputs
from tcgrid.mapping.surface import NoAreaError
from tcgrid.mapping.surface import Surface as KrigedSurface
from tcgrid.model.stations import Stations, survey_of
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.surface import Surface

LEAST_POINTS = 7
GRIDDERS = "kriging", "band"
# The smoothing that suits a map flattens a peak, so that its body seems about 5% too deep. The fit
# of a curve averages the noise anyway.
_SMOOTHING = 0.03
_ALONG = 2000  # places on a line, among which the points of a kriged profile are chosen


class Profile(NamedTuple):
    name: str
    distance: np.ndarray  # in metres, rising
    gravity: np.ndarray
    errors: np.ndarray | None = None  # the standard errors of a profile that was interpolated


def _ends(line: str | Sequence[float]) -> np.ndarray:
    """[x or y, start or end]"""
    try:
        ends = np.array(
            line.replace("/", ",").split(",") if isinstance(line, str) else line, float
        ).reshape(2, 2)
    except ValueError:
        ends = np.full((2, 2), np.nan)
    if not np.isfinite(ends).all() or (ends[0] == ends[1]).all():
        raise InputError(f"--line: cannot use {line!r}. Give two different places as X1,Y1,X2,Y2.")
    return ends.T


def _in_plane(crs: Any, ends: np.ndarray) -> tuple[Any, complex, complex]:
    lon, lat = geodesy.to_lonlat(crs, *ends)
    if not (np.abs(lat) <= 90).all():
        raise InputError(
            f"--line must be in the input's coordinates, {crs.name}, with x or longitude first."
        )
    plane = inputs.plane(lon, lat)
    x, y = geodesy.from_lonlat(plane, lon, lat)
    return plane, complex(x[0], y[0]), complex(x[1], y[1])


def _across(surface: Surface, line: Any, name: str) -> Profile:
    if line is None:
        raise InputError(f"{name} is a grid. Give the profile's ends with --line X1,Y1,X2,Y2.")
    plane, start, end = _in_plane(surface.lattice.crs, _ends(line))
    share = np.linspace(
        0, 1, min(int(abs(end - start) / surface.lattice.middle_sides.max()) + 1, 100_000)
    )
    places = start + share * (end - start)
    values = surface.sample(
        *geodesy.to_lonlat(plane, places.real.copy(), places.imag.copy())
    ).astype(float)
    if (missing := np.isnan(values)).any():
        warn(
            f"{name} has no value at {missing.sum()} of the line's {len(values)} points. Those "
            "points were left out.",
            mgal=1,
        )
    return Profile(name, share[~missing] * abs(end - start), values[~missing])


def _kriged(name: str, places: np.ndarray, values: np.ndarray, length: float) -> Profile | None:
    """The surface along the real axis from 0 to the length, if the stations can give one there.

    Its points are as far apart as the stations near them. Closer points would add no information,
    but would make the fit seem more certain.
    """
    stations = np.column_stack([places.real, places.imag])
    try:
        surface = KrigedSurface(stations, values, name, smoothing=_SMOOTHING)
    except NoAreaError:
        return None
    line = np.column_stack([np.linspace(0, length, _ALONG), np.zeros(_ALONG)])
    nearest, _, third = KDTree(np.unique(stations, axis=0)).query(line, 3)[0].T
    is_covered = nearest <= surface.spacing.wide
    passed = np.cumsum(line[1, 0] / np.maximum(third, line[1, 0]))  # distances between stations
    chosen = np.unique(np.floor(passed - passed[0]), return_index=True)[1]
    points = line[chosen[is_covered[chosen]]]
    if len(points) < 2 * LEAST_POINTS:
        return None
    log.info(
        f"The profile has {len(points)} points, which were interpolated by kriging with a "
        f"cross-validation error of {surface.error:.2g} mGal. To use the stations near the line "
        "instead, give --gridder band."
    )
    if not is_covered.all():
        warn(
            f"{np.mean(~is_covered):.0%} of --line is far from the stations of {name}. That part "
            "was left out.",
            mgal=1,
        )
    return Profile(name, points[:, 0], surface.values_at(points), surface.errors_at(points))


def _along(
    stations: Survey, column: str | None, line: Any, width: float | str | None, gridder: str | None
) -> Profile:
    may_krige = line is not None and width is None and gridder != "band"
    lon, lat, values = inputs.anomalies(stations, column, without_outliers=may_krige)
    if line is None:
        places = geodesy.on_long_axis(*geodesy.from_lonlat(inputs.plane(lon, lat), lon, lat))
        places *= 1 if places[-1].real >= places[0].real else -1
        if np.ptp(places.imag) > 0.2 * np.ptp(places.real):
            raise InputError(
                f"{stations.name}: the stations are not on a line. Choose one with --line "
                "X1,Y1,X2,Y2."
            )
        return Profile(stations.name, places.real - places.real.min(), values)
    plane, start, end = _in_plane(
        stations.coordinates[0] if stations.coordinates else geodesy.WGS84, _ends(line)
    )
    x, y = geodesy.from_lonlat(plane, lon, lat)
    length = abs(end - start)
    places = (x + 1j * y - start) * length / (end - start)
    if may_krige and (kriged := _kriged(stations.name, places, values, length)):
        return kriged
    band = length / 10 if width is None else units.positive_length(width, "--width")
    rounded_band = float(f"{band:.3g}")
    near = (np.abs(places.imag) <= band / 2) & (
        np.abs(places.real - length / 2) <= length / 2 * (1 + 1e-6)
    )
    log.info(
        f"The profile uses {count(int(near.sum()), 'station')} in a band "
        f"{units.show_length(rounded_band)} wide. To change the band, give --width."
    )
    return Profile(stations.name, places.real[near], values[near])


def _read(
    source: Any,
    column: str | None,
    distance_column: str | None,
    line: Any,
    width: Any,
    crs: Any,
    gridder: str | None,
) -> Profile:
    if surface := inputs.as_grid(source, crs):
        inputs.warn_unused_columns({"--column": column, "--distance-column": distance_column})
        warn_unused({"--width": width is not None, "--gridder": gridder}, "on a grid")
        return _across(surface, line, str(source)[:200])
    warn_unused(
        {"--width": width is not None and line is None, "--gridder": gridder and line is None},
        "without --line",
    )
    by_place = line is not None or isinstance(source, Stations)
    warn_unused(
        {"--distance-column": distance_column and by_place},
        "here, because the distance is computed from the stations' coordinates",
    )
    if isinstance(source, Stations):
        warn_unused({"crs": crs is not None}, "on stations that were already read")
        return _along(survey_of(source), column, line, width, gridder)
    table = read_table(
        {"distance": source[0], "gravity": source[1]} if isinstance(source, tuple) else source
    )
    along = headers.find(table, "distance", distance_column)
    pair = len(table.header) == 2
    if along is None and pair:
        along = 0
        log.info(
            f"{table.name}: the first column is used as the distance, and the second as the "
            "anomaly."
        )
    if along is None or line is not None:
        return _along(read_survey(table, Reading(crs=crs)), column, line, width, gridder)
    warn_unused({"--crs": crs is not None}, "on a table of distances")
    place = 1 - along if pair and column is None else inputs.anomaly_column(table, column)
    distance, values = inputs.numbers(table, along), inputs.in_mgal(table, place)
    whole = inputs.complete(table, distance, values)
    return Profile(
        table.name,
        distance[whole] * (headers.length_unit(table.labels[along]) or 1.0),
        values[whole],
    )


def read_profile(
    source: Any,
    column: str | None,
    distance_column: str | None,
    line: Any,
    width: Any,
    crs: Any,
    gridder: str | None,
) -> Profile:
    gridder = gridder and choice(gridder, GRIDDERS, "--gridder")
    if gridder == "kriging" and width is not None:
        raise InputError("--width is for --gridder band. Leave out one or the other.")
    name, distance, gravity, errors = _read(
        source, column, distance_column, line, width, crs, gridder
    )
    if (number := len(np.unique(distance))) < LEAST_POINTS:
        raise InputError(
            f"{name}: there are too few points (only {number} at different distances). Give at "
            f"least {LEAST_POINTS}, on both sides of the anomaly."
        )
    order = np.argsort(distance, kind="stable")
    return Profile(name, distance[order], gravity[order], None if errors is None else errors[order])
