"""The workflow of ``field``: the terrain's potential, attraction and gradients at stations."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tcgrid.base import geodesy
from tcgrid.base.arguments import warn_unused
from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, MGAL, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError, count, warn
from tcgrid.base.flags import Flag, has
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.forward.fields import helmert, levels
from tcgrid.forward.fields.masses import (
    HARMONIC_GRAVITY,
    HARMONIC_POTENTIAL,
    REFERENCE_HEIGHT,
    WIDTH,
    Masses,
    field_parts,
)
from tcgrid.forward.fields.walk import EOTVOS
from tcgrid.forward.job import Job
from tcgrid.forward.solution import Part, Solution
from tcgrid.io.dems.references import reference_for, with_absolute_path, write_reference
from tcgrid.io.journal import Journal
from tcgrid.io.kinds import FilePath, GridSource, StationSource, TerrainSource
from tcgrid.kernels.runtime import pool
from tcgrid.model import column_names
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.field_request import USUAL_FIELDS, FieldRequest
from tcgrid.model.platforms import Setups
from tcgrid.model.settings import USUAL_METHOD, Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.reductions.compensation import Isostasy
from tcgrid.reductions.normal import normal_gravity
from tcgrid.reductions.roots import compensating_bodies, load_for
from tcgrid.workflows.checks.phrases import name_first
from tcgrid.workflows.checks.stations import warn_or_raise
from tcgrid.workflows.results.line_filter import LineFilter
from tcgrid.workflows.results.outcome import Outcome
from tcgrid.workflows.results.table import Result, result_of
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.resume import with_saved_defaults
from tcgrid.workflows.run.runner import Reader, Runner, Writer, reader_of
from tcgrid.workflows.run.solve import Task, common_columns, solve

if TYPE_CHECKING:
    from distributed import Client

_ARCSECONDS = np.degrees(3600)  # in a radian


@public()
def field(
    stations: StationSource,
    terrain: TerrainSource,
    *,
    fields: str | Sequence[str] = USUAL_FIELDS,
    reference: GridSource | Length | None = None,
    save_reference: FilePath | None = None,
    isostasy: str | Isostasy | None = None,
    radius: Length | None = None,
    inner_radius: Length = 0.0,
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    lake_density: Rho = LAKE_DENSITY,
    ice_density: Rho = ICE_DENSITY,
    method: str = USUAL_METHOD,
    tolerance: float = Settings.tolerance,
    potential_tolerance: float = FieldRequest.potential_tolerance,
    gradient_tolerance: float = FieldRequest.gradient_tolerance,
    station_height: str = Settings.station_height,
    fit: FitChoice = None,
    flat_earth: bool = False,
    filter_length: Length | None = None,
    line_column: str | int | None = None,
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
    progress: Progress | None = None,
    scheduler: "str | Client | None" = None,
    resume: FilePath | None = None,
) -> Result:
    """Compute the terrain's gravitational potential, attraction and gradients at each station.

    The axes point north, east and down. The potential is positive, and the attraction points
    towards the mass.

    Parameters
    ----------
    stations
        A file, a DataFrame, arrays ``(lon, lat, height)``, or the result of ``read_stations``.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.
    fields
        One or more of 'potential', 'attraction', 'gradients' and 'helmert'.
    reference
        For residual terrain modelling: the smooth surface that is subtracted from the terrain. Give
        a grid of heights in metres, or the length over which to smooth the terrain, in metres or as
        text with a unit. A grid stands for the DEM's surface. A length also smooths the surfaces
        and beds of the sea, lakes and ice.
    save_reference
        A .tif or .nc file to which the reference surface around the stations is written.
    isostasy
        Include the masses that compensate the terrain within the radius. Give 'airy', 'pratt',
        'regional' or an ``Isostasy``.
    method
        'adaptive' or 'exact'.
    tolerance, potential_tolerance, gradient_tolerance
        The numerical errors allowed to the adaptive method: for the attraction in mGal, for the
        potential in m²/s², and for the gradients in Eötvös.

    Returns
    -------
    Result
        One row for each station. 'potential' gives the potential in m²/s² and the height anomaly in
        metres. 'attraction' gives three components in mGal and the deflections of the vertical in
        arcseconds. Together, these two also give the gravity anomaly in mGal.
        'gradients' gives the gradient tensor in Eötvös.
        'helmert' gives the effects of Helmert's second condensation: the direct and the secondary
        indirect effect in mGal, and the primary indirect effect in metres.

    Other Parameters
    ----------------
    radius, inner_radius
        The extent of the terrain, in metres or as text with a unit. See ``tcgrid.correct``.
    density, water_density, lake_density, ice_density
        In kg/m³. See ``tcgrid.correct``.
    station_height, fit, flat_earth
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    filter_length, line_column
        A low-pass filter along survey lines. See ``tcgrid.correct``.
    threads, max_memory, strict, progress, scheduler, resume
        How the run is carried out. See ``tcgrid.correct``.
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
        threads=threads,
        max_memory=max_memory,
        strict=strict,
    )
    settings = with_saved_defaults(settings, resume)
    request = FieldRequest(
        fields=fields,
        reference=reference,
        isostasy=isostasy_of_field(isostasy),
        potential_tolerance=potential_tolerance,
        gradient_tolerance=gradient_tolerance,
    )
    line_filter = LineFilter.parse(filter_length, line_column)
    runner = Runner(progress=progress, scheduler=scheduler, resume=resume)
    read = reader_of(stations, terrain)
    return result_of(run_field(read, settings, request, save_reference, runner, None, line_filter))


