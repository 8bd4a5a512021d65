"""Finds the grids that lie over one another, and samples both at the same places."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from tcgrid.base.geodesy import WGS84
from tcgrid.io.dems.stored import StoredGrid, metres_reader, middle
from tcgrid.model.terrain.lattice import Window

LEAST_POINTS = 9  # for a comparison
_PATCH = 40  # nodes each way
_MOST_NODES = 4_000_000  # that are read from the other grid for one patch
_SAME_AREA = 1.5  # the largest ratio between the areas of two versions of one grid


class Sample(NamedTuple):
    """One grid at the sampled places. NaN is a void."""

    values: np.ndarray
    slopes: np.ndarray  # in the unit of the values for each cell
    relief: float  # the range of the values, out to two cells beyond each patch
    is_bytes: bool


class Overlap(NamedTuple):
    """Two grids, by their places in a list. The larger covers the middle of the smaller."""

    smaller: int
    larger: int
    same_area: bool
    cell_ratio: float  # the side of the larger grid's cells, divided by that of the smaller's


def _converted(points: np.ndarray, source: CRS | None, target: CRS | None) -> np.ndarray:
    """Points as [axis, point]. A grid that states no CRS is assumed to have the other's."""
    if source is None or target is None or source.srs == target.srs:
        return points
    try:
        return np.array(Transformer.from_crs(source, target, always_xy=True).transform(*points))
    except ProjError:
        return np.full_like(points, np.nan)


def _steps(grid: StoredGrid) -> np.ndarray:
    return np.array([grid.across, grid.down]).T


def _places(grid: StoredGrid, index: np.ndarray) -> np.ndarray:
    """The coordinates at these columns and rows."""
    return np.array(grid.origin)[:, None] + _steps(grid) @ index


def _index(grid: StoredGrid, points: np.ndarray) -> np.ndarray:
    """The columns and rows at these coordinates."""
    with np.errstate(invalid="ignore"):
        return np.linalg.pinv(_steps(grid)) @ (points - np.array(grid.origin)[:, None])


def _inside(grid: StoredGrid, index: np.ndarray) -> np.ndarray:
    return ((index > -0.5) & (index < np.array(grid.shape[::-1])[:, None] - 0.5)).all(axis=0)


def _cell_ratio(grid: StoredGrid, other: StoredGrid) -> float:
    cell = np.array(middle(grid))[:, None] + _steps(grid) @ [[0, 1, 0], [0, 0, 1]]
    index = _index(other, _converted(cell, grid.crs, other.crs))
    return float(abs(np.linalg.det(index[:, 1:] - index[:, :1])) ** -0.5)


def overlaps(grids: Sequence[StoredGrid]) -> Iterator[Overlap]:
    """Each pair once. Tiles that only share their edges are no pair."""
    by_crs = defaultdict(list)
    for number, grid in enumerate(grids):
        by_crs[grid.crs and grid.crs.srs].append(number)
    middles, seen = np.array([middle(grid) for grid in grids]).T, set()
    for inner, outer in itertools.product(by_crs.values(), repeat=2):
        points = _converted(middles[:, inner], grids[inner[0]].crs, grids[outer[0]].crs)
        order = np.argsort(points[0])
        points, numbers = points[:, order], np.array(inner)[order]
        for larger in outer:
            grid = grids[larger]
            half_width = np.abs(_steps(grid)[0]) @ grid.shape[::-1] / 2
            near = slice(
                *np.searchsorted(points[0], middles[0, larger] + [-half_width, half_width])
            )
            for smaller in numbers[near][_inside(grid, _index(grid, points[:, near]))].tolist():
                if smaller == larger or (larger, smaller) in seen:
                    continue
                ratio = _cell_ratio(grids[smaller], grid)
                areas = ratio**2 * np.prod(grid.shape) / np.prod(grids[smaller].shape)
                if areas > 0.99:
                    seen.add((smaller, larger))
                    yield Overlap(smaller, larger, bool(areas < _SAME_AREA), ratio)


def _sample(grid: StoredGrid, index: np.ndarray) -> Sample:
    """At the nodes that are nearest to these places inside the grid."""
    column, row = np.rint(index).astype(int)
    box = Window(int(row.min()), int(row.max()) + 1, int(column.min()), int(column.max()) + 1)
    window = box.grown(2, 2).overlap(Window(0, grid.shape[0], 0, grid.shape[1])) or box
    stored = grid.read(window)
    is_bytes = stored.dtype == np.uint8 and grid.scale == 1 and not grid.offset
    values = metres_reader(grid, lambda _: stored)(window).astype(float)
    slopes = np.hypot(*np.gradient(values)) if min(values.shape) > 1 else values * np.nan
    relief = np.fmax.reduce(values, axis=None) - np.fmin.reduce(values, axis=None)
    nodes = row - window.top, column - window.left
    return Sample(values[nodes], slopes[nodes], float(np.nan_to_num(relief)), is_bytes)


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    both = np.isfinite(first + second)
    first, second = first[both], second[both]
    if len(first) < LEAST_POINTS or not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def values_at(grid: StoredGrid, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """At the nearest nodes, with NaN outside the grid."""
    index = _index(grid, _converted(np.array([lon, lat]), WGS84, grid.crs))
    values = np.full(len(lon), np.nan)
    for point in np.flatnonzero(_inside(grid, index)):
        values[point] = _sample(grid, index[:, [point]]).values[0]
    return values


def samples(smaller: StoredGrid, larger: StoredGrid, shares: Sequence[float]) -> list[Sample]:
    """Both grids, in square patches at these shares of the way across and down the smaller."""
    size = np.minimum(_PATCH, smaller.shape[::-1])
    starts = {
        tuple(np.rint(share * (smaller.shape[::-1] - size)).astype(int))
        for share in itertools.product(shares, repeat=2)
    }
    patches = []
    for start in sorted(starts):
        own = np.indices(tuple(size)).reshape(2, -1) + np.array(start)[:, None]
        other = _index(larger, _converted(_places(smaller, own), smaller.crs, larger.crs))
        inside = _inside(larger, other)
        if inside.any() and np.ptp(other[:, inside], axis=1).prod() < _MOST_NODES:
            patches.append((_sample(smaller, own[:, inside]), _sample(larger, other[:, inside])))
    return [
        Sample(
            np.concatenate([each.values for each in parts]),
            np.concatenate([each.slopes for each in parts]),
            max(each.relief for each in parts),
            parts[0].is_bytes,
        )
        for parts in zip(*patches, strict=True)
    ]
