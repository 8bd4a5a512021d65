"""Opens the reference surface of residual terrain, and writes it out."""

import glob
import hashlib
import math
import os
import pickle
from typing import Any

import numpy as np

from tcgrid.base import parallel, units
from tcgrid.base.errors import InputError
from tcgrid.io.dems.declared import as_list
from tcgrid.io.dems.settling import Systems, open_rasters
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.gridfile import check_grid_target, write_grid
from tcgrid.kernels.formulas.geodesy import destinations
from tcgrid.model import column_names
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.reference import smoothed
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel, chain

_LONGEST = 2000e3  # metres of smoothing
_MOST_SAVED = 25e6  # nodes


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


def reference_for(terrain: TerrainModel, source: Any) -> Surface:
    """The terrain keeps it, so that its pyramids serve the next call too."""
    key = hashlib.sha256(pickle.dumps(with_absolute_path(source))).hexdigest()
    if key not in terrain.references:
        if length := _length(source):
            if length < terrain.surface.cell:
                raise InputError(
                    f"The smoothing length of --reference, {units.show_length(length)}, is "
                    "shorter than a cell of the DEM. A number without a unit is in metres; for "
                    "kilometres, write 50km."
                )
            terrain.references[key] = smoothed(terrain.surface, length, terrain.cache)
        else:
            systems = Systems(
                [each.lattice.crs for each in terrain.surface.chain()],
                fallback=terrain.surface.lattice.crs,
            )
            terrain.references[key] = chain(
                open_rasters(as_list(source), "--reference", systems=systems), terrain.cache
            )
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


def write_reference(
    path: FilePath, terrain: TerrainModel, source: Any, stations: Survey, radius: float
) -> None:
    """The part that these stations use."""
    reference = reference_for(terrain, source)
    lon, lat = stations.lonlat[np.isfinite(stations.lonlat[:, 0])].T
    lattice = _around(reference, lon, lat, radius)
    check_grid_target(path, [*stations.files, *terrain.files], lattice, "--save-reference")

    def band(rows: slice) -> tuple[Window, np.ndarray]:
        window = Window(rows.start, rows.stop, 0, lattice.columns)
        lon, lat = lattice.lonlat(*window.nodes())
        return window, reference.owners(lon.ravel(), lat.ravel())[0].reshape(window.shape).astype(
            np.float32
        )

    write_grid(
        path,
        lattice,
        {column_names.REFERENCE_HEIGHT: "m"},
        list(map(band, parallel.slices(lattice.rows, 256))),
    )
