"""Height datums, told apart from the siting of stations in valleys, on summits and along roads."""

import json
import logging
import re
from dataclasses import replace
from pathlib import Path

import defects
import numpy as np
import pandas as pd
import pytest
from rasterio import Affine
from scipy import stats
from support import rough, scattered, table, write_tif

import tcgrid
from tcgrid.forward.fitting.groups import two_groups, two_levels
from tcgrid.forward.fitting.siting import unapplied_offset
from tcgrid.forward.fitting.spreads import Mismatches, judge
from tcgrid.model.dem_fit import DemFit, fits_from_records

CASES = Path(__file__).parents[1] / "data/datums"
rms = defects.rms


@pytest.fixture
def valleys(data):
    dem = data / "clear_lake/clear_lake_far_dted0_30s.tif"
    return "correct", CASES / "valley-offset.csv", "--dem", dem, "--radius", "15km"


@pytest.mark.slow
def test_stations_in_valleys_get_no_offset(valleys, command):
    found = table(command(*valleys, "--uncertainty"))
    blend = table(command(*valleys, "--station-height", "blend"))
    error = found.tc_mgal - found.true_tc
    assert rms(error) <= 1.01 * rms(blend.tc_mgal - blend.true_tc)
    assert np.mean(np.abs(error) < 2 * found.tc_sigma_mgal) >= 0.88


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["auto", "blend", "dem"])
def test_stations_in_valleys_are_advised_no_offset(valleys, command, policy):
    said = command(*valleys, "--station-height", policy).err
    assert "--height-offset" not in said
    assert said.count("Stations in valleys") == (policy != "dem")


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["auto", "blend"])
def test_a_true_offset_in_valleys_is_still_found(data, caplog, policy):
    ground = defects.TrueGround(data / defects.DEMS["Big Tujunga 30 m"])
    case = defects.sited(ground, ground.coarsened(2), "valley", 30, seed=5)
    places = case.lon, case.lat, case.height - 28
    tcgrid.correct(places, case.dem, radius=case.radius, station_height=policy)
    advised = caplog.text.split("height_offset=")[1].split(")")[0]
    assert float(advised) == pytest.approx(28, abs=2)


@pytest.fixture
def tujunga(data):
    return defects.TrueGround(data / defects.DEMS["Big Tujunga 30 m"])


@pytest.mark.slow
@pytest.mark.parametrize("offset", [-33, 0, 33])
@pytest.mark.parametrize("siting", defects.SITINGS[:4])
def test_strong_siting_on_a_coarse_dem_gets_no_wrong_offset(tujunga, caplog, siting, offset):
    case = defects.sited(tujunga, tujunga.coarsened(9), siting, 60, seed=3)
    result = replace(case, height=case.height + offset).correct(uncertainty=True)
    for advised in re.findall(r"height_offset=(-?[\d.]*\d)", caplog.text):
        assert float(advised) == pytest.approx(-offset, abs=6)
    if not offset:
        assert not result.fit[0]["offset_used"]
        assert np.mean(np.abs(result.tc - case.truth) < 2 * result["tc_sigma_mgal"]) >= 0.88


@pytest.mark.slow
@pytest.mark.parametrize(("siting", "offset"), [("valley", -33), ("summit", -33), ("summit", 33)])
def test_the_standard_error_carries_an_offset_that_was_not_applied(tujunga, siting, offset):
    case = defects.sited(tujunga, tujunga.coarsened(9), siting, 60, seed=3)
    result = replace(case, height=case.height + offset).correct(uncertainty=True)
    assert not result.fit[0]["offset_used"]
    assert np.mean(np.abs(result.tc - case.truth) < 2 * result["tc_sigma_mgal"]) >= 0.88


@pytest.mark.slow
def test_an_offset_that_cancels_the_siting_is_reported(tujunga, caplog):
    case = defects.sited(tujunga, tujunga.coarsened(9), "summit", 100, seed=1)
    case.correct()
    assert "lower than is usual" not in caplog.text
    above = case.height - tcgrid.read_terrain(case.dem).heights(case.lon, case.lat)
    replace(case, height=case.height - 1.3 * np.median(above)).correct()
    assert "mGal too low" in caplog.text


@pytest.mark.slow
def test_stations_that_stand_above_their_valleys_are_reported(tujunga, caplog):
    case = defects.sited(tujunga, tujunga.coarsened(9), "valley", 60, seed=3)
    replace(case, height=case.height + 33).correct()
    assert "higher than is usual" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("y", [3_797_000, 3_798_000, 3_799_500])
def test_a_level_tunnel_gets_no_shift_and_no_advised_offset(tujunga, caplog, y):
    x = np.linspace(393_000, 394_500, 30)
    places = tcgrid.read_stations((x, y + 0 * x, 0 * x), crs=tujunga.crs)
    portal = tujunga.terrain.heights(places.lon, places.lat).min()
    stations = places.lon, places.lat, portal + np.linspace(-5, -1, 30)
    (fit,) = tcgrid.correct(stations, tujunga.terrain, radius=2000).fit
    assert not fit["shift_used"]
    assert "station_height='free'" in caplog.text
    assert not re.search(r"height_offset=-?\d|nearly constant", caplog.text)


@pytest.mark.slow
def test_a_level_road_in_a_valley_keeps_its_true_shift():
    x = np.arange(-3000.0, 3001, 30)
    east, north = np.meshgrid(x, x)
    # The floor winds, and rises evenly towards the east, so the stations lie on a plane.
    heights = 500 + 0.01 * east + 0.5 * (np.hypot(north - 300 * np.sin(east / 250), 60) - 60)
    dem = tcgrid.Dem(heights, 500_000 + x, 5_000_000 + x, "EPSG:32633")
    along = np.linspace(-1500, 1500, 60)
    road = 500_080 + along, 4_999_900 + 300 * np.sin(along / 250), 500 + 0.01 * along
    (fit,) = tcgrid.correct(tcgrid.read_stations(road, crs=dem.crs), dem, radius=1000).fit
    assert fit["shift_used"]
    assert (fit["east_m"], fit["north_m"]) == pytest.approx((80, -100), abs=10)


