"""The terrain close to every node of a tile, with neighbouring stations in the lanes.

All the nodes of a row see the same pattern of points, so distances and weights are worked out once
for the row. Lengths at a station's level are a times those on the ellipsoid, and a² F(a d, u) = a
F(d, u / a). So the sums take heights shrunk by 1 / a.

Points are [3, point]: rows and columns from the station, and weights. Sixteen spare ones follow.
"""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.correction import mean_planes as means
from tcgrid.kernels.pyramid.geometry import columns_share
from tcgrid.kernels.runtime.arrays import Integers, Reals2, Reals3, Singles2, Singles3
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    get32,
    get_address,
    inverse_sqrt,
    like,
    load,
    load_wide,
    put32,
    splat,
    stack_room,
    store,
    where,
)
from tcgrid.kernels.runtime.vector_type import BUNDLE
from tcgrid.kernels.surface.bicubic import keys

# Columns of the table of rows: the map to metres along and across the rows (as in patch.Patch), a
# cell's area and its change per column and row, the cell's longer side, and the Earth's curvature.
EAST, NORTH, AREA, CELL, CURVATURE = 0, 5, 10, 13, 14
# What the points are: of the near surface, nodes, or means of nodes as in mean_planes.py. With
# PLAIN added, none is missing and the cells are too small for the term in t³.
SURFACE, NODES, MEANS, PLAIN = 0, 1, 2, 4
_POINT_BYTES = 5 * 64  # for sixteen points


class _Stencil(NamedTuple):
    """Points as the stations of one row see them."""

    table: int  # the address of what _lay_out found
    offsets: int  # and of the bytes from the station to each point in a plane
    points: int  # their number
    plane: int  # bytes from one plane to the next
    kind: int
    curvature: float


@inline
def _as_kind(stencil: _Stencil, kind: int) -> _Stencil:
    return _Stencil(*stencil[:4], kind, stencil.curvature)


@inline
def _lay_out(
    row: np.ndarray, points: np.ndarray, first: int, count: int, kind: int, table: int
) -> None:
    for n in range(0, count, 16):
        at, step = address(points) + 4 * (first + n), points.strides[0]
        dv, du = load(at), load(at + step)
        x = du * (row[0] + du * row[2] + dv * row[3]) + dv * (row[1] + dv * row[4])
        y = du * (du * row[7] + dv * row[8]) + dv * (row[6] + dv * row[9])
        q = x * x + y * y
        by_d, area = inverse_sqrt(q), row[AREA] + du * row[AREA + 1] + dv * row[AREA + 2]
        share = columns_share(q * by_d, row[CELL])
        area *= load(at + 2 * step) * (share if kind & ~PLAIN else 1 - share)
        into = table + n // 16 * _POINT_BYTES
        store(into, q)
        store(into + 64, area)
        store(into + 128, area * by_d)
        store(into + 192, area * (0.5 * row[CURVATURE]))
        store(into + 256, area * (1.5 * q))


@inline
def _pull(
    stencil: _Stencil, n: int, rise: Lanes, variance: Lanes, share: Lanes, excess: Lanes
) -> Lanes:
    """Point n's area times F, to first order in curvature and to second in the relief about a mean.

    The term in k t³ has 1/4, where eq. 6 has 1/6 and then higher powers of t. The rounding of the
    difference 1/d - 1/L averages out over a stencil.
    """
    point = stencil.table + (n >> 4) * _POINT_BYTES + 4 * (n & 15)
    if not stencil.kind & PLAIN:
        rise = where(rise == rise, rise, 0.0)
    by_slant, area = inverse_sqrt(get32(point) + rise * rise), get32(point + 64)
    by_slant2, nearer = by_slant * by_slant, area + rise * get32(point + 192)
    relief = like(rise, 0.0)
    if stencil.kind & MEANS:
        relief = variance * (get32(point + 256) * by_slant2 - area)
    if stencil.kind == MEANS | PLAIN:
        nearer -= relief * by_slant2
    value = get32(point + 128) - by_slant * nearer
    if stencil.kind & PLAIN:
        return value
    by_slant3 = by_slant * by_slant2
    value += rise * rise * rise * by_slant3 * (0.5 * get32(point + 192))
    if stencil.kind & MEANS:
        value = share * value + by_slant3 * (relief + excess * rise * area)
    return value


@inline
def _add_row(stencil: _Stencil, first: int, stations: int, count: int, sums: int) -> None:
    """Add the points' pull at so many stations. ``first`` is the first one's place in the plane."""
    for at in range(0, 4 * count, 64 * BUNDLE):
        height = load_wide(stations + at)
        stretch = 1 + stencil.curvature * height
        shrink = 1 / stretch
        level, added = height * shrink, like(height, 0.0)
        variance = share = excess = added
        for n in range(stencil.points):
            place = first + at + get_address(stencil.offsets + 8 * n)
            if stencil.kind & MEANS:
                variance = load_wide(place + means.VARIANCE * stencil.plane)
            if stencil.kind == MEANS:
                share = load_wide(place + means.SHARE * stencil.plane)
                excess = load_wide(place + means.EXCESS * stencil.plane)
            added += _pull(stencil, n, load_wide(place) * shrink - level, variance, share, excess)
        store(sums + at, load_wide(sums + at) + added * stretch)


