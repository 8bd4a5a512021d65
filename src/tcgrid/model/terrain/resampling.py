"""A coarse surface at the nodes of a finer lattice whose axes are parallel to its own.

The bicubic surface is separable. So it is taken along the few coarse rows first, and then down the
columns. That is much quicker than sampling it point by point.
"""

import numpy as np

from tcgrid.kernels.surface.bicubic import keys
from tcgrid.kernels.surface.sample import NEAREST
from tcgrid.model.terrain.lattice import NodePlaces
from tcgrid.model.terrain.surface import Surface

_keys = keys.__wrapped__  # type: ignore[attr-defined]


def _taps(places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes that some places need, each place's four among those, and their weights."""
    first = np.floor(places)
    nodes, which = np.unique(first + np.arange(-1, 3)[:, None], return_inverse=True)
    return nodes, which.reshape(4, -1), np.array(_keys(places - first))


def _separably(surface: Surface, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """On these columns and rows. It is NaN wherever any of the 4 x 4 nodes is missing."""
    (columns, across, x_weights), (rows, down, y_weights) = _taps(column), _taps(row)
    if len(columns) * len(rows) > len(column) * len(row):
        return np.full((len(row), len(column)), np.nan, np.float32)
    nodes = surface.sample_at(*(each.ravel() for each in np.meshgrid(columns, rows)), NEAREST)
    nodes = nodes.reshape(len(rows), len(columns))
    along_rows = sum(nodes[:, across[n]] * x_weights[n] for n in range(4))
    along_rows, y_weights = np.asarray(along_rows, np.float32), y_weights.astype(np.float32)
    # Differences from the second row keep more digits in float32, and leave a plain level.
    second = along_rows[down[1]]
    return second + sum((along_rows[down[n]] - second) * y_weights[n, :, None] for n in (0, 2, 3))


def at_nodes(surface: Surface, places: NodePlaces, wanted: np.ndarray) -> np.ndarray:
    """The heights of a chain of surfaces, as ``owners`` gives them, at least at the wanted nodes."""
    lattice, (top, bottom, left, right) = places
    own_columns, own_rows = np.arange(left, right, 1.0), np.arange(top, bottom, 1.0)
    heights = _separably(surface, *lattice.index_in(surface.lattice, own_columns, own_rows))
    if (is_left := np.isnan(heights) & wanted).any():
        row, column = np.nonzero(is_left)
        heights[row, column] = surface.owners(*lattice.lonlat(column + left, row + top))[0]
    return heights
