"""The adaptive method at every node of a block of a DEM, with neighbours sharing their far terrain.

The terrain within about fifty cells is summed at each node by a fixed stencil. What is left changes
slowly with place and with height, so it is found on the pyramid at a few control nodes, each at a
few heights, and interpolated. Nodes that this cannot serve are left as NaN, for the ordinary
method.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import MGAL, G
from tcgrid.forward.batching import batches, spatial_order
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.job import Job
from tcgrid.forward.methods import adaptive
from tcgrid.forward.sites import Sites
from tcgrid.kernels import node_stencil
from tcgrid.kernels.points import earth_centred
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.surface import page_window
from tcgrid.model.terrain.terrain_model import TerrainModel

_WHOLE, _REACH = 12, 48  # cells, between which the stencil hands over to the interpolation
_STEEPEST = 1.5  # the stencil's fixed points do not serve steeper ground
# The width of the fade's Kaiser window, and the power that leans it outwards. Both are empirical;
# gridding.py checks every block against the ordinary method.
_KAISER, _LEAN = 12, 1.3
_NEAR_AREA = 64.6  # square cells: the integral of the surface's share, 144π/7
_OVERSHOOT = 0.3  # of the local range of heights; the bicubic surface passes it by at most 0.28
_PLAIN_CELL = 120  # metres; under this, the stencil leaves out the curvature's term in t³
_POINTS = 6  # control nodes, each way, in the interpolation
_BAND, _BREADTH = 32, 512  # rows and columns of one piece of stencil work


class Effort(NamedTuple):
    spacing: int  # of the control nodes
    levels: int


EFFORTS = Effort(7, 5), Effort(4, 6)


def _fade() -> np.ndarray:
    """The stencil's share by distance. It falls as the integral of a Kaiser window, whose spectrum
    is the narrowest for its width, so that what is left can be interpolated from few nodes."""
    cells = np.arange(_REACH * node_stencil.FADE_STEPS + 2) / node_stencil.FADE_STEPS
    t = np.clip((cells - _WHOLE) / (_REACH - _WHOLE), 0, 1) ** _LEAN
    rate = np.cumsum(np.i0(_KAISER * np.sqrt(t * (1 - t))) - 1)
    return 1 - rate / rate[-1]


_FADE = _fade()


def can_share(terrain: TerrainModel, window: Window, settings: Settings) -> bool:
    layers, lattice = terrain.layers, terrain.surface.lattice
    if (
        layers.surfaces
        or settings.method.name != "adaptive"
        or settings.inner_radius
        or min(window.shape) < 32
    ):
        return False
    corners = np.array([0.0, 1, 0, 1]), np.array([0.0, 0, 1, 1])
    sides = lattice.sides(
        window.left + corners[0] * window.shape[1], window.top + corners[1] * window.shape[0]
    )
    along_rows = np.abs(sides[:, 1::2] / sides[:, ::2] - 1).max() * _BREADTH / window.shape[1]
    return bool(
        sides.max() < min(1000, settings.radius / 80, 2.5 * sides.min())
        and along_rows < 3e-4
        and settings.tolerance >= 0.002
    )


@functools.cache
def _surface_rule(reach: tuple[int, int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Quadrature about a node: places in a cell, and for each the cells and weights that use it."""

    def gauss(count: int) -> list[tuple[float, float]]:
        nodes, weights = np.polynomial.legendre.leggauss(count)
        return list(zip((nodes + 1) / 2, weights / 2, strict=True))

    uses: dict[tuple[float, float], list[tuple[int, int, float]]] = {}
    for i in range(-reach[0], reach[0]):
        for j in range(-reach[1], reach[1]):
            gap = max((max(i, -i - 1) / reach[0]), (max(j, -j - 1) / reach[1])) * 6
            if gap == 0:  # two triangles from the node, which absorb the 1/r
                pairs = [(a, a * b, wa * wb * a) for a, wa in gauss(6) for b, wb in gauss(8)]
                points = [
                    (abs(j + u), abs(i + v), w) for a, b, w in pairs for u, v in ((a, b), (b, a))
                ]
            else:
                points = [
                    (u, v, wu * wv)
                    for u, wu in gauss(6 if gap < 1.1 else 4)
                    for v, wv in gauss(6 if gap < 1.1 else 4)
                ]
            for u, v, weight in points:
                uses.setdefault((u, v), []).append((i, j, weight))
    return (
        np.array(list(uses)),
        np.cumsum([0, *map(len, uses.values())]),
        np.concatenate(list(uses.values())),
    )


