"""The loops over stations for the correction's near zone. driver.py describes their arguments.

``out[station]`` has the totals of context.py, and then the lowest height that was met. The scratch
memory is laid out as

    | the sums of near.py | the stack of pieces | the patch |
"""

from tcgrid.kernels.correction import near
from tcgrid.kernels.correction.context import COVERED, D_DRISE, FIRST_RING, prepare
from tcgrid.kernels.correction.near_polar import add_between
from tcgrid.kernels.pyramid.geometry import prefetch_nodes
from tcgrid.kernels.pyramid.station import NEAR_ZONE_CELLS, Station
from tcgrid.kernels.runtime.addresses import Address
from tcgrid.kernels.runtime.arrays import Integers3, Reals2
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import largest, load, stack_scratch, total
from tcgrid.kernels.surface.patch import PATCH_BYTES, PATCH_PREFETCH_ROWS, Grid, gather_patch
from tcgrid.kernels.surface.pieces import PIECES_BYTES

_PIECES = near.SUMS_BYTES
_PATCH = _PIECES + PIECES_BYTES
NEAR_BYTES = _PATCH + PATCH_BYTES


@inline
def _attraction(sums: Address, station: Station) -> float:
    # F is for a unit of area at the station's height, and the areas are on the ellipsoid.
    return total(load(sums + near.VALUE)) * station.stretch**2


@inline
def _add_area(sums: Address, station: Station, sign: int, out: Reals2, n: int) -> None:
    """Add the covered area and D_DRISE to station n, with the ``area_sign`` of pyramid/rings.py."""
    out[n, COVERED] += sign * total(load(sums + near.AREA))
    out[n, D_DRISE] += sign * total(load(sums + near.D_DRISE)) * station.stretch**2


@inline
def _lowest_height(sums: Address, station: Station) -> float:
    return station.height - largest(-load(sums + near.LOWEST))


@kernel
def sum_near(
    table: Integers3,
    grid: tuple[int, bool, bool],
    allowed: float,
    skip_first_ring: bool,
    stations: Reals2,
    radii: Reals2,
    out: Reals2,
    scratch: Address,
) -> bool:
    """Give the whole near zone of each station to the first ring that ends beyond it.

    Return whether any ring ends inside a near zone. If so, ``cut_near`` must be called next. This
    also completes the station table, and that is all that it does if ``allowed`` is 0.
    """
    stack_scratch()
    ring_count = radii.shape[1]
    any_cut = False
    for n in range(len(stations)):
        station_row = address(stations) + n * stations.strides[0]
        near.clear_sums(scratch)
        patch = gather_patch(table, Grid(*grid), station_row, scratch + _PATCH)
        if n + 1 < len(stations):
            prefetch_nodes(table, station_row + stations.strides[0], PATCH_PREFETCH_ROWS)
        station, context = prepare(station_row, allowed, scratch)

        ring = 0
        while ring < ring_count and radii[n, ring] < NEAR_ZONE_CELLS * station.cell:
            ring += 1
        if patch.rows and allowed > 0:
            any_cut |= ring > 0
            if ring < ring_count and not (skip_first_ring and ring == 0):
                near.add_near_zone(station, context, patch, scratch + _PIECES)
                _add_area(scratch, station, 1, out, n)
                out[n, FIRST_RING + ring] = _attraction(scratch, station)
        out[n, FIRST_RING + ring_count] = _lowest_height(scratch, station)
    return any_cut


@kernel
def cut_near(
    table: Integers3,
    grid: tuple[int, bool, bool],
    allowed: float,
    skip_first_ring: bool,
    stations: Reals2,
    radii: Reals2,
    out: Reals2,
    scratch: Address,
) -> None:
    """Sum the rings that end inside the near zone, and take them from the ring that had all of it.

    Few jobs have such rings. This is a separate kernel so that the others need not compile it.
    """
    stack_scratch()
    ring_count = radii.shape[1]
    lowest = FIRST_RING + ring_count
    for n in range(len(stations)):
        station_row = address(stations) + n * stations.strides[0]
        near.clear_sums(scratch)
        patch = gather_patch(table, Grid(*grid), station_row, scratch + _PATCH)
        station, context = prepare(station_row, allowed, scratch)
        near_radius = NEAR_ZONE_CELLS * station.cell

        # The sums are not cleared between rings, so they hold all that lies inside ``inner``.
        ring = 0
        inner = inside = 0.0
        while patch.rows and ring < ring_count and radii[n, ring] < near_radius:
            is_hole = skip_first_ring and ring == 0
            is_last = ring == ring_count - 1
            in_total = is_hole or radii[n, ring_count - 1] < near_radius
            add_between(station, context, patch, inner, radii[n, ring], in_total)
            _add_area(scratch, station, int(is_last) - int(is_hole), out, n)
            before = inside
            inside = _attraction(scratch, station)
            out[n, FIRST_RING + ring] = inside - before
            inner = radii[n, ring]
            ring += 1
        if ring < ring_count:
            out[n, FIRST_RING + ring] -= inside
        out[n, lowest] = min(out[n, lowest], _lowest_height(scratch, station))
