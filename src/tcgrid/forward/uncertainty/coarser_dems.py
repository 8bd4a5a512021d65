"""The error from relief that the coarser DEMs around a station's own DEM do not show.

Ground at the distance r and at the height H above the station's horizon adds G ρ K(H) to the
correction for each unit of area, where K(H) = 1 / r - 1 / √(r² + H²). A coarse DEM has the wrong H.
docs/uncertainty.md derives the error, and benchmarks/nesting.py tests it on real DEMs.
"""

import itertools
from typing import NamedTuple

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.forward.job import Job
from tcgrid.model.terrain.raster import Mosaic
from tcgrid.model.terrain.surface import Surface

_RINGS, _RAYS = 12, 12
_AZIMUTHS = 2 * np.pi * np.arange(_RAYS) / _RAYS
_COARSER = 1.2  # a DEM is coarser than another if its cells are this many times as large
CLOSE = 2.0  # a DEM is close to a station if it begins within this many of its own cells
# The three fitted numbers.
_HIDDEN_OVER_ROUGHNESS = 0.32  # the RMS of the hidden relief, divided by the DEM's roughness R
_VARIANCE_OVER_MEASURED = 1.25  # its variance, divided by the variance that the finer DEM shows
_CORRELATION_CELLS = 0.25  # its correlation length


class Points(NamedTuple):
    """Points on rings around the stations, as [station, point]. Lengths are in metres."""

    lon: np.ndarray
    lat: np.ndarray
    distance: np.ndarray
    inner_edge: np.ndarray  # of the point's ring
    area: np.ndarray
    dem: np.ndarray  # the number of the DEM there, or -1 unless it is coarser than the station's

    def begins(self, number: int) -> np.ndarray:
        """The distance from each station at which this DEM is first used, or infinity."""
        return np.where(self.dem == number, self.inner_edge, np.inf).min(axis=1)


def given_cell(surface: Surface) -> float:
    """The cell size of the DEM as it was given. Very large cells are divided when they are read."""
    return surface.cell * surface.mosaic.refinement


def _tiling(mosaic: Mosaic) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns at which tiles begin or end, and which blocks between them have a tile.

    The blocks include a border that lies outside the mosaic.
    """
    windows = np.array([place for _, place in mosaic.parts])
    rows, columns = np.unique(windows[:, :2]), np.unique(windows[:, 2:])
    tiled = np.zeros((len(rows) + 1, len(columns) + 1), bool)
    spans = np.searchsorted(rows, windows[:, :2]), np.searchsorted(columns, windows[:, 2:])
    for top, bottom, left, right in np.hstack(spans) + 1:
        tiled[top:bottom, left:right] = True
    return rows, columns, tiled


def _covers(surface: Surface, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Which places lie on a tile of this DEM. No heights are read."""
    rows, columns, tiled = _tiling(surface.mosaic)
    column, row = surface.lattice.index(lon, lat)
    column = (column + 0.5) % surface.lattice.period if surface.lattice.period else column + 0.5
    return tiled[
        np.searchsorted(rows, row + 0.5, "right"), np.searchsorted(columns, column, "right")
    ]


