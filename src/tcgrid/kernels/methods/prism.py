"""Ayhan and Kahveci's three zones of prisms, for one surface.

Outer cells are placed by their corners in the station's tangent plane, and middle cells by
subdividing them, so the zones meet exactly. An outer cell is subdivided if it reaches inside the
middle radius. Cell arrays are float32 [plane, row, column], with the planes height, weight, and
rise per column and per row.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import carray

from tcgrid.base.constants import MEAN_RADIUS
from tcgrid.kernels.formulas import prism as formulas
from tcgrid.kernels.formulas.circle import share_inside
from tcgrid.kernels.formulas.pagemap import Vector, dot
from tcgrid.kernels.formulas.polyhedron import sloping_prism
from tcgrid.kernels.pyramid.cuts import part_inside
from tcgrid.kernels.runtime.arrays import Integers2, Reals, Reals2, Reals3, Singles3, Truths2
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    bit_count,
    bits,
    get64,
    get_address,
    inverse_sqrt,
    lane_number,
    like,
    load,
    lowest_bit,
    mask_of,
    maximum,
    pointer64,
    put64,
    put_address,
    splat,
    sqrt,
    stack_room,
    total,
    where,
)

INNER_PRISMS = 23  # along each side of the inner zone
INNER, MIDDLE, OUTER = 0, 1, 2

# Columns of the station table. COLUMN and ROW count middle cells from the corner of the outer
# arrays. TARGET is the height that the inner surface is brought to (NaN: none), and FLOOR one that
# it is raised to.
COLUMN, ROW, HEIGHT, BASE, LEVEL, CURVATURE, TARGET, FLOOR = range(8)

_WAITING = 128
_NEARLY_STRAIGHT = 9  # a circle, if its radius is so many times the two sides of a cell


class _Sum(NamedTuple):
    """One station's sum. Heights are relative to the station's; arrays are addresses of float64."""

    height: float
    base: float
    level: float
    curvature: float
    exact_below: float
    point_above: float
    sloping: bool
    edges: int
    rings: int
    counts: int
    # Exact prisms wait here to be done in vectors: their number, then six faces, weight and sum.
    waiting: int


@inline
def _place(x: Any, y: Any, dx: Any, dy: Any, top: Any, s: _Sum) -> tuple[Any, tuple[Any, ...]]:
    """A prism's squared distance and diagonal, and its centre and sides. On a curved Earth it sinks
    by d²/2R, and widens with its height."""
    d2 = x * x + y * y
    drop, widening = 0.5 * s.curvature * d2, 1 + s.curvature * (s.height + 0.5 * (top + s.base))
    low, high = s.base - drop, top - drop
    reach2 = d2 + 0.25 * (low + high) * (low + high)
    return (reach2, dx * dx + dy * dy + (high - low) * (high - low)), (
        x * widening,
        y * widening,
        0.5 * (low + high),
        dx * widening,
        dy * widening,
        top - s.base,
    )


@inline
def _faces(box: tuple[float, ...]) -> tuple[float, ...]:
    x, y, z, a, b, c = box
    return x - a / 2, x + a / 2, y - b / 2, y + b / 2, z - c / 2, z + c / 2


@inline
def _wedges(x: Any, y: Any, dx: Any, dy: Any, top: Any, rise_x: Any, rise_y: Any) -> Any:
    """What a sloping top adds to a distant prism, to second order."""
    slant2 = x * x + y * y + top * top
    variance, along = (
        (rise_x * rise_x + rise_y * rise_y) * (1 / 12),
        (rise_x * x * dx + rise_y * y * dy) * (1 / 12),
    )
    return (
        dx
        * dy
        * (variance * (0.5 * slant2 - 1.5 * top * top) - 3 * top * along)
        / (slant2 * slant2 * math.sqrt(slant2))
    )


@inline
def _increase(array: int, place: int, value: float) -> None:
    put64(array + 8 * place, get64(array + 8 * place) + value)


@inline
def _catch_up(waiting: int) -> None:
    first, step = waiting + 8, 8 * _WAITING
    lists = carray(pointer64(first), (7, _WAITING))
    for k in range(get_address(waiting)):
        lists[6, k] *= formulas.exact(
            lists[0, k], lists[1, k], lists[2, k], lists[3, k], lists[4, k], lists[5, k]
        )
    for k in range(get_address(waiting)):
        _increase(get_address(first + 7 * step + 8 * k), 0, -lists[6, k])
    put_address(waiting, 0)


@inline
def _postpone(waiting: int, faces: tuple[float, ...], weight: float, sum_at: int) -> None:
    count = get_address(waiting)
    for k, value in enumerate((*faces, weight)):
        put64(waiting + 8 * (1 + k * _WAITING + count), value)
    put_address(waiting + 8 * (1 + 7 * _WAITING + count), sum_at)
    put_address(waiting, count + 1)
    if count + 1 == _WAITING:
        _catch_up(waiting)


@inline
def _add(
    x: float,
    y: float,
    dx: float,
    dy: float,
    cell: tuple[float, float, float, float],
    s: _Sum,
    out: int,
) -> None:
    """Add one prism to the rings that it lies in, each by its share of area."""
    top, weight, rise_x, rise_y = cell
    distance, bound = math.sqrt(x * x + y * y), (dx + dy) / 2
    if (
        not weight > 0
        or math.isnan(top)
        or distance - bound > get64(s.edges + 8 * s.rings)
        or distance + bound < get64(s.edges)
    ):
        return
    (reach2, diagonal2), (cx, cy, cz, a, b, c) = _place(x, y, dx, dy, top, s)
    formula = formulas.MACMILLAN if reach2 <= s.point_above * diagonal2 else formulas.POINT
    formula = formulas.EXACT if reach2 < s.exact_below * diagonal2 else formula
    _increase(s.counts, formula, 1.0)
    faces, level = _faces((cx, cy, cz, a, b, c)), rise_x == 0 and rise_y == 0
    value = before = 0.0
    if formula != formulas.EXACT:
        value = -formulas.point(cx, cy, cz, a, b, c) * (
            formulas.macmillan_factor(cx, cy, cz, a, b, c) if formula == formulas.MACMILLAN else 1.0
        )
        value += 0.0 if level else _wedges(x, y, dx, dy, top, rise_x, rise_y)
    elif not level:
        value = sloping_prism(
            faces[0], faces[1], faces[2], faces[3], faces[4], faces[5], rise_x, rise_y
        )
    for edge in range(s.rings + 1):
        radius = get64(s.edges + 8 * edge)
        if radius > max(distance - bound, 0.0):
            inside = (
                1.0 if distance + bound < radius else share_inside(x, y, dx, 0.0, 0.0, dy, radius)
            )
            if edge and formula == formulas.EXACT and level:
                _postpone(s.waiting, faces, weight * (inside - before), out + 8 * (edge - 1))
            elif edge:
                _increase(out, edge - 1, weight * value * (inside - before))
            before = inside
            if inside == 1:
                break


@inline
def _share_inside(x: Any, y: Any, dx: Any, dy: Any, radius: float) -> Any:
    """Of cells that are small beside the circle, with its mean bend across them."""
    by_d = inverse_sqrt(x * x + y * y)
    a, b = abs(x) * dx * by_d, abs(y) * dy * by_d
    bend = (dx * dx + dy * dy - a * a - b * b) * (by_d * (1 / 24))
    return part_inside(radius - (x * x + y * y) * by_d - bend, a, b)[0]


@inline
def _sharply_cut(sides: Any, span: tuple[Any, Any], s: _Sum) -> int:
    """The bits of the cells that an edge cuts, and is not nearly straight across. ``span`` is their
    least and greatest squared distance."""
    cut = 0
    for edge in range(s.rings + 1):
        radius = get64(s.edges + 8 * edge)
        cut |= bits(
            (span[0] < radius**2) & (span[1] > radius**2) & (_NEARLY_STRAIGHT * sides > radius)
        )
    return cut


@inline
def _add_to_rings(
    value: Any, cells: tuple[Any, ...], span: tuple[Any, Any], s: _Sum, out: int
) -> None:
    before = splat(0.0)
    for edge in range(s.rings + 1):
        radius = get64(s.edges + 8 * edge)
        inside, cut = (
            where(span[1] > radius**2, 0.0, 1.0),
            (span[0] < radius**2) & (span[1] > radius**2),
        )
        if bits(cut & (abs(value) > 0)):
            inside = where(
                cut, _share_inside(cells[0], cells[1], cells[2], cells[3], radius), inside
            )
        if edge and bits(inside > before):
            _increase(out, edge - 1, total(where(abs(value) > 0, value * (inside - before), 0.0)))
        before = inside


@inline
def _add_distant(
    x: Any, y: Any, dx: Any, dy: Any, first: int, stride: int, chosen: int, s: _Sum, out: int
) -> int:
    """Add the chosen of sixteen cells of a row. Gives the bits of those that are near or sharply
    cut, and are left."""
    top, weight = load(first) - s.height, load(first + stride)
    gap_x, gap_y = maximum(abs(x) - 0.5 * dx, 0.0), maximum(abs(y) - 0.5 * dy, 0.0)
    end_x, end_y = abs(x) + 0.5 * dx, abs(y) + 0.5 * dy
    span = gap_x * gap_x + gap_y * gap_y, end_x * end_x + end_y * end_y
    in_range = (span[0] < get64(s.edges + 8 * s.rings) ** 2) & (span[1] > get64(s.edges) ** 2)
    left = chosen & bits(in_range & (weight > 0) & (top == top))
    if not left:
        return 0
    top = like(top, s.level) if s.level == s.level else top
    (reach2, diagonal2), box = _place(x, y, dx, dy, top, s)
    distant = left & ~bits(reach2 < s.exact_below * diagonal2) & ~_sharply_cut(dx + dy, span, s)
    as_point = reach2 > s.point_above * diagonal2
    by_r = inverse_sqrt(box[0] * box[0] + box[1] * box[1] + box[2] * box[2])
    value = (box[3] * box[4]) * (box[5] * box[2]) * (by_r * by_r * by_r)
    if distant & ~bits(as_point):
        value *= where(as_point, 1.0, formulas.macmillan_factor(*box))
    if s.sloping and math.isnan(s.level):
        value += _wedges(x, y, dx, dy, top, load(first + 2 * stride), load(first + 3 * stride))
    _add_to_rings(where(mask_of(distant), weight * value, 0.0), (x, y, dx, dy), span, s, out)
    _increase(s.counts, formulas.POINT, bit_count(distant & bits(as_point)))
    _increase(s.counts, formulas.MACMILLAN, bit_count(distant & ~bits(as_point)))
    return left & ~distant


@inline
def _cell(cells: np.ndarray, i: int, j: int, s: _Sum) -> tuple[float, float, float, float]:
    top = cells[0, i, j] - s.height
    if s.level == s.level:
        return s.level + 0 * top, cells[1, i, j] + 0.0, 0.0, 0.0
    return top, cells[1, i, j] + 0.0, cells[2, i, j] + 0.0, cells[3, i, j] + 0.0


@inline
def _spline(t: float) -> tuple[float, float, float, float]:
    """Weights of the nodes at 0, 1, 2 and 3 in the natural cubic spline through them."""
    piece = min(max(int(t), 0), 2)
    b = t - piece
    a = 1 - b
    ca, cb = (a * a * a - a) * (1 / 6), (b * b * b - b) * (1 / 6)
    # The weights of the second derivatives at nodes 1 and 2.
    m1, m2 = (cb, 0.0) if piece == 0 else (ca, cb) if piece == 1 else (0.0, ca)
    w0, w1, w2, w3 = (
        (a, b, 0.0, 0.0) if piece == 0 else (0.0, a, b, 0.0) if piece == 1 else (0.0, 0.0, a, b)
    )
    return (
        w0 + 1.6 * m1 - 0.4 * m2,
        w1 - 3.6 * m1 + 2.4 * m2,
        w2 + 2.4 * m1 - 3.6 * m2,
        w3 - 0.4 * m1 + 1.6 * m2,
    )


@inline
def _weighted(down: tuple[float, ...], first: int) -> float:
    upper = down[0] * get64(first) + down[1] * get64(first + 32)
    return upper + down[2] * get64(first + 64) + down[3] * get64(first + 96)


@inline
def _across_rows(corners: int, home: tuple[float, ...], v: float) -> tuple[float, ...]:
    """The inner surface's four columns of heights, each at v cells from the station."""
    down = _spline(home[1] + v)
    return (
        _weighted(down, corners), _weighted(down, corners + 8), _weighted(down, corners + 16),
        _weighted(down, corners + 24),
    )  # fmt: skip


