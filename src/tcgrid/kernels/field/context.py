"""What the field's kernels need to know besides the station, and the memory of their sums.

    context.sums -> | POTENTIAL | EAST | ... | AREA |    SUMS sums, on the station's axes
      POINT_SUMS -> | potential | area | ... | yz   |    ten sums of points.py, Earth-centred
        CUT_SUMS -> | potential | area | ... | yz   |    the same for the list CUT, in float32
     LOWEST_RISE -> | the lowest rise in the near zone, one vector of float32 |

Each sum in the first two rows is sixteen float64, one for each lane.
"""

import math
from typing import NamedTuple

from tcgrid.base.constants import ECCENTRICITY2
from tcgrid.kernels.formulas.pagemap import Vector
from tcgrid.kernels.pyramid import station_table
from tcgrid.kernels.pyramid.station import Station, read_station, stretch_of
from tcgrid.kernels.runtime.addresses import FLOAT64_BYTES, VECTOR_BYTES, Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, accumulate, get64, maximum, store

# For the field, the station table has four more columns.
INNER_RADIUS = station_table.WIDTH  # as a chord; the outer radius must follow it directly
OUTER_RADIUS = station_table.WIDTH + 1
NORMAL_RADIUS = station_table.WIDTH + 2  # of curvature in the prime vertical; infinite if flat
WANTS_GRADIENTS = station_table.WIDTH + 3
TABLE_WIDTH = station_table.WIDTH + 4

# The sums, in the order of the output. All are for a unit of G and density. The gradient UP_UP is
# not summed, because the trace is zero.
POTENTIAL, EAST, NORTH, UP, EAST_EAST, NORTH_NORTH, EAST_NORTH, EAST_UP, NORTH_UP, AREA = range(10)
SUMS = 10
LOWEST = SUMS  # the output has one more column, for the lowest height in the near zone

_SUM_BYTES = 16 * FLOAT64_BYTES
POINT_SUMS = SUMS * _SUM_BYTES
CUT_SUMS = POINT_SUMS + 10 * _SUM_BYTES
LOWEST_RISE = CUT_SUMS + 10 * VECTOR_BYTES
SUMS_BYTES = LOWEST_RISE + VECTOR_BYTES

# One over the error allowed to a block, in the potential, the attraction and the gradients. It is 0
# for a field that is not wanted.
Strictness = tuple[float, float, float]


class Context(NamedTuple):
    east: Vector  # the station's axes, on Earth-centred axes
    north: Vector
    up: Vector
    strictness: Strictness
    gradients: bool  # whether they are wanted
    sums: Address


@inline
def prepare(station_row: Address, strictness: Strictness, sums: Address) -> tuple[Station, Context]:
    """Read a station from its row of the station table, and clear the sums.

    The station's curvature is that of the prime vertical. Each column corrects it for direction.
    """
    radius = station_table.read(station_row, NORMAL_RADIUS) * stretch_of(station_row)
    station = read_station(station_row, 1 / radius)

    # The normal of the ellipsoid points along (x, y, z/(1 - e²)).
    x, y = station.x, station.y
    from_axis = math.sqrt(x * x + y * y) + 1e-30
    normal_z = station.z / (1 - ECCENTRICITY2)
    length = math.sqrt(from_axis**2 + normal_z**2)
    sin_latitude = normal_z / length
    east = -y / from_axis, x / from_axis, 0.0
    north = -sin_latitude * x / from_axis, -sin_latitude * y / from_axis, from_axis / length
    up = x / length, y / length, sin_latitude

    for offset in range(0, LOWEST_RISE, VECTOR_BYTES):
        store(sums + offset, 0.0)
    store(sums + LOWEST_RISE, math.inf)
    gradients = station_table.read(station_row, WANTS_GRADIENTS) > 0
    strictness = strictness[0], strictness[1], strictness[2] if gradients else 0.0
    return station, Context(east, north, up, strictness, gradients, sums)


@inline
def add_to_sum(sums: Address, which: int, value: Lanes) -> None:
    accumulate(sums + which * _SUM_BYTES, value)


@inline
def sum_of(sums: Address, which: int) -> float:
    """A sum's total over its sixteen lanes."""
    first = sums + which * _SUM_BYTES
    result = 0.0
    for lane in range(first, first + _SUM_BYTES, FLOAT64_BYTES):
        result += get64(lane)
    return result


@inline
def severity(context: Context, inv_distance: Lanes) -> Lanes:
    """The share of the allowed error that one misplaced cubic metre takes (eq. 23).

    This is for whichever wanted field is most sensitive. Each derivative of the potential brings a
    factor of 5/distance, because the terms that are left out fall as about the fifth power.
    """
    of_potential, of_attraction, of_gradients = context.strictness
    derivative = 5 * inv_distance
    worst = maximum(of_attraction, of_gradients * derivative)
    return inv_distance * maximum(derivative * worst, of_potential)


@inline
def cut_severity(context: Context, inv_distance: Lanes) -> Lanes:
    """``severity`` for rock that is put on the wrong side of a radius.

    The potential of that rock falls only as the first power of the distance, so the attraction is
    not five times as sensitive to it. The potential therefore gets the same factor of 5.
    """
    of_potential = context.strictness[0]
    return maximum(severity(context, inv_distance), (5 * of_potential) * inv_distance)
