"""Near terrain: Gauss quadrature of the bicubic surface out to six cells.

Each cell between four nodes takes 4 x 4 Gauss points, one to a lane, and is quartered while the
error estimate is too large. Pieces that touch the station are mapped from triangles (Duffy 1982),
which absorbs the integrand's 1/r. A circle that cuts this zone is integrated in polar coordinates
instead.
"""

import math

import numpy as np

from tcgrid.kernels.column import bump_shape, smoothstep
from tcgrid.kernels.gauss import GAUSS_NODES, GAUSS_WEIGHTS
from tcgrid.kernels.jit import inline
from tcgrid.kernels.lanes import (
    Lanes,
    bits,
    constant,
    get64,
    largest,
    maximum,
    minimum,
    put64,
    splat,
    sqrt,
    total,
)
from tcgrid.kernels.patch import Patch, chord2_at, gap_between, weights_at
from tcgrid.kernels.sampling import bicubic
from tcgrid.kernels.view import View, thin_column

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
_LAST_CELL = 5.9  # cells; beyond, the surface's share is under 0.0004
_ALWAYS_REFINED = 0.25  # cells; a cell this near is not tried whole


@inline
def integrand(
    patch: Patch, view: View, du: Lanes, dv: Lanes, rise: Lanes, weight: Lanes
) -> tuple[Lanes, ...]:
    """Attraction and area of points, their height before the sea is added, and 1/L."""
    chord2 = chord2_at(patch, du, dv)
    chord = sqrt(chord2)
    share = 1 - smoothstep(minimum(maximum(chord * (1 / (3 * view.cell)) - 1, 0.0), 1.0))
    area = weight * share * (patch.area[0] + du * patch.area[1] + dv * patch.area[2])
    if view.level == view.level:
        rise = splat(view.level)
    rise += view.bump * bump_shape(chord2, 1 / view.bump_radius**2)
    z = du * patch.axial[0] + dv * patch.axial[1]
    value, by_slant = thin_column(view, chord2, chord, z, maximum(rise, patch.floor))
    return area * value, area, rise, by_slant


@inline
def _in_cell(
    patch: Patch, view: View, i: int, j: int, du: Lanes, dv: Lanes, weight: Lanes
) -> tuple[Lanes, ...]:
    """The integrand at points of cell (i, j), given by their offsets from the station."""
    u, v = du + (patch.u - j), dv + (patch.v - i)
    rise = bicubic(patch.heights + 4 * ((i - 1) * patch.columns + j - 1), 4 * patch.columns, u, v)
    if patch.weights or patch.valid:
        weight *= weights_at(patch, i, j, u, v)
    return integrand(patch, view, du, dv, rise, weight)


@inline
def _too_coarse(
    patch: Patch, view: View, parts: tuple[Lanes, ...], size: float, near2: float
) -> bool:
    """Whether Gauss's error may be too large, over a piece of this size at this squared
    distance."""
    value, area, rise, by_slant = parts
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
def push_piece(top: int, u0: float, u1: float, v0: float, v1: float) -> int:
    if u1 <= u0 or v1 <= v0:
        return top
    for k, value in enumerate((u0, u1, v0, v1)):
        put64(top + 8 * k, value)
    return top + 32