@inline
def _along_row(columns: tuple[float, ...], home: tuple[float, ...], u: float, v: float) -> float:
    u0, _, side_u, side_v, bump, floor = home
    across, by_radius2 = _spline(u0 + u), 1 / max(side_u, side_v) ** 2
    height = bump * max(1 - ((u * side_u) ** 2 + (v * side_v) ** 2) * by_radius2, 0.0) ** 2
    height += across[0] * columns[0] + across[1] * columns[1]
    return max(height + across[2] * columns[2] + across[3] * columns[3], floor)


@inline
def _inner_height(corners: int, home: tuple[float, ...], u: float, v: float) -> float:
    """The inner surface at u and v cells from the station. ``home`` is its place, the cell's sides,
    bump and floor."""
    return _along_row(_across_rows(corners, home, v), home, u, v)


@inline
def _inner_edge(k: int, place: float) -> float:
    """Edge k of the inner prisms, in cells from the station. Their width grows in step with
    distance."""
    t = k * (2 / INNER_PRISMS) - 1
    return t * abs(t) * (3 - place if t > 0 else place)


@inline
def _inner_zone(
    corners: int, weights: np.ndarray, home: tuple[float, ...], s: _Sum, out: int
) -> None:
    u0, v0, side_u, side_v = home[0], home[1], home[2], home[3]
    exactly = _Sum(*s[:4], math.inf, math.inf, s.sloping, s.edges, s.rings, s.counts, s.waiting)
    # Mostly the first ring holds the whole zone, and no prism need be measured against the edges.
    is_plain = not s.sloping and get64(s.edges) == 0 and get64(s.edges + 8) > 4 * (side_u + side_v)
    for i in range(INNER_PRISMS):
        v1, v2 = _inner_edge(i, v0), _inner_edge(i + 1, v0)
        v = (v1 + v2) / 2
        columns = _across_rows(corners, home, v)
        for j in range(INNER_PRISMS):
            u1, u2 = _inner_edge(j, u0), _inner_edge(j + 1, u0)
            u, rise_x, rise_y = (u1 + u2) / 2, 0.0, 0.0
            top = s.level if s.level == s.level else _along_row(columns, home, u, v) - s.height
            if s.sloping and math.isnan(s.level):
                rise_x = _along_row(columns, home, u2, v) - _along_row(columns, home, u1, v)
                rise_y = _inner_height(corners, home, u, v2) - _inner_height(corners, home, u, v1)
            cell = top, weights[int(v0 + v), int(u0 + u)] + 0.0, rise_x, rise_y
            x, y, dx, dy = u * side_u, v * side_v, (u2 - u1) * side_u, (v2 - v1) * side_v
            if not is_plain:
                _add(x, y, dx, dy, cell, exactly, out)
            elif cell[1] > 0 and top == top:
                _increase(s.counts, formulas.EXACT, 1.0)
                _postpone(s.waiting, _faces(_place(x, y, dx, dy, top, s)[1]), cell[1], out)


