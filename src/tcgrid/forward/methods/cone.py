"""Mathisen's conical shells: the mean pull of the terrain on each circle, integrated over
distance."""

from collections.abc import Callable

import numpy as np

from tcgrid.forward import polar
from tcgrid.forward.job import Job, RingSums
from tcgrid.model.terrain.chart import Chart


def rings(job: Job) -> RingSums:
    options = job.settings.method

    def rings_for(cell: float) -> Callable[[int, Chart], np.ndarray]:
        circles = polar.radii(job.edges, cell / 256, options.rings)
        samples = polar.shell_points(circles, options.rays, options.rings)

        def rings_of(n: int, chart: Chart) -> np.ndarray:
            bands = polar.band_sums(job, n, circles, job.around(n, samples, chart))
            return polar.by_ring(job.edges, circles, bands)

        return rings_of

    return polar.by_cell_size(job, rings_for)
