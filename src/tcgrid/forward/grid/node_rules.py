"""The points about a node at which a grid's stencils take the terrain, and their weights.

Each stencil of columns takes a band of distances, and every second node of the one before. The
bands fade into each other, so that each is smooth on the scale of its own stride.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from tcgrid.base import geodesy
from tcgrid.model.terrain.lattice import Lattice

SURFACE_REACH = 5.9  # cells; beyond, the surface's share is under 0.0004
_COLUMNS_FROM = 3.0  # cells


class Fade(NamedTuple):
    """A share that falls from 1 to 0 as the integral of a Kaiser window, whose spectrum is the
    narrowest for its width. Its figures are empirical; checking.py checks every block."""

    start: float  # in cells
    end: float
    width: float  # of the window
    lean: float  # the power that leans it outwards

    def at(self, cells: np.ndarray) -> np.ndarray:
        along = np.linspace(0, 1, 1025)
        t = along**self.lean
        rate = np.cumsum(np.i0(self.width * np.sqrt(t * (1 - t))) - 1)
        return np.interp((cells - self.start) / (self.end - self.start), along, 1 - rate / rate[-1])

    def times(self, factor: float) -> "Fade":
        return self._replace(start=factor * self.start, end=factor * self.end)


class Effort(NamedTuple):
    reach: int  # of the stencils, in cells
    strides: int  # how many there are; the first takes every node
    hand_over: Fade  # from the first to the second
    spacing: int  # of the control nodes
    levels: int  # and the number of their heights
    gauss: tuple[int, ...]  # points each way in a cell of the surface, from near to far
    own: tuple[int, int]  # and outwards and across, in each half of a cell at the node


EFFORTS: tuple[Effort, ...] = (
    Effort(96, 4, Fade(4, 12, 5, 1.4), 14, 5, (3, 3, 2), (4, 4)),
    Effort(48, 3, Fade(4, 16, 8, 1.4), 7, 5, (4, 3, 3), (5, 6)),
    Effort(48, 2, Fade(6, 24, 12, 1.3), 4, 6, (6, 4, 4), (6, 8)),
)
# The horizontal attraction is of the first order in the relief, and so needs more.
FIELD_EFFORTS: tuple[Effort, ...] = (
    Effort(128, 4, Fade(4, 16, 8, 1.4), 14, 5, (4, 3, 3), (4, 5)),
    Effort(64, 3, Fade(6, 24, 12, 1.3), 7, 6, (6, 4, 4), (6, 8)),
)
# Off the ground, the integrand changes its form at a distance that may be far under a cell. The
# points in the node's own cells then crowd towards it: so many up to each share of the way out.
_OFF_GROUND = (0.025, 2), (0.2, 3), (1.0, 4)
_TO_CONTROLS = Fade(0.25, 1.0, 12, 1.3)  # in reaches
_SLIGHT = 3e-4  # a share of the outermost stencil that is left to the control nodes
_NEAR_CELLS, _MIDDLE_CELLS = 1.05, 2.5  # the gaps within which a cell is near, and is not far


class Metric(NamedTuple):
    """A lattice's steps from row to row and from column to column, in cells."""

    down: float
    across: float
    cosine: float  # of the angle between them

    def distance(self, rows: Any, columns: Any) -> Any:
        y, x = self.down * rows, self.across * columns
        return np.sqrt(x * x + y * y + 2 * self.cosine * x * y)

    def nodes(self, cells: float) -> np.ndarray:
        """The rows and the columns that lie within so many cells."""
        return cells / np.array([self.down, self.across]) / np.sqrt(1 - self.cosine**2)


def metric_at(lattice: Lattice, column: float, row: float) -> Metric:
    """Rounded, so that most blocks share their rules."""
    across, down = (each[0] for each in lattice.edges(np.array([column]), np.array([row])))
    sides = np.linalg.norm([down, across], axis=1)
    return Metric(*np.round([*sides / sides.max(), across @ down / sides.prod()], 2).tolist())


def _table(points: np.ndarray) -> np.ndarray:
    """[point, 3] as the kernels take points."""
    return np.ascontiguousarray(np.vstack([points, np.ones((16, 3))]).T, np.float32)


