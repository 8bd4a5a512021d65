"""The terrain that every method works on."""

import functools
import itertools
import math
import threading
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base.choices import Choice
from tcgrid.base.errors import count, log, warn
from tcgrid.kernels.pyramid.tree import PAGE_BYTES
from tcgrid.model.body import PlacedStrata, Shape, Sheet, Top
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.common_lattice import on_few_lattices
from tcgrid.model.terrain.defects import Defect
from tcgrid.model.terrain.layers import Layers, LonLat
from tcgrid.model.terrain.nesting import nest
from tcgrid.model.terrain.pyramid import Pyramid, SheetNodes
from tcgrid.model.terrain.raster import Raster, mosaics
from tcgrid.model.terrain.reference import Reference
from tcgrid.model.terrain.surface import Surface, refined_if_coarse

_EVENTS = {
    "depth": "{name}: its zeros or no-data cells at sea were given depths from a coarser grid.",
    "sea": "{name}: its no-data cells were treated as sea.",
    "patched": "{name}: its voids were filled from a coarser grid.",
    "bridged": (
        "{name}: its small voids were filled by interpolation. If its no-data cells are sea, "
        "give --nodata sea."
    ),
    "impossible": (
        "{name} contains impossible heights, above 9,000 m or below -11,100 m. If they mark "
        "voids, give the no-data value with --dem-nodata. If the heights are not in metres, give "
        "--dem-units."
    ),
}


def chain(
    rasters: Sequence[Raster], cache: Cache, nodata: str = "keep", sea: bool = True
) -> Surface:
    """The finest of the surfaces that these rasters make, linked to the coarser ones."""
    surface = None
    for mosaic in reversed(on_few_lattices(mosaics(rasters), cache)):
        mosaic.zero_yields = nodata != "keep" and sea
        if nodata == "sea" and surface is None and (absent := mosaic.fill_gaps()):
            log.info(
                f"{mosaic.name}: the gaps between these files ({count(absent, 'missing tile')}) "
                "were treated as sea."
            )
        surface = Surface(
            mosaic if nodata == "keep" else refined_if_coarse(mosaic, cache),
            cache,
            nodata,
            surface,
            sea,
        )
    assert surface
    return surface


