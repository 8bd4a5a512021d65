"""Places about a station at which the terrain is sampled, and the ground bent there."""

import math

import numpy as np

from tcgrid.kernels.runtime.arrays import reals


class Samples:
    """Lists of metres east and north, which many stations may share."""

    def __init__(self, east: np.ndarray, north: np.ndarray) -> None:
        self.east, self.north = reals(east).ravel(), reals(north).ravel()
        self._distance2 = self.east * self.east + self.north * self.north
        self.reach = math.sqrt(self._distance2.max(initial=0))
        self._nearest_from = np.minimum.accumulate(self._distance2[::-1])[::-1].copy()

    def bent(
        self, tops: list[np.ndarray], bumps: np.ndarray, radius: float, sea: bool
    ) -> list[np.ndarray]:
        """Each material's top with its bump added. The arrays may be written to, and equal tops are
        one array, before and after."""
        near = slice(int(self._nearest_from.searchsorted(radius**2)))
        if not near.stop:
            return tops
        shape = np.maximum(1 - self._distance2[near] * radius**-2, 0) ** 2
        rock = tops[0][near] + bumps[0] * shape
        if (
            sea
            and all(top is tops[0] for top in tops)
            and min(rock.min(), tops[0][near].min()) >= 0
        ):
            tops[0][near] = rock
            return tops
        found, below = list(tops), rock
        for material in range(1, len(tops)):
            top = tops[material][near] + bumps[material] * shape
            if sea:  # water keeps its level over the bent rock
                flooded = tops[material][near] == np.maximum(tops[0][near], 0)
                top = np.where(flooded, np.maximum(rock, 0), top)
            if tops[material] is tops[material - 1] and np.array_equal(top, below, equal_nan=True):
                found[material] = found[material - 1]
            else:
                found[material] = np.concatenate([top, tops[material][near.stop :]])
            below = top
        found[0][near] = rock
        return found
