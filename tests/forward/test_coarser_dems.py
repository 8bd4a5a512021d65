"""The standard error and the messages where a fine DEM lies inside coarser ones."""

import nesting
import numpy as np
import pandas as pd
import pytest
from support import rough, scattered

import tcgrid
from tcgrid.workflows.results.advice import advice

RADIUS = 4000
WARNING = "Add a finer DEM of the surroundings"
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def hills():
    dem = rough(5, 6000, 25, relief=200)
    return dem, scattered(tcgrid.read_terrain(dem), 12, 100, noise=0)


def window(dem, half_width, west=None):
    columns = (dem.x >= (-half_width if west is None else west)) & (dem.x <= half_width)
    rows = np.abs(dem.y) <= half_width
    return tcgrid.Dem(dem.heights[np.ix_(rows, columns)], dem.x[columns], dem.y[rows], dem.crs)


def correct(stations, *dems, **more):
    return tcgrid.correct(stations, list(dems), radius=RADIUS, station_height="dem", **more)


def limiting(result):
    """The advice, with the DEMs named by their order."""
    for number, surface in enumerate(result._outcome.terrain.surface.chain()):
        surface.name = f"dem{number}"
    return advice(result._outcome)[-1]


def test_a_coarse_dem_close_by_is_in_sigma_and_draws_a_warning(hills, caplog):
    dem, stations = hills
    dems = window(dem, 400), nesting.averaged(dem, 40)
    error = correct(stations, *dems).tc - correct(stations, dem).tc
    assert WARNING in caplog.text
    assert "cells of 1 km" in caplog.text
    result = correct(stations, *dems, uncertainty=True)
    sigma = result["tc_sigma_mgal"]
    assert (np.abs(error) < 2 * sigma).all()
    assert np.linalg.norm(sigma) < 3 * np.linalg.norm(error)
    assert "than dem1 for the surroundings" in limiting(result)


def test_a_good_nesting_draws_no_warning(hills, caplog):
    dem, stations = hills
    result = correct(stations, window(dem, 3000), nesting.averaged(dem, 8), uncertainty=True)
    alone = correct(stations, dem, uncertainty=True)
    assert WARNING not in caplog.text
    assert result["tc_sigma_mgal"] == pytest.approx(alone["tc_sigma_mgal"], rel=0.1)
    assert "than dem0 near the stations" in limiting(result)


def test_a_coarse_dem_of_a_plain_draws_no_warning(hills, caplog):
    dem, stations = hills
    plain = tcgrid.Dem(100 + dem.heights / 200, dem.x, dem.y, dem.crs)
    correct(stations, window(plain, 400), nesting.averaged(plain, 40))
    assert WARNING not in caplog.text


def test_a_dem_beyond_the_radius_adds_nothing(hills):
    dem, stations = hills
    near = window(dem, 5000)
    both = correct(stations, near, nesting.averaged(dem, 40), uncertainty=True)
    alone = correct(stations, near, uncertainty=True)
    assert both["tc_sigma_relief_mgal"].tolist() == alone["tc_sigma_relief_mgal"].tolist()


def test_a_missing_tile_counts_as_coarse_ground(hills):
    dem, stations = hills
    far, middle = nesting.averaged(dem, 40), window(dem, 5000, west=-400)
    columns = (dem.x >= -5000) & (dem.x < -4600)
    rows = np.abs(dem.y) <= 5000
    west = tcgrid.Dem(dem.heights[np.ix_(rows, columns)], dem.x[columns], dem.y[rows], dem.crs)
    with_hole = correct(stations, middle, west, far, uncertainty=True)["tc_sigma_mgal"]
    without = correct(stations, middle, far, uncertainty=True)["tc_sigma_mgal"]
    assert with_hole == pytest.approx(without, rel=0.35)
    assert with_hole.mean() > 2 * correct(stations, dem, uncertainty=True)["tc_sigma_mgal"].mean()


@pytest.mark.parametrize(
    ("name", "inner", "outer", "sigma"),
    [
        ("Grand Canyon 7″", "original", "averaged by 30", "part"),
        ("Grand Canyon 7″", "averaged", "averaged by 30", "σ"),
        ("Big Tujunga 30 m", "averaged", "10′ grid", "σ"),
    ],
)
def test_sigma_holds_the_error_on_a_real_dem(data, name, inner, outer, sigma):
    wanted = {"inner": inner, "outer": outer}.items()
    cases = nesting.cases(data, name, seed=7)
    found = pd.concat(nesting.errors(case) for case in cases if wanted <= case.labels.items())
    figures = nesting.figures(found)
    assert figures[f"within 2 {sigma} (%)"] >= 88
    assert figures[f"{sigma} / error"] <= 3


def test_a_pit_that_only_the_fine_dem_shows_does_not_make_the_plain_around_it_rough(hills, caplog):
    dem, _ = hills
    plain = tcgrid.Dem(np.full(dem.heights.shape, 500.0), dem.x, dem.y, dem.crs)
    depth = 100 * np.exp(-(dem.x**2 + dem.y[:, None] ** 2) / 300**2)
    pit = window(tcgrid.Dem(plain.heights - depth, dem.x, dem.y, dem.crs), 1000)
    stations = scattered(tcgrid.read_terrain(pit), 12, 100, noise=0)
    correct(stations, pit, nesting.averaged(plain, 40))
    assert WARNING not in caplog.text


def test_the_advice_names_the_middle_dem_if_that_limits_the_result(hills):
    dem, stations = hills
    dems = window(dem, 300), window(nesting.averaged(dem, 16), 3500), nesting.averaged(dem, 40)
    assert "than dem1 for the" in limiting(correct(stations, *dems, uncertainty=True))
