"""Where the nodes of a grid are: on the water, on moved terrain, and on the user's own grid."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Transformer
from support import level, rough, site_dem

import tcgrid

G = 6.6743e-11
NEAR = {"radius": 2000, "threads": 1}
MIDDLE = {"bounds": (-430, 400, -370, 300), "increment": "310x270"}


def disc(station, bottom, top, density, radius=2000):
    """The downward attraction on the axis, in mGal."""
    term = lambda z: np.hypot(radius, z - station) - abs(z - station)
    return 2e5 * np.pi * G * density * (term(top) - term(bottom))


def places(grid):
    return [each.ravel() for each in np.meshgrid(grid.x, grid.y)]


@pytest.mark.parametrize(
    ("options", "height"),
    [({}, 0), ({"on_bed": True}, -500), ({"on_bed": True, "clearance": 20}, -480)],
)
@pytest.mark.parametrize("lake", [False, True])
def test_nodes_over_water_are_on_its_surface_unless_the_bed_is_asked_for(options, height, lake):
    top = 800 * lake
    layers = {"lake_surface": level(top, 3000)} if lake else {}
    terrain = tcgrid.read_terrain(level(top - 500, 3000), **layers)
    found = tcgrid.field_grid(terrain, bounds=(-1, 1, -1, 1), flat_earth=True, **NEAR, **options)
    rock = disc(top + height, 0, top - 500, 2670)
    water = disc(top + height, top - 500, top, 1000 if lake else 1027)
    assert found["g_d_mgal"].values[0, 0] == pytest.approx(rock + water, abs=0.005)


@pytest.mark.slow
def test_a_fit_gives_the_grid_of_a_dem_that_was_moved():
    dem = rough(1, 3000, 100)
    moved = tcgrid.Dem(dem.heights, dem.x + 60, dem.y - 35, "local")
    found = tcgrid.correction_grid(dem, fit=(60, -35, 0), **MIDDLE, **NEAR)[0]
    expected = tcgrid.correction_grid(moved, **MIDDLE, **NEAR)[0]
    np.testing.assert_allclose(found.values, expected.values, atol=0.005)
    for options in ({"reference": 1500}, {"level": 3000}, {"clearance": 50}):
        found = tcgrid.field_grid(dem, fit=(60, -35, 0), **MIDDLE, **NEAR, **options)
        expected = tcgrid.field_grid(moved, **MIDDLE, **NEAR, **options)
        for band in ("g_d_mgal", "g_e_mgal", "potential_m2s2"):
            np.testing.assert_allclose(found[band].values, expected[band].values, atol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("reference", [None, 1500])
def test_nodes_equal_stations_with_the_same_fit_on_land_and_at_sea(reference):
    shape = lambda x, y: 0.3 * x + 20 * np.sin(y / 300)
    dem, fit = site_dem(shape, 3500, 100), (40, -25, 3)
    given = {"fit": fit, "reference": reference, **NEAR}
    grids = tcgrid.field_grid(dem, bounds=(-950, 950, 0, 400), increment="310x630", **given)
    x, y = places(grids["coverage"])
    ground = shape(x - 40, y + 25)
    assert (ground > 0).any() and (ground < 0).any()
    stations = {"x": x, "y": y, "height": np.where(ground > 0, ground + 3, 0)}
    expected = tcgrid.field(stations, dem, **given)
    for name, grid in grids.items():
        np.testing.assert_allclose(grid.values.ravel(), expected[name], atol=0.003, err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["tif", "nc"])
def test_the_command_takes_the_fit_of_a_run_and_the_nodes_of_a_file(command, suffix):
    dem = rough(2, 3000, 100)
    corner = rasterio.Affine(100, 0, 496950, 0, -100, 4403050)
    with rasterio.open("dem.tif", "w", "GTiff", 61, 61, 1, "EPSG:32636", corner, "float32") as file:
        file.write(dem.heights.astype("float32"), 1)
    terrain = tcgrid.read_terrain("dem.tif")
    projection = Transformer.from_crs(32636, 4326, always_xy=True)

    def write_stations(lon, lat, east, north, up):
        x, y = projection.transform(lon, lat, direction="INVERSE")
        ground = terrain.heights(*projection.transform(x - east / 1.0004, y - north / 1.0004))
        pd.DataFrame({"lon": lon, "lat": lat, "height": ground + up}).to_csv("in.csv", index=False)

    x, y = np.random.default_rng(0).uniform(-800, 800, (2, 60))
    write_stations(*projection.transform(500000 + x, 4400000 + y), 70, -50, 60)
    common = "--dem", "dem.tif", "--radius", "1500", "--reference", "1km", "--threads", 1
    command("field", "in.csv", *common, "-o", "remove.csv")
    with open("remove.csv.json") as file:
        (fit,) = json.load(file)["fit"]
    assert fit["shift_used"] and fit["offset_used"]

    nodes = "--bounds", "32.995,33.005,39.745,39.754", "--increment", "12sx0.005"
    command("grid", *common, *nodes, "--grid-crs", "EPSG:4326", "-o", f"nodes.{suffix}")
    command("grid", *common, "--like", f"nodes.{suffix}", "--fit", "remove.csv.json", "-o", "r.tif")
    with rasterio.open("r.tif") as file:
        assert file.crs.to_epsg() == 4326
        lon, lat = np.array(file.xy(*np.indices(file.shape).reshape(2, -1)))
        bands = dict(zip(file.descriptions, file.read().reshape(file.count, -1), strict=True))
    assert lon == pytest.approx([32.995, 33, 33.005] * 3, abs=1e-9)
    assert lat[::3] == pytest.approx(39.745 + np.array([24, 12, 0]) / 3600, abs=1e-9)

    write_stations(lon, lat, fit["east_m"], fit["north_m"], fit["up_m"])
    command("field", "in.csv", *common, "--fit", "remove.csv.json", "-o", "nodes.csv")
    expected = pd.read_csv("nodes.csv")
    for name, values in bands.items():
        np.testing.assert_allclose(values, expected[name], atol=0.003, err_msg=name)
    same = f"nodes.{suffix}"
    assert "input" in command("grid", *common, "--like", same, "-o", same, code=2).err


def test_a_grid_of_results_lends_its_nodes_and_nodes_outside_the_dem_stay_empty(caplog):
    first = tcgrid.correction_grid(level(100, 3000), **MIDDLE, **NEAR)[0]
    assert first.x == pytest.approx([-430, -160, 110, 380])
    assert first.y == pytest.approx([250, -60, -370])
    second = tcgrid.correction_grid(level(100, 200, 50), like=first, radius=100, threads=1)[0]
    assert second.x == pytest.approx(first.x)
    assert np.argwhere(np.isfinite(second.values)).tolist() == [[1, 1], [1, 2]]
    assert "10 nodes outside the DEM" in caplog.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"increment": 100}, "needs `bounds`"),
        ({**MIDDLE, "step": 2}, "cannot be combined"),
        ({**MIDDLE, "like": level(0)}, "cannot be combined"),
        ({"grid_crs": 4326}, "needs `increment`"),
        ({**MIDDLE, "grid_crs": 4326}, "local coordinates"),
        ({"increment": 100, "bounds": (9000, 9500, 0, 500)}, "does not overlap"),
        ({"on_bed": True, "level": 100}, "both set the height"),
    ],
)
def test_nodes_that_cannot_be_used_are_refused(options, words):
    with pytest.raises(tcgrid.InputError, match=words):
        tcgrid.field_grid(level(100, 3000), **NEAR, **options)
