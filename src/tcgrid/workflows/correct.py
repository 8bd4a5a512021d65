"""The workflow of ``correct``: terrain corrections for a set of stations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tcgrid.base import geodesy
from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.forward import engine
from tcgrid.forward.quantity import UPWARD
from tcgrid.forward.solution import Solution
from tcgrid.io.journal import Journal
from tcgrid.io.kinds import FilePath, StationSource, TerrainSource
from tcgrid.kernels.runtime import pool
from tcgrid.model import column_names
from tcgrid.model.body import Values, level_bodies
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.input_errors import Uncertainty
from tcgrid.model.measured import radii_of
from tcgrid.model.method_options import MethodChoice
from tcgrid.model.settings import USUAL_METHOD, Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.results.outcome import Outcome
from tcgrid.workflows.results.table import Result, result_of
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
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
    progress: Progress | None = None,
    scheduler: "str | Client | None" = None,
    resume: FilePath | None = None,
) -> Result:
    """Terrain corrections in mGal: the attraction of the Bouguer body less that of the real
    terrain.

    Bad input raises ``InputError``. Notes and warnings go to the logger named 'tcgrid'.

    Parameters
    ----------
    stations
        Anything that ``read_stations`` takes, or its result.
    terrain
        Anything that ``read_terrain`` takes, or its result, which keeps what was read.
    radius
        How far the terrain counts: metres, or text such as '21.9km'. Default: 166.735 km.
    inner_radius
        Terrain inside this distance is left out: metres, or text with a unit.
    density
        Of the rock, in kg/m³; under 20, in g/cm³.
    water_density, lake_density, ice_density
        Of sea water, lake water and ice, in kg/m³; under 20, in g/cm³.
    method
        'adaptive', 'exact', 'prism', 'sector', 'cone', 'triangle' or 'fft'; or a ``Prism``,
        ``Sector``, ``Cone``, ``Triangle`` or ``Fft`` with its options.
    tolerance
        The numerical error allowed to the adaptive method, in mGal.
    station_height
        'blend' bends the ground to the station, 'dem' puts the station on the DEM, and 'free'
        moves nothing. 'auto' is 'blend', but for what the survey shows is not relief.
    fit
        For 'auto', the move that brings the terrain to the stations: metres east, north and up;
        'none'; or an earlier run's record or ``Result.fit``. Default: estimated from the survey.
    flat_earth
        Ignore the Earth's curve.
    zones
        Add a column for each ring: 'hammer', 'hayford', or radii in metres or with units.
    topographic_effect
        Add the attraction of all the terrain, in mGal.
    uncertainty
        Add standard errors in mGal: True, or an ``Uncertainty`` with the errors of the inputs.
    threads
        How many to use. Default: one for each core.
    max_memory
        A bound in bytes, or text such as '700MB'. Default: 4 GB for the terrain alone.
    strict
        Stop at bad rows, stations outside the DEM and short coverage.
    progress
        Called with the name of a stage, the work done and the work in all.
    scheduler
        A Dask client or address, to run on a cluster.
    resume
        A folder for the finished pieces, from which the same call goes on after an interruption.
        It is removed at the end.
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
    runner = Runner(progress=progress, scheduler=scheduler, resume=resume)
    return result_of(run_correct(reader_of(stations, terrain), settings, runner))


def run_correct(
    read: Reader[TerrainModel], settings: Settings, runner: Runner, write: Writer | None = None
) -> Outcome:
    """The whole workflow, for the command and for Python."""
    with runner.opened(read, settings, memory_cost.CORRECTION) as (stations, terrain):
        runner.check_outputs(stations, terrain)
        places = stations.lon, stations.lat, stations.height, stations.measured
        with runner.journal(
            settings, stations, terrain, for_python={"stations": places}, for_command={}
        ) as journal:
            outcome = correct_survey(stations, terrain, settings, journal, runner.scheduler)
            if write:  # the saved work is kept until the results are written
                write(outcome)
    return outcome


def check_measured(stations: Survey, settings: Settings) -> None:
    reach = 0.0 if stations.measured is None else radii_of(stations.measured).max()
    if reach >= settings.radius:
        raise InputError(
            "The measured near terrain reaches past --radius. Give a smaller --near-radius."
        )
    if 0 < reach <= settings.inner_radius:
        raise InputError(
            "--inner-radius leaves out all the terrain of --near-points and --near-zones. Drop "
            "it: measured terrain already replaces the DEM."
        )


def _columns(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> dict[str, np.ndarray]:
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
        densities: list[Values] = [found.density, *settings.densities(terrain.layers.names[1:])]
        earth = None if settings.flat_earth else geodesy.local_radius(stations.lat)
        bodies = level_bodies(found.bases.T, densities)
        edges = settings.inner_radius, settings.radius
        inner, outer = (UPWARD.of_levels(bodies, found.height, edge, earth) for edge in edges)
        columns[column_names.TOPOGRAPHIC_EFFECT] = inner - outer - tc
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
    assert found.solution
    return replace(found, columns=_columns(stations, terrain, found.settings, found.solution))
