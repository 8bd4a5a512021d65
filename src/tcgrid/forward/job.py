"""What every method is given, and what it gives back."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from tcgrid.base import parallel
from tcgrid.forward.quantity import UPWARD, Field
from tcgrid.forward.samples import Samples
from tcgrid.forward.sites import Sites, place_rows
from tcgrid.kernels.formulas.geodesy import destinations
from tcgrid.model.body import Body, Relief, Sheet, Strata, Values, as_reliefs, terrain_beyond_levels
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.chart import Chart, charts_about
from tcgrid.model.terrain.pyramid import Pyramid
from tcgrid.model.terrain.terrain_model import TerrainModel


def terrain_less_bouguer(job: "Job") -> list[Body]:
    """The masses whose upward attraction is the terrain correction."""
    return terrain_beyond_levels(list(job.sites.bases.T), job.densities(), job.graded)


@dataclass(frozen=True)
class FixedBodies:
    """Masses whose levels and densities are already known at each of a job's stations."""

    bodies: list[Body]

    def __call__(self, _job: "Job") -> list[Body]:
        return self.bodies


class Zone(enum.Flag):
    """The parts of the terrain model. A grid sums them apart."""

    SURFACE = enum.auto()  # the near surface of the finest DEM
    REST = enum.auto()
    ALL = SURFACE | REST


@dataclass(frozen=True)
class Job:
    """The field of some masses at some stations, ring by ring."""

    terrain: TerrainModel
    sites: Sites
    settings: Settings
    edges: np.ndarray  # of the rings, in metres along the ground
    # A function, since a body's levels and density may differ from station to station.
    masses: Callable[["Job"], list[Body]] = terrain_less_bouguer
    field: Field = UPWARD
    # A body between two shapes is cut at the station's height, where its upward attraction is
    # cheapest to sum, or at the ground's, which keeps the cut away from a station in the air.
    cut_at_ground: bool = False
    # The sheets of pyramids that are loaded, and hold all of this job's.
    held: tuple[Sheet, ...] = ()
    cells: tuple[float, float] = 0.0, np.inf  # only grids with cells in this range are summed
    zone: Zone = Zone.ALL  # what the adaptive method sums

    @cached_property
    def reliefs(self) -> list[Relief]:
        return as_reliefs(
            self.masses(self), self.sites.bases[:, 0] if self.cut_at_ground else self.sites.height
        )

    @cached_property
    def sheets(self) -> tuple[Sheet, ...]:
        return self.held or tuple(dict.fromkeys(relief.sheet for relief in self.reliefs))

    @property
    def pyramids(self) -> list[Pyramid]:
        every = self.terrain.pyramids(self.sheets, self.settings.density)
        return [each for each in every if self.cells[0] < each.grid.cell <= self.cells[1]]

    def sums_near(self, pyramid: Pyramid) -> bool:
        """Whether the near zone of this grid is to be summed."""
        return (Zone.REST if pyramid.grid.finer else Zone.SURFACE) in self.zone

    @property
    def graded(self) -> bool:
        """Whether the rock's density comes from a grid."""
        return self.terrain.layers.density is not None

    @property
    def earth(self) -> np.ndarray | None:
        """The Earth's radius at each station; None on a flat Earth."""
        return None if self.settings.flat_earth else self.sites.earth_radius

    @property
    def curvature(self) -> np.ndarray:
        return np.zeros(len(self.sites)) if self.earth is None else 1 / self.earth

    def earth_at(self, n: int) -> float | None:
        return None if self.earth is None else self.earth[n]

    def factor(self, relief: Relief) -> np.ndarray:
        """G times a relief's density, in the unit of the result: mGal for a correction."""
        return self.field.scale * relief.density

    def rock_sheet(self, relief: Relief) -> int:
        """The number of the sheet whose crossing of sea level is the relief's coast."""
        return self.sheets.index(relief.rock) if relief.rock and not relief.material else 0

    def bump(self, relief: Relief) -> np.ndarray:
        """What is added to a relief's sheet at each station."""
        return self.sites.bump(relief.sheet.shape) if relief.bends else np.zeros(len(self.sites))

    def only(self, rows: slice | np.ndarray) -> "Job":
        masses = self.masses
        if isinstance(masses, FixedBodies):
            masses = FixedBodies([body.only(rows) for body in masses.bodies])
        return replace(self, sites=self.sites[rows], masses=masses)

    def densities(self) -> list[Values]:
        """The density of each material under the stations, from the rock up."""
        return [self.sites.density, *self.settings.densities(self.terrain.layers.names[1:])]

    def strata(self, lon: np.ndarray, lat: np.ndarray) -> Strata:
        """At a list of places. The tops are one array, as [material, place]."""
        dem = self.terrain.surface.owners(lon, lat)[0]
        tops, density = self.terrain.layers.strata(dem, lambda: (lon, lat), self.settings.density)
        return Strata(np.stack(list(tops)), density)

    def lonlat(self, n: int, east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places at these metres from station n, as lists."""
        lon, lat = destinations(self.sites.lon[n], self.sites.lat[n], east.ravel(), north.ravel())
        return lon, lat

    def destinations(
        self, distance: np.ndarray, azimuth: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The longitudes and latitudes at these distances and azimuths from every station, on a
        sphere, as [station, point]."""
        sites = self.sites
        lat, arc = np.radians(sites.lat)[:, None], distance / sites.earth_radius[:, None]
        north, east = np.sin(arc) * np.cos(azimuth), np.sin(arc) * np.sin(azimuth)
        sine = np.sin(lat) * np.cos(arc) + np.cos(lat) * north
        turn = np.arctan2(east, np.cos(lat) * np.cos(arc) - np.sin(lat) * north)
        lon = (sites.lon[:, None] + np.degrees(turn) + 180) % 360 - 180
        return lon, np.degrees(np.arcsin(np.clip(sine, -1, 1)))

    def charted(self, chart: Chart, east: np.ndarray, north: np.ndarray) -> Strata:
        """The strata at lists of metres from a chart's centre. Equal tops are one array."""
        dem = self.terrain.surface.owners_by(chart.places, east, north)[0]
        return self.terrain.layers.strata(
            dem, partial(chart.lonlat, east, north), self.settings.density
        )

    def around(self, n: int, samples: Samples, chart: Chart | None = None) -> Strata:
        """The strata about station n, with the ground bent to it as its policy asks."""
        sites = self.sites
        chart = chart or charts_about(sites.lon[n], sites.lat[n], samples.reach)[0]
        tops, density = self.charted(chart, samples.east, samples.north)
        bumps, sea = sites.bases[n] - sites.surfaces[n], self.terrain.layers.sea
        return Strata(samples.bent(list(tops), bumps, sites.bump_radius[n], sea), density)

    def station_by_station(self, rings_of: Callable[[int], np.ndarray]) -> "RingSums":
        return RingSums(np.array(parallel.each(rings_of, range(len(self.sites)))))


def job_for(
    terrain: TerrainModel, stations: Survey, rows: slice | np.ndarray, settings: Settings
) -> Job:
    """The terrain correction of some stations, in one ring."""
    sites = place_rows(terrain, stations, rows, settings)
    return Job(terrain, sites, settings, np.array([settings.inner_radius, settings.radius]))


@dataclass
class RingSums:
    values: np.ndarray  # in the field's unit, as [station, ring]
    counts: dict[str, int] = field(default_factory=dict)  # how often each formula ran
