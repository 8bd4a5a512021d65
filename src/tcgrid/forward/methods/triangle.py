"""Triangular prisms with sloping tops, on a mesh of rays and rings whose corners lie on the
surface."""

from collections.abc import Callable

import numpy as np

from tcgrid.base.errors import InputError
from tcgrid.forward import polar
from tcgrid.forward.job import Job, RingSums
from tcgrid.forward.samples import Samples
from tcgrid.kernels.methods.triangle import lay_mesh, sum_mesh
from tcgrid.kernels.runtime.arrays import weights_of
from tcgrid.model.terrain.chart import Chart

_FARTHEST = 1500e3  # upright prisms cannot follow the Earth much farther


def rings(job: Job) -> RingSums:
    if job.edges[-1] > _FARTHEST:
        raise InputError(
            f"--method triangle works to a radius of {_FARTHEST / 1000:g}km at most. Give a "
            "smaller radius, or --method adaptive."
        )
    options, sites = job.settings.method, job.sites
    azimuth = np.arange(options.rays) * 2 * np.pi / options.rays
    half = np.pi / options.rays
    widening = np.sqrt(half / (np.sin(half) * np.cos(half)))  # gives each polygon its circle's area

    rays, curvature = options.rays, job.curvature

    def rings_for(cell: float) -> Callable[[int, Chart], np.ndarray]:
        circles = polar.radii(job.edges, cell / 32, options.rings)
        radius = widening * circles
        samples = Samples(np.outer(radius, np.sin(azimuth)), np.outer(radius, np.cos(azimuth)))

        def rings_of(n: int, chart: Chart) -> np.ndarray:
            strata, sums = job.around(n, samples, chart), np.zeros(len(circles) - 1)
            station = sites.height[n], curvature[n]

            def prisms(base: float, top: np.ndarray, weight: np.ndarray) -> np.ndarray:
                plan = samples.east, samples.north
                return sum_mesh(
                    lay_mesh(radius, plan, *station, base, top, weights_of(weight)), rays
                )

            for relief, bands in polar.weighted(job, n, strata, prisms):
                sums += job.field.scale * relief.density[n] * bands
            return polar.by_ring(job.edges, circles, sums)

        return rings_of

    return polar.by_cell_size(job, rings_for)
