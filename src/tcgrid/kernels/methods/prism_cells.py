"""Where the cells of the prism method (see prism.py) lie in a station's tangent plane.

The corners of the outer cells are projected, each at its distance along the ground from the
station. An outer cell is then a bilinear quadrilateral, and its middle cells are equal steps within
it. So the two zones meet with no gap or overlap. Lengths are in metres.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from tcgrid.base.constants import MEAN_RADIUS
from tcgrid.kernels.formulas.pagemap import Vector, difference, dot
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES
from tcgrid.kernels.runtime.jit import address, inline
from tcgrid.kernels.runtime.simd import load


class Quad(NamedTuple):
    """An outer cell, or 16 of them as vectors.

    The point s of the way along its rows and t of the way down its columns is at
    (x, y) + s u + t v + s t w. So u and v are the sides from its first corner, and w is its twist.
    """

    x: float
    y: float
    ux: float
    uy: float
    vx: float
    vy: float
    wx: float
    wy: float


class MiddleRow(NamedTuple):
    """The middle cells along one row of an outer cell."""

    row: int  # in the array of middle cells
    left: int  # the first cell's column in that array
    cells: int  # their number
    x: float  # the middle of the first cell's left side
    y: float
    step_x: float  # from one cell to the next
    step_y: float
    side_u: float  # the sides of each cell
    side_v: float


@inline
def _in_plane(
    positions: np.ndarray, i: int, j: int, origin: Vector, axes: tuple[Vector, Vector]
) -> tuple[float, float]:
    """The corner (i, j) in the tangent plane, at its distance along the ground from the origin."""
    offset = difference((positions[0, i, j], positions[1, i, j], positions[2, i, j]), origin)
    x, y = dot(offset, axes[0]), dot(offset, axes[1])
    # A point at ρ in the plane is R asin(ρ/R) away along the ground, or about ρ (1 + ρ²/6R²).
    to_arc = 1 + (x * x + y * y) * (1 / (6 * MEAN_RADIUS**2))
    return x * to_arc, y * to_arc


@inline
def project_corners(
    positions: np.ndarray,
    frame: np.ndarray,
    window: np.ndarray,
    row: float,
    column: float,
    split: tuple[int, int],
    plane: np.ndarray,
    plane32: np.ndarray,
) -> None:
    """Fill ``plane[x or y, row, column]`` and its float32 copy, for the corners in a window.

    ``positions`` are the Earth-centred corners, as [axis, row, column]. ``frame`` has the station's
    position and the plane's two unit vectors. The station is at (row, column) in middle cells.
    """
    origin = frame[0, 0], frame[0, 1], frame[0, 2]
    axes = (frame[1, 0], frame[1, 1], frame[1, 2]), (frame[2, 0], frame[2, 1], frame[2, 2])

    # The plane is shifted to put the station where its outer cell's bilinear map puts it. The
    # inner zone is placed from the station, and so fits exactly among the middle cells.
    outer_row, rows_within = divmod(row, split[0])
    outer_column, columns_within = divmod(column, split[1])
    v, u = rows_within / split[0], columns_within / split[1]
    station_x = station_y = 0.0
    for corner in range(4):
        down, across = divmod(corner, 2)
        x, y = _in_plane(positions, int(outer_row) + down, int(outer_column) + across, origin, axes)
        weight = (v if down else 1 - v) * (u if across else 1 - u)
        station_x += weight * x
        station_y += weight * y

    # An unsigned index needs no test for a negative value, which lets these loops vectorise.
    left, end = numba.uint64(window[2]), numba.uint64(window[3] + 1)
    for i in range(window[0], window[1] + 1):
        for j in range(left, end):
            x, y = _in_plane(positions, i, j, origin, axes)
            plane[0, i, j] = x - station_x
            plane[1, i, j] = y - station_y
        for axis in range(2):
            for j in range(left, end):
                plane32[axis, i, j] = plane[axis, i, j]


@inline
def quad_at(plane: np.ndarray, i: int, j: int) -> Quad:
    """The outer cell (i, j)."""
    x, y = plane[0, i, j], plane[1, i, j]
    ux, uy = plane[0, i, j + 1] - x, plane[1, i, j + 1] - y
    vx, vy = plane[0, i + 1, j] - x, plane[1, i + 1, j] - y
    wx, wy = plane[0, i + 1, j + 1] - x - ux - vx, plane[1, i + 1, j + 1] - y - uy - vy
    return Quad(x, y, ux, uy, vx, vy, wx, wy)


@inline
def quads_from(plane32: np.ndarray, i: int, j: int) -> Quad:
    """The 16 outer cells of row i from column j on, as vectors."""
    row = plane32.strides[1]
    xs = address(plane32) + i * row + FLOAT32_BYTES * j
    ys = xs + plane32.strides[0]
    x, y = load(xs), load(ys)
    ux, uy = load(xs + FLOAT32_BYTES) - x, load(ys + FLOAT32_BYTES) - y
    vx, vy = load(xs + row) - x, load(ys + row) - y
    wx, wy = (
        load(xs + row + FLOAT32_BYTES) - x - ux - vx,
        load(ys + row + FLOAT32_BYTES) - y - uy - vy,
    )
    return Quad(x, y, ux, uy, vx, vy, wx, wy)


@inline
def rectangle_of(quad: Quad) -> tuple[float, float, float, float]:
    """The centre (x, y) and the sides dx and dy of a rectangle that has the cell's area."""
    x = quad.x + (quad.ux + quad.vx) / 2 + quad.wx / 4
    y = quad.y + (quad.uy + quad.vy) / 2 + quad.wy / 4
    # The two lines through the cell's centre that join the middles of opposite sides.
    ux, uy = quad.ux + quad.wx / 2, quad.uy + quad.wy / 2
    vx, vy = quad.vx + quad.wx / 2, quad.vy + quad.wy / 2
    dx = math.sqrt(ux * ux + uy * uy)
    return x, y, dx, abs(ux * vy - uy * vx) / dx


@inline
def middle_row(
    quad: Quad, dy: float, top: int, left: int, k: int, split: tuple[int, int]
) -> MiddleRow:
    """Row k of an outer cell, whose rectangle has the side ``dy`` and whose first middle cell is
    (top, left)."""
    rows, columns = split
    t = (k + 0.5) * (1 / rows)
    inv_columns = 1 / columns
    step_x = (quad.ux + quad.wx * t) * inv_columns
    step_y = (quad.uy + quad.wy * t) * inv_columns
    x, y = quad.x + quad.vx * t, quad.y + quad.vy * t
    side_u = math.sqrt(step_x**2 + step_y**2)
    return MiddleRow(top + k, left, columns, x, y, step_x, step_y, side_u, dy / rows)
