"""The adaptive method at every node of a block of a DEM, with neighbours sharing their far terrain.

    result = near surface + close columns + the rest

The first two lie within up to a hundred cells, and are summed at each node by fixed stencils. The
rest changes slowly with place and with height, apart from the ripples of rim.py. So it is found on
the pyramid at a few control nodes, each at a few heights, and interpolated.

Where the stencil of the near surface would fail, as on a cliff, that part is summed as for a
station. Nodes that cannot be computed here at all are left as NaN, for the ordinary method.
"""

from typing import NamedTuple

import numpy as np

from tcgrid.base import parallel
from tcgrid.forward.grid import stencils
from tcgrid.forward.grid.control_nodes import Controls, controls_for, largest_of
from tcgrid.forward.grid.node_rules import SURFACE_REACH, Effort, metric_at
from tcgrid.forward.grid.quantity import Quantity
from tcgrid.forward.grid.rim import Rim, rim_of
from tcgrid.forward.grid.stencils import CloseTerrain, Ground, Parcel
from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.surface import page_window
from tcgrid.model.terrain.terrain_model import TerrainModel

_STEEPEST = 1.5  # on steeper ground, the stencil's fixed points are too few
_OVERSHOOT = 0.3  # of the local range of heights; the bicubic surface passes it by at most 0.28
_SUSPECTS = 60  # of each kind
_KINK = 3e-5  # of the circle's area; a smooth coverage is interpolated with less doubt than this
_LARGE_CELL = 150.0  # metres
_SEAM = 24  # nodes over which one DEM may give way to another
_MOST_LEFT_OUT = 0.7  # of the nodes of a block
_LEAST_RADIUS = 5 / 3  # times the stencils' reach


class Stripe(NamedTuple):
    """A rectangle of a block in which the interpolation may fail."""

    window: Window
    probes: np.ndarray  # the flat indices of the two nodes at which to check it


class Shared(NamedTuple):
    values: np.ndarray  # [component, row, column]; NaN at the nodes that are left out
    coverage: np.ndarray
    suspects: np.ndarray  # the flat indices of the nodes that are likeliest to be off
    stripes: list[Stripe]


def efforts(quantity: Quantity, window: Window) -> list[Effort]:
    """Those that may be enough for a window, the least first."""
    terrain, settings, tried = quantity.terrain, quantity.settings, quantity.efforts
    layers, lattice = terrain.layers, terrain.surface.lattice
    if (
        layers.surfaces
        or settings.method.name != "adaptive"
        or settings.inner_radius
        or min(window.shape) < 32
        or settings.tolerance < 0.002
    ):
        return []
    corners = np.array([0.0, 1, 0, 1]), np.array([0.0, 0, 1, 1])
    sides = lattice.sides(
        window.left + corners[0] * window.shape[1], window.top + corners[1] * window.shape[0]
    )
    along_rows = (
        np.abs(sides[:, 1::2] / sides[:, ::2] - 1).max() * stencils.BREADTH / window.shape[1]
    )
    if sides.max() >= min(1000, 2.5 * sides.min()) or along_rows >= 3e-4:
        return []
    reach = tried[0].reach
    # The least effort would leave many nodes by a seam unserved, and seldom serves large cells.
    by_seam = _has_seams(terrain) and np.isnan(_heights(terrain, window.grown(reach, reach)).min())
    tried = tried[1:] if by_seam or sides.max() > _LARGE_CELL else tried
    return [each for each in tried if _LEAST_RADIUS * each.reach * sides.max() < settings.radius]


def _has_seams(terrain: TerrainModel) -> bool:
    return len(terrain.grids) > 1 or terrain.surface.lattice.period > 0


