"""The prism method: Ayhan and Kahveci's three zones of rectangular prisms, for one surface.

    +-----------+---+---+---+-----------+
    |           |   |   |   |           |     outer zone    one prism for each outer cell
    |           +---+---+---+           |
    |   outer   |   | x |   |   outer   |     middle zone   one for each middle cell
    |           +---+---+---+           |
    |           |   |   |   |           |     inner zone    23 x 23 for the 3 x 3 middle cells
    +-----------+---+---+---+-----------+                   about the station x

An outer cell is a block of middle cells, and has their mean height. For each station:

    project the outer cells' corners onto the tangent plane              (prism_cells.py)
    for each 16 outer cells of a row:
        add the distant ones together                                    (_add_outer)
        for each of the others:
            if it reaches inside the middle radius, or holds part of the inner zone:
                add its middle cells, row by row                         (_add_middle)
                if it holds the station: add the inner zone              (prism_inner.py)
            otherwise add it as one prism

prism_sum.py chooses each prism's formula, and shares the prism between the rings.
"""

import numpy as np

from tcgrid.kernels.methods.prism_cells import (
    MiddleRow,
    middle_row,
    project_corners,
    quad_at,
    quads_from,
    rectangle_of,
)
from tcgrid.kernels.methods.prism_inner import add_inner_zone, surface_through
from tcgrid.kernels.methods.prism_sum import (
    QUEUE_SIZE,
    WEIGHT,
    Station,
    add_distant,
    add_prism,
    cell_at,
    flush,
)
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, first_lanes, pop_lane
from tcgrid.kernels.runtime.arrays import Integers2, Reals, Reals2, Reals3, Singles3, Truths2
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import bits, lane_number, maximum, splat, sqrt, stack_scratch
from tcgrid.kernels.runtime.vector_type import WIDTH

INNER, MIDDLE, OUTER = range(3)  # the zones

# The columns of the table of stations. Heights are in metres.
COLUMN = 0  # the station's place, in middle cells from the corner of the array of outer cells
ROW = 1
HEIGHT = 2
BASE = 3  # the height from which the prisms rise
LEVEL = 4  # a height that replaces every top, or NaN
CURVATURE = 5  # of the Earth, in 1/m
TARGET = 6  # the height to which the inner surface is brought at the station, or NaN
FLOOR = 7  # the inner surface is raised to this height


@inline
def _add_inner(
    record: np.ndarray,
    corners: int,
    weights: np.ndarray,
    row: MiddleRow,
    station: Station,
    sums: int,
) -> None:
    """Add the inner zone. ``record`` is the station's row of the table, and ``row`` holds it."""
    u0 = record[COLUMN] % 1 + 1
    v0 = record[ROW] % 1 + 1
    surface = surface_through(
        corners, u0, v0, row.side_u, row.side_v, record[TARGET], record[FLOOR]
    )
    add_inner_zone(surface, weights, station, sums)


@inline
def _add_middle(
    middle: np.ndarray, row: MiddleRow, home: tuple[int, int], station: Station, sums: int
) -> None:
    """Add a row of middle cells, except for the 3 x 3 about the station's own cell, ``home``."""
    home_row, home_column = home
    end = row.left + row.cells
    dx, dy = splat(row.side_u), splat(row.side_v)
    for first in range(row.left, end, WIDTH):
        # The centre of the cell in lane 0.
        steps = first - row.left + 0.5
        x, y = row.x + row.step_x * steps, row.y + row.step_y * steps
        mask = first_lanes(end - first)
        if abs(row.row - home_row) <= 1:
            mask &= bits(abs(lane_number() + (first - home_column)) > 1)
        xs, ys = x + row.step_x * lane_number(), y + row.step_y * lane_number()
        cells = address(middle) + row.row * middle.strides[1] + FLOAT32_BYTES * first
        mask = add_distant(xs, ys, dx, dy, cells, middle.strides[0], mask, station, sums)
        while mask:
            lane, mask = pop_lane(mask)
            cell = cell_at(middle, row.row, first + lane, station)
            cell_x, cell_y = x + row.step_x * lane, y + row.step_y * lane
            add_prism(cell_x, cell_y, row.side_u, row.side_v, cell, station, sums)


@inline
def _add_outer(
    outer: np.ndarray,
    plane32: np.ndarray,
    i: int,
    j: int,
    mask: int,
    middle_radius: float,
    wanted: bool,
    station: Station,
    sums: int,
) -> int:
    """Add the distant ones of the outer cells in ``mask``, which are in row i from column j on.

    It returns the mask of those that are left. They include all that may have to be subdivided.
    If the outer zone is not ``wanted``, the distant cells are dropped.
    """
    x, y, dx, dy = rectangle_of(quads_from(plane32, i, j))
    # No point of a cell is more than (dx + dy)/2 from its centre, and 0.51 allows for rounding.
    # The second limit keeps back the cells next to the station, which may hold the inner zone.
    limit = maximum(middle_radius + 0.51 * (dx + dy), 2 * (dx + dy))
    distant = mask & bits(sqrt(x * x + y * y) > limit)
    remaining = mask & ~distant
    if wanted:
        cells = address(outer) + i * outer.strides[1] + FLOAT32_BYTES * j
        remaining |= add_distant(x, y, dx, dy, cells, outer.strides[0], distant, station, sums)
    return remaining


