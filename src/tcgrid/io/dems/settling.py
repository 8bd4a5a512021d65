"""Settles each stored grid's CRS, unit and datum, from its file and from what the user declares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy, units
from tcgrid.base.arguments import choice
from tcgrid.base.choices import Candidate, choose
from tcgrid.base.errors import InputError, listed, log
from tcgrid.io.dems.declared import OPTIONS, Declared, as_list, for_each_grid
from tcgrid.io.dems.sources import open_source
from tcgrid.io.dems.stored import StoredGrid, height_unit, middle, settle_crs, to_raster
from tcgrid.model.terrain.cache import Cache
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.raster import Raster
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import chain

_LARGEST_UNDULATION = 150.0


@dataclass
class Systems:
    """The CRSs of the grids that were opened together, so that later ones agree with them."""

    settled: list[CRS] = field(default_factory=list)
    replaced: list[tuple[CRS, CRS]] = field(default_factory=list)  # a DEM's own, and the user's
    fallback: CRS | None = None  # for a layer that has none

    def of(self, grid: StoredGrid, given: Any, option: str) -> CRS:
        if given is None and grid.crs is not None:
            given = next(
                (new for old, new in self.replaced if old == grid.crs and self.fallback), None
            )
            if given is not None:
                log.info(
                    f"{grid.name} states the same CRS as the DEM's file, so --dem-crs was applied "
                    "to it too."
                )
        crs = settle_crs(grid, given, option)
        if crs is None and self.fallback is not None:
            crs = self.fallback
            log.info(f"{grid.name} states no CRS, so the DEM's CRS was assumed.")
        if crs is None:
            raise InputError(
                f"{grid.name} has no CRS, and its coordinates (starting at {grid.origin[0]:.8g}, "
                f"{grid.origin[1]:.8g}) are not clearly in degrees. Give its coordinate reference "
                f"system, such as {option} EPSG:32636. For a local grid in metres, give {option} "
                "local."
            )
        if geodesy.is_local(crs):  # site grids share the first one's stand-in
            crs = next(filter(geodesy.is_local, self.settled), crs)
        crs = geodesy.pinned(crs, *middle(grid), self.settled)
        if not any(crs.srs == other.srs for other in self.settled):
            self.settled.append(crs)
            geodesy.tell_ballpark(crs, grid.name, option)
        if given is not None and grid.crs is not None and not self.fallback:
            self.replaced.append((grid.crs, crs))
        return crs


def _void(value: Any) -> float | None:
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"--dem-nodata: {value!r} is not a number. Give the no-data value as it is stored in "
            "the file, such as 0 or -999."
        ) from None


def _less_geoid(raster: Raster, geoid: Surface) -> Raster:
    def read(window: Window) -> np.ndarray:
        values, (lon, lat) = raster.read(window), raster.lattice.lonlat(*window.nodes())
        undulation = undulations(geoid, lon.ravel(), lat.ravel(), "--dem-geoid").reshape(lon.shape)
        if (np.isnan(undulation) & ~np.isnan(values)).any():
            raise InputError(
                f"--dem-geoid: {geoid.name} does not cover {raster.name}. Give a wider geoid grid."
            )
        return (values - undulation).astype(np.float32)

    return replace(raster, read=read, files=(*raster.files, *geoid.files))


def _as_heights(grid: StoredGrid, crs: CRS, said: Declared, option: str) -> Raster:
    named = "--dem-units" if option == "--dem" else "--layer-units"
    given_units = said.units and units.height_unit(said.units, named)
    positive = said.positive and choice(said.positive, ("up", "down"), "--dem-positive")
    unit = height_unit(grid, said.crs, given_units, positive, option == "--dem")
    if abs(unit) == 1 and not (given_units or grid.unit) and "f" in crs.axis_info[0].unit_name:
        in_feet = "the file states no unit for its heights, and has coordinates in feet"
        candidates = [
            Candidate(unit, "metres", f"{named} m", released=True),
            Candidate(unit * units.HEIGHT_UNITS["ft"], "feet", f"{named} ft", in_feet),
        ]
        unit = choose(f"the height unit of {grid.name}", candidates, lambda *_: math.inf) or unit
    shift = 0.0 if said.shift is None else units.length(said.shift, "--dem-shift")
    return to_raster(grid, crs, unit, _void(said.void), shift)


def open_rasters(
    sources: Sequence[Any],
    option: str,
    declared: Declared | None = None,
    are_heights: bool = True,
    systems: Systems | None = None,
) -> list[Raster]:
    systems, groups = systems or Systems(), [open_source(source, option) for source in sources]
    grids = [(number, grid) for number, group in enumerate(groups) for grid in group]
    rasters, inferred, geoids = [], [], {}
    for (number, grid), said in zip(
        grids, for_each_grid(declared or Declared(), groups), strict=True
    ):
        crs = systems.of(grid, said.crs, "--dem-crs")
        if (
            said.crs is None
            and grid.crs is None
            and crs is geodesy.WGS84
            and crs is not systems.fallback
        ):
            inferred.append(grid.name)
        raster = _as_heights(grid, crs, said, option) if are_heights else to_raster(grid, crs, None)
        if said.geoid is not None:
            if number not in geoids:
                geoids[number] = read_geoid(said.geoid, "--dem-geoid")
            raster = _less_geoid(raster, geoids[number])
        stated = frozenset(OPTIONS[name] for name, value in vars(said).items() if value is not None)
        assert raster.provenance
        rasters.append(
            replace(raster, provenance=replace(raster.provenance, source=number, stated=stated))
        )
    if inferred:
        log.info(
            f"{listed(inferred)}: the file states no CRS. Its coordinates were assumed to be "
            "WGS84 longitude and latitude."
        )
    return rasters


def read_grid(source: Any, option: str, crs: Any = None) -> Surface:
    """A grid of anything but heights, such as an anomaly."""
    return chain(
        open_rasters(as_list(source), option, Declared(crs), are_heights=False), Cache(2e8)
    )


def read_geoid(source: Any, option: str) -> Surface:
    return chain(open_rasters(as_list(source), option), Cache(2e8))


def undulations(geoid: Surface, lon: np.ndarray, lat: np.ndarray, option: str) -> np.ndarray:
    values = geoid.owners(lon, lat)[0]
    if np.nanmax(np.abs(values), initial=-math.inf) > _LARGEST_UNDULATION:
        raise InputError(
            f"{option}: {geoid.name} contains values beyond ±{_LARGEST_UNDULATION:.0f} m, so it "
            "is not a geoid. Give a grid of geoid heights in metres."
        )
    return values
