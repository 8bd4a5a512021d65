"""The harmonic corrections of residual terrain modelling.

They turn the field at a station inside the residual masses into the field above those masses,
continued down to the station. With Δρ for the reference's density minus the terrain's, on the
vertical above a station at height z_P,

    δg = -4πG ∫ Δρ dz        δV = -4πG ∫ Δρ (z - z_P) dz
"""

from collections.abc import Sequence

import numpy as np

from tcgrid.base.constants import G
from tcgrid.model.body import Values, density_steps


def harmonic_corrections(
    reference_tops: Sequence[np.ndarray],
    terrain_tops: Sequence[np.ndarray],
    densities: Sequence[Values],
    height: np.ndarray,
) -> np.ndarray:
    """δg in m/s² and δV in m²/s², as two rows. The other arguments go from the rock up."""
    mass, moment = np.zeros((2, len(height)))
    # A column's density is a sum of steps, each of which fills the space below one top.
    for step, *tops in zip(density_steps(densities), reference_tops, terrain_tops, strict=True):
        in_reference, in_terrain = np.maximum(np.array(tops) - height, 0)
        mass += step * (in_reference - in_terrain)
        moment += step * (in_reference**2 - in_terrain**2) / 2
    return -4 * np.pi * G * np.array([mass, moment])


def reference_columns(
    reference_height: np.ndarray,
    tops: tuple[Sequence[np.ndarray], Sequence[np.ndarray]],
    densities: Sequence[Values],
    height: np.ndarray,
) -> np.ndarray:
    """The reference's height, δg and δV, as [station, value]. NaN where there is no reference.

    ``tops`` are those of the reference and those of the terrain.
    """
    found = np.column_stack([reference_height, *harmonic_corrections(*tops, densities, height)])
    found[np.isnan(reference_height)] = np.nan
    return found
