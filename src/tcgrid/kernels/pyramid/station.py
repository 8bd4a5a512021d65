"""One station, as the kernels of the correction and of the field both see it."""

import math
from typing import NamedTuple

from tcgrid.kernels.pyramid import station_table
from tcgrid.kernels.runtime.addresses import Address
from tcgrid.kernels.runtime.jit import inline

# The terrain model (eq. 2) is the bicubic surface alone out to this many cells from the station,
TRANSITION_START = 3
# and thin columns alone from this many. The near zone ends there.
NEAR_ZONE_CELLS = 6


class Station(NamedTuple):
    """A station, and the body that is summed at it. All lengths are in metres.

    The body is made of vertical columns, each from ``base`` to the terrain or to ``level``.
    """

    x: float  # the station's foot on the ellipsoid, on Earth-centred axes
    y: float
    z: float
    height: float  # above sea level
    curvature: float  # k, of the sphere through the station; 0 for a flat Earth
    stretch: float  # a length at the station's height, divided by that length on the ellipsoid
    base: float  # where the columns start, as a height above the station
    level: float  # where they end, as a height above the station; NaN if they end at the terrain
    bump: float  # the height that is added to the terrain at the station (eq. 3)
    bump_radius: float
    cell: float  # the longer side of a cell of the grid at the station


@inline
def stretch_of(station_row: Address) -> float:
    """1 + h/R: vertical columns spread apart as they rise to the station's height h."""
    height = station_table.read(station_row, station_table.HEIGHT)
    return 1 + height * station_table.read(station_row, station_table.CURVATURE)


@inline
def read_station(station_row: Address, curvature: float) -> Station:
    """The station in a row of the station table, which ``gather_patch`` has completed."""
    height = station_table.read(station_row, station_table.HEIGHT)
    level = station_table.read(station_row, station_table.LEVEL)
    bump = station_table.read(station_row, station_table.GRID_BUMP)
    bump_radius = station_table.read(station_row, station_table.BUMP_RADIUS)
    if not (bump_radius > 0 and math.isnan(level)):
        bump = 0.0
        bump_radius = 1e-9  # not 0, because formulas divide by it
    return Station(
        station_table.read(station_row, station_table.X),
        station_table.read(station_row, station_table.Y),
        station_table.read(station_row, station_table.Z),
        height,
        curvature,
        stretch_of(station_row),
        station_table.read(station_row, station_table.BASE) - height,
        level - height,
        bump,
        bump_radius,
        station_table.read(station_row, station_table.CELL),
    )


@inline
def base_height(station: Station) -> float:
    """Where the columns start, above sea level.

    Measure their lengths from this. In float32, heights above a satellite keep too few digits.
    """
    return station.height + station.base


@inline
def is_level(station: Station) -> bool:
    """Whether the columns end at a constant height, and not at the terrain."""
    return not math.isnan(station.level)


@inline
def bump_reaches_far_zone(station: Station) -> bool:
    """Whether the bump reaches this grid's columns. It does if the station is on a coarser DEM."""
    return station.bump_radius > TRANSITION_START * station.cell
