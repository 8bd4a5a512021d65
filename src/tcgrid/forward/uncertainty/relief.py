"""The error from relief finer than the DEM, judged by the relief that the DEM does hold near the
station.

The standard error is G, the density and the cell size times a product of powers of slopes and
curvatures, so it has no scale of its own. benchmarks/calibrate.py fits the powers by coarsening
real DEMs.
"""

import numpy as np

from tcgrid.forward.uncertainty.stencil import Stencil

POWERS = {
    "blend": (1.143, -0.351, 0.363, 0.619, 0.771, 0.436, -0.21, 0.111, 0.604, -0.09, -0.164),
    "dem": (0.438, 0.68, 0.248, 0.607, 0.03, -0.117, 0.089, 0.0, 0.0, 0.0, 0.0),
}
# The same for the error's expected value, under blend.
MEAN_POWERS = (1.227, 0.009, 0.394, 0.616, 0.996, 0.128, -0.577, 0.083, 0.616, -0.497, -0.269)
_LEVEL = 1e-3  # slopes below this count as level


def _window(width: float) -> np.ndarray:
    weight = np.exp(-((np.indices((5, 5)) - 2) ** 2).sum(axis=0) / width**2)
    return weight / weight.sum()


def _rms(squares: np.ndarray, weight: np.ndarray | float = 1.0) -> np.ndarray:
    """Over the nodes that are there."""
    squares, weight = (
        squares.reshape(len(squares), -1),
        np.broadcast_to(weight, squares.shape[1:]).ravel(),
    )
    there = np.isfinite(squares)
    total = np.einsum("sn,n->s", np.where(there, squares, 0), weight)
    return np.sqrt(total / np.maximum(np.einsum("sn,n->s", there, weight), 1e-30))


def _bends(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    twice = 2 * nodes[:, 1:-1, 1:-1]
    return nodes[:, 1:-1, 2:] + nodes[:, 1:-1, :-2] - twice, nodes[:, 2:, 1:-1] + nodes[
        :, :-2, 1:-1
    ] - twice


def roughness(nodes: np.ndarray) -> np.ndarray:
    """R, from the 7 x 7 nodes about each station."""
    return _rms(np.add(*_bends(nodes[:, 1:-1, 1:-1])) ** 2)


def features(
    heights: np.ndarray, nodes: np.ndarray, mismatch: np.ndarray, cell: np.ndarray, points: Stencil
) -> np.ndarray:
    """[station, feature], whose sum by POWERS is the logarithm of the error over G, density and
    cell size."""
    heights, nodes, mismatch = (
        heights / cell[:, None].astype(heights.dtype),
        nodes / cell[:, None, None],
        mismatch / cell,
    )
    across, down = _bends(nodes)
    bend, wide_bend = (_rms(across**2 + down**2, _window(width)) for width in (1.0, 3.0))
    finest = _rms(np.add(*_bends(across + down)) ** 2) / 4
    steepness = np.hypot(_rms(np.diff(nodes, axis=1) ** 2), _rms(np.diff(nodes, axis=2) ** 2))
    weight = points.area * np.exp(-(points.distance**2))
    weights = np.array(
        [weight * points.x, weight * points.y, points.area * points.bump], heights.dtype
    )
    east, north, bulge = weights @ heights.T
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
    return (counted * (points.area / (slant2 * np.sqrt(slant2)))).sum(axis=1) / (4 * np.pi)
