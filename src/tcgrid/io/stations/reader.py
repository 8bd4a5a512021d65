"""Reads stations from a table or from arrays: finds the columns, and converts the values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS

from tcgrid.base import choices, geodesy, units
from tcgrid.base.arguments import choice, is_default, refuse, set_frozen, warn_unused
from tcgrid.base.errors import InputError, log
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.signatures import public
from tcgrid.io.dems.declared import as_list
from tcgrid.io.dems.opening import as_model
from tcgrid.io.dems.settling import read_geoid, undulations
from tcgrid.io.kinds import GridSource, StationSource, TableSource, TerrainSource
from tcgrid.io.stations import angles, headers
from tcgrid.io.stations.coordinates import infer_crs, read_coordinates
from tcgrid.io.stations.gravity import may_have_gravity
from tcgrid.io.stations.heights import HeightChoices, current_purpose, read_for
from tcgrid.io.stations.names import id_column
from tcgrid.io.stations.near_tables import with_measured
from tcgrid.io.stations.own_output import read_any_table
from tcgrid.io.stations.quantities import HIGHEST, LOWEST, read_heights
from tcgrid.io.stations.setups import setup_columns, with_setups
from tcgrid.model.stations import Stations, stations_of, survey_of
from tcgrid.model.survey import Coordinates, Survey
from tcgrid.model.table import MOST_ROWS, Table, as_text
from tcgrid.model.terrain.terrain_model import TerrainModel

_NO_NINES = "none"  # the value of --dummy which says that numbers made of nines are true values
_SPELLED = {"m": "metres", "ft": "feet", "us-ft": "feet"}


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a table of stations is to be read. ``read_stations`` describes each field."""

    crs: Any = None
    lon_column: str | int | None = None
    lat_column: str | int | None = None
    height_column: str | int | None = None
    id_column: str | int | None = None
    height_units: str | None = None
    height_offset: float | str = 0.0
    geoid: Any = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    near_points: Any = None
    near_zones: Any = None
    near_radius: float | str | None = None
    layout: str | None = None
    dummies: Any = None
    west_positive: bool = False
    height_positive: str | None = None
    depth_column: str | int | None = None
    platform_column: str | int | None = None
    instrument_height: float | str | None = None
    angles: str | None = None

    def __post_init__(self) -> None:
        if self.height_units is not None:
            set_frozen(self, height_units=units.height_unit(self.height_units, "--height-units"))
        if self.height_positive is not None:
            set_frozen(
                self,
                height_positive=choice(self.height_positive, ("up", "down"), "--height-positive"),
            )
        if self.angles is not None:
            set_frozen(self, angles=choice(self.angles, angles.FORMS, "--angles"))
        try:
            dummies = [
                _NO_NINES if str(each).lower() == _NO_NINES else float(each)
                for each in as_list(self.dummies)
            ]
        except (TypeError, ValueError):
            raise InputError(
                f"--dummy takes numbers, such as -1 or 999.9, or 'none', not {self.dummies!r}."
            ) from None
        set_frozen(self, dummies=tuple(dummies))

    @property
    def dummy_values(self) -> tuple[float, ...]:
        return tuple(each for each in self.dummies if each != _NO_NINES)

    def unit_of_crs(self, table: Table | None) -> float | None:
        """The metres upwards in the unit of the vertical CRS, if there is one."""
        return geodesy.vertical_unit(table.crs if table and self.crs is None else self.crs, "--crs")

    def given(self) -> dict[str, Any]:
        """The fields that are not at their defaults."""
        return {
            name: value
            for name, value in vars(self).items()
            if (value if name == "dummies" else not is_default(value, getattr(Reading, name)))
        }

    def vertical(self, table: Table | None = None) -> tuple[float, int]:
        """The metres in a height's unit where no header or option names one, and 1 for upwards."""
        unit = self.unit_of_crs(table) or 1.0
        down = self.height_positive == "down" if self.height_positive else unit < 0
        return abs(unit), -1 if down else 1

    @property
    def is_local(self) -> bool:
        return isinstance(self.crs, str) and self.crs == "local"

    @property
    def system(self) -> CRS | None:
        return None if self.crs is None or self.is_local else geodesy.parse_crs(self.crs, "--crs")

    def for_points(self) -> "Reading":
        """What also holds for a table of surveyed points."""
        shared = (
            "crs",
            "height_units",
            "height_offset",
            "geoid",
            "decimal",
            "dummies",
            "west_positive",
            "height_positive",
            "angles",
        )
        return Reading(**{name: getattr(self, name) for name in shared})


