"""The bicubic surface through the nodes (Keys 1981, a = -0.5), and what happens where nodes are
missing."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tcgrid.kernels import layout as at
from tcgrid.kernels.jit import address, inline, kernel
from tcgrid.kernels.lanes import get32, load, load_square, put32, store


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
    i = 0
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
                    rise = height - get32(first + inner * step) if 0 <= inner < count else math.nan
                    put32(
                        first + j * step,
                        height + (0.0 if math.isnan(rise) else rise) * abs(j - edge),
                    )
            i = end
        else:
            i += 1


@inline
def extend_edges(first: int, rows: int, columns: int) -> None:
    """Give the missing nodes next to valid ones a height, so that the surface reaches the last
    pixel's edge."""
    for i in range(rows):
        _extend_line(first + 4 * i * columns, 4, columns)
    for j in range(columns):
        _extend_line(first + 4 * j, 4 * columns, rows)


@kernel
def _sample(
    pages: np.ndarray, period: int, column: np.ndarray, row: np.ndarray, mode: int
) -> np.ndarray:
    """Values at points; NaN where the nearest node is missing.

    Mode 0 is the bicubic surface, 1 the same kept within the range of the cell's corners, 2 the
    nearest node.
    """
    out = np.full(len(column), np.nan)
    nodes = np.empty((4, 4), np.float32)
    first = address(nodes)
    for n in range(len(column)):
        j, i = math.floor(column[n]), math.floor(row[n])
        u, v = column[n] - j, row[n] - i
        on_one_page = (
            0 < i & 255 < 254
            and 0 < j & 255 < 254
            and 0 <= i >> 8 < pages.shape[0]
            and 0 <= j >> 8 < pages.shape[1]
        )
        if on_one_page and pages[i >> 8, j >> 8] and not 0 < period < j + 3:
            store(
                first,
                load_square(
                    pages[i >> 8, j >> 8] + ((i & 255) - 1) * at.ROW_BYTES + 4 * ((j & 255) - 1),
                    at.ROW_BYTES,
                ),
            )
        else:
            copy_nodes(pages, period, i - 1, j - 1, 4, 4, first, math.nan)
        value = float(nodes[1 + (v >= 0.5), 1 + (u >= 0.5)])
        if mode < 2 and not math.isnan(value):
            value = bicubic(first, 16, u, v)
            if math.isnan(value):
                extend_edges(first, 4, 4)
                value = bicubic(first, 16, u, v)
            if mode == 1:
                value = max(value, min(nodes[1, 1], nodes[1, 2], nodes[2, 1], nodes[2, 2]))
                value = min(value, max(nodes[1, 1], nodes[1, 2], nodes[2, 1], nodes[2, 2]))
        out[n] = value
    return out


@kernel
def pages_under(
    column: np.ndarray, row: np.ndarray, period: int, needed: np.ndarray, more: int
) -> None:
    """Mark the pages that hold the 4 x 4 nodes around each point, and so many more each way."""
    for n in range(len(column)):
        for r in (math.floor(row[n]) - 1 - more, math.floor(row[n]) + 2 + more):
            for c in range(math.floor(column[n]) - 1 - more, math.floor(column[n]) + 3 + more):
                page = (c % period if period else c) >> 8
                if 0 <= r >> 8 < needed.shape[0] and 0 <= page < needed.shape[1]:
                    needed[r >> 8, page] = True


class Sampler:
    """Values at places in a lattice, from the pages that hold them."""

    def __init__(
        self, pages: Mapping[tuple[int, int], np.ndarray], shape: tuple[int, int], period: int
    ) -> None:
        self._pages, self._period = pages, period  # the table's addresses need the pages alive
        self._table = np.zeros(shape, np.int64)
        for key, page in pages.items():
            self._table[key] = page.ctypes.data

    def __call__(self, column: np.ndarray, row: np.ndarray, mode: int) -> np.ndarray:
        return _sample(self._table, self._period, column, row, mode)

    def apply(self, reader: Callable[..., np.ndarray], *places: np.ndarray) -> np.ndarray:
        """Run another kernel that takes the table of pages, the period, columns and rows."""
        return reader(self._table, self._period, *places)
