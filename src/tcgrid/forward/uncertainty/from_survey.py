"""The errors that a fitted survey shows, where the user has given none.

benchmarks/defects.py checks the figures here against known errors.
"""

import numpy as np

from tcgrid.forward.sites import Sites
from tcgrid.model.dem_fit import DemFit
from tcgrid.model.input_errors import Uncertainty, dem_error_at, is_stated

# The relief's error against the survey's hidden relief, fitted to hold 97% within two sigma.
_RELIEF_SCALE, _RELIEF_POWER, _MOST_HIDDEN = 1.1, 0.9, 1.25
# The exponents were fitted at random places. Where the stations lie deeper in valleys or higher on
# summits than this many times R, the error grows in proportion.
_USUAL_DEPTH = 0.21
_MOST_OVER_UNBENT = 1.5  # the powers overrate the error under the very largest mismatches
# Past so many cells, a correction changes with this power of a station's move, and not in step.
_TREND_CELLS, _BEYOND_TREND = 0.9, 0.55
# A station in the wrong place has another correction. The difference is about this share of the
# slab between its height and the ground's, and this share of the near terrain's effect.
_OF_SLAB, _OF_NEAR = 0.06, 0.15
_HIGHEST_STRUCTURE = 30.0  # metres; a larger difference is more often a blunder than a bridge
MOST_OF_NEAR = 0.7  # a DEM's errors cannot have added more than its near terrain gives in all


def dem_error(
    errors: Uncertainty, fit: DemFit, cell: np.ndarray, roughness: np.ndarray
) -> np.ndarray:
    """In metres, at stations with these cells and this R."""
    assumed = dem_error_at(errors, cell)
    if is_stated(errors.dem_error) or fit.usual_relief_factor is None:
        return assumed
    if fit.noisy:
        return np.full(len(cell), fit.dem_error_m)
    # An error as large as the relief would have shown.
    return np.minimum(assumed, fit.relief_factor * roughness / 2)


def position_error(errors: Uncertainty, fit: DemFit, cell: np.ndarray) -> np.ndarray | float:
    """In metres. An estimate is shortened to the distance over which a correction keeps its
    trend."""
    if is_stated(errors.position_error) or not fit.noisy:
        return float(errors.position_error)
    seen = max(fit.position_error_m, float(errors.position_error))
    return seen / np.hypot(1, seen / cell / _TREND_CELLS) ** (1 - _BEYOND_TREND)


def misplacement(
    errors: Uncertainty, sites: Sites, slab: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """The doubt in mGal that a mismatch leaves when it is not taken for ground.

    ``slab`` is a metre's attraction, and ``near`` the effect of the near terrain.
    """
    counted = sites.doubt if is_stated(errors.position_error) else 1.0
    return np.hypot(_OF_SLAB * slab * sites.set_aside * counted, _OF_NEAR * near * sites.doubt)


def off_ground(fit: DemFit, sites: Sites) -> np.ndarray:
    """The height in metres at which each flagged station may really be above or below the ground.

    If it is, the correction lacks the attraction of a slab of that thickness.
    """
    height = np.abs(sites.set_aside)
    possible = sites.mismatched & (sites.doubt > 0) & (height <= _HIGHEST_STRUCTURE)
    return height * possible * (not fit.outliers_on_both_sides)


def relief_error(
    fit: DemFit, share: np.ndarray, bent: np.ndarray, unbent: np.ndarray, cliffs: np.ndarray
) -> np.ndarray:
    """From the errors with the ground bent to the station, and without.

    ``cliffs`` is R in cells. Near 1 the ground's pull stops growing with its relief.
    """
    of_siting = fit.siting_depth / _USUAL_DEPTH
    if fit.usual_relief_factor is None:
        return max(of_siting, 1.0) * (share * bent + (1 - share) * unbent)
    mixed = share * np.minimum(bent, _MOST_OVER_UNBENT * unbent) + (1 - share) * unbent
    scale = _RELIEF_SCALE * min(fit.hidden_relief, _MOST_HIDDEN) ** _RELIEF_POWER
    return max(scale, of_siting) * mixed / np.hypot(1, cliffs)
