"""Writes a grid as GeoTIFF or netCDF, window by window."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError

from tcgrid._version import __version__
from tcgrid.base import geodesy, parallel
from tcgrid.base.errors import InputError
from tcgrid.io import netcdf_files
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.targets import atomic, check_target
from tcgrid.model.terrain.lattice import Lattice, Window

Bands = Mapping[str, str]  # their units, by name
Windows = Iterable[tuple[Window, np.ndarray]]  # as [band, row, column], or without the first
_NETCDF = (".nc", ".grd")


def check_grid_target(
    path: FilePath, inputs: Iterable[str], lattice: Lattice, option: str = "-o"
) -> None:
    check_target(path, inputs, option)
    suffix = Path(path).suffix.lower()
    if suffix not in (".tif", ".tiff", *_NETCDF):
        raise InputError(
            f"{option} {path}: grids are written as GeoTIFF or netCDF. Give a name that ends in "
            ".tif or .nc."
        )
    if suffix in _NETCDF and (lattice.across[1] or lattice.down[0]):
        raise InputError(
            f"{option} {path}: netCDF cannot store a rotated grid. Write a .tif file instead."
        )


def _geotiff(path: Path, lattice: Lattice, bands: Bands, windows: Windows) -> None:
    (x, y), (xu, yu), (xv, yv) = lattice.coordinates(-0.5, -0.5), lattice.across, lattice.down
    with rasterio.open(
        path, "w", "GTiff", lattice.columns, lattice.rows, len(bands),
        None if geodesy.is_local(lattice.crs) else lattice.crs.to_wkt(),
        rasterio.Affine(xu, xv, float(x), yu, yv, float(y)),
        "float32", np.nan,
        tiled=True, compress="deflate", predictor=3, zlevel=1, bigtiff="if_safer",
        num_threads=parallel.thread_count(),
    ) as file:  # fmt: skip
        file.descriptions, file.units = list(bands), list(bands.values())
        file.update_tags(TIFFTAG_SOFTWARE=f"tcgrid {__version__}")
        for window, values in windows:
            file.write(
                values.astype(np.float32).reshape(-1, *window.shape),
                window=(window[:2], window[2:]),
            )


def axis_attributes(lattice: Lattice, axis: str) -> dict[str, str]:
    """The CF attributes by which GDAL and GMT recognise the axis 'x' or 'y'.

    pyproj's are not used for a projection, since they are wrong if an axis points west or south.
    """
    if lattice.turn:
        return {each["axis"].lower(): each for each in lattice.crs.cs_to_cf()}.get(axis, {})
    metres = lattice.crs.axis_info[0].unit_conversion_factor
    return {
        "axis": axis.upper(),
        "long_name": f"{axis} coordinate of projection",
        "standard_name": f"projection_{axis}_coordinate",
        "units": "metre" if metres == 1 else f"{metres} metre",
    }


def _set_attributes(owner: Any, attributes: Mapping[str, Any]) -> None:
    """Text is given as bytes. Otherwise a sign such as ° makes it NC_STRING, which stops GMT."""
    for name, value in attributes.items():
        owner.setncattr(name, value.encode() if isinstance(value, str) else value)


def _extremes(values: np.ndarray) -> np.ndarray:
    """The least and the greatest value. They are NaN only if all the values are."""
    return np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])


def _netcdf(path: Path, lattice: Lattice, bands: Bands, windows: Windows) -> None:
    names = ("lat", "lon") if lattice.turn else ("y", "x")
    nodes = (
        lattice.coordinates(0, np.arange(lattice.rows))[1],
        lattice.coordinates(np.arange(lattice.columns), 0)[0],
    )
    with netcdf_files.creating(path) as file:
        file.setncatts({"Conventions": "CF-1.8", "source": f"tcgrid {__version__}"})
        for axis, label, coordinates in zip("yx", names, nodes, strict=True):
            file.createDimension(label, len(coordinates))
            coordinate = file.createVariable(label, "f8", (label,))
            coordinate[:] = coordinates
            _set_attributes(coordinate, axis_attributes(lattice, axis))
            # A range that ends at the outer nodes tells GMT that the registration is gridline.
            coordinate.actual_range = _extremes(coordinates)
        chunks = min(lattice.rows, 256), min(lattice.columns, 256)
        placed = not geodesy.is_local(lattice.crs)
        for name, units in bands.items():
            variable = file.createVariable(
                name, "f4", names, compression="zlib", complevel=1, chunksizes=chunks,
                fill_value=np.float32("nan"),
            )  # fmt: skip
            mapping = {"grid_mapping": "crs", "coordinates": "crs"} if placed else {}
            _set_attributes(variable, {"units": units} | mapping)
        if placed:
            described = {**lattice.crs.to_cf(), "spatial_ref": lattice.crs.to_wkt()}
            _set_attributes(file.createVariable("crs", "i4"), described)
        extremes: dict[str, list[np.ndarray]] = {name: [] for name in bands}
        for window, values in windows:
            for name, plane in zip(bands, values.reshape(-1, *window.shape), strict=True):
                file[name][window.top : window.bottom, window.left : window.right] = plane
                extremes[name].append(_extremes(plane))
        for name, of_windows in extremes.items():
            file[name].actual_range = _extremes(np.array(of_windows, np.float32))


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values, np.float32).data)


def _read_back(path: Path, bands: Bands, windows: Iterable[Window]) -> Iterator[np.ndarray]:
    if path.suffix.lower() in _NETCDF:
        with netcdf_files.reading(path) as file:
            file.set_auto_maskandscale(False)
            for top, bottom, left, right in windows:
                yield np.array([file[name][top:bottom, left:right] for name in bands])
    else:
        for window in windows:
            with rasterio.open(path) as file:  # closing it empties GDAL's cache
                yield file.read(window=(window[:2], window[2:]))


def write_grid(path: FilePath, lattice: Lattice, bands: Bands, windows: Windows) -> None:
    """The windows must be ready: they are not computed while the file is open.

    GDAL's threads lose their errors, so the file counts as written only once it has been read back.
    """
    sums: dict[Window, int] = {}

    def summed() -> Windows:
        for window, values in windows:
            sums[window] = _checksum(values)
            yield window, values

    with atomic(path) as temporary:
        try:
            (_netcdf if temporary.suffix.lower() in _NETCDF else _geotiff)(
                temporary, lattice, bands, summed()
            )
            if list(map(_checksum, _read_back(temporary, bands, sums))) != list(sums.values()):
                raise OSError("the written file failed its check when it was read back")
        except (RasterioError, RuntimeError, OSError) as error:
            raise OSError(str(error)) from None
