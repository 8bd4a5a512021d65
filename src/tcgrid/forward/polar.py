"""Points on circles around a station, for the methods that sample the surface."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from tcgrid.base import geodesy
from tcgrid.forward.job import Job
from tcgrid.model.body import Relief, Strata

_GOLDEN = (np.sqrt(5) - 1) / 2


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
    return np.pi * np.diff(geodesy.chord(circles, job.sites.earth_radius[n]) ** 2)


def shell_points(
    circles: np.ndarray, rays: int, per_doubling: int
) -> tuple[np.ndarray, np.ndarray]:
    """Metres east and north of the middle of each band, as [band, ray]. Each band's rays are
    turned, so that no ridge lies between them all."""
    distance, step = (circles[:-1] + circles[1:]) / 2, 2 * np.pi / rays
    turn, azimuth = np.log2(distance) * per_doubling * _GOLDEN * step, np.arange(rays) * step
    first = np.array([distance * np.sin(turn), distance * np.cos(turn)]).T
    cos, sin = np.cos(azimuth), np.sin(azimuth)
    return first @ np.array([cos, sin]), first @ np.array([-sin, cos])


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
    distance = (circles[:-1] + circles[1:]) / 2

    def means(base: float, top: np.ndarray, weight: np.ndarray) -> np.ndarray:
        values = columns(job, n, distance, base, top.reshape(len(distance), -1))
        if any(weight.strides) or weight[0] != 1:
            values *= weight.reshape(values.shape)
        return values.sum(axis=1, dtype=float) / values.shape[1]

    sums = sum(job.factor(relief)[n] * each for relief, each in weighted(job, n, strata, means))
    return sums * band_areas(job, n, circles)


def by_ring(edges: np.ndarray, circles: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """The sums of the bands in each ring."""
    ring = np.searchsorted(edges, (circles[:-1] + circles[1:]) / 2) - 1
    return np.bincount(ring, bands, len(edges) - 1)
