"""The field of distant level layers on the ellipsoid, by quadrature.

levels.py has closed forms on the sphere that fits the ellipsoid at the station. Beyond some
hundreds of kilometres the two surfaces part, and a whole shell differs by up to 0.4%. The terrain
is summed on the ellipsoid, so a level layer that is combined with it must lie there too.

A foot is found by its azimuth α, and by the angle θ at which its chord dips below the horizon. With
the radius N of the prime vertical, the second eccentricity e' and the latitude φ:

    z = cos θ cos α cos φ - sin θ sin φ      the chord's direction, along the Earth's axis
    k = (1 + e'² z²) / N                     the curvature towards the foot
    chord = 2 sin θ / k
    dA = 4 sin θ cos θ (N_foot / N) / k² dθ dα
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import ECCENTRICITY2, SEMI_MAJOR_AXIS, STANDARD_RADIUS
from tcgrid.forward.fields.levels import COMPONENTS, levels_field
from tcgrid.model.body import Body, Level, Values

_SECOND_ECCENTRICITY2 = ECCENTRICITY2 / (1 - ECCENTRICITY2)
_GAUSS = np.polynomial.legendre.leggauss(20)  # in ln θ
_AZIMUTHS = 2 * np.pi * np.arange(8)[:, None] / 8
_THROUGH_LAYER = np.polynomial.legendre.leggauss(3)
_PAIRS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)  # the axes of the gradients
_LATITUDES = np.linspace(0, 90, 31)  # at which the mean curvature is tabulated
_CHUNK = 128  # stations


def _axial_and_curvature(lat: np.ndarray, dip: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    phi = np.radians(lat)
    z = np.cos(dip) * np.cos(_AZIMUTHS) * np.cos(phi) - np.sin(dip) * np.sin(phi)
    return z, (1 + _SECOND_ECCENTRICITY2 * z**2) / geodesy.radii_of_curvature(lat)[1]


def _dip_at(lat: np.ndarray, radius: float) -> np.ndarray:
    """Solve sin θ = k chord / 2 for each azimuth. The curvature hardly depends on θ."""
    chord = geodesy.chord(radius, geodesy.local_radius(lat))
    dip = np.zeros_like(lat)
    for _ in range(5):
        dip = np.arcsin(np.minimum(_axial_and_curvature(lat, dip)[1] * chord / 2, 1))
    return dip


class _Feet(NamedTuple):
    """The quadrature's points, as [station, azimuth, dip]. Vectors have north, east and down
    first."""

    offset: np.ndarray  # from the station's foot
    normal: np.ndarray
    area: np.ndarray
    radii: tuple[np.ndarray, np.ndarray]  # of curvature


def _feet(lat: np.ndarray, radii: tuple[float, float]) -> _Feet:
    lat = lat[:, None, None]
    first, last = (np.log(_dip_at(lat, radius)) for radius in radii)
    dip = np.exp(first + (last - first) * (_GAUSS[0] + 1) / 2)
    d_dip = dip * (last - first) * _GAUSS[1] / 2
    z, curvature = _axial_and_curvature(lat, dip)
    chord = 2 * np.sin(dip) / curvature
    level = np.cos(dip)
    offset = chord * np.array([level * np.cos(_AZIMUTHS), level * np.sin(_AZIMUTHS), np.sin(dip)])

    # N times the normal is the point's position, with its axial part stretched by 1 + e'².
    phi, own_radius = np.radians(lat), geodesy.radii_of_curvature(lat)[1]
    axis = np.array([np.cos(phi), 0 * phi, -np.sin(phi)])
    outwards = offset + _SECOND_ECCENTRICITY2 * chord * z * axis
    outwards[2] -= own_radius
    normal_radius = np.linalg.norm(outwards, axis=0)
    meridian_radius = normal_radius**3 * (1 - ECCENTRICITY2) / SEMI_MAJOR_AXIS**2
    area = 2 * np.sin(2 * dip) * (normal_radius / own_radius) / curvature**2
    area *= d_dip * 2 * np.pi / len(_AZIMUTHS)
    return _Feet(offset, outwards / normal_radius, area, (meridian_radius, normal_radius))


def mean_curvature(lat: np.ndarray, radii: tuple[float, float]) -> np.ndarray:
    """The ellipsoid's mean curvature between two radii, weighted as a layer's potential is."""
    inner, outer = radii
    feet = _feet(_LATITUDES, (max(inner, outer / 1000), outer))
    weights = feet.area / np.linalg.norm(feet.offset, axis=0)
    curvature = (1 / feet.radii[0] + 1 / feet.radii[1]) / 2
    return np.interp(np.abs(lat), _LATITUDES, np.average(curvature, axis=(1, 2), weights=weights))


def _of_sheet(feet: _Feet, station: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The field of a sheet at this height, for each metre of thickness, as [station, component]."""
    height = height[:, None, None]
    place = feet.offset + height * feet.normal
    place[2] += station[:, None, None]
    inv_r2 = 1 / (place**2).sum(axis=0)
    over_r = feet.area * (1 + height / feet.radii[0]) * (1 + height / feet.radii[1]) * inv_r2**0.5
    over_r3 = over_r * inv_r2
    gradients = [over_r3 * (3 * inv_r2 * place[i] * place[j] - (i == j)) for i, j in _PAIRS]
    return np.array([term.sum(axis=(1, 2)) for term in (over_r, *(over_r3 * place), *gradients)]).T


def _by_quadrature(
    bodies: Iterable[Body], lat: np.ndarray, station: np.ndarray, radii: tuple[float, float]
) -> np.ndarray:
    total = np.zeros((len(station), len(COMPONENTS)))

    def add(rows: slice) -> None:
        feet, zero = _feet(lat[rows], radii), np.zeros(len(station[rows]))
        for body in (each.only(rows) for each in bodies):
            assert isinstance(body.lower, Level) and isinstance(body.upper, Level)
            thickness = zero + body.upper.height - body.lower.height
            for node, weight in zip(*_THROUGH_LAYER, strict=True) if thickness.any() else ():
                sheet = _of_sheet(
                    feet, station[rows], body.lower.height + thickness * (node + 1) / 2
                )
                total[rows] += (body.density * thickness * weight / 2)[:, None] * sheet

    parallel.each(add, parallel.slices(len(station), _CHUNK))
    return total


def levels_on_earth(
    bodies: Sequence[Body],
    lat: np.ndarray,
    station: np.ndarray,
    radii: tuple[Values, float],
    flat_earth: bool,
) -> np.ndarray:
    """As ``levels_field``, but on the ellipsoid beyond the standard radius.

    An inner radius that differs between the stations must lie within the standard radius.
    """
    inner, outer = radii
    earth = None if flat_earth else geodesy.local_radius(lat)
    if flat_earth or outer <= STANDARD_RADIUS:
        return levels_field(bodies, station, radii, earth)
    middle = max(STANDARD_RADIUS, float(np.min(inner)))
    near = levels_field(bodies, station, (inner, middle), earth)
    return near + _by_quadrature(bodies, lat, station, (middle, outer))
