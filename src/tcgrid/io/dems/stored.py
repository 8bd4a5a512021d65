"""Turns a grid's stored values into metres, and settles its CRS. Every DEM reader ends here."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.base.choices import Candidate, choose
from tcgrid.base.errors import InputError, log, warn
from tcgrid.base.units import HEIGHT_UNITS
from tcgrid.kernels.pyramid.layout import PAGE
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.raster import Provenance, Raster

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
    valid: tuple[float, float] = (-math.inf, math.inf)  # the range of stored values
    downwards: bool = False  # the file says that its values count down
    is_gravity: bool = False  # the file declares a unit of gravity, as an output of tcgrid does
    label: str = ""  # what the file calls them
    block: tuple[int, int] = (PAGE, PAGE)
    files: tuple[str, ...] = ()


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
        return geodesy.local_crs(*middle(grid))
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
            f"{grid.name} has the CRS {crs.name}, which is in degrees, but its coordinates "
            f"(starting at {grid.origin[0]:.8g}, {grid.origin[1]:.8g}) are not degrees. Give the "
            f"right CRS with {option}."
        )
    return crs


def _holds_depths(grid: StoredGrid) -> bool:
    """Whether a grid that calls its values depths has them positive, as not all do."""
    rows, columns = grid.shape
    lines = [
        grid.read(Window(row, row + 1, 0, columns))
        for row in np.linspace(0, rows - 1, 7, dtype=int).tolist()
    ]
    stored = np.concatenate(lines, axis=None).astype(float)
    values = stored[~np.isin(stored, [*grid.nodata, *_VOID_MARKS])] * grid.scale + grid.offset
    values = values[np.abs(values) < _NOT_A_HEIGHT]
    return bool(np.nansum(values) > 0)


def _sign_of_depths(grid: StoredGrid) -> int:
    """For a DEM that calls its values depths, and has mostly positive ones."""
    label = f"the file labels its values {grid.label!r}"
    signs = [
        Candidate(-1, "downwards", "--dem-positive down", label),
        Candidate(1, "upwards", "--dem-positive up", "its depths are positive", ruled_out=True),
    ]
    log.info(
        f"{grid.name} labels its values {grid.label!r}, so they were read as depths, positive "
        "downwards. If they are heights, give --dem-positive up."
    )
    return choose(f"the positive direction in {grid.name}", signs, lambda *_: math.inf) or -1


def height_unit(
    grid: StoredGrid, crs: Any, units: str | None, positive: str | None, is_dem: bool
) -> float:
    """The metres upwards in a unit of the grid: as the user says, or its file, or its CRS."""
    if grid.is_gravity and not units:
        warn(
            f"{grid.name} states that its values are gravity, but they were used as heights. Give "
            "a grid of heights in its place.",
            mgal=math.inf,
        )
    vertical = geodesy.vertical_unit(grid.crs if crs is None else crs, "--dem-crs")
    own = abs(vertical) if vertical and (crs is not None or not grid.unit) else grid.unit
    unit = HEIGHT_UNITS[units] if units else own or 1.0
    if positive:
        return -unit if positive == "down" else unit
    if grid.downwards or (vertical or 1) < 0:
        return -unit
    named = set(re.findall("[a-z]+", grid.label.lower()))
    if {"depth", "depths", "thickness"} & named and _holds_depths(grid):
        if is_dem and "thickness" not in named:
            return unit * _sign_of_depths(grid)
        warn(
            f"{grid.name} labels its values {grid.label!r}, but they were read as heights above "
            "sea level. If they are measured downwards from a surface, subtract them from that "
            "surface first.",
            mgal=10,
        )
    return unit


def middle(grid: StoredGrid) -> tuple[float, float]:
    x, y = _corners(grid).mean(axis=0).tolist()
    return x, y


def metres_reader(
    grid: StoredGrid,
    read_stored: Callable[[Window], np.ndarray],
    unit: float | None = None,
    void: float | None = None,
    shift: float = 0.0,
) -> Callable[..., np.ndarray]:
    """A function that reads a window in metres, with NaN for voids."""
    scale, offset = grid.scale * (unit or 1), grid.offset * (unit or 1) + shift
    # 9999 is a fair height in feet or decimetres, and 65535 a fair packed value.
    marks = {*grid.nodata, *_VOID_MARKS, *([9999] if abs(scale) == 1 and unit else [])}
    marks |= set() if void is None else {void}

    def read(window: Window, most: float = _NOT_A_HEIGHT) -> np.ndarray:
        stored = read_stored(window)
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
            if low < grid.valid[0] or high > grid.valid[1]:
                values[(stored < grid.valid[0]) | (stored > grid.valid[1])] = np.nan
            if max(abs(float(low) * scale + offset), abs(float(high) * scale + offset)) > most:
                values[np.abs(values) > most] = np.nan
        return values

    return read


def to_raster(
    grid: StoredGrid, crs: CRS, unit: float | None, void: float | None = None, shift: float = 0.0
) -> Raster:
    """``unit`` is the metres upwards in one of its units, or None if its values are not heights."""
    area = grid.across[0] * grid.down[1] - grid.across[1] * grid.down[0]
    if min(grid.shape) < 2 or not 0 < abs(area) < math.inf:
        raise InputError(
            f"{grid.name} has {grid.shape[0]} x {grid.shape[1]} nodes, and cannot be used. A grid "
            "needs at least 2 x 2 nodes and a cell size above zero."
        )
    read = metres_reader(grid, grid.read, unit, void, shift)
    lattice = Lattice(crs, grid.origin, grid.across, grid.down, *grid.shape)
    if not 0 < lattice.middle_sides.prod() < math.inf:
        raise InputError(
            f"{grid.name} lies outside the area where {crs.name} is defined. Give the right CRS "
            "with --dem-crs."
        )
    reading = Provenance(unit or 1.0, shift, lattice, lambda window: read(window, 1e8))
    return Raster(grid.name, lattice, read, grid.block, grid.files, reading)
