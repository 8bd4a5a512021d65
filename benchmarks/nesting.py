"""Test the standard error where a fine DEM lies inside a much coarser one.

    python benchmarks/nesting.py DATA_FOLDER [--tuning] [--seed 101]

A window is cut out of a real DEM, and the whole DEM is averaged by a factor to give the outer DEM.
Stations stand in the window, on rough ground or on flat valley floors. The error is their
correction from the two DEMs minus that from the original. The constants of
src/tcgrid/forward/uncertainty/coarser_dems.py were chosen with --tuning --seed 0. Without --tuning,
it uses other DEMs and prints the tables of docs/uncertainty.md.
"""

import argparse
import itertools
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import rasterio
from calibrate import FITTED, LEFT_OUT, UNSEEN, rms
from scipy import ndimage

import tcgrid
from tcgrid.model.terrain.terrain_model import model_of

FACTORS = 4, 10, 30, 80
HALF_WIDTHS = 12, 30  # of the window, in fine cells
RADIUS_IN_CELLS = 120
WINDOWS, STATIONS = 4, 8  # for each kind of site, and in each window
_MOST_NODES = 1200  # each way


class Case(NamedTuple):
    site: str
    factor: int
    stations: tcgrid.Stations
    dems: list[tcgrid.Dem]
    radius: float
    truth: np.ndarray
    sigma_of_fine: np.ndarray  # what the original DEM gives; the truth has that error too


def _centres(heights: np.ndarray, random: np.random.Generator) -> Iterator[tuple[str, int, int]]:
    """Rough ground is the steeper half. A valley floor is in the flattest tenth, and lies below its
    surroundings."""
    slope = ndimage.uniform_filter(np.hypot(*np.gradient(heights)), 9)
    margin = round(1.45 * RADIUS_IN_CELLS)
    usable = np.zeros(heights.shape, bool)
    usable[margin:-margin, margin:-margin] = True
    usable &= ndimage.minimum_filter(heights > 0, 25)
    flat, steep = np.quantile(slope[usable], [0.1, 0.5])
    low = heights < ndimage.uniform_filter(heights, 61)
    for site, where in (("rough", slope > steep), ("valley floor", (slope <= flat) & low)):
        for row, column in random.choice(np.argwhere(usable & where), WINDOWS):
            yield site, row, column


def averaged(dem: tcgrid.Dem, factor: int) -> tcgrid.Dem:
    rows, columns = (size // factor for size in dem.heights.shape)
    squares = dem.heights[: rows * factor, : columns * factor].reshape(rows, factor, columns, -1)
    x = dem.x[: columns * factor].reshape(-1, factor).mean(axis=1)
    y = dem.y[: rows * factor].reshape(-1, factor).mean(axis=1)
    return tcgrid.Dem(squares.mean(axis=(1, 3)), x, y, dem.crs)


def cases(path: Path, seed: int) -> Iterator[Case]:
    with rasterio.open(path) as file:
        heights = file.read(1, masked=True)[:_MOST_NODES, :_MOST_NODES].astype(float).filled(0)
        crs, t = file.crs or "EPSG:4326", file.transform
    rows, columns = (size - size % max(FACTORS) for size in heights.shape)
    heights = heights[:rows, :columns]
    x, y = t.c + t.a * (np.arange(columns) + 0.5), t.f + t.e * (np.arange(rows) + 0.5)
    whole, random = tcgrid.Dem(heights, x, y, crs), np.random.default_rng(seed)
    fine, outer = tcgrid.read_terrain(whole), {each: averaged(whole, each) for each in FACTORS}
    radius = RADIUS_IN_CELLS * model_of(fine).surface.cell
    for (site, row, column), half in zip(_centres(heights, random), itertools.cycle(HALF_WIDTHS)):
        down, across = random.integers(-half // 3, half // 3 + 1, (2, STATIONS)) + [[row], [column]]
        stations = tcgrid.read_stations((x[across], y[down], heights[down, across]), crs=crs)
        truth = correct(stations, fine, radius)
        window = slice(row - half, row + half + 1), slice(column - half, column + half + 1)
        near = tcgrid.Dem(heights[window], x[window[1]], y[window[0]], crs)
        for factor, far in outer.items():
            yield Case(
                site, factor, stations, [near, far], radius, truth.tc, truth["tc_sigma_mgal"]
            )


def correct(stations: tcgrid.Stations, dems, radius: float) -> tcgrid.Result:
    return tcgrid.correct(
        stations, dems, radius=radius, station_height="dem", tolerance=2e-4, uncertainty=True
    )


def errors(name: str, case: Case) -> pd.DataFrame:
    """'added' is the part of σ that the outer DEM adds, which alone is comparable to the error."""
    result = correct(case.stations, case.dems, case.radius)
    sigma = result["tc_sigma_mgal"]
    added = np.sqrt(np.maximum(sigma**2 - case.sigma_of_fine**2, 0))
    labels = {"DEM": name, "site": case.site, "factor": case.factor}
    return pd.DataFrame(labels | {"error": result.tc - case.truth, "sigma": sigma, "added": added})


def figures(found: pd.DataFrame) -> pd.Series:
    row = {"RMS error": rms(found.error)}
    for name, sigma in (("σ", found.sigma), ("added σ", found.added)):
        row[f"within 2 {name} (%)"] = 100 * np.mean(found.error.abs() <= 2 * sigma)
        row[f"{name} / error"] = rms(sigma) / rms(found.error)
    return pd.Series(row)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--seed", type=int, default=101)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    found = pd.concat(
        errors(name, case)
        for name, path in (FITTED if arguments.tuning else LEFT_OUT | UNSEEN).items()
        for case in cases(arguments.data / path, arguments.seed)
    )
    for by in (["DEM", "factor"], ["DEM"], ["site", "factor"]):
        table = found.groupby(by, sort=False).apply(figures, include_groups=False)
        print(table.to_string(float_format="{:.3f}".format), end="\n\n")
    print(figures(found).to_string(float_format="{:.3f}".format))
