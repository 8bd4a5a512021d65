"""The bicubic surface through a DEM's nodes, and the copying and padding of nodes for it.

The surface is Keys' (1981) cubic convolution with a = -0.5. It passes through the nodes, has a
continuous slope, and reproduces any quadratic. In one cell it depends on 4 x 4 nodes:

            column  -1    0    1    2
        row -1       o    o    o    o
             0       o    o----o    o        The point x is at (u, v), where u runs
                          | x  |             along the row and v down the column,
             1       o    o----o    o        each from 0 to 1.
             2       o    o    o    o

Nodes are float32, and a missing node is NaN. A DEM is held in pages of 256 x 256 nodes. A *page
table* is an array [page row, page column] of their addresses, with 0 for a page that is not held.
A grid that goes round the Earth has a *period*, after which its columns repeat. Other grids have
the period 0.
"""

import math
from typing import Any

import numpy as np

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import get32, load, put32, store
from tcgrid.kernels.runtime.vector_type import WIDTH

# extend_edges fills this many missing nodes beyond a valid one. The 4 x 4 nodes about a point
# reach that far from its nearest node.
_EXTENSION = 2
# A filled height depends on nodes up to this far away, because its slope needs one node more.
EDGE_REACH = _EXTENSION + 1

_PAGE_BITS = at.PAGE.bit_length() - 1


@inline
def keys(t: Any) -> tuple[Any, Any, Any, Any]:
    """Keys' weights of the nodes at -1, 0, 1 and 2, for a point at t from 0 to 1.

    It takes a number or a vector.
    """
    t2 = t * t
    return (
        t * (t * (1 - 0.5 * t) - 0.5),
        1 + t2 * (1.5 * t - 2.5),
        t * (0.5 + t * (2 - 1.5 * t)),
        t2 * (0.5 * t - 0.5),
    )


@inline
def bicubic(first: int, stride: int, u: Any, v: Any) -> Any:
    """The surface at (u, v) in one cell. u and v are both numbers or both vectors.

    ``first`` is the address of the node at row -1 and column -1. The rows of nodes start
    ``stride`` bytes apart.
    """
    a, b, c, d = keys(u)
    down = keys(v)
    value = 0 * u  # a zero of the same type as u
    for i in range(4):
        row = first + i * stride
        value += down[i] * (
            a * get32(row)
            + b * get32(row + FLOAT32_BYTES)
            + c * get32(row + 2 * FLOAT32_BYTES)
            + d * get32(row + 3 * FLOAT32_BYTES)
        )
    return value


@inline
def page_of(index: int) -> int:
    """The page row or page column of a grid's row or column: index // 256."""
    return index >> _PAGE_BITS


@inline
def within_page(index: int) -> int:
    """A grid's row or column, counted from the start of its page: index % 256."""
    return index & (at.PAGE - 1)


@inline
def offset_in_page(row: int, column: int) -> int:
    """The bytes from the start of its page to the node at this row and column of the grid."""
    return within_page(row) * at.ROW_BYTES + FLOAT32_BYTES * within_page(column)


@inline
def wrapped(column: int, period: int) -> int:
    """The same column in the grid's first turn round the Earth. It also takes a float."""
    return column % period if period else column


@inline
def in_table(pages: np.ndarray, row: int, column: int) -> bool:
    """Whether the page table has an entry for this node."""
    return 0 <= page_of(row) < pages.shape[0] and 0 <= page_of(column) < pages.shape[1]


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
    """Copy ``rows`` x ``columns`` nodes from their pages to the address ``out``, without gaps.

    The window's first node is at (row, column) in the grid. Nodes of pages that are not held, or
    are outside the table, get the value ``fill``. Each row is copied in runs. A run ends at the
    end of the window, of a page or of the period.
    """
    for i in range(rows):
        r = row + i
        j = 0
        while j < columns:
            c = wrapped(column + j, period)
            run = min(columns - j, at.PAGE - within_page(c), period - c if period else columns)
            page = pages[page_of(r), page_of(c)] if in_table(pages, r, c) else 0
            source = page + offset_in_page(r, c)
            target = out + FLOAT32_BYTES * (i * columns + j)
            if page and run >= WIDTH:
                for n in range(0, run, WIDTH):
                    # The last vector overlaps the one before it, so that it ends with the run.
                    offset = FLOAT32_BYTES * min(n, run - WIDTH)
                    store(target + offset, load(source + offset))
            else:
                for n in range(run):
                    put32(
                        target + FLOAT32_BYTES * n,
                        get32(source + FLOAT32_BYTES * n) if page else fill,
                    )
            j += run


@inline
def _extend_line(first: int, step: int, count: int) -> None:
    """Continue each run of valid nodes along a straight line, by up to two nodes at both ends.

    The line has ``count`` nodes, ``step`` bytes apart. A missing node is filled from the nearer
    end of its gap. ``edge`` is the valid node at that end, and ``inner`` is the node behind it:

        run_start         i                             end
        o     o     o     x     x     .     x     x     o     o
            inner  edge                                edge  inner

    Here o is a valid node, x is filled, and . stays missing.
    A run of one node has no slope, and is continued level.
    """
    i = 0
    run_start = 0
    while i < count:
        if not math.isnan(get32(first + i * step)):
            i += 1
            continue
        end = i  # becomes the first valid node after the gap, or ``count``
        while end < count and math.isnan(get32(first + end * step)):
            end += 1
        for j in range(i, end):
            from_before = i > 0 and (end == count or j - i < end - j)
            edge, inner = (i - 1, i - 2) if from_before else (end, end + 1)
            if edge < count and abs(j - edge) <= _EXTENSION:
                height = get32(first + edge * step)
                has_inner = run_start <= inner < count  # and it was not filled in this pass
                rise = height - get32(first + inner * step) if has_inner else math.nan
                slope = 0.0 if math.isnan(rise) else rise
                put32(first + j * step, height + slope * abs(j - edge))
        i = run_start = end


@inline
def extend_edges(first: int, rows: int, columns: int) -> None:
    """Give heights to the missing nodes near valid ones, in a window that ``copy_nodes`` made.

    The surface then reaches the outer edge of the last valid pixel. The rows are extended first,
    and then the columns.
    """
    row_bytes = FLOAT32_BYTES * columns
    # One loop serves both directions, because every call is compiled into the caller again.
    for n in range(rows + columns):
        if n < rows:
            offset, step, count = n * row_bytes, FLOAT32_BYTES, columns
        else:
            offset, step, count = FLOAT32_BYTES * (n - rows), row_bytes, rows
        _extend_line(first + offset, step, count)
