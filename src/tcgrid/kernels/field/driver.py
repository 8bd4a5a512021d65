"""The loop over stations for the whole field of one surface on one grid."""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.base.constants import ECCENTRICITY2
from tcgrid.kernels.correction.column import bump_of
from tcgrid.kernels.correction.near import STACK_BYTES
from tcgrid.kernels.field.column import AREA, SUM_BYTES, SUMS, Eye, sum_of
from tcgrid.kernels.field.far import FAR_FIELD_ROOM, add_far_zone
from tcgrid.kernels.field.near import Turn, add_cells, add_rings
from tcgrid.kernels.field.points import POINT_SUMS, turn_sums
from tcgrid.kernels.formulas.pagemap import Vector, dot, taylor, term
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import fetch_nodes
from tcgrid.kernels.pyramid.opening import Radii
from tcgrid.kernels.pyramid.tree import Tree
from tcgrid.kernels.runtime.arrays import Integers3, Reals2, aligned_room
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import stack_room, store
from tcgrid.kernels.surface.patch import PATCH_BYTES, gather_patch

# The station table has these columns after those of layout.py.
S_INNER, S_OUTER, S_NORMAL_RADIUS, S_GRADIENTS = range(at.STATION_FIELDS, at.STATION_FIELDS + 4)
STATION_FIELDS = at.STATION_FIELDS + 4
LOWEST = SUMS  # the column of the result that follows the sums
_SUM_ROOM = (SUMS + POINT_SUMS) * SUM_BYTES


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


@inline
def _eye(s: np.ndarray, strictness: tuple[float, float, float], sums: int) -> Eye:
    """From a row of the station table. Its sums are cleared."""
    x, y, z, height, gradients = s[at.S_X], s[at.S_Y], s[at.S_Z], s[at.S_HEIGHT], s[S_GRADIENTS] > 0
    plan, steeper = math.sqrt(x * x + y * y) + 1e-30, z / (1 - ECCENTRICITY2)
    size, stretch = math.sqrt(plan**2 + steeper**2), 1 + height * s[at.S_CURVATURE]
    sin, (bump, bump_radius) = steeper / size, bump_of(address(s))
    for line in range(0, (SUMS + POINT_SUMS) * SUM_BYTES, 64):
        store(sums + line, 0.0)
    return Eye(
        x, y, z, (-y / plan, x / plan), (-sin * x / plan, -sin * y / plan, plan / size),
        (x / size, y / size, sin), height, 1 / (s[S_NORMAL_RADIUS] * stretch), stretch,
        s[at.S_BASE] - height, s[at.S_LEVEL] - height, bump, bump_radius, s[at.S_CELL],
        (strictness[0], strictness[1], strictness[2] * gradients), gradients, sums,
    )  # fmt: skip


@inline
def _add_sums(eye: Eye, out: np.ndarray) -> None:
    for which in range(SUMS):
        out[which] += sum_of(eye.sums, which) * (1.0 if which == AREA else eye.stretch**2)


@kernel
def sum_near_field(
    table: Integers3,
    period: int,
    weighted: bool,
    sea: bool,
    strictness: tuple[float, float, float],
    stations: Reals2,
    room: int,
    out: Reals2,
) -> None:
    """Add each station's sums (see field_line.py) to ``out``, keep its lowest height, and complete
    the station table."""
    stack_room()
    for n in range(len(stations)):
        s = stations[n]
        patch = gather_patch(
            table, period, address(s), weighted, sea, room + _SUM_ROOM + STACK_BYTES
        )
        if n + 1 < len(stations):
            fetch_nodes(table, address(s) + stations.strides[0], 10)
        if patch.rows and s[S_INNER] < 6 * s[at.S_CELL]:
            eye = _eye(s, strictness, room)
            turn = _turn(
                table, s[at.S_COLUMN], s[at.S_ROW], (eye.east[0], eye.east[1], 0.0), eye.north
            )
            if s[S_INNER] == 0 and s[S_OUTER] >= 6 * eye.cell:
                lowest = add_cells(patch, turn, eye, room + _SUM_ROOM)
            else:
                lowest = add_rings(patch, turn, eye, s[S_INNER], s[S_OUTER])
            out[n, LOWEST] = min(out[n, LOWEST], lowest + eye.height)
            _add_sums(eye, out[n])


@kernel
def sum_far_field(
    table: Integers3,
    root: int,
    strictness: tuple[float, float, float],
    reach: float,
    stations: Reals2,
    room: int,
    out: Reals2,
) -> None:
    stack_room()
    for n in range(len(stations)):
        s, points = stations[n], room + SUMS * SUM_BYTES
        fetch_nodes(table, address(s), 14)
        eye, hollow = _eye(s, strictness, room), s[S_INNER] > 0
        rings = Radii(address(s) + 8 * (S_OUTER - hollow), 1 + hollow, hollow, reach)
        add_far_zone(root, eye, rings, points, room + _SUM_ROOM)
        _add_sums(eye, out[n])
        turn_sums(points, eye, out[n])


class FieldWalk(NamedTuple):
    """How one surface on one grid is to be summed."""

    tree: Tree
    period: int
    weighted: bool
    sea: bool  # the surface may be the rock's, raised to sea level
    strictness: tuple[float, float, float]
    reach: float

    def add(self, stations: np.ndarray, out: np.ndarray) -> None:
        with aligned_room(_SUM_ROOM + max(STACK_BYTES + PATCH_BYTES, FAR_FIELD_ROOM)) as room:
            sum_near_field(
                self.tree.table,
                self.period,
                self.weighted,
                self.sea,
                self.strictness,
                stations,
                room,
                out,
            )
            sum_far_field(
                self.tree.table, self.tree.root, self.strictness, self.reach, stations, room, out
            )
