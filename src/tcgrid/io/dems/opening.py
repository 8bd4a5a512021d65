"""Opens DEMs and their layers as a Terrain."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tcgrid.base import memory
from tcgrid.base.arguments import choice, warn_unused
from tcgrid.base.errors import InputError, log
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.signatures import public
from tcgrid.base.units import Length
from tcgrid.io.dems.declared import Declared, as_list
from tcgrid.io.dems.settling import Systems, open_rasters
from tcgrid.io.dems.sources import SUBDATASET
from tcgrid.io.kinds import GridSource, TerrainSource
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.layers import Cover, Layers
from tcgrid.model.terrain.raster import Raster
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import Terrain, TerrainModel, chain, model_of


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
    """With a path that holds in another folder. A subdataset's name has its file inside it."""
    if isinstance(source, list | tuple):
        return list(map(_absolute, source))
    if not isinstance(source, str | os.PathLike) or source == "auto":
        return source
    if named := SUBDATASET.fullmatch(os.fspath(source)):
        return f"{named[1]}{os.path.abspath(named[2])}{named[3]}"
    return os.path.abspath(os.path.expanduser(source))


@public()
def read_terrain(
    dem: GridSource,
    *,
    crs: CrsLike | Sequence[CrsLike] | None = None,
    units: str | Sequence[str] | None = None,
    nodata: str = "fill",
    sea: bool = True,
    sea_mask: GridSource | None = None,
    lake_surface: GridSource | None = None,
    lake_bed: GridSource | None = None,
    ice_surface: GridSource | None = None,
    ice_bed: GridSource | None = None,
    density_grid: GridSource | None = None,
    nodata_value: float | str | Sequence[float | str | None] | None = None,
    positive: str | Sequence[str | None] | None = None,
    shift: Length | Sequence[Length | None] | None = None,
    geoid: GridSource | None = None,
    layer_units: str | None = None,
) -> Terrain:
    """Open DEMs, and any grids of water, ice and density.

    Parameters
    ----------
    dem
        A file, a folder, a glob, a ``Dem`` or an xarray DataArray or Dataset, or a list. Heights
        are in metres, and the finest valid data counts at each place.
    crs, units
        For DEMs that declare none: anything that pyproj reads, or 'local'; and a unit such as 'm',
        'ft', 'us-ft', 'dm' or 'fathom'. Give one, or a list with one for each DEM.
    nodata
        'fill' fills voids, and 'sea' takes them as sea.
    sea
        Whether heights below zero are sea floor.
    sea_mask
        A grid that is 0 where ground below zero is dry.
    lake_surface, lake_bed, ice_surface, ice_bed
        Grids of heights in metres. A lake or ice lies wherever its surface is above its bed. Give
        either or both; the DEM stands for the other.
    density_grid
        The rock's density, in kg/m³ or g/cm³.
    nodata_value
        A stored value that marks voids: one for all the DEMs, or a list with one for each.
    positive, shift, geoid
        One for each DEM, with None or 'auto' to say nothing: 'down' for depths, or 'up'; metres to
        add to its heights; and a grid of geoid heights in metres, to subtract from them.
    layer_units
        The unit of the grids of lakes and ice that declare none.
    """
    # The arguments with which a cluster's worker opens the same terrain. A journal stores their
    # hash, so their order must not change.
    reopen = {
        "dem": _absolute(dem),
        "crs": crs,
        "units": units,
        "nodata": nodata,
        "sea": sea,
        "sea_mask": _absolute(sea_mask),
        "lake_surface": _absolute(lake_surface),
        "lake_bed": _absolute(lake_bed),
        "ice_surface": _absolute(ice_surface),
        "ice_bed": _absolute(ice_bed),
        "density_grid": _absolute(density_grid),
        "nodata_value": nodata_value,
        "positive": positive,
        "shift": shift,
        "geoid": _absolute(geoid),
        "layer_units": layer_units,
    }
    if not as_list(dem):
        raise InputError("No DEM was given. Name one with --dem.")
    if sea_mask is not None and not sea:
        raise InputError("--sea-mask and --no-sea contradict each other. Give one of them.")
    if nodata_value is None and str(nodata).lstrip("-").replace(".", "", 1).isdigit():
        nodata, nodata_value = "fill", nodata
    cache, systems = Cache(memory.DEFAULT / 4), Systems()
    declared = Declared(crs, units, nodata_value, positive, shift, geoid)
    rasters = open_rasters(as_list(dem), "--dem", declared, systems=systems)
    surface = chain(rasters, cache, choice(nodata, ("fill", "sea"), "--nodata"), sea)
    systems.fallback = surface.lattice.crs
    scaled = any(
        each.provenance and each.provenance.unit != 1 and "--dem-units" in each.provenance.stated
        for each in rasters
    )

    def layer(source: Any, option: str, are_heights: bool = True) -> Surface | None:
        if not as_list(source):
            return None
        said = Declared(units=layer_units if are_heights else None)
        rasters = open_rasters(as_list(source), option, said, are_heights, systems)
        if (
            are_heights
            and scaled
            and not layer_units
            and (first := rasters[0].provenance)
            and first.unit == 1
        ):
            log.warning(
                f"--dem-units does not reach {rasters[0].name}, which was taken as metres. Give "
                "its unit with --layer-units."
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
    warn_unused(
        {"--layer-units": layer_units and not (layers.lake or layers.ice)},
        "with no grid of a lake or of ice",
    )
    terrain = TerrainModel(surface, layers, cache)
    terrain.reopen = reopen
    return Terrain(terrain)


def as_model(terrain: TerrainSource) -> TerrainModel:
    if isinstance(terrain, TerrainModel):
        return terrain
    return model_of(terrain if isinstance(terrain, Terrain) else read_terrain(terrain))
