"""The table that a correction returns."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from tcgrid.base.flags import spelled
from tcgrid.io import output
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Stations

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from tcgrid.model.terrain.terrain_model import Terrain


@dataclass(frozen=True, repr=False)
class Result:
    """One row for each station, in the order given. ``result[name]`` is any output column as an
    array."""

    stations: Stations
    # How often each formula ran, for the methods that choose between several.
    counts: dict[str, int]
    seconds: float  # spent computing, without reading the terrain
    _columns: dict[str, np.ndarray]
    _bits: np.ndarray
    _settings: Settings
    _terrain: "Terrain | None"
    _details: dict[str, np.ndarray] = field(default_factory=dict)  # per station, but not output
    _conventions: dict[str, Any] = field(default_factory=dict)  # of a reduction

    def __len__(self) -> int:
        return len(self.stations)

    def __repr__(self) -> str:
        return f"<Result: {len(self)} stations, with {', '.join(self.columns)}>"

    def __getitem__(self, name: str) -> np.ndarray:
        return self.flags if name == "flags" else self._columns[name]

    @property
    def columns(self) -> list[str]:
        """The names of the columns that are added to the input's."""
        names = list(self._columns)
        after = names.index("coverage") + 1 if "coverage" in names else len(names)
        return [*names[:after], "flags", *names[after:]]

    @property
    def tc(self) -> np.ndarray:
        """Terrain corrections in mGal; NaN where the flags say why there is none."""
        return self["tc_mgal"]

    @property
    def flags(self) -> np.ndarray:
        return spelled(self._bits)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that were used, in metres, kg/m³ and mGal."""
        return self._settings.record() | self._conventions

    @property
    def _added(self) -> dict[str, np.ndarray]:
        return {name: self[name] for name in self.columns}

    @property
    def _files(self) -> list[str]:
        return [*self.stations._files, *(self._terrain._files if self._terrain else ())]

    def to_frame(self) -> "pd.DataFrame":
        """The input's columns as they were typed, and then the new ones."""
        import pandas as pd

        table = self.stations._as_table()
        names = output.merged_header(table.header, self.columns)
        return pd.DataFrame(table.rows, columns=names[: len(table.header)]).assign(**self._added)

    def figure(self, kind: str = "map", column: str = "tc_mgal") -> "Figure":
        """A matplotlib figure: a 'map' of any column, 'convergence' with distance, or height
        'mismatch'."""
        from tcgrid.report import result_figures

        return result_figures.figure(self, kind, column)

    def station_figure(self, station: int | str) -> "Figure":
        """Rings and sectors that show what drives one station's correction. Give its identifier, or
        its row from 0."""
        from tcgrid.report import result_figures

        return result_figures.station_figure(self, station)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page that needs no network."""
        from tcgrid.report import page

        page.write(path, self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write that table as .csv, .tsv, .xlsx or .geojson."""
        output.check_table_target(path, self._files, len(self))
        stations = self.stations
        output.write_table(
            path, stations._as_table(), self._added, stations._columns.get("id"), stations._lonlat
        )
