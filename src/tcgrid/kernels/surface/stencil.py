"""The loops that sum the close terrain at every node of a grid at once.

When the stations are the DEM's own nodes, all those of a row see the same pattern of points about
them. Such a pattern is a *stencil*; forward/grid/node_rules.py makes them. Distances and areas are
worked out once for the row. The lanes then hold neighbouring stations, so one load gives the height
of the same point for all of them:

    for each row of stations:
        tabulate each point's distance and area                          (_tabulate)
        for each run of 32 stations:
            for each point: add its area times the field of its column   (add_run)

The correction and the field share these loops. Each supplies ``add_run``, which holds its physics:
see correction/grid.py and field/grid.py.

Lengths at a station's level are s = 1 + curvature * height times those on the ellipsoid, and s
differs from lane to lane. But an attraction F has s² F(s d, u) = s F(d, u/s), for a column at the
distance d that rises u above the station. The right side has the ellipsoid's curvature. So the
stations share one table, and the rises are divided by s.

A stencil's points are a float32 array [3, point]: the rows and the columns from the station, and a
weight in cells. 16 spare points follow the last. Lengths are in metres, and the sums are for a unit
of G and density.
"""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.pyramid.geometry import columns_share
from tcgrid.kernels.runtime.addresses import ADDRESS_BYTES, FLOAT32_BYTES, VECTOR_BYTES, Address
from tcgrid.kernels.runtime.jit import Kernel, address, inline
from tcgrid.kernels.runtime.simd import (
    get_address,
    inverse_sqrt,
    load,
    put_address,
    splat,
    stack_scratch,
    store,
)
from tcgrid.kernels.runtime.vector_type import WIDTH
from tcgrid.kernels.surface.bicubic import keys

RUN = 32  # stations

# The columns of the table of rows, which has the geometry of each row of stations. The axis x runs
# along the row, and y is square to it, on the side of the next row.
X = 0  # metres along x: the coefficients of u, v, u², uv and v², for u columns and v rows
Y = 5  # the same for y; the coefficient of u is zero
CELL_AREA = 10  # and its change per column and per row
CELL = 13  # a cell's longer side
CURVATURE = 14  # of the ellipsoid, in 1/m; 0 on a flat Earth

# The kinds of stencil.
SURFACE = 0  # the points are quadrature points of the bicubic surface near the station
NODES = 1  # the points are nodes, each with a thin column
MEANS = 2  # the points are means of nodes, from mean_planes.py
# A flag that is added to a kind. It promises that no node is missing, and that the cells are small
# enough for the correction to leave out its term in t³.
PLAIN = 4

# The table of points has a block of eight vectors for each 16 points. With a point's place (x, y),
# its distance d, its area A and the curvature k, they are:
#
#     | d² | A | A/d | A k/2 | 1.5 A d² | 1/d | A x/d² | A y/d² |
D2, AREA, AREA_OVER_D, AREA_HALF_K, AREA_D2_TERM, INV_D, AREA_X, AREA_Y, _BLOCK_BYTES = range(
    0, 9 * VECTOR_BYTES, VECTOR_BYTES
)
_POINT_BYTES = _BLOCK_BYTES // WIDTH


class Stencil(NamedTuple):
    """A stencil as the stations of one row see it."""

    table: Address  # of the table of points
    offsets: Address  # of int64: each point's bytes from the station, in a plane of heights
    points: int  # their number
    plane: int  # the bytes from one of mean_planes.py's planes to the next
    kind: int
    curvature: float


class Run(NamedTuple):
    """The addresses of the first of some stations in a row, in several planes."""

    terrain: Address  # the heights at the points
    ground: Address  # the heights of the same surface at the stations
    stations: Address  # the heights of the stations
    sums: Address  # the first component of the sums
    component: int  # the bytes from one component of the sums to the next


def scratch_bytes(points: np.ndarray) -> int:
    """The memory that the loops need: the table of points, and then their offsets."""
    return points.shape[1] * (_POINT_BYTES + ADDRESS_BYTES)


