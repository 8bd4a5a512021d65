"""The inner loops of the uncertainty estimates in forward/uncertainty.

Those estimates sample the ground about each station on a small polar stencil. Most arrays here are
[station, point]. The points are rings of 16, so that one ring fills one vector, and the station
itself comes last:

    | ring 0: 16 points | ring 1: 16 points | ... | the station |

The roughness of the DEM is measured on a square of 7 x 7 nodes about the station.
"""

import math

import numpy as np

from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, VECTOR_BYTES, is_known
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
from tcgrid.kernels.runtime.simd import inverse_sqrt, load, splat, stack_scratch, store, total
from tcgrid.kernels.runtime.vector_type import WIDTH

SQUARE = 7  # nodes along each side of the square
_INTERIOR = SQUARE - 2  # and those of them that have a neighbour on both sides

# A weighted sum of squares, and the sum of its weights.
_Squares = tuple[float, float]


@kernel
def stencil_places(centres: Reals2, steps: Reals2, points: Reals2) -> np.ndarray:
    """The places to sample in the grid, as [column or row, station, place].

    A station's places are the stencil's points, and then the square about its nearest node, row
    after row. The first axis of each argument is also the column or the row. ``centres`` are the
    stations' places, ``points`` are in the stencil's unit of length, and ``steps`` are each
    station's columns and rows in that unit.
    """
    count = points.shape[1]
    out = np.empty((2, centres.shape[1], count + SQUARE**2))
    for axis in range(2):
        for n in range(centres.shape[1]):
            centre = centres[axis, n]
            step = steps[axis, n]
            places = out[axis, n]
            for k in range(count):
                places[k] = centre + step * points[axis, k]
            for i in range(SQUARE):
                for j in range(SQUARE):
                    index = i if axis else j
                    places[count + SQUARE * i + j] = np.rint(centre) + index - SQUARE // 2
    return out


