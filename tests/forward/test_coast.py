"""A sea floor that is borrowed from a coarser grid falls from the coast."""

import coast
import numpy as np
import pytest
from support import site_dem

import tcgrid

DEEP = site_dem(lambda x, y: -1500, 90e3, 9000)


def heights(terrain, x, y):
    places = tcgrid.read_stations((x, y + 0 * x, 0 * x), terrain=terrain)
    return terrain.heights(places.lon, places.lat)


@pytest.mark.parametrize("sea", [0.0, np.nan])
@pytest.mark.slow
def test_land_keeps_its_height_and_the_floor_falls_steadily(sea):
    land = site_dem(lambda x, y: np.where(x <= 0, 10.0, sea), 12000, 30)
    terrain, alone = tcgrid.read_terrain([land, DEEP]), tcgrid.read_terrain(land, nodata="sea")
    ashore, out = np.linspace(-200, 14, 50), np.arange(120, 11000, 30.0)
    np.testing.assert_allclose(heights(terrain, ashore, 0), heights(alone, ashore, 0), atol=1e-3)
    # Half a coarse cell from the coast it has the coarse grid's depth.
    expected = -1500 * np.clip((out - 90) / 4500, 0, 1)
    for north in (-7000, 0, 3333):
        np.testing.assert_allclose(heights(terrain, out, north), expected, atol=60)


@pytest.mark.slow
def test_the_floor_does_not_depend_on_what_was_read_first():
    island = site_dem(lambda x, y: np.maximum(80 - np.hypot(x - 900, y + 2000) / 20, 0), 12000, 30)
    x, y = np.random.default_rng(0).uniform(-11000, 11000, (2, 12))
    together = heights(tcgrid.read_terrain([island, DEEP]), x, y)
    apart = [heights(tcgrid.read_terrain([island, DEEP]), x[n : n + 1], y[n])[0] for n in range(12)]
    np.testing.assert_array_equal(together, apart)


def test_a_gap_in_a_dems_own_sea_floor_is_no_shoal():
    gap = lambda x, y: (np.abs(x - 3000) < 2400) & (np.abs(y) < 2400)
    own = site_dem(
        lambda x, y: np.where(gap(x, y), np.nan, np.where(x <= 0, 10.0, -1500)), 12000, 100
    )
    assert heights(tcgrid.read_terrain([own, DEEP]), np.array([3000.0]), 2200) < -1200


@pytest.mark.slow
def test_a_real_sea_floor_that_was_coarsened(data):
    found = coast.errors(data, 8)
    assert found["falling from the coast"] < found["full depth at the shore"] / 2
    assert found["falling from the coast"] < found["no sea floor"] / 2


def test_a_station_on_the_sea_floor_by_the_shore_agrees_with_the_plain_sum():
    """The adjustment of the floor moves the shore, and with it the edge of the water."""
    beach = site_dem(lambda x, y: -0.3 * x, 3000, 100)
    x = np.array([15.0, 30.0, 30.0, 60.0])
    stations = x, 0 * x + 7, -0.3 * x + [-6, -8, 5, 9]
    found, plain = (
        tcgrid.correct(stations, beach, radius=2000, station_height="blend", method=method).tc
        for method in ("adaptive", "exact")
    )
    np.testing.assert_allclose(found, plain, atol=0.005)
