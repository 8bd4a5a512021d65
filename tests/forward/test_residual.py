"""Residual terrain with water, ice and a density grid, against integrals over round worlds."""

import boule
import numpy as np
import pytest
import rasterio
from scipy.special import i0e
from worlds import LAT, LON, bell, grid, pull

import tcgrid

FOUR_PI_G = 4 * np.pi * 6.6743e-11
RADIUS = 5000
PLAIN = {"radius": RADIUS, "flat_earth": True, "station_height": "free", "threads": 1}


def at(height):
    return [LON], [LAT], [float(height)]


def round_dem(profile):
    return grid(profile, 1 / 1200, 7500)


def level(height):
    return grid(height, 1 / 300, 7500)


def smooth(profile, length=2000):
    """A round surface under the Gaussian filter, by a convolution over rings."""
    variance, s = length**2 / 12, np.arange(2.5, 9000, 5)
    r = np.linspace(0, RADIUS, 500)[:, None]
    kernel = 5 * s / variance * np.exp(-((r - s) ** 2) / (2 * variance)) * i0e(r * s / variance)
    heights = kernel @ profile(s) / kernel.sum(axis=1)
    return lambda distance: np.interp(distance, r[:, 0], heights)


def between(station, bottom, top, density):
    return pull(station, bottom, top, density, RADIUS, flat=True)


def covered(cover, top, bed, dem_is, **more):
    """Terrain whose DEM is one surface of a lake or of ice."""
    dem, other = (top, bed) if dem_is == "surface" else (bed, top)
    option = f"{cover}_{'bed' if dem_is == 'surface' else 'surface'}"
    return tcgrid.read_terrain(round_dem(dem), **{option: round_dem(other)}, **more)


COVERS = pytest.mark.parametrize(("cover", "density"), [("ice", 917), ("lake", 1000)])
EITHER_DEM = pytest.mark.parametrize("dem_is", ["surface", "bed"])


@pytest.mark.slow
@COVERS
@EITHER_DEM
def test_a_length_smooths_the_surface_and_the_bed(cover, density, dem_is):
    top, bed = bell(60 * (cover == "ice"), 1200, 1000), bell(500, 900, -200)
    found = tcgrid.field(at(1100), covered(cover, top, bed, dem_is), reference=2000, **PLAIN)
    expected = between(1100, smooth(top), top, density)
    expected += between(1100, smooth(bed), bed, 2670 - density)
    assert found["g_d_mgal"][0] == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
@COVERS
@EITHER_DEM
def test_a_grid_stands_for_the_dem_and_the_other_surface_stays(cover, density, dem_is):
    top, bed = bell(60, 1200, 1000), bell(500, 900, -200)
    own, height, step = (top, 1020, density) if dem_is == "surface" else (bed, -50, 2670 - density)
    terrain = covered(cover, top, bed, dem_is)
    found = tcgrid.field(at(1100), terrain, reference=level(height), **PLAIN)
    assert found["g_d_mgal"][0] == pytest.approx(between(1100, height, own, step), abs=0.005)
    assert found["reference_height_m"][0] == pytest.approx(height)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adaptive", "exact"])
def test_residual_rock_under_ice_has_the_density_of_the_grid(method):
    top, bed, rock = bell(60, 1200, 1000), bell(500, 900, -200), bell(500, 1500, 2400)
    terrain = covered("ice", top, bed, "surface", density_grid=round_dem(rock))
    found = tcgrid.field(at(1100), terrain, reference=2000, method=method, **PLAIN)
    expected = between(1100, smooth(top), top, 917)
    expected += between(1100, smooth(bed), bed, lambda r: rock(r) - 917)
    assert found["g_d_mgal"][0] == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
def test_the_sea_floods_the_smoothed_rock_around_an_island():
    rock = bell(700, 1200, -300)
    water = lambda r: np.maximum(rock(r), 0)
    found = tcgrid.field(at(600), round_dem(rock), reference=2000, **PLAIN)
    expected = between(600, smooth(rock), rock, 2670 - 1027)
    expected += between(600, lambda r: np.maximum(smooth(rock)(r), 0), water, 1027)
    assert found["g_d_mgal"][0] == pytest.approx(expected, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["tif", "nc"])
def test_a_saved_reference_repeats_the_run_with_ice_and_sea(tmp_path, suffix, caplog):
    terrain = covered("ice", bell(900, 1500, -200), bell(400, 900, -200), "surface")
    path, stations = tmp_path / f"smooth.{suffix}", ([LON, LON + 0.03], [LAT, LAT], [700.0, 0.0])
    first = tcgrid.field(stations, terrain, reference=2000, save_reference=path, **PLAIN)
    again = tcgrid.field(stations, terrain, reference=path, **PLAIN)
    for name in ("g_d_mgal", "potential_m2s2", "harmonic_correction_mgal", "reference_height_m"):
        assert again[name] == pytest.approx(first[name], abs=0.001)
    tcgrid.field(stations, level(0), reference=path, **PLAIN)
    assert "saved for a terrain with other layers" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adaptive", "exact"])
