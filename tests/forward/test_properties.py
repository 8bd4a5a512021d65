"""Seeded properties of the engine."""

import multiprocessing
import os

import numpy as np
import pandas as pd
import pytest
from support import level, rough, scattered, site_dem

import tcgrid


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_adaptive_is_within_its_tolerance_of_exact(seed):
    random = np.random.default_rng(seed)
    cell = float(random.choice([5, 30, 400]))
    dem = rough(seed, 150 * cell, cell, relief=min(cell * random.uniform(2, 12), 1200))
    terrain = tcgrid.read_terrain(dem)
    stations = scattered(terrain, 4, 60 * cell, seed, noise=cell / 5)
    settings = {
        "radius": cell * random.uniform(20, 120),
        "inner_radius": cell * random.uniform(0, 8) * (seed % 2),
        "station_height": ["blend", "dem", "free"][seed % 3], "flat_earth": seed > 3,
    }  # fmt: skip
    expected = tcgrid.correct(stations, terrain, method="exact", **settings).tc
    for tolerance in (0.05, 0.005, 0.001):
        np.testing.assert_allclose(
            tcgrid.correct(stations, terrain, tolerance=tolerance, **settings).tc,
            expected,
            rtol=0,
            atol=tolerance,
        )


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adaptive", "prism", "exact"])
def test_results_do_not_depend_on_threads_order_or_company(method):
    dem = rough(2, 40000, 50, relief=900)  # many pages, and some sea
    stations = pd.DataFrame(
        scattered(tcgrid.read_terrain(dem), 3 if method == "exact" else 700, 35000)
    )
    run = lambda rows, **more: tcgrid.correct(
        stations.iloc[rows], dem, radius="25km", method=method, **more
    )
    order = np.random.default_rng(0).permutation(len(stations))
    whole, shuffled = run(slice(None), threads=1), run(order, threads=5)
    few = run(order[:2], fit=whole.fit)
    for column in ("tc_mgal", "coverage", "flags"):
        np.testing.assert_array_equal(whole[column][order], shuffled[column])
        np.testing.assert_array_equal(whole[column][order[:2]], few[column])


