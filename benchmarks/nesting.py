"""Test the standard error where a fine DEM lies inside a much coarser one.

    python benchmarks/nesting.py DATA_FOLDER [--tuning] [--seed 404]

A window is cut out of a real DEM. The outer DEM is the whole DEM averaged by a factor, or a
published coarse grid. Stations stand in the window, on rough ground, on flat valley floors or on a
coast. The error is their correction from the two DEMs minus that from the original.

There are two designs. With the "averaged" inner DEM, the window is averaged too, so that the error
and the whole σ describe the same thing. With the "original" inner DEM, the window has no error, and
only the outer DEM's part of σ is comparable to the error.

The constants of src/tcgrid/forward/uncertainty/coarser_dems.py were chosen with --tuning and the
seeds 0 and 2. Without --tuning, it uses other DEMs and prints the tables of docs/uncertainty.md.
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
from tcgrid.forward.job import job_for
from tcgrid.forward.uncertainty import coarser_dems
from tcgrid.model.terrain.terrain_model import model_of

COAST = {"France and Italy 2′": "rugged/coastal_france_italy_2m.nc"}  # It has a sea floor.
GLOBAL_GRID = "global/earth-topography-10arcmin.nc"
REGIONAL_GRIDS = {
    "Clear Lake 3″": "clear_lake/clear_lake_far_dted0_30s.tif",
    "Grand Canyon 7″": "rugged/grand_canyon_far_dted0_30s.tif",
}
FACTORS = 4, 10, 30, 80
INNER_FACTOR = 3
HALF_WIDTHS = 12, 30  # of the window, in fine cells
RADIUS_IN_CELLS = 120
WINDOWS, STATIONS = 4, 8  # for each kind of site, and in each window
_MOST_NODES = 1200  # each way
_OPTIONS = {"tolerance": 2e-4, "threads": 1}


class Case(NamedTuple):
    labels: dict[str, str]
    stations: tcgrid.Stations
    dems: list[tcgrid.Dem | Path]
    radius: float
    truth: np.ndarray


def _centres(
    heights: np.ndarray, coast: bool, random: np.random.Generator
) -> Iterator[tuple[str, int, int]]:
    """Rough ground is the steeper half. A valley floor is in the flattest tenth, and lies below its
    surroundings. A coast is land within 5 cells of the sea."""
    slope = ndimage.uniform_filter(np.hypot(*np.gradient(heights)), 9)
    margin = round(1.45 * RADIUS_IN_CELLS)
    inside = np.zeros(heights.shape, bool)
    inside[margin:-margin, margin:-margin] = True
    inland = inside & ndimage.minimum_filter(heights > 0, 25)
    flat, steep = np.quantile(slope[inland], [0.1, 0.5])
    low = heights < ndimage.uniform_filter(heights, 61)
    sites = {"rough": inland & (slope > steep), "valley floor": inland & (slope <= flat) & low}
    if coast:
        sites = {"coast": inside & (heights > 0) & ndimage.maximum_filter(heights < 0, 11)}
    for site, where in sites.items():
        for row, column in random.choice(np.argwhere(where), WINDOWS * (4 if coast else 1)):
            yield site, row, column


def averaged(dem: tcgrid.Dem, factor: int) -> tcgrid.Dem:
    rows, columns = (size // factor for size in dem.heights.shape)
    squares = dem.heights[: rows * factor, : columns * factor].reshape(rows, factor, columns, -1)
    x = dem.x[: columns * factor].reshape(-1, factor).mean(axis=1)
    y = dem.y[: rows * factor].reshape(-1, factor).mean(axis=1)
    return tcgrid.Dem(squares.mean(axis=(1, 3)), x, y, dem.crs)


def _read(path: Path) -> tcgrid.Dem:
    with rasterio.open(path) as file:
        heights = file.read(1, masked=True)[:_MOST_NODES, :_MOST_NODES].astype(float).filled(0)
        crs, t = file.crs or "EPSG:4326", file.transform
    rows, columns = (size - size % max(FACTORS) for size in heights.shape)
    x, y = t.c + t.a * (np.arange(columns) + 0.5), t.f + t.e * (np.arange(rows) + 0.5)
    return tcgrid.Dem(heights[:rows, :columns], x, y, crs)


def _window(dem: tcgrid.Dem, row: int, column: int, half: int) -> tcgrid.Dem:
    rows, columns = slice(row - half, row + half + 1), slice(column - half, column + half + 1)
    return tcgrid.Dem(dem.heights[rows, columns], dem.x[columns], dem.y[rows], dem.crs)


def cases(data: Path, name: str, seed: int) -> Iterator[Case]:
    whole = _read(data / (FITTED | LEFT_OUT | UNSEEN | COAST)[name])
    fine, random = tcgrid.read_terrain(whole), np.random.default_rng(seed)
    radius = RADIUS_IN_CELLS * model_of(fine).surface.cell
    averages = {f"averaged by {factor}": averaged(whole, factor) for factor in FACTORS}
    published = {"10′ grid": data / GLOBAL_GRID}
    if name in REGIONAL_GRIDS:
        published["30″ grid"] = data / REGIONAL_GRIDS[name]
    centres = _centres(whole.heights, name in COAST, random)
    for (site, row, column), half in zip(centres, itertools.cycle(HALF_WIDTHS)):
        down, across = random.integers(-half // 3, half // 3 + 1, (2, STATIONS)) + [[row], [column]]
        places = np.array([whole.x[across], whole.y[down], whole.heights[down, across]])
        stations = tcgrid.read_stations(tuple(places[:, places[2] > 0]), crs=whole.crs)
        truth = tcgrid.correct(stations, fine, radius=radius, station_height="dem", **_OPTIONS).tc
        near = _window(whole, row, column, half)
        inner = {"original": near, "averaged": averaged(near, INNER_FACTOR)}
        # A published grid is left out where it may show a sea floor that the original lacks.
        comparable = name in COAST or _window(whole, row, column, RADIUS_IN_CELLS).heights.all()
        outer = averages | published if comparable else averages
        for design, kind in itertools.product(inner, outer):
            labels = {"DEM": name, "site": site, "inner": design, "outer": kind}
            yield Case(labels, stations, [inner[design], outer[kind]], radius, truth)


def errors(case: Case) -> pd.DataFrame:
    """The error of each station, its σ, and the part of σ that the outer DEM causes."""
    policy = "dem" if case.labels["inner"] == "original" else "auto"
    result = tcgrid.correct(
        case.stations,
        case.dems,
        radius=case.radius,
        station_height=policy,
        uncertainty=True,
        **_OPTIONS,
    )
    outcome, sigma = result._outcome, result["tc_sigma_mgal"]  # noqa: SLF001
    job = job_for(outcome.terrain, outcome.stations, slice(None), outcome.settings)
    part = np.linalg.norm(coarser_dems.errors(job), axis=0)
    larger = np.where(part**2 > sigma**2 / 2, "outer", "inner")
    columns = {"error": result.tc - case.truth, "sigma": sigma, "part": part, "larger": larger}
    return pd.DataFrame(case.labels | columns)


def figures(found: pd.DataFrame) -> pd.Series:
    row = {"stations": len(found), "RMS error": rms(found.error)}
    for name, sigma in (("σ", found.sigma), ("part", found.part)):
        row[f"within 2 {name} (%)"] = 100 * np.mean(found.error.abs() <= 2 * sigma)
        row[f"{name} / error"] = rms(sigma) / rms(found.error)
    return pd.Series(row)


def report(found: pd.DataFrame) -> None:
    found = found.assign(grid=np.where(found.outer.str.endswith("grid"), "published", "averaged"))
    for by in (["DEM", "outer"], ["DEM"], ["site"], ["outer"], ["larger"], ["grid"], []):
        groups = found.groupby(["inner", *by])
        table = groups.apply(figures, include_groups=False)
        print(table.to_string(float_format="{:.3f}".format), end="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--seed", type=int, default=404)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    names = FITTED if arguments.tuning else LEFT_OUT | UNSEEN | COAST
    chosen = (case for name in names for case in cases(arguments.data, name, arguments.seed))
    report(pd.concat(map(errors, chosen), ignore_index=True))
