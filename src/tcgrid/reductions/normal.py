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
    """Normal gravity in mGal. Observed gravity less this is the gravity disturbance.

    Parameters
    ----------
    lat
        In degrees.
    height
        Above the ellipsoid, in metres.
    system
        'grs80', 'wgs84', 'grs67' or '1930'.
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
    """The free-air correction in mGal, to second order, by Hinze et al. (2005).

    Parameters
    ----------
    height
        Of the stations, in metres.
    lat
        In degrees.
    classical
        Take the formula for the International ellipsoid.
    """
    height, latitude = np.asarray(height, float), np.radians(np.asarray(lat, float))
    if classical:
        return (0.3086 + 0.00023 * np.cos(2 * latitude)) * height - 0.07254e-6 * height**2
    return (0.3087691 - 0.0004398 * np.sin(latitude) ** 2) * height - 7.2125e-8 * height**2


@public()
def atmospheric_correction(height: ArrayLike) -> np.ndarray:
    """In mGal, for the air above the station, which normal gravity counts as below it.

    The fit of Hinze et al. (2005) holds to 10 km. Above, the air thins with a scale height of 6.4
    km.

    Parameters
    ----------
    height
        Of the stations, in metres.
    """
    height = np.asarray(height, float)
    fitted = np.clip(height, 0, 10e3)
    return (0.874 - 9.9e-5 * fitted + 3.56e-9 * fitted**2) * np.exp(
        -np.maximum(height - 10e3, 0) / 6400
    )


def gravity_unit(values: np.ndarray, where: str) -> tuple[str, float]:
    """The unit that observed gravity must be in, by its size, and the mGal in it."""
    usual = float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else np.nan
    for name, factor in _UNITS.items():
        if _LEAST < usual * factor < _MOST:
            return name, factor
    raise InputError(
        f"{where}: values near {usual:.8g} are not observed gravity in {', '.join(_UNITS)}. Give "
        "absolute gravity, about 980000 mGal; for relative readings add the base station's with "
        "--gravity-offset."
    )


@public()
def to_mgal(gravity: ArrayLike) -> np.ndarray:
    """Observed gravity in mGal. Values unlike the others in size become NaN.

    Parameters
    ----------
    gravity
        In mGal, Gal, m/s², µm/s² or µGal, which is told from its size.
    """
    values = np.asarray(gravity, float)
    values = values * gravity_unit(values, "gravity")[1]
    return np.where((values > _LEAST) & (values < _MOST), values, np.nan)
