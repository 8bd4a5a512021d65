"""Finds two groups among the height differences, as two height datums would give."""

import numpy as np

from tcgrid.forward.fitting.spreads import Mismatches, spread_of
from tcgrid.model.dem_fit import DemFit

_LEAST_STATIONS, _LEAST_SHARE = 5, 0.05  # in each group
_LEAST_GAP = 2.0  # metres between the groups' medians
_GAP_IN_SPREADS = 5.0  # of the wider group
_BY_CHANCE = 15.0  # further spreads, divided by the number of stations in the smaller group
_MOST_STRAYS = 0.1  # the share of the stations that may be far from both groups
_MOST_BETWEEN = 0.15  # in the middle third of the gap, as a share of the smaller group
# Relief can open a gap of so many times the roughness: between any stations, and between a group in
# valleys and a group on summits. Those differ by at least _UNLIKE in the mean of L / R.
_GAP_OF_RELIEF, _GAP_OF_SITING, _UNLIKE = 0.5, 2.0, 0.7


def two_levels(differences: np.ndarray) -> tuple[float, float] | None:
    """The medians of the lower and the upper group, if there are two narrow groups far apart."""
    values = np.sort(differences)
    least = max(_LEAST_STATIONS, round(_LEAST_SHARE * len(values)))
    if len(values) < 2 * least:
        return None
    # Two-medians clustering, started from the middle of the smallest possible group at each end.
    low, high = float(values[least // 2]), float(values[-1 - least // 2])
    for _ in range(5):
        lower, upper = np.split(values, [np.searchsorted(values, (low + high) / 2)])
        if min(len(lower), len(upper)) < least:
            return None
        low, high = float(np.median(lower)), float(np.median(upper))
    gap, spread = high - low, max(spread_of(lower - low), spread_of(upper - high))
    smaller = min(len(lower), len(upper))
    is_wide = gap > max(_LEAST_GAP, (_GAP_IN_SPREADS + _BY_CHANCE / smaller) * spread)
    strays = np.abs(np.append(lower - low, upper - high)) > gap / 3
    between = np.abs(values - (low + high) / 2) < gap / 6
    is_clean = strays.mean() <= _MOST_STRAYS and between.sum() <= _MOST_BETWEEN * smaller
    return (low, high) if is_wide and is_clean else None


def two_groups(found: Mismatches) -> tuple[float, float] | None:
    """The same for stations on a DEM, unless its relief can explain the gap."""
    differences = found.excess(DemFit.bend_factor, 0.0)
    if not (levels := two_levels(differences)):
        return None
    low, high = levels
    is_low = differences < (low + high) / 2
    is_sited = found.curvature[is_low].mean() - found.curvature[~is_low].mean() > _UNLIKE
    roughness = max(np.median(found.roughness[group]) for group in (is_low, ~is_low))
    explained = (_GAP_OF_SITING if is_sited else _GAP_OF_RELIEF) * roughness
    return levels if high - low > explained else None
