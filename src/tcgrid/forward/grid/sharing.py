"""The adaptive method at every node of a block of a DEM, with neighbours sharing their far terrain.

The terrain within up to a hundred cells is summed at each node by fixed stencils. What is left
changes slowly with place and with height, so it is found on the pyramid at a few control nodes,
each at a few heights, and interpolated. Nodes that this cannot serve are left as NaN, for the
ordinary method.
"""

from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.forward.batching import batches, spatial_order
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.grid import stencils
from tcgrid.forward.grid.control_nodes import Controls, controls_for, largest_of
from tcgrid.forward.grid.node_rules import EFFORTS, SURFACE_REACH, Effort, metric_at
from tcgrid.forward.job import Job
from tcgrid.forward.methods import adaptive
from tcgrid.forward.sites import Sites
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.surface import page_window
from tcgrid.model.terrain.terrain_model import TerrainModel

_STEEPEST = 1.5  # the stencil's fixed points do not serve steeper ground
_NEAR_AREA = 64.6  # square cells: the integral of the surface's share, 144π/7
_OVERSHOOT = 0.3  # of the local range of heights; the bicubic surface passes it by at most 0.28
_SUSPECTS = 60  # of each kind
_KINK = 3e-5  # of the circle's area; a smooth coverage is interpolated with less doubt than this
_LARGE_CELL = 150.0  # metres
_SEAM = 24  # nodes over which one DEM may give way to another
_LEAST_RADIUS = 5 / 3  # times the stencils' reach


class Stripe(NamedTuple):
    """A rectangle of a block in which the interpolation may fail."""

    window: Window
    probes: np.ndarray  # the flat indices of the two nodes at which to check it


class Shared(NamedTuple):
    tc: np.ndarray  # NaN at the nodes that are not served
    coverage: np.ndarray
    suspects: np.ndarray  # the flat indices of the served nodes that are likeliest to be off
    stripes: list[Stripe]


def efforts(terrain: TerrainModel, window: Window, settings: Settings) -> list[Effort]:
    """Those that may serve a window, the least first."""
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
    reach = EFFORTS[0].reach
    # The least effort would leave many nodes by a seam unserved, and seldom serves large cells.
    by_seam = _has_seams(terrain) and np.isnan(_heights(terrain, window.grown(reach, reach)).min())
    tried = EFFORTS[1:] if by_seam or sides.max() > _LARGE_CELL else EFFORTS
    return [each for each in tried if _LEAST_RADIUS * each.reach * sides.max() < settings.radius]


def _has_seams(terrain: TerrainModel) -> bool:
    return len(terrain.grids) > 1 or terrain.surface.lattice.period > 0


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
            measured=np.full(len(rows), None), mark=height, own_height=height,
            own_bases=tops, share=0 * height, doubt=0 * height, set_aside=0 * height,
            mismatched=np.zeros(len(rows), bool), platform=np.zeros(len(rows), np.int8),
        )  # fmt: skip
        job = Job(terrain, sites, settings, np.array([0, settings.radius]))
        rings, area, *_ = adaptive.sums(job, limits)
        values[places] = rings.reshape(-1, count)
        near_area = _NEAR_AREA * cell[places] ** 2
        coverage[places] = surroundings(
            job.only(slice(None, None, count)), area[::count] + near_area
        )[0]
    return values, coverage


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


def _unserved(heights: np.ndarray, sides: np.ndarray, near: np.ndarray, sea: bool) -> np.ndarray:
    """Nodes whose near surface has a gap, a cliff or a coast. It is sound away from the rim."""
    awkward, steep = np.isnan(heights), np.zeros(heights.shape, bool)
    down, across = heights[2:, 1:-1] - heights[:-2, 1:-1], heights[1:-1, 2:] - heights[1:-1, :-2]
    down *= 0.5 / float(sides[1])
    across *= 0.5 / float(sides[0])
    steep[1:-1, 1:-1] = down * down + across * across > _STEEPEST**2
    lowest, highest = np.fmin.reduce(heights, axis=None), np.fmax.reduce(heights, axis=None)
    if sea and lowest < _OVERSHOOT * (highest - lowest):
        low = high = heights
        for _ in range(4):
            low, high = np.minimum(low[1:], low[:-1]), np.maximum(high[1:], high[:-1])
            low, high = np.minimum(low[:, 1:], low[:, :-1]), np.maximum(high[:, 1:], high[:, :-1])
        # The bicubic surface may dip below sea level.
        awkward[2:-2, 2:-2] |= low < _OVERSHOOT * (high - low)
    return _within(awkward, near + 2) | steep


