"""Checks the stations that are over the sea or under it."""

import numpy as np

from tcgrid.base.errors import log, warn
from tcgrid.base.flags import Flag, has
from tcgrid.forward.sites import looks_afloat
from tcgrid.forward.solution import Solution
from tcgrid.io.stations.by_values import misfit
from tcgrid.io.stations.quantities import read_heights
from tcgrid.model.platforms import Platform, is_ground
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks import diagnose
from tcgrid.workflows.checks.fit import MGAL_PER_METRE
from tcgrid.workflows.checks.phrases import CHECK_POSITIONS, advice_for, how_many, name_first

_MGAL_PER_METRE_OF_WATER = 0.07  # for a slab of rock in place of water
_NEAR_ZERO = 1.0  # metres; marine data are usually reduced to sea level
_SHORE_DEPTH = 30.0  # metres; a coarse DEM often has this much water at a station on the shore


def _check_depths(stations: Survey, found: Solution) -> None:
    assert stations.table
    depth = np.abs(
        read_heights(
            stations.table, stations.roles["depth"], stations.height_units, stations.decimal
        )[0]
    )
    ships = np.isin(stations.setups.platform, (Platform.UNSTATED, Platform.SHIP))
    depth, floor = depth[ships], -found.dem_height[ships]
    if (
        ships.any()
        and 50 + 0.2 * np.median(np.nan_to_num(depth)) < (miss := misfit(depth, floor)) < np.inf
    ):
        warn(
            f"The depths in --depth-column differ from the DEM's by about {miss:.0f} m. The DEM's "
            "depths were used. Check the column's unit, and that a DEM includes the sea floor.",
            mgal=_MGAL_PER_METRE_OF_WATER * miss,
        )


def _tell_ships(stations: Survey, terrain: TerrainModel, found: Solution) -> None:
    """Flag the stations that were recognised as ships."""
    if not (ships := found.solved & (found.platform != stations.setups.platform)).any():
        return
    found.bits |= ships * int(Flag.OVER_WATER)
    log.info(
        f"A ship was assumed for {how_many(ships)} at sea level over deep water, flagged "
        f"over_water. {name_first(stations, ships)} The sea floor there was not adjusted. If "
        "any of them is on land, say so with --platform-column."
    )
    if (raised := ships & (np.abs(stations.height) > _NEAR_ZERO)).any():
        cause = diagnose.other_coordinates(stations, terrain)
        warn(
            f"A ship was assumed, but the height is more than {_NEAR_ZERO:g} m from sea level at "
            f"{how_many(raised)}. {name_first(stations, raised)} Stations on low land look the "
            "same if their positions are wrong, or if the DEM does not show that land. "
            f"{cause or f'For stations on land, {CHECK_POSITIONS}.'} "
            f"{advice_for(stations, 'a ship', 'ship')}",
            mgal=_MGAL_PER_METRE_OF_WATER * -found.footing[raised].min(),
        )


def _check_flooded(stations: Survey, found: Solution) -> np.ndarray:
    """Flag the stations that stand on the sea floor, and return which they are."""
    bits, rock, on_ground = found.bits, found.bases[:, 0], is_ground(found.platform)
    for_ship = advice_for(stations, "a ship", "ship")
    on_rock = found.height <= rock + stations.setups.instrument_height
    if (flooded := on_ground & on_rock & (found.bases[:, 1] > rock)).any():
        bits |= flooded * int(Flag.BELOW_SEA_LEVEL)
        warn(
            f"The ground is below sea level at {how_many(flooded)}, flagged below_sea_level. "
            f"{name_first(stations, flooded)} That ground was treated as sea floor. For dry land, "
            f"give --no-sea or --sea-mask. {for_ship}",
            mgal=MGAL_PER_METRE * (found.bases[:, 1] - rock)[flooded].max(),
        )
    return flooded


def _check_afloat(
    stations: Survey, settings: Settings, found: Solution, afloat: np.ndarray
) -> None:
    """For the stations that look like ships, but were treated as on the ground."""
    for_ship = advice_for(stations, "a ship", "ship")
    if (flagged := afloat & has(found.bits, Flag.HEIGHT_MISMATCH)).any():
        found.bits |= flagged * int(Flag.OVER_WATER)
        warn(
            f"The DEM has deep water at {how_many(flagged)}, flagged over_water. "
            f"{name_first(stations, flagged)} The sea floor there was raised to the station. "
            f"{for_ship}",
            mgal=MGAL_PER_METRE * (stations.height - found.footing)[flagged].max(),
        )
    by_shore = afloat & ~flagged & (found.platform == Platform.UNSTATED)
    by_shore &= found.footing < -_SHORE_DEPTH
    if settings.station_height == "auto" and by_shore.any():
        deepest = -found.footing[by_shore].min()
        warn(
            f"The DEM has water up to {deepest:.0f} m deep at {how_many(by_shore)}. "
            f"{name_first(stations, by_shore)} Land is within one cell, so each was treated as a "
            f"station on the shore. {for_ship}",
            mgal=_MGAL_PER_METRE_OF_WATER * deepest,
        )


def check_water(
    stations: Survey, terrain: TerrainModel, settings: Settings, found: Solution
) -> None:
    if settings.station_height != "free" and terrain.layers.sea:
        _tell_ships(stations, terrain, found)
        flooded = _check_flooded(stations, found)
        afloat = looks_afloat(terrain, found.footing, stations.height)
        _check_afloat(stations, settings, found, afloat & is_ground(found.platform) & ~flooded)
    if "depth" in stations.roles:
        _check_depths(stations, found)
