"""What can be wrong with a station's result."""

import enum

import numpy as np


class Flag(enum.IntFlag):
    BAD_ROW = enum.auto()
    BAD_VALUE = enum.auto()
    OUTSIDE_DEM = enum.auto()
    NEAR_POLE = enum.auto()
    LOW_COVERAGE = enum.auto()
    VOID_NEARBY = enum.auto()
    BELOW_SEA_LEVEL = enum.auto()
    OVER_WATER = enum.auto()
    HEIGHT_MISMATCH = enum.auto()
    COARSE_DEM = enum.auto()
    DUPLICATE = enum.auto()
    ANOMALY_OUTLIER = enum.auto()
    IMPOSSIBLE_ANOMALY = enum.auto()
    ON_SURFACE = enum.auto()
    LOW_CLEARANCE = enum.auto()
    SUSPECT_DEM = enum.auto()


def has(bits: np.ndarray, flag: Flag) -> np.ndarray:
    return (bits & int(flag)) != 0


def spelled(bits: np.ndarray) -> np.ndarray:
    """Each station's flags as words joined by semicolons."""
    distinct, which = np.unique(bits, return_inverse=True)
    texts = [";".join(str(flag.name).lower() for flag in Flag(int(value))) for value in distinct]
    return np.array(texts, object)[which]


def tally(bits: np.ndarray) -> dict[str, int]:
    """How many stations have each flag that any has."""
    return {
        str(flag.name).lower(): number for flag in Flag if (number := int(has(bits, flag).sum()))
    }


MEANINGS = {
    "bad_row": "its position or height could not be read",
    "bad_value": "its gravity, or another number, could not be read",
    "outside_dem": "there is no DEM under it",
    "near_pole": "it is too near a pole for a DEM in longitude and latitude",
    "low_coverage": "the DEMs do not cover all the area within the radius",
    "void_nearby": "a void in the DEM was filled within 2 km of it, or within ten cells",
    "suspect_dem": "DEM values that may not be real ground change it by more than the tolerance",
    "below_sea_level": "it is below sea level, and was assumed to be on the sea floor",
    "over_water": "it is at sea level over deep water, as a ship is",
    "height_mismatch": "its height differs from the DEM's by more than the local relief explains",
    "coarse_dem": "relief that the DEM does not show may cause an error of more than 1 mGal",
    "duplicate": "another station has the same name, or the same position and height",
    "anomaly_outlier": "its Bouguer anomaly disagrees with those of its neighbours",
    "impossible_anomaly": "its anomaly is larger than any on Earth",
    "on_surface": "it is within 0.1 m of a surface, where the gradients are discontinuous",
    "low_clearance": "the DEM's cells are wider than its distance from the ground",
}