def run_field(
    read: Reader[TerrainModel],
    settings: Settings,
    request: FieldRequest,
    save_reference: FilePath | None,
    runner: Runner,
    write: Writer | None = None,
    line_filter: LineFilter | None = None,
) -> Outcome:
    """The whole workflow, for the command and for Python."""
    with runner.opened(read, settings, memory_cost.FIELD) as (stations, terrain):
        prepare_field(terrain, settings, request, stations, save_reference)
        runner.check_outputs(stations, terrain)
        filtering = line_filter.on(stations) if line_filter else None
        asked = stations.lon, stations.lat, stations.height, vars(request)
        with runner.journal(
            settings, stations, terrain, for_python={"field": asked}, for_command=request.record()
        ) as journal:
            if save_reference and np.isfinite(stations.lon).any():
                write_reference(
                    save_reference, terrain, request.reference, stations, settings.radius
                )
            outcome = _field_at_stations(
                stations, terrain, settings, request, journal, runner.scheduler
            )
            outcome = outcome.filtered(filtering)
            if write:  # the saved work is kept until the results are written
                write(outcome)
    return outcome


def isostasy_of_field(given: str | Isostasy | None) -> Isostasy | None:
    """The model that the keyword ``isostasy`` names, if a field can use it."""
    if given is None:
        return None
    model = given if isinstance(given, Isostasy) else Isostasy(given)
    if model.radius:
        raise InputError(
            "--isostasy-radius cannot apply to a field, because all its masses end at --radius. "
            "Leave it out."
        )
    warn_unused({"indirect": model.indirect}, "on a field")
    return model


def prepare_field(
    terrain: TerrainModel,
    settings: Settings,
    request: FieldRequest,
    stations: Survey | None = None,
    reference_path: FilePath | None = None,
) -> None:
    """Refuse what a field cannot honour, and open any reference."""
    name, measured = settings.method.name, stations is not None and stations.measured is not None
    if name not in ("adaptive", "exact"):
        raise InputError(
            f"--method {name} gives only the terrain correction. Give --method adaptive or "
            "--method exact."
        )
    if measured:
        raise InputError(
            "--near-points or --near-zones cannot apply to a field. Give a finer DEM with another "
            "--dem."
        )
    if reference_path and request.reference is None:
        raise InputError("--save-reference needs --reference.")
    for option, quantity, changed in (
        ("--tolerance", "attraction", settings.tolerance != Settings.tolerance and name != "exact"),
        (
            "--potential-tolerance",
            "potential",
            request.potential_tolerance != FieldRequest.potential_tolerance,
        ),
        (
            "--gradient-tolerance",
            "gradients",
            request.gradient_tolerance != FieldRequest.gradient_tolerance,
        ),
    ):
        warn_unused(
            {option: changed and (quantity not in request.summed or name == "exact")},
            "on these fields by this method",
        )
    if "helmert" in request.fields and (terrain.layers.lake or terrain.layers.ice):
        terrain.tell_once(
            "--fields helmert condenses only the rock above sea level. The lakes and the ice stay "
            "where they are, and their masses are not part of Helmert's effects.",
            mgal=1,
        )
    if request.reference is not None:
        reference_for(terrain, request.reference)


def masses_for(terrain: TerrainModel, settings: Settings, request: FieldRequest) -> Masses:
    if "helmert" in request.fields:
        return helmert.WithHelmert(request)
    if request.reference is not None:
        return Masses(request, reference_for(terrain, request.reference))
    if not (model := request.isostasy):
        return Masses(request)
    load = load_for(model, settings, terrain.layers)

    def bent(job: Job, summed: Any) -> np.ndarray:
        from tcgrid.reductions.flexure import bending

        return bending(job, load, summed)[0]

    return Masses(
        request, None, tuple(compensating_bodies(load)), bent if model.model == "regional" else None
    )


def parts_for(
    request: FieldRequest,
    terrain: TerrainModel,
    lon: np.ndarray,
    lat: np.ndarray,
    height: np.ndarray,
    settings: Settings,
    _measured: None = None,
    setups: Setups | None = None,
) -> Iterator[Part]:
    masses = masses_for(terrain, settings, request)
    return field_parts(terrain, lon, lat, height, settings, masses, setups)


