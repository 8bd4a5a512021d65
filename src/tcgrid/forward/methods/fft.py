"""Terrain corrections as convolutions, by FFT.

A column's attraction is a power series in its height u above the station, whose coefficients depend
on distance alone. Expanding each power of u = h - station makes the sum over the terrain a set of
convolutions of powers of h. The terrain is resampled on square cells in a plane about each tile of
stations.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from pyproj import Geod
from scipy import fft, ndimage

from tcgrid.base import geodesy, memory, parallel
from tcgrid.base.constants import MEAN_RADIUS
from tcgrid.base.errors import InputError
from tcgrid.base.units import show_length
from tcgrid.forward.job import Job, RingSums
from tcgrid.forward.methods import adaptive
from tcgrid.model.body import Relief, Strata
from tcgrid.model.terrain.chart import charts_about

_NODES, _LINEAR_NODES = 1200, 3000  # at most, along each side of the plane
_NODE_BYTES = {False: 430, True: 230}  # measured, without and with --linear
_NEAR_TOLERANCE = 0.004  # mGal, of the direct zone
_FARTHEST = 1000e3
_STEEP = 0.5  # the slope, 27°, at which the linear form is 19% too large
# What the sum over a unit lattice without its centre lacks of the integral of x²/r³.
_LATTICE_DEFECT = 1.9501

Kernels = dict[int, np.ndarray]  # by power of u


@dataclass(frozen=True)
class _Plane:
    """The terrain on a square of nodes, and the stations' places among them."""

    cell: float
    tops: np.ndarray
    density: np.ndarray
    places: np.ndarray  # row and column
    curvature: float

    @property
    def padded(self) -> tuple[int, int]:
        """Stations are a radius from the edge, so zeros up to a fast length keep the convolution
        linear."""
        return (fft.next_fast_len(self.tops.shape[1] + 1, real=True),) * 2

    def transform(self, values: np.ndarray) -> np.ndarray:
        return fft.rfft2(values, self.padded, workers=parallel.thread_count())

    def invert(self, spectrum: np.ndarray) -> np.ndarray:
        size = self.tops.shape[1]
        return fft.irfft2(spectrum, self.padded, workers=parallel.thread_count())[:size, :size]

    def at_stations(self, field: np.ndarray, order: int = 1) -> np.ndarray:
        return ndimage.map_coordinates(field, self.places, order=order, mode="nearest")

    def read(self, spectrum: np.ndarray) -> np.ndarray:
        """A spectrum's field at the stations. Only the rows that they stand between are
        inverted."""
        row, workers = np.floor(self.places[0]).astype(int), parallel.thread_count()
        wanted, first = np.unique(np.append(row, row + 1), return_inverse=True)
        rows = fft.ifft(spectrum, axis=0, overwrite_x=True, workers=workers)[wanted]
        field = fft.irfft(rows, self.padded[1], workers=workers)
        places = first[: len(row)] + self.places[0] - row, self.places[1]
        return ndimage.map_coordinates(field, places, order=1, mode="nearest")

    def kernels(
        self, inner: float, outer: float, series: Callable[[np.ndarray], Kernels]
    ) -> Kernels:
        """The spectra of a series' coefficients in a ring. Cut cells count by their share; the
        centre by none."""
        size = self.padded[0]
        offsets, mirror = (
            np.arange(size // 2 + 1.0),
            np.minimum(np.arange(size), size - np.arange(size)),
        )
        distance = np.sqrt(offsets[:, None] ** 2 + offsets**2) * self.cell
        share = np.clip((outer - distance) / self.cell + 0.5, 0, 1) - np.clip(
            (inner - distance) / self.cell + 0.5, 0, 1
        )
        distance[0, 0], share[0, 0] = self.cell, 0

        def spectrum(quarter: np.ndarray) -> np.ndarray:
            """A kernel is even both ways, and so is its spectrum."""
            across = fft.rfft(quarter[:, mirror], workers=parallel.thread_count()).real
            return fft.rfft(across[mirror], axis=0, workers=parallel.thread_count()).real[mirror]

        return {
            power: spectrum(share * self.cell**2 * term) for power, term in series(distance).items()
        }


def _plane(job: Job, centre: tuple[float, float], half_width: float, cell: float) -> _Plane:
    half = math.ceil(half_width / cell) + 2
    axis = np.arange(-half, half + 1) * cell
    chart = charts_about(*centre, axis[-1])[0]

    def band(rows: slice) -> np.ndarray:
        east, north = np.meshgrid(axis, axis[rows])
        tops, density = job.charted(chart, east.ravel(), north.ravel())
        return np.vstack([*tops, np.broadcast_to(density, east.size)])

    planes = np.hstack(parallel.each(band, parallel.slices(len(axis), 64))).reshape(
        -1, len(axis), len(axis)
    )
    # Pyproj mistakes one element for a number.
    lon, lat = np.append(job.sites.lon, 0), np.append(job.sites.lat, 0)
    azimuth, _, distance = Geod(ellps="WGS84").inv(
        0 * lon + centre[0], 0 * lat + centre[1], lon, lat
    )
    places = (
        np.stack([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))]) * distance / cell
        + half
    )[:, :-1]
    return _Plane(
        cell,
        planes[:-1],
        planes[-1],
        places,
        0.0 if job.settings.flat_earth else 1 / float(geodesy.local_radius(centre[1])),
    )