@inline
def as_kind(stencil: Stencil, kind: int) -> Stencil:
    """The stencil with a constant as its kind, so that the compiler removes the tests of it."""
    table, offsets, points, plane, _, curvature = stencil
    return Stencil(table, offsets, points, plane, kind, curvature)


@inline
def point_in_table(stencil: Stencil, n: int) -> Address:
    """Add D2, AREA and so on to this address, to read point n."""
    lane = n & (WIDTH - 1)
    return stencil.table + (n - lane) * _POINT_BYTES + FLOAT32_BYTES * lane


@inline
def offset_of(stencil: Stencil, n: int) -> int:
    return get_address(stencil.offsets + ADDRESS_BYTES * n)


@inline
def moved(run: Run, stations: int) -> Run:
    step = FLOAT32_BYTES * stations
    terrain, ground, heights, sums, component = run
    return Run(terrain + step, ground + step, heights + step, sums + step, component)


@inline
def _tabulate(
    row: np.ndarray, points: np.ndarray, first: int, count: int, kind: int, table: Address
) -> None:
    """Fill the table for ``count`` points from number ``first`` on, in the geometry of one row."""
    is_surface = (kind & ~PLAIN) == SURFACE
    for n in range(0, count, WIDTH):
        point = address(points) + FLOAT32_BYTES * (first + n)
        v = load(point)
        u = load(point + points.strides[0])
        x = u * (row[X] + u * row[X + 2] + v * row[X + 3]) + v * (row[X + 1] + v * row[X + 4])
        y = u * (u * row[Y + 2] + v * row[Y + 3]) + v * (row[Y + 1] + v * row[Y + 4])
        d2 = x * x + y * y
        inv_d = inverse_sqrt(d2)
        area = row[CELL_AREA] + u * row[CELL_AREA + 1] + v * row[CELL_AREA + 2]
        # The surface hands the ground over to the columns between 3 and 6 cells away.
        share = columns_share(d2 * inv_d, row[CELL])
        weight = load(point + 2 * points.strides[0])
        area *= weight * (1 - share if is_surface else share)
        block = table + n * _POINT_BYTES
        store(block + D2, d2)
        store(block + AREA, area)
        store(block + AREA_OVER_D, area * inv_d)
        store(block + AREA_HALF_K, area * (0.5 * row[CURVATURE]))
        store(block + AREA_D2_TERM, area * (1.5 * d2))
        store(block + INV_D, inv_d)
        store(block + AREA_X, area * inv_d * inv_d * x)
        store(block + AREA_Y, area * inv_d * inv_d * y)


@inline
def _find_offsets(points: np.ndarray, stride: int, scratch: Address) -> Address:
    """Store the bytes from the station to the first corner of each point's cell."""
    offsets = scratch + points.shape[1] * _POINT_BYTES
    for n in range(points.shape[1]):
        offset = math.floor(points[0, n]) * stride + FLOAT32_BYTES * math.floor(points[1, n])
        put_address(offsets + ADDRESS_BYTES * n, offset)
    return offsets


