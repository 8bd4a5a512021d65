import numpy as np
import pytest
import rasterio
import xarray as xr
from support import hills_file, rough

import tcgrid
from tcgrid.forward.grid import sharing
from tcgrid.forward.grid.correction import SharedCorrection
from tcgrid.forward.grid.node_rules import EFFORTS
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.terrain_model import model_of


def at_nodes(grid, terrain, count=400, **settings):
    """A grid's values at sampled nodes, and ``correct``'s result there."""
    random = np.random.default_rng(0)
    row, column = (random.integers(0, size, count) for size in grid.values.shape)
    stations = tcgrid.read_stations((grid.x[column], grid.y[row], 0 * row), crs=grid.crs)
    return (row, column), tcgrid.correct(stations, terrain, station_height="dem", **settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lowered", "settings"),
    [(0, {}), (1320, {"density": 2400}), (0, {"flat_earth": True, "step": 2})],
    ids=["land", "coast", "flat"],
)
def test_sharing_agrees_with_correct(lowered, settings, monkeypatch):
    dem = rough(7, 8000, 50, relief=100)
    heights = dem.heights - lowered
    heights[40:90, 200:260] = np.nan
    terrain = tcgrid.read_terrain(tcgrid.Dem(heights, dem.x, dem.y, "local"))
    served, block = [], sharing.block
    monkeypatch.setattr(
        sharing, "block", lambda *arguments: served.append(block(*arguments)) or served[-1]
    )
    grid, coverage = tcgrid.correction_grid(terrain, radius=6000, **settings)
    nodes, expected = at_nodes(
        grid,
        terrain,
        radius=6000,
        **{name: value for name, value in settings.items() if name != "step"},
    )
    np.testing.assert_allclose(grid.values[nodes], expected.tc, atol=0.01)
    np.testing.assert_allclose(
        coverage.values[nodes],
        np.where(np.isnan(expected.tc), np.nan, expected["coverage"]),
        atol=0.003,
    )
    assert (
        np.mean(
            grid.values
            == served[-1]
            .values[0][:: settings.get("step", 1), :: settings.get("step", 1)]
            .astype("f4")
        )
        > 0.5
    )


@pytest.mark.slow
def test_sharing_on_a_real_dem(data):
    terrain = tcgrid.read_terrain(data / "rugged/N36W119.hgt")
    grid, _ = tcgrid.correction_grid(terrain, radius=21900, bounds=(-118.45, -118.15, 36.45, 36.7))
    nodes, expected = at_nodes(grid, terrain, 3000, radius=21900)
    np.testing.assert_allclose(grid.values[nodes], expected.tc, atol=0.01)


def test_files_are_georeferenced(command):
    hills_file("dem.tif", 70, 300, "EPSG:32636")
    words = (
        "grid",
        "--dem",
        "dem.tif",
        "--radius",
        "3km",
        "--step",
        7,
        "--bounds",
        "497000,503000,4314000,4319000",
    )
    command(*words, "-o", "tc.tif", "--coverage", "coverage.tif")
    command(*words, "-o", "tc.nc")
    with rasterio.open("tc.tif") as tif, rasterio.open("tc.nc") as netcdf:
        assert tif.crs == netcdf.crs == "EPSG:32636"
        assert tif.transform.almost_equals(netcdf.transform)
        x, y, values = *tif.xy([0, 4], [3, 9]), tif.read(1)
    expected = tcgrid.correct(
        tcgrid.read_stations((x, y, [0, 0]), crs=32636),
        "dem.tif",
        radius=3000,
        station_height="dem",
    )
    np.testing.assert_allclose(values[[0, 4], [3, 9]], expected.tc, atol=1e-5)
    np.testing.assert_array_equal(xr.load_dataarray("tc.nc"), values)
    assert "--bounds" in command(*words[:5], "--bounds", "32,33,39,40", "-o", "tc.tif", code=2).err
    assert "input" in command(*words, "-o", "dem.tif", code=2).err


@pytest.mark.parametrize("effort", EFFORTS, ids=lambda effort: f"every {effort.spacing}")
@pytest.mark.parametrize("holed", [False, True])
@pytest.mark.slow
def test_each_effort_meets_the_ordinary_method_on_hills(effort, holed):
    """With nothing to fall back on. The window is near the DEM's edge if it has a hole."""
    dem = rough(3, 12000, 50, relief=100)
    if holed:
        dem.heights[150:210, 100:180] = np.nan
    terrain = model_of(tcgrid.read_terrain(dem))
    window = Window(20, 150, 30, 190) if holed else Window(190, 290, 200, 280)
    settings = Settings(radius=9000.0, station_height="dem")
    found = sharing.block(SharedCorrection(terrain, settings), window, effort).values[0]
    row, column = np.random.default_rng(1).permutation(np.argwhere(np.isfinite(found)))[:600].T
    lattice = terrain.surface.lattice
    x = lattice.origin[0] + lattice.across[0] * (column + window.left)
    y = lattice.origin[1] + lattice.down[1] * (row + window.top)
    expected = tcgrid.correct(
        (x, y, 0 * x), dem, radius=9000, station_height="dem", tolerance=0.0005
    )
    assert np.isfinite(found).mean() > 0.7
    np.testing.assert_allclose(found[row, column], expected.tc, atol=0.005)


@pytest.mark.slow
def test_no_stripe_one_radius_from_the_edge():
    # Nodes on a plateau lose a plain, 2,500 m below, as their circle passes the DEM's edge.
    x, y = 90.0 * np.arange(420), 90.0 * np.arange(48)
    heights = 200 + 1250 * (1 + np.tanh((x - 7000) / 1500)) + 0 * y[:, None]
    terrain = tcgrid.read_terrain(tcgrid.Dem(heights, x, y, "local"))
    settings = {"radius": 15000, "threads": 1}
    grid, _ = tcgrid.correction_grid(terrain, **settings)
    nodes, expected = at_nodes(grid, terrain, 2000, tolerance=5e-4, **settings)
    assert np.abs(grid.values[nodes] - expected.tc).max() < 0.005
