"""The error from relief finer than the DEM, judged by the relief that the DEM does hold near the
station.

The standard error is G, the density and the cell size times a product of powers of slopes and
curvatures, so it has no scale of its own. benchmarks/calibrate.py fits the powers by coarsening
real DEMs.
"""

from typing import NamedTuple

import numpy as np

from tcgrid.forward.uncertainty.stencil import Stencil
from tcgrid.kernels.correction.uncertainty import node_relief
from tcgrid.kernels.runtime.arrays import reals

POWERS = {
    "blend": (1.143, -0.351, 0.363, 0.619, 0.771, 0.436, -0.21, 0.111, 0.604, -0.09, -0.164),
    "dem": (0.438, 0.68, 0.248, 0.607, 0.03, -0.117, 0.089, 0.0, 0.0, 0.0, 0.0),
}
# The same for the error's expected value, under blend.
MEAN_POWERS = (1.227, 0.009, 0.394, 0.616, 0.996, 0.128, -0.577, 0.083, 0.616, -0.497, -0.269)
_LEVEL = 1e-3  # slopes below this count as level


_WINDOWS = np.exp(-((np.indices((5, 5)) - 2) ** 2).sum(axis=0) / np.array([1, 9])[:, None, None])


class NodeRelief(NamedTuple):
    """RMS measures, in metres, of the 7 x 7 nodes about each station."""

    bend: np.ndarray  # of the second differences, mostly at the nearest nodes
    wide_bend: np.ndarray  # and farther out
    finest: np.ndarray  # of L's Laplacian
    steepness: np.ndarray
    roughness: np.ndarray  # R


def measure(nodes: np.ndarray) -> NodeRelief:
    return NodeRelief(*node_relief(reals(nodes), _WINDOWS))


def features(
    heights: np.ndarray, nodes: NodeRelief, mismatch: np.ndarray, cell: np.ndarray, points: Stencil
) -> np.ndarray:
    """[station, feature], whose sum by POWERS is the logarithm of the error over G, density and
    cell size."""
    bend, wide_bend, finest, steepness = (each / cell for each in nodes[:4])
    finest, mismatch = finest / 4, mismatch / cell
    weight = points.area * np.exp(-(points.distance**2))
    weights = np.array(
        [weight * points.x, weight * points.y, points.area * points.bump], heights.dtype
    )
    east, north, bulge = weights @ heights.T / cell
    slope = np.hypot(east, north) / (weight @ points.x**2)
    miss = np.hypot(mismatch, 0.15 * wide_bend)
    side, hollow = (
        mismatch / (miss + _LEVEL),
        np.tanh(5 * bulge / (wide_bend + _LEVEL)),
    )
    sizes = np.log(
        np.array([bend, wide_bend, finest, miss, np.hypot(slope, bend), steepness]) + _LEVEL
    )
    return np.column_stack(
        [np.ones(len(cell)), *sizes, side, side * hollow, np.abs(side), np.log1p(25 * mismatch**2)]
    )


def share(points: Stencil, counted: np.ndarray, clearance: np.ndarray) -> np.ndarray:
    """How much of the error is left where the nearest rings are not ``counted``, and for a station
    so many cells of ``clearance`` from the ground."""
    slant2 = points.distance**2 + 0.25 + (clearance[:, None] ** 2 if clearance.any() else 0)
    weights = points.area / (slant2 * np.sqrt(slant2)) / (4 * np.pi)
    return np.broadcast_to((counted * weights).sum(axis=-1), clearance.shape)
