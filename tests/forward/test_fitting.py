"""--station-height auto, on made-up and on real terrain whose true corrections are known."""

import json
import logging
from dataclasses import replace
from pathlib import Path

import defects
import numpy as np
import pandas as pd
import pytest
from support import GEOD, hill_stations, hills_file, rough, scattered, site_dem, table

import tcgrid

RADIUS = 1500


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def world():
    """Stations on fine hills, their true corrections, and the hills averaged three times."""
    fine = rough(4, 6020, 20, relief=250)
    stations = pd.DataFrame(scattered(tcgrid.read_terrain(fine), 500, 3500, noise=0))
    size = len(fine.x) // 3
    axis = fine.x[1::3]
    coarse = tcgrid.Dem(
        fine.heights.reshape(size, 3, size, 3).mean(axis=(1, 3)), axis, axis, "local"
    )
    return stations, coarse, tcgrid.correct(stations, fine, radius=RADIUS, station_height="dem").tc


def correct(stations, dem, **options):
    return tcgrid.correct(stations, dem, radius=RADIUS, **options)


def test_a_faultless_survey_gets_blend(world):
    stations, dem, _ = world
    auto, blend = correct(stations, dem), correct(stations, dem, station_height="blend")
    np.testing.assert_array_equal(auto.tc, blend.tc)
    np.testing.assert_array_equal(auto["fitted_height_m"], stations.height)
    assert not any(auto.flags)
    assert "fitted_height_m" not in blend.columns
    assert blend.fit == []


@pytest.mark.parametrize("move", [(130, -60, 0), (0, 0, 28), (-25, 20, -9), (-380, 310, 45)])
def test_a_shift_and_an_offset_are_found_and_taken_out(world, move):
    stations, dem, truth = world
    result = correct(stations + list(move), dem)
    (fit,) = result.fit
    for way, true in zip(("east", "north", "up"), move, strict=True):
        assert abs(fit[f"{way}_m"] - true) < 4 * fit[f"{way}_error_m"] < 4
    assert (fit["shift_used"], fit["offset_used"]) == (bool(move[0]), bool(move[2]))
    assert rms(result.tc - truth) < 1.05 * rms(correct(stations, dem).tc - truth)
    assert not any(result.flags)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("slope", [0, 0.3])
def test_a_plain_or_one_slope_fixes_no_shift(slope, seed):
    random = np.random.default_rng(seed)
    dem = site_dem(lambda x, y: 2000 + slope * x + random.normal(0, 0.3 * seed, x.shape), 5000, 30)
    x, y = random.uniform(-2500, 2500, (2, 300))
    stations = {"x": x + 100, "y": y - 80, "height": 2000 + slope * x + random.normal(0, 1, 300)}
    (fit,) = correct(stations, dem).fit
    assert not fit["shift_used"]
    assert fit["up_m"] == pytest.approx(-100 * slope, abs=0.3)


def test_parallel_ridges_fix_a_shift_across_them_only():
    ridges = lambda x, y: 900 + 120 * np.sin(x / 300)
    x, y = np.random.default_rng(1).uniform(-2500, 2500, (2, 200))
    (fit,) = correct(
        {"x": x + 70, "y": y + 70, "height": ridges(x, y)}, site_dem(ridges, 5000, 30)
    ).fit
    assert fit["shift_used"]
    assert (fit["east_m"], fit["north_m"]) == pytest.approx((70, 0), abs=2)
    assert fit["north_error_m"] > 20 * fit["east_error_m"]


def test_a_handful_of_stations_or_of_cells_fixes_no_shift(world):
    stations, dem, _ = world
    handful = stations[:8] + [130, 0, 0]
    crowd = pd.concat([handful + [step / 50, 0, 0] for step in range(40)])
    assert not any(correct(each, dem).fit[0]["shift_used"] for each in (handful, crowd))


def test_a_misplaced_station_gets_no_mountain_and_a_wide_error(world, caplog):
    stations, dem, truth = world
    wrong = stations.copy()
    wrong.loc[7, "height"] += 150
    result, sound = (correct(each, dem, uncertainty=True) for each in (wrong, stations))
    assert np.flatnonzero(result.flags).tolist() == [7]
    assert result.tc[7] == pytest.approx(truth[7], abs=0.4)
    assert result["fitted_height_m"][7] == pytest.approx(stations.height[7], abs=6)
    assert result["tc_sigma_mgal"][7] > 3 * sound["tc_sigma_mgal"][7]
    assert correct(wrong, dem, station_height="blend").tc[7] > truth[7] + 5
    assert "station 7" in caplog.text or "row" in caplog.text
    assert "free" not in caplog.text


