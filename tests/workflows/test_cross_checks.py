"""The inputs check each other, and every remedy that is offered works."""

import re
import shlex
import shutil
from pathlib import Path

import geopandas
import harmonica
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
from pyproj import CRS, Transformer
from support import (
    centred,
    hill_stations,
    hills,
    hills_file,
    sampled,
    table,
    write_tif,
)

import tcgrid

RUN = "in.csv", "--radius", "6km"
FINE = centred(33.0, 39.0, 1 / 1200, 90)


def grid(name, change=lambda heights: heights, **profile):
    return write_tif(name, change(sampled(hills, FINE, (90, 90))).astype("f4"), FINE, **profile)


def padded(value):
    return lambda heights: np.pad(heights[20:-20, 20:-20], 20, constant_values=value)


@pytest.fixture
def right(command):
    hill_stations(8, 0.01).to_csv("in.csv", index=False)
    grid("fine.tif")
    hills_file("wide.tif", 1 / 400, 90)
    run = command("correct", *RUN, "--dem", "fine.tif", "--dem", "wide.tif")
    assert "warning" not in run.err
    assert set(table(run).dem_file) == {"fine.tif"}
    return table(run).tc_mgal


def remedy(run, cause=""):
    """The first options that a warning offers after this cause."""
    options = r"(?:--[\w-]+(?: (?!--)[^\s,;]*[^\s.,;])? ?)+"
    return shlex.split(re.search(f"warning:.*?{cause}.*?[gG]ive ({options})", run.err)[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda heights: heights / 0.3048, "3.28 times"),
        (lambda heights: heights * 10, "10 times"),
        (lambda heights: heights * 100, "centimetres"),
        (lambda heights: heights + 37, "constant 37"),
        (padded(0), "flat border at 0 m"),
        (padded(-500), "flat border at -500 m"),
    ],
)
def test_a_dem_that_contradicts_another_is_named_with_a_remedy_that_works(
    right, command, change, cause
):
    grid("odd.tif", change)
    words = "correct", *RUN, "--dem", "odd.tif", "--dem", "wide.tif"
    run = command(*words)
    assert re.search(f"odd.tif.*{cause}", run.err)
    mended = command(*words, *remedy(run, cause))
    assert "warning" not in mended.err
    np.testing.assert_allclose(table(mended).tc_mgal, right, atol=0.03)


def test_a_collar_is_found_with_no_other_dem(right, command):
    assert (
        "ends in a cliff"
        in command("correct", "in.csv", "--radius", 500, "--dem", grid("odd.tif", padded(0))).err
    )


def test_a_geoid_brings_an_ellipsoidal_dem_down(right, command):
    grid("high.tif", lambda heights: heights + 30)
    hills_file("geoid.tif", 0.1, 8, surface=lambda lon, lat: 30 + 0 * lon)
    words = "correct", *RUN, "--dem", "high.tif", "--dem", "wide.tif", "--dem-geoid", "geoid.tif"
    assert "once for each --dem" in command(*words, code=2).err
    np.testing.assert_allclose(
        table(command(*words, "--dem-geoid", "auto")).tc_mgal, right, atol=0.001
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "given"),
    [
        ({"height": lambda t: t.height * 10}, ""),
        ({"height": lambda t: t.height / 0.3048}, ""),
        ({"lon": lambda t: -t.lon}, ""),
        ({"height": 0.0, "elev_m": lambda t: hills(t.lon, t.lat)}, "--height-column elev_m"),
    ],
)
def test_stations_that_miss_get_a_remedy_that_works_even_over_a_global_grid(
    right, command, change, given
):
    pd.read_csv("in.csv").assign(**change).to_csv("in.csv", index=False)
    write_tif("world.tif", np.full((180, 360), 400, "f4"), rasterio.Affine(1, 0, -180, 0, -1, 90))
    words = "correct", *RUN, "--dem", "fine.tif", "--dem", "wide.tif", "--dem", "world.tif"
    mended = command(*words, *(given.split() or remedy(command(*words))))
    np.testing.assert_allclose(table(mended).tc_mgal, right, atol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    "option", ["--height-units ft", "--dem-units ft", "--height-offset 40", "--west-positive"]
)
def test_an_option_that_does_harm_is_to_be_left_out(right, command, option):
    run = command("correct", *RUN, "--dem", "wide.tif", *option.split())
    assert f"leave out {option.split()[0]}" in run.err.lower()


