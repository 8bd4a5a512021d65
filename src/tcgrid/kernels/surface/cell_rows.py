"""The near surface a row at a time: one cell in each lane, with 2 x 2 Gauss points in it.

        +-------+-------+-------+
        | 0   1 | 0   1 | 0   1 |      The numbers are those of the points. Point n of all the
        | 2   3 | 2   3 | 2   3 |      cells is one vector.
        +-------+-------+-------+
         lane 0  lane 1  lane 2

That is enough for a smooth cell that is not next to the station, and most cells are like that.
"""

import math
from typing import NamedTuple

from tcgrid.kernels.pyramid.station import NEAR_ZONE_CELLS
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, Address, LaneBits
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    lane_number,
    load,
    mask_of,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from tcgrid.kernels.surface.bicubic import keys
from tcgrid.kernels.surface.patch import (
    Patch,
    chord2_at,
    gap_between,
    side_across,
    side_down,
    skew_factor,
    stencil_offset,
)

_LAST_CELL = 5.9  # cells from the station; beyond that, the surface's share is under 0.0004
# The two Gauss points between 0 and 1.
_FIRST = 0.5 - 0.5 / math.sqrt(3)
_SECOND = 0.5 + 0.5 / math.sqrt(3)
# The weights of four nodes for the first point. For the second point they are reversed.
_KEYS = keys.__wrapped__(_FIRST)  # type: ignore[attr-defined]

Four = tuple[Lanes, Lanes, Lanes, Lanes]


class Points(NamedTuple):
    """Sixteen quadrature points on the near surface."""

    du: Lanes  # columns and rows from the station
    dv: Lanes
    rise: Lanes  # the surface's height above the station, without the bump or the sea
    weight: Lanes  # the area that each stands for, in cells


class CellRow(NamedTuple):
    """Up to sixteen cells of one row. Heights are relative to the station's."""

    heights: Four  # at the four Gauss points
    middle: Lanes  # the mean of those
    slope: Lanes  # the change of height across the cell
    roughness: Lanes  # the root sum of squares of the second differences of height
    distance2: Lanes  # to the cell's centre
    wanted: LaneBits  # the cells that hold any of the surface
    regular: LaneBits  # those with no coast, seam or missing node, which are clear of the station


@inline
def columns_in_range(patch: Patch, cell: float, i: int) -> tuple[int, int]:
    """The first cell of row i that holds any of the near zone, and the one after the last."""
    side_u = side_across(patch)
    side_v = side_down(patch)
    # The curve of the grid lines brings some cells nearer than their column and row suggest.
    curve = (abs(patch.x[3]) / side_v + abs(patch.y[2]) / side_u) / side_u
    radius = _LAST_CELL * cell * (1 + NEAR_ZONE_CELLS * cell * curve)
    row_gap = gap_between(i - patch.v, i + 1 - patch.v) * side_v
    half_width2 = radius**2 / skew_factor(patch) - row_gap**2
    if not half_width2 > 0:
        return 0, 0
    half_width = math.sqrt(half_width2) / side_u
    first = max(patch.u - half_width, 1.0)
    end = min(patch.u + half_width + 1, patch.columns - 2.0)
    return int(first), int(end)


@inline
def _between(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The cubic at the two Gauss points between nodes b and c, and the squared roughness there."""
    k = _KEYS
    curve_b = a - 2 * b + c
    curve_c = b - 2 * c + d
    first = k[0] * a + k[1] * b + k[2] * c + k[3] * d
    second = k[3] * a + k[2] * b + k[1] * c + k[0] * d
    return first, second, curve_b * curve_b + curve_c * curve_c


@inline
def _along_row(first: Address) -> tuple[Lanes, Lanes, Lanes]:
    """``_between`` for sixteen cells along one row of nodes."""
    step = FLOAT32_BYTES
    return _between(load(first), load(first + step), load(first + 2 * step), load(first + 3 * step))


@inline
def cell_row(patch: Patch, i: int, j: int, count: int, clear: float) -> CellRow:
    """``count`` cells from (i, j) on. A regular cell is at least ``clear`` from the station."""
    stride = FLOAT32_BYTES * patch.columns
    corner = stencil_offset(patch.columns, i, j)

    # The bicubic is separable: interpolate along four rows of nodes, and then down.
    first = patch.heights + corner
    a, b = _along_row(first), _along_row(first + stride)
    c, d = _along_row(first + 2 * stride), _along_row(first + 3 * stride)
    upper_left, lower_left, left_rough2 = _between(a[0], b[0], c[0], d[0])
    upper_right, lower_right, right_rough2 = _between(a[1], b[1], c[1], d[1])
    middle = 0.25 * (upper_left + upper_right + lower_left + lower_right)
    diagonal = upper_left - lower_right  # over a length of √(2/3) cells
    other_diagonal = lower_left - upper_right
    slope = sqrt(1.5 * (diagonal * diagonal + other_diagonal * other_diagonal))
    roughness = sqrt(b[2] + c[2] + left_rough2 + right_rough2)

    du = lane_number() + (j + 0.5 - patch.u)
    dv = i + 0.5 - patch.v
    gap_u = maximum(abs(du) - 0.5, 0.0) * side_across(patch)
    gap_v = max(abs(dv) - 0.5, 0.0) * side_down(patch)
    is_clear = (gap_u * gap_u + gap_v**2) * skew_factor(patch) > clear**2
    has_no_coast = abs(middle - patch.floor) > slope + roughness
    wanted = bits(lane_number() < count)
    regular = bits(is_clear & has_no_coast)
    if patch.weights:
        least = splat(math.inf)
        most = splat(0.0)
        for n in range(16):
            weight = load(patch.weights + corner + (n // 4) * stride + (n % 4) * FLOAT32_BYTES)
            least = minimum(weight, least)
            most = maximum(weight, most)
        wanted &= bits(most > 0)
        regular &= bits((least == 1) & (most == 1))
    if patch.valid:  # it is 1 at a node that has a height, and 0 at a missing one
        upper = patch.valid + corner + stride + FLOAT32_BYTES
        corners = load(upper) + load(upper + FLOAT32_BYTES)
        corners += load(upper + stride) + load(upper + stride + FLOAT32_BYTES)
        wanted &= bits(corners > 0)
        regular &= bits(corners == 4)
    regular &= wanted

    heights = upper_left, upper_right, lower_left, lower_right
    distance2 = chord2_at(patch, du, splat(dv))
    return CellRow(heights, middle, slope, roughness, distance2, wanted, regular)


@inline
def row_points(patch: Patch, row: CellRow, i: int, j: int, n: int, chosen: LaneBits) -> Points:
    """Point n of the chosen cells. The other lanes get no weight, and a place off the station."""
    mask = mask_of(chosen)
    du = lane_number() + (j - patch.u + (_SECOND if n & 1 else _FIRST))
    dv = splat(i - patch.v + (_SECOND if n & 2 else _FIRST))
    rise = where(mask, row.heights[n], 0.0)
    return Points(where(mask, du, 5.0), dv, rise, where(mask, 0.25, 0.0))