def test_the_survey_gives_the_errors_that_the_user_does_not(world):
    stations, dem, truth = world
    noise = np.random.default_rng(0).normal(0, 1, (500, 3))
    shaky = stations + noise * (40, 40, 0)
    result = correct(shaky, dem, uncertainty=True)
    assert result.fit[0]["position_error_m"] == pytest.approx(40, rel=0.3)
    assert np.mean(np.abs(result.tc - truth) < 2 * result["tc_sigma_mgal"]) > 0.88
    stated = correct(shaky, dem, uncertainty=tcgrid.Uncertainty(position_error=0.1))
    np.testing.assert_array_equal(stated.tc, result.tc)
    assert np.median(stated["tc_sigma_position_mgal"] / result["tc_sigma_position_mgal"]) < 0.01
    assert correct(stations + noise * (0, 0, 9), dem).fit[0]["dem_error_m"] == pytest.approx(
        9, rel=0.2
    )


def test_each_dem_has_its_own_fit(world):
    stations, dem, _ = world
    half = len(dem.x) // 2
    fine = rough(4, 6020, 20, relief=250)
    west = replace(fine, heights=fine.heights[:, : 3 * half] + 12, x=fine.x[: 3 * half] - 35)
    inner, outer = correct(stations, [west, dem]).fit
    assert (inner["east_m"], inner["north_m"], inner["up_m"]) == pytest.approx(
        (35, 0, -12), abs=0.2
    )
    assert not (outer["shift_used"] or outer["offset_used"])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "prism", "sector", "cone", "triangle", "fft"])
def test_every_method_takes_the_fit(world, method):
    stations, dem, _ = world
    few = stations[:3]
    moved = correct(few + [90, -40, 20], dem, method=method, fit=(90, -40, 20))
    np.testing.assert_allclose(
        moved.tc, correct(few, dem, method=method, station_height="blend").tc, atol=0.002
    )


def test_only_the_terrain_moves(world):
    stations, dem, _ = world
    shifted = (stations[:100] + [130, -60, 28]).assign(gravity=977500.0)
    options = {"radius": RADIUS, "isostasy": "airy", "rudzki": True}
    auto, blend = (
        tcgrid.reduce(shifted, dem, station_height=each, **options) for each in ("auto", "blend")
    )
    for term in (
        "free_air_anomaly",
        "bouguer_anomaly",
        "normal_gravity",
        "compensation_correction",
    ):
        np.testing.assert_allclose(auto[f"{term}_mgal"], blend[f"{term}_mgal"], atol=1e-9)
    change = auto["complete_bouguer_anomaly_mgal"] - blend["complete_bouguer_anomaly_mgal"]
    np.testing.assert_allclose(change, auto.tc - blend.tc, atol=1e-9)
    east, north, up = (auto.fit[0][f"{way}_m"] for way in ("east", "north", "up"))
    unmoved = tcgrid.reduce(shifted - [east, north, 0, 0], dem, fit=(0, 0, up), **options)
    np.testing.assert_allclose(
        auto["rudzki_correction_mgal"], unmoved["rudzki_correction_mgal"], atol=0.1
    )


def test_flying_stations_are_told_of_free(world, caplog):
    stations, dem, _ = world
    assert not correct(stations.assign(height=stations.height + 80), dem).fit[0]["shift_used"]
    assert "station_height='free'" in caplog.text


def test_a_ship_is_recognised_and_is_not_sunk(world):
    stations, dem, _ = world
    result = correct(stations.assign(height=0.0), replace(dem, heights=dem.heights - 4000))
    assert set(result.flags) == {"over_water"}
    assert not result["fitted_height_m"].any()


def test_a_mismatch_is_judged_by_roughness_and_not_by_the_cell():
    smooth = site_dem(lambda x, y: 900, 20000, 900)
    jagged = replace(
        smooth, heights=np.random.default_rng(0).normal(900, 150, smooth.heights.shape)
    )
    for dem, flags in ((smooth, "height_mismatch"), (jagged, "")):
        station = {
            "x": [0.0],
            "y": [0.0],
            "height": [tcgrid.read_terrain(dem).heights(*lonlat(dem)) - 120],
        }
        for policy in ("auto", "blend", "dem"):
            assert correct(station, dem, station_height=policy).flags[0] == flags


def lonlat(dem):
    centre = tcgrid.read_stations(([0.0], [0.0], [0.0]), terrain=tcgrid.read_terrain(dem))
    return centre.lon[0], centre.lat[0]


@pytest.fixture
def shifted(command):
    hills_file("dem.tif")
    stations = hill_stations(80, 0.03)
    stations["lon"], stations["lat"], _ = GEOD.fwd(
        stations.lon, stations.lat, [90] * 80, [150] * 80
    )
    stations.to_csv("in.csv", index=False)
    stations[:3].to_csv("few.csv", index=False)
    return "--dem", "dem.tif", "--radius", "3km"


