"""The whole field of one surface on one grid: its near zone, plus its far zone (eq. 2).

forward/fields/walk.py calls this for each grid and each body, and applies G and the density. The
scratch memory is laid out as

    near zone:   | the sums of context.py | the stack of pieces | the patch |
    far zone:    | the sums of context.py | the memory of the walk |
"""

from typing import NamedTuple

import numpy as np

from tcgrid.kernels.field import near
from tcgrid.kernels.field.context import (
    INNER_RADIUS,
    LOWEST,
    LOWEST_RISE,
    OUTER_RADIUS,
    SUMS,
    SUMS_BYTES,
    Context,
    Strictness,
    prepare,
    sum_of,
)
from tcgrid.kernels.field.far import add_far_zone
from tcgrid.kernels.field.points import add_turned_sums
from tcgrid.kernels.pyramid import station_table
from tcgrid.kernels.pyramid.geometry import prefetch_nodes
from tcgrid.kernels.pyramid.rings import Rings
from tcgrid.kernels.pyramid.station import NEAR_ZONE_CELLS
from tcgrid.kernels.pyramid.tree import Tree
from tcgrid.kernels.pyramid.walk import PREFETCH_ROWS, WALK_BYTES
from tcgrid.kernels.runtime.addresses import FLOAT64_BYTES, Address
from tcgrid.kernels.runtime.arrays import Integers3, Reals2, aligned_scratch
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import largest, load, stack_scratch
from tcgrid.kernels.surface.patch import (
    PATCH_BYTES,
    PATCH_PREFETCH_ROWS,
    Grid,
    gather_patch,
    page_axes,
    page_under,
)
from tcgrid.kernels.surface.pieces import PIECES_BYTES

_SCRATCH_BYTES = SUMS_BYTES + max(PIECES_BYTES + PATCH_BYTES, WALK_BYTES)


class FieldSum(NamedTuple):
    """How one surface on one grid is to be summed."""

    tree: Tree
    grid: Grid
    strictness: Strictness
    reach: float  # as in pyramid/rings.py
    near: bool = True  # whether each zone is summed
    far: bool = True

    def add(self, stations: np.ndarray, out: np.ndarray) -> None:
        """Add the sums of some stations to ``out[station, sum]``, and keep their lowest heights.

        context.py lists the sums, and the columns that the field adds to the station table.
        """
        table, root = self.tree.table, self.tree.root
        with aligned_scratch(_SCRATCH_BYTES) as scratch:
            # The near zone comes first, because it completes the station table.
            sum_near_field(
                table, tuple(self.grid), self.strictness, self.near, stations, scratch, out
            )
            if self.far:
                sum_far_field(table, root, self.strictness, self.reach, stations, scratch, out)


@inline
def _add_sums(context: Context, out: np.ndarray) -> None:
    for which in range(SUMS):
        out[which] += sum_of(context.sums, which)


@kernel
def sum_near_field(
    table: Integers3,
    grid: tuple[int, bool, bool],
    strictness: Strictness,
    is_wanted: bool,
    stations: Reals2,
    scratch: Address,
    out: Reals2,
) -> None:
    stack_scratch()
    pieces = scratch + SUMS_BYTES
    for n in range(len(stations)):
        station_row = address(stations) + n * stations.strides[0]
        patch = gather_patch(table, Grid(*grid), station_row, pieces + PIECES_BYTES)
        if n + 1 < len(stations):
            prefetch_nodes(table, station_row + stations.strides[0], PATCH_PREFETCH_ROWS)
        inner, outer = stations[n, INNER_RADIUS], stations[n, OUTER_RADIUS]
        near_radius = NEAR_ZONE_CELLS * stations[n, station_table.CELL]
        if not (is_wanted and patch.rows and inner < near_radius):
            continue

        station, context = prepare(station_row, strictness, scratch)
        page_map, column, row = page_under(table, station_row)
        near_context = near.near_context(station, context, patch, page_axes(page_map, column, row))
        if inner == 0 and outer >= near_radius:
            near.add_near_zone(station, near_context, patch, pieces)
        else:
            near.add_between(station, near_context, patch, inner, outer)
        lowest = station.height - largest(-load(scratch + LOWEST_RISE))
        out[n, LOWEST] = min(out[n, LOWEST], lowest)
        _add_sums(context, out[n])


@kernel
def sum_far_field(
    table: Integers3,
    root: Address,
    strictness: Strictness,
    reach: float,
    stations: Reals2,
    scratch: Address,
    out: Reals2,
) -> None:
    stack_scratch()
    for n in range(len(stations)):
        station_row = address(stations) + n * stations.strides[0]
        prefetch_nodes(table, station_row, PREFETCH_ROWS)
        station, context = prepare(station_row, strictness, scratch)
        has_hole = stations[n, INNER_RADIUS] > 0
        first_radius = INNER_RADIUS if has_hole else OUTER_RADIUS
        radii = station_row + FLOAT64_BYTES * first_radius
        rings = Rings(radii, 2 if has_hole else 1, has_hole, reach)
        add_far_zone(station, context, rings, root, scratch + SUMS_BYTES)
        _add_sums(context, out[n])
        add_turned_sums(context, out[n])
