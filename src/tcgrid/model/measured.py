"""Terrain measured in the field, which replaces the DEM near a station."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class FieldZones:
    """Compartments as rows of inner radius, outer radius, share of the ring, and height above the
    station. Those of a ring run clockwise from north."""

    radius: float
    compartments: np.ndarray


@dataclass(frozen=True)
class SurveyedPoints:
    """Rows of metres east, north and up from the station."""

    radius: float
    points: np.ndarray


Measured = FieldZones | SurveyedPoints


def radii_of(measured: np.ndarray) -> np.ndarray:
    """How far each station's measured terrain reaches; 0 where it has none."""
    if not measured.any():
        return np.zeros(len(measured))
    return np.array([each.radius if each else 0.0 for each in measured])