def _to_edge(surface: Surface, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The distance from places on a DEM to its edge, or to the nearest missing tile."""
    rows, columns, tiled = _tiling(surface.mosaic)
    rows, columns = (np.r_[-np.inf, each - 0.5, np.inf] for each in (rows, columns))
    column, row = surface.lattice.index(lon, lat)
    cell_width, cell_height = surface.lattice.sides(column, row)
    beside_tile = np.zeros_like(tiled)
    for shift, axis in itertools.product((-1, 1), (0, 1)):
        beside_tile |= np.roll(tiled, shift, axis)
    nearest = np.full(len(lon), np.inf)
    for i, j in np.argwhere(beside_tile & ~tiled):
        across = (column - np.clip(column, columns[j], columns[j + 1])) * cell_width
        down = (row - np.clip(row, rows[i], rows[i + 1])) * cell_height
        nearest = np.minimum(nearest, np.hypot(across, down))
    return nearest


def points_around(job: Job) -> Points:
    """The rings run from the edge of each station's own DEM to the radius, in equal ratios."""
    sites, surfaces = job.sites, job.terrain.surface.chain()
    own = job.terrain.surface.owners(sites.lon, sites.lat)[1]
    first = np.maximum(sites.cell / 2, job.edges[0])
    for number in np.unique(own):
        on = own == number
        first[on] = np.maximum(first[on], _to_edge(surfaces[number], sites.lon[on], sites.lat[on]))
    edges = np.geomspace(np.minimum(first, job.edges[-1]), job.edges[-1], _RINGS + 1, axis=1)
    inner, outer = (np.repeat(each, _RAYS, axis=1) for each in (edges[:, :-1], edges[:, 1:]))
    distance = np.sqrt(inner * outer)
    area = 2 * np.pi / _RAYS * distance**2 * np.log(outer / inner)
    lon, lat = job.destinations(distance, np.tile(_AZIMUTHS, _RINGS))

    dem = np.full(lon.shape, -1)
    left = np.broadcast_to((first < job.edges[-1])[:, None], lon.shape).copy()
    for number, surface in enumerate(surfaces):
        dem[left] = np.where(_covers(surface, lon[left], lat[left]), number, -1)
        left &= dem < 0
    cells = np.array([surface.cell for surface in surfaces])
    dem[cells[dem] < _COARSER * cells[own, None]] = -1
    return Points(lon, lat, distance, inner, area, dem)


def _hidden_relief(job: Job, surface: Surface, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The finest DEM minus this one, or zero where either has no height."""
    finest = job.terrain.surface.owners(lon.ravel(), lat.ravel())[0]
    return np.nan_to_num(finest - surface.sample(lon.ravel(), lat.ravel())).reshape(lon.shape)


def _measured_variance(job: Job, surface: Surface, begins: np.ndarray, length: float) -> np.ndarray:
    """The variance s² of the hidden relief d, on a circle just inside the edge of the finer DEMs.

    It is the larger of two estimates. One is the mean of d². The other is from the variogram, which
    at the distance r is s² (1 - exp(-r / length)). It is needed on a small circle, where d may be
    near zero all the way round. The result is zero at stations to which the DEM is not close.
    """
    found, close = np.zeros(len(begins)), np.flatnonzero(begins < CLOSE * given_cell(surface))
    if not len(close):
        return found
    radius = 0.9 * begins[close]
    circle = job.only(close).destinations(radius[:, None], _AZIMUTHS)
    hidden = _hidden_relief(job, surface, *circle)
    # Points that are 60° apart on a circle are one radius apart.
    variogram = np.mean((hidden - np.roll(hidden, _RAYS // 6, axis=1)) ** 2, axis=1) / 2
    from_variogram = variogram / (1 - np.exp(-radius / length))
    found[close] = np.maximum(np.mean(hidden**2, axis=1), from_variogram)
    return found


def error_of(job: Job, points: Points, number: int) -> np.ndarray:
    """The standard error in mGal from the DEM with this number."""
    surface, on = job.terrain.surface.chain()[number], points.dem == number
    if not on.any():
        return np.zeros(len(job.sites))
    sites, station = job.sites, np.nonzero(on)[0]
    r, area = points.distance[on], points.area[on]
    ground = surface.ground_at(*surface.lattice.index(points.lon[on], points.lat[on]))
    height = ground.height - sites.height[station] - job.curvature[station] * r**2 / 2

    # The roughness alone gives too little hidden relief for a grid that was strongly smoothed.
    length = _CORRELATION_CELLS * given_cell(surface)
    roughness = ground.roughness * surface.mosaic.refinement**2  # R is a second difference
    measured = _measured_variance(job, surface, points.begins(number), length)
    hidden_variance = np.maximum(
        (_HIDDEN_OVER_ROUGHNESS * roughness) ** 2, _VARIANCE_OVER_MEASURED * measured[station]
    )

    # The finer DEM shows the hidden relief at the station. With distance, less of it is known.
    correlation = np.exp(-r / length)
    at_station = _hidden_relief(job, surface, sites.lon, sites.lat)
    expected = height + correlation * at_station[station]
    variance = hidden_variance * (1 - correlation**2)

    density = sites.density[station]
    if job.terrain.layers.sea:
        density = density - job.settings.densities(("sea",))[0] * (ground.height < 0)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(station, np.nan_to_num(values), len(sites))

    slant2 = r**2 + expected**2
    # K(expected) - K(height), since the DEM is known to be too high or too low near the station.
    of_known = total(density * area * (1 / np.hypot(r, height) - 1 / np.sqrt(slant2)))
    # Hidden hills and hidden valleys both add to the correction, so these terms do not cancel.
    of_square = total(density * area * (1 / np.sqrt(slant2) - 1 / np.sqrt(slant2 + variance)))
    # The term in dK/dH has either sign. It is independent between patches of this area.
    slope = density * expected / (slant2 + variance) ** 1.5
    patch = np.minimum(length, r) ** 2
    random2 = total(slope**2 * variance * area * patch)
    return G * MGAL * np.sqrt(of_known**2 + of_square**2 + random2)


def errors(job: Job) -> np.ndarray:
    """The standard error in mGal from each DEM, as [DEM, station]. They add in squares."""
    points, count = points_around(job), len(job.terrain.surface.chain())
    return np.array([error_of(job, points, number) for number in range(count)])