def _surface(plane: _Plane, relief: Relief, datum: float) -> tuple[np.ndarray, np.ndarray]:
    strata, (shape, share) = Strata(plane.tops, plane.density), relief.sheet
    weight = np.isfinite(plane.tops[0]) * (share(strata) if share else 1.0)
    return np.nan_to_num(shape(strata) - datum), weight


def _same_as_below(plane: _Plane, relief: Relief) -> bool:
    top = relief.material
    return top > 0 and np.array_equal(plane.tops[top], plane.tops[top - 1], equal_nan=True)


def _sum_of_products(terms: list[tuple[int, np.ndarray, np.ndarray]]) -> np.ndarray:
    """Of a number, a kernel and a spectrum each. A few rows at a time stay in the cache."""
    total = np.empty_like(terms[0][2])

    def add(rows: slice) -> None:
        total[rows] = sum(
            (factor * kernel[rows]) * spectrum[rows] for factor, kernel, spectrum in terms
        )

    parallel.share(add, parallel.slices(len(total), 32))
    return total


def _hybrid(job: Job, plane: _Plane) -> np.ndarray:
    """The near zone by the adaptive method, and the rest by the series to the sixth power."""
    sites, k = job.sites, plane.curvature
    low, high = np.nanmin(plane.tops), np.nanmax(plane.tops)
    datum = (low + high) / 2
    if job.graded:  # the rock then counts down to sea level
        low, high = min(low, 0.0), max(high, 0.0)
    near = max(1.5 * (high - low), 12 * plane.cell)
    # The series diverges within its height difference, so a station far off the ground is summed
    # directly.
    direct = np.maximum(high - sites.height, sites.height - low) > near / 1.2
    reach = adaptive.accuracy(adaptive.COARSE_TOLERANCE).reach  # for which the pages were read
    limits = adaptive.accuracy(_NEAR_TOLERANCE, job.settings.density)._replace(reach=reach)
    values = adaptive.sums(
        dataclasses.replace(job, edges=np.minimum(job.edges, max(near, job.edges[0]))), limits
    )[0]

    def series(r: np.ndarray) -> Kernels:
        cube = r * r * r
        return {
            1: -k / (2 * r),
            2: (0.5 - 0.375 * (k * r) ** 2) / cube,
            3: k * 5 / 12 / cube,
            4: -0.375 / (cube * r * r),
            6: 0.3125 / (cube * cube * r),
        }

    station, edges = sites.height - datum, np.maximum(job.edges, near)
    for ring in np.flatnonzero(np.diff(edges) > 0):
        kernels, under = plane.kernels(edges[ring], edges[ring + 1], series), None
        for relief in job.reliefs:
            if not _same_as_below(plane, relief):
                heights, weight = _surface(plane, relief, datum)
                powers = itertools.accumulate(
                    [weight, *[heights] * 6 * (relief.level is None)], np.multiply
                )
                spectra = [plane.transform(power) for power in powers]
                if under is None or not np.array_equal(weight, under):
                    level = {
                        power: plane.read(spectra[0] * kernel) for power, kernel in kernels.items()
                    }
                under = weight
                of_sheet = np.zeros(len(sites))
                for j in range(7 if relief.level is None else 0):
                    terms = [
                        (math.comb(n, j), kernels[n], spectra[n - j]) for n in kernels if n >= j
                    ]
                    of_sheet += (-station) ** j * plane.read(_sum_of_products(terms))
            far = (
                of_sheet
                if relief.level is None
                else sum(
                    sums * (relief.level - sites.height) ** power for power, sums in level.items()
                )
            )
            far = far - sum(
                sums * (relief.base - sites.height) ** power for power, sums in level.items()
            )
            values[:, ring] += job.factor(relief) * far / (1 + k * sites.height)
    if direct.any():
        job.terrain.tell_once(
            "Some stations are too far from the ground for the series of --method fft. They were "
            "computed by the adaptive method.",
            mgal=0,
        )
        values[direct] = adaptive.sums(job.only(direct), limits)[0]
    return values


