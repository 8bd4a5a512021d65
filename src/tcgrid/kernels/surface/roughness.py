"""The slope, curvature and roughness of a DEM at points."""

import math

import numpy as np

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.build import lane_column, lane_row
from tcgrid.kernels.runtime.arrays import Integers2, Reals, Reals2
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    get32,
    get_address,
    load_square,
    prefetch,
    stack_room,
    total,
    where,
)
from tcgrid.kernels.surface.bicubic import copy_nodes

REACH = 2  # nodes each way past the 4 x 4 of the surface
_SIDE = 4 + 2 * REACH


@inline
def _keys_in_lanes(place: Lanes, t: float) -> tuple[Lanes, Lanes]:
    """Keys' weight of the node in each lane, whose ``place`` is from its square's centre, and that
    weight's slope."""
    gap = (t - 0.5) - place
    far = abs(gap)
    weight = where(
        far < 1, 1 + far * far * (1.5 * far - 2.5), 2 + far * (far * (2.5 - 0.5 * far) - 4)
    )
    slope = where(far < 1, far * (4.5 * far - 5), far * (5 - 1.5 * far) - 4)
    return weight, where(gap < 0, -slope, slope)


@inline
def _root_mean_square(values: Lanes, chosen: Lanes) -> float:
    chosen = chosen & (values == values)
    squares = total(where(chosen, values * values, 0.0))
    return math.sqrt(squares / (total(where(chosen, 1.0, 0.0)) + 1e-30))


@inline
def _four_around(first: int, one: int, other: int, stride: int, middle: Lanes) -> Lanes:
    """By how much the nodes at two offsets, and at their opposites, lie above the middle."""
    return (
        (load_square(first + one, stride) - middle) + (load_square(first - one, stride) - middle)
    ) + (
        (load_square(first + other, stride) - middle)
        + (load_square(first - other, stride) - middle)
    )


@inline
def _square_on_page(pages: np.ndarray, period: int, row: int, column: int, side: int) -> int:
    """The address of a square of nodes, or 0 unless one page holds it all."""
    if (
        (row & 255) + side <= at.PAGE
        and (column & 255) + side <= at.PAGE
        and 0 <= row >> 8 < pages.shape[0]
        and 0 <= column >> 8 < pages.shape[1]
        and not 0 < period < column + side
    ):
        page = get_address(address(pages) + (row >> 8) * pages.strides[0] + 8 * (column >> 8))
        if page:
            return page + (row & 255) * at.ROW_BYTES + 4 * (column & 255)
    return 0


@kernel
def describe(pages: Integers2, period: int, column: Reals, row: Reals, out: Reals2) -> None:
    """Fill ``out[point]`` with the fields of model.terrain.surface.Ground.

    The first three are NaN within two nodes of a void or an edge. The rest skip missing nodes.
    """
    room = stack_room()
    for n in range(len(column)):
        j, i = math.floor(column[n]), math.floor(row[n])
        u, v = column[n] - j, row[n] - i
        top, left = i - 1 - REACH, j - 1 - REACH
        first, stride = _square_on_page(pages, period, top, left, _SIDE), at.ROW_BYTES
        if not first:
            copy_nodes(pages, period, top, left, _SIDE, _SIDE, room, math.nan)
            first, stride = room, 4 * _SIDE
        later = min(n + 4, len(column) - 1)
        ahead = _square_on_page(
            pages, period, int(row[later]) - 1 - REACH, int(column[later]) - 1 - REACH, _SIDE
        )
        for line in range(_SIDE if ahead else 0):
            prefetch(ahead + line * at.ROW_BYTES)
            prefetch(ahead + line * at.ROW_BYTES + 4 * _SIDE - 4)
        first += REACH * (stride + 4)
        nodes, datum = load_square(first, stride), get32(first + stride + 4)
        (across, by_u), (down, by_v) = (
            _keys_in_lanes(lane_column(), u),
            _keys_in_lanes(lane_row(), v),
        )
        out[n, 0] = float(datum) + total((nodes - datum) * across * down)
        out[n, 1] = total((nodes - datum) * by_u * down)
        out[n, 2] = total((nodes - datum) * across * by_v)
        bends = _four_around(first, 4, stride, stride, nodes)
        twice = 2 * _four_around(first, stride + 4, stride - 4, stride, nodes) - 8 * bends
        twice += _four_around(first, 8, 2 * stride, stride, nodes)
        # The 3 x 3 nodes about the nearest one.
        nearest = (abs(lane_column() - ((u >= 0.5) - 0.5)) < 1.5) & (
            abs(lane_row() - ((v >= 0.5) - 0.5)) < 1.5
        )
        out[n, 3] = total(where(bends == bends, bends * across * down, 0.0))
        out[n, 4], out[n, 5] = _root_mean_square(bends, nearest), _root_mean_square(twice, nearest)
