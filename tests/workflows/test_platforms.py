"""Ships, aircraft, tunnels, the sea floor and tripods, alone and in one table."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import disc, hills_file, level, rough, scattered, site_dem, table

import tcgrid
from tcgrid.io import journal

RADIUS = 1500
POLICIES = {"ground": "auto", "seafloor": "blend"} | dict.fromkeys(
    ("air", "underground", "ship"), "free"
)


@pytest.fixture(scope="module")
def coast():
    """Hills that go down to a sea in the west, and stations of every kind.

    The ground stations are shifted and raised against the DEM, so that the fit moves it.
    """
    hills = rough(2, 5000, 50, relief=60)
    heights = hills.heights - hills.heights.mean() + 0.25 * hills.x
    terrain = tcgrid.read_terrain(tcgrid.Dem(heights, hills.x, hills.y, "local"))
    platform = np.repeat(list(POLICIES), [80, 3, 3, 3, 3])
    random = np.random.default_rng(0)
    at_sea = np.isin(platform, ["ship", "seafloor"])
    x = random.uniform(1500, 3200, len(platform)) * np.where(at_sea, -1, 1)
    y = random.uniform(-3000, 3000, len(platform))
    places = tcgrid.read_stations((x + 40 * (platform == "ground"), y, 0 * x), terrain=terrain)
    above = pd.Series(platform).map({"ground": 12, "seafloor": 6, "air": 300, "underground": -16})
    height = (terrain.heights(places.lon, places.lat) + above).fillna(2.0)
    columns = {"x": x, "y": y, "height": height, "gravity": 978100.0, "kind": platform}
    return pd.DataFrame(columns).sample(frac=1, random_state=0), terrain


def read(stations, terrain, **options):
    return tcgrid.read_stations(stations, terrain=terrain, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "options"),
    [
        (tcgrid.correct, {"uncertainty": True, "topographic_effect": True}),
        (tcgrid.correct, {"method": "prism"}),
        (tcgrid.reduce, {"uncertainty": True, "rudzki": True, "deep_valley": True}),
        (tcgrid.reduce, {"isostasy": tcgrid.Isostasy("airy", radius=RADIUS)}),
        (tcgrid.field, {}),
    ],
)
def test_a_mixed_table_equals_a_separate_run_of_each_kind(coast, job, options):
    stations, terrain = coast
    mixed = job(read(stations, terrain, platform_column="kind"), terrain, radius=RADIUS, **options)
    assert mixed.fit[0]["shift_used"]
    assert mixed.fit[0]["offset_used"]
    for kind, policy in POLICIES.items():
        rows = (stations.kind == kind).to_numpy()
        alone = job(stations[rows], terrain, radius=RADIUS, station_height=policy, **options)
        names = [name for name in alone.to_frame() if name.endswith(("_mgal", "_m2s2"))]
        assert names
        for name in names:
            assert np.isfinite(alone[name]).all()
            np.testing.assert_allclose(mixed[name][rows], alone[name], atol=0.005, err_msg=name)


@pytest.mark.slow
def test_only_ground_stations_are_put_on_the_dem(coast):
    stations, terrain = coast
    stations = stations.assign(height=stations.height.where(stations.kind != "ground"))
    mixed = read(stations, terrain, platform_column="kind")
    result = tcgrid.correct(mixed, terrain, radius=RADIUS, station_height="dem")
    for kind, policy in (("ground", "dem"), ("air", "free")):
        rows = (stations.kind == kind).to_numpy()
        alone = tcgrid.correct(stations[rows], terrain, radius=RADIUS, station_height=policy)
        np.testing.assert_allclose(result.tc[rows], alone.tc, atol=0.005, equal_nan=False)


@pytest.mark.slow
def test_check_flags_no_station_whose_platform_is_stated(coast):
    stations, terrain = coast
    found = tcgrid.check(read(stations, terrain, platform_column="kind"), terrain, radius=RADIUS)
    assert set(found.flags) == {""}
    unstated = tcgrid.check(stations, terrain, radius=RADIUS)
    assert "platform_column='kind'" in " ".join(unstated.doubts)


def test_an_unknown_platform_is_refused_with_its_row(command, tmp_path):
    (tmp_path / "s.csv").write_text(
        "id,lon,lat,height,gravity,on\nA,33,39,5,980000,\nB,33,39,6,980000, Ground\n"
        "C,33,39,0,980000,boat\n"
    )
    error = command("reduce", "s.csv", "--platform-column", "on", code=2).err
    for part in ("C (line 4)", "'boat'", "ship or seafloor"):
        assert part in " ".join(error.split())


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adaptive", "exact", "cone", "triangle"])
def test_a_sensor_above_a_cone_sees_the_closed_form(method):
    """On the axis, a cone of slope s lacks the rock between its flank and the level of its top."""
    slope, above, radius = 0.2, 40.0, 1000
    dem = site_dem(lambda x, y: 900 - slope * np.hypot(x, y), 1200, 10)
    stations = read(([0.0], [0.0], [900.0]), dem, instrument_height=above)
    tc = tcgrid.correct(stations, dem, radius=radius, flat_earth=True, method=method).tc
    edges = np.linspace(0, radius, 20001)
    floor = -slope * (edges[1:] + edges[:-1]) / 2
    rings = disc(edges[1:], above, floor, 0) - disc(edges[:-1], above, floor, 0)
    assert tc[0] == pytest.approx(2670 * rings.sum(), rel=0.003)


@pytest.mark.slow
def test_every_term_is_computed_at_the_sensor():
    """Over a plain, the only change is the free-air gradient, and the field is that of a disc."""
    dem, above = level(500), np.array([0.0, 1.5, 8.0])
    stations = pd.DataFrame({"x": [0, 300, 600], "y": 0, "height": 500, "gravity": 978000.0})
    raised = read(stations.assign(tripod_cm=100 * above), dem, instrument_height="tripod_cm")
    options = {"radius": 2000, "flat_earth": True}
    on_marks, result = (
        tcgrid.reduce(each, dem, uncertainty=True, **options) for each in (stations, raised)
    )
    np.testing.assert_allclose(result.tc, 0, atol=1e-4)
    for name in ("free_air_anomaly_mgal", "complete_bouguer_anomaly_mgal"):
        np.testing.assert_allclose(result[name] - on_marks[name], 0.3086 * above, atol=0.005)
    np.testing.assert_allclose(result["bouguer_sigma_mgal"], on_marks["bouguer_sigma_mgal"], 1e-3)
    np.testing.assert_allclose(result["fitted_height_m"], 500)
    np.testing.assert_allclose(
        tcgrid.field(raised, dem, **options)["g_d_mgal"],
        2670 * disc(2000, 500 + above, 0, 500),
        atol=0.005,
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adaptive", "sector", "fft"])
def test_the_dem_is_adjusted_to_the_mark_and_not_to_the_sensor(method):
    """With marks exactly on the DEM, nothing is adjusted, as for a station that is free."""
    terrain = tcgrid.read_terrain(rough(1, 3000))
    x = np.array([-410.0, 35.0, 620.0])
    places = read((x, x / 2, 0 * x), terrain)
    ground = terrain.heights(places.lon, places.lat)
    options = {"radius": RADIUS, "method": method}
    raised = read((x, x / 2, ground), terrain, instrument_height="8m")
    free = tcgrid.correct((x, x / 2, ground + 8), terrain, station_height="free", **options)
    np.testing.assert_allclose(tcgrid.correct(raised, terrain, **options).tc, free.tc, atol=0.005)


def test_a_mixed_table_is_reduced_without_a_dem(command, tmp_path):
    (tmp_path / "s.csv").write_text(
        "lon,lat,height,gravity,on,depth,hi\n33,39,100,980000,,,\n34,39,0,980000,ship,1000,\n"
        "35,39,100,980000,,,2\n36,39,100,980000,,,tall\n"
    )
    words = "reduce", "s.csv", "--platform-column", "on", "--instrument-height", "hi"
    assert "line 3" in command(*words, code=2).err
    found = table(command(*words, "--depth-column", "depth"))
    slab = 0.04193e-3 * np.array([-2670 * 100, (2670 - 1027) * 1000, -2670 * 100])
    np.testing.assert_allclose(found.bouguer_correction_mgal[:3], slab, rtol=1e-3)
    assert np.diff(found.free_air_anomaly_mgal[[0, 2]]) == pytest.approx(2 * 0.3086, abs=0.001)
    assert list(found["flags"]) == ["", "", "", "bad_row"]


@pytest.mark.parametrize(
    ("name", "value", "advice"),
    [
        ("InstrHeight", 0.3, "instrument_height='InstrHeight'"),
        ("tripod_height_cm", 45, "instrument_height='tripod_height_cm'"),
        ("platform", "vessel", "platform_column='platform'"),
        ("pillar", 1.2, "instrument_height='pillar'"),
        ("pillar", 7, None),  # the number of the pillar
        ("InstrHeight", 0, None),
        ("sensor_height", 100.3, None),  # above sea level
        ("instrument", 5, None),  # a serial number
        ("platform", "land", None),
        ("remarks", "", None),
    ],
)
def test_an_unused_column_is_noticed(caplog, name, value, advice):
    stations = {"lon": [33.0], "lat": [39.0], "height": [100.0], "gravity": [98e4], name: [value]}
    tcgrid.reduce(stations)
    assert (advice or "was not used") in caplog.text if advice else "not used" not in caplog.text


@pytest.mark.slow
def test_saved_work_is_not_used_for_other_setups(coast, tmp_path, monkeypatch):
    stations, terrain = coast
    monkeypatch.setattr(journal, "_PATIENCE", -1)
    monkeypatch.setattr(journal.Journal, "remove", lambda self: None)

    def run(above):
        mixed = read(stations, terrain, platform_column="kind", instrument_height=above)
        return tcgrid.correct(mixed, terrain, radius=RADIUS, resume=tmp_path / "saved")

    pd.testing.assert_frame_equal(run(1).to_frame(), run(1).to_frame())
    with pytest.raises(tcgrid.InputError, match="setups"):
        run(2)


@pytest.mark.slow
def test_a_ship_is_recognised_among_land_stations(coast, caplog):
    stations, terrain = coast
    stations = stations[stations.kind.isin(["ground", "ship"])]
    ships = (stations.kind == "ship").to_numpy()
    stations = stations.drop(columns="kind")
    options = {"radius": RADIUS, "isostasy": tcgrid.Isostasy("airy", radius=3000)}
    with caplog.at_level(logging.INFO, "tcgrid"):
        result = tcgrid.reduce(stations, terrain, **options)
    assert "A ship was assumed for 3 stations" in caplog.text
    assert all("over_water" in flags and "mismatch" not in flags for flags in result.flags[ships])
    free = tcgrid.reduce(stations[ships], terrain, station_height="free", **options)
    for name in ("tc_mgal", "complete_bouguer_anomaly_mgal", "isostatic_anomaly_mgal"):
        np.testing.assert_allclose(result[name][ships], free[name], atol=0.005)


def slab_at(stations, dem):
    return tcgrid.reduce(stations, dem, radius=3000)["bouguer_correction_mgal"][0]


@pytest.mark.slow
def test_a_station_on_land_is_not_taken_for_a_ship():
    """Its Bouguer slab is then 2 m of rock, with no sea to fill."""
    on_land = pytest.approx(-0.04193e-3 * 2670 * 2, abs=0.001)
    station = {"x": [-800.0], "y": [0.0], "height": [2.0], "gravity": [978000.0]}
    shore = site_dem(lambda x, y: np.where(x < 0, -60.0, 20.0), 10000, 1000)
    assert slab_at(station, shore) == on_land
    # Far from the DEM's land, only the user can know of an islet.
    islet = station | {"x": [-4000.0], "on": ["ground"]}
    assert slab_at(islet, shore) > 3
    assert slab_at(read(islet, shore, platform_column="on"), shore) == on_land
    assert slab_at(islet, tcgrid.read_terrain(shore, sea=False)) == on_land


@pytest.mark.slow
def test_ships_that_an_older_release_saved_are_computed_again(coast, tmp_path, monkeypatch):
    stations, terrain = coast
    ships = stations[stations.kind == "ship"].drop(columns="kind")
    monkeypatch.setattr(journal, "_PATIENCE", -1)
    monkeypatch.setattr(journal.Journal, "remove", lambda self: None)
    expected = tcgrid.correct(ships, terrain, radius=RADIUS, resume=tmp_path).tc
    (path,) = tmp_path.glob("piece-*.npz")
    with np.load(path) as file:
        saved = {name: file[name] for name in file if name != "platform"}
    np.savez(path, **saved | {"rings": saved["rings"] + 1000})
    resumed = tcgrid.correct(ships, terrain, radius=RADIUS, resume=tmp_path)
    np.testing.assert_array_equal(resumed.tc, expected)


@pytest.mark.slow
def test_the_advice_for_negative_depths(coast, caplog):
    stations, terrain = coast
    floor = stations[stations.kind == "seafloor"].rename(columns={"height": "DEPTH"})
    with pytest.raises(tcgrid.InputError, match="height_column='DEPTH'") as error:
        tcgrid.correct(floor, terrain, radius=RADIUS)
    assert "height_positive" not in str(error.value)
    lifted = read(floor, terrain, height_column="DEPTH", height_positive="down")
    tcgrid.correct(lifted, terrain, radius=RADIUS)
    assert "already heights. Leave out" in caplog.text


@pytest.fixture(scope="module")
def lines():
    """Stations on the ground along three lines, and the terrain."""
    terrain = tcgrid.read_terrain(rough(5, 4000, 50, relief=120))
    x, y = (each.ravel() for each in np.meshgrid(np.arange(-2000.0, 2000, 100), [-900, 0, 900]))
    places = read((x, y, 0 * x), terrain)
    height = terrain.heights(places.lon, places.lat)
    return pd.DataFrame({"x": x, "y": y, "height": height, "gravity": 978000.0}), terrain


@pytest.mark.slow
@pytest.mark.parametrize("window", [15, 999], ids=["draped", "level"])
def test_a_flown_survey_is_not_fitted(lines, caplog, window):
    stations, terrain = lines
    highest = stations.groupby("y").height.transform(
        lambda line: line.rolling(window, 1, center=True).max().rolling(9, 1, center=True).mean()
    )
    flown = stations.assign(height=highest + 150)
    with caplog.at_level(logging.INFO, "tcgrid"):
        result = tcgrid.reduce(flown, terrain, radius=RADIUS)
    assert "seems to be airborne" in caplog.text
    assert not result.fit
    free = tcgrid.reduce(flown, terrain, radius=RADIUS, station_height="free")
    pd.testing.assert_frame_equal(result.to_frame(), free.to_frame())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda height: height / 0.3048, ["height_units='ft'"]),
        (lambda height: height + 190, ["in the air", "station_height='free'", "height_offset=-19"]),
        (lambda height: height + 60, ["flown", "station_height='free'", "height_offset=-"]),
        (lambda height: height - 16, ["tunnel", "station_height='free'", "height_offset=1"]),
    ],
    ids=["feet", "local datum", "low drape", "tunnel"],
)
def test_heights_that_follow_the_ground_are_not_taken_for_a_flight(lines, change, advice):
    stations, terrain = lines
    found = tcgrid.check(stations.assign(height=change(stations.height)), terrain, radius=RADIUS)
    assert "seems to be airborne" not in str(found)
    assert any(all(part in doubt for part in advice) for doubt in found.doubts), found.doubts


def shore():
    """Land 200 m high in the east, and a sea 400 m deep in the west, with cells of 1 km."""
    return site_dem(lambda x, y: np.where(x >= 0, 200.0, -400.0), 12000, 1000)


@pytest.mark.parametrize(
    ("platform", "x", "right", "wrong"),
    [
        ("air", 6000, 320, -200),
        ("underground", 6000, 150, 600),
        ("ship", -6000, 2, -65),
        ("seafloor", -6000, -400, 400),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_height_that_contradicts_its_platform_draws_a_warning(platform, x, right, wrong, caplog):
    terrain = tcgrid.read_terrain(shore())
    for height in (right, wrong):
        caplog.clear()
        row = {"x": [x], "y": [0], "height": [height], "kind": [platform]}
        tcgrid.correct(read(row, terrain, platform_column="kind"), terrain, radius=3000)
        assert (f"The platform is '{platform}', but" in caplog.text) == (height == wrong)


def test_clearances_that_were_given_as_heights_are_noted(caplog):
    caplog.set_level(logging.INFO)
    for height, is_noted in ((1120, False), (120, True)):
        tcgrid.correct(([0], [0], [height]), level(1000), radius=RADIUS, station_height="free")
        assert ("880 m below the ground" in caplog.text) == is_noted


def test_a_station_that_may_be_a_ship_or_on_the_shore_draws_a_warning(caplog):
    tcgrid.correct(([100], [0], [200]), shore(), radius=3000)
    assert "For a ship" not in caplog.text
    tcgrid.correct(([-500], [0], [0]), shore(), radius=3000)
    assert "treated as a station on the shore. For a ship" in caplog.text


def test_a_tripod_in_centimetres_draws_a_warning(caplog):
    terrain = tcgrid.read_terrain(level(10))
    for name, is_warned in (("tripod_cm", False), ("tripod", True)):
        row = {"x": [0], "y": [0], "height": [10], name: [120]}
        tcgrid.correct(read(row, terrain, instrument_height=name), terrain, radius=RADIUS)
        assert ("instrument height is up to 120 m" in caplog.text) == is_warned


def test_the_summary_lists_a_station_that_is_far_from_the_sea_floor(command):
    hills_file("sea.tif", surface=lambda lon, lat: -400 + 0 * lon)
    Path("in.csv").write_text("lon,lat,height,platform\n33,39,-100,seafloor\n")
    run = command(
        *[
            "correct",
            "in.csv",
            "--dem",
            "sea.tif",
            "--radius",
            "2km",
            "--platform-column",
            "platform",
        ]
    )
    assert "(station minus DEM): 300 m at line 2." in run.err


def doubts_of(stations, dem, **options):
    return " ".join(tcgrid.check(stations, dem, radius=RADIUS, **options).doubts)


def sea(depth, slope=0.0):
    return tcgrid.read_terrain(site_dem(lambda x, y: slope * x - depth, 6000, 200))


def track(height, size=25):
    return {
        "x": np.linspace(-3000, 3000, size),
        "y": np.zeros(size),
        "height": np.zeros(size) + height,
    }


@pytest.mark.slow
def test_a_low_flight_over_the_sea_is_not_fitted_to_the_sea_floor(caplog):
    terrain = sea(2400, 0.05)
    result = tcgrid.correct(track(60), terrain, radius=RADIUS)
    assert "from a ship, with ellipsoidal heights" in caplog.text
    free = tcgrid.correct(track(60), terrain, radius=RADIUS, station_height="free")
    np.testing.assert_array_equal(result.tc, free.tc)
    assert not doubts_of(track(300), terrain)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("depth", "slope", "stations"),
    [
        (2400, 0, track(60)),
        (2400, 0.05, track(60, 5)),
        (2400, 0.05, track(15)),
        (2400, 0.05, track(-30)),
        (40, 0.004, track(50)),
    ],
    ids=["flat floor", "few", "very low", "ship on the ellipsoid", "shelf"],
)
def test_the_depth_of_the_water_is_not_advised_as_an_offset(depth, slope, stations):
    doubts = doubts_of(stations, sea(depth, slope))
    assert "station_height='free'" in doubts
    assert "height_offset" not in doubts


@pytest.mark.slow
def test_a_ship_beside_a_coarse_coast_is_not_advised_the_depth_as_an_offset():
    dem = site_dem(lambda x, y: np.where(x < 0, 5.0, -150.0) + 0 * y, 6000, 1000)
    x, y = np.linspace(-450, -100, 30), np.linspace(-3000, 3000, 30)
    said = doubts_of((x, y, 0 * x), dem)
    assert "For a ship" in said
    assert "height_offset" not in said


def test_land_and_ship_stations_on_one_wrong_datum_are_not_two_datums():
    dem = site_dem(lambda x, y: -0.1 * x - 100 + 0.01 * y, 6000, 100)
    x, y = np.repeat([-3000.0, 3000.0], [30, 20]), np.linspace(-3000, 3000, 50)
    said = doubts_of((x, y, np.where(x < 0, 247 + 0.01 * y, 47.0)), dem)
    assert "may be from a ship" in said
    assert "height_offset=-47.0" in said
    assert "false step" not in said


def test_low_land_with_ellipsoidal_heights_is_still_advised_an_offset():
    stations = track(0)
    stations["height"] = 0.004 * stations["x"] - 40 + 70
    assert "height_offset=-70" in doubts_of(stations, sea(40, 0.004))


@pytest.mark.slow
@pytest.mark.parametrize("bases", [1, 12])
@pytest.mark.parametrize("ratio", [1.8288, 1 / 0.3048])
def test_a_flight_with_base_stations_is_not_advised_a_unit(lines, ratio, bases):
    stations, terrain = lines
    random = np.random.default_rng(0)
    height = ratio * stations.height.median() + random.normal(0, 60, len(stations))
    height[:bases] = stations.height[:bases]
    doubts = doubts_of(stations.assign(height=height), terrain)
    assert "station_height='free'" in doubts
    assert "units" not in doubts
    assert "height_offset" not in doubts


@pytest.mark.slow
def test_a_survey_of_a_plateau_in_the_wrong_place_draws_a_warning(lines):
    stations, terrain = lines
    plateau = 2200 + np.random.default_rng(0).normal(0, 8, len(stations))
    doubts = doubts_of(stations.assign(height=plateau), terrain)
    assert "land survey in the wrong place" in doubts
    assert "If it was flown" in doubts
    for flown in (2200, 2200 + 60 * np.sin(stations.x / 700)):
        assert not doubts_of(stations.assign(height=flown), terrain)


@pytest.mark.slow
def test_a_survey_of_low_land_that_is_misplaced_into_the_sea_draws_a_warning():
    doubts = doubts_of(track(np.linspace(1, 7, 25)), sea(500))
    assert "if their positions are wrong" in doubts
    assert "For a ship" in doubts
    assert not doubts_of(track(np.linspace(-0.5, 0.5, 25)), sea(500))


@pytest.mark.slow
def test_a_wrong_sign_is_advised_at_sea_only_if_the_land_fits():
    lon, lat = np.arange(-3, 3.01, 0.05), np.arange(-1, 1.01, 0.05)
    stations = {"lon": np.linspace(-2, -1, 12), "lat": np.zeros(12), "height": np.full(12, 4.0)}
    for land, is_advised in ((5.0, True), (200.0, False)):
        dem = tcgrid.Dem(np.where(lon > 0, land, -3000) + 0 * lat[:, None], lon, lat, "EPSG:4326")
        assert ("wrong sign" in doubts_of(stations, dem)) == is_advised


@pytest.fixture(scope="module")
def marks():
    """Ground marks on a DEM with cells of 1 m, the heights of their pillars, and the terrain."""
    terrain = tcgrid.read_terrain(site_dem(lambda x, y: 300 + 3 * np.sin(x / 20) + y / 9, 100, 1))
    stations = pd.DataFrame(scattered(terrain, 20, 60, noise=0.03))
    return stations, np.random.default_rng(1).uniform(0.3, 1.5, 20).round(2), terrain


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "at_sensor", "advice"),
    [
        ("pillar", False, "If the station heights are those of the ground marks"),
        ("pillar", True, "subtract that column"),
        ("dz", True, "subtract that column"),
        ("dz", False, None),
        ("antenna_height", False, None),
        ("antenna_height", True, None),
    ],
)
def test_the_dem_shows_whether_heights_include_a_column(marks, name, at_sensor, advice):
    stations, pillar, terrain = marks
    stations = stations.assign(height=stations.height + at_sensor * pillar, **{name: pillar})
    doubts = tcgrid.check(stations, terrain, radius=30).doubts
    named = [doubt for doubt in doubts if f"instrument_height='{name}'" in doubt]
    assert [advice in doubt for doubt in named] == ([True] if advice else [])


@pytest.mark.slow
def test_heights_a_little_above_a_fine_dem_may_be_the_sensors(marks):
    stations, pillar, terrain = marks
    for above, is_noted in ((pillar, True), (0.4, True), (0, False), (-pillar, False)):
        raised = stations.assign(height=stations.height + above, tide=pillar[::-1])
        found = str(tcgrid.check(raised, terrain, radius=30))
        assert ("may be those of the sensor" in found) == is_noted
        assert "'tide'" not in found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y", "height", "is_ship"),
    [(0, 0, True), (0, 2, False), (5000, 0, False)],
    ids=["on the track", "on a quay", "far from the track"],
)
def test_a_ships_track_is_followed_to_the_coast(y, height, is_ship):
    stations = pd.DataFrame({"x": np.arange(-5700.0, 0, 1000), "y": 0, "height": 0})
    stations.loc[5, ["y", "height"]] = y, height
    stations["gravity"] = 978000.0
    result = tcgrid.reduce(stations, shore(), radius=3000)
    alone = tcgrid.reduce(
        stations[5:], shore(), radius=3000, station_height="free" if is_ship else "auto"
    )
    name = "complete_bouguer_anomaly_mgal"
    assert result[name][5] == pytest.approx(alone[name][0], abs=0.005)
    assert ("treated as a station on the shore" in doubts_of(stations, shore())) != is_ship
