"""The workflow of ``compare``: several methods on the same stations, against one reference."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError, log, warn
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho, show_length
from tcgrid.forward import engine
from tcgrid.forward.job import Job, job_for
from tcgrid.io.kinds import FilePath, StationSource, TerrainSource
from tcgrid.io.write import output
from tcgrid.model import column_names
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.input_errors import Uncertainty
from tcgrid.model.method_options import Method, MethodChoice
from tcgrid.model.settings import Settings
from tcgrid.model.survey import Survey
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.correct import correct_survey
from tcgrid.workflows.results.outcome import heights_used
from tcgrid.workflows.results.table import Result, outcome_of, result_of
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.runner import Reader, Runner, reader_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_METHODS = ("adaptive", "prism", "sector", "cone", "triangle", "fft")
_REFERENCE_TOLERANCE = 0.0002
_COLUMNS = [
    "method",
    "seconds",
    "stations_per_second",
    "min_mgal",
    "max_mgal",
    "mean_mgal",
    "rms_mgal",
    "note",
]


@dataclass(frozen=True)
class Comparison:
    """The results of several methods on the same stations.

    Attributes
    ----------
    table
        One row for each method: its time in seconds, and its differences from the reference in
        mGal.
    results
        Each method's ``Result``, under its name in the table.
    reference
        The reference method's ``Result``.
    """

    table: pd.DataFrame
    results: dict[str, Result]
    reference: Result

    def _repr_html_(self) -> str:
        return str(self.table.to_html(index=False, float_format="{:.4f}".format))

    def figure(self) -> "Figure":
        """Return a matplotlib figure of each method's error against its time."""
        from tcgrid.report.charts import error_against_time

        return error_against_time(self.table)

    def write_report(self, path: FilePath, *, title: str | None = None) -> None:
        """Write one HTML page with the comparison and the reference method's report.

        Parameters
        ----------
        path
            A file name that ends in .html.
        title
            The heading of the page. The default names the kind of results.
        """
        from tcgrid.report import page

        page.write(path, outcome_of(self.reference), self, title)

    def to_frame(self) -> pd.DataFrame:
        """Return the table of stations, with every method's correction in mGal."""
        return output.as_frame(outcome_of(self.reference).stations, station_columns(self))


def _label(method: Method) -> str:
    usual = type(method)()
    changed = [
        f"{field.name}={getattr(method, field.name)}"
        for field in dataclasses.fields(method)
        if getattr(method, field.name) != getattr(usual, field.name)
    ]
    return " ".join([method.name, *changed])


def _row(label: str, result: Result, reference: Result) -> dict[str, Any]:
    difference = (result.tc - reference.tc)[np.isfinite(reference.tc)]
    figures = difference.min(), difference.max(), difference.mean(), np.sqrt(np.mean(difference**2))
    return dict(
        zip(
            _COLUMNS,
            (label, result.seconds, len(difference) / result.seconds, *figures, ""),
            strict=True,
        )
    )


def _tell_whole_grid(label: str, job: Job, seconds: float) -> None:
    from tcgrid.forward.methods import fft

    nodes, cell = fft.whole_grid(job)
    log.info(
        f"{label} computes a whole grid, even for a few stations. It computed {nodes:,} nodes "
        f"{show_length(round(cell))} apart in {seconds:.2g} s, or {nodes / seconds:,.0f} a second."
    )


def _each_settings(
    methods: Sequence[Any], reference: Any, given: Mapping[str, Any]
) -> tuple[list[Settings], Settings]:
    """The settings of each method, and those of the reference.

    A given tolerance is used only for the methods that have one.
    """
    wanted = [Settings.parse(method=method, **given) for method in methods]
    if len({each.radius for each in wanted}) != 1:
        raise InputError(
            "There must be at least one method, and the methods must share one radius. Give "
            "--radius."
        )
    standard = Settings.parse(method=reference, **{**given, "radius": wanted[0].radius})
    finest = _REFERENCE_TOLERANCE if standard.method.has_tolerance else Settings.tolerance
    if any(each.method.has_tolerance for each in wanted):
        wanted = [
            each if each.method.has_tolerance else replace(each, tolerance=Settings.tolerance)
            for each in wanted
        ]
    return wanted, replace(standard, tolerance=finest)


