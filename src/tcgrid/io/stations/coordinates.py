"""Finds a table's coordinates: their columns, their numbers and their CRS."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.base.choices import Candidate, choose
from tcgrid.base.errors import InputError, listed, log, quietly, warn
from tcgrid.io.stations import angles, headers
from tcgrid.io.stations.by_values import (
    Shortlist,
    largest,
    last_digit,
    lies_on_dem,
    median,
    sample_of,
    span,
)
from tcgrid.io.stations.column_order import name_bare_columns
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.model.survey import Coordinates
from tcgrid.model.table import Table
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.terrain_model import TerrainModel

Pair = tuple[str, str]  # of roles
# Gives the options for the other columns that were not found, each with its quantity.
Lacking = Callable[[], dict[str, str]]
_DEGREES, _PROJECTED = ("lon", "lat"), ("x", "y")
_QUANTITIES = {"lon": "longitudes", "lat": "latitudes", "x": "eastings", "y": "northings"}
_METRES_IN_DEGREE = 111e3
_DATUM_SHIFT = 1000.0  # metres; positions that differ by more are not the same on another datum
_MGAL_PER_METRE = 0.005  # roughly what the terrain correction changes if a station is moved


def _values(sample: Table, place: int, role: str) -> np.ndarray:
    """A column as it would be read, without any message."""
    if role in _PROJECTED:
        unit = headers.length_unit(sample.labels[place]) or 1.0
        return read_numbers(sample, place, "point", 9999) * unit
    with quietly():
        values = angles.read_angles(sample, place, role)
    return values * angles.sign_by_name(sample.labels[place], role, values)


def _column(table: Table, role: str, option: str, crs: CRS | None) -> int | None:
    """The column of one coordinate."""
    ranks = headers.candidates(table, role)
    if len(ranks) < 2:
        return next(iter(ranks), None)
    sample = sample_of(table)
    values = {place: _values(sample, place, role) for place in ranks}
    columns = Shortlist(table, option, ranks, values)
    best = headers.likeliest(table, ranks)
    if role in _DEGREES:
        # Projected coordinates are sometimes named lon and lat, so the best name may stay.
        may_stay = best if len(best) == 1 and crs and crs.is_projected else []
        columns.rule_out(
            "its values are not degrees",
            lambda place: not median(np.abs(values[place])) <= 360 and place not in may_stay,
        )
    columns.rule_out_rounded({place: last_digit(values[place]) for place in ranks})
    first = values[columns.left[0]]
    metres = _METRES_IN_DEGREE if largest(first) <= 360 and role in _DEGREES else 1.0
    columns.rule_out(
        "its name fits less well, and it does not follow the other column",
        lambda place: (
            columns.is_outranked(place)
            and (
                not metres * largest(values[place] - first) < _DATUM_SHIFT
                or span(values[place]) == 0 < span(first)
            )
        ),
    )
    released = best[0] if len(best) == 1 else None
    return columns.choose(_QUANTITIES[role], released, _MGAL_PER_METRE * metres)


def _are_whole_degrees(table: Table) -> bool:
    """Whether longitude and latitude are too coarse to tell the stations apart."""
    sample = sample_of(table)
    return len(sample.rows) > 1 and all(
        last_digit(_values(sample, place, role)) == 1
        for role in _DEGREES
        for place in headers.candidates(table, role)
    )


def _pair(table: Table, crs: CRS | None, named: tuple[str | int | None, ...]) -> Pair | None:
    """Whether to use longitude and latitude, or x and y."""
    pairs = [_DEGREES, _PROJECTED]
    against = "longitude and latitude are preferred unless --crs is projected"
    if "x" in table.fixed or ("lon" not in table.fixed and crs is not None and crs.is_projected):
        pairs.reverse()
        against = "the CRS is projected"
    pairs = [
        pair
        for pair in pairs
        if all(
            given is not None or headers.candidates(table, role)
            for role, given in zip(pair, named, strict=True)
        )
    ]
    if len(pairs) < 2 or named != (None, None) or table.fixed.keys() & {"x", "lon"}:
        return pairs[0] if pairs else None
    if pairs[0] == _DEGREES and _are_whole_degrees(table):
        sample = sample_of(table)
        eastings = _values(sample, next(iter(headers.candidates(table, "x"))), "x")
        longitudes = _values(sample, next(iter(headers.candidates(table, "lon"))), "lon")
        if len(np.unique(longitudes)) < len(np.unique(eastings)) / 2:
            pairs.reverse()
            against = "they are whole degrees"
    names = {_DEGREES: "longitude and latitude", _PROJECTED: "x and y"}
    first, second = (Candidate(pair, names[pair], "") for pair in pairs)
    return choose(
        f"the pair of coordinates in {table.name}",
        [first, replace(second, evidence=against, ruled_out=True)],
        lambda *_: np.inf,
    )


def _coordinate_columns(
    table: Table,
    crs: CRS | None,
    named: tuple[str | int | None, str | int | None],
    also_lacking: Lacking,
) -> tuple[int, int, bool]:
    """The columns of the two coordinates, and whether they are named as longitude and latitude."""
    if pair := _pair(table, crs, named):
        x, y = (
            _column(table, role, option, crs)
            if given is None
            else headers.named(table, given, option)
            for role, given, option in zip(
                pair, named, ("--lon-column", "--lat-column"), strict=True
            )
        )
        if x is not None and y is not None:
            by_name = headers.role_of(table.header[x]) == "lon"
            return x, y, by_name or (named[0] is None and pair == _DEGREES)
    lacking = {"--lon-column": "longitude", "--lat-column": "latitude (or x and y)"}
    lacking |= also_lacking()
    raise InputError(
        f"{table.name}: no columns of {listed(list(lacking.values()))} were found. The columns "
        f"are {table.listing()}. Name the right ones with {listed(list(lacking))}."
    )


def _like_degrees(x: np.ndarray, y: np.ndarray) -> bool:
    return bool(((np.abs(x) <= 360) & (np.abs(y) <= 360)).sum() >= np.isfinite(x + y).sum() / 2)


def _projected_systems(terrain: TerrainModel, x: np.ndarray, y: np.ndarray) -> list[CRS]:
    """The different ones among the DEMs that these coordinates would lie in, or else among all."""
    lattices = [each.lattice for each in terrain.surface.chain() if each.lattice.crs.is_projected]

    def holds(lattice: Lattice) -> bool:
        column, row = lattice.offsets(x, y)
        return bool(
            (
                (np.abs(column / lattice.columns - 0.5) < 0.5)
                & (np.abs(row / lattice.rows - 0.5) < 0.5)
            ).any()
        )

    systems: list[CRS] = []
    distinct = {each.crs.srs for each in lattices}
    for lattice in (list(filter(holds, lattices)) if len(distinct) > 1 else []) or lattices:
        if not any(_agree(lattice.crs, other, x, y) for other in systems):
            systems.append(lattice.crs)
    return systems


def _agree(first: CRS, second: CRS, x: np.ndarray, y: np.ndarray) -> bool:
    """Whether two CRSs put these coordinates in one place, to about a metre."""
    if first.srs == second.srs:
        return True
    here, there = (geodesy.to_lonlat(crs, x[:20], y[:20]) for crs in (first, second))
    return bool(np.allclose(here, there, rtol=0, atol=1e-5, equal_nan=True))


def infer_crs(
    source: str,
    where: Callable[[int], str],
    x: np.ndarray,
    y: np.ndarray,
    named_degrees: bool,
    terrain: TerrainModel | None,
) -> CRS:
    """``where`` names a row of the source."""
    in_range, like_degrees = (np.abs(x) <= 360) & (np.abs(y) <= 360), _like_degrees(x, y)
    projected = _projected_systems(terrain, x, y) if terrain else []
    if like_degrees and (named_degrees or not any(map(geodesy.is_local, projected))):
        return geodesy.WGS84
    if len(projected) == 1 and not named_degrees:
        name = (
            "the DEM's local grid"
            if geodesy.is_local(projected[0])
            else f"the DEM's CRS, {projected[0].name}"
        )
        log.info(
            f"{source}: the coordinates were assumed to be in {name}. If they are not, give --crs."
        )
        return projected[0]
    row = int(np.argmax(~in_range & np.isfinite(x + y)))
    packed = "".join(
        f" If they are packed as {written}, give --angles {form}."
        for form, written in (("ddmmss", "DDMMSS.s"), ("ddmm", "DDMM.mmm"))
        if angles.could_be(form, x, y)
    )
    raise InputError(
        f"{source}, {where(row)}: the coordinates {x[row]:.10g}, {y[row]:.10g} are not degrees. "
        f"Give their coordinate reference system, such as --crs EPSG:32636.{packed}"
    )


def _numbers(
    table: Table, places: tuple[int, int], may_be_angles: bool, decimal: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Two columns as angles, or as plain numbers if that reads at least as many."""
    as_angles = None
    if may_be_angles:
        as_angles = x, y = _angles(table, places)
        if np.mean((np.abs(x) <= 360) & (np.abs(y) <= 360)) > 0.5:
            return as_angles
    x, y = (read_numbers(table, place, decimal, 9999) for place in places)
    if as_angles and np.isfinite(as_angles[0] + as_angles[1]).sum() > np.isfinite(x + y).sum():
        return as_angles
    return x, y


