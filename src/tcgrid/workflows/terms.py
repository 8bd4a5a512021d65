"""The terms of a reduction that need terrain, as functions on arrays."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError, count
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.forward.job import Job, job_for
from tcgrid.io.kinds import TerrainSource
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.settings import LONGEST_RADIUS, USUAL_METHOD, Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.reductions import bouguer, isostasy
from tcgrid.reductions.compensation import Isostasy
from tcgrid.reductions.rudzki import inversion
from tcgrid.reductions.valleys import deep_valley
from tcgrid.workflows.checks.dems import compare_dems
from tcgrid.workflows.checks.fit import tell_fit
from tcgrid.workflows.checks.stations import warn_or_raise
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.fit import with_fit
from tcgrid.workflows.run.runner import Runner, reader_of

# Keywords that the first release accepted here, with their defaults. See ``public``.
_OF_TABLES = {
    "method": USUAL_METHOD,
    "zones": None,
    "topographic_effect": False,
    "uncertainty": False,
}
_OF_COVERS = {
    "water_density": SEA_DENSITY,
    "lake_density": LAKE_DENSITY,
    "ice_density": ICE_DENSITY,
}


def _term(
    places: tuple[ArrayLike, ArrayLike, ArrayLike],
    source: TerrainSource,
    settings: Settings,
    term: Callable[[Job], np.ndarray],
) -> np.ndarray:
    """A term at the places that lie on the terrain, and NaN at the others."""
    read = reader_of(places, source)
    with Runner().opened(read, settings, memory_cost.TERM) as (stations, terrain):
        return _term_at_stations(stations, terrain, settings, term)


def _term_at_stations(
    stations: Survey, terrain: TerrainModel, settings: Settings, term: Callable[[Job], np.ndarray]
) -> np.ndarray:
    compare_dems(terrain)
    settings = with_fit(stations, terrain, settings)
    tell_fit(terrain, settings)
    job = job_for(terrain, stations, slice(None), settings)
    known = np.isfinite(job.sites.dem_height + job.sites.height)
    if not known.any():
        raise InputError(
            f"No station lies on {terrain.surface.name}. Check the stations' coordinates and "
            "heights."
        )
    if not known.all():
        warn_or_raise(
            f"There is no DEM or no height at {count(int((~known).sum()), 'station')}, so the "
            f"result there is empty. The first is number {np.argmin(known)}. Check these "
            "stations, or add a DEM that covers them.",
            settings.strict,
            mgal=math.inf,
        )
    out = np.full(len(known), np.nan)
    out[known] = term(job.only(known))
    return out


@public(ignored={**_OF_TABLES, "inner_radius": 0.0})
def isostatic_effect(
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike,
    terrain: TerrainSource,
    model: str | Isostasy = "airy",
    *,
    radius: Length | None = None,
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    lake_density: Rho = LAKE_DENSITY,
    ice_density: Rho = ICE_DENSITY,
    tolerance: float = Settings.tolerance,
    station_height: str = "free",
    flat_earth: bool = False,
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
    cap_radius: Length | None = None,
) -> np.ndarray:
    """Compute the isostatic effect, to subtract from a complete Bouguer anomaly.

    It is the downward attraction of the compensating masses, plus that of the distant terrain which
    the Bouguer anomaly did not remove. Give the radii with which that anomaly was computed.

    Parameters
    ----------
    lon, lat
        The stations' positions in WGS84 degrees, or in metres if the DEM is on a local grid.
    height
        The stations' heights above sea level, in metres.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.
    model
        'airy', 'pratt', 'regional', or an ``Isostasy`` with its parameters.
    radius
        The radius of the anomaly's terrain correction, in metres or as text with a unit. The
        default is 166.735 km.
    cap_radius
        The radius of the anomaly's Bouguer body. See ``tcgrid.reduce``.

    Returns
    -------
    numpy.ndarray
        In mGal, for each station. It is NaN at a station that has no height or lies outside the
        DEM.

    Other Parameters
    ----------------
    density, water_density, lake_density, ice_density
        In kg/m³. See ``tcgrid.correct``.
    tolerance, station_height, flat_earth
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    threads, max_memory, strict
        How the run is carried out. See ``tcgrid.correct``.
    """
    settings = Settings.parse(
        radius=radius,
        density=density,
        water_density=water_density,
        lake_density=lake_density,
        ice_density=ice_density,
        tolerance=tolerance,
        station_height=station_height,
        flat_earth=flat_earth,
        threads=threads,
        max_memory=max_memory,
        strict=strict,
    )
    chosen = model if isinstance(model, Isostasy) else Isostasy(model)
    cap = bouguer.cap_radius(cap_radius, settings)

    def term(job: Job) -> np.ndarray:
        found = isostasy.effects(job, chosen, [chosen.radius or LONGEST_RADIUS], cap)
        isostasy.tell_reach(found.reach)
        return -found.total

    return _term((lon, lat, height), terrain, settings.as_given(), term)


@public(ignored={**_OF_TABLES, **_OF_COVERS})
def rudzki_correction(
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike,
    terrain: TerrainSource,
    helmert: bool = False,
    *,
    radius: Length | None = None,
    inner_radius: Length = 0.0,
    density: Rho = ROCK_DENSITY,
    tolerance: float = Settings.tolerance,
    station_height: str = Settings.station_height,
    fit: FitChoice = None,
    flat_earth: bool = False,
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
) -> np.ndarray:
    """Compute the correction for Rudzki's inversion, to add to a free-air anomaly.

    The inversion replaces the rock above sea level with its image below sea level, so that the
    potential on the geoid does not change.

    Parameters
    ----------
    lon, lat
        The stations' positions in WGS84 degrees, or in metres if the DEM is on a local grid.
    height
        The stations' heights above sea level, in metres.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.
    helmert
        If True, use Helmert's form, in which the image's attraction is taken on the geoid and not
        at the station.

    Returns
    -------
    numpy.ndarray
        In mGal, for each station. It is NaN at a station that has no height or lies outside the
        DEM.

    Other Parameters
    ----------------
    radius, inner_radius
        The extent of the terrain, in metres or as text with a unit. See ``tcgrid.correct``.
    density
        In kg/m³. See ``tcgrid.correct``.
    tolerance, station_height, fit, flat_earth
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    threads, max_memory, strict
        How the run is carried out. See ``tcgrid.correct``.
    """
    settings = Settings.parse(
        radius=radius,
        inner_radius=inner_radius,
        density=density,
        tolerance=tolerance,
        station_height=station_height,
        fit=fit,
        flat_earth=flat_earth,
        threads=threads,
        max_memory=max_memory,
        strict=strict,
    )
    return _term((lon, lat, height), terrain, settings, lambda job: inversion(job)[bool(helmert)])


@public(ignored={**_OF_TABLES, **_OF_COVERS, "tolerance": Settings.tolerance, "max_memory": None})
def deep_valley_correction(
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike,
    terrain: TerrainSource,
    *,
    radius: Length | None = None,
    inner_radius: Length = 0.0,
    density: Rho = ROCK_DENSITY,
    station_height: str = Settings.station_height,
    fit: FitChoice = None,
    flat_earth: bool = False,
    threads: int | None = None,
    strict: bool = False,
) -> np.ndarray:
    """Compute the deep-valley correction, to add to a free-air anomaly.

    It is the upward attraction of the rock above the station. It is zero unless the station is at
    least 80 m below the mean height of the terrain within 8.44 km.

    Parameters
    ----------
    lon, lat
        The stations' positions in WGS84 degrees, or in metres if the DEM is on a local grid.
    height
        The stations' heights above sea level, in metres.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.

    Returns
    -------
    numpy.ndarray
        In mGal, for each station. It is NaN at a station that has no height or lies outside the
        DEM.

    Other Parameters
    ----------------
    radius, inner_radius
        The extent of the terrain, in metres or as text with a unit. See ``tcgrid.correct``.
    density
        In kg/m³. See ``tcgrid.correct``.
    station_height, fit, flat_earth
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    threads, strict
        How the run is carried out. See ``tcgrid.correct``.
    """
    settings = Settings.parse(
        radius=radius,
        inner_radius=inner_radius,
        density=density,
        station_height=station_height,
        fit=fit,
        flat_earth=flat_earth,
        threads=threads,
        strict=strict,
    )
    return _term((lon, lat, height), terrain, settings, deep_valley)
