"""The near surface of the plain sum: dense polar quadrature about one station, on one grid."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy
from tcgrid.forward.job import Job
from tcgrid.kernels.formulas.geodesy import destinations
from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.kernels.surface.bicubic import EDGE_REACH
from tcgrid.kernels.surface.sample import BICUBIC, NEAREST, pages_under
from tcgrid.model.body import ROCK
from tcgrid.model.terrain.pyramid import Pyramid, SheetNodes
from tcgrid.model.terrain.surface import Key, keys_of, sample_pages

_AZIMUTHS = 360
_GAUSS = np.polynomial.legendre.leggauss(6)
_LEAST_WEIGHT = 1e-3  # of a grid at the station, for its own surface to be brought there
_ONES = np.ones((PAGE, PAGE), np.float32)


class Points(NamedTuple):
    """Columns of the near surface about one station."""

    chord: np.ndarray
    azimuth: np.ndarray
    curvature: np.ndarray
    area: np.ndarray
    top: np.ndarray
    ring: np.ndarray


def read_sheets(pyramid: Pyramid, keys: list[Key]) -> dict[Key, list[SheetNodes]]:
    pages = pyramid.grid.read(keys, keep=True)
    return {
        key: pyramid.sheets(key, nodes) for key, nodes in pages.items() if nodes.heights is not None
    }


class NearSurface:
    """One grid within six cells of station n."""

    def __init__(self, job: Job, pyramid: Pyramid, n: int, cell: float) -> None:
        self.job, self.n, self.cell, self.lattice = job, n, cell, pyramid.grid.lattice
        grid, needed = pyramid.grid, np.zeros_like(pyramid.grid.exists)
        east, north = np.reshape(np.meshgrid(*[np.linspace(-6, 6, 49) * cell] * 2), (2, -1))
        inside = np.hypot(east, north) < 6.2 * cell
        self._probes = self._places(east[inside], north[inside])
        pages_under(*self._probes, self.lattice.period, needed, EDGE_REACH + 1)
        units = grid.units(keys_of(needed & grid.exists))
        self.pages = {
            key: page for unit in units for key, page in read_sheets(pyramid, unit).items()
        }

    def _places(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        sites = self.job.sites
        lonlat = destinations(sites.lon[self.n], sites.lat[self.n], east, north)
        return np.nan_to_num(self.lattice.index(*lonlat), nan=-1e9)

    def _sample(self, places: np.ndarray, sheet: int, part: int, mode: int = BICUBIC) -> np.ndarray:
        """A sheet's heights (part 0) or weights (1)."""
        found = {key: sheets[sheet][part] for key, sheets in self.pages.items()}
        planes = {key: _ONES if plane is None else plane for key, plane in found.items()}
        return sample_pages(planes, self.lattice, places[0], places[1], mode)

    def bend(self, number: int) -> tuple[bool, float]:
        """For one of the job's reliefs: whether it is the rock's surface raised to sea level, and
        the bump that brings this grid's surface to the station."""
        job, relief = self.job, self.job.reliefs[number]
        sheet, station = job.sheets.index(relief.sheet), self._places(np.zeros(1), np.zeros(1))
        rock = job.rock_sheet(relief)
        flooded = bool(relief.rock and job.terrain.layers.sea) and np.array_equal(
            self._sample(self._probes, sheet, 0, NEAREST),
            np.maximum(self._sample(self._probes, rock, 0, NEAREST), 0),
            equal_nan=True,
        )
        top = self._sample(station, rock if flooded else sheet, 0)[0]
        if self._sample(station, sheet, 1)[0] > _LEAST_WEIGHT and np.isfinite(top):
            bump = (job.sites.bases[:, 0] if flooded else relief.base)[self.n] - top
        else:
            bump = (job.sites.bump(ROCK) if flooded else job.bump(relief))[self.n]
        return flooded, bump * (relief.bends and job.sites.bump_radius[self.n] > 0)

    def _rays(self, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Azimuths, the angles that they stand for, and the breaks along each.

        Where nodes are missing, the surface ends at the edges of pixels. The rays are then broken
        there too, and crowd towards the lattice's axes, along which those edges run.
        """
        if np.isfinite(self._sample(self._probes, 0, 0, NEAREST)).all():
            azimuth = (np.arange(_AZIMUTHS) + 0.5) * 2 * np.pi / _AZIMUTHS
            return azimuth, 0 * azimuth + 2 * np.pi / _AZIMUTHS, np.tile(breaks, (_AZIMUTHS, 1))
        home, *steps = self._places(
            self.cell * np.array([0, 1.0, 0]), self.cell * np.array([0, 0, 1.0])
        ).T
        east, north = np.linalg.pinv(np.transpose(steps - home))
        axes = np.sort(np.append(turn := np.arctan2(east, north), turn + np.pi) % (2 * np.pi))
        t, spans = (
            (np.arange(_AZIMUTHS // 2) + 0.5) / (_AZIMUTHS // 2),
            np.diff(axes, append=axes[0] + 2 * np.pi),
        )
        azimuth = (axes[:, None] + np.outer(spans, t - np.sin(2 * np.pi * t) / (2 * np.pi))).ravel()
        angle = np.outer(spans, 1 - np.cos(2 * np.pi * t)).ravel() / len(t)
        along = np.linspace(0, breaks[-1], 5)
        places = self._places(
            np.outer(np.sin(azimuth), along).ravel(), np.outer(np.cos(azimuth), along).ravel()
        )
        found = [np.tile(breaks, (len(azimuth), 1))]
        for index in places.reshape(2, len(azimuth), -1):
            index = np.unwrap(index, period=self.lattice.period) if self.lattice.period else index
            index = index * np.where(index[:, -1:] < index[:, :1], -1, 1)
            lines = (
                np.floor(index[:, :1] + 0.5)
                + 0.5
                + np.arange(min(np.ptp(index, axis=1).max() + 1, 64))
            )
            found.append(
                np.array([np.interp(*ray, along) for ray in zip(lines, index, strict=True)])
            )
        return azimuth, angle, np.sort(np.clip(np.hstack(found), breaks[0], breaks[-1]))

    def points(self) -> Iterator[Points]:
        """For each of the job's reliefs in turn; none if the grid has no part in the rings."""
        job, n, cell = self.job, self.n, self.cell
        sites, earth = job.sites, job.sites.earth_radius[n]
        breaks = np.concatenate(
            [
                cell * 2.0 ** np.arange(-18, -2),
                np.arange(25) * cell / 4,
                job.edges,
                [sites.bump_radius[n]],
            ]
        )
        breaks = np.unique(
            breaks[(breaks >= job.edges[0]) & (breaks <= min(6 * cell, job.edges[-1]))]
        )
        if len(breaks) < 2 or not self.pages:
            return
        azimuths, angles, breaks = self._rays(breaks)
        ray, step = np.nonzero(np.diff(breaks))
        start, length = breaks[ray, step, None], np.diff(breaks)[ray, step, None]
        radius, azimuth = (
            (start + length * (_GAUSS[0] + 1) / 2).ravel(),
            np.repeat(azimuths[ray], len(_GAUSS[0])),
        )
        t = np.clip(radius / (3 * cell) - 1, 0, 1)
        area = (angles[ray, None] * length * _GAUSS[1] / 2).ravel() * earth * np.sin(radius / earth)
        area *= 1 - t**3 * (10 - 15 * t + 6 * t * t)
        sin, cos = np.sin(azimuth), np.cos(azimuth)
        places = self._places(radius * sin, radius * cos)
        shape = np.maximum(1 - (radius / max(sites.bump_radius[n], 1e-30)) ** 2, 0) ** 2
        meridian, normal = geodesy.radii_of_curvature(sites.lat[n])
        curvature = (sin**2 / normal + cos**2 / meridian) * (not job.settings.flat_earth)
        chord, ring = geodesy.chord(radius, earth), np.searchsorted(job.edges, radius) - 1
        ring = np.clip(ring, 0, len(job.edges) - 2)
        for number, relief in enumerate(job.reliefs):
            sheet, (flooded, bump) = job.sheets.index(relief.sheet), self.bend(number)
            top = (
                self._sample(places, job.rock_sheet(relief) if flooded else sheet, 0) + shape * bump
            )
            if flooded or relief.level is not None:
                top = np.maximum(top, 0) if relief.level is None else top * 0 + relief.level[n]
            yield Points(
                chord, azimuth, curvature, area * self._sample(places, sheet, 1), top, ring
            )
