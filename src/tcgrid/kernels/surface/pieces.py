"""Adaptive quadrature of one cell: the pieces into which it is cut, and their Gauss points.

A piece is a rectangle in columns u and rows v from the station. It takes 4 x 4 Gauss points, one in
each lane. The correction and the field both use the pieces in this way:

    stack = [the cell]
    while stack:
        piece = stack.pop()
        if the station is inside the piece:   split it there, so that it is at a corner
        elif its estimated error is small:    add its points
        else:                                 split it in the middle

The integrand grows as 1/r towards the station. A piece with the station at a corner is therefore
cut along its diagonal, and each triangle is mapped from a square (eq. 19; Duffy 1982). The area
element of that map is proportional to r, which cancels the 1/r.

        station *-------+
                | . 0   |        triangles 0 and 1
                | 1   . |
                +-------+

An entry of the stack is four float64: u0, u1, v0 and v1.
"""

from typing import NamedTuple

import numpy as np

from tcgrid.kernels.formulas.gauss import GAUSS_NODES, GAUSS_WEIGHTS
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, FLOAT64_BYTES, Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, constant, get32, get64, put64
from tcgrid.kernels.surface.patch import Patch, gap_between, side_across, side_down, skew_factor

_gauss_u = constant(np.tile(GAUSS_NODES, 4))
_gauss_v = constant(np.repeat(GAUSS_NODES, 4))
_gauss_weight = constant(np.outer(GAUSS_WEIGHTS, GAUSS_WEIGHTS).ravel())

_PIECE_BYTES = 4 * FLOAT64_BYTES
PIECES_BYTES = 320 * _PIECE_BYTES  # the scratch memory for the stack
SMALLEST_PIECE = 1e-3  # metres
# A smaller skew is only the error of the page's map. Many pieces lie at an exact multiple of their
# size from the station, and that error must not decide on which side of a limit they fall.
_LEAST_SKEW = 1e-6
_OBLONG = 1.5  # a piece that is this many times as long as it is wide is cut in two, not in four


class Piece(NamedTuple):
    u0: float  # its edges, in columns and rows from the station
    u1: float
    v0: float
    v1: float
    width: float  # its sides, in metres
    depth: float
    size: float  # the longer side
    gap2: float  # a lower bound of its squared distance from the station; 0 if it touches it


@inline
def _push(stack: Address, u0: float, u1: float, v0: float, v1: float) -> Address:
    """Push a piece, unless it is empty."""
    if u1 <= u0 or v1 <= v0:
        return stack
    for k, edge in enumerate((u0, u1, v0, v1)):
        put64(stack + FLOAT64_BYTES * k, edge)
    return stack + _PIECE_BYTES


@inline
def push_cell(stack: Address, patch: Patch, i: int, j: int) -> Address:
    """Push cell (i, j).

    The terrain ends at the edge of the last pixel that has a height. If a node at one of the cell's
    corners is missing, only the quarters at the other corners are pushed.
    """
    u = j - patch.u
    v = i - patch.v
    missing = 0  # bit n is set if corner n is missing
    if patch.valid:
        for n in range(4):
            node = (i + n // 2) * patch.columns + j + n % 2
            missing |= int(get32(patch.valid + FLOAT32_BYTES * node) == 0) << n
    side = 0.5 if missing else 1.0
    for n in range(4 if missing else 1):
        if not (missing >> n) & 1:
            left = u + 0.5 * (n % 2)
            top = v + 0.5 * (n // 2)
            stack = _push(stack, left, left + side, top, top + side)
    return stack


@inline
def pop_piece(stack: Address, patch: Patch) -> tuple[Address, Piece]:
    stack -= _PIECE_BYTES
    u0 = get64(stack)
    u1 = get64(stack + FLOAT64_BYTES)
    v0 = get64(stack + 2 * FLOAT64_BYTES)
    v1 = get64(stack + 3 * FLOAT64_BYTES)
    side_u = side_across(patch)
    side_v = side_down(patch)
    width = (u1 - u0) * side_u
    depth = (v1 - v0) * side_v
    gap2 = (gap_between(u0, u1) * side_u) ** 2 + (gap_between(v0, v1) * side_v) ** 2
    if skew_factor(patch) < 1 - _LEAST_SKEW:
        gap2 *= skew_factor(patch)
    return stack, Piece(u0, u1, v0, v1, width, depth, max(width, depth), gap2)


@inline
def is_last_split(stack: Address, bottom: Address, piece: Piece) -> bool:
    """Whether a piece must be used as it is, because it is tiny or the stack is nearly full."""
    return piece.size < SMALLEST_PIECE or stack > bottom + PIECES_BYTES - 8 * _PIECE_BYTES


@inline
def is_off_corner(piece: Piece) -> bool:
    """For a piece that touches the station: whether the station is not at one of its corners."""
    return piece.u0 < 0 < piece.u1 or piece.v0 < 0 < piece.v1


@inline
def is_sliver(piece: Piece) -> bool:
    """Whether a piece is too narrow to be mapped from triangles."""
    return piece.size > 2 * min(piece.width, piece.depth)


@inline
def split_piece(stack: Address, piece: Piece, at_station: bool) -> Address:
    """Push the parts of a piece, cut at the station or else in the middle."""
    u0, u1, v0, v1 = piece.u0, piece.u1, piece.v0, piece.v1
    u = v = 0.0
    if not at_station:  # a cut along an edge leaves an empty part, which is not pushed
        u = u1 if piece.depth > _OBLONG * piece.width else (u0 + u1) / 2
        v = v1 if piece.width > _OBLONG * piece.depth else (v0 + v1) / 2
    stack = _push(stack, u0, u, v0, v)
    stack = _push(stack, u, u1, v0, v)
    stack = _push(stack, u0, u, v, v1)
    return _push(stack, u, u1, v, v1)


@inline
def piece_points(piece: Piece, in_triangles: bool, triangle: int) -> tuple[Lanes, Lanes, Lanes]:
    """The Gauss points of a piece, or of one of its triangles, as du, dv and weight in cells."""
    u0, u1, v0, v1 = piece.u0, piece.u1, piece.v0, piece.v1
    weight = _gauss_weight() * ((u1 - u0) * (v1 - v0))
    if not in_triangles:
        return u0 + (u1 - u0) * _gauss_u(), v0 + (v1 - v0) * _gauss_v(), weight

    # Eq. 19. One edge on each axis is 0, so the sums give the corner opposite the station.
    along = _gauss_u()
    across = _gauss_u() * _gauss_v()
    du = (u0 + u1) * (across if triangle else along)
    dv = (v0 + v1) * (along if triangle else across)
    return du, dv, weight * along
