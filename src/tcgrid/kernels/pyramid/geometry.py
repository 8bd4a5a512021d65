"""Where the blocks of a group, and the nodes of a block, lie as seen from a station."""

from typing import NamedTuple

import numpy as np

from tcgrid.kernels.formulas.column import smoothstep
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid import station_table
from tcgrid.kernels.pyramid.build import lane_column, lane_row
from tcgrid.kernels.pyramid.shape import CUBIC_FROM, cubic_part, shape_area, shape_position
from tcgrid.kernels.pyramid.station import NEAR_ZONE_CELLS, TRANSITION_START
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, VECTOR_BYTES, Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    get32,
    get_address,
    inverse_sqrt,
    less_three,
    load,
    load_square,
    maximum,
    minimum,
    prefetch,
)

Offsets = tuple[Lanes, Lanes, Lanes]  # from the station's foot, on Earth-centred axes

TINY2 = 1e-6  # m²; keeps a squared distance above zero


@inline
def is_leaf(group: Address) -> bool:
    """Whether the parts of the group's blocks are DEM nodes."""
    return get32(group + at.NODES) == at.LEAF_WIDTH


@inline
def blocks_are_pages(group: Address) -> bool:
    return get32(group + at.NODES) == at.ONE_PAGE


@inline
def blocks_span_pages(group: Address) -> bool:
    """Whether each of the group's blocks is larger than a page."""
    return get32(group + at.NODES) < at.ONE_PAGE


@inline
def origin_from(group: Address, x: float, y: float, z: float) -> Offsets:
    """The group's origin from a point. The difference is taken in float64, to keep its digits."""
    return less_three(group + at.ORIGIN, x, y, z)


@inline
def blocks_from(group: Address, x: float, y: float, z: float) -> Offsets:
    """The centroid of each block from a point."""
    x0, y0, z0 = origin_from(group, x, y, z)
    return load(group + at.X) + x0, load(group + at.Y) + y0, load(group + at.Z) + z0


@inline
def spread_of(group: Address) -> Lanes:
    """Each block's mean squared distance from its own centroid."""
    return load(group + at.XX) + load(group + at.YY) + load(group + at.ZZ)


@inline
def variance_along(group: Address, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """Each block's variance of position along a vector, times the vector's squared length."""
    mixed = x * (y * load(group + at.XY) + z * load(group + at.XZ)) + y * z * load(group + at.YZ)
    squares = (
        x * x * load(group + at.XX) + y * y * load(group + at.YY) + z * z * load(group + at.ZZ)
    )
    return squares + 2 * mixed


@inline
def tilt_along(group: Address, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    """Each block's covariance of height with position along a vector, times the vector's length."""
    return x * load(group + at.XH) + y * load(group + at.YH) + z * load(group + at.ZH)


@inline
def columns_share(chord: Lanes, cell: float) -> Lanes:
    """The share of the terrain that thin columns stand for (eq. 2). The surface has the rest."""
    t = chord * (1 / (TRANSITION_START * cell)) - 1
    return smoothstep(minimum(maximum(t, 0.0), 1.0))


@inline
def block_nodes(first_node: Address, block: int) -> Lanes:
    """The heights or weights of a leaf's block, from the address of the leaf's first node."""
    row = 4 * (block // 4)
    column = 4 * (block % 4)
    return load_square(first_node + row * at.ROW_BYTES + column * FLOAT32_BYTES, at.ROW_BYTES)


@inline
def node_heights(leaf: Address, block: int) -> Lanes:
    """The heights of the sixteen nodes of a leaf's block. A missing node is NaN."""
    return block_nodes(get_address(leaf + at.CHILDREN), block)


class BlockNodes(NamedTuple):
    """The sixteen nodes of a leaf's block."""

    u: Lanes  # columns and rows from the leaf's centre
    v: Lanes
    x: Lanes  # offsets from the station's foot
    y: Lanes
    z: Lanes
    chord2: Lanes
    inv_chord: Lanes
    area: Lanes  # the area that each column stands for: its cell's, times its weight and its share


@inline
def place_nodes(group: Address, block: int, origin: Offsets, cell: float) -> BlockNodes:
    """``origin`` is that of the leaf ``group``, from the station."""
    u = lane_column() + (4 * (block % 4) - 6)
    v = lane_row() + (4 * (block // 4) - 6)
    x = shape_position(group + at.SHAPE_X, u, v) + origin[0]
    y = shape_position(group + at.SHAPE_Y, u, v) + origin[1]
    z = shape_position(group + at.SHAPE_Z, u, v) + origin[2]
    if cell > CUBIC_FROM:
        x += cubic_part(group, 0, u, v)
        y += cubic_part(group, 1, u, v)
        z += cubic_part(group, 2, u, v)
    chord2 = (x * x + TINY2) + (y * y + z * z)
    area = shape_area(group, u, v)
    inv_chord = inverse_sqrt(chord2)
    weights = get_address(group + at.WEIGHTS)
    if weights:
        area *= block_nodes(weights, block)
    if bits(chord2 < NEAR_ZONE_CELLS * NEAR_ZONE_CELLS * cell * cell):
        area *= columns_share(chord2 * inv_chord, cell)
    return BlockNodes(u, v, x, y, z, chord2, inv_chord, area)


@inline
def is_on_grid(table: np.ndarray, column: float, row: float) -> bool:
    """Whether a column and row, cut to whole numbers, lie on a page of the page table."""
    return -1 < row < at.PAGE * table.shape[1] and -1 < column < at.PAGE * table.shape[2]


@inline
def prefetch_nodes(table: np.ndarray, station_row: Address, rows: int) -> None:
    """Ask the processor to load the nodes within ``rows`` of a station. This only saves time."""
    column = station_table.read(station_row, station_table.COLUMN)
    row = station_table.read(station_row, station_table.ROW)
    if not is_on_grid(table, column, row):
        return
    page = table[at.HEIGHT_PLANE, int(row) // at.PAGE, int(column) // at.PAGE]
    if not page:
        return
    node = page + (int(row) % at.PAGE) * at.ROW_BYTES + FLOAT32_BYTES * (int(column) % at.PAGE)
    for n in range(1 - rows, rows + 1):
        prefetch(node + n * at.ROW_BYTES - VECTOR_BYTES)
        prefetch(node + n * at.ROW_BYTES)
        prefetch(node + n * at.ROW_BYTES + VECTOR_BYTES)
