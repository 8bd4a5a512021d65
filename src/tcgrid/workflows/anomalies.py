"""From observed gravity to anomalies, with every term in its own column."""

import dataclasses
from typing import Any

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.errors import InputError, count, log
from tcgrid.base.flags import Flag
from tcgrid.forward.field import UPWARD
from tcgrid.forward.job import Job
from tcgrid.forward.sites import place_rows
from tcgrid.io.dems.opening import as_model
from tcgrid.io.stations import headers
from tcgrid.io.stations.quantities import read_numbers
from tcgrid.io.stations.reader import as_survey
from tcgrid.model.body import level_bodies
from tcgrid.model.settings import LONGEST_RADIUS, Settings
from tcgrid.model.survey import Survey
from tcgrid.model.table import as_text
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.reductions import bouguer, isostasy, normal
from tcgrid.reductions.anomaly_errors import anomaly_errors
from tcgrid.reductions.conventions import PRESETS, Conventions
from tcgrid.reductions.rudzki import inversion
from tcgrid.reductions.valleys import deep_valley
from tcgrid.workflows import checks, correction
from tcgrid.workflows.outcome import Outcome
from tcgrid.workflows.result import Result, result_of

Columns = dict[str, np.ndarray]


def reduce(
    stations: Any, terrain: Any = None, *, progress: parallel.Progress | None = None, **options: Any
) -> Result:
    """Free-air, Bouguer and isostatic anomalies in mGal, from a table of stations with observed
    gravity.

    The options are those of ``tcgrid reduce``, as in ``preset="usgs"`` or ``isostasy="airy"``, and
    all the settings of ``correct``. Without a terrain, give ``tc_column`` for complete anomalies.
    Each column whose name ends in ``_correction_mgal``, and ``tc_mgal``, is added to observed
    gravity; normal gravity is subtracted.
    """
    own = {field.name for field in dataclasses.fields(Conventions)}
    conventions = Conventions(**{name: value for name, value in options.items() if name in own})
    settings = Settings(**{name: value for name, value in options.items() if name not in own})
    terrain = None if terrain is None else as_model(terrain)
    with parallel.using(settings.threads, progress):
        return result_of(run(as_survey(stations, terrain), terrain, settings, conventions))


def _numbers(
    stations: Survey, column: int, what: str, strict: bool, convert: Any = None
) -> np.ndarray:
    """A column's numbers. Rows without one are reported."""
    table = stations.as_table()
    values = read_numbers(table, column, stations.decimal)
    values = convert(values) if convert else values
    if (bad := np.isnan(values) & np.isfinite(stations.lon)).any():
        row = int(np.argmax(bad))
        checks.complain(
            f"{table.name}: {count(int(bad.sum()), 'row')} without a usable {what}, flagged "
            f"bad_value; first {stations.label(row)}, {table.header[column]} "
            f"{as_text(table.rows[row][column])!r}. Correct the file and run again.", strict,
        )  # fmt: skip
    return values


def _observed(stations: Survey, conventions: Conventions, strict: bool) -> np.ndarray:
    table = stations.as_table()
    column = headers.find(table, "gravity", conventions.gravity_column)
    if column is None:
        raise InputError(
            f"{table.name}: found no observed gravity among {table.listing()}. Name it with "
            "--gravity-column."
        )

    def convert(values: np.ndarray) -> np.ndarray:
        values = values + conventions.gravity_offset
        unit = normal.gravity_unit(values, f"{table.name}, column {table.header[column]!r}")[0]
        log.info(
            f"{table.name}: {table.header[column]!r} is observed gravity, in {unit} by its size."
        )
        return normal.to_mgal(values) + conventions.potsdam_shift

    return _numbers(stations, column, "gravity", strict, convert)


