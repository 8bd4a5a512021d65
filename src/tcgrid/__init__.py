"""Gravity terrain corrections and gravity anomalies from digital elevation models (DEMs).

Start with ``correct`` for terrain corrections, or ``reduce`` for anomalies. The public API is the
names in ``__all__`` here, in ``tcgrid.reductions`` and in ``tcgrid.interpret``.

Input that cannot be used raises ``InputError``. Notes and warnings go to the logger named 'tcgrid'.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tcgrid._version import __version__
from tcgrid.base.errors import InputError

# Each name's module is imported on first use, so that the command starts without NumPy, Numba or
# GDAL.
_HOMES = {
    "reduce": "workflows.reduce",
    "anomaly_map": "mapping.anomaly_map",
    "AnomalyMap": "mapping.anomaly_map",
    "prism_attraction": "forward.attraction",
    "compare": "workflows.compare",
    "check": "workflows.check",
    "correct": "workflows.correct",
    "field": "workflows.field",
    "field_grid": "workflows.grid_field",
    "Grid": "workflows.results.grid",
    "correction_grid": "workflows.grid",
    "Dem": "model.dem",
    "fetch": "io.dems.fetch",
    "read_stations": "io.stations.reader",
    "read_terrain": "io.dems.opening",
    "Cone": "model.method_options",
    "Fft": "model.method_options",
    "Prism": "model.method_options",
    "Sector": "model.method_options",
    "Triangle": "model.method_options",
    "Isostasy": "reductions.compensation",
    "Result": "workflows.results.table",
    "sector_sheet": "workflows.sheet",
    "Stations": "model.stations",
    "terrain_sheets": "workflows.sheet",
    "demo": "workflows.demo",
    "reproduce": "workflows.reproduce",
    "Terrain": "model.terrain.terrain_model",
    "Uncertainty": "model.input_errors",
}
__all__ = ["InputError", "__version__", *_HOMES]

if TYPE_CHECKING:
    from tcgrid.forward.attraction import prism_attraction as prism_attraction
    from tcgrid.io.dems.fetch import fetch as fetch
    from tcgrid.io.dems.opening import read_terrain as read_terrain
    from tcgrid.io.stations.reader import read_stations as read_stations
    from tcgrid.mapping.anomaly_map import AnomalyMap as AnomalyMap
    from tcgrid.mapping.anomaly_map import anomaly_map as anomaly_map
    from tcgrid.model.dem import Dem as Dem
    from tcgrid.model.input_errors import Uncertainty as Uncertainty
    from tcgrid.model.method_options import Cone as Cone
    from tcgrid.model.method_options import Fft as Fft
    from tcgrid.model.method_options import Prism as Prism
    from tcgrid.model.method_options import Sector as Sector
    from tcgrid.model.method_options import Triangle as Triangle
    from tcgrid.model.stations import Stations as Stations
    from tcgrid.model.terrain.terrain_model import Terrain as Terrain
    from tcgrid.reductions.compensation import Isostasy as Isostasy
    from tcgrid.workflows.check import check as check
    from tcgrid.workflows.compare import compare as compare
    from tcgrid.workflows.correct import correct as correct
    from tcgrid.workflows.demo import demo as demo
    from tcgrid.workflows.field import field as field
    from tcgrid.workflows.grid import correction_grid as correction_grid
    from tcgrid.workflows.grid_field import field_grid as field_grid
    from tcgrid.workflows.reduce import reduce as reduce
    from tcgrid.workflows.reproduce import reproduce as reproduce
    from tcgrid.workflows.results.grid import Grid as Grid
    from tcgrid.workflows.results.table import Result as Result
    from tcgrid.workflows.sheet import sector_sheet as sector_sheet
    from tcgrid.workflows.sheet import terrain_sheets as terrain_sheets


def __getattr__(name: str) -> Any:
    if name in ("interpret", "reductions"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'tcgrid' has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
