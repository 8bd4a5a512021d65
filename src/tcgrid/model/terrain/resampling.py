"""A coarse surface at the nodes of a finer lattice whose axes are parallel to its own."""

import numpy as np

from tcgrid.kernels.surface.bicubic import EDGE_REACH
from tcgrid.kernels.surface.sample import NEAREST
from tcgrid.kernels.surface.separable import resample
from tcgrid.model.terrain.lattice import NodePlaces, Window
from tcgrid.model.terrain.surface import Surface


def _separably(surface: Surface, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """On these columns and rows. It is all NaN unless the surface is coarser than they are."""
    heights = np.full((len(row), len(column)), np.nan, np.float32)
    cells = Window(
        *(int(np.floor(end(each))) for each in (row, column) for end in (np.min, np.max))
    )
    window = cells.grown(EDGE_REACH + 3, EDGE_REACH + 3)
    if np.prod(window.shape) > heights.size:
        return heights
    u, v = window.nodes()
    nodes = surface.sample_at(u.ravel(), v.ravel(), NEAREST).reshape(u.shape).astype(np.float32)
    is_missing = np.isnan(nodes)
    column, row = column - window.left, row - window.top
    resample(nodes, column, row, np.empty((len(nodes), len(column)), np.float32), heights)
    if is_missing.any():  # the surface ends with the last pixel that has a height
        nearest_row, nearest_column = (row + 0.5).astype(int), (column + 0.5).astype(int)
        heights[is_missing[nearest_row][:, nearest_column]] = np.nan
    return heights


def at_nodes(surface: Surface, places: NodePlaces, wanted: np.ndarray) -> np.ndarray:
    """The heights that ``surface.owners`` gives, at least at the wanted nodes."""
    lattice, (top, bottom, left, right) = places.lattice, places.window
    own_columns, own_rows = np.arange(left, right, 1.0), np.arange(top, bottom, 1.0)
    heights = _separably(surface, *lattice.index_in(surface.lattice, own_columns, own_rows))
    if (is_left := np.isnan(heights) & wanted).any():
        row, column = np.nonzero(is_left)
        heights[row, column] = surface.owners(*lattice.lonlat(column + left, row + top))[0]
    return heights