def _served_ground(
    terrain: TerrainModel, parcel: stencils.Parcel, sides: np.ndarray, effort: Effort
) -> np.ndarray:
    """The window's heights, and NaN at the nodes that the stencils cannot serve."""
    ground, near = parcel.heights[parcel.inner].copy(), parcel.metric.nodes(1.02 * SURFACE_REACH)
    rim = int(near.max()) + 6

    def mark(rows: slice) -> None:
        band = parcel.around(Window(rows.start, rows.stop, 0, ground.shape[1]), rim)
        unserved = _unserved(band, sides, near, terrain.layers.sea)
        ground[rows][unserved[rim:-rim, rim:-rim]] = np.nan

    parallel.share(mark, parallel.slices(len(ground), 128))
    if _has_seams(terrain):
        reach = parcel.metric.nodes(effort.reach) + _SEAM
        ground[_within(np.isnan(parcel.heights), reach)[parcel.inner]] = np.nan
    return ground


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


def block(terrain: TerrainModel, window: Window, settings: Settings, effort: Effort) -> Shared:
    """At the nodes of a window of the finest DEM."""
    lattice, sea = terrain.surface.lattice, terrain.layers.sea
    middle = (window.left + window.right) / 2
    sides = lattice.sides(np.full(2, middle), np.array([window.top, window.bottom - 1.0]))
    metric = metric_at(lattice, middle, (window.top + window.bottom) / 2)
    halo = stencils.halo_for(metric, effort)
    heights = _heights(terrain, window.grown(*halo))
    parcel = stencils.Parcel(lattice, window, heights, halo, metric, settings.flat_earth)
    ground = _served_ground(terrain, parcel, sides.min(axis=1), effort)
    if np.count_nonzero(np.isnan(ground)) > 0.7 * ground.size:
        return Shared(ground * np.nan, ground * np.nan, np.zeros(0, int), [])

    controls = controls_for(ground, metric.nodes(effort.spacing), effort.levels, sides.max(), sea)
    rows, columns = controls.nodes
    lon, lat = lattice.lonlat(window.left + columns[None, :], window.top + rows[:, None])
    rest, coverage = _from_pyramid(
        terrain, lon.ravel(), lat.ravel(), controls.levels.reshape(-1, effort.levels), settings
    )
    water = settings.water_density if sea and np.fmin.reduce(heights, axis=None) < 0 else 0.0
    close, at_controls = stencils.close_terrain(parcel, settings.density, water, controls, effort)
    found = np.empty((2, *window.shape), np.float32)
    with parallel.serial_algebra():
        polynomials = controls.polynomials(rest.reshape(at_controls.shape) - at_controls)
        along_rows = polynomials @ controls.matrices[1].T
        lacking = (1 - coverage.reshape(lon.shape)) @ controls.matrices[1].T

        def finish(rows: slice) -> None:
            found[0, rows] = close[rows] + controls.on_ground(along_rows, rows, ground[rows])
            found[1, rows] = (
                np.clip(1 - controls.matrices[0][rows] @ lacking, 0, 1) if lacking.any() else 1
            )

        parallel.share(finish, parallel.slices(len(ground), 32))
        doubtful = controls.least_sure(polynomials, ground, _SUSPECTS)
        stripes = _stripes(controls, coverage.reshape(lon.shape), ground)
    suspects = np.concatenate([doubtful, _roughest(ground, _SUSPECTS)])
    return Shared(found[0], found[1], suspects, stripes)
