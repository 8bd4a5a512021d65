"""``Result``, the table that ``correct``, ``reduce`` and ``field`` return."""

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from tcgrid.base import geodesy
from tcgrid.base.arguments import optional_module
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
    """A table of results, with one row for each station in the order given.

    ``result[name]`` returns one column as an array, and ``columns`` lists the names.

    Attributes
    ----------
    stations
        The stations as they were read.
    counts
        How often each formula was used, for the methods that choose between several.
    seconds
        The time spent computing, without the time to read the terrain.
    """

    stations: Stations
    counts: dict[str, int]
    seconds: float
    _outcome: Outcome

    def __len__(self) -> int:
        return len(self.stations)

    def __repr__(self) -> str:
        return f"<Result: {len(self)} stations, with {', '.join(self.columns)}>"

    def _repr_html_(self) -> str:
        from tcgrid.report.notebook import result_html

        return result_html(self._outcome)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._outcome.added[name]

    @property
    def columns(self) -> list[str]:
        """The names of the columns that are added to the input's."""
        return list(self._outcome.added)

    @property
    def tc(self) -> np.ndarray:
        """The terrain corrections in mGal. Where one is NaN, ``flags`` gives the reason."""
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
        """How each DEM was fitted to the stations, finest DEM first.

        The list is empty unless ``station_height`` was 'auto'. Pass it as ``fit`` to use the same
        fit in another run.
        """
        return self._outcome.record().get("fit", [])

    def to_frame(self) -> "pd.DataFrame":
        """Return a DataFrame with the input's columns, followed by the new ones.

        Columns of numbers in a text file become numbers. Identifiers stay as they were typed.
        """
        return output.as_frame(self._outcome.stations, self._outcome.added)

    def to_geodataframe(self, *, keep_crs: bool = False) -> Any:
        """Return the table of ``to_frame`` as a GeoDataFrame of points. It needs GeoPandas.

        Parameters
        ----------
        keep_crs
            If True, the points are in the coordinate reference system of the input. By default they
            are in WGS84 degrees. Points in local coordinates always keep them, and have no CRS.

        Returns
        -------
        geopandas.GeoDataFrame
            One row for each station. A station without a position has no point.
        """
        geopandas = optional_module("geopandas", "to_geodataframe")
        stations, frame = self._outcome.stations, self.to_frame()
        is_local = bool(stations.coordinates and geodesy.is_local(stations.coordinates.crs))
        xy, crs = output.points_of(stations, keep_crs or is_local)
        points = geopandas.points_from_xy(*xy.T, crs=None if is_local else crs or "EPSG:4326")
        points[np.isnan(xy[:, 0])] = None
        name = "geometry"
        while name in frame.columns:  # the user's own column stays
            name += "_point"
        return geopandas.GeoDataFrame(frame.assign(**{name: points}), geometry=name)

    def figure(self, kind: str = "map", column: str = "tc_mgal") -> "Figure":
        """Draw one figure of the results.

        Parameters
        ----------
        kind
            'map' maps a column, with contours if it is smooth enough. 'stations' always maps it as
            a coloured dot for each station. 'convergence' shows how the correction grows with
            distance. 'mismatch' shows the height differences (station minus DEM). 'fit' shows how
            the DEM was fitted to the stations. 'outliers' maps the stations whose heights disagree
            with the DEM. 'deflections' maps a field's deflections of the vertical.
        column
            The column to map.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Use its ``savefig`` to write it.
        """
        from tcgrid.report import result_figures

        return result_figures.figure(self._outcome, kind, column)

    def station_figure(self, station: int | str) -> "Figure":
        """Draw how much each ring and sector adds to one station's correction.

        Parameters
        ----------
        station
            The station's identifier as text, or its row number from 0.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Use its ``savefig`` to write it.
        """
        from tcgrid.report import result_figures

        return result_figures.station_figure(self._outcome, station)

    def write_report(self, path: FilePath, *, title: str | None = None) -> None:
        """Write a report as one HTML page, which needs no network to be read.

        Parameters
        ----------
        path
            A file name that ends in .html.
        title
            The heading of the page. The default names the kind of results.
        """
        from tcgrid.report import page

        page.write(path, self._outcome, title=title)

    def write(
        self,
        path: FilePath,
        *,
        record: bool = False,
        as_typed: bool = False,
        keep_crs: bool = False,
    ) -> None:
        """Write the input's columns and the new ones to a file.

        Parameters
        ----------
        path
            A file name that ends in .csv, .tsv, .xlsx, .geojson or .gpkg.
        record
            If True, also write a record of the settings and the inputs. Its name is ``path`` with
            '.json' added.
        as_typed
            In CSV, an apostrophe is put before any text that a spreadsheet would run as a formula.
            If True, such text is written unchanged.
        keep_crs
            If True, the points of a GIS file are in the coordinate reference system of the input.
            By default they are in WGS84 degrees.
        """
        if record:
            targets.check_target(record_path(path), self._outcome.files, "The run's record")
        with targets.together():
            self._outcome.write(path, as_typed, keep_crs)
            if record:
                parts = self._outcome.record()
                write_record(path, sys.argv, self._outcome.files, **parts, csv_as_typed=as_typed)


def result_of(outcome: Outcome) -> Result:
    return Result(stations_of(outcome.stations), outcome.counts, outcome.seconds, outcome)


def outcome_of(result: Result) -> Outcome:
    return result._outcome  # noqa: SLF001
