"""The smooth reference surface of residual terrain."""

import math
from dataclasses import dataclass

import numpy as np

from tcgrid.model.body import PlacedStrata, Strata
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.coarse import coarsened
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.layers import Layers, LonLat
from tcgrid.model.terrain.raster import Mosaic, Raster
from tcgrid.model.terrain.surface import Surface

_CELLS_IN_WIDTH = 3  # of the grid that holds a smoothed DEM, in the filter's standard width
_TAIL = 4.0  # standard widths
_LEAST_NODES = 4  # each way, for a DEM to have a smoothed grid of its own


def reference_tops(
    surface: Surface, layers: Layers, rock: np.ndarray, lonlat: LonLat
) -> list[np.ndarray]:
    """The reference's rock, and its sea if the terrain has one. Where it has no value it is the
    terrain's rock, which leaves no residual."""
    lon, lat = (np.ravel(angle) for angle in lonlat())
    heights = surface.owners(lon, lat)[0].reshape(rock.shape).astype(rock.dtype)
    heights = np.where(np.isnan(heights + rock), rock, heights)
    return Layers(layers.sea, layers.sea_mask).tops(heights, lambda: (lon, lat))


@dataclass(frozen=True)
class ReferenceTop:
    """A shape: the top of the reference's rock, or of the sea that floods it."""

    surface: Surface
    layers: Layers
    flooded: bool

    def __call__(self, strata: Strata) -> np.ndarray:
        assert isinstance(strata, PlacedStrata)
        if (self.surface, 0) not in strata.known:
            tops = reference_tops(self.surface, self.layers, strata.tops[0], strata.lonlat)
            strata.known.update({(self.surface, n): top for n, top in enumerate(tops)})
        return strata.known[self.surface, int(self.flooded)]


def _smoothed(level: Surface, whole: Surface, width: float) -> Raster:
    """On one DEM's lattice. Near its edge the coarser DEMs count, and past all of them nothing."""
    from scipy import ndimage

    lattice = level.lattice

    def read(window: Window) -> np.ndarray:
        rows = np.clip(np.arange(window.top, window.bottom, 1.0), 0, lattice.rows - 1)
        sides = np.maximum(
            lattice.sides(0 * rows + lattice.columns / 2, rows), lattice.middle_sides.min() / 50
        )
        sides = sides if lattice.turn else lattice.middle_sides[:, None] + 0 * sides
        # Averaging over the cells has already smoothed it so much.
        across = np.sqrt(np.maximum((width / sides[0]) ** 2 - 1 / 12, 1e-4))
        down = math.sqrt(max((width / lattice.middle_sides[1]) ** 2 - 1 / 12, 1e-4))
        wider = window.grown(math.ceil(_TAIL * down) + 1, math.ceil(_TAIL * across.max()) + 1)
        lon, lat = lattice.lonlat(*wider.nodes())
        values = whole.owners(lon.ravel(), np.where(np.abs(lat) <= 90, lat, np.nan).ravel())[
            0
        ].reshape(lon.shape)
        inside, columns = window.within(wider)
        both = np.array([np.nan_to_num(values), np.isfinite(values)])
        both = ndimage.gaussian_filter1d(both, down, axis=1, truncate=_TAIL)[:, inside]
        for row, each in enumerate(across):
            both[:, row] = ndimage.gaussian_filter1d(both[:, row], each, truncate=_TAIL)
        total, weight = both[:, :, columns]
        return (total / np.where(weight > 1e-3, weight, np.nan)).astype(np.float32)

    return Raster(f"{level.name}, smoothed", lattice, read)


def smoothed(finest: Surface, length: float, cache: Cache) -> Surface:
    """The DEMs under a Gaussian filter that is as wide as a moving average of this length."""
    width, result = length / math.sqrt(12), None
    whole = coarsened(finest, width / _CELLS_IN_WIDTH, cache)
    for level in reversed(whole.chain()):
        if result is None or min(level.lattice.window.shape) >= _LEAST_NODES:
            result = Surface(
                Mosaic([_smoothed(level, whole, width)], [(0, 0)]), cache, "keep", result
            )
    assert result
    return result
