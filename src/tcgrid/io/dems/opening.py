"""Opens DEMs and their layers as a Terrain."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from tcgrid.base.arguments import choice
from tcgrid.base.errors import InputError
from tcgrid.io.dems.sources import as_list, open_rasters
from tcgrid.io.kinds import TerrainSource
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.layers import Cover, Layers
from tcgrid.model.terrain.raster import Raster
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import (
    DEFAULT_MEMORY,
    Terrain,
    TerrainModel,
    chain,
    model_of,
)


def _in_kilograms(raster: Raster) -> Raster:
    def read(window: Window) -> np.ndarray:
        values = raster.read(window)
        if (values < 0).any():
            raise InputError(
                f"{raster.name} holds negative values. --density-grid takes whole densities, not "
                "contrasts."
            )
        return np.where(values < 20, values * 1000, values)

    return replace(raster, read=read)


def _absolute(source: Any) -> Any:
    if isinstance(source, list | tuple):
        return list(map(_absolute, source))
    return (
        os.path.abspath(os.path.expanduser(source))
        if isinstance(source, str | os.PathLike)
        else source
    )


def read_terrain(
    dem: Any,
    *,
    crs: Any = None,
    units: Any = None,
    nodata: str = "fill",
    sea: bool = True,
    sea_mask: Any = None,
    lake_surface: Any = None,
    lake_bed: Any = None,
    ice_surface: Any = None,
    ice_bed: Any = None,
    density_grid: Any = None,
) -> Terrain:
    """Open one DEM or a list of them: files, folders, globs, ``Dem`` arrays or xarray DataArrays.

    The finest valid data counts at each place. ``crs`` and ``units`` ('m', 'ft' or 'us-ft') are for
    DEMs that declare none. ``nodata`` is 'fill' or 'sea'. Heights below zero are sea floor unless
    ``sea`` is false or the grid ``sea_mask`` is 0 there. A lake or ice lies wherever its surface is
    above its bed; give a grid for either or both, and the DEM stands for the other.
    ``density_grid`` gives the rock's density.
    """
    arguments = dict(locals())
    if not as_list(dem):
        raise InputError("No DEM was given. Name one with --dem.")
    if sea_mask is not None and not sea:
        raise InputError("--sea-mask and --no-sea contradict each other. Give one of them.")
    cache = Cache(DEFAULT_MEMORY / 4)
    surface = chain(
        open_rasters(as_list(dem), "--dem", crs, units),
        cache,
        choice(nodata, ("fill", "sea"), "--nodata"),
        sea,
    )

    def layer(source: Any, option: str, are_heights: bool = True) -> Surface | None:
        if not as_list(source):
            return None
        rasters = open_rasters(
            as_list(source), option, are_heights=are_heights, fallback_crs=surface.lattice.crs
        )
        return chain(
            list(map(_in_kilograms, rasters)) if option == "--density-grid" else rasters, cache
        )

    def cover(top: Any, bed: Any, name: str) -> Cover | None:
        both = Cover(layer(top, f"--{name}-surface"), layer(bed, f"--{name}-bed"))
        return both if both.top or both.bed else None

    layers = Layers(
        sea,
        layer(sea_mask, "--sea-mask", False),
        cover(lake_surface, lake_bed, "lake"),
        cover(ice_surface, ice_bed, "ice"),
        layer(density_grid, "--density-grid", False),
    )
    terrain = TerrainModel(surface, layers, cache)
    terrain.reopen = {
        name: _absolute(value) if name not in ("crs", "units", "nodata") else value
        for name, value in arguments.items()
    }
    return Terrain(terrain)


def as_model(terrain: TerrainSource | TerrainModel) -> TerrainModel:
    if isinstance(terrain, TerrainModel):  # from the command, or from another workflow
        return terrain
    return model_of(terrain if isinstance(terrain, Terrain) else read_terrain(terrain))


def read_grid(source: Any, option: str, crs: Any = None) -> Surface:
    """A grid of anything but terrain, such as a geoid or an anomaly."""
    return chain(open_rasters(as_list(source), option, crs, are_heights=False), Cache(2e8))
