"""The command map and anomaly_map: places, columns, files, pictures and refusals."""

import json
import shutil
import subprocess
from pathlib import Path

import maps as benchmark
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from pyproj import Transformer
from support import hill_stations, hills_file

import tcgrid

pytestmark = pytest.mark.slow
PEAK = 501_200, 4_402_600  # in UTM zone 36N


def bell(x, y):
    return 10 * np.exp(-((x - PEAK[0]) ** 2 + (y - PEAK[1]) ** 2) / 900**2)


def survey(count=250):
    x, y = np.random.default_rng(0).uniform(0, 4000, (2, count)) + [[500_000], [4_400_000]]
    lon, lat = Transformer.from_crs(32636, 4326, always_xy=True).transform(x, y)
    return pd.DataFrame({"lon": lon, "lat": lat, "bouguer_anomaly": bell(x, y)})


def around(lon, lat, across):
    east, north = np.random.default_rng(1).uniform(-0.5, 0.5, (2, 60))
    lon = (lon + across * east + 180) % 360 - 180
    return pd.DataFrame({"lon": lon, "lat": lat + north, "bouguer_anomaly": east})


def texts(figure):
    return " ".join(text.get_text().replace("\n", " ") for text in figure.texts)


@pytest.mark.parametrize("ending", ["tif", "nc"])
@pytest.mark.parametrize("crs", [32636, 4326])
def test_the_peak_is_in_its_place_in_gdal_xarray_and_gmt(command, ending, crs):
    survey().to_csv("in.csv", index=False)
    name = f"map.{ending}"
    command("map", "in.csv", "-o", name, "--spacing", "20m", "--grid-crs", f"EPSG:{crs}")
    peak = Transformer.from_crs(32636, crs, always_xy=True).transform(*PEAK)
    close = pytest.approx(peak, abs=3e-4 if crs == 4326 else 1)
    with rasterio.open(name) as file:
        values = file.read(1)
        assert file.crs.to_epsg() == crs
        assert file.xy(*np.unravel_index(np.nanargmax(values), values.shape)) == close
    assert np.nanmax(values) == pytest.approx(10, abs=0.05)
    with xarray.open_dataset(name, decode_coords="all") as dataset:
        array = next(iter(dataset.data_vars.values())).squeeze()
        top = array.isel(array.argmax(...))
        assert (top[array.dims[1]].item(), top[array.dims[0]].item()) == close
    if shutil.which("gmt"):
        about = subprocess.run(
            ["gmt", "grdinfo", "-Cn", "-M", name], capture_output=True, check=True
        )
        assert tuple(map(float, about.stdout.split()[12:14])) == close


def test_the_default_grid_is_round_and_blank_far_from_the_stations():
    table = survey(500)
    x, y = Transformer.from_crs(4326, 32636, always_xy=True).transform(table.lon, table.lat)
    grid = tcgrid.anomaly_map(table[(x < 502_500) | (y > 4_401_500)])
    array = grid.to_xarray()
    assert (grid.crs.to_epsg(), grid.units) == (32636, "mGal")
    assert not (grid.x % grid.spacing).any()
    assert np.isnan(array.sel(x=503_700, y=4_400_300, method="nearest"))
    assert np.nanmedian(np.abs(grid.values - bell(grid.x, grid.y[:, None]))) < 0.005


@pytest.mark.parametrize(
    ("lon", "lat", "across", "name"),
    [
        (13.4, 47.5, 7.5, "UTM zone 33N"),
        (25, -28, 20, "Stereographic"),
        (180, -17, 1, "UTM zone"),
        (40, -88, 50, "Stereographic"),
    ],
)
def test_the_projection_suits_the_survey(lon, lat, across, name):
    grid = tcgrid.anomaly_map(around(lon, lat, across))
    assert name in grid.crs.name
    assert np.ptp(grid.x) < 120e3 * across


def test_web_mercator_is_not_taken_for_metres_on_the_ground():
    table = survey()
    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(table.lon, table.lat)
    projected = pd.DataFrame({"x": x, "y": y, "bouguer_anomaly": table.bouguer_anomaly})
    assert tcgrid.anomaly_map(projected, crs=3857).crs.to_epsg() == 32636


