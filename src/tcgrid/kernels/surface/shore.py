"""Distances across a grid."""

import math

import numpy as np

from tcgrid.kernels.runtime.arrays import Truths2
from tcgrid.kernels.runtime.jit import kernel


@kernel
def distances_to(marked: Truths2, across: float, down: float) -> np.ndarray:
    """From each node to the nearest marked one, by steps to any of its eight neighbours.

    That overstates a distance by up to 8% if the cells are square, and by more if they are not.
    """
    rows, columns = marked.shape
    out, diagonal = np.full((rows + 2, columns + 2), 1e30, np.float32), math.hypot(across, down)
    for way in (1, -1):
        for i in range(1, rows + 1):
            r = i if way == 1 else rows + 1 - i
            for j in range(1, columns + 1):
                c = j if way == 1 else columns + 1 - j
                slanting = min(out[r - way, c - 1], out[r - way, c + 1]) + diagonal
                straight = min(out[r - way, c] + down, out[r, c - way] + across)
                out[r, c] = 0.0 if marked[r - 1, c - 1] else min(out[r, c], slanting, straight)
    return out[1:-1, 1:-1]
