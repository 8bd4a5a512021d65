"""The bicubic surface through the nodes (Keys 1981, a = -0.5), and what happens where nodes are
missing."""

import math
from typing import Any

import numpy as np

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    get32,
    load,
    put32,
    store,
)

# The height that extend_edges gives a missing node depends on the nodes within so many of it.
EDGE_REACH = 3


@inline
def keys(t: Any) -> tuple[Any, Any, Any, Any]:
    """Weights of the nodes at -1, 0, 1 and 2 for a point at t. Takes a number or lanes."""
    t2 = t * t
    return (
        t * (t * (1 - 0.5 * t) - 0.5),
        1 + t2 * (1.5 * t - 2.5),
        t * (0.5 + t * (2 - 1.5 * t)),
        t2 * (0.5 * t - 0.5),
    )


@inline
def bicubic(first: int, stride: int, u: Any, v: Any) -> Any:
    """The surface at (u, v) in a cell, from the address of its 4 x 4 nodes. Takes numbers or
    lanes."""
    a, b, c, d = keys(u)
    down = keys(v)
    value = 0 * u
    for i in range(4):
        row = first + i * stride
        value += down[i] * (
            a * get32(row) + b * get32(row + 4) + c * get32(row + 8) + d * get32(row + 12)
        )
    return value


@inline
def copy_nodes(
    pages: np.ndarray,
    period: int,
    row: int,
    column: int,
    rows: int,
    columns: int,
    out: int,
    fill: float,
) -> None:
    """Copy a window of nodes from a table of page addresses. Columns repeat after ``period``,
    unless it is 0."""
    for i in range(rows):
        r, j = row + i, 0
        while j < columns:
            c = (column + j) % period if period else column + j
            run = min(columns - j, at.PAGE - (c & 255), period - c if period else columns)
            known = 0 <= r >> 8 < pages.shape[0] and 0 <= c >> 8 < pages.shape[1]
            page = pages[r >> 8, c >> 8] if known else 0
            source, target = (
                page + (r & 255) * at.ROW_BYTES + 4 * (c & 255),
                out + 4 * (i * columns + j),
            )
            whole = run if page and run >= 16 else 0
            for n in range(0, whole, 16):
                store(target + 4 * min(n, run - 16), load(source + 4 * min(n, run - 16)))
            for n in range(whole, run):
                put32(target + 4 * n, get32(source + 4 * n) if page else fill)
            j += run


@inline
def _extend_line(first: int, step: int, count: int) -> None:
    """Continue each run of heights along a straight line, by up to two nodes at both ends."""
    i = known = 0  # the run of heights before node i starts at ``known``
    while i < count:
        if math.isnan(get32(first + i * step)):
            end = i
            while end < count and math.isnan(get32(first + end * step)):
                end += 1
            for j in range(i, end):
                backwards = i > 0 and (end == count or j - i < end - j)
                edge, inner = (i - 1, i - 2) if backwards else (end, end + 1)
                if edge < count and abs(j - edge) <= 2:
                    height = get32(first + edge * step)
                    rise = (
                        height - get32(first + inner * step) if known <= inner < count else math.nan
                    )
                    put32(
                        first + j * step,
                        height + (0.0 if math.isnan(rise) else rise) * abs(j - edge),
                    )
            i = known = end
        else:
            i += 1


@inline
def extend_edges(first: int, rows: int, columns: int) -> None:
    """Give the missing nodes next to valid ones a height, so that the surface reaches the last
    pixel's edge."""
    for n in range(rows + columns):  # one call, since each is compiled into the caller
        line = (4 * n * columns, 4, columns) if n < rows else (4 * (n - rows), 4 * columns, rows)
        _extend_line(first + line[0], line[1], line[2])
