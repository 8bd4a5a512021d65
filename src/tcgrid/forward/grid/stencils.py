"""The terrain close to every node of a block, summed by the stencils of node_rules.py."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from types import ModuleType
from typing import NamedTuple

import numpy as np

from tcgrid.base import parallel
from tcgrid.forward.grid.control_nodes import Controls
from tcgrid.forward.grid.node_rules import (
    SURFACE_REACH,
    Effort,
    Metric,
    column_rules,
    level_layer,
    row_geometry,
    surface_rule,
)
from tcgrid.kernels.runtime.arrays import aligned_scratch
from tcgrid.kernels.runtime.vector_type import WIDTH
from tcgrid.kernels.surface import mean_planes, stencil
from tcgrid.kernels.surface.stencil import RUN
from tcgrid.model.terrain.lattice import Lattice, Window

_BAND, BREADTH = 32, 512  # rows and columns of one piece of work
_PLAIN_CELL = 120  # metres; under this, the correction leaves out the curvature's term in t³
# Where the slope changes by more than this from one cell to the next, the near surface gets at
# least these numbers of Gauss points.
_ROUGH_BEND, _ROUGH_GAUSS = 1.0, (4, 3, 3)
_OVERRUN = 48  # columns that a vector may read past the end of a row


def halo_for(metric: Metric, effort: Effort) -> tuple[int, int]:
    """The rows and columns about a block that its stencils read."""
    means = mean_planes.SPREAD * (2 ** (effort.strides - 1) - 1)
    rows, columns = (int(nodes) + max(means, 24) + 2 for nodes in metric.nodes(effort.reach))
    return rows, columns + _OVERRUN


class Ground(NamedTuple):
    """The top of some rock on a window. Below sea level, water of the density ``sea`` lies on it.

    The densities of a reference are negative.
    """

    heights: np.ndarray
    rock: float
    sea: float


class _Piece(NamedTuple):
    window: Window  # within the parcel's
    rows: np.ndarray  # their geometry

    @property
    def has_small_cells(self) -> bool:
        return bool(self.rows[:, stencil.CELL].max() < _PLAIN_CELL)

    @property
    def runs(self) -> int:
        return -(-self.window.shape[1] // RUN)


@dataclass(frozen=True)
class Parcel:
    """A window of a lattice. Its arrays of heights also cover a halo."""

    lattice: Lattice
    window: Window
    stations: np.ndarray  # their heights
    halo: tuple[int, int]
    metric: Metric
    flat_earth: bool

    @property
    def inner(self) -> tuple[slice, slice]:
        return slice(self.halo[0], -self.halo[0]), slice(self.halo[1], -self.halo[1])

    @cached_property
    def sides(self) -> np.ndarray:
        """The sides of a cell in metres, as [across or down, first or last row]."""
        top, bottom, left, right = self.window
        return self.lattice.sides(np.full(2, (left + right) / 2), np.array([top, bottom - 1.0]))

    def around(self, piece: Window, rows: int = 0, columns: int = 0) -> tuple[slice, slice]:
        """The slices for a part of the window, and for so many more nodes each way."""
        top, bottom, left, right = piece.moved(*self.halo).grown(rows, columns)
        return slice(top, bottom), slice(left, right)

    @cached_property
    def pieces(self) -> list[_Piece]:
        found = []
        for columns in parallel.slices(self.window.shape[1], BREADTH):
            middle = self.window.left + (columns.start + columns.stop) / 2
            all_rows = np.arange(self.window.top, self.window.bottom, 1.0)
            table = row_geometry(self.lattice, middle, all_rows, self.flat_earth)
            for rows in parallel.slices(len(table), _BAND):
                part = Window(rows.start, rows.stop, columns.start, columns.stop)
                found.append(_Piece(part, table[rows]))
        return found


def _widen(planes: np.ndarray, step: int, out: np.ndarray) -> None:
    """Means over nodes that are so far apart in memory. The rim of ``out`` is not sound."""
    rim = mean_planes.SPREAD * step
    parallel.share(
        lambda nodes: mean_planes.widen(planes, step, rim + nodes.start, rim + nodes.stop, out),
        parallel.slices(planes[0].size - 2 * rim - 16, 1 << 17),
    )


def _planes(parcel: Parcel, heights: np.ndarray, strides: int) -> Iterator[np.ndarray]:
    """The planes of mean_planes.py for each stride in turn. Each overwrites the one before."""
    all_plain = all(piece.has_small_cells for piece in parcel.pieces)
    count = 2 if all_plain and not np.isnan(heights.min()) else 4
    planes, spare = np.zeros((2, count, *heights.shape), np.float32)
    planes[mean_planes.HEIGHT] = heights
    if count > mean_planes.SHARE:
        planes[mean_planes.SHARE] = np.isfinite(heights)
    for number in range(strides):
        if number:
            _widen(planes, 2 ** (number - 1), spare)
            _widen(spare, 2 ** (number - 1) * heights.shape[1], planes)
        yield planes


def _is_rough(heights: np.ndarray, cell: float) -> bool:
    bends = (np.diff(heights, 2, axis=axis) for axis in (0, 1))
    return any(np.fmax.reduce(np.abs(each), axis=None) > _ROUGH_BEND * cell for each in bends)


class CloseTerrain:
    """The sums of the close terrain for a unit of G, by the kernels of one quantity.

    ``at_nodes[component, row, column]`` has the faded columns, and ``surface`` has the near surface
    in the same form. ``at_controls[component, row, column, level]`` has the columns alone.
    """

    def __init__(
        self, kernels: ModuleType, parcel: Parcel, controls: Controls, effort: Effort
    ) -> None:
        self._kernels, self._parcel, self._controls = kernels, parcel, controls
        self._effort = effort
        self._rules = column_rules(parcel.metric, effort)
        shape = kernels.COMPONENTS, *parcel.window.shape
        self.at_nodes, self.surface = np.zeros((2, *shape), np.float32)
        self.at_controls = np.zeros((kernels.COMPONENTS, *controls.levels.shape))

    def add(self, ground: Ground) -> None:
        """Where there is sea, the rock counts by ``rock - sea``, and the sea's top by ``sea``."""
        is_wet = bool(ground.sea) and np.fmin.reduce(ground.heights, axis=None) < 0
        ground = ground if is_wet else ground._replace(sea=0.0)
        for flooded in (False, True) if is_wet else (False,):
            heights = np.maximum(ground.heights, 0) if flooded else ground.heights
            pieces = self._parcel.pieces
            parallel.share(partial(self._add_surface, ground, flooded, heights), pieces)
            for number, planes in enumerate(_planes(self._parcel, heights, len(self._rules))):
                parallel.share(partial(self._add_columns, ground, flooded, planes, number), pieces)

    def _density(self, ground: Ground, flooded: bool, within: tuple[slice, slice]) -> float:
        """The step in density across one surface. If no sea is in reach, the rock takes both."""
        is_wet = ground.sea and np.fmin.reduce(ground.heights[within], axis=None) < 0
        sea = ground.sea if is_wet else 0.0
        return sea if flooded else ground.rock - sea

    def _blank(self, piece: _Piece) -> np.ndarray:
        return np.zeros((len(self.at_nodes), len(piece.rows), RUN * piece.runs), np.float32)

    def _add_surface(
        self, ground: Ground, flooded: bool, heights: np.ndarray, piece: _Piece
    ) -> None:
        parcel, (top, bottom, left, right) = self._parcel, piece.window
        rim = int(parcel.metric.nodes(SURFACE_REACH).max()) + 4
        read = parcel.around(Window(top, bottom, left, left + RUN * piece.runs + WIDTH), rim, rim)
        if not (density := self._density(ground, flooded, read)):
            return
        own = parcel.around(piece.window)
        rise = heights[own] - parcel.stations[own]
        is_off_ground = bool((np.abs(rise) > 0).any())
        effort = self._effort
        if _is_rough(heights[read], float(parcel.sides.min())):
            effort = effort._replace(gauss=tuple(map(max, effort.gauss, _ROUGH_GAUSS)))
        points, groups = surface_rule(parcel.metric, effort, is_off_ground)
        planes = np.array([heights[read], parcel.stations[read], heights[read]])
        sums = self._blank(piece)
        with aligned_scratch(stencil.scratch_bytes(points)) as scratch:
            self._kernels.sum_surface(
                planes, rim, piece.rows, points, groups, piece.has_small_cells, scratch, sums
            )
        sums = sums[..., : right - left]
        if is_off_ground:  # see kernels/field/grid.py
            stretch = 1 + piece.rows[:, stencil.CURVATURE, None] * parcel.stations[own]
            sums[0] += level_layer(rise, stretch * piece.rows[:, stencil.CELL, None])
        self.surface[:, top:bottom, left:right] += density * sums

    def _plain_runs(self, piece: _Piece, heights: np.ndarray, columns: int) -> np.ndarray:
        """Which runs may take the flag PLAIN. The heights reach so many columns past the piece."""
        gaps_before = np.append(0, np.cumsum(np.isnan(heights.min(axis=0))))
        first = RUN * np.arange(piece.runs)
        end = np.minimum(first + RUN + 2 * columns, heights.shape[1])
        return (gaps_before[end] == gaps_before[first]) & piece.has_small_cells

    def _add_columns(
        self, ground: Ground, flooded: bool, planes: np.ndarray, number: int, piece: _Piece
    ) -> None:
        """Add stencil ``number``, which takes every 2 ** number-th node."""
        parcel, points, nodes = self._parcel, self._rules[number], self._controls.nodes
        reach = np.abs(points[:2]).max(axis=1).astype(int) + mean_planes.SPREAD * (2**number - 1)
        read = parcel.around(piece.window, *reach)
        if not (density := self._density(ground, flooded, read)):
            return
        kind = stencil.MEANS if number else stencil.NODES
        kinds = kind + stencil.PLAIN * self._plain_runs(piece, ground.heights[read], reach[1])

        top, bottom, left, right = piece.window
        rows = slice(*np.searchsorted(nodes[0], (top, bottom)))
        columns = slice(*np.searchsorted(nodes[1], (left, right)))
        levels = self._controls.levels[rows, columns]
        count = levels.shape[2]
        in_lanes = np.zeros((levels.size // count, WIDTH), np.float32)
        in_lanes[:, :count] = levels.reshape(-1, count)

        sums = self._blank(piece)
        at_levels = np.zeros((len(sums), *in_lanes.shape), np.float32)
        corner = parcel.halo[0] + top, parcel.halo[1] + left
        controls = nodes[0][rows] - top, nodes[1][columns] - left
        with aligned_scratch(stencil.scratch_bytes(points)) as scratch:
            self._kernels.sum_columns(
                planes, parcel.stations, corner, piece.rows, points, kinds, controls, in_lanes,
                scratch, sums, at_levels,
            )  # fmt: skip
        self.at_nodes[:, top:bottom, left:right] += density * sums[..., : right - left]
        at_levels = at_levels[..., :count].reshape(len(sums), *levels.shape)
        self.at_controls[:, rows, columns] += density * at_levels