def width_for(request: FieldRequest) -> int:
    """How many values are stored for each station."""
    return helmert.WIDTH_WITH_HELMERT if "helmert" in request.fields else WIDTH


def field_columns(request: FieldRequest, lat: np.ndarray, found: Solution) -> dict[str, np.ndarray]:
    values = found.values.T
    columns: dict[str, np.ndarray] = {}
    gamma = normal_gravity(np.nan_to_num(lat), np.maximum(np.nan_to_num(found.height), 0)) / MGAL
    if "potential" in request.fields:
        columns |= {
            column_names.POTENTIAL: values[levels.V],
            column_names.HEIGHT_ANOMALY: values[levels.V] / gamma,
        }
    if "attraction" in request.fields:
        columns |= zip(column_names.ATTRACTION, MGAL * values[levels.N : levels.NN], strict=True)
        columns |= zip(
            (column_names.XI, column_names.ETA),
            -_ARCSECONDS * values[levels.N : levels.D] / gamma,
            strict=True,
        )
    if "gradients" in request.fields:
        columns |= zip(
            column_names.GRADIENTS, EOTVOS * values[levels.NN : levels.ED + 1], strict=True
        )
        columns[column_names.CURVATURE_GRADIENT] = (
            EOTVOS * (values[levels.NN] - values[levels.EE]) / 2
        )
    if "helmert" in request.fields:
        at_sea_level = normal_gravity(np.nan_to_num(lat)) / MGAL
        columns |= {
            column_names.HELMERT_DIRECT: MGAL * values[helmert.DIRECT],
            column_names.HELMERT_SECONDARY: MGAL * values[helmert.SECONDARY],
            column_names.HELMERT_INDIRECT: values[helmert.AT_SEA_LEVEL] / at_sea_level,
        }
    if request.reference is not None:
        columns[column_names.REFERENCE_HEIGHT] = values[REFERENCE_HEIGHT]
        # Adding zero turns -0.0 into 0.0.
        if "attraction" in request.fields:
            columns[column_names.HARMONIC_GRAVITY] = MGAL * values[HARMONIC_GRAVITY] + 0.0
        if "potential" in request.fields:
            columns[column_names.HARMONIC_POTENTIAL] = values[HARMONIC_POTENTIAL] + 0.0
    if "potential" in request.fields and "attraction" in request.fields:
        distance = geodesy.geocentric_distance(lat, found.height)
        anomaly = values[levels.D] - 2 * values[levels.V] / distance
        columns[column_names.GRAVITY_ANOMALY] = MGAL * anomaly
    return columns


def _warn_of_stations(
    stations: Survey, settings: Settings, request: FieldRequest, found: Solution
) -> None:
    if (on := has(found.bits, Flag.ON_SURFACE)).any():
        remedy = (
            "Raise these stations"
            if settings.station_height == "free" or "--instrument-height" in stations.stated
            else "For stations in the air, give --station-height free. For a tripod, give "
            "--instrument-height LENGTH"
        )
        warn(
            f"The gradients were left empty at {count(int(on.sum()), 'station')} within 0.1 m of "
            f"a surface, flagged on_surface, because gradients are discontinuous there. {remedy}.",
            mgal=math.inf,
        )
    if (low := has(found.bits, Flag.LOW_CLEARANCE)).any():
        warn(
            "The DEM's cells are wider than the height above the ground at "
            f"{count(int(low.sum()), 'station')}, flagged low_clearance. The gradients there miss "
            "the nearest relief. Add a DEM whose cells are at most a third of that height.",
            mgal=0.1,
        )
    if (
        request.reference is not None
        and (off := found.solved & np.isnan(found.values[:, REFERENCE_HEIGHT])).any()
    ):
        warn_or_raise(
            f"--reference has no value under {count(int(off.sum()), 'station')}. "
            f"{name_first(stations, off)} Where it has no value, the residual terrain is treated "
            "as zero. Give a wider grid.",
            settings.strict,
            mgal=10,
        )


def _field_at_stations(
    stations: Survey,
    terrain: TerrainModel,
    settings: Settings,
    request: FieldRequest,
    journal: Journal | None = None,
    scheduler: Any = None,
) -> Outcome:
    """``prepare_field`` must have been called."""
    sent = replace(request, reference=with_absolute_path(request.reference))
    outcome = solve(
        stations,
        terrain,
        settings,
        Task(
            functools.partial(parts_for, sent), width_for(request), "Summing the field", pool.FIELD
        ),
        journal,
        scheduler,
    )
    assert outcome.solution
    _warn_of_stations(stations, outcome.settings, request, outcome.solution)
    columns = field_columns(request, stations.lat, outcome.solution)
    columns |= common_columns(stations, terrain, outcome.settings, outcome.solution)
    return replace(outcome, columns=columns, request=request)
