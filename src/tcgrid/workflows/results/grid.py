"""A grid of results in memory."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pyproj import CRS

from tcgrid.base import parallel
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.gridfile import check_grid_target, write_grid
from tcgrid.model.terrain.lattice import Lattice, Window

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Grid:
    """A grid of results.

    Parameters
    ----------
    values
        As [row, column], north row first, at the nodes ``x`` and ``y``; NaN where there is none.
    name, units
        Of the quantity.
    """

    values: np.ndarray
    name: str
    units: str
    _lattice: Lattice
    _inputs: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Grid: {self.name} in {self.units}, {self.values.shape[0]} x {self.values.shape[1]}>"
        )

    @property
    def x(self) -> np.ndarray:
        """Along the first row."""
        return self._lattice.coordinates(np.arange(self._lattice.columns), 0)[0]

    @property
    def y(self) -> np.ndarray:
        """Down the first column."""
        return self._lattice.coordinates(0, np.arange(self._lattice.rows))[1]

    @property
    def crs(self) -> CRS:
        """That of ``x`` and ``y``."""
        return self._lattice.crs

    def figure(self) -> "Figure":
        """A map of it."""
        from tcgrid.report.maps import grid_figure

        return grid_figure(self.values, self._lattice, self.name, self.units)

    def write(self, path: FilePath) -> None:
        """Write it as GeoTIFF or netCDF.

        Parameters
        ----------
        path
            A name that ends in .tif or .nc.
        """
        lattice = self._lattice
        check_grid_target(path, self._inputs, lattice)
        bands = parallel.slices(lattice.rows, 256)
        windows = (
            (Window(rows.start, rows.stop, 0, lattice.columns), self.values[rows]) for rows in bands
        )
        write_grid(path, lattice, {self.name: self.units}, windows)
