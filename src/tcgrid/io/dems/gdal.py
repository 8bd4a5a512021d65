"""Grids that GDAL reads."""

import os
import re
import threading
import warnings
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from tcgrid.base.errors import InputError, log
from tcgrid.base.units import gravity_named, unit_named
from tcgrid.io import truncated
from tcgrid.io.dems import unmarked
from tcgrid.io.dems.stored import StoredGrid, check_size
from tcgrid.model.terrain.lattice import Window

# These must be parsed from the start to reach any row, so they are read once and kept.
_SEQUENTIAL = {"AAIGrid", "GRASSASCIIGrid", "GSAG", "GXF", "USGSDEM", "ZMap", "PNG", "ISG"}
# tcgrid also reads these itself, so they must be unpacked from an archive.
_READ_AS_FILES = {"GXF", "netCDF", "GRASSASCIIGrid"}


class PictureError(InputError):
    """In a folder or an archive, such a file is passed over."""


def _turned(path: str, transform: Any) -> Any:
    """A GXF grid's transform with its rotation, which GDAL leaves out."""
    if not os.path.isfile(path) or transform.b or transform.d:
        return transform
    with open(path, errors="replace") as file:
        header = file.read(1 << 16).upper().partition("#GRID")[0]
    found = dict(
        re.findall(
            r"^#(ROTATION|XORIGIN|YORIGIN)\s+([-+]?[\d.]+(?:E[-+]?\d+)?)", header, re.MULTILINE
        )
    )
    angle, x, y = (float(found.get(key, 0)) for key in ("ROTATION", "XORIGIN", "YORIGIN"))
    turn, plain = (
        np.reshape(tuple(each), (3, 3))
        for each in (rasterio.Affine.rotation(angle, (x, y)), transform)
    )
    return rasterio.Affine(*(turn @ plain).ravel()[:6].tolist())


def open_grid(path: str, name: str, wanted: str | None = None) -> StoredGrid | None:
    """A raster's band of that name, or else its first. None if GDAL does not take the file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path) as dataset:
                return (
                    None
                    if dataset.driver == "XYZ"
                    or (dataset.driver in _READ_AS_FILES and path.startswith("/vsi"))
                    else _describe(dataset, path, name, wanted)
                )
    except RasterioError:
        return None


def _describe(dataset: Any, path: str, name: str, wanted: str | None) -> StoredGrid:
    if dataset.count == 0:
        raise InputError(
            f"{name} contains several grids. Give one of them with --dem: "
            f"{', '.join(dataset.subdatasets[:8])}"
        )
    if ColorInterp.red in dataset.colorinterp or "complex" in dataset.dtypes[0]:
        raise PictureError(
            f"{name} is a picture, not a grid of heights. Give the DEM that it was made from."
        )
    if dataset.transform.is_identity:
        raise InputError(
            f"{name} has no georeferencing, so its position is unknown. Georeference it, or put "
            "its world file in the same folder."
        )
    truncated.check_dataset(dataset, name)
    is_named = wanted is not None and wanted in dataset.descriptions
    band = dataset.descriptions.index(wanted) if is_named else 0  # GDAL counts from 1
    if not is_named and dataset.count > 1 + (ColorInterp.alpha in dataset.colorinterp):
        log.info(f"{name} has {dataset.count} bands. Only the first band was used.")
    crs = CRS.from_wkt(dataset.crs.to_wkt()) if dataset.crs else None
    tags = {key.lower(): value for key, value in dataset.tags(band + 1).items()}
    unit_name = dataset.units[band] or tags.get("units") or tags.get("unit")
    unit = unit_named(unit_name)
    alpha = (
        dataset.colorinterp.index(ColorInterp.alpha) + 1
        if ColorInterp.alpha in dataset.colorinterp
        else 0
    )
    if crs and crs.is_engineering:
        crs = None
    masked = MaskFlags.per_dataset in dataset.mask_flag_enums[band]
    whole = Window(0, dataset.height, 0, dataset.width)
    keep_whole = dataset.driver in _SEQUENTIAL
    if keep_whole:
        check_size(name, *whole.shape)
    nodata = dataset.nodata
    sources = unmarked.vrt_sources(path) if dataset.driver == "VRT" and nodata is None else None
    if sources is not None and unmarked.leaves_gaps(sources, whole.shape):
        log.info(
            f"{name} has no tile for a part of its area. That part is treated as missing, and not "
            "as 0 m. If a tile was left out by mistake, build the VRT again."
        )
    nulls = unmarked.grass_nulls(path, whole.shape) if dataset.driver == "GRASSASCIIGrid" else None
    kept: list[np.ndarray] = []
    lock = threading.Lock()

    def from_file(window: Window) -> np.ndarray:
        # A handle for each read is safe across threads, and closing it empties GDAL's block cache.
        try:
            with rasterio.open(path) as opened:
                part = window[:2], window[2:]
                values = opened.read(band + 1, window=part)
                if sources is not None and (gaps := unmarked.vrt_gaps(sources, window)).any():
                    values = np.where(gaps, np.nan, values)
                if nulls is not None:
                    values = np.where(nulls[window.within(whole)], np.nan, values)
                if alpha:  # GDAL takes it for a mask only in a picture
                    values = np.where(opened.read(alpha, window=part) > 0, values, np.nan)
                return (
                    np.where(opened.read_masks(band + 1, window=part), values, np.nan)
                    if masked
                    else values
                )
        except RasterioError as error:
            raise InputError(
                f"{name} cannot be read ({error.__cause__ or error}). It may be cut short: copy "
                "or download it again."
            ) from None

    def from_memory(window: Window) -> np.ndarray:
        with lock:
            if not kept:
                kept.append(from_file(whole))
        return kept[0][window.within(whole)].copy()

    t = _turned(path, dataset.transform) if dataset.driver == "GXF" else dataset.transform
    return StoredGrid(
        name, whole.shape, (t.c + (t.a + t.b) / 2, t.f + (t.d + t.e) / 2), (t.a, t.d), (t.b, t.e),
        from_memory if keep_whole else from_file, crs,
        nodata=() if nodata is None else (nodata,), scale=dataset.scales[band],
        offset=dataset.offsets[band], unit=unit,
        downwards=tags.get("positive", "").lower() == "down",
        is_gravity=bool(gravity_named(unit_name or "")),
        label=tags.get("standard_name") or dataset.descriptions[band] or "",
        block=dataset.block_shapes[band],
        files=tuple(file for file in dataset.files if not file.startswith("/vsi")),
    )  # fmt: skip
