"""Points on circles around a station, for the methods that sample the surface."""

import numpy as np

from tcgrid.base import geodesy
from tcgrid.forward.job import Job
from tcgrid.kernels.exact_sum import spherical_columns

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


def ring_of(edges: np.ndarray, circles: np.ndarray) -> np.ndarray:
    """The ring that holds the band between each pair of circles."""
    return np.searchsorted(edges, (circles[:-1] + circles[1:]) / 2) - 1


def band_areas(job: Job, n: int, circles: np.ndarray) -> np.ndarray:
    return np.pi * np.diff(geodesy.chord(circles, job.sites.earth_radius[n]) ** 2)


def columns(job: Job, n: int, distance: np.ndarray, base: float, top: np.ndarray) -> np.ndarray:
    """Upward attraction at station n of columns from a base to a top, per unit of G, density and
    area."""
    chord = np.broadcast_to(geodesy.chord(distance, job.sites.earth_radius[n]), top.shape).flatten()
    curvature = np.full(chord.shape, job.curvature[n])
    return spherical_columns(chord, job.sites.height[n], base, top.flatten(), curvature).reshape(
        top.shape
    )
