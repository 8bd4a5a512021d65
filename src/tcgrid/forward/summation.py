"""Sums any masses, such as roots and images, on the block pyramid."""

from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import ROCK_DENSITY
from tcgrid.forward import near_terrain
from tcgrid.forward.batching import batches, spatial_order
from tcgrid.forward.coverage import distances
from tcgrid.forward.job import Job
from tcgrid.forward.methods import adaptive

# These sums have many more blocks than a correction, mostly with errors of one sign, and an anomaly
# adds up two of them. So each block gets only this share of its usual allowance.
_BLOCK_SHARE = 0.6


class Summed(NamedTuple):
    rings: np.ndarray  # in the field's unit, as [station, ring]
    gap: np.ndarray  # each station's distance to the DEM's edge; infinite if that is out of range


def summed_on_pyramid(job: Job) -> Summed:
    """The job by the adaptive method. It reads the terrain that it needs."""
    sites, settings, terrain = job.sites, job.settings, job.terrain
    rings, gap = np.zeros((len(sites), len(job.edges) - 1)), np.full(len(sites), np.inf)
    order = spatial_order(sites.lon, sites.lat)
    # Lighter bodies may err by more metres, but read no less terrain.
    densest = max(1.0, *(np.abs(relief.density).max() for relief in job.reliefs))
    reach = adaptive.accuracy(settings.tolerance).reach
    limits = adaptive.accuracy(settings.tolerance * ROCK_DENSITY / densest)
    limits = limits._replace(reach=reach, far=_BLOCK_SHARE * limits.far)
    widest = float(geodesy.chord(job.edges[-1], sites.earth_radius.max()))
    with terrain.lock:
        pyramids, positions = job.pyramids, sites.position[order]
        for batch, load in batches(
            terrain, pyramids, len(job.sheets), positions, widest, reach, settings
        ):
            load()
            places = order[batch]
            for rows, whole, beyond in near_terrain.pieces(
                job.only(places), 16384 // rings.shape[1]
            ):
                rings[places[rows]] = adaptive.sums(beyond, limits).rings + near_terrain.rings(
                    whole
                )
                parallel.report("Summing layers", batch.start + int(rows[-1]) + 1, len(sites))
            for pyramid in pyramids:
                if len(gaps := pyramid.marks("gaps")):
                    gap[places] = np.minimum(
                        gap[places], distances(positions[batch], gaps, widest, 0.0)
                    )
    return Summed(rings, gap)