def _settled(
    given: Coordinates, reading: Reading, terrain: TerrainModel | None, name: str
) -> Coordinates:
    """With the sign of the longitudes, and one operation to WGS84."""
    crs, x, y = given
    if reading.west_positive and not crs.is_geographic:
        raise InputError(
            "--west-positive applies only to longitudes, but these stations have projected "
            "coordinates. Leave it out."
        )
    x = -x if reading.west_positive else x
    if (known := np.isfinite(x + y)).any():
        systems = [surface.lattice.crs for surface in terrain.surface.chain()] if terrain else []
        crs = geodesy.pinned(crs, float(np.median(x[known])), float(np.median(y[known])), systems)
        geodesy.tell_ballpark(crs, name, "--crs")
    return Coordinates(crs, x, y)


def _from_arrays(source: Any, reading: Reading, terrain: TerrainModel | None) -> Survey:
    try:
        x, y, height = (np.array(part, float).ravel() for part in np.broadcast_arrays(*source))
    except (ValueError, TypeError):
        raise InputError(
            "Stations given as arrays must be three arrays of the same length: (lon, lat, height)."
        ) from None
    if not 0 < len(x) <= MOST_ROWS:
        raise InputError(f"There are {len(x):,} stations. Give between 1 and {MOST_ROWS:,}.")
    for values in (x, y, height):
        values[np.isin(values, reading.dummy_values)] = np.nan
    x, y = (angles.unpacked(each, reading.angles or "degrees") for each in (x, y))
    own = terrain.surface.lattice.crs if terrain else geodesy.WGS84
    crs = reading.system or (
        own
        if geodesy.is_local(own)
        else infer_crs("arrays", "station {}".format, x, y, False, terrain)
    )
    usual, sign = reading.vertical()
    unit = sign * (units.HEIGHT_UNITS[reading.height_units] if reading.height_units else usual)
    return _placed(
        _settled(Coordinates(crs, x, y), reading, terrain, "arrays"), height * unit, unit
    )


def _lacking(table: Table, reading: Reading) -> dict[str, str]:
    """The options for the height and gravity, if the run needs them and finds no column."""
    purpose, lacking = current_purpose(), {}
    is_given = reading.height_column is not None or reading.depth_column is not None
    if purpose.station_height not in (None, "dem") and not (
        is_given or headers.candidates(table, "height")
    ):
        lacking["--height-column"] = "height"
    if purpose.seeks_gravity and not may_have_gravity(table):
        lacking["--gravity-column"] = "observed gravity"
    return lacking


