"""Lets the heights of a run's stations show which of two overlapping grids is the DEM.

The DEMs are opened before the stations are read. So the stations are read an extra time, and only
if a folder needs them.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from tcgrid.io.dems.overlaps import correlation, values_at
from tcgrid.io.dems.stored import StoredGrid

Points = list[list[float]]  # the WGS84 longitudes, the latitudes and the heights of a few stations
# It is given the CRS of a grid, for projected coordinates that have none.
ReadPoints = Callable[[CRS | None], Points | None]
_DEM_ERROR = 30.0  # metres by which the heights of ground stations may miss a DEM


@dataclass
class GroundTruth:
    read: ReadPoints
    decisive: Points | None = None  # the stations, if they changed a decision

    def misfitting(self, grids: list[StoredGrid], same_area: bool) -> tuple[int, str] | None:
        """Which of two grids is not the ground, if the other is, and the evidence."""
        if not (points := self.read(grids[0].crs)):
            return None
        lon, lat, height = np.array(points)
        values = np.array([values_at(grid, lon, lat) for grid in grids])
        # Grids of land and of sea are padded with zeros.
        used = (np.isfinite(values) & (values != 0)).all(axis=0)
        if not used.any():
            return None
        values, height = values[:, used], height[used]
        misses = np.median(np.abs(values - height), axis=1)
        follows = [abs(correlation(each, height)) for each in values]
        # Any grid of small values is close to the heights of a ship, so that is no evidence.
        close = min(_DEM_ERROR, float(np.median(np.abs(height))) / 5)
        for good, bad in ((0, 1), (1, 0)):
            fits = follows[good] > 0.9 or (same_area and misses[good] < close)
            if fits and follows[bad] < 0.7 and misses[bad] > 3 * misses[good]:
                return bad, "its values do not fit the stations' heights, and another grid's do"
        return None


_current: ContextVar[GroundTruth | None] = ContextVar("ground_truth", default=None)


def current() -> GroundTruth | None:
    return _current.get()


@contextlib.contextmanager
def given_by(read: ReadPoints) -> Iterator[None]:
    """Use these stations for the DEMs that are opened in the block."""
    token = _current.set(GroundTruth(functools.cache(read)))
    try:
        yield
    finally:
        _current.reset(token)
