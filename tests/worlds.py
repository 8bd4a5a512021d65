"""Round worlds about one station, whose gravity is found without any of tcgrid's formulas.

Every height and density is a number, or a function of the distance from the station in metres.
"""

import boule
import numpy as np
from support import GEOD, RADIUS_AT_45, G

import tcgrid

LON, LAT, STANDARD = 10.0, 45.0, 166735.0
_ACROSS, _UP = np.polynomial.legendre.leggauss(6), np.polynomial.legendre.leggauss(48)


def at(profile, distance):
    return profile(distance) if callable(profile) else profile + 0 * distance


def pull(station, bottom, top, density, outer=STANDARD, inner=0.0, flat=False):
    """The downward attraction in mGal on the axis, by quadrature over rings and their height."""
    edges = np.unique([inner, *np.geomspace(max(inner, 1e-3), outer, 900)])
    half = np.diff(edges)[:, None] / 2
    r, width = (edges[:-1, None] + half * (1 + _ACROSS[0])).ravel(), (half * _ACROSS[1]).ravel()
    low, high = at(bottom, r) - station, at(top, r) - station
    weight = 2 * np.pi * G * at(density, r) * width
    if flat:
        return float(weight @ (r / np.hypot(r, high) - r / np.hypot(r, low)))
    angle, centre = r[:, None] / RADIUS_AT_45, RADIUS_AT_45 + station
    aside, drop = centre * np.sin(angle), 2 * centre * np.sin(angle / 2) ** 2
    # Along each column, steps that grow as sinh resolve its nearest point to the station.
    first, last = (np.arcsinh((rise[:, None] + drop) / aside) for rise in (low, high))
    t = (first + last) / 2 + (last - first) / 2 * _UP[0]
    along = aside * np.sinh(t)
    downwards = aside * np.sin(angle) - along * np.cos(angle)
    columns = (along + centre - drop) ** 2 * downwards / (aside * np.cosh(t)) ** 2
    return float(weight @ ((columns * (last - first) / 2 * np.sin(angle)) @ _UP[1]) / RADIUS_AT_45)


def normal_gravity(height, density=2670, lat=LAT):
    """Boule's. Below sea level it is continued downwards, less the shell that lies above."""
    above = lambda h: float(boule.GRS80.normal_gravity((None, np.array(lat), np.array(float(h)))))
    if height >= 0:
        return above(height)
    return 3 * above(0) - 3 * above(-height) + above(-2 * height) + 4 * np.pi * G * density * height


def grid(profile, cell=1 / 60, reach=170e3):
    """A DEM with a node at the station, and cells of so many degrees."""
    rows = int(reach / 111e3 / cell) + 3
    columns = int(rows / np.cos(np.radians(LAT + reach / 111e3))) + 3
    lon, lat = (
        LON + np.arange(-columns, columns + 1) * cell,
        LAT - np.arange(-rows, rows + 1) * cell,
    )
    distance = GEOD.inv(*np.broadcast_arrays(LON, LAT, lon, lat[:, None]))[2]
    return tcgrid.Dem(at(profile, distance), lon, lat)


def bell(height, width, base=0.0):
    return lambda r: base + height * np.exp(-((r / width) ** 2))


def station(height, gravity=980000.0, **more):
    values = {"id": "A", "lon": LON, "lat": LAT, "height": height, "gravity": gravity, **more}
    return {name: [value] for name, value in values.items()}


def surveyed(rise, reach, rings=20):
    """Points every 10° on rings about the station."""
    distance = np.repeat(np.linspace(reach / rings / 2, 1.1 * reach, rings), 36)
    azimuth = np.tile(np.arange(0, 360, 10.0), rings)
    return {
        "id": ["A"] * len(azimuth),
        "azimuth": azimuth,
        "distance": distance,
        "dh": at(rise, distance),
    }


def estimated(rise):
    """Hammer's zones B to D, all at one height above the station."""
    return {"id": ["A"] * 16, "zone": list("BBBBCCCCCCDDDDDD"), "dh": [rise] * 16}