def _from_table(table: Table, reading: Reading, terrain: TerrainModel | None) -> Survey:
    table.dummies, table.nines_are_real = reading.dummy_values, _NO_NINES in reading.dummies
    if reading.layout and table.crs and reading.crs is None:
        log.info(
            f"{table.name}: the positions were read as NAD27, the datum of --layout usgs. If they "
            "are on another datum, give it with --crs, such as --crs EPSG:4326."
        )
    named = reading.lon_column, reading.lat_column
    given, (x, y) = read_coordinates(
        table,
        reading.system,
        named,
        reading.decimal,
        terrain,
        reading.angles,
        reading.west_positive,
        lambda: _lacking(table, reading),
        reading.is_local,
    )
    coordinates = _settled(given, reading, terrain, table.name)
    depth = (
        None
        if reading.depth_column is None
        else headers.named(table, reading.depth_column, "--depth-column")
    )
    all_ships = depth is not None and reading.platform_column is None
    setups = setup_columns(table, reading.platform_column, reading.instrument_height)
    heights = HeightChoices(
        table,
        coordinates,
        terrain,
        setups if depth is None else {**setups, "depth": depth},
        reading.height_units,
        reading.decimal,
        units.length(reading.height_offset, "--height-offset"),
        reading.geoid is not None,
    )
    if reading.height_column is not None:
        height_column = headers.find(table, "height", reading.height_column)
    else:
        height_column = None if all_ships else heights.column()
    if reading.id_column is None:
        names = id_column(table, coordinates)
    else:
        names = headers.named(table, reading.id_column, "--id-column")
    found = {
        "id": names,
        "x": x,
        "y": y,
        "height": height_column,
        "depth": depth,
        **setups,
    }
    roles = {role: place for role, place in found.items() if place is not None}
    if len({place for role, place in roles.items() if role != "id"}) < len(roles.keys() - {"id"}):
        raise InputError(
            f"{table.name}: the same column was chosen for two quantities. Check --lon-column, "
            "--lat-column and --height-column."
        )
    usual, sign = reading.vertical(table)
    height, unit = np.full(len(table.rows), 0.0 if all_ships else np.nan), 1.0
    unit_is_assumed = False
    if "height" in roles:
        height, unit = read_heights(
            table, roles["height"], reading.height_units, reading.decimal, usual
        )
        heights.question_nines(roles["height"], height, unit)
        if reading.geoid is None and is_default(reading.height_offset, Reading.height_offset):
            heights.tell_ellipsoidal(roles["height"])
        stated_unit = reading.height_units or headers.length_unit(table.labels[roles["height"]])
        if not (stated_unit or reading.unit_of_crs(table)):
            unit_is_assumed = not heights.question_unit(roles["height"], height)
        sign = -1 if roles["height"] in table.downwards and not reading.height_positive else sign
        height, unit = sign * height, sign * unit
    _tell_columns(table, roles, coordinates.crs, unit)
    return _placed(
        coordinates,
        height,
        unit,
        table=table,
        roles=roles,
        files=table.files,
        decimal=reading.decimal,
        unit_is_assumed=unit_is_assumed,
    )


def _above_sea_level(survey: Survey, reading: Reading) -> Survey:
    """With the offset added to the heights, and the geoid taken from them."""
    offset = units.length(reading.height_offset, "--height-offset")
    survey = replace(
        survey, height=survey.height + offset, adjusted=survey.adjusted or bool(offset)
    )
    if reading.geoid is None:
        return survey
    surface = read_geoid(reading.geoid, "--geoid")
    undulation = undulations(surface, survey.lon, survey.lat, "--geoid")
    for row in np.flatnonzero(np.isnan(undulation) & np.isfinite(survey.lon)).tolist():
        survey.problems.setdefault(row, f"it lies outside the geoid grid {surface.name}")
    files = (*survey.files, *surface.files)
    return replace(survey, height=survey.height - undulation, adjusted=True, files=files)


def read_survey(source: Any, reading: Reading, terrain: TerrainModel | None = None) -> Survey:
    with choices.collected() as made:
        if isinstance(source, tuple | list):
            survey = _read(source, reading, terrain)
        else:
            survey = read_any_table(
                source,
                reading.given(),
                lambda table, options: _read(table, Reading(**options), terrain),
                terrain,
            )
    return replace(survey, choices=tuple(made))


