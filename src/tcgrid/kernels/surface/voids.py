"""Interpolation across small voids."""

import math

import numpy as np

from tcgrid.kernels.runtime.arrays import Integers, Singles2
from tcgrid.kernels.runtime.jit import inline, kernel

WIDEST_VOID = 24  # nodes


@inline
def _first_valid(heights: np.ndarray, i: int, j: int, di: int, dj: int) -> tuple[int, float]:
    """Steps to the first valid node in one direction and its height; NaN if there is none within
    reach."""
    for steps in range(1, WIDEST_VOID + 1):
        r, c = i + steps * di, j + steps * dj
        if not (0 <= r < heights.shape[0] and 0 <= c < heights.shape[1]):
            break
        if not math.isnan(heights[r, c]):
            return steps, float(heights[r, c])
    return WIDEST_VOID + 1, math.nan


@kernel
def bridge(heights: Singles2, rows: Integers, columns: Integers) -> np.ndarray:
    """Heights for void nodes, and the void's width in nodes at each; NaN and infinity where it is
    too wide.

    A node is bridged by straight lines along its row, column and diagonals, and short bridges count
    most. The rule looks no farther than WIDEST_VOID, so the answer does not depend on the window
    that was read.
    """
    out = np.empty((2, len(rows)))
    for n in range(len(rows)):
        value, weight, width, bridges = 0.0, 0.0, math.inf, 0
        for di, dj in ((0, 1), (1, 0), (1, 1), (1, -1)):
            ahead, front = _first_valid(heights, rows[n], columns[n], di, dj)
            behind, back = (
                _first_valid(heights, rows[n], columns[n], -di, -dj)
                if front == front
                else (ahead, front)
            )
            if ahead + behind - 1 <= WIDEST_VOID:
                share = 1 / (ahead * behind * (di * di + dj * dj))
                value += share * (front * behind + back * ahead) / (ahead + behind)
                weight, width, bridges = weight + share, min(width, ahead + behind - 1), bridges + 1
        out[0, n], out[1, n] = (value / weight, width) if bridges > 1 else (math.nan, math.inf)
    return out
