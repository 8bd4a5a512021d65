"""The potential and the attraction of the close terrain, at every node of a grid at once.

surface/stencil.py has the loops, and describes the arguments. Each column runs from the station's
height up to the surface. With the symbols of formulas/column.py, and to first order in k (eq. 23a),

    potential     asinh(u/d) = log((L + u)/d)
    upwards       1/d - 1/L + k (2 asinh(u/d) - 5t/2 - t³/2)
    outwards      (t/d) (1 + 3ku/4)

A station may lie off the surface, by the height u₀. The upward attraction of the near surface is
then singular under it. So the stencil leaves out 1/d - 1/L₀, which is that of a level layer as
thick as u₀, and the caller adds that layer exactly.
"""

import math
from typing import NamedTuple

from tcgrid.kernels.runtime.addresses import Address, is_known
from tcgrid.kernels.runtime.arrays import Integers, Integers2, Reals2, Singles2, Singles3
from tcgrid.kernels.runtime.jit import inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    add_to,
    exponent,
    get32,
    inverse_sqrt,
    load,
    mantissa,
    splat,
    where,
)
from tcgrid.kernels.runtime.vector_type import WIDTH
from tcgrid.kernels.surface import mean_planes
from tcgrid.kernels.surface import stencil as at
from tcgrid.kernels.surface.stencil import MEANS, NODES, PLAIN, SURFACE, Run, Stencil, as_kind

UP, POTENTIAL, ALONG_X, ALONG_Y, COMPONENTS = range(5)  # x and y are the axes of the row


class _Columns(NamedTuple):
    """The field of sixteen columns, for a unit of area."""

    up: Lanes
    potential: Lanes
    outwards: Lanes  # times d


@inline
def _rough_log(x: Lanes) -> Lanes:
    """The natural logarithm within 1e-4, by a minimax polynomial for log m from m = 1 to 2."""
    t = mantissa(x) - 1
    return math.log(2) * exponent(x) + t * (
        0.997449 + t * (-0.4712839 + t * (0.2256685 - 0.0587527 * t))
    )


@inline
def _read(node: Address, one_node: bool) -> Lanes:
    return splat(get32(node)) if one_node else load(node)


@inline
def _columns(
    stencil: Stencil, n: int, node: Address, rise: Lanes, own_rise: Lanes, one_node: bool
) -> _Columns:
    """For point n of the stencil. The surface is ``own_rise`` above the station at the station."""
    point = at.point_in_table(stencil, n)
    d2, inv_d, k = get32(point + at.D2), get32(point + at.INV_D), stencil.curvature
    if not stencil.kind & PLAIN:
        rise = where(is_known(rise), rise, 0.0)
    slant2 = d2 + rise * rise
    inv_slant = inverse_sqrt(slant2)
    t = rise * inv_slant
    t2 = t * t
    size = _rough_log((slant2 * inv_slant + abs(rise)) * inv_d)
    potential = where(rise < 0, -size, size)
    is_surface = (stencil.kind & ~PLAIN) == SURFACE
    at_base = inverse_sqrt(d2 + own_rise * own_rise) if is_surface else splat(inv_d)
    up = (at_base - inv_slant) + (2 * k) * (potential - t * (1.25 + 0.25 * t2))
    outwards = t + (0.75 * k) * (rise * t)
    if not stencil.kind & MEANS:
        return _Columns(up, potential, outwards)

    # For a mean of nodes, each formula f is expanded about the mean height, with the moments of
    # mean_planes.py: share f + excess f′ + variance f″/2.
    inv_slant2 = inv_slant * inv_slant
    g2 = 1 - t2
    if not stencil.kind & PLAIN:
        share = _read(node + mean_planes.SHARE * stencil.plane, one_node)
        excess = _read(node + mean_planes.EXCESS * stencil.plane, one_node) * inv_slant
        up = share * up + excess * t * inv_slant
        potential = share * potential + excess
        outwards = share * outwards + excess * g2
    variance = _read(node + mean_planes.VARIANCE * stencil.plane, one_node) * inv_slant2
    up += variance * inv_slant * (0.5 - 1.5 * t2)
    potential -= 0.5 * (variance * t)
    outwards -= (variance * t) * (1.5 * g2)
    return _Columns(up, potential, outwards)


@inline
def _add_lanes(stencil: Stencil, run: Run, one_node: bool) -> None:
    """Add the stencil for sixteen stations in a row, or for sixteen heights at ``one_node``."""
    height = load(run.stations)
    stretch = 1 + stencil.curvature * height
    inv_stretch = 1 / stretch
    level = height * inv_stretch
    up = potential = along_x = along_y = own_rise = splat(0.0)
    if (stencil.kind & ~PLAIN) == SURFACE:
        own_rise = (load(run.ground) - height) * inv_stretch
    for n in range(stencil.points):
        node = run.terrain + at.offset_of(stencil, n)
        rise = _read(node, one_node) * inv_stretch - level
        columns = _columns(stencil, n, node, rise, own_rise, one_node)
        point = at.point_in_table(stencil, n)
        up += get32(point + at.AREA) * columns.up
        potential += get32(point + at.AREA) * columns.potential
        along_x += get32(point + at.AREA_X) * columns.outwards
        along_y += get32(point + at.AREA_Y) * columns.outwards
    add_to(run.sums + UP * run.component, up * stretch)
    add_to(run.sums + POTENTIAL * run.component, potential * stretch * stretch)
    add_to(run.sums + ALONG_X * run.component, along_x * stretch)
    add_to(run.sums + ALONG_Y * run.component, along_y * stretch)


@inline
def _add_stations(stencil: Stencil, run: Run) -> None:
    for first in range(0, at.RUN, WIDTH):
        _add_lanes(stencil, at.moved(run, first), False)


@inline
def _add_surface(stencil: Stencil, run: Run) -> None:
    """A missing node spoils only stations whose near surface is summed in another way."""
    _add_stations(as_kind(stencil, SURFACE | PLAIN), run)


@inline
def _add_columns(stencil: Stencil, run: Run) -> None:
    """Each of the usual kinds gets a loop with no branches."""
    if stencil.kind == (NODES | PLAIN):
        _add_stations(as_kind(stencil, NODES | PLAIN), run)
    elif stencil.kind == (MEANS | PLAIN):
        _add_stations(as_kind(stencil, MEANS | PLAIN), run)
    else:
        _add_stations(as_kind(stencil, MEANS if stencil.kind == MEANS else NODES), run)


@inline
def _add_levels(stencil: Stencil, run: Run) -> None:
    _add_lanes(stencil, run, True)


_surface_loop = at.make_surface_loop(_add_surface)
_column_loop = at.make_column_loop(_add_columns, _add_levels)


@kernel
def sum_surface(
    heights: Singles3,
    halo: int,
    rows: Reals2,
    points: Singles2,
    groups: Integers2,
    plain: bool,
    scratch: Address,
    out: Singles3,
) -> None:
    _surface_loop(heights, halo, rows, points, groups, plain, scratch, out)


@kernel
def sum_columns(
    planes: Singles3,
    stations: Singles2,
    corner: tuple[int, int],
    rows: Reals2,
    points: Singles2,
    kinds: Integers,
    controls: tuple[Integers, Integers],
    levels: Singles2,
    scratch: Address,
    out: Singles3,
    at_levels: Singles3,
) -> None:
    _column_loop(
        planes, stations, corner, rows, points, kinds, controls, levels, scratch, out, at_levels
    )
