"""Triangular prisms with sloping tops, on a mesh of rays and rings whose corners lie on the
surface."""

import numpy as np

from tcgrid.base.errors import InputError
from tcgrid.forward import polar
from tcgrid.forward.job import Job, Rings
from tcgrid.kernels.mesh import sum_mesh

_FARTHEST = 1500e3  # upright prisms cannot follow the Earth much farther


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

    rays, curvature = options.rays, job.curvature

    def rings_of(n: int) -> np.ndarray:
        circles = polar.radii(job.edges, sites.cell[n] / 32, options.rings)
        radius, stretch = widening * circles[:, None], 1 + sites.height[n] * curvature[n]
        east, north = radius * np.sin(azimuth), radius * np.cos(azimuth)
        strata, sums = job.around(n, east, north), np.zeros(len(circles) - 1)
        mesh = np.zeros((5, len(circles), rays + 17), np.float32)
        mesh[0, :, :rays], mesh[1, :, :rays] = east * stretch, north * stretch
        datum = sites.height[n] + 0.5 * radius**2 * stretch * curvature[n]

        def prisms(base: float, top: np.ndarray, weight: np.ndarray) -> np.ndarray:
            mesh[2], mesh[3, :, :rays] = base - datum, top.reshape(east.shape) - base
            mesh[4, :, :rays] = weight.reshape(east.shape)
            mesh[:, :, rays], bands = mesh[:, :, 0], np.empty(len(sums))
            sum_mesh(mesh, rays, bands)
            return bands

        for relief, bands in polar.weighted(job, n, strata, prisms):
            sums += job.factor(relief)[n] * bands
        return polar.by_ring(job.edges, circles, sums)

    return job.station_by_station(rings_of)