@public()
def compare(
    stations: StationSource,
    terrain: TerrainSource,
    methods: Sequence[MethodChoice] = USUAL_METHODS,
    reference: MethodChoice = "adaptive",
    *,
    radius: Length | None = None,
    inner_radius: Length = 0.0,
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    lake_density: Rho = LAKE_DENSITY,
    ice_density: Rho = ICE_DENSITY,
    tolerance: float = Settings.tolerance,
    station_height: str = Settings.station_height,
    fit: FitChoice = None,
    flat_earth: bool = False,
    zones: str | Sequence[Length] | None = None,
    topographic_effect: bool = False,
    uncertainty: bool | Uncertainty = False,
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Run several methods on the same stations, and compare their results and their times.

    The times do not include compiling or reading the DEM. If a method cannot be used with these
    settings, its row gives the reason in the column 'note'.

    Parameters
    ----------
    stations
        A file, a DataFrame, arrays ``(lon, lat, height)``, or the result of ``read_stations``.
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.
    methods
        The methods to compare. Each is a name, or an object such as ``Prism(option="IV")``.
    reference
        The method whose result is subtracted from the others. As the reference, 'adaptive' runs at
        a tolerance of 0.0002 mGal.

    Returns
    -------
    Comparison
        Each method's time and differences in ``table``, and its whole result in ``results``.

    Other Parameters
    ----------------
    radius, inner_radius
        The extent of the terrain, in metres or as text with a unit. See ``tcgrid.correct``.
    density, water_density, lake_density, ice_density
        In kg/m³. See ``tcgrid.correct``.
    tolerance, station_height, fit, flat_earth
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    zones, topographic_effect, uncertainty
        Optional columns. See ``tcgrid.correct``.
    threads, max_memory, strict, progress
        How the run is carried out. See ``tcgrid.correct``.
    """
    if isinstance(methods, str | Method):
        raise InputError(f"methods must be a list, such as [{methods!r}].")
    shared = {
        "radius": radius,
        "inner_radius": inner_radius,
        "density": density,
        "water_density": water_density,
        "lake_density": lake_density,
        "ice_density": ice_density,
        "tolerance": tolerance,
        "station_height": station_height,
        "fit": fit,
        "flat_earth": flat_earth,
        "zones": zones,
        "topographic_effect": topographic_effect,
        "uncertainty": uncertainty,
        "threads": threads,
        "max_memory": max_memory,
        "strict": strict,
    }
    read = reader_of(stations, terrain)
    return run_compare(read, methods, reference, shared, Runner(progress=progress))


def run_compare(
    read: Reader[TerrainModel],
    methods: Sequence[MethodChoice],
    reference: MethodChoice,
    shared: Mapping[str, Any],
    runner: Runner,
) -> Comparison:
    """The whole workflow, for the command and for Python.

    ``shared`` holds the keywords of Settings that all the methods have in common.
    """
    wanted, standard = _each_settings(methods, reference, shared)
    with runner.opened(read, standard, memory_cost.COMPARISON) as (survey, model):
        runner.check_outputs(survey, model)
        return _compare_survey(survey, model, methods, wanted, standard)


def _compare_survey(
    survey: Survey,
    model: TerrainModel,
    methods: Sequence[MethodChoice],
    wanted: Sequence[Settings],
    standard: Settings,
) -> Comparison:
    """Run the reference with the ``standard`` settings, then each method with its own."""
    rows, results = [], {}
    base = result_of(correct_survey(survey, model, standard))
    first = np.flatnonzero(np.isfinite(base.tc))[:1]
    if not first.size:
        raise InputError(
            f"No station of {survey.name} could be computed, so there is nothing to compare. "
            "See the warnings."
        )
    one = survey.lon[first], survey.lat[first], survey.height[first]
    for method, each in zip(methods, wanted, strict=True):
        label = _label(method) if isinstance(method, Method) else each.method.name
        each = replace(each, fitted=outcome_of(base).settings.fitted)
        try:
            list(engine.parts(model, *one, each))  # so that compiling is not timed
            results[label] = result_of(correct_survey(survey, model, each))
            rows.append(_row(label, results[label], base))
            if each.method.name == "fft":
                _tell_whole_grid(
                    label,
                    job_for(model, survey, np.isfinite(base.tc), each),
                    results[label].seconds,
                )
        except InputError as error:
            warn(f"{label} was left out: {error}", mgal=math.inf)
            rows.append({"method": label, "note": str(error)})
    return Comparison(pd.DataFrame(rows, columns=_COLUMNS), results, base)


def station_columns(comparison: Comparison) -> dict[str, np.ndarray]:
    """The reference's and every method's corrections, and the flags."""
    every = {"reference": comparison.reference, **comparison.results}
    kinds = Counter(label.split()[0] for label in every)
    columns = {
        column_names.tc_of(
            label.split()[0] if kinds[label.split()[0]] == 1 else label.replace(" ", "_")
        ): each.tc
        for label, each in every.items()
    }
    stations = outcome_of(comparison.reference).stations
    columns[column_names.FLAGS] = comparison.reference.flags
    return columns | heights_used(stations, stations.height)