@pytest.mark.slow
def test_the_fit_is_printed_recorded_and_reused(shifted, command):
    run = command("correct", "in.csv", *shifted, "-o", "out.csv", "--report", "out.html")
    assert "m east" in run.err
    assert "a different datum" in run.err
    assert "The fit to the DEM" in Path("out.html").read_text("utf-8")
    (fit,) = json.loads(Path("out.csv.json").read_text())["fit"]
    assert (fit["dem"], fit["east_m"]) == (
        "dem.tif",
        pytest.approx(150, abs=4 * fit["east_error_m"]),
    )
    whole = table("out.csv")
    pd.testing.assert_frame_equal(
        whole[["lon", "lat", "height"]], pd.read_csv("in.csv")[["lon", "lat", "height"]]
    )
    reused = table(command("correct", "few.csv", *shifted, "--fit", "out.csv.json"))
    pd.testing.assert_frame_equal(reused, whole[:3])
    by_hand = table(command("correct", "in.csv", *shifted, "--fit", "150m,0,0"))
    unmoved = table(command("correct", "in.csv", *shifted, "--fit", "none"))
    assert rms(by_hand.tc_mgal - whole.tc_mgal) < 0.05 < rms(unmoved.tc_mgal - whole.tc_mgal)
    assert table(command("correct", "out.csv", *shifted)).iloc[:, -1].equals(whole.fitted_height_m)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--fit 1,2", "EAST,NORTH,UP"),
        ("--fit 1,2,x", "cannot read 'x'"),
        ("--fit 50km,0,0", "at most 10 km"),
        ("--fit absent.json", "absent.json"),
        ("--fit in.csv", "not JSON"),
        ("--fit other.json", "other.tif"),
        ("--fit bad.json", "east_m is 'far'"),
        ("--fit none --station-height blend", "only with --station-height auto"),
    ],
)
def test_a_bad_fit_is_refused(shifted, command, words, said):
    Path("other.json").write_text('{"fit": [{"dem": "other.tif"}]}')
    Path("bad.json").write_text('{"fit": [{"dem": "dem.tif", "east_m": "far"}]}')
    assert said in command("correct", "in.csv", *shifted, *words.split(), code=2).err


def test_an_interrupted_run_keeps_its_fit(world, tmp_path, monkeypatch):
    stations, dem, _ = world
    stations, folder = stations + [60, 0, 0], tmp_path / "saved"
    options = {"zones": np.linspace(100, 1400, 150).tolist(), "method": "cone"}
    stations = stations[:60]
    whole = correct(stations, dem, **options)

    def stop(stage, done, total):
        if stage == "Correcting stations":
            raise KeyboardInterrupt

    monkeypatch.setattr("tcgrid.io.journal._PATIENCE", 0)
    with pytest.raises(KeyboardInterrupt):
        correct(stations, dem, resume=folder, progress=stop, **options)
    monkeypatch.setattr("tcgrid.workflows.run.fit.fit_survey", None)
    resumed = correct(stations, dem, resume=folder, **options)
    np.testing.assert_array_equal(resumed.tc, whole.tc)
    assert resumed.fit == whole.fit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "factor", "size", "seed"),
    [
        ("Big Tujunga 30 m", 2, 1.0, 21),
        ("Sierra Nevada 3″", 2, 1.4, 22),
        ("Clear Lake 3″", 3, 0.7, 23),
        ("Grand Canyon 7″", 2, 2.0, 24),
        ("Kilauea 30 m", 3, 1.0, 25),
    ],
)
def test_real_terrain_under_each_defect(data, caplog, name, factor, size, seed):
    caplog.set_level(logging.ERROR)
    found = defects.table(data, [name], factor, size, 500, seed)
    assert found.ratio.max() <= 1.2
    assert found["as blend (%)"][0] >= 97
    assert found["within 2σ (%)"].min() >= 88
    assert found["σ / error"].max() <= 2.5


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Sierra Nevada 3″", "Pikes Peak 30″", "Everest 15″"])
def test_missing_relief_helps_on_averaged_dems_and_does_no_harm_on_thinned(data, name):
    left = [
        defects.left_by_missing_relief(data / defects.DEMS[name], 3, 800, 31, thinned)
        for thinned in (False, True)
    ]
    assert left[0] <= 0.6
    assert left[1] <= 1


def test_a_noisy_survey_keeps_the_share_of_each_difference_that_eq_26_gives():
    from tcgrid.forward.fitting.spreads import Mismatches, judge
    from tcgrid.model.dem_fit import DemFit

    fit = DemFit("dem", bend_factor=-0.1, relief_factor=0.2, dem_error_m=3.0, position_error_m=8.0)
    one = np.ones(1)
    found = Mismatches(height=7.4 * one, bend=-10 * one, roughness=10 * one, slope=0.5 * one)
    # βΛ = 1 and e = 6.4. Relief gives 3 (κR)² = 12, and the errors give 3² + (8 x 0.5)² = 25.
    assert judge(fit, found, 30 * one).bump == pytest.approx(1 + 6.4 * 12 / 37)
