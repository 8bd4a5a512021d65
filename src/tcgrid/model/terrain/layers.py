"""What lies on the rock: sea, lakes and ice, each as the top of a layer; and the rock's density."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tcgrid.kernels.surface.sample import BOUNDED, NEAREST
from tcgrid.model.body import ROCK, Sheet, Strata, Top, Values, rock_share
from tcgrid.model.terrain.surface import Surface

LonLat = Callable[[], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Cover:
    """A lake or an ice sheet. The DEM stands for whichever of its two surfaces is not given."""

    top: Surface | None
    bed: Surface | None

    def at(
        self, dem: np.ndarray, lon: np.ndarray, lat: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where it is present, and its top and bed."""
        top, bed = (
            surface.owners(lon, lat)[0].reshape(dem.shape).astype(dem.dtype) if surface else dem
            for surface in (self.top, self.bed)
        )
        return (top > bed) & np.isfinite(dem), top, bed


@dataclass(frozen=True)
class Layers:
    sea: bool = True
    sea_mask: Surface | None = None
    lake: Cover | None = None
    ice: Cover | None = None
    density: Surface | None = None

    @property
    def names(self) -> list[str]:
        """The materials, from the bottom up. Each has one surface, its top, which is the one below
        where it is absent."""
        return ["rock", *(name for name in ("sea", "lake", "ice") if getattr(self, name))]

    @property
    def sheets(self) -> tuple[Sheet, ...]:
        """What a correction sums: each top, and with a density grid the rock again, weighted by
        it."""
        graded = [Sheet(ROCK, rock_share)] if self.density else []
        return (*(Sheet(Top(material)) for material in range(len(self.names))), *graded)

    @property
    def surfaces(self) -> list[Surface]:
        covers = [
            surface
            for cover in (self.lake, self.ice)
            if cover
            for surface in (cover.top, cover.bed)
        ]
        return [surface for surface in (self.sea_mask, *covers, self.density) if surface]

    def is_dry(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """Where ground below sea level is not flooded."""
        return (
            self.sea_mask.owners(lon, lat, NEAREST)[0] == 0
            if self.sea_mask
            else np.full(len(lon), not self.sea)
        )

    def tops(self, dem: np.ndarray, lonlat: LonLat) -> list[np.ndarray]:
        """The top of each material over these DEM heights. A top that equals the one below is that
        same array."""
        if not (self.sea_mask or self.lake or self.ice):
            return [dem, np.maximum(dem, 0) if (dem < 0).any() else dem] if self.sea else [dem]
        lon, lat = (np.ravel(angle) for angle in lonlat())
        absent = np.zeros(dem.shape, bool), dem, dem
        in_lake, lake_top, lake_bed = self.lake.at(dem, lon, lat) if self.lake else absent
        in_ice, ice_top, ice_bed = self.ice.at(dem, lon, lat) if self.ice else absent
        wet = ~in_lake & ~self.is_dry(lon, lat).reshape(dem.shape)
        rock = np.where(in_lake, lake_bed, dem)
        afloat = in_ice & (rock < ice_bed) & (in_lake | (wet & (ice_bed < 0)))
        rock = np.where(in_ice & ~afloat, ice_bed, rock)
        sea = np.where(wet, np.where(in_ice, ice_bed, np.maximum(rock, 0)), rock)
        lake = np.where(in_lake, np.where(in_ice, ice_bed, lake_top), sea)
        planes = {"rock": rock, "sea": sea, "lake": lake, "ice": np.where(in_ice, ice_top, lake)}
        tops: list[np.ndarray] = []
        for name in self.names:
            same = tops and np.array_equal(planes[name], tops[-1], equal_nan=True)
            tops.append(tops[-1] if same else planes[name])
        return tops

    def densities(self, lonlat: LonLat, usual: float) -> Values:
        """The rock's density in kg/m³: the grid's, or else the usual one."""
        if not self.density:
            return usual
        lon, lat = lonlat()
        found = self.density.owners(lon.ravel(), lat.ravel(), BOUNDED)[0].reshape(lon.shape)
        return np.nan_to_num(found, nan=usual)

    def strata(self, dem: np.ndarray, lonlat: LonLat, density: float) -> Strata:
        return Strata(self.tops(dem, lonlat), self.densities(lonlat, density))

    def _covered(self, tops: np.ndarray) -> np.ndarray:
        """Where a lake or ice lies on the rock or the sea."""
        return tops[-1] > tops[1 if self.sea else 0]

    def outermost(self, tops: np.ndarray) -> np.ndarray:
        """The top of any lake or ice, and elsewhere of the rock."""
        return np.where(self._covered(tops), tops[-1], tops[0])

    def footing(self, tops: np.ndarray, height: np.ndarray) -> np.ndarray:
        """That or the rock's top, whichever is nearer to something that stands at this height."""
        top = self.outermost(tops)
        return np.where(np.abs(height - top) <= np.abs(height - tops[0]), top, tops[0])

    def brought_to(
        self,
        tops: np.ndarray,
        height: np.ndarray,
        lonlat: LonLat,
        on_bed: np.ndarray | bool = False,
    ) -> np.ndarray:
        """The tops, as [material, place], with the footing moved to these heights.

        The bed stays under a lake or ice whose top is moved, and water keeps its level over rock.
        Where ``on_bed`` is set, the footing is the rock, even if a lake's top is nearer.
        """
        covered, wet = self._covered(tops), tops > tops[0]
        if self.sea and (below := ~covered & (height < 0)).any():
            wet[1:] |= below & ~self.is_dry(*lonlat())
        on_rock = np.where(wet, np.maximum(np.where(covered, tops, 0.0), height), height)
        on_cover = np.where(tops == tops[-1], height, np.minimum(tops, height))
        is_on_cover = (self.footing(tops, height) > tops[0]) & np.logical_not(on_bed)
        return np.where(is_on_cover, on_cover, on_rock)
