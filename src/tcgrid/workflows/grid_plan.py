"""Chooses the nodes of a grid: those of the finest DEM, or those that the user gives."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy, parallel, units
from tcgrid.base.errors import InputError
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.units import Length
from tcgrid.io.dems.bands import named_bands
from tcgrid.io.dems.settling import Systems, open_rasters
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.raster import mosaics
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.results.grid import Grid, lattice_of

MOST_NODES = 2e11
_SLACK = 1e-6  # of a cell; a node so far outside the bounds is still inside them


@dataclass(frozen=True)
class Extent:
    """Which nodes the user asked for. ``correction_grid`` describes each field."""

    step: int = 1
    spacing: Length | None = None
    bounds: str | Sequence[float] | None = None
    like: Any = None
    increment: float | str | None = None
    crs: CrsLike | None = None

    def __post_init__(self) -> None:
        if self.spacing is not None and self.step != 1:
            raise InputError(
                "--step and --spacing both set the distance between nodes. Give one of them."
            )
        if self.step < 1:
            raise InputError(f"--step must be at least 1, not {self.step}.")
        if self.increment is None:
            if self.crs is not None:
                raise InputError("--grid-crs needs --increment and --bounds.")
        elif self.like is not None or self.spacing is not None or self.step != 1:
            raise InputError(
                "--increment sets the distance between nodes, so it cannot be combined with "
                "--like, --step or --spacing. Give one of them."
            )
        elif self.bounds is None:
            raise InputError("--increment needs --bounds, which places the first node.")

    @property
    def is_on_dem(self) -> bool:
        return self.like is None and self.increment is None


class Nodes(NamedTuple):
    """Every ``step``-th node of a window of a lattice."""

    lattice: Lattice
    window: Window
    step: int

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.window.shape
        return -(-rows // self.step), -(-columns // self.step)

    def lonlat(self) -> tuple[np.ndarray, np.ndarray]:
        """The position of each node, row by row."""
        row, column = self.step * np.indices(self.shape).reshape(2, -1)
        return self.lattice.lonlat(column + self.window.left, row + self.window.top)


@dataclass(frozen=True)
class Plan:
    """The nodes of a whole grid."""

    nodes: Nodes
    is_on_dem: bool  # they are nodes of the finest DEM
    files: tuple[str, ...] = ()  # from which they were copied

    @property
    def lattice(self) -> Lattice:
        """That of the output."""
        source, window, step = self.nodes
        return source.regridded(window.left, window.top, (step, step), self.nodes.shape)

    def blocks(self, size: int) -> list[Window]:
        """Windows of the output, row by row."""
        rows, columns = (parallel.slices(number, size) for number in self.nodes.shape)
        return [Window(a.start, a.stop, b.start, b.stop) for a in rows for b in columns]

    def nodes_of(self, block: Window) -> Nodes:
        source, whole, step = self.nodes
        top, bottom, left, right = (edge * step for edge in block)
        window = Window(top, bottom - step + 1, left, right - step + 1)
        return Nodes(source, window.moved(whole.top, whole.left), step)

    def record(self) -> list[Any]:
        """The nodes as the journal and the run's record store them."""
        source, window, step = self.nodes
        if self.is_on_dem:
            return [*window, step]
        placing = {"origin": source.origin, "across": source.across, "down": source.down}
        return [*window, step, {"crs": source.crs.to_wkt(), **placing}]


def _increments(given: float | str, crs: CRS) -> tuple[float, float]:
    """The distances between rows and between columns, in the unit of the CRS."""
    unit = crs.axis_info[0].unit_conversion_factor  # in radians or metres
    if crs.is_geographic:
        # A number without a unit is in degrees.
        angles = re.sub(r"(?<=\d)(?=x|$)", "deg", str(given))
        sides = [math.radians(side) for side in units.cell_size(angles, "--increment")]
    else:
        sides = [units.positive_length(side, "--increment") for side in str(given).split("x", 1)]
    return sides[0] / unit, sides[-1] / unit


