"""What the correction's kernels need to know besides the station."""

from typing import NamedTuple

from tcgrid.base.constants import ECCENTRICITY2
from tcgrid.kernels.pyramid import station_table
from tcgrid.kernels.pyramid.station import Station, read_station, stretch_of
from tcgrid.kernels.runtime.addresses import Address
from tcgrid.kernels.runtime.jit import inline

# The totals that are found for a station, in the order of the output. All are for a unit of G and
# density.
COVERED = 0  # the area that the grid covers inside the wanted rings
D_DRISE = 1  # the change of the attraction when all the terrain is raised by a metre
FIRST_RING = 2  # the upward attraction of ring 0. The other rings follow


class Context(NamedTuple):
    allowed: float  # the error allowed to one block or piece, for a unit of G and density
    oblateness: float  # these two give the difference between the ellipsoid and a sphere (eq. 7)
    axial: float
    sums: Address  # of the running sums


@inline
def prepare(station_row: Address, allowed: float, sums: Address) -> tuple[Station, Context]:
    """Read a station from its row of the station table."""
    curvature = station_table.read(station_row, station_table.CURVATURE) / stretch_of(station_row)
    station = read_station(station_row, curvature)
    x, y, z = station.x, station.y, station.z
    oblateness = 0.5 * curvature * ECCENTRICITY2 / (1 - ECCENTRICITY2)  # k e′²/2
    axial = 0.5 * oblateness * (x * x + y * y) / (x * x + y * y + z * z)  # k e′² cos²φ / 4
    return station, Context(allowed, oblateness, axial, sums)
