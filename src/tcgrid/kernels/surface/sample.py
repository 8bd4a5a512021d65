"""The surface at scattered points, from a table of the pages that are held."""

import math
from collections.abc import Mapping

import numpy as np

from tcgrid.kernels.pyramid import layout as at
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
    lowest_bit,
    mask_of,
    maximum,
    minimum,
    prefetch,
    put_address,
    stack_room,
    store,
    store_sum,
    store_whole,
    where,
)
from tcgrid.kernels.surface.bicubic import EDGE_REACH, bicubic, copy_nodes, extend_edges, keys
from tcgrid.kernels.surface.cell_rows import Four

# The bicubic surface, the same kept within the range of the cell's corners, and the nearest node.
BICUBIC, BOUNDED, NEAREST = 0, 1, 2
_ACROSS, _DOWN = 128, 192  # in a record of 256 bytes, after sixteen addresses
_VOID = np.full((4, at.PAGE), np.nan, np.float32)
_VOID_AT = _VOID.ctypes.data


@inline
def _lacks_page(pages: np.ndarray, period: int, row: int, column: int, side: int) -> bool:
    for corner in range(4):
        r, c = row + (side - 1) * (corner >> 1), column + (side - 1) * (corner & 1)
        c = c % period if period else c
        if (
            0 <= r >> 8 < pages.shape[0]
            and 0 <= c >> 8 < pages.shape[1]
            and not pages[r >> 8, c >> 8]
        ):
            return True
    return False


@inline
def _awkward_value(
    pages: np.ndarray, period: int, column: float, row: float, mode: int, lacking: float, room: int
) -> float:
    """At a point whose nodes may be missing, or lie on several pages."""
    j, i = math.floor(column), math.floor(row)
    first, stride = room, 16
    for more in range(0, EDGE_REACH + 1, EDGE_REACH):  # the second time, to fill in what is missing
        side = 4 + 2 * more
        if lacking == lacking and _lacks_page(pages, period, i - 1 - more, j - 1 - more, side):
            return lacking
        copy_nodes(pages, period, i - 1 - more, j - 1 - more, side, side, room, math.nan)
        first, stride = room + 4 * more * (side + 1), 4 * side
        value = float(
            get32(first + stride * (1 + (row - i >= 0.5)) + 4 * (1 + (column - j >= 0.5)))
        )
        if mode == NEAREST or math.isnan(value):
            return value
        if more:
            extend_edges(room, side, side)
        elif bits(load(room) == load(room)) == 0xFFFF:
            break
    value = bicubic(first, stride, column - j, row - i)
    if mode == BOUNDED:
        nodes = load_square(first, stride)
        value = max(value, -largest(where(mask_of(0x0660), -nodes, -math.inf)))
        value = min(value, largest(where(mask_of(0x0660), nodes, -math.inf)))
    return value


