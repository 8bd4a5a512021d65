"""The whole field of the near zone: Gauss quadrature of the bicubic surface, out to six cells.

The loops are those of surface/cells.py and surface/polar.py, as in correction/near.py. This module
supplies the integrand (eq. 20) and the estimates of the quadrature's error:

    _smooth_cells   the cells for which 2 x 2 points are enough
    _add_points     add sixteen points to the sums
    _add_cell       add one other cell, in pieces of 4 x 4 points
"""

import math
from typing import NamedTuple

from tcgrid.kernels.field import fitted
from tcgrid.kernels.field.column import (
    Column,
    add_field,
    column_field,
    inverse_distance,
    place_column,
)
from tcgrid.kernels.field.context import LOWEST_RISE, Context, severity
from tcgrid.kernels.formulas.column import bump_shape
from tcgrid.kernels.formulas.pagemap import Vector, dot
from tcgrid.kernels.pyramid.geometry import columns_share
from tcgrid.kernels.pyramid.station import NEAR_ZONE_CELLS, Station, bump_reaches_far_zone, is_level
from tcgrid.kernels.runtime.addresses import ALL_LANES, Address, LaneBits
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    inverse_sqrt,
    largest,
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
    interpolate,
    plane_offsets,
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
from tcgrid.kernels.surface.polar import fans_for, make_ring_loop, relief_within

# The errors allowed to a piece and to a smooth cell, as multiples of that allowed to a block.
_PIECE_ALLOWANCE = 3.0
_CELL_ALLOWANCE = 0.5
# A piece this many times its size away needs no test, unless it may have a kink or be steep.
_SMOOTH_FROM = 3.0
_STEEP = 1.5
_THINNEST = 0.01  # metres; a thinner slab at the station attracts by under 0.001 mGal
# A ring of the polar rule is at most _RING_CELLS wide. Towards the station its inner radius is
# _RING_RATIO of its outer one, and the last ring is a disc of under _LAST_RING metres.
_RING_CELLS = 0.25
_RING_RATIO = 0.5
_LAST_RING = 0.005
_MOST_FINENESS = 4.0  # on a rough surface, the points are up to this many times closer


class NearContext(NamedTuple):
    field: Context
    x_axis: tuple[float, float]  # the east and north parts of the patch's two axes
    y_axis: tuple[float, float]
    clearance: float  # the distance from the station to the column through it; 0 if it is in it
    thickness: float  # the length of that column, if the station is in it or at its end
    is_steep: bool  # some slope in the near zone is over _STEEP


@inline
def near_context(
    station: Station, context: Context, patch: Patch, grid_axes: tuple[Vector, Vector]
) -> NearContext:
    """``grid_axes`` are the Earth-centred steps to the next column and to the next row."""
    u, v = grid_axes
    cos = dot(u, context.east) / math.sqrt(dot(u, u))
    sin = dot(u, context.north) / math.sqrt(dot(u, u))
    # The patch's y axis lies to the left of its x axis (+1) or to the right (-1).
    side = math.copysign(1.0, cos * dot(v, context.north) - sin * dot(v, context.east))

    top = station.level if is_level(station) else rise_at_station(patch)
    top = max(top + station.bump, patch.floor)
    to_nearer_end = min(abs(top), abs(station.base))
    is_outside = top * station.base > 0 and to_nearer_end > SMALLEST_PIECE
    clearance = to_nearer_end if is_outside else 0.0
    thickness = 0.0 if is_outside else abs(top - station.base)
    is_steep = relief_within(patch, NEAR_ZONE_CELLS * station.cell)[1] > _STEEP
    return NearContext(
        context, (cos, sin), (-side * sin, side * cos), clearance, thickness, is_steep
    )


