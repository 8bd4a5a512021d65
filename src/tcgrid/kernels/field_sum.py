"""The loop over stations for the whole field of one surface on one grid."""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.base.constants import ECCENTRICITY2
from tcgrid.kernels import layout as at
from tcgrid.kernels.adaptive_sum import SCRATCH_BYTES, STACK_BYTES
from tcgrid.kernels.field_far import add_far_zone
from tcgrid.kernels.field_line import AREA, SUM_BYTES, SUMS, Eye
from tcgrid.kernels.field_near import Turn, add_cells, add_rings
from tcgrid.kernels.jit import inline, kernel
from tcgrid.kernels.lanes import get64, store
from tcgrid.kernels.pagemap import Vector, dot, taylor, term
from tcgrid.kernels.patch import gather_patch
from tcgrid.kernels.tree import Tree

# The station table has these columns after those of layout.py.
S_INNER, S_OUTER, S_NORMAL_RADIUS, S_GRADIENTS = range(at.STATION_FIELDS, at.STATION_FIELDS + 4)
STATION_FIELDS = at.STATION_FIELDS + 4
LOWEST = SUMS  # the column of the result that follows the sums


@inline
def _axes(x: float, y: float, z: float) -> tuple[Vector, Vector]:
    """East and north at a point on the ellipsoid."""
    plan, steeper = math.hypot(x, y) + 1e-30, z / (1 - ECCENTRICITY2)
    sin, cos = steeper / math.hypot(plan, steeper), plan / math.hypot(plan, steeper)
    return (-y / plan, x / plan, 0.0), (-sin * x / plan, -sin * y / plan, cos)


@inline
def _turn(table: np.ndarray, column: float, row: float, east: Vector, north: Vector) -> Turn:
    """From the axes of a patch, along the rows and across them."""
    page_map = table[at.MAP_PLANE, int(row) >> 8, int(column) >> 8]
    column, row = column - 256 * (int(column) >> 8), row - 256 * (int(row) >> 8)
    x, y, z = (
        taylor(page_map, 0, column, row),
        taylor(page_map, 1, column, row),
        taylor(page_map, 2, column, row),
    )
    u, v = term(x, y, z, 1), term(x, y, z, 2)
    cos, sin = dot(u, east) / math.sqrt(dot(u, u)), dot(u, north) / math.sqrt(dot(u, u))
    hand = math.copysign(1.0, cos * dot(v, north) - sin * dot(v, east))
    return cos, sin, -hand * sin, hand * cos


@kernel
def _sum_fields(
    table: np.ndarray,
    period: int,
    root: int,
    weighted: bool,
    sea: bool,
    strictness: tuple[float, float, float],
    reach: float,
    stations: np.ndarray,
    scratch: int,
    out: np.ndarray,
) -> None:
    """Add each station's sums (see field_line.py) to ``out``, and keep its lowest near height."""
    sums, stack = scratch, scratch + SUMS * SUM_BYTES
    for n in range(len(stations)):
        s = stations[n]
        patch, cell, bump = gather_patch(table, period, s, weighted, sea, stack + STACK_BYTES)
        height, bump_radius, gradients = s[at.S_HEIGHT], s[at.S_BUMP_RADIUS], s[S_GRADIENTS] > 0
        if not (bump_radius > 0 and math.isnan(s[at.S_LEVEL])):
            bump, bump_radius = 0.0, 1e-9
        stretch = 1 + height * s[at.S_CURVATURE]
        east, north = _axes(s[at.S_X], s[at.S_Y], s[at.S_Z])
        eye = Eye(
            s[at.S_X], s[at.S_Y], s[at.S_Z], (east[0], east[1]), north, height,
            1 / (s[S_NORMAL_RADIUS] * stretch), stretch, s[at.S_BASE] - height,
            s[at.S_LEVEL] - height, bump, bump_radius, cell, s[S_INNER], s[S_OUTER],
            (strictness[0], strictness[1], strictness[2] * gradients), gradients, sums,
        )  # fmt: skip
        for line in range(0, SUMS * SUM_BYTES, 64):
            store(sums + line, 0.0)
        if patch.rows and eye.inner < 6 * cell:
            turn = _turn(table, s[at.S_COLUMN], s[at.S_ROW], east, north)
            whole = eye.inner == 0 and eye.outer >= 6 * cell
            lowest = add_cells(patch, turn, eye, stack) if whole else add_rings(patch, turn, eye)
            out[n, LOWEST] = min(out[n, LOWEST], lowest + height)
        add_far_zone(root, eye, reach, stack)
        for which in range(SUMS):
            for lane in range(0, SUM_BYTES, 8):
                out[n, which] += get64(sums + which * SUM_BYTES + lane) * (
                    1.0 if which == AREA else stretch**2
                )


class FieldWalk(NamedTuple):
    """How one surface on one grid is to be summed."""

    tree: Tree
    period: int
    weighted: bool
    sea: bool  # the surface may be the rock's, raised to sea level
    strictness: tuple[float, float, float]
    reach: float

    def add(self, stations: np.ndarray, out: np.ndarray, rows: slice) -> None:
        scratch = np.empty(64 + SUMS * SUM_BYTES + SCRATCH_BYTES, np.uint8)
        _sum_fields(
            self.tree.table, self.period, self.tree.root, self.weighted, self.sea, self.strictness,
            self.reach, stations[rows], scratch.ctypes.data + -scratch.ctypes.data % 64, out[rows],
        )  # fmt: skip
