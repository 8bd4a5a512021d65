"""Warns of stations whose heights contradict their platforms."""

import numpy as np

from tcgrid.base.errors import log, warn
from tcgrid.forward.solution import Solution
from tcgrid.io.stations.setups import column_matching
from tcgrid.model.platforms import TALLEST_STAND, Platform, is_ground
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.workflows.checks.fit import MGAL_PER_METRE
from tcgrid.workflows.checks.phrases import how_many, name_first

# A height may differ from the DEM by this many metres, or by this share of a cell if that is more.
_MARGIN, _MARGIN_IN_CELLS = 10.0, 1 / 3
_FINE_CELL = 3.0  # metres; a coarser DEM is seldom accurate enough to show a tripod
_LOWEST_SENSOR, _TALLEST_PILLAR = 0.2, 3.0  # metres above the ground
_LEAST_STATIONS = 5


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
                f"{wrong_by[wrong].max():.0f} m {fault}, at {how_many(wrong)}. "
                f"{name_first(stations, wrong)} Each height must be that of the station itself, "
                "counted upwards from sea level. Check the heights and the platforms.",
                mgal=MGAL_PER_METRE * wrong_by[wrong].max(),
            )


def tell_sensor_heights(stations: Survey, settings: Settings, found: Solution) -> bool:
    """Say so if the heights seem to be those of a sensor, a little above a fine DEM.

    It returns whether a column of the table confirms that.
    """
    if "--instrument-height" in stations.stated or settings.station_height == "dem":
        return False
    above = stations.height - found.footing
    known = (
        is_ground(found.platform) & (found.cell < _FINE_CELL) & (np.abs(above) < _TALLEST_PILLAR)
    )
    if known.sum() < max(_LEAST_STATIONS, found.solved.sum() / 2):
        return False
    if (mean := float(above[known].mean())) < _LOWEST_SENSOR / 2:
        return False
    place = column_matching(stations, np.where(known, above, np.nan))
    if settings.station_height == "free":
        return place is not None
    if stations.table and place is not None:
        name = stations.table.header[place]
        warn(
            f"The stations are above the DEM by the values in the column {name!r}. So their "
            "heights seem to be those of the sensor, but they were treated as those of the ground. "
            "Give --station-height free. You can also subtract that column from the heights, and "
            f"give --instrument-height {name!r}.",
            mgal=MGAL_PER_METRE * mean,
        )
        return True
    low, median = np.percentile(above[known], [10, 50])
    if low > 0 and median > _LOWEST_SENSOR:
        log.info(
            f"The stations are typically {median:.1f} m above the DEM, so their heights may be "
            "those of the sensor. If so, give --station-height free. You can also put the heights "
            "of the ground marks in the table, and give --instrument-height, which is added to "
            "them. If the heights are already those of the ground, their datum may differ "
            "slightly from the DEM's."
        )
    return False


def check_platforms(stations: Survey, settings: Settings, found: Solution) -> None:
    margin = np.maximum(_MARGIN, _MARGIN_IN_CELLS * found.cell)
    if "platform" in stations.roles:
        _check_stated(stations, found, margin)
    unstated = found.platform == Platform.UNSTATED

    if settings.station_height == "free":
        depth = found.bases[:, 0] - found.height
        if (buried := unstated & (depth > margin)).any():
            log.info(
                f"The height is up to {depth[buried].max():.0f} m below the ground at "
                f"{how_many(buried)}. {name_first(stations, buried)} That is right for a tunnel "
                "or a borehole. For a flight, give heights above sea level, and not clearances."
            )

    if stations.stated_setups:
        above_mark = stations.setups.instrument_height
        if (tall := above_mark > TALLEST_STAND).any():
            warn(
                f"The instrument height is up to {above_mark.max():.0f} m, at {how_many(tall)}. "
                f"{name_first(stations, tall)} If it is in centimetres, name the unit in the "
                "column's header, as in 'tripod_cm'.",
                mgal=MGAL_PER_METRE * above_mark.max(),
            )
