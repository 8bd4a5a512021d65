"""Fields out to the antipode and up to a satellite's height, against spherical harmonics."""

import functools

import numpy as np
import pyproj
import pyshtools
import pytest

import tcgrid

V, ATTRACTION = "potential_m2s2", ["g_n_mgal", "g_e_mgal", "g_d_mgal"]
WHOLE_EARTH = {"radius": "20040km", "station_height": "free"}
LON, LAT = np.arange(-180, 180, 1 / 6), np.arange(-90 + 1 / 12, 90, 1 / 6)
TO_GEOCENTRIC = pyproj.Transformer.from_crs(4979, 4978, always_xy=True)


def shell(lon, lat):
    return 1000 + 0 * (lon + lat)


def continents(lon, lat):
    """Smooth, and from 0.5 to 5.5 km high."""
    lon, lat = np.radians(lon), np.radians(lat)
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return 3000 + 1500 * np.sin(5 * x + 3 * z + 1) + 1000 * np.cos(9 * y - 4 * z)


@functools.cache
def terrain_of(surface):
    return tcgrid.read_terrain(tcgrid.Dem(surface(LON, LAT[:, None]), LON, LAT))


def coefficients(surface):
    """Of the body under a surface whose heights are measured along the ellipsoid's normals."""
    grid = pyshtools.SHGrid.from_zeros(lmax=95, grid="DH")
    lon, geocentric = np.meshgrid(grid.lons(), grid.lats())
    lat = geocentric
    for _ in range(6):
        x, y, z = TO_GEOCENTRIC.transform(lon, lat, surface(lon, lat))
        lat = np.clip(lat + geocentric - np.degrees(np.arctan2(z, np.hypot(x, y))), -90, 90)
    grid.data[:] = np.sqrt(x * x + y * y + z * z)
    # For a mass of 1 kg, these are the coefficients of the relief about the mean radius.
    cilm, mean = pyshtools.gravmag.CilmPlusDH(grid.data[:-1, :-1], 7, 1.0, 2670.0, lmax=60)
    cilm[0, 0, 0] += 4 / 3 * np.pi * 2670 * mean**3
    return 6.6743e-11 * cilm * (mean / 6371e3) ** np.arange(61)[:, None]


@functools.cache
def harmonic_potential(surface):
    """The potential of the rock between the ellipsoid and the surface, at geocentric points."""
    cilm = coefficients(surface) - coefficients(lambda lon, lat: 0 * lon)

    def potential(point):
        r = np.linalg.norm(point)
        lat, lon = np.degrees([np.arcsin(point[2] / r), np.arctan2(point[1], point[0])])
        damped = cilm * (6371e3 / r) ** np.arange(cilm.shape[1])[:, None]
        return pyshtools.expand.MakeGridPoint(damped, lat, lon) / r

    return potential


def harmonic_field(surface, lon, lat, height):
    potential, point = (
        harmonic_potential(surface),
        np.array(TO_GEOCENTRIC.transform(lon, lat, height)),
    )
    sin, cos = np.sin(np.radians([lon, lat])), np.cos(np.radians([lon, lat]))
    north = np.array([-sin[1] * cos[0], -sin[1] * sin[0], cos[1]])
    east = np.array([-sin[0], cos[0], 0])
    down, step, here = np.cross(north, east), 500.0, potential(point)
    found = {V: here}
    for letter, axis in zip("ned", (north, east, down), strict=True):
        ahead, behind = potential(point + step * axis), potential(point - step * axis)
        found[f"g_{letter}_mgal"] = 1e5 * (ahead - behind) / (2 * step)
        found[f"g_{2 * letter}_eotvos"] = 1e9 * (ahead - 2 * here + behind) / step**2
    return found