def _heights(terrain: TerrainModel, window: Window) -> np.ndarray:
    surface, heights = terrain.surface, np.full(window.shape, np.nan, np.float32)
    held = window.overlap(surface.lattice.window) or window
    keys = [
        (i, j)
        for i in range(held.top // PAGE, -(-held.bottom // PAGE))
        for j in range(held.left // PAGE, -(-held.right // PAGE))
    ]
    for pages in parallel.stream(lambda unit: surface.pages(unit, True), surface.units(keys)):
        for key, nodes in pages.items():
            if part := page_window(key).overlap(window):
                heights[part.within(window)] = nodes.heights[part.within(page_window(key))]
    return heights


def _within(marked: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """All within so many rows and columns of the marked nodes."""
    for axis, reach in enumerate(np.ceil(nodes).astype(int).tolist() if marked.any() else []):
        marked, done = np.swapaxes(marked, 0, axis).copy("K"), 0
        while done < reach:
            step = min(done + 1, reach - done)
            marked[step:] |= marked[:-step]
            marked[:-step] |= marked[step:]
            done += step
        marked = np.swapaxes(marked, 0, axis)
    return marked


def _is_awkward(ground: Ground, within: tuple[slice, slice], parcel: Parcel) -> np.ndarray:
    """The nodes whose near surface has a gap, a cliff or a coast. It is right away from the rim."""
    heights = ground.heights[within]
    awkward, steep = np.isnan(heights), np.zeros(heights.shape, bool)
    across_side, down_side = parcel.sides.min(axis=1).tolist()
    down = (heights[2:, 1:-1] - heights[:-2, 1:-1]) * (0.5 / down_side)
    across = (heights[1:-1, 2:] - heights[1:-1, :-2]) * (0.5 / across_side)
    steep[1:-1, 1:-1] = down * down + across * across > _STEEPEST**2
    lowest, highest = np.fmin.reduce(heights, axis=None), np.fmax.reduce(heights, axis=None)
    if ground.sea and lowest < _OVERSHOOT * (highest - lowest):
        low = high = heights
        for _ in range(4):
            low, high = np.minimum(low[1:], low[:-1]), np.maximum(high[1:], high[:-1])
            low, high = np.minimum(low[:, 1:], low[:, :-1]), np.maximum(high[:, 1:], high[:, :-1])
        # The bicubic surface may cross sea level.
        overshoot = _OVERSHOOT * (high - low)
        awkward[2:-2, 2:-2] |= (low < overshoot) & (high > -overshoot)
    return _within(awkward, parcel.metric.nodes(1.02 * SURFACE_REACH) + 2) | steep


def _awkward_nodes(parcel: Parcel, grounds: list[Ground]) -> np.ndarray:
    """The nodes of the window at which the stencil of the near surface cannot be used."""
    awkward = np.zeros(parcel.window.shape, bool)
    rim = int(parcel.metric.nodes(1.02 * SURFACE_REACH).max()) + 6

    def mark(rows: slice) -> None:
        band = parcel.around(Window(rows.start, rows.stop, 0, awkward.shape[1]), rim, rim)
        for ground in grounds:
            awkward[rows] |= _is_awkward(ground, band, parcel)[rim:-rim, rim:-rim]

    parallel.share(mark, parallel.slices(len(awkward), 128))
    return awkward


def _roughest(ground: np.ndarray, count: int) -> np.ndarray:
    """The flat indices of the nodes that stand out most from those a few cells away, among every
    third each way. There the stencils' means serve worst."""
    some = ground[::3, ::3]
    around = some[2:, 1:-1], some[:-2, 1:-1], some[1:-1, 2:], some[1:-1, :-2]
    relief = np.nan_to_num(sum((each - some[1:-1, 1:-1]) ** 2 for each in around))
    row, column = largest_of(relief, count)
    return np.ravel_multi_index((3 * row + 3, 3 * column + 3), ground.shape)


def _stripes(controls: Controls, coverage: np.ndarray, ground: np.ndarray) -> list[Stripe]:
    """The rectangles between controls in which the far terrain may not be smooth.

    One radius from the edge of the DEMs, the circle starts to lose terrain, as the power 3/2 of the
    distance. No polynomial follows that. The coverage has the same kink, and no relief to hide it.
    """
    kinked = np.abs(controls.doubt(coverage)) > _KINK
    stripes = []
    for window in controls.cells(_within(kinked, np.ones(2))):
        # The error is largest away from the controls, at the lowest or the highest ground.
        top, bottom, left, right = window.grown(-(window.shape[0] // 4), -(window.shape[1] // 4))
        middle = ground[top:bottom, left:right]
        if np.isnan(middle).all():
            top, bottom, left, right = window
            middle = ground[top:bottom, left:right]
        if not np.isnan(middle).all():
            row, column = np.divmod([np.nanargmin(middle), np.nanargmax(middle)], right - left)
            stripes.append(Stripe(window, (top + row) * ground.shape[1] + left + column))
    return stripes


def _rim(quantity: Quantity, parcel: Parcel, datum: float, is_covered: bool) -> Rim:
    terrain, radius = quantity.terrain, quantity.settings.radius
    factor = quantity.rim_factor(radius / parcel.sides.max(), is_covered)
    if not factor:
        return Rim({}, datum)

    def grounds_on(window: Window) -> list[Ground]:
        heights = _heights(terrain, window)
        if _has_seams(terrain):
            row, column = np.nonzero(np.isnan(heights))
            places = parcel.lattice.lonlat(column + window.left, row + window.top)
            heights[row, column] = terrain.heights(*places)
        return quantity.grounds(window, heights)

    return rim_of(parcel, grounds_on, radius, datum, factor, quantity.kernels.COMPONENTS)


def _close_sums(
    quantity: Quantity,
    parcel: Parcel,
    grounds: list[Ground],
    wanted: np.ndarray,
    close: CloseTerrain,
) -> np.ndarray:
    """The near surface and the close columns, at the wanted nodes of the window."""
    for ground in grounds:
        close.add(ground)
    row, column = np.nonzero(_awkward_nodes(parcel, grounds) & wanted)
    if len(row):
        height = parcel.stations[parcel.inner][row, column].astype(float)
        nodes = column + parcel.window.left, row + parcel.window.top
        close.surface[:, row, column] = quantity.near_surface(*nodes, height)
    return np.add(close.surface, close.at_nodes, out=close.at_nodes)


def block(quantity: Quantity, window: Window, effort: Effort) -> Shared | None:
    """At the nodes of a window of the finest DEM. None if too few of them can be computed here."""
    terrain, lattice = quantity.terrain, quantity.terrain.surface.lattice
    metric = metric_at(lattice, (window.left + window.right) / 2, (window.top + window.bottom) / 2)
    halo = stencils.halo_for(metric, effort)
    heights = _heights(terrain, window.grown(*halo))
    flat_earth = quantity.settings.flat_earth
    parcel = Parcel(lattice, window, quantity.stations(heights), halo, metric, flat_earth)
    stations = parcel.stations[parcel.inner].copy()
    if _has_seams(terrain):
        by_seam = _within(np.isnan(heights), metric.nodes(effort.reach) + _SEAM)
        stations[by_seam[parcel.inner]] = np.nan
    if np.count_nonzero(np.isnan(stations)) > _MOST_LEFT_OUT * stations.size:
        return None

    # 1. The close terrain, at every node.
    controls = controls_for(
        stations, metric.nodes(effort.spacing), effort.levels, parcel.sides.max()
    )
    close = CloseTerrain(quantity.kernels, parcel, controls, effort)
    grounds = quantity.grounds(window.grown(*halo), heights)
    sums = _close_sums(quantity, parcel, grounds, np.isfinite(stations), close)

    # 2. The smooth part, at the control nodes.
    row, column = np.meshgrid(*controls.nodes, indexing="ij")
    rest, at_controls = quantity.all_but_surface(
        column.ravel() + window.left,
        row.ravel() + window.top,
        controls.levels.reshape(row.size, -1),
    )
    at_controls = at_controls.reshape(row.shape)
    smooth = rest.reshape(close.at_controls.shape) - close.at_controls
    rim = _rim(quantity, parcel, controls.datum, bool((at_controls == 1).all()))
    rim.add(smooth, (row[..., None], column[..., None]), controls.levels, -1)

    # 3. The smooth part and its ripples, at every node.
    coverage = np.ones(window.shape, np.float32)
    with parallel.serial_algebra():
        polynomials = [controls.polynomials(each) for each in smooth]
        along_rows = [each @ controls.matrices[1].T for each in polynomials]
        lacking = (1 - at_controls) @ controls.matrices[1].T

        def finish(rows: slice) -> None:
            sums[:, rows] += [controls.on_ground(each, rows, stations[rows]) for each in along_rows]
            rim.add(sums[:, rows], (rows,), stations[rows])
            if lacking.any():
                coverage[rows] = np.clip(1 - controls.matrices[0][rows] @ lacking, 0, 1)

        parallel.share(finish, parallel.slices(len(stations), 32))
        count = _SUSPECTS // len(polynomials)
        suspects = [controls.least_sure(each, stations, count) for each in polynomials]
        stripes = [] if rim.terms else _stripes(controls, at_controls, stations)
        heights = heights[parcel.inner]
        values = quantity.finished(sums, window, heights, coverage)
    suspects.append(_roughest(heights, _SUSPECTS))
    return Shared(values, coverage, np.concatenate(suspects), stripes)