@pytest.mark.slow
def test_rings_add_up_and_match_separate_runs():
    terrain = tcgrid.read_terrain(rough(3))
    stations = scattered(terrain, 20, 1000)
    result = tcgrid.correct(stations, terrain, radius=4000, zones="hammer")
    rings = [name for name in result.columns if name.startswith("tc_zone")]
    assert rings == [f"tc_zone_{letter}_mgal" for letter in "ABCDEFGHI"]
    np.testing.assert_allclose(sum(result[name] for name in rings), result.tc, atol=1e-9)
    # The rings' edges open more blocks, which moves the total by a small part of the tolerance.
    np.testing.assert_allclose(
        result.tc, tcgrid.correct(stations, terrain, radius=4000).tc, atol=0.001
    )
    ring = tcgrid.correct(stations, terrain, inner_radius=170, radius=390.1, method="exact")
    np.testing.assert_allclose(result["tc_zone_E_mgal"], ring.tc, atol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("height", [0, 1500], ids=["mountains", "a peak over a plain"])
def test_every_ring_is_within_the_tolerance_of_exact(height):
    ground = (
        rough(5, 24000, 150)
        if height == 0
        else site_dem(lambda x, y: height * np.exp(-(x**2 + y**2) / 1500**2), 24000, 150)
    )
    terrain = tcgrid.read_terrain(ground)
    stations, options = scattered(terrain, 4, 600), {"radius": 21900, "zones": "hammer"}
    found, right = (
        tcgrid.correct(stations, terrain, method=each, **options) for each in ("adaptive", "exact")
    )
    for name in (name for name in found.columns if name.startswith("tc_zone")):
        np.testing.assert_allclose(found[name], right[name], atol=0.005)


def test_on_a_flat_earth_the_correction_is_positive_and_scales_with_size_and_density():
    dem = rough(4)
    stations = scattered(tcgrid.read_terrain(dem), 30, 1500)
    first = tcgrid.correct(stations, dem, radius=4000, flat_earth=True).tc
    doubled = tcgrid.Dem(2 * dem.heights, 2 * dem.x, 2 * dem.y, "local")
    second = tcgrid.correct(
        {name: 2 * column for name, column in stations.items()},
        doubled,
        radius=8000,
        flat_earth=True,
        density=1.335,
    )
    assert (first > 0).all()
    np.testing.assert_allclose(second.tc, first, atol=0.005)


def test_distant_high_ground_makes_the_correction_negative():
    dem = site_dem(lambda x, y: np.where(np.hypot(x, y) > 100e3, 800, 0), 170e3, 2000)
    assert tcgrid.correct(([0], [0], [0]), dem).tc[0] < -0.1


@pytest.mark.parametrize("method", ["adaptive", "prism"])
def test_coverage_is_the_share_of_the_disc(method, caplog):
    # The DEM's last pixel ends at x = 12,100.
    x = np.array([0, 12100 - 5010, 12100 - 2500, 12100 - 1, 13000])
    result = tcgrid.correct((x, 0 * x, 0 * x + 10), level(10), radius=5000, method=method)
    segment = (np.arccos(0.5) - 0.5 * np.sqrt(0.75)) / np.pi
    np.testing.assert_allclose(result["coverage"], [1, 1, 1 - segment, 0.5, 0], atol=0.002)
    assert list(result.flags) == ["", "", "low_coverage", "low_coverage", "outside_dem"]
    assert np.isnan(result.tc[-1])
    assert caplog.text.count("does not cover the whole") == 1


def test_a_station_on_a_node_that_is_alone_in_its_block():
    dem = rough(7, 8000, 50)  # 321 nodes each way
    assert np.isfinite(
        tcgrid.correct(([8000], [-8000], [0]), dem, radius=6000, station_height="dem").tc[0]
    )


def _in_child(queue):
    queue.put(
        tcgrid.correct(([0] * 600, [0] * 600, [30] * 600), level(10), radius=5000, threads=2).tc[0]
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_can_correct():
    context = multiprocessing.get_context("fork")
    queue = context.Queue()
    _in_child(queue)
    in_parent = queue.get()
    context.Process(target=_in_child, args=(queue,)).start()
    assert queue.get(timeout=60) == in_parent


@pytest.mark.slow
def test_a_sea_that_only_other_stations_have_in_range_changes_nothing():
    dem = site_dem(
        lambda x, y: 300 + 80 * np.sin(x / 900) * np.cos(y / 700) - 600 * (x > 30000), 36000, 30
    )
    inland, coast = ([-14000, -13000.5], [500, -2000], [320, 280]), (28000, 0, 300)
    together = tuple([*each, more] for each, more in zip(inland, coast, strict=True))
    alone, beside = (
        tcgrid.correct(each, dem, radius=20000, station_height="blend").tc
        for each in (inland, together)
    )
    assert alone.tolist() == beside[:2].tolist()


@pytest.mark.slow
def test_the_change_with_height_is_that_of_two_plain_sums():
    terrain, step = tcgrid.read_terrain(rough(3)), 0.5
    stations, options = scattered(terrain, 12, 1000), {"radius": 4000, "station_height": "blend"}
    low, high = (
        tcgrid.correct(
            stations | {"height": stations["height"] + each}, terrain, method="exact", **options
        ).tc
        for each in (-step, step)
    )
    found = tcgrid.correct(
        stations, terrain, uncertainty=tcgrid.Uncertainty(height_error=1.0), **options
    )
    np.testing.assert_allclose(
        found["tc_sigma_height_mgal"], np.abs(high - low) / (2 * step), atol=3e-4
    )


def test_coverage_is_the_share_of_a_disc_that_is_many_blocks_wide():
    """The outer radius then cuts blocks that are summed without a test."""
    plain = site_dem(lambda x, y: 10, 30000, 50)  # its last pixel ends at x = 30,025
    result = tcgrid.correct(([30025 - 12000], [0], [10]), plain, radius=24000)
    segment = (np.arccos(0.5) - 0.5 * np.sqrt(0.75)) / np.pi
    assert result["coverage"][0] == pytest.approx(1 - segment, abs=0.002)
