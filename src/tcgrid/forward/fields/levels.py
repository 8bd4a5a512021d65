"""The whole field of level bodies on their axis, in closed form."""

from collections.abc import Iterable

import numpy as np

from tcgrid.kernels.formulas.cap import cap
from tcgrid.model.body import Body, Level, Values

# The components of a field, in the order of every array of them. The axes are north, east and down.
COMPONENTS = V, N, E, D, NN, EE, DD, NE, ND, ED = range(10)


def _on_plane(rise: np.ndarray, radius: Values) -> tuple[np.ndarray, np.ndarray]:
    slant = np.hypot(radius, rise)
    potential = rise * (slant - np.abs(rise)) + np.square(radius) * np.arcsinh(rise / radius)
    return np.pi * potential, 2 * np.pi * rise / slant


def _on_sphere(
    rise: np.ndarray, centre: np.ndarray, angle: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    along, off_axis = centre * np.cos(angle), np.maximum(centre * np.sin(angle), 1e-6)
    v = rise + 2 * centre * np.sin(angle / 2) ** 2
    slant, turn = np.hypot(v, off_axis), np.arcsinh(v / off_axis)
    rim = slant**3 / 3 + along * (v * slant + off_axis**2 * turn) / 2
    potential = rim - np.abs(rise) * rise * (centre / 2 + rise / 3)
    rest = 3 * along * (turn - (v + along) / slant) + slant + off_axis**2 / slant
    bend = along**3 * v / (centre**2 * slant) + np.sin(angle) ** 2 * rest
    return 2 * np.pi * potential / centre, 2 * np.pi * bend / centre


def layer_field(
    station: np.ndarray, bottom: Values, top: Values, radius: Values, earth: np.ndarray | None
) -> np.ndarray:
    """Per unit of G and density, as [station, component]; on a sphere, or with no ``earth`` a
    plane."""
    found, ends = np.zeros((len(station), len(COMPONENTS))), (bottom - station, top - station)
    if not np.any(radius) or np.array_equal(*ends):
        return found
    found[:, D] = cap(station, bottom, top, radius, earth)
    if earth is None:
        low, high = (_on_plane(rise, radius) for rise in ends)
    else:
        low, high = (
            _on_sphere(rise, earth + station, np.minimum(radius / earth, np.pi)) for rise in ends
        )
    trace = -2 * np.pi * (np.sign(ends[1]) - np.sign(ends[0]))
    found[:, V], found[:, DD] = high[0] - low[0], high[1] - low[1] + trace
    found[:, DD] += 0 if earth is None else 2 * found[:, D] / (earth + station)
    found[:, NN] = found[:, EE] = (trace - found[:, DD]) / 2
    return found


def levels_field(
    bodies: Iterable[Body],
    station: np.ndarray,
    radii: tuple[Values, Values],
    earth: np.ndarray | None,
) -> np.ndarray:
    """Of bodies between levels and between two radii, per unit of G."""
    total = np.zeros((len(station), len(COMPONENTS)))
    for body in bodies:
        assert isinstance(body.lower, Level) and isinstance(body.upper, Level)
        inner, outer = (
            layer_field(station, body.lower.height, body.upper.height, each, earth)
            for each in radii
        )
        total += np.reshape(body.density, (-1, 1)) * (outer - inner)
    return total
