"""The table in which Python passes stations to the kernels: a row of float64 for each station.

forward/methods/adaptive.py fills it in. Heights are above sea level, in metres.
"""

from tcgrid.kernels.runtime.addresses import FLOAT64_BYTES, Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import get64, put64

COLUMN, ROW = 0, 1  # the station's place among the nodes of the grid that is being summed
X, Y, Z = 2, 3, 4  # its foot on the ellipsoid, on Earth-centred axes
HEIGHT = 5
CURVATURE = 6  # of the ellipsoid, averaged over direction; 0 for a flat Earth
BASE = 7  # the height at which the columns start: the surface of the Bouguer body
LEVEL = 8  # a constant height at which the columns end, or NaN if they end at the terrain
BUMP = 9  # the height of the local adjustment of the surface at the station (eq. 3)
BUMP_RADIUS = 10  # 0 if the surface is not adjusted
GROUND = 11  # BASE and BUMP for the rock, which places the coast when the sea is summed
GROUND_BUMP = 12
# surface/patch.py fills in the last two, for the grid that is being summed.
CELL = 13  # the longer side of a cell at the station
GRID_BUMP = 14  # the height of the bump on this grid's own surface
WIDTH = 15


@inline
def read(station_row: Address, column: int) -> float:
    return get64(station_row + FLOAT64_BYTES * column)


@inline
def write(station_row: Address, column: int, value: float) -> None:
    put64(station_row + FLOAT64_BYTES * column, value)
