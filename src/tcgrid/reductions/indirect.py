"""Bowie's indirect effect: removing the terrain and its compensation moves the geoid."""

from collections.abc import Sequence

import numpy as np

from tcgrid.base import parallel
from tcgrid.base.constants import MEAN_RADIUS, MGAL, G
from tcgrid.forward import polar
from tcgrid.forward.job import Job
from tcgrid.reductions.compensation import Isostasy

_RAYS, _RINGS, _LEAST = 48, 5, 500.0


def _column_potential(height: np.ndarray | float, angle: np.ndarray) -> np.ndarray:
    """A primitive in height of a radial column's potential at sea level, per unit of G, density and
    area."""
    along, off_axis = MEAN_RADIUS * np.cos(angle), MEAN_RADIUS * np.sin(angle)
    v = MEAN_RADIUS + height - along
    primitive = (v + 4 * along) * np.hypot(v, off_axis) + (2 * along**2 - off_axis**2) * np.arcsinh(
        v / off_axis
    )
    return primitive / (2 * MEAN_RADIUS**2)


def from_potential(potential: np.ndarray) -> np.ndarray:
    """The free-air change, in mGal, over the height by which a potential lifts the geoid."""
    return 2 * potential / MEAN_RADIUS * MGAL


def indirect_effect(job: Job, model: Isostasy, densities: Sequence[float]) -> np.ndarray:
    """In mGal, to add to the anomaly. The potential is smooth, so it is sampled on circles."""
    circles = polar.radii(job.edges, _LEAST, _RINGS)
    distance, azimuth = polar.shells(circles, _RAYS, _RINGS)
    angle, areas = (
        distance / MEAN_RADIUS,
        -2 * np.pi * MEAN_RADIUS**2 * np.diff(np.cos(circles / MEAN_RADIUS)),
    )

    def potential(n: int) -> float:
        tops = np.nan_to_num(
            job.around(n, distance * np.sin(azimuth), distance * np.cos(azimuth))[0]
        ).reshape(-1, *azimuth.shape)
        layers = [
            *zip([0.0, *tops], tops, densities, strict=False),
            model.layer(tops[0], model.load(list(tops), densities)),
        ]
        columns = sum(
            density * (_column_potential(top, angle) - _column_potential(bottom, angle))
            for bottom, top, density in layers
        )
        return G * float(np.mean(columns, axis=1) @ areas)

    return from_potential(
        np.array(parallel.each(potential, range(len(job.sites)), "Indirect effect"))
    )
