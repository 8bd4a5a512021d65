"""Grids in netCDF files and xarray DataArrays, placed by their coordinate variables.

GDAL trusts a range attribute that goes stale when a grid is cropped, so it is not used for these.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from tcgrid.base.errors import InputError, log
from tcgrid.base.units import gravity_named, unit_named
from tcgrid.io import netcdf_files
from tcgrid.io.dems import chunked
from tcgrid.io.dems.stored import StoredGrid, from_axes
from tcgrid.model.terrain.lattice import Window

_RANGES = "valid_range", "valid_min", "valid_max"
_FILLS = "_FillValue", "missing_value", "nodata", "nodatavals", "fill_value"
_OF_VALUES = *_RANGES, *_FILLS, "units", "scale_factor", "add_offset", "_Unsigned"
_HEIGHT_NAMES = ("z", "elevation", "height", "topography", "topo", "dem", "band1", "altitude")


def _is_x(name: str, attributes: Mapping[str, Any]) -> bool:
    return (
        name.lower().startswith(("lon", "x", "east"))
        or "east" in str(attributes.get("units", "")).lower()
    )


def crs_in(attributes: Mapping[str, Any]) -> CRS | None:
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
    kind: np.dtype,
    **known: Any,
) -> StoredGrid:
    """A grid from its two axes, each a name, values and attributes, in the order stored."""
    transposed = _is_x(axes[0][0], axes[0][2]) and not _is_x(axes[1][0], axes[1][2])
    (_, y, _), (x_name, x, x_attributes) = axes[::-1] if transposed else axes
    in_degrees = (
        x_name.lower().startswith("lon") or "degree" in str(x_attributes.get("units", "")).lower()
    )
    crs = crs_in(attributes)
    if in_degrees:
        x = np.unwrap(x, period=360)
    elif unit_named(x_attributes.get("units")) == 1e3 and not (
        crs and "kilo" in crs.axis_info[0].unit_name
    ):
        x, y = x * 1e3, y * 1e3

    unsigned = kind.kind == "i" and str(attributes.get("_Unsigned", "")).lower() == "true"
    meant = np.dtype(f"u{kind.itemsize}") if unsigned else kind

    def read_window(window: Window) -> np.ndarray:
        down, across = slice(*window[:2]), slice(*window[2:])
        values = read(across, down).T if transposed else read(down, across)
        return values.astype(meant, copy=False)

    def stored(*keys: str) -> list[float]:
        """These attributes' numbers, which share the sign convention of the values."""
        values = [np.ravel(attributes[key]) for key in keys if attributes.get(key) is not None]
        found = [float(each) for part in values if part.dtype.kind in "iuf" for each in part]
        return [each % 256**kind.itemsize if meant != kind and each < 0 else each for each in found]

    scale, offset = (
        float(np.ravel(attributes.get(key, usual))[0])
        for key, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    low, high = (
        (stored("valid_range") + [-np.inf, np.inf])[:2]
        if len(stored("valid_range")) != 1
        else (-np.inf, np.inf)
    )
    valid = np.array([*(stored("valid_min") or [low])[:1], *(stored("valid_max") or [high])[:1]])
    ranges = [np.asarray(attributes[key]) for key in _RANGES if key in attributes]
    if kind.kind in "iu" and scale and any(each.dtype.kind == "f" for each in ranges):
        valid = np.sort((valid - offset) / scale)  # written for the unpacked values
    return from_axes(
        name, x, y, read_window, crs=crs, in_degrees=in_degrees, scale=scale, offset=offset,
        is_gravity=bool(gravity_named(str(attributes.get("units", "")))),
        unit=unit_named(attributes.get("units")), nodata=tuple(stored(*_FILLS)),
        valid=tuple(valid.tolist()),
        downwards=str(attributes.get("positive", "")).lower() == "down", **known,
    )  # fmt: skip


def _choose(name: str, grids: list[str], wanted: str | None) -> str:
    if wanted in grids:
        return str(wanted)
    likely = grids if len(grids) == 1 else [grid for grid in grids if grid.lower() in _HEIGHT_NAMES]
    if wanted or len(likely) != 1:
        example = f"dataset[{grids[0]!r}]" if name == "the Dataset" else f"'{name}?{grids[0]}'"
        raise InputError(
            f"{name} contains several grids: {', '.join(grids)}. Name the one to use, as in "
            f"{example}."
        )
    if len(grids) > 1:
        log.info(f"{name} contains several grids. The one named '{likely[0]}' was used.")
    return likely[0]


def open_grid(path: str, name: str, wanted: str | None) -> StoredGrid | None:
    """The grid in a netCDF file, or None if it has no variable on two coordinate axes."""
    import netCDF4

    with contextlib.ExitStack() as stack:
        try:
            dataset = stack.enter_context(netcdf_files.reading(path))
        except OSError:
            return None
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
        shared = {**vars(dataset), **(vars(mapping) if mapping is not None else {})}
        attributes = {each: shared[each] for each in shared if each not in _OF_VALUES} | own
        axes = [
            (axis, np.asarray(variables[axis][:]), vars(variables[axis]))
            for axis in variable.dimensions[-2:]
        ]
        leading, chunks = (0,) * (variable.ndim - 2), variable.chunking()
        kind = np.dtype(variable.dtype)
        if "_Unsigned" not in own:
            attributes.setdefault("_FillValue", netCDF4.default_fillvals.get(kind.str[1:]))

    def read(down: slice, across: slice) -> np.ndarray:
        try:
            with netcdf_files.reading(path) as opened:
                opened.set_auto_maskandscale(False)
                return np.asarray(opened.variables[key][(*leading, down, across)])
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"{name} cannot be read ({error}). It may be cut short: copy or download it again."
            ) from None

    return _placed(
        name, axes, attributes, read, kind, label=own.get("standard_name") or key,
        block=tuple(chunks[-2:]) if isinstance(chunks, list) else (1, 1), files=(path,),
    )  # fmt: skip


