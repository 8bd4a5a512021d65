"""The Bouguer body: the column under a station, continued sideways as a slab or as a spherical
cap."""

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base import geodesy, units
from tcgrid.base.constants import MEAN_RADIUS, MGAL, ROCK_DENSITY, SEA_DENSITY, STANDARD_RADIUS, G
from tcgrid.kernels.cap import Column, Values, body


def slab(height: np.ndarray, column: Column) -> np.ndarray:
    """Downward attraction of the body as endless flat layers."""
    total, below = np.zeros(np.shape(height)), np.abs(height)
    for density, top in column:
        total, below = total + density * (below - np.abs(top - height)), np.abs(top - height)
    return 2 * np.pi * G * MGAL * total


def shell_above(height: np.ndarray, density: Values) -> np.ndarray:
    """What a station below sea level does not feel of the shell above it, which normal gravity
    counts as below."""
    return 4 * np.pi * G * MGAL * density * np.maximum(-height, 0)


def _column(
    height: np.ndarray, ground: ArrayLike | None, density: float, water_density: float
) -> Column:
    rock = height if ground is None else np.asarray(ground, float)
    return (units.density(density, "density"), rock), (
        units.density(water_density, "water_density"),
        np.maximum(rock, 0),
    )


def bouguer_correction(
    height: ArrayLike,
    ground: ArrayLike | None = None,
    density: float = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
) -> np.ndarray:
    """The slab correction, to add to a free-air anomaly at the station's own height: -0.1119 mGal/m
    on land.

    ``ground`` is the rock's top under a ship or an aircraft, or over a tunnel. Ground below zero is
    sea floor; give a ``water_density`` of 0 for dry land.
    """
    height = np.asarray(height, float)
    column = _column(height, ground, density, water_density)
    return shell_above(height, column[0][0]) - slab(height, column)


def curvature_correction(
    height: ArrayLike,
    ground: ArrayLike | None = None,
    density: float = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
    radius: float | str = STANDARD_RADIUS,
    lat: ArrayLike | None = None,
) -> np.ndarray:
    """What turns the slab correction into the spherical cap's: minus Bullard's B.

    The sphere fits the ellipsoid at ``lat``, as the terrain correction's does; without it the
    radius is 6371 km.
    """
    height = np.asarray(height, float)
    column = _column(height, ground, density, water_density)
    earth = MEAN_RADIUS if lat is None else geodesy.local_radius(np.asarray(lat, float))
    return slab(height, column) - body(
        height, column, units.positive_length(radius, "radius"), earth
    )