@inline
def _flattened(place: Vector, origin: Vector, axes: tuple[Vector, Vector]) -> tuple[float, float]:
    offset = place[0] - origin[0], place[1] - origin[1], place[2] - origin[2]
    x, y = dot(offset, axes[0]), dot(offset, axes[1])
    arc = 1 + (x * x + y * y) * (1 / (6 * MEAN_RADIUS**2))
    return x * arc, y * arc


@inline
def _project(
    positions: np.ndarray,
    frame: np.ndarray,
    window: np.ndarray,
    row: tuple[float, float],
    column: tuple[float, float],
    split: tuple[int, int],
    plane: np.ndarray,
    rounded: np.ndarray,
) -> None:
    """The outer cells' corners in the tangent plane, at their distances along the ground from the
    station."""
    origin = frame[0, 0], frame[0, 1], frame[0, 2]
    axes = (frame[1, 0], frame[1, 1], frame[1, 2]), (frame[2, 0], frame[2, 1], frame[2, 2])
    # The station is put where subdividing its outer cell would put it.
    v, u, home_x, home_y = row[1] / split[0], column[1] / split[1], 0.0, 0.0
    for corner in range(4):
        i, j = int(row[0]) + (corner >> 1), int(column[0]) + (corner & 1)
        x, y = _flattened(
            (positions[0, i, j], positions[1, i, j], positions[2, i, j]), origin, axes
        )
        weight = (v if corner >> 1 else 1 - v) * (u if corner & 1 else 1 - u)
        home_x, home_y = home_x + weight * x, home_y + weight * y
    for i in range(window[0], window[1] + 1):
        for j in range(numba.uint64(window[2]), numba.uint64(window[3] + 1)):
            x, y = _flattened(
                (positions[0, i, j], positions[1, i, j], positions[2, i, j]), origin, axes
            )
            plane[0, i, j], plane[1, i, j] = x - home_x, y - home_y
        for axis in range(2):
            for j in range(numba.uint64(window[2]), numba.uint64(window[3] + 1)):
                rounded[axis, i, j] = plane[axis, i, j]


