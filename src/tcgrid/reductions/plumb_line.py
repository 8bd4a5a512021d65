"""Mean gravity along the plumb line, and the separation of the geoid from the quasigeoid.

Both need (V₀ - V_P)/H: the potential of the terrain at sea level minus that at the station, over
the station's height. This equals the terrain's mean downward attraction between the two points. It
is computed as that mean, because the quotient would magnify the errors of the potentials at a low
station.
"""

from dataclasses import replace

import numpy as np

from tcgrid.base import parallel
from tcgrid.forward.batching import spatial_order
from tcgrid.forward.job import Job
from tcgrid.forward.summation import summed_on_pyramid
from tcgrid.model.body import level_bodies

HALF_FREE_AIR_GRADIENT = 0.1543  # mGal/m
_CHUNK = 4096  # stations

# Gauss's rule for the interval from 0 to 1, after the substitution t = sin²(π (x + 1)/4). That
# crowds the points towards both ends, where the attraction of the nearest relief changes fastest.
_X, _W = np.polynomial.legendre.leggauss(16)
_POINTS = np.sin(np.pi * (_X + 1) / 4) ** 2
_WEIGHTS = _W * np.cos(np.pi * _X / 2) / (_W @ np.cos(np.pi * _X / 2))


def _quadrature(height: np.ndarray, tops: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points on the plumb lines: the station of each, its height, and its weight in the mean.

    A line is divided at the top of every material, because the attraction has a kink there.
    """
    fractions = tops / np.where(height == 0, np.inf, height)[:, None]
    inside = np.sort(np.clip(fractions, 0, 1), axis=1)
    breaks = np.column_stack([np.zeros(len(height)), inside, np.ones(len(height))])
    station, segment = np.nonzero(np.diff(breaks))
    start, length = breaks[station, segment, None], np.diff(breaks)[station, segment, None]
    heights = height[station, None] * (start + length * _POINTS)
    return np.repeat(station, len(_POINTS)), heights.ravel(), (length * _WEIGHTS).ravel()


def _mean_upward(job: Job, cap_radius: float) -> np.ndarray:
    station, heights, weights = _quadrature(job.sites.own_height, job.sites.own_bases)
    points = job.only(station)
    sites = points.sites
    bouguer_body = level_bodies(sites.own_bases.T, points.densities())
    upward = job.field.of_levels(bouguer_body, heights, cap_radius, points.earth)

    # The fit may have moved a station against the terrain. Its whole plumb line moves with it.
    moved = replace(sites, height=heights + (sites.height - sites.own_height))
    upward += summed_on_pyramid(replace(points, sites=moved)).rings.sum(axis=1)
    return np.bincount(station, weights * upward)


def mean_attraction(job: Job, cap_radius: float) -> np.ndarray:
    """(V₀ - V_P)/H in mGal, for the masses that the complete Bouguer anomaly removes.

    These are the Bouguer body out to ``cap_radius``, and the relief between the job's radii.
    """
    order = spatial_order(job.sites.lon, job.sites.lat)
    mean = np.empty(len(order))
    for rows in parallel.slices(len(order), _CHUNK):
        mean[order[rows]] = -_mean_upward(job.only(order[rows]), cap_radius)
    return mean
