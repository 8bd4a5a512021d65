import itertools

import calibrate
import numpy as np
import pytest
from scipy import ndimage, stats
from support import cap, level, rough, scattered, site_dem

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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["blend", "dem", "free"])
def test_dem_error_agrees_with_finite_differences_at_every_station(policy):
    """An error with the correlation exp(-r²/L²) is a sum of bells exp(-2r²/L²) with independent
    heights. For bells that lie s apart, each height has the variance 4s²/(πL²). So the correction's
    variance is that times the sum of its squared derivatives by the bells' heights."""
    length, spacing, step, apart = 150, 100, 0.1, 2000
    dem, random = rough(11, 3000, CELL, relief=150), np.random.default_rng(0)
    # The stations are too far apart to share terrain, so one run raises a bell near each of them.
    x, y = np.reshape(np.meshgrid(*[[-apart, 0, apart]] * 2), (2, 9))
    x, y = x + random.uniform(-25, 25, 9), y + random.uniform(-25, 25, 9)
    east, north = np.meshgrid(*((axis + apart / 2) % apart - apart / 2 for axis in (dem.x, dem.y)))
    ground = tcgrid.correct((x, y, 0 * x), dem, radius=500, station_height="dem")["dem_height_m"]
    stations = x, y, ground + (30 if policy == "free" else random.normal(0, 8, 9))

    def run(change, **more):
        changed = tcgrid.Dem(dem.heights + change, dem.x, dem.y, "local")
        return tcgrid.correct(
            stations, changed, radius=500, station_height=policy, tolerance=0.001, threads=1, **more
        )

    # So small an error has no part of second order.
    result = run(0, uncertainty=Uncertainty(dem_error=0.01, dem_correlation=length))
    derivatives = []
    for a, b in itertools.product(range(-700, 701, spacing), repeat=2):
        bell = np.exp(-2 * ((east - a) ** 2 + (north - b) ** 2) / length**2)
        derivatives.append((run(step * bell).tc - result.tc) / step)
    variance = 4 * spacing**2 / (np.pi * length**2) * np.sum(np.square(derivatives), axis=0)
    np.testing.assert_allclose(result["tc_sigma_dem_mgal"], 0.01 * np.sqrt(variance), rtol=0.05)


def test_height_error_agrees_with_finite_differences_just_outside_a_nested_dem():
    """There the bend is as wide as a coarse cell, so it lifts distant columns of the fine DEM."""
    wavy = lambda x, y: 1500 + 200 * np.sin(x / 900) * np.cos(y / 1300)
    terrain = tcgrid.read_terrain([site_dem(wavy, 1500, 30), site_dem(wavy, 9000, 900)])
    x, y = np.array([[1560.0, 1600, 1700, 1900], [0, 300, -500, 700]])

    def run(rise, **more):
        stations = x, y, wavy(x, y) + 100 + rise
        return tcgrid.correct(
            stations, terrain, radius=5000, station_height="blend", tolerance=0.001, **more
        )

    sigma = run(0, uncertainty=Uncertainty(height_error=1))["tc_sigma_height_mgal"]
    np.testing.assert_allclose(sigma, np.abs(run(0.5).tc - run(-0.5).tc), rtol=0.01)


@pytest.mark.slow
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
    assert result["bouguer_sigma_mgal"][0] == pytest.approx(50 * cap(166735, 100, 0, 100), rel=1e-3)
    result = tcgrid.reduce(
        {"x": [0], "y": [0], "height": [100], "g": [980000]},
        level(100),
        radius=5000,
        uncertainty=errors,
    )
    assert result["free_air_sigma_mgal"][0] == pytest.approx(2 * 0.3086, rel=1e-3)
    assert result["bouguer_sigma_mgal"][0] == pytest.approx(
        np.hypot(2 * (0.3086 - 2670 * cap(166735, 1, 0, 1)), 50 * cap(166735, 100, 0, 100)),
        rel=1e-3,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["Clear Lake 3″", "Grand Canyon 7″", "Exploradores 30 m", "Northern California 30″"]
)
def test_sigma_on_real_dems_left_out_of_the_fit(data, name):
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "cover"),
    [(-1000, None), (2000, "ice_bed"), (2000, "ice_surface")],
    ids=["sea floor", "ice", "bed"],
)
def test_a_dems_error_counts_by_the_step_in_density_across_it(base, cover):
    """Where the DEM is a glacier's bed, the stations stand on level ice above it."""
    wavy = lambda x, y: base + 150 * np.sin(x / 500) * np.cos(y / 700)
    dem, random = site_dem(wavy, 3000, CELL), np.random.default_rng(0)
    x, y = random.uniform(-800, 800, (2, 20))
    layers = {cover: level(500 if cover == "ice_bed" else 2300, 3000)} if cover else {}
    stations = {"x": x, "y": y, "height": 2300 + 0 * x if cover == "ice_surface" else wavy(x, y)}

    def run(noise, **more):
        terrain = tcgrid.read_terrain(
            tcgrid.Dem(dem.heights + noise, dem.x, dem.y, "local"), **layers
        )
        return tcgrid.correct(stations, terrain, radius=2000, **more)

    result = run(0, uncertainty=Uncertainty(dem_error=3, dem_correlation=150))
    noise = ndimage.gaussian_filter(
        random.normal(size=(40, *dem.heights.shape)), (0, 1.5, 1.5), mode="wrap"
    )
    agrees(
        result["tc_sigma_dem_mgal"], [run(each).tc - result.tc for each in 3 * noise / noise.std()]
    )


@pytest.mark.slow
@pytest.mark.parametrize("ground", [1000, -4000])
def test_a_compensated_shells_anomaly_does_not_feel_an_error_of_density(ground):
    globe = tcgrid.Dem(np.full((180, 360), ground), np.arange(-179.5, 180), np.arange(-89.5, 90))
    errors = Uncertainty(dem_error=0, position_error=0, height_error=0, density_error=100)
    result = tcgrid.reduce(
        {"lon": [10], "lat": [45], "height": [max(ground, 0)], "g": [980000]},
        globe,
        station_height="free",
        isostasy="airy",
        uncertainty=errors,
    )
    assert result["complete_bouguer_sigma_mgal"][0] == pytest.approx(
        100 * abs(cap(166735, max(ground, 0), 0, ground)), rel=1e-3
    )
    others = result["tc_sigma_relief_mgal"][0]
    assert result["isostatic_sigma_mgal"][0] == pytest.approx(others, abs=0.005)
