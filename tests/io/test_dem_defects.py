"""Bad values inside a DEM become voids or draw a warning, and steep real ground does neither."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy import ndimage
from support import table, write_tif

import tcgrid
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.terrain_model import model_of

SIZE = 400
ROW, COLUMN = np.mgrid[:SIZE, :SIZE]
GROUND = (900 + 150 * np.sin(ROW / 17) * np.cos(COLUMN / 23) + COLUMN / 7).astype("f4")
HOLE = (abs(ROW - 256) < 5) & (abs(COLUMN - 254) < 6)  # at the corner of four pages
ONE = (ROW == 255) & (COLUMN == 256)
CRS = "EPSG:32636"


def with_value(where, value, ground=GROUND):
    return np.where(where, value, ground).astype("f4")


def smeared(value, shift=(0.3, 0.45)):
    """A void that was resampled bilinearly as if its no-data value were a height."""
    share = ndimage.shift(HOLE.astype(float), shift, order=1)
    return with_value(share > 0.999, value, GROUND + share * (value - GROUND))


def dem(heights, cell=30):
    axis = cell * np.arange(SIZE)
    return tcgrid.Dem(heights, 5e5 + axis, 44e5 - axis, CRS)


def screen_of(source):
    return model_of(tcgrid.read_terrain(source)).surface.screen


def read(source):
    screen = screen_of(source)
    return screen.read(Window(0, SIZE, 0, SIZE)), screen.found()


def tif(name, heights):
    return write_tif(name, heights, rasterio.Affine(30, 0, 5e5 - 15, 0, -30, 44e5 + 15), CRS)


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (HOLE, -999),
        (HOLE, -99),
        (HOLE, 0),
        (HOLE, -500),
        (ROW + COLUMN > 420, -999),
        (COLUMN >= 256, -999),
        (ONE, 5000),
        (ONE, -2345),
    ],
)
def test_what_cannot_be_ground_is_a_void(where, value):
    heights, _ = read(dem(with_value(where, value)))
    np.testing.assert_array_equal(heights, with_value(where, np.nan))


@pytest.mark.parametrize("value", [-9999, -32768, -999, 32767])
@pytest.mark.parametrize("shift", [(0.3, 0.45), (0.5, 0.5), (0.1, 0.2)])
def test_the_smeared_rim_of_a_void_is_a_void(value, shift):
    heights, _ = read(dem(smeared(value, shift)))
    assert np.nanmax(np.abs(heights - GROUND)) < 150
    assert np.isnan(heights).sum() < 3 * HOLE.sum()


@pytest.mark.parametrize(
    ("where", "value"),
    [(ONE, 1400), (ONE, 600), (HOLE, 4321), ((abs(ROW - 220) < 90) & (abs(COLUMN - 220) < 90), 0)],
)
def test_what_may_be_ground_is_kept_and_reported(where, value):
    heights, found = read(dem(with_value(where, value)))
    np.testing.assert_array_equal(heights, with_value(where, value))
    assert {defect.value for defect in found} == {value}


FROM_MIDDLE = np.hypot(ROW - 250, COLUMN - 250)
FJORD = (abs(ROW - 250 - 20 * np.sin(COLUMN / 30)) < 8) & (COLUMN < 330)
TREES = np.random.default_rng(1).uniform(0, 60, GROUND.shape) * (ROW % 3 == 0)
REAL = {
    "cliff": (GROUND + 1200 * (ROW > COLUMN), 30),
    "sea cliff": (with_value(COLUMN < 200, 0), 30),
    "fjord": (with_value(FJORD, 0), 30),
    "fjord with its floor": (with_value(FJORD, -600 - ROW / 9), 30),
    "cliff over a sea of voids": (with_value(COLUMN < 200, np.nan), 2),
    "mine down to sea level": (np.minimum(GROUND, np.maximum(FROM_MIDDLE - 9, 0) // 2 * 45), 30),
    "crater lake": (with_value(FROM_MIDDLE < 12, 412), 30),
    "tower block": (with_value(HOLE, 1350), 1),
    "mast and trees": (GROUND + TREES + 300 * ONE, 1),
    "sea floor that passes -999 m": (np.round(GROUND - 1900), 450),
}


@pytest.mark.parametrize("name", REAL)
def test_steep_real_ground_is_left_alone(name):
    heights, cell = REAL[name]
    assert read(dem(heights, cell))[1] == []


def test_the_verdict_does_not_depend_on_the_windows_that_are_read():
    source = dem(with_value(ROW + COLUMN > 700, -999, smeared(-9999)))
    screen, pieces = screen_of(source), np.empty((SIZE, SIZE), "f4")
    for top, left in np.random.default_rng(0).permutation(np.argwhere(np.ones((4, 4))) * 100):
        window = Window(top, top + 100, left, left + 100)
        pieces[top : top + 100, left : left + 100] = screen.read(window)
    np.testing.assert_array_equal(pieces, read(source)[0])


@pytest.mark.slow
def test_only_the_stations_that_a_spike_changes_are_flagged(command):
    columns = np.array([258, 261, 264, 300, 330])
    rows = [f"{5e5 + 30 * n},{44e5 - 30 * 255},{GROUND[255, n]}\n" for n in columns]
    Path("in.csv").write_text("".join(["x,y,height\n", *rows]))
    words = "in.csv", "--crs", CRS, "--radius", 1500, "--station-height", "dem", "--dem"
    clean = command("correct", *words, tif("clean.tif", GROUND))
    spiked = command("correct", *words, tif("spiked.tif", GROUND + 600 * ONE))
    assert "warning" not in clean.err
    assert "warning: spiked.tif has a single cell at" in spiked.err
    assert "longitude 33.089" in spiked.err  # 7,680 m east of the central meridian
    changed = (table(spiked).tc_mgal - table(clean).tc_mgal).abs() > 0.005
    assert changed.tolist() == [True, True, True, False, False]
    assert (table(spiked)["flags"] == "suspect_dem").tolist() == changed.tolist()


def vrt(name, source, *rectangles):
    places = (f'xOff="{x}" yOff="0" xSize="{width}" ySize="{SIZE}"' for x, width in rectangles)
    sources = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename>'
        f"<SrcRect {place}/><DstRect {place}/></SimpleSource>"
        for place in places
    )
    name.write_text(
        f'<VRTDataset rasterXSize="{SIZE}" rasterYSize="{SIZE}"><SRS>{CRS}</SRS>'
        "<GeoTransform>500000,30,0,4400000,0,-30</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1">{sources}</VRTRasterBand></VRTDataset>'
    )
    return name


def test_the_gaps_of_a_vrt_are_voids_but_its_zeros_are_not(tmp_path):
    coast = np.maximum(GROUND - 900, 0)
    tif(tmp_path / "dem.tif", coast)
    inner = vrt(tmp_path / "inner.vrt", "dem.tif", (0, 100), (150, 250))
    outer = vrt(tmp_path / "outer.vrt", "inner.vrt", (0, SIZE))
    expected = with_value((COLUMN >= 100) & (COLUMN < 150), np.nan, coast)
    for source in (inner, outer):
        np.testing.assert_array_equal(read(source)[0], expected)


@pytest.mark.parametrize(("name", "opener"), [("dem.asc", open), ("dem.asc.gz", gzip.open)])
def test_an_asterisk_in_a_grass_grid_is_a_void(tmp_path, name, opener):
    with opener(tmp_path / name, "wt") as file:
        file.write("north: 39.02\nsouth: 39\neast: 33.03\nwest: 33\nrows: 2\ncols: 3\n")
        file.write("5 * 0\n7 8 *\n")
    heights = screen_of(tmp_path / name).read(Window(0, 2, 0, 3))
    np.testing.assert_array_equal(heights, [[5, np.nan, 0], [7, 8, np.nan]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rugged/N36W119.hgt", []),
        ("rugged/exploradores_aster_30m.tif", []),
        ("rugged/slovenia_lidar_1m_TM1_564_146.tif", []),
        ("turkey/turkey_dted0_30s.tif", []),
        ("everest/everest_15s.grd", [0]),  # one node is at 0 m, and its neighbours at 5,000 m
    ],
)
def test_real_dems(data, name, expected):
    surface = model_of(tcgrid.read_terrain(data / name)).surface
    surface.screen.read(surface.lattice.window)
    assert [round(defect.value) for defect in surface.screen.found()] == expected


@pytest.mark.slow
def test_check_finds_the_coverage_and_the_flags_of_a_run():
    heights = with_value((ROW > 300) & (COLUMN > 300), np.nan, with_value(HOLE, -999))
    terrain = tcgrid.read_terrain(dem(heights))
    nodes = np.array([100, 230, 290])
    places = 5e5 + 30 * nodes, 44e5 - 30 * nodes, GROUND[nodes, nodes]
    stations = tcgrid.read_stations(places, crs=CRS)
    flags = tcgrid.check(stations, terrain, radius=1500).flags.tolist()
    assert flags == ["", "void_nearby", "low_coverage;void_nearby"]
    assert flags == tcgrid.correct(stations, terrain, radius=1500).flags.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(("sea", "is_noted"), [(0, True), (-300, False)])
def test_a_sea_of_zeros_draws_a_note(caplog, sea, is_noted):
    heights = np.maximum(GROUND - 900 + 20 * (COLUMN - 200), sea)
    stations = tcgrid.read_stations(([5e5 + 22000], [44e5 - 20000], [heights[200, 220]]), crs=CRS)
    with caplog.at_level("INFO", "tcgrid"):
        tcgrid.correct(stations, dem(heights, 100), radius="15km")
    assert ("its depth is missing" in caplog.text) == is_noted


@pytest.mark.slow
def test_results_and_flags_do_not_depend_on_the_order_or_the_workers(tmp_path):
    distributed = pytest.importorskip("distributed")
    spike = (ROW == 130) & (COLUMN == 130)
    path = tif(tmp_path / "dem.tif", smeared(-9999) + 600 * spike.astype("f4"))
    nodes = np.arange(100, 300, 5) + 2

    def run(nodes, **how):
        places = 5e5 + 30 * nodes, 44e5 - 30 * nodes, GROUND[nodes, nodes]
        stations = tcgrid.read_stations(places, crs=CRS)
        return tcgrid.correct(stations, path, radius=900, station_height="dem", threads=1, **how)

    expected = run(nodes)
    assert {"", "suspect_dem", "void_nearby"} == set(expected.flags)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        found = run(nodes[::-1], scheduler=client)
    np.testing.assert_array_equal(found.tc[::-1], expected.tc)
    np.testing.assert_array_equal(found.flags[::-1], expected.flags)


def test_check_reports_terrain_that_a_run_would_refuse(monkeypatch):
    monkeypatch.setattr("tcgrid.forward.batching.MOST_NODES_IN_RADIUS", 100)
    stations = tcgrid.read_stations(([5e5 + 3000], [44e5 - 3000], [GROUND[100, 100]]), crs=CRS)
    (warning,) = tcgrid.check(stations, dem(GROUND), radius=1500).doubts
    assert warning.startswith("A run would stop with this error: the Dem array has")
