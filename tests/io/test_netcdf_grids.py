"""GMT, GDAL and xarray read the netCDF grids that tcgrid writes."""

import os
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
import xarray
from pyproj import CRS

from tcgrid.io.dems.opening import as_model
from tcgrid.io.write.gridfile import write_grid
from tcgrid.model.dem import Dem
from tcgrid.model.terrain.lattice import Window

# A CRS, the first node and the steps.
PLACES = {
    "UTM": (32611, 4e5, 3.8e6, 100, -100),
    "UTM from the south": (32611, 400_050, 3_800_050, 100, 100),
    "from the east": (32611, 4e5, 3.8e6, -100, -100),
    "northing first": (2193, 1.75e6, 5.43e6, 100, -100),
    "westing and southing": (2053, 5e4, 2.9e6, 100, -100),
    "Krovak": (5513, 1.05e6, 7.4e5, 100, -100),
    "feet": (2227, 6e6, 2e6, 300, -300),
    "polar": (3031, 1e5, 2e5, 100, -100),
    "with heights": (7415, 1.5e5, 4.5e5, 100, -100),
    "degrees": (4326, 30.0005, 40.0005, 0.001, -0.001),
    "across 180": (4326, 179.998, -17, 0.001, -0.001),
    "grads": (4807, 1, 50, 0.001, -0.001),
    "local": ("local", -200, 300, 100, -100),
}
VALUES = np.arange(-3.5, 26).reshape(5, 6)
VALUES[2, 2] = np.nan


@pytest.fixture(params=PLACES)
def written(request, tmp_path):
    """A grid of two bands in two windows, with its CRS and the coordinates of its nodes."""
    crs, x, y, across, down = PLACES[request.param]
    dem = Dem(np.ones((5, 6)), x + across * np.arange(6), y + down * np.arange(5), crs=crs)
    lattice = as_model(dem).rasters[0].lattice
    bands = np.array([VALUES, 2 * VALUES])
    windows = [(Window(0, 2, 0, 6), bands[:, :2]), (Window(2, 5, 0, 6), bands[:, 2:])]
    write_grid(tmp_path / "grid.nc", lattice, {"tc": "mGal", "gzz": "Eötvös"}, windows)
    x, y = lattice.coordinates(*np.meshgrid(np.arange(6), np.arange(5)))
    return tmp_path / "grid.nc", crs, x, y


@pytest.fixture
def gmt(tmp_path):
    if not shutil.which("gmt"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs gmt on PATH")

    def run(*words):
        done = subprocess.run(["gmt", *words], cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run


@pytest.mark.slow
def test_gmt_reads_the_range_the_registration_and_each_node(written, gmt):
    path, _, x, y = written
    for name, values in ((path.name, VALUES), (f"{path.name}?gzz", 2 * VALUES)):
        about = np.array(gmt("grdinfo", "-Cn", name).split(), float)
        limits = x.min(), x.max(), y.min(), y.max(), np.nanmin(values), np.nanmax(values)
        assert about[:6] == pytest.approx(limits, abs=1e-7)
        assert list(about[8:11]) == [6, 5, 0]  # 0 is gridline registration
    nodes = np.loadtxt(gmt("grd2xyz", path.name).splitlines())
    nodes[:, 0] += 360 * (nodes[:, 0] < x.min() - 180)
    order = np.lexsort((x.ravel(), -y.ravel()))
    expected = np.column_stack([x.ravel(), y.ravel(), VALUES.ravel()])[order]
    np.testing.assert_allclose(nodes, expected, rtol=0, atol=1e-7)


def test_gdal_and_xarray_place_each_node(written):
    path, crs, x, y = written
    with rasterio.open(f'NETCDF:"{path}":tc') as file:
        found = list(file.sample(zip(x.ravel(), y.ravel(), strict=True)))
        np.testing.assert_array_equal(np.ravel(found), VALUES.ravel())
        assert crs == "local" or CRS(file.crs.to_wkt()).equals(CRS(crs).to_2d(), True)
    grid = xarray.load_dataset(path)
    down, across = grid.tc.dims
    np.testing.assert_array_equal(grid.tc.sel({down: y[:, 0], across: x[0]}), VALUES)
    assert grid.gzz.units == "Eötvös"
