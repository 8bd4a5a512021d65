"""The correction from the near zone: Gauss quadrature of the bicubic surface, out to six cells.

The loop over the cells is in surface/cells.py, and the pieces of a cell are in surface/pieces.py.
This module supplies the integrand (eq. 1) and the estimates of the quadrature's error:

    _smooth_cells   the cells for which 2 x 2 points are enough
    add_points      add sixteen points to the sums
    _add_cell       add one other cell, in pieces of 4 x 4 points

The running sums are four vectors of float32:

    context.sums -> | AREA | D_DRISE | VALUE | LOWEST |
"""

import math
from typing import NamedTuple

from tcgrid.kernels.correction import fitted
from tcgrid.kernels.correction.column import thin_column
from tcgrid.kernels.correction.context import Context
from tcgrid.kernels.formulas.column import bump_shape
from tcgrid.kernels.pyramid.geometry import columns_share
from tcgrid.kernels.pyramid.station import Station, is_level
from tcgrid.kernels.runtime.addresses import ALL_LANES, VECTOR_BYTES, Address, LaneBits
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    add_to,
    bits,
    inverse_sqrt,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
    where,
)
from tcgrid.kernels.surface.cell_rows import CellRow, Points
from tcgrid.kernels.surface.cells import make_cell_loop
from tcgrid.kernels.surface.patch import (
    Patch,
    chord2_at,
    interpolate,
    rise_at_station,
    surface_area,
)
from tcgrid.kernels.surface.pieces import (
    SMALLEST_PIECE,
    Piece,
    is_last_split,
    is_off_corner,
    is_sliver,
    piece_points,
    pop_piece,
    push_cell,
    split_piece,
)

# Offsets of the running sums. LOWEST is the lowest rise that was met, which shows if there is sea.
AREA, D_DRISE, VALUE, LOWEST, SUMS_BYTES = range(0, 5 * VECTOR_BYTES, VECTOR_BYTES)

_HALF_CLOSE = 8  # a piece's closeness is 1/2 at this ratio of squared size to squared distance
_HIDDEN = 0.15  # the Gauss points do not notice a clearance of less than this share of a piece
_ALWAYS_SPLIT = 0.25  # cells; a cell that comes this near to the station is not tried whole
_CELL_ALLOWANCE = 1 / 16  # of a piece's allowance, because many smooth cells have the same error


class _Terms(NamedTuple):
    """What sixteen points add to the sums, and what the error estimate needs to know of them."""

    value: Lanes
    area: Lanes
    d_drise: Lanes
    rise: Lanes  # with the bump, but not yet raised to sea level
    inv_slant: Lanes


@inline
def _evaluate(
    station: Station, context: Context, patch: Patch, points: Points, in_bump: bool
) -> _Terms:
    du, dv, rise, weight = points
    chord2 = chord2_at(patch, du, dv)
    inv_chord = inverse_sqrt(chord2)
    area = weight * surface_area(patch, du, dv, chord2 * inv_chord, station.cell)
    if is_level(station):
        rise = splat(station.level)
    bump_share = splat(0.0)
    if in_bump:
        bump_share = bump_shape(chord2, 1 / station.bump_radius**2)
        rise += station.bump * bump_share
    z = du * patch.axial[0] + dv * patch.axial[1]
    column = thin_column(station, context, chord2, inv_chord, z, maximum(rise, patch.floor))
    # The bump holds the ground at the station still when the rest of the terrain is raised.
    d_drise = area * column.d_drise * (1 - bump_share)
    return _Terms(area * column.value, area, d_drise, rise, column.inv_slant)


@inline
def _add_terms(sums: Address, terms: _Terms) -> None:
    add_to(sums + AREA, terms.area)
    add_to(sums + D_DRISE, terms.d_drise)
    add_to(sums + VALUE, terms.value)
    rise = where(terms.area > 0, terms.rise, math.inf)
    store(sums + LOWEST, minimum(rise, load(sums + LOWEST)))


@inline
def clear_sums(sums: Address) -> None:
    store(sums + LOWEST, math.inf)
    for offset in (AREA, D_DRISE, VALUE):
        store(sums + offset, 0.0)


@inline
def add_points(
    station: Station, context: Context, patch: Patch, points: Points, in_bump: bool
) -> None:
    _add_terms(context.sums, _evaluate(station, context, patch, points, in_bump))


@inline
def _smooth_cells(station: Station, context: Context, patch: Patch, row: CellRow) -> LaneBits:
    """The cells in which the estimated error of 2 x 2 points is small enough.

    The estimate has a term for each cause of error. They share the factor 1/L³.
    """
    rise = maximum(abs(maximum(row.middle, patch.floor)), abs(station.base))
    if is_level(station):
        rise = splat(max(abs(station.level), abs(station.base)))
    inv_slant = inverse_sqrt(row.distance2 + rise * rise)
    rise += station.curvature * row.distance2
    ratio = station.cell * inv_slant
    slope, roughness = row.slope, row.roughness

    of_distance = ratio * ratio * rise
    of_slope = ratio * slope
    error = (
        fitted.CELL_DISTANCE * of_distance * of_distance + fitted.CELL_SLOPE * of_slope * of_slope
    )
    error += roughness * (
        fitted.CELL_ROUGH * roughness
        + fitted.CELL_ROUGH_SLOPE * slope
        + fitted.CELL_ROUGH_RISE * ratio * rise
    )
    share = columns_share(sqrt(row.distance2), station.cell)
    error *= 1 - share
    in_transition = fitted.TRANSITION_RISE * rise + fitted.TRANSITION_RELIEF * (slope + roughness)
    error += where(share > 0, rise * in_transition, 0.0)
    error *= inv_slant * inv_slant * inv_slant * patch.area[0]
    return row.regular & bits(error < _CELL_ALLOWANCE * context.allowed)


