"""Chooses the fit of each DEM to the survey: the one given, an earlier run's, or a new one."""

from dataclasses import replace
from typing import Any

import numpy as np

from tcgrid.base.errors import InputError, log, warn
from tcgrid.forward.fitting.survey_fit import fit_survey, names_of
from tcgrid.model.dem_fit import DemFit
from tcgrid.model.platforms import is_ground
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.airborne import flight_clearance


def _reused(saved: tuple[DemFit, ...], terrain: TerrainModel) -> tuple[DemFit, ...]:
    """An earlier run's fits. Each belongs to the DEM that has a file of its name, so tiles can be
    added. A DEM that has no fit is not moved."""
    dems, left = [names_of(surface) for surface in terrain.surface.chain()], list(saved)
    if not any(fit.dem in names for fit in saved for names in dems):
        raise InputError(
            f"--fit has a fit for {', '.join(fit.dem for fit in saved)}, but none for "
            f"{', '.join(names[0] for names in dems)}. Give the same DEMs, or give the shift as "
            "EAST,NORTH,UP."
        )
    found = []
    for names in dems:
        if same := [fit for fit in left if fit.dem in names]:
            left.remove(same[0])
        else:
            warn(f"--fit has no fit for {names[0]}, so that DEM was not moved.", mgal=0.1)
        found.append(same[0] if same else DemFit(names[0]))
    return tuple(found)


def given_fits(terrain: TerrainModel, settings: Settings) -> tuple[DemFit, ...]:
    """The fit of each DEM that --fit gives where there is no survey; none without that option."""
    given: Any = settings.fit
    if given is None:
        return ()
    if isinstance(given[0], DemFit):
        return _reused(given, terrain)
    nowhere = np.empty(0)
    return fit_survey(terrain, (nowhere, nowhere, nowhere), settings, given)


def for_ship(stations: Survey, settings: Settings) -> Settings:
    """Stations that have a column of the water's depth float above the terrain."""
    all_ships = "depth" in stations.roles and "platform" not in stations.roles
    if not all_ships or settings.station_height == "free":
        return settings
    if settings.station_height != "auto":
        raise InputError(
            f"--station-height {settings.station_height} would put a ship on the sea floor. Leave "
            "out either that option or --depth-column."
        )
    log.info(
        "Because of --depth-column, the stations are treated as on a ship, with --station-height "
        "free."
    )
    return replace(settings, station_height="free")


def _for_flight(settings: Settings, low: float, high: float) -> Settings:
    """For stations that are between so many metres above the ground."""
    finding = (
        f"The survey seems to be airborne: most stations are {low:.0f} to {high:.0f} m above the "
        "surface, and their heights do not rise and fall with the ground."
    )
    if settings.uncertainty and settings.uncertainty.missing_relief:
        raise InputError(
            f"{finding} Give --station-height free, and leave out --missing-relief, which is only "
            "for stations on the ground."
        )
    log.info(
        f"{finding} It was computed with --station-height free, and no DEM was fitted to it. If "
        "the stations are on the ground, check their heights and positions."
    )
    return replace(settings, station_height="free")


def with_fit(stations: Survey, terrain: TerrainModel, settings: Settings) -> Settings:
    """The settings with a fit for each DEM, if they ask for one and have none."""
    settings = for_ship(stations, settings)
    if settings.station_height != "auto" or settings.fitted:
        return settings
    given: Any = settings.fit  # an earlier run's fits, a shift set by hand, or None
    if given and isinstance(given[0], DemFit):
        return replace(settings, fitted=_reused(given, terrain))
    may_be_flown = given is None and "platform" not in stations.roles and stations.measured is None
    if may_be_flown and (clearance := flight_clearance(stations, terrain)):
        return _for_flight(settings, *clearance)
    on_ground = is_ground(stations.setups.platform)
    places = stations.lon[on_ground], stations.lat[on_ground], stations.height[on_ground]
    return replace(settings, fitted=fit_survey(terrain, places, settings, given))
