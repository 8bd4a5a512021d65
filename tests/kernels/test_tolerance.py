"""The adaptive method keeps to each tolerance of a sweep, against the exact method."""

import functools

import numpy as np
import pytest
from pyproj import Transformer
from support import rough

import tcgrid

TOLERANCES = [0.1, 0.03, 0.01, 0.005, 0.0015, 0.0005]  # mGal
# Each projection, and the middle of its DEM. Far from its central meridian, the sinusoidal
# projection has cells whose sides meet at 49°.
GRIDS = {
    "square": ("EPSG:32632", (9.0, 45.0)),
    "skewed": ("+proj=sinu +lon_0=0 +datum=WGS84", (70.0, 45.0)),
}
SUMS = {
    "correction": (tcgrid.correct, ["tc_mgal"]),
    "field": (
        functools.partial(tcgrid.field, fields="attraction"),
        ["g_n_mgal", "g_e_mgal", "g_d_mgal"],
    ),
}


def mountain_job(grid, count):
    """Stations near the ground of steep, seeded mountains with cells of 50 m."""
    crs, middle = GRIDS[grid]
    projection = Transformer.from_crs(4326, crs, always_xy=True)
    x, y = projection.transform(*middle)
    hills = rough(5, relief=600)
    dem = tcgrid.Dem(hills.heights + 1500, hills.x + x, hills.y + y, crs)
    terrain = tcgrid.read_terrain(dem, sea=False)

    random = np.random.default_rng(6)
    east, north = random.uniform(-600, 600, (2, count))
    lon, lat = projection.transform(x + east, y + north, direction="INVERSE")
    return (lon, lat, terrain.heights(lon, lat) + random.normal(0, 5, count)), terrain


@pytest.mark.parametrize("count", [3, pytest.param(24, marks=pytest.mark.slow)])
@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("quantity", SUMS)
def test_a_sweep_of_the_tolerance(quantity, grid, count):
    function, columns = SUMS[quantity]
    stations, terrain = mountain_job(grid, count)

    def values(**options):
        result = function(stations, terrain, radius=3500, station_height="blend", **options)
        return np.array([result[column] for column in columns])

    exact = values(method="exact")
    errors = np.array([np.abs(values(tolerance=each) - exact).max() for each in TOLERANCES])
    np.testing.assert_array_less(errors, TOLERANCES)
    assert errors[-1] < errors[0] / 10  # the tolerance really controls the error
