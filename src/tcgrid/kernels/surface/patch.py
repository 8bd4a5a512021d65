"""The nodes around a station, copied out of their pages."""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.formulas.pagemap import Vector, cell_area, dot, taylor, term
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import columns_share
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    get32,
    get64,
    largest,
    load,
    maximum,
    minimum,
    put64,
    store,
    where,
)
from tcgrid.kernels.surface.bicubic import EDGE_REACH, bicubic, copy_nodes, extend_edges

# Nodes to each side of the station; only grids of longitude next to a pole need more.
WIDEST_PATCH = 400


_PLANE_BYTES = 4 * 72 * (2 * WIDEST_PATCH + 12)


PATCH_BYTES = 3 * _PLANE_BYTES


class Patch(NamedTuple):
    """The nodes around a station, and the map from their columns and rows to metres in its tangent
    plane."""

    heights: int  # addresses; heights are relative to the station's
    weights: int  # 0 where every node counts in full
    valid: int  # 1 or 0 for each node; 0 where all are valid
    rows: int
    columns: int
    u: float  # the station's place in the patch
    v: float
    east: tuple[float, float, float, float, float]  # coefficients of u, v, u², uv, v²
    north: tuple[float, float, float, float, float]
    area: tuple[float, float, float]  # of a cell, and its change per column and row
    axial: tuple[float, float]  # metres along the Earth's axis per column and per row
    floor: float  # the surface is raised to this height: sea level, or minus infinity


@inline
def chord2_at(patch: Patch, du: Lanes, dv: Lanes) -> Lanes:
    e, n = patch.east, patch.north
    x = du * (e[0] + du * e[2] + dv * e[3]) + dv * (e[1] + dv * e[4])
    y = du * (du * n[2] + dv * n[3]) + dv * (n[1] + dv * n[4])
    return x * x + y * y + 1e-20


@inline
def surface_area(patch: Patch, du: Lanes, dv: Lanes, chord: Lanes, cell: float) -> Lanes:
    """A cell's area at offsets from the station, times the surface's share of it."""
    return (1 - columns_share(chord, cell)) * (
        patch.area[0] + du * patch.area[1] + dv * patch.area[2]
    )


@inline
def weights_at(patch: Patch, i: int, j: int, u: Lanes, v: Lanes) -> Lanes:
    """The patch must have weights."""
    return bicubic(patch.weights + 4 * ((i - 1) * patch.columns + j - 1), 4 * patch.columns, u, v)


@inline
def rise_at_station(patch: Patch) -> float:
    i, j = int(patch.v), int(patch.u)
    nodes = patch.heights + 4 * ((i - 1) * patch.columns + j - 1)
    return bicubic(nodes, 4 * patch.columns, patch.u - j, patch.v - i)


@inline
def side_down(patch: Patch) -> float:
    """A cell's side from row to row, in metres."""
    return math.sqrt(patch.east[1] ** 2 + patch.north[1] ** 2)


@inline
def gap_between(low: float, high: float) -> float:
    return max(low, -high, 0.0)


Quadratic = tuple[float, float, float, float, float]


@inline
def _tangent_plane(
    page_map: int, column: float, row: float
) -> tuple[Quadratic, Quadratic, Vector, tuple[float, float]]:
    """Metres along the rows and across them as quadratics in column and row, a cell's area, and its
    tilt."""
    x, y, z = (
        taylor(page_map, 0, column, row),
        taylor(page_map, 1, column, row),
        taylor(page_map, 2, column, row),
    )
    u, v, uu, uv, vv = (
        term(x, y, z, 1),
        term(x, y, z, 2),
        term(x, y, z, 3),
        term(x, y, z, 4),
        term(x, y, z, 5),
    )
    area = cell_area(x, y, z)
    side = math.sqrt(dot(u, u)) + 1e-30
    skew, depth = dot(u, v) / side, area[0] / side
    east = side, skew, dot(uu, u) / side, dot(uv, u) / side, dot(vv, u) / side
    bends = dot(uu, v) - skew * east[2], dot(uv, v) - skew * east[3], dot(vv, v) - skew * east[4]
    return (
        east,
        (0.0, depth, bends[0] / depth, bends[1] / depth, bends[2] / depth),
        area,
        (z[1], z[2]),
    )


@inline
def _is_sea_surface(heights: int, rock: int, count: int) -> bool:
    """Whether these nodes are just the rock's, raised to sea level."""
    for n in range(count):
        height = get32(heights + 4 * n)
        if height != max(get32(rock + 4 * n), 0.0) and not math.isnan(height):
            return False
    return True


@inline
def _any_missing(heights: int, count: int) -> bool:
    missing = 0
    store(heights + 4 * count, 0.0)
    for n in range(0, count, 16):
        missing |= bits(load(heights + 4 * n) == load(heights + 4 * n)) ^ 0xFFFF
    return missing > 0


