"""Orders stations, and cuts them into batches whose terrain fits in memory."""

from collections.abc import Callable, Iterator

import numpy as np

from tcgrid.base import memory, parallel
from tcgrid.base.constants import ECCENTRICITY2
from tcgrid.base.errors import InputError
from tcgrid.base.units import show_length
from tcgrid.kernels.formulas.geodesy import curve_keys
from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.kernels.pyramid.tree import PAGE_BYTES
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.pyramid import Pyramid
from tcgrid.model.terrain.terrain_model import TerrainModel

MOST_NODES_IN_RADIUS = 2e10
_CACHE, _PYRAMIDS = 0.2, 0.7  # their shares of the terrain's memory
_WINDOWS = 40e6  # bytes for those being read, which grow with the terrain's memory up to this
_FOR_EACH_PAGE = 270  # bytes, whether or not it is read
_AS_ONE = 1.14  # stations that need no more than so many times one's terrain are not parted
_STRIPS = 64  # in which a circle is measured
_MOST_STATIONS = 1 << 14  # in a batch, which holds a kilobyte for each


def spatial_order(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return np.argsort(curve_keys(lon, lat))


def _taken(terrain: TerrainModel) -> float:
    pages = sum(np.count_nonzero(grid.exists) for grid in terrain.grids)
    return memory.taken() + _FOR_EACH_PAGE * pages


def share_memory(terrain: TerrainModel, settings: Settings) -> float:
    """Give the cache of pages its share, and return the bytes left for the pyramids."""
    left = memory.DEFAULT - memory.LIBRARIES
    if settings.max_memory:
        left = settings.max_memory - _taken(terrain)
    left = max(min(left, _WINDOWS), left - _WINDOWS)
    terrain.cache.budget = _CACHE * max(left, memory.LEAST_TERRAIN)
    return _PYRAMIDS * left


def _too_many_nodes(terrain: TerrainModel, nodes: float, radius: float) -> InputError:
    return InputError(
        f"{terrain.surface.name} has {nodes:.2g} nodes within {show_length(radius)} of one "
        f"station, but the limit is {MOST_NODES_IN_RADIUS:.2g}. Give the fine DEM only near the "
        "stations, and a coarser one for the rest."
    )


def _check_headers(terrain: TerrainModel, positions: np.ndarray, radius: float) -> None:
    """Refuse too many nodes before any page is placed, by a count on the low side at some of the
    stations."""
    x, y, z = positions[:: len(positions) // 64 + 1].T
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y) * (1 - ECCENTRICITY2))])
    nodes, steps = np.zeros(len(lon)), (np.arange(_STRIPS) + 0.5) * 2 / _STRIPS - 1
    for surface in terrain.surface.chain():
        if surface.lattice.rows * surface.lattice.columns < MOST_NODES_IN_RADIUS / 4:
            continue
        (top, bottom, left, right), sides = (
            surface.mosaic.bounds.T[..., None],
            surface.lattice.middle_sides,
        )
        for n, (column, row) in enumerate(zip(*surface.lattice.index(lon, lat), strict=True)):
            rows, half = row + steps * radius / sides[1], np.sqrt(1 - steps**2) * radius / sides[0]
            widths = np.clip(column + half, left, right) - np.clip(column - half, left, right)
            nodes[n] += (
                0.9
                * np.sum(widths * (rows > top) * (rows < bottom))
                * 2
                * radius
                / sides[1]
                / _STRIPS
            )
    if np.nanmax(nodes, initial=0) > MOST_NODES_IN_RADIUS:
        raise _too_many_nodes(terrain, np.nanmax(nodes) / 0.9, radius)


def batches(
    terrain: TerrainModel,
    pyramids: list[Pyramid],
    sheets: int,
    positions: np.ndarray,
    radius: float,
    reach: float,
    settings: Settings,
) -> Iterator[tuple[slice, Callable[[], None]]]:
    """Runs of ordered stations whose terrain fits in memory together, each with the function that
    loads it."""
    _check_headers(terrain, positions, radius)
    room = share_memory(terrain, settings)
    if room < _PYRAMIDS * memory.LEAST_TERRAIN / 2:  # an ordinary map is lost in the margin
        raise memory.refusal(
            f"The map of {terrain.surface.name}", _taken(terrain) + memory.LEAST_TERRAIN
        )

    def need(rows: slice) -> tuple[list[np.ndarray], float]:
        depths = [pyramid.depths(positions[rows], radius, reach) for pyramid in pyramids]
        return depths, sum(PAGE_BYTES[depth[depth > 0]].sum() for depth in depths)

    waiting = [slice(0, len(positions))]
    while waiting:
        rows = waiting.pop()
        depths, needed = need(rows)
        nodes = float(sum(np.count_nonzero(depth) for depth in depths) * PAGE**2)
        # A page with sea holds a second sheet. Unless memory is short, that is left to the margin.
        if needed * (sheets if settings.max_memory else 1) > room or nodes > MOST_NODES_IN_RADIUS:
            alone = need(slice(rows.start, rows.start + 1))[1]
            if rows.stop - rows.start > 1 and (
                needed > _AS_ONE * alone or nodes > MOST_NODES_IN_RADIUS
            ):
                middle = _widest_gap(positions, rows)
                waiting += [slice(middle, rows.stop), slice(rows.start, middle)]
                continue
            if nodes > MOST_NODES_IN_RADIUS:
                raise _too_many_nodes(terrain, nodes, radius)
            if alone > room:
                raise memory.refusal(
                    "One station's terrain",
                    _AS_ONE * alone / _PYRAMIDS + _WINDOWS + _taken(terrain),
                )
        for part in parallel.slices(rows.stop - rows.start, _MOST_STATIONS):
            batch = slice(rows.start + part.start, rows.start + part.stop)
            yield batch, lambda depths=depths: terrain.load(pyramids, depths, room)  # type: ignore[misc]


def _widest_gap(positions: np.ndarray, rows: slice) -> int:
    """Where to cut a run of ordered stations: at its longest step, but not near either end."""
    margin = (rows.stop - rows.start) // 4
    steps = np.diff(positions[rows.start + margin : rows.stop - margin], axis=0)
    return rows.start + margin + 1 + int(np.argmax((steps**2).sum(axis=1)))
