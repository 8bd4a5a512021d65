"""Helmert's second condensation, against closed forms and an independent quadrature."""

import functools

import boule
import numpy as np
import pandas as pd
import pytest
import worlds
from scipy import integrate
from smooth_terrain import G_RHO, STATIONS, mountains, rock_minus_layer
from support import RADIUS_AT_45, cap, level, site_dem

import tcgrid
from tcgrid.io import journal

COLUMNS = DIRECT, SECONDARY, INDIRECT = (
    "helmert_direct_mgal",
    "helmert_secondary_mgal",
    "helmert_indirect_m",
)
GAMMA = 1e-5 * float(boule.GRS80.normal_gravity((None, np.array(45.0), np.array(0.0))))
FROM_CENTRE = 6367490.0  # of the ellipsoid at 45°
FLAT = {"fields": "helmert", "flat_earth": True, "radius": 8000}
METHODS = pytest.mark.parametrize("method", ["adaptive", "exact"])


def assert_effects(found, direct, secondary, indirect, mgal=0.005, metres=0.001):
    for name, expected in ((DIRECT, direct), (SECONDARY, secondary)):
        np.testing.assert_allclose(found[name], expected, rtol=0, atol=mgal, err_msg=name)
    np.testing.assert_allclose(found[INDIRECT], indirect, rtol=0, atol=metres)


def by_quadrature(stations, surface, inner=0.0, share=1.0):
    rows = []
    for x, y, z in zip(*stations.values(), strict=True):
        potential, upward = rock_minus_layer(x, y, z, surface, inner, 8000, share)
        at_sea_level = rock_minus_layer(x, y, 0.0, surface, inner, 8000, share)[0]
        rows.append([1e5 * upward, 2e5 * potential / (FROM_CENTRE + z), at_sea_level / GAMMA])
    return np.transpose(rows)


def on(surface, above=0.0, x=STATIONS[0], y=STATIONS[1]):
    return {"x": x, "y": y, "height": surface(x, y) + above}


@pytest.mark.slow
def test_a_whole_shell():
    height = 3000.0
    globe = tcgrid.Dem(np.full((180, 360), height), np.arange(-179.5, 180), np.arange(-89.5, 90))
    stations = {"lon": 10, "lat": [45, 45, 80], "height": height + np.array([0, 4000, 0])}
    found = tcgrid.field(stations, globe, fields="helmert", radius="20040km", station_height="free")
    indirect = -2 * np.pi * G_RHO * height**2 * (1 + 2 * height / (3 * RADIUS_AT_45))
    gamma = 1e-5 * boule.GRS80.normal_gravity((None, np.array(stations["lat"]), np.zeros(3)))
    assert_effects(found, 0, 0, indirect / gamma, metres=0.002)


@pytest.mark.slow
def test_a_lone_hill_does_not_depend_on_the_radius():
    globe = tcgrid.Dem(
        np.zeros((360, 720)), np.arange(-179.75, 180, 0.5), np.arange(-89.75, 90, 0.5)
    )
    terrain = tcgrid.read_terrain([worlds.grid(worlds.bell(5000, 15e3), reach=300e3), globe])
    station = {"lon": worlds.LON, "lat": worlds.LAT, "height": [5000.0]}
    near, far = (
        tcgrid.field(station, terrain, fields="helmert", radius=radius) for radius in (1e5, 2e6)
    )
    assert_effects(far, *(near[name] for name in COLUMNS))


@pytest.mark.parametrize(("top", "z"), [(2000, 2000), (2000, 2600), (2000, 700), (0.5, 0.5)])
def test_a_disc(top, z):
    def of_layer(rise):
        return 2 * np.pi * G_RHO * (np.hypot(8000, rise) - abs(rise))

    def potential(z):
        rock = integrate.quad(lambda h: of_layer(h - z), 0, top, points=[min(z, top)])[0]
        return rock - top * of_layer(z)

    rock_downward = of_layer(z - top) - of_layer(z)
    layer_downward = 2 * np.pi * G_RHO * top * (1 - z / np.hypot(8000, z))
    stations = {"x": 0, "y": 0, "height": [z]}
    assert_effects(
        tcgrid.field(stations, level(top), station_height="free", **FLAT),
        1e5 * (layer_downward - rock_downward),
        2e5 * potential(z) / (FROM_CENTRE + z),
        potential(0) / GAMMA,
    )


def test_the_layer_of_a_spherical_cap_has_the_mass_of_the_rock():
    top, radius = 4000.0, 166735
    sigma = top * (1 + top / RADIUS_AT_45 + top**2 / (3 * RADIUS_AT_45**2))
    layer = sigma * cap(radius, top, -0.5, 0.5)
    found = tcgrid.field({"x": 0, "y": 0, "height": [top]}, level(top), fields="helmert")
    assert found[DIRECT] == pytest.approx(2670 * (layer - cap(radius, top, 0, top)), abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "above", "inner"),
    [
        (0, 0, 0),
        (4400, 0, 0),
        (0, 500, 0),
        (0, 0, 700),
    ],
)
def test_rough_terrain(base, above, inner):
    def surface(x, y):
        return base + mountains(x, y)

    stations = on(surface, above)
    more = {"station_height": "free" if above else "blend", "inner_radius": inner}
    found = tcgrid.field(stations, site_dem(surface, 10200, 30), **FLAT, **more)
    assert_effects(found, *by_quadrature(stations, surface, inner))


