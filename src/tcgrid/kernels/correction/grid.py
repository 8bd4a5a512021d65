"""The terrain correction from the close terrain, at every node of a grid at once.

When the stations are the DEM's own nodes, all those of a row see the same pattern of points about
them. Such a pattern is a *stencil*; forward/grid/node_rules.py makes them. Distances and areas are
worked out once for the row. The lanes then hold 32 neighbouring stations, so one load gives the
height of the same point for all of them:

    for each row of stations:
        tabulate each point's distance and area                          (_tabulate)
        for each 32 stations of the row:                                 (_add_row)
            for each point: add its area times F(distance, rise)         (_attraction)

F(d, u) is the attraction of a thin column at the distance d that rises u above the station (see
formulas/column.py). Lengths at a station's level are s = 1 + curvature * height times those on the
ellipsoid, and s differs from lane to lane. But s² F(s d, u) = s F(d, u/s), where the right side has
the ellipsoid's curvature. So the stations share one table, and the rises are divided by s.

A stencil's points are a float32 array [3, point]: the rows and the columns from the station, and a
weight in cells. 16 spare points follow the last. Lengths are in metres, and the sums are upward
attractions per unit of G and density, which are in metres too.
"""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.surface import mean_planes
from tcgrid.kernels.pyramid.geometry import columns_share
from tcgrid.kernels.runtime.addresses import ADDRESS_BYTES, FLOAT32_BYTES, VECTOR_BYTES, is_known
from tcgrid.kernels.runtime.arrays import Integers, Reals2, Reals3, Singles2, Singles3
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    get32,
    get_address,
    inverse_sqrt,
    like,
    load,
    load_wide,
    put32,
    splat,
    stack_scratch,
    store,
    where,
)
from tcgrid.kernels.runtime.vector_type import BUNDLE, WIDTH
from tcgrid.kernels.surface.bicubic import keys

# The columns of the table of rows, which has the geometry of each row of stations.
EAST = 0  # metres along the row: the coefficients of u, v, u², uv and v², for u columns and v rows
NORTH = 5  # the same for metres across the row; the coefficient of u is zero
AREA = 10  # a cell's area, and its change per column and per row
CELL = 13  # a cell's longer side
CURVATURE = 14  # of the ellipsoid, in 1/m; 0 on a flat Earth

# The kinds of stencil.
SURFACE = 0  # the points are quadrature points of the bicubic surface near the station
NODES = 1  # the points are nodes, each with a thin column
MEANS = 2  # the points are means of nodes, from mean_planes.py
# A flag that is added to a kind. It promises that no node is missing, and that the cells are small
# enough to leave out the term in t³.
PLAIN = 4

# The table of points has a block of five vectors for each 16 points. With a point's distance d, its
# area A and the curvature k, they are:
#
#     | 16 x d² | 16 x A | 16 x A/d | 16 x A k/2 | 16 x 1.5 A d² |
_D2, _AREA, _AREA_OVER_D, _AREA_HALF_K, _AREA_D2_TERM = (VECTOR_BYTES * n for n in range(5))
_BLOCK_BYTES = 5 * VECTOR_BYTES


class _Stencil(NamedTuple):
    """A stencil as the stations of one row see it."""

    table: int  # the address of the table of points
    offsets: int  # the address of int64: each point's bytes from the station, in a plane of heights
    points: int  # their number
    plane: int  # the bytes from one of mean_planes.py's planes to the next
    kind: int
    curvature: float


@inline
def _as_kind(stencil: _Stencil, kind: int) -> _Stencil:
    """The stencil with a constant as its kind, so that the compiler removes the tests of it."""
    table, offsets, points, plane, _, curvature = stencil
    return _Stencil(table, offsets, points, plane, kind, curvature)


