"""The loop over stations for the near surface of one grid."""

import math

import numpy as np

from tcgrid.kernels.correction.column import View, view_of
from tcgrid.kernels.correction.near import STACK_BYTES, add_near_zone
from tcgrid.kernels.correction.near_points import (
    AREA,
    BY_RISE,
    LOWEST,
    NEAR_SUM_BYTES,
    VALUE,
    clear_sums,
)
from tcgrid.kernels.correction.near_polar import add_near_ring
from tcgrid.kernels.pyramid.geometry import fetch_nodes
from tcgrid.kernels.runtime.arrays import Integers3, Reals2
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import get64, largest, load, put64, stack_room, store, total
from tcgrid.kernels.surface.patch import PATCH_BYTES, Patch, gather_patch

NEAR_ROOM = NEAR_SUM_BYTES + STACK_BYTES + PATCH_BYTES


@inline
def _gathered(table: np.ndarray, grid: tuple[int, bool, bool], station: int, room: int) -> Patch:
    store(room + LOWEST, math.inf)
    clear_sums(room)
    return gather_patch(
        table, grid[0], station, grid[1], grid[2], room + NEAR_SUM_BYTES + STACK_BYTES
    )


@inline
def _record(room: int, view: View, sign: float, out: int) -> float:
    """Add the sums' area and change with height to a station's, and give their attraction."""
    put64(out, get64(out) + sign * total(load(room + AREA)))
    put64(out + 8, get64(out + 8) + sign * total(load(room + BY_RISE)) * view.stretch**2)
    return total(load(room + VALUE)) * view.stretch**2


@kernel
def sum_near(
    table: Integers3,
    grid: tuple[int, bool, bool],
    allowed: float,
    hollow: bool,
    stations: Reals2,
    radii: Reals2,
    out: Reals2,
    room: int,
) -> bool:
    """Fill ``out[station]`` with the covered area, the change with the terrain's height, each
    ring's attraction, and the lowest height met. Ring k ends at chord k; the first is not wanted if
    the rings are ``hollow``. ``grid`` is the period, and whether it is weighted and may be the sea.

    The whole near zone goes to the first ring that ends beyond it. If any end inside it, this says
    so, and ``cut_near`` must follow. It also completes the station table, which is all that it does
    if no error is ``allowed``.
    """
    stack_room()
    count, is_cut = radii.shape[1], False
    for n in range(len(stations)):
        station = address(stations) + n * stations.strides[0]
        patch = _gathered(table, grid, station, room)
        if n + 1 < len(stations):
            fetch_nodes(table, station + stations.strides[0], 10)
        view, k = view_of(station, allowed), 0
        while k < count and radii[n, k] < 6 * view.cell:
            k += 1
        if patch.rows and allowed > 0:
            is_cut |= k > 0
            if k < count:
                add_near_zone(patch, view, room, room + NEAR_SUM_BYTES)
                sign = 0.0 if hollow and k == 0 else 1.0
                out[n, 2 + k] = _record(room, view, sign, address(out) + n * out.strides[0])
        out[n, 2 + count] = view.height - largest(-load(room + LOWEST))
    return is_cut


@kernel
def cut_near(
    table: Integers3,
    grid: tuple[int, bool, bool],
    allowed: float,
    hollow: bool,
    stations: Reals2,
    radii: Reals2,
    out: Reals2,
    room: int,
) -> None:
    """Move what lies in the rings that end inside the near zone to those rings. Few jobs have any,
    so it is a kernel of its own, which the others need not compile."""
    stack_room()
    count = radii.shape[1]
    for n in range(len(stations)):
        station = address(stations) + n * stations.strides[0]
        patch = _gathered(table, grid, station, room)
        view, inner, value, k = view_of(station, allowed), 0.0, 0.0, 0
        while patch.rows and k < count and radii[n, k] < 6 * view.cell:
            is_hole, is_last = hollow and k == 0, k == count - 1
            counts = is_hole or radii[n, count - 1] < 6 * view.cell
            add_near_ring(patch, view, inner, radii[n, k], counts, room)
            # The sums are of all that lies inside this radius.
            sign, before = 1.0 * is_last - 1.0 * is_hole, value
            value = _record(room, view, sign, address(out) + n * out.strides[0])
            out[n, 2 + k], inner, k = value - before, radii[n, k], k + 1
        if k < count:
            out[n, 2 + k] -= value
        out[n, 2 + count] = min(out[n, 2 + count], view.height - largest(-load(room + LOWEST)))
