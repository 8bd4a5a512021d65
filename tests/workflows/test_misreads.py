"""Inputs that are easy to misread give the same results as their clean counterparts."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RBFInterpolator
from support import TEST_DATA, hills_file, table

MISREAD = TEST_DATA / "misread"
TC, ANOMALY = "tc_mgal", "complete_bouguer_anomaly_mgal"


@pytest.fixture
def results(command):
    """Runs commands on a copy of one folder of inputs, and returns one column of each."""

    def run(folder, column, *lines):
        shutil.copytree(MISREAD / folder, ".", dirs_exist_ok=True)
        return [table(command(*line.split()))[column].to_numpy(copy=True) for line in lines]

    return run


@pytest.fixture(scope="module")
def ridge_dem(tmp_path_factory):
    """A smooth surface through the six stations, so that only their true heights fit it."""
    stations = pd.read_csv(MISREAD / "ridge/clean.csv")
    spline = RBFInterpolator(stations[["lon", "lat"]], stations.height)

    def surface(lon, lat):
        return spline(np.column_stack([lon.ravel(), lat.ravel()])).reshape(lon.shape)

    path = tmp_path_factory.mktemp("ridge") / "dem.tif"
    return hills_file(path, cell=1 / 240, size=240, at=(-118.45, 36.5), surface=surface)


@pytest.mark.slow
@pytest.mark.parametrize(
    "stations",
    [
        "old_excel.xls",
        "cg5.txt --gravity-offset 976000",
        "cg6.dat --gravity-offset 976000",
        "anomaly_beside_gravity.csv",
        "instrument_height.csv",
        "unit_in_header.csv",
        "decimetres.csv",
        *(f"minutes_{number}.csv" for number in "1234"),
        "minutes_after_blanks.txt",
        "fixed_width.tab",
    ],
)
def test_a_table_of_stations(results, ridge_dem, stations):
    shutil.copy(ridge_dem, "dem.tif")
    lines = (f"reduce {each} --dem dem.tif --radius 10km" for each in (stations, "clean.csv"))
    found, expected = results("ridge", ANOMALY, *lines)
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


def test_a_column_of_corrections_in_micrometres_per_second_squared(results):
    found, expected = results(
        "ridge",
        ANOMALY,
        "reduce micrometres.csv --tc-column tc_um_s2",
        "reduce clean.csv --tc-column tc",
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4, equal_nan=False)


def test_a_row_of_spreadsheet_errors_keeps_its_place(results):
    found, expected = results(
        "hills",
        TC,
        "correct spreadsheet_error.csv --dem folder/dem.tif --radius 5km",
        "correct clean.csv --dem folder/dem.tif --radius 5km",
    )
    assert np.isfinite(expected).all()
    expected[1] = np.nan
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("folder", "awkward", "clean"),
    [
        ("hills", "geosoft.xyz --dem folder", "clean.csv --dem folder/dem.tif"),
        ("coast", "stations.csv --dem land.tif --dem sea.tif", "stations.csv --dem merged.tif"),
        ("cone", "stations.csv --dem tile", "stations.csv --dem tile/DEM/T_DEM.tif"),
    ],
    ids=["preview picture", "land and sea", "quality layer"],
)
def test_a_dem(results, folder, awkward, clean):
    lines = (f"correct {each} --radius 5km" for each in (awkward, clean))
    found, expected = results(folder, TC, *lines)
    assert (expected > 0.1).all()
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


def test_a_rotated_gxf_grid(results):
    """It samples the same hills at other nodes, 250 m apart, so it agrees less closely."""
    found, expected = results(
        "hills",
        TC,
        "correct clean.csv --dem rotated.gxf --dem-crs EPSG:32636 --radius 5km",
        "correct clean.csv --dem folder/dem.tif --radius 5km",
    )
    assert found[0] == pytest.approx(expected[0], abs=0.01)
    np.testing.assert_allclose(found, expected, rtol=0.01, equal_nan=False)


@pytest.mark.slow
def test_a_given_crs_reaches_a_layer_with_the_same_wrong_crs(results):
    start = "reduce stations.csv --dem surface.tif --dem-crs EPSG:3031 --radius 50km"
    found, expected, without_ice = results(
        "ice",
        ANOMALY,
        f"{start} --ice-bed bed.tif",
        f"{start} --ice-bed bed_with_right_crs.tif",
        start,
    )
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)
    assert expected - without_ice > 100