def test_a_flagged_outlier_is_left_out_unless_it_is_kept(command):
    hills_file("dem.tif")
    table = hill_stations(150).assign(gravity=980_000.0)
    table.to_csv("in.csv", index=False)
    reduce = "reduce", "in.csv", "--dem", "dem.tif", "--radius", "3km", "-o", "out.csv"
    command(*reduce)
    table["gravity"] -= pd.read_csv("out.csv").complete_bouguer_anomaly_mgal
    table["gravity"] += np.random.default_rng(0).normal(0, 0.02, 150)
    table.loc[np.hypot(table.lon - 33, table.lat - 39).idxmin(), "gravity"] += 30
    table.to_csv("in.csv", index=False)
    command(*reduce)
    assert "leaves out 1 station" in command("map", "out.csv", "-o", "map.tif").err
    record = json.loads(Path("map.tif.json").read_text())["map"]
    assert (record["column"], record["stations_used"]) == ("complete_bouguer_anomaly_mgal", 149)
    assert np.nanmax(np.abs(tcgrid.anomaly_map("out.csv").values)) < 0.2
    said = command("map", "out.csv", "-o", "map.tif", "--keep-outliers").err
    assert "disagrees with the neighbouring stations" in said


def test_the_residual_and_the_regional_add_up_to_the_map():
    table = survey()
    whole = tcgrid.anomaly_map(table)
    for separation in ({"trend": 2}, {"upward": "500m"}):
        residual = tcgrid.anomaly_map(table, **separation)
        total = residual.values + residual.regional.values
        assert total == pytest.approx(whole.values, nan_ok=True)
        assert 2 < np.nanmax(residual.values) < 9


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda table: table[:9], [], "at least 10"),
        (lambda table: table.assign(lat=table.lon + 6), [], "lie on a line"),
        (None, ["--spacing", "0.1"], "--spacing"),
        (None, ["--spacing", "5km"], "--spacing"),
        (None, ["--max-distance", "1"], "--max-distance"),
        (None, ["--grid-crs", "EPSG:32610"], "not meant for the place"),
        (None, ["--trend", "1", "--upward", "1km"], "--trend"),
        (None, ["--regional", "regional.tif"], "--trend or --upward"),
        (None, ["--column", "bouger"], "bouguer_anomaly"),
        (None, ["--errors", "errors.csv"], ".tif"),
    ],
)
def test_refusals(command, change, options, words):
    (change or pd.DataFrame)(survey(60)).to_csv("in.csv", index=False)
    assert words in command("map", "in.csv", "-o", "map.tif", *options, code=2).err
    assert not Path("map.tif").exists()


def test_a_picture_has_its_furniture_and_its_title_stays_text(tmp_path):
    title = r"Costs $\nonsense{ and $5 <b>"
    grid = tcgrid.anomaly_map(survey(), title=title)
    figure = grid.figure()
    axes, bar = figure.axes
    assert title in texts(figure)
    assert all(words in texts(figure) for words in ("EPSG:32636", "1 km", " N", "Contour interval"))
    assert (axes.get_xlabel(), bar.get_ylabel()) == ("Easting (m)", "bouguer_anomaly (mGal)")
    assert {"2", "4"} <= {label.get_text() for label in axes.texts}
    assert axes.images[0].get_cmap().name == "viridis"
    grid.write(tmp_path / "map.pdf")
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_a_small_residual_is_shown_in_microgal_about_zero():
    table = survey()
    table["bouguer_anomaly"] /= 100
    grid = tcgrid.anomaly_map(table, trend=1)
    axes, bar = grid.figure().axes
    low, high = axes.images[0].get_clim()
    assert "µGal" in bar.get_ylabel()
    assert -low == high == pytest.approx(1000 * np.nanmax(grid.values), rel=0.15)
    assert grid.units == "mGal"