@pytest.mark.slow
def test_unused_inputs_and_rival_files_are_named(right, command):
    hills_file("far.tif", 1 / 2400, 20, at=(35, 41))
    run = command("correct", *RUN, "--dem", "wide.tif", "--dem", "far.tif")
    assert "did not use far.tif" in run.err
    assert "No station lies on the finest DEM, far.tif" in run.err
    assert (
        "did not use far.tif"
        in command("correct", *RUN, "--dem", "wide.tif", "--ice-bed", "far.tif").err
    )
    Path("tiles").mkdir()
    shutil.copy("fine.tif", "tiles/t_dem.tif")
    grid("tiles/t_count.tif", lambda heights: 0 * heights + 4)
    run = command("correct", *RUN, "--dem", "tiles", "--dem", "wide.tif")
    np.testing.assert_array_equal(table(run).tc_mgal, right)
    grid("tiles/other.tif", np.flipud)
    run = command("correct", *RUN, "--dem", "tiles", "--dem", "wide.tif")
    np.testing.assert_array_equal(table(run).tc_mgal, right)
    # Stations without heights cannot show which file is the DEM.
    table(run)[["lon", "lat"]].to_csv("in.csv", index=False)
    assert re.search(
        "other.tif and .*t_dem.tif cover the same place.*first was used",
        command("correct", *RUN, "--dem", "tiles", "--station-height", "dem").err,
    )


def test_absent_tiles_are_sea_if_nodata_is(command):
    whole = sampled(hills, FINE, (90, 90)).astype("f4")
    whole[45:, 45:] = 0
    write_tif("whole.tif", whole, FINE)
    for row, column in ((0, 0), (0, 45), (45, 0)):
        write_tif(
            f"t{row}_{column}.tif",
            whole[row : row + 45, column : column + 45],
            FINE * rasterio.Affine.translation(column, row),
        )
    hill_stations(3, 0.002, centre=(32.995, 39.005)).to_csv("in.csv", index=False)
    words = "correct", "in.csv", "--radius", "2km", "--dem"
    assert "give --nodata sea" in command(*words, "t*.tif").err
    tiled, joined = (
        table(command(*words, "t*.tif", "--nodata", "sea")),
        table(command(*words, "whole.tif")),
    )
    np.testing.assert_allclose(
        tiled[["tc_mgal", "coverage"]], joined[["tc_mgal", "coverage"]], atol=0.001
    )


@pytest.fixture
def coast(command):
    """A land DEM with voids for its sea, and the words of a run on it."""
    land = sampled(hills, FINE, (90, 90)).astype("f4")
    land[:, 60:] = np.nan
    write_tif("land.tif", land, FINE)
    with_floor = lambda lon, lat: hills(lon, lat) * np.where(lon < 33 + 15 / 1200, 1, -1)
    hills_file("floor.tif", 1 / 400, 90, surface=with_floor)
    hill_stations(3, 0.002).to_csv("in.csv", index=False)
    return "correct", "in.csv", "--radius", "3km", "--dem", "land.tif"


def test_a_grid_of_the_sea_floor_is_advised_before_nodata_sea(coast, command):
    assert re.search(
        "low_coverage.*grid that includes the sea floor; a global one.*"
        "give --nodata sea, but the sea then has no depth unless another grid",
        command(*coast).err,
    )
    assert "warning" not in command(*coast, "--dem", "floor.tif").err


def test_sea_that_no_grid_gives_a_depth_draws_a_warning(coast, command):
    no_depth = command(*coast, "--nodata", "sea")
    assert re.search("warning: land.tif: the sea .* has no depth.*sea floor", no_depth.err)
    with_depth = command(*coast, "--nodata", "sea", "--dem", "floor.tif")
    assert "warning" not in with_depth.err
    assert (table(with_depth).tc_mgal > table(no_depth).tc_mgal + 0.1).all()
    assert "has no depth" not in command(*coast, "--nodata", "sea", "--no-sea").err


