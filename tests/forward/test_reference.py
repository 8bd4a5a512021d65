"""Against an independent slow integration, and against published surveys."""

import numpy as np
import pytest
from support import REFERENCE, public_data, reference_table, table

import tcgrid

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=REFERENCE)
def case(request):
    dem, radius = REFERENCE[request.param]
    path = public_data(dem) if dem else request.getfixturevalue("mountains") / "dem.tif"
    return request.param, reference_table(request.param), tcgrid.read_terrain(path), radius


@pytest.mark.parametrize("policy", ["blend", "dem"])
@pytest.mark.parametrize("tolerance", [0.005, 0.001])
def test_adaptive_is_within_its_tolerance(case, policy, tolerance):
    _, stations, terrain, radius = case
    result = tcgrid.correct(
        stations, terrain, radius=radius, station_height=policy, tolerance=tolerance
    )
    np.testing.assert_allclose(result.tc, stations[f"expected_{policy}"], rtol=0, atol=tolerance)
    assert (result["coverage"] == 1).all()


@pytest.mark.parametrize("policy", ["blend", "dem"])
def test_exact_is_within_a_microgal(case, policy):
    name, stations, terrain, radius = case
    stations = stations[:2] if name == "mountains" else stations[::2]
    result = tcgrid.correct(stations, terrain, radius=radius, station_height=policy, method="exact")
    np.testing.assert_allclose(result.tc, stations[f"expected_{policy}"], rtol=0, atol=0.001)


def test_prism_is_within_a_tenth_of_the_correction(case):
    _, stations, terrain, radius = case
    error = (
        tcgrid.correct(stations, terrain, radius=radius, method="prism").tc
        - stations.expected_blend
    )
    assert np.sqrt(np.mean(error**2)) < 0.1 * stations.expected_blend.mean()


def test_clear_lake_agrees_with_the_usgs(data, command):
    folder = data / "clear_lake"
    run = command(
        "correct", folder / "groundGrav_Combined_zEllipsoid_Full.csv", "--dem",
        folder / "clear_lake_3s.tif", "--dem", folder / "clear_lake_far_dted0_30s.tif", "--dem",
        data / "global", "--height-offset", 30.2,
    )  # fmt: skip
    difference = table(run).eval("tc_mgal - TTC")
    assert len(difference.dropna()) == 2929
    assert difference.abs().median() <= 0.15
    assert abs(difference.mean()) <= 0.25
    assert "depths from a coarser grid" in run.err


def wellington(data, command, dem, inner, outer):
    folder = data / "wellington"
    run = command(
        "correct", folder / "terrain_correction_results.xlsx", "--dem",
        folder / f"Wellington{dem}_Land.tif", "--inner-radius", inner, "--radius", outer,
        "--flat-earth", "--nodata", "sea", "--station-height", "blend",
    )  # fmt: skip
    return (table(run).tc_mgal - table(run)[f"tcorr:{dem}_dem:topo"]).abs()


def test_wellington_outer_zone_agrees_with_gsolve(data, command):
    assert wellington(data, command, "200m", 2160, 21900).max() < 0.02


def test_wellington_inner_zone_agrees_over_the_cells_that_gsolve_takes(data, command):
    """Its zone begins at 160 m, but it takes whole cells, which begin at 156 m."""
    assert wellington(data, command, "8m", 156, 2160).max() < 0.02
