"""The loop over stations for the near surface of one grid."""

import math

from tcgrid.kernels.arrays import Integers3, Reals2
from tcgrid.kernels.jit import address, kernel
from tcgrid.kernels.lanes import largest, load, stack_room, store, total
from tcgrid.kernels.near import STACK_BYTES, add_near_zone
from tcgrid.kernels.near_points import AREA, BY_RISE, LOWEST, NEAR_SUM_BYTES, VALUE, clear_sums
from tcgrid.kernels.near_rings import add_near_ring
from tcgrid.kernels.patch import PATCH_BYTES, gather_patch
from tcgrid.kernels.places import fetch_nodes
from tcgrid.kernels.view import view_of

NEAR_ROOM = NEAR_SUM_BYTES + STACK_BYTES + PATCH_BYTES


@kernel
def sum_near(
    table: Integers3,
    period: int,
    weighted: bool,
    sea: bool,
    allowed: float,
    hollow: bool,
    stations: Reals2,
    radii: Reals2,
    out: Reals2,
    room: int,
) -> None:
    """Fill ``out[station]`` with the covered area, the change with the terrain's height, each
    ring's attraction, and the lowest height met. Ring k ends at chord k; the first is not wanted if
    the rings are ``hollow``.

    It also completes the station table, which is all that it does if no error is ``allowed``.
    """
    stack_room()
    count, stack = radii.shape[1], room + NEAR_SUM_BYTES
    for n in range(len(stations)):
        station = address(stations) + n * stations.strides[0]
        patch = gather_patch(table, period, station, weighted, sea, stack + STACK_BYTES)
        if n + 1 < len(stations):
            fetch_nodes(table, station + stations.strides[0], 10)
        view, inner = view_of(station, allowed), 0.0
        store(room + LOWEST, math.inf)
        clear_sums(room)
        value = 0.0
        for k in range(count if patch.rows and allowed > 0 else 0):
            outer, is_hole = radii[n, k], hollow and k == 0
            if outer < 6 * view.cell:
                counts = is_hole or radii[n, count - 1] < 6 * view.cell
                add_near_ring(patch, view, inner, outer, counts, room)
            else:
                clear_sums(room)
                add_near_zone(patch, view, room, stack)
            # The sums are of all that lies inside this radius.
            before, value, inner = value, total(load(room + VALUE)) * view.stretch**2, outer
            out[n, 2 + k] = value - before
            last = k == count - 1 or not outer < 6 * view.cell
            sign = 1.0 * last - 1.0 * is_hole
            out[n, 0] += sign * total(load(room + AREA))
            out[n, 1] += sign * total(load(room + BY_RISE)) * view.stretch**2
            if last:
                break
        out[n, 2 + count] = view.height - largest(-load(room + LOWEST))