def _without_terrain(
    stations: Survey, settings: Settings, conventions: Conventions, sea: bool
) -> Outcome:
    """What a correction would have said of the column under each station, from the table alone."""
    for option, asked in (
        ("--isostasy", conventions.isostasy),
        ("--rudzki", conventions.rudzki),
        ("--uncertainty", settings.uncertainty),
        ("--station-height dem", settings.station_height == "dem"),
    ):
        if asked:
            raise InputError(f"{option} needs terrain. Give --dem.")
    if conventions.deep_valley:
        log.warning(
            "The deep-valley term needs terrain, and was left out. Give --dem, or --no-deep-valley."
        )
    if settings.station_height == "free" and conventions.ground_column is None:
        raise InputError(
            "--station-height free needs the ground's height under each station. Give --dem or "
            "--ground-column."
        )
    usable = correction.usable_rows(stations, settings)
    height = ground = np.where(usable, stations.height, np.nan)
    if conventions.ground_column is not None:
        table = stations.as_table()
        column = headers.named(table, conventions.ground_column, "--ground-column")
        ground = _numbers(stations, column, "ground height", settings.strict) * (
            headers.length_unit(table.labels[column]) or 1
        )
    flooded = sea & (ground < 0) & (conventions.ground_column is None)
    if flooded.any():
        log.warning(
            f"{count(int(flooded.sum()), 'station')} below sea level, flagged below_sea_level, "
            "were taken as on the sea floor. For dry land give --no-sea."
        )
    details = {
        "height": height,
        "bases": np.column_stack([ground, np.maximum(ground, 0) if sea else ground]),
        "density": 0 * height + settings.density,
    }
    bits = ~usable * int(Flag.BAD_ROW) + flooded * int(Flag.BELOW_SEA_LEVEL)
    return Outcome(stations, None, settings, {}, bits, details)


def _free_air(
    stations: Survey,
    observed: np.ndarray,
    height: np.ndarray,
    water: np.ndarray,
    conventions: Conventions,
) -> Columns:
    terms = {
        "free_air_correction_mgal": normal.free_air_correction(
            height, stations.lat, PRESETS[conventions.preset].classical
        )
    }
    if conventions.atmosphere:
        terms["atmospheric_correction_mgal"] = normal.atmospheric_correction(height)
    if np.nansum(water):
        terms["water_correction_mgal"] = water
    gamma = normal.normal_gravity(stations.lat, 0.0, conventions.normal_gravity)
    columns = {"observed_gravity_mgal": observed, "normal_gravity_mgal": gamma, **terms}
    if conventions.disturbance:
        at_height = normal.normal_gravity(
            stations.lat,
            stations.height if stations.given_height is None else stations.given_height,
            conventions.normal_gravity,
        )
        columns["gravity_disturbance_mgal"] = (
            observed + terms.get("atmospheric_correction_mgal", 0.0) - at_height
        )
    return {**columns, "free_air_anomaly_mgal": observed - gamma + sum(terms.values())}


def _isostatic(job: Job, conventions: Conventions, complete: np.ndarray) -> Columns:
    model, settings = conventions.isostasy, job.settings
    radius = min(model.radius or LONGEST_RADIUS, LONGEST_RADIUS)
    names, radii = (
        isostasy.hayford_rings(radius)
        if str(settings.zones).lower() == "hayford"
        else ([], [radius])
    )
    found = isostasy.effects(job, model, radii)
    isostasy.tell_reach(found.reach)
    terms = {
        "compensation_correction_mgal": found.compensation.sum(axis=1),
        "distant_terrain_correction_mgal": found.topography.sum(axis=1),
    }
    if found.indirect is not None:
        terms["indirect_correction_mgal"] = found.indirect
    rings = {
        f"isostatic_zone_{name}_mgal": found.compensation[:, ring] + found.topography[:, ring]
        for ring, name in enumerate(names)
    }
    return {**terms, "isostatic_anomaly_mgal": complete + sum(terms.values()), **rings}


def _terrain_terms(
    job: Job, conventions: Conventions, free_air: np.ndarray, complete: np.ndarray
) -> Columns:
    """The optional columns, for the stations that stand on the terrain."""
    columns: Columns = {}
    if conventions.deep_valley:
        columns["deep_valley_correction_mgal"] = deep_valley(job)
    if conventions.rudzki:
        for name, values in zip(
            ("rudzki", "rudzki_helmert"),
            inversion(job),
            strict=True,
        ):
            columns |= {
                f"{name}_correction_mgal": values,
                f"{name}_anomaly_mgal": free_air + values,
            }
    return columns | (_isostatic(job, conventions, complete) if conventions.isostasy else {})


