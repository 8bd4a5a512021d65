"""Errors of the station-height policies on real DEMs under the defects of real surveys.

    python benchmarks/defects.py DATA_FOLDER [--factor 2] [--size 1] [--stations 800] [--seed 0]

Stations stand on each DEM at their true places and heights, and the corrections there are the
truth. The DEM is then averaged by the factor, and one defect is added. It prints the tables of
docs/fitting.md.
"""

import argparse
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from calibrate import FITTED, LEFT_OUT, UNSEEN, rms
from scipy import ndimage

import tcgrid
from tcgrid.base import geodesy
from tcgrid.model.terrain.terrain_model import model_of

DEMS = FITTED | LEFT_OUT | UNSEEN
RADIUS_IN_CELLS = 120
_SMALL = "Slovenia 1 m"  # a kilometre wide, so its defects are a thirtieth of the size
_MOST_NODES = 2400  # each way


@dataclass(frozen=True)
class Case:
    lon: np.ndarray
    lat: np.ndarray
    height: np.ndarray
    dem: tcgrid.Dem
    radius: float
    truth: np.ndarray

    def correct(self, **options) -> tcgrid.Result:
        places = self.lon, self.lat, self.height
        return tcgrid.correct(places, self.dem, radius=self.radius, tolerance=0.001, **options)


def flawless(path: Path, factor: int, stations: int, seed: int, thinned: bool = False) -> Case:
    with rasterio.open(path) as file:
        heights = file.read(1, masked=True)[:_MOST_NODES, :_MOST_NODES].astype(float).filled(np.nan)
        crs, t = file.crs or "EPSG:4326", file.transform
    x = t.c + t.a * (np.arange(heights.shape[1]) + 0.5)
    y = t.f + t.e * (np.arange(heights.shape[0]) + 0.5)
    random, margin = np.random.default_rng(seed), round(1.45 * RADIUS_IN_CELLS)
    usable = ndimage.minimum_filter(heights > 0, 15)[margin:-margin, margin:-margin]
    row, column = random.choice(np.argwhere(usable) + margin, stations, replace=False).T
    nearest = ndimage.distance_transform_edt(
        np.isnan(heights), return_distances=False, return_indices=True
    )
    heights = heights[tuple(nearest)]
    fine = tcgrid.read_terrain(tcgrid.Dem(heights, x, y, crs))
    across, down = random.uniform(-0.5, 0.5, (2, stations)) * (seed % 2)  # even seeds: on nodes
    places = tcgrid.read_stations(
        (x[column] + t.a * across, y[row] + t.e * down, 0 * down), crs=crs
    )
    height, radius = (
        fine.heights(places.lon, places.lat),
        RADIUS_IN_CELLS * model_of(fine).surface.cell,
    )
    truth = tcgrid.correct(
        (places.lon, places.lat, height), fine, radius=radius, station_height="dem", tolerance=2e-4
    )
    rows, columns = len(y) // factor, len(x) // factor
    squares = heights[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor)
    axes = x[: columns * factor].reshape(-1, factor), y[: rows * factor].reshape(-1, factor)
    if thinned:
        dem = tcgrid.Dem(squares[:, 0, :, 0], *(axis[:, 0] for axis in axes), crs)
    else:
        dem = tcgrid.Dem(squares.mean(axis=(1, 3)), *(axis.mean(axis=1) for axis in axes), crs)
    return Case(places.lon, places.lat, height, dem, radius, truth.tc)


def with_defects(case: Case, size: float, seed: int) -> Iterator[tuple[str, Case]]:
    """The sizes in the names are multiplied by ``size``."""
    random, count = np.random.default_rng(seed), len(case.lon)

    def moved(east, north) -> Case:
        lon, lat = geodesy.moved(case.lon, case.lat, size * east, size * north)
        return replace(case, lon=lon, lat=lat)

    yield "None", case
    way = random.uniform(0, 2 * np.pi)
    yield "130 m datum shift", moved(130 * np.sin(way), 130 * np.cos(way))
    yield "28 m offset", replace(case, height=case.height + size * random.choice([-28, 28]))
    noise = ndimage.gaussian_filter(random.normal(size=case.dem.heights.shape), 1 + seed % 4)
    canopy = 24 * size * np.clip(noise / noise.std() * (1 + seed % 3) / 2 + 0.3, 0, 1)
    yield (
        "Patchy trees, up to 24 m",
        replace(case, dem=replace(case.dem, heights=case.dem.heights + canopy)),
    )
    yield "35 m position errors", moved(*random.normal(0, 35, (2, count)))
    yield (
        "4% misplaced by 500 m",
        moved(*random.normal(0, 350, (2, count)) * (random.random(count) < 0.04)),
    )


def figures(case: Case) -> dict[str, float]:
    blend, dem = (case.correct(station_height=policy).tc for policy in ("blend", "dem"))
    result = case.correct(uncertainty=True)
    on = np.isfinite(blend)
    error, sigma = (result.tc - case.truth)[on], result["tc_sigma_mgal"][on]
    return {
        "blend": rms((blend - case.truth)[on]),
        "dem": rms((dem - case.truth)[on]),
        "auto": rms(error),
        "as blend (%)": 100 * np.mean(np.abs(result.tc - blend)[on] <= 0.01),
        "within 2σ (%)": 100 * np.mean(np.abs(error) <= 2 * sigma),
        "σ / error": rms(sigma) / rms(error),
    }


def table(data: Path, names, factor: int, size: float, stations: int, seed: int) -> pd.DataFrame:
    """'ratio' is auto's error over its error with no defect, for a shift or an offset, and
    otherwise over the better of blend's and dem's."""
    rows = []
    for name in names:
        scale = size / 30 if name == _SMALL else size
        cases = with_defects(flawless(data / DEMS[name], factor, stations, seed), scale, seed)
        found = [{"DEM": name, "defect": defect, **figures(case)} for defect, case in cases]
        for place, row in enumerate(found):
            best = found[0]["auto"] if place in (1, 2) else min(row["blend"], row["dem"])
            rows.append(row | {"ratio": row["auto"] / best})
    return pd.DataFrame(rows)


def left_by_missing_relief(
    path: Path, factor: int, stations: int, seed: int, thinned: bool
) -> float:
    """The share of the RMS error that is left once the expected missing relief is added."""
    case = flawless(path, factor, stations, seed, thinned)
    result = case.correct(uncertainty=tcgrid.Uncertainty(missing_relief=True))
    return rms(case.truth - result.tc - result["tc_missing_relief_mgal"]) / rms(
        case.truth - result.tc
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    for option, usual in (("--factor", 2), ("--size", 1.0), ("--stations", 800), ("--seed", 0)):
        parser.add_argument(option, type=type(usual), default=usual)
    arguments = vars(parser.parse_args())
    logging.disable(logging.WARNING)
    found = table(names=DEMS, **arguments)
    print(found.to_string(index=False, float_format="{:.3f}".format))
    print(
        found.groupby("defect", sort=False)[["ratio", "within 2σ (%)", "σ / error"]]
        .agg(["min", "median", "max"])
        .round(2)
        .to_string()
    )
    for thinned in (False, True):
        same = arguments["factor"], arguments["stations"], arguments["seed"], thinned
        left = [left_by_missing_relief(arguments["data"] / path, *same) for path in DEMS.values()]
        print(
            "Thinned" if thinned else "Averaged", "DEMs: --missing-relief leaves", np.round(left, 2)
        )