@pytest.mark.slow
@pytest.mark.parametrize("surface", [shell, continents])
@pytest.mark.parametrize("clearance", [1, 30e3, 250e3])
def test_the_whole_earth_against_pyshtools(surface, clearance):
    random = np.random.default_rng(0)
    lon, lat = random.uniform(-180, 180, 12), random.uniform(-75, 75, 12)
    height = surface(lon, lat) + clearance
    fields = "potential,attraction" + ",gradients" * (clearance > 1 or surface is shell)
    found = tcgrid.field((lon, lat, height), terrain_of(surface), fields=fields, **WHOLE_EARTH)
    for n in range(len(lon)):
        for name, expected in harmonic_field(surface, lon[n], lat[n], height[n]).items():
            allowed = {"m2s2": 0.1, "mgal": 0.01, "eotvos": 0.05}[name.rsplit("_")[-1]]
            if name in found.columns:
                assert found[name][n] == pytest.approx(expected, abs=allowed), (name, n)


@functools.cache
def lone_hill(lat):
    distance2 = ((LON * np.cos(np.radians(lat))) ** 2 + (LAT[:, None] - lat) ** 2) / 0.8**2
    return tcgrid.read_terrain(tcgrid.Dem(4000 * np.maximum(1 - distance2, 0) ** 3, LON, LAT))


@pytest.mark.slow
@pytest.mark.parametrize(("lat", "method"), [(0, "adaptive"), (65, "adaptive"), (65, "exact")])
def test_the_field_of_a_lone_hill_does_not_change_with_the_radius(lat, method):
    stations = [0.04, 0.1], [lat + 0.03, lat], [4001.0, 250e3]
    first, *others = (
        tcgrid.field(stations, lone_hill(lat), radius=radius, method=method, station_height="free")
        for radius in ("115km", "166.735km", "700km", "20040km")
    )
    for found in others:
        np.testing.assert_allclose(found[V], first[V], rtol=0, atol=0.02)
        for name in ATTRACTION:
            np.testing.assert_allclose(found[name], first[name], rtol=0, atol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("middle", ["60km", "166.735km", "900km"])
def test_zones_add_up_on_large_cells(middle):
    stations = [20.0], [35.0], [continents(20.0, 35.0) + 1]
    whole, inner, outer = (
        tcgrid.field(stations, terrain_of(continents), **WHOLE_EARTH | radii)
        for radii in ({}, {"radius": middle}, {"inner_radius": middle})
    )
    assert inner[V] + outer[V] == pytest.approx(whole[V], abs=0.02)
    assert inner["g_d_mgal"] + outer["g_d_mgal"] == pytest.approx(whole["g_d_mgal"], abs=0.01)


@pytest.mark.slow
def test_the_anomaly_and_the_topographic_effect_of_a_lone_hill_do_not_change_either():
    stations = {"lon": [0.0], "lat": [0.0], "height": [4000.0], "gravity": [977_200.0]}
    first, *others = (
        tcgrid.reduce(stations, lone_hill(0), radius=radius, topographic_effect=True)
        for radius in ("166.735km", "2000km", "20040km")
    )
    for found in others:
        effect = found["topographic_effect_mgal"]
        assert effect == pytest.approx(first["topographic_effect_mgal"], abs=0.005)
        # The correction keeps the error of the cut cells, which is 0.01 mGal at 167 km.
        anomaly = found["complete_bouguer_anomaly_mgal"]
        assert anomaly == pytest.approx(first["complete_bouguer_anomaly_mgal"], abs=0.03)


@pytest.mark.slow
def test_a_finer_tolerance_gives_a_smaller_error_at_long_radii(data):
    terrain = tcgrid.read_terrain(data / "global/earth-topography-10arcmin.nc")
    stations, given = ([-68.0] * 2, [-18.0] * 2, [4100.0, 250e3]), {"station_height": "free"}
    exact = tcgrid.field(stations, terrain, radius="2000km", method="exact", **given)[V]
    for tolerance in (0.1, 0.01, 0.002, 0.0002):
        found = tcgrid.field(
            stations, terrain, radius="2000km", potential_tolerance=tolerance, **given
        )
        np.testing.assert_allclose(found[V], exact, rtol=0, atol=tolerance)