@inline
def _row_at(squares: int, row: int, across: Four, datum: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Along one row of each square: the surface, and the two middle nodes, all less the datum."""
    a, b, c, d = four_from_each(squares, row * at.ROW_BYTES)
    a, b, c, d = a - datum, b - datum, c - datum, d - datum
    return across[0] * a + across[1] * b + across[2] * c + across[3] * d, b, c


@inline
def _find_squares(
    pages: np.ndarray, shape: tuple[int, int], column: int, row: int, void: int, record: int
) -> None:
    """From the addresses of sixteen columns and rows, fill a record with the address of each one's
    4 x 4 nodes and its place among them, and start to fetch them. A square that no one page holds
    is given the void's."""
    (j, u), (i, v) = load_parts(column), load_parts(row)
    across, down = floor((j - 1) * (1 / at.PAGE)), floor((i - 1) * (1 / at.PAGE))
    left, top = j - 1 - at.PAGE * across, i - 1 - at.PAGE * down
    whole = (j > 0) & (i > 0) & (j < shape[1] - 2) & (i < shape[0] - 2)
    whole = whole & (left < at.PAGE - 3) & (top < at.PAGE - 3)
    store_whole(record + _ACROSS, where(whole, down * pages.shape[1] + across, 0.0))
    store_whole(record + _DOWN, where(whole, top * at.ROW_BYTES + 4 * left, -1.0))
    for lane in range(16):
        page = get_address(address(pages) + 8 * get_whole(record + _ACROSS + 4 * lane))
        offset = get_whole(record + _DOWN + 4 * lane)
        square = page + offset if (page != 0) & (offset >= 0) else void
        put_address(record + 8 * lane, square)
        prefetch(square)
        prefetch(square + 3 * at.ROW_BYTES)
    store(record + _ACROSS, u)
    store(record + _DOWN, v)


@inline
def _surface_at(record: int, mode: int) -> tuple[Lanes, Lanes]:
    """The height of each square's second node in its second row, and the surface's above that."""
    a, datum, c, d = four_from_each(record, at.ROW_BYTES)
    across, down = keys(load(record + _ACROSS)), keys(load(record + _DOWN))
    a, c, d = a - datum, c - datum, d - datum
    rise = down[1] * (across[0] * a + across[2] * c + across[3] * d)
    rise += (
        down[0] * _row_at(record, 0, across, datum)[0]
        + down[3] * _row_at(record, 3, across, datum)[0]
    )
    along, left, right = _row_at(record, 2, across, datum)
    rise += down[2] * along
    if mode == BOUNDED:
        least, most = minimum(minimum(left, right), c), maximum(maximum(left, right), c)
        rise = minimum(maximum(most, 0.0), maximum(minimum(least, 0.0), rise))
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
    """At sixteen points or more: NaN outside the grid and where the nearest node is missing.
    ``lacking`` is given where a page is not held, unless it is NaN, and ``void`` is the address of
    four rows of NaN."""
    records, room, last = stack_room(), stack_room(), len(column) - 16
    inner = shape[0], min(shape[1], period or shape[1])
    for step in range((last + 15) // 16 + 2):  # the squares are found one step ahead
        ahead, start = min(16 * step, last), min(16 * step - 16, last)
        record = records + 256 * (step & 1)
        _find_squares(
            pages, inner, address(column) + 8 * ahead, address(row) + 8 * ahead, void, record
        )
        if step == 0:
            continue
        record = records + 256 * (~step & 1)
        datum, rise = _surface_at(record, mode)
        store_sum(address(out) + 8 * start, datum, rise)
        rest = bits(rise == rise) * (mode != NEAREST) ^ 0xFFFF
        while rest:
            n, rest = start + lowest_bit(rest), rest & (rest - 1)
            u, v = column[n] % period if period else column[n], row[n]
            out[n] = math.nan
            if -0.501 < u < shape[1] and -0.501 < v < shape[0] - 0.499:
                v = min(max(v, -0.4999), shape[0] - 0.5001)
                out[n] = _awkward_value(pages, period, u, v, mode, lacking, room)


@kernel
def pages_under(column: Reals, row: Reals, period: int, needed: Truths2, more: int) -> None:
    """Mark the pages that hold the 4 x 4 nodes around each point, and so many more each way."""
    for n in range(len(column)):
        top, left = math.floor(row[n]) - 1 - more, math.floor(column[n]) - 1 - more
        c, right = left, left + 3 + 2 * more
        while c <= right:
            wrapped = c % period if period else c
            for r in range(max(top >> 8, 0), min((top + 3 + 2 * more >> 8) + 1, needed.shape[0])):
                if 0 <= wrapped >> 8 < needed.shape[1]:
                    needed[r, wrapped >> 8] = True
            c += min(at.PAGE - (wrapped & 255), period - wrapped if period else at.PAGE)


class Sampler:
    """Values at places in a lattice, from the pages that it is given."""

    def __init__(self, shape: tuple[int, int], period: int) -> None:
        self.shape, self.period = shape, period
        self.table = np.zeros([-(-nodes // at.PAGE) for nodes in shape], np.int64)
        self._pages: dict[tuple[int, int], np.ndarray] = {}  # the table needs them alive

    def hold(self, pages: Mapping[tuple[int, int], np.ndarray]) -> "Sampler":
        """Pages are never replaced, so other threads may go on sampling."""
        for key, page in pages.items():
            if not self.table[key]:
                self.table[key] = self._pages.setdefault(key, page).ctypes.data
        return self

    def fill(
        self, column: np.ndarray, row: np.ndarray, mode: int, lacking: float, out: np.ndarray
    ) -> None:
        if len(out) < 16:
            padded = np.full((3, 16), np.nan)
            padded[:2, : len(out)] = column, row
            self.fill(padded[0], padded[1], mode, lacking, padded[2])
            out[:] = padded[2, : len(out)]
        else:
            _sample(self.table, self.period, self.shape, column, row, mode, lacking, _VOID_AT, out)
