"""The nodes around a station, copied out of their pages into one small array.

The near zone can lie across several pages, or across the edge of the DEM. ``gather_patch`` copies
it once, so that the quadrature need not know. The scratch memory has three planes of float32, each
as [row, column]:

    heights   relative to the station, and always finite
    weights   each node's share of the terrain, where several DEMs meet
    valid     1 for a node that has a height, and 0 for one that is missing

Cell (i, j) is the square between rows i and i + 1, and columns j and j + 1. Its bicubic surface
depends on the 4 x 4 nodes around it:

        j-1  j  j+1 j+2
    i-1  .   .   .   .
    i    .   +---+   .
    i+1  .   +---+   .
    i+2  .   .   .   .
"""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.formulas.pagemap import Vector, cell_area, dot, taylor, term
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid import station_table
from tcgrid.kernels.pyramid.geometry import columns_share, is_on_grid
from tcgrid.kernels.pyramid.station import NEAR_ZONE_CELLS
from tcgrid.kernels.runtime.addresses import ALL_LANES, FLOAT32_BYTES, Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    get32,
    largest,
    load,
    maximum,
    minimum,
    store,
    where,
)
from tcgrid.kernels.surface.bicubic import EDGE_REACH, bicubic, copy_nodes, extend_edges

# The most nodes to each side of the station. Only a grid of longitudes next to a pole needs more.
WIDEST_PATCH = 400
_PLANE_BYTES = FLOAT32_BYTES * 72 * (2 * WIDEST_PATCH + 12)
PATCH_BYTES = 3 * _PLANE_BYTES
PATCH_PREFETCH_ROWS = 10  # a patch usually lies within this many rows of the station

_LEAST_WEIGHT = 1e-3  # a grid with less weight at the station does not get a bump of its own

Quadratic = tuple[float, float, float, float, float]  # the coefficients of u, v, u², uv and v²


class Patch(NamedTuple):
    """The nodes around a station, and the map from their columns and rows to metres.

    The map is to the station's tangent plane. Its x axis runs along the grid's rows.
    """

    heights: Address
    weights: Address  # 0 if every weight is 1
    valid: Address  # 0 if no node is missing
    rows: int  # 0 if the grid has nothing near the station
    columns: int
    u: float  # the station's column and row in the patch
    v: float
    x: Quadratic  # metres, for an offset of u columns and v rows from the station
    y: Quadratic
    area: tuple[float, float, float]  # of a cell at the station, and its change per column and row
    axial: tuple[float, float]  # metres along the Earth's axis, per column and per row
    floor: float  # the surface is raised to this rise: that of sea level, or minus infinity


@inline
def plane_offsets(patch: Patch, du: Lanes, dv: Lanes) -> tuple[Lanes, Lanes]:
    """x and y of the points that lie du columns and dv rows from the station."""
    a, b = patch.x, patch.y
    x = du * (a[0] + du * a[2] + dv * a[3]) + dv * (a[1] + dv * a[4])
    y = du * (du * b[2] + dv * b[3]) + dv * (b[1] + dv * b[4])  # b[0] is 0
    return x, y


@inline
def chord2_at(patch: Patch, du: Lanes, dv: Lanes) -> Lanes:
    """The squared distance of those points, which is never quite 0."""
    x, y = plane_offsets(patch, du, dv)
    return x * x + y * y + 1e-20


@inline
def surface_area(patch: Patch, du: Lanes, dv: Lanes, chord: Lanes, cell: float) -> Lanes:
    """The area of a cell at those points, times the surface's share of the terrain (eq. 2)."""
    share = 1 - columns_share(chord, cell)
    return share * (patch.area[0] + du * patch.area[1] + dv * patch.area[2])


@inline
def stencil_offset(columns: int, i: int, j: int) -> int:
    """The offset in a plane, in bytes, of the first of the 4 x 4 nodes around cell (i, j)."""
    return FLOAT32_BYTES * ((i - 1) * columns + j - 1)


