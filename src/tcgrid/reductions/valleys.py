"""The deep-valley term of the free-air reduction."""

from dataclasses import replace

import numpy as np

from tcgrid.base import parallel
from tcgrid.base.constants import ROCK_DENSITY
from tcgrid.forward import near_terrain, polar
from tcgrid.forward.job import Job
from tcgrid.model.body import Body, Level, Strata, rock_share
from tcgrid.model.measured import radii_of

# A deep valley lies this many metres below the mean of Hayford's zones A to I, which reach so far.
VALLEY_DEPTH, VALLEY_RADIUS = 80.0, 8440.0
_RAYS, _RINGS = 48, 6


def _higher_rock(job: Job) -> list[Body]:
    """For a job of one station."""
    height = float(job.sites.height[0])
    density, share = (ROCK_DENSITY, rock_share) if job.graded else (job.sites.density, None)
    return [Body(Level(height), lambda strata: np.maximum(strata.tops[0], height), density, share)]


def _sampled(job: Job, inner: float, outer: float) -> tuple[np.ndarray, Strata]:
    edges = np.unique([inner, np.clip(VALLEY_RADIUS, inner, outer), outer])
    circles = polar.radii(edges, job.sites.cell[0] / 32, _RINGS)
    return circles, job.around(0, polar.shell_points(circles, _RAYS, _RINGS))


def deep_valley(job: Job) -> np.ndarray:
    """The upward pull in mGal of the rock above each station that lies in a deep valley."""

    def term(n: int) -> float:
        one = replace(job.only(slice(n, n + 1)), masses=_higher_rock)
        circles, strata = _sampled(one, 0, min(VALLEY_RADIUS, job.edges[-1]))
        rise = np.nan_to_num(strata.tops[0] - one.sites.height[0]).reshape(-1, _RAYS).mean(axis=1)
        if np.average(rise, weights=polar.band_areas(one, 0, circles)) < VALLEY_DEPTH:
            return 0.0
        start = max(job.edges[0], radii_of(one.sites.measured)[0])
        beyond = polar.band_sums(one, 0, *_sampled(one, start, job.edges[-1]))
        return beyond.sum() + near_terrain.rings(one).sum()

    return np.array(parallel.each(term, range(len(job.sites)), "Deep valleys"))
