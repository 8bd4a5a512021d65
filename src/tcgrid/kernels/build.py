"""Builds the groups of the block pyramid from a page of nodes. See layout.py."""

import math

import numpy as np

from tcgrid.kernels import layout as at
from tcgrid.kernels.jit import inline, kernel
from tcgrid.kernels.lanes import (
    Lanes,
    constant,
    get32,
    get64,
    largest,
    load,
    load_dealt,
    maximum,
    put32,
    put64,
    put_address,
    splat,
    sqrt,
    store,
    total,
    where,
)
from tcgrid.kernels.pagemap import cell_area, taylor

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


@inline
def _merge(parent: int, lane: int, child: int) -> None:
    """Sum a group's sixteen blocks into one lane of its parent."""
    out = parent + 4 * lane
    area = total(load(child + at.AREA))
    if not area > 0:
        for field in range(16):
            put32(out + 64 * field, 0.0)
        return
    w = load(child + at.AREA) / area
    x, y, z, h = load(child + at.X), load(child + at.Y), load(child + at.Z), load(child + at.HEIGHT)
    x, y, z = where(w > 0, x, 0.0), where(w > 0, y, 0.0), where(w > 0, z, 0.0)
    means = total(w * x), total(w * y), total(w * z)
    mean_height = total(w * h)
    for axis in range(3):
        shift = get64(child + at.ORIGIN + 8 * axis) - get64(parent + at.ORIGIN + 8 * axis)
        put32(out + at.X + 64 * axis, means[axis] + shift)
    x, y, z, h = x - means[0], y - means[1], z - means[2], h - mean_height
    put32(out + at.HEIGHT, mean_height)
    put32(out + at.AREA, area)
    put32(
        out + at.BOUND,
        largest(where(w > 0, sqrt(x * x + y * y + z * z) + load(child + at.BOUND), 0.0)),
    )
    for field, product in (
        (at.XX, x * x), (at.YY, y * y), (at.ZZ, z * z), (at.XY, x * y), (at.XZ, x * z),
        (at.YZ, y * z), (at.XH, x * h), (at.YH, y * h), (at.ZH, z * h), (at.HH, h * h),
    ):  # fmt: skip
        put32(out + field, total(where(w > 0, w * (product + load(child + field)), 0.0)))


@inline
def _take_origin(group: int, children: int) -> None:
    """Use the origin and shape of the heaviest child, which is sure to lie among the data."""
    heaviest, most = children, 0.0
    for lane in range(16):
        area = total(load(children + lane * at.GROUP_BYTES + at.AREA))
        if area > most:
            heaviest, most = children + lane * at.GROUP_BYTES, area
    for axis in range(3):
        put64(group + at.ORIGIN + 8 * axis, get64(heaviest + at.ORIGIN + 8 * axis))
    store(group + at.SHAPE, load(heaviest + at.SHAPE))


@inline
def _parent_group(group: int, children: int, kept: bool, size: float, nodes: float) -> None:
    """Fill a group from the sixteen groups at ``children``. It links to them only if they are
    kept."""
    for lane in range(16):
        _merge(group, lane, children + lane * at.GROUP_BYTES)
    put_address(group + at.CHILDREN, children if kept else 0)
    put32(group + at.SIZE, size if kept else 0.0)
    put32(group + at.NODES, nodes)


@kernel
def build_page(
    heights: int, weights: int, page_map: int, half_diagonal: float, groups: np.ndarray, depth: int
) -> None:
    """Fill the top, middle and fine groups, whose addresses are ``groups``; the first ``depth`` are
    kept."""
    top, middle, fine = groups[0], groups[1], groups[2]
    for m in range(16):
        for f in range(16):
            row, column = 64 * (m // 4) + 16 * (f // 4), 64 * (m % 4) + 16 * (f % 4)
            group, offset = fine + (16 * m + f) * at.GROUP_BYTES, row * at.ROW_BYTES + 4 * column
            _fit_shape(group, page_map, column + 7.5, row + 7.5)
            put_address(group + at.CHILDREN, heights + offset)
            put_address(group + at.WEIGHTS, weights + offset if weights else 0)
            put32(group + at.SIZE, 4 * half_diagonal)
            put32(group + at.NODES, 4.0)
            _fine_group(group, heights + offset, weights + offset if weights else 0)
        children = fine + 16 * m * at.GROUP_BYTES
        _take_origin(middle + m * at.GROUP_BYTES, children)
        _parent_group(middle + m * at.GROUP_BYTES, children, depth > 2, 16 * half_diagonal, 16.0)
    _take_origin(top, middle)
    _parent_group(top, middle, depth > 1, 64 * half_diagonal, 64.0)


@kernel
def build_level(parents: np.ndarray, children: int, complete: np.ndarray) -> None:
    """Fill groups above the pages, whose origins are set. Parent i sums groups 16 i to 16 i +
    15."""
    for i in range(len(parents)):
        _parent_group(
            parents[i], children + 16 * i * at.GROUP_BYTES, len(parents) > 0, math.inf, 0.0
        )
        for lane in range(16):
            if not complete[16 * i + lane]:
                put32(parents[i] + at.HH + 4 * lane, at.INCOMPLETE)