def _row_geometry(lattice: Lattice, column: float, rows: np.ndarray, flat: bool) -> np.ndarray:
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


def _controls(count: int, spacing: int) -> np.ndarray:
    """Control nodes along one side, closer together at its ends, where the interpolation is
    one-sided."""
    even = np.linspace(spacing, count - 1 - spacing, max(-(-count // spacing) - 1, 2)).round()
    return np.unique([0, spacing // 2, *even, count - 1 - spacing // 2, count - 1]).astype(int)


def _interpolation(controls: np.ndarray, count: int) -> np.ndarray:
    """The matrix that takes values at control nodes to every node, by the polynomial through the
    nearest few."""
    nodes, matrix, points = (
        np.arange(count),
        np.zeros((count, len(controls))),
        min(_POINTS, len(controls)),
    )
    first = np.clip(
        np.searchsorted(controls, nodes, "right") - points // 2, 0, len(controls) - points
    )
    used = first[:, None] + np.arange(points)
    for a in range(points):
        others = controls[np.delete(used, a, axis=1)]
        matrix[nodes, used[:, a]] = np.prod(
            (nodes[:, None] - others) / (controls[used[:, a : a + 1]] - others), axis=1
        )
    return matrix


def _heights(terrain: TerrainModel, window: Window) -> np.ndarray:
    surface, heights = terrain.surface, np.full(window.shape, np.nan, np.float32)
    held = window.overlap(surface.lattice.window) or window
    keys = [
        (i, j)
        for i in range(held.top // 256, -(-held.bottom // 256))
        for j in range(held.left // 256, -(-held.right // 256))
    ]
    for pages in parallel.stream(lambda unit: surface.pages(unit, True), surface.units(keys)):
        for key, nodes in pages.items():
            if part := page_window(key).overlap(window):
                heights[part.within(window)] = nodes.heights[part.within(page_window(key))]
    return heights


def _from_pyramid(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, levels: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """All but the finest grid's near surface, in mGal, at each place and level; and each place's
    coverage."""
    limits = adaptive.accuracy(settings.tolerance, settings.density)._replace(columns_only=True)
    order = spatial_order(lon, lat)
    values, coverage = np.empty(levels.shape), np.empty(len(lon))
    pyramids, positions, count = (
        terrain.material_pyramids(settings.density),
        earth_centred(lon, lat),
        levels.shape[1],
    )
    cell, earth = terrain.surface.lattice.longer_side(lon, lat), geodesy.local_radius(lat)
    for batch, load in batches(
        terrain,
        pyramids,
        len(terrain.layers.sheets),
        positions[order],
        settings.radius,
        limits.reach,
        settings,
    ):
        load()
        places = order[batch]
        rows, height = np.repeat(places, count), levels[places].ravel()
        tops = np.repeat(height[:, None], len(terrain.layers.names), axis=1)
        sites = Sites(
            lon=lon[rows], lat=lat[rows], position=positions[rows], earth_radius=earth[rows],
            height=height, dem_height=height, footing=height, cell=cell[rows], surfaces=tops,
            bases=tops, bump_radius=0 * height, density=0 * height + settings.density,
            measured=np.full(len(rows), None), measured_from=height, own_height=height,
            own_bases=tops, share=0 * height, doubt=0 * height, set_aside=0 * height,
            mismatched=np.zeros(len(rows), bool),
        )  # fmt: skip
        job = Job(terrain, sites, settings, np.array([0, settings.radius]))
        rings, area, *_ = adaptive.sums(job, limits)
        values[places] = rings.reshape(-1, count)
        near_area = _NEAR_AREA * cell[places] ** 2
        coverage[places] = surroundings(
            job.only(slice(None, None, count)), area[::count] + near_area
        )[0]
    return values, coverage


def _unserved(
    heights: np.ndarray,
    sides: np.ndarray,
    terrain: TerrainModel,
    near: tuple[int, int],
    far: tuple[int, int],
) -> np.ndarray:
    """Nodes whose near surface has a gap, a cliff or a coast; and nodes near a seam."""
    missing, known = np.isnan(heights), np.nan_to_num(heights)
    awkward = missing.copy()
    if terrain.layers.sea and known[~missing].min(initial=np.inf) < _OVERSHOOT * np.ptp(known):
        low, high = ndimage.minimum_filter(known, 5), ndimage.maximum_filter(known, 5)
        awkward |= low < _OVERSHOOT * (high - low)  # the bicubic surface may dip below sea level
    down, across = np.gradient(known, sides[1], sides[0])
    unserved = ndimage.maximum_filter(awkward, (2 * near[0] + 5, 2 * near[1] + 5))
    unserved |= ndimage.maximum_filter(down * down + across * across > _STEEPEST**2, 3)
    if len(terrain.grids) > 1 or terrain.surface.lattice.period:
        unserved |= ndimage.maximum_filter(missing, (2 * far[0] + 1, 2 * far[1] + 1))
    return unserved


def block(
    terrain: TerrainModel, window: Window, settings: Settings, effort: Effort
) -> tuple[np.ndarray, np.ndarray]:
    """Corrections and coverage at the nodes of a window of the finest DEM."""
    lattice, (rows, columns) = terrain.surface.lattice, window.shape
    sides = lattice.sides(
        np.full(2, window.left + columns / 2), np.array([window.top, window.bottom - 1.0])
    )
    (along, down), ratio = (
        lattice.edges(np.array([window.left + columns / 2]), np.array([window.top + rows / 2])),
        sides.max() / sides.min(axis=1)[::-1],
    )
    skew = abs((along * down).sum()) / np.sqrt((along**2).sum() * (down**2).sum())
    ratio *= 1.01 / np.sqrt(1 - skew**2)
    near, far = (
        (int(np.ceil(cells * ratio[0])), int(np.ceil(cells * ratio[1]))) for cells in (5.9, _REACH)
    )
    halo = max(far) + 48  # with room for a vector that runs past the end of a row
    heights = _heights(terrain, window.grown(halo, halo))
    inner = slice(halo, -halo), slice(halo, -halo)
    unserved = _unserved(heights, sides.min(axis=1), terrain, near, (far[0] + 24, far[1] + 24))[
        inner
    ]
    if unserved.mean() > 0.7:
        return np.full(window.shape, np.nan), np.full(window.shape, np.nan)

    ground = np.where(unserved, np.nan, heights[inner])
    datum = float(np.nanmean(ground))
    controls = [
        _controls(count, round(effort.spacing * stretch))
        for count, stretch in zip(window.shape, ratio, strict=True)
    ]
    across_matrix, down_matrix = (
        _interpolation(controls[1], columns),
        _interpolation(controls[0], rows),
    )
    levels = _levels(
        ground,
        (down_matrix, across_matrix),
        effort.levels,
        datum,
        float(sides.max()),
        terrain.layers.sea,
    )
    lon, lat = lattice.lonlat(window.left + controls[1][None, :], window.top + controls[0][:, None])
    rest, coverage = _from_pyramid(
        terrain, lon.ravel(), lat.ravel(), levels.reshape(-1, effort.levels), settings
    )
    rest = rest.reshape(levels.shape)

    wet = terrain.layers.sea and bool(np.nanmin(heights) < 0)
    planes = [
        (heights, settings.density - wet * settings.water_density),
        *([(np.maximum(heights, 0), settings.water_density)] if wet else []),
    ]
    offsets = np.array(
        [
            (i, j, 1.0)
            for i in range(-far[0], far[0] + 1)
            for j in range(-far[1], far[1] + 1)
            if (i / far[0]) ** 2 + (j / far[1]) ** 2 < 1 + 2 * skew
        ]
    )
    close = np.empty(window.shape)

    def run(piece: Window) -> None:
        wide = -(-piece.shape[1] // 32) * 32
        part = slice(piece.top, piece.bottom + 2 * halo), slice(piece.left, piece.right + 2 * halo)
        middle = window.left + (piece.left + piece.right) / 2
        table = _row_geometry(
            lattice,
            middle,
            window.top + np.arange(piece.top, piece.bottom, 1.0),
            settings.flat_earth,
        )
        stations, out = heights[part].copy(), np.zeros((piece.shape[0], wide), np.float32)
        table = np.column_stack(
            [table, (table[:, node_stencil.CELL] < _PLAIN_CELL) & (not np.isnan(stations.min()))]
        )
        stretch = (
            1 + table[:, node_stencil.CURVATURE, None] * stations[halo:-halo, halo : halo + wide]
        )
        shrink = (1 / stretch).astype(np.float32)
        node_stencil.sum_surface(stations, halo, table, *_surface_rule(near), shrink, out)
        total = settings.density * out.astype(float)
        which = [
            np.flatnonzero((nodes >= start) & (nodes < stop))
            for nodes, start, stop in zip(controls, piece[::2], piece[1::2], strict=True)
        ]
        nodes = controls[0][which[0]] - piece.top, controls[1][which[1]] - piece.left
        for plane, density in planes:
            out[:], shifted = 0, plane[part].copy()
            node_stencil.sum_columns(shifted, stations, halo, table, offsets, _FADE, shrink, out)
            total += density * out
            rest[np.ix_(*which)] -= (
                G
                * MGAL
                * density
                * node_stencil.columns_at(
                    shifted, halo, table, far, _FADE, nodes, levels[np.ix_(*which)]
                )
            )
        close[piece.top : piece.bottom, piece.left : piece.right] = (
            G * MGAL * (stretch * total)[:, : piece.shape[1]]
        )

    parallel.share(
        run,
        [
            Window(a.start, a.stop, b.start, b.stop)
            for a in parallel.slices(rows, _BAND)
            for b in parallel.slices(columns, _BREADTH)
        ],
    )
    powers = np.linalg.solve(
        ((levels - datum) / 1000)[..., None] ** np.arange(effort.levels), rest[..., None]
    )[..., 0]
    values = np.zeros(window.shape)
    for power in reversed(range(effort.levels)):
        values = (
            values * ((ground - datum) / 1000) + down_matrix @ powers[..., power] @ across_matrix.T
        )
    lacking = down_matrix @ (1 - coverage.reshape(levels.shape[:2])) @ across_matrix.T
    return values + close, np.clip(1 - lacking, 0, 1)


def _levels(
    ground: np.ndarray,
    matrices: tuple[np.ndarray, np.ndarray],
    count: int,
    datum: float,
    cell: float,
    sea: bool,
) -> np.ndarray:
    """Chebyshev heights for each control node, over the range of the ground that it helps to
    interpolate."""
    bounds = []
    for pick in (np.fmin, np.fmax):
        extreme = ground
        for matrix in matrices:
            used = [np.flatnonzero(weights) for weights in matrix.T]
            extreme = np.stack(
                [pick.reduce(extreme[nodes[0] : nodes[-1] + 1]) for nodes in used], axis=1
            )
        bounds.append(np.nan_to_num(extreme, nan=datum).astype(float))
    half = np.maximum((bounds[1] - bounds[0]) / 2, cell / 4)
    middle = (bounds[0] + bounds[1]) / 2
    return (np.maximum(middle, half) if sea else middle)[..., None] + half[..., None] * np.cos(
        np.pi * (np.arange(count) + 0.5) / count
    )