def _read(source: Any, reading: Reading, terrain: TerrainModel | None) -> Survey:
    if isinstance(source, tuple | list):
        of_tables = (
            "lon_column",
            "lat_column",
            "height_column",
            "id_column",
            "sheet",
            "encoding",
            "decimal",
        )
        refuse(
            {
                name: getattr(reading, name)
                for name in ("layout", "depth_column", "platform_column")
            },
            "needs a table, but the stations were given as arrays.",
        )
        warn_unused(
            {name: getattr(reading, name) is not None for name in of_tables},
            "on stations given as arrays",
        )
        survey = _from_arrays(source, reading, terrain)
    else:
        survey = _from_table(source, reading, terrain)
    stated = frozenset(
        f"--{name.replace('_', '-')}" for name in reading.given() if name != "dummies"
    )
    survey = replace(
        _above_sea_level(survey, reading), height_units=reading.height_units, stated=stated
    )
    survey = with_setups(survey, reading.instrument_height)
    near = reading.near_points, reading.near_zones, reading.near_radius
    if all(each is None for each in near):
        return survey
    # Surveyed points are on the ground.
    with read_for(station_height="auto", ground_column=None, seeks_gravity=False):
        return with_measured(
            survey,
            *near,
            reading.encoding,
            lambda points: read_survey(points, reading.for_points(), terrain),
        )


@public()
def read_stations(
    source: TableSource | Sequence[ArrayLike],
    *,
    crs: CrsLike | None = None,
    terrain: TerrainSource | None = None,
    lon_column: str | int | None = None,
    lat_column: str | int | None = None,
    height_column: str | int | None = None,
    id_column: str | int | None = None,
    height_units: str | None = None,
    height_offset: float | str = 0.0,
    geoid: GridSource | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    near_points: TableSource | None = None,
    near_zones: TableSource | None = None,
    near_radius: float | str | None = None,
    layout: str | None = None,
    dummies: float | str | Sequence[float | str] | None = None,
    west_positive: bool = False,
    height_positive: str | None = None,
    depth_column: str | int | None = None,
    platform_column: str | int | None = None,
    instrument_height: float | str | None = None,
    angles: str | None = None,
) -> Stations:
    """Read a table of stations and check it.

    You can pass a table straight to ``correct``. Use this function to set the options below.

    Parameters
    ----------
    source
        A file, a DataFrame, a GeoDataFrame, an xarray Dataset, a mapping of columns, or arrays
        ``(lon, lat, height)``.
    crs
        The coordinate reference system of the positions, as anything that pyproj reads. The default
        is the one that the file states, or else WGS84 degrees.
    terrain
        If the positions are projected and no system is known for them, this terrain's is used.
    lon_column, lat_column, height_column, id_column
        The columns of longitude or easting, latitude or northing, height, and the station's name.
        Give a header, or a number from 1. By default they are found by their usual names.
    height_units
        The unit of the heights, such as 'm', 'ft', 'us-ft' or 'dm'. The default is the unit in the
        header, then that of ``crs``, then metres.
    height_offset
        A length to add to every height, in metres or as text with a unit.
    geoid
        A grid of geoid heights in metres, which is subtracted from ellipsoidal heights.
    sheet
        The name of a workbook's sheet, a GIS file's layer, or a file in an archive.
    encoding
        The encoding of a text file, such as 'cp1254'.
    decimal
        The decimal mark, 'point' or 'comma', if the file does not make it clear.
    near_points
        A table of surveyed points that replace the DEM near each station.
    near_zones
        A table of field estimates of the relief in Hammer's inner zones, which replace the DEM near
        each station.
    near_radius
        The distance out to which those tables replace the DEM, in metres or as text with a unit.
    layout
        For a file with fixed columns: 'usgs', or each column's character positions and any implied
        decimals, as in 'id:1-8,lat:9-15:4,...'. With 'usgs', the default ``crs`` is NAD27.
    dummies
        Numbers that mean "no data" in any column, in addition to the usual ones such as -9999.
        'none' says that other numbers made of nines, such as -99.9 or 999.9, are true values.
    west_positive
        If True, the longitudes increase towards the west.
    height_positive
        'down' if the heights are depths below sea level, as for a gravimeter on the sea floor.
    depth_column
        The column with the water depth under a ship, in the unit of the heights. The stations are
        then at sea level, unless ``height_column`` or ``platform_column`` is given.
    platform_column
        The column that says where each station is: 'ground', 'air', 'underground', 'ship' or
        'seafloor'. An empty cell means 'ground'. Only ground stations follow ``station_height``.
    instrument_height
        The height of the sensor above the ground mark: a length, in metres or as text with a unit,
        or the header of a column. The station's height is then that of the mark, and every term is
        computed at the sensor.
    angles
        How longitudes and latitudes are written as one number. 39°45'30" is 39.758333 in 'degrees',
        39.4530 in 'dd.mmss', 394530 in 'ddmmss' and 3945.5 in 'ddmm'.

    Returns
    -------
    Stations
        The stations, to pass to ``correct`` and the other functions.
    """
    reading = Reading(
        crs=crs,
        lon_column=lon_column,
        lat_column=lat_column,
        height_column=height_column,
        id_column=id_column,
        height_units=height_units,
        height_offset=height_offset,
        geoid=geoid,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        near_points=near_points,
        near_zones=near_zones,
        near_radius=near_radius,
        layout=layout,
        dummies=dummies,
        west_positive=west_positive,
        height_positive=height_positive,
        depth_column=depth_column,
        platform_column=platform_column,
        instrument_height=instrument_height,
        angles=angles,
    )
    return stations_of(read_survey(source, reading, None if terrain is None else as_model(terrain)))