class TerrainModel:
    """DEMs and their layers, with the pyramids that have been built from them."""

    def __init__(self, surface: Surface, layers: Layers, cache: Cache) -> None:
        self.surface, self.layers, self.cache = surface, layers, cache
        self.grids = nest(surface)
        self._pyramids: dict[Hashable, list[Pyramid]] = {}
        self._budget = 0.0  # to which they were last held
        self.said: dict[str, float | None] = {}  # the arguments of each call of tell_once
        # Pyramids are read by address, so one correction runs at a time.
        self.lock = threading.RLock()
        self.references: dict[str, Reference] = {}  # for residual terrain, by what was asked
        self.compared = False  # the DEMs were checked against each other
        self.choices: tuple[Choice, ...] = ()  # that were made in reading the files
        self.reopen: object = None  # the arguments that open it again in another process

    def heights(self, lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
        """Heights of the DEM's surface in metres, at WGS84 longitudes and latitudes; NaN outside
        it."""
        lon, lat = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        return self.surface.owners(lon.flatten(), lat.flatten())[0].reshape(lon.shape)

    @property
    def rasters(self) -> list[Raster]:
        """The grids of the DEMs, finest first."""
        return self.surface.rasters

    @property
    def files(self) -> list[str]:
        references = (each.surface for each in self.references.values())
        every = self.surface, *self.layers.surfaces, *references
        return [file for surface in every for file in surface.files]

    def names_at(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The name of the DEM under each place; empty where there is none."""
        names, rows = np.full(len(lon), "", object), np.flatnonzero(np.isfinite(lon))
        heights, owner = self.surface.owners(lon[rows], lat[rows])
        for number in np.unique(owner):
            surface, here = (
                self.surface.chain()[number],
                rows[(owner == number) & np.isfinite(heights)],
            )
            names[here] = surface.mosaic.names_at(*surface.lattice.index(lon[here], lat[here]))
        return names

    def defects(self, certain: bool) -> list[tuple[Surface, Defect]]:
        """The defects in the pages that were read, except those that a finer DEM covers."""
        found = []
        for number, surface in enumerate(self.surface.chain()):
            own = [each for each in surface.screen.found() if each.certain == certain]
            if own and number:
                ends = np.array([[each.columns[[0, -1]], each.rows[[0, -1]]] for each in own])
                lon, lat = surface.lattice.lonlat(ends[:, 0].ravel(), ends[:, 1].ravel())
                heights, owner = self.surface.owners(lon, lat)
                covered = ((owner < number) & np.isfinite(heights)).reshape(-1, 2).all(axis=1)
                own = list(itertools.compress(own, ~covered))
            found += [(surface, each) for each in own]
        return found

    def pyramids(self, sheets: tuple[Sheet, ...], density: float) -> list[Pyramid]:
        """A pyramid of these sheets for each grid. ``density`` is the rock's outside any grid of
        it."""

        def make_sheets(dem: np.ndarray, lonlat: LonLat) -> list[SheetNodes]:
            strata = PlacedStrata(*self.layers.strata(dem, lonlat, density))
            strata.lonlat, strata.known = lonlat, {}

            @functools.cache  # equal surfaces must be one array, which is then built once
            def nodes(shape: Shape) -> np.ndarray:
                return np.ascontiguousarray(shape(strata), np.float32)

            return [
                (nodes(shape), np.nan_to_num(nodes(share)) if share else None)
                for shape, share in sheets
            ]

        plain = all(isinstance(shape, Top) and not share for shape, share in sheets)
        name = sheets, None if plain else density
        if name not in self._pyramids:
            self._pyramids[name] = [Pyramid(grid, make_sheets) for grid in self.grids]
        return self._pyramids[name]

    def material_pyramids(self, density: float) -> list[Pyramid]:
        """Those that a terrain correction sums."""
        return self.pyramids(self.layers.sheets, density)

    def load(self, pyramids: list[Pyramid], depths: list[np.ndarray], budget: float) -> None:
        """Hold these pages, first dropping what is not needed if the budget would not take both."""
        if (
            all(pyramid.holds(depth) for pyramid, depth in zip(pyramids, depths, strict=True))
            and budget >= self._budget
        ):
            return
        self._budget = budget
        held = sum(pyramid.held_bytes() for family in self._pyramids.values() for pyramid in family)
        if held + sum(PAGE_BYTES[depth[depth > 0]].sum() for depth in depths) > budget:
            self._pyramids = {
                name: family for name, family in self._pyramids.items() if family is pyramids
            }
            for pyramid, depth in zip(pyramids, depths, strict=True):
                pyramid.trim(depth)
        for pyramid, depth in zip(pyramids, depths, strict=True):
            pyramid.load(depth)
        self.cache.release_spared()

    def tell_events(self) -> None:
        """Say, once each, what had to be done to the DEMs."""
        for surface in self.surface.chain():
            for event in sorted(surface.events & _EVENTS.keys()):
                mgal = math.inf if event == "impossible" else None
                self.tell_once(_EVENTS[event].format(name=surface.name), mgal)

    def tell_once(self, message: str, mgal: float | None = None) -> None:
        """Log a note, or a warning if ``mgal`` is given as for ``warn``, but never repeat it."""
        if message in self.said:
            return
        self.said[message] = mgal
        if mgal is None:
            log.info(message)
        else:
            warn(message, mgal)


class Terrain:
    """DEMs, with any grids of water, ice and density. Make one with ``read_terrain``.

    Heights are read only when stations need them. They are then kept, so that a later correction in
    the same area starts at once.
    """

    def __init__(self, _model: TerrainModel) -> None:
        self._model = _model

    def __repr__(self) -> str:
        return f"<Terrain: {'; '.join(each.name for each in self._model.surface.chain())}>"

    def heights(self, lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
        """Interpolate the DEM at any positions.

        Parameters
        ----------
        lon, lat
            The positions in WGS84 degrees. They are broadcast against each other.

        Returns
        -------
        numpy.ndarray
            The heights in metres, with NaN outside the DEM.
        """
        return self._model.heights(lon, lat)


def model_of(terrain: Terrain) -> TerrainModel:
    return terrain._model  # noqa: SLF001
