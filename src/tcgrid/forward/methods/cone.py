"""Mathisen's conical shells: the mean pull of the terrain on each circle, integrated over
distance."""

import numpy as np

from tcgrid.forward import polar
from tcgrid.forward.job import Job, Rings


def rings(job: Job) -> Rings:
    options = job.settings.method

    def rings_of(n: int) -> np.ndarray:
        circles = polar.radii(job.edges, job.sites.cell[n] / 256, options.rings)
        strata = job.around(n, *polar.shell_points(circles, options.rays, options.rings))
        return polar.by_ring(job.edges, circles, polar.band_sums(job, n, circles, strata))

    return job.station_by_station(rings_of)
