"""Closed forms for a layer of constant height on a sphere or a plane, seen from its axis."""

import numpy as np


def cap(
    station: np.ndarray | float,
    bottom: np.ndarray | float,
    top: np.ndarray | float,
    radius: np.ndarray | float,
    earth_radius: np.ndarray | float | None,
) -> np.ndarray:
    """Downward attraction per unit of G and density, out to a distance along the ground.

    The station may be above, inside or under the layer. With no ``earth_radius`` the layer is a
    flat disc, or with an infinite radius a slab.
    """
    low, high = np.subtract(bottom, station), np.subtract(top, station)
    if earth_radius is None and np.isinf(radius).all():
        return 2 * np.pi * (np.abs(low) - np.abs(high))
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
