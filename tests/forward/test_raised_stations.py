"""Stations on a bridge or a pillar, whose height above the ground 'auto' sets aside."""

import numpy as np
import pytest
from support import rough, scattered

import tcgrid

SLAB = 0.11197  # 2πGρ in mGal per metre, at 2,670 kg/m³
RADIUS = 150
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def lidar():
    dem = rough(3, 260, 2, relief=2)
    return dem, scattered(tcgrid.read_terrain(dem), 40, 100, noise=0)


def raised(stations, *metres):
    rise = np.zeros(len(stations["height"]))
    rise[: len(metres)] = metres
    return {**stations, "height": stations["height"] + rise}, rise


def flagged(result):
    return np.flatnonzero(["height_mismatch" in each for each in result.flags]).tolist()


def test_raised_stations_are_flagged_and_sigma_holds_their_error(lidar, caplog):
    dem, stations = lidar[0], raised(lidar[1], 1, 3, 8)[0]
    assert flagged(tcgrid.correct(stations, dem, radius=RADIUS)) == [0, 1, 2]
    assert "bridge" in caplog.text
    assert "station_height='free'" in caplog.text
    result = tcgrid.correct(stations, dem, radius=RADIUS, uncertainty=True)
    true = tcgrid.correct(stations, dem, radius=RADIUS, station_height="free")
    assert flagged(result) == [0, 1, 2]
    assert result["tc_sigma_height_mgal"][:3] == pytest.approx(SLAB * np.array([1, 3, 8]), rel=0.1)
    assert (np.abs(result.tc - true.tc) < 2 * result["tc_sigma_mgal"])[:3].all()
    assert result["tc_sigma_mgal"][3:].max() < 0.02


def test_outliers_on_both_sides_widen_only_the_errors_of_the_anomalies(lidar):
    stations, rise = raised(lidar[1], 4, -4, 6, -6)
    stations["gravity"] = np.full(len(rise), 980_000.0)
    result = tcgrid.reduce(stations, lidar[0], radius=RADIUS, uncertainty=True)
    slab = SLAB * np.abs(rise[:4])
    assert flagged(result) == [0, 1, 2, 3]
    assert (result["tc_sigma_mgal"][:4] < slab / 5).all()
    for name in ("bouguer_sigma_mgal", "complete_bouguer_sigma_mgal"):
        assert result[name][:4] == pytest.approx(slab, rel=0.1)
        assert result[name][4:].max() < 0.03
    assert result["free_air_sigma_mgal"].max() < 0.02


def test_a_noisy_survey_is_not_flagged(lidar):
    stations = raised(lidar[1], *np.random.default_rng(0).normal(0, 1, 40))[0]
    assert flagged(tcgrid.correct(stations, lidar[0], radius=RADIUS)) == []


def test_blend_sets_nothing_aside(lidar):
    stations = raised(lidar[1], 1, 3, 8)[0]
    assert flagged(tcgrid.correct(stations, lidar[0], radius=RADIUS, station_height="blend")) == []
