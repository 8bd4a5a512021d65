"""The loop over the cells of a station's near zone, which the correction and the field share.

for each row of cells, sixteen cells at a time:
    choose the cells for which 2 x 2 Gauss points are enough             (smooth_cells)
    add those points                                                     (add_points)
    for each other cell:
        add it in as many pieces as it needs; see pieces.py              (add_cell)
"""

from typing import Any

from tcgrid.kernels.pyramid.station import Station
from tcgrid.kernels.runtime.addresses import Address, without_lowest
from tcgrid.kernels.runtime.jit import Kernel, inline
from tcgrid.kernels.runtime.simd import lowest_bit
from tcgrid.kernels.surface.cell_rows import cell_row, columns_in_range, row_points
from tcgrid.kernels.surface.patch import Patch


def make_cell_loop(smooth_cells: Kernel, add_points: Kernel, add_cell: Kernel) -> Kernel:
    """Build the loop for one kind of sum, from three ``@inline`` functions.

    Each of them takes ``station, context, patch`` first. The loop passes ``context`` on unread.

    ``smooth_cells(..., row)``
        The lanes of a ``CellRow`` for which 2 x 2 points are enough.
    ``add_points(..., points, in_bump)``
        Add ``Points``. If ``in_bump`` is false, they are known to lie outside the bump.
    ``add_cell(..., i, j, stack)``
        Add one cell, with scratch memory for a stack of pieces.
    """

    @inline
    def add_cells(station: Station, context: Any, patch: Patch, stack: Address) -> None:
        clear = max(station.cell, station.bump_radius)
        for i in range(1, patch.rows - 2):
            first, end = columns_in_range(patch, station.cell, i)
            for j in range(first, end, 16):
                row = cell_row(patch, i, j, end - j, clear)
                smooth = smooth_cells(station, context, patch, row)
                if smooth:
                    for n in range(4):
                        points = row_points(patch, row, i, j, n, smooth)
                        add_points(station, context, patch, points, False)
                others = row.wanted & ~smooth
                while others:
                    add_cell(station, context, patch, i, j + lowest_bit(others), stack)
                    others = without_lowest(others)

    return add_cells
