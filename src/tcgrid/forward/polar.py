"""Points on circles around a station, for the methods that sample the surface."""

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
    for inner, outer in zip(edges[:-1], edges[1:], strict=True):
        if outer > inner:
            start = inner or min(least, outer)
            steps = int(np.ceil(per_doubling * np.log2(outer / start)))
            circles.append(
                np.geomspace(start, outer, steps + 1)[1 if inner else 0 :]
                if steps
                else np.array([outer])
            )
    return np.concatenate(circles)


def shells(circles: np.ndarray, rays: int, per_doubling: int) -> tuple[np.ndarray, np.ndarray]:
    """The middle of each band as a column, and its rays' azimuths, turned so that no ridge lies
    between them all."""
    distance = ((circles[:-1] + circles[1:]) / 2)[:, None]
    return distance, (
        np.arange(rays) + np.log2(distance) * per_doubling * _GOLDEN
    ) * 2 * np.pi / rays


def band_areas(job: Job, n: int, circles: np.ndarray) -> np.ndarray:
    return np.pi * np.diff(geodesy.chord(circles, job.sites.earth_radius[n]) ** 2)


def columns(job: Job, n: int, distance: np.ndarray, base: float, top: np.ndarray) -> np.ndarray:
    """The field at station n of columns from a base to a top, per unit of G, density and area."""
    chord = np.broadcast_to(geodesy.chord(distance, job.sites.earth_radius[n]), top.shape).flatten()
    curvature = np.full(chord.shape, job.curvature[n])
    return job.field.column(chord, job.sites.height[n], base, top.flatten(), curvature).reshape(
        top.shape
    )


def band_sums(job: Job, n: int, circles: np.ndarray, strata: Strata) -> np.ndarray:
    """The job's field at station n from each band, whose strata were sampled about its middle."""
    distance = ((circles[:-1] + circles[1:]) / 2)[:, None]
    means = np.zeros(len(distance))
    for relief, weight, values in summed(
        job,
        n,
        strata,
        lambda base, top: columns(job, n, distance, base, top.reshape(len(distance), -1)),
    ):
        means += job.factor(relief)[n] * (weight.reshape(values.shape) * values).mean(axis=1)
    return means * band_areas(job, n, circles)


def summed(
    job: Job, n: int, strata: Strata, formula: Callable[[float, np.ndarray], np.ndarray]
) -> Iterator[tuple[Relief, np.ndarray, np.ndarray]]:
    """Each relief with its weights, and a formula of its base and top.

    An absent material has the bounds of the one below, so the formula is not run again for it.
    """
    last: tuple[float, np.ndarray, np.ndarray] | None = None
    for relief in job.reliefs:
        base, (top, weight) = relief.base[n], relief.at(n, strata)
        if last is None or base != last[0] or not np.array_equal(top, last[1]):
            last = base, top, formula(base, top)
        yield relief, weight, last[2]


def by_ring(edges: np.ndarray, circles: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """The sums of the bands in each ring."""
    ring = np.searchsorted(edges, (circles[:-1] + circles[1:]) / 2) - 1
    return np.bincount(ring, bands, len(edges) - 1)
