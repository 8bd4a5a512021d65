"""From what a user names as a DEM (files, folders, globs, archives, arrays) to rasters."""

import glob
import os
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcgrid.base.arguments import choice
from tcgrid.base.errors import InputError, count, log
from tcgrid.base.geodesy import is_local
from tcgrid.base.units import HEIGHT_UNITS
from tcgrid.io.dems import gdal, netcdf, textgrid
from tcgrid.io.dems.stored import StoredGrid, from_axes, settle_crs, to_raster
from tcgrid.model.dem import Dem
from tcgrid.model.terrain.raster import Raster, window_reader

_GRID_SUFFIXES = {
    ".tif", ".tiff", ".vrt", ".nc", ".nc4", ".grd", ".hgt", ".asc", ".dt0", ".dt1", ".dt2", ".dem",
    ".img", ".bil", ".flt", ".ers", ".gxf", ".xyz", ".gri", ".gpkg", ".bt", ".sdat", ".rst", ".jp2",
    ".bag", ".gtx", ".zip", ".gz",
}  # fmt: skip
_SIDECAR_SUFFIXES = {
    ".xml",
    ".prj",
    ".hdr",
    ".tfw",
    ".wld",
    ".ovr",
    ".msk",
    ".aux",
    ".stx",
    ".sgrd",
    ".rdc",
}
MOST_FILES = 100_000


