"""Splits a survey's mismatches into relief, which is ground, and errors, which are not.

benchmarks/defects.py tests the figures here on real DEMs.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tcgrid.model.dem_fit import DemFit

TAILS = 4.0  # Student's degrees of freedom; on coarsened real DEMs relief gives 3 to 5
LEAST_SPREAD = 0.01  # metres
# The spread of relief, in units of R, is this factor times this power of the DEM's median fine
# roughness over R. Fitted to 15 real DEMs averaged 2 to 6 times; it holds them within 0.65 to 1.45.
_USUAL_FACTOR, _USUAL_POWER = 0.0122, 1.91
_LEAST_USUAL = 0.03  # for DEMs drawn from contours, which are smoother than that power allows
_TYPICAL_OVER_USUAL = 0.9
# The spread that relief may have, over the usual one. It falls as the share of the variance that
# does not follow the roughness rises: relief alone seldom takes that past a half.
_MOST_OVER_USUAL = (0.5, 0.8), (1.5, 0.9)
_LEAST_PREFERENCE = 0.15  # the mean of L / R; below this, no siting is assumed
_DEEPEST_SITING = 3.5  # times the usual relief factor
_SITING_SPREAD = 1.0  # over the mean effect of the siting
# Between these many spreads from the expected mismatch, a station turns into an outlier.
_DOUBTED, _REJECTED = 5.0, 8.0
# A spread that is always allowed, for kerbs and rounded DEMs: the less of these metres and cells.
_STATION_SPREAD, _STATION_CELLS = 0.5, 1 / 40
# Relief counts for more than its variance, since a bump that the blend leaves out costs more than
# one that it makes up: real ones are narrower.
_RELIEF_WEIGHT = 3.0
_FLAG_MARGIN = 10.0  # metres past rejection, at which a station is flagged
_MOST_NOISE = 10.0  # metres of a survey's noise that may excuse a mismatch from its flag
# A height difference matters once it is this many times the usual errors of a DEM (in cells) and of
# a station's height (in metres). Its slab is then as many times the slab of those errors.
_MATTERS, _DEM_ERROR_CELLS, _HEIGHT_ERROR = 3.0, 1 / 30, 0.05
_LEAST_ON_ONE_SIDE = 1 / 8  # the fraction of the outliers that shows them to be on both sides


@dataclass(frozen=True)
class Mismatches:
    """Stations against a DEM that has been moved to them. Lengths are in metres."""

    height: np.ndarray  # the station's less the DEM's
    bend: np.ndarray
    roughness: np.ndarray
    slope: np.ndarray
    on_dem: np.ndarray | bool = True  # False on a lake or on ice, which do not follow its shape

    @property
    def curvature(self) -> np.ndarray:
        """L / R: about 1 in a valley, and -1 on a summit."""
        return self.bend / np.maximum(self.roughness, LEAST_SPREAD)

    def excess(self, bend_factor: float, siting_factor: float) -> np.ndarray:
        """The part of each mismatch that the shape of the DEM does not predict: y - βL - γR."""
        predicted = bend_factor * self.bend + siting_factor * self.roughness
        return self.height - np.where(self.on_dem, predicted, 0.0)


class Verdict(NamedTuple):
    bump: np.ndarray  # the part of each mismatch that is taken for ground
    share: np.ndarray  # the bump's change for each metre of mismatch, from 0 to 1
    doubt: np.ndarray  # from 0 for an ordinary station to 1 for an outlier
    flagged: np.ndarray

    @classmethod
    def unjudged(cls, mismatch: np.ndarray) -> "Verdict":
        size = len(mismatch)
        return cls(mismatch, np.ones(size), np.zeros(size), np.zeros(size, bool))


def spread_of(values: np.ndarray) -> float:
    """A standard deviation about zero that outliers do not move."""
    return 1.4826 * float(np.median(np.abs(values)))


def usual_relief(roughness: np.ndarray, fine_roughness: np.ndarray) -> float:
    """The relief_factor to expect: a DEM that is rough at its finest scale hides more."""
    rough = roughness > 0
    fineness = np.median(fine_roughness[rough] / roughness[rough]) if rough.any() else 0.0
    return float(max(_USUAL_FACTOR * fineness**_USUAL_POWER, _LEAST_USUAL))


def sources(found: Mismatches) -> np.ndarray:
    """What the squares of a roughness factor, a DEM error and a position error multiply."""
    return np.array([found.roughness**2, np.ones(len(found.slope)), found.slope**2])


def first_guess(terms: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """Multipliers that give each source an equal part."""
    sizes = np.median(terms, axis=1)
    return spread_of(excess) ** 2 / len(terms) / np.where(sizes > 1e-8, sizes, np.inf)


def weights(excess: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """For least squares under Student's t. Gross outliers get none."""
    size2 = excess**2 / variance
    return (TAILS + 1) / (TAILS + size2) / variance * (size2 < (2 * _REJECTED) ** 2)


def improved(
    squares: np.ndarray, terms: np.ndarray, excess: np.ndarray, steps: int, held: int = 0
) -> np.ndarray:
    """Steps towards the likeliest multipliers of the sources' terms, but for the first few that are
    held."""
    squares = squares.copy()
    for _ in range(steps):
        variance = squares @ terms + LEAST_SPREAD**2
        weight = weights(excess, variance)
        seen, expected = terms @ (weight * excess**2 / variance), terms @ ((weight > 0) / variance)
        squares[held:] = (squares * (seen / (expected + 1e-300)) ** 1.5 + 1e-12)[held:]
    return squares


