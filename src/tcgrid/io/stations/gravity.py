"""Chooses the column of observed gravity, and tests the unit of the heights against it."""

import numpy as np

from tcgrid.base import units
from tcgrid.base.constants import FOOT
from tcgrid.base.errors import warn
from tcgrid.io.stations import headers
from tcgrid.io.stations.by_values import (
    FREE_AIR_GRADIENT,
    Shortlist,
    largest,
    last_digit,
    median,
    sample_of,
    sampled_rows,
    span,
)
from tcgrid.io.stations.heights import metres_or_feet
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.platforms import is_ground
from tcgrid.model.survey import Survey
from tcgrid.model.table import Table
from tcgrid.reductions import normal

_ABSOLUTE = 975e3, 984e3  # observed gravity on the ground, in mGal
_FACTORS = 1.0, 1e3, 1e5, 0.1, 1e-3  # the mGal in each unit that is recognised by size
_FORMULA_ERROR = 0.2  # mGal between the published forms of one formula for normal gravity
_HEIGHT_TERMS = 0.15, 0.35  # mGal/m; this includes the free-air and the Bouguer gradient
# On the ground, gravity falls by 0.18 to 0.31 mGal for each metre, so by this for each foot.
_GRADIENTS_IN_FEET = 0.04, 0.11
_LEAST_STATIONS = 8  # for a gradient


def _absolute(values: np.ndarray, factors: tuple[float, ...]) -> np.ndarray | None:
    """The values in mGal, if one of the factors makes them absolute gravity."""
    usual = median(values)
    fitting = (values * each for each in factors if _ABSOLUTE[0] < usual * each < _ABSOLUTE[1])
    return next(fitting, None)


def _is_normal(gravity: np.ndarray, lat: np.ndarray, height: np.ndarray | float) -> bool:
    tolerance = _FORMULA_ERROR + last_digit(gravity) / 2
    return any(
        largest(gravity - normal.normal_gravity(lat, height, system)) < tolerance
        for system in normal.SYSTEMS
    )


def _has_height_term(difference: np.ndarray, height: np.ndarray) -> bool:
    """Whether two columns differ by a free-air or a Bouguer correction."""
    gradient = median(difference[height != 0] / height[height != 0])
    remainder = largest(difference - gradient * height)
    return _HEIGHT_TERMS[0] < gradient < _HEIGHT_TERMS[1] and remainder < largest(difference) / 10


def _shortlist(stations: Survey, offset: float | np.ndarray) -> Shortlist:
    """The columns that are named as gravity, and any others that have its size."""
    table = stations.as_table()
    sample, ranks = sample_of(table), headers.candidates(table, "gravity")
    rows = sampled_rows(len(stations))
    offset = np.broadcast_to(offset, len(stations))[rows]
    values, relative = {}, set()
    for place, label in enumerate(table.labels):
        is_named = place in ranks
        is_spare = not (
            place in stations.roles.values() or headers.is_about(label) or headers.role_of(label)
        )
        if not (is_named or (is_spare and not offset.any() and "gravity" not in table.fixed)):
            continue
        read = read_numbers(sample, place, stations.decimal or "point") + offset
        mgal = _absolute(read, _FACTORS if is_named else (units.gravity_named(label) or 1.0,))
        if mgal is not None:
            values[place] = mgal
        elif is_named:
            values[place] = read
            relative.add(place)
    columns = Shortlist(table, "--gravity-column", {at: ranks.get(at, 0) for at in values}, values)
    lat, height = stations.lat[rows], stations.height[rows]
    if len(values) > 1:
        columns.rule_out(
            "it equals normal gravity",
            lambda at: _is_normal(values[at], lat, 0.0) or _is_normal(values[at], lat, height),
        )
    columns.rule_out_constants()
    columns.rule_out("its values are not absolute gravity", lambda place: place in relative)
    return columns


def may_have_gravity(table: Table) -> bool:
    """Whether any column has its name or its size. This needs no positions."""
    sample = sample_of(table)
    return bool(headers.candidates(table, "gravity")) or any(
        _absolute(read_numbers(sample, place, "point"), (units.gravity_named(label) or 1.0,))
        is not None
        for place, label in enumerate(table.labels)
    )