@functools.cache
def _gauss(count: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return list(zip((nodes + 1) / 2, weights / 2, strict=True))


@functools.lru_cache(maxsize=16)
def surface_rule(metric: Metric, effort: Effort, off_ground: bool) -> tuple[np.ndarray, np.ndarray]:
    """The quadrature of the near surface: its points, and their groups as the kernels take them."""
    rows, columns = np.ceil(metric.nodes(1.02 * SURFACE_REACH)).astype(int).tolist()
    outwards, across, *rules = (_gauss(count) for count in (*effort.own, *effort.gauss))
    if off_ground:
        starts = [0.0, *(end for end, _ in _OFF_GROUND)]
        outwards = [
            (start + (end - start) * node, (end - start) * weight)
            for start, (end, count) in zip(starts, _OFF_GROUND, strict=False)
            for node, weight in _gauss(count)
        ]
    uses: dict[tuple[float, float], list[tuple[float, float, float]]] = {}
    for i in range(-rows, rows):
        for j in range(-columns, columns):
            gap = metric.distance(np.clip(0, i, i + 1), np.clip(0, j, j + 1))
            if gap == 0:  # two triangles from the node, which absorb the 1/r
                pairs = [(a, a * b, wa * wb * a) for a, wa in outwards for b, wb in across]
                points = [
                    (abs(j + u), abs(i + v), w) for a, b, w in pairs for u, v in ((a, b), (b, a))
                ]
            else:
                rule = rules[int(gap > _NEAR_CELLS) + int(gap > _MIDDLE_CELLS)]
                points = [(u, v, wu * wv) for u, wu in rule for v, wv in rule]
            for u, v, weight in points:
                if metric.distance(i + v, j + u) < 1.02 * SURFACE_REACH:
                    uses.setdefault((u, v), []).append((i + v, j + u, weight))
    table, groups, start = _table(np.concatenate(list(uses.values()))), [], 0
    for count in map(len, uses.values()):
        row, column = np.floor(table[:2, start : start + count])
        groups.append([start, count, row.min(), row.max(), column.min(), column.max()])
        start += count
    return table, np.array(groups, np.int64)


def level_layer(thickness: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The upward attraction of the near surface's share of a level layer, for a unit of Gρ.

    The layer starts at the station. A disc of radius r gives 2π (r + |t| - √(r² + t²)), and the
    share is a mean of discs from 3 to 6 cells, with the weight 30 x² (1 - x)² (eq. 2).
    """
    size = np.abs(thickness)
    total = np.zeros(size.shape)
    for x, weight in _gauss(5):
        radius = _COLUMNS_FROM * (1 + x) * cell
        disc = radius + size - np.sqrt(radius * radius + size * size)
        total += weight * 30 * (x * (1 - x)) ** 2 * disc
    return 2 * np.pi * total


@functools.lru_cache(maxsize=16)
def column_rules(metric: Metric, effort: Effort) -> list[np.ndarray]:
    """The points of each stencil of columns. The kernel gives them the columns' share."""
    fades = [effort.hand_over.times(2**n) for n in range(effort.strides - 1)]
    fades.append(_TO_CONTROLS.times(effort.reach))
    rules = []
    for n, fade in enumerate(fades):
        most = (metric.nodes(fade.end) // 2**n).astype(int)
        rows, columns = 2**n * (np.indices(2 * most + 1).reshape(2, -1) - most[:, None])
        cells = metric.distance(rows, columns)
        weight = 4**n * (fade.at(cells) - (fades[n - 1].at(cells) if n else 0))
        used = (np.abs(weight) > _SLIGHT * 4**n * (fade is fades[-1])) & (
            cells > 0.95 * _COLUMNS_FROM
        )
        rules.append(_table(np.column_stack([rows, columns, weight])[used]))
    return rules


def row_geometry(lattice: Lattice, column: float, rows: np.ndarray, flat: bool) -> np.ndarray:
    """The table of rows that the stencil kernels take, by differences over four cells."""

    def at(du: float, dv: float) -> np.ndarray:
        return lattice.positions(column + 4 * du + 0 * rows, rows + 4 * dv)

    middle, u, v = at(0, 0), (at(1, 0) - at(-1, 0)) / 8, (at(0, 1) - at(0, -1)) / 8
    bends = (
        (at(1, 0) + at(-1, 0) - 2 * middle) / 32,
        (at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / 64,
        (at(0, 1) + at(0, -1) - 2 * middle) / 32,
    )
    first = u / np.linalg.norm(u, axis=1, keepdims=True)
    second = v - first * (first * v).sum(axis=1, keepdims=True)
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    x, y = (
        np.array([(axis * term).sum(axis=1) for term in (u, v, *bends)]) for axis in (first, second)
    )
    area = (
        x[0] * y[1],
        2 * x[2] * y[1] + x[0] * y[3] - 2 * x[1] * y[2],
        x[3] * y[1] + 2 * x[0] * y[4] - x[1] * y[3],
    )
    curvature = (not flat) / geodesy.local_radius(lattice.lonlat(column + 0 * rows, rows)[1])
    return np.column_stack([*x, *y, *area, np.maximum(x[0], np.hypot(x[1], y[1])), curvature])
