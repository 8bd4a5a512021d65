"""Builds the leaf groups of a page from its nodes. layout.py draws the result.

    for each of the page's 256 leaves:
        fit the polynomials that place its nodes                           (_fit_shape)
        sum the moments of its sixteen blocks, in columns and rows         (_grid_moments)
        convert them to metres on Earth-centred axes, and store them       (_store_moments)

merge.py then builds the higher groups from the leaves.
"""

from typing import NamedTuple

from tcgrid.kernels.formulas.pagemap import cell_area, taylor
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.shape import (
    CUBIC_FROM,
    UU,
    UV,
    VV,
    coefficient,
    cubic_part,
    shape_area,
    shape_edges,
    shape_position,
)
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, FLOAT64_BYTES, VECTOR_BYTES, Address
from tcgrid.kernels.runtime.jit import inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    constant,
    load_dealt,
    maximum,
    put32,
    put64,
    put_address,
    splat,
    sqrt,
    stack_scratch,
    store,
    where,
)

# The column and row of each lane in a 4 x 4 square, from the square's centre.
lane_column = constant(lane % 4 - 1.5 for lane in range(16))
lane_row = constant(lane // 4 - 1.5 for lane in range(16))

_LARGE_CELL = 1e6  # m²; in smaller cells, the second-order change of area is under 1e-6 of it
_NO_AREA = 1e-20  # m²


class _GridMoments(NamedTuple):
    """The moments of sixteen blocks, with positions in columns u and rows v."""

    area: Lanes
    u: Lanes  # the centroid, from the block's centre
    v: Lanes
    height: Lanes
    uu: Lanes  # covariances
    uv: Lanes
    vv: Lanes
    uh: Lanes
    vh: Lanes
    hh: Lanes
    hhhh: Lanes  # the fourth central moment of height


@inline
def _area_at(page_map: Address, column: float, row: float) -> float:
    x = taylor(page_map, 0, column, row)
    y = taylor(page_map, 1, column, row)
    z = taylor(page_map, 2, column, row)
    return cell_area(x, y, z)[0]


@inline
def _fit_shape(group: Address, page_map: Address, column: float, row: float) -> None:
    """Store the ORIGIN and SHAPE of the leaf whose centre is at this column and row of its page."""
    axes = (
        taylor(page_map, 0, column, row),
        taylor(page_map, 1, column, row),
        taylor(page_map, 2, column, row),
    )
    for axis in range(3):
        put64(group + at.ORIGIN + FLOAT64_BYTES * axis, axes[axis][0])
        polynomial = group + at.SHAPE + at.SHAPE_BYTES * axis
        for k in range(5):
            put32(polynomial + FLOAT32_BYTES * k, axes[axis][k + 1])

    area, area_u, area_v = cell_area(axes[0], axes[1], axes[2])
    area_uu = area_vv = 0.0
    if area > _LARGE_CELL:  # second differences give the quadratic terms
        sides = _area_at(page_map, column + 1, row) + _area_at(page_map, column - 1, row)
        area_uu = sides / 2 - area
        sides = _area_at(page_map, column, row + 1) + _area_at(page_map, column, row - 1)
        area_vv = sides / 2 - area
        if abs(area_vv) > 0.01 * area:  # at a pole, the area has a kink and not a curve
            area_vv = 0.0
    for k, value in enumerate((area, area_u, area_v, area_uu, area_vv)):
        put32(group + at.SHAPE_AREA + FLOAT32_BYTES * k, value)


@inline
def _fit_cubic(group: Address, page_map: Address, column: float, row: float) -> None:
    """Store a leaf's CUBIC, from the changes of its quadratic terms over one cell each way."""
    for axis in range(3):
        terms = group + at.CUBIC + at.CUBIC_BYTES * axis
        for step in range(4):
            along_rows = step // 2  # otherwise along the columns
            side = 1 - 2 * (step % 2)
            series = taylor(
                page_map, axis, column + side * (1 - along_rows), row + side * along_rows
            )
            # The coefficient of u² grows by 3 times that of u³ in a column, and by that of u²v in
            # a row. The coefficient of v² is alike.
            of_uu = side * series[UU + 1] / (2 if along_rows else 6)
            of_vv = side * series[VV + 1] / (6 if along_rows else 2)
            for number, value in ((along_rows, of_uu), (2 + along_rows, of_vv)):
                put32(terms + FLOAT32_BYTES * number, coefficient(terms, number) + value)


@inline
def _row_of_each_block(first_node: Address, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The four nodes in one row of a block, as four vectors that have one block in each lane."""
    return load_dealt(first_node + row * at.ROW_BYTES, 4 * at.ROW_BYTES)


@inline
def _grid_moments(group: Address, heights: Address, weights: Address) -> _GridMoments:
    """Eq. 9 for a leaf. ``heights`` and ``weights`` are the addresses of its first node."""
    block_u = 4 * lane_column()
    block_v = 4 * lane_row()

    # Heights are measured from the block's highest node. Otherwise float32 would lose the variance.
    datum = splat(-1e9)
    for i in range(4):
        for height in _row_of_each_block(heights, i):
            datum = maximum(height, datum)

    one = splat(1.0)
    area = sum_u = sum_v = sum_h = splat(0.0)
    sum_uu = sum_uv = sum_vv = sum_uh = sum_vh = sum_hh = sum_hhh = sum_hhhh = splat(0.0)
    for i in range(4):
        row_heights = _row_of_each_block(heights, i)
        row_weights = _row_of_each_block(weights, i) if weights else (one, one, one, one)
        for j in range(4):
            du = j - 1.5
            dv = i - 1.5
            is_known = row_heights[j] == row_heights[j]  # not NaN
            w = where(is_known, row_weights[j] * shape_area(group, block_u + du, block_v + dv), 0.0)
            h = where(w > 0, row_heights[j] - datum, 0.0)
            wh = w * h
            area += w
            sum_u += w * du
            sum_v += w * dv
            sum_h += wh
            sum_uu += w * (du * du)
            sum_uv += w * (du * dv)
            sum_vv += w * (dv * dv)
            sum_uh += wh * du
            sum_vh += wh * dv
            whh = wh * h
            sum_hh += whh
            sum_hhh += whh * h
            sum_hhhh += whh * (h * h)

    has_data = area > _NO_AREA
    inv_area = where(has_data, 1 / area, 0.0)
    mean_u = sum_u * inv_area
    mean_v = sum_v * inv_area
    mean_h = sum_h * inv_area
    uu = sum_uu * inv_area - mean_u * mean_u
    uv = sum_uv * inv_area - mean_u * mean_v
    vv = sum_vv * inv_area - mean_v * mean_v
    uh = sum_uh * inv_area - mean_u * mean_h
    vh = sum_vh * inv_area - mean_v * mean_h
    area = where(has_data, area, 0.0)
    height = where(has_data, datum + mean_h, 0.0)
    hh = maximum(sum_hh * inv_area - mean_h * mean_h, 0.0)
    # The binomial theorem gives E[(h - m)⁴] = E[h⁴] - 4m E[h³] + 6m² hh + 3m⁴, for the mean m.
    mean2 = mean_h * mean_h
    hhhh = (sum_hhhh - 4 * mean_h * sum_hhh) * inv_area + mean2 * (6 * hh + 3 * mean2)
    return _GridMoments(area, mean_u, mean_v, height, uu, uv, vv, uh, vh, hh, maximum(hhhh, 0.0))


@inline
def _covariance(moments: _GridMoments, au: Lanes, av: Lanes, bu: Lanes, bv: Lanes) -> Lanes:
    """Of two coordinates a and b, from their changes per column and per row."""
    return au * (bu * moments.uu + bv * moments.uv) + av * (bu * moments.uv + bv * moments.vv)


@inline
def _store_moments(group: Address, moments: _GridMoments) -> None:
    block_u = 4 * lane_column()
    block_v = 4 * lane_row()
    store(group + at.AREA, moments.area)
    store(group + at.HEIGHT, moments.height)
    store(group + at.HH, moments.hh)
    store(group + at.FINE_RELIEF, sqrt(sqrt(moments.hhhh)))

    # The mean of a quadratic is its value at the centroid, plus its second-order terms applied to
    # the covariances.
    for axis in range(3):
        polynomial = group + at.SHAPE + at.SHAPE_BYTES * axis
        second_order = (
            moments.uu * coefficient(polynomial, UU)
            + moments.uv * coefficient(polynomial, UV)
            + moments.vv * coefficient(polynomial, VV)
        )
        at_centroid = shape_position(polynomial, block_u + moments.u, block_v + moments.v)
        at_centroid += cubic_part(group, axis, block_u + moments.u, block_v + moments.v)
        store(group + at.X + VECTOR_BYTES * axis, at_centroid + second_order)

    xu, xv = shape_edges(group + at.SHAPE_X, block_u, block_v)
    yu, yv = shape_edges(group + at.SHAPE_Y, block_u, block_v)
    zu, zv = shape_edges(group + at.SHAPE_Z, block_u, block_v)
    for offset, au, av, bu, bv in (
        (at.XX, xu, xv, xu, xv),
        (at.YY, yu, yv, yu, yv),
        (at.ZZ, zu, zv, zu, zv),
        (at.XY, xu, xv, yu, yv),
        (at.XZ, xu, xv, zu, zv),
        (at.YZ, yu, yv, zu, zv),
    ):
        store(group + offset, _covariance(moments, au, av, bu, bv))
    store(group + at.XH, xu * moments.uh + xv * moments.vh)
    store(group + at.YH, yu * moments.uh + yv * moments.vh)
    store(group + at.ZH, zu * moments.uh + zv * moments.vh)

    # The bound is the distance from the centroid to the farthest corner.
    far_u = 2 + abs(moments.u)
    far_v = 2 + abs(moments.v)
    skew = 2 * far_u * far_v * abs(xu * xv + yu * yv + zu * zv)
    corner2 = (
        far_u * far_u * (xu * xu + yu * yu + zu * zu)
        + far_v * far_v * (xv * xv + yv * yv + zv * zv)
        + skew
    )
    store(group + at.BOUND, sqrt(corner2))


@kernel
def build_leaves(
    heights: Address, weights: Address, page_map: Address, half_diagonal: float, leaves: Address
) -> None:
    """Fill the sixteen families of leaves of a page.

    ``heights`` and ``weights`` are the page's nodes; ``weights`` is 0 if they are all 1.
    ``half_diagonal`` is that of a cell, in metres.
    """
    stack_scratch()
    for n in range(256):
        family = n // 16
        member = n % 16
        row = 64 * (family // 4) + 16 * (member // 4)
        column = 64 * (family % 4) + 16 * (member % 4)
        offset = row * at.ROW_BYTES + FLOAT32_BYTES * column
        leaf_weights = weights + offset if weights else 0

        group = leaves + (at.FAMILY * family + member) * at.GROUP_BYTES
        _fit_shape(group, page_map, column + 7.5, row + 7.5)
        store(group + at.CUBIC, 0.0)
        if half_diagonal > CUBIC_FROM / 2:
            _fit_cubic(group, page_map, column + 7.5, row + 7.5)
        put_address(group + at.CHILDREN, heights + offset)
        put_address(group + at.WEIGHTS, leaf_weights)
        put32(group + at.SIZE, at.LEAF_WIDTH * half_diagonal)
        put32(group + at.NODES, at.LEAF_WIDTH)
        _store_moments(group, _grid_moments(group, heights + offset, leaf_weights))
