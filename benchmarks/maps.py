"""Measures the gridder of tcgrid map: its errors beside SciPy's thin-plate spline, and its time.

    python benchmarks/maps.py [--data FOLDER]

It needs the public data of CONTRIBUTING.md.
"""

import argparse
import os
import tempfile
from pathlib import Path

import made_jobs
import numpy as np
import pandas as pd
from commands import run
from pyproj import Transformer
from releases import ROOT, vector_set
from scipy.interpolate import RBFInterpolator, RegularGridInterpolator

import tcgrid

FOLDS, SEEDS = 5, (11, 12, 13)
SMOOTHINGS = 0.01, 0.03, 0.1, 0.2, 0.3, 1.0  # for coordinates in kilometres


def at_places(grid, x, y):
    """Bilinear between the nodes, as a GIS would read the grid."""
    sample = RegularGridInterpolator((grid.y, grid.x), grid.values, bounds_error=False)
    return sample((y, x))


def cross_validate(table, seed):
    """The RMS of tcgrid's grid and of the best spline, and the share of stations within 2σ."""
    fold = np.random.default_rng(seed).permutation(len(table)) % FOLDS
    places, values = table[["x", "y"]].to_numpy(), table.anomaly.to_numpy()
    found, errors = np.empty((2, len(table)))
    splines = np.empty((len(SMOOTHINGS), len(table)))
    for out in (fold == number for number in range(FOLDS)):
        grid = tcgrid.anomaly_map(table[~out], column="anomaly", crs=32610, max_distance="20km")
        found[out] = at_places(grid, *places[out].T)
        errors[out] = at_places(grid.standard_errors(), *places[out].T)
        for row, smoothing in enumerate(SMOOTHINGS):
            spline = RBFInterpolator(places[~out] / 1000, values[~out], smoothing=smoothing)
            splines[row, out] = spline(places[out] / 1000)
    inside = np.isfinite(found)  # a station at the very edge is outside the others' grid
    misses = (found - values)[inside]
    best = np.sqrt(np.mean((splines - values)[:, inside] ** 2, axis=1)).min()
    return np.sqrt(np.mean(misses**2)), best, np.mean(np.abs(misses) < 2 * errors[inside])


def clear_lake(data):
    folder = data / "clear_lake"
    stations = tcgrid.read_stations(
        folder / "groundGrav_Combined_zEllipsoid_Full.csv", height_offset=30.2
    )
    dems = [folder / "clear_lake_3s.tif", folder / "clear_lake_far_dted0_30s.tif"]
    anomaly = tcgrid.reduce(stations, dems, radius="70km")["complete_bouguer_anomaly_mgal"]
    x, y = Transformer.from_crs(4326, 32610, always_xy=True).transform(stations.lon, stations.lat)
    table = pd.DataFrame({"x": x, "y": y, "anomaly": anomaly})
    print("| Seed | tcgrid (mGal) | Best spline (mGal) | Ratio | Within 2σ |")
    for seed in SEEDS:
        own, spline, held = cross_validate(table, seed)
        print(f"| {seed} | {own:.3f} | {spline:.3f} | {own / spline:.3f} | {held:.1%} |")


def survey(path, count, standard):
    """Random stations over the standard job's area, with a smooth anomaly and some noise."""
    few, rng = tcgrid.read_stations(standard[0]), np.random.default_rng(count)
    lon, lat = (rng.uniform(each.min(), each.max(), count) for each in (few.lon, few.lat))
    height = tcgrid.read_terrain(standard[1]).heights(lon, lat)
    anomaly = 20 * np.sin(7 * lon) * np.cos(9 * lat) + rng.normal(0, 0.1, count)
    gravity = tcgrid.reductions.normal_gravity(lat) - 0.1967 * height + anomaly
    table = pd.DataFrame({"lon": lon, "lat": lat, "height": height, "gravity": gravity})
    table.to_csv(path, index=False)
    return np.ptp(lon) * np.ptp(lat) * 111.2e3**2 * np.cos(np.radians(lat.mean()))


def times(folder):
    """Whole commands: reduce, and then map to about a million nodes."""
    standard, source = made_jobs.standard(folder), ROOT / "src"
    stations, reduced, grid = folder / "survey.csv", folder / "reduced.csv", folder / "map.tif"
    print(f"\n{os.cpu_count()} cores, {vector_set()}")
    print("| Stations | Nodes | reduce (s) | map (s) | Ratio | Peak memory of map (MB) |")
    for count in (15_000, 150_000):
        spacing = np.sqrt(survey(stations, count, standard) / 1e6)
        first = ["reduce", stations, "--dem", standard[1], "-o", reduced]
        second = ["map", reduced, "--spacing", f"{spacing:.0f}", "-o", grid]
        rounds = [(run(first, source), run(second, source)) for _ in range(3)]
        (reducing, _, _), (mapping, memory, _) = np.median(rounds, axis=0)
        nodes = tcgrid.anomaly_map(reduced, spacing=round(spacing)).values.size
        cells = f"{reducing:.1f} | {mapping:.1f} | {mapping / reducing:.2f} | {memory:.0f}"
        print(f"| {count:,} | {nodes:,} | {cells} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    usual = os.environ.get("TCGRID_TEST_DATA", ROOT.parent / "shared/data")
    parser.add_argument("--data", type=Path, default=Path(usual))
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as scratch:
        times(Path(scratch))  # first, since a child's peak memory starts from this process's
    clear_lake(data)


if __name__ == "__main__":
    main()
