"""Adds rectangular prisms to the rings about one station, for the prism method (see prism.py).

A prism stands on a cell, and runs from the Bouguer body's surface (``base``) to the cell's top. Its
formula follows from Ayhan and Kahveci's criterion, (distance / diagonal)²:

    below ``exact_below``     the exact formula
    above ``point_above``     a point mass
    between them              MacMillan's series

A prism that a ring's edge cuts is shared between the rings by area. There are three ways in:

    add_distant     16 prisms at a time in float32, if they need no exact formula and no exact cut
    add_prism       any one prism, in float64
    enqueue         one exact prism with a flat top; ``flush`` sums these in a vectorised loop

The station is at the origin, and lengths are in metres. Sums are upward attractions per unit of G
and density, so they have the opposite sign to formulas/prism.py.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import carray

from tcgrid.kernels.formulas import prism as formulas
from tcgrid.kernels.formulas.circle import share_inside
from tcgrid.kernels.formulas.polyhedron import sloping_prism
from tcgrid.kernels.pyramid.cuts import part_inside
from tcgrid.kernels.runtime.addresses import ADDRESS_BYTES, FLOAT64_BYTES, is_known
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bit_count,
    bits,
    get64,
    get_address,
    inverse_sqrt,
    like,
    load,
    mask_of,
    maximum,
    pointer64,
    put64,
    put_address,
    splat,
    total,
    where,
)

# The planes of an array of cells, which is float32 [plane, row, column] with 16 spare columns. The
# rises are those of the top across the cell, along the row and down the column.
TOP, WEIGHT, RISE_X, RISE_Y = range(4)

# The queue of exact prisms is a count, and then eight rows of 8-byte values:
#
#     | count | 128 x1 | 128 x2 | 128 y1 | 128 y2 | 128 z1 | 128 z2 | 128 weights | 128 addresses |
#
# Each address is that of the sum to which the prism belongs.
_QUEUE_LENGTH = 128
_WEIGHT_ROW, _ADDRESS_ROW = 6, 7
QUEUE_SIZE = 1 + 8 * _QUEUE_LENGTH  # in float64

# A circle is nearly straight across a cell if its radius is at least this many times dx + dy.
_NEARLY_STRAIGHT = 9

Cell = tuple[float, float, float, float]  # the four planes' values, with the top above the station
Box = tuple[Any, ...]  # a prism's centre x, y, z and its sides dx, dy, dz
Faces = tuple[float, ...]  # x1, x2, y1, y2, z1, z2


class Station(NamedTuple):
    """One station, and the rules and the memory of its sum."""

    height: float
    base: float  # the height of the prisms' other end, above the station
    level: float  # a height above the station that replaces every top, or NaN
    curvature: float  # in 1/m; 0 on a flat Earth
    exact_below: float
    point_above: float
    sloping: bool  # whether the tops are tilted planes
    edges: int  # the address of the rings' radii as float64, with the innermost and the outermost
    rings: int  # their number, which is one less than that of the radii
    counts: int  # the address of three float64, which count the prisms of each formula
    queue: int  # its address


@inline
def edge_radius(station: Station, edge: int) -> float:
    """The radius of an edge. Ring k lies between the edges k and k + 1."""
    return get64(station.edges + FLOAT64_BYTES * edge)


@inline
def increase(array: int, index: int, value: float) -> None:
    """``array[index] += value``, for float64 at an address."""
    element = array + FLOAT64_BYTES * index
    put64(element, get64(element) + value)


@inline
def cell_at(cells: np.ndarray, i: int, j: int, station: Station) -> Cell:
    """One cell of an array, in float64. Its top is NaN if the cell is missing."""
    top = cells[TOP, i, j] - station.height
    weight = cells[WEIGHT, i, j] + 0.0  # adding 0.0 turns a float32 into a float64
    if is_known(station.level):
        return station.level + 0 * top, weight, 0.0, 0.0  # 0 * top keeps a NaN
    return top, weight, cells[RISE_X, i, j] + 0.0, cells[RISE_Y, i, j] + 0.0


@inline
def place_prism(
    x: Any, y: Any, dx: Any, dy: Any, top: Any, station: Station
) -> tuple[Any, Any, Box]:
    """For the cell at (x, y): the squared distance and diagonal of the criterion, and the prism.

    On a curved Earth the prism sinks by d²/2R. Its place and its sides also grow by 1 + h/R, where
    h is the height of its middle above the ellipsoid. It takes numbers or vectors.
    """
    d2 = x * x + y * y
    drop = 0.5 * station.curvature * d2
    widening = 1 + station.curvature * (station.height + 0.5 * (top + station.base))
    low = station.base - drop
    high = top - drop
    distance2 = d2 + 0.25 * (low + high) * (low + high)
    diagonal2 = dx * dx + dy * dy + (high - low) * (high - low)
    centre = x * widening, y * widening, 0.5 * (low + high)
    sides = dx * widening, dy * widening, top - station.base
    return distance2, diagonal2, centre + sides


@inline
def faces_of(box: Box) -> Faces:
    """A prism's faces. z1 is at the base and z2 at the top, even if the top is lower."""
    x, y, z, dx, dy, dz = box
    return x - dx / 2, x + dx / 2, y - dy / 2, y + dy / 2, z - dz / 2, z + dz / 2