@inline
def interpolate(patch: Patch, plane: Address, i: int, j: int, du: Lanes, dv: Lanes) -> Lanes:
    """The heights or weights at points in cell (i, j), given as offsets from the station."""
    u = du + (patch.u - j)
    v = dv + (patch.v - i)
    first = plane + stencil_offset(patch.columns, i, j)
    return bicubic(first, FLOAT32_BYTES * patch.columns, u, v)


@inline
def rise_at_station(patch: Patch) -> float:
    """The height of the surface above the station, without the bump."""
    return interpolate(patch, patch.heights, int(patch.v), int(patch.u), 0.0, 0.0)


@inline
def side_across(patch: Patch) -> float:
    """The side of a cell from one column to the next, in metres."""
    return patch.x[0]


@inline
def side_down(patch: Patch) -> float:
    """The side of a cell from one row to the next, in metres."""
    return math.sqrt(patch.x[1] ** 2 + patch.y[1] ** 2)


@inline
def skew_factor(patch: Patch) -> float:
    """1 - |cos θ|, for the angle θ between the grid's axes.

    A squared distance that was found as if the axes were square, times this, is a lower bound.
    """
    return 1 - abs(patch.x[1]) / side_down(patch)


@inline
def gap_between(low: float, high: float) -> float:
    """The distance from 0 to an interval."""
    return max(low, -high, 0.0)


@inline
def page_axes(page_map: Address, column: float, row: float) -> tuple[Vector, Vector]:
    """The Earth-centred steps to the next column and to the next row, at a place on a page."""
    x = taylor(page_map, 0, column, row)
    y = taylor(page_map, 1, column, row)
    z = taylor(page_map, 2, column, row)
    return term(x, y, z, 1), term(x, y, z, 2)


@inline
def page_under(table: np.ndarray, station_row: Address) -> tuple[Address, float, float]:
    """The map of the page under a station, or 0, and the station's column and row on that page."""
    column = station_table.read(station_row, station_table.COLUMN)
    row = station_table.read(station_row, station_table.ROW)
    if not is_on_grid(table, column, row):
        return 0, column, row
    page_column = int(column) // at.PAGE
    page_row = int(row) // at.PAGE
    page_map = table[at.MAP_PLANE, page_row, page_column]
    return page_map, column - at.PAGE * page_column, row - at.PAGE * page_row


@inline
def _tangent_plane(
    page_map: Address, column: float, row: float
) -> tuple[Quadratic, Quadratic, Vector, tuple[float, float]]:
    """``Patch.x``, ``y``, ``area`` and ``axial``, from the Taylor series of the page's map."""
    x = taylor(page_map, 0, column, row)
    y = taylor(page_map, 1, column, row)
    z = taylor(page_map, 2, column, row)
    u, v = term(x, y, z, 1), term(x, y, z, 2)
    uu, uv, vv = term(x, y, z, 3), term(x, y, z, 4), term(x, y, z, 5)
    area = cell_area(x, y, z)

    # The plane's axes are u/|u|, and the part of v that is square to u (Gram-Schmidt).
    side = math.sqrt(dot(u, u)) + 1e-30
    skew = dot(u, v) / side
    depth = area[0] / side
    along = side, skew, dot(uu, u) / side, dot(uv, u) / side, dot(vv, u) / side
    across = (
        0.0,
        depth,
        (dot(uu, v) - skew * along[2]) / depth,
        (dot(uv, v) - skew * along[3]) / depth,
        (dot(vv, v) - skew * along[4]) / depth,
    )
    return along, across, area, (z[1], z[2])


@inline
def _half_size(x: Quadratic, y: Quadratic, area: float, side_v: float) -> tuple[int, int]:
    """The rows and the columns that the near zone needs to each side of the station."""
    cell = max(x[0], side_v)
    # The curve of the grid lines brings some nodes nearer than their column and row suggest.
    margin = 1 + NEAR_ZONE_CELLS * cell * (abs(x[3]) / side_v + abs(y[2]) / x[0]) / x[0]
    radius = NEAR_ZONE_CELLS * margin * cell
    half_columns = int(min(radius * side_v / area, WIDEST_PATCH - 2)) + 2
    rows_that_fit = 24 * WIDEST_PATCH / half_columns
    half_rows = int(min(radius / y[1], WIDEST_PATCH - 2, rows_that_fit)) + 2
    return half_rows, half_columns


