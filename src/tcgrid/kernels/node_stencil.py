"""The terrain close to every node of a tile, with sixteen neighbouring stations in the lanes.

All the nodes of a row see the same pattern of points, so distances and weights are worked out once
for the row. Lengths at a station's level are a times those on the ellipsoid, and a² F(a d, u) = a
F(d, u / a). So the sums take heights shrunk by 1 / a, and leave the factor a to the caller.
"""

import math

import numpy as np

from tcgrid.kernels.arrays import Integers, Reals, Reals2, Reals3, Singles2
from tcgrid.kernels.column import smoothstep
from tcgrid.kernels.jit import address, inline, kernel
from tcgrid.kernels.lanes import (
    Lanes,
    get32,
    get_address,
    inverse_sqrt,
    like,
    load,
    load_wide,
    put32,
    put_address,
    splat,
    stack_room,
    store,
    total,
    where,
)
from tcgrid.kernels.sampling import keys
from tcgrid.kernels.vector_type import BUNDLE

# Columns of the table of rows: the map to metres along and across the rows (as in near.Patch), a
# cell's area and its change per column and row, the cell's longer side, the Earth's curvature, and
# whether the short formula will do: no node is missing, and the cells are too small for the term in
# t³.
EAST, NORTH, AREA, CELL, CURVATURE, PLAIN = 0, 5, 10, 13, 14, 15
FADE_STEPS = 16  # entries of a fading table for each cell of distance


@inline
def _step(t: float) -> float:
    return smoothstep(min(max(t, 0.0), 1.0))


@inline
def _distance_and_area(
    row: np.ndarray, du: float, dv: float, fade: np.ndarray
) -> tuple[float, float]:
    """A point's distance, and its area times its share.

    With no ``fade`` the share is the surface's. Otherwise it is the columns', times that table.
    """
    x = du * (row[0] + du * row[2] + dv * row[3]) + dv * (row[1] + dv * row[4])
    y = du * (du * row[7] + dv * row[8]) + dv * (row[6] + dv * row[9])
    distance = math.sqrt(x * x + y * y)
    cells = distance / row[CELL]
    share = _step(cells / 3 - 1)
    if len(fade):
        place = min(cells * FADE_STEPS, len(fade) - 1.001)
        share *= fade[int(place)] + (fade[int(place) + 1] - fade[int(place)]) * (place - int(place))
    else:
        share = 1 - share
    return distance, share * (row[AREA] + du * row[AREA + 1] + dv * row[AREA + 2])


@inline
def _column(q: Lanes, by_d: Lanes, u: Lanes, k: float) -> Lanes:
    """F of column.py to first order in curvature. The rounding of the difference averages out over
    a stencil."""
    u = where(u == u, u, 0.0)
    by_slant = inverse_sqrt(q + u * u)
    t = u * by_slant
    return by_d - by_slant + t * (t * t * (k / 4) - k / 2)


@inline
def _add_points(
    plane: int,
    stride: int,
    stations: int,
    shrink: int,
    count: int,
    row: np.ndarray,
    points: np.ndarray,
    shift: tuple[float, float],
    fade: np.ndarray,
    sums: int,
    scratch: int,
) -> None:
    """Add the points, each a row, column and weight in the plane, to the sums of one row of
    stations."""
    end, k, plain = scratch, row[CURVATURE], row[PLAIN] > 0
    for n in range(len(points)):
        distance, area = _distance_and_area(
            row, points[n, 1] + shift[0], points[n, 0] + shift[1], fade
        )
        put_address(end, plane + int(points[n, 0]) * stride + 4 * int(points[n, 1]))
        put32(end + 8, distance * distance)
        put32(end + 12, 1 / distance)
        put32(end + 16, area * points[n, 2])
        put32(end + 20, area * points[n, 2] / distance)
        put32(end + 24, area * points[n, 2] * k / 2)
        end += 32 * (area > 0)
    for at in range(0, 4 * count, 64 * BUNDLE):
        scale = load_wide(shrink + at)
        level, added = load_wide(stations + at) * scale, like(scale, 0.0)
        for point in range(scratch, end, 32):
            rise = load_wide(get_address(point) + at) * scale - level
            if plain:
                by_slant = inverse_sqrt(get32(point + 8) + rise * rise)
                added += get32(point + 20) - by_slant * (
                    get32(point + 16) + rise * get32(point + 24)
                )
            else:
                added += get32(point + 16) * _column(get32(point + 8), get32(point + 12), rise, k)
        store(sums + at, load_wide(sums + at) + added)


