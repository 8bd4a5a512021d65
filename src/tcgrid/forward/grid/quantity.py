"""What sharing.py needs to know of the correction or the field, and what those two have in common.

All sums are for a unit of G, with the components of the quantity's stencil kernels first. Every
column of the terrain starts at the station's height.
"""

from collections.abc import Iterator
from types import ModuleType
from typing import Protocol

import numpy as np

from tcgrid.base import geodesy
from tcgrid.forward.batching import batches, spatial_order
from tcgrid.forward.grid.node_rules import Effort
from tcgrid.forward.grid.stencils import Ground
from tcgrid.forward.sites import Sites
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model.body import Sheet
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.terrain_model import TerrainModel

NEAR_AREA = 64.6  # square cells: the integral of the surface's share, 144π/7


class Quantity(Protocol):
    terrain: TerrainModel
    settings: Settings
    kernels: ModuleType  # correction/grid.py or field/grid.py
    efforts: tuple[Effort, ...]  # the least first
    tolerances: np.ndarray  # of each component; infinite for one that is not wanted

    def grounds(self, window: Window, heights: np.ndarray) -> list[Ground]:
        """The surfaces on a window of the finest DEM, which has these heights there."""

    def stations(self, heights: np.ndarray) -> np.ndarray:
        """The heights of the stations over these nodes. A NaN leaves one to the ordinary method."""

    def rim_factor(self, radius: float, is_covered: bool) -> int:
        """The factor for rim.py, or 0 to do without it. The radius is in cells."""

    def near_surface(self, column: np.ndarray, row: np.ndarray, height: np.ndarray) -> np.ndarray:
        """The near surface of the finest DEM at some of its nodes, as [component, node]."""

    def all_but_surface(
        self, column: np.ndarray, row: np.ndarray, levels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rest at ``levels[node, level]``, as [component, node, level], and the coverage."""

    def finished(
        self, sums: np.ndarray, window: Window, heights: np.ndarray, coverage: np.ndarray
    ) -> np.ndarray:
        """The results on a window, from ``sums[component, row, column]`` and the DEM's heights."""


def ground_of(terrain: TerrainModel, settings: Settings, heights: np.ndarray, sign: int) -> Ground:
    sea = settings.water_density if terrain.layers.sea else 0.0
    return Ground(heights, sign * settings.density, sign * sea)


def on_levels(
    terrain: TerrainModel, settings: Settings, lon: np.ndarray, lat: np.ndarray, height: np.ndarray
) -> Sites:
    """Stations at which the level of every material is the station's own height."""
    tops = np.repeat(height[:, None], len(terrain.layers.names), axis=1)
    zero = np.zeros(len(height))
    return Sites(
        lon=lon, lat=lat, position=earth_centred(lon, lat), earth_radius=geodesy.local_radius(lat),
        height=height, dem_height=height, footing=height, mark=height, own_height=height,
        cell=terrain.surface.lattice.longer_side(lon, lat), surfaces=tops, bases=tops,
        own_bases=tops, bump_radius=zero, density=zero + settings.density, share=zero, doubt=zero,
        set_aside=zero, measured=np.full(len(height), None), mismatched=zero.astype(bool),
        platform=zero.astype(np.int8),
    )  # fmt: skip


def loaded_batches(
    quantity: Quantity,
    sheets: tuple[Sheet, ...],
    reach: float,
    nodes: tuple[np.ndarray, np.ndarray],
    levels: np.ndarray,
) -> Iterator[tuple[np.ndarray, Sites]]:
    """Yield the numbers of some of the nodes, and their stations, with their terrain in memory.

    ``nodes`` are columns and rows. There is a station for each of ``levels[node, level]``.
    """
    terrain, settings = quantity.terrain, quantity.settings
    lon, lat = terrain.surface.lattice.lonlat(*nodes)
    order = spatial_order(lon, lat)
    pyramids = terrain.pyramids(sheets, settings.density)
    positions = earth_centred(lon[order], lat[order])
    for batch, load in batches(
        terrain, pyramids, len(sheets), positions, settings.radius, reach, settings
    ):
        load()
        chosen = order[batch]
        rows = np.repeat(chosen, levels.shape[1])
        yield chosen, on_levels(terrain, settings, lon[rows], lat[rows], levels[chosen].ravel())
