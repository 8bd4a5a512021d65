"""Bowie's indirect effect: removing the terrain and its compensation moves the geoid."""

import numpy as np

from tcgrid.base import parallel
from tcgrid.base.constants import MEAN_RADIUS, MGAL, G
from tcgrid.forward import polar
from tcgrid.forward.job import Job

_RAYS, _RINGS, _LEAST = 48, 5, 500.0


def _column_potential(height: np.ndarray | float, distance: np.ndarray) -> np.ndarray:
    """A primitive in height of a radial column's potential at sea level, per unit of G, density and
    area."""
    angle = distance / MEAN_RADIUS
    along, off_axis = MEAN_RADIUS * np.cos(angle), MEAN_RADIUS * np.sin(angle)
    v = MEAN_RADIUS + height - along
    primitive = (v + 4 * along) * np.hypot(v, off_axis) + (2 * along**2 - off_axis**2) * np.arcsinh(
        v / off_axis
    )
    return primitive / (2 * MEAN_RADIUS**2)


def from_potential(potential: np.ndarray) -> np.ndarray:
    """The free-air change, in mGal, over the height by which a potential lifts the geoid."""
    return 2 * potential / MEAN_RADIUS * MGAL


def _flat_potential(height: np.ndarray | float, distance: np.ndarray) -> np.ndarray:
    return np.arcsinh(height / distance)


def indirect_effect(job: Job) -> np.ndarray:
    """Of the job's masses, in mGal. Their potential is smooth, so it is sampled on circles."""
    reach = min(job.edges[-1], np.pi * MEAN_RADIUS)
    circles = polar.radii(np.array([0, reach]), _LEAST, _RINGS)
    points, distance = (
        polar.shell_points(circles, _RAYS, _RINGS),
        (circles[:-1] + circles[1:])[:, None] / 2,
    )
    areas = -2 * np.pi * MEAN_RADIUS**2 * np.diff(np.cos(circles / MEAN_RADIUS))
    primitive = _flat_potential if job.settings.flat_earth else _column_potential

    def means(base: float, top: np.ndarray, weight: np.ndarray) -> np.ndarray:
        values = primitive(top.reshape(-1, _RAYS), distance) - primitive(base, distance)
        return (weight.reshape(values.shape) * values).mean(axis=1)

    def potential(n: int) -> float:
        strata = job.around(n, points)
        total = np.zeros(len(areas))
        for relief, values in polar.weighted(job, n, strata, means):
            total += relief.density[n] * values
        return G * float(total @ areas)

    return from_potential(
        np.array(parallel.each(potential, range(len(job.sites)), "Indirect effect"))
    )
