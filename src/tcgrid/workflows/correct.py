"""The workflow of ``correct``: terrain corrections for a set of stations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tcgrid.base.arguments import warn_unused
from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.forward import engine
from tcgrid.io.journal import Journal
from tcgrid.io.kinds import FilePath, StationSource, TerrainSource
from tcgrid.kernels.runtime import pool
from tcgrid.model import column_names
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.input_errors import Uncertainty
from tcgrid.model.measured import radii_of
from tcgrid.model.method_options import MethodChoice
from tcgrid.model.settings import USUAL_METHOD, Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.results.line_filter import LineFilter
from tcgrid.workflows.results.outcome import Outcome
from tcgrid.workflows.results.table import Result, result_of
from tcgrid.workflows.results.topographic_effect import effect_of_terrain
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.resume import with_saved_defaults
from tcgrid.workflows.run.runner import Reader, Runner, Writer, reader_of
from tcgrid.workflows.run.solve import Task, common_columns, solve

if TYPE_CHECKING:
    from distributed import Client


@public()
def correct(
    stations: StationSource,
    terrain: TerrainSource,
    *,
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
    """Compute the terrain correction at each station.

    The terrain correction is the downward attraction of the Bouguer body minus that of the real
    terrain, both out to ``radius``. The Bouguer body is the column under the station, continued
    sideways at a constant height. Add the correction to a simple Bouguer anomaly to get the
    complete Bouguer anomaly.

    A length is a number of metres, or text with a unit, such as '21.9km'. A density is in kg/m³,
    but a value under 20 is read as g/cm³. Other functions take the keywords below with the same
    meaning.

    Parameters
    ----------
    stations
        A file, a DataFrame, arrays ``(lon, lat, height)`` in WGS84 degrees and metres above sea
        level, or the result of ``read_stations``.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result. Pass its result if
        you make several calls, so that the DEMs are read only once.
    radius
        The distance out to which the terrain is included, as a length. The default is 166.735 km,
        the outer edge of Hayford's zone O, unless the method's options set another.
    inner_radius
        Terrain closer to the station than this length is left out.
    density
        The density of the rock, in kg/m³.
    water_density, lake_density, ice_density
        The densities of sea water, lake water and ice, in kg/m³.
    method
        How the terrain is summed. 'adaptive' is fast and keeps to ``tolerance``. 'exact' sums every
        cell with no shortcut, and is slow. The classical methods are 'prism', 'sector', 'cone',
        'triangle' and 'fft'. To set their options, pass a ``Prism``, ``Sector``, ``Cone``,
        ``Triangle`` or ``Fft``.
    tolerance
        The numerical error allowed to the adaptive method, in mGal, from 0.0001 to 10. It does not
        include the errors of the DEM.
    station_height
        What to do when a station's height differs from the DEM's. 'blend' treats the whole
        difference as real ground, and adjusts the DEM near the station to meet it. 'auto' does the
        same, but first removes the errors that it finds in the survey, such as a datum shift. 'dem'
        puts the station on the DEM. 'free' changes neither; use it for stations in the air, on a
        ship or underground.
    fit
        For ``station_height='auto'``: the shift that aligns the DEM with the stations. By default
        it is estimated from the survey. Give three lengths (east, north, up), 'none' for no shift,
        or an earlier run's fit as ``Result.fit`` or as the path of its JSON record.
    flat_earth
        If True, ignore the curvature of the Earth.
    zones
        Add a column with the correction from each ring around the station, in mGal. Give 'hammer',
        'hayford', or the rings' outer radii as lengths.
    topographic_effect
        If True, add a column with the downward attraction of all the terrain, in mGal.
    uncertainty
        Add columns with the correction's standard error and its parts, in mGal. Give True, or an
        ``Uncertainty`` that states the errors of the inputs.
    filter_length
        For a survey along lines: also add the terrain's effects after a low-pass filter along each
        line. This length is the wavelength at which the Gaussian filter halves the amplitude.
    line_column
        The column that names each station's line, as a header or as a number from 1. By default a
        gap or a turn between two rows starts a new line.
    threads
        The number of threads. The default is one for each core.
    max_memory
        A limit on the run's memory, in bytes or as text such as '700MB'. It must be at least 400
        MB. A run that cannot fit is refused. By default the terrain uses up to 4 GB, and the
        stations take what they need.
    strict
        If True, raise an error for an unreadable row, a station outside the DEM, or a DEM that does
        not reach the radius. Otherwise these stations are flagged, with a warning.
    progress
        A function that is called as ``progress(stage, done, total)``, with the name of a stage, the
        work done so far and the total work.
    scheduler
        A Dask client, or the address of a Dask scheduler, to run on a cluster.
    resume
        A folder in which finished work is saved. After an interruption, the same call continues
        from there. The folder is removed when the run ends.

    Returns
    -------
    Result
        One row for each station, in the order given. ``Result.tc`` is the correction in mGal.

    Raises
    ------
    InputError
        If a file or a value cannot be used.
    """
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
    settings = with_saved_defaults(settings, resume)
    line_filter = LineFilter.parse(filter_length, line_column)
    runner = Runner(progress=progress, scheduler=scheduler, resume=resume)
    return result_of(run_correct(reader_of(stations, terrain), settings, runner, None, line_filter))


def run_correct(
    read: Reader[TerrainModel],
    settings: Settings,
    runner: Runner,
    write: Writer | None = None,
    line_filter: LineFilter | None = None,
) -> Outcome:
    """The whole workflow, for the command and for Python."""
    with runner.opened(read, settings, memory_cost.CORRECTION) as (stations, terrain):
        runner.check_outputs(stations, terrain)
        filtering = line_filter.on(stations) if line_filter else None
        with runner.station_journal(settings, stations, terrain) as journal:
            outcome = correct_survey(stations, terrain, settings, journal, runner.scheduler)
            outcome = outcome.filtered(filtering)
            if write:  # the saved work is kept until the results are written
                write(outcome)
    return outcome


def check_measured(stations: Survey, settings: Settings) -> None:
    reach = 0.0 if stations.measured is None else radii_of(stations.measured).max()
    if reach >= settings.radius:
        raise InputError(
            "The measured near terrain extends beyond --radius. Give a smaller --near-radius."
        )
    warn_unused(
        {"--near-points or --near-zones": 0 < reach <= settings.inner_radius},
        "because --inner-radius excludes all of the measured terrain. To use that terrain, leave "
        "out --inner-radius",
        strict=settings.strict,
        mgal=1,
    )


def _columns(outcome: Outcome) -> dict[str, np.ndarray]:
    stations, terrain, settings = outcome.stations, outcome.terrain, outcome.settings
    found = outcome.solution
    assert terrain and found
    tc = found.values.sum(axis=1)
    columns = {column_names.TC: tc, **common_columns(stations, terrain, settings, found)}
    if stations.measured is not None:
        columns[column_names.NEAR_RADIUS] = radii_of(stations.measured)
    if budget := found.budget:
        columns[column_names.TC_SIGMA] = np.linalg.norm(list(budget.parts.values()), axis=0)
        columns |= {column_names.tc_sigma_of(part): values for part, values in budget.parts.items()}
        if settings.uncertainty.missing_relief:
            columns[column_names.MISSING_RELIEF] = budget.missing_relief
    if settings.topographic_effect:
        columns[column_names.TOPOGRAPHIC_EFFECT] = effect_of_terrain(outcome, tc)
    return columns | dict(
        zip(map(column_names.tc_of, settings.rings()[0]), found.values.T, strict=False)
    )


def correct_survey(
    stations: Survey,
    terrain: TerrainModel,
    settings: Settings,
    journal: Journal | None = None,
    scheduler: Any = None,
    reach: float = 0.0,
) -> Outcome:
    """Correct stations that were already read. ``reach`` is the distance in metres out to which a
    later term of a reduction needs the terrain, if that is past the radius.
    """
    check_measured(stations, settings)
    task = Task(
        engine.parts,
        len(settings.rings()[1]) - 1,
        "Correcting stations",
        pool.CORRECTION,
        reach,
    )
    found = solve(stations, terrain, settings, task, journal, scheduler)
    return replace(found, columns=_columns(found))
