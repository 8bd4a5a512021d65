"""Orders stations, and cuts them into batches whose terrain fits in memory."""

from collections.abc import Callable, Iterator

import numpy as np

from tcgrid.base.errors import InputError
from tcgrid.base.units import show_length
from tcgrid.kernels.layout import PAGE
from tcgrid.kernels.points import curve_keys
from tcgrid.kernels.tree import PAGE_BYTES
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.pyramid import Pyramid
from tcgrid.model.terrain.terrain_model import DEFAULT_MEMORY, TerrainModel

MOST_NODES_IN_RADIUS = 2e10


_OVERHEAD = 330e6  # Python, the libraries, the compiled code and the windows being read


def spatial_order(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return np.argsort(curve_keys(lon, lat))


def share_memory(terrain: TerrainModel, settings: Settings) -> float:
    """Give the cache of pages its share, and return the bytes left for the pyramids."""
    memory = (settings.max_memory or DEFAULT_MEMORY) - _OVERHEAD
    terrain.cache.budget = 0.2 * memory
    return 0.7 * memory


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
    room = share_memory(terrain, settings)
    waiting = [slice(0, len(positions))]
    while waiting:
        rows = waiting.pop()
        depths = [pyramid.depths(positions[rows], radius, reach) for pyramid in pyramids]
        # A page with sea holds a second sheet. Unless memory is short, that is left to the margin.
        needed = sum(PAGE_BYTES[depth[depth > 0]].sum() for depth in depths) * (
            sheets if settings.max_memory else 1
        )
        nodes = sum(np.count_nonzero(depth) for depth in depths) * PAGE**2
        if needed > room or nodes > MOST_NODES_IN_RADIUS:
            if rows.stop - rows.start > 1:
                middle = _widest_gap(positions, rows)
                waiting += [slice(middle, rows.stop), slice(rows.start, middle)]
                continue
            if nodes > MOST_NODES_IN_RADIUS:
                raise InputError(
                    f"{terrain.surface.name} has {nodes:.2g} nodes within {show_length(radius)} "
                    f"of one station; the limit is {MOST_NODES_IN_RADIUS:.2g}. Give the fine DEM "
                    "near the stations only, and a coarser one for the rest."
                )
            if needed > room * sheets:
                least = (needed / sheets / 0.7 + _OVERHEAD) / 1e6
                raise InputError(
                    "One station's terrain does not fit in --max-memory. Give at least "
                    f"{least + 1:.0f}MB."
                )
        yield rows, lambda depths=depths: terrain.load(pyramids, depths, room)  # type: ignore[misc]


def _widest_gap(positions: np.ndarray, rows: slice) -> int:
    """Where to cut a run of ordered stations: at its longest step, but not near either end."""
    margin = (rows.stop - rows.start) // 4
    steps = np.diff(positions[rows.start + margin : rows.stop - margin], axis=0)
    return rows.start + margin + 1 + int(np.argmax((steps**2).sum(axis=1)))
