"""Checks shared sums against the ordinary method, and tries a greater effort where they fail."""

from collections.abc import Callable

import numpy as np

from tcgrid.forward.grid import sharing
from tcgrid.forward.grid.quantity import Quantity
from tcgrid.model.terrain.lattice import Window

_CHECKS = 150  # random nodes of a block, besides its corners and its suspects
_STRIPE_SHARE = 0.6  # of the tolerance, for the two nodes that stand for a rectangle of a stripe

# The ordinary method: (longitudes, latitudes, a factor for its tolerances) -> [component, node].
Ordinary = Callable[[np.ndarray, np.ndarray, float], np.ndarray]
# The errors at some flat indices of a block, in tolerances, with that factor.
_Errors = Callable[[sharing.Shared, np.ndarray, float], np.ndarray]


def _drop_stripes(shared: sharing.Shared, errors_at: _Errors) -> None:
    """Check each rectangle of a stripe, and set it to NaN if it may miss the tolerance."""
    if not shared.stripes:
        return
    probes = np.concatenate([stripe.probes for stripe in shared.stripes])
    errors = errors_at(shared, probes, 1.0).reshape(len(shared.stripes), -1)
    for n in np.flatnonzero(errors.max(axis=1) > _STRIPE_SHARE):
        # A stripe fades slowly, so the rectangles around this one may be nearly as far off.
        failed = shared.stripes[n].window
        top, bottom, left, right = failed.grown(*failed.shape)
        shared.values[:, max(top, 0) : bottom, max(left, 0) : right] = np.nan


def checked_block(
    quantity: Quantity, window: Window, ordinary: Ordinary
) -> tuple[np.ndarray, np.ndarray]:
    """The results as [component, row, column] and the coverage, by the least effort that passes.

    A node that cannot be computed in this way is NaN.
    """
    rows, columns = window.shape

    def errors_at(shared: sharing.Shared, nodes: np.ndarray, factor: float) -> np.ndarray:
        row, column = np.divmod(nodes, columns)
        places = quantity.terrain.surface.lattice.lonlat(column + window.left, row + window.top)
        errors = np.abs(ordinary(*places, factor) - shared.values[:, row, column])
        return (errors / quantity.tolerances[:, None]).max(axis=0)

    corners = np.array([0, columns - 1, (rows - 1) * columns, rows * columns - 1])
    sample = np.random.default_rng(0).integers(0, rows * columns, _CHECKS)
    for effort in sharing.efforts(quantity, window):
        if not (shared := sharing.block(quantity, window, effort)):
            continue
        _drop_stripes(shared, errors_at)
        nodes = np.concatenate([shared.suspects, sample, corners])
        nodes = nodes[np.isfinite(shared.values[0].ravel()[nodes])]
        if len(nodes) and errors_at(shared, nodes, 0.5).max() <= 1:
            return shared.values, shared.coverage
    nothing = np.full((len(quantity.tolerances), rows, columns), np.nan)
    return nothing, nothing[0].copy()
