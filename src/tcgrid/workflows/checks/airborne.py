"""Recognises a survey that was flown, so that its clearance is not taken for a datum offset."""

from dataclasses import replace

import numpy as np

from tcgrid.base.errors import warn
from tcgrid.forward.sites import GEOID_RANGE, SHALLOW
from tcgrid.forward.solution import Solution
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model.platforms import is_ground
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks import diagnose
from tcgrid.workflows.checks.datums import median_roughness
from tcgrid.workflows.checks.fit import MGAL_PER_METRE
from tcgrid.workflows.checks.phrases import CHECK_POSITIONS, advice_for

_LEAST_STATIONS, _FIRST_SAMPLE, _SAMPLE = 10, 16, 1000
_LEAST_CLEARANCE = 20.0  # metres above the surface, at 95% of the stations
_LEAST_VARIATION = 30.0  # metres; a DEM's noise can make a constant offset vary by less
# Between neighbours, the heights of ground stations change as much as the DEM's, or more. Those of
# a flight change by less than this fraction of it.
_MOST_FOLLOWING = 0.7
_MOST_OF_SUMMITS = 0.75  # times the roughness R; summits can stand this far above a coarse DEM
_MOST_OF_RELIEF = 2.0  # times R; no siting gives a larger typical height above the DEM
_MOST_BEND = 0.5  # of a smooth series: its second differences against its first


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


def _is_smooth(series: np.ndarray, noise: float = 0.0) -> bool:
    """Whether each row of numbers continues the trend of the two before it."""
    step, bend = (np.median(np.linalg.norm(np.diff(series, n, axis=0), axis=1)) for n in (1, 2))
    return bool(bend <= max(_MOST_BEND * step, noise))


def _is_steady(stations: Survey) -> bool:
    """Whether the heights are constant, or smooth along lines, as those of an aircraft are."""
    rows = np.flatnonzero(np.isfinite(stations.lon + stations.height))
    if diagnose.scatter(stations.height[rows]) <= diagnose.STEADY:
        return True
    on_lines = _is_smooth(earth_centred(stations.lon[rows], stations.lat[rows]))
    return on_lines and _is_smooth(stations.height[rows, None], diagnose.STEADY)


def _warn_of_other_causes(stations: Survey, clearance: float) -> None:
    """For a survey that is treated as flown, at this typical height above the surface."""
    if not _is_steady(stations):
        warn(
            "The survey was treated as airborne, but its heights are neither constant nor smooth "
            "along lines. It may be a land survey in the wrong place. If it is on land, "
            f"{CHECK_POSITIONS}. If it was flown, give --station-height free.",
            mgal=MGAL_PER_METRE * clearance,
        )
    elif clearance < GEOID_RANGE and "--geoid" not in stations.stated:
        warn(
            f"The survey was treated as airborne, but it is only {clearance:.0f} m above the sea. "
            "It may be from a ship, with ellipsoidal heights. If so, give --geoid GRID. If it was "
            "flown, give --station-height free.",
            mgal=MGAL_PER_METRE * clearance,
        )


def flight_clearance(stations: Survey, terrain: TerrainModel) -> tuple[float, float] | None:
    """The usual range of heights above the surface in metres, or None unless plainly flown.

    A flight is higher above the ground or the sea floor than any geoid could explain, and it is
    smoother than the ground. One that keeps a constant clearance cannot be told from an offset of
    the height datum. There is a warning if the survey may be something else.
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
    above_ground = np.median(height - ground)
    is_aloft = (
        low > _LEAST_CLEARANCE and above_ground > GEOID_RANGE and variation > _LEAST_VARIATION
    )
    if not is_aloft or _follows_ground(stations, rows, ground):
        return None
    if above_ground < _MOST_OF_SUMMITS * median_roughness(stations, terrain, rows):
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
    _warn_of_other_causes(stations, float(median))
    return float(low), float(high)


def tell_off_ground(stations: Survey, terrain: TerrainModel, found: Solution) -> bool:
    """Warn if most stations are above the ground in a way that no datum offset explains.

    It returns whether they are. Such a survey was not recognised as a flight.
    """
    rows = np.flatnonzero(found.solved & is_ground(found.platform) & np.isfinite(stations.height))
    if not len(rows := rows[:: len(rows) // _SAMPLE + 1]):
        return False
    height, ground = stations.height[rows], found.footing[rows]
    if (above := float(np.median(height - ground))) < SHALLOW:
        return False
    # Stations at sea level over deep water have their own warning.
    over_sea = terrain.layers.sea & (ground < -SHALLOW) & (np.abs(height) >= SHALLOW)
    over_sea &= (height > -GEOID_RANGE) & (height > ground + SHALLOW)
    is_level = diagnose.scatter(height) < diagnose.scatter(height - ground) / 2
    if over_sea.mean() > 0.5 and (above > GEOID_RANGE or is_level):
        text = (
            f"Most stations are over the sea, and typically {above:.0f} m above its floor. They "
            f"were treated as on the ground. {advice_for(stations, 'an aircraft', 'air')}"
        )
        if abs(np.median(height)) < GEOID_RANGE and "--geoid" not in stations.stated:
            text += " For a ship with ellipsoidal heights, give --geoid GRID."
        text += f" If they are on land, {CHECK_POSITIONS}, and that the DEM shows this land."
    elif above > GEOID_RANGE and np.median(height) > SHALLOW:
        roughness = median_roughness(stations, terrain, rows)
        if above < _MOST_OF_RELIEF * roughness or diagnose.fits_with_offset(
            height, ground, roughness
        ):
            return False
        text = (
            f"The stations are typically {above:.0f} m above the ground, and their heights do not "
            "rise and fall with it. They were treated as on the ground. "
            f"{advice_for(stations, 'an airborne survey', 'air')} If they are on the ground, "
            f"{CHECK_POSITIONS}."
        )
    else:
        return False
    warn(text, mgal=MGAL_PER_METRE * above)
    return True
