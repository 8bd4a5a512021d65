"""The slope, curvature and roughness of a DEM at points."""

import math

import numpy as np

from tcgrid.kernels.jit import address, kernel
from tcgrid.kernels.sampling import bicubic, copy_nodes, keys

REACH = 3  # nodes each way from the nearest one
_SIDE = 2 * REACH + 1


@kernel
def describe(pages: np.ndarray, period: int, column: np.ndarray, row: np.ndarray) -> np.ndarray:
    """The fields of model.terrain.surface.Ground, as [point, field].

    The first three are NaN within two nodes of a void or an edge. The rest skip missing nodes.
    """
    out = np.empty((len(column), 6))
    nodes, bends = np.empty((_SIDE, _SIDE), np.float32), np.zeros((_SIDE, _SIDE))
    for n in range(len(column)):
        left, top = math.floor(column[n] + 0.5) - REACH, math.floor(row[n] + 0.5) - REACH
        copy_nodes(pages, period, top, left, _SIDE, _SIDE, address(nodes), math.nan)
        for i in range(1, _SIDE - 1):
            for j in range(1, _SIDE - 1):
                around = (
                    float(nodes[i - 1, j]) + nodes[i + 1, j] + nodes[i, j - 1] + nodes[i, j + 1]
                )
                bends[i, j] = around - 4.0 * nodes[i, j]
        first_row, first_column = math.floor(row[n]) - top - 1, math.floor(column[n]) - left - 1
        u, v = column[n] - math.floor(column[n]), row[n] - math.floor(row[n])
        corner = address(nodes) + 4 * (first_row * _SIDE + first_column)
        out[n, 0] = bicubic(corner, 4 * _SIDE, u, v)
        out[n, 1] = (bicubic(corner, 4 * _SIDE, u + 1e-3, v) - out[n, 0]) * 1e3
        out[n, 2] = (bicubic(corner, 4 * _SIDE, u, v + 1e-3) - out[n, 0]) * 1e3
        across, down, bend = keys(u), keys(v), 0.0
        for i in range(4):
            for j in range(4):
                each = bends[first_row + i, first_column + j]
                bend += 0.0 if math.isnan(each) else down[i] * across[j] * each
        rough, fine, rough_nodes, fine_nodes = 0.0, 0.0, 1e-30, 1e-30
        for i in range(REACH - 1, REACH + 2):
            for j in range(REACH - 1, REACH + 2):
                twice = bends[i - 1, j] + bends[i + 1, j] + bends[i, j - 1] + bends[i, j + 1]
                twice -= 4 * bends[i, j]
                if not math.isnan(bends[i, j]):
                    rough, rough_nodes = rough + bends[i, j] ** 2, rough_nodes + 1
                if not math.isnan(twice):
                    fine, fine_nodes = fine + twice**2, fine_nodes + 1
        out[n, 3] = bend
        out[n, 4], out[n, 5] = math.sqrt(rough / rough_nodes), math.sqrt(fine / fine_nodes)
    return out
