"""Points on circles around a station, for the methods that sample the surface."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.forward.job import Job, RingSums
from tcgrid.forward.samples import Samples
from tcgrid.model.body import Relief, Strata
from tcgrid.model.terrain.chart import Chart, charts_about

_GOLDEN = (np.sqrt(5) - 1) / 2
_SIZES = 2048  # of cell, for each doubling
_MARGIN = 1.06  # a mesh of eight rays reaches so far beyond its last circle


def radii(edges: np.ndarray, least: float, per_doubling: int) -> np.ndarray:
    """Circles from the first edge to the last that include every edge, and widen in step with
    distance."""
    circles = [edges[:1]]
    for inner, outer in itertools.pairwise(edges.tolist()):
        if outer > inner:
            start = inner or min(least, outer)
            steps = math.ceil(per_doubling * math.log2(outer / start))
            between = start * (outer / start) ** (
                np.arange(1 if inner else 0, steps) / max(steps, 1)
            )
            circles += [between, np.array([outer])]
    return np.concatenate(circles)


def band_areas(job: Job, n: int, circles: np.ndarray) -> np.ndarray:
    squares = geodesy.chord(circles, job.sites.earth_radius[n]) ** 2
    return np.pi * (squares[1:] - squares[:-1])


def shell_points(circles: np.ndarray, rays: int, per_doubling: int) -> Samples:
    """The middle of each band, ray after ray. Each band's rays are
    turned, so that no ridge lies between them all."""
    distance, step = (circles[:-1] + circles[1:]) / 2, 2 * np.pi / rays
    turn, azimuth = np.log2(distance) * per_doubling * _GOLDEN * step, np.arange(rays) * step
    first = np.array([distance * np.sin(turn), distance * np.cos(turn)]).T
    cos, sin = np.cos(azimuth), np.sin(azimuth)
    return Samples(first @ np.array([cos, sin]), first @ np.array([-sin, cos]))


def columns(job: Job, n: int, distance: np.ndarray, base: float, top: np.ndarray) -> np.ndarray:
    """The field at station n of columns from a base to a top, per unit of G, density and area.
    ``distance`` is the same along the last axis."""
    chord = geodesy.chord(distance, job.sites.earth_radius[n]).ravel()
    curvature = 0.0 if job.settings.flat_earth else 1 / job.sites.earth_radius[n]
    return job.field.column(
        chord, job.sites.height[n], base, top.reshape(len(chord), -1), curvature
    ).reshape(top.shape)


def weighted(
    job: Job, n: int, strata: Strata, formula: Callable[[float, np.ndarray, np.ndarray], np.ndarray]
) -> Iterator[tuple[Relief, np.ndarray]]:
    """Each relief, with a formula of its base, its top and its weights.

    An absent material has the bounds of the one below, so the formula is not run again for it.
    """
    last: tuple[object, np.ndarray, np.ndarray] | None = None
    for relief in job.reliefs:
        (top, weight), kind = relief.at(n, strata), (relief.base[n], relief.sheet.share)
        if last is None or kind != last[0] or not (top is last[1] or np.array_equal(top, last[1])):
            last = kind, top, formula(relief.base[n], top, weight)
        yield relief, last[2]


def band_sums(job: Job, n: int, circles: np.ndarray, strata: Strata) -> np.ndarray:
    """The job's field at station n from each band, whose strata were sampled about its middle."""
    sites, sums = job.sites, np.zeros(len(circles) - 1)
    earth, curvature = sites.earth_radius[n], 0.0 if job.earth is None else 1 / job.earth[n]

    def bands(base: float, top: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return job.field.bands(circles, earth, sites.height[n], base, top, weight, curvature)

    for relief, each in weighted(job, n, strata, bands):
        sums += job.field.scale * relief.density[n] * each
    return sums


def by_ring(edges: np.ndarray, circles: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """The sums of the bands in each ring."""
    ring = np.searchsorted(edges, (circles[:-1] + circles[1:]) / 2) - 1
    return np.bincount(ring, bands, len(edges) - 1)


def by_cell_size(
    job: Job, rings_for: Callable[[float], Callable[[int, Chart], np.ndarray]]
) -> RingSums:
    """Stations whose cells agree to a part in some thousands share a mesh. ``rings_for`` makes it
    for a size of cell, and gives the function that sums a station's rings on it."""
    sites, rings_for = job.sites, functools.lru_cache(maxsize=16)(rings_for)
    sizes = (2 ** (np.round(np.log2(sites.cell) * _SIZES) / _SIZES)).tolist()
    values = np.empty((len(sites), len(job.edges) - 1))

    def run(rows: slice) -> None:
        charts = charts_about(sites.lon[rows], sites.lat[rows], _MARGIN * job.edges[-1])
        for n, chart in enumerate(charts, rows.start):
            values[n] = rings_for(sizes[n])(n, chart)

    parallel.share(run, parallel.shrinking(len(sites), 64))
    return RingSums(values)
