"""Interpolation across small voids in a DEM.

A *bridge* is the straight line between the nearest valid nodes on both sides of a void node:

    for each void node:
        for its row, its column and its two diagonals:
            find the nearest valid node in both directions
            if at most WIDEST_VOID nodes lie between them: interpolate linearly
        if there are two bridges or more: take their weighted mean

A bridge's weight is 1/(a b), where a and b are the distances to its ends. The error of linear
interpolation is proportional to a b, so short bridges count most.

The rule looks no farther than WIDEST_VOID nodes. With that margin, the result does not depend on
which window of the DEM was read.
"""

import math

import numpy as np

from tcgrid.kernels.runtime.arrays import Integers, Singles2
from tcgrid.kernels.runtime.jit import inline, kernel

WIDEST_VOID = 24  # nodes
_LEAST_BRIDGES = 2


@inline
def _first_valid(heights: np.ndarray, i: int, j: int, di: int, dj: int) -> tuple[int, float]:
    """The number of steps (di, dj) from node (i, j) to the first valid node, and its height.

    If there is none within reach, the height is NaN and the number is too large for a bridge.
    """
    for steps in range(1, WIDEST_VOID + 1):
        row, column = i + steps * di, j + steps * dj
        if not (0 <= row < heights.shape[0] and 0 <= column < heights.shape[1]):
            break
        if not math.isnan(heights[row, column]):
            return steps, float(heights[row, column])
    return WIDEST_VOID + 1, math.nan


@kernel
def bridge(heights: Singles2, rows: Integers, columns: Integers) -> np.ndarray:
    """For the void nodes at these rows and columns, an array of [height or width, node].

    The width is the number of void nodes under the node's shortest bridge. A node with too few
    bridges gets the height NaN and an infinite width.
    """
    out = np.empty((2, len(rows)))
    for n in range(len(rows)):
        weighted_sum = weights = 0.0
        width = math.inf
        bridges = 0
        for di, dj in ((0, 1), (1, 0), (1, 1), (1, -1)):
            ahead, height_ahead = _first_valid(heights, rows[n], columns[n], di, dj)
            if math.isnan(height_ahead):
                continue
            behind, height_behind = _first_valid(heights, rows[n], columns[n], -di, -dj)
            span = ahead + behind
            if span - 1 > WIDEST_VOID:
                continue
            weight = 1 / (ahead * behind * (di * di + dj * dj))
            weighted_sum += weight * (height_ahead * behind + height_behind * ahead) / span
            weights += weight
            width = min(width, span - 1)
            bridges += 1
        is_bridged = bridges >= _LEAST_BRIDGES
        out[0, n] = weighted_sum / weights if is_bridged else math.nan
        out[1, n] = width if is_bridged else math.inf
    return out