@inline
def _is_sea_surface(heights: Address, rock: Address, count: int) -> bool:
    """Whether these nodes are just the rock's, raised to sea level."""
    for offset in range(0, FLOAT32_BYTES * count, FLOAT32_BYTES):
        height = get32(heights + offset)
        if height != max(get32(rock + offset), 0.0) and not math.isnan(height):
            return False
    return True


@inline
def _any_missing(heights: Address, count: int) -> bool:
    store(heights + FLOAT32_BYTES * count, 0.0)  # the last vector reads past the end
    known = ALL_LANES
    for n in range(0, count, 16):
        height = load(heights + FLOAT32_BYTES * n)
        known &= bits(height == height)
    return known != ALL_LANES


@inline
def _prepare_heights(
    heights: Address, valid: Address, rows: int, columns: int, station_height: float
) -> None:
    """Make the heights relative to the station. If some are missing, mark and replace them."""
    for n in range(0, rows * columns, 16):
        height = load(heights + FLOAT32_BYTES * n)
        store(heights + FLOAT32_BYTES * n, height - station_height)
        if valid:
            store(valid + FLOAT32_BYTES * n, where(height == height, 1.0, 0.0))
    if valid:
        extend_edges(heights, rows, columns)
        for n in range(0, rows * columns, 16):
            height = load(heights + FLOAT32_BYTES * n)
            store(heights + FLOAT32_BYTES * n, where(height == height, height, 0.0))


@inline
def _weight_range(weights: Address, count: int) -> tuple[float, float]:
    """The least and the greatest of sixteen weights or more."""
    least = most = load(weights + FLOAT32_BYTES * (count - 16))
    for n in range(0, count - 16, 16):
        weight = load(weights + FLOAT32_BYTES * n)
        least = minimum(weight, least)
        most = maximum(weight, most)
    return -float(largest(-least)), float(largest(most))


class Grid(NamedTuple):
    """What ``gather_patch`` needs to know of a grid, besides its page table."""

    period: int  # the columns after which a grid around the Earth repeats, or 0
    weighted: bool  # some of its nodes have a weight other than 1
    may_be_sea: bool  # the surface may be the rock's, raised to sea level


@inline
def _copy_planes(
    table: np.ndarray,
    grid: Grid,
    station_row: Address,
    half_rows: int,
    half_columns: int,
    planes: tuple[Address, Address, Address],
) -> tuple[int, int, bool, bool]:
    """Copy the weights, the heights and the rock's heights to ``planes``, as the grid needs them.

    Return the half size, whether any node is missing, and whether any weight is not 1. The half
    size is 0 if all the weights are.
    """
    column = math.floor(station_table.read(station_row, station_table.COLUMN))
    row = math.floor(station_table.read(station_row, station_table.ROW))
    sources = at.WEIGHT_PLANE, at.HEIGHT_PLANE, at.ROCK_PLANE
    needed = grid.weighted, True, grid.may_be_sea
    has_missing = has_weights = False

    # The three copies share one loop so that copy_nodes is compiled only once.
    step = 0
    while step < 3:
        source, plane, is_needed = sources[step], planes[step], needed[step]
        step += 1
        if not is_needed:
            continue
        rows = 2 * half_rows + 2
        columns = 2 * half_columns + 2
        fill = 0.0 if source == at.WEIGHT_PLANE else math.nan
        top, left = row - half_rows, column - half_columns
        copy_nodes(table[source], grid.period, top, left, rows, columns, plane, fill)
        if source == at.WEIGHT_PLANE:
            least, most = _weight_range(plane, rows * columns)
            if most == 0:
                return 0, 0, False, False
            has_weights = least != 1 or most != 1
        elif source == at.HEIGHT_PLANE and not has_missing and _any_missing(plane, rows * columns):
            # Replacing a missing node takes its neighbours, so start again with a wider patch.
            has_missing = True
            half_rows += EDGE_REACH
            half_columns += EDGE_REACH
            step = 0
    return half_rows, half_columns, has_missing, has_weights


