"""Near terrain: Gauss quadrature of the bicubic surface out to six cells.

A cell between four nodes takes 2 x 2 Gauss points if that will do. Otherwise it takes 4 x 4, one to
a lane, and is quartered while the error estimate is too large. Pieces that touch the station are
mapped from triangles (Duffy 1982), which absorbs the integrand's 1/r.
"""

import math

import numpy as np

from tcgrid.kernels.correction.column import View
from tcgrid.kernels.correction.near_points import NearPoints, add_points, near_points
from tcgrid.kernels.formulas.gauss import GAUSS_NODES, GAUSS_WEIGHTS
from tcgrid.kernels.pyramid.geometry import columns_share
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    constant,
    get32,
    get64,
    inverse_sqrt,
    lowest_bit,
    maximum,
    minimum,
    put64,
    splat,
    sqrt,
    total,
    where,
)
from tcgrid.kernels.surface.bicubic import bicubic
from tcgrid.kernels.surface.cell_rows import CellRow, cell_row, columns_in_range, row_point
from tcgrid.kernels.surface.patch import Patch, gap_between, rise_at_station, side_down, weights_at

gauss_u, gauss_v = constant(np.tile(GAUSS_NODES, 4)), constant(np.repeat(GAUSS_NODES, 4))
gauss_weight = constant(np.outer(GAUSS_WEIGHTS, GAUSS_WEIGHTS).ravel())

STACK_BYTES = 40 * 256

# A piece is quartered while an estimate of Gauss's error is too large. Each term has the form of
# one way in which the rule fails. The weights are empirical: they were set, with a margin, against
# converged sums on real and made-up mountains.
_CLOSENESS = 8  # a piece is half way to "close" at this ratio of squared size to squared distance
_CLOSE, _ROUGH = 0.1, 0.003  # from the pole at the station, and from the relief of a whole cell
_TOUCHING, _NOTCH = 0.002, 0.05  # for pieces at the station: always, and on a steep plane
_CLIFF, _RIM, _COAST = 0.3, 0.003, 0.02
_OFF_GROUND = 0.1  # of a piece that is wider than the station's clearance
_HIDDEN = 0.15  # of a piece's size: Gauss's points do not see a smaller clearance
_ALWAYS_REFINED = 0.25  # cells; a cell this near is not tried whole
# The mean error of 2 x 2 points in a cell, fitted on seven real DEMs and one made-up. The weights
# are for the fall with distance, the slope, roughness alone, with slope and with height; and where
# the surface's share fades, for height alone and with relief.
_FEW = 3.5e-3, 5.4e-4, 1.3e-4, 1e-3, 4.3e-4, 1e-4, 1.8e-4
_FEW_SHARE = 1 / 16  # of a piece's allowance, since many such cells err alike


@inline
def _too_coarse(patch: Patch, view: View, points: NearPoints, size: float, near2: float) -> bool:
    """Whether Gauss's error may be too large, over a piece of this size at this squared
    distance."""
    value, area, _, rise, by_slant = points
    size2 = size * size
    closeness2 = size2 / (size2 + _CLOSENESS * near2)
    rough = min(size2 / view.cell**2, 1.0)
    error = abs(value) * (
        closeness2 * (_CLOSE * closeness2 * closeness2 + _ROUGH * rough) if near2 > 0 else _TOUCHING
    )
    # On a cliff, the height changes faster than the distance.
    relief = (rise - total(rise) * 0.0625) * by_slant
    relief2, weight = relief * relief, abs(area) * by_slant
    if near2 > 0:
        error += _CLIFF * weight * minimum(relief2 * relief2 * relief2, 1.0)
    else:  # on a steep plane, the integrand has a narrow notch along the contour
        sine2 = rise * rise * by_slant * by_slant
        error += _NOTCH * abs(value) * sine2 * sine2 * sine2 * sine2
    if near2 < view.bump_radius**2:  # the bump's second derivative jumps at its rim
        at_rim = math.sqrt(near2) + 1.5 * size > view.bump_radius
        error += (
            weight
            * abs(rise)
            * by_slant
            * by_slant
            * (_RIM * abs(view.bump) * size2 / view.bump_radius**2 * at_rim)
        )
    wet = bits(rise < patch.floor)
    if wet != 0 and wet != 0xFFFF:  # and the slope jumps at the coast
        error += _COAST * weight * abs(rise * (rise - patch.floor)) * by_slant * by_slant
    return total(error) > view.allowed


