"""Triangular prisms with sloping tops, on a mesh of rays and rings whose corners lie on the
surface."""

import numpy as np

from tcgrid.base.errors import InputError
from tcgrid.forward import polar
from tcgrid.forward.job import Job, Rings
from tcgrid.kernels.polyhedron import triangular_prisms

_FARTHEST = 1500e3  # upright prisms cannot follow the Earth much farther


def _triangles(bands: int, rays: int) -> np.ndarray:
    """[band, triangle, corner] for corners numbered circle by circle. The diagonals alternate."""
    band, ray = np.indices((bands, rays))
    a, b = band * rays + ray, band * rays + (ray + 1) % rays
    c, d, even = a + rays, b + rays, (band + ray) % 2 == 0
    return np.concatenate(
        [
            np.stack([a, b, np.where(even, d, c)], axis=2),
            np.stack([np.where(even, a, b), d, c], axis=2),
        ],
        axis=1,
    )


def rings(job: Job) -> Rings:
    if job.edges[-1] > _FARTHEST:
        raise InputError(
            f"--method triangle works to a radius of {_FARTHEST / 1000:g}km. Give a smaller one, "
            "or --method adaptive."
        )
    options, sites = job.settings.method, job.sites
    azimuth = np.arange(options.rays) * 2 * np.pi / options.rays
    half = np.pi / options.rays
    widening = np.sqrt(half / (np.sin(half) * np.cos(half)))  # gives each polygon its circle's area

    def rings_of(n: int) -> np.ndarray:
        circles = polar.radii(job.edges, sites.cell[n] / 32, options.rings)
        east, north = (
            np.outer(widening * circles, part).ravel()
            for part in (np.sin(azimuth), np.cos(azimuth))
        )
        strata = job.around(n, east, north)
        triangles = _triangles(len(circles) - 1, options.rays).reshape(-1, 3)
        stretch = 1 + sites.height[n] * job.curvature[n]
        datum = sites.height[n] + 0.5 * (east**2 + north**2) * stretch * job.curvature[n]

        def prisms(base: float, top: np.ndarray) -> np.ndarray:
            return triangular_prisms(
                east * stretch, north * stretch, base - datum, top - datum, triangles
            )

        sums = np.zeros(len(triangles))
        for relief, weight, values in polar.summed(job, n, strata, prisms):
            sums += job.factor(relief)[n] * values * weight[triangles].mean(axis=1)
        return polar.by_ring(job.edges, circles, sums.reshape(len(circles) - 1, -1).sum(axis=1))

    return job.station_by_station(rings_of)
