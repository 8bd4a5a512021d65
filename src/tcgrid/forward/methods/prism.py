"""Ayhan and Kahveci's engine: an inner zone of 529 prisms, a middle zone of cells, and an outer
zone of means."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tcgrid.base import geodesy, parallel, units
from tcgrid.base.constants import MEAN_RADIUS
from tcgrid.base.errors import InputError
from tcgrid.forward.job import Job, RingSums
from tcgrid.kernels.methods import prism
from tcgrid.model.body import Relief, Strata
from tcgrid.model.method_options import Prism
from tcgrid.model.terrain.lattice import Lattice, Window

_TILE = 256  # about this many middle cells each way are sampled and cached together
_MOST_CELLS = 2e8
_FARTHEST = 1500e3  # prisms in a tangent plane cannot follow the Earth much farther


@dataclass(frozen=True)
class _Cells:
    """The middle cells are the pixels of a lattice, and an outer cell is ``split`` rows and columns
    of them."""

    lattice: Lattice
    split: tuple[int, int]

    @property
    def tile(self) -> tuple[int, int]:
        """Outer cells in a tile."""
        return max(_TILE // self.split[0], 1), max(_TILE // self.split[1], 1)


def _cells(job: Job, options: Prism) -> _Cells:
    outer = units.cell_size(options.outer_cell, "--outer-cell")
    if options.middle_cell == "dem":
        nodes = job.terrain.surface.lattice
        lattice = nodes.regridded(
            0.5, 0.5, (1, 1), nodes.window.shape
        )  # as in the paper, the nodes are the cells' corners
        steps = (
            (abs(lattice.down[1]), abs(lattice.across[0]))
            if lattice.turn == 360
            else np.degrees(lattice.middle_sides[::-1] / MEAN_RADIUS)
        )
    else:
        steps = down, across = units.cell_size(options.middle_cell, "--middle-cell")
        lattice = Lattice(
            geodesy.WGS84,
            (across / 2 - 180, 90 - down / 2),
            (across, 0),
            (0, -down),
            round(180 / down),
            round(360 / across),
        )
    return _Cells(lattice, (max(round(outer[0] / steps[0]), 1), max(round(outer[1] / steps[1]), 1)))


def _tile(job: Job, cells: _Cells, key: tuple[int, int], means: bool) -> np.ndarray:
    """[plane, row, column] for one tile's middle or outer cells. The planes are the tops, the
    weight and the density."""
    name = (
        "prism",
        cells.lattice.crs.srs,
        cells.lattice.origin,
        cells.lattice.across,
        cells.lattice.down,
        cells.split,
        job.settings.density,
        key,
    )
    if (found := job.terrain.cache.get((name, means))) is not None:
        return found
    if means:
        middle = _tile(job, cells, key, False).reshape(
            -1, cells.tile[0], cells.split[0], cells.tile[1], cells.split[1]
        )
        valid = middle[-2].sum(axis=(1, 3), dtype=float)
        with np.errstate(invalid="ignore"):
            planes = np.nansum(middle, axis=(2, 4), dtype=float) / valid
        planes[-2] = valid / (cells.split[0] * cells.split[1])
    else:
        rows, columns = cells.tile[0] * cells.split[0], cells.tile[1] * cells.split[1]
        lon, lat = cells.lattice.lonlat(
            *Window(0, rows, 0, columns).moved(key[0] * rows, key[1] * columns).nodes()
        )
        tops, density = job.strata(lon.ravel(), lat.ravel())
        valid = np.isfinite(tops[0])
        planes = (
            np.vstack([tops, valid, valid * density]).astype(np.float32).reshape(-1, rows, columns)
        )
    job.terrain.cache.put((name, means), planes, planes.nbytes)
    return planes


def _assemble(job: Job, cells: _Cells, window: Window, means: bool) -> np.ndarray:
    """The planes of a window of outer cells, as outer or as middle cells."""
    (rows, columns), scale = cells.tile, (1, 1) if means else cells.split
    if window.shape[0] * window.shape[1] * scale[0] * scale[1] > _MOST_CELLS:
        raise InputError(
            f"--method prism would need over {_MOST_CELLS:.0g} cells around a station. Give "
            "larger cells or smaller radii."
        )
    tiles = Window(
        window.top // rows,
        (window.bottom - 1) // rows + 1,
        window.left // columns,
        (window.right - 1) // columns + 1,
    )
    keys = [(i, j) for i in range(*tiles[:2]) for j in range(*tiles[2:])]
    made = iter(parallel.each(lambda key: _tile(job, cells, key, means), keys))
    whole = np.block([[next(made) for _ in range(*tiles[2:])] for _ in range(*tiles[:2])])
    top, left = (
        (window.top - tiles.top * rows) * scale[0],
        (window.left - tiles.left * columns) * scale[1],
    )
    return whole[
        :, top : top + window.shape[0] * scale[0], left : left + window.shape[1] * scale[1]
    ]


def _as_cells(planes: np.ndarray, relief: Relief, sloping: bool) -> np.ndarray:
    """A relief's cells as the kernel takes them."""
    strata, (shape, share) = Strata(planes[:-2], planes[-1]), relief.sheet
    cells = np.zeros((4, planes.shape[1], planes.shape[2] + 16), np.float32)
    heights = cells[0, :, :-16] = shape(strata)
    cells[1, :, :-16] = planes[-2] * np.nan_to_num(share(strata)) if share else planes[-2]
    if sloping:
        cells[2, :, 1:-17] = np.nan_to_num(heights[:, 2:] - heights[:, :-2]) / 2
        cells[3, 1:-1, :-16] = np.nan_to_num(heights[2:] - heights[:-2]) / 2
    return cells