@inline
def _tabulate(
    row: np.ndarray, points: np.ndarray, first: int, count: int, kind: int, table: int
) -> None:
    """Fill the table for ``count`` points from number ``first`` on, in the geometry of one row."""
    is_surface = (kind & ~PLAIN) == SURFACE
    for n in range(0, count, WIDTH):
        point = address(points) + FLOAT32_BYTES * (first + n)
        v = load(point)
        u = load(point + points.strides[0])
        x = u * (row[EAST] + u * row[EAST + 2] + v * row[EAST + 3]) + v * (
            row[EAST + 1] + v * row[EAST + 4]
        )
        y = u * (u * row[NORTH + 2] + v * row[NORTH + 3]) + v * (
            row[NORTH + 1] + v * row[NORTH + 4]
        )
        d2 = x * x + y * y
        inv_d = inverse_sqrt(d2)
        area = row[AREA] + u * row[AREA + 1] + v * row[AREA + 2]
        # The surface hands the ground over to the columns between 3 and 6 cells away.
        share = columns_share(d2 * inv_d, row[CELL])
        weight = load(point + 2 * points.strides[0])
        area *= weight * (1 - share if is_surface else share)
        block = table + n // WIDTH * _BLOCK_BYTES
        store(block + _D2, d2)
        store(block + _AREA, area)
        store(block + _AREA_OVER_D, area * inv_d)
        store(block + _AREA_HALF_K, area * (0.5 * row[CURVATURE]))
        store(block + _AREA_D2_TERM, area * (1.5 * d2))


