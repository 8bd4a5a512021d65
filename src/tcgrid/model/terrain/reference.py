"""The smooth reference of residual terrain."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tcgrid.model.body import PlacedStrata, Strata
from tcgrid.model.terrain import resampling
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.coarse import coarsened
from tcgrid.model.terrain.lattice import Lattice, NodePlaces, Window
from tcgrid.model.terrain.layers import Layers, LonLat
from tcgrid.model.terrain.raster import Mosaic, Raster
from tcgrid.model.terrain.surface import Surface

_CELLS_IN_WIDTH = 3  # of the grid that holds a smoothed DEM, in the filter's standard width
_TAIL = 4.0  # standard widths
_LEAST_NODES = 4  # each way, for a DEM to have a smoothed grid of its own


@dataclass(frozen=True)
class Reference:
    """The smooth terrain that residual terrain modelling subtracts. It has the terrain's materials.

    ``surface`` stands for the surface that the DEM gives. The grids of lakes and ice then apply to
    it as they do to the DEM, unless ``own_tops`` gives the top of each material.
    """

    surface: Surface
    layers: Layers
    own_tops: tuple[Surface, ...] = ()
    width: float = 0.0  # the standard deviation of the filter that smoothed it, in metres
    averaged: Surface | None = None  # the block means that were smoothed, which end with the DEMs

    def _sampled(self, rock: np.ndarray, lonlat: LonLat) -> list[np.ndarray]:
        """The heights of its own tops, or else of its surface, where the terrain has this rock."""
        surfaces, finest = self.own_tops or (self.surface,), self.surface.lattice
        if isinstance(lonlat, NodePlaces) and lonlat.lattice.is_parallel_to(finest):
            return [resampling.at_nodes(each, lonlat, np.isfinite(rock)) for each in surfaces]
        lon, lat = (np.ravel(angle) for angle in lonlat())
        in_finest = finest.index(lon, lat)  # a projection is slow, and the tops share this one

        def index(lattice: Lattice, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return in_finest if x is lon and lattice == finest else lattice.index(x, y)

        heights = (each.owners_by(index, lon, lat)[0] for each in surfaces)
        return [each.reshape(rock.shape).astype(rock.dtype) for each in heights]

    def tops(self, of_terrain: Sequence[np.ndarray], lonlat: LonLat) -> list[np.ndarray]:
        """The top of each material. Where there is no value, it is the terrain's."""
        rock = of_terrain[0]
        heights = self._sampled(rock, lonlat)
        if self.own_tops:  # interpolation must not take a top below the one under it
            tops = list(itertools.accumulate(heights, np.maximum))
        else:
            tops = self.layers.tops(heights[0], lonlat)
        is_missing = np.isnan(sum(heights) + rock)
        found: list[np.ndarray] = []
        for top, own in zip(tops, of_terrain, strict=True):
            top = np.where(is_missing, own, top) if is_missing.any() else top
            # Equal tops must be one array, so that a pyramid builds and sums it only once.
            is_absent = found and np.array_equal(top, found[-1], equal_nan=True)
            found.append(found[-1] if is_absent else top)
        return found


@dataclass(frozen=True)
class ReferenceTop:
    """A shape: the top of one of the reference's materials. 0 is the rock."""

    reference: Reference
    material: int

    @property
    def rock(self) -> "ReferenceTop | None":
        """The top of the rock that this water or ice lies on. It is None for the rock itself."""
        return ReferenceTop(self.reference, 0) if self.material else None

    def __call__(self, strata: Strata) -> np.ndarray:
        assert isinstance(strata, PlacedStrata)
        if self not in strata.known:
            for material, top in enumerate(self.reference.tops(list(strata.tops), strata.lonlat)):
                strata.known[ReferenceTop(self.reference, material)] = top
        return strata.known[self]


def _gaussian(width: float) -> tuple[np.ndarray, np.ndarray]:
    """The steps and weights of a filter with this standard deviation, in nodes."""
    reach = int(_TAIL * width + 0.5)
    steps = np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * (steps / width) ** 2)
    return steps, weights / weights.sum()


def _smoothed(level: Surface, whole: Surface, width: float) -> Raster:
    """On one DEM's lattice. Near its edge the coarser DEMs count, and past all of them nothing."""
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
        both = np.sum(
            [
                weight * both[:, inside.start + step : inside.stop + step]
                for step, weight in zip(*_gaussian(down), strict=True)
            ],
            axis=0,
        )
        for row, each in enumerate(across):
            weights = _gaussian(each)[1]
            both[:, row] = [np.convolve(plane[row], weights, "same") for plane in both]
        total, weight = both[:, :, columns]
        return (total / np.where(weight > 1e-3, weight, np.nan)).astype(np.float32)

    return Raster(f"{level.name}, smoothed", lattice, read)


def _filtered(whole: Surface, width: float, cache: Cache) -> Surface:
    """Averaged DEMs under a Gaussian filter with this standard deviation."""
    result = None
    for level in reversed(whole.chain()):
        if result is None or min(level.lattice.window.shape) >= _LEAST_NODES:
            result = Surface(
                Mosaic([_smoothed(level, whole, width)], [(0, 0)]), cache, "keep", result
            )
    assert result
    return result


def smoothed(finest: Surface, layers: Layers, length: float, cache: Cache) -> Reference:
    """The terrain with the top of every material smoothed alike.

    With no lake and no ice, only the rock is smoothed, and the sea floods it up to sea level.
    """

    width = length / math.sqrt(12)  # the filter is as wide as a moving average of this length
    cell = width / _CELLS_IN_WIDTH

    def top_of(material: int) -> Surface:
        means = coarsened(finest, cell, cache, lambda dem, at: layers.tops(dem, at)[material])
        return _filtered(means, width, cache)

    averaged = coarsened(finest, cell, cache)
    materials = range(len(layers.names)) if layers.lake or layers.ice else ()
    tops = tuple(map(top_of, materials))
    return Reference(_filtered(averaged, width, cache), layers, tops, width, averaged)
