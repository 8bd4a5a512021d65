"""Stations placed on the terrain."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tcgrid.base import geodesy
from tcgrid.kernels.points import earth_centred
from tcgrid.model.body import Shape, Strata
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel


@dataclass(frozen=True)
class Sites:
    """Every field has one row for each station. Lengths are in metres."""

    lon: np.ndarray
    lat: np.ndarray
    position: np.ndarray  # of the foot, Earth-centred
    earth_radius: np.ndarray
    height: np.ndarray  # after the station-height policy
    dem_height: np.ndarray  # the top of any lake or ice, or else of the rock
    footing: np.ndarray  # the terrain's surface that the station stands on, before it is bent
    cell: np.ndarray  # the longer side of a cell of the finest DEM there
    surfaces: np.ndarray  # the terrain's tops there, one column for each material
    bases: np.ndarray  # the Bouguer body's tops, likewise
    bump_radius: np.ndarray  # 0 where the terrain is not moved
    density: np.ndarray  # of the Bouguer body's rock
    measured: np.ndarray  # its measured near terrain, or None
    measured_from: np.ndarray  # the height from which that is counted

    def __len__(self) -> int:
        return len(self.lon)

    def __getitem__(self, rows: slice | np.ndarray) -> "Sites":
        return Sites(*(getattr(self, part.name)[rows] for part in dataclasses.fields(self)))

    def on_dem_alone(self) -> "Sites":
        """With the terrain neither bent nor measured, for masses too distant to feel either."""
        return replace(self, bump_radius=np.zeros(len(self)), measured=np.full(len(self), None))

    def bump(self, shape: Shape) -> np.ndarray:
        """What is added to a shape at the station."""
        bent, unbent = (Strata(tops.T, self.density) for tops in (self.bases, self.surfaces))
        return shape(bent) - shape(unbent)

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


def place(
    terrain: TerrainModel,
    lon: np.ndarray,
    lat: np.ndarray,
    height: np.ndarray,
    settings: Settings,
    measured: np.ndarray | None = None,
) -> Sites:
    """Apply the station-height policy. ``dem_height`` is NaN for stations outside the DEM."""
    layers, free = terrain.layers, settings.station_height == "free"
    dem, owner = terrain.surface.owners(lon, lat)
    cell = np.zeros(len(lon))
    for number, surface in enumerate(terrain.surface.chain()):
        here = (owner == number) & np.isfinite(dem)
        if here.any():
            cell[here] = surface.lattice.longer_side(lon[here], lat[here])
    strata = layers.strata(dem, lambda: (lon, lat), settings.density)
    tops = np.asarray(strata.tops)
    if settings.station_height == "dem":
        height = layers.outermost(tops)
    return Sites(
        lon=lon,
        lat=lat,
        position=earth_centred(lon, lat),
        earth_radius=geodesy.local_radius(lat),
        height=height,
        dem_height=layers.outermost(tops),
        footing=layers.footing(tops, height),
        cell=cell,
        surfaces=tops.T,
        bases=(tops if free else layers.brought_to(tops, height, lambda: (lon, lat))).T,
        bump_radius=np.zeros(len(lon)) if free else cell,
        density=np.zeros(len(lon)) + strata.density,
        measured=np.full(len(lon), None) if measured is None else measured,
        measured_from=height,
    )


def place_rows(
    terrain: TerrainModel, stations: Survey, rows: slice | np.ndarray, settings: Settings
) -> Sites:
    measured = None if stations.measured is None else stations.measured[rows]
    return place(
        terrain, stations.lon[rows], stations.lat[rows], stations.height[rows], settings, measured
    )
