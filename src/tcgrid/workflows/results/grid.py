"""A grid of results in memory."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS

from tcgrid.base import geodesy, parallel
from tcgrid.base.arguments import optional_module
from tcgrid.base.errors import InputError
from tcgrid.io.kinds import FilePath
from tcgrid.io.write.gridfile import axis_attributes, check_grid_target, write_grid
from tcgrid.model.quantities import quantity_of
from tcgrid.model.terrain.lattice import Lattice, Window

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Grid:
    """One quantity on a regular grid.

    Attributes
    ----------
    values
        The values as [row, column], with the northern row first. NaN marks a node that has none.
    name, units
        The name of the quantity, and its unit.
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
        """The x coordinates of the nodes in the first row, in the unit of ``crs``."""
        return self._lattice.coordinates(np.arange(self._lattice.columns), 0)[0]

    @property
    def y(self) -> np.ndarray:
        """The y coordinates of the nodes in the first column, in the unit of ``crs``."""
        return self._lattice.coordinates(0, np.arange(self._lattice.rows))[1]

    @property
    def crs(self) -> CRS:
        """The coordinate reference system of ``x`` and ``y``."""
        return self._lattice.crs

    def figure(self) -> "Figure":
        """Return a map of the grid as a matplotlib figure."""
        from tcgrid.report.maps import grid_figure

        return grid_figure(self.values, self._lattice, quantity_of(self.name, self.units))

    def _repr_png_(self) -> bytes:
        from tcgrid.report.figures import as_png

        return as_png(self.figure(), dpi=100)

    def to_xarray(self) -> Any:
        """Return the grid as a DataArray, with its coordinates, unit and CRS. It needs xarray.

        The dimensions are lat and lon for a geographic CRS, and otherwise y and x. The CRS is in
        the coordinate ``spatial_ref``, where rioxarray finds it.
        """
        xarray, lattice = optional_module("xarray", "to_xarray"), self._lattice
        if lattice.across[1] or lattice.down[0]:
            raise InputError(
                "This grid is rotated, so its rows and columns have no coordinates of their own. "
                "Write it as a .tif file, and open that with rioxarray."
            )
        rows, columns = ("lat", "lon") if lattice.turn else ("y", "x")
        coordinates: dict[str, Any] = {
            rows: (rows, self.y, axis_attributes(lattice, "y")),
            columns: (columns, self.x, axis_attributes(lattice, "x")),
        }
        attributes = {"units": self.units, "long_name": quantity_of(self.name, self.units).title}
        array = xarray.DataArray(self.values, coordinates, (rows, columns), self.name, attributes)
        if not geodesy.is_local(self.crs):
            array.coords["spatial_ref"] = (), 0, self.crs.to_cf()
            array.encoding["grid_mapping"] = "spatial_ref"
        return array

    def write(self, path: FilePath) -> None:
        """Write the grid as GeoTIFF or netCDF.

        Parameters
        ----------
        path
            A file name that ends in .tif or .nc.
        """
        lattice = self._lattice
        check_grid_target(path, self._inputs, lattice)
        bands = parallel.slices(lattice.rows, 256)
        windows = (
            (Window(rows.start, rows.stop, 0, lattice.columns), self.values[rows]) for rows in bands
        )
        write_grid(path, lattice, {self.name: self.units}, windows)


def lattice_of(grid: Grid) -> Lattice:
    return grid._lattice  # noqa: SLF001
