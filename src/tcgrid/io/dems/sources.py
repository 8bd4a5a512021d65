"""From what a user names as a DEM (files, folders, globs, archives, arrays) to stored grids."""

import contextlib
import glob
import os
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tcgrid.base import geodesy
from tcgrid.base.errors import InputError, count, log
from tcgrid.io import archives, truncated
from tcgrid.io.dems import gdal, geosoft, icgem, netcdf, textgrid
from tcgrid.io.dems.selection import selected
from tcgrid.io.dems.stored import StoredGrid, from_axes, settle_crs
from tcgrid.model.dem import Dem
from tcgrid.model.terrain.raster import window_reader

_GRID_SUFFIXES = {
    ".tif", ".tiff", ".vrt", ".nc", ".nc4", ".grd", ".hgt", ".asc", ".dt0", ".dt1", ".dt2", ".dem",
    ".img", ".bil", ".flt", ".ers", ".gxf", ".xyz", ".gri", ".gpkg", ".bt", ".sdat", ".rst", ".jp2",
    ".bag", ".gtx", ".gdf", ".zip", ".gz", ".bz2", ".xz", ".tar", ".tgz",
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
# As GDAL names one of a file's grids: the driver, the file, and the grid.
SUBDATASET = re.compile(r'((?:NETCDF|HDF5|GPKG):"?)((?<=")[^"]+|(?:[A-Za-z]:)?[^":]+)("?(?::.*)?)')
MOST_FILES = 100_000
_MOST_UNPACKED = 20e9  # bytes
# Formats that are not read, by their first bytes.
_OTHER_FORMATS = {
    b"LASF": (
        "a lidar point cloud, not a grid. Make a grid from its ground returns first, for example "
        "with PDAL's writers.gdal"
    ),
    b"!CBD": "a Geosoft database. Make a grid from it in Oasis montaj, and give that grid",
    b"\x00\x00\x27\x0a": (
        "a shapefile. Make a grid from its contours or points first, as with gdal_grid"
    ),
    b"\x0e\x03\x13\x01": "an HDF4 file, which tcgrid cannot read. Convert it with gdal_translate",
    b"msid": "a MrSID image, which tcgrid cannot read. Convert it with gdal_translate",
    b"%PDF": "a PDF. Give the DEM that it was made from",
}


def _check_number(files: int, pattern: str, option: str) -> None:
    if files > MOST_FILES:
        raise InputError(
            f"{option} {pattern} matches {files:,} files or more; the limit is {MOST_FILES:,}. "
            "Give only the tiles around the survey."
        )


def _files_under(top: str, option: str) -> list[Path]:
    """But for hidden ones and sidecars."""
    found, grids = [], 0
    for folder, inner, names in os.walk(top):
        inner[:] = [name for name in inner if name[0] != "."]
        endings = {name: os.path.splitext(name)[1].lower() for name in names if name[0] != "."}
        grids += sum(ending in _GRID_SUFFIXES for ending in endings.values())
        _check_number(grids, top, option)
        found += [Path(folder, name) for name in endings if endings[name] not in _SIDECAR_SUFFIXES]
    return sorted(filter(Path.is_file, found))


def _files(pattern: str, option: str) -> list[str]:
    """The files that a path, folder or glob names."""
    pattern = os.path.expanduser(pattern)
    if "://" in pattern:
        raise InputError(
            f"{option} {pattern}: tcgrid reads only local files. Download the file first."
        )
    if os.path.isdir(pattern) and not Path(pattern, "hdr.adf").exists():
        found = _files_under(pattern, option)
        files = [str(path) for path in found if path.suffix.lower() in _GRID_SUFFIXES]
        if others := [
            path.name
            for path in found
            if path.suffix.lower() not in _GRID_SUFFIXES and f"{path}.ers" not in files
        ]:
            log.info(
                f"{pattern}: skipped {count(len(others), 'file')} without the extension of a grid "
                f"format, such as {', '.join(others[:3])}."
            )
    elif (
        os.path.exists(pattern)
        or os.path.isfile(pattern.rpartition("?")[0])
        or SUBDATASET.fullmatch(pattern)
    ):
        files = [pattern]
    else:
        files = [
            path
            for path in sorted(glob.glob(pattern, recursive=True))
            if Path(path).suffix.lower() not in _SIDECAR_SUFFIXES
        ]
        _check_number(len(files), pattern, option)
        files = [file for path in files for file in _files(path, option)]
    if not files:
        raise InputError(f"{option} {pattern}: no such file, or no grid in it. Check the path.")
    _check_number(len(files), pattern, option)
    return files


def _first_bytes(path: str, name: str) -> bytes:
    if not os.path.isfile(path):
        return b""
    try:
        with open(path, "rb") as file:
            return file.read(512)
    except OSError as error:
        raise InputError(
            f"{name} cannot be opened ({error.strerror}). Check its permissions."
        ) from None


def _is_grid_name(member: str) -> bool:
    return Path(member).suffix.lower() in _GRID_SUFFIXES and not Path(member).name.startswith(".")


def _open_packed(path: str, name: str, option: str, start: bytes) -> list[StoredGrid]:
    """In place where GDAL can, and otherwise from an unpacked copy."""
    whole, inside = os.path.abspath(path), {}
    if start.startswith(b"PK") and zipfile.is_zipfile(path):
        with (
            contextlib.suppress(zipfile.BadZipFile, NotImplementedError),
            zipfile.ZipFile(path) as archive,
        ):
            members = filter(_is_grid_name, archive.namelist())
            inside = {f"{name}/{each}": f"/vsizip/{{{whole}}}/{each}" for each in members}
    elif start.startswith(b"\x1f\x8b"):
        inside = {name: f"/vsigzip/{whole}"}
    with contextlib.suppress(gdal.PictureError):
        grids = [gdal.open_grid(address, each) for each, address in inside.items()]
        if grids and all(grids):
            return selected([grid for grid in grids if grid], name, option)
    files = archives.unpacked(path, name, _MOST_UNPACKED)
    names = {
        str(file): f"{name}/{member}"
        for member, file in files.items()
        if len(files) == 1 or _is_grid_name(member)
    }
    opened = _open_all(names, name, option, nested=True)
    return [replace(grid, files=(), read=files.kept_for(grid.read)) for grid in opened]


def _open_file(path: str, name: str, option: str, nested: bool = False) -> list[StoredGrid]:
    variable = None
    if not os.path.exists(path) and "?" in path:
        path, _, variable = path.rpartition("?")
    start, grids = _first_bytes(path, name), []
    archives.refuse_unread(start, name, _OTHER_FORMATS)
    truncated.check_file(path, name)
    if archives.is_packed(start) and not nested and not path.lower().endswith(".hgt"):
        grids = _open_packed(path, name, option, start)
    elif path.lower().endswith(".grd") and geosoft.is_geosoft(start):
        grids = [geosoft.open_grid(path, name)]
    else:
        grid = netcdf.open_grid(path, name, variable) if start[:3] in (b"CDF", b"\x89HD") else None
        grid = grid or (icgem.open_grid(path, name, option) if start else None)
        if not grid and not path.lower().endswith((".xyz", ".gri")):
            grid = gdal.open_grid(path, name, variable) or (
                gdal.open_grid(path + ".ers", name) if os.path.isfile(path + ".ers") else None
            )
        grid = grid or (textgrid.open_grid(path, name) if start else None)
        grids = [grid] if grid else []
    if not grids:
        raise InputError(
            f"{name} is not a grid that tcgrid can read, or it is cut short or damaged. Give a "
            "GeoTIFF, netCDF, HGT, Geosoft, GRAVSOFT or XYZ grid, or another format that GDAL "
            "reads. An HGT file must keep its name, such as N39E032.hgt."
        )
    return [replace(grid, files=tuple({path: 0, **dict.fromkeys(grid.files)})) for grid in grids]


def _open_all(
    names: dict[str, str], whole: str, option: str, nested: bool = False
) -> list[StoredGrid]:
    """The grids in several files, given with their names for the user."""
    grids, pictures = [], []
    for path, name in names.items():
        try:
            grids += _open_file(path, name, option, nested)
        except gdal.PictureError as error:
            pictures.append((name, error))
    if pictures and not grids:
        raise InputError(str(pictures[0][1]))
    if pictures:
        log.info(
            f"{whole}: skipped {count(len(pictures), 'picture')}, because a picture contains no "
            f"heights. The first is {pictures[0][0]}."
        )
    return selected(grids, whole, option)


def open_source(source: Any, option: str) -> list[StoredGrid]:
    if isinstance(source, Dem):
        heights, x, y = (
            np.ma.filled(np.ma.asarray(source.heights, np.float32), np.nan),
            np.asarray(source.x),
            np.asarray(source.y),
        )
        if heights.shape != (y.size, x.size):
            raise InputError(
                f"Dem: heights has the shape {heights.shape}, but the lengths of y and x are "
                f"{(y.size, x.size)}. Give heights[row, column], with a row for each y and a "
                "column for each x."
            )
        unit = geodesy.vertical_unit(source.crs, "crs") or 1.0
        grid = from_axes(
            "the Dem array", x, y, window_reader(heights), unit=abs(unit), downwards=unit < 0
        )
        return [replace(grid, crs=settle_crs(grid, source.crs, "crs"))]
    if hasattr(source, "dims") and hasattr(source, "attrs"):
        return [netcdf.from_xarray(source)]
    if isinstance(source, str | os.PathLike):
        return _open_all(
            {path: path for path in _files(os.fspath(source), option)}, os.fspath(source), option
        )
    raise InputError(
        "A DEM must be a path, a tcgrid.Dem or an xarray DataArray or Dataset, not "
        f"{type(source).__name__}."
    )
