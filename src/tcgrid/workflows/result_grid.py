"""A grid of results in memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tcgrid.io.gridfile import check_grid_target, write_grid
from tcgrid.io.kinds import FilePath
from tcgrid.model.terrain.lattice import Lattice


@dataclass(frozen=True, repr=False)
class Grid:
    """``values[row, column]`` at nodes ``x`` and ``y`` in ``crs``, north row first; NaN where there
    is none."""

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
    def crs(self) -> Any:
        return self._lattice.crs

    def write(self, path: FilePath) -> None:
        """Write it as GeoTIFF (.tif) or netCDF (.nc)."""
        check_grid_target(path, self._inputs, self._lattice)
        write_grid(
            path, self._lattice, self.name, self.units, [(self._lattice.window, self.values)]
        )