def from_xarray(source: Any) -> StoredGrid:
    """From a DataArray, or the grid in a Dataset; decoded or not."""
    array, shared = source, {}
    if hasattr(source, "data_vars"):
        grids = [str(key) for key, each in source.data_vars.items() if each.squeeze().ndim >= 2]
        if not grids:
            raise InputError(
                "The Dataset contains no grid. Give a Dataset that has a variable with two "
                "dimensions."
            )
        array = source[_choose("the Dataset", grids, None)]
        shared = {key: value for key, value in source.attrs.items() if key not in _OF_VALUES}
    name, array = f"the DataArray {array.name or ''}".strip(), array.squeeze()
    if array.ndim == 3 and "band" in array.dims:
        log.info(f"{name} has {array.sizes['band']} bands. Only the first band was used.")
        array = array.isel(band=0)
    if array.ndim != 2 or not set(array.dims) <= set(array.coords):
        raise InputError(
            f"{name} must have two dimensions with coordinates, such as latitude and longitude."
        )
    others = getattr(source, "variables", None) or array.coords
    named = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping")
    mappings = [
        each.attrs
        for key, each in others.items()
        if key == named or {"crs_wkt", "spatial_ref"} & set(each.attrs)
    ]
    attributes = {**shared, **(mappings[0] if mappings else {}), **array.attrs}
    scale, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    for key in set(_RANGES) & set(attributes):  # xarray unpacks the values, and not their range
        if np.asarray(attributes[key]).dtype.kind in "iu":
            attributes[key] = np.asarray(attributes[key]) * scale + offset
    axes = [(str(axis), array[axis].values, array[axis].attrs) for axis in array.dims]
    return _placed(
        name, axes, attributes, chunked.window_reader(array), array.dtype,
        label=str(attributes.get("standard_name") or array.name or ""),
    )  # fmt: skip
