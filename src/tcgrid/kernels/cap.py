"""Closed forms for a layer of constant height on a sphere or a plane, seen from its axis."""

from collections.abc import Sequence

import numpy as np

from tcgrid.base.constants import MGAL, G

Values = np.ndarray | float
Column = Sequence[tuple[Values, np.ndarray]]  # density and top of each material, from the rock up


def cap(
    station: Values, bottom: Values, top: Values, radius: Values, earth_radius: Values | None
) -> np.ndarray:
    """Downward attraction per unit of G and density, out to a distance along the ground.

    The station may be above, inside or under the layer. With no ``earth_radius`` the layer is a
    flat disc.
    """
    low, high = np.subtract(bottom, station), np.subtract(top, station)
    if earth_radius is None:
        return (
            2
            * np.pi
            * (np.hypot(radius, high) - np.hypot(radius, low) - np.abs(high) + np.abs(low))
        )
    centre = np.add(earth_radius, station)
    angle = np.minimum(np.divide(radius, earth_radius), np.pi)
    along, off_axis = centre * np.cos(angle), np.maximum(centre * np.sin(angle), 1e-6)

    def primitive(rise: np.ndarray) -> np.ndarray:
        v = rise + 2 * centre * np.sin(angle / 2) ** 2
        slant = np.hypot(v, off_axis)
        rim = slant * (
            slant**2 / 3 - off_axis**2 + along * (v + along)
        ) - along * off_axis**2 * np.arcsinh(v / off_axis)
        return rim - np.abs(rise) * (centre**2 + centre * rise + rise**2 / 3)

    return np.where(angle > 0, 2 * np.pi * (primitive(high) - primitive(low)) / centre**2, 0.0)


def body(
    height: np.ndarray, column: Column, radius: float, earth_radius: Values | None
) -> np.ndarray:
    """Downward attraction in mGal of a Bouguer body out to a radius, on a sphere or (None) on a
    plane."""
    total, bottom = np.zeros(np.shape(height)), np.zeros(np.shape(height))
    for density, top in column:
        total, bottom = total + density * cap(height, bottom, top, radius, earth_radius), top
    return G * MGAL * total