def _linear(job: Job, plane: _Plane) -> np.ndarray:
    """Ayhan and Kahveci's equation 2.19 at the nodes, interpolated to the stations."""
    values, datum = np.zeros((len(job.sites), len(job.edges) - 1)), float(np.nanmean(plane.tops))
    # The centre's part is spread evenly over the radius of the disc that has the same integral.
    centre = (
        np.diff(np.minimum(job.edges * np.pi / (_LATTICE_DEFECT * plane.cell), 1))
        * _LATTICE_DEFECT
        * plane.cell
        / 2
    )
    for relief in job.reliefs:
        if not _same_as_below(plane, relief):
            heights, weight = _surface(plane, relief, datum)
            slope2 = sum(
                np.nan_to_num(slope) ** 2
                for slope in np.gradient(plane.tops[relief.material], plane.cell)
            )
            if plane.at_stations(ndimage.uniform_filter(slope2, 5)).max() > _STEEP**2:
                job.terrain.tell_once(
                    "--linear overestimates the correction on slopes over 27°, and some stations "
                    "are on such slopes. Leave it out.",
                    mgal=1,
                )
            spectra = [plane.transform(weight * heights**power) for power in range(3)]
            depth = np.nan_to_num(plane.tops[relief.material] - plane.tops[0])
            rings = []
            for ring, bounds in enumerate(zip(job.edges[:-1], job.edges[1:], strict=True)):
                first, second = plane.kernels(
                    *bounds, lambda r: {1: -plane.curvature / (2 * r), 2: 0.5 / r**3}
                ).values()
                field = (
                    plane.invert(second * spectra[2] + first * spectra[1]) + centre[ring] * slope2
                )
                level, weighted = (plane.invert(second * each) for each in spectra[:2])
                field += heights * (
                    heights * level - 2 * weighted - plane.invert(first * spectra[0])
                )
                # The sea's top, seen from its floor.
                field += 2 * depth * (weighted - heights * level)
                rings.append(plane.at_stations(field))
        values += job.factor(relief)[:, None] * np.transpose(rings)
    return values


def _side(job: Job) -> float:
    cell, radius = job.terrain.surface.cell, float(job.edges[-1])
    return max(radius, 100 * cell if cell < 2000 else 200e3)


def _tiles(job: Job) -> Iterator[tuple[tuple[float, float], np.ndarray, float, float]]:
    """Each tile's centre and stations, and the half width and the cell of its plane."""
    side, most = _side(job), _LINEAR_NODES if job.settings.method.linear else _NODES
    for centre, rows in job.sites.tiles(math.degrees(side / MEAN_RADIUS)):
        half = float(job.edges[-1]) + side * (0.55 if abs(centre[1]) < 75 else 1.1)
        yield (
            centre,
            rows,
            half,
            max(float(job.terrain.surface.lattice.middle_sides.min()), 2 * half / most),
        )


def whole_grid(job: Job) -> tuple[int, float]:
    """How many nodes the convolutions of these stations serve, and their largest spacing."""
    cells = [cell for *_, cell in _tiles(job)]
    return sum(round(_side(job) / cell) ** 2 for cell in cells), max(cells)


def rings(job: Job) -> RingSums:
    radius, linear, finest = float(job.edges[-1]), job.settings.method.linear, job.terrain.surface
    if radius > _FARTHEST:
        raise InputError(
            f"--method fft works to a radius of {_FARTHEST / 1000:g}km at most. Give a smaller "
            "radius, or --method adaptive."
        )
    if linear and (job.settings.station_height == "free" or job.terrain.layers.density):
        raise InputError(
            "--linear cannot be used with --station-height free or --density-grid. Leave it out."
        )
    if linear and ((job.sites.bump_radius == 0) | (job.sites.height != job.sites.mark)).any():
        raise InputError(
            "--linear assumes that every sensor is on the ground, but some are above or below it. "
            "Leave it out."
        )
    if linear and (job.sites.dem_height > job.sites.surfaces[:, 0]).any():
        raise InputError(
            "--linear assumes that every station is on rock, but some are at a lake or on ice. "
            "Leave it out."
        )
    values = np.zeros((len(job.sites), len(job.edges) - 1))
    for centre, rows, half, cell in _tiles(job):
        if linear and cell > 1.01 * finest.cell:
            job.terrain.tell_once(
                f"For --linear, the DEM was resampled to cells of {show_length(round(cell))}, so "
                "that one grid covers the radius.",
                mgal=1,
            )
        terrain = sum(pyramid.held_bytes() for pyramid in job.pyramids) + job.terrain.cache.budget
        memory.require("--method fft", terrain + _NODE_BYTES[linear] * (2 * half / cell) ** 2)
        plane = _plane(job.only(rows), centre, half, cell)
        values[rows] = (_linear if linear else _hybrid)(job.only(rows), plane)
    if linear and job.settings.station_height in ("auto", "blend"):
        job.terrain.tell_once(
            "--linear puts every station on the DEM, as --station-height dem does.", mgal=1
        )
    return RingSums(values)
