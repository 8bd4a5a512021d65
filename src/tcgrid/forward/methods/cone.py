"""Mathisen's conical shells: the mean pull of the terrain on each circle, integrated over
distance."""

import numpy as np

from tcgrid.forward import polar
from tcgrid.forward.job import Job, Rings


def rings(job: Job) -> Rings:
    options, terms = job.settings.method, job.terms()

    def rings_of(n: int) -> np.ndarray:
        circles = polar.radii(job.edges, job.sites.cell[n] / 256, options.rings)
        distance, azimuth = polar.shells(circles, options.rays, options.rings)
        tops, density = job.around(n, distance * np.sin(azimuth), distance * np.cos(azimuth))
        shells = np.zeros(len(distance))
        for term in terms:
            top, weight = (part.reshape(azimuth.shape) for part in term.at(n, tops, density))
            shells += term.factor[n] * (
                weight * polar.columns(job, n, distance, term.base[n], top)
            ).mean(axis=1)
        return np.bincount(
            polar.ring_of(job.edges, circles),
            shells * polar.band_areas(job, n, circles),
            len(job.edges) - 1,
        )

    return job.station_by_station(rings_of)
