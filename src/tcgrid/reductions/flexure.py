"""Vening Meinesz's regional compensation, as its difference from Airy's.

A plate of rigidity D spreads Airy's root by the filter 1 / (1 + D k⁴ / (g contrast)). The
difference has no net mass and dies away within a few flexural lengths, so it is found on a plane
about each tile of stations.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pyproj import CRS
from scipy import fft, ndimage

from tcgrid.base.constants import MEAN_RADIUS, G
from tcgrid.forward.job import Job
from tcgrid.forward.summation import summed_on_pyramid
from tcgrid.model.body import ROCK, Body, Level
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.coarse import coarsened
from tcgrid.model.terrain.lattice import Lattice
from tcgrid.model.terrain.layers import Layers
from tcgrid.model.terrain.raster import Raster, window_reader
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel, chain
from tcgrid.reductions.compensation import Isostasy
from tcgrid.reductions.indirect import from_potential
from tcgrid.reductions.roots import Load

_GRAVITY = 9.81
_TILE = 500e3
_MOST_NODES = 1000


def _root_job(job: Job, root: np.ndarray, lattice: Lattice, model: Isostasy) -> Job:
    """For a root on a plane, which is summed as if it were a terrain of its own."""
    cache = Cache(1e8)
    raster = Raster("the root", lattice, window_reader((-model.depth - root).astype(np.float32)))
    plane = TerrainModel(chain([raster], cache), Layers(sea=False), cache)
    body = Body(ROCK, Level(-model.depth), -model.contrast)
    sites = job.sites.on_dem_alone()
    return replace(job, terrain=plane, sites=sites, masses=lambda _: [body], held=())


def _load_on(lattice: Lattice, job: Job, surface: Surface, load: Load) -> np.ndarray:
    lon, lat = (angle.ravel() for angle in lattice.lonlat(*lattice.window.nodes()))
    dem = surface.owners(lon, lat)[0]
    strata = job.terrain.layers.strata(dem, lambda: (lon, lat), job.settings.density)
    return np.nan_to_num(load(strata)).reshape(lattice.window.shape)


def bending(
    job: Job,
    load: Load,
    summed: Callable[[Job], np.ndarray] = lambda job: summed_on_pyramid(job).rings,
) -> tuple[np.ndarray, np.ndarray]:
    """What the plate adds to the sums for Airy's root, which are by default the corrections in each
    ring, and to the indirect effect."""
    model, sites = load.model, job.sites
    length = (model.rigidity / (_GRAVITY * model.contrast)) ** 0.25
    loaded = 0.6 * _TILE + max(700e3, 10 * length)  # the load is tapered away over its last third
    half_width = loaded + 5 * length
    cell = max(model.depth / 10, 2 * half_width / _MOST_NODES)
    size = fft.next_fast_len(math.ceil(2 * half_width / cell), real=True)
    axis = (np.arange(size) - size // 2) * cell
    taper = np.sin(np.pi / 2 * np.clip(3 - 3 * np.abs(axis) / loaded, 0, 1)) ** 2
    k = 2 * np.pi * np.hypot(fft.fftfreq(size, cell)[:, None], fft.rfftfreq(size, cell))
    upwards = -2 * np.pi * G * model.contrast * np.exp(-k * model.depth) / np.maximum(k, 1e-30)
    surface = coarsened(job.terrain.surface, cell, job.terrain.cache)
    gravity, indirect = None, np.zeros(len(sites))
    for (centre_lon, centre_lat), rows in sites.tiles(math.degrees(_TILE / MEAN_RADIUS)):
        crs = CRS.from_proj4(f"+proj=aeqd +lon_0={centre_lon} +lat_0={centre_lat} +datum=WGS84")
        lattice = Lattice(crs, (axis[0], axis[-1]), (cell, 0), (0, -cell), size, size)
        local = model.root(_load_on(lattice, job, surface, load)) * np.outer(taper[::-1], taper)
        change = fft.rfft2(local) * (1 / (1 + (k * length) ** 4) - 1)
        here = job.only(rows)
        roots = local + fft.irfft2(change, local.shape), local
        bent, unbent = (summed(_root_job(here, root, lattice, model)) for root in roots)
        gravity = np.zeros((len(sites), bent.shape[1])) if gravity is None else gravity
        gravity[rows] = bent - unbent
        potential = fft.irfft2(upwards * change, local.shape)
        places = lattice.index(here.sites.lon, here.sites.lat)[::-1]
        indirect[rows] = from_potential(ndimage.map_coordinates(potential, places, order=1))
    assert gravity is not None
    return gravity, indirect
