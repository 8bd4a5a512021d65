"""The workflow of ``map``: a column of stations as a grid, and as a finished picture."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tcgrid.base import parallel, units
from tcgrid.base.arguments import check_range, choice, warn_unused
from tcgrid.base.errors import InputError, warn
from tcgrid.base.flags import Flag, has
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length
from tcgrid.io.dems.opening import as_model
from tcgrid.io.kinds import FilePath, StationSource, TerrainSource
from tcgrid.io.stations.reader import Reading, read_survey
from tcgrid.io.write.targets import check_target
from tcgrid.mapping import columns, inputs, regional
from tcgrid.mapping.columns import Column
from tcgrid.mapping.frames import frame_for
from tcgrid.mapping.gridding import Gridding, gridded, tell_gross_misses
from tcgrid.mapping.surface import NoAreaError
from tcgrid.model.quantities import Quantity, quantity_of
from tcgrid.model.stations import Stations, survey_of
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.results.grid import Grid
from tcgrid.workflows.results.outcome import Outcome
from tcgrid.workflows.results.table import Result, outcome_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = ".png", ".pdf", ".svg"
GRIDS = ".tif", ".tiff", ".nc", ".grd"
_OBSERVED = 9e5  # mGal; no anomaly is so large
_WIDE = 3.0  # degrees of latitude
_POOR = 0.8  # of the standard deviation; a map with this error predicts little more than a mean


@dataclass(frozen=True)
class MapOptions:
    """``anomaly_map`` describes each field. Lengths are in metres."""

    spacing: float | None = None
    grid_crs: CrsLike | None = None
    max_distance: float | None = None
    keep_outliers: bool = False
    trend: int | None = None
    upward: float | None = None
    title: str | None = None

    @classmethod
    def parse(cls, **given: Any) -> "MapOptions":
        for name in ("spacing", "max_distance", "upward"):
            if given.get(name) is not None:
                given[name] = units.positive_length(given[name], f"--{name.replace('_', '-')}")
        options = cls(**given)
        if options.trend is not None:
            check_range(options.trend, 0, regional.MOST_DEGREE, "--trend")
            if options.upward:
                raise InputError(
                    "--trend and --upward both set the regional field. Give one of them."
                )
        return options

    @property
    def separation(self) -> str:
        """How the regional field is found, as words. It is empty if none is."""
        if self.upward:
            return f"the field continued {units.show_length(self.upward)} upwards"
        return "" if self.trend is None else f"a polynomial of degree {self.trend}"


@dataclass(frozen=True)
class Mapped:
    """All that a picture needs besides its values."""

    stations: Survey
    terrain: TerrainModel | None
    column: Column
    used: np.ndarray  # which stations
    gridding: Gridding
    options: MapOptions

    def record(self) -> dict[str, Any]:
        """What the record beside a map says of it."""
        gridding, options = self.gridding, self.options
        gaps = gridding.surface.between_lines
        return {
            "column": self.column.quantity.name,
            "units": self.column.quantity.units,
            "crs": gridding.frame.crs.to_string(),
            "spacing": gridding.step,
            "max_distance": gridding.reach,
            "trend": options.trend,
            "upward": options.upward,
            "stations_used": int(self.used.sum()),
            "outliers_left_out": int((self.column.is_outlier & ~self.used).sum()),
            "station_spacing": gridding.surface.spacing.usual,
            "variogram": gridding.surface.variogram._asdict(),
            "cross_validation_error": gridding.surface.error,
            "error_between_lines": gaps.error if gaps else None,
        }


@dataclass(frozen=True, repr=False, kw_only=True)
class AnomalyMap(Grid):
    """A ``Grid`` that was made from stations. With ``trend`` or ``upward``, it is the residual.

    Attributes
    ----------
    values, name, units
        As in any ``Grid``.
    cross_validation_error
        The root mean square difference between each station and its prediction from the other
        stations, in the unit of the map.
    spacing
        The distance between the nodes, in metres.
    regional
        The regional field that was subtracted, as another map. It is None if none was.
    """

    cross_validation_error: float
    spacing: float
    regional: "AnomalyMap | None" = None
    _quantity: Quantity
    _mapped: Mapped

    def __repr__(self) -> str:
        return super().__repr__().replace("<Grid", "<AnomalyMap")

    def standard_errors(self) -> "AnomalyMap":
        """Return the standard error of the gridding at each node, as another map.

        It is the expected size of the difference between the map and a new station at that node.
        It does not include errors that neighbouring stations share, such as a wrong density.
        """
        whole = self._mapped.column.quantity
        title = f"Standard error of the gridding: {whole.title}"
        quantity = Quantity(f"standard_error_of_{whole.name}", title, whole.units)
        return _as_map(self._mapped, self._mapped.gridding.errors, quantity)

    def figure(self, title: str | None = None) -> "Figure":
        """Draw the map, with contours, shaded relief, stations, a scale bar and a north arrow.

        Parameters
        ----------
        title
            The text above the map. The default is the ``title`` that was given to ``anomaly_map``,
            or else the name of the quantity.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Use its ``savefig`` to write it.
        """
        from tcgrid.report.maps import anomaly_figure

        return anomaly_figure(self.values, self._quantity, self._mapped, title)

    def write(self, path: FilePath) -> None:
        """Write the grid, or a picture of it.

        Parameters
        ----------
        path
            A file name that ends in .tif or .nc for a grid, or in .png, .pdf or .svg for a picture.
        """
        check_map_target(path, self._inputs)
        if Path(path).suffix.lower() in GRIDS:
            return super().write(path)
        from tcgrid.report.figures import save

        save(self.figure(), path)


def mapped_of(found: AnomalyMap) -> Mapped:
    return found._mapped  # noqa: SLF001


def check_map_target(path: FilePath, inputs: tuple[str, ...], option: str = "-o") -> None:
    check_target(path, inputs, option)
    if Path(path).suffix.lower() not in (*PICTURES, *GRIDS):
        raise InputError(
            f"{option} {path}: give a name that ends in .tif or .nc for a grid, or in .png, .pdf "
            "or .svg for a picture."
        )


def _as_map(mapped: Mapped, values: np.ndarray, quantity: Quantity) -> AnomalyMap:
    gridding = mapped.gridding
    files = (*mapped.stations.files, *(mapped.terrain.files if mapped.terrain else ()))
    return AnomalyMap(
        values, quantity.name, quantity.units, gridding.lattice, files,
        cross_validation_error=gridding.surface.error, spacing=gridding.step,
        _quantity=quantity, _mapped=mapped,
    )  # fmt: skip


def _separated(mapped: Mapped) -> AnomalyMap:
    """The residual, which carries its regional field."""
    options, whole, gridding = mapped.options, mapped.column.quantity, mapped.gridding
    if options.upward:
        if options.upward < gridding.step / 2:
            warn(
                f"--upward {units.show_length(options.upward)} is under half of the spacing, "
                f"{units.show_length(gridding.step)}, so the residual is nearly zero. A number "
                "without a unit is in metres. For kilometres, write a length such as 5km.",
                mgal=1,
            )
        smooth = regional.continued(gridding.values, gridding.lattice.middle_sides, options.upward)
    else:
        smooth = regional.polynomial(gridding.values, options.trend or 0)
    of_regional = whole._replace(name=f"regional_{whole.name}", title=f"{whole.title}, regional")
    of_residual = Quantity(f"residual_{whole.name}", f"{whole.title}, residual", whole.units, True)
    residual = _as_map(mapped, gridding.values - smooth, of_residual)
    return replace(residual, regional=_as_map(mapped, smooth, of_regional))


def _check_values(stations: Survey, column: Column, used: np.ndarray, gridding: Gridding) -> None:
    name, values = column.quantity.name, column.values[used]
    if column.quantity.units == "mGal" and np.median(values) > _OBSERVED:
        warn(
            f"The column {name!r} seems to hold observed gravity, and not an anomaly. Its map "
            "shows mostly the height and the latitude. For anomalies, run the command tcgrid "
            "reduce first.",
            mgal=100,
        )
    tell_gross_misses(stations, column, used, gridding.surface)
    if gridding.surface.error > _POOR * values.std() > 1e-9 * np.abs(values).max():
        warn(
            f"The stations hardly predict each other: the cross-validation error of {name!r} is "
            f"{gridding.surface.error:.3g}, and its standard deviation is {values.std():.3g}. The "
            "contours therefore mean little. Check the values and the coordinates, or measure at "
            "stations that are closer together.",
            mgal=gridding.surface.error,
        )


def _check_places(stations: Survey, terrain: TerrainModel | None, used: np.ndarray) -> None:
    lon, lat = stations.lon[used], stations.lat[used]
    if terrain and not inputs.has_terrain(terrain, lon, lat):
        warn(
            "The DEM does not cover the stations, so it is not used for the shading. Check --dem "
            "and --crs.",
            mgal=1,
        )
    table, own = stations.table, stations.coordinates
    if table and own and own.crs.is_geographic and not (table.crs or "crs" in stations.options):
        name = table.header[stations.roles["x"]]
        if name.strip().lower() in ("x", "e", "east", "easting") and np.ptp(lat) > _WIDE:
            warn(
                f"{table.name}: the column {name!r} was read as degrees of longitude, so the "
                "survey is hundreds of kilometres wide. If the coordinates are metres on a site "
                "grid, give --crs local. If they are degrees, give --crs EPSG:4326.",
                mgal=100,
            )


def run_map(
    stations: Survey,
    terrain: TerrainModel | None,
    column: Column,
    options: MapOptions,
    most_across: float = np.inf,
) -> AnomalyMap:
    """The whole workflow, for the command, for Python and for reports."""
    used = np.isfinite(column.values) & np.isfinite(stations.lon)
    if not options.keep_outliers:
        columns.tell_outliers(stations, column.is_outlier)
        used &= ~column.is_outlier
    values = np.where(used, column.values, np.nan)
    if not used.any():
        raise NoAreaError(f"{stations.name} has no station with a value. Give another --column.")
    _check_places(stations, terrain, used)
    # A station that is left out must not choose the projection.
    frame = frame_for(replace(stations, lon=np.where(used, stations.lon, np.nan)), options.grid_crs)
    gridding = gridded(stations, values, frame, options.spacing, options.max_distance, most_across)
    _check_values(stations, column, used, gridding)
    mapped = Mapped(stations, terrain, column, used, gridding, options)
    if options.separation:
        return _separated(mapped)
    return _as_map(mapped, gridding.values, column.quantity)


def column_of_outcome(outcome: Outcome, given: str | int | None) -> Column:
    """One of the results, or else a column of the stations' own table."""
    numeric = [name for name, values in outcome.columns.items() if values.dtype.kind == "f"]
    name = columns.most_complete(numeric) or numeric[0] if given is None else given
    if name not in numeric:
        if (
            str(name).endswith(("_mgal", "_eotvos"))
            and name not in outcome.stations.as_table().header
        ):
            choice(name, numeric, "--column")  # this lists the results
        return columns.read_column(outcome.stations, given)
    values = outcome.columns[name]
    is_outlier = has(outcome.bits, Flag.ANOMALY_OUTLIER | Flag.IMPOSSIBLE_ANOMALY)
    is_outlier &= np.isfinite(values) & inputs.depends_on_gravity(name)
    return Column(quantity_of(name), values, is_outlier)


