"""Gravity terrain corrections from DEMs. The public API is ``__all__`` here, in ``reductions`` and in ``interpret``."""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import InputError

# Each name's module is imported on first use, so that the command starts without NumPy, Numba or GDAL.
_HOMES = {
    "correct": "correction",
    "read_terrain": "io.terrain",
    "read_stations": "io.stations",
    "fetch": "io.fetch",
    "Dem": "io.dem",
    "Terrain": "terrain.terrain",
    "Stations": "stations",
    "Result": "result",
    "Prism": "options",
    "Sector": "options",
    "Cone": "options",
    "Triangle": "options",
    "Fft": "options",
    "reduce": "anomalies",
    "Isostasy": "reductions.compensation",
    "correction_grid": "gridding",
    "Grid": "grid",
    "Uncertainty": "uncertainty.errors",
    "compare": "comparison",
    "sector_sheet": "sheet",
    "reproduce": "study.run",
    "prism_attraction": "attraction",
}
__all__ = ["InputError", "__version__", *_HOMES]

if TYPE_CHECKING:
    from .anomalies import reduce as reduce
    from .attraction import prism_attraction as prism_attraction
    from .comparison import compare as compare
    from .correction import correct as correct
    from .grid import Grid as Grid
    from .gridding import correction_grid as correction_grid
    from .io.dem import Dem as Dem
    from .io.fetch import fetch as fetch
    from .io.stations import read_stations as read_stations
    from .io.terrain import read_terrain as read_terrain
    from .options import Cone as Cone
    from .options import Fft as Fft
    from .options import Prism as Prism
    from .options import Sector as Sector
    from .options import Triangle as Triangle
    from .reductions.compensation import Isostasy as Isostasy
    from .result import Result as Result
    from .sheet import sector_sheet as sector_sheet
    from .stations import Stations as Stations
    from .study.run import reproduce as reproduce
    from .terrain.terrain import Terrain as Terrain
    from .uncertainty.errors import Uncertainty as Uncertainty


def __getattr__(name: str) -> Any:
    if name in ("interpret", "reductions"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'tcgrid' has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
