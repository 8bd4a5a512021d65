"""Sums surfaces other than the terrain's own, such as roots and images, on the block pyramid."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.forward import engine
from tcgrid.forward.job import Sites, Term
from tcgrid.forward.methods import adaptive
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.pyramid import SheetMaker
from tcgrid.model.terrain.terrain_model import TerrainModel


class Layer(NamedTuple):
    """The mass between a level and a sheet, of this density where the sheet is the higher."""

    sheet: int
    density: float
    level: np.ndarray | float
    weighted: bool = False
    # The sheet is bent to the level at the station, as the ground is under 'blend'.
    bent: bool = False


def attractions(
    terrain: TerrainModel,
    name: Hashable,
    make_sheets: SheetMaker,
    layers: list[Layer],
    sites: Sites,
    radii: np.ndarray,
    settings: Settings,
    curved: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Downward attraction in mGal as [layer, station, radius], and each station's distance to the
    DEM's edge."""
    out, gap = np.zeros((len(layers), len(sites), len(radii))), np.full(len(sites), np.inf)
    order = engine.spatial_order(sites.lon, sites.lat)
    reach = adaptive.accuracy(settings.tolerance).reach
    sheets = len({layer.sheet for layer in layers})
    with terrain.lock:
        pyramids = terrain.pyramids_for(name, make_sheets)
        widest = float(geodesy.chord(radii[-1], sites.earth_radius.max()))
        for batch, load in engine.batches(
            terrain, pyramids, sheets, sites.position[order], widest, reach, settings
        ):
            load()
            for piece in parallel.slices(batch.stop - batch.start, 16384 // len(radii)):
                rows = order[batch][piece]
                part = sites[rows]
                chords, curvature = (
                    geodesy.chord(radii, part.earth_radius[:, None]),
                    curved / part.earth_radius,
                )
                for place, layer in enumerate(layers):
                    level = np.broadcast_to(layer.level, len(sites))[rows]
                    limits = adaptive.accuracy(
                        settings.tolerance * ROCK_DENSITY / max(abs(layer.density), 1)
                    )._replace(reach=reach)
                    term = Term(0, level, level, layer.weighted)
                    sums = adaptive.integrate(
                        pyramids,
                        layer.sheet,
                        part if layer.bent else part.unbent(),
                        term,
                        curvature,
                        chords,
                        limits,
                    )
                    out[place, rows] = -G * MGAL * layer.density * sums[:, :, 0]
                for pyramid in pyramids:
                    if len(gaps := pyramid.marks("gaps")):
                        gap[rows] = np.minimum(
                            gap[rows], engine.distances(part.position, gaps, widest, 0.0)
                        )
                parallel.report("Summing layers", batch.start + piece.stop, len(sites))
    return out, gap


def from_tops(
    terrain: TerrainModel,
    make: Callable[[list[np.ndarray]], list[tuple[np.ndarray, np.ndarray | None]]],
) -> SheetMaker:
    """A sheet maker from a function of the materials' tops."""

    def single(plane: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(plane, np.float32)

    return lambda dem, lonlat: [
        (single(heights), None if weights is None else single(np.nan_to_num(weights)))
        for heights, weights in make(terrain.layers.tops(dem, lonlat))
    ]
