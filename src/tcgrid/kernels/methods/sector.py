"""The area and the mean height of the terrain in the compartments of a template, such as Hammer's.

A compartment lies between two circles and two azimuths about the station. A large one holds many
nodes, so its sums are taken from the pyramid of blocks (see pyramid/layout.py):

    for each compartment:
        stack = [root]
        while stack:
            for each opened block of the group that is popped:
                if it is made of nodes: add each node's share               (_node_areas)
                otherwise, for its 16 children:                             (_block_areas)
                    wholly outside: skip it
                    large, and perhaps cut by an edge: push it
                    otherwise: add its share

The share of a block that an edge cuts is estimated from the depth of its centroid inside that edge.
Lengths are in metres, and positions are Earth-centred.
"""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.formulas.pagemap import Vector
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.cuts import rounded_part_inside
from tcgrid.kernels.pyramid.geometry import (
    block_nodes,
    blocks_from,
    origin_from,
    place_nodes,
    spread_of,
)
from tcgrid.kernels.pyramid.stack import STACK_BYTES, Opened, child_of, pop, push
from tcgrid.kernels.pyramid.tree import Tree
from tcgrid.kernels.runtime.addresses import is_known, pop_lane
from tcgrid.kernels.runtime.arrays import Reals3, aligned_scratch, reals
from tcgrid.kernels.runtime.jit import inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    get32,
    get_address,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    stack_scratch,
    total,
    where,
)

# The columns of the table of compartments. The radii are chords, and the azimuths are in radians,
# clockwise from north. SIDE is the compartment's shorter side, or 0 to leave the compartment out.
INNER, OUTER, FIRST_AZIMUTH, LAST_AZIMUTH, SIDE = range(5)
# The rows of a station's axes: its position, and two unit vectors.
_POSITION, _EAST, _NORTH = range(3)

# A block that an edge may cut is opened while its radius exceeds this share of the shorter side.
_FINEST = 1 / 8
# As the size of a cell, this makes ``place_nodes`` leave no ground to the near surface.
_NO_NEAR_ZONE = 1e-9
# A block of 4 x 4 square cells of side c has the half diagonal 4c/√2. Along any line, a cell's area
# has the standard deviation c/√12. This is the first over the second.
_HALF_DIAGONAL_IN_DEVIATIONS = 4 * math.sqrt(6)

Depths = tuple[Lanes, Lanes, Lanes, Lanes]


class _Compartment(NamedTuple):
    """One compartment about one station. It must span less than half a turn."""

    inner: float
    outer: float
    first: Vector  # the unit normals of its two straight edges, which point inwards
    last: Vector
    side: float


@inline
def _edge_normal(axes: np.ndarray, azimuth: float, sign: float) -> Vector:
    """The horizontal unit normal of a ray: clockwise for the sign 1, and anticlockwise for -1."""
    cos, sin = sign * math.cos(azimuth), sign * math.sin(azimuth)
    return (
        cos * axes[_EAST, 0] - sin * axes[_NORTH, 0],
        cos * axes[_EAST, 1] - sin * axes[_NORTH, 1],
        cos * axes[_EAST, 2] - sin * axes[_NORTH, 2],
    )


@inline
def _depths(compartment: _Compartment, x: Lanes, y: Lanes, z: Lanes) -> Depths:
    """How far these offsets from the station lie inside the inner, outer, first and last edge."""
    chord = sqrt(x * x + y * y + z * z)
    first, last = compartment.first, compartment.last
    return (
        chord - compartment.inner,
        compartment.outer - chord,
        x * first[0] + y * first[1] + z * first[2],
        x * last[0] + y * last[1] + z * last[2],
    )


@inline
def _share(depths: Depths, deviation: Lanes) -> Lanes:
    """The share of each block inside the compartment, as the product of its shares inside each
    edge. ``deviation`` is the standard deviation of the block's area across an edge."""
    inv_deviation = 1 / deviation
    share = splat(1.0)
    for depth in depths:
        share *= rounded_part_inside(depth, inv_deviation, deviation)[0]
    return share


