"""The area and the mean height of the terrain in compartments of rings, from the block pyramid."""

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
from tcgrid.kernels.pyramid.stack import PENDING_BYTES, Opened, child_of, pop, push
from tcgrid.kernels.pyramid.tree import Tree
from tcgrid.kernels.runtime.arrays import Reals2, Reals3, aligned_room, reals
from tcgrid.kernels.runtime.jit import inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    get32,
    get_address,
    load,
    lowest_bit,
    maximum,
    minimum,
    splat,
    sqrt,
    stack_room,
    total,
    where,
)
from tcgrid.kernels.surface.cell_rows import Four

_FINEST = 1 / 8  # of a compartment's shorter side, for the bound of a block that its edge cuts
# The columns of the table of compartments: the chords, the azimuths, and the shorter side.
INNER, OUTER, FIRST_AZIMUTH, LAST_AZIMUTH, SIDE = range(5)


class _Wedge(NamedTuple):
    inner: float
    outer: float
    first: Vector  # the normals of its two straight edges, which point inwards
    last: Vector
    side: float


@inline
def _depths(wedge: _Wedge, x: Lanes, y: Lanes, z: Lanes) -> Four:
    """How far inside each of the four edges."""
    chord, first, last = sqrt(x * x + y * y + z * z), wedge.first, wedge.last
    return (
        chord - wedge.inner, wedge.outer - chord, x * first[0] + y * first[1] + z * first[2],
        x * last[0] + y * last[1] + z * last[2],
    )  # fmt: skip


@inline
def _share(depths: Four, deviation: Lanes) -> Lanes:
    by, share = 1 / deviation, splat(1.0)
    for depth in depths:
        share *= rounded_part_inside(depth, by, deviation)[0]
    return share


@inline
def _normal(axes: np.ndarray, azimuth: float, sign: float) -> Vector:
    cos, sin = sign * math.cos(azimuth), sign * math.sin(azimuth)
    return (
        cos * axes[1, 0] - sin * axes[2, 0],
        cos * axes[1, 1] - sin * axes[2, 1],
        cos * axes[1, 2] - sin * axes[2, 2],
    )


@inline
def _add_station(
    root: int, reach: float, axes: Reals2, table: Reals2, room: int, out: Reals2
) -> None:
    """Fill ``out[compartment]`` with the area, and the area times the height. ``axes`` has the
    station's position, east and north. A compartment must span under half a turn, and one with no
    side is left out."""
    for n in range(len(table)):
        if table[n, SIDE] == 0:
            continue
        first, last = (
            _normal(axes, table[n, FIRST_AZIMUTH], 1.0),
            _normal(axes, table[n, LAST_AZIMUTH], -1.0),
        )
        wedge = _Wedge(table[n, INNER], table[n, OUTER], first, last, table[n, SIDE])
        area = volume = splat(0.0)
        top = push(room, Opened(root, 0, 1, 0, 0, 0))
        while top > room:
            top, (parent, _, blocks, _, _, _) = pop(top)
            while blocks:
                block, blocks = lowest_bit(blocks), blocks & (blocks - 1)
                if get32(parent + at.NODES) == 4:
                    nodes = place_nodes(
                        parent, block, origin_from(parent, axes[0, 0], axes[0, 1], axes[0, 2]), 1e-9
                    )
                    height = block_nodes(get_address(parent + at.CHILDREN), block)
                    deviation = splat(get32(parent + at.SIZE) / (4 * math.sqrt(6)))
                    part = nodes.area * _share(_depths(wedge, nodes.x, nodes.y, nodes.z), deviation)
                    used = height == height
                else:
                    group = child_of(parent, block)
                    x, y, z = blocks_from(group, axes[0, 0], axes[0, 1], axes[0, 2])
                    depths, bound = _depths(wedge, x, y, z), load(group + at.BOUND)
                    depth = minimum(minimum(depths[0], depths[1]), minimum(depths[2], depths[3]))
                    height, part = load(group + at.HEIGHT), load(group + at.AREA)
                    wanted, whole = (
                        (part > 0) & (depth > -bound),
                        load(group + at.HH) < 0.1 * at.INCOMPLETE,
                    )
                    opened = (depth < bound) & (bound > _FINEST * wedge.side) | ~whole
                    opened = (
                        wanted & opened & (depths[0] + wedge.inner < reach * get32(group + at.SIZE))
                    )
                    top, used = push(top, Opened(group, 0, bits(opened), 0, 0, 0)), wanted & ~opened
                    part *= _share(depths, sqrt(maximum(0.5 * spread_of(group), 1e-6)))
                area, volume = (
                    where(used, area + part, area),
                    where(used, volume + part * height, volume),
                )
        out[n, 0], out[n, 1] = total(area), total(volume)


@kernel
def sum_compartments(
    root: int, reach: float, axes: Reals3, tables: Reals3, room: int, out: Reals3
) -> None:
    stack_room()
    for n in range(len(axes)):
        _add_station(root, reach, axes[n], tables[n], room, out[n])


def compartment_sums(tree: Tree, reach: float, axes: np.ndarray, tables: np.ndarray) -> np.ndarray:
    out = np.zeros((*tables.shape[:2], 2))
    with aligned_room(PENDING_BYTES) as room:
        sum_compartments(tree.root, reach, reals(axes), tables, room, out)
    return out