def gravity_column(stations: Survey, offset: float = 0.0) -> int | None:
    """``offset`` is added to the readings, in their own unit."""
    columns = _shortlist(stations, offset)
    if len(columns.ranks) < 2:
        return next(iter(columns.ranks), None)
    table, values = columns.table, columns.values
    best = headers.likeliest(table, {place: columns.ranks[place] for place in columns.left})
    released = best[0] if len(best) == 1 else None
    columns.rule_out(
        "its name suggests raw readings",
        lambda place: "raw" in headers.words(table.header[place]) and columns.is_outranked(place),
    )
    if _absolute(values[best[0]], (1.0,)) is None and released is not None:
        # The run will ask for --gravity-offset, or gravity was measured very high.
        columns.rule_out("another name fits better", columns.is_outranked)
    height = stations.height[sampled_rows(len(stations))]
    for place in columns.left:
        if any(
            _has_height_term(values[place] - values[at], height) for at in columns.others(place)
        ):
            columns.remarks[place] = "it seems to include a correction for height"
    if released in columns.remarks:
        released = None
    columns.rule_out(
        "it includes a correction for height",
        lambda place: place in columns.remarks and columns.is_outranked(place),
    )
    return columns.choose("observed gravity", released, 1.0)


def tell_doubts(stations: Survey, place: int, gravity: np.ndarray) -> None:
    """Warn if a column that the user did not name may not be observed gravity, in mGal."""
    table, rows = stations.as_table(), sampled_rows(len(stations))
    start = f"{table.name}: the column {table.header[place]!r} was used as observed gravity,"
    is_normal = _is_normal(gravity[rows], stations.lat[rows], 0.0)
    # In any language, absolute values under a unit of gravity are observed or else normal gravity.
    is_plain = units.gravity_named(table.labels[place]) and not is_normal
    if span(stations.height[rows]) > 10 and is_normal:
        warn(
            f"{start} but it equals normal gravity at the stations' latitudes. Name the observed "
            "values with --gravity-column.",
            mgal=FREE_AIR_GRADIENT * largest(stations.height),
        )
    elif not (is_plain or place in headers.candidates(table, "gravity")):
        warn(
            f"{start} because its values are in the range of absolute gravity. If that is wrong, "
            "give --gravity-column.",
            mgal=10,
        )
    elif "raw" in headers.words(table.header[place]):
        warn(
            f"{start} but its name suggests raw readings. Check that it has been corrected for "
            "tides and drift.",
            mgal=0.3,  # the range of the Earth's tide
        )


def question_height_unit(stations: Survey, place: int, offset: float, has_dem: bool) -> None:
    """Observed gravity shows heights that are in feet, even if the DEM is in feet too.

    It is fitted with a plane and a gradient against height. The gradient must be that of feet, and
    feet must also bring the free-air anomalies nearer to zero.
    """
    table, rows = stations.as_table(), sampled_rows(len(stations))
    read = read_numbers(sample_of(table), place, stations.decimal or "point")
    if (gravity := _absolute(read + offset, _FACTORS)) is None:
        return
    lon, lat, height = stations.lon[rows], stations.lat[rows], stations.height[rows]
    used = np.isfinite(lon + gravity) & (height > 0) & is_ground(stations.setups.platform[rows])
    if used.sum() < _LEAST_STATIONS:
        return
    lon, lat, height = lon[used], lat[used], height[used]
    deficit = normal.normal_gravity(lat) - gravity[used]
    in_metres, in_feet = (median(FREE_AIR_GRADIENT * height * unit - deficit) for unit in (1, FOOT))
    if abs(in_metres) <= abs(in_feet):
        return
    plane = np.column_stack([np.ones(len(lon)), lon - lon.mean(), lat - lat.mean()])
    both = np.column_stack([height, deficit])
    rise, fall = (both - plane @ np.linalg.lstsq(plane, both, rcond=None)[0]).T
    if rise.std() < 1:
        return
    gradient = rise @ fall / (rise @ rise)
    error = np.sqrt(np.sum((fall - gradient * rise) ** 2) / (len(lon) - 4) / (rise @ rise))
    if gradient > _GRADIENTS_IN_FEET[0] and gradient + 3 * error < _GRADIENTS_IN_FEET[1]:
        evidence = (
            f"gravity falls by only {gradient:.2f} mGal for each unit of height, and 0.2 to 0.3 is "
            "usual for metres"
        )
        if has_dem:
            evidence += "; a DEM that agrees with these heights also needs --dem-units ft"
        metres_or_feet(table, stations.roles["height"], height, evidence)
