"""How much of each station's circle the DEMs cover, and what is near it."""

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.forward.job import Job
from tcgrid.kernels.formulas.geodesy import nearest

VOID_RANGE, VOID_CELLS = 2000.0, 10  # a filled void is near within the larger of these


def _chord_of(job: Job, radius: float) -> np.ndarray:
    return np.minimum(geodesy.chord(radius, job.sites.earth_radius), 2 * job.sites.earth_radius)


def gap_of(job: Job) -> np.ndarray:
    """Each station's distance to missing terrain inside the radius, or infinity."""
    outer = _chord_of(job, job.edges[-1])
    gap = np.full(len(job.sites), np.inf)
    for pyramid in job.pyramids:
        margin = pyramid.grid.cell / 2
        if len(gaps := pyramid.marks("gaps")):
            to_node = distances(job.sites.position, gaps, outer.max() + margin, 0.0)
            gap = np.minimum(gap, to_node - margin)
    return np.where(gap < outer, gap, np.inf)


def surroundings(job: Job, area: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each station's coverage, its ``gap_of``, and whether a filled void is near."""
    sites = job.sites
    outer, inner = _chord_of(job, job.edges[-1]), _chord_of(job, job.edges[0])
    void = np.zeros(len(sites), bool)
    void_range = np.minimum(np.maximum(VOID_RANGE, VOID_CELLS * sites.cell), outer)
    for pyramid in job.pyramids:
        if len(voids := pyramid.marks("voids")):
            void |= (
                distances(sites.position, voids, void_range.max(), void_range.min()) < void_range
            )
    # The covered area is only approximate, so whether it is whole is settled by the nearest gap.
    gap = gap_of(job)
    share = np.clip(area / (np.pi * (outer**2 - inner**2)), 0, 0.9999)
    return np.where(gap < np.inf, share, 1.0), gap, void


def distances(positions: np.ndarray, marks: np.ndarray, limit: float, enough: float) -> np.ndarray:
    return np.concatenate(
        parallel.each(
            lambda rows: nearest(positions[rows], marks, limit, enough),
            parallel.slices(len(positions), 2048),
        )
    )
