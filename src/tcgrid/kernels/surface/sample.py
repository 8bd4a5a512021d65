"""The height of the bicubic surface at scattered points. See bicubic.py for its terms.

A point's *square* is the 4 x 4 nodes about it. Most squares lie on one page and have no missing
node. Such points are done 16 at a time, one in each lane:

    for each batch of 16 points:
        find the squares of the next batch, and start to fetch them      (_find_squares)
        interpolate in the squares of this batch                         (_interpolate)
        for each point whose result is NaN: do it alone, with care       (_sample_one)

Working one batch ahead hides the wait for memory. A square that is not on one held page is pointed
at a block of NaN, so the fast path needs no branch for it. The two steps pass a *record*:

    byte    0                              128           192           256
            | the 16 squares' addresses    | 16 x u      | 16 x v      |

Here u and v are the points' places in their cells, as float32.
"""

import math
from collections.abc import Mapping

import numpy as np

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.addresses import (
    ADDRESS_BYTES,
    ALL_LANES,
    FLOAT32_BYTES,
    FLOAT64_BYTES,
    VECTOR_BYTES,
    is_known,
    pop_lane,
)
from tcgrid.kernels.runtime.arrays import Integers2, Reals, Truths2
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    floor,
    four_from_each,
    get32,
    get_address,
    get_whole,
    largest,
    load,
    load_parts,
    load_square,
    mask_of,
    maximum,
    minimum,
    prefetch,
    put_address,
    stack_scratch,
    store,
    store_sum,
    store_whole,
    where,
)
from tcgrid.kernels.runtime.vector_type import WIDTH
from tcgrid.kernels.surface.bicubic import (
    EDGE_REACH,
    bicubic,
    copy_nodes,
    extend_edges,
    in_table,
    keys,
    page_of,
    within_page,
    wrapped,
)

# The modes of sampling.
BICUBIC = 0  # the surface
BOUNDED = 1  # the surface, kept within the range of the cell's four corners
NEAREST = 2  # the nearest node

# Offsets in a record.
_U = WIDTH * ADDRESS_BYTES
_V = _U + VECTOR_BYTES
_RECORD_BYTES = _V + VECTOR_BYTES

_CELL_CORNERS = 0b0000_0110_0110_0000  # the four middle lanes of a square

# A square of NaN, with the stride of a page.
_VOID = np.full((4, at.PAGE), np.nan, np.float32)
_VOID_ADDRESS = _VOID.ctypes.data


@inline
def _lacks_page(pages: np.ndarray, period: int, top: int, left: int, side: int) -> bool:
    """Whether a window of ``side`` x ``side`` nodes has a corner on a page that is not held."""
    for corner in range(4):
        down, across = divmod(corner, 2)
        row = top + (side - 1) * down
        column = wrapped(left + (side - 1) * across, period)
        if in_table(pages, row, column) and not pages[page_of(row), page_of(column)]:
            return True
    return False


@inline
def _sample_one(
    pages: np.ndarray,
    period: int,
    column: float,
    row: float,
    mode: int,
    lacking: float,
    scratch: int,
) -> float:
    """The value at one point, whose nodes may be missing or lie on several pages.

    It copies the point's square to ``scratch``. If a node is missing there, it copies a wider
    window of 10 x 10 nodes, and fills the gaps by ``extend_edges``.
    """
    j, i = math.floor(column), math.floor(row)
    square = scratch
    stride = 4 * FLOAT32_BYTES
    for margin in range(0, EDGE_REACH + 1, EDGE_REACH):  # first none, and then EDGE_REACH
        side = 4 + 2 * margin
        top, left = i - 1 - margin, j - 1 - margin
        if is_known(lacking) and _lacks_page(pages, period, top, left, side):
            return lacking
        copy_nodes(pages, period, top, left, side, side, scratch, math.nan)
        stride = FLOAT32_BYTES * side
        square = scratch + margin * (stride + FLOAT32_BYTES)
        nearest_row = 2 if row - i >= 0.5 else 1
        nearest_column = 2 if column - j >= 0.5 else 1
        nearest = float(get32(square + stride * nearest_row + FLOAT32_BYTES * nearest_column))
        if mode == NEAREST or math.isnan(nearest):
            return nearest
        if margin:
            extend_edges(scratch, side, side)
        elif bits(is_known(load(scratch))) == ALL_LANES:
            break
    value = bicubic(square, stride, column - j, row - i)
    if mode == BOUNDED:
        nodes = load_square(square, stride)
        lowest = -largest(where(mask_of(_CELL_CORNERS), -nodes, -math.inf))
        highest = largest(where(mask_of(_CELL_CORNERS), nodes, -math.inf))
        value = min(max(value, lowest), highest)
    return value


