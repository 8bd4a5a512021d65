"""The near surface a row at a time: a cell to each lane, with 2 x 2 Gauss points in it."""

import math
from typing import NamedTuple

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
from tcgrid.kernels.surface.patch import Patch, chord2_at, gap_between, side_down

_LAST_CELL = 5.9  # cells; beyond, the surface's share is under 0.0004
# The points' places in a cell, each way, and Keys' weights for the first. The second's are
# reversed.
_FIRST, _SECOND = 0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3)
_KEYS = keys.__wrapped__(_FIRST)  # type: ignore[attr-defined]

Four = tuple[Lanes, Lanes, Lanes, Lanes]


class CellRow(NamedTuple):
    """Up to sixteen cells. Heights are relative to the station's."""

    heights: Four  # at the points, row by row
    middle: Lanes  # their mean
    slope: Lanes  # the rise across the cell
    rough: Lanes  # the root sum of squares of the second differences at its corners
    distance2: Lanes  # to its centre
    wanted: int  # the bits of the cells that hold any of the surface
    plain: int  # and of those in which it is smooth, whole and clear of the station


@inline
def _squareness2(patch: Patch) -> float:
    """Keeps squared distances on a skewed grid a lower bound."""
    return 1 - abs(patch.east[1]) / side_down(patch)


@inline
def columns_in_range(patch: Patch, cell: float, i: int) -> tuple[int, int]:
    """The first of row i's cells that hold any of the near zone, and the one after the last."""
    side_u, side_v = patch.east[0], side_down(patch)
    # The bend of the grid lines brings some cells nearer than their column and row suggest.
    bend = (abs(patch.east[3]) / side_v + abs(patch.north[2]) / side_u) / side_u
    limit, gap = (
        _LAST_CELL * cell * (1 + 6 * cell * bend),
        gap_between(i - patch.v, i + 1 - patch.v),
    )
    half2 = limit**2 / _squareness2(patch) - (gap * side_v) ** 2
    if not half2 > 0:
        return 0, 0
    half = math.sqrt(half2) / side_u
    return int(max(patch.u - half, 1.0)), int(min(patch.u + half + 1, patch.columns - 2.0))


@inline
def _pair(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Between the middle two of four nodes: the two points, and the squared second differences."""
    k, left, right = _KEYS, a - 2 * b + c, b - 2 * c + d
    return (
        k[0] * a + k[1] * b + k[2] * c + k[3] * d, k[3] * a + k[2] * b + k[1] * c + k[0] * d,
        left * left + right * right,
    )  # fmt: skip


@inline
def _along(first: int) -> tuple[Lanes, Lanes, Lanes]:
    return _pair(load(first), load(first + 4), load(first + 8), load(first + 12))


@inline
def cell_row(patch: Patch, i: int, j: int, count: int, clear: float) -> CellRow:
    """So many cells from (i, j) on. A plain one keeps ``clear`` metres from the station."""
    stride, corner = 4 * patch.columns, 4 * ((i - 1) * patch.columns + j - 1)
    first = patch.heights + corner
    a, b = _along(first), _along(first + stride)
    c, d = _along(first + 2 * stride), _along(first + 3 * stride)
    left, right = _pair(a[0], b[0], c[0], d[0]), _pair(a[1], b[1], c[1], d[1])
    middle = 0.25 * (left[0] + right[0] + left[1] + right[1])
    one, other = left[0] - right[1], left[1] - right[0]
    slope, rough = sqrt(1.5 * (one * one + other * other)), sqrt(b[2] + c[2] + left[2] + right[2])

    du, dv = lane_number() + (j + 0.5 - patch.u), i + 0.5 - patch.v
    gap_u = maximum(abs(du) - 0.5, 0.0) * patch.east[0]
    gap2 = gap_u * gap_u + (max(abs(dv) - 0.5, 0.0) * side_down(patch)) ** 2
    wanted = bits(lane_number() < count)
    # The slope jumps at a coast.
    plain = bits(
        (gap2 * _squareness2(patch) > clear**2) & (abs(middle - patch.floor) > slope + rough)
    )
    if patch.weights:
        least, most = splat(math.inf), splat(0.0)
        for n in range(16):
            weight = load(patch.weights + corner + (n >> 2) * stride + 4 * (n & 3))
            least, most = minimum(weight, least), maximum(weight, most)
        wanted, plain = wanted & bits(most > 0), plain & bits((least == 1) & (most == 1))
    return CellRow(
        (left[0], right[0], left[1], right[1]), middle, slope, rough,
        chord2_at(patch, du, splat(dv)), wanted, 0 if patch.valid else plain & wanted,
    )  # fmt: skip


@inline
def row_point(patch: Patch, row: CellRow, i: int, j: int, n: int, chosen: int) -> Four:
    """Point n of the chosen cells: its offsets from the station, its height and its weight. The
    other lanes are given a harmless place."""
    du, mask = lane_number() + (j - patch.u + (_SECOND if n & 1 else _FIRST)), mask_of(chosen)
    dv = splat(i - patch.v + (_SECOND if n & 2 else _FIRST))
    return where(mask, du, 5.0), dv, where(mask, row.heights[n], 0.0), where(mask, 0.25, 0.0)