def _any_in(mask: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Whether each window holds any of a mask."""
    sums = np.pad(mask.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    top, bottom, left, right = windows.T
    return sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left] > 0


def _around(
    cells: _Cells, row: np.ndarray, column: np.ndarray, lat: np.ndarray, distance: float
) -> np.ndarray:
    """For each station, the window of outer cells that holds a circle and the inner zone."""
    side_u, side_v = cells.lattice.sides(column - 0.5, row - 0.5)
    if cells.lattice.turn:  # cells narrow towards the pole
        side_u = (
            side_u
            * np.cos(np.radians(np.abs(lat)) + distance / MEAN_RADIUS)
            / np.cos(np.radians(lat))
        )
        if (side_u < side_v / 20).any():
            raise InputError(
                "--method prism cannot use a DEM in longitude and latitude so near a pole. Give "
                "a projected DEM and --middle-cell dem."
            )
    margin = 1.02 if cells.lattice.turn else 1.1
    down, across = margin * distance / side_v + 3, margin * distance / side_u + 3
    bounds = [
        (row - down) / cells.split[0],
        (row + down) / cells.split[0] + 1,
        (column - across) / cells.split[1],
        (column + across) / cells.split[1] + 1,
    ]
    return np.floor(bounds).astype(int).T


def _union(windows: np.ndarray) -> Window:
    return Window(
        int(windows[:, 0].min()),
        int(windows[:, 1].max()),
        int(windows[:, 2].min()),
        int(windows[:, 3].max()),
    )


def _corner_heights(job: Job, cells: _Cells, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """[material, station, 4, 4] at the corners of each station's cell and its eight neighbours."""
    steps = np.arange(4) - 1.5
    lon, lat = cells.lattice.lonlat(
        np.floor(column)[:, None, None] + steps, np.floor(row)[:, None, None] + steps[:, None]
    )
    tops = np.asarray(job.strata(lon.ravel(), lat.ravel()).tops).reshape(-1, len(row), 4, 4)
    return np.where(np.isnan(tops), job.sites.surfaces.T[:, :, None, None], tops)


def _cluster(
    job: Job, cells: _Cells, row: np.ndarray, column: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rings and the formula counts of stations that lie close together."""
    options, sites, sloping = job.settings.method, job.sites, job.settings.method.tops == "sloping"
    rules = (
        min(options.middle_radius, float(job.edges[-1])),
        float(options.exact_below),
        float(options.point_above),
    )
    reaches, middles = (
        _around(cells, row, column, sites.lat, distance) for distance in (job.edges[-1], rules[0])
    )
    whole, near = _union(reaches).grown(1, 1), _union(middles).grown(1, 1)
    outer, middle = _assemble(job, cells, whole, True), _assemble(job, cells, near, False)
    across, down = Window(whole.top, whole.bottom + 1, whole.left, whole.right + 1).nodes()
    positions = cells.lattice.positions(across * cells.split[1] - 0.5, down * cells.split[0] - 0.5)
    positions = np.ascontiguousarray(np.moveaxis(positions, 2, 0))
    corners, frames = (
        _corner_heights(job, cells, row, column),
        _frames(cells, sites.position, row, column),
    )
    first, origin = (
        (near.top - whole.top, near.left - whole.left),
        [whole.top, whole.top, whole.left, whole.left],
    )
    windows = np.ascontiguousarray(reaches - origin)
    values, counts = np.zeros((len(sites), len(job.edges) - 1)), np.zeros(3)
    sums = np.zeros((len(sites), 3, len(job.edges) - 1))
    for relief in job.reliefs:
        top, wanted = relief.material, np.ones((len(sites), 3), bool)
        coast = np.zeros(len(sites), bool)  # the inner surface is the rock's, raised to sea level
        if top:
            # A zone without this material has the sum of the one below.
            differs = np.nan_to_num(outer[top] - outer[top - 1]) != 0
            wanted[:, prism.OUTER] = _any_in(differs, windows)
            wanted[:, prism.MIDDLE] = _any_in(differs, middles - origin + [-1, 1, -1, 1])
            lowest = np.minimum(corners[0].min(axis=(1, 2)), sites.height)
            may_dip = lowest < np.ptp(corners[0], axis=(1, 2)) / 2
            wanted[:, prism.INNER] = (corners[top] != corners[top - 1]).any(axis=(1, 2)) | may_dip
            wanted |= (relief.base != sites.bases[:, top - 1])[:, None]
            coast = (corners[top] == np.maximum(corners[0], 0)).all(
                axis=(1, 2)
            ) & job.terrain.layers.sea
        inner = relief.sheet.shape(Strata(corners, sites.density[:, None, None]))
        inner = np.where(coast[:, None, None], corners[0], inner)
        table = np.column_stack(
            [
                column - whole.left * cells.split[1],
                row - whole.top * cells.split[0],
                sites.height,
                relief.base,
                np.full(len(sites), np.nan) if relief.level is None else relief.level,
                job.curvature,
                np.where(
                    sites.bump_radius > 0, np.where(coast, sites.bases[:, 0], relief.base), np.nan
                ),
                np.where(coast, 0, -np.inf),
            ]
        )
        sums[wanted] = 0
        grids = (
            positions,
            _as_cells(outer, relief, sloping),
            _as_cells(middle, relief, sloping),
            first,
            cells.split,
        )
        per_station = table, frames, windows, np.ascontiguousarray(inner), wanted
        counts += _run(grids, per_station, (rules, sloping, job.edges), sums)
        values += job.factor(relief)[:, None] * sums.sum(axis=1)
    return values, counts.astype(np.int64)


def _run(
    grids: tuple[Any, ...],
    per_station: tuple[np.ndarray, ...],
    settings: tuple[Any, ...],
    sums: np.ndarray,
) -> np.ndarray:
    def run(rows: slice) -> np.ndarray:
        counts = np.zeros(3)
        if per_station[-1][rows].any():
            prism.sum_zones(
                *grids,
                *(array[rows] for array in per_station),
                *settings,
                *prism.work_arrays(*grids[0].shape[1:]),
                sums[rows],
                counts,
            )
        return counts

    return np.sum(parallel.each(run, parallel.shrinking(len(sums), 128)), axis=0)


def _frames(cells: _Cells, position: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """For each station: its position, and unit vectors along the rows and across them."""
    along, down = cells.lattice.edges(column - 0.5, row - 0.5)
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    down -= along * (along * down).sum(axis=1, keepdims=True)
    return np.stack([position, along, down / np.linalg.norm(down, axis=1, keepdims=True)], axis=1)


def rings(job: Job) -> RingSums:
    if job.edges[-1] > _FARTHEST:
        raise InputError(
            f"--method prism works to a radius of {_FARTHEST / 1000:g}km at most. Give a smaller "
            "radius, or --method adaptive."
        )
    cells = _cells(job, job.settings.method)
    # From the cells' corner.
    column, row = (index + 0.5 for index in cells.lattice.index(job.sites.lon, job.sites.lat))
    cluster = np.column_stack(
        [
            row // (2 * cells.tile[0] * cells.split[0]),
            column // (2 * cells.tile[1] * cells.split[1]),
        ]
    )
    values, counts = np.zeros((len(row), len(job.edges) - 1)), np.zeros(3, np.int64)
    for key in np.unique(cluster, axis=0):
        rows = (cluster == key).all(axis=1)
        values[rows], counted = _cluster(job.only(rows), cells, row[rows], column[rows])
        counts += counted
    return RingSums(
        values, dict(zip(("exact", "macmillan", "point"), counts.tolist(), strict=True))
    )
