import importlib.util

import numpy as np
import pytest
from scipy import ndimage, stats
from support import ROOT, G, level, rough, scattered

import tcgrid
from tcgrid import Uncertainty

CELL, RADIUS = 50, 3000


@pytest.fixture(scope="module")
def hills():
    dem = rough(11, 5000, CELL, relief=150)
    return dem, scattered(tcgrid.read_terrain(dem), 60, 1500, noise=2)


def agrees(sigma, trials):
    """Within 25% of a Monte Carlo run: over all stations, and for the typical one."""
    spread = np.sqrt(np.mean(np.square(trials), axis=0))
    assert np.linalg.norm(sigma) / np.linalg.norm(spread) == pytest.approx(1, abs=0.25)
    assert np.median(np.abs(sigma / spread - 1)) < 0.25


@pytest.mark.parametrize(
    ("policy", "length"),
    [("blend", 60), ("blend", 150), ("blend", 600), ("dem", 150), ("free", 150)],
)
def test_dem_error_agrees_with_monte_carlo(hills, policy, length):
    dem, stations = hills
    stations = {**stations, "height": stations["height"] + 150 * (policy == "free")}
    run = lambda heights, **more: tcgrid.correct(
        stations,
        tcgrid.Dem(heights, dem.x, dem.y, "local"),
        radius=RADIUS,
        station_height=policy,
        **more,
    )
    result, random = (
        run(dem.heights, uncertainty=Uncertainty(dem_error=3, dem_correlation=length)),
        np.random.default_rng(0),
    )
    noise = ndimage.gaussian_filter(
        random.normal(size=(80, *dem.heights.shape)), (0, *[length / CELL / 2] * 2), mode="wrap"
    )
    agrees(
        result["tc_sigma_dem_mgal"],
        [run(dem.heights + each).tc - result.tc for each in 3 * noise / noise.std()],
    )


@pytest.mark.parametrize("policy", ["blend", "dem"])
def test_position_and_height_errors_agree_with_monte_carlo(hills, policy):
    terrain, stations, random = tcgrid.read_terrain(hills[0]), hills[1], np.random.default_rng(1)
    run = lambda **more: (
        tcgrid.correct({**stations, **more}, terrain, radius=RADIUS, station_height=policy).tc
    )
    result = tcgrid.correct(
        stations,
        terrain,
        radius=RADIUS,
        station_height=policy,
        uncertainty=Uncertainty(position_error=4, height_error=0.5),
    )
    moved = lambda name, size: {name: stations[name] + random.normal(0, size, 60)}
    agrees(
        result["tc_sigma_position_mgal"],
        [run(**moved("x", 4), **moved("y", 4)) - result.tc for _ in range(150)],
    )
    if policy == "blend":
        agrees(
            result["tc_sigma_height_mgal"],
            [run(**moved("height", 0.5)) - result.tc for _ in range(150)],
        )


def test_the_parts_add_in_squares_and_missing_terrain_counts(hills):
    near, far = (
        tcgrid.correct(
            hills[1], hills[0], radius=radius, uncertainty=Uncertainty(density_error=0.1)
        )
        for radius in (RADIUS, 20000)
    )
    parts = [near[name] for name in near.columns if name.startswith("tc_sigma_")][1:]
    np.testing.assert_allclose(np.linalg.norm(parts, axis=0), near["tc_sigma_mgal"])
    np.testing.assert_allclose(near["tc_sigma_density_mgal"], near.tc * 100 / 2670, rtol=1e-6)
    assert (near["tc_sigma_coverage_mgal"] == 0).all()
    assert (far["tc_sigma_coverage_mgal"] > 0).all()


def test_height_and_density_errors_also_move_the_bouguer_term():
    errors = Uncertainty(dem_error=0, position_error=0, height_error=2, density_error=50)
    result = tcgrid.reduce(
        {"x": [0], "y": [0], "height": [100], "g": [980000]},
        level(100),
        radius=5000,
        station_height="dem",
        uncertainty=errors,
    )
    assert result["bouguer_sigma_mgal"][0] == pytest.approx(2 * np.pi * G * 50 * 100, rel=1e-3)
    result = tcgrid.reduce(
        {"x": [0], "y": [0], "height": [100], "g": [980000]},
        level(100),
        radius=5000,
        uncertainty=errors,
    )
    assert result["free_air_sigma_mgal"][0] == pytest.approx(2 * 0.3086, rel=1e-3)
    assert result["bouguer_sigma_mgal"][0] == pytest.approx(
        np.hypot(2 * (0.3086 - 0.1119), 2 * np.pi * G * 50 * 100), rel=1e-3
    )


@pytest.mark.parametrize(
    "name", ["Clear Lake 3″", "Grand Canyon 7″", "Exploradores 30 m", "Northern California 30″"]
)
def test_sigma_on_real_dems_left_out_of_the_fit(data, name):
    spec = importlib.util.spec_from_file_location("calibrate", ROOT / "benchmarks/calibrate.py")
    calibrate = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(calibrate)
    for _, kind, places, terrain, radius, truth in calibrate.cases(
        data / (calibrate.LEFT_OUT | calibrate.UNSEEN)[name]
    ):
        if kind == "averaged":
            result = tcgrid.correct(
                places, terrain, radius=radius, uncertainty=Uncertainty(missing_relief=True)
            )
            error, sigma = np.abs(truth - result.tc), result["tc_sigma_mgal"]
            assert 0.9 <= np.mean(error <= 2 * sigma) <= 0.995
            assert np.linalg.norm(sigma) <= 2 * np.linalg.norm(error)
            assert stats.spearmanr(sigma, error)[0] >= 0.4
            assert np.linalg.norm(
                truth - result.tc - result["tc_missing_relief_mgal"]
            ) < np.linalg.norm(error)
