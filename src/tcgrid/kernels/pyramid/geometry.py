"""Where a group's blocks and a block's nodes lie from a station."""

from typing import NamedTuple

import numpy as np

from tcgrid.kernels.formulas.column import smoothstep
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.build import lane_column, lane_row, shape_area, shape_position
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    get64,
    get_address,
    inverse_sqrt,
    less_three,
    load,
    load_square,
    maximum,
    minimum,
    prefetch,
)

Offsets = tuple[Lanes, Lanes, Lanes]  # Earth-centred


@inline
def origin_from(group: int, x: float, y: float, z: float) -> Offsets:
    return less_three(group + at.ORIGIN, x, y, z)


@inline
def blocks_from(group: int, x: float, y: float, z: float) -> Offsets:
    x0, y0, z0 = origin_from(group, x, y, z)
    return load(group + at.X) + x0, load(group + at.Y) + y0, load(group + at.Z) + z0


@inline
def spread_of(group: int) -> Lanes:
    """Each block's mean squared distance from its own centroid."""
    return load(group + at.XX) + load(group + at.YY) + load(group + at.ZZ)


@inline
def columns_share(chord: Lanes, cell: float) -> Lanes:
    """The share of the ground that thin columns stand for. The surface takes the rest."""
    return smoothstep(minimum(maximum(chord * (1 / (3 * cell)) - 1, 0.0), 1.0))


class BlockNodes(NamedTuple):
    """The nodes of one block of a fine group."""

    u: Lanes  # columns and rows from the group's centre
    v: Lanes
    x: Lanes
    y: Lanes
    z: Lanes
    chord2: Lanes
    by_chord: Lanes
    area: Lanes  # that their columns stand for


@inline
def place_nodes(group: int, block: int, origin: Offsets, cell: float) -> BlockNodes:
    u, v = lane_column() + (4 * (block & 3) - 6), lane_row() + (4 * (block >> 2) - 6)
    x = shape_position(group + at.SHAPE, u, v) + origin[0]
    y = shape_position(group + at.SHAPE + 20, u, v) + origin[1]
    z = shape_position(group + at.SHAPE + 40, u, v) + origin[2]
    chord2, area = (x * x + 1e-6) + (y * y + z * z), shape_area(group, u, v)
    by_chord = inverse_sqrt(chord2)
    if get_address(group + at.WEIGHTS):
        area *= block_nodes(get_address(group + at.WEIGHTS), block)
    if bits(chord2 < 36 * cell * cell):
        area *= columns_share(chord2 * by_chord, cell)
    return BlockNodes(u, v, x, y, z, chord2, by_chord, area)


@inline
def fetch_nodes(table: np.ndarray, station: int, rows: int) -> None:
    """Start to bring so many rows of nodes to each side of a station into the cache."""
    column, row = get64(station + 8 * at.S_COLUMN), get64(station + 8 * at.S_ROW)
    if 0 <= row < 256 * table.shape[1] and 0 <= column < 256 * table.shape[2]:
        page = table[at.HEIGHT_PLANE, int(row) >> 8, int(column) >> 8]
        node = page + (int(row) & 255) * at.ROW_BYTES + 4 * (int(column) & 255)
        for n in range(1 - rows, rows + 1 if page else -rows):
            prefetch(node + n * at.ROW_BYTES - 64)
            prefetch(node + n * at.ROW_BYTES)
            prefetch(node + n * at.ROW_BYTES + 64)


@inline
def ahead_of(group: int, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """Each block's variance along a vector, times that vector's squared length."""
    mixed = x * (y * load(group + at.XY) + z * load(group + at.XZ)) + y * z * load(group + at.YZ)
    ahead = x * x * load(group + at.XX) + y * y * load(group + at.YY) + z * z * load(group + at.ZZ)
    return ahead + 2 * mixed


@inline
def tilt_of(group: int, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """The covariance of each block's height with place along a vector, times its length."""
    return x * load(group + at.XH) + y * load(group + at.YH) + z * load(group + at.ZH)


@inline
def block_nodes(first: int, block: int) -> Lanes:
    """A fine block's heights or weights, from the address of its group's first."""
    return load_square(first + (block >> 2) * 4 * at.ROW_BYTES + (block & 3) * 16, at.ROW_BYTES)
