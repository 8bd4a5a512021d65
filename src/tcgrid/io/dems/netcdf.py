"""Grids in netCDF files and xarray DataArrays, placed by their coordinate variables.

GDAL trusts a range attribute that goes stale when a grid is cropped, so it is not used for these.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from tcgrid.base.errors import InputError, log
from tcgrid.io.dems.stored import StoredGrid, from_axes, unit_named
from tcgrid.model.terrain.lattice import Window

library_lock = threading.Lock()  # the netCDF library is not thread-safe
_HEIGHT_NAMES = ("z", "elevation", "height", "topography", "topo", "dem", "band1", "altitude")


def _is_x(name: str, attributes: Mapping[str, Any]) -> bool:
    return (
        name.lower().startswith(("lon", "x", "east"))
        or "east" in str(attributes.get("units", "")).lower()
    )


def _crs(attributes: Mapping[str, Any]) -> CRS | None:
    for key in ("crs_wkt", "spatial_ref", "crs", "proj4", "epsg"):
        try:
            return CRS.from_user_input(attributes[key])
        except (KeyError, CRSError):
            continue
    try:
        return CRS.from_cf(dict(attributes)) if "grid_mapping_name" in attributes else None
    except (KeyError, CRSError):
        return None


def _placed(
    name: str,
    axes: Sequence[tuple[str, np.ndarray, Mapping[str, Any]]],
    attributes: Mapping[str, Any],
    read: Callable[[slice, slice], np.ndarray],
    **known: Any,
) -> StoredGrid:
    """A grid from its two axes, each a name, values and attributes, in the order stored."""
    transposed = _is_x(axes[0][0], axes[0][2]) and not _is_x(axes[1][0], axes[1][2])
    (_, y, _), (x_name, x, x_attributes) = axes[::-1] if transposed else axes
    in_degrees = (
        x_name.lower().startswith("lon") or "degree" in str(x_attributes.get("units", "")).lower()
    )
    crs = _crs(attributes)
    if in_degrees:
        x = np.unwrap(x, period=360)
    elif unit_named(x_attributes.get("units")) == 1e3 and not (
        crs and "kilo" in crs.axis_info[0].unit_name
    ):
        x, y = x * 1e3, y * 1e3

    def read_window(window: Window) -> np.ndarray:
        down, across = slice(*window[:2]), slice(*window[2:])
        return read(across, down).T if transposed else read(down, across)

    grid = from_axes(
        name,
        x,
        y,
        read_window,
        crs=crs,
        in_degrees=in_degrees,
        unit=unit_named(attributes.get("units")),
        **known,
    )
    if str(attributes.get("positive", "")).lower() == "down":
        grid.scale, grid.offset = -grid.scale, -grid.offset
    return grid


def _choose(name: str, grids: list[str], wanted: str | None) -> str:
    if wanted in grids:
        return str(wanted)
    likely = grids if len(grids) == 1 else [grid for grid in grids if grid.lower() in _HEIGHT_NAMES]
    if wanted or len(likely) != 1:
        raise InputError(
            f"{name} holds the grids {', '.join(grids)}. Name one, as in '{name}?{grids[0]}'."
        )
    if len(grids) > 1:
        log.info(f"{name}: the grid '{likely[0]}' was used.")
    return likely[0]


def open_grid(path: str, name: str, wanted: str | None) -> StoredGrid | None:
    """The grid in a netCDF file, or None if it has no variable on two coordinate axes."""
    import netCDF4

    with library_lock:
        try:
            dataset = netCDF4.Dataset(path)
        except OSError:
            return None
        with dataset:
            dataset.set_auto_mask(False)
            variables = dataset.variables
            planes = [
                key
                for key, each in variables.items()
                if each.ndim >= 2 and np.prod(each.shape[:-2]) == 1
            ]
            grids = [key for key in planes if set(variables[key].dimensions[-2:]) <= set(variables)]
            if not grids:
                return None
            key = _choose(name, grids, wanted)
            variable = variables[key]
            own = vars(variable)
            mapping = variables.get(own.get("grid_mapping", ""))
            attributes = {**vars(dataset), **(vars(mapping) if mapping is not None else {}), **own}
            attributes["units"] = own.get("units")
            axes = [
                (axis, np.asarray(variables[axis][:]), vars(variables[axis]))
                for axis in variable.dimensions[-2:]
            ]
            leading, chunks = (0,) * (variable.ndim - 2), variable.chunking()
            default_fill = netCDF4.default_fillvals.get(variable.dtype.str[1:], np.nan)

    def read(down: slice, across: slice) -> np.ndarray:
        try:
            with library_lock, netCDF4.Dataset(path) as opened:
                opened.set_auto_maskandscale(False)
                return np.asarray(opened.variables[key][(*leading, down, across)])
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"{name} cannot be read ({error}). It may be cut short: copy or download it again."
            ) from None

    nodata = (
        *np.ravel(own.get("_FillValue", default_fill)).tolist(),
        *np.ravel(own.get("missing_value", [])).tolist(),
    )
    return _placed(
        name, axes, attributes, read, nodata=nodata, scale=float(own.get("scale_factor", 1)),
        offset=float(own.get("add_offset", 0)),
        block=tuple(chunks[-2:]) if isinstance(chunks, list) else (1, 1), files=(path,),
    )  # fmt: skip


def from_data_array(array: Any) -> StoredGrid:
    name, array = f"the DataArray {array.name or ''}".strip(), array.squeeze()
    if array.ndim != 2 or not set(array.dims) <= set(array.coords):
        raise InputError(
            f"{name} must have two dimensions with coordinates, such as latitude and longitude."
        )
    mapping = array.coords.get(array.attrs.get("grid_mapping", "spatial_ref"))
    attributes = {**(mapping.attrs if mapping is not None else {}), **array.attrs}
    axes = [(str(axis), array[axis].values, array[axis].attrs) for axis in array.dims]
    nodata = tuple(np.ravel(attributes.get("_FillValue", [])).tolist())
    return _placed(
        name, axes, attributes, lambda down, across: np.array(array[down, across]), nodata=nodata
    )