@kernel
def first_order(
    heights: Singles2, lift: Reals, shape: Singles, cell: Reals, distance: Singles, area: Singles2
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How the correction changes with the height of the ground at each point, on a flat Earth.

    A point lies d = ``distance[point] * cell[station]`` metres from the station, and
    u = ``heights + lift[station] * shape[point]`` metres above it. With L² = d² + u², its column
    adds ``area`` times F = 1/d - 1/L. It returns three arrays:

        area ∂F/∂u         = area u / L³                     as [station, point]
        area ∂²F/∂u² / 2   = area (0.5 - 1.5 u²/L²) / L³     as [station, point]
        Σ area F, for u = ``heights`` alone                  as [station]

    The first two are zero at the station's own point.
    """
    stack_scratch()
    linear = np.zeros(heights.shape, np.float32)
    quadratic = np.zeros(heights.shape, np.float32)
    effect = np.empty(len(heights))
    for n in range(len(heights)):
        sums = splat(0.0)
        for ring in range(0, FLOAT32_BYTES * (heights.shape[1] - 1), VECTOR_BYTES):
            offset = n * heights.strides[0] + ring
            height = load(address(heights) + offset)
            weight = load(address(area) + offset)
            d = load(address(distance) + ring) * cell[n]
            rise = height + lift[n] * load(address(shape) + ring)
            inv_slant = inverse_sqrt(d * d + rise * rise)
            inv_slant2 = inv_slant * inv_slant
            over_slant3 = weight * inv_slant * inv_slant2
            store(address(linear) + offset, over_slant3 * rise)
            store(address(quadratic) + offset, over_slant3 * (0.5 - 1.5 * rise * rise * inv_slant2))

            # 1/d - 1/L = (u / dL)² / (1/d + 1/L), which does not cancel.
            inv_d = inverse_sqrt(d * d)
            inv_unlifted = inverse_sqrt(d * d + height * height)
            ratio = height * inv_d * inv_unlifted
            sums += weight * ratio * ratio / (inv_d + inv_unlifted)
        effect[n] = total(sums)
    return linear, quadratic, effect


@kernel
def banded_forms(left: Singles2, right: Singles2, offsets: Integers, bands: Singles3) -> np.ndarray:
    """The bilinear forms ``left[station] @ M @ right[station]``, as [matrix, station].

    They run over the rings' points, without the station's own. Each matrix M is given by its
    diagonals: ``M[i, i + offsets[band]] = bands[matrix, band, i]``. Offsets are from -16 to 16.
    """
    stack_scratch()
    count = left.shape[1] - 1
    out = np.empty((len(bands), len(left)))
    # A copy of one station's ``right``, with 16 zeros at both ends for the shifted loads.
    padded = np.zeros(count + 2 * WIDTH, np.float32)
    for n in range(len(left)):
        copy = address(padded) + VECTOR_BYTES
        for ring in range(0, FLOAT32_BYTES * count, VECTOR_BYTES):
            store(copy + ring, load(address(right) + n * right.strides[0] + ring))
        for matrix in range(len(bands)):
            sums = splat(0.0)
            for ring in range(0, FLOAT32_BYTES * count, VECTOR_BYTES):
                diagonals = address(bands) + matrix * bands.strides[0] + ring
                product = splat(0.0)  # this ring's part of M @ right
                for band in range(len(offsets)):
                    shifted = load(copy + ring + FLOAT32_BYTES * offsets[band])
                    product += load(diagonals + band * bands.strides[1]) * shifted
                sums += product * load(address(left) + n * left.strides[0] + ring)
            out[matrix, n] = total(sums)
    return out


@inline
def _plus(sums: _Squares, square: float, weight: float) -> _Squares:
    """The sums with one more square, unless it is NaN."""
    return (sums[0] + weight * square, sums[1] + weight) if is_known(square) else sums


@inline
def _rms(sums: _Squares) -> float:
    """The root of the weighted mean square, or 0 if there are no squares."""
    return math.sqrt(sums[0] / max(sums[1], 1e-30))


@kernel
def node_relief(nodes: Reals3, windows: Reals3) -> np.ndarray:
    """Five measures of the relief in ``nodes[station, 7, 7]``, as [measure, station], in metres.

    Each is an RMS that skips missing nodes. L is the five-node Laplacian, which is the sum of the
    second differences along the row and along the column.

        0   the length of that pair of second differences, weighted by ``windows[0]`` (5 x 5)
        1   the same, weighted by ``windows[1]``
        2   the Laplacian of L, on the middle 3 x 3 nodes
        3   the length of the pair of first differences
        4   L, on the middle 3 x 3 nodes
    """
    out = np.empty((5, len(nodes)))
    laplacian = np.empty((_INTERIOR, _INTERIOR))
    for n in range(len(nodes)):
        z = nodes[n]
        narrow = wide = finest = across = down = middle = 0.0, 0.0
        for i in range(SQUARE):
            for j in range(SQUARE - 1):
                across = _plus(across, (z[i, j + 1] - z[i, j]) ** 2, 1.0)
                down = _plus(down, (z[j + 1, i] - z[j, i]) ** 2, 1.0)
        for i in range(_INTERIOR):
            for j in range(_INTERIOR):
                z_uu = z[i + 1, j + 2] + z[i + 1, j] - 2 * z[i + 1, j + 1]
                z_vv = z[i + 2, j + 1] + z[i, j + 1] - 2 * z[i + 1, j + 1]
                laplacian[i, j] = z_uu + z_vv
                length2 = z_uu * z_uu + z_vv * z_vv
                narrow = _plus(narrow, length2, windows[0, i, j])
                wide = _plus(wide, length2, windows[1, i, j])
        for i in range(1, _INTERIOR - 1):
            for j in range(1, _INTERIOR - 1):
                around = (
                    laplacian[i - 1, j]
                    + laplacian[i + 1, j]
                    + laplacian[i, j - 1]
                    + laplacian[i, j + 1]
                )
                finest = _plus(finest, (around - 4 * laplacian[i, j]) ** 2, 1.0)
                middle = _plus(middle, laplacian[i, j] ** 2, 1.0)
        out[0, n] = _rms(narrow)
        out[1, n] = _rms(wide)
        out[2, n] = _rms(finest)
        out[3, n] = math.hypot(_rms(across), _rms(down))
        out[4, n] = _rms(middle)
    return out
