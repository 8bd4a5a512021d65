"""The workflow of ``reduce``: from observed gravity to anomalies, with a column for each term."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base import geodesy, units
from tcgrid.base.arguments import refuse, warn_unused
from tcgrid.base.constants import (
    ICE_DENSITY,
    LAKE_DENSITY,
    ROCK_DENSITY,
    SEA_DENSITY,
    STANDARD_RADIUS,
)
from tcgrid.base.errors import InputError, count, log, routine, warn
from tcgrid.base.flags import Flag
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.forward.solution import Solution
from tcgrid.io.dems.opening import as_model, read_terrain
from tcgrid.io.journal import Journal
from tcgrid.io.kinds import FilePath, StationSource, TerrainSource
from tcgrid.io.stations.preview import as_ground_truth
from tcgrid.io.stations.reader import Reading, as_survey
from tcgrid.io.stations.setups import tell_unused_columns
from tcgrid.model import column_names
from tcgrid.model.body import Values
from tcgrid.model.column_names import Anomaly, Correction, Sigma
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.input_errors import Uncertainty
from tcgrid.model.method_options import MethodChoice
from tcgrid.model.platforms import Platform, has_policy, is_ground
from tcgrid.model.settings import LONGEST_RADIUS, USUAL_METHOD, Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import Terrain, TerrainModel
from tcgrid.reductions import bouguer, normal
from tcgrid.reductions.anomaly_errors import anomaly_errors
from tcgrid.reductions.bouguer import BouguerBody
from tcgrid.reductions.compensation import Isostasy
from tcgrid.reductions.conventions import PRESETS, Conventions
from tcgrid.workflows import earlier_run, readings
from tcgrid.workflows.checks.fit import MGAL_PER_METRE
from tcgrid.workflows.checks.meter_readings import tell_raw_readings
from tcgrid.workflows.checks.stations import usable_rows, warn_unused_settings
from tcgrid.workflows.correct import correct_survey
from tcgrid.workflows.results.line_filter import LineFilter
from tcgrid.workflows.results.outcome import Outcome, heights_used
from tcgrid.workflows.results.screening import screened
from tcgrid.workflows.results.table import Result, result_of
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.fit import for_ship
from tcgrid.workflows.run.resume import with_saved_defaults
from tcgrid.workflows.run.runner import Reader, Runner, Writer
from tcgrid.workflows.terrain_terms import Columns, TerrainTerms, needs_sums

if TYPE_CHECKING:
    from distributed import Client


@public()
def reduce(
    stations: StationSource,
    terrain: TerrainSource | None = None,
    *,
    preset: str = "nagd2005",
    normal_gravity: str | None = None,
    atmosphere: bool | None = None,
    deep_valley: bool | None = None,
    potsdam_shift: float = 0.0,
    gravity_offset: ArrayLike = 0.0,
    disturbance: bool = False,
    faye: bool = False,
    rudzki: bool = False,
    geoid_separation: bool = False,
    isostasy: str | Isostasy | None = None,
    gravity_column: str | int | None = None,
    tc_column: str | int | None = None,
    ground_column: str | int | None = None,
    cap_radius: Length | None = None,
    sea: bool = True,
    radius: Length | None = None,
    inner_radius: Length = 0.0,
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    lake_density: Rho = LAKE_DENSITY,
    ice_density: Rho = ICE_DENSITY,
    method: MethodChoice = USUAL_METHOD,
    tolerance: float = Settings.tolerance,
    station_height: str = Settings.station_height,
    fit: FitChoice = None,
    flat_earth: bool = False,
    zones: str | Sequence[Length] | None = None,
    topographic_effect: bool = False,
    uncertainty: bool | Uncertainty = False,
    filter_length: Length | None = None,
    line_column: str | int | None = None,
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
    progress: Progress | None = None,
    scheduler: "str | Client | None" = None,
    resume: FilePath | None = None,
) -> Result:
    """Reduce observed gravity to free-air, Bouguer and isostatic anomalies.

    Normal gravity is subtracted, and each correction is added to the anomalies that use it.

    Parameters
    ----------
    stations
        A table with observed gravity: anything that ``read_stations`` takes, or its result.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result. Without a DEM, the
        complete Bouguer anomaly needs ``tc_column``.
    preset
        The set of conventions: 'nagd2005' (the 2005 North American standard), 'usgs' or
        'classical'. It decides ``normal_gravity``, ``atmosphere`` and ``deep_valley`` if they are
        None.
    normal_gravity
        The reference system: 'grs80', 'wgs84', 'grs67' or '1930'.
    atmosphere, deep_valley
        Whether the free-air anomaly includes the atmospheric correction, and the deep-valley
        correction.
    potsdam_shift
        Added to observed gravity that is on the Potsdam datum, in mGal. It is about -14.
    gravity_offset
        Added to every reading, in the unit of the readings. For relative readings, give the gravity
        at the base station minus your reading there. With several bases, give one value for each
        station.
    disturbance
        If True, add the gravity disturbance. The table's heights must be ellipsoidal.
    faye
        If True, add the Faye anomaly, which follows from Helmert's second condensation.
    rudzki
        If True, add the anomalies after Rudzki's inversion, in his form and in Helmert's.
    geoid_separation
        If True, add the height of the geoid above the quasigeoid in metres, and mean gravity along
        the plumb line in mGal.
    isostasy
        Add an isostatic anomaly. Give 'airy', 'pratt' or 'regional' to use the preset's parameters,
        or an ``Isostasy`` with your own.
    gravity_column
        The column of observed gravity, as a header or as a number from 1. Its unit is recognised
        from the size of the values.
    tc_column
        A column of terrain corrections in mGal, as a header or as a number from 1. They are used in
        place of corrections from a DEM.
    ground_column
        Without a DEM: the column with the height of the ground under each station, negative at sea.
        It has the unit and datum of the station heights.
    cap_radius
        The radius of the Bouguer body, in metres or as text with a unit. The default is 166.735 km,
        or ``radius`` if that is longer. On a flat Earth the default is an infinite slab.
    sea
        If True, ground below sea level is sea floor; if False, it is dry land. For a ``Terrain``,
        give this to ``read_terrain``.

    Returns
    -------
    Result
        One row for each station, with a column in mGal for each correction and each anomaly.

    Other Parameters
    ----------------
    radius, inner_radius
        The extent of the terrain, in metres or as text with a unit. See ``tcgrid.correct``.
    density, water_density, lake_density, ice_density
        In kg/m³. See ``tcgrid.correct``.
    method, tolerance, station_height, fit, flat_earth
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    zones, topographic_effect, uncertainty
        Optional columns. See ``tcgrid.correct``.
    filter_length, line_column
        A low-pass filter along survey lines. See ``tcgrid.correct``.
    threads, max_memory, strict, progress, scheduler, resume
        How the run is carried out. See ``tcgrid.correct``.
    """
    conventions = Conventions(
        preset=preset,
        normal_gravity=normal_gravity,
        atmosphere=atmosphere,
        deep_valley=deep_valley,
        potsdam_shift=potsdam_shift,
        gravity_offset=gravity_offset,
        disturbance=disturbance,
        faye=faye,
        rudzki=rudzki,
        geoid_separation=geoid_separation,
        isostasy=isostasy,
        gravity_column=gravity_column,
        tc_column=tc_column,
        ground_column=ground_column,
        cap_radius=cap_radius,
    )
    settings = Settings.parse(
        radius=radius,
        inner_radius=inner_radius,
        density=density,
        water_density=water_density,
        lake_density=lake_density,
        ice_density=ice_density,
        method=method,
        tolerance=tolerance,
        station_height=station_height,
        fit=fit,
        flat_earth=flat_earth,
        zones=zones,
        topographic_effect=topographic_effect,
        uncertainty=uncertainty,
        threads=threads,
        max_memory=max_memory,
        strict=strict,
    )
    read = reader_with_optional_terrain(stations, terrain, sea)
    settings = with_saved_defaults(settings, resume)
    line_filter = LineFilter.parse(filter_length, line_column)
    runner = Runner(progress=progress, scheduler=scheduler, resume=resume)
    return result_of(run_reduce(read, settings, conventions, sea, runner, None, line_filter))


def run_reduce(
    read: Reader[TerrainModel | None],
    settings: Settings,
    conventions: Conventions,
    sea: bool,
    runner: Runner,
    write: Writer | None = None,
    line_filter: LineFilter | None = None,
) -> Outcome:
    """The whole workflow, for the command and for Python."""
    read = readings.with_gravity(read, settings, conventions)
    with runner.opened(read, settings, memory_cost.REDUCTION) as (stations, terrain):
        runner.check_outputs(stations, terrain)
        filtering = line_filter.on(stations) if line_filter else None
        if terrain is None and stations.coordinates and geodesy.is_local(stations.coordinates.crs):
            warn(
                "A site grid has no latitude, so normal gravity was computed for about 45° N, with "
                "y to the north. The level of the anomalies is therefore wrong, and so is their "
                "slope to the north. For true anomalies, give the real coordinates and their "
                "--crs.",
                mgal=100,
            )
        is_idle = terrain is None and runner.scheduler is not None
        warn_unused({"--scheduler": is_idle}, "without a DEM")
        sparing = terrain.cache.sparing(needs_sums(conventions)) if terrain else nullcontext()
        with runner.station_journal(settings, stations, terrain) as journal, sparing:
            outcome = screened(
                reduce_survey(
                    stations, terrain, settings, conventions, sea, journal, runner.scheduler
                )
            )
            outcome = outcome.filtered(filtering)
            if write:  # the saved work is kept until the results are written
                write(outcome)
    return outcome


def reader_with_optional_terrain(
    stations: StationSource, terrain: TerrainSource | None, sea: bool
) -> Reader[TerrainModel | None]:
    """The reader for the arguments of a Python function that also works without a DEM."""

    def read(_radius: float) -> tuple[Survey, TerrainModel | None]:
        with as_ground_truth(stations, Reading()):
            model = None if terrain is None else _terrain_with(terrain, sea)
        return as_survey(stations, model), model

    return read


def _terrain_with(terrain: TerrainSource, sea: bool) -> TerrainModel:
    model = as_model(
        terrain if isinstance(terrain, Terrain | TerrainModel) else read_terrain(terrain, sea=sea)
    )
    if model.layers.sea and not sea:
        raise InputError(
            "sea=False cannot change a Terrain that was already read. Give it to read_terrain."
        )
    return model


def _check_options(
    stations: Survey, has_terrain: bool, settings: Settings, conventions: Conventions
) -> None:
    """Warn of the options that have no effect, and refuse what cannot be computed."""
    if np.size(conventions.gravity_offset) not in (1, len(stations)):
        raise InputError(
            f"gravity_offset has {count(np.size(conventions.gravity_offset), 'value')} for "
            f"{count(len(stations), 'station')}. Give one value, or one for each station."
        )
    from_table, strict = conventions.tc_column is not None, settings.strict
    splits_isostasy = conventions.isostasy and str(settings.zones).lower() == "hayford"
    of_the_sum = {
        "--near-points or --near-zones": stations.measured is not None,
        "--inner-radius": settings.inner_radius,
        "--zones": settings.zones is not None and not splits_isostasy,
        "--method": settings.method.name != "adaptive",
    }
    if from_table:
        refuse(
            {"--uncertainty": settings.uncertainty},
            "cannot apply to the corrections of --tc-column. Leave out one or the other.",
        )
        reason = "on the corrections of --tc-column, which are used as they are"
        warn_unused(of_the_sum, reason, strict=strict, mgal=1)
    if has_terrain:
        if conventions.ground_column is not None:
            raise InputError("--ground-column is a substitute for a DEM. Give one or the other.")
        return
    impossible = {
        "--uncertainty": settings.uncertainty,
        "--isostasy": conventions.isostasy,
        "--rudzki": conventions.rudzki,
        "--geoid-separation": conventions.geoid_separation,
        "--station-height dem": settings.station_height == "dem",
    }
    refuse(impossible, "needs terrain. Give --dem.")
    idle = {
        **({} if from_table else of_the_sum),
        "--deep-valley": conventions.deep_valley and not PRESETS[conventions.preset].classical,
        "--fit": settings.fit is not None,
        "topographic_effect": settings.topographic_effect,
    }
    warn_unused(idle, "without a DEM. To use it, give --dem", strict=strict, mgal=1)
    warn_unused(
        {"--faye": conventions.faye and not from_table},
        "without a terrain correction. For the Faye anomaly, give --dem or --tc-column",
        strict=strict,
    )
    if conventions.ground_column is not None:
        return
    platform = stations.setups.platform
    groundless = has_policy("free", platform, settings.station_height)
    if "depth" in stations.roles:
        groundless &= (platform != Platform.SHIP) & (platform != Platform.UNSTATED)
    if groundless.any():
        cause = (
            "--station-height free needs the ground's height under each station"
            if settings.station_height == "free"
            else f"The ground's height is needed under {stations.mention(int(groundless.argmax()))}"
            ", which is not on the ground"
        )
        raise InputError(f"{cause}. Give --dem or --ground-column.")


def _without_terrain(
    stations: Survey, settings: Settings, conventions: Conventions, sea: bool
) -> Outcome:
    """What a correction would have said of the column under each station, from the table alone."""
    if conventions.deep_valley and PRESETS[conventions.preset].classical:
        warn(
            "The deep-valley term needs terrain, so it was left out. Give --dem, or "
            "--no-deep-valley.",
            mgal=1,
        )
    warn_unused({"--tolerance": settings.tolerance != Settings.tolerance}, "without a DEM")
    warn_unused_settings(settings, ["sea"] if sea else [])
    tell_unused_columns(stations, settings.station_height)
    usable, found = (
        usable_rows(stations, settings),
        Solution.blank(len(stations), 2, settings),
    )
    ground = np.where(usable, stations.height, np.nan)
    found.height = ground + stations.setups.instrument_height
    found.platform = platform = stations.setups.platform
    found.bits[~usable] = Flag.BAD_ROW
    columns = heights_used(stations, ground)
    if conventions.ground_column is not None or "depth" in stations.roles:
        needed = has_policy("free", platform, settings.station_height)
        needed |= platform == Platform.UNSTATED
        from_column = (
            readings.ground_under_ship(stations, needed, settings.strict)
            if conventions.ground_column is None
            else readings.ground_heights(
                stations, conventions.ground_column, needed, settings.strict
            )
        )
        ground = np.where(needed, from_column, ground)
        found.bits |= (usable & np.isnan(ground)) * int(Flag.BAD_VALUE)
        columns[column_names.GROUND_USED] = ground
    elif (flooded := sea & (ground < 0) & is_ground(platform)).any():
        found.bits |= flooded * int(Flag.BELOW_SEA_LEVEL)
        warn(
            f"The height is below sea level at {count(int(flooded.sum()), 'station')}, flagged "
            "below_sea_level. The ground there was treated as sea floor. For dry land, give "
            "--no-sea.",
            mgal=-MGAL_PER_METRE * ground[flooded].min(),
        )
    found.bases = np.column_stack([ground, np.maximum(ground, 0) if sea else ground])
    found.density[usable] = settings.density
    return Outcome(stations, None, settings, columns, found.bits, found)


def _materials(outcome: Outcome) -> list[str]:
    return outcome.terrain.layers.names if outcome.terrain else ["rock", "sea"]


def _bouguer_body(outcome: Outcome, found: Solution, radius: float) -> BouguerBody:
    """A station outside the DEM has one too, if it stands on land."""
    stations, settings, policy = outcome.stations, outcome.settings, outcome.settings.station_height
    lost = ~found.solved & np.isfinite(stations.lon)
    setups = stations.setups
    has_height = lost & ~has_policy("dem", setups.platform, policy)
    height = np.where(has_height, stations.height + setups.instrument_height, found.height)
    on_land = has_height & (stations.height >= 0) & is_ground(setups.platform) & (policy != "free")
    tops = np.where(on_land[:, None], stations.height[:, None], found.bases)
    rock = np.where(lost, settings.density, found.density)
    earth = None if settings.flat_earth else geodesy.local_radius(stations.lat)
    densities: list[Values] = [rock, *settings.densities(_materials(outcome)[1:])]
    is_distant = outcome.terrain is not None and settings.radius > STANDARD_RADIUS
    return BouguerBody(height, tops, densities, radius, earth, stations.lat if is_distant else None)


def _water_above(outcome: Outcome, body: BouguerBody) -> np.ndarray:
    """The free-air term for the sea above a station."""
    if "sea" not in _materials(outcome):
        return np.zeros(len(body.height))
    rock = body.tops[:, 0]
    shell = bouguer.shell_above(np.maximum(body.height, rock), outcome.settings.water_density)
    return np.where(body.tops[:, 1] > rock, shell, 0.0)


def _free_air(
    stations: Survey,
    observed: np.ndarray,
    height: np.ndarray,
    water: np.ndarray,
    conventions: Conventions,
) -> Columns:
    classical, system = PRESETS[conventions.preset].classical, conventions.normal_gravity
    terms = {Correction.FREE_AIR: normal.free_air_correction(height, stations.lat, classical)}
    if conventions.atmosphere:
        terms[Correction.ATMOSPHERE] = normal.atmospheric_correction(height)
    if np.nansum(water):
        terms[Correction.WATER] = water
    gamma = normal.normal_gravity(stations.lat, 0.0, system)
    columns = {column_names.OBSERVED: observed, column_names.NORMAL: gamma, **terms}
    if conventions.disturbance:
        ellipsoidal = stations.height if stations.given_height is None else stations.given_height
        ellipsoidal = ellipsoidal + stations.setups.instrument_height
        at_height = normal.normal_gravity(stations.lat, ellipsoidal, system)
        columns[column_names.DISTURBANCE] = (
            observed + terms.get(Correction.ATMOSPHERE, 0.0) - at_height
        )
    return {**columns, Anomaly.FREE_AIR: observed - gamma + sum(terms.values())}


def _simple(body: BouguerBody, conventions: Conventions) -> BouguerBody:
    return body if PRESETS[conventions.preset].cap_in_simple else body.as_slab()


def _bouguer(
    columns: Columns, body: BouguerBody, water: np.ndarray, conventions: Conventions
) -> Columns:
    free_air, slab, whole = (
        columns[Anomaly.FREE_AIR],
        body.as_slab().correction(),
        body.correction(),
    )
    added = {
        Correction.BOUGUER: slab - water,
        Correction.CURVATURE: whole - slab,
        Anomaly.BOUGUER: free_air - water + _simple(body, conventions).correction(),
    }
    if column_names.TC not in columns:
        warn(
            "There is no terrain correction, and therefore no complete Bouguer anomaly. To get "
            "them, give --dem or --tc-column.",
            mgal=1,
        )
        return added
    added[Anomaly.COMPLETE] = free_air - water + whole + columns[column_names.TC]
    if conventions.faye:
        added[Anomaly.FAYE] = bouguer.faye_anomaly(free_air, columns[column_names.TC])
    return added


def _tell_cap(settings: Settings, conventions: Conventions) -> None:
    if conventions.cap_radius is None and settings.radius < 0.99 * STANDARD_RADIUS:
        reach = "is an infinite slab" if settings.flat_earth else "reaches 166.735 km"
        log.info(
            f"The terrain beyond {units.show_length(settings.radius)} is treated as flat, because "
            f"the layer of the Bouguer correction {reach}. To change that, give --cap-radius."
        )


def reduce_survey(
    stations: Survey,
    terrain: TerrainModel | None,
    settings: Settings,
    conventions: Conventions,
    sea: bool = True,
    journal: Journal | None = None,
    scheduler: Any = None,
) -> Outcome:
    """Reduce stations that were already read."""
    settings = for_ship(stations, settings)
    if terrain is None:
        stations, settings = earlier_run.on_earlier_dem(stations, settings)
    _check_options(stations, terrain is not None, settings, conventions)
    cap = bouguer.cap_radius(conventions.cap_radius, settings)
    tell_raw_readings(stations, conventions.gravity_column)
    observed, conventions = earlier_run.observed_gravity(stations, conventions, settings.strict)
    earlier_run.tell_other_settings(stations, settings, conventions.tc_column, terrain is not None)
    needed = observed
    given = {}
    if conventions.tc_column is not None:
        given[column_names.TC] = readings.given_corrections(
            stations, conventions.tc_column, settings.strict
        )
        needed = observed + given[column_names.TC]
        if terrain:
            routine(
                "The terrain corrections come from --tc-column. The DEM is used for the other "
                "terms."
            )
    if terrain:
        reach = LONGEST_RADIUS * bool(conventions.isostasy)
        outcome = correct_survey(stations, terrain, settings, journal, scheduler, reach)
    else:
        outcome = _without_terrain(stations, settings, conventions, sea)
    assert outcome.solution
    _tell_cap(settings, conventions)
    body = _bouguer_body(outcome, outcome.solution, cap)
    water = _water_above(outcome, body)
    columns = {
        name: values
        for name, values in outcome.columns.items()
        if not (given and name.startswith("tc_"))
    } | given
    columns |= _free_air(stations, observed, body.height, water, conventions)
    columns |= _bouguer(columns, body, water, conventions)
    added, by_density = TerrainTerms(conventions, cap, journal, scheduler).columns(outcome, columns)
    columns |= added
    columns[Anomaly.FREE_AIR] = columns[Anomaly.FREE_AIR] + added.get(Correction.DEEP_VALLEY, 0.0)
    if settings.uncertainty and outcome.on_terrain.any():
        errors = anomaly_errors(
            outcome.solution,
            outcome.settings,
            stations.lat,
            stations.setups.instrument_height,
            _simple(body, conventions),
            body,
            by_density,
        )
        errors = errors.with_slab(outcome.rejected_height, outcome.solution.density)
        columns |= {
            Sigma.FREE_AIR: errors.free_air,
            Sigma.BOUGUER: errors.bouguer,
            Sigma.COMPLETE: errors.complete,
        }
        columns |= {Sigma.ISOSTATIC: errors.isostatic} if conventions.isostasy else {}
    unread = np.isnan(needed) & np.isfinite(stations.lon + body.height)
    used = replace(conventions, cap_radius=cap if np.isfinite(cap) else None)
    return replace(
        outcome, columns=columns, bits=outcome.bits | unread * int(Flag.BAD_VALUE), conventions=used
    )
