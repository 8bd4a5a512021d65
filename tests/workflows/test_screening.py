"""What reduce says of the anomalies themselves."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree
from support import table

import tcgrid


def survey(count, seed=0):
    """At sea level, where gravity is the 1980 formula's plus a smooth field, less known terrain."""
    random = np.random.default_rng(seed)
    lon, lat = random.uniform(0, 0.3, (2, count)) + [[33], [39]]
    sin2 = np.sin(np.radians(lat)) ** 2
    normal = 978032.7 * (1 + 0.0053024 * sin2 - 0.0000232 * sin2 * (1 - sin2))
    tc = random.uniform(0, 4, count)
    gravity = normal + 20 * np.sin(lon * 15) * np.cos(lat * 12) - tc + random.normal(0, 0.05, count)
    return pd.DataFrame({"lon": lon, "lat": lat, "height": 0.0, "gravity": gravity, "tc": tc})


@pytest.mark.parametrize("seed", range(3))
def test_contradicted_and_impossible_stations_are_flagged_and_their_neighbours_are_not(seed):
    stations = survey(400, seed)
    assert not any(tcgrid.reduce(stations, tc_column="tc").flags)
    stations.loc[[5, 60, 200, 300], "gravity"] += [8, -10, 100, 2000]
    flags = tcgrid.reduce(stations, tc_column="tc").flags
    assert {row: flags[row] for row in np.flatnonzero(flags)} == {
        **dict.fromkeys([5, 60, 200], "anomaly_outlier"),
        300: "impossible_anomaly",
    }
    backwards = tcgrid.reduce(stations[::-1], tc_column="tc").flags
    assert list(backwards[::-1]) == list(flags)


def test_the_summary_says_what_the_correction_bought(command):
    survey(400).to_csv("in.csv", index=False)
    run = command("reduce", "in.csv", "--tc-column", "tc", "-o", "out.csv")
    before, after = map(
        float, re.search(r"([\d.]+) mGal without.*, and ([\d.]+) mGal with it", run.err).groups()
    )
    assert 4 / 12**0.5 < before < 2  # at least the spread of the corrections
    assert 0.05 < after < 0.15  # and at least the noise
    with open("out.csv.json") as file:
        assert json.load(file)["neighbour_misfit"]["after_mgal"] == pytest.approx(after, abs=0.001)


def test_stations_at_one_place_or_on_one_line_are_screened():
    stations = survey(60)
    for crowded in (stations.iloc[[0] * 30], stations.iloc[[0, 1] * 30]):
        assert not any(tcgrid.reduce(crowded, tc_column="tc").flags)
    line = stations.assign(lat=39.0, gravity=980080 + 30 * stations.lon - 990 - stations.tc)
    assert not any(tcgrid.reduce(line, tc_column="tc").flags)


def kriging_misfit(places, values):
    """Leave-one-out, with a linear variogram, at the 1,869 most closely spaced stations."""
    distance, near = KDTree(places).query(places, 25)
    misses = []
    for row in np.argsort(distance[:, 3])[:1869]:
        others = near[row][near[row] != row][:24]
        system = np.ones((25, 25))
        system[:24, :24] = np.linalg.norm(places[others, None] - places[others], axis=2) + 20
        np.fill_diagonal(system, 0)
        right = np.append(np.linalg.norm(places[others] - places[row], axis=1) + 20, 1)
        misses.append(values[row] - np.linalg.solve(system, right)[:24] @ values[others])
    return np.sqrt(np.mean(np.square(misses), axis=0))


@pytest.mark.slow
def test_clear_lake_is_smoother_than_with_the_usgs_corrections(data, command):
    folder = data / "clear_lake"
    run = command(
        "reduce", folder / "groundGrav_Combined_zEllipsoid_Full.csv", "--dem",
        folder / "clear_lake_3s.tif", "--dem", folder / "clear_lake_far_dted0_30s.tif", "--dem",
        data / "global", "--height-offset", 30.2,
    )  # fmt: skip
    found = table(run)
    assert (found.tc_mgal - found.TTC).std() < 0.33
    anomalies = found.complete_bouguer_anomaly_mgal
    ours, theirs = kriging_misfit(
        found[["xWGS84_UTM10N", "yWGS84_UTM10N"]].to_numpy(),
        np.column_stack([anomalies, anomalies - found.tc_mgal + found.TTC]),
    )
    assert ours <= theirs
