"""The whole field of a round layer of constant thickness, on its axis, in closed form.

The layer is a disc on a flat Earth and a spherical cap on a sphere. Its field is an integral over
height, so each formula here is an antiderivative, taken at the top minus at the bottom. By
symmetry, only the potential V, the downward attraction and the diagonal gradients are not zero. The
vertical gradient is integrated, and Poisson's equation gives the two horizontal ones.
"""

from collections.abc import Iterable

import numpy as np

from tcgrid.kernels.formulas.cap import cap
from tcgrid.model.body import Body, Level, Values

# The components of a field, in the order of every array of them. The axes are north, east and down.
COMPONENTS = V, N, E, D, NN, EE, DD, NE, ND, ED = range(10)


def _on_plane(rise: np.ndarray, radius: Values) -> tuple[np.ndarray, np.ndarray]:
    """The antiderivatives of V and of its vertical gradient, at this height above the station.

    A thin disc has V = 2π (L - |rise|), where L is the distance to its rim.
    """
    slant = np.hypot(radius, rise)
    potential = rise * (slant - np.abs(rise)) + np.square(radius) * np.arcsinh(rise / radius)
    return np.pi * potential, 2 * np.pi * rise / slant


def _on_sphere(
    rise: np.ndarray, centre: np.ndarray, angle: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for a cap of this angle, with the station at ``centre`` from the Earth's centre.

    A thin cap of radius r has V = 2π (r/centre) (L - |rise|). The gradient here lacks the term
    2 g/centre, which ``layer_field`` adds.
    """
    # The point of the rim's vertical that is nearest to the station lies at ``along`` from the
    # Earth's centre, and at ``off_axis`` from the station. The rim is v above that point.
    along = centre * np.cos(angle)
    off_axis = np.maximum(centre * np.sin(angle), 1e-6)
    v = rise + 2 * centre * np.sin(angle / 2) ** 2
    slant = np.hypot(v, off_axis)  # L
    asinh = np.arcsinh(v / off_axis)

    of_rim = slant**3 / 3 + along * (v * slant + off_axis**2 * asinh) / 2  # ∫ r L dr
    potential = of_rim - np.abs(rise) * rise * (centre / 2 + rise / 3)  # minus ∫ r |rise| dr
    sideways = 3 * along * (asinh - (v + along) / slant) + slant + off_axis**2 / slant
    gradient = along**3 * v / (centre**2 * slant) + np.sin(angle) ** 2 * sideways
    return 2 * np.pi * potential / centre, 2 * np.pi * gradient / centre


def layer_field(
    station: np.ndarray, bottom: Values, top: Values, radius: Values, earth: np.ndarray | None
) -> np.ndarray:
    """The field of one layer for a unit of G and density, as [station, component].

    ``station``, ``bottom`` and ``top`` are heights. ``earth`` is the Earth's radius; None is flat.
    """
    found = np.zeros((len(station), len(COMPONENTS)))
    ends = bottom - station, top - station
    if not np.any(radius) or np.array_equal(*ends):
        return found
    found[:, D] = cap(station, bottom, top, radius, earth)
    if earth is None:
        low, high = (_on_plane(rise, radius) for rise in ends)
    else:
        low, high = (
            _on_sphere(rise, earth + station, np.minimum(radius / earth, np.pi)) for rise in ends
        )
    trace = -2 * np.pi * (np.sign(ends[1]) - np.sign(ends[0]))  # -4π inside the layer
    found[:, V] = high[0] - low[0]
    found[:, DD] = high[1] - low[1] + trace
    found[:, DD] += 0 if earth is None else 2 * found[:, D] / (earth + station)
    found[:, NN] = found[:, EE] = (trace - found[:, DD]) / 2
    return found


def levels_field(
    bodies: Iterable[Body],
    station: np.ndarray,
    radii: tuple[Values, Values],
    earth: np.ndarray | None,
) -> np.ndarray:
    """The field of several layers between an inner and an outer radius, for a unit of G."""
    total = np.zeros((len(station), len(COMPONENTS)))
    for body in bodies:
        assert isinstance(body.lower, Level) and isinstance(body.upper, Level)
        inner, outer = (
            layer_field(station, body.lower.height, body.upper.height, each, earth)
            for each in radii
        )
        total += np.reshape(body.density, (-1, 1)) * (outer - inner)
    return total