@inline
def _slope_term(x: Any, y: Any, dx: Any, dy: Any, top: Any, rise_x: Any, rise_y: Any) -> Any:
    """What tilting its top adds to a distant prism, to second order. It takes numbers or vectors.

    The top adds -1/L per unit of area, where L² = x² + y² + top². Tilting it changes that by

        [variance (L² - 3 top²)/2 - 3 top covariance] / L⁵.

    The variance is that of the top's height over the cell. The covariance is that of the height
    with the offset from the cell's centre, as a scalar product with (x, y).
    """
    slant2 = x * x + y * y + top * top
    variance = (rise_x * rise_x + rise_y * rise_y) * (1 / 12)
    covariance = (rise_x * x * dx + rise_y * y * dy) * (1 / 12)
    return (
        dx
        * dy
        * (variance * (0.5 * slant2 - 1.5 * top * top) - 3 * top * covariance)
        / (slant2 * slant2 * math.sqrt(slant2))
    )


@inline
def _queue_slot(queue: int, row: int, n: int) -> int:
    """The address of prism n's value in one row of the queue."""
    return queue + ADDRESS_BYTES + FLOAT64_BYTES * (row * _QUEUE_LENGTH + n)


@inline
def flush(queue: int) -> None:
    """Add each queued prism to its sum by the exact formula, and empty the queue."""
    rows = carray(pointer64(_queue_slot(queue, 0, 0)), (_WEIGHT_ROW + 1, _QUEUE_LENGTH))
    # This loop is kept apart from the next, so that LLVM can vectorise it.
    for n in range(get_address(queue)):
        rows[_WEIGHT_ROW, n] *= formulas.exact(
            rows[0, n], rows[1, n], rows[2, n], rows[3, n], rows[4, n], rows[5, n]
        )
    for n in range(get_address(queue)):
        increase(get_address(_queue_slot(queue, _ADDRESS_ROW, n)), 0, -rows[_WEIGHT_ROW, n])
    put_address(queue, 0)


@inline
def enqueue(queue: int, faces: Faces, weight: float, sum_address: int) -> None:
    """Queue one prism, whose attraction times ``weight`` is to be added to a float64."""
    count = get_address(queue)
    for row, value in enumerate((*faces, weight)):
        put64(_queue_slot(queue, row, count), value)
    put_address(_queue_slot(queue, _ADDRESS_ROW, count), sum_address)
    put_address(queue, count + 1)
    if count + 1 == _QUEUE_LENGTH:
        flush(queue)


@inline
def add_prism(
    x: float, y: float, dx: float, dy: float, cell: Cell, station: Station, sums: int
) -> None:
    """Add the prism with the centre (x, y) and the sides dx and dy to the rings' ``sums``."""
    top, weight, rise_x, rise_y = cell
    distance = math.sqrt(x * x + y * y)
    bound = (dx + dy) / 2  # no point of the cell is farther than this from its centre
    if (
        not weight > 0
        or math.isnan(top)
        or distance - bound > edge_radius(station, station.rings)
        or distance + bound < edge_radius(station, 0)
    ):
        return

    distance2, diagonal2, box = place_prism(x, y, dx, dy, top, station)
    formula = formulas.MACMILLAN if distance2 <= station.point_above * diagonal2 else formulas.POINT
    if distance2 < station.exact_below * diagonal2:
        formula = formulas.EXACT
    increase(station.counts, formula, 1.0)
    faces = faces_of(box)
    is_flat = rise_x == 0 and rise_y == 0
    value = 0.0  # an exact prism with a flat top gets its value in the queue
    if formula != formulas.EXACT:
        value = -formulas.point(*box) * (
            formulas.macmillan_factor(*box) if formula == formulas.MACMILLAN else 1.0
        )
        value += 0.0 if is_flat else _slope_term(x, y, dx, dy, top, rise_x, rise_y)
    elif not is_flat:
        x1, x2, y1, y2, z1, z2 = faces
        value = sloping_prism(x1, x2, y1, y2, z1, z2, rise_x, rise_y)

    inside_before = 0.0
    for edge in range(station.rings + 1):
        radius = edge_radius(station, edge)
        if radius > max(distance - bound, 0.0):
            inside = (
                1.0 if distance + bound < radius else share_inside(x, y, dx, 0.0, 0.0, dy, radius)
            )
            # What lies inside edge 0 belongs to no ring.
            if edge and formula == formulas.EXACT and is_flat:
                share = weight * (inside - inside_before)
                enqueue(station.queue, faces, share, sums + FLOAT64_BYTES * (edge - 1))
            elif edge:
                increase(sums, edge - 1, weight * value * (inside - inside_before))
            inside_before = inside
            if inside == 1:
                break