@inline
def _prepare_heights(
    heights: int, valid: int, rows: int, columns: int, station_height: float
) -> None:
    """Make heights relative to the station and finite. If any is missing, ``valid`` is not 0, and
    is filled."""
    for n in range(0, rows * columns, 16):
        height = load(heights + 4 * n)
        store(heights + 4 * n, height - station_height)
        if valid:
            store(valid + 4 * n, where(height == height, 1.0, 0.0))
    if valid:
        extend_edges(heights, rows, columns)
        for n in range(0, rows * columns, 16):
            height = load(heights + 4 * n)
            store(heights + 4 * n, where(height == height, height, 0.0))


@inline
def _weight_range(weights: int, count: int) -> tuple[float, float]:
    """Of sixteen weights or more."""
    least = most = load(weights + 4 * (count - 16))
    for n in range(0, count - 16, 16):
        least, most = minimum(load(weights + 4 * n), least), maximum(load(weights + 4 * n), most)
    return -float(largest(-least)), float(largest(most))


@inline
def gather_patch(
    table: np.ndarray, period: int, station: int, weighted: bool, sea: bool, scratch: int
) -> Patch:
    """The patch around a station, with no rows if it holds nothing. It also completes the
    station's row of the table, whose address is given."""
    heights, weights, valid = scratch, scratch + _PLANE_BYTES, scratch + 2 * _PLANE_BYTES
    column, row = get64(station + 8 * at.S_COLUMN), get64(station + 8 * at.S_ROW)
    height, target, floor = get64(station + 8 * at.S_HEIGHT), at.S_BASE, -math.inf
    put64(station + 8 * at.S_CELL, 1e-9)
    put64(station + 8 * at.S_GRID_BUMP, get64(station + 8 * at.S_BUMP))
    flat = (1.0, 0.0, 0.0, 0.0, 0.0)
    nothing = Patch(
        heights, weights, valid, 0, 0, 0.0, 0.0, flat, flat, (0.0, 0.0, 0.0), (0.0, 0.0), floor
    )
    if not (-1 < row < 256 * table.shape[1] and -1 < column < 256 * table.shape[2]):
        return nothing
    page_row, page_column = int(row) >> 8, int(column) >> 8
    page_map = table[at.MAP_PLANE, page_row, page_column]
    if page_map == 0:
        return nothing
    east, north, area, axial = _tangent_plane(
        page_map, column - 256 * page_column, row - 256 * page_row
    )
    side_v = math.sqrt(east[1] ** 2 + north[1] ** 2)
    cell = max(east[0], side_v)
    put64(station + 8 * at.S_CELL, cell)
    bend = 1 + 6 * cell * (abs(east[3]) / side_v + abs(north[2]) / east[0]) / east[0]
    half_columns = int(min(6 * bend * cell * side_v / area[0], WIDEST_PATCH - 2)) + 2
    half_rows = (
        int(min(6 * bend * cell / north[1], WIDEST_PATCH - 2, 24 * WIDEST_PATCH / half_columns)) + 2
    )
    u, v = column - math.floor(column), row - math.floor(row)
    rows = columns = step = 0
    ragged, least, most = False, 1.0, 1.0
    while step < 3:  # the weights, the heights and the rock; again and wider if any is missing
        rows, columns = 2 * half_rows + 2, 2 * half_columns + 2
        if step == 0 and weighted or step == 1 or step == 2 and sea:
            pages = table[(at.WEIGHT_PLANE, at.HEIGHT_PLANE, at.ROCK_PLANE)[step]]
            into, fill = (weights, heights, valid)[step], math.nan if step else 0.0
            top, left = math.floor(row) - half_rows, math.floor(column) - half_columns
            copy_nodes(pages, period, top, left, rows, columns, into, fill)
        if step == 0 and weighted:
            least, most = _weight_range(weights, rows * columns)
            if most == 0:
                return nothing
        if step == 1 and not ragged and _any_missing(heights, rows * columns):
            half_rows, half_columns = half_rows + EDGE_REACH, half_columns + EDGE_REACH
            ragged, step = True, -1
        step += 1
    weights *= not least == most == 1
    home = 4 * ((half_rows - 1) * columns + half_columns - 1)
    if sea and _is_sea_surface(heights, valid, rows * columns):
        # The coast is where the rock's surface crosses sea level, not a curve through the raised
        # nodes.
        heights, valid, target, floor = valid, heights, at.S_GROUND, -height
        put64(station + 8 * at.S_GRID_BUMP, get64(station + 8 * at.S_GROUND_BUMP))
    on_node = get32(heights + home + 4 * ((1 + (v >= 0.5)) * columns + 1 + (u >= 0.5)))
    valid *= ragged
    _prepare_heights(heights, valid, rows, columns, height)
    weight = bicubic(weights + home, 4 * columns, u, v) if weights else 1.0
    if get64(station + 8 * at.S_BUMP_RADIUS) > 0 and weight > 1e-3 and not math.isnan(on_node):
        # Each grid's own surface is brought to the station, where two grids share the ground.
        ground = height + bicubic(heights + home, 4 * columns, u, v)
        put64(station + 8 * at.S_GRID_BUMP, get64(station + 8 * target) - ground)
    return Patch(
        heights, weights, valid, rows, columns, half_columns + u, half_rows + v, east, north, area,
        axial, floor,
    )  # fmt: skip