def work_arrays(rows: int, columns: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``plane``, ``plane32`` and ``queue`` of ``sum_zones``, for so many corners of outer cells."""
    plane = np.empty((2, rows, columns))
    plane32 = np.zeros((2, rows, columns + WIDTH), np.float32)
    return plane, plane32, np.zeros(QUEUE_SIZE)


@kernel
def sum_zones(
    positions: Reals3,
    outer: Singles3,
    middle: Singles3,
    first: tuple[int, int],
    split: tuple[int, int],
    stations: Reals2,
    frames: Reals3,
    windows: Integers2,
    corners: Reals3,
    wanted: Truths2,
    rules: tuple[float, float, float],
    sloping: bool,
    edges: Reals,
    plane: Reals3,
    plane32: Singles3,
    queue: Reals,
    out: Reals3,
    counts: Reals,
) -> None:
    """Add the upward attraction per unit of G and density to ``out[station, zone, ring]``, in m.

    The cells:
        positions       the outer cells' Earth-centred corners, as [axis, row, column]
        outer, middle   the arrays of cells (see prism_sum.py)
        first           the outer cell at which ``middle`` starts
        split           the rows and the columns of middle cells in an outer cell

    For each station:
        stations        its row of the table of stations
        frames          its position, and unit vectors along the rows and across them
        windows         the outer cells that it needs: top, bottom, left and right
        corners         the 4 x 4 heights of its inner zone
        wanted          which of the three zones to sum

    The others:
        rules           the middle radius, and the limits ``exact_below`` and ``point_above``
        sloping         whether the prisms' tops are tilted planes
        edges           the radii between the rings, with the innermost and the outermost
        plane, plane32, queue    scratch memory from ``work_arrays``
        counts          is increased by the number of exact, MacMillan and point-mass prisms
    """
    stack_scratch()
    middle_radius, exact_below, point_above = rules
    split_rows, split_columns = split
    for n in range(len(stations)):
        record = stations[n]
        station = Station(
            height=record[HEIGHT],
            base=record[BASE] - record[HEIGHT],
            level=record[LEVEL] - record[HEIGHT],
            curvature=record[CURVATURE],
            exact_below=exact_below,
            point_above=point_above,
            sloping=sloping,
            edges=address(edges),
            rings=len(edges) - 1,
            counts=address(counts),
            queue=address(queue),
        )
        sums = address(out) + n * out.strides[0]
        inner_sums = sums + INNER * out.strides[1]
        middle_sums = sums + MIDDLE * out.strides[1]
        outer_sums = sums + OUTER * out.strides[1]
        project_corners(
            positions, frames[n], windows[n], record[ROW], record[COLUMN], split, plane, plane32
        )
        # The station's own cell in the array of middle cells.
        r = int(record[ROW]) - first[0] * split_rows
        c = int(record[COLUMN]) - first[1] * split_columns

        for i in range(windows[n, 0], windows[n, 1]):
            for start in range(windows[n, 2], windows[n, 3], WIDTH):
                mask = first_lanes(windows[n, 3] - start)
                mask = _add_outer(
                    outer, plane32, i, start, mask, middle_radius, wanted[n, OUTER], station,
                    outer_sums,
                )  # fmt: skip
                while mask:
                    lane, mask = pop_lane(mask)
                    j = start + lane
                    quad = quad_at(plane, i, j)
                    x, y, dx, dy = rectangle_of(quad)
                    nearest2 = max(abs(x) - dx / 2, 0.0) ** 2 + max(abs(y) - dy / 2, 0.0) ** 2
                    # This outer cell's first middle cell.
                    top = (i - first[0]) * split_rows
                    left = (j - first[1]) * split_columns
                    has_middle = 0 <= top < middle.shape[1] and 0 <= left < middle.shape[2] - WIDTH
                    has_inner = (
                        top - 1 <= r <= top + split_rows and left - 1 <= c <= left + split_columns
                    )
                    is_subdivided = has_middle and (nearest2 < middle_radius**2 or has_inner)
                    if not is_subdivided:
                        if wanted[n, OUTER]:
                            cell = cell_at(outer, i, j, station)
                            add_prism(x, y, dx, dy, cell, station, outer_sums)
                        continue
                    for k in range(split_rows):
                        row = middle_row(quad, dy, top, left, k, split)
                        has_station = row.row == r and left <= c < left + split_columns
                        if wanted[n, INNER] and has_station:
                            weights = middle[WEIGHT, r - 1 : r + 2, c - 1 : c + 2]
                            heights = address(corners[n])
                            _add_inner(record, heights, weights, row, station, inner_sums)
                        if wanted[n, MIDDLE]:
                            _add_middle(middle, row, (r, c), station, middle_sums)
        flush(station.queue)