def test_a_coast_that_is_its_own_reference_leaves_no_residual(method):
    dem = grid(bell(700, 1200, -300), 1 / 300, 7500)
    lon, lat = LON + np.array([0.0125, 0.0138, 0.015]), np.full(3, LAT)
    height = np.maximum(tcgrid.read_terrain(dem).heights(lon, lat), 0)
    found = tcgrid.field((lon, lat, height), dem, reference=dem, method=method, **PLAIN)
    for name in ("g_d_mgal", "g_e_mgal"):
        assert found[name] == pytest.approx(0, abs=0.001)


def test_a_saved_reference_of_dry_land_has_one_band(tmp_path):
    tcgrid.field(at(100), level(100), reference=2000, save_reference=tmp_path / "a.tif", **PLAIN)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.descriptions == ("reference_height_m",)


def test_a_grid_that_replaces_neither_surface_draws_a_warning(caplog):
    terrain = tcgrid.read_terrain(level(900), ice_surface=level(900), ice_bed=level(100))
    found = tcgrid.field(at(900), terrain, reference=level(800), **PLAIN)
    assert found["g_d_mgal"][0] == pytest.approx(0, abs=1e-9)
    assert "neither of them leaves a residual" in caplog.text


# The last item lists the layers above the station: bottom, top, and the reference's density minus
# the terrain's.
@pytest.mark.parametrize(
    ("ground", "reference", "station", "layers", "contrasts"),
    [
        (-1000, -800, -1000, {}, [(-1000, -800, 1643)]),
        (-1000, -800, 0, {}, []),
        (-100, 50, -100, {}, [(-100, 0, 1643), (0, 50, 2670)]),
        (1000, 1000, 500, {}, []),
        (1000, 900, 500, {}, [(900, 1000, -2670)]),
        (1000, 1200, 1000, {"ice_bed": 0}, [(1000, 1200, 917)]),
        (100, 300, 100, {"lake_surface": 200}, [(100, 200, 1670), (200, 300, 2670)]),
        (1000, 1200, 1100, {"density_grid": 2200}, [(1100, 1200, 2200)]),
    ],
)
def test_the_harmonic_corrections_follow_the_densities(
    ground, reference, station, layers, contrasts
):
    terrain = tcgrid.read_terrain(
        level(ground), **{key: level(each) for key, each in layers.items()}
    )
    found = tcgrid.field(at(station), terrain, reference=level(reference), **PLAIN)
    mass = sum(rho * (top - bottom) for bottom, top, rho in contrasts)
    moment = sum(
        rho * (top - bottom) * ((top + bottom) / 2 - station) for bottom, top, rho in contrasts
    )
    assert found["harmonic_correction_mgal"][0] == pytest.approx(-1e5 * FOUR_PI_G * mass, abs=1e-4)
    assert found["harmonic_correction_m2s2"][0] == pytest.approx(-FOUR_PI_G * moment, abs=1e-6)


def test_an_inner_radius_leaves_no_harmonic_correction():
    found = tcgrid.field(at(1000), level(1000), reference=level(1200), inner_radius=500, **PLAIN)
    assert found["harmonic_correction_mgal"][0] == found["harmonic_correction_m2s2"][0] == 0


@pytest.mark.parametrize("lat", [0, 70])
def test_the_gravity_anomaly_of_a_disc(lat):
    axis = np.linspace(-0.2, 0.2, 81)
    dem = tcgrid.Dem(np.full((81, 81), 1000.0), axis, lat + axis)
    found = tcgrid.field(([0.0], [float(lat)], [1000.0]), dem, **PLAIN)
    slant, scale = np.hypot(RADIUS, 1000), FOUR_PI_G / 2 * 2670
    attraction = scale * (1000 + RADIUS - slant)
    potential = scale / 2 * (1000 * slant + RADIUS**2 * np.arcsinh(1000 / RADIUS) - 1000**2)
    distance = boule.WGS84.geodetic_to_spherical((0, lat, 1000))[2]
    expected = 1e5 * (attraction - 2 * potential / distance)
    assert found["gravity_anomaly_mgal"][0] == pytest.approx(expected, abs=1e-4)
    assert list(found.to_frame())[-1] == "gravity_anomaly_mgal"


@pytest.mark.slow
@pytest.mark.parametrize(("length", "is_warned"), [(2000, False), (12_000, True)])
def test_a_filter_that_passes_the_edge_of_the_dem_draws_a_warning(length, is_warned, caplog):
    found = tcgrid.field(at(500), level(500), reference=length, radius=5000)
    assert found["coverage"][0] == 1
    assert ("biased near the edge" in caplog.text) == is_warned


@pytest.mark.slow
@pytest.mark.parametrize(("height", "is_noted"), [(250, True), (2500, False)])
def test_a_grid_under_the_ground_draws_a_note(height, is_noted, caplog):
    caplog.set_level("INFO")
    tcgrid.field_grid(level(500), radius=1000, level=height, step=20)
    assert ("under the surface" in caplog.text) == is_noted