@inline
def _columns_at(
    station: Station, context: NearContext, patch: Patch, du: Lanes, dv: Lanes, rise: Lanes
) -> tuple[Column, Lanes, Lanes]:
    """The columns at points of the surface, their ``surface_area``, and their adjusted rise."""
    x, y = plane_offsets(patch, du, dv)
    chord2 = x * x + y * y + 1e-16
    if is_level(station):
        rise = splat(station.level)
    rise += station.bump * bump_shape(chord2, 1 / station.bump_radius**2)
    east = x * context.x_axis[0] + y * context.y_axis[0]
    north = x * context.x_axis[1] + y * context.y_axis[1]
    z = north * context.field.north[2]
    length = maximum(rise, patch.floor) - station.base
    column = place_column(station, east, north, chord2, z, length, splat(0.0))
    area = surface_area(patch, du, dv, chord2 * inverse_sqrt(chord2), station.cell)
    return column, area, rise


@inline
def _add_columns(context: Context, column: Column, area: Lanes, rise: Lanes) -> None:
    add_field(context, column, area, column_field(column, context.gradients))
    lowest = context.sums + LOWEST_RISE
    store(lowest, minimum(rise, load(lowest)))


@inline
def _add_points(
    station: Station, context: NearContext, patch: Patch, points: Points, _in_bump: bool
) -> None:
    column, area, rise = _columns_at(station, context, patch, points.du, points.dv, points.rise)
    rise = where(points.weight > 0, rise, math.inf)
    _add_columns(context.field, column, area * points.weight, rise)


@inline
def _smooth_cells(station: Station, context: NearContext, patch: Patch, row: CellRow) -> LaneBits:
    """The cells in which the estimated error of 2 x 2 points is small enough."""
    top = splat(station.level) if is_level(station) else maximum(row.middle, patch.floor)
    length = abs(top - station.base)
    slope, roughness = row.slope, row.roughness
    inv_r = inverse_sqrt(row.distance2 + minimum(top * top, station.base**2) * 0.5)
    ratio = station.cell * inv_r
    share = columns_share(sqrt(row.distance2), station.cell)

    of_plane = fitted.CELL_DISTANCE * ratio * length + fitted.CELL_SLOPE * slope
    error = ratio * (ratio * ratio * of_plane + fitted.CELL_ROUGH * roughness)
    error += fitted.CELL_ROUGH_RELIEF * roughness * (roughness + slope) * inv_r
    error *= 1 - share
    in_transition = (
        fitted.TRANSITION_LENGTH * length
        + fitted.TRANSITION_SLOPE * slope
        + fitted.TRANSITION_ROUGH * roughness
    )
    error += where(share > 0, in_transition, 0.0)
    error = error * patch.area[0] * severity(context.field, inv_r)
    return row.regular & bits(error < _CELL_ALLOWANCE)


@inline
def _piece_error(
    station: Station,
    context: NearContext,
    patch: Patch,
    piece: Piece,
    column: Column,
    area: Lanes,
    rise: Lanes,
) -> float:
    """An estimate of the error of 4 x 4 points, as a multiple of the error allowed to a block.

    It ignores the weights of the nodes. Two sums that differ only in those weights are then cut
    into the same pieces, and their errors cancel.
    """
    size = piece.size
    inv_r = inverse_distance(column)
    relief = rise - total(rise) * (1 / 16)
    length = abs(column.length)
    length *= inverse_sqrt(1 + length * length * inv_r * inv_r)  # only its nearest part matters

    if piece.gap2 == 0 and size > context.clearance:
        sine2 = length * length * inv_r * inv_r
        if context.clearance > 0 or _THINNEST < context.thickness < size:
            error = length * fitted.PIECE_OFF_GROUND
        elif context.thickness > size:  # the triangles absorb the singularity of a long column
            error = length * (fitted.PIECE_TOUCHING * (size / context.thickness) ** 4)
        else:  # on a steep slope, the integrand has a narrow notch along the contour line
            error = length * (fitted.PIECE_TOUCHING + fitted.PIECE_NOTCH * sine2 * sine2 * sine2)
    else:
        ratio2 = (size * size + 12 * relief * relief) * inv_r * inv_r
        ratio2 = ratio2 / (1 + 0.2 * ratio2)  # at most 5
        # On a cliff, the height changes faster than the distance.
        steep2 = minimum(12 * relief * relief * inv_r * inv_r, ratio2)
        error = fitted.PIECE_CLOSE * ratio2 * ratio2 * ratio2
        error += fitted.PIECE_CLIFF * steep2 * steep2 * steep2
        error *= length + abs(relief)

    # The second derivative of the surface jumps at the rim of the bump.
    gap = math.sqrt(piece.gap2)
    if gap < station.bump_radius < gap + 1.5 * size:
        error += fitted.PIECE_RIM * abs(station.bump) * (size / station.bump_radius) ** 2

    # Its slope jumps at the coast.
    under_sea = bits(rise < patch.floor)
    if under_sea != 0 and under_sea != ALL_LANES:
        error += fitted.PIECE_COAST * abs(rise - patch.floor)
    return total(error * abs(area) * severity(context.field, inv_r))


