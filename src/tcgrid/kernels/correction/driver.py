"""The correction for one surface on one grid: its near zone, plus its far zone (eq. 2).

forward/methods/adaptive.py calls this for each grid and each surface. The attractions here are
integrals of F over area, in metres. The caller multiplies them by G and the density, and converts
them to mGal.
"""

from typing import NamedTuple

import numpy as np

from tcgrid.kernels.correction.context import FIRST_RING
from tcgrid.kernels.correction.far import sum_far
from tcgrid.kernels.correction.far_sums import sums_bytes
from tcgrid.kernels.correction.near_driver import NEAR_BYTES, cut_near, sum_near
from tcgrid.kernels.pyramid.tree import Tree
from tcgrid.kernels.pyramid.walk import WALK_BYTES
from tcgrid.kernels.runtime.addresses import Address
from tcgrid.kernels.runtime.arrays import aligned_scratch
from tcgrid.kernels.surface.patch import Grid


class CorrectionSum(NamedTuple):
    """How one surface on one grid is to be summed."""

    tree: Tree
    sea_tree: Tree | None  # the sea's surface, if it is summed together with the rock's
    sea_differs: bool  # any node of the sea's surface differs from the rock's
    grid: Grid
    # The errors allowed to one piece of the near zone and to one block, for a unit of G and
    # density. If either is 0, that zone is left out.
    near_allowed: float
    far_allowed: float
    reach: float  # as in pyramid/rings.py
    skip_first_ring: bool

    def add(
        self, stations: np.ndarray, radii: np.ndarray, out: np.ndarray, lowest: np.ndarray
    ) -> None:
        """Add the sums of some stations to ``out``.

        ``stations`` is a station table (pyramid/station_table.py), and ``radii[station, ring]`` is
        each ring's outer chord. ``out[station, 0]`` takes the totals that context.py lists.
        ``out[station, 1]`` takes what must be added to them to give the totals of the sea's
        surface, except for COVERED. ``lowest`` keeps the lowest height in each near zone.
        """
        far_sums_bytes = sums_bytes(radii.shape[1])
        with aligned_scratch(max(NEAR_BYTES, far_sums_bytes + WALK_BYTES)) as scratch:
            # The near zone comes first, because it completes the station table.
            near = self._near_zone(self.tree, self.grid, stations, radii, scratch)
            if self.far_allowed:
                sum_far(
                    self.tree.table,
                    self.tree.root,
                    self.sea_tree.root if self.sea_tree and self.sea_differs else 0,
                    self.far_allowed,
                    self.reach,
                    self.skip_first_ring,
                    stations,
                    radii,
                    out,
                    scratch,
                    scratch + far_sums_bytes,
                )
            out[:, 0] += near[:, :-1]
            np.minimum(lowest, near[:, -1], out=lowest)

            # The sea's near zone differs only where the rock's goes below sea level.
            if self.sea_tree and len(coastal := np.flatnonzero(near[:, -1] < 0)):
                grid = self.grid._replace(may_be_sea=True)
                sea = self._near_zone(
                    self.sea_tree, grid, stations[coastal], radii[coastal], scratch
                )
                out[coastal, 1] += (sea - near[coastal])[:, :-1]

    def _near_zone(
        self, tree: Tree, grid: Grid, stations: np.ndarray, radii: np.ndarray, scratch: Address
    ) -> np.ndarray:
        """As [station, total], with the lowest height in the last column."""
        out = np.zeros((len(stations), FIRST_RING + radii.shape[1] + 1))
        settings = tree.table, tuple(grid), self.near_allowed, self.skip_first_ring
        if sum_near(*settings, stations, radii, out, scratch):
            cut_near(*settings, stations, radii, out, scratch)
        return out
