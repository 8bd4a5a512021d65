"""The classical gravity reductions, as functions on arrays.

Heights are in metres, latitudes in degrees and gravity in mGal. Every correction is added to
observed gravity.
"""

from typing import TYPE_CHECKING, Any

from tcgrid.reductions.bouguer import bouguer_correction, curvature_correction, faye_anomaly
from tcgrid.reductions.isostasy import airy_root, pratt_density
from tcgrid.reductions.normal import (
    atmospheric_correction,
    free_air_correction,
    normal_gravity,
    to_mgal,
)
from tcgrid.reductions.rudzki import rudzki_image

if TYPE_CHECKING:
    from tcgrid.workflows.terms import deep_valley_correction, isostatic_effect, rudzki_correction

__all__ = [
    "airy_root",
    "atmospheric_correction",
    "bouguer_correction",
    "curvature_correction",
    "deep_valley_correction",
    "faye_anomaly",
    "free_air_correction",
    "isostatic_effect",
    "normal_gravity",
    "pratt_density",
    "rudzki_correction",
    "rudzki_image",
    "to_mgal",
]


def __getattr__(name: str) -> Any:
    """The functions that read terrain are workflows, and are imported on first use."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from tcgrid.workflows import terms

    return getattr(terms, name)


def __dir__() -> list[str]:
    return __all__