@inline
def _node_areas(
    group: int, block: int, station: Vector, compartment: _Compartment
) -> tuple[Lanes, Lanes]:
    """For the nodes of one block of a fine group: their areas in the compartment, and heights."""
    nodes = place_nodes(group, block, origin_from(group, *station), _NO_NEAR_ZONE)
    height = block_nodes(get_address(group + at.CHILDREN), block)
    deviation = splat(get32(group + at.SIZE) / _HALF_DIAGONAL_IN_DEVIATIONS)
    return nodes.area * _share(_depths(compartment, nodes.x, nodes.y, nodes.z), deviation), height


@inline
def _block_areas(
    group: int, station: Vector, compartment: _Compartment, reach: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For a group's blocks: their areas in the compartment, their mean heights, which of them to
    use whole, and which to open."""
    x, y, z = blocks_from(group, *station)
    depths = _depths(compartment, x, y, z)
    radius = load(group + at.BOUND)
    depth = minimum(minimum(depths[0], depths[1]), minimum(depths[2], depths[3]))
    height = load(group + at.HEIGHT)
    area = load(group + at.AREA)
    touches = (area > 0) & (depth > -radius)
    is_complete = load(group + at.HH) < 0.1 * at.INCOMPLETE
    is_too_coarse = (depth < radius) & (radius > _FINEST * compartment.side)
    chord = depths[0] + compartment.inner
    may_open = chord < reach * get32(group + at.SIZE)
    opened = touches & (is_too_coarse | ~is_complete) & may_open
    # Half of the mean squared distance from the centroid lies along each direction.
    deviation = sqrt(maximum(0.5 * spread_of(group), 1e-6))
    return area * _share(depths, deviation), height, touches & ~opened, opened


@inline
def _sum_compartment(
    root: int, reach: float, station: Vector, compartment: _Compartment, scratch: int
) -> tuple[float, float]:
    """Walk the pyramid for one compartment. It returns the area, and the area times the height."""
    area = volume = splat(0.0)
    stack = push(scratch, Opened(root, 0, 1, 0, 0, 0))  # the root's first block holds everything
    while stack > scratch:
        stack, (parent, _, mask, _, _, _) = pop(stack)
        while mask:
            block, mask = pop_lane(mask)
            if get32(parent + at.NODES) == 4:  # the parent's blocks are 4 nodes wide
                part, height = _node_areas(parent, block, station, compartment)
                used = is_known(height)
            else:
                group = child_of(parent, block)
                part, height, used, opened = _block_areas(group, station, compartment, reach)
                stack = push(stack, Opened(group, 0, bits(opened), 0, 0, 0))
            area = where(used, area + part, area)
            volume = where(used, volume + part * height, volume)
    return total(area), total(volume)


@kernel
def sum_compartments(
    root: int, reach: float, axes: Reals3, tables: Reals3, scratch: int, out: Reals3
) -> None:
    """The loop of ``compartment_sums``. ``scratch`` is the address of memory for the stack."""
    stack_scratch()
    for n in range(len(axes)):
        station = axes[n, _POSITION, 0], axes[n, _POSITION, 1], axes[n, _POSITION, 2]
        for k in range(tables.shape[1]):
            row = tables[n, k]
            if row[SIDE] == 0:
                continue
            first = _edge_normal(axes[n], row[FIRST_AZIMUTH], 1.0)
            last = _edge_normal(axes[n], row[LAST_AZIMUTH], -1.0)
            compartment = _Compartment(row[INNER], row[OUTER], first, last, row[SIDE])
            area, volume = _sum_compartment(root, reach, station, compartment, scratch)
            out[n, k, 0] = area
            out[n, k, 1] = volume


def compartment_sums(tree: Tree, reach: float, axes: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """The terrain's area in m² and its area times height in m³, as [station, compartment, 2].

    ``axes`` is [station, position or east or north, axis], and ``tables`` is [station, compartment,
    column]. A block may be opened only within ``reach`` times its half diagonal of the station.
    """
    out = np.zeros((*tables.shape[:2], 2))
    with aligned_scratch(STACK_BYTES) as scratch:
        sum_compartments(tree.root, reach, reals(axes), tables, scratch, out)
    return out
