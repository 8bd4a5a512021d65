"""The kinds of value that stand for a file, a table, a grid, stations or terrain."""

import os
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Protocol

from numpy.typing import ArrayLike

from tcgrid.model.dem import Dem
from tcgrid.model.stations import Stations
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import Terrain, TerrainModel

FilePath = str | os.PathLike[str]


class Frame(Protocol):
    """A DataFrame, or anything else that gives columns by name."""

    def keys(self) -> Iterable[Any]: ...
    def __getitem__(self, name: Any, /) -> Any: ...


class DataArray(Protocol):
    """An xarray DataArray, named without importing xarray."""

    @property
    def dims(self) -> tuple[Hashable, ...]: ...


TableSource = FilePath | Frame
GridSource = FilePath | Dem | DataArray | Sequence[FilePath | Dem | DataArray]
# The command hands on the records inside Stations and Terrain.
StationSource = Stations | Survey | TableSource | Sequence[ArrayLike]
TerrainSource = Terrain | TerrainModel | GridSource
