"""The near terrain's whole field: Gauss quadrature of the bicubic surface, as in near.py."""

import math

from tcgrid.kernels.correction.near import (
    STACK_BYTES,
    piece_points,
    push_cell,
    push_piece,
)
from tcgrid.kernels.correction.near_polar import first_stretch, ray_points, ring_rays, turns_for
from tcgrid.kernels.field.column import (
    Eye,
    Line,
    add_field,
    line_field,
    line_to,
    nearness,
    severity,
)
from tcgrid.kernels.formulas.column import bump_shape
from tcgrid.kernels.pyramid.geometry import columns_share
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    get64,
    inverse_sqrt,
    largest,
    lowest_bit,
    maximum,
    minimum,
    splat,
    sqrt,
    total,
    where,
)
from tcgrid.kernels.surface.bicubic import bicubic
from tcgrid.kernels.surface.cell_rows import CellRow, cell_row, columns_in_range, row_point
from tcgrid.kernels.surface.patch import (
    Patch,
    gap_between,
    rise_at_station,
    side_down,
    surface_area,
    weights_at,
)

# A piece is quartered while an estimate of Gauss's error is too large. The weights are empirical,
# as in field_far.py, and each is a share of the piece's volume.
_CLOSE = 3e-4  # for the cube of its squared size over its squared distance
_TOUCHING, _NOTCH = 0.002, 0.03  # at a station on the ground: always, and on a steep plane
_OFF_GROUND = 0.1  # for a piece that is wider than the station's clearance
_RIM, _COAST = 0.001, 0.01  # of the bump's height, and of the depth at a coast
_ALLOWANCE = 3.0  # of a block's, for each piece
_SMOOTH_FROM = 3.0  # a piece so many times its size away needs no test, but at a coast
_SMALLEST = 1e-3  # metres
# The mean error of 2 x 2 points in a cell, fitted as in near.py. The weights are for the fall with
# distance, the slope, roughness alone and with relief; and where the surface's share fades, for
# height, slope and roughness.
_FEW, _FEW_ALLOWANCE = (6.6e-4, 6.8e-4, 1.9e-4, 7.7e-5, 1.5e-5, 1.1e-5, 3.5e-5), 0.5
# The polar rule's rings: at most this many cells wide, shrinking so, down to so many metres.
_RING_CELLS, _RING_RATIO, _LAST_RING = 0.25, 0.5, 0.005

Turn = tuple[float, float, float, float]  # east and north for each of a patch's two axes


@inline
def _columns(
    patch: Patch, turn: Turn, eye: Eye, du: Lanes, dv: Lanes, rise: Lanes
) -> tuple[Line, Lanes, Lanes]:
    """At offsets from the station: the columns, the surface's share of a cell's area, and its
    height before the sea is added."""
    e, n = patch.east, patch.north
    x = du * (e[0] + du * e[2] + dv * e[3]) + dv * (e[1] + dv * e[4])
    y = du * (du * n[2] + dv * n[3]) + dv * (n[1] + dv * n[4])
    chord2 = x * x + y * y + 1e-16
    if eye.level == eye.level:
        rise = splat(eye.level)
    rise += eye.bump * bump_shape(chord2, 1 / eye.bump_radius**2)
    east, north = x * turn[0] + y * turn[2], x * turn[1] + y * turn[3]
    line = line_to(
        eye, east, north, chord2, north * eye.north[2], maximum(rise, patch.floor), splat(0.0)
    )
    return line, surface_area(patch, du, dv, chord2 * inverse_sqrt(chord2), eye.cell), rise


@inline
def _too_coarse(
    patch: Patch,
    eye: Eye,
    line: Line,
    area: Lanes,
    rise: Lanes,
    size: float,
    near: float,
    clearance: float,
) -> bool:
    """The nodes' weights have no part in it, so that sums which differ only in them cancel."""
    by, relief = nearness(line), rise - total(rise) * 0.0625
    # A long column's field comes from its nearest part.
    length = abs(line.length)
    length = length * inverse_sqrt(1 + length * length * by * by)
    if near == 0 and size > clearance:
        sine2 = length * length * by * by
        error = length * (
            splat(_OFF_GROUND) if clearance > 0 else _TOUCHING + _NOTCH * sine2 * sine2 * sine2
        )
    else:
        ratio2 = (size * size + 12 * relief * relief) * by * by
        ratio2 = ratio2 / (1 + 0.2 * ratio2)
        error = _CLOSE * ratio2 * ratio2 * ratio2 * (length + abs(relief))
    if near < eye.bump_radius < near + 1.5 * size:  # the bump's second derivative jumps at its rim
        error += _RIM * abs(eye.bump) * (size / eye.bump_radius) ** 2
    wet = bits(rise < patch.floor)
    if wet != 0 and wet != 0xFFFF:  # and the slope jumps at the coast
        error += _COAST * abs(rise - patch.floor)
    return total(error * abs(area) * severity(eye, by)) > _ALLOWANCE


