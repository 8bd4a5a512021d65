"""How much of an apparent vertical offset can come from where the stations were placed.

A DEM fills valleys and lowers summits. Stations in such places all differ from it in the same
direction, and only a part of that difference follows the roughness R. The rest imitates an offset.
It is a few times the scatter of the height differences, because the scatter comes from the same
missing relief. benchmarks/defects.py tests the figures here on real DEMs.
"""

from dataclasses import dataclass

import numpy as np

from tcgrid.forward.sites import GEOID_RANGE

# For 95% of surveys of n random places, the mean of L / R is within this over √n of zero.
PREFERENCE_BY_CHANCE = 1.8
# The siting has strength 1 when the mean of L / R, times the DEM's usual relief factor, is this. A
# DEM that misses more relief also hides the preference, so a weaker one is enough there.
_UNIT_STRENGTH, _MOST_STRENGTH = 0.08, 1.6
# The imitated offset at strength 1, in units of the scatter. Summits are sharper than valleys.
_MOST = 4.0
_LIKELY_IN_VALLEYS, _LIKELY_ON_SUMMITS = -0.75, 1.35
_STANDARD_ERROR = 1.35
# The last three figures shrink if some stations are on smooth ground, where the siting has little
# effect. These are standard deviations of ln R, and the share that is left at each.
_VARIETY, _SHARE_LEFT = (0.3, 1.0), (1.0, 0.5)
_LEAST_SCATTER = 0.625  # times the scatter that the DEM's relief usually gives

# Before the heights are seen, a survey is as likely to have an offset as to have none. An offset is
# about as large as the geoid's height, in metres.
_USUAL_OFFSET = 30.0


@dataclass(frozen=True)
class Siting:
    """What the DEM shows of the places of a survey's stations."""

    preference: float  # the mean of L / R: about 1 in valleys, 0 at random and -1 on summits
    stations: int
    usual_relief: float  # the DEM's usual relief factor
    variety: float  # the standard deviation of ln R

    @property
    def _by_chance(self) -> float:
        return PREFERENCE_BY_CHANCE / max(self.stations, 1) ** 0.5

    @property
    def is_evident(self) -> bool:
        """Whether the stations prefer valleys or summits more than chance explains."""
        return abs(self.preference) > self._by_chance

    def _strength(self, preference: float) -> float:
        return float(np.clip(preference * self.usual_relief / _UNIT_STRENGTH, 0, _MOST_STRENGTH))

    @property
    def _share_left(self) -> float:
        return float(np.interp(self.variety, _VARIETY, _SHARE_LEFT))

    def scatter(self, variance: np.ndarray, roughness: np.ndarray) -> float:
        """The typical scatter in metres. As for the offset, the smoothest ground counts most."""
        each = np.maximum(np.sqrt(variance), _LEAST_SCATTER * self.usual_relief * roughness)
        return float(np.mean(each**-2.0) ** -0.5)

    def can_imitate(self, offset: float, scatter: float) -> bool:
        """Whether the siting alone can give this apparent offset.

        Valleys imitate a negative offset, and summits a positive one. The preference is raised by
        two standard errors, since a few stations cannot show that they have none. Very large cells
        can hide it altogether, which is likelier than an offset that no geoid explains.
        """
        strength = self._strength(-np.sign(offset) * self.preference + self._by_chance)
        if abs(offset) > GEOID_RANGE:
            strength = _MOST_STRENGTH
        return abs(offset) <= _MOST * strength * scatter

    @property
    def likely(self) -> float:
        """The likeliest imitated offset, with its sign, in units of the scatter."""
        factor = _LIKELY_IN_VALLEYS if self.preference > 0 else _LIKELY_ON_SUMMITS
        strength = self._strength(abs(self.preference)) if self.is_evident else 0.0
        return factor * strength * self._share_left

    @property
    def standard_error(self) -> float:
        """That of ``likely``."""
        return _STANDARD_ERROR * min(self._strength(abs(self.preference)), 1.0) * self._share_left


def unapplied_offset(estimate: float, error: float) -> float:
    """The RMS size of the true offset, where an estimate with this standard error is not applied.

    By Bayes' rule, the chance of an offset is p = L₁ / (L₀ + L₁). L₀ is the normal density of the
    estimate for the variance e², and L₁ for e² + U², where U is _USUAL_OFFSET. If there is an
    offset, its mean is k times the estimate and its variance is k e², with k = U² / (e² + U²).
    """
    k = _USUAL_OFFSET**2 / (error**2 + _USUAL_OFFSET**2)
    odds_against = np.exp(-k * (estimate / error) ** 2 / 2) / np.sqrt(1 - k)  # L₀ / L₁
    mean_square = (k * estimate) ** 2 + k * error**2
    return float(np.sqrt(mean_square / (1 + odds_against)))
