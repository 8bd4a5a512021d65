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


def has(bits: np.ndarray, flag: Flag) -> np.ndarray:
    return (bits & int(flag)) != 0


def spelled(bits: np.ndarray) -> np.ndarray:
    """Each station's flags as words joined by semicolons."""
    distinct, which = np.unique(bits, return_inverse=True)
    texts = [";".join(str(flag.name).lower() for flag in Flag(int(value))) for value in distinct]
    return np.array(texts, object)[which]