class _Quad(NamedTuple):
    """An outer cell in the tangent plane: a corner, the two sides from it, and its twist."""

    x: float
    y: float
    ux: float
    uy: float
    vx: float
    vy: float
    wx: float
    wy: float


class _Row(NamedTuple):
    """The middle cells along one row of an outer cell."""

    row: int  # in the middle array, like ``left``
    left: int
    cells: int
    x: float  # where the row starts
    y: float
    step_x: float
    step_y: float
    side_u: float
    side_v: float


@inline
def _quad(plane: np.ndarray, i: int, j: int) -> _Quad:
    x, y = plane[0, i, j], plane[1, i, j]
    ux, uy = plane[0, i, j + 1] - x, plane[1, i, j + 1] - y
    vx, vy = plane[0, i + 1, j] - x, plane[1, i + 1, j] - y
    wx, wy = plane[0, i + 1, j + 1] - x - ux - vx, plane[1, i + 1, j + 1] - y - uy - vy
    return _Quad(x, y, ux, uy, vx, vy, wx, wy)


@inline
def _rectangle(q: _Quad) -> tuple[float, float, float, float]:
    """The centre and sides of the rectangle that has the cell's area."""
    x, y = q.x + (q.ux + q.vx) / 2 + q.wx / 4, q.y + (q.uy + q.vy) / 2 + q.wy / 4
    ux, uy, vx, vy = q.ux + q.wx / 2, q.uy + q.wy / 2, q.vx + q.wx / 2, q.vy + q.wy / 2
    dx = math.sqrt(ux * ux + uy * uy)
    return x, y, dx, abs(ux * vy - uy * vx) / dx


