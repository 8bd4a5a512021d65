"""The near terrain's whole field: Gauss quadrature of the bicubic surface, as in near.py."""

import math

from tcgrid.kernels.column import bump_shape, smoothstep
from tcgrid.kernels.field_line import Eye, Line, add_field, line_field, line_to, nearness, severity
from tcgrid.kernels.gauss import GAUSS_NODES, GAUSS_WEIGHTS
from tcgrid.kernels.jit import inline
from tcgrid.kernels.lanes import (
    Lanes,
    bits,
    floor,
    gather,
    get64,
    inverse_sqrt,
    largest,
    maximum,
    minimum,
    splat,
    sqrt,
    total,
    where,
)
from tcgrid.kernels.near import STACK_BYTES, gauss_u, gauss_v, gauss_weight, push_piece
from tcgrid.kernels.near_rings import ring_cos, ring_sin, scattered
from tcgrid.kernels.patch import Patch, chord2_at, gap_between, weights_at
from tcgrid.kernels.sampling import bicubic

# A piece is quartered while an estimate of Gauss's error is too large. The weights are empirical,
# as in field_far.py, and each is a share of the piece's volume.
_CLOSE = 3e-4  # for the cube of its squared size over its squared distance
_TOUCHING, _NOTCH = 0.002, 0.03  # at a station on the ground: always, and on a steep plane
_OFF_GROUND = 0.1  # for a piece that is wider than the station's clearance
_RIM, _COAST = 0.001, 0.01  # of the bump's height, and of the depth at a coast
_ALLOWANCE = 3.0  # of a block's, for each piece
_SMOOTH_FROM = 3.0  # a piece so many times its size away needs no test, but at a coast
_LAST_CELL, _SMALLEST = 5.9, 1e-3  # cells, and metres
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
    chord = chord2 * inverse_sqrt(chord2)
    share = 1 - smoothstep(minimum(maximum(chord * (1 / (3 * eye.cell)) - 1, 0.0), 1.0))
    if eye.level == eye.level:
        rise = splat(eye.level)
    rise += eye.bump * bump_shape(chord2, 1 / eye.bump_radius**2)
    east, north = x * turn[0] + y * turn[2], x * turn[1] + y * turn[3]
    line = line_to(
        eye, east, north, chord2, north * eye.north[2], maximum(rise, patch.floor), splat(0.0)
    )
    return line, share * (patch.area[0] + du * patch.area[1] + dv * patch.area[2]), rise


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
    side_u, side_v = patch.east[0], math.sqrt(patch.east[1] ** 2 + patch.north[1] ** 2)
    nodes, lowest = patch.heights + 4 * ((i - 1) * patch.columns + j - 1), splat(math.inf)
    tricky = patch.floor > -math.inf or eye.bump_radius > 3 * eye.cell
    top = push_piece(stack, j - patch.u, j + 1 - patch.u, i - patch.v, i + 1 - patch.v)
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
                du, dv, weight = (
                    u0 + (u1 - u0) * gauss_u(),
                    v0 + (v1 - v0) * gauss_v(),
                    gauss_weight(),
                )
                if touches:
                    along, across = gauss_u(), gauss_u() * gauss_v()
                    du, dv = (
                        (u0 + u1) * (across if half else along),
                        (v0 + v1) * (along if half else across),
                    )
                    weight *= along
                u, v = du + (patch.u - j), dv + (patch.v - i)
                line, area, rise = _columns(
                    patch, turn, eye, du, dv, bicubic(nodes, 4 * patch.columns, u, v)
                )
                area *= weight * ((u1 - u0) * (v1 - v0))
                if not (half or last or (near > _SMOOTH_FROM * size and not tricky)):
                    split = _too_coarse(
                        patch, eye, line, area * (1 + touches), rise, size, near, clearance
                    )
                if split:
                    break
                if patch.weights or patch.valid:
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
    i, j = int(patch.v), int(patch.u)
    nodes = patch.heights + 4 * ((i - 1) * patch.columns + j - 1)
    rise = (
        eye.level
        if eye.level == eye.level
        else bicubic(nodes, 4 * patch.columns, patch.u - j, patch.v - i)
    )
    rise = max(rise + eye.bump, patch.floor)
    least = min(abs(rise), abs(eye.base))
    return least if rise * eye.base > 0 and least > _SMALLEST else 0.0


@inline
def add_cells(patch: Patch, turn: Turn, eye: Eye, stack: int) -> float:
    """Add the whole near zone, and give its lowest height."""
    side_u, side_v = patch.east[0], math.hypot(patch.east[1], patch.north[1])
    squareness2 = 1 - abs(patch.east[1]) / side_v
    # The bend of the grid lines brings some cells nearer than their column and row suggest.
    bend = (abs(patch.east[3]) / side_v + abs(patch.north[2]) / side_u) / side_u
    limit = _LAST_CELL * eye.cell * (1 + 6 * eye.cell * bend)
    lowest, clearance = splat(math.inf), _clearance(patch, eye)
    for i in range(1, patch.rows - 2):
        gap_v = gap_between(i - patch.v, i + 1 - patch.v) * side_v
        for j in range(1, patch.columns - 2):
            gap_u = gap_between(j - patch.u, j + 1 - patch.u) * side_u
            if (gap_u**2 + gap_v**2) * squareness2 <= limit**2:
                lowest = minimum(_add_cell(patch, turn, eye, i, j, clearance, stack), lowest)
    return -float(largest(-lowest))


@inline
def add_rings(patch: Patch, turn: Turn, eye: Eye) -> float:
    """The same in polar coordinates, for a near zone that a radius cuts."""
    by_area, lowest = 1 / (patch.east[0] * patch.north[1]), splat(math.inf)
    outer = min(eye.outer, 6 * eye.cell)
    while outer > eye.inner:
        inner = max(
            outer - _RING_CELLS * eye.cell,
            _RING_RATIO * outer if outer > _LAST_RING else 0.0,
            eye.inner,
        )
        if inner < eye.bump_radius < outer:
            inner = eye.bump_radius
        turns = 4 + int(4 * outer / eye.cell)
        for step in range(4 * turns):
            angle, k = math.pi / 8 * ((step >> 2) + 0.37) / turns, step & 3
            x = ring_cos() * math.cos(angle) - ring_sin() * math.sin(angle)
            dv = (ring_sin() * math.cos(angle) + ring_cos() * math.sin(angle)) / patch.north[1]
            du = (x - dv * patch.east[1]) / patch.east[0]
            # The grid is not quite affine: stretch each ray so that the ring's edges are circles.
            start = inner * inner / sqrt(chord2_at(patch, du * inner, dv * inner))
            span = outer * outer / sqrt(chord2_at(patch, du * outer, dv * outer)) - start
            r = start + span * GAUSS_NODES[k]
            weight = r * span * (GAUSS_WEIGHTS[k] * by_area * math.pi / (8 * turns))
            u = minimum(maximum(du * r + patch.u, 1.0), patch.columns - 2.001)
            v = minimum(maximum(dv * r + patch.v, 1.0), patch.rows - 2.001)
            if patch.weights:
                weight *= scattered(patch.weights, patch.columns, u, v)
            if patch.valid:
                weight *= gather(patch.valid, floor(v + 0.5) * patch.columns + floor(u + 0.5))
            line, area, rise = _columns(
                patch, turn, eye, du * r, dv * r, scattered(patch.heights, patch.columns, u, v)
            )
            add_field(eye, line, area * weight, line_field(line, eye.gradients))
            lowest = minimum(where(weight > 0, rise, math.inf), lowest)
        outer = inner
    return -float(largest(-lowest))
