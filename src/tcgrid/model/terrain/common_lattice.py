"""Brings tiles that share no lattice, as lidar's often do, onto one.

Each lattice of a terrain is a DEM of its own, with a seam all round it, a pyramid and a fit. That
keeps every node as it is, and suits some dozens. More of about one cell size are one DEM in pieces.
"""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial

import numpy as np

from tcgrid.base.errors import InputError, log
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.raster import Mosaic, Raster
from tcgrid.model.terrain.surface import Surface

MOST_LATTICES = 64  # that keep their own nodes
_ALIKE = 1.2  # the most by which their cells' sides differ


def _window_on(target: Lattice, lattice: Lattice) -> Window:
    """The target's nodes that lie in a lattice's pixels, and for a turned one some more."""
    corners = np.meshgrid([-0.5, lattice.columns - 0.5], [-0.5, lattice.rows - 0.5])
    column, row = target.offsets(*lattice.coordinates(*corners))
    top, left = (math.ceil(each.min()) for each in (row, column))
    return Window(
        top, max(math.ceil(row.max()), top + 1), left, max(math.ceil(column.max()), left + 1)
    )


def _sampled(surface: Surface, lattice: Lattice, window: Window) -> np.ndarray:
    column, row = np.broadcast_arrays(*lattice.index_in(surface.lattice, *window.nodes()))
    return surface.sample_at(column.ravel(), row.ravel()).reshape(window.shape).astype(np.float32)


def _as_one(alike: list[Mosaic], cache: Cache) -> Mosaic:
    """On the first one's lattice."""
    target = alike[0].rasters[0].lattice
    rasters: list[Raster] = []
    places = []
    for mosaic in alike:
        surface = Surface(mosaic, cache)
        for raster in mosaic.rasters:
            window = _window_on(target, raster.lattice)
            lattice = target.regridded(window.left, window.top, (1, 1), window.shape)
            if mosaic is not alike[0]:
                raster = replace(raster, lattice=lattice, read=partial(_sampled, surface, lattice))
            rasters.append(raster)
            places.append((window.top, window.left))
    log.info(
        f"{rasters[0].name} and {len(rasters) - 1:,} more tiles form {len(alike):,} grids whose "
        f"nodes are not aligned with each other. At most {MOST_LATTICES} grids can be kept "
        "separate. The tiles were therefore resampled to the nodes of the first one by bicubic "
        "interpolation, which smooths them slightly."
    )
    return Mosaic(rasters, places)


def on_few_lattices(mosaics: list[Mosaic], cache: Cache) -> list[Mosaic]:
    """They come finest first, and so does the result."""
    families: list[list[Mosaic]] = []
    by_crs: dict[str, list[tuple[float, list[Mosaic]]]] = defaultdict(list)
    for mosaic in mosaics:
        lattice = mosaic.lattice
        side = math.sqrt(abs(np.linalg.det([lattice.across, lattice.down])))
        known = by_crs[lattice.crs.srs]
        if not known or not 1 / _ALIKE < side / known[-1][0] < _ALIKE:
            families.append([])
            known.append((side, families[-1]))
        known[-1][1].append(mosaic)
    found = {id(mosaic): mosaic for mosaic in mosaics}
    for family in sorted(families, key=len, reverse=True):
        if len(found) > MOST_LATTICES and len(family) > 1:
            found[id(family[0])] = _as_one(family, cache)
            for mosaic in family[1:]:
                del found[id(mosaic)]
    if len(found) > MOST_LATTICES:
        raise InputError(
            f"{mosaics[0].name} and the other grids have {len(found):,} different cell sizes or "
            f"CRSs; the limit is {MOST_LATTICES}. Merge similar grids first, for example with "
            "gdalwarp."
        )
    return list(found.values())