@inline
def _piece_error(station: Station, patch: Patch, piece: Piece, terms: _Terms) -> float:
    """An estimate of the error of 4 x 4 points, with a term for each way in which they fail."""
    value, area, _, rise, inv_slant = terms
    size2 = piece.size * piece.size
    touches = not piece.gap2 > 0

    # The singularity at the station.
    closeness = size2 / (size2 + _HALF_CLOSE * piece.gap2)
    cell_share = min(size2 / station.cell**2, 1.0)
    close = fitted.PIECE_CLOSE * closeness * closeness + fitted.PIECE_ROUGH * cell_share
    error = abs(value) * (fitted.PIECE_TOUCHING if touches else closeness * close)

    relief = (rise - total(rise) * (1 / 16)) * inv_slant
    relief2 = relief * relief
    weight = abs(area) * inv_slant
    if touches:  # on a steep slope, the integrand has a narrow notch along the contour line
        sine2 = rise * rise * inv_slant * inv_slant
        error += fitted.PIECE_NOTCH * abs(value) * sine2 * sine2 * sine2 * sine2
    else:  # on a cliff, the height changes faster than the distance
        error += fitted.PIECE_CLIFF * weight * minimum(relief2 * relief2 * relief2, 1.0)

    # The second derivative of the surface jumps at the rim of the bump.
    if piece.gap2 < station.bump_radius**2:
        crosses_rim = math.sqrt(piece.gap2) + 1.5 * piece.size > station.bump_radius
        jump = fitted.PIECE_RIM * abs(station.bump) * size2 / station.bump_radius**2
        error += weight * abs(rise) * inv_slant * inv_slant * (jump if crosses_rim else 0.0)

    # Its slope jumps at the coast.
    under_sea = bits(rise < patch.floor)
    if under_sea != 0 and under_sea != ALL_LANES:
        kink = abs(rise * (rise - patch.floor))
        error += fitted.PIECE_COAST * weight * kink * inv_slant * inv_slant
    return total(error)


@inline
def _misses_clearance(
    station: Station, context: Context, patch: Patch, piece: Piece, terms: _Terms
) -> bool:
    """Whether a piece at the station is too large for the station's distance from the ground.

    Off the ground, the integrand changes its form at that distance. Near a seam between two DEMs,
    this grid's surface need not pass through the base, and the thin slab between the two can lie
    wholly inside the nearest Gauss points.
    """
    size = piece.size
    if is_level(station):
        rise = station.level
    else:
        rise = max(rise_at_station(patch) + station.bump, patch.floor)
    to_top = min(abs(rise), size)
    to_base = min(abs(station.base), size)

    hidden_top = to_top if to_top < _HIDDEN * size else 0.0
    hidden_base = to_base if to_base < _HIDDEN * size else 0.0
    if abs(hidden_top - hidden_base) > context.allowed:
        return True
    is_off_ground = 0 < to_base < size or context.allowed < to_top < size
    return is_off_ground and fitted.PIECE_OFF_GROUND * total(abs(terms.value)) > context.allowed


@inline
def _piece_terms(
    station: Station,
    context: Context,
    patch: Patch,
    i: int,
    j: int,
    gauss_points: tuple[Lanes, Lanes, Lanes],
) -> _Terms:
    du, dv, weight = gauss_points
    if patch.weights:
        weight *= interpolate(patch, patch.weights, i, j, du, dv)
    rise = interpolate(patch, patch.heights, i, j, du, dv)
    return _evaluate(station, context, patch, Points(du, dv, rise, weight), True)


@inline
def _add_cell(
    station: Station, context: Context, patch: Patch, i: int, j: int, bottom: Address
) -> None:
    """Add cell (i, j) in as many pieces as it needs. ``bottom`` is the start of their stack."""
    stack = push_cell(bottom, patch, i, j)
    is_whole_cell = True
    while stack > bottom:
        stack, piece = pop_piece(stack, patch)
        touches = piece.gap2 == 0
        at_station = touches and is_off_corner(piece)
        if is_whole_cell:
            sure_to_fail = piece.gap2 < (_ALWAYS_SPLIT * station.cell) ** 2
        else:
            sure_to_fail = touches and is_sliver(piece) and piece.size > SMALLEST_PIECE

        if not (at_station or sure_to_fail):
            terms = _piece_terms(station, context, patch, i, j, piece_points(piece, touches, 0))
            if touches:  # add the second triangle
                other = _piece_terms(station, context, patch, i, j, piece_points(piece, True, 1))
                value = terms.value + other.value
                area = terms.area + other.area
                d_drise = terms.d_drise + other.d_drise
                terms = _Terms(value, area, d_drise, other.rise, other.inv_slant)
            fails = _piece_error(station, patch, piece, terms) > context.allowed
            fails = fails or (touches and _misses_clearance(station, context, patch, piece, terms))
            if not fails or is_last_split(stack, bottom, piece):
                _add_terms(context.sums, terms)
                continue

        is_whole_cell = False
        stack = split_piece(stack, piece, at_station)


add_near_zone = make_cell_loop(_smooth_cells, add_points, _add_cell)
