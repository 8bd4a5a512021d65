"""Warns of stations whose heights contradict their platforms."""

import numpy as np

from tcgrid.base.errors import count, log, warn
from tcgrid.base.flags import Flag, has
from tcgrid.forward.sites import looks_afloat
from tcgrid.forward.solution import Solution
from tcgrid.model.platforms import Platform
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.fit import MGAL_PER_METRE

# A height may differ from the DEM by this many metres, or by this share of a cell if that is more.
_MARGIN, _MARGIN_IN_CELLS = 10.0, 1 / 3
_DEEP_WATER = 30.0  # metres
_TALLEST_STAND = 30.0  # metres
_MGAL_PER_METRE_OF_WATER = 0.07  # for a slab of rock in place of water


def _some(stations: Survey, which: np.ndarray) -> str:
    """Such as 'line 9', or '3 stations, starting with line 9'."""
    first = stations.mention(int(np.argmax(which)))
    if which.sum() == 1:
        return first
    return f"{count(int(which.sum()), 'station')}, starting with {first}"


def _check_stated(stations: Survey, found: Solution, margin: np.ndarray) -> None:
    above_surface = found.height - found.bases.max(axis=1)
    above_sea = np.where(found.footing < 0, found.height, 0)
    ship_margin = np.where(found.bases.max(axis=1) > found.bases[:, 0], _MARGIN, margin)
    for platform, wrong_by, allowed, fault in (
        (Platform.AIR, -above_surface, margin, "below the surface"),
        (Platform.SHIP, -above_surface, ship_margin, "below the surface"),
        (Platform.UNDERGROUND, above_surface, margin, "above the surface"),
        (Platform.SEAFLOOR, above_sea, 0, "above sea level"),
    ):
        if (wrong := (found.platform == platform) & (wrong_by > allowed)).any():
            warn(
                f"The platform is '{platform.name.lower()}', but the height is up to "
                f"{wrong_by[wrong].max():.0f} m {fault}, at {_some(stations, wrong)}. Each height "
                "must be that of the station itself, counted upwards from sea level. Check the "
                "heights and the platforms.",
                mgal=MGAL_PER_METRE * wrong_by[wrong].max(),
            )


def check_platforms(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> None:
    margin = np.maximum(_MARGIN, _MARGIN_IN_CELLS * found.cell)
    if "platform" in stations.roles:
        _check_stated(stations, found, margin)
    unstated = found.platform == Platform.UNSTATED

    if settings.station_height == "free":
        depth = found.bases[:, 0] - found.height
        if (buried := unstated & (depth > margin)).any():
            log.info(
                f"The height is up to {depth[buried].max():.0f} m below the ground at "
                f"{_some(stations, buried)}. That is right for a tunnel or a borehole. For a "
                "flight, give heights above sea level, and not clearances."
            )
    elif settings.station_height == "auto":
        # Stations that are also flagged have had their own warning.
        afloat = unstated & looks_afloat(terrain, found.footing, stations.height)
        afloat &= (found.footing < -_DEEP_WATER) & ~has(found.bits, Flag.HEIGHT_MISMATCH)
        if afloat.any():
            deepest = -found.footing[afloat].min()
            warn(
                f"The DEM has water up to {deepest:.0f} m deep at {_some(stations, afloat)}. Land "
                "is within one cell, so each was treated as a station on the shore. For a ship, "
                "give --station-height free, or --platform-column if the table is mixed.",
                mgal=_MGAL_PER_METRE_OF_WATER * deepest,
            )

    if stations.stated_setups:
        above_mark = stations.setups.instrument_height
        if (tall := above_mark > _TALLEST_STAND).any():
            warn(
                f"The instrument height is up to {above_mark.max():.0f} m, at "
                f"{_some(stations, tall)}. If it is in centimetres, name the unit in the column's "
                "header, as in 'tripod_cm'.",
                mgal=MGAL_PER_METRE * above_mark.max(),
            )
