"""Grids of fields whose nodes share their sums, against the same nodes as stations."""

import numpy as np
import pytest
from support import centred, rough, site_dem, write_tif

import tcgrid
from tcgrid.forward.grid import checking
from tcgrid.io.dems.references import reference_for
from tcgrid.model.terrain import resampling
from tcgrid.model.terrain.lattice import NodePlaces, Window
from tcgrid.model.terrain.terrain_model import model_of
from tcgrid.workflows import grid_field
from tcgrid.workflows.results.grid import lattice_of

TOLERANCES = {"potential_m2s2": 0.01, "g_n_mgal": 0.005, "g_e_mgal": 0.005, "g_d_mgal": 0.005}


@pytest.fixture
def shared(monkeypatch):
    """The share of each block's nodes that got a value from shared sums."""
    shares = []

    def counted(*arguments):
        values, coverage = checking.checked_block(*arguments)
        shares.append(np.isfinite(values[0]).mean())
        return values, coverage

    monkeypatch.setattr(grid_field, "checked_block", counted)
    return shares


def assert_like_stations(grids, terrain, over_ground, **settings):
    lattice, random = lattice_of(grids["coverage"]), np.random.default_rng(5)
    row, column = (random.integers(0, size, 120) for size in lattice.window.shape)
    lon, lat = lattice.lonlat(column, row)
    ground = terrain.heights(lon, lat)
    assert (np.isnan(ground) == np.isnan(grids["g_d_mgal"].values[row, column])).all()
    known = np.isfinite(ground)
    stations = tcgrid.read_stations((lon[known], lat[known], over_ground(ground[known])), crs=4326)
    finely = {"tolerance": 0.0005, "potential_tolerance": 0.001, "station_height": "free"}
    expected = tcgrid.field(stations, terrain, **finely, **settings)
    for name, grid in grids.items():
        allowed = TOLERANCES.get(name, 0.005)
        found = grid.values[row[known], column[known]]
        np.testing.assert_allclose(found, expected[name], rtol=2e-7, atol=allowed, err_msg=name)


def hills(tmp_path, crs, lowered=0, at=(35.5, 52.0)):
    """In UTM the place is far from the central meridian, so the grid is turned against north."""
    heights = rough(11, 6000, 50, relief=120).heights.astype("f4") - lowered
    heights[30:75, 150:200] = np.nan
    cell = 1 / 2000 if crs == "EPSG:4326" else 50
    path = write_tif(tmp_path / "dem.tif", heights, centred(*at, cell, len(heights), crs), crs)
    return tcgrid.read_terrain(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("crs", "lowered", "settings", "nodes", "over_ground"),
    [
        ("EPSG:4326", 0, {"reference": "3km"}, {}, lambda h: h),
        ("EPSG:32636", 0, {"flat_earth": True}, {"step": 3}, lambda h: h),
        ("EPSG:32636", 1450, {"reference": "4km"}, {}, lambda h: np.maximum(h, 0)),
        ("EPSG:32636", 1450, {"reference": "4km"}, {"on_bed": True, "step": 4}, lambda h: h),
        ("EPSG:4326", 0, {"reference": "3km"}, {"clearance": 4, "step": 2}, lambda h: h + 4),
        ("EPSG:32636", 0, {"reference": "3km"}, {"level": 1550}, lambda h: 1550 + 0 * h),
    ],
    ids=["residual", "turned", "coast", "bed", "clearance", "level"],
)
def test_shared_nodes_are_like_stations(
    tmp_path, shared, crs, lowered, settings, nodes, over_ground
):
    terrain = hills(tmp_path, crs, lowered)
    grids = tcgrid.field_grid(terrain, radius=12000, **settings, **nodes)
    assert min(shared) > 0.9
    assert_like_stations(grids, terrain, over_ground, radius=12000, **settings)


@pytest.mark.slow
def test_the_whole_field_of_nested_dems_with_sea(shared):
    wide = rough(4, 30000, 50, relief=300)
    heights = wide.heights - 1500
    fine = tcgrid.Dem(heights[380:820, 380:820], wide.x[380:820], wide.y[380:820], "local")
    coarse = tcgrid.Dem(heights[::4, ::4], wide.x[::4], wide.y[::4], "local")
    terrain = tcgrid.read_terrain([fine, coarse])
    area = {"bounds": (-3000, 3000, -3000, 3000), "radius": 20000}
    grids = tcgrid.field_grid(terrain, **area)
    assert min(shared) > 0.9
    assert_like_stations(grids, terrain, lambda h: np.maximum(h, 0), radius=20000)
    alone = tcgrid.field_grid([fine, coarse], threads=1, **area)
    assert all(np.array_equal(grids[name].values, alone[name].values) for name in grids)


@pytest.mark.slow
def test_a_residual_near_the_edge_of_the_dem_is_that_of_a_prism():
    harmonica = pytest.importorskip("harmonica")
    terrain, reference = (site_dem(lambda x, y, h=h: h, 3000, 100) for h in (900, 500))
    x = 3000 - np.array([700, 1000, 1500, 2200.0])
    stations = x, 0 * x + 20, 0 * x + 900
    found = tcgrid.field(stations, terrain, reference=reference, radius=9000, flat_earth=True)
    prism = -3050, 3050, -3050, 3050, 500, 900
    expected = harmonica.prism_gravity(stations, prism, 2670, field="g_z")
    np.testing.assert_allclose(found["g_d_mgal"], expected, atol=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_resampling_is_the_bicubic_surface_to_its_edges_and_voids(seed):
    random = np.random.default_rng(seed)
    heights = random.normal(1000, 100, (14, 17))
    heights[random.integers(0, 14, 12), random.integers(0, 17, 12)] = np.nan
    dem = tcgrid.Dem(heights, 800.0 * np.arange(17), 700.0 * np.arange(14), "local")
    terrain = model_of(tcgrid.read_terrain(site_dem(lambda x, y: 0, 500, 97.31)))
    surface = reference_for(terrain, dem).surface
    places = NodePlaces(terrain.surface.lattice, Window(-130, 30, -20, 170))
    found = resampling.at_nodes(surface, places, np.ones(places.window.shape, bool))
    expected = surface.owners(*(each.ravel() for each in places()))[0].reshape(found.shape)
    assert 0.3 < np.isfinite(expected).mean() < 0.9
    np.testing.assert_allclose(found, expected, atol=0.002)
