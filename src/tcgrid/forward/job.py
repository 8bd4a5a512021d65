"""What every method is given, and what it gives back."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.kernels.points import destinations, earth_centred
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel


@dataclass(frozen=True)
class Sites:
    """Stations placed on the terrain. Every field has one row for each station."""

    lon: np.ndarray
    lat: np.ndarray
    position: np.ndarray  # of the foot, Earth-centred
    earth_radius: np.ndarray
    height: np.ndarray  # after the station-height policy
    dem_height: np.ndarray
    cell: np.ndarray  # the longer side of a cell of the finest DEM there
    surfaces: np.ndarray  # the terrain's tops there, one column for each material
    bases: np.ndarray  # the Bouguer body's tops, likewise
    bump_radius: np.ndarray  # 0 where the terrain is not moved
    density: np.ndarray  # of the Bouguer body's rock

    def __len__(self) -> int:
        return len(self.lon)

    def __getitem__(self, rows: int | slice | np.ndarray) -> "Sites":
        return Sites(*(getattr(self, part.name)[rows] for part in dataclasses.fields(self)))

    def unbent(self) -> "Sites":
        return dataclasses.replace(self, bump_radius=np.zeros(len(self)))

    def tiles(self, step: float) -> Iterator[tuple[tuple[float, float], np.ndarray]]:
        """The centre of each tile, about so many degrees of arc wide, and which stations are in it.

        The tiles are fixed on the globe, so that a station's result does not depend on the others.
        """
        lat = np.clip((np.floor(self.lat / step) + 0.5) * step, -90, 90)
        across = np.minimum(step / np.cos(np.radians(np.maximum(np.abs(lat) - step / 2, 0))), 360)
        lon = (np.floor(self.lon % 360 / across) + 0.5) * across
        for centre_lon, centre_lat in np.unique(np.column_stack([lon, lat]), axis=0).tolist():
            yield (
                ((centre_lon + 180) % 360 - 180, centre_lat),
                (lon == centre_lon) & (lat == centre_lat),
            )

    @property
    def bumps(self) -> np.ndarray:
        """What is added to each top at the station."""
        return self.bases - self.surfaces


def place(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, height: np.ndarray, settings: Settings
) -> Sites:
    """Apply the station-height policy. ``dem_height`` is NaN for stations outside the DEM."""
    layers = terrain.layers
    dem, owner = terrain.surface.owners(lon, lat)
    cell = np.zeros(len(lon))
    for number, surface in enumerate(terrain.surface.chain()):
        here = (owner == number) & np.isfinite(dem)
        if here.any():
            cell[here] = surface.lattice.longer_side(lon[here], lat[here])
    surfaces = np.stack(layers.tops(dem, lambda: (lon, lat)), axis=1)
    rock, top = surfaces[:, 0], surfaces[:, -1]
    under_cover = layers.names.index("sea") if layers.sea else 0
    covered = top > surfaces[:, under_cover]  # by a lake or by ice
    ground = np.where(covered, top, rock)
    if settings.station_height == "dem":
        height = ground
    bases = surfaces
    if settings.station_height != "free":
        # On a lake or on ice, the whole column moves to a station that is nearer its top than its
        # bed. Otherwise the rock moves, and the water keeps its level.
        on_top = covered & (np.abs(height - top) <= np.abs(height - rock))
        wet = surfaces > rock[:, None]
        if layers.sea:
            dry = layers.is_dry(lon, lat) | covered
            wet[:, 1:] |= ~dry[:, None] & (height < 0)[:, None]
        level = np.where(covered[:, None], surfaces, 0.0)
        bases = np.where(wet, np.maximum(level, height[:, None]), height[:, None])
        bases[on_top] = (surfaces + (height - top)[:, None])[on_top]
    density = np.full(len(lon), settings.density)
    if layers.density:
        density = np.nan_to_num(layers.densities(lon, lat), nan=settings.density)
    bump_radius = np.zeros(len(lon)) if settings.station_height == "free" else cell
    return Sites(
        lon,
        lat,
        earth_centred(lon, lat),
        geodesy.local_radius(lat),
        height,
        ground,
        cell,
        surfaces,
        bases,
        bump_radius,
        density,
    )


class Term(NamedTuple):
    """One surface integral of the correction: the columns from a base level to a surface, times a
    factor."""

    sheet: int  # the material whose top is the surface
    factor: np.ndarray  # mGal for each metre of the integral
    base: np.ndarray
    by_density: bool = False  # weighted by the density grid, in units of ROCK_DENSITY
    level: np.ndarray | None = None  # a height that stands in for the surface

    def at(self, n: int, tops: np.ndarray, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Station n's surface and weights at sampled points. Where there is no DEM, the surface is
        the base."""
        missing = np.isnan(tops[0])
        surface = np.where(
            missing, self.base[n], tops[self.sheet] if self.level is None else self.level[n]
        )
        return surface, ~missing * (density if self.by_density else 1.0)


