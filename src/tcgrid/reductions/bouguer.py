"""The Bouguer body: the column under a station, continued sideways as a slab or as a spherical
cap."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base import geodesy, units
from tcgrid.base.constants import MEAN_RADIUS, MGAL, ROCK_DENSITY, SEA_DENSITY, STANDARD_RADIUS, G
from tcgrid.base.errors import InputError
from tcgrid.base.signatures import public
from tcgrid.base.units import Length
from tcgrid.forward.fields import levels
from tcgrid.forward.fields.ellipsoid import levels_on_earth
from tcgrid.forward.quantity import UPWARD
from tcgrid.model.body import Body, Values, level_bodies
from tcgrid.model.settings import LONGEST_RADIUS, Settings


def slab_correction(height: np.ndarray, bodies: Iterable[Body]) -> np.ndarray:
    """For level bodies as endless flat layers."""
    return UPWARD.of_levels(bodies, height, np.inf, None)


def _bodies(
    height: np.ndarray, ground: ArrayLike | None, density: float, water_density: float
) -> list[Body]:
    rock = height if ground is None else np.asarray(ground, float)
    densities = units.density(density, "density"), units.density(water_density, "water_density")
    return level_bodies((rock, np.maximum(rock, 0)), densities)


def shell_above(height: np.ndarray, density: Values) -> np.ndarray:
    """What a station below sea level does not feel of the shell above it, which normal gravity
    counts as below."""
    return 4 * np.pi * G * MGAL * density * np.maximum(-height, 0)


@public()
def bouguer_correction(
    height: ArrayLike,
    ground: ArrayLike | None = None,
    density: float = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
) -> np.ndarray:
    """Compute the Bouguer correction for an infinite slab, to add to a free-air anomaly.

    On land it is -2πGρh, which is about -0.112 mGal for each metre at 2670 kg/m³.

    Parameters
    ----------
    height
        The stations' heights above sea level, in metres.
    ground
        The height of the rock's surface in metres, if the station is not on it: on a ship, in an
        aircraft or in a tunnel. Below sea level it is sea floor. The default is ``height``.
    density, water_density
        The densities of the rock and the sea, in kg/m³. A value under 20 is read as g/cm³. For dry
        land below sea level, give ``water_density=0``.

    Returns
    -------
    numpy.ndarray
        The correction, in mGal.
    """
    height = np.asarray(height, float)
    bodies = _bodies(height, ground, density, water_density)
    return shell_above(height, bodies[0].density) + slab_correction(height, bodies)


@public()
def curvature_correction(
    height: ArrayLike,
    ground: ArrayLike | None = None,
    density: float = ROCK_DENSITY,
    water_density: float = SEA_DENSITY,
    radius: float | str = STANDARD_RADIUS,
    lat: ArrayLike | None = None,
) -> np.ndarray:
    """Compute the term that turns the slab correction into that of a spherical cap.

    Add it to ``bouguer_correction``. It is Bullard's B correction with the opposite sign.

    Parameters
    ----------
    height
        The stations' heights above sea level, in metres.
    ground
        The height of the rock's surface in metres, if the station is not on it: on a ship, in an
        aircraft or in a tunnel. Below sea level it is sea floor. The default is ``height``.
    density, water_density
        The densities of the rock and the sea, in kg/m³. A value under 20 is read as g/cm³. For dry
        land below sea level, give ``water_density=0``.
    radius
        The radius of the cap along the surface, in metres or as text with a unit.
    lat
        The stations' latitudes, in degrees. If they are given, the sphere is fitted to the
        ellipsoid at each station, as in the terrain correction. Otherwise its radius is 6371 km.

    Returns
    -------
    numpy.ndarray
        The correction, in mGal.
    """
    height = np.asarray(height, float)
    bodies = _bodies(height, ground, density, water_density)
    earth = MEAN_RADIUS if lat is None else geodesy.local_radius(np.asarray(lat, float))
    curved = UPWARD.of_levels(bodies, height, units.positive_length(radius, "radius"), earth)
    return curved - slab_correction(height, bodies)


@public()
def faye_anomaly(free_air_anomaly: ArrayLike, terrain_correction: ArrayLike) -> np.ndarray:
    """Compute the Faye anomaly: the free-air anomaly plus the terrain correction.

    It follows from Helmert's second condensation, which compresses the terrain into a layer on the
    geoid.

    Parameters
    ----------
    free_air_anomaly, terrain_correction
        The values at each station, in mGal.

    Returns
    -------
    numpy.ndarray
        The anomaly, in mGal.
    """
    return np.add(free_air_anomaly, terrain_correction)


@dataclass(frozen=True)
class BouguerBody:
    """The column under each station, continued sideways."""

    height: np.ndarray  # of the station
    tops: np.ndarray  # as [station, material]
    densities: Sequence[Values]
    radius: float  # infinite for the endless slab
    earth: np.ndarray | None  # its radius; None where it is flat
    # The stations' latitudes, if the body must lie on the ellipsoid as distant terrain does.
    lat: np.ndarray | None = None

    def as_slab(self) -> "BouguerBody":
        return replace(self, radius=np.inf, earth=None)

    def denser(self, by: float) -> "BouguerBody":
        return replace(self, densities=[self.densities[0] + by, *self.densities[1:]])

    def upward(self, radius: float) -> np.ndarray:
        """Its upward attraction in mGal, out to any radius."""
        bodies = level_bodies(self.tops.T, self.densities)
        if self.lat is None or self.earth is None:
            return UPWARD.of_levels(bodies, self.height, radius, self.earth)
        field = levels_on_earth(bodies, self.lat, self.height, (0.0, radius), flat_earth=False)
        return -UPWARD.scale * field[:, levels.D]

    def correction(self) -> np.ndarray:
        """To add to a free-air anomaly that has no term for water above the station."""
        return shell_above(self.height, self.densities[0]) + self.upward(self.radius)


def cap_radius(given: Length | None, settings: Settings) -> float:
    """How far the Bouguer body of an anomaly reaches, in metres."""
    if given is None:
        return np.inf if settings.flat_earth else max(STANDARD_RADIUS, settings.radius)
    if (radius := units.positive_length(given, "--cap-radius")) > LONGEST_RADIUS:
        raise InputError(f"--cap-radius {given} is beyond the antipode. The limit is 20040km.")
    return radius
