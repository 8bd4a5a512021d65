"""Chooses the stations that speak for each DEM, and gives each DEM its fit."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from tcgrid.base import geodesy
from tcgrid.forward.batching import share_memory
from tcgrid.forward.fitting.registration import Footprint, register
from tcgrid.forward.sites import looks_afloat
from tcgrid.kernels.formulas.geodesy import curve_keys
from tcgrid.model.dem_fit import DemFit, Move
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel

# More stations than this add nothing to a fit. They are taken in runs of neighbours, so that a
# national survey reads little of its DEM twice.
_RUNS, _RUN = 128, 16


def names_of(surface: Surface) -> list[str]:
    """The names of a DEM's files."""
    return [Path(raster.name).name for raster in surface.mosaic.rasters]


def _name_under(stations: Footprint) -> str:
    """The name of the DEM's file that has most of these stations."""
    mosaic = stations.surface.mosaic
    column, row = np.round(stations.place)
    if period := mosaic.lattice.period:
        column %= period
    counts: Counter[str] = Counter()
    for raster, part in mosaic.parts:
        if any(raster is tile for tile in mosaic.rasters):  # and not a gap between the tiles
            in_rows = (part.top <= row) & (row < part.bottom)
            counts[raster.name] += np.sum(in_rows & (part.left <= column) & (column < part.right))
    return Path(counts.most_common(1)[0][0]).name


def _along_curve(lon: np.ndarray, lat: np.ndarray, height: np.ndarray) -> np.ndarray:
    """An order that keeps neighbours together, and owes nothing to the order given."""
    keys = curve_keys(lon, lat)
    order = np.argsort(keys)
    return order if np.diff(keys[order]).all() else np.lexsort((height, lat, lon, keys))


def _in_runs(rows: np.ndarray) -> np.ndarray:
    if len(rows) <= _RUNS * _RUN:
        return rows
    starts = np.linspace(0, len(rows) - _RUN, _RUNS).astype(int)
    return rows[(starts[:, None] + np.arange(_RUN)).ravel()]


def _speakers(surface: Surface, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Rows of ordered stations inside this DEM's bounds: one to a cell, since those that share a
    cell share their errors too."""
    lattice = surface.lattice
    column, row, inside = lattice.nearest_nodes(lon, lat)
    rows = np.flatnonzero(inside)
    cells = row[rows] * lattice.columns + column[rows]
    return rows[np.sort(np.unique(cells, return_index=True)[1])]


def _stand_on(
    terrain: TerrainModel, number: int, lon: np.ndarray, lat: np.ndarray, height: np.ndarray
) -> np.ndarray:
    """Which stations stand on this DEM of the chain, and not on a finer one, on water or on ice."""
    dem, owner = terrain.surface.owners(lon, lat)
    footing = terrain.layers.footing(
        np.asarray(terrain.layers.tops(dem, lambda: (lon, lat))), height
    )
    return (owner == number) & (footing == dem) & ~looks_afloat(terrain, dem, height)


def footprint(surface: Surface, lon: np.ndarray, lat: np.ndarray, height: np.ndarray) -> Footprint:
    place = np.array(surface.lattice.index(lon, lat))
    steps = np.array(
        [surface.lattice.index(*geodesy.moved(lon, lat, *way)) - place for way in np.eye(2)]
    )
    if period := surface.lattice.period:
        steps[:, 0] = (steps[:, 0] + period / 2) % period - period / 2
    return Footprint(surface, place, np.nan_to_num(steps, posinf=0, neginf=0), height)


def fit_survey(
    terrain: TerrainModel,
    places: tuple[np.ndarray, np.ndarray, np.ndarray],
    settings: Settings,
    move: Move | None,
) -> tuple[DemFit, ...]:
    """A fit for each DEM, finest first. The order of the stations has no part in it."""
    share_memory(terrain, settings)
    known = np.isfinite(sum(places))
    lon, lat, height = (values[known] for values in places)
    order = _along_curve(lon, lat, height)
    lon, lat, height = lon[order], lat[order], height[order]
    fits = []
    for number, surface in enumerate(terrain.surface.chain()):
        fit = DemFit(names_of(surface)[0])
        if move:
            east, north, up = move
            fit = replace(fit, east_m=east, north_m=north, up_m=up, given=True)
            fit = replace(fit, shift_used=bool(east or north), offset_used=bool(up))
        rows = _in_runs(_speakers(surface, lon, lat))
        if len(rows):
            rows = rows[_stand_on(terrain, number, lon[rows], lat[rows], height[rows])]
        if len(rows):
            stations = footprint(surface, lon[rows], lat[rows], height[rows])
            fit = register(stations, replace(fit, dem=_name_under(stations)), move)
        fits.append(fit)
    return tuple(fits)