def as_survey(stations: StationSource, terrain: TerrainModel | None = None) -> Survey:
    if isinstance(stations, Survey):
        return stations
    if isinstance(stations, Stations):
        return survey_of(stations)
    return read_survey(stations, Reading(), terrain)


def _tell_columns(table: Table, used: dict[str, int], crs: CRS, unit: float) -> None:
    roles = {"x": "x", "y": "y"} if crs.is_projected else {"x": "longitude", "y": "latitude"}
    name = units.unit_name(unit)
    roles["height"] = (
        f"{'height' if unit > 0 else 'depth below sea level'} in {_SPELLED.get(name, name)}"
    )
    each = (f"{table.header[place]!r} as {roles.get(role, role)}" for role, place in used.items())
    log.info(f"{table.name}: columns used: {', '.join(each)}.")


def _mark_problems(survey: Survey, given: Coordinates) -> None:
    """Note what is wrong with each bad row, and set its position or its height to NaN."""
    table, lon, lat, height = survey.table, survey.lon, survey.lat, survey.height

    def note(rows: np.ndarray, role: str, complaint: str, values: np.ndarray) -> None:
        for row in np.flatnonzero(rows).tolist():
            cell = f"{role} {values[row]}"
            if table:
                place = survey.roles[role]
                cell = f"{table.header[place]} {as_text(table.rows[row][place])[:40]!r}"
            survey.problems.setdefault(row, f"{cell} {complaint}")

    for row in table.misshapen if table else ():
        survey.problems[row] = (
            "its cells do not match the columns of the header; put quotes around any cell that "
            "contains the separator, such as a number with a decimal comma"
        )
        lon[row] = np.nan
    note(~np.isfinite(given.x), "x", "is not a coordinate", given.x)
    note(~np.isfinite(given.y), "y", "is not a coordinate", given.y)
    swapped = "latitude and longitude may be swapped (see --lon-column and --lat-column)"
    note(np.abs(lat) > 90, "y", f"is beyond 90°; {swapped}", given.y)
    note(~(np.abs(lon) <= 360), "x", "is out of range; check --crs", given.x)
    placeless = ~((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
    lon[placeless] = lat[placeless] = np.nan
    if table is None or "height" in survey.roles:
        unusable = ~((height >= LOWEST) & (height <= HIGHEST))
        note(unusable, "height", "is not a height", height)
        height[unusable] = np.nan


def _placed(coordinates: Coordinates, height: np.ndarray, unit: float, **known: Any) -> Survey:
    lon, lat = (np.array(part) for part in geodesy.to_lonlat(*coordinates))
    survey = Survey(
        lon,
        lat,
        height,
        coordinates=coordinates,
        adjusted=unit != 1,
        unit=unit,
        given_height=height,
        **known,
    )
    _mark_problems(survey, coordinates)
    return survey
