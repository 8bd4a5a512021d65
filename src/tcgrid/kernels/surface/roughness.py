"""The height, slope, curvature and roughness of a DEM at points.

The fit of station heights and the uncertainties use these to judge how well the DEM can know the
ground at a station. Curvature is measured by the five-node Laplacian L, and fine roughness by the
Laplacian of L. Neither is divided by the cell size, so both are in metres:

                                      1
            1                     2  -8   2
    L:  1  -4   1       LL:   1  -8  20  -8   1
            1                     2  -8   2
                                      1

One point is done at a time. The lanes hold the 4 x 4 nodes about it (see bicubic.py), so a shifted
load gives a neighbour of all 16 nodes at once. LL needs two more nodes on every side, which makes
a window of 8 x 8.
"""

import math

import numpy as np

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.build import lane_column, lane_row
from tcgrid.kernels.runtime.addresses import ADDRESS_BYTES, FLOAT32_BYTES, is_known
from tcgrid.kernels.runtime.arrays import Integers2, Reals, Reals2
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    get32,
    get_address,
    load_square,
    prefetch,
    stack_scratch,
    total,
    where,
)
from tcgrid.kernels.surface.bicubic import (
    copy_nodes,
    in_table,
    offset_in_page,
    page_of,
    within_page,
)

REACH = 2  # nodes on every side of the 4 x 4
_SIDE = 4 + 2 * REACH  # of the window
_POINTS_AHEAD = 4  # a point's window is fetched this many points before it is needed

# The columns of the result, which are the fields of model.terrain.surface.Ground.
_HEIGHT, _RISE_ACROSS, _RISE_DOWN, _LAPLACIAN, _ROUGHNESS, _FINE_ROUGHNESS = range(6)


@inline
def _keys_in_lanes(place: Lanes, t: float) -> tuple[Lanes, Lanes]:
    """Keys' weight of each lane's node along one axis, and the weight's derivative in t.

    The point is at t in its cell. ``place`` is the node's, from the centre of the 4 x 4 nodes. At a
    distance s, the weight is 1 - 2.5s² + 1.5s³ up to 1, and 2 - 4s + 2.5s² - 0.5s³ from 1 to 2.
    """
    offset = (t - 0.5) - place
    s = abs(offset)
    weight = where(s < 1, 1 + s * s * (1.5 * s - 2.5), 2 + s * (s * (2.5 - 0.5 * s) - 4))
    d_ds = where(s < 1, s * (4.5 * s - 5), s * (5 - 1.5 * s) - 4)
    return weight, where(offset < 0, -d_ds, d_ds)


@inline
def _beside_nearest(place: Lanes, t: float) -> Lanes:
    """Which nodes are at most one step from the point's nearest node, along one axis."""
    nearest = 0.5 if t >= 0.5 else -0.5
    return abs(place - nearest) < 1.5


@inline
def _root_mean_square(values: Lanes, chosen: Lanes) -> float:
    """The RMS of the chosen lanes that are not NaN, or 0 if there are none."""
    chosen = chosen & is_known(values)
    squares = total(where(chosen, values * values, 0.0))
    count = total(where(chosen, 1.0, 0.0))
    return math.sqrt(squares / (count + 1e-30))


@inline
def _four_around(square: int, one: int, other: int, stride: int, middle: Lanes) -> Lanes:
    """The sum of four neighbours of each node, minus four times the node itself (``middle``).

    The neighbours lie ``one`` and ``other`` bytes before and after the node.
    """
    first_pair = (load_square(square + one, stride) - middle) + (
        load_square(square - one, stride) - middle
    )
    second_pair = (load_square(square + other, stride) - middle) + (
        load_square(square - other, stride) - middle
    )
    return first_pair + second_pair


@inline
def _window_on_page(pages: np.ndarray, period: int, top: int, left: int) -> int:
    """The address of the window with this first node, or 0 unless one held page has all of it."""
    fits = within_page(top) + _SIDE <= at.PAGE and within_page(left) + _SIDE <= at.PAGE
    wraps = 0 < period < left + _SIDE
    if fits and in_table(pages, top, left) and not wraps:
        entry = address(pages) + page_of(top) * pages.strides[0] + ADDRESS_BYTES * page_of(left)
        page = get_address(entry)
        if page:
            return page + offset_in_page(top, left)
    return 0


@inline
def _prefetch_window(pages: np.ndarray, period: int, column: float, row: float) -> None:
    """Start to bring a point's window into the processor's cache."""
    window = _window_on_page(pages, period, int(row) - 1 - REACH, int(column) - 1 - REACH)
    if window:
        for line in range(_SIDE):
            prefetch(window + line * at.ROW_BYTES)
            prefetch(window + line * at.ROW_BYTES + FLOAT32_BYTES * (_SIDE - 1))


@kernel
def describe(pages: Integers2, period: int, column: Reals, row: Reals, out: Reals2) -> None:
    """Fill ``out[point]`` with six measures of the ground, all in metres.

    They are the surface's height; its rise per column and per row; L, interpolated to the point;
    and the RMS of L and of LL over the 3 x 3 nodes about the nearest node.

    The first three are NaN if any of the 4 x 4 nodes is missing. The others skip missing values.
    """
    scratch = stack_scratch()
    for n in range(len(column)):
        j, i = math.floor(column[n]), math.floor(row[n])
        u, v = column[n] - j, row[n] - i
        top, left = i - 1 - REACH, j - 1 - REACH
        window = _window_on_page(pages, period, top, left)
        stride = at.ROW_BYTES
        if not window:
            copy_nodes(pages, period, top, left, _SIDE, _SIDE, scratch, math.nan)
            window = scratch
            stride = FLOAT32_BYTES * _SIDE
        later = min(n + _POINTS_AHEAD, len(column) - 1)
        _prefetch_window(pages, period, column[later], row[later])

        # The surface is summed from differences to the cell's first corner, which round less.
        square = window + REACH * (stride + FLOAT32_BYTES)
        nodes = load_square(square, stride)
        datum = get32(square + stride + FLOAT32_BYTES)
        across, d_du = _keys_in_lanes(lane_column(), u)
        down, d_dv = _keys_in_lanes(lane_row(), v)
        rises = nodes - datum
        out[n, _HEIGHT] = float(datum) + total(rises * across * down)
        out[n, _RISE_ACROSS] = total(rises * d_du * down)
        out[n, _RISE_DOWN] = total(rises * across * d_dv)

        laplacian = _four_around(square, FLOAT32_BYTES, stride, stride, nodes)
        diagonal = _four_around(
            square, stride + FLOAT32_BYTES, stride - FLOAT32_BYTES, stride, nodes
        )
        bilaplacian = 2 * diagonal - 8 * laplacian
        bilaplacian += _four_around(square, 2 * FLOAT32_BYTES, 2 * stride, stride, nodes)
        middle_nine = _beside_nearest(lane_column(), u) & _beside_nearest(lane_row(), v)
        out[n, _LAPLACIAN] = total(where(is_known(laplacian), laplacian * across * down, 0.0))
        out[n, _ROUGHNESS] = _root_mean_square(laplacian, middle_nine)
        out[n, _FINE_ROUGHNESS] = _root_mean_square(bilaplacian, middle_nine)
