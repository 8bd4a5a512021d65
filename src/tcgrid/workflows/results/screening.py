"""Flags the anomalies that cannot be right, and measures what the terrain correction bought."""

import math
from dataclasses import replace

import numpy as np

from tcgrid.base.errors import count, warn
from tcgrid.base.flags import Flag
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.model import column_names
from tcgrid.model.column_names import Anomaly
from tcgrid.reductions import neighbours
from tcgrid.workflows.results.outcome import Outcome

# In mGal, with a margin on the Earth's: free-air anomalies run from about -380 in the trenches to
# +970 on summits, and Bouguer anomalies from about -600 in Tibet to +700 over the deep ocean.
_FREE_AIR_RANGE, _BOUGUER_RANGE = (-500.0, 1000.0), (-750.0, 800.0)


def _impossible(outcome: Outcome, bouguer: np.ndarray) -> np.ndarray:
    free_air = outcome.columns[Anomaly.FREE_AIR]
    found = (free_air < _FREE_AIR_RANGE[0]) | (free_air > _FREE_AIR_RANGE[1])
    found |= (bouguer < _BOUGUER_RANGE[0]) | (bouguer > _BOUGUER_RANGE[1])
    if found.any():
        first = int(np.argmax(found))
        warn(
            f"The anomaly at {count(int(found.sum()), 'station')} is outside the range found on "
            f"Earth (flagged impossible_anomaly). For example, {outcome.stations.mention(first)} "
            f"has a free-air anomaly of {free_air[first]:.0f} mGal. Check the gravity, latitudes "
            "and heights, and the units of each.",
            mgal=math.inf,
        )
    return found


def screened(outcome: Outcome) -> Outcome:
    """A reduction with the flags of its anomalies, and their misfit if it has terrain
    corrections."""
    stations, columns = outcome.stations, outcome.columns
    after = columns.get(Anomaly.COMPLETE, columns[Anomaly.BOUGUER])
    impossible = _impossible(outcome, after)
    bits = outcome.bits | impossible * int(Flag.IMPOSSIBLE_ANOMALY)
    rows = np.flatnonzero(np.isfinite(after) & ~impossible)
    if len(rows) < neighbours.LEAST_STATIONS:
        return replace(outcome, bits=bits)
    rows = rows[np.lexsort((after[rows], stations.lat[rows], stations.lon[rows]))]  # to settle ties
    before = after - columns.get(column_names.TC, 0.0)
    outlier, misses, misfit = neighbours.screen(
        earth_centred(stations.lon[rows], stations.lat[rows]), after[rows], before[rows]
    )
    if outlier.any():
        bits[rows[outlier]] |= int(Flag.ANOMALY_OUTLIER)
        worst = int(np.argmax(np.abs(misses) * outlier))
        warn(
            f"The Bouguer anomaly at {count(int(outlier.sum()), 'station')} disagrees with the "
            "neighbouring stations (flagged anomaly_outlier). The largest difference is "
            f"{misses[worst]:+.1f} mGal, at {stations.mention(int(rows[worst]))}. Check the "
            "gravity, heights and positions.",
            mgal=abs(misses[worst]),
        )
    return replace(outcome, bits=bits, misfit=misfit if column_names.TC in columns else None)
