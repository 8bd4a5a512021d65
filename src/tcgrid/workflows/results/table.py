"""The table that a correction or a reduction returns."""

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tcgrid.io.kinds import FilePath
from tcgrid.io.write import output, targets
from tcgrid.io.write.record import record_path, write_record
from tcgrid.model import column_names
from tcgrid.model.stations import Stations, stations_of
from tcgrid.workflows.results.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Result:
    """One row for each station, in the order given. ``result[name]`` is an output column.

    Parameters
    ----------
    stations
        As they were read.
    counts
        How often each formula ran, for the methods that choose between several.
    seconds
        Spent computing, without reading the terrain.
    """

    stations: Stations
    counts: dict[str, int]
    seconds: float
    _outcome: Outcome

    def __len__(self) -> int:
        return len(self.stations)

    def __repr__(self) -> str:
        return f"<Result: {len(self)} stations, with {', '.join(self.columns)}>"

    def __getitem__(self, name: str) -> np.ndarray:
        return self._outcome.added[name]

    @property
    def columns(self) -> list[str]:
        """The names of the columns that are added to the input's."""
        return list(self._outcome.added)

    @property
    def tc(self) -> np.ndarray:
        """Terrain corrections in mGal; NaN where the flags say why there is none."""
        return self[column_names.TC]

    @property
    def flags(self) -> np.ndarray:
        """Each station's flags, as words joined by semicolons."""
        return self[column_names.FLAGS]

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that were used, in metres, kg/m³ and mGal."""
        return self._outcome.recorded_settings()

    @property
    def fit(self) -> list[dict[str, Any]]:
        """How each DEM was fitted to the stations, finest first; empty unless the policy is
        'auto'."""
        return self._outcome.record().get("fit", [])

    def to_frame(self) -> "pd.DataFrame":
        """The input's columns as they were typed, and then the new ones."""
        return output.as_frame(self._outcome.stations.as_table(), self._outcome.added)

    def figure(self, kind: str = "map", column: str = "tc_mgal") -> "Figure":
        """A matplotlib figure.

        Parameters
        ----------
        kind
            'map', 'convergence' with distance, 'mismatch' of heights, the 'fit' to the DEM,
            or a map of 'outliers' or of a field's 'deflections'.
        column
            The one to map.
        """
        from tcgrid.report import result_figures

        return result_figures.figure(self._outcome, kind, column)

    def station_figure(self, station: int | str) -> "Figure":
        """Rings and sectors that show what drives one station's correction.

        Parameters
        ----------
        station
            Its identifier as text, or its row from 0.
        """
        from tcgrid.report import result_figures

        return result_figures.station_figure(self._outcome, station)

    def write_report(self, path: FilePath) -> None:
        """Write one HTML page that needs no network.

        Parameters
        ----------
        path
            A name that ends in .html.
        """
        from tcgrid.report import page

        page.write(path, self._outcome)

    def write(self, path: FilePath, *, record: bool = False, as_typed: bool = False) -> None:
        """Write the input's columns and the new ones.

        Parameters
        ----------
        path
            A name that ends in .csv, .tsv, .xlsx, .geojson or .gpkg.
        record
            Also write the settings and the inputs beside it, to that name with '.json' added.
        as_typed
            In CSV, put no apostrophe before text that a spreadsheet would run as a formula.
        """
        if record:
            targets.check_target(record_path(path), self._outcome.files, "The run's record")
        with targets.together():
            self._outcome.write(path, as_typed)
            if record:
                write_record(path, sys.argv, self._outcome.files, **self._outcome.record())


def result_of(outcome: Outcome) -> Result:
    return Result(stations_of(outcome.stations), outcome.counts, outcome.seconds, outcome)


def outcome_of(result: Result) -> Outcome:
    return result._outcome  # noqa: SLF001
