"""The stated accuracy, against a plain integration of the terrain model that needs no data.

It shares nothing with tcgrid: geodesics are pyproj's, and every column lies along the ellipsoid's
normal and is summed by quadrature in Earth-centred coordinates.
"""

import numpy as np
import pytest
from support import GEOD, G, rough

import tcgrid

RADIUS, STEP, SIZE, CENTRE = 166735.0, 1 / 120, 541, np.array([33.0, 39.0])
LON, LAT = CENTRE[:, None] + STEP * (np.arange(SIZE) - SIZE // 2)
GAUSS = np.polynomial.legendre.leggauss


def radii(lat):
    w2 = 1 - GEOD.es * np.sin(np.radians(lat)) ** 2
    return GEOD.a * (1 - GEOD.es) / w2**1.5, GEOD.a / np.sqrt(w2)


def foot_and_up(lon, lat):
    lam, phi = np.radians(lon), np.radians(lat)
    up = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)
    return radii(lat)[1][..., None] * up * [1, 1, 1 - GEOD.es], up


def keys(t):
    t = np.abs(t)
    return np.where(t < 1, 1.5 * t**3 - 2.5 * t**2 + 1, -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2)


def surface(heights, lon, lat):
    u, v = (lon - LON[0]) / STEP, (lat - LAT[0]) / STEP
    j, i = np.floor(u).astype(int), np.floor(v).astype(int)
    near = range(-1, 3)
    return sum(
        heights[i + a, j + b] * keys(v - i - a) * keys(u - j - b) for a in near for b in near
    )


def columns(place, lon, lat, bottom, top, points):
    """The upward pull of each column, for a unit of density and of area on the ellipsoid."""
    (home, zenith), (foot, up) = foot_and_up(*place[:2]), foot_and_up(lon, lat)
    offset, (meridian, normal) = foot - home - place[2] * zenith, radii(lat)
    nearest = -(offset * up).sum(axis=-1)
    aside = np.linalg.norm(offset + nearest[:, None] * up, axis=-1)
    first, last = (np.arcsinh((end - nearest) / aside) for end in (bottom, top))
    total = 0
    for node, weight in zip(*GAUSS(points), strict=True):
        t = (first + last + (last - first) * node) / 2
        height = nearest + aside * np.sinh(t)
        widening = (1 + height / meridian) * (1 + height / normal)
        total += (
            weight
            * widening
            * ((offset + height[:, None] * up) @ zenith)
            / (aside * np.cosh(t)) ** 2
        )
    return G * total * (last - first) / 2


def correction(heights, place):
    lon0, lat0, height = place
    cell = np.radians(STEP) * radii(lat0)[0]

    def share_of_columns(r):
        t = np.clip(r / (3 * cell) - 1, 0, 1)
        return 10 * t**3 - 15 * t**4 + 6 * t**5

    def masses(lon, lat, ground, points):
        """Rock up to the ground, and sea above any that is below zero."""
        wet = np.flatnonzero(ground < 0)
        found = 2670 * columns(place, lon, lat, height, ground, points)
        found[wet] += 1027 * columns(place, lon[wet], lat[wet], ground[wet], 0.0, points)
        return found

    edges = cell * np.concatenate([[0], 2.0 ** np.arange(-12, -2), np.arange(1, 25) / 4])
    half = np.diff(edges)[:, None] / 2
    r, width = (edges[:-1, None] + half * (1 + GAUSS(5)[0])).ravel(), (half * GAUSS(5)[1]).ravel()
    azimuth = np.tile(np.arange(0.5, 360), len(r))
    r, area = np.repeat(r, 360), np.repeat(r * width * np.radians(1), 360)
    lon, lat, _ = GEOD.fwd(lon0 + 0 * r, lat0 + 0 * r, azimuth, r)
    bump = (height - surface(heights, lon0, lat0)) * np.maximum(1 - (r / cell) ** 2, 0) ** 2
    near = masses(lon, lat, surface(heights, lon, lat) + bump, 12) @ (
        area * (1 - share_of_columns(r))
    )

    lon, lat = (each.ravel() for each in np.meshgrid(LON, LAT))
    r = GEOD.inv(lon0 + 0 * lon, lat0 + 0 * lon, lon, lat)[2]
    inside, cut = (r < RADIUS) * 1.0, np.abs(r - RADIUS) < cell
    parts = STEP * ((np.indices((8, 8)).reshape(2, -1) + 0.5) / 8 - 0.5)
    x, y = lon[cut, None] + parts[0], lat[cut, None] + parts[1]
    inside[cut] = (GEOD.inv(lon0 + 0 * x, lat0 + 0 * x, x, y)[2] < RADIUS).mean(axis=1)
    area = (
        np.radians(STEP) ** 2
        * np.prod(radii(lat), axis=0)
        * np.cos(np.radians(lat))
        * inside
        * share_of_columns(r)
    )
    used = area > 0
    return near + masses(lon[used], lat[used], heights.ravel()[used], 5) @ area[used]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "relief", "raised"), [(1, 1100, 3000), (2, 800, -900)], ids=["high", "coast"]
)
def test_the_default_is_within_two_microgals(seed, relief, raised):
    heights, random = (
        rough(seed, SIZE // 2, 1, relief).heights + raised,
        np.random.default_rng(seed),
    )
    lon, lat = random.uniform(-0.25, 0.25, (2, 200)) + CENTRE[:, None]
    lon, lat = (each[surface(heights, lon, lat) > 100][:5] for each in (lon, lat))
    places = lon, lat, surface(heights, lon, lat) + random.normal(0, 15, 5)
    expected = [correction(heights, place) for place in np.transpose(places)]
    assert np.min(expected) > 1
    dem = tcgrid.Dem(heights, LON, LAT)
    np.testing.assert_allclose(tcgrid.correct(places, dem).tc, expected, rtol=0, atol=0.002)
    np.testing.assert_allclose(
        tcgrid.correct(places, dem, method="exact").tc, expected, rtol=0, atol=0.0005
    )


@pytest.mark.parametrize("length", [0.3, np.inf], ids=["round", "long"])
def test_a_summit_of_8000_metres_is_within_a_tolerance_of_one_microgal(length):
    """The ellipsoid curves more towards the north than towards the east. A round mountain feels
    only the mean curvature, and a long range from west to east feels the difference too."""
    east, north = np.meshgrid(LON - CENTRE[0], LAT - CENTRE[1])
    massif = 7000 * np.exp(-((east / length) ** 2) - (north / 0.3) ** 2)
    heights = rough(3, SIZE // 2, 1, 200).heights + massif
    lon, lat = CENTRE + [0.01, 0.02]
    place = lon, lat, surface(heights, lon, lat)
    found = tcgrid.correct(
        tuple([each] for each in place), tcgrid.Dem(heights, LON, LAT), tolerance=0.001
    )
    assert found.tc[0] == pytest.approx(correction(heights, place), abs=0.001)


@pytest.mark.slow
def test_a_station_does_not_feel_which_distant_pages_are_held(mountains):
    """Blocks of several pages straddle the radius here, and other stations complete them."""
    stations = tcgrid.read_stations(mountains / "stations.csv")
    few = stations.lon[:40], stations.lat[:40], stations.height[:40]
    together, alone = (
        tcgrid.correct(each, mountains / "dem.tif", station_height="blend", max_memory=bound).tc
        for each, bound in ((stations, None), (few, "400MB"))
    )
    np.testing.assert_array_equal(alone, together[:40])