@inline
def _resample(
    first: Address, stride: int, rows: int, columns: int, u: float, v: float, out: Address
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


def make_surface_loop(add_run: Kernel) -> Kernel:
    """Build the loop that adds the near surface to ``out[component, row, column]``.

    ``heights`` has three planes: the surface, the stations, and room for the resampled surface. The
    station of ``out[:, 0, 0]`` is at ``[halo, halo]`` in them, and the width of ``out`` is a
    multiple of RUN. ``rows`` is the table of rows, and ``plain`` is the flag PLAIN.

    Each of the ``groups`` has points that lie at the same place in their cells. The surface is
    resampled once for that place, and these points are then read like nodes. A group is its first
    point, the number of its points, and the top, bottom, left and right of their cells.
    """

    @inline
    def add_surface(
        heights: np.ndarray,
        halo: int,
        rows: np.ndarray,
        points: np.ndarray,
        groups: np.ndarray,
        plain: bool,
        scratch: Address,
        out: np.ndarray,
    ) -> None:
        stack_scratch()
        stride = heights.strides[1]
        surface = address(heights)
        stations = surface + heights.strides[0]
        resampled = stations + heights.strides[0]
        kind = (SURFACE | PLAIN) if plain else SURFACE
        offsets = _find_offsets(points, stride, scratch)
        for n in range(len(groups)):
            start, count, top, left = groups[n, 0], groups[n, 1], groups[n, 2], groups[n, 4]
            corner = (halo + top) * stride + FLOAT32_BYTES * (halo + left)
            _resample(
                surface + corner,
                stride,
                out.shape[1] + groups[n, 3] - top,
                out.shape[2] + groups[n, 5] - left,
                points[1, start] - math.floor(points[1, start]),
                points[0, start] - math.floor(points[0, start]),
                resampled + corner,
            )
            own_offsets = offsets + ADDRESS_BYTES * start
            for i in range(out.shape[1]):
                _tabulate(rows[i], points, start, count, kind, scratch)
                stencil = Stencil(scratch, own_offsets, count, 0, kind, rows[i, CURVATURE])
                first = (halo + i) * stride + FLOAT32_BYTES * halo
                sums = address(out) + i * out.strides[1]
                row = Run(
                    resampled + first, surface + first, stations + first, sums, out.strides[0]
                )
                for j in range(0, out.shape[2], RUN):
                    add_run(stencil, moved(row, j))

    return add_surface


def make_column_loop(add_run: Kernel, add_levels: Kernel) -> Kernel:
    """Build the loop that adds one stencil of columns to ``out[component, row, column]``.

    ``planes`` are those of mean_planes.py, and the ``stations`` have the shape of one plane. The
    station of ``out[:, 0, 0]`` is at ``corner`` in them. ``rows`` is the table of rows, and
    ``kinds`` gives the kind of the stencil for each run of a row.

    ``controls`` are the rows and the columns of ``out`` that hold control nodes, in rising order.
    The same sum is found there for stations at 16 heights each, which ``add_levels`` takes in its
    lanes. The heights are ``levels[control, level]``, with the controls in order row by row, and
    the sums are added to ``at_levels[component, control, level]``.
    """

    @inline
    def add_columns(
        planes: np.ndarray,
        stations: np.ndarray,
        corner: tuple[int, int],
        rows: np.ndarray,
        points: np.ndarray,
        kinds: np.ndarray,
        controls: tuple[np.ndarray, np.ndarray],
        levels: np.ndarray,
        scratch: Address,
        out: np.ndarray,
        at_levels: np.ndarray,
    ) -> None:
        stack_scratch()
        stride = planes.strides[1]
        count = points.shape[1] - WIDTH
        offsets = _find_offsets(points, stride, scratch)
        control_rows, control_columns = controls
        control_row = 0  # the number of the next one
        for i in range(out.shape[1]):
            _tabulate(rows[i], points, 0, count, NODES, scratch)
            stencil = Stencil(scratch, offsets, count, planes.strides[0], 0, rows[i, CURVATURE])
            first = (corner[0] + i) * stride + FLOAT32_BYTES * corner[1]
            sums = address(out) + i * out.strides[1]
            row = Run(address(planes) + first, 0, address(stations) + first, sums, out.strides[0])
            for n in range(len(kinds)):
                add_run(as_kind(stencil, kinds[n]), moved(row, RUN * n))

            if control_row == len(control_rows) or control_rows[control_row] != i:
                continue
            for j in range(len(control_columns)):
                column = control_columns[j]
                control = levels.strides[0] * (control_row * len(control_columns) + j)
                node = Run(
                    row.terrain + FLOAT32_BYTES * column,
                    0,
                    address(levels) + control,
                    address(at_levels) + control,
                    at_levels.strides[0],
                )
                add_levels(as_kind(stencil, kinds[column // RUN]), node)
            control_row += 1

    return add_columns
