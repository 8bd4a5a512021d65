"""Opens DEMs and their layers as a Terrain."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tcgrid.base import choices, memory
from tcgrid.base.arguments import choice, warn_unused
from tcgrid.base.errors import InputError, warn
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.signatures import public
from tcgrid.base.units import Length
from tcgrid.io.dems import ground_truth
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
                f"{raster.name} contains negative values. --density-grid needs absolute "
                "densities, not density contrasts."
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
    """Open DEMs, with any grids of water, ice and density.

    You can pass DEM files straight to ``correct``. Use this function to set the options below, or
    to read the DEMs only once for several calls.

    Parameters
    ----------
    dem
        A file, a folder, a pattern such as 'tiles/*.tif', a ``Dem``, an xarray DataArray or
        Dataset, or a list of these. At each place, the finest DEM that has a value is used.
    crs
        The coordinate reference system of DEMs that state none: anything that pyproj reads, or
        'local' for a local grid in metres. Give one, or a list with one for each DEM.
    units
        The height unit of DEMs that state none, such as 'm', 'ft', 'us-ft', 'dm' or 'fathom'. The
        default is metres. Give one, or a list with one for each DEM.
    nodata
        What to do with missing values: 'fill' fills them, and 'sea' treats them as sea.
    sea
        If True, heights below sea level are sea floor; if False, they are dry land.
    sea_mask
        A grid that is 0 where ground below sea level is dry land.
    lake_surface, lake_bed, ice_surface, ice_bed
        Grids of heights in metres. There is a lake, or ice, wherever its surface is above its bed.
        If you give only the surface or only the bed, the DEM is used as the other.
    density_grid
        A grid of the rock's density, in kg/m³ or g/cm³.
    nodata_value
        The stored number that marks a missing value. Give one, or a list with one for each DEM.
    positive
        For each DEM: 'down' if it contains depths, or 'up' if it contains heights. None or 'auto'
        leaves it as the file states.
    shift
        For each DEM: a length to add to its heights, in metres or as text with a unit. None or
        'auto' adds nothing.
    geoid
        For each DEM of ellipsoidal heights: a grid of geoid heights in metres, which is subtracted
        from it. None or 'auto' subtracts nothing.
    layer_units
        The height unit of the grids of lakes and ice that state none.

    Returns
    -------
    Terrain
        The terrain, to pass to ``correct`` and the other functions.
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
    with choices.collected() as made:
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
            warn(
                f"The heights in {rasters[0].name} were read as metres, because --dem-units "
                "applies only to the DEMs. Give the unit of this grid with --layer-units.",
                mgal=10,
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
    if (truth := ground_truth.current()) and truth.decisive:
        reopen["stations"] = truth.decisive
    terrain.reopen = reopen
    terrain.choices = tuple(made)
    return Terrain(terrain)


def reopened(arguments: Mapping[str, Any]) -> TerrainModel:
    """The terrain whose ``reopen`` these arguments are."""
    keywords = dict(arguments)
    points = keywords.pop("stations", None)
    with ground_truth.given_by(lambda _: points):
        return model_of(read_terrain(**keywords))


def as_model(terrain: TerrainSource) -> TerrainModel:
    if isinstance(terrain, TerrainModel):
        return terrain
    return model_of(terrain if isinstance(terrain, Terrain) else read_terrain(terrain))
