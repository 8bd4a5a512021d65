"""Vening Meinesz's regional compensation, as its difference from Airy's.

A plate of rigidity D spreads Airy's root by the filter 1 / (1 + D k⁴ / (g contrast)). The
difference has no net mass and dies away within a few flexural lengths, so it is found on a plane
about each tile of stations.
"""

import math
from collections.abc import Sequence

import numpy as np
from pyproj import CRS
from scipy import fft, ndimage

from tcgrid.base.constants import MEAN_RADIUS, G
from tcgrid.forward.job import Sites
from tcgrid.forward.summation import Layer, attractions
from tcgrid.io.dems.stored import window_reader
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.coarse import coarsened
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.layers import Layers
from tcgrid.model.terrain.raster import Raster
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel, chain
from tcgrid.reductions.compensation import Isostasy
from tcgrid.reductions.indirect import from_potential

_GRAVITY = 9.81
_TILE = 500e3
_MOST_NODES = 1000


def _root_attraction(
    root: np.ndarray,
    lattice: Lattice,
    sites: Sites,
    model: Isostasy,
    settings: Settings,
    radii: np.ndarray,
) -> np.ndarray:
    cache = Cache(1e8)
    raster = Raster("the root", lattice, window_reader((-model.depth - root).astype(np.float32)))
    plane, layer = (
        TerrainModel(chain([raster], cache), Layers(sea=False), cache),
        Layer(0, model.contrast, -model.depth),
    )
    return attractions(
        plane, "root", lambda moho, _: [(moho, None)], [layer], sites, radii, settings
    )[0][0]


def bending(
    terrain: TerrainModel,
    sites: Sites,
    model: Isostasy,
    densities: Sequence[float],
    settings: Settings,
    radii: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """What the plate adds to the attraction of Airy's root inside each radius, and to the indirect
    effect."""
    length = (model.rigidity / (_GRAVITY * model.contrast)) ** 0.25
    # The load is tapered away over the last third of this.
    loaded = 0.6 * _TILE + max(700e3, 10 * length)
    half_width = loaded + 5 * length
    cell = max(model.depth / 10, 2 * half_width / _MOST_NODES)
    size = fft.next_fast_len(math.ceil(2 * half_width / cell), real=True)
    axis = (np.arange(size) - size // 2) * cell
    taper = np.sin(np.pi / 2 * np.clip(3 - 3 * np.abs(axis) / loaded, 0, 1)) ** 2
    k = 2 * np.pi * np.hypot(fft.fftfreq(size, cell)[:, None], fft.rfftfreq(size, cell))
    surface = coarsened(terrain.surface, cell, terrain.cache)
    gravity, indirect = np.zeros((len(sites), len(radii))), np.zeros(len(sites))
    for (centre_lon, centre_lat), rows in sites.tiles(math.degrees(_TILE / MEAN_RADIUS)):
        crs = CRS.from_proj4(f"+proj=aeqd +lon_0={centre_lon} +lat_0={centre_lat} +datum=WGS84")
        lattice = Lattice(crs, (axis[0], axis[-1]), (cell, 0), (0, -cell), size, size)
        tops = _tops(terrain, surface, lattice)
        local = model.root(np.nan_to_num(model.load(tops, densities))).reshape(
            size, size
        ) * np.outer(taper[::-1], taper)
        change = fft.rfft2(local) * (1 / (1 + (k * length) ** 4) - 1)
        here = sites[rows]
        for sign, root in ((1, local + fft.irfft2(change, local.shape)), (-1, local)):
            gravity[rows] += sign * _root_attraction(root, lattice, here, model, settings, radii)
        potential = fft.irfft2(
            -2
            * np.pi
            * G
            * model.contrast
            * change
            * np.exp(-k * model.depth)
            / np.maximum(k, 1e-30),
            local.shape,
        )
        indirect[rows] = from_potential(
            ndimage.map_coordinates(potential, lattice.index(here.lon, here.lat)[::-1], order=1)
        )
    return gravity, indirect


def _tops(terrain: TerrainModel, surface: Surface, lattice: Lattice) -> list[np.ndarray]:
    lon, lat = (angle.ravel() for angle in lattice.lonlat(*lattice.window.nodes()))
    return terrain.layers.tops(surface.owners(lon, lat)[0], lambda: (lon, lat))