@inline
def _add_cell(
    patch: Patch, turn: Turn, eye: Eye, i: int, j: int, clearance: float, stack: int
) -> Lanes:
    """Add one cell in as many pieces as it needs, and give its lowest heights."""
    side_u, side_v = patch.east[0], side_down(patch)
    nodes, lowest = patch.heights + 4 * ((i - 1) * patch.columns + j - 1), splat(math.inf)
    tricky = patch.floor > -math.inf or eye.bump_radius > 3 * eye.cell
    top = push_cell(stack, patch, i, j)
    while top > stack:
        top -= 32
        u0, u1, v0, v1 = get64(top), get64(top + 8), get64(top + 16), get64(top + 24)
        width, depth = (u1 - u0) * side_u, (v1 - v0) * side_v
        size, um, vm = max(width, depth), (u0 + u1) / 2, (v0 + v1) / 2
        near = math.sqrt((gap_between(u0, u1) * side_u) ** 2 + (gap_between(v0, v1) * side_v) ** 2)
        last = size < _SMALLEST or top > stack + STACK_BYTES - 256
        # Pieces that touch the station have it at a corner, and are mapped from two triangles.
        touches = near == 0 and size > clearance
        if touches and (u0 < 0 < u1 or v0 < 0 < v1):
            um, vm = 0.0, 0.0
            width = depth = size
        elif last or not (touches and size > 2 * min(width, depth)):
            split = False
            for half in range(2 if touches else 1):
                du, dv, weight = piece_points(u0, u1, v0, v1, touches, half)
                u, v = du + (patch.u - j), dv + (patch.v - i)
                line, area, rise = _columns(
                    patch, turn, eye, du, dv, bicubic(nodes, 4 * patch.columns, u, v)
                )
                area *= weight
                if not (half or last or (near > _SMOOTH_FROM * size and not tricky)):
                    split = _too_coarse(
                        patch, eye, line, area * (1 + touches), rise, size, near, clearance
                    )
                if split:
                    break
                if patch.weights:
                    area *= weights_at(patch, i, j, u, v)
                add_field(eye, line, area, line_field(line, eye.gradients))
                lowest = minimum(rise, lowest)
            if not split:
                continue
        um, vm = (u1 if depth > 1.5 * width else um), (v1 if width > 1.5 * depth else vm)
        top = push_piece(push_piece(top, u0, um, v0, vm), um, u1, v0, vm)
        top = push_piece(push_piece(top, u0, um, vm, v1), um, u1, vm, v1)
    return lowest


@inline
def _clearance(patch: Patch, eye: Eye) -> float:
    """The distance from the station to the column through it."""
    rise = eye.level if eye.level == eye.level else rise_at_station(patch)
    rise = max(rise + eye.bump, patch.floor)
    least = min(abs(rise), abs(eye.base))
    return least if rise * eye.base > 0 and least > _SMALLEST else 0.0


@inline
def _needs_few_points(patch: Patch, eye: Eye, row: CellRow) -> int:
    """The bits of the cells that 2 x 2 points will serve."""
    top = splat(eye.level) if eye.level == eye.level else maximum(row.middle, patch.floor)
    length, slope, rough = abs(top - eye.base), row.slope, row.rough
    by = inverse_sqrt(row.distance2 + minimum(top * top, eye.base**2) * 0.5)
    ratio, share = eye.cell * by, columns_share(sqrt(row.distance2), eye.cell)
    error = ratio * (ratio * ratio * (_FEW[0] * ratio * length + _FEW[1] * slope) + _FEW[2] * rough)
    error = (error + _FEW[3] * rough * (rough + slope) * by) * (1 - share)
    error += where(share > 0, _FEW[4] * length + _FEW[5] * slope + _FEW[6] * rough, 0.0)
    return row.plain & bits(error * patch.area[0] * severity(eye, by) < _FEW_ALLOWANCE)


@inline
def add_cells(patch: Patch, turn: Turn, eye: Eye, stack: int) -> float:
    """Add the whole near zone, and give its lowest height."""
    lowest, clearance = splat(math.inf), _clearance(patch, eye)
    for i in range(1, patch.rows - 2):
        first, end = columns_in_range(patch, eye.cell, i)
        for j in range(first, end, 16):
            row = cell_row(patch, i, j, end - j, max(eye.cell, eye.bump_radius))
            few = _needs_few_points(patch, eye, row)
            for n in range(4 if few else 0):
                du, dv, rise, weight = row_point(patch, row, i, j, n, few)
                line, area, rise = _columns(patch, turn, eye, du, dv, rise)
                add_field(eye, line, area * weight, line_field(line, eye.gradients))
                lowest = minimum(where(weight > 0, rise, math.inf), lowest)
            rest = row.wanted & ~few
            while rest:
                lowest = minimum(
                    _add_cell(patch, turn, eye, i, j + lowest_bit(rest), clearance, stack), lowest
                )
                rest &= rest - 1
    return -float(largest(-lowest))


@inline
def add_rings(patch: Patch, turn: Turn, eye: Eye, first: float, last: float) -> float:
    """The same in polar coordinates, for a near zone that these radii cut."""
    outer, lowest = min(last, 6 * eye.cell), splat(math.inf)
    while outer > first:
        inner = max(
            outer - _RING_CELLS * eye.cell,
            _RING_RATIO * outer if outer > _LAST_RING else 0.0,
            first,
        )
        if inner < eye.bump_radius < outer:
            inner = eye.bump_radius
        turns = turns_for(patch, 4 + int(4 * outer / eye.cell))
        for turn_number in range(turns):
            rest = ring_rays(patch, inner, outer, turn_number, turns)
            while bits(rest.length > 0):
                rays, rest = first_stretch(patch, rest)
                for k in range(4):
                    du, dv, rise, weight = ray_points(patch, rays, k)
                    line, area, rise = _columns(patch, turn, eye, du, dv, rise)
                    add_field(eye, line, area * weight, line_field(line, eye.gradients))
                    lowest = minimum(where(weight > 0, rise, math.inf), lowest)
        outer = inner
    return -float(largest(-lowest))
