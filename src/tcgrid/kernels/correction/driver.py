"""The adaptive method for one surface on one grid: the near surface plus the far columns."""

from typing import NamedTuple

import numpy as np

from tcgrid.kernels.correction.far import far_room, sum_far
from tcgrid.kernels.correction.near_driver import NEAR_ROOM, cut_near, sum_near
from tcgrid.kernels.pyramid.tree import Tree
from tcgrid.kernels.runtime.arrays import aligned_room

# A station's sums: the covered area, the change with the terrain's height, and then each ring's
# attraction.
COVERED, BY_TERRAIN, FIRST_RING = range(3)


class Walk(NamedTuple):
    tree: Tree
    flooded: Tree | None  # the sea's surface, if it is summed in the same walk as the rock's
    wet: bool  # any of its nodes differ from the rock's
    period: int  # the columns after which the grid repeats, or 0
    weighted: bool
    sea: bool  # the surface may be the rock's, raised to sea level
    allowed: tuple[float, float]  # the error of a near piece and of a block; 0: no near zone
    reach: float
    hollow: bool  # the first ring is not wanted

    def add(
        self, stations: np.ndarray, radii: np.ndarray, out: np.ndarray, lowest: np.ndarray
    ) -> None:
        """Add to ``out`` the surface's sums and what the twin adds to them, and keep the lowest
        height of the near zone."""

        def near(tree: Tree, sea: bool, stations: np.ndarray, radii: np.ndarray) -> np.ndarray:
            sums = np.zeros((len(stations), out.shape[2] + 1))
            grid = tree.table, (self.period, self.weighted, sea), self.allowed[0], self.hollow
            if sum_near(*grid, stations, radii, sums, room):
                cut_near(*grid, stations, radii, sums, room)
            return sums

        with aligned_room(max(NEAR_ROOM, far_room(radii.shape[1]))) as room:
            close = near(self.tree, self.sea, stations, radii)
            twin = self.flooded.root if self.flooded and self.wet else 0
            sum_far(
                self.tree.table,
                self.tree.root,
                twin,
                self.allowed[1],
                self.reach,
                self.hollow,
                stations,
                radii,
                out,
                room,
            )
            out[:, 0] += close[:, :-1]
            np.minimum(lowest, close[:, -1], out=lowest)
            if self.flooded and len(wet := np.flatnonzero(close[:, -1] < 0)):
                flooded = near(self.flooded, True, stations[wet], radii[wet])
                out[wet, 1] += (flooded - close[wet])[:, :-1]