def test_clear_lake_is_gridded_as_well_as_by_the_best_spline(data):
    published = pd.read_csv(data / "clear_lake/groundGrav_Combined_zEllipsoid_Full.csv")
    north = published[published.latWGS84 > 38.65]  # the spline's time grows as the cube
    x, y = Transformer.from_crs(4326, 32610, always_xy=True).transform(
        north.lonWGS84, north.latWGS84
    )
    table = pd.DataFrame({"x": x, "y": y, "anomaly": north.CBA.to_numpy()})
    own, spline, held = benchmark.cross_validate(table, seed=0)
    assert own < 1.02 * spline
    assert 0.9 < held < 0.98


def test_detail_in_a_regional_survey_draws_a_warning_and_follows_the_spacing(caplog):
    x, y = np.random.default_rng(2).uniform(-5000, 5000, (2, 100))
    near = np.meshgrid(np.arange(-100, 101, 20.0), np.arange(-100, 101, 20.0))
    x, y = np.append(x, near[0][2:-2]), np.append(y, near[1][2:-2])
    table = pd.DataFrame({"x": x, "y": y, "anomaly": x / 5000 + 2 * np.exp(-(x**2 + y**2) / 1600)})
    tcgrid.anomaly_map(table, crs="local")
    assert "Give a smaller `spacing`" in caplog.text
    fine = tcgrid.anomaly_map(table, crs="local", spacing=20, max_distance=100)
    assert fine.to_xarray().sel(x=0, y=0) == pytest.approx(2, abs=0.02)


def test_lines_get_a_test_of_their_gaps_and_unflown_ground_stays_blank(command):
    rng = np.random.default_rng(3)
    x, y = (each.ravel() for each in np.meshgrid(np.arange(0, 9000, 50.0), np.arange(10) * 1e3))
    flown = (x < 4500) | (y < 4500)
    field = lambda x, y: np.sin(x / 500 + np.cos(y / 700)) * np.cos(y / 600)
    x, y = x[flown], y[flown] + rng.normal(0, 5, flown.sum())
    pd.DataFrame({"x": x, "y": y, "anomaly": field(x, y)}).to_csv("in.csv", index=False)
    said = command("map", "in.csv", "--crs", "local", "-o", "map.nc", "--errors", "sigma.nc").err
    assert "less certain between them" in said
    grid, sigma = (
        next(each for each in xarray.load_dataset(name).data_vars.values() if each.ndim == 2)
        for name in ("map.nc", "sigma.nc")
    )
    assert grid.sel(x=slice(6000, None)).where(grid.y > 5500).isnull().all()
    misses = np.abs(grid.values - field(grid.x.values, grid.y.values[:, None]))
    assert np.mean((misses < 2 * sigma.values)[np.isfinite(misses)]) > 0.9


def test_a_site_grid_in_feet_and_microgal(caplog):
    x, y = (each.ravel() for each in np.meshgrid(np.arange(0, 81, 10.0), np.arange(0, 61, 10.0)))
    table = pd.DataFrame({"x": x, "y": y, "Bouguer (µGal)": x})
    tcgrid.anomaly_map(table, column=3)
    assert "read as degrees" in caplog.text
    table = table.rename(columns={"x": "x_ft", "y": "y_ft"})
    grid = tcgrid.anomaly_map(table, column=3, crs="local", spacing=0.3048)
    assert (grid.name, grid.x[80]) == ("bouguer_mgal", pytest.approx(80 * 0.3048))
    assert grid.values[30, 40] == pytest.approx(0.040)
    tcgrid.anomaly_map(table + 400_000, column=3, crs=32636)
    assert "names another unit" in caplog.text


def test_a_stray_station_and_a_dem_of_another_place_are_named(caplog, tmp_path):
    table = survey(60)
    hills_file(tmp_path / "dem.tif", at=(10, 50), size=20)
    tcgrid.anomaly_map(table)
    assert "far outside" not in caplog.text
    table.loc[7, "lat"] += 1
    tcgrid.anomaly_map(table, terrain=tmp_path / "dem.tif")
    assert "1 station far outside the survey" in caplog.text
    assert "not used for the shading" in caplog.text
