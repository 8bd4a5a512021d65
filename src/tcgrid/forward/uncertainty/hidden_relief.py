"""The expected effect of relief finer than the DEM, from what the survey's mismatches show of it.

The ground is rebuilt on the stencil: sharpened by as much as the survey shows that the DEM was
smoothed, brought to the station by a narrow peak, and roughened by the spread that is left.
"""

import numpy as np

from tcgrid.forward.uncertainty.stencil import Stencil
from tcgrid.model.dem_fit import DemFit

# Fitted to the six DEMs of benchmarks/calibrate.py, averaged and thinned 2, 3 and 5 times. Lengths
# are in cells.
_SHARPENING = 0.85  # of the survey's bend factor
_PEAK_SHARE, _PEAK_WIDTH = 0.32, 0.025  # of the mismatch; the rest keeps the blend's shape
_SPREAD, _SPREAD_REACH = 0.82, 3.5  # of the survey's relief one cell away, and how far it grows
_POWER = 0.75  # of distance, in the growth of the variance
_MOST_HIDDEN = 1.15  # in a real survey, more spread than this is partly error
_TYPICAL_RELIEF = 0.16  # the relief factor for a survey too small to tell
# A DEM that was thinned loses little, and that is hard to foresee: trust by bend factor.
_TRUST = (-0.04, -0.02), (1.0, 0.6)


def expected_effect(
    fit: DemFit,
    points: Stencil,
    ground: tuple[np.ndarray, np.ndarray, np.ndarray],
    mismatch: np.ndarray,
    area: np.ndarray,
) -> np.ndarray:
    """``ground`` holds the heights about each station, L and R, as [station, point]. All lengths
    are in cells, and ``area`` takes each point's integrand to mGal."""
    heights, bend, roughness = ground
    distance, miss = points.distance, mismatch[:, None]

    def potential(rise: np.ndarray) -> np.ndarray:
        return (area / np.sqrt(distance**2 + rise**2 + 1e-12)).sum(axis=1)

    sharpened = _SHARPENING * min(fit.bend_factor, 0) * bend
    hidden = min(fit.hidden_relief, _MOST_HIDDEN)
    peak = np.exp(-((distance * hidden**2 / _PEAK_WIDTH) ** _POWER))
    shape = _PEAK_SHARE * peak + (1 - _PEAK_SHARE) * points.bump
    likeliest = heights + sharpened + (miss - sharpened[:, -1:]) * shape - miss
    usual = fit.usual_relief_factor
    relief = min(fit.relief_factor, _MOST_HIDDEN * usual) if usual else _TYPICAL_RELIEF
    spread = _SPREAD * relief * roughness * np.minimum(distance, _SPREAD_REACH) ** (_POWER / 2)
    rebuilt = (potential(likeliest + spread) + potential(likeliest - spread)) / 2
    blended = potential(heights + miss * (points.bump - 1))
    return np.interp(fit.bend_factor, *_TRUST) * (blended - rebuilt)