@inline
def _attraction(
    stencil: _Stencil, n: int, rise: Lanes, variance: Lanes, share: Lanes, excess: Lanes
) -> Lanes:
    """Point n's area times F, for the station in each lane.

    With the rise u, L² = d² + u² and t = u/L, it takes

        F = 1/d - 1/L - k t/2 + k t³/4.

    The last term replaces k (t³/6 + 2t⁵/5 + ...) in docs/theory.md, eq. 6. The
    difference 1/d - 1/L cancels, but its rounding errors average out over a stencil.

    For a mean of nodes, F is expanded to second order in the heights about that mean. The three
    moments are those of mean_planes.py:

        share F + excess u/L³ + variance (1.5 d²/L² - 1)/L³.
    """
    lane = n & (WIDTH - 1)
    point = stencil.table + (n - lane) * (_BLOCK_BYTES // WIDTH) + FLOAT32_BYTES * lane
    if not stencil.kind & PLAIN:
        rise = where(is_known(rise), rise, 0.0)
    inv_slant = inverse_sqrt(get32(point + _D2) + rise * rise)
    area = get32(point + _AREA)
    inv_slant2 = inv_slant * inv_slant
    over_slant = area + rise * get32(point + _AREA_HALF_K)  # the factor of -1/L
    relief = like(rise, 0.0)  # the factor of 1/L³ that comes from the variance
    if stencil.kind & MEANS:
        relief = variance * (get32(point + _AREA_D2_TERM) * inv_slant2 - area)
    if stencil.kind == (MEANS | PLAIN):
        over_slant -= relief * inv_slant2  # the share is 1 and the excess is 0
    value = get32(point + _AREA_OVER_D) - inv_slant * over_slant
    if stencil.kind & PLAIN:
        return value
    inv_slant3 = inv_slant * inv_slant2
    value += rise * rise * rise * inv_slant3 * (0.5 * get32(point + _AREA_HALF_K))
    if stencil.kind & MEANS:
        value = share * value + inv_slant3 * (relief + excess * rise * area)
    return value


@inline
def _add_row(stencil: _Stencil, terrain: int, stations: int, count: int, sums: int) -> None:
    """Add the stencil's sum for a row of ``count`` stations, which is a multiple of 32.

    The three addresses are the first station's: in the plane of the terrain's heights, in that of
    the stations' heights, and in the sums.
    """
    for offset in range(0, FLOAT32_BYTES * count, VECTOR_BYTES * BUNDLE):
        height = load_wide(stations + offset)
        stretch = 1 + stencil.curvature * height
        inv_stretch = 1 / stretch
        level = height * inv_stretch
        added = variance = share = excess = like(height, 0.0)
        for n in range(stencil.points):
            node = terrain + offset + get_address(stencil.offsets + ADDRESS_BYTES * n)
            if stencil.kind & MEANS:
                variance = load_wide(node + mean_planes.VARIANCE * stencil.plane)
            if stencil.kind == MEANS:
                share = load_wide(node + mean_planes.SHARE * stencil.plane)
                excess = load_wide(node + mean_planes.EXCESS * stencil.plane)
            rise = load_wide(node) * inv_stretch - level
            added += _attraction(stencil, n, rise, variance, share, excess)
        store(sums + offset, load_wide(sums + offset) + added * stretch)


@inline
def _sum_at_levels(stencil: _Stencil, terrain: int, height: Lanes) -> Lanes:
    """The stencil's sum at the one node with this address, for a station's height in each lane."""
    stretch = 1 + stencil.curvature * height
    inv_stretch = 1 / stretch
    added = variance = share = excess = splat(0.0)
    for n in range(stencil.points):
        node = terrain + get_address(stencil.offsets + ADDRESS_BYTES * n)
        if stencil.kind & MEANS:
            variance = splat(get32(node + mean_planes.VARIANCE * stencil.plane))
        if stencil.kind == MEANS:
            share = splat(get32(node + mean_planes.SHARE * stencil.plane))
            excess = splat(get32(node + mean_planes.EXCESS * stencil.plane))
        rise = (get32(node) - height) * inv_stretch
        added += _attraction(stencil, n, rise, variance, share, excess)
    return added * stretch


@inline
def _find_offsets(points: np.ndarray, stride: int, offsets: np.ndarray) -> None:
    """Fill ``offsets`` with the bytes from the station to the first corner of each point's cell."""
    for n in range(len(offsets)):
        offsets[n] = math.floor(points[0, n]) * stride + FLOAT32_BYTES * math.floor(points[1, n])


@inline
def _resample(
    first: int, stride: int, rows: int, columns: int, u: float, v: float, out: int
) -> None:
    """The bicubic surface at the same place (u, v) in each of ``rows`` x ``columns`` cells.

    ``first`` is the address of the first cell's first corner. ``out`` is the same place in a second
    plane with the same stride. It goes down 16 columns at a time, and keeps the cubics along the
    last four rows as a, b, c and d.
    """
    across, down = keys(u), keys(v)
    for offset in range(0, FLOAT32_BYTES * columns, VECTOR_BYTES):
        a = b = c = splat(0.0)
        for i in range(-1, rows + 2):
            node = first + i * stride + offset
            d = across[0] * load(node - FLOAT32_BYTES) + across[1] * load(node)
            d += across[2] * load(node + FLOAT32_BYTES) + across[3] * load(node + 2 * FLOAT32_BYTES)
            if i >= 2:  # rows i - 3 to i are those of the cells in row i - 2
                value = down[0] * a + down[1] * b + down[2] * c + down[3] * d
                store(out + (i - 2) * stride + offset, value)
            a, b, c = b, c, d


@kernel
def sum_surface(
    heights: Singles2,
    halo: int,
    rows: Reals2,
    points: Singles2,
    starts: Integers,
    plain: bool,
    out: Singles2,
) -> None:
    """Add the attraction of the near surface to ``out[row, column]``.

    The station of ``out[0, 0]`` is ``heights[halo, halo]``, and the width of ``out`` is a multiple
    of 32. ``rows`` is the table of rows, and ``plain`` is the flag PLAIN.

    The points from ``starts[n]`` to ``starts[n + 1]`` all lie at the same place in their cells. The
    surface is resampled once for that place. These points are then read like nodes.
    """
    stack_scratch()
    stride = heights.strides[0]
    kind = (SURFACE | PLAIN) if plain else SURFACE
    offsets = np.empty(starts[-1], np.int64)
    _find_offsets(points, stride, offsets)
    resampled = np.empty_like(heights)
    table = np.empty(points.shape[1] * _BLOCK_BYTES // WIDTH, np.uint8)
    for n in range(len(starts) - 1):
        start = starts[n]
        count = starts[n + 1] - start
        cells = np.floor(points[:2, start : start + count])
        top, bottom = int(cells[0].min()), int(cells[0].max())
        left, right = int(cells[1].min()), int(cells[1].max())
        corner = (halo + top) * stride + FLOAT32_BYTES * (halo + left)
        _resample(
            address(heights) + corner,
            stride,
            len(out) + bottom - top,
            out.shape[1] + right - left,
            points[1, start] - cells[1, 0],
            points[0, start] - cells[0, 0],
            address(resampled) + corner,
        )
        own_offsets = address(offsets) + ADDRESS_BYTES * start
        for i in range(len(out)):
            _tabulate(rows[i], points, start, count, kind, address(table))
            stencil = _Stencil(address(table), own_offsets, count, 0, kind, rows[i, CURVATURE])
            first = (halo + i) * stride + FLOAT32_BYTES * halo
            terrain = address(resampled) + first
            stations = address(heights) + first
            sums = address(out) + i * out.strides[0]
            if plain:
                _add_row(_as_kind(stencil, SURFACE | PLAIN), terrain, stations, out.shape[1], sums)
            else:
                _add_row(_as_kind(stencil, SURFACE), terrain, stations, out.shape[1], sums)


@kernel
def sum_columns(
    planes: Singles3,
    heights: Singles2,
    corner: tuple[int, int],
    rows: Reals2,
    points: Singles2,
    kind: int,
    controls: tuple[Integers, Integers],
    levels: Reals3,
    out: Singles2,
) -> np.ndarray:
    """Add the attraction of one stencil of columns to ``out[row, column]``.

    ``planes`` are those of mean_planes.py, and the stations' ``heights`` have the shape of one
    plane. The station of ``out[0, 0]`` is at ``corner`` in them. ``rows`` is the table of rows.

    ``controls`` are the rows and the columns of ``out`` that hold control nodes, in rising order.
    It returns the same sum at those nodes, for stations at up to 16 heights each. These heights are
    ``levels[control row, control column, level]``, and the result has the same shape.
    """
    scratch = stack_scratch()
    stride = planes.strides[1]
    count = points.shape[1] - WIDTH
    offsets = np.empty(count, np.int64)
    _find_offsets(points, stride, offsets)
    table = np.empty(points.shape[1] * _BLOCK_BYTES // WIDTH, np.uint8)
    control_rows, control_columns = controls
    at_controls = np.zeros(levels.shape)
    control = 0  # the number of the next control row
    for i in range(len(out)):
        _tabulate(rows[i], points, 0, count, kind, address(table))
        stencil = _Stencil(
            address(table), address(offsets), count, planes.strides[0], kind, rows[i, CURVATURE]
        )
        first = (corner[0] + i) * stride + FLOAT32_BYTES * corner[1]
        terrain = address(planes) + first
        stations = address(heights) + first
        sums = address(out) + i * out.strides[0]
        # Each of the usual kinds gets a loop with no branches.
        if kind == (NODES | PLAIN):
            _add_row(_as_kind(stencil, NODES | PLAIN), terrain, stations, out.shape[1], sums)
        elif kind == (MEANS | PLAIN):
            _add_row(_as_kind(stencil, MEANS | PLAIN), terrain, stations, out.shape[1], sums)
        else:
            _add_row(_as_kind(stencil, kind & ~PLAIN), terrain, stations, out.shape[1], sums)

        if control == len(control_rows) or control_rows[control] != i:
            continue
        for j in range(len(control_columns)):
            # The levels go into the lanes, and the sums come out, through the scratch memory.
            store(scratch, 0.0)
            for n in range(levels.shape[2]):
                put32(scratch + FLOAT32_BYTES * n, levels[control, j, n])
            node = terrain + FLOAT32_BYTES * control_columns[j]
            store(scratch, _sum_at_levels(stencil, node, load(scratch)))
            for n in range(levels.shape[2]):
                at_controls[control, j, n] = get32(scratch + FLOAT32_BYTES * n)
        control += 1
    return at_controls