def _angles(table: Table, places: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    return angles.read_angles(table, places[0], "lon"), angles.read_angles(table, places[1], "lat")


def read_coordinates(
    table: Table,
    crs: CRS | None,
    named: tuple[str | int | None, str | int | None],
    decimal: str | None,
    terrain: TerrainModel | None,
    form: str | None,
    west_positive: bool,
    also_lacking: Lacking,
    is_local: bool = False,
) -> tuple[Coordinates, tuple[int, int]]:
    """The coordinates and their columns, from what the user said of them and from the DEM.

    ``form`` is one of angles.FORMS. The caller applies ``west_positive``.
    """
    declared = geodesy.parse_crs(table.crs, table.name) if table.crs else None
    if crs and declared and not crs.equals(declared, ignore_axis_order=True):
        log.info(f"{table.name} states the CRS {declared.name}, but --crs was used instead.")
    system = crs or declared
    if not table.has_header and None in named:
        name_bare_columns(table, system, terrain)
    across, down, named_degrees = _coordinate_columns(table, system, named, also_lacking)
    places, is_projected = (across, down), bool(system and system.is_projected)
    if form is None or form == "degrees":
        x, y = _numbers(table, places, named_degrees or not is_projected, decimal)
    else:
        x, y = (angles.unpacked(each, form) for each in _angles(table, places))
        named_degrees = True
    if declared and not crs and named_degrees and _like_degrees(x, y):
        system = declared.geodetic_crs if declared.is_projected else declared
    unit = headers.length_unit(table.labels[across])
    if is_local and not (system or terrain or named_degrees) and np.isfinite(x + y).any():
        x, y = x * (unit or 1.0), y * (unit or 1.0)
        middle = float(np.nanmedian(x)), float(np.nanmedian(y))
        return Coordinates(geodesy.local_crs(*middle), x, y), places
    system = system or infer_crs(table.name, table.where, x, y, named_degrees, terrain)
    if system.is_geographic:
        geographic = system

        def on_dem(lon: np.ndarray, lat: np.ndarray) -> bool:
            lon = -lon if west_positive else lon
            return terrain is not None and lies_on_dem(terrain, geographic, lon, lat)

        x, y = angles.with_hemispheres(table, places, (x, y), west_positive, on_dem)
        x = angles.with_letter_o(table, across, x, y, west_positive, on_dem)
        if form is None:
            form = angles.form_of(table, x, y, on_dem)
            x, y = angles.unpacked(x, form), angles.unpacked(y, form)
    elif form is not None:
        raise InputError(
            "--angles applies only to longitudes and latitudes, but these stations have projected "
            "coordinates. Leave it out."
        )
    elif system.is_projected and unit == 1000:
        x, y = (part * 1000 / system.axis_info[0].unit_conversion_factor for part in (x, y))
    elif unit and abs(unit / system.axis_info[0].unit_conversion_factor - 1) > 0.01:
        warn(
            f"{table.name}: the header {table.header[across]!r} names another unit than that of "
            f"the coordinate reference system, which is the {system.axis_info[0].unit_name}. The "
            "coordinates were not converted. If the header is right, give another --crs.",
            mgal=1,
        )
    return Coordinates(system, x, y), places
