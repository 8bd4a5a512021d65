"""The quantities that bodies give rise to at a station."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcgrid.base.constants import MGAL, G
from tcgrid.kernels.formulas.cap import cap
from tcgrid.kernels.methods.cone import band_columns, ring_columns
from tcgrid.model.body import Body, Level, Values


@dataclass(frozen=True)
class Field:
    """A quantity's unit and formulas. The formulas give it per unit of G and density."""

    unit: str
    scale: float  # G, in that unit
    # Of thin columns, per unit of area: (chords, station, bottom, tops by ring, curvature).
    column: Callable[..., np.ndarray]
    # Of bands of them: (circles, Earth's radius, station, bottom, tops, weights, curvature).
    bands: Callable[..., np.ndarray]
    # Of a level layer, on its axis: (station, bottom, top, radius, Earth's radius or None).
    layer: Callable[..., np.ndarray]

    def of_levels(
        self, bodies: Iterable[Body], height: Values, radius: Values, earth: Values | None
    ) -> np.ndarray:
        """Of bodies between levels, out to a radius, on a sphere or (None) on a plane."""
        total = np.zeros(np.shape(height))
        for body in bodies:
            assert isinstance(body.lower, Level) and isinstance(body.upper, Level)
            bounds = body.lower.height, body.upper.height
            total = total + body.density * self.layer(height, *bounds, radius, earth)
        return self.scale * total

    def of_ring(
        self,
        station: float,
        base: float,
        top: np.ndarray,
        radii: Iterable[Values],
        earth: float | None,
    ) -> np.ndarray:
        """Of whole rings between two radii, per unit of G and density."""
        inner, outer = (self.layer(station, base, top, radius, earth) for radius in radii)
        return outer - inner


def _upward_layer(*arguments: Any) -> np.ndarray:
    return -cap(*arguments)


# The upward attraction of a body is what removing it adds to gravity, so it is that body's
# correction. This is the quantity that kernels/correction/ and the prism formulas compute.
UPWARD = Field("mGal", G * MGAL, ring_columns, band_columns, _upward_layer)