@pytest.mark.slow
def test_a_compound_crs_gives_unit_and_direction(right, command):
    grid("feet.tif", lambda heights: heights * 3937 / 1200, crs="EPSG:4326+6360")
    stations = pd.read_csv("in.csv")
    stations.assign(height=-stations.height).to_csv("in.csv", index=False)
    run = command(
        "correct", *RUN, "--dem", "feet.tif", "--dem", "wide.tif", "--crs", "EPSG:4326+5715"
    )
    np.testing.assert_allclose(table(run).tc_mgal, right, atol=0.001)


def test_one_operation_serves_a_whole_dem():
    """PROJ's choice for the Cape datum changes across this grid, by 100 m."""
    x, y = Transformer.from_crs(4222, 22234, always_xy=True).transform(22, -22.13)
    axis = 30.0 * np.arange(-150, 150)
    heights = 900 + 200 * np.sin(axis / 400) * np.cos(axis[:, None] / 300)
    stations = x + 0 * axis[100:200:5], y + axis[100:200:5], heights[100:200:5, 150]
    plain = f"+proj=utm +zone=34 +south +a={CRS(22234).ellipsoid.semi_major_metre} +rf=293.466"
    first, second = (
        tcgrid.correct(
            tcgrid.read_stations(stations, crs=crs),
            tcgrid.Dem(heights, x + axis, y + axis, crs),
            radius=2000,
        ).tc
        for crs in (plain, 22234)
    )
    np.testing.assert_allclose(first, second, atol=0.005)


def test_a_ships_depths_are_its_sea_floor(command):
    pd.DataFrame({"lon": [33.0], "lat": 39.0, "depth_fathoms": 500, "gravity": 980100}).to_csv(
        "ship.csv", index=False
    )
    assert "--depth-column 'depth_fathoms'" in command("reduce", "ship.csv", code=2).err
    found = table(command("reduce", "ship.csv", "--depth-column", "depth_fathoms"))
    slab = 2 * np.pi * 6.6743e-6 * (2670 - 1027) * 500 * 1.8288
    assert found.bouguer_correction_mgal[0] == pytest.approx(slab, abs=0.001)


def test_the_usgs_layout_and_a_users_dummy(command):
    rows = "Old Mill 362400 11836001101057900040", "K2       364200 1181800  77707918684"
    Path("facts.txt").write_text("\n".join(rows))
    found = table(
        command("reduce", "facts.txt", "--layout", "usgs", "--west-positive", "--dummy", 777)
    )
    assert (found.id[0], found.observed_gravity_mgal[0]) == ("Old Mill", 979000.4)
    assert list(found["flags"]) == ["", "bad_row"]
    stations = tcgrid.read_stations("facts.txt", layout="usgs", west_positive=True, crs=4326)
    assert (stations.lon[0], stations.lat[0]) == pytest.approx((-118.6, 36.4))
    assert stations.height[0] == pytest.approx(11010.5 * 0.3048)


def test_nines_are_dummies_unless_they_have_company():
    read = lambda *heights: tcgrid.read_stations({"lon": 33, "lat": 39, "height": heights}).height
    assert np.isnan(read(800, 9999.9, -999, -99.99, 99999.9)[1:]).all()
    assert np.isfinite([*read(9999, 9700), *read(-999, -1040), *read(999, -99)]).all()


def test_python_objects_give_what_their_files_give(right):
    stations = pd.read_csv("in.csv", dtype={"id": str})
    points = geopandas.GeoDataFrame(
        stations[["id", "height"]],
        geometry=geopandas.points_from_xy(stations.lon, stations.lat),
        crs=4326,
    )
    shuffled = points.to_crs(23036).set_index("id").sort_values("height")
    with rasterio.open(grid("packed.tif", lambda heights: (heights - 100) * 8), "r+") as file:
        file.scales, file.offsets = [0.125], [100]
    dems = [
        rioxarray.open_rasterio("packed.tif"),
        rioxarray.open_rasterio("wide.tif").to_dataset(name="z"),
    ]
    frame = tcgrid.correct(shuffled, dems, radius="6km").to_frame()
    assert frame.index.equals(shuffled.index)
    np.testing.assert_allclose(frame.tc_mgal.sort_index(), right, atol=0.002)


