"""Finds the stations whose result may be changed by the suspect values in a DEM."""

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.forward.job import Job

_BLOCK = 8  # nodes each way; the suspect nodes of one block are treated as one column


def near_suspects(job: Job) -> np.ndarray:
    """Whether replacing them by the ground around them is worth more than the tolerance.

    A thin column of area A at the distance r, from z1 to z2 above the station, attracts it by
    G ρ A |1/√(r² + z1²) - 1/√(r² + z2²)|.
    """
    sites = job.sites
    effect = np.zeros(len(sites))  # divided by G ρ
    for surface, defect in job.terrain.defects(certain=False):
        blocks = np.column_stack([defect.rows, defect.columns]) // _BLOCK
        _, block, counts = np.unique(blocks, axis=0, return_inverse=True, return_counts=True)
        column, row = (
            np.bincount(block.ravel(), index) / counts for index in (defect.columns, defect.rows)
        )
        areas = counts * surface.lattice.sides(column, row).prod(axis=0)
        z1, z2 = defect.value - sites.height, defect.ground - sites.height
        for position, area in zip(surface.lattice.positions(column, row), areas, strict=True):
            distance = np.linalg.norm(sites.position - position, axis=1)
            r = np.maximum(distance, np.sqrt(area) / 2)
            attraction = area * np.abs(1 / np.hypot(r, z1) - 1 / np.hypot(r, z2))
            effect += np.where(distance < job.edges[-1], attraction, 0)
    return G * MGAL * job.settings.density * effect > job.settings.tolerance
