"""The work at every point of the polar stencil from which uncertainties are found.

Arrays are [station, point]. The points are rings of sixteen, and then the station itself.
"""

import math

import numpy as np

from tcgrid.kernels.runtime.arrays import (
    Integers,
    Reals,
    Reals2,
    Reals3,
    Singles,
    Singles2,
    Singles3,
)
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import inverse_sqrt, load, splat, stack_room, store, total

SQUARE = 7  # nodes each way about a station


@kernel
def stencil_places(centres: Reals2, steps: Reals2, points: Reals2) -> np.ndarray:
    """Columns and rows of the points, and then of the square of nodes. All three arguments have a
    first axis for columns and rows."""
    count = points.shape[1]
    out = np.empty((2, centres.shape[1], count + SQUARE**2))
    for axis in range(2):
        for n in range(centres.shape[1]):
            centre, step, line = centres[axis, n], steps[axis, n], out[axis, n]
            for k in range(count):
                line[k] = centre + step * points[axis, k]
            for i in range(SQUARE):
                for j in range(SQUARE):
                    line[count + SQUARE * i + j] = (
                        np.rint(centre) + (i if axis else j) - SQUARE // 2
                    )
    return out


@kernel
def first_order(
    heights: Singles2, lift: Reals, shape: Singles, cell: Reals, distance: Singles, area: Singles2
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What each point adds to the correction for a metre of height, and for its square, where the
    ground is ``heights`` plus ``lift`` times ``shape``. Last, each station's sum of columns up to
    the heights alone. ``distance`` is in cells."""
    stack_room()
    linear, square = np.zeros(heights.shape, np.float32), np.zeros(heights.shape, np.float32)
    effect = np.empty(len(heights))
    for n in range(len(heights)):
        sums = splat(0.0)
        for k in range(0, 4 * (heights.shape[1] - 1), 64):
            at = n * heights.strides[0] + k
            height, weight = load(address(heights) + at), load(address(area) + at)
            d, rise = (
                load(address(distance) + k) * cell[n],
                height + lift[n] * load(address(shape) + k),
            )
            by_slant = inverse_sqrt(d * d + rise * rise)
            by_slant2 = by_slant * by_slant
            store(address(linear) + at, weight * by_slant * by_slant2 * rise)
            store(
                address(square) + at,
                weight * by_slant * by_slant2 * (0.5 - 1.5 * rise * rise * by_slant2),
            )
            by_d, by_own = inverse_sqrt(d * d), inverse_sqrt(d * d + height * height)
            sums += weight * (height * by_d * by_own) * (height * by_d * by_own) / (by_d + by_own)
        effect[n] = total(sums)
    return linear, square, effect


@kernel
def banded_forms(left: Singles2, right: Singles2, offsets: Integers, bands: Singles3) -> np.ndarray:
    """[matrix, station]: left M right over the rings, for matrices that are given as [matrix,
    diagonal, row], with diagonals at most sixteen off the main one."""
    stack_room()
    count, out = left.shape[1] - 1, np.empty((len(bands), len(left)))
    padded = np.zeros(count + 32, np.float32)
    for n in range(len(left)):
        for k in range(0, 4 * count, 64):
            store(address(padded) + 64 + k, load(address(right) + n * right.strides[0] + k))
        for matrix in range(len(bands)):
            sums = splat(0.0)
            for k in range(0, 4 * count, 64):
                row, first = splat(0.0), address(bands) + matrix * bands.strides[0] + k
                for band in range(len(offsets)):
                    there = load(address(padded) + 64 + k + 4 * offsets[band])
                    row += load(first + band * bands.strides[1]) * there
                sums += row * load(address(left) + n * left.strides[0] + k)
            out[matrix, n] = total(sums)
    return out


@inline
def _with(sums: tuple[float, float], square: float, weight: float) -> tuple[float, float]:
    """A weighted sum of the squares that are known, and the sum of their weights."""
    return (sums[0] + weight * square, sums[1] + weight) if square == square else sums


@inline
def _rms(sums: tuple[float, float]) -> float:
    return math.sqrt(sums[0] / max(sums[1], 1e-30))


@kernel
def node_relief(nodes: Reals3, windows: Reals3) -> np.ndarray:
    """[measure, station], each an RMS over the square's nodes that are there: of the two second
    differences, in each of two 5 x 5 windows; of L's Laplacian; of the slope; and of L on 3 x 3."""
    out, bend = np.empty((5, len(nodes))), np.empty((5, 5))
    for n in range(len(nodes)):
        z = nodes[n]
        narrow = wide = finest = across = down = middle = 0.0, 0.0
        for i in range(SQUARE):
            for j in range(SQUARE - 1):
                across = _with(across, (z[i, j + 1] - z[i, j]) ** 2, 1.0)
                down = _with(down, (z[j + 1, i] - z[j, i]) ** 2, 1.0)
        for i in range(5):
            for j in range(5):
                a = z[i + 1, j + 2] + z[i + 1, j] - 2 * z[i + 1, j + 1]
                b = z[i + 2, j + 1] + z[i, j + 1] - 2 * z[i + 1, j + 1]
                bend[i, j] = a + b
                narrow = _with(narrow, a * a + b * b, windows[0, i, j])
                wide = _with(wide, a * a + b * b, windows[1, i, j])
        for i in range(1, 4):
            for j in range(1, 4):
                around = bend[i - 1, j] + bend[i + 1, j] + bend[i, j - 1] + bend[i, j + 1]
                finest = _with(finest, (around - 4 * bend[i, j]) ** 2, 1.0)
                middle = _with(middle, bend[i, j] ** 2, 1.0)
        out[0, n], out[1, n], out[2, n] = _rms(narrow), _rms(wide), _rms(finest)
        out[3, n], out[4, n] = math.hypot(_rms(across), _rms(down)), _rms(middle)
    return out
