"""The named bands of a grid file, such as one that tcgrid wrote."""

import os
import warnings
from typing import Any

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from tcgrid.io import netcdf_files


def _names_in(path: str) -> list[str]:
    suffix = os.path.splitext(path)[1].lower()
    if suffix in (".nc", ".grd"):
        with netcdf_files.reading(path) as file:
            axes = set(file.variables)
            return [
                name
                for name, each in file.variables.items()
                if each.ndim == 2 and set(each.dimensions) <= axes
            ]
    if suffix in (".tif", ".tiff"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path) as file:
                return list(file.descriptions) if all(file.descriptions) else []
    return []


def named_bands(source: Any) -> dict[str, str]:
    """The source that opens each band of a GeoTIFF or netCDF file, by the band's name.

    It is empty unless the source is one file with several bands.
    """
    if not (isinstance(source, str | os.PathLike) and os.path.isfile(source)):
        return {}
    path = os.fspath(source)
    try:
        names = _names_in(path)
    except (OSError, RasterioError):  # it has another format, or its reader will report the fault
        return {}
    return {name: f"{path}?{name}" for name in names} if len(names) > 1 else {}
