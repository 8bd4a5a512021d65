"""The terrain correction as a Quantity of shared grids. The result is in mGal."""

from collections.abc import Iterator
from types import ModuleType

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.grid.node_rules import EFFORTS
from tcgrid.forward.grid.quantity import NEAR_AREA, ground_of, loaded_batches
from tcgrid.forward.grid.stencils import Ground
from tcgrid.forward.job import Job, Zone
from tcgrid.forward.methods import adaptive
from tcgrid.kernels.correction import grid
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.terrain_model import TerrainModel

_LONGEST_RIM = 600  # cells; beyond, the ripples are slight and the convolutions are large


class SharedCorrection:
    kernels: ModuleType = grid
    efforts = EFFORTS

    def __init__(self, terrain: TerrainModel, settings: Settings) -> None:
        self.terrain, self.settings = terrain, settings
        self.tolerances = np.array([settings.tolerance])

    def grounds(self, window: Window, heights: np.ndarray) -> list[Ground]:
        return [ground_of(self.terrain, self.settings, heights, 1)]

    def stations(self, heights: np.ndarray) -> np.ndarray:
        """On the sea floor, the water's columns do not start at the station."""
        is_flooded = self.terrain.layers.sea & (heights < 0)
        return np.where(is_flooded, np.nan, heights) if is_flooded.any() else heights

    def rim_factor(self, radius: float, is_covered: bool) -> int:
        """In a vertical attraction, only an edge of the DEMs makes ripples that matter."""
        return 0 if is_covered or radius > _LONGEST_RIM else 2

    def _sums(
        self, zone: Zone, column: np.ndarray, row: np.ndarray, levels: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Job, adaptive.Sums]]:
        terrain, settings = self.terrain, self.settings
        limits = adaptive.accuracy(settings.tolerance, settings.density)
        sheets = terrain.layers.sheets
        for nodes, sites in loaded_batches(self, sheets, limits.reach, (column, row), levels):
            job = Job(terrain, sites, settings, np.array([0, settings.radius]), zone=zone)
            yield nodes, job, adaptive.sums(job, limits)

    def near_surface(self, column: np.ndarray, row: np.ndarray, height: np.ndarray) -> np.ndarray:
        values = np.empty((1, len(height)))
        for nodes, _, sums in self._sums(Zone.SURFACE, column, row, height[:, None]):
            values[0, nodes] = sums.rings[:, 0] / (G * MGAL)
        return values

    def all_but_surface(
        self, column: np.ndarray, row: np.ndarray, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        values, coverage = np.empty((1, *levels.shape)), np.empty(len(levels))
        firsts = slice(None, None, levels.shape[1])
        for nodes, job, sums in self._sums(Zone.REST, column, row, levels):
            values[0, nodes] = sums.rings.reshape(len(nodes), -1) / (G * MGAL)
            area = sums.area + NEAR_AREA * job.sites.cell**2
            coverage[nodes] = surroundings(job.only(firsts), area[firsts])[0]
        return values, coverage

    def finished(
        self, sums: np.ndarray, window: Window, heights: np.ndarray, coverage: np.ndarray
    ) -> np.ndarray:
        return G * MGAL * sums