@public()
def anomaly_map(
    source: "StationSource | Result",
    *,
    column: str | int | None = None,
    spacing: Length | None = None,
    grid_crs: CrsLike | None = None,
    max_distance: Length | None = None,
    keep_outliers: bool = False,
    trend: int | None = None,
    upward: Length | None = None,
    title: str | None = None,
    terrain: TerrainSource | None = None,
    crs: CrsLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> AnomalyMap:
    """Grid a column of stations by kriging, with the smoothing that cross-validation chooses.

    Parameters
    ----------
    source
        A ``Result``, or a table of stations: anything that ``read_stations`` takes, or its result.
    column
        The column to map. The default is the most complete anomaly: the isostatic anomaly, or else
        the complete Bouguer, the simple Bouguer or the free-air anomaly.
    spacing
        The distance between the nodes, in metres or as text with a unit. The default is about a
        quarter of the distance between the stations.
    grid_crs
        The coordinate reference system of the map. The default is the stations' own projection, or
        their UTM zone, or a stereographic projection if the survey is too wide for one zone.
    max_distance
        Nodes that are farther than this from every station are left blank. It is in metres, or text
        with a unit. The default is the size of the survey's wider gaps.
    keep_outliers
        If True, also use the stations that ``reduce`` flagged as outliers.
    trend
        Subtract a regional polynomial of this degree, from 0 to 6. A plane has the degree 1.
    upward
        Subtract a regional field, which is the field continued upwards by this length.
    title
        The text above the picture. The default is the name of the quantity.
    terrain
        One or more DEMs, for the picture's shaded relief. The default is the terrain of a
        ``Result``. Without any terrain, the mapped surface itself is shaded.
    crs
        The coordinate reference system of a table that states none.

    Returns
    -------
    AnomalyMap
        The grid, with NaN at the blank nodes. Gravity is in mGal.

    Other Parameters
    ----------------
    threads, progress
        How the run is carried out. See ``tcgrid.correct``.
    """
    options = MapOptions.parse(
        spacing=spacing,
        grid_crs=grid_crs,
        max_distance=max_distance,
        keep_outliers=keep_outliers,
        trend=trend,
        upward=upward,
        title=title,
    )
    model = None if terrain is None else as_model(terrain)
    is_read = isinstance(source, Result | Stations)
    warn_unused({"--crs": is_read and crs is not None}, "on stations that were already read")
    with parallel.using(threads, progress):
        if isinstance(source, Result):
            outcome = outcome_of(source)
            chosen = column_of_outcome(outcome, column)
            return run_map(outcome.stations, model or outcome.terrain, chosen, options)
        if isinstance(source, Stations):
            stations = survey_of(source)
        else:
            stations = read_survey(source, Reading(crs=crs), model)
        return run_map(stations, model, columns.read_column(stations, column), options)
