"""The attraction of a layer of constant height, at a station on its axis.

The layer is a spherical cap, a flat disc or an infinite slab. These are the Bouguer bodies. The
functions are plain NumPy, and their arguments broadcast.
"""

import numpy as np

_LEAST_OFF_AXIS = 1e-6  # metres; it prevents a division by zero for a whole shell or an empty cap


def cap(
    station: np.ndarray | float,
    bottom: np.ndarray | float,
    top: np.ndarray | float,
    radius: np.ndarray | float,
    earth_radius: np.ndarray | float | None,
) -> np.ndarray:
    """The downward attraction per unit of G and density, in metres.

    ``station``, ``bottom`` and ``top`` are heights in metres. The station may be above, inside or
    under the layer. ``radius`` is measured along the sphere of ``earth_radius``. If that is None,
    the layer is a flat disc, or a slab if the radius is infinite.
    """
    low = np.subtract(bottom, station)
    high = np.subtract(top, station)
    if earth_radius is not None:
        angle = np.minimum(np.divide(radius, earth_radius), np.pi)
        return _spherical_cap(low, high, np.add(earth_radius, station), angle)
    if np.isinf(radius).all():
        return 2 * np.pi * (np.abs(low) - np.abs(high))
    return 2 * np.pi * (np.hypot(radius, high) - np.hypot(radius, low) - np.abs(high) + np.abs(low))


def _spherical_cap(
    low: np.ndarray, high: np.ndarray, centre: np.ndarray, angle: np.ndarray
) -> np.ndarray:
    """The cap from ``low`` to ``high`` metres above a station, with a half angle ψ in radians.

    The station is at the distance c = ``centre`` from the Earth's centre. A thin shell of the cap,
    of radius r, attracts it with

        2π (r/c)² [v/l + sign(c - r)] dr,    v = r - c cos ψ,    l² = v² + (c sin ψ)²,

    where l is the distance to the shell's rim. This is integrated over r in closed form.
    """
    along = centre * np.cos(angle)
    off_axis = np.maximum(centre * np.sin(angle), _LEAST_OFF_AXIS)

    def antiderivative(rise: np.ndarray) -> np.ndarray:
        """Of r² [v/l + sign(c - r)], at r = c + rise."""
        v = rise + 2 * centre * np.sin(angle / 2) ** 2  # r - c cos ψ, without cancellation
        slant = np.hypot(v, off_axis)
        algebraic = slant * (slant**2 / 3 - off_axis**2 + along * (v + along))
        of_rim = algebraic - along * off_axis**2 * np.arcsinh(v / off_axis)
        of_sign = np.abs(rise) * (centre**2 + centre * rise + rise**2 / 3)
        return of_rim - of_sign

    attraction = 2 * np.pi * (antiderivative(high) - antiderivative(low)) / centre**2
    return np.where(angle > 0, attraction, 0.0)
