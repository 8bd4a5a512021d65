"""The classical gravity reductions, as plain functions on arrays. Heights are in metres, latitudes
in degrees and results in mGal. Every correction is added to observed gravity."""

from tcgrid.reductions.bouguer import bouguer_correction, curvature_correction
from tcgrid.reductions.isostasy import airy_root, isostatic_effect, pratt_density
from tcgrid.reductions.normal import (
    atmospheric_correction,
    free_air_correction,
    normal_gravity,
    to_mgal,
)
from tcgrid.reductions.transfers import (
    deep_valley_correction,
    faye_anomaly,
    rudzki_correction,
    rudzki_image,
)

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
