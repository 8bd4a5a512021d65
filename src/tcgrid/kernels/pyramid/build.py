"""Builds the fine groups of the block pyramid from a page of nodes. See layout.py."""

from tcgrid.kernels.formulas.pagemap import cell_area, taylor
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.jit import inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    constant,
    get32,
    load_dealt,
    maximum,
    put32,
    put64,
    put_address,
    splat,
    sqrt,
    stack_room,
    store,
    where,
)

# Column and row of each lane in a 4 x 4 square, from the square's centre.
lane_column = constant(lane % 4 - 1.5 for lane in range(16))
lane_row = constant(lane // 4 - 1.5 for lane in range(16))


@inline
def shape_position(shape: int, u: Lanes, v: Lanes) -> Lanes:
    """One coordinate of the point that lies u columns and v rows from a fine group's centre."""
    along = get32(shape) + u * get32(shape + 8) + v * get32(shape + 12)
    return u * along + v * (get32(shape + 4) + v * get32(shape + 16))


@inline
def shape_edges(shape: int, u: Lanes, v: Lanes) -> tuple[Lanes, Lanes]:
    """The change of that coordinate per column and per row."""
    twist = get32(shape + 12)
    return get32(shape) + 2 * u * get32(shape + 8) + v * twist, get32(shape + 4) + 2 * v * get32(
        shape + 16
    ) + u * twist


@inline
def shape_area(group: int, u: Lanes, v: Lanes) -> Lanes:
    a = group + at.SHAPE + 60
    return abs(
        get32(a) + u * (get32(a + 4) + u * get32(a + 12)) + v * (get32(a + 8) + v * get32(a + 16))
    )


@inline
def _area_at(page_map: int, column: float, row: float) -> float:
    x, y, z = (
        taylor(page_map, 0, column, row),
        taylor(page_map, 1, column, row),
        taylor(page_map, 2, column, row),
    )
    return cell_area(x, y, z)[0]


@inline
def _fit_shape(group: int, page_map: int, column: float, row: float) -> None:
    axes = (
        taylor(page_map, 0, column, row),
        taylor(page_map, 1, column, row),
        taylor(page_map, 2, column, row),
    )
    for axis in range(3):
        put64(group + at.ORIGIN + 8 * axis, axes[axis][0])
        for k in range(5):
            put32(group + at.SHAPE + 20 * axis + 4 * k, axes[axis][k + 1])
    area, by_u, by_v = cell_area(axes[0], axes[1], axes[2])
    by_uu = by_vv = 0.0
    if area > 1e6:  # in smaller cells the second-order change of area is under 1e-6
        by_uu = (
            _area_at(page_map, column + 1, row) + _area_at(page_map, column - 1, row)
        ) / 2 - area
        by_vv = (
            _area_at(page_map, column, row + 1) + _area_at(page_map, column, row - 1)
        ) / 2 - area
        if abs(by_vv) > 0.01 * area:  # a pole, where the area has a kink
            by_vv = 0.0
    for k, value in enumerate((area, by_u, by_v, by_uu, by_vv)):
        put32(group + at.SHAPE + 60 + 4 * k, value)


@inline
def _node_areas(group: int, heights: Lanes, weights: Lanes, u: Lanes, v: Lanes) -> Lanes:
    return where(heights == heights, weights * shape_area(group, u, v), 0.0)


@inline
def _fine_group(group: int, heights: int, weights: int) -> None:
    """The moments of sixteen 4 x 4 blocks of nodes, one block to a lane."""
    u, v = 4 * lane_column(), 4 * lane_row()
    one, zero = splat(1.0), splat(0.0)
    area = su = sv = sh = suu = suv = svv = suh = svh = shh = zero
    # Heights are taken from one of the block's own, or float32 would lose the variance.
    datum = splat(-1e9)
    for i in range(4):
        for h in load_dealt(heights + i * at.ROW_BYTES, 4 * at.ROW_BYTES):
            datum = maximum(h, datum)
    for i in range(4):
        hs = load_dealt(heights + i * at.ROW_BYTES, 4 * at.ROW_BYTES)
        ws = (
            load_dealt(weights + i * at.ROW_BYTES, 4 * at.ROW_BYTES)
            if weights
            else (one, one, one, one)
        )
        for j in range(4):
            du, dv = j - 1.5, i - 1.5
            w = _node_areas(group, hs[j], ws[j], u + du, v + dv)
            h = where(w > 0, hs[j] - datum, 0.0)
            wh = w * h
            area, su, sv, sh = area + w, su + w * du, sv + w * dv, sh + wh
            suu, suv, svv = suu + w * (du * du), suv + w * (du * dv), svv + w * (dv * dv)
            suh, svh, shh = suh + wh * du, svh + wh * dv, shh + wh * h
    scale = where(area > 1e-20, 1 / area, 0.0)
    mu, mv, mh = su * scale, sv * scale, sh * scale
    uu, uv, vv = suu * scale - mu * mu, suv * scale - mu * mv, svv * scale - mv * mv
    uh, vh = suh * scale - mu * mh, svh * scale - mv * mh
    store(group + at.AREA, where(area > 1e-20, area, 0.0))
    store(group + at.HEIGHT, where(area > 1e-20, datum + mh, 0.0))
    store(group + at.HH, maximum(shh * scale - mh * mh, 0.0))
    for axis in range(3):
        shape = group + at.SHAPE + 20 * axis
        bend = uu * get32(shape + 8) + uv * get32(shape + 12) + vv * get32(shape + 16)
        store(group + at.X + 64 * axis, shape_position(shape, u + mu, v + mv) + bend)
    xu, xv = shape_edges(group + at.SHAPE, u, v)
    yu, yv = shape_edges(group + at.SHAPE + 20, u, v)
    zu, zv = shape_edges(group + at.SHAPE + 40, u, v)
    for field, au, av, bu, bv in (
        (at.XX, xu, xv, xu, xv), (at.YY, yu, yv, yu, yv), (at.ZZ, zu, zv, zu, zv),
        (at.XY, xu, xv, yu, yv), (at.XZ, xu, xv, zu, zv), (at.YZ, yu, yv, zu, zv),
    ):  # fmt: skip
        store(group + field, au * (bu * uu + bv * uv) + av * (bu * uv + bv * vv))
    store(group + at.XH, xu * uh + xv * vh)
    store(group + at.YH, yu * uh + yv * vh)
    store(group + at.ZH, zu * uh + zv * vh)
    far_u, far_v = 2 + abs(mu), 2 + abs(mv)
    skew = 2 * far_u * far_v * abs(xu * xv + yu * yv + zu * zv)
    corner = (
        far_u * far_u * (xu * xu + yu * yu + zu * zu)
        + far_v * far_v * (xv * xv + yv * yv + zv * zv)
        + skew
    )
    store(group + at.BOUND, sqrt(corner))


@kernel
def build_fine(heights: int, weights: int, page_map: int, half_diagonal: float, fine: int) -> None:
    """Fill a page's fine groups, family by family."""
    stack_room()
    for n in range(256):
        m, f = n >> 4, n & 15
        row, column = 64 * (m >> 2) + 16 * (f >> 2), 64 * (m & 3) + 16 * (f & 3)
        group, offset = fine + (at.FAMILY * m + f) * at.GROUP_BYTES, row * at.ROW_BYTES + 4 * column
        _fit_shape(group, page_map, column + 7.5, row + 7.5)
        put_address(group + at.CHILDREN, heights + offset)
        put_address(group + at.WEIGHTS, weights + offset if weights else 0)
        put32(group + at.SIZE, 4 * half_diagonal)
        put32(group + at.NODES, 4.0)
        _fine_group(group, heights + offset, weights + offset if weights else 0)