def as_list(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _files(pattern: str, option: str) -> list[str]:
    """The files that a path, folder or glob names."""
    pattern = os.path.expanduser(pattern)
    if "://" in pattern:
        raise InputError(f"{option} {pattern}: tcgrid reads local files. Download it first.")
    if os.path.isdir(pattern) and not Path(pattern, "hdr.adf").exists():
        found = [
            path
            for path in Path(pattern).rglob("*")
            if not any(part[0] == "." for part in path.relative_to(pattern).parts)
        ]
        found = sorted(
            path
            for path in found
            if path.is_file() and path.suffix.lower() not in _SIDECAR_SUFFIXES
        )
        files = [str(path) for path in found if path.suffix.lower() in _GRID_SUFFIXES]
        if others := [
            path.name
            for path in found
            if path.suffix.lower() not in _GRID_SUFFIXES and f"{path}.ers" not in files
        ]:
            log.info(
                f"{pattern}: passed over {count(len(others), 'file')} not named like a grid "
                f"({', '.join(others[:3])})."
            )
    elif (
        os.path.exists(pattern)
        or os.path.isfile(pattern.rpartition("?")[0])
        or pattern.startswith(("NETCDF:", "HDF5:", "GPKG:"))
    ):
        files = [pattern]
    else:
        files = [
            path
            for path in sorted(glob.glob(pattern, recursive=True))
            if Path(path).suffix.lower() not in _SIDECAR_SUFFIXES
        ]
        files = [file for path in files for file in _files(path, option)]
    if not files:
        raise InputError(f"{option} {pattern}: no such file, or no grid in it. Check the path.")
    if len(files) > MOST_FILES:
        raise InputError(
            f"{option} {pattern} names {len(files):,} files; the limit is {MOST_FILES:,}. Give "
            "the tiles around the survey."
        )
    return files


def _open_file(path: str) -> list[StoredGrid]:
    name, variable, start = path, None, b""
    if not os.path.exists(path) and "?" in path:
        path, _, variable = path.rpartition("?")
    if os.path.isfile(path):
        try:
            with open(path, "rb") as file:
                start = file.read(4)
        except OSError as error:
            raise InputError(
                f"{name} cannot be opened ({error.strerror}). Check its permissions."
            ) from None
    grids: list[StoredGrid | None]
    if start == b"PK\x03\x04" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = [
                member
                for member in archive.namelist()
                if Path(member).suffix.lower() in _GRID_SUFFIXES
                and not Path(member).name.startswith(".")
            ]
        grids = [
            gdal.open_grid(f"/vsizip/{{{os.path.abspath(path)}}}/{member}", f"{name}/{member}")
            for member in members
        ]
    elif start[:2] == b"\x1f\x8b":
        grids = [gdal.open_grid(f"/vsigzip/{os.path.abspath(path)}", name)]
    else:
        grid = netcdf.open_grid(path, name, variable) if start[:3] in (b"CDF", b"\x89HD") else None
        if not grid and not path.lower().endswith((".xyz", ".gri")):
            grid = gdal.open_grid(path, name) or (
                gdal.open_grid(path + ".ers", name) if os.path.isfile(path + ".ers") else None
            )
        grids = [grid or (textgrid.open_grid(path, name) if start else None)]
    if not grids or not all(grids):
        raise InputError(
            f"{name} is not a grid that tcgrid can read, or it is damaged. Give a GeoTIFF, "
            "netCDF, HGT, GRAVSOFT or XYZ grid, or another format that GDAL reads. An HGT file "
            "must keep its name, such as N39E032.hgt."
        )
    return [
        replace(grid, files=tuple({path: 0, **dict.fromkeys(grid.files)})) for grid in grids if grid
    ]


def _open(source: Any, option: str) -> list[StoredGrid]:
    if isinstance(source, Dem):
        heights, x, y = (
            np.ma.filled(np.ma.asarray(source.heights, np.float32), np.nan),
            np.asarray(source.x),
            np.asarray(source.y),
        )
        if heights.shape != (y.size, x.size):
            raise InputError(
                f"Dem: heights has shape {heights.shape}, but y and x ask for {(y.size, x.size)}. "
                "Give heights[row, column]."
            )
        grid = from_axes("the Dem array", x, y, window_reader(heights), unit=1.0)
        return [replace(grid, crs=settle_crs(grid, source.crs, "crs"))]
    if hasattr(source, "dims") and hasattr(source, "attrs"):
        return [netcdf.from_data_array(source)]
    if isinstance(source, str | os.PathLike):
        return [grid for path in _files(os.fspath(source), option) for grid in _open_file(path)]
    raise InputError(
        f"A DEM must be a path, a tcgrid.Dem or an xarray DataArray, not {type(source).__name__}."
    )


def _spread(given: Any, groups: list[list[StoredGrid]], attribute: str, option: str) -> list[Any]:
    """An option's value for each grid. One value is for the grids that lack their own, or for all
    if none does."""
    values, grids = as_list(given), [grid for group in groups for grid in group]
    if len(values) > 1:
        if len(values) != len(groups):
            raise InputError(
                f"Give {option} once, or once for each --dem in order ('auto' keeps the file's "
                "own)."
            )
        return [
            None if value == "auto" else value
            for value, group in zip(values, groups, strict=True)
            for _ in group
        ]
    lacking = [
        getattr(grid, attribute) is None and not (attribute == "crs" and grid.in_degrees)
        for grid in grids
    ]
    if not values or values[0] == "auto":
        return [None] * len(grids)
    if 0 < sum(lacking) < len(grids) or (
        not any(lacking) and getattr(grids[0], attribute) is not None
    ):
        which = "the grids that declare none" if any(lacking) else "every grid, in place of its own"
        log.info(f"{option} was applied to {which}.")
    return [values[0] if lacks or not any(lacking) else None for lacks in lacking]


def open_rasters(
    sources: Sequence[Any],
    option: str,
    crs: Any = None,
    units: Any = None,
    are_heights: bool = True,
    fallback_crs: Any = None,
) -> list[Raster]:
    groups = [_open(source, option) for source in sources]
    grids = [grid for group in groups for grid in group]
    rasters, inferred, site = [], [], None
    for grid, given_crs, given_units in zip(
        grids,
        _spread(crs, groups, "crs", "--dem-crs"),
        _spread(units, groups, "unit", "--dem-units"),
        strict=True,
    ):
        settled = settle_crs(grid, given_crs, "--dem-crs")
        if settled and given_crs is None and grid.crs is None:
            inferred.append(grid.name)
        if settled is None and fallback_crs is not None:
            settled = fallback_crs
            log.info(f"{grid.name} has no CRS; the DEM's was used.")
        if settled is None:
            raise InputError(
                f"{grid.name} has no CRS, and its coordinates (from {grid.origin[0]:.8g}, "
                f"{grid.origin[1]:.8g}) are not plainly degrees. Give it with --dem-crs, such as "
                "EPSG:32636, or 'local' for a site grid in metres."
            )
        if is_local(settled):  # site grids share the first one's stand-in
            settled = site = site or settled
        rasters.append(
            to_raster(
                grid,
                settled,
                given_units and choice(given_units, HEIGHT_UNITS, "--dem-units"),
                are_heights,
            )
        )
    if inferred:
        more = f" and {len(inferred) - 1} more" if len(inferred) > 1 else ""
        log.info(
            f"{inferred[0]}{more}: no CRS in the file; its coordinates were taken as WGS84 "
            "longitude and latitude."
        )
    return rasters