@dataclass(frozen=True)
class Job:
    terrain: TerrainModel
    sites: Sites
    settings: Settings
    edges: np.ndarray  # of the rings, in metres along the ground

    @property
    def curvature(self) -> np.ndarray:
        return (
            np.zeros(len(self.sites)) if self.settings.flat_earth else 1 / self.sites.earth_radius
        )

    def only(self, rows: slice | np.ndarray) -> "Job":
        return dataclasses.replace(self, sites=self.sites[rows])

    def ground(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At points: the top of each material, one row each, and the density grid in units of
        ROCK_DENSITY."""
        layers = self.terrain.layers
        tops = np.stack(layers.tops(self.terrain.surface.owners(lon, lat)[0], lambda: (lon, lat)))
        if not layers.density:
            return tops, np.ones(len(lon))
        return tops, np.nan_to_num(
            layers.densities(lon, lat), nan=self.settings.density
        ) / ROCK_DENSITY

    def around(self, n: int, east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same at these metres from station n, with the ground bent to the station as its
        policy asks."""
        sites = self.sites
        tops, density = self.ground(
            *destinations(sites.lon[n], sites.lat[n], east.ravel(), north.ravel())
        )
        distance2, radius2 = (east**2 + north**2).ravel(), sites.bump_radius[n] ** 2
        near = distance2 < radius2
        before = tops[:, near]
        after = before + np.outer(sites[n].bumps, (1 - distance2[near] / radius2) ** 2)
        if self.terrain.layers.sea:
            after[1:] = np.where(
                before[1:] == np.maximum(before[0], 0), np.maximum(after[0], 0), after[1:]
            )
        tops[:, near] = after
        return tops, density

    def station_by_station(self, rings_of: Callable[[int], np.ndarray]) -> "Rings":
        return Rings(np.array(parallel.each(rings_of, range(len(self.sites)))))

    def densities(self) -> list[np.ndarray]:
        """The density of each material, from the rock up."""
        others = self.settings.densities(self.terrain.layers.names[1:])
        return [self.sites.density, *(np.full(len(self.sites), density) for density in others)]

    def terms(self) -> list[Term]:
        """The correction as a sum over surfaces: each top counts by the step in density across
        it."""
        bases, zero = self.sites.bases, np.zeros(len(self.sites))
        densities = [G * MGAL * density for density in self.densities()]
        rock, graded = densities[0], self.terrain.layers.density is not None
        steps = -np.diff([zero if graded else rock, *densities[1:], zero], axis=0)
        terms = [Term(sheet, step, bases[:, sheet]) for sheet, step in enumerate(steps)]
        if graded:
            # The Bouguer body has the station's density, so the rock under its level counts too.
            unit, ground = zero + G * MGAL * ROCK_DENSITY, bases[:, 0]
            terms += [
                Term(0, unit, ground, True),
                Term(0, unit, zero, True, ground),
                Term(0, -rock, zero, False, ground),
            ]
        return terms


@dataclass
class Rings:
    values: np.ndarray  # mGal, one row for each station and one column for each ring
    counts: dict[str, int] = field(default_factory=dict)  # how often each formula ran
