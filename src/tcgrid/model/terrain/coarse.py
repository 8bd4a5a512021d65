"""Surfaces averaged over squares of nodes, for quantities that do not feel the finest relief."""

import math
from collections.abc import Callable

import numpy as np

from tcgrid.base import parallel
from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.lattice import NodePlaces, Window
from tcgrid.model.terrain.layers import LonLat
from tcgrid.model.terrain.raster import Mosaic, Raster
from tcgrid.model.terrain.surface import Key, Surface, page_shape, page_window

Derived = Callable[[np.ndarray, LonLat], np.ndarray]  # another surface, from a DEM's heights


def _means(heights: np.ndarray, factor: int) -> np.ndarray:
    squares = heights.reshape(PAGE // factor, factor, PAGE // factor, factor)
    means = squares.sum(axis=1).sum(axis=2) / factor**2
    if not np.isnan(means).any():
        return means
    with np.errstate(invalid="ignore"):
        return np.nansum(squares, axis=(1, 3)) / np.isfinite(squares).sum(axis=(1, 3))


def _averaged(surface: Surface, factor: int, derived: Derived | None) -> Mosaic:
    shape = -(-surface.lattice.rows // factor), -(-surface.lattice.columns // factor)
    side, pages = PAGE // factor, page_shape(surface.lattice)

    def read(window: Window) -> np.ndarray:
        values = np.empty(window.shape, np.float32)
        rows = range(window.top // side, min(-(-window.bottom // side), pages[0]))
        columns = range(window.left // side, min(-(-window.right // side), pages[1]))

        def average(unit: list[Key]) -> None:
            for key, nodes in surface.pages(unit, keep=False, spare=True).items():
                place = Window(*(edge // factor for edge in page_window(key)))
                if part := place.overlap(window):
                    lonlat = NodePlaces(surface.lattice, page_window(key))
                    heights = derived(nodes.heights, lonlat) if derived else nodes.heights
                    values[part.within(window)] = _means(heights, factor)[part.within(place)]

        parallel.each(average, surface.units((row, column) for row in rows for column in columns))
        return values

    lattice = surface.lattice.regridded((factor - 1) / 2, (factor - 1) / 2, (factor, factor), shape)
    return Mosaic([Raster(surface.name, lattice, read)], [(0, 0)])


def coarsened(
    finest: Surface, cell: float, cache: Cache, derived: Derived | None = None
) -> Surface:
    """A chain of surfaces in which every finer one is averaged to about this cell size.

    If ``derived`` is given, that surface is averaged in place of the DEM's own.
    """
    result = None
    for surface in reversed(finest.chain()):
        factor = min(2 ** max(round(math.log2(cell / surface.cell)), 0), PAGE)
        result = Surface(_averaged(surface, factor, derived), cache, "keep", result)
    assert result
    return result