@inline
def _try_piece(
    station: Station,
    context: NearContext,
    patch: Patch,
    i: int,
    j: int,
    piece: Piece,
    touches: bool,
    needs_test: bool,
) -> bool:
    """Add a piece of cell (i, j), unless its error is too large. Return whether it was added."""
    triangles = 2 if touches else 1
    for triangle in range(triangles):
        du, dv, weight = piece_points(piece, touches, triangle)
        rise = interpolate(patch, patch.heights, i, j, du, dv)
        column, area, rise = _columns_at(station, context, patch, du, dv, rise)
        area *= weight
        if needs_test and triangle == 0:  # the first triangle is taken to stand for both
            error = _piece_error(station, context, patch, piece, column, area * triangles, rise)
            if error > _PIECE_ALLOWANCE:
                return False
        if patch.weights:
            area *= interpolate(patch, patch.weights, i, j, du, dv)
        _add_columns(context.field, column, area, rise)
    return True


@inline
def _add_cell(
    station: Station, context: NearContext, patch: Patch, i: int, j: int, bottom: Address
) -> None:
    """Add cell (i, j) in as many pieces as it needs. ``bottom`` is the start of their stack."""
    may_have_kink = patch.floor > -math.inf or bump_reaches_far_zone(station)
    stack = push_cell(bottom, patch, i, j)
    while stack > bottom:
        stack, piece = pop_piece(stack, patch)
        # Under a station that is well above it, a piece has no singularity.
        touches = piece.gap2 == 0 and piece.size > context.clearance
        at_station = touches and is_off_corner(piece)
        is_last = is_last_split(stack, bottom, piece)
        sure_to_fail = touches and is_sliver(piece) and not is_last
        if not (at_station or sure_to_fail):
            is_far = math.sqrt(piece.gap2) > _SMOOTH_FROM * piece.size
            needs_test = not is_last and (may_have_kink or context.is_steep or not is_far)
            if _try_piece(station, context, patch, i, j, piece, touches, needs_test):
                continue
        stack = split_piece(stack, piece, at_station)


add_near_zone = make_cell_loop(_smooth_cells, _add_points, _add_cell)
_add_ring = make_ring_loop(_add_points)


@inline
def add_between(
    station: Station, context: NearContext, patch: Patch, first: float, last: float
) -> None:
    """Add the near zone between two radii, at least one of which cuts it."""
    outer = min(last, NEAR_ZONE_CELLS * station.cell)
    roughness, slope = relief_within(patch, outer)
    # The error falls as the cube of the spacing of the points.
    volume = fitted.POLAR_ROUGH * roughness * station.cell**2
    error = largest(volume * severity(context.field, splat(1 / station.cell)))
    fineness = min(max(error ** (1 / 3), 1.0), _MOST_FINENESS)
    while outer > first:
        inner = _RING_RATIO * outer if outer > _LAST_RING else 0.0
        inner = max(outer - _RING_CELLS * station.cell / fineness, inner, first)
        if inner < station.bump_radius < outer:  # no ring may cross the rim of the bump
            inner = station.bump_radius
        fans = int(4 * fineness * (1 + outer / station.cell))
        _add_ring(station, context, patch, inner, outer, max(fans, fans_for(slope)))
        outer = inner