@inline
def _at_levels(stencil: _Stencil, node: int, height: Lanes) -> Lanes:
    """The same at one node, with a height of the station in each lane."""
    stretch = 1 + stencil.curvature * height
    shrink = 1 / stretch
    added = variance = share = excess = splat(0.0)
    for n in range(stencil.points):
        place = node + get_address(stencil.offsets + 8 * n)
        if stencil.kind & MEANS:
            variance = splat(get32(place + means.VARIANCE * stencil.plane))
        if stencil.kind == MEANS:
            share = splat(get32(place + means.SHARE * stencil.plane))
            excess = splat(get32(place + means.EXCESS * stencil.plane))
        added += _pull(stencil, n, (get32(place) - height) * shrink, variance, share, excess)
    return added * stretch


@inline
def _find_offsets(points: np.ndarray, stride: int, offsets: np.ndarray) -> None:
    for n in range(len(offsets)):
        offsets[n] = math.floor(points[0, n]) * stride + 4 * math.floor(points[1, n])


@inline
def _shift(first: int, stride: int, rows: int, columns: int, u: float, v: float, into: int) -> None:
    """The surface at (u, v) in each of so many cells, into a plane with the same stride."""
    across, down = keys(u), keys(v)
    for j in range(0, 4 * columns, 64):
        a = b = c = splat(0.0)
        for i in range(-1, rows + 2):
            node = first + i * stride + j
            d = across[0] * load(node - 4) + across[1] * load(node)
            d += across[2] * load(node + 4) + across[3] * load(node + 8)
            if i > 1:
                value = down[0] * a + down[1] * b + down[2] * c + down[3] * d
                store(into + (i - 2) * stride + j, value)
            a, b, c = b, c, d


@kernel
def sum_surface(
    heights: Singles2,
    halo: int,
    rows: Reals2,
    points: Singles2,
    starts: Integers,
    plain: bool,
    out: Singles2,
) -> None:
    """Add the near surface to ``out``, which is ``heights`` less its halo, and a multiple of 32
    wide.

    Points ``starts[n]`` to ``starts[n + 1]`` all lie at the same place in their cells, so they
    share one shifted plane.
    """
    stack_room()
    stride, kind = heights.strides[0], SURFACE + PLAIN * plain
    offsets, plane = np.empty(starts[-1], np.int64), np.empty_like(heights)
    _find_offsets(points, stride, offsets)
    table = np.empty(points.shape[1] * _POINT_BYTES // 16, np.uint8)
    for n in range(len(starts) - 1):
        own = np.floor(points[:2, starts[n] : starts[n + 1]])
        top, left = int(own[0].min()), int(own[1].min())
        corner = (halo + top) * stride + 4 * (halo + left)
        _shift(
            address(heights) + corner, stride, len(out) + int(own[0].max()) - top,
            out.shape[1] + int(own[1].max()) - left, points[1, starts[n]] - own[1, 0],
            points[0, starts[n]] - own[0, 0], address(plane) + corner,
        )  # fmt: skip
        for i in range(len(out)):
            _lay_out(rows[i], points, starts[n], own.shape[1], kind, address(table))
            first = (halo + i) * stride + 4 * halo
            stencil = _Stencil(
                address(table),
                address(offsets) + 8 * starts[n],
                own.shape[1],
                0,
                kind,
                rows[i, CURVATURE],
            )
            sums = address(out) + i * out.strides[0]
            row = address(plane) + first, address(heights) + first, out.shape[1], sums
            if plain:
                _add_row(_as_kind(stencil, SURFACE | PLAIN), *row)
            else:
                _add_row(_as_kind(stencil, SURFACE), *row)


@kernel
def sum_columns(
    planes: Singles3,
    stations: Singles2,
    corner: tuple[int, int],
    rows: Reals2,
    points: Singles2,
    kind: int,
    controls: tuple[Integers, Integers],
    levels: Reals3,
    out: Singles2,
) -> np.ndarray:
    """Add the columns of ``planes`` to ``out``, for the ``stations`` from ``corner`` on.

    It gives the same sum at the rows and columns of ``out`` that are ``controls``, for stations at
    up to sixteen ``levels[row, column]``.
    """
    room, stride, found = stack_room(), planes.strides[1], np.zeros(levels.shape)
    offsets, control = np.empty(points.shape[1] - 16, np.int64), 0
    _find_offsets(points, stride, offsets)
    table = np.empty(points.shape[1] * _POINT_BYTES // 16, np.uint8)
    for i in range(len(out)):
        _lay_out(rows[i], points, 0, len(offsets), kind, address(table))
        stencil = _Stencil(
            address(table),
            address(offsets),
            len(offsets),
            planes.strides[0],
            kind,
            rows[i, CURVATURE],
        )
        first, sums = (corner[0] + i) * stride + 4 * corner[1], address(out) + i * out.strides[0]
        row = address(planes) + first, address(stations) + first, out.shape[1], sums
        # Each of the usual kinds gets a loop with no branches.
        if kind == NODES | PLAIN:
            _add_row(_as_kind(stencil, NODES | PLAIN), *row)
        elif kind == MEANS | PLAIN:
            _add_row(_as_kind(stencil, MEANS | PLAIN), *row)
        else:
            _add_row(_as_kind(stencil, kind & ~PLAIN), *row)
        if control == len(controls[0]) or controls[0][control] != i:
            continue
        for j in range(len(controls[1])):
            store(room, 0.0)
            for n in range(levels.shape[2]):
                put32(room + 4 * n, levels[control, j, n])
            store(
                room, _at_levels(stencil, address(planes) + first + 4 * controls[1][j], load(room))
            )
            for n in range(levels.shape[2]):
                found[control, j, n] = get32(room + 4 * n)
        control += 1
    return found
