"""Errors of the station-height policies on real DEMs under the defects of real surveys.

    python benchmarks/defects.py DATA_FOLDER [--factor 2] [--size 1] [--stations 800] [--seed 0]
    python benchmarks/defects.py DATA_FOLDER --sited [--seed 0]

Stations stand on each DEM at their true places and heights, and the corrections there are the
truth. The DEM is then averaged by the factor, and one defect is added. It prints the tables of
docs/fitting.md.

With --sited, small surveys stand in valleys, on summits, in the deepest gorges, on the sharpest
crests, along a road or at random. They use only the DEMs that had no part in choosing the constants
for siting, averaged 4 and 10 times.
"""

import argparse
import itertools
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from calibrate import FITTED, LEFT_OUT, UNSEEN, rms
from scipy import ndimage, sparse
from scipy.sparse import csgraph

import tcgrid
from tcgrid.base import geodesy
from tcgrid.model.terrain.terrain_model import model_of

DEMS = FITTED | LEFT_OUT | UNSEEN
RADIUS_IN_CELLS = 120
_SMALL = "Slovenia 1 m"  # a kilometre wide, so its defects are a thirtieth of the size
_MOST_NODES = 2400  # each way
SITINGS = "valley", "summit", "gorge", "crest", "road", "random"
SURVEY_SIZES = 12, 30, 100
_SITED_RADIUS, _ROAD_NODES = 50, (100, 300)  # in cells of the true ground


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