@inline
def piece_points(
    u0: float, u1: float, v0: float, v1: float, touches: bool, half: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Gauss's points and weights in a rectangle; in one half of it, if it touches the station."""
    weight = gauss_weight() * ((u1 - u0) * (v1 - v0))
    if not touches:
        return u0 + (u1 - u0) * gauss_u(), v0 + (v1 - v0) * gauss_v(), weight
    along, across = gauss_u(), gauss_u() * gauss_v()
    return (
        (u0 + u1) * (across if half else along),
        (v0 + v1) * (along if half else across),
        weight * along,
    )


@inline
def push_piece(top: int, u0: float, u1: float, v0: float, v1: float) -> int:
    if u1 <= u0 or v1 <= v0:
        return top
    for k, value in enumerate((u0, u1, v0, v1)):
        put64(top + 8 * k, value)
    return top + 32


@inline
def push_cell(top: int, patch: Patch, i: int, j: int) -> int:
    """A whole cell, or else its quarters that lie in the pixels of the nodes that are there."""
    u, v, corners = j - patch.u, i - patch.v, 0
    for n in range(4 if patch.valid else 0):
        corners |= (
            get32(patch.valid + 4 * ((i + (n >> 1)) * patch.columns + j + (n & 1))) == 0
        ) << n
    for n in range(4 if corners else 1):
        side, left, upper = 0.5 if corners else 1.0, u + 0.5 * (n & 1), v + 0.5 * (n >> 1)
        top = push_piece(top, left, left + side * (not corners >> n & 1), upper, upper + side)
    return top


@inline
def _piece(
    patch: Patch, view: View, i: int, j: int, points: tuple[Lanes, Lanes, Lanes]
) -> NearPoints:
    du, dv, weight = points
    u, v = du + (patch.u - j), dv + (patch.v - i)
    if patch.weights:
        weight *= weights_at(patch, i, j, u, v)
    nodes = patch.heights + 4 * ((i - 1) * patch.columns + j - 1)
    return near_points(patch, view, du, dv, bicubic(nodes, 4 * patch.columns, u, v), weight, True)


@inline
def _misses_gap(patch: Patch, view: View, points: NearPoints, size: float) -> bool:
    """Off the ground, the integrand turns at that distance from the station. By a seam, this grid's
    surface need not be the Bouguer body's, and the slab between them may hide within the points."""
    gap = (
        view.level
        if view.level == view.level
        else max(rise_at_station(patch) + view.bump, patch.floor)
    )
    gap, base = min(abs(gap), size), min(abs(view.base), size)
    if abs(gap * (gap < _HIDDEN * size) - base * (base < _HIDDEN * size)) > view.allowed:
        return True
    turns = 0 < base < size or view.allowed < gap < size
    return turns and _OFF_GROUND * total(abs(points.value)) > view.allowed


@inline
def _refined_cell(patch: Patch, view: View, i: int, j: int, sums: int, stack: int) -> None:
    """Add one cell, cut into as many pieces as it needs."""
    side_u, side_v = patch.east[0], side_down(patch)
    # Keeps distances on a skewed grid a lower bound.
    squareness2 = 1 - abs(patch.east[1]) / side_v
    top = push_cell(stack, patch, i, j)
    whole = True
    while top > stack:
        top -= 32
        u0, u1, v0, v1 = get64(top), get64(top + 8), get64(top + 16), get64(top + 24)
        width, depth = (u1 - u0) * side_u, (v1 - v0) * side_v
        size, um, vm = max(width, depth), (u0 + u1) / 2, (v0 + v1) / 2
        near2 = (gap_between(u0, u1) * side_u) ** 2 + (gap_between(v0, v1) * side_v) ** 2
        near2, touches = near2 * squareness2, near2 == 0
        if touches and (u0 < 0 < u1 or v0 < 0 < v1):
            um, vm = 0.0, 0.0
            width = depth = size
        elif not (
            near2 < (_ALWAYS_REFINED * view.cell) ** 2
            if whole
            else touches and size > 2 * min(width, depth) and size > 1e-3
        ):
            points = _piece(patch, view, i, j, piece_points(u0, u1, v0, v1, touches, 0))
            if touches:
                other = _piece(patch, view, i, j, piece_points(u0, u1, v0, v1, True, 1))
                points = NearPoints(
                    points.value + other.value, points.area + other.area,
                    points.by_rise + other.by_rise, other.rise, other.by_slant,
                )  # fmt: skip
            split = _too_coarse(patch, view, points, size, near2)
            split = split or (touches and _misses_gap(patch, view, points, size))
            if not split or size < 1e-3 or top > stack + STACK_BYTES - 256:
                add_points(sums, points)
                continue
        whole = False
        um, vm = (u1 if depth > 1.5 * width else um), (v1 if width > 1.5 * depth else vm)
        top = push_piece(push_piece(top, u0, um, v0, vm), um, u1, v0, vm)
        top = push_piece(push_piece(top, u0, um, vm, v1), um, u1, vm, v1)


@inline
def _needs_few_points(patch: Patch, view: View, row: CellRow) -> int:
    """The bits of the cells that 2 x 2 points will serve."""
    rise = maximum(abs(maximum(row.middle, patch.floor)), abs(view.base))
    if view.level == view.level:
        rise = splat(max(abs(view.level), abs(view.base)))
    by_slant = inverse_sqrt(row.distance2 + rise * rise)
    rise += view.curvature * row.distance2
    ratio, slope, rough = view.cell * by_slant, row.slope, row.rough
    far, along = ratio * ratio * rise, ratio * slope
    error = _FEW[0] * far * far + _FEW[1] * along * along
    error += rough * (_FEW[2] * rough + _FEW[3] * slope + _FEW[4] * ratio * rise)
    share = columns_share(sqrt(row.distance2), view.cell)
    error *= 1 - share
    error += where(share > 0, rise * (_FEW[5] * rise + _FEW[6] * (slope + rough)), 0.0)
    error *= by_slant * by_slant * by_slant * patch.area[0]
    return row.plain & bits(error < _FEW_SHARE * view.allowed)


@inline
def add_near_zone(patch: Patch, view: View, sums: int, stack: int) -> None:
    clear = max(view.cell, view.bump_radius)
    for i in range(1, patch.rows - 2):
        first, end = columns_in_range(patch, view.cell, i)
        for j in range(first, end, 16):
            row = cell_row(patch, i, j, end - j, clear)
            few = _needs_few_points(patch, view, row)
            for n in range(4 if few else 0):
                du, dv, rise, weight = row_point(patch, row, i, j, n, few)
                add_points(sums, near_points(patch, view, du, dv, rise, weight, False))
            rest = row.wanted & ~few
            while rest:
                _refined_cell(patch, view, i, j + lowest_bit(rest), sums, stack)
                rest &= rest - 1