@inline
def _row(q: _Quad, depth: float, top: int, left: int, k: int, split: tuple[int, int]) -> _Row:
    """Row k of the outer cell that is so deep, and whose first middle cell is (top, left)."""
    v, by_columns = (k + 0.5) * (1 / split[0]), 1 / split[1]
    step_x, step_y = (q.ux + q.wx * v) * by_columns, (q.uy + q.wy * v) * by_columns
    x, y, side_u = q.x + q.vx * v, q.y + q.vy * v, math.sqrt(step_x**2 + step_y**2)
    return _Row(top + k, left, split[1], x, y, step_x, step_y, side_u, depth / split[0])


@inline
def _add_inner(
    station: np.ndarray,
    corners: int,
    weights: np.ndarray,
    row: _Row,
    s: _Sum,
    out: int,
) -> None:
    """Add the inner zone, with its surface brought to the station's target."""
    u, v = station[COLUMN] % 1 + 1, station[ROW] % 1 + 1
    unbent = _inner_height(corners, (u, v, row.side_u, row.side_v, 0.0, -math.inf), 0.0, 0.0)
    bump = 0.0 if math.isnan(station[TARGET] - unbent) else station[TARGET] - unbent
    home = u, v, row.side_u, row.side_v, bump, station[FLOOR]
    _inner_zone(corners, weights, home, s, out)