@inline
def _rough_share_inside(x: Lanes, y: Lanes, dx: Lanes, dy: Lanes, radius: float) -> Lanes:
    """The share of each cell inside a circle that is nearly straight across it.

    The circle is replaced by a straight line. At t to the side, it falls t²/2d behind its tangent,
    so the line is moved inwards by the mean of that over the cell.
    """
    inv_d = inverse_sqrt(x * x + y * y)
    # The lengths of the two sides along the radius.
    a = abs(x) * dx * inv_d
    b = abs(y) * dy * inv_d
    sagitta = (dx * dx + dy * dy - a * a - b * b) * (inv_d * (1 / 24))
    return part_inside(radius - (x * x + y * y) * inv_d - sagitta, a, b)[0]


@inline
def _sharply_cut(sides: Lanes, nearest2: Lanes, farthest2: Lanes, station: Station) -> int:
    """The mask of the cells that are cut by an edge that is not nearly straight across them.

    ``sides`` is dx + dy. The others are each cell's least and greatest squared distance.
    """
    mask = 0
    for edge in range(station.rings + 1):
        radius = edge_radius(station, edge)
        is_cut = (nearest2 < radius**2) & (farthest2 > radius**2)
        mask |= bits(is_cut & (_NEARLY_STRAIGHT * sides > radius))
    return mask


@inline
def _add_to_rings(
    value: Lanes,
    plan: tuple[Lanes, Lanes, Lanes, Lanes],
    nearest2: Lanes,
    farthest2: Lanes,
    station: Station,
    sums: int,
) -> None:
    """Share 16 values between the rings by area. ``plan`` is the cells' x, y, dx and dy."""
    x, y, dx, dy = plan
    is_used = abs(value) > 0  # the other lanes may hold no cell, and their shares may be NaN
    inside_before = splat(0.0)
    for edge in range(station.rings + 1):
        radius = edge_radius(station, edge)
        inside = where(farthest2 > radius**2, 0.0, 1.0)
        is_cut = (nearest2 < radius**2) & (farthest2 > radius**2)
        if bits(is_cut & is_used):
            inside = where(is_cut, _rough_share_inside(x, y, dx, dy, radius), inside)
        if edge > 0 and bits(inside > inside_before):
            increase(sums, edge - 1, total(where(is_used, value * (inside - inside_before), 0.0)))
        inside_before = inside


@inline
def add_distant(
    x: Lanes,
    y: Lanes,
    dx: Lanes,
    dy: Lanes,
    cells: int,
    plane: int,
    mask: int,
    station: Station,
    sums: int,
) -> int:
    """Add those of 16 cells of a row that are in ``mask``, and are distant and not sharply cut.

    ``cells`` is the address of the first one in its array, whose planes are ``plane`` bytes apart.
    It returns the mask of the cells that are left for ``add_prism``.
    """
    top = load(cells + TOP * plane) - station.height
    weight = load(cells + WEIGHT * plane)
    near_x, near_y = maximum(abs(x) - 0.5 * dx, 0.0), maximum(abs(y) - 0.5 * dy, 0.0)
    far_x, far_y = abs(x) + 0.5 * dx, abs(y) + 0.5 * dy
    nearest2 = near_x * near_x + near_y * near_y
    farthest2 = far_x * far_x + far_y * far_y
    in_range = (nearest2 < edge_radius(station, station.rings) ** 2) & (
        farthest2 > edge_radius(station, 0) ** 2
    )
    mask &= bits(in_range & (weight > 0) & is_known(top))
    if not mask:
        return 0

    if is_known(station.level):
        top = like(top, station.level)
    distance2, diagonal2, box = place_prism(x, y, dx, dy, top, station)
    needs_exact = bits(distance2 < station.exact_below * diagonal2)
    distant = mask & ~needs_exact & ~_sharply_cut(dx + dy, nearest2, farthest2, station)
    is_point = distance2 > station.point_above * diagonal2
    by_series = distant & ~bits(is_point)

    # The point mass: volume z / r³.
    centre_x, centre_y, centre_z, side_x, side_y, side_z = box
    inv_r = inverse_sqrt(centre_x * centre_x + centre_y * centre_y + centre_z * centre_z)
    value = (side_x * side_y) * (side_z * centre_z) * (inv_r * inv_r * inv_r)
    if by_series:
        value *= where(is_point, 1.0, formulas.macmillan_factor(*box))
    if station.sloping and math.isnan(station.level):
        rise_x, rise_y = load(cells + RISE_X * plane), load(cells + RISE_Y * plane)
        value += _slope_term(x, y, dx, dy, top, rise_x, rise_y)
    value = where(mask_of(distant), weight * value, 0.0)
    _add_to_rings(value, (x, y, dx, dy), nearest2, farthest2, station, sums)
    increase(station.counts, formulas.POINT, bit_count(distant & bits(is_point)))
    increase(station.counts, formulas.MACMILLAN, bit_count(by_series))
    return mask & ~distant