@inline
def _find_squares(
    pages: np.ndarray, shape: tuple[int, int], columns: int, rows: int, void: int, record: int
) -> None:
    """Fill a record for 16 points, and start to fetch their squares.

    ``columns`` and ``rows`` are the addresses of 16 float64 each. A square gets the address
    ``void`` unless it lies inside the grid's ``shape`` and on one page that is held.
    """
    j, u = load_parts(columns)
    i, v = load_parts(rows)
    # The page of each square's first node, and that node's place on the page.
    page_column = floor((j - 1) * (1 / at.PAGE))
    page_row = floor((i - 1) * (1 / at.PAGE))
    left = j - 1 - at.PAGE * page_column
    top = i - 1 - at.PAGE * page_row
    in_grid = (j > 0) & (i > 0) & (j < shape[1] - 2) & (i < shape[0] - 2)
    on_one_page = in_grid & (left < at.PAGE - 3) & (top < at.PAGE - 3)

    # The places of u and v first hold the index in the page table, and the offset in the page.
    indices, offsets = record + _U, record + _V
    store_whole(indices, where(on_one_page, page_row * pages.shape[1] + page_column, 0.0))
    store_whole(offsets, where(on_one_page, top * at.ROW_BYTES + FLOAT32_BYTES * left, -1.0))
    for lane in range(WIDTH):
        page = get_address(
            address(pages) + ADDRESS_BYTES * get_whole(indices + FLOAT32_BYTES * lane)
        )
        offset = get_whole(offsets + FLOAT32_BYTES * lane)
        square = page + offset if (page != 0) & (offset >= 0) else void
        put_address(record + ADDRESS_BYTES * lane, square)
        prefetch(square)
        prefetch(square + 3 * at.ROW_BYTES)
    store(record + _U, u)
    store(record + _V, v)