@inline
def _adjust_to_station(
    patch: Patch, station_row: Address, target: float, u: float, v: float
) -> None:
    """Set the bump so that this grid's surface has the height ``target`` at the station.

    Where two grids overlap, each is adjusted separately. (u, v) is the station's place in its cell.
    """
    stride = FLOAT32_BYTES * patch.columns
    first = stencil_offset(patch.columns, patch.rows // 2 - 1, patch.columns // 2 - 1)
    weight = bicubic(patch.weights + first, stride, u, v) if patch.weights else 1.0
    if weight > _LEAST_WEIGHT:
        height = station_table.read(station_row, station_table.HEIGHT)
        ground = height + bicubic(patch.heights + first, stride, u, v)
        station_table.write(station_row, station_table.GRID_BUMP, target - ground)


@inline
def gather_patch(table: np.ndarray, grid: Grid, station_row: Address, scratch: Address) -> Patch:
    """The patch around a station. This also fills in CELL and GRID_BUMP in the station's row."""
    height = station_table.read(station_row, station_table.HEIGHT)
    bump = station_table.read(station_row, station_table.BUMP)
    station_table.write(station_row, station_table.CELL, 1e-9)
    station_table.write(station_row, station_table.GRID_BUMP, bump)
    unit = (1.0, 0.0, 0.0, 0.0, 0.0)
    empty = Patch(0, 0, 0, 0, 0, 0.0, 0.0, unit, unit, (0.0, 0.0, 0.0), (0.0, 0.0), -math.inf)

    # 1. The shape of the cells at the station.
    page_map, page_column, page_row = page_under(table, station_row)
    if not page_map:
        return empty
    x, y, area, axial = _tangent_plane(page_map, page_column, page_row)
    side_v = math.sqrt(x[1] ** 2 + y[1] ** 2)
    station_table.write(station_row, station_table.CELL, max(x[0], side_v))

    # 2. The nodes. Until step 3, the third plane holds the rock's heights.
    heights, weights, spare = scratch, scratch + _PLANE_BYTES, scratch + 2 * _PLANE_BYTES
    half_rows, half_columns = _half_size(x, y, area[0], side_v)
    half_rows, half_columns, has_missing, has_weights = _copy_planes(
        table, grid, station_row, half_rows, half_columns, (weights, heights, spare)
    )
    if not half_rows:
        return empty
    rows = 2 * half_rows + 2
    columns = 2 * half_columns + 2

    # 3. The coast is where the rock's surface crosses sea level. It is not a curve through the
    # raised nodes. So the sea's surface is the rock's patch, with a floor.
    floor = -math.inf
    target = station_table.read(station_row, station_table.BASE)
    if grid.may_be_sea and _is_sea_surface(heights, spare, rows * columns):
        heights, spare = spare, heights
        floor = -height
        target = station_table.read(station_row, station_table.GROUND)
        bump = station_table.read(station_row, station_table.GROUND_BUMP)
        station_table.write(station_row, station_table.GRID_BUMP, bump)

    # 4. Heights relative to the station, and the bump.
    column = station_table.read(station_row, station_table.COLUMN)
    row = station_table.read(station_row, station_table.ROW)
    u = column - math.floor(column)
    v = row - math.floor(row)
    nearest_node = (half_rows + int(v >= 0.5)) * columns + half_columns + int(u >= 0.5)
    is_on_data = not math.isnan(get32(heights + FLOAT32_BYTES * nearest_node))
    valid = spare if has_missing else 0
    _prepare_heights(heights, valid, rows, columns, height)
    patch = Patch(
        heights, weights if has_weights else 0, valid, rows, columns,
        half_columns + u, half_rows + v, x, y, area, axial, floor,
    )  # fmt: skip
    if is_on_data and station_table.read(station_row, station_table.BUMP_RADIUS) > 0:
        _adjust_to_station(patch, station_row, target, u, v)
    return patch
