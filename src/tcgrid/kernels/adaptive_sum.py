"""The adaptive method's loop over stations: near surface plus far columns, for one surface on one
grid."""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.base.constants import ECCENTRICITY2
from tcgrid.kernels import far, near
from tcgrid.kernels import layout as at
from tcgrid.kernels.far import far_zone
from tcgrid.kernels.jit import kernel
from tcgrid.kernels.near import near_zone
from tcgrid.kernels.near_rings import near_disc
from tcgrid.kernels.patch import PATCH_BYTES, gather_patch
from tcgrid.kernels.tree import Tree
from tcgrid.kernels.view import View

STACK_BYTES = max(near.STACK_BYTES, far.STACK_BYTES)
SCRATCH_BYTES = STACK_BYTES + PATCH_BYTES


@kernel
def _sum_surface(
    table: np.ndarray,
    period: int,
    root: int,
    weighted: bool,
    sea: bool,
    allowed: tuple[float, float],
    reach: float,
    stations: np.ndarray,
    radii: np.ndarray,
    scratch: int,
    out: np.ndarray,
) -> None:
    """Add each station's attraction and covered area inside each of its chord radii to ``out[:, :,
    0:2]``.

    ``out[:, :, 2]`` keeps the lowest height met in the near zone. ``allowed`` is the error allowed
    to a piece of the near zone, and to a block; no near zone is summed if the first is 0.
    """
    for n in range(len(stations)):
        s = stations[n]
        patch, cell, bump = gather_patch(table, period, s, weighted, sea, scratch + STACK_BYTES)
        height, bump_radius = s[at.S_HEIGHT], s[at.S_BUMP_RADIUS]
        if not (bump_radius > 0 and math.isnan(s[at.S_LEVEL])):
            bump, bump_radius = 0.0, 1e-9
        stretch = 1 + height * s[at.S_CURVATURE]
        x, y, z, curvature = s[at.S_X], s[at.S_Y], s[at.S_Z], s[at.S_CURVATURE] / stretch
        base, level = s[at.S_BASE] - height, s[at.S_LEVEL] - height
        oblateness = 0.5 * curvature * ECCENTRICITY2 / (1 - ECCENTRICITY2)
        axial = 0.5 * oblateness * (x * x + y * y) / (x * x + y * y + z * z)
        seen = (
            x, y, z, height, curvature, oblateness, axial, stretch, base, level, bump, bump_radius,
            cell,
        )  # fmt: skip
        near_view, far_view = View(*seen, allowed[0]), View(*seen, allowed[1])
        whole, have_whole = (0.0, 0.0, math.inf), False
        for k in range(radii.shape[1]):
            close = (0.0, 0.0, math.inf)
            if patch.rows and allowed[0] > 0:
                if radii[n, k] < 6 * cell:
                    close = near_disc(patch, near_view, radii[n, k])
                else:
                    if not have_whole:
                        whole, have_whole = near_zone(patch, near_view, scratch), True
                    close = whole
            distant = far_zone(root, far_view, radii[n, k], reach, scratch)
            out[n, k, 0] += close[0] + distant[0]
            out[n, k, 1] += close[1] + distant[1]
            out[n, k, 2] = min(out[n, k, 2], close[2] + height)


class Walk(NamedTuple):
    """How one surface on one grid is to be summed."""

    tree: Tree
    period: int  # the columns after which the grid repeats, or 0
    weighted: bool
    sea: bool  # the surface may be the rock's, raised to sea level
    allowed: tuple[float, float]
    reach: float

    def add(self, stations: np.ndarray, radii: np.ndarray, out: np.ndarray, rows: slice) -> None:
        """Add these rows of stations to ``out``, as ``_sum_surface`` describes."""
        scratch = np.empty(SCRATCH_BYTES, np.uint8)
        _sum_surface(
            self.tree.table, self.period, self.tree.root, self.weighted, self.sea, self.allowed,
            self.reach, stations[rows], radii[rows], scratch.ctypes.data, out[rows],
        )  # fmt: skip
