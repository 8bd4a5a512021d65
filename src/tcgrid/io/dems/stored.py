"""Turns a grid's stored values into metres, and settles its CRS. Every DEM reader ends here."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.base.constants import FOOT, US_FOOT
from tcgrid.base.errors import InputError, log
from tcgrid.base.units import HEIGHT_UNITS
from tcgrid.kernels.layout import PAGE
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.raster import Raster

# Values that mark voids in files that do not declare them. Anything beyond _NOT_A_HEIGHT is a void
# too.
_VOID_MARKS = (-9999, -32767, -32768, 32767, -99999, -999999)
_NOT_A_HEIGHT = 30000.0
MOST_NODES_IN_MEMORY = 2**31  # for formats that cannot be read by windows


@dataclass
class StoredGrid:
    """A grid as its file holds it. ``origin`` is the first node, and ``read`` gives stored
    values."""

    name: str
    shape: tuple[int, int]
    origin: tuple[float, float]
    across: tuple[float, float]
    down: tuple[float, float]
    read: Callable[[Window], np.ndarray]
    crs: CRS | None = None
    in_degrees: bool = False  # the file says so, without giving a CRS
    nodata: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0
    unit: float | None = None  # metres, where the file declares it
    block: tuple[int, int] = (PAGE, PAGE)
    files: tuple[str, ...] = ()


def unit_named(name: str | None) -> float | None:
    """The metres in a height unit as files spell it."""
    name = (name or "").lower().replace("_", " ").replace("-", " ").strip()
    if any(word in name for word in ("ft", "foot", "feet")):
        return US_FOOT if "us" in name or "survey" in name else FOOT
    for metres, words in (
        (1.0, ("m", "meter", "metre")),
        (1e3, ("km", "kilometer", "kilometre")),
        (0.01, ("cm",)),
        (0.1, ("dm",)),
    ):
        if name.removesuffix("s") in words:
            return metres
    return None


def check_size(name: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_NODES_IN_MEMORY:
        raise InputError(
            f"{name} has {rows:,} x {columns:,} nodes; the limit for this format is "
            f"{MOST_NODES_IN_MEMORY:,}. Check its header, or convert it to a tiled GeoTIFF."
        )


def from_axes(
    name: str, x: np.ndarray, y: np.ndarray, read: Callable[[Window], np.ndarray], **known: Any
) -> StoredGrid:
    """A grid whose nodes lie at evenly spaced coordinates."""
    steps = []
    for label, axis in (("x", x), ("y", y)):
        if axis.ndim != 1 or len(axis) < 2 or not np.isfinite(axis).all():
            raise InputError(
                f"{name}: its {label} coordinates must be a list of at least two numbers. Check "
                "the grid."
            )
        rounding = 2 * float(np.spacing(np.abs(axis).max()))
        step = (float(axis[-1]) - float(axis[0])) / (len(axis) - 1)
        if (
            step == 0
            or np.abs(axis - (axis[0] + step * np.arange(len(axis)))).max()
            > 0.05 * abs(step) + rounding
        ):
            raise InputError(
                f"{name}: its {label} coordinates are not evenly spaced. Resample it to a regular "
                "grid."
            )
        steps.append(step)
    return StoredGrid(
        name,
        (len(y), len(x)),
        (float(x[0]), float(y[0])),
        (steps[0], 0.0),
        (0.0, steps[1]),
        read,
        **known,
    )


def _corners(grid: StoredGrid) -> np.ndarray:
    steps = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * (grid.shape[1] - 1, grid.shape[0] - 1)
    return grid.origin + steps @ np.array([grid.across, grid.down])


def _fits_degrees(grid: StoredGrid) -> bool:
    x, y = _corners(grid).T
    return bool(x.min() >= -361 and x.max() <= 541 and np.abs(y).max() <= 90.01 + abs(grid.down[1]))


def settle_crs(grid: StoredGrid, given: Any, option: str) -> CRS | None:
    """The CRS that the user gave, or the file's, or WGS84 where that is plain; None if it must be
    asked for."""
    if isinstance(given, str) and given.lower() == "local":
        return geodesy.local_crs(*_corners(grid).mean(axis=0))
    if given is None and grid.crs is None:
        cell = max(map(abs, (*grid.across, *grid.down)))
        plain = grid.in_degrees or cell < 0.2 or np.ptp(_corners(grid), axis=0).min() > 170
        return geodesy.WGS84 if plain and _fits_degrees(grid) else None
    crs = geodesy.parse_crs(
        grid.crs if given is None else given, grid.name if given is None else option
    )
    if (
        crs.is_geographic
        and crs.axis_info[0].unit_name.startswith("degree")
        and not _fits_degrees(grid)
    ):
        raise InputError(
            f"{grid.name}: its coordinates (from {grid.origin[0]:.8g}, {grid.origin[1]:.8g}) are "
            f"not degrees, but its CRS is {crs.name}. Give the right one with {option}."
        )
    return crs


def to_raster(grid: StoredGrid, crs: CRS, units: str | None, are_heights: bool = True) -> Raster:
    """``units`` overrides the file's own."""
    if min(grid.shape) < 2 or grid.across[0] * grid.down[1] == grid.across[1] * grid.down[0]:
        raise InputError(
            f"{grid.name} has {grid.shape[0]} x {grid.shape[1]} nodes or cells of no size. Give a "
            "real grid."
        )
    unit = HEIGHT_UNITS[units] if units else grid.unit or 1.0
    if are_heights and not units and grid.unit is None and "f" in crs.axis_info[0].unit_name:
        log.warning(
            f"{grid.name} has coordinates in feet and names no height unit. Heights were taken as "
            "metres; if they are feet, give --dem-units ft."
        )
    scale, offset = (
        (grid.scale * unit, grid.offset * unit) if are_heights else (grid.scale, grid.offset)
    )
    # 9999 is a fair height in feet or decimetres, and 65535 a fair packed value.
    marks = {*grid.nodata, *_VOID_MARKS, *([9999] if scale == 1 and are_heights else [])}

    def read(window: Window) -> np.ndarray:
        stored = grid.read(window)
        low, high = np.fmin.reduce(stored, axis=None), np.fmax.reduce(stored, axis=None)
        with np.errstate(over="ignore", invalid="ignore"):
            values = (
                stored.astype(np.float32, copy=False)
                if (scale, offset) == (1, 0)
                else (stored.astype(float) * scale + offset).astype(np.float32)
            )
            for mark in marks:
                if low <= mark <= high:
                    values[stored == mark] = np.nan
            if (
                max(abs(float(low) * scale + offset), abs(float(high) * scale + offset))
                > _NOT_A_HEIGHT
            ):
                values[np.abs(values) > _NOT_A_HEIGHT] = np.nan
        return values

    lattice = Lattice(crs, grid.origin, grid.across, grid.down, *grid.shape)
    if not math.isfinite(lattice.middle_sides.sum()):
        raise InputError(
            f"{grid.name} lies outside the area where {crs.name} is defined. Give the right CRS "
            "with --dem-crs."
        )
    return Raster(grid.name, lattice, read, grid.block, grid.files)