def run(
    stations: Survey,
    terrain: TerrainModel | None,
    settings: Settings,
    conventions: Conventions,
    sea: bool = True,
) -> Outcome:
    observed, table = _observed(stations, conventions, settings.strict), stations.as_table()
    given_tc = None
    if conventions.tc_column is not None:
        given_tc = _numbers(
            stations,
            headers.named(table, conventions.tc_column, "--tc-column"),
            "terrain correction",
            settings.strict,
        )
    if given_tc is not None and settings.uncertainty:
        raise InputError(
            "--uncertainty cannot know the error of a terrain correction from the table. Leave "
            "out --tc-column."
        )
    if terrain and conventions.ground_column is not None:
        raise InputError("--ground-column stands in for a DEM. Give one or the other.")
    result = (
        correction.run(stations, terrain, settings)
        if terrain
        else _without_terrain(stations, settings, conventions, sea)
    )
    columns, details = dict(result.columns), result.details
    if given_tc is not None:
        if terrain:
            log.info("The terrain correction is the table's; the DEM serves the other terms.")
        columns = {
            **{name: values for name, values in columns.items() if not name.startswith("tc_")},
            "tc_mgal": given_tc,
        }

    # A station outside the DEM still has the anomalies that need no terrain, if it stands on the
    # ground.
    names = terrain.layers.names if terrain else ["rock", "sea"]
    lost = np.isnan(details["height"]) & np.isfinite(stations.lon)
    height = np.where(lost & (settings.station_height != "dem"), stations.height, details["height"])
    bases = np.where(
        (lost & (height >= 0) & (settings.station_height != "free"))[:, None],
        height[:, None],
        details["bases"],
    )
    rock = np.where(lost, settings.density, details["density"])
    densities: list[Any] = [rock, *settings.densities(names)[1:]]
    column = level_bodies(bases.T, densities)
    flooded = bases[:, 1] > bases[:, 0] if "sea" in names else False
    water = bouguer.shell_above(np.maximum(height, bases[:, 0]), settings.water_density) * flooded
    columns |= _free_air(stations, observed, height, np.where(lost, 0, water), conventions)

    free_air, slab = columns["free_air_anomaly_mgal"], -bouguer.slab_correction(height, column)
    earth = None if settings.flat_earth else geodesy.local_radius(stations.lat)
    columns["bouguer_correction_mgal"] = bouguer.shell_above(height, rock) - water - slab
    columns["curvature_correction_mgal"] = curvature = slab + UPWARD.of_levels(
        column, height, settings.radius, earth
    )
    with_cap = free_air + columns["bouguer_correction_mgal"] + curvature
    columns["bouguer_anomaly_mgal"] = (
        with_cap if PRESETS[conventions.preset].cap_in_simple else with_cap - curvature
    )
    if "tc_mgal" in columns:
        columns["complete_bouguer_anomaly_mgal"] = with_cap + columns["tc_mgal"]
        if conventions.faye:
            columns["faye_anomaly_mgal"] = bouguer.faye_anomaly(free_air, columns["tc_mgal"])
    else:
        log.warning(
            "With no --dem and no --tc-column there is no terrain correction, so no complete "
            "anomaly."
        )

    asked = conventions.deep_valley or conventions.rudzki or conventions.isostasy
    if terrain and asked and (on := np.isfinite(details["height"])).any():
        job = Job(
            terrain,
            place_rows(terrain, stations, on, settings),
            settings,
            np.array([settings.inner_radius, settings.radius]),
        )
        for name, values in _terrain_terms(
            job, conventions, free_air[on], columns["complete_bouguer_anomaly_mgal"][on]
        ).items():
            columns[name] = np.full(len(on), np.nan)
            columns[name][on] = values
        columns["free_air_anomaly_mgal"] = free_air + columns.get(
            "deep_valley_correction_mgal", 0.0
        )
    if settings.uncertainty and "by_height" in details:
        columns |= anomaly_errors(
            columns, details, settings, stations.lat, list(zip(densities, bases.T, strict=True))
        )
    unread = np.isnan(
        observed + (0 if given_tc is None else given_tc) + (0 if terrain else bases[:, 0])
    ) & np.isfinite(stations.lon + height)
    return dataclasses.replace(
        result,
        columns=columns,
        bits=result.bits | unread * int(Flag.BAD_VALUE),
        conventions=conventions,
    )