@inline
def _add_middle(middle: np.ndarray, row: _Row, home: tuple[int, int], s: _Sum, out: int) -> None:
    """Add a row of middle cells, but for the nine about ``home`` that make the inner zone."""
    end, sides = row.left + row.cells, (splat(row.side_u), splat(row.side_v))
    for c in range(row.left, end, 16):
        x, y = row.x + row.step_x * (c - row.left + 0.5), row.y + row.step_y * (c - row.left + 0.5)
        rest = (1 << min(end - c, 16)) - 1
        if abs(row.row - home[0]) <= 1:
            rest &= bits(abs(lane_number() + (c - home[1])) > 1)
        xs, ys = x + row.step_x * lane_number(), y + row.step_y * lane_number()
        first, stride = address(middle) + row.row * middle.strides[1] + 4 * c, middle.strides[0]
        rest = _add_distant(xs, ys, *sides, first, stride, rest, s, out)
        while rest:
            k, rest = lowest_bit(rest), rest & (rest - 1)
            cell = _cell(middle, row.row, c + k, s)
            _add(x + row.step_x * k, y + row.step_y * k, row.side_u, row.side_v, cell, s, out)


@inline
def _add_outer(
    outer: np.ndarray,
    corners: np.ndarray,
    i: int,
    j: int,
    count: int,
    inside: float,
    s: _Sum,
    out: int,
) -> int:
    """Add up to sixteen outer cells of a row, unless ``out`` is 0. It gives the bits of those that
    are left, which include all that may reach ``inside`` the middle radius."""
    row, axis, chosen = corners.strides[1], corners.strides[0], (1 << min(count, 16)) - 1
    first = address(corners) + i * row + 4 * j
    x, y = load(first), load(first + axis)
    ux, uy, vx, vy = (
        load(first + 4) - x,
        load(first + axis + 4) - y,
        load(first + row) - x,
        load(first + axis + row) - y,
    )
    twist = load(first + row + 4) - x - ux - vx, load(first + axis + row + 4) - y - uy - vy
    x, y, dx, dy = _rectangle(_Quad(x, y, ux, uy, vx, vy, twist[0], twist[1]))
    distant = chosen & bits(sqrt(x * x + y * y) > maximum(inside + 0.51 * (dx + dy), 2 * (dx + dy)))
    heights = address(outer) + i * outer.strides[1] + 4 * j
    left = _add_distant(x, y, dx, dy, heights, outer.strides[0], distant, s, out) if out else 0
    return left | chosen & ~distant