@inline
def _along_row(
    record: int, row: int, weights: tuple[Lanes, ...], datum: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """In one row of each square: the cubic at u, and the two middle nodes, all minus the datum."""
    a, b, c, d = four_from_each(record, row * at.ROW_BYTES)
    a, b, c, d = a - datum, b - datum, c - datum, d - datum
    return weights[0] * a + weights[1] * b + weights[2] * c + weights[3] * d, b, c


@inline
def _interpolate(record: int, mode: int) -> tuple[Lanes, Lanes]:
    """The surface at a record's points, as a datum and the rise above it.

    The datum is the height of the cell's first corner. Float32 rounds the small differences from
    it much less than it would round the heights themselves.
    """
    before, datum, upper_right, after = four_from_each(record, at.ROW_BYTES)
    across = keys(load(record + _U))
    down = keys(load(record + _V))
    before, upper_right, after = before - datum, upper_right - datum, after - datum
    rise = down[1] * (across[0] * before + across[2] * upper_right + across[3] * after)
    rise += (
        down[0] * _along_row(record, 0, across, datum)[0]
        + down[3] * _along_row(record, 3, across, datum)[0]
    )
    lower_row, lower_left, lower_right = _along_row(record, 2, across, datum)
    rise += down[2] * lower_row
    if mode == BOUNDED:
        # The fourth corner is the datum, whose rise is 0. A rise of NaN stays NaN.
        lowest = minimum(minimum(minimum(lower_left, lower_right), upper_right), 0.0)
        highest = maximum(maximum(maximum(lower_left, lower_right), upper_right), 0.0)
        rise = minimum(highest, maximum(lowest, rise))
    return datum, rise


@kernel
def _sample(
    pages: Integers2,
    period: int,
    shape: tuple[int, int],
    column: Reals,
    row: Reals,
    mode: int,
    lacking: float,
    void: int,
    out: Reals,
) -> None:
    """The loop of ``Sampler.fill``, for 16 points or more. ``void`` is the address of _VOID."""
    records = stack_scratch()  # two of them, which are used in turn
    scratch = stack_scratch()
    # The last batch ends with the last point, so it may overlap the batch before it.
    last_start = len(column) - WIDTH
    batches = (len(column) + WIDTH - 1) // WIDTH
    one_turn = shape[0], min(shape[1], period or shape[1])
    for ahead in range(batches + 1):
        offset = FLOAT64_BYTES * min(WIDTH * ahead, last_start)
        record = records + _RECORD_BYTES * (ahead % 2)
        _find_squares(
            pages, one_turn, address(column) + offset, address(row) + offset, void, record
        )
        if ahead == 0:
            continue
        batch = ahead - 1
        start = min(WIDTH * batch, last_start)
        datum, rise = _interpolate(records + _RECORD_BYTES * (batch % 2), mode)
        store_sum(address(out) + FLOAT64_BYTES * start, datum, rise)

        remaining = ALL_LANES if mode == NEAREST else bits(~is_known(rise))
        while remaining:
            lane, remaining = pop_lane(remaining)
            n = start + lane
            u, v = wrapped(column[n], period), row[n]
            out[n] = math.nan
            # Pixels reach half a cell beyond their nodes. A point within 0.001 of a cell of the
            # top or bottom edge, such as a pole, is moved just inside it.
            if -0.501 < u < shape[1] and -0.501 < v < shape[0] - 0.499:
                v = min(max(v, -0.4999), shape[0] - 0.5001)
                out[n] = _sample_one(pages, period, u, v, mode, lacking, scratch)


@kernel
def pages_under(column: Reals, row: Reals, period: int, needed: Truths2, margin: int) -> None:
    """Set ``needed[page row, page column]`` for the pages under each point's square.

    The square is first widened by ``margin`` nodes on every side.
    """
    for n in range(len(column)):
        top = math.floor(row[n]) - 1 - margin
        left = math.floor(column[n]) - 1 - margin
        bottom = top + 3 + 2 * margin
        right = left + 3 + 2 * margin
        j = left
        while j <= right:
            c = wrapped(j, period)
            for page_row in range(max(page_of(top), 0), min(page_of(bottom) + 1, needed.shape[0])):
                if 0 <= page_of(c) < needed.shape[1]:
                    needed[page_row, page_of(c)] = True
            # Go on to the next page, or to the start of the next turn round the Earth.
            j += min(at.PAGE - within_page(c), period - c if period else at.PAGE)


class Sampler:
    """Samples a grid of ``shape`` rows and columns, from the pages that it is given."""

    def __init__(self, shape: tuple[int, int], period: int) -> None:
        self.shape = shape
        self.period = period
        self.table = np.zeros([math.ceil(nodes / at.PAGE) for nodes in shape], np.int64)
        self._pages: dict[tuple[int, int], np.ndarray] = {}  # keeps the table's addresses valid

    def hold(self, pages: Mapping[tuple[int, int], np.ndarray]) -> "Sampler":
        """Add pages of contiguous float32, by their page row and page column.

        A page is never replaced, so other threads may go on sampling.
        """
        for key, page in pages.items():
            if not self.table[key]:
                self.table[key] = self._pages.setdefault(key, page).ctypes.data
        return self

    def fill(
        self, column: np.ndarray, row: np.ndarray, mode: int, lacking: float, out: np.ndarray
    ) -> None:
        """Fill ``out`` with the values at these fractional columns and rows.

        The value is NaN outside the grid, and where the nearest node is missing. A point that needs
        a page that is not held gets the value ``lacking``. If that is NaN, the nodes of such a page
        count as missing.
        """
        count = len(out)
        if count >= WIDTH:
            _sample(
                self.table, self.period, self.shape, column, row, mode, lacking, _VOID_ADDRESS, out
            )
            return
        padded = np.full((3, WIDTH), np.nan)  # the columns, the rows and the values
        padded[:2, :count] = column, row
        self.fill(padded[0], padded[1], mode, lacking, padded[2])
        out[:] = padded[2, :count]
