"""The terrain correction from the close terrain, at every node of a grid at once.

surface/stencil.py has the loops, and describes the arguments. The sums have one component, the
upward attraction. The lanes hold 32 stations.
"""

from tcgrid.kernels.runtime.addresses import Address, is_known
from tcgrid.kernels.runtime.arrays import Integers, Integers2, Reals2, Singles2, Singles3
from tcgrid.kernels.runtime.jit import inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    add_to,
    get32,
    inverse_sqrt,
    like,
    load,
    load_wide,
    splat,
    store,
    where,
)
from tcgrid.kernels.surface import mean_planes
from tcgrid.kernels.surface import stencil as at
from tcgrid.kernels.surface.stencil import MEANS, NODES, PLAIN, Run, Stencil, as_kind

COMPONENTS = 1


@inline
def _attraction(
    stencil: Stencil, n: int, rise: Lanes, variance: Lanes, share: Lanes, excess: Lanes
) -> Lanes:
    """Point n's area times F (see formulas/column.py), for the station in each lane.

    With the rise u, L² = d² + u² and t = u/L, it takes

        F = 1/d - 1/L - k t/2 + k t³/4.

    The last term replaces k (t³/6 + 2t⁵/5 + ...) in docs/theory.md, eq. 6. The
    difference 1/d - 1/L cancels, but its rounding errors average out over a stencil.

    For a mean of nodes, F is expanded to second order in the heights about that mean. The three
    moments are those of mean_planes.py:

        share F + excess u/L³ + variance (1.5 d²/L² - 1)/L³.
    """
    point = at.point_in_table(stencil, n)
    if not stencil.kind & PLAIN:
        rise = where(is_known(rise), rise, 0.0)
    inv_slant = inverse_sqrt(get32(point + at.D2) + rise * rise)
    area = get32(point + at.AREA)
    inv_slant2 = inv_slant * inv_slant
    over_slant = area + rise * get32(point + at.AREA_HALF_K)  # the factor of -1/L
    relief = like(rise, 0.0)  # the factor of 1/L³ that comes from the variance
    if stencil.kind & MEANS:
        relief = variance * (get32(point + at.AREA_D2_TERM) * inv_slant2 - area)
    if stencil.kind == (MEANS | PLAIN):
        over_slant -= relief * inv_slant2  # the share is 1 and the excess is 0
    value = get32(point + at.AREA_OVER_D) - inv_slant * over_slant
    if stencil.kind & PLAIN:
        return value
    inv_slant3 = inv_slant * inv_slant2
    value += rise * rise * rise * inv_slant3 * (0.5 * get32(point + at.AREA_HALF_K))
    if stencil.kind & MEANS:
        value = share * value + inv_slant3 * (relief + excess * rise * area)
    return value


@inline
def _add_stations(stencil: Stencil, run: Run) -> None:
    height = load_wide(run.stations)
    stretch = 1 + stencil.curvature * height
    inv_stretch = 1 / stretch
    level = height * inv_stretch
    added = variance = share = excess = like(height, 0.0)
    for n in range(stencil.points):
        node = run.terrain + at.offset_of(stencil, n)
        if stencil.kind & MEANS:
            variance = load_wide(node + mean_planes.VARIANCE * stencil.plane)
        if stencil.kind == MEANS:
            share = load_wide(node + mean_planes.SHARE * stencil.plane)
            excess = load_wide(node + mean_planes.EXCESS * stencil.plane)
        rise = load_wide(node) * inv_stretch - level
        added += _attraction(stencil, n, rise, variance, share, excess)
    store(run.sums, load_wide(run.sums) + added * stretch)


@inline
def _add_points(stencil: Stencil, run: Run) -> None:
    """For the surface or for single nodes. Each kind gets a loop with no branches."""
    if stencil.kind & PLAIN:
        _add_stations(as_kind(stencil, NODES | PLAIN), run)
    else:
        _add_stations(as_kind(stencil, NODES), run)


@inline
def _add_columns(stencil: Stencil, run: Run) -> None:
    if stencil.kind == (MEANS | PLAIN):
        _add_stations(as_kind(stencil, MEANS | PLAIN), run)
    elif stencil.kind == MEANS:
        _add_stations(as_kind(stencil, MEANS), run)
    else:
        _add_points(stencil, run)


@inline
def _add_levels(stencil: Stencil, run: Run) -> None:
    height = load(run.stations)
    stretch = 1 + stencil.curvature * height
    inv_stretch = 1 / stretch
    added = variance = share = excess = splat(0.0)
    for n in range(stencil.points):
        node = run.terrain + at.offset_of(stencil, n)
        if stencil.kind & MEANS:
            variance = splat(get32(node + mean_planes.VARIANCE * stencil.plane))
        if stencil.kind == MEANS:
            share = splat(get32(node + mean_planes.SHARE * stencil.plane))
            excess = splat(get32(node + mean_planes.EXCESS * stencil.plane))
        rise = (get32(node) - height) * inv_stretch
        added += _attraction(stencil, n, rise, variance, share, excess)
    add_to(run.sums, added * stretch)


_surface_loop = at.make_surface_loop(_add_points)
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
