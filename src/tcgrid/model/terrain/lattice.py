"""Where a grid's nodes are on the Earth."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy
from tcgrid.kernels.formulas.geodesy import earth_centred


class Window(NamedTuple):
    """Rows ``top`` to ``bottom`` and columns ``left`` to ``right``, the ends left out."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def overlap(self, other: "Window") -> "Window | None":
        top, bottom = max(self.top, other.top), min(self.bottom, other.bottom)
        left, right = max(self.left, other.left), min(self.right, other.right)
        return Window(top, bottom, left, right) if top < bottom and left < right else None

    def grown(self, rows: int, columns: int) -> "Window":
        return Window(
            self.top - rows, self.bottom + rows, self.left - columns, self.right + columns
        )

    def moved(self, rows: int, columns: int) -> "Window":
        return Window(
            self.top + rows, self.bottom + rows, self.left + columns, self.right + columns
        )

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """The slices that pick this window from an array of the outer one."""
        return slice(self.top - outer.top, self.bottom - outer.top), slice(
            self.left - outer.left, self.right - outer.left
        )

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The column and the row of every node."""
        column, row = np.meshgrid(
            np.arange(self.left, self.right, 1.0), np.arange(self.top, self.bottom, 1.0)
        )
        return column, row


@dataclass(frozen=True)
class Lattice:
    """Node (column, row) lies at ``origin + column * across + row * down``, in the units of the
    CRS."""

    crs: CRS
    origin: tuple[float, float]
    across: tuple[float, float]
    down: tuple[float, float]
    rows: int
    columns: int

    @property
    def window(self) -> Window:
        return Window(0, self.rows, 0, self.columns)

    @cached_property
    def turn(self) -> float:
        """A full turn of longitude in the CRS's units; 0 for a projected CRS."""
        return (
            round(math.tau / self.crs.axis_info[0].unit_conversion_factor, 6)
            if self.crs.is_geographic
            else 0.0
        )

    @cached_property
    def columns_per_turn(self) -> int:
        """The columns in a full turn of longitude, if that is a whole number; otherwise 0."""
        if not self.turn or self.across[1] or self.down[0]:
            return 0
        columns = self.turn / abs(self.across[0])
        return round(columns) if abs(columns - round(columns)) < 0.05 else 0

    @property
    def period(self) -> int:
        """The number of columns after which a grid that circles the globe repeats; otherwise 0."""
        return self.columns_per_turn if self.columns >= self.columns_per_turn else 0

    def coordinates(
        self, column: np.ndarray | float, row: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        x = self.origin[0] + np.multiply(column, self.across[0]) + np.multiply(row, self.down[0])
        return x, self.origin[1] + np.multiply(column, self.across[1]) + np.multiply(
            row, self.down[1]
        )

    def lonlat(
        self, column: np.ndarray | float, row: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        return geodesy.to_lonlat(self.crs, *self.coordinates(column, row))

    def positions(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """Earth-centred positions on the ellipsoid, along a new last axis."""
        lon, lat = self.lonlat(column, row)
        return earth_centred(lon.ravel(), lat.ravel()).reshape(*lon.shape, 3)

    def offsets(
        self, x: np.ndarray | float, y: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Column and row of coordinates in this CRS. Longitudes are taken on the turn nearest the
        grid."""
        if self.turn:
            middle = self.coordinates((self.columns - 1) / 2, (self.rows - 1) / 2)[0]
            x = x - self.turn * np.round((x - middle) / self.turn)
        x, y = np.subtract(x, self.origin[0]), np.subtract(y, self.origin[1])
        determinant = self.across[0] * self.down[1] - self.across[1] * self.down[0]
        column = (x * self.down[1] - y * self.down[0]) / determinant
        return column % self.period if self.period else column, (
            y * self.across[0] - x * self.across[1]
        ) / determinant

    def index(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.offsets(*geodesy.from_lonlat(self.crs, lon, lat))

    def edges(self, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sides of cells, along their rows and down their columns, as Earth-centred vectors."""
        across = self.positions(column + 0.25, row) - self.positions(column - 0.25, row)
        return 2 * across, 2 * (
            self.positions(column, row + 0.25) - self.positions(column, row - 0.25)
        )

    def sides(self, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """The lengths of those sides in metres, along a new first axis."""
        return np.linalg.norm(np.stack(self.edges(column, row)), axis=-1)

    def longer_side(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The longer side of a cell at points, in metres."""
        if self.turn == 360 and not (self.across[1] or self.down[0]):
            meridian, normal = geodesy.radii_of_curvature(lat)
            return np.radians(
                np.maximum(
                    meridian * abs(self.down[1]),
                    normal * np.cos(np.radians(lat)) * abs(self.across[0]),
                )
            )
        return self.sides(*self.index(lon, lat)).max(axis=0)

    @cached_property
    def middle_sides(self) -> np.ndarray:
        return self.sides(np.array([(self.columns - 1) / 2]), np.array([(self.rows - 1) / 2]))[:, 0]

    def regridded(
        self, column: float, row: float, steps: tuple[float, float], shape: tuple[int, int]
    ) -> "Lattice":
        """A lattice that starts at a place in this one, and takes steps of so many columns and
        rows."""
        x, y = self.coordinates(column, row)
        across = self.across[0] * steps[0], self.across[1] * steps[0]
        down = self.down[0] * steps[1], self.down[1] * steps[1]
        return replace(
            self,
            origin=(float(x), float(y)),
            across=across,
            down=down,
            rows=shape[0],
            columns=shape[1],
        )

    def on_earth(self, window: Window) -> Window:
        """The window without rows past a pole, or columns that would go round the globe twice."""
        if not self.turn or self.across[1] or self.down[0]:
            return window
        poles = sorted((side * self.turn / 4 - self.origin[1]) / self.down[1] for side in (-1, 1))
        top, bottom = (
            max(window.top, math.ceil(poles[0] - 0.01)),
            min(window.bottom, math.floor(poles[1] + 0.01) + 1),
        )
        left, right = (
            (max(window.left, 0), min(window.right, self.period)) if self.period else window[2:]
        )
        return Window(top, bottom, left, right)

    def nearest_nodes(
        self, lon: np.ndarray, lat: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Their columns and rows, and which of them the lattice has."""
        column, row = np.floor(np.array(self.index(lon, lat)) + 0.5)
        return column, row, (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)

    def is_parallel_to(self, other: "Lattice") -> bool:
        """Whether both have rows along x and columns along y, in one CRS."""
        is_turned = self.across[1] or self.down[0] or other.across[1] or other.down[0]
        return not is_turned and geodesy.same_crs(self.crs, other.crs)

    def index_in(
        self, other: "Lattice", column: np.ndarray, row: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Another lattice's columns and rows for places in this one. Where their axes are parallel,
        a row of columns and a column of rows keep their shapes."""
        if not geodesy.same_crs(self.crs, other.crs):
            return other.index(*self.lonlat(column, row))
        if not self.is_parallel_to(other):
            return other.offsets(*self.coordinates(column, row))
        x, y = self.coordinates(column, 0)[0], self.coordinates(0, row)[1]
        return other.offsets(x, other.origin[1])[0], other.offsets(other.origin[0], y)[1]


@dataclass(frozen=True)
class NodePlaces:
    """The nodes of a window. A call gives their longitudes and latitudes, as [row, column]."""

    lattice: Lattice
    window: Window

    def __call__(self) -> tuple[np.ndarray, np.ndarray]:
        return self.lattice.lonlat(*self.window.nodes())
