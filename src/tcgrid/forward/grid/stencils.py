"""The terrain close to every node of a block, summed by the stencils of node_rules.py."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from tcgrid.base import parallel
from tcgrid.base.constants import MGAL, G
from tcgrid.forward.grid.control_nodes import Controls
from tcgrid.forward.grid.node_rules import (
    SURFACE_REACH,
    Effort,
    Metric,
    column_rules,
    row_geometry,
    surface_rule,
)
from tcgrid.kernels.correction import grid
from tcgrid.kernels.surface import mean_planes
from tcgrid.model.terrain.lattice import Lattice, Window

_BAND, BREADTH = 32, 512  # rows and columns of one piece of work
_PLAIN_CELL = 120  # metres; under this, the stencils leave out the curvature's term in t³
_OVERRUN = 48  # columns that a vector may read past the end of a row


def halo_for(metric: Metric, effort: Effort) -> tuple[int, int]:
    """The rows and columns about a block that its stencils read."""
    means = mean_planes.SPREAD * (2 ** (effort.strides - 1) - 1)
    rows, columns = (int(nodes) + max(means, 24) + 2 for nodes in metric.nodes(effort.reach))
    return rows, columns + _OVERRUN


@dataclass(frozen=True)
class Parcel:
    """A window of a lattice, with its heights and those of a halo."""

    lattice: Lattice
    window: Window
    heights: np.ndarray
    halo: tuple[int, int]
    metric: Metric
    flat_earth: bool

    @property
    def inner(self) -> tuple[slice, slice]:
        return slice(self.halo[0], -self.halo[0]), slice(self.halo[1], -self.halo[1])

    def around(self, piece: Window, rows: int, columns: int | None = None) -> np.ndarray:
        """The heights of a part of the window, and of so many more nodes each way."""
        top, bottom, left, right = piece.moved(*self.halo).grown(rows, columns or rows)
        return self.heights[top:bottom, left:right]

    @cached_property
    def pieces(self) -> list["_Piece"]:
        whole, found = not np.isnan(self.heights.min()), []
        for columns in parallel.slices(self.window.shape[1], BREADTH):
            middle = self.window.left + (columns.start + columns.stop) / 2
            all_rows = np.arange(self.window.top, self.window.bottom, 1.0)
            table = row_geometry(self.lattice, middle, all_rows, self.flat_earth)
            for rows in parallel.slices(len(table), _BAND):
                part = Window(rows.start, rows.stop, columns.start, columns.stop)
                plain = table[rows, grid.CELL].max() < _PLAIN_CELL and (
                    whole or not np.isnan(self.around(part, *self.halo).min())
                )
                found.append(_Piece(part, table[rows], bool(plain)))
        return found


@dataclass(frozen=True)
class _Piece:
    window: Window  # within the parcel's
    rows: np.ndarray  # their geometry
    plain: bool

    def blank(self) -> np.ndarray:
        return np.zeros((len(self.rows), -(-self.window.shape[1] // 32) * 32), np.float32)

    def add(self, sums: np.ndarray, density: float, close: np.ndarray) -> None:
        top, bottom, left, right = self.window
        close[top:bottom, left:right] += G * MGAL * density * sums[:, : right - left]


def _widen(planes: np.ndarray, step: int, out: np.ndarray) -> None:
    """Means over nodes that are so far apart in memory. The rim of ``out`` is not sound."""
    rim = mean_planes.SPREAD * step
    parallel.share(
        lambda nodes: mean_planes.widen(planes, step, rim + nodes.start, rim + nodes.stop, out),
        parallel.slices(planes[0].size - 2 * rim - 16, 1 << 17),
    )


def _add_surface(parcel: Parcel, effort: Effort, density: float, close: np.ndarray) -> None:
    rule, rim = (
        surface_rule(parcel.metric, effort),
        int(parcel.metric.nodes(SURFACE_REACH).max()) + 4,
    )

    def add(piece: _Piece) -> None:
        sums, (top, bottom, left, _) = piece.blank(), piece.window
        heights = parcel.around(Window(top, bottom, left, left + sums.shape[1] + 16), rim).copy()
        grid.sum_surface(heights, rim, piece.rows, *rule, piece.plain, sums)
        piece.add(sums, density, close)

    parallel.share(add, parcel.pieces)


def _planes(parcel: Parcel, heights: np.ndarray, strides: int) -> Iterator[np.ndarray]:
    """The planes of mean_planes.py for each stride in turn. Each overwrites the one before."""
    count = 2 if all(piece.plain for piece in parcel.pieces) else 4
    planes, spare = np.zeros((2, count, *heights.shape), np.float32)
    planes[mean_planes.HEIGHT] = heights
    if count > mean_planes.SHARE:
        planes[mean_planes.SHARE] = np.isfinite(heights)
    for number in range(strides):
        if number:
            _widen(planes, 2 ** (number - 1), spare)
            _widen(spare, 2 ** (number - 1) * heights.shape[1], planes)
        yield planes


def _wet_within(parcel: Parcel, piece: _Piece, points: np.ndarray, stride: int) -> bool:
    """Whether a stencil takes in any node below sea level."""
    reach = np.abs(points[:2]).max(axis=1) + mean_planes.SPREAD * (stride - 1)
    return bool(np.fmin.reduce(parcel.around(piece.window, *reach.astype(int)), axis=None) < 0)


def close_terrain(
    parcel: Parcel, density: float, water: float, controls: Controls, effort: Effort
) -> tuple[np.ndarray, np.ndarray]:
    """In mGal: the near surface and the faded columns at each node, and the columns alone at the
    controls' levels. ``water`` is the sea's density, or 0 where the parcel has none."""
    close, at_controls = np.zeros(parcel.window.shape, np.float32), np.zeros(controls.levels.shape)
    rules = column_rules(parcel.metric, effort)

    def add(piece: _Piece, planes: np.ndarray, number: int, flooded: bool) -> None:
        step = water if water and _wet_within(parcel, piece, rules[number], 2**number) else 0.0
        step = step if flooded else density - step
        if not step:
            return
        sums, (top, bottom, left, right) = piece.blank(), piece.window
        rows = slice(*np.searchsorted(controls.nodes[0], (top, bottom)))
        columns = slice(*np.searchsorted(controls.nodes[1], (left, right)))
        kind = grid.MEANS if number else grid.NODES
        found = grid.sum_columns(
            planes, parcel.heights, (parcel.halo[0] + top, parcel.halo[1] + left), piece.rows,
            rules[number], kind + grid.PLAIN * piece.plain,
            (controls.nodes[0][rows] - top, controls.nodes[1][columns] - left),
            controls.levels[rows, columns].copy(), sums,
        )  # fmt: skip
        at_controls[rows, columns] += G * MGAL * step * found
        piece.add(sums, step, close)

    _add_surface(parcel, effort, density, close)
    for flooded in (False, True) if water else (False,):
        heights = np.maximum(parcel.heights, 0) if flooded else parcel.heights
        for number, planes in enumerate(_planes(parcel, heights, len(rules))):
            parallel.share(
                partial(add, planes=planes, number=number, flooded=flooded), parcel.pieces
            )
    return close, at_controls