@kernel
def sum_surface(
    heights: Singles2,
    halo: int,
    rows: Reals2,
    shifts: Reals2,
    starts: Integers,
    points: Reals2,
    shrink: Singles2,
    out: Singles2,
) -> None:
    """Add the near surface to ``out``, which is ``heights`` less its halo, and a multiple of 32
    wide.

    Points ``starts[n]`` to ``starts[n + 1]`` all lie at ``shifts[n]`` in their cells, so they share
    one shifted plane.
    """
    stack_room()
    stride, scratch = heights.strides[0], np.empty(4 * len(points))
    plane, no_fade = np.empty_like(heights), np.empty(0)
    for n in range(len(shifts)):
        own = points[starts[n] : starts[n + 1]]
        top, bottom, left, right = (
            int(own[:, 0].min()),
            int(own[:, 0].max()),
            int(own[:, 1].min()),
            int(own[:, 1].max()),
        )
        across, down = keys(shifts[n, 0]), keys(shifts[n, 1])
        for i in range(halo + top, halo + bottom + len(out)):
            for j in range(halo + left, halo + right + out.shape[1], 16):
                value = splat(0.0)
                for a in range(4):
                    first = address(heights) + (i + a - 1) * stride + 4 * (j - 1)
                    line = (
                        across[0] * load(first)
                        + across[1] * load(first + 4)
                        + across[2] * load(first + 8)
                    )
                    value += down[a] * (line + across[3] * load(first + 12))
                store(address(plane) + i * stride + 4 * j, value)
        for i in range(len(out)):
            offset, sums = (halo + i) * stride + 4 * halo, address(out) + i * out.strides[0]
            _add_points(
                address(plane) + offset,
                stride,
                address(heights) + offset,
                address(shrink) + i * shrink.strides[0],
                out.shape[1],
                rows[i],
                own,
                (shifts[n, 0], shifts[n, 1]),
                no_fade,
                sums,
                address(scratch),
            )


@kernel
def sum_columns(
    heights: Singles2,
    stations: Singles2,
    halo: int,
    rows: Reals2,
    points: Reals2,
    fade: Reals,
    shrink: Singles2,
    out: Singles2,
) -> None:
    """Add the faded columns of ``heights`` to ``out``, for stations at the heights of ``stations``
    (same shape)."""
    stack_room()
    stride, scratch = heights.strides[0], np.empty(4 * len(points))
    for i in range(len(out)):
        offset, sums = (halo + i) * stride + 4 * halo, address(out) + i * out.strides[0]
        _add_points(
            address(heights) + offset,
            stride,
            address(stations) + offset,
            address(shrink) + i * shrink.strides[0],
            out.shape[1],
            rows[i],
            points,
            (0.0, 0.0),
            fade,
            sums,
            address(scratch),
        )


@kernel
def columns_at(
    heights: Singles2,
    halo: int,
    rows: Reals2,
    reach: tuple[int, int],
    fade: Reals,
    nodes: tuple[Integers, Integers],
    levels: Reals3,
) -> np.ndarray:
    """The same sum at a few nodes, each at several heights: ``levels[row, column, level]``."""
    out, width = np.zeros(levels.shape), (2 * reach[1] + 16) // 16 * 16
    pattern = np.zeros((3, 2 * reach[0] + 1, width), np.float32)
    for a in range(len(nodes[0])):
        row = rows[nodes[0][a]]
        for i in range(pattern.shape[1]):
            for j in range(width):
                distance, area = _distance_and_area(
                    row, float(j - reach[1]), float(i - reach[0]), fade
                )
                q = np.float32(max(distance * distance, 1e-6))
                pattern[0, i, j], pattern[1, i, j], pattern[2, i, j] = (
                    q,
                    np.float32(1) / np.sqrt(q),
                    area,
                )
        for b in range(len(nodes[1])):
            corner = (
                address(heights)
                + (halo + nodes[0][a] - reach[0]) * heights.strides[0]
                + 4 * (halo + nodes[1][b] - reach[1])
            )
            for level in range(levels.shape[2]):
                sums, shrink = splat(0.0), 1 / (1 + row[CURVATURE] * levels[a, b, level])
                for i in range(pattern.shape[1]):
                    for j in range(0, 4 * width, 64):
                        at = address(pattern) + 4 * i * width + j
                        if (
                            pattern[2, i, j // 4] > 0
                            or pattern[2, i, j // 4 + 15] > 0
                            or pattern[2, i, j // 4 + 8] > 0
                        ):
                            rise = (
                                load(corner + i * heights.strides[0] + j) - levels[a, b, level]
                            ) * shrink
                            sums += load(at + 2 * pattern.strides[0]) * _column(
                                load(at), load(at + pattern.strides[0]), rise, row[CURVATURE]
                            )
                out[a, b, level] = total(sums) / shrink
    return out
