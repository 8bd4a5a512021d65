"""A DEM with its voids and its sea resolved against the coarser DEMs under it, and sampled at
points."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from tcgrid.base import parallel
from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.kernels.runtime.arrays import reals
from tcgrid.kernels.surface import roughness
from tcgrid.kernels.surface.bicubic import EDGE_REACH
from tcgrid.kernels.surface.sample import BICUBIC, BOUNDED, Sampler, pages_under
from tcgrid.kernels.surface.voids import WIDEST_VOID, bridge
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.coast import Coast
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.raster import Mosaic, Raster
from tcgrid.model.terrain.screening import Screen

Key = tuple[int, int]  # a page's row and column
Pages = Mapping[Key, np.ndarray]
Indexer = Callable[[Lattice, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
LOWEST_GROUND, HIGHEST_GROUND = -11_100.0, 9000.0
_SEA_FLOOR = -10.0  # metres; little dry land lies lower
_LEAST_SEA = 1e8  # m² of zeros in one read, to be worth a note
_SQUARE = 8  # nodes; it divides both PAGE and WIDEST_VOID
_MARGIN = 32  # nodes around a window that its voids and its coast depend on
_POINTS_AT_ONCE = 32768  # fewer are not worth a thread
_PAGES_AT_ONCE = 128  # held for one sampling call
_COARSEST_CELL = 25e3  # metres; the quadratic geometry of the kernels fails on larger cells


class Nodes(NamedTuple):
    heights: np.ndarray
    filled: np.ndarray | None  # which of them were voids


class Ground(NamedTuple):
    """A DEM at points, in metres. L is its five-node Laplacian: four neighbours less four times
    the node."""

    height: np.ndarray
    rise_across: np.ndarray  # for a step of one column
    rise_down: np.ndarray  # and of one row
    bend: np.ndarray  # L at the point: positive in a hollow
    roughness: np.ndarray  # the RMS of L over 3 x 3 nodes
    fine_roughness: np.ndarray  # the same of the Laplacian of L


def page_window(key: Key) -> Window:
    return Window(key[0] * PAGE, (key[0] + 1) * PAGE, key[1] * PAGE, (key[1] + 1) * PAGE)


def page_shape(lattice: Lattice) -> tuple[int, int]:
    return -(-lattice.rows // PAGE), -(-lattice.columns // PAGE)


def keys_of(mask: np.ndarray) -> list[Key]:
    return [(row, column) for row, column in np.argwhere(mask).tolist()]


def _in_threads(fill: Callable[[slice], None], count: int) -> None:
    if count <= _POINTS_AT_ONCE:
        return fill(slice(None))
    parallel.share(fill, parallel.slices(count, max(count // 8, _POINTS_AT_ONCE)))


def _sampled(
    sampler: Sampler, column: np.ndarray, row: np.ndarray, mode: int, lacking: float
) -> np.ndarray:
    values = np.empty(len(row))
    _in_threads(
        lambda rows: sampler.fill(column[rows], row[rows], mode, lacking, values[rows]), len(row)
    )
    return values


def sample_pages(
    pages: Pages, lattice: Lattice, column: np.ndarray, row: np.ndarray, mode: int
) -> np.ndarray:
    """Values at places in a lattice, from the pages that hold them."""
    sampler = Sampler(lattice.window.shape, lattice.period).hold(pages)
    return _sampled(sampler, reals(column), reals(row), mode, np.nan)


def _near_heights(heights: np.ndarray) -> np.ndarray:
    """The squares of nodes in which a void may be bridged. Most of an open sea is too far out."""
    squares = np.isfinite(heights).reshape(len(heights) // _SQUARE, _SQUARE, -1).any(axis=1)
    near = squares.reshape(len(squares), -1, _SQUARE).any(axis=2)
    for _ in range(WIDEST_VOID // _SQUARE):
        near[1:] |= near[:-1]
        near[:-1] |= near[1:]
        near[:, 1:] |= near[:, :-1]
        near[:, :-1] |= near[:, 1:]
    return near


class Surface:
    """``nodata`` is 'fill' or 'sea' for a DEM, and 'keep' for a layer, whose voids are simply no
    layer."""

    def __init__(
        self,
        mosaic: Mosaic,
        cache: Cache,
        nodata: str = "keep",
        coarser: "Surface | None" = None,
        sea: bool = True,
    ) -> None:
        self.mosaic, self.lattice, self.name = mosaic, mosaic.lattice, mosaic.name
        self.nodata, self.coarser, self.sea = nodata, coarser, sea
        self.cell = float(self.lattice.middle_sides.max())
        # What had to be done to it: 'bridged', 'patched', 'depth' or 'sea'. And what it has:
        # 'impossible' heights, 'open' voids, a 'flat sea' at zero, or a sea 'floor'.
        self.events: set[str] = set()
        self.screen = Screen(mosaic, self.cell, voids_are_sea=nodata == "sea")
        self._cache = cache
        self._coast = Coast(mosaic)
        self._identity = object()
        self._band = min(-(-mosaic.block[0] // PAGE), 8)
        self._breadth = 128 if mosaic.block[1] > 8 * PAGE else 8

    def units(self, keys: Iterable[Key]) -> list[list[Key]]:
        """Pages grouped so that each group is one read, and no block of the file is decoded
        twice."""
        groups = defaultdict(list)
        for key in keys:
            groups[key[0] // self._band, key[1] // self._breadth].append(key)
        return list(groups.values())

    def pages(self, keys: list[Key], keep: bool, spare: bool = False) -> dict[Key, Nodes]:
        """The pages of one unit. They are shared: do not write to them.

        Pages that are not kept may be spared for their next use, which saves reading them again.
        """
        cache = self._cache
        found = {key: (cache.get if keep else cache.borrow)((self._identity, key)) for key in keys}
        missing = [key for key, page in found.items() if page is None]
        if not missing:
            return found
        if keep and self._band == 2:  # the rest of each 512-node tile is decoded anyway
            missing = list(
                {
                    (row & ~1 | i, column & ~1 | j)
                    for row, column in missing
                    for i in (0, 1)
                    for j in (0, 1)
                }
            )
        (top, left), (bottom, right) = (
            np.min(missing, axis=0).tolist(),
            np.max(missing, axis=0).tolist(),
        )
        window = Window(top * PAGE, (bottom + 1) * PAGE, left * PAGE, (right + 1) * PAGE)
        heights, filled = self._resolved(window)
        for key in missing:
            part = page_window(key).within(window)
            was_void = filled[part].copy() if filled is not None and filled[part].any() else None
            found[key] = Nodes(heights[part].copy(), was_void)
            size = (4 if was_void is None else 5) * PAGE**2
            if keep:
                cache.put((self._identity, key), found[key], size)
            elif spare or cache.is_sparing:
                cache.spare((self._identity, key), found[key], size)
        return {key: found[key] for key in keys}

    def _resolved(self, window: Window) -> Nodes:
        source = self.mosaic if self.nodata == "keep" else self.screen
        heights, filled = source.read(window), None
        if self.lattice.period:
            heights[:, max(self.lattice.period - window.left, 0) :] = np.nan
        if self.nodata == "keep":
            return Nodes(heights, None)
        low, high = heights.min(), np.fmax.reduce(heights, axis=None)
        if (
            high > HIGHEST_GROUND
            or (np.fmin.reduce(heights, axis=None) if math.isnan(low) else low) < LOWEST_GROUND
        ):
            self.events.add("impossible")
        with self.mosaic.holding(window.grown(_MARGIN, _MARGIN)):
            if math.isnan(low):
                filled = self._resolve_voids(window, heights)
            if self.coarser and self.sea and not low > 0:
                self._add_depths(window, heights)
        if self.sea and not low > 0:
            self._note_sea(heights)
        return Nodes(heights, filled)

    def _resolve_voids(self, window: Window, heights: np.ndarray) -> np.ndarray | None:
        """Flood or fill them in place. It returns those that were filled, if any."""
        void = np.isnan(heights) & self.mosaic.inside(window)
        if self.lattice.period:
            void[:, max(self.lattice.period - window.left, 0) :] = False
        if not void.any():
            return None
        if self.nodata != "sea":
            return self._fill(window, heights, void)
        heights[void] = 0
        self.events.add("sea")
        return None

    def _note_sea(self, heights: np.ndarray) -> None:
        some = heights[::4, ::4]
        zeros = np.count_nonzero(some == 0)
        if np.count_nonzero(some < _SEA_FLOOR) > zeros:
            self.events.add("floor")
        elif zeros * 16 * self.lattice.middle_sides.prod() > _LEAST_SEA and zeros > 64:
            self.events.update(["flat sea"] * bool((some > 0).any()))

    def _fill(self, window: Window, heights: np.ndarray, void: np.ndarray) -> np.ndarray:
        """Fill voids in place, and say which. A coarser DEM is used unless the void is below its
        resolution."""
        row, column = np.divmod(np.flatnonzero(void), void.shape[1])
        around = np.ascontiguousarray(self.screen.read(window.grown(WIDEST_VOID, WIDEST_VOID)))
        values, width = np.full((2, len(row)), [[np.nan], [np.inf]])
        near = _near_heights(around)[
            (row + WIDEST_VOID) // _SQUARE, (column + WIDEST_VOID) // _SQUARE
        ]
        values[near], width[near] = bridge(
            around, row[near] + WIDEST_VOID, column[near] + WIDEST_VOID
        )
        flagged = np.isfinite(values)
        if self.coarser:
            under, cell = self.coarser.composite(
                *self.lattice.lonlat(column + window.left, row + window.top)
            )
            patched = np.isfinite(under) & (width * self.cell > cell / 2)
            at_sea = patched & (under <= 0) & self.sea  # a land DEM's open sea is no fault
            if (deep := at_sea & (under < 0)).any():
                under[deep] *= self._coast.share(window, row[deep], column[deep], cell[deep])
            values = np.where(patched, under, values)
            self.events.update(
                ["depth"] * bool((at_sea & (under < 0)).any()),
                ["patched"] * bool((patched & ~at_sea).any()),
            )
            self.events.update(["bridged"] * bool((flagged & ~patched).any()))
            flagged = (flagged | patched) & ~at_sea
        elif flagged.any():
            self.events.add("bridged")
        if np.isnan(values).any():
            self.events.add("open")
        heights[row, column] = values
        void[row, column] = flagged
        return void

    def _add_depths(self, window: Window, heights: np.ndarray) -> None:
        """Where this DEM is exactly zero and a coarser one lies below sea level, take that
        depth, less and less of it towards the coast."""
        row, column = np.nonzero(heights == 0)
        if row.size and self.coarser:
            depth, cell = self.coarser.composite(
                *self.lattice.lonlat(column + window.left, row + window.top), BOUNDED
            )
            below = depth < 0
            if below.any():
                row, column = row[below], column[below]
                heights[row, column] = depth[below] * self._coast.share(
                    window, row, column, cell[below]
                )
                self.events.add("depth")

    def sample(self, lon: np.ndarray, lat: np.ndarray, mode: int = BICUBIC) -> np.ndarray:
        """This grid's values at points; NaN outside it and in its voids."""
        return self.sample_at(*self.lattice.index(lon, lat), mode)

    def _sampler(self) -> Sampler:
        """One that holds the pages sampled so far. It is dropped whenever the cache drops anything,
        so it keeps no page alive for long."""
        sampler = self._cache.light.get(self._identity)
        if sampler is None:
            sampler = self._cache.light[self._identity] = Sampler(
                self.lattice.window.shape, self.lattice.period
            )
        return sampler

    def sample_at(self, column: np.ndarray, row: np.ndarray, mode: int = BICUBIC) -> np.ndarray:
        """The same at places in its lattice."""

        def read(sampler: Sampler, column: np.ndarray, row: np.ndarray) -> np.ndarray:
            return _sampled(sampler, column, row, mode, np.nan)

        column, row = reals(column), reals(row)
        values = _sampled(self._sampler(), column, row, mode, np.inf)
        if len(unread := np.flatnonzero(values == np.inf)):
            values[unread] = self._from_pages(read, column[unread], row[unread], EDGE_REACH)
        return values

    @property
    def rasters(self) -> list[Raster]:
        """The grids of the whole chain, finest first."""
        return [raster for surface in self.chain() for raster in surface.mosaic.rasters]

    @property
    def files(self) -> list[str]:
        return [file for raster in self.rasters for file in raster.files]

    def chain(self) -> list["Surface"]:
        return [self, *(self.coarser.chain() if self.coarser else [])]

    def owners(
        self, lon: np.ndarray, lat: np.ndarray, mode: int = BICUBIC
    ) -> tuple[np.ndarray, np.ndarray]:
        """Heights from the finest valid surface of the chain at each point, and that surface's
        place in it."""
        return self.owners_by(Lattice.index, lon, lat, mode)

    def owners_by(
        self, index: Indexer, x: np.ndarray, y: np.ndarray, mode: int = BICUBIC
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for any coordinates, which ``index`` takes to a lattice's columns and rows."""
        heights, owner = self.sample_at(*index(self.lattice, x, y), mode), np.zeros(len(x), np.intp)
        left = np.flatnonzero(np.isnan(heights)) if self.coarser else owner[:0]
        for place, surface in enumerate(self.chain()[1:], 1):
            if not left.size:
                break
            found = surface.sample_at(*index(surface.lattice, x[left], y[left]), mode)
            heights[left], owner[left] = found, place
            left = left[np.isnan(found)]
        return heights, owner

    def composite(
        self, lon: np.ndarray, lat: np.ndarray, mode: int = BICUBIC
    ) -> tuple[np.ndarray, np.ndarray]:
        """Those heights, and the nominal cell size of the surface that gave each."""
        heights, owner = self.owners(lon, lat, mode)
        return heights, np.array([surface.cell for surface in self.chain()])[owner]

    def ground_at(self, column: np.ndarray, row: np.ndarray) -> Ground:
        """The ground's shape at finite places in the lattice. Where it is unknown, it has no
        height."""
        period = self.lattice.period

        def read(sampler: Sampler, column: np.ndarray, row: np.ndarray) -> np.ndarray:
            found = np.empty((len(row), len(Ground.__annotations__)))
            _in_threads(
                lambda rows: roughness.describe(
                    sampler.table, period, column[rows], row[rows], found[rows]
                ),
                len(row),
            )
            return found

        column = column % period if period else column
        return Ground(*self._from_pages(read, column, row, roughness.REACH).T)

    def _from_pages(
        self,
        read: Callable[[Sampler, np.ndarray, np.ndarray], np.ndarray],
        column: np.ndarray,
        row: np.ndarray,
        more: int,
    ) -> np.ndarray:
        """Read at places, with the pages under their 4 x 4 nodes and so many more each way."""
        needed = np.zeros(page_shape(self.lattice), bool)
        column, row = reals(column), reals(row)
        pages_under(column, row, self.lattice.period, needed, more)
        sampler = self._sampler()
        keys = keys_of(needed & (sampler.table == 0))
        if len(keys) > _PAGES_AT_ONCE:
            del sampler  # so that the cache may let its pages go
            first = row < np.median(row)
            if not first.any() or np.ptp(column) > np.ptp(row):
                first = column < (column.min() + column.max()) / 2
            halves = [
                self._from_pages(read, column[half], row[half], more) for half in (first, ~first)
            ]
            values = np.empty((len(row), *halves[0].shape[1:]))
            values[first], values[~first] = halves
            return values
        for unit in parallel.each(lambda unit: self.pages(unit, True), self.units(keys)):
            sampler.hold({key: page.heights for key, page in unit.items()})
        return read(sampler, column, row)


def refined_if_coarse(mosaic: Mosaic, cache: Cache) -> Mosaic:
    """A grid of very large cells, resampled bicubically to cells that the kernels can take."""
    lattice, factor = (
        mosaic.lattice,
        math.ceil(mosaic.lattice.middle_sides.max() / (0.75 * _COARSEST_CELL)),
    )
    if mosaic.lattice.middle_sides.max() <= _COARSEST_CELL:
        return mosaic
    start, shape = (1 / factor - 1) / 2, (lattice.rows * factor, lattice.columns * factor)
    fine = lattice.regridded(start, start, (1 / factor, 1 / factor), shape)
    kept = fine.on_earth(fine.window)
    fine = fine.regridded(kept.left, kept.top, (1, 1), kept.shape)
    original = Surface(mosaic, cache)

    def read(window: Window) -> np.ndarray:
        lon, lat = fine.lonlat(*window.nodes())
        return original.sample(lon.ravel(), lat.ravel()).reshape(window.shape).astype(np.float32)

    files = tuple(file for raster in mosaic.rasters for file in raster.files)
    refined = Mosaic(
        [Raster(mosaic.name, fine, read, files=files, provenance=mosaic.rasters[0].provenance)],
        [(0, 0)],
    )
    refined.refinement = factor
    return refined