def test_the_size_of_an_unapplied_offset_follows_bayes_rule():
    offset = np.linspace(-400, 400, 16_001)
    for estimate, error in [(0, 0.5), (0, 20), (15, 8), (-60, 13)]:
        weight = stats.norm.pdf(offset, 0, 30) * stats.norm.pdf(estimate, offset, error) * 0.05
        total = weight.sum() + stats.norm.pdf(estimate, 0, error)
        expected = np.sqrt(weight @ offset**2 / total)
        assert unapplied_offset(estimate, error) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_sited_surveys_on_real_terrain(data, caplog):
    caplog.set_level(logging.ERROR)
    surveys = defects.sited_surveys(data, ["Grand Canyon 7″"], [8], seed=41, sizes=(30, 100))
    found = defects.by_siting(surveys)
    exact = found.loc["None"]
    assert (exact.auto <= 1.2 * exact.blend).all()
    assert not exact["offset used (%)"].any()
    assert exact["within 2σ (%)"].mean() >= 88  # two surveys are too few to judge one siting


def test_the_siting_term_is_ground_except_on_a_lake():
    fit = DemFit("dem", bend_factor=-0.1, siting_factor=-0.2, relief_factor=0, dem_error_m=3.0)
    one = np.ones(2)
    found = Mismatches(-5 * one, 10 * one, 20 * one, 0 * one, on_dem=np.array([True, False]))
    # βΛ + γR = -1 - 4. With no relief, none of the residual is ground.
    assert judge(fit, found, 30 * one).bump == pytest.approx([-5, 0])


def test_a_record_of_an_earlier_release_has_no_siting_and_no_groups():
    (fit,) = fits_from_records([{"dem": "a.tif", "up_m": -80.0, "offset_used": True}], "OUT.json")
    assert (fit.move, fit.siting_factor, fit.doubtful_up_m) == ((0, 0, -80), 0, 0)
    assert fit.groups is None


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["auto", "blend"])
def test_two_campaigns_are_named_and_get_no_single_offset(data, command, policy):
    said = command(
        "correct", CASES / "two-campaigns.csv", "--dem", data / "rugged/bigtujunga.tif",
        "--radius", "4km", "--station-height", policy,
    ).err  # fmt: skip
    assert "below the DEM, and has 30 stations: B30 (line 32) to B59 (line 61)." in said
    assert "30 stations: A00 (line 2) to A29 (line 31)." in said
    assert "forest" in said
    assert "--height-offset" not in said


@pytest.mark.slow
def test_a_small_second_group_is_named_and_its_record_can_be_reused(caplog):
    dem = rough(4, 3000, 30, relief=100)
    stations = pd.DataFrame(scattered(tcgrid.read_terrain(dem), 100, 1500, noise=1))
    stations.loc[40:51, "height"] += 25
    fit = tcgrid.correct(stations, dem, radius=500).fit
    assert (fit[0]["lower_group_m"], fit[0]["upper_group_m"]) == pytest.approx((0, 25), abs=1.5)
    assert "has 12 stations" in caplog.text
    assert tcgrid.correct(stations[:3], dem, radius=500, fit=fit).fit == fit


@pytest.mark.parametrize("size", [12, 30, 100, 2000])
def test_noise_and_long_tails_are_not_two_groups(size):
    random = np.random.default_rng(size)
    samples = [
        differences
        for _ in range(50)
        for differences in (
            random.normal(0, 10, size),
            random.uniform(-24, 0, size),
            5 * random.standard_cauchy(size),
            random.normal(0, 1, size) - random.exponential(60, size) * (random.random(size) < 0.2),
        )
    ]
    assert sum(two_levels(each) is not None for each in samples) <= 0.01 * len(samples)


def test_valleys_and_summits_together_are_not_two_groups():
    side, one = np.repeat([-1.0, 1.0], 20), np.ones(40)
    differences = 40 * side + np.random.default_rng(0).normal(0, 3, 40)
    assert two_groups(Mismatches(differences, -100 * side, 100 * one, one)) is None
    assert two_groups(Mismatches(differences, -side, one, one)) == pytest.approx((-40, 40), abs=2)


@pytest.mark.slow
def test_a_fit_is_named_after_the_tile_under_the_stations_and_survives_more_tiles(command):
    for number, name in enumerate(["a", "b", "c"]):
        corner = Affine(50, 0, 500_000 + 2000 * number, 0, -50, 5_000_000)
        write_tif(f"{name}.tif", np.full((40, 40), 700, np.float32), corner, "EPSG:32633")
    x = 504_600 + 100 * np.arange(8)
    pd.DataFrame({"x": x, "y": 4_999_000, "height": 730}).to_csv("in.csv", index=False)
    run = "correct", "in.csv", "--radius", 500, "--dem", "b.tif", "--dem", "c.tif"
    assert "30.0 m above c.tif" in command(*run, "-o", "first.csv").err
    record = json.loads(Path("first.csv.json").read_text())
    record["fit"][0]["dem"] = "b.tif"  # release 0.2 named the first tile
    Path("old.json").write_text(json.dumps(record))
    for saved in ("first.csv.json", "old.json"):
        again = command(*run[:4], "--dem", "a.tif", *run[4:], "--fit", saved)
        pd.testing.assert_frame_equal(table(again), table("first.csv"))
