"""Normal gravity, and the corrections that depend on height alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tcgrid.base.arguments import choice
from tcgrid.base.constants import MGAL
from tcgrid.base.errors import InputError
from tcgrid.base.signatures import public


class _System(NamedTuple):
    surface: Callable[[np.ndarray], np.ndarray]  # mGal, from sin² latitude
    semi_major_axis: float
    flattening: float
    gm: float
    spin: float


SYSTEMS = {
    "grs80": _System(
        lambda s: 978032.67715 * (1 + 0.001931851353 * s) / np.sqrt(1 - 0.0066943800229 * s),
        6378137.0, 1 / 298.257222101, 3.986005e14, 7.292115e-5,
    ),
    "wgs84": _System(
        lambda s: 978032.53359 * (1 + 0.00193185265241 * s) / np.sqrt(1 - 0.00669437999014 * s),
        6378137.0, 1 / 298.257223563, 3.986004418e14, 7.292115e-5,
    ),
    "grs67": _System(
        lambda s: 978031.846 * (1 + 0.005278895 * s + 0.000023462 * s * s),
        6378160.0, 1 / 298.247167427, 3.98603e14, 7.2921151467e-5,
    ),
    "1930": _System(
        lambda s: 978049 * (1 + 0.0052884 * s - 0.0000059 * 4 * s * (1 - s)),
        6378388.0, 1 / 297, 3.986329e14, 7.2921151e-5,
    ),
}  # fmt: skip
_UNITS = {"mGal": 1.0, "Gal": 1e3, "m/s²": 1e5, "µm/s²": 0.1, "µGal": 1e-3}
_LEAST, _MOST = 940e3, 990e3  # observed gravity in mGal, from far above any aircraft to the poles


def _closed_form(system: _System, latitude: np.ndarray, height: np.ndarray | float) -> np.ndarray:
    """Gravity of the level ellipsoid at a height, in ellipsoidal-harmonic coordinates (Heiskanen
    and Moritz)."""
    a, b, spin2 = (
        system.semi_major_axis,
        system.semi_major_axis * (1 - system.flattening),
        system.spin**2,
    )
    focus = np.sqrt(a * a - b * b)
    normal = a / np.sqrt(1 - (focus / a * np.sin(latitude)) ** 2)
    off_axis, z = (
        (normal + height) * np.cos(latitude),
        (normal * (b / a) ** 2 + height) * np.sin(latitude),
    )
    excess = off_axis**2 + z * z - focus**2
    u = np.sqrt((excess + np.sqrt(excess**2 + 4 * focus**2 * z * z)) / 2)
    major2, sin2 = u * u + focus**2, np.minimum(z * z / (u * u), 1)
    q0 = ((1 + 3 * (b / focus) ** 2) * np.arctan(focus / b) - 3 * b / focus) / 2
    slope = 3 * (1 + (u / focus) ** 2) * (1 - u / focus * np.arctan(focus / u)) - 1
    along = (
        system.gm + spin2 * a * a * focus * slope / q0 * (sin2 / 2 - 1 / 6)
    ) / major2 - spin2 * u * (1 - sin2)
    return MGAL * along / np.sqrt((u * u + focus**2 * sin2) / major2)


@public()
def normal_gravity(lat: ArrayLike, height: ArrayLike = 0.0, system: str = "grs80") -> np.ndarray:
    """Compute the normal gravity of a reference ellipsoid, on it or above it.

    Observed gravity minus normal gravity at the station's ellipsoidal height is the gravity
    disturbance.

    Parameters
    ----------
    lat
        The geodetic latitudes, in degrees.
    height
        The heights above the ellipsoid, in metres.
    system
        The reference system: 'grs80', 'wgs84', 'grs67' or '1930'.

    Returns
    -------
    numpy.ndarray
        Normal gravity, in mGal.
    """
    known, latitude = (
        SYSTEMS[choice(system, SYSTEMS, "--normal-gravity")],
        np.radians(np.asarray(lat, float)),
    )
    upwards = _closed_form(known, latitude, np.asarray(height, float)) - _closed_form(
        known, latitude, 0.0
    )
    return known.surface(np.sin(latitude) ** 2) + upwards


@public()
def free_air_correction(height: ArrayLike, lat: ArrayLike, classical: bool = False) -> np.ndarray:
    """Compute the free-air correction to second order in height, after Hinze et al. (2005).

    Parameters
    ----------
    height
        The stations' heights above sea level, in metres.
    lat
        The geodetic latitudes, in degrees.
    classical
        If True, use the classical formula for the International ellipsoid.

    Returns
    -------
    numpy.ndarray
        The correction in mGal, to add to observed gravity.
    """
    height, latitude = np.asarray(height, float), np.radians(np.asarray(lat, float))
    if classical:
        return (0.3086 + 0.00023 * np.cos(2 * latitude)) * height - 0.07254e-6 * height**2
    return (0.3087691 - 0.0004398 * np.sin(latitude) ** 2) * height - 7.2125e-8 * height**2


@public()
def atmospheric_correction(height: ArrayLike) -> np.ndarray:
    """Compute the correction for the atmosphere above the station.

    Normal gravity includes the mass of the whole atmosphere, but the air above a station does not
    attract it. The formula of Hinze et al. (2005) is used up to 10 km. Above that, the correction
    decays with a scale height of 6.4 km.

    Parameters
    ----------
    height
        The stations' heights above sea level, in metres.

    Returns
    -------
    numpy.ndarray
        The correction in mGal, to add to observed gravity.
    """
    height = np.asarray(height, float)
    fitted = np.clip(height, 0, 10e3)
    return (0.874 - 9.9e-5 * fitted + 3.56e-9 * fitted**2) * np.exp(
        -np.maximum(height - 10e3, 0) / 6400
    )


def gravity_unit(values: np.ndarray, where: str) -> tuple[str, float]:
    """The unit that observed gravity must be in, by its size, and the mGal in it."""
    if not np.isfinite(values).any():
        raise InputError(
            f"{where}: there are no numbers. Give the observed gravity of each station."
        )
    usual = float(np.median(values[np.isfinite(values)]))
    for name, factor in _UNITS.items():
        if _LEAST < usual * factor < _MOST:
            return name, factor
    raise InputError(
        f"{where}: values near {usual:.8g} are not observed gravity in {', '.join(_UNITS)}. Give "
        "absolute gravity, which is about 980000 mGal. For relative readings, give "
        "--gravity-offset VALUE, with the gravity at the base station minus your reading there."
    )


@public()
def to_mgal(gravity: ArrayLike) -> np.ndarray:
    """Convert observed gravity to mGal, recognising its unit from the size of the values.

    Parameters
    ----------
    gravity
        Absolute gravity in mGal, Gal, m/s², µm/s² or µGal. All values must have the same unit.

    Returns
    -------
    numpy.ndarray
        Gravity in mGal. A value that cannot be gravity on Earth in that unit becomes NaN.
    """
    values = np.asarray(gravity, float)
    values = values * gravity_unit(values, "gravity")[1]
    return np.where((values > _LEAST) & (values < _MOST), values, np.nan)