def _independent(excess: np.ndarray) -> float:
    """How many independent stations these are worth, when neighbours follow each other.

    It is n (1 - ρ) / (1 + ρ), where ρ is the correlation of the signs of successive residuals.
    """
    signs = np.sign(excess)
    correlation = max(float(np.mean(signs[1:] * signs[:-1])), 0.0)
    return max(len(excess) * (1 - correlation) / (1 + correlation), 1.0)


def _siting_effect(fit: DemFit, found: Mismatches) -> float:
    """The size of the mean mismatch that the fit ascribes to relief, in units of R."""
    return abs(fit.bend_factor * float(found.curvature.mean()) + fit.siting_factor)


def siting_depth(found: Mismatches, usual: float) -> float:
    """The size of the median of (y - βL) / R on the rougher ground, if the siting can cause it."""
    rough = found.roughness >= np.median(found.roughness)
    each = found.excess(DemFit.bend_factor, 0.0) / np.maximum(found.roughness, LEAST_SPREAD)
    depth = float(np.median(each[rough]))
    is_sited = -np.sign(depth) * found.curvature.mean() > _LEAST_PREFERENCE
    return min(abs(depth), _DEEPEST_SITING * usual) if is_sited else 0.0


def with_spreads(fit: DemFit, found: Mismatches, squares: np.ndarray, usual: float) -> DemFit:
    """The fit with the survey's spreads. They are all relief, unless they are too wide for it."""
    terms, excess = sources(found), found.excess(fit.bend_factor, fit.siting_factor)
    rough = found.roughness >= np.median(found.roughness)  # where the correction feels a mismatch
    seen = spread_of(excess[rough] / np.maximum(found.roughness[rough], LEAST_SPREAD))
    parts = terms[:, rough] * squares[:, None]
    unlike_relief = float(np.mean(1 - parts[0] / (parts.sum(axis=0) + LEAST_SPREAD**2)))
    fit = replace(fit, usual_relief_factor=usual)
    chance = 1 + 2 / np.sqrt(_independent(excess))
    # Valleys and summits differ in depth, so the siting adds a spread as well as a mean.
    of_siting = _SITING_SPREAD * _siting_effect(fit, found)
    most = np.hypot(usual * np.interp(unlike_relief, *_MOST_OVER_USUAL), of_siting)
    if seen <= chance * most:
        return replace(fit, relief_factor=float(np.hypot(seen, fit.siting_factor)))
    relief = float(np.hypot(_TYPICAL_OVER_USUAL * usual, fit.siting_factor))
    squares = np.append(relief**2, squares[1:] + first_guess(terms, excess)[1:])
    squares = improved(squares, terms, excess, 20, held=1)
    # From scales of Student's t to standard errors, whatever the tails are.
    size2 = excess**2 / (squares @ terms + LEAST_SPREAD**2)
    dem_error, position_error = np.sqrt(squares[1:] * size2[size2 < _REJECTED**2].mean()).tolist()
    return replace(
        fit, relief_factor=relief, dem_error_m=dem_error, position_error_m=position_error
    )


def judge(fit: DemFit, found: Mismatches, cell: np.ndarray) -> Verdict:
    excess = found.excess(fit.bend_factor, fit.siting_factor)
    relief2 = (fit.relief_factor * found.roughness) ** 2
    noise2 = fit.dem_error_m**2 + (fit.position_error_m * found.slope) ** 2
    allowed2 = (max(fit.relief_factor, fit.usual_relief_factor or 0) * found.roughness) ** 2
    allowed2 += np.minimum(_STATION_SPREAD, _STATION_CELLS * cell) ** 2
    size = np.abs(excess) / np.sqrt(allowed2 + noise2)
    doubt = np.clip((size - _DOUBTED) / (_REJECTED - _DOUBTED), 0, 1)
    share = (1 - doubt) * (1 - noise2 / np.maximum(_RELIEF_WEIGHT * relief2 + noise2, 1e-30))
    limit = _REJECTED * np.sqrt(allowed2 + np.minimum(noise2, _MOST_NOISE**2)) + _FLAG_MARGIN
    return Verdict(found.height - (1 - share) * excess, share, doubt, np.abs(excess) > limit)


def _matters(difference: np.ndarray, cell: np.ndarray) -> np.ndarray:
    return np.abs(difference) > _MATTERS * np.hypot(_DEM_ERROR_CELLS * cell, _HEIGHT_ERROR)


def is_set_aside(
    verdict: Verdict, difference: np.ndarray, cell: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Which outliers lose most of their height difference, and enough of it to matter.

    ``noise`` is from ``unjudged_noise``.
    """
    rejected = difference - verdict.bump
    return (verdict.doubt >= 0.5) & _matters(rejected, cell) & (np.abs(rejected) > _DOUBTED * noise)


def unjudged_noise(fit: DemFit, cell: float) -> float:
    """The scatter of a survey that is too small for ``judge`` to know its noise. Otherwise 0.

    If there are too few stations to show any scatter, it is the usual error of a DEM.
    """
    if fit.usual_relief_factor is not None:
        return 0.0
    return _DEM_ERROR_CELLS * cell if fit.spread_after_m is None else fit.spread_after_m


def with_outlier_sides(fit: DemFit, found: Mismatches, cell: np.ndarray) -> DemFit:
    """Wrong positions put as many stations below the DEM as above it. Bridges do not."""
    verdict = judge(fit, found, cell)
    above = found.height[(verdict.doubt > 0) & _matters(found.height, cell)] > 0
    fewer = min(above.sum(), (~above).sum())
    return replace(fit, outliers_on_both_sides=bool(fewer > _LEAST_ON_ONE_SIDE * len(above)))
