"""Several methods on the same stations, against one reference."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tcgrid.base import parallel
from tcgrid.base.errors import InputError, log
from tcgrid.forward import engine
from tcgrid.io.dems.opening import as_model
from tcgrid.io.kinds import FilePath
from tcgrid.io.stations.reader import as_survey
from tcgrid.model.method_options import Method
from tcgrid.model.settings import Settings
from tcgrid.workflows import correction
from tcgrid.workflows.result import Result, outcome_of, result_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_METHODS = ("adaptive", "prism", "sector", "cone", "triangle", "fft")
_REFERENCE_TOLERANCE = 0.0002


@dataclass(frozen=True)
class Comparison:
    """``table`` has a row for each method: its time, and its differences from ``reference`` in
    mGal."""

    table: pd.DataFrame
    results: dict[str, Result]
    reference: Result

    def figure(self) -> "Figure":
        """Error against time."""
        from tcgrid.report.charts import error_against_time

        return error_against_time(self.table)

    def write_report(self, path: FilePath) -> None:
        """Write one HTML page with the comparison, and the reference's report."""
        from tcgrid.report import page

        page.write(path, outcome_of(self.reference), self)


def _label(method: Method) -> str:
    usual = type(method)()
    changed = [
        f"{field.name}={getattr(method, field.name)}"
        for field in dataclasses.fields(method)
        if getattr(method, field.name) != getattr(usual, field.name)
    ]
    return " ".join([method.name, *changed])


def compare(
    stations: Any,
    terrain: Any,
    methods: Sequence[Any] = USUAL_METHODS,
    reference: Any = "adaptive",
    **settings: Any,
) -> Comparison:
    """Run each method, a name or an object such as ``Prism(option="IV")``, with the same settings.

    The reference 'adaptive' runs at a tolerance of 0.0002 mGal. Times leave out compiling and
    reading the DEM. A method that cannot honour the settings keeps its row, with the reason in
    ``note``.
    """
    terrain = as_model(terrain)
    stations = as_survey(stations, terrain)
    wanted = [Settings(method=method, **settings) for method in methods]
    if len({each.radius for each in wanted}) != 1:
        raise InputError(
            "The methods must share one radius, and there must be at least one. Give --radius."
        )
    standard = Settings(
        method=reference,
        **{**settings, "radius": wanted[0].radius, "tolerance": _REFERENCE_TOLERANCE},
    )
    rows, results = [], {}
    with parallel.using(standard.threads):
        base = result_of(correction.run(stations, terrain, standard))
        first = np.flatnonzero(np.isfinite(base.tc))[:1]
        if not first.size:
            raise InputError(
                f"No station of {stations.name} could be computed, so there is nothing to "
                "compare. See the warnings."
            )
        for method, each in zip(methods, wanted, strict=True):
            label = _label(method) if isinstance(method, Method) else each.method.name
            try:
                # One station first, so that compiling is not timed.
                list(
                    engine.parts(
                        terrain,
                        stations.lon[first],
                        stations.lat[first],
                        stations.height[first],
                        each,
                    )
                )
                results[label] = result = result_of(correction.run(stations, terrain, each))
            except InputError as error:
                log.warning(f"{label} was left out: {error}")
                rows.append({"method": label, "note": str(error)})
                continue
            difference = (result.tc - base.tc)[np.isfinite(base.tc)]
            rows.append({
                "method": label, "seconds": result.seconds,
                "stations_per_second": len(difference) / result.seconds,
                "min_mgal": difference.min(), "max_mgal": difference.max(),
                "mean_mgal": difference.mean(), "rms_mgal": np.sqrt(np.mean(difference**2)),
                "note": "",
            })  # fmt: skip
    columns = [
        "method",
        "seconds",
        "stations_per_second",
        "min_mgal",
        "max_mgal",
        "mean_mgal",
        "rms_mgal",
        "note",
    ]
    return Comparison(pd.DataFrame(rows, columns=columns), results, base)
