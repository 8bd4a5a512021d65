"""The potential and the attraction as a Quantity of shared grids.

The results are the first four components of fields/levels.py, in SI units.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.fields import walk
from tcgrid.forward.fields.levels import D, E, N, V
from tcgrid.forward.fields.masses import Masses
from tcgrid.forward.fields.zones import Limits, whole_field
from tcgrid.forward.grid.control_nodes import interpolation
from tcgrid.forward.grid.node_rules import FIELD_EFFORTS
from tcgrid.forward.grid.quantity import NEAR_AREA, ground_of, loaded_batches, on_levels
from tcgrid.forward.grid.stencils import Ground
from tcgrid.forward.job import Job, Zone
from tcgrid.kernels.field import grid
from tcgrid.kernels.field.grid import ALONG_X, ALONG_Y, POTENTIAL, UP
from tcgrid.model.body import Body
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.lattice import Lattice, NodePlaces, Window
from tcgrid.model.terrain.terrain_model import TerrainModel

# The errors of the sums at the control nodes are not smooth, and the interpolation enlarges them.
_STRICTER = 2.5
_RIM_FACTORS = (450, 1), (1000, 2)  # up to each radius in cells; beyond, the ripples are slight
_AXES_SAMPLED = 8  # places each way in a block, between which the grid's axes are interpolated


@dataclass(frozen=True)
class _FromStation(Masses):
    """The same masses, with the reference's columns starting at the station's height too."""

    def reference_tops(self, job: Job) -> list[np.ndarray]:
        return list(job.sites.bases.T) if self.reference else []

    def level_bodies(self, job: Job) -> tuple[list[Body], np.ndarray]:
        return ([], job.sites.height) if self.reference else super().level_bodies(job)


def _axes(lattice: Lattice, column: np.ndarray, row: np.ndarray) -> Sequence[np.ndarray]:
    """The axes x and y of kernels/surface/stencil.py at some nodes, each as east + i north."""
    lon, lat = np.radians(lattice.lonlat(column, row))
    east = np.stack([-np.sin(lon), np.cos(lon), 0 * lon], axis=-1)
    north = np.stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)], axis=-1)
    across, down = (
        (side * (east + 1j * north)).sum(axis=-1) for side in lattice.edges(column, row)
    )
    x = across / np.abs(across)
    return x, 1j * x * np.sign((down / x).imag)


def _slab(height: np.ndarray, density: float) -> np.ndarray:
    """The part of the level rock from sea level to a station that is not smooth at sea level.

    It gives the upward attraction and the potential.
    """
    return -np.pi * density * np.abs(height) * np.array([2 + 0 * height, height])


class SharedField:
    kernels: ModuleType = grid
    efforts = FIELD_EFFORTS

    def __init__(
        self,
        terrain: TerrainModel,
        settings: Settings,
        masses: Masses,
        stations: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self.terrain, self.settings, self._stations = terrain, settings, stations
        request = masses.request
        self._masses = _FromStation(request, masses.reference)
        potential = request.potential_tolerance if "potential" in request.fields else np.inf
        attraction = settings.tolerance / MGAL if "attraction" in request.fields else np.inf
        self.tolerances = np.array([potential, attraction, attraction, attraction])

    def grounds(self, window: Window, heights: np.ndarray) -> list[Ground]:
        terrain, settings = self.terrain, self.settings
        grounds = [ground_of(terrain, settings, heights, 1)]
        if reference := self._masses.reference:
            places = NodePlaces(terrain.surface.lattice, window)
            top = reference.tops(terrain.layers.tops(heights, places), places)[0]
            grounds.append(ground_of(terrain, settings, top, -1))
        return grounds

    def stations(self, heights: np.ndarray) -> np.ndarray:
        return self._stations(heights)

    def rim_factor(self, radius: float, is_covered: bool) -> int:
        return next((factor for longest, factor in _RIM_FACTORS if radius <= longest), 0)

    def _jobs(
        self, zone: Zone, column: np.ndarray, row: np.ndarray, levels: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Job, Limits]]:
        terrain, settings = self.terrain, self.settings
        limits = walk.tolerances(self._masses.request, settings)
        if zone is Zone.REST:
            limits = limits._replace(strictness=_STRICTER * limits.strictness)
        first = terrain.surface.lattice.lonlat(column[:1], row[:1])
        sites = on_levels(terrain, settings, *first, levels[0, :1])
        job = Job(terrain, sites, settings, np.array([0, settings.radius]), self._masses, zone=zone)
        sheets = job.sheets
        for nodes, sites in loaded_batches(self, sheets, limits.reach, (column, row), levels):
            gradients = np.zeros(len(sites), bool)
            yield nodes, replace(job, sites=sites, held=sheets), Limits(limits, gradients)

    def _on_grid_axes(self, values: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """``values[node, level, component]`` of fields/levels.py, with the kernels' components."""
        x, y = (axis[:, None] for axis in _axes(self.terrain.surface.lattice, column, row))
        sums = np.empty((grid.COMPONENTS, *values.shape[:2]))
        sums[UP] = -values[..., D]
        sums[POTENTIAL] = values[..., V]
        sums[ALONG_X] = values[..., E] * x.real + values[..., N] * x.imag
        sums[ALONG_Y] = values[..., E] * y.real + values[..., N] * y.imag
        return sums

    def near_surface(self, column: np.ndarray, row: np.ndarray, height: np.ndarray) -> np.ndarray:
        values = np.empty((len(height), 1, D + 1))
        for nodes, job, limits in self._jobs(Zone.SURFACE, column, row, height[:, None]):
            values[nodes, 0] = walk.on_pyramid(job, *limits).values[:, : D + 1]
        return self._on_grid_axes(values, column, row)[..., 0]

    def all_but_surface(
        self, column: np.ndarray, row: np.ndarray, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        values, coverage = np.empty((*levels.shape, D + 1)), np.empty(len(levels))
        firsts = slice(None, None, levels.shape[1])
        for nodes, job, limits in self._jobs(Zone.REST, column, row, levels):
            field = whole_field(job, self._masses, limits)
            values[nodes] = field.values[:, : D + 1].reshape(len(nodes), -1, D + 1)
            area = field.area + NEAR_AREA * job.sites.cell**2
            coverage[nodes] = surroundings(job.only(firsts), area[firsts])[0]
        sums = self._on_grid_axes(values, column, row)
        if not self._masses.reference:
            sums[[UP, POTENTIAL]] -= _slab(levels, self.settings.density)
        return sums, coverage

    def finished(
        self, sums: np.ndarray, window: Window, heights: np.ndarray, coverage: np.ndarray
    ) -> np.ndarray:
        sums = sums.astype(float)
        if not self._masses.reference:
            stations = self._stations(heights)
            sums[[UP, POTENTIAL]] += _slab(stations.astype(float), self.settings.density)
            # Missing terrain counts as level with the ground, and not with the station.
            is_flooded = self.terrain.layers.sea & (heights < 0)
            sums[:, (coverage < 1) & ((stations != heights) | is_flooded)] = np.nan

        rows, columns = (np.linspace(0, size - 1, _AXES_SAMPLED) for size in window.shape)
        down, across = interpolation(rows, window.shape[0]), interpolation(columns, window.shape[1])
        places = np.meshgrid(window.left + columns, window.top + rows)
        x, y = (down @ axis @ across.T for axis in _axes(self.terrain.surface.lattice, *places))
        horizontal = sums[ALONG_X] * x + sums[ALONG_Y] * y
        return G * np.array([sums[POTENTIAL], horizontal.imag, horizontal.real, -sums[UP]])