class TrueGround:
    """A real DEM that is taken for the true ground."""

    def __init__(self, path: Path) -> None:
        with rasterio.open(path) as file:
            read = file.read(1, masked=True)[:_MOST_NODES, :_MOST_NODES]
            self.crs, self.transform = file.crs or "EPSG:4326", file.transform
        heights, t = read.astype(float).filled(np.nan), self.transform
        self.x = t.c + t.a * (np.arange(heights.shape[1]) + 0.5)
        self.y = t.f + t.e * (np.arange(heights.shape[0]) + 0.5)
        margin = round(1.45 * RADIUS_IN_CELLS)
        inner = np.s_[margin:-margin, margin:-margin]
        self.usable = np.zeros(heights.shape, bool)  # the nodes where a station may stand
        self.usable[inner] = ndimage.minimum_filter(heights > 0, 15)[inner]
        nearest = ndimage.distance_transform_edt(
            np.isnan(heights), return_distances=False, return_indices=True
        )
        self.heights = heights[tuple(nearest)]
        self.terrain = tcgrid.read_terrain(tcgrid.Dem(self.heights, self.x, self.y, self.crs))
        self.cell = model_of(self.terrain).surface.cell

    def coarsened(self, factor: int, thinned: bool = False) -> tcgrid.Dem:
        rows, columns = len(self.y) // factor, len(self.x) // factor
        squares = self.heights[: rows * factor, : columns * factor]
        squares = squares.reshape(rows, factor, columns, factor)
        x, y = self.x[: columns * factor], self.y[: rows * factor]
        axes = x.reshape(-1, factor), y.reshape(-1, factor)
        if thinned:
            return tcgrid.Dem(squares[:, 0, :, 0], *(axis[:, 0] for axis in axes), self.crs)
        means = (axis.mean(axis=1) for axis in axes)
        return tcgrid.Dem(squares.mean(axis=(1, 3)), *means, self.crs)

    def case(self, x: np.ndarray, y: np.ndarray, dem: tcgrid.Dem, radius: float) -> Case:
        """Stations with exact heights at these places, to be corrected with ``dem``."""
        places = tcgrid.read_stations((x, y, 0 * x), crs=self.crs)
        stations = places.lon, places.lat, self.terrain.heights(places.lon, places.lat)
        truth = tcgrid.correct(
            stations, self.terrain, radius=radius, station_height="dem", tolerance=2e-4
        )
        return Case(*stations, dem, radius, truth.tc)

    def extremes(self, sign: int, width: int) -> np.ndarray:
        """The usable nodes that are the highest (sign 1) or the lowest (sign -1) in a square of
        this width, give or take 2% of its range of heights."""
        heights = sign * self.heights
        low, high = ndimage.minimum_filter(heights, width), ndimage.maximum_filter(heights, width)
        return np.argwhere(self.usable & (heights > high - 0.02 * (high - low)))

    def most_prominent(self, sign: int, width: int) -> np.ndarray:
        """The 5% of the usable nodes that lie farthest above (sign 1) or below (sign -1) the mean
        height of a square of this width."""
        rise = sign * (self.heights - ndimage.uniform_filter(self.heights, width))
        return np.argwhere(self.usable & (rise > np.quantile(rise[self.usable], 0.95)))

    def road(self, random: np.random.Generator) -> np.ndarray:
        """The nodes of the cheapest path across a square of the DEM, where slopes are costly."""
        nodes = np.argwhere(self.usable)
        while True:
            width = random.integers(*_ROAD_NODES)
            corner = np.maximum(random.choice(nodes) - width // 2, nodes.min(axis=0))
            square = tuple(slice(start, start + width) for start in corner)
            inside = np.argwhere(self.usable[square])
            inside = inside[np.argsort(inside @ random.normal(size=2))]
            path = _cheapest_path(self.heights[square] / self.cell, inside[20], inside[-20])
            path = path[self.usable[square][tuple(path.T)]]
            if len(path) >= max(SURVEY_SIZES):
                return path + corner


def _cheapest_path(heights: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Rows and columns. The heights are in cells. A slope of 0.03 doubles the cost of a step."""
    cost = 1 + (np.hypot(*np.gradient(heights)).ravel() / 0.03) ** 2
    number = np.arange(heights.size).reshape(heights.shape)
    first = np.append(number[:-1], number[:, :-1])
    second = np.append(number[1:], number[:, 1:])
    steps = sparse.csr_array((cost[first] + cost[second], (first, second)), (heights.size,) * 2)
    _, before = csgraph.dijkstra(steps, False, number[tuple(start)], return_predecessors=True)
    path = [number[tuple(end)]]
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    return np.column_stack(np.unravel_index(path, heights.shape))


def flawless(path: Path, factor: int, stations: int, seed: int, thinned: bool = False) -> Case:
    ground, random = TrueGround(path), np.random.default_rng(seed)
    row, column = random.choice(np.argwhere(ground.usable), stations, replace=False).T
    across, down = random.uniform(-0.5, 0.5, (2, stations)) * (seed % 2)  # even seeds: on nodes
    x, y = ground.x[column] + ground.transform.a * across, ground.y[row] + ground.transform.e * down
    return ground.case(x, y, ground.coarsened(factor, thinned), RADIUS_IN_CELLS * ground.cell)


def sited(ground: TrueGround, dem: tcgrid.Dem, siting: str, stations: int, seed: int) -> Case:
    """A survey with exact heights, placed in one of the ways of SITINGS."""
    random = np.random.default_rng(seed)
    if siting == "road":
        road = ground.road(random)
        nodes = road[np.linspace(0, len(road) - 1, stations).astype(int)]
    elif siting == "random":
        nodes = random.choice(np.argwhere(ground.usable), stations, replace=False)
    else:
        choose = ground.extremes if siting in ("valley", "summit") else ground.most_prominent
        extremes = choose(-1 if siting in ("valley", "gorge") else 1, random.choice([5, 9, 17]))
        nodes = random.choice(extremes, stations, replace=len(extremes) < stations)
    row, column = nodes.T
    return ground.case(ground.x[column], ground.y[row], dem, _SITED_RADIUS * ground.cell)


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
        "offset used (%)": 100.0 * any(fit["offset_used"] for fit in result.fit),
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


def sited_surveys(data: Path, names, factors, seed: int, sizes=SURVEY_SIZES) -> pd.DataFrame:
    """One row for each survey of each siting and size: exact, with an offset and with a shift."""
    rows, random = [], np.random.default_rng(seed)
    for name in names:
        ground = TrueGround(data / DEMS[name])
        for factor in factors:
            dem = ground.coarsened(factor)
            for siting, size in itertools.product(SITINGS, sizes):
                exact = sited(ground, dem, siting, size, random.integers(2**31))
                cases = with_defects(exact, 1 / 30 if name == _SMALL else 1, random.integers(2**31))
                for defect, case in itertools.islice(cases, 3):
                    about = {"DEM": name, "factor": factor, "siting": siting, "stations": size}
                    rows.append(about | {"defect": defect, **figures(case)})
    return pd.DataFrame(rows)


def by_siting(surveys: pd.DataFrame, *others: str) -> pd.DataFrame:
    """RMS errors and mean percentages, for each defect and siting."""
    errors = dict.fromkeys(["blend", "dem", "auto"], rms)
    shares = dict.fromkeys(["offset used (%)", "within 2σ (%)"], "mean")
    return surveys.groupby(["defect", "siting", *others], sort=False).agg(errors | shares)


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
    parser.add_argument("--sited", action="store_true")
    arguments = vars(parser.parse_args())
    logging.disable(logging.WARNING)
    if arguments.pop("sited"):
        surveys = sited_surveys(arguments["data"], LEFT_OUT | UNSEEN, (4, 10), arguments["seed"])
        for summary in (by_siting(surveys, "stations"), by_siting(surveys)):
            print(summary.sort_index().round(2).to_string())
        parser.exit()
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
