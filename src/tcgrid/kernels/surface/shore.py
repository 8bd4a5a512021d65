"""The distance from each node of a grid to the nearest marked node, such as the nearest land.

This is the chamfer distance transform. It measures paths that step to any of a node's eight
neighbours, and needs only two sweeps. The first runs from the top left, and the second from the
bottom right. In each, the node x takes the best path through the neighbours o that are done:

    first sweep    o o o        second sweep    . . .
                   o x .                        . x o
                   . . .                        o o o
"""

import math

import numpy as np

from tcgrid.kernels.runtime.arrays import Truths2
from tcgrid.kernels.runtime.jit import kernel

_UNREACHED = 1e30


@kernel
def distances_to(marked: Truths2, across: float, down: float) -> np.ndarray:
    """The distances as float32, for columns that are ``across`` apart and rows ``down`` apart.

    They are never too short. They are up to 8.3% too long for square cells, and more for oblong
    ones. If no node is marked, they are all 1e30.
    """
    rows, columns = marked.shape
    diagonal = math.hypot(across, down)
    out = np.full((rows + 2, columns + 2), _UNREACHED, np.float32)  # with a border of one node
    for step in (1, -1):
        for i in range(1, rows + 1):
            r = i if step == 1 else rows + 1 - i
            for j in range(1, columns + 1):
                c = j if step == 1 else columns + 1 - j
                slanting = min(out[r - step, c - 1], out[r - step, c + 1]) + diagonal
                straight = min(out[r - step, c] + down, out[r, c - step] + across)
                out[r, c] = 0.0 if marked[r - 1, c - 1] else min(out[r, c], slanting, straight)
    return out[1:-1, 1:-1]