@inline
def _refined_cell(
    patch: Patch, view: View, i: int, j: int, stack: int
) -> tuple[Lanes, Lanes, Lanes]:
    """Attraction, area and lowest height of one cell, cut into as many pieces as it needs."""
    side_u, side_v = patch.east[0], math.hypot(patch.east[1], patch.north[1])
    # Keeps distances on a skewed grid a lower bound.
    squareness = math.sqrt(1 - abs(patch.east[1]) / side_v)
    attraction, covered, lowest = splat(0.0), splat(0.0), splat(math.inf)
    offset = abs(view.base)
    top = push_piece(stack, j - patch.u, j + 1 - patch.u, i - patch.v, i + 1 - patch.v)
    whole = True
    while top > stack:
        top -= 32
        u0, u1, v0, v1 = get64(top), get64(top + 8), get64(top + 16), get64(top + 24)
        width, depth = (u1 - u0) * side_u, (v1 - v0) * side_v
        size = max(width, depth)
        near = (
            math.sqrt((gap_between(u0, u1) * side_u) ** 2 + (gap_between(v0, v1) * side_v) ** 2)
            * squareness
        )
        um, vm = (u0 + u1) / 2, (v0 + v1) / 2
        if whole and near == 0:
            um, vm = 0.0, 0.0
            width = depth = size
        elif not whole and not (near == 0 and size > 2 * min(width, depth) and size > 1e-3):
            parts = (splat(0.0), splat(0.0), splat(0.0), splat(0.0))
            for half in range(2 if near == 0 else 1):
                du, dv, weight = (
                    u0 + (u1 - u0) * gauss_u(),
                    v0 + (v1 - v0) * gauss_v(),
                    gauss_weight(),
                )
                if near == 0:
                    along, across = gauss_u(), gauss_u() * gauss_v()
                    du, dv = (
                        (u0 + u1) * (across if half else along),
                        (v0 + v1) * (along if half else across),
                    )
                    weight *= along
                new = _in_cell(patch, view, i, j, du, dv, weight * ((u1 - u0) * (v1 - v0)))
                parts = (parts[0] + new[0], parts[1] + new[1], new[2], new[3])
            split = _too_coarse(patch, view, parts, size, near * near)
            # Off the ground, the integrand turns at that distance.
            if near == 0 and 0 < offset < size:
                split = split or _OFF_GROUND * total(abs(parts[0])) > view.allowed
            if not split or size < 1e-3 or top > stack + STACK_BYTES - 256:
                attraction, covered, lowest = (
                    attraction + parts[0],
                    covered + parts[1],
                    minimum(parts[2], lowest),
                )
                continue
        whole = False
        um, vm = (u1 if depth > 1.5 * width else um), (v1 if width > 1.5 * depth else vm)
        top = push_piece(push_piece(top, u0, um, v0, vm), um, u1, v0, vm)
        top = push_piece(push_piece(top, u0, um, vm, v1), um, u1, vm, v1)
    return attraction, covered, lowest


@inline
def near_zone(patch: Patch, view: View, stack: int) -> tuple[float, float, float]:
    """Attraction, area and lowest height of the whole near zone."""
    side_u, side_v = patch.east[0], math.hypot(patch.east[1], patch.north[1])
    squareness = math.sqrt(1 - abs(patch.east[1]) / side_v)
    # The bend of the grid lines brings some cells nearer than their column and row suggest.
    bend = (abs(patch.east[3]) / side_v + abs(patch.north[2]) / side_u) / side_u
    limit = _LAST_CELL * view.cell * (1 + 6 * view.cell * bend)
    attraction, covered, lowest = splat(0.0), splat(0.0), splat(math.inf)
    for i in range(1, patch.rows - 2):
        gap_v = gap_between(i - patch.v, i + 1 - patch.v) * side_v
        for j in range(1, patch.columns - 2):
            near2 = (
                (gap_between(j - patch.u, j + 1 - patch.u) * side_u) ** 2 + gap_v**2
            ) * squareness**2
            if near2 > limit**2:
                continue
            if near2 > (_ALWAYS_REFINED * view.cell) ** 2:
                u, v, weight = gauss_u(), gauss_v(), gauss_weight()
                rise = bicubic(
                    patch.heights + 4 * ((i - 1) * patch.columns + j - 1), 4 * patch.columns, u, v
                )
                if patch.weights or patch.valid:
                    weight *= weights_at(patch, i, j, u, v)
                parts = integrand(patch, view, u + (j - patch.u), v + (i - patch.v), rise, weight)
                if not _too_coarse(patch, view, parts, view.cell, near2):
                    attraction, covered, lowest = (
                        attraction + parts[0],
                        covered + parts[1],
                        minimum(parts[2], lowest),
                    )
                    continue
            value, area, low = _refined_cell(patch, view, i, j, stack)
            attraction, covered, lowest = attraction + value, covered + area, minimum(low, lowest)
    return total(attraction) * view.stretch**2, float(total(covered)), -float(largest(-lowest))
