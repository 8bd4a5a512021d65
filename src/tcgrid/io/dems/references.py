"""Opens the reference surface of residual terrain, and writes it out."""

import glob
import hashlib
import math
import os
import pickle
from functools import partial
from typing import Any

import numpy as np

from tcgrid.base import parallel, units
from tcgrid.base.errors import InputError, routine, warn
from tcgrid.io.dems.bands import named_bands
from tcgrid.io.dems.declared import as_list
from tcgrid.io.dems.settling import Systems, open_rasters
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.gridfile import check_grid_target, write_grid
from tcgrid.kernels.formulas.geodesy import destinations
from tcgrid.model import column_names
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.reference import Reference, smoothed
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel, chain

_LONGEST = 2000e3  # metres of smoothing
_MOST_SAVED = 25e6  # nodes
_SAME_HEIGHT = 0.001  # metres


def _length(source: Any) -> float | None:
    """None for a grid."""
    if isinstance(source, str) and (os.path.exists(source) or glob.has_magic(source)):
        return None
    if not isinstance(source, int | float | str) or (
        isinstance(source, str) and not source.strip("-+.")[:1].isdigit()
    ):
        return None
    if (length := units.positive_length(source, "--reference (a grid, or a length)")) > _LONGEST:
        raise InputError(
            f"The smoothing length of --reference can be at most {units.show_length(_LONGEST)}. "
            "Give a shorter length, or a grid."
        )
    return length


def with_absolute_path(source: Any) -> Any:
    """The source with any path made absolute, for a worker that runs in another folder."""
    is_path = isinstance(source, str | os.PathLike) and _length(source) is None
    return os.path.abspath(source) if is_path else source


def _from_length(terrain: TerrainModel, length: float) -> Reference:
    if length < terrain.surface.cell:
        raise InputError(
            f"The smoothing length of --reference, {units.show_length(length)}, is shorter than a "
            "cell of the DEM. A number without a unit is in metres; for kilometres, write 50km."
        )
    return smoothed(terrain.surface, terrain.layers, length, terrain.cache)


def _from_grid(terrain: TerrainModel, source: Any) -> Reference:
    """A file that ``write_reference`` wrote may have a further band for each material's top."""
    layers, bands = terrain.layers, named_bands(source)
    known = [each.lattice.crs for each in terrain.surface.chain()]
    systems = Systems(known, fallback=terrain.surface.lattice.crs)

    def opened(grid: Any) -> Surface:
        return chain(open_rasters(as_list(grid), "--reference", systems=systems), terrain.cache)

    surface = opened(bands.get(column_names.REFERENCE_HEIGHT, source))
    top_names = list(map(column_names.reference_top, layers.names))
    if list(bands) == [column_names.REFERENCE_HEIGHT, *top_names]:
        return Reference(surface, layers, tuple(opened(bands[name]) for name in top_names))
    if column_names.reference_top("rock") in bands:
        warn(
            f"{source} was saved for a terrain with other layers of sea, lakes or ice. Only its "
            "first band was used, so the results differ from those of the run that saved it. Give "
            "the same layers as in that run.",
            mgal=10,
        )
    for name, cover in (("lake", layers.lake), ("ice", layers.ice)):
        if cover and cover.top and cover.bed:
            warn(
                f"The surface and the bed of the {name} both have their own grids. A grid for "
                "--reference replaces only the DEM, so neither of them leaves a residual. Give a "
                "length for --reference, or let the DEM give one of the two surfaces.",
                mgal=10,
            )
    return Reference(surface, layers)


def reference_for(terrain: TerrainModel, source: Any) -> Reference:
    """The terrain keeps it, so that the next call can use its pyramids too."""
    key = hashlib.sha256(pickle.dumps(with_absolute_path(source))).hexdigest()
    if key not in terrain.references:
        length = _length(source)
        found = _from_length(terrain, length) if length else _from_grid(terrain, source)
        terrain.references[key] = found
    return terrain.references[key]


def _around(reference: Surface, lon: np.ndarray, lat: np.ndarray, radius: float) -> Lattice:
    """The widest grid's nodes within the radius, made as fine as the finest grid's if there is
    room."""
    widest = reference.chain()[-1]
    lattice, ring = widest.lattice, 1.02 * radius * np.exp(2j * np.pi * np.arange(32) / 32)
    ends = {
        int(pick(each))
        for each in (*lattice.index(lon, lat), lon, lat)
        for pick in (np.nanargmin, np.nanargmax)
    }
    rim = np.hstack(
        [destinations(lon[n], lat[n], ring.real.copy(), ring.imag.copy()) for n in ends]
    )
    column, row = lattice.index(*rim)
    edges = np.nanmin(row) - 3, np.nanmax(row) + 4, np.nanmin(column) - 3, np.nanmax(column) + 4
    window = Window(*map(math.floor, edges)).overlap(lattice.window) or lattice.window
    factor = max(
        min(
            round(widest.cell / reference.cell),
            int(math.sqrt(_MOST_SAVED / math.prod(window.shape))),
        ),
        1,
    )
    start, shape = (1 / factor - 1) / 2, (window.shape[0] * factor, window.shape[1] * factor)
    return lattice.regridded(
        window.left + start, window.top + start, (1 / factor, 1 / factor), shape
    )


def _places(lattice: Lattice, window: Window) -> tuple[np.ndarray, np.ndarray]:
    lon, lat = lattice.lonlat(*window.nodes())
    return lon.ravel(), lat.ravel()


def write_reference(
    path: FilePath, terrain: TerrainModel, source: Any, stations: Survey, radius: float
) -> None:
    """Write the part that these stations use, so that the file can be given as the reference.

    The first band stands for the DEM. If the materials' tops do not follow from it, as with
    smoothed ice, each of them gets a band too.
    """
    reference, layers = reference_for(terrain, source), terrain.layers
    lon, lat = stations.lonlat[np.isfinite(stations.lonlat[:, 0])].T
    lattice = _around(reference.surface, lon, lat, radius)
    check_grid_target(path, [*stations.files, *terrain.files], lattice, "--save-reference")
    strips, needs_tops = [], False
    for rows in parallel.slices(lattice.rows, 256):
        window = Window(rows.start, rows.stop, 0, lattice.columns)
        lon, lat = _places(lattice, window)
        surfaces = reference.surface, *reference.own_tops
        planes = np.array([each.owners(lon, lat)[0] for each in surfaces], np.float32)
        if reference.own_tops:
            implied = layers.tops(planes[0], partial(_places, lattice, window))
            needs_tops |= bool((np.abs(planes[1:] - implied) > _SAME_HEIGHT).any())
        strips.append((window, planes.reshape(-1, *window.shape)))
    names = [column_names.REFERENCE_HEIGHT]
    if needs_tops:
        names += map(column_names.reference_top, layers.names)
        routine(f"{path} also has a band for the smoothed top of each material.")
    windows = [(window, planes[: len(names)]) for window, planes in strips]
    write_grid(path, lattice, dict.fromkeys(names, "m"), windows)