def test_check_says_what_it_understood_and_sums_nothing(right, command, monkeypatch):
    monkeypatch.setattr("tcgrid.forward.engine.parts", None)
    words = "check", *RUN, "--dem", "fine.tif", "--dem", "wide.tif"
    said = command(*words, "--figure", "map.png", "--strict").out
    for fact in (
        "'height' as height in metres",
        "under 8 stations: fine.tif",
        "surroundings: wide.tif",
        "Fit of fine.tif",
        "No warnings",
    ):
        assert fact in said
    assert Path("map.png").stat().st_size > 10_000
    assert "does not cover the whole" in command(*words[:-2], "--strict", code=2).out
    assert "does not cover the whole" in tcgrid.check("in.csv", "fine.tif").doubts[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wittichica_dem.grd", "geosoft_test.grd"])
def test_real_geosoft_grids_read_as_harmonica_reads_them(data, name):
    theirs = harmonica.load_oasis_montaj_grid(data / "formats" / name)[5:-5:7, 5:-5:7]
    crs = 26910 if name.startswith("witt") else 4326
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(
        *np.meshgrid(theirs.easting, theirs.northing)
    )
    np.testing.assert_allclose(
        tcgrid.read_terrain(data / "formats" / name).heights(lon, lat), theirs, atol=0.5
    )


@pytest.mark.slow
def test_a_real_aseg_file_reduces_to_its_own_anomalies(data, command):
    found = table(
        command(
            "reduce", data / "formats/aseg_gravity.dfn", "--tc-column", "TC_ALL", "--preset", "usgs"
        )
    )
    theirs = lambda name: found.filter(regex=f"^{name} ").iloc[:, 0] / 10
    np.testing.assert_allclose(found.free_air_anomaly_mgal, theirs("FREE_AIR"), atol=0.01)
    np.testing.assert_allclose(found.tc_mgal, theirs("TC_ALL"), atol=1e-5)


def test_no_row_that_starts_with_a_slash_vanishes(tmp_path, caplog):
    (path := tmp_path / "in.txt").write_text("id,lon,lat,height\n/1,33,39,900\n2,33.1,39,910\n")
    assert len(tcgrid.read_stations(path)) == 2
    path.write_text("/ id lon lat height\nLine 1\nA 33 39 900\n/B 33.1 39 910\nC 33.2 39 920\n")
    assert len(tcgrid.read_stations(path)) == 2
    assert "The first is line 4" in caplog.text


@pytest.mark.parametrize(
    ("given", "lacking"), [("--height-units", "--dem-units"), ("--dem-units", "--height-units")]
)
def test_with_both_files_in_feet_the_advice_names_the_other_file_too(command, given, lacking):
    hills_file("feet.tif", surface=lambda lon, lat: hills(lon, lat) / 0.3048)
    stations = hill_stations()
    stations.assign(height=stations.height / 0.3048).to_csv("feet.csv", index=False)
    words = "correct", "feet.csv", "--dem", "feet.tif", "--radius", "3km", given, "ft"
    run = command(*words)
    assert f"leave out {given}" in run.err
    assert remedy(run, "if that option is right") == [lacking, "ft"]

    metres = tcgrid.correct(stations, hills_file("metres.tif"), radius="3km")
    np.testing.assert_allclose(table(command(*words, lacking, "ft")).tc_mgal, metres.tc, atol=0.005)


@pytest.mark.parametrize(("radius", "is_noted"), [("8", True), ("166.7", True), ("500", False)])
def test_a_radius_that_may_lack_its_unit_is_noted(command, radius, is_noted):
    hill_stations().to_csv("in.csv", index=False)
    run = command("correct", "in.csv", "--dem", hills_file("dem.tif"), "--radius", radius)
    assert (f"give --radius {radius}km" in run.err) == is_noted
    assert "warning" not in run.err  # an inner zone may really be this small