@inline
def _start(
    station: np.ndarray,
    rules: tuple[float, float, float],
    sloping: bool,
    edges: np.ndarray,
    counts: int,
    waiting: int,
) -> _Sum:
    height = station[HEIGHT]
    return _Sum(
        height, station[BASE] - height, station[LEVEL] - height, station[CURVATURE], rules[1],
        rules[2], sloping, address(edges), len(edges) - 1, counts, waiting,
    )  # fmt: skip


def work_arrays(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``plane``, ``rounded`` and ``waiting`` of sum_zones, for so many corners of outer cells."""
    rounded = np.zeros((2, rows, columns + 16), np.float32)
    return np.empty((2, rows, columns)), rounded, np.zeros(1 + 8 * _WAITING)


@kernel
def sum_zones(
    positions: Reals3, outer: Singles3, middle: Singles3, first: tuple[int, int],
    split: tuple[int, int], stations: Reals2, frames: Reals3, windows: Integers2,
    corners: Reals3, wanted: Truths2, rules: tuple[float, float, float], sloping: bool,
    edges: Reals, plane: Reals3, rounded: Singles3, waiting: Reals, out: Reals3, counts: Reals,
) -> None:  # fmt: skip
    """Add the ``wanted`` zones to ``out[station, zone, ring]``.

    ``positions`` are the outer cells' corners, as [axis, row, column]. The middle array starts at
    outer cell ``first``, has sixteen spare columns, and ``split`` of its cells make an outer one.
    For each station, ``frames`` has its position and two tangent axes, ``windows`` its outer cells,
    and ``corners`` the inner zone's 4 x 4 heights. ``rules`` are the middle radius and the
    criterion's two limits.
    """
    stack_room()
    for n in range(len(stations)):
        station, sums = stations[n], address(out) + n * out.strides[0]
        s = _start(station, rules, sloping, edges, address(counts), address(waiting))
        down, across = divmod(station[ROW], split[0]), divmod(station[COLUMN], split[1])
        _project(positions, frames[n], windows[n], down, across, split, plane, rounded)
        r, c = int(station[ROW]) - first[0] * split[0], int(station[COLUMN]) - first[1] * split[1]
        for i in range(windows[n, 0], windows[n, 1]):
            start, rest = windows[n, 2] - 16, 0
            while rest or start + 16 < windows[n, 3]:
                if not rest:
                    start, into = start + 16, (sums + OUTER * out.strides[1]) * wanted[n, OUTER]
                    rest = _add_outer(
                        outer, rounded, i, start, windows[n, 3] - start, rules[0], s, into
                    )
                    continue
                j, rest = start + lowest_bit(rest), rest & (rest - 1)
                quad = _quad(plane, i, j)
                x, y, dx, dy = _rectangle(quad)
                gap2 = max(abs(x) - dx / 2, 0.0) ** 2 + max(abs(y) - dy / 2, 0.0) ** 2
                top, left = (i - first[0]) * split[0], (j - first[1]) * split[1]
                held = 0 <= top < middle.shape[1] and 0 <= left < middle.shape[2] - 16
                has_inner = top - 1 <= r <= top + split[0] and left - 1 <= c <= left + split[1]
                if not (held and (gap2 < rules[0] ** 2 or has_inner)):
                    if wanted[n, OUTER]:
                        _add(x, y, dx, dy, _cell(outer, i, j, s), s, sums + OUTER * out.strides[1])
                    continue
                for k in range(split[0]):
                    row = _row(quad, dy, top, left, k, split)
                    if wanted[n, INNER] and row.row == r and left <= c < left + split[1]:
                        weights = middle[1, r - 1 : r + 2, c - 1 : c + 2]
                        _add_inner(station, address(corners[n]), weights, row, s, sums)
                    if wanted[n, MIDDLE]:
                        _add_middle(middle, row, (r, c), s, sums + MIDDLE * out.strides[1])
        _catch_up(s.waiting)