@pytest.mark.slow
@METHODS
def test_a_low_station_whose_ground_is_adjusted(method):
    def hills(x, y):
        return 3 + 300 * (1 - np.cos(x / 1500) * np.cos(y / 2000))

    def adjusted(x, y):
        return hills(x, y) + 6 * np.maximum(1 - (x**2 + y**2) / 100**2, 0) ** 2

    stations = on(adjusted, x=np.zeros(1), y=np.zeros(1))
    dem = site_dem(hills, 8800, 100)
    found = tcgrid.field(stations, dem, station_height="blend", method=method, **FLAT)
    assert_effects(found, *by_quadrature(stations, adjusted))


@pytest.mark.slow
def test_at_a_coast_only_the_land_is_condensed():
    def island(x, y):
        return 900 * np.exp(-(x**2 + y**2) / 2500**2) - 300

    # On land, 2 m above the shore, on a ship beside it and far from it, and on the sea floor.
    x = np.array([900, 2612, 2630, 5000, 5000.0])
    stations = {"x": x, "y": 0 * x, "height": island(x, 0) * [1, 1, 0, 0, 1]}
    dem = site_dem(island, 13200, 25)
    found = tcgrid.field(stations, dem, station_height="free", **FLAT)
    assert_effects(found, *by_quadrature(stations, island), mgal=0.01)


@pytest.mark.slow
def test_a_density_grid():
    def share(x, y):
        return 1 + 0.12 * np.sin(x / 1100 + y / 1700)

    density = site_dem(lambda x, y: 2670 * share(x, y), 10200, 40)
    terrain = tcgrid.read_terrain(site_dem(mountains, 10200, 40), density_grid=density)
    found = tcgrid.field(on(mountains), terrain, station_height="blend", **FLAT)
    assert_effects(found, *by_quadrature(on(mountains), mountains, share=share))


@pytest.mark.slow
def test_an_offset_of_the_dem_does_not_move_sea_level():
    low = site_dem(lambda x, y: mountains(x, y) - 40, 10200, 40)
    found = tcgrid.field(on(mountains), low, fit=(0, 0, 40), **FLAT)
    assert_effects(found, *by_quadrature(on(mountains), mountains))


@pytest.mark.slow
def test_with_other_fields_and_on_a_grid():
    dem = site_dem(mountains, 9000, 200)
    x, y = (each.ravel() for each in np.meshgrid([-200.0, 0, 200], [200.0, 0, -200]))
    stations, more = on(mountains, x=x, y=y), {"radius": 8000, "station_height": "dem"}
    both = tcgrid.field(stations, dem, fields="helmert,attraction", **more)
    for fields, name in (("attraction", "g_d_mgal"), ("helmert", DIRECT)):
        alone = tcgrid.field(stations, dem, fields=fields, **more)
        np.testing.assert_array_equal(both[name], alone[name])
    grids = tcgrid.field_grid(dem, fields="helmert", radius=8000, bounds=(-210, 210, -210, 210))
    assert set(grids) == {*COLUMNS, "coverage"}
    nodes = {name: np.sort(grids[name].values, axis=None) for name in COLUMNS}
    assert_effects(nodes, *(np.sort(both[name]) for name in COLUMNS), mgal=0.001)


@pytest.mark.slow
def test_an_interrupted_run_is_resumed(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(journal, "_PATIENCE", 0)
    x, y = np.random.default_rng(0).uniform(-500, 500, (2, 40))
    stations, dem = on(mountains, x=x, y=y), site_dem(mountains, 3000, 200)
    run = functools.partial(tcgrid.field, stations, dem, fields="helmert", radius=2000)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("tcgrid.workflows.field.field_columns", interrupt)
        run(resume=tmp_path / "saved")
    with caplog.at_level("INFO"):
        resumed = run(resume=tmp_path / "saved")
    assert "Resuming from" in caplog.text
    pd.testing.assert_frame_equal(resumed.to_frame(), run().to_frame())


@pytest.mark.slow
def test_ice_is_not_condensed(caplog):
    terrain = tcgrid.read_terrain(level(2000), ice_bed=level(500))
    stations = {"x": np.zeros(1), "y": np.zeros(1), "height": np.array([2000.0])}
    assert_effects(tcgrid.field(stations, terrain, **FLAT), *by_quadrature(stations, 500.0))
    assert "the ice stay where they are" in caplog.text


@pytest.mark.parametrize("option", [{"reference": 2000}, {"isostasy": "airy"}])
def test_other_masses_are_refused(option):
    with pytest.raises(tcgrid.InputError, match=f"cannot be combined with `{next(iter(option))}"):
        tcgrid.field(pd.DataFrame(on(mountains)), level(100), fields="helmert", **option)
