"""Recognises a survey that was plainly flown, so that no DEM is fitted to it."""

from dataclasses import replace

import numpy as np

from tcgrid.forward.sites import GEOID_RANGE
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks import diagnose
from tcgrid.workflows.checks.datums import median_roughness

_LEAST_STATIONS, _FIRST_SAMPLE, _SAMPLE = 10, 16, 1000
_LEAST_CLEARANCE = 20.0  # metres above the surface, at 95% of the stations
_LEAST_VARIATION = 30.0  # metres; a DEM's noise can make a constant offset vary by less
# Between neighbours, the heights of ground stations change as much as the DEM's, or more. Those of
# a flight change by less than this fraction of it.
_MOST_FOLLOWING = 0.7
_MOST_OF_SUMMITS = 0.75  # times the roughness R; summits can stand this far above a coarse DEM


def _sample(stations: Survey, size: int) -> np.ndarray:
    rows = np.flatnonzero(np.isfinite(stations.lon + stations.height))
    return rows[:: len(rows) // size + 1]


def _surfaces(stations: Survey, terrain: TerrainModel, rows: np.ndarray) -> list[np.ndarray]:
    """The top of each material under these stations, from the rock up."""
    lon, lat = stations.lon[rows], stations.lat[rows]
    return terrain.layers.tops(terrain.surface.owners(lon, lat)[0], lambda: (lon, lat))


def _follows_ground(stations: Survey, rows: np.ndarray, ground: np.ndarray) -> bool:
    from scipy.spatial import KDTree

    positions, height = earth_centred(stations.lon[rows], stations.lat[rows]), stations.height[rows]
    nearest = KDTree(positions).query(positions, 2)[1][:, 1]
    of_stations, of_ground = (np.abs(each - each[nearest]).sum() for each in (height, ground))
    return bool(of_stations >= _MOST_FOLLOWING * of_ground)


def flight_clearance(stations: Survey, terrain: TerrainModel) -> tuple[float, float] | None:
    """The usual range of heights above the surface in metres, or None unless plainly flown.

    A flight is higher than any geoid could explain, and it is smoother than the ground. One that
    keeps a constant clearance cannot be told from an offset of the height datum.
    """
    few = _sample(stations, _FIRST_SAMPLE)  # enough to rule out an ordinary survey
    if not len(few):
        return None
    if (
        np.mean(stations.height[few] - _surfaces(stations, terrain, few)[-1] < _LEAST_CLEARANCE)
        > 0.5
    ):
        return None

    rows = _sample(stations, _SAMPLE)
    tops = np.asarray(_surfaces(stations, terrain, rows))
    on_dem = np.isfinite(tops[0])
    rows, tops = rows[on_dem], tops[:, on_dem]
    if len(rows) < _LEAST_STATIONS:
        return None
    height, ground = stations.height[rows], terrain.layers.outermost(tops)
    low, median, high = np.percentile(height - tops[-1], [5, 50, 95])
    variation = np.ptp(np.percentile(height - ground, [5, 95]))
    is_aloft = low > _LEAST_CLEARANCE and median > GEOID_RANGE and variation > _LEAST_VARIATION
    if not is_aloft or _follows_ground(stations, rows, ground):
        return None
    if median < _MOST_OF_SUMMITS * median_roughness(stations, terrain, rows):
        return None

    # A mistake in reading the table can also put the stations in the air. But no unit makes the
    # heights of ground stations level.
    dem = np.full(len(stations), np.nan)
    dem[rows] = ground
    sampled = replace(stations, height=np.where(np.isnan(dem), np.nan, stations.height))
    is_level = height.std() < ground.std() / 2
    if diagnose.other_coordinates(stations, terrain) or (
        not is_level and diagnose.other_heights(sampled, terrain, dem, on_ground=True)
    ):
        return None
    return float(low), float(high)