def _from_bounds(extent: Extent, systems: Systems) -> Lattice:
    """Nodes that start at the south-west corner of the bounds."""
    assert extent.bounds is not None and extent.increment is not None
    west, east, south, north = units.bounds(extent.bounds, "--bounds")
    crs = systems.fallback or geodesy.WGS84
    if extent.crs is not None:
        if geodesy.is_local(crs):
            raise InputError(
                "--grid-crs cannot be used with a DEM in local coordinates, which has no place on "
                "the Earth. Leave it out."
            )
        middle = (west + east) / 2, (south + north) / 2
        crs = geodesy.pinned(geodesy.parse_crs(extent.crs, "--grid-crs"), *middle, systems.settled)
    dy, dx = _increments(extent.increment, crs)
    rows = math.floor((north - south) / dy + _SLACK) + 1
    columns = math.floor((east - west) / dx + _SLACK) + 1
    return Lattice(crs, (west, south + (rows - 1) * dy), (dx, 0.0), (0.0, -dy), rows, columns)


def _copied(like: Any, systems: Systems) -> tuple[Lattice, tuple[str, ...]]:
    """The nodes of the user's grid, and its files."""
    if isinstance(like, Grid):
        return lattice_of(like), ()
    source = next(iter(named_bands(like).values()), like)
    rasters = open_rasters([source], "--like", are_heights=False, systems=systems)
    mosaic, *others = mosaics(rasters)
    if others:
        raise InputError("--like names several grids whose nodes are not aligned. Give one grid.")
    return mosaic.lattice, tuple(file for raster in rasters for file in raster.files)


def _window_in(lattice: Lattice, bounds: str | Sequence[float]) -> Window | None:
    west, east, south, north = units.bounds(bounds, "--bounds")
    middle = np.array(lattice.offsets((west + east) / 2, (south + north) / 2))
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) * (
        (east - west) / 2,
        (north - south) / 2,
    )
    column, row = (middle + corners @ np.linalg.inv([lattice.across, lattice.down])).T
    edges = (
        np.ceil(row.min() - _SLACK),
        np.floor(row.max() + _SLACK) + 1,
        np.ceil(column.min() - _SLACK),
        np.floor(column.max() + _SLACK) + 1,
    )
    asked = Window(*map(int, edges))
    return asked.overlap(lattice.window.grown(0, lattice.period))


def plan_for(terrain: TerrainModel | None, extent: Extent) -> Plan:
    """``terrain`` may be None only if the nodes are not those of a DEM."""
    known = [each.lattice.crs for each in terrain.surface.chain()] if terrain else []
    systems = Systems(known, fallback=known[0] if known else None)
    files: tuple[str, ...] = ()
    if extent.increment is not None:
        lattice, name = _from_bounds(extent, systems), "the grid"
    elif extent.like is not None:
        (lattice, files), name = _copied(extent.like, systems), "the grid of --like"
    else:
        assert terrain
        lattice, name = terrain.surface.lattice, terrain.surface.name
    window: Window | None = lattice.window
    if extent.bounds is not None and extent.increment is None:
        window = _window_in(lattice, extent.bounds)
    if window is None:
        raise InputError(
            f"--bounds contains no node of {name}. Give WEST,EAST,SOUTH,NORTH in its CRS, "
            f"{lattice.crs.name}."
        )
    step = extent.step
    if extent.spacing is not None:
        spacing = units.positive_length(extent.spacing, "--spacing")
        step = max(round(spacing / lattice.middle_sides.max()), 1)
    nodes = Nodes(lattice, window, step)
    if math.prod(nodes.shape) > MOST_NODES:
        raise InputError(
            f"The grid would have {nodes.shape[0]:,} x {nodes.shape[1]:,} nodes; the limit is "
            f"{MOST_NODES:.0g}. Give --step or --bounds."
        )
    return Plan(nodes, extent.is_on_dem, files)
