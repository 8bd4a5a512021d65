import numpy as np
import pytest
from support import G, cap, disc, inclined_plane, level, round_hill, site_dem

import tcgrid

METHODS = ["adaptive", "exact"]


def at_origin(height, terrain, **settings):
    return tcgrid.correct(([13.0], [-7.0], [height]), terrain, **settings)


@pytest.mark.parametrize("method", METHODS)
def test_a_plateau_is_the_spherical_cap(method):
    result = at_origin(2000, level(2000, 180e3, 2000), method=method, topographic_effect=True)
    assert result.tc[0] == pytest.approx(0, abs=1e-4)
    # The slab, and Bullard B from LaFehr (1991); the radius of curvature here is 0.1% above his.
    assert result["topographic_effect_mgal"][0] == pytest.approx(
        2 * np.pi * G * 2670 * 2000 + 1.5170, abs=0.004
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("plain", [-3000, 0, 5000])
def test_a_step_to_a_distant_plain_is_a_ring_of_the_cap(method, plain):
    dem = site_dem(lambda x, y: np.where(np.hypot(x, y) < 6000, 2000, plain), 168e3, 250)
    ring = lambda bottom, top: cap(166735, 2000, bottom, top) - cap(20e3, 2000, bottom, top)
    expected = 2670 * ring(plain, 2000) - (1027 * ring(plain, 0) if plain < 0 else 0)
    assert at_origin(2000, dem, method=method, inner_radius="20km").tc[0] == pytest.approx(
        expected, abs=0.003
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("slope", "radius"), [(0.1, 5000), (0.6, 3000), (1.5, 70)])
def test_inclined_plane(method, slope, radius):
    dem = site_dem(
        lambda x, y: 6000 + slope * (0.6 * (x - 13) + 0.8 * (y + 7)), 1.2 * radius + 200, 25
    )
    result = at_origin(6000, dem, method=method, radius=radius, flat_earth=True)
    assert result.tc[0] == pytest.approx(inclined_plane(slope, radius), abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_cone(method):
    # No smooth surface has an apex, so the rings are taken from beyond the cells around it.
    dem = site_dem(lambda x, y: 3000 - 0.5 * np.hypot(x, y), 3300, 10)
    result = tcgrid.correct(
        ([0], [0], [3000]), dem, method=method, radius=3000, inner_radius=100, flat_earth=True
    )
    assert result.tc[0] == pytest.approx(
        2 * np.pi * G * 2670 * 2900 * (1 - 1 / np.hypot(1, 0.5)), abs=0.003
    )


@pytest.mark.parametrize("method", METHODS)
def test_smooth_hill(method):
    profile = lambda r: 1500 * np.exp(-((r / 2000) ** 2))
    dem = site_dem(lambda x, y: profile(np.hypot(x - 13, y + 7)), 9000, 60)
    result = at_origin(1500, dem, method=method, radius=8000, flat_earth=True)
    assert result.tc[0] == pytest.approx(round_hill(profile, 8000), abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("ground", "station"),
    [
        (500, 3500),
        (500, 501.5),
        (900, 300),
        (-2000, 0),
        (-2000, -2000),
        (-2000, -700),
        (-2000, 900),
    ],
)
def test_free_stations_over_level_ground_see_only_the_cap(method, ground, station):
    result = at_origin(
        station,
        level(ground),
        method=method,
        radius=10e3,
        station_height="free",
        topographic_effect=True,
    )
    density = 2670 if ground > 0 else 2670 - 1027
    assert result.tc[0] == pytest.approx(0, abs=0.001)
    assert result["topographic_effect_mgal"][0] == pytest.approx(
        density * cap(10e3, station, 0, ground), abs=0.002
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("base", "station"), [(0, 2500), (0, 400), (-3000, 0)], ids=["aircraft", "tunnel", "ship"]
)
def test_free_stations_on_a_hills_axis(method, base, station):
    from scipy.integrate import quad

    profile = lambda r: base + 1000 * np.exp(-((r / 2000) ** 2))
    dem = site_dem(lambda x, y: profile(np.hypot(x - 13, y + 7)), 9000, 80)
    columns = lambda r: r / np.hypot(r, profile(r) - station) - r / np.hypot(r, station)
    expected = 2 * np.pi * G * (2670 - 1027 * (base < 0)) * quad(columns, 0, 8000)[0]
    settings = {
        "radius": 8000,
        "flat_earth": True,
        "station_height": "free",
        "topographic_effect": True,
    }
    assert at_origin(station, dem, method=method, **settings)["topographic_effect_mgal"][
        0
    ] == pytest.approx(expected, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("material", "density"), [("lake", 1000), ("ice", 917)])
@pytest.mark.parametrize("dem_is", ["surface", "bed"])
def test_a_bowl_of_water_or_ice(method, material, density, dem_is):
    from scipy.integrate import quad

    depth = lambda r: 400 * np.exp(-((r / 1500) ** 2))
    top, bed = (
        level(1000, 7000, 50),
        site_dem(lambda x, y: 1000 - depth(np.hypot(x - 13, y + 7)), 7000, 50),
    )
    terrain = (
        tcgrid.read_terrain(top, **{f"{material}_bed": bed})
        if dem_is == "surface"
        else tcgrid.read_terrain(bed, **{f"{material}_surface": top})
    )
    bowl = 2 * np.pi * G * quad(lambda r: 1 - r / np.hypot(r, depth(r)), 0, 6000)[0]
    result = at_origin(
        1000, terrain, method=method, radius=6000, flat_earth=True, topographic_effect=True
    )
    assert result["topographic_effect_mgal"][0] == pytest.approx(
        2670 * disc(6000, 1000, 0, 1000) - (2670 - density) * bowl, abs=0.005
    )
    assert result.tc[0] == pytest.approx(
        (2670 - density) * (bowl - disc(6000, 1000, 600, 1000)), abs=0.005
    )


def test_an_ice_shelf_floats_on_sea_water():
    terrain = tcgrid.read_terrain(level(-800), ice_surface=level(50), ice_bed=level(-400))
    result = at_origin(50, terrain, radius=10e3, topographic_effect=True)
    expected = (
        917 * cap(10e3, 50, -400, 50)
        + 1027 * cap(10e3, 50, -800, -400)
        - 2670 * cap(10e3, 50, -800, 0)
    )
    assert result["topographic_effect_mgal"][0] == pytest.approx(expected, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_density_grid(method):
    from scipy.integrate import quad

    density = lambda r: 2.2 + 0.7 * np.exp(-((r / 1500) ** 2))
    profile = lambda r: 500 + 700 * np.exp(-((r / 2500) ** 2))
    dem, grid = (
        site_dem(lambda x, y, f=f: f(np.hypot(x - 13, y + 7)), 7000, 50) for f in (profile, density)
    )
    result = at_origin(
        1200,
        tcgrid.read_terrain(dem, density_grid=grid),
        method=method,
        radius=6000,
        flat_earth=True,
    )
    columns = lambda r: (
        1000 * density(r) * (r / np.hypot(r, profile(r) - 1200) - r / np.hypot(r, 1200))
    )
    assert result.tc[0] == pytest.approx(
        2900 * disc(6000, 1200, 0, 1200) - 2 * np.pi * G * quad(columns, 0, 6000)[0], abs=0.005
    )


@pytest.mark.slow
def test_dry_land_below_sea_level(caplog):
    profile = lambda r: -400 * np.exp(-((r / 2000) ** 2))
    dem = site_dem(lambda x, y: profile(np.hypot(x - 13, y + 7)), 7000, 50)
    settings = {"radius": 6000, "flat_earth": True}
    for dry in (tcgrid.read_terrain(dem, sea=False), tcgrid.read_terrain(dem, sea_mask=level(0))):
        assert at_origin(-400, dry, **settings).tc[0] == pytest.approx(
            round_hill(profile, 6000), abs=0.003
        )
    assert "below sea level" not in caplog.text
    flooded = at_origin(-400, dem, **settings)
    assert flooded.tc[0] == pytest.approx(round_hill(profile, 6000, 2670 - 1027), abs=0.003)
    assert flooded.flags[0] == "below_sea_level"
    assert "read_terrain(..., sea=False)" in caplog.text
