"""Ever wider means of a DEM at each of its nodes, with the moments of the relief about them.

With these means, the outer stencils of stencil.py can take every second, fourth or eighth node. Far
from the station, a column's attraction is a smooth function of its place. So its value at an odd
node can be interpolated from the even ones, here by the polynomial through six of them (Deslauriers
and Dubuc 1989). A sum over all nodes then becomes a sum over the even nodes. Each of those carries
a weighted mean of its neighbours, and the weights are those of the interpolation, halved:

    node      -5    -3    -1     0     1     3     5
    weight     3   -25   150   256   150   -25     3      / 512

The attraction is not linear in height, so a mean height is not enough. Each node has up to four
planes. The sums below are over the nodes that are not missing, with their weights w and heights h:

    HEIGHT      H, the mean height, in metres
    VARIANCE    Σ w (h - H)²
    SHARE       Σ w           1 if no node is missing
    EXCESS      Σ w (h - H)   0 if no node is missing

The last two planes are left out where they are not needed.
"""

import math

from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, VECTOR_BYTES, is_known
from tcgrid.kernels.runtime.arrays import Singles3
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import Lanes, load, splat, stack_scratch, store, where

HEIGHT, VARIANCE, SHARE, EXCESS = range(4)
_STEPS = -5, -3, -1, 0, 1, 3, 5
_WEIGHTS = 3 / 512, -25 / 512, 150 / 512, 256 / 512, 150 / 512, -25 / 512, 3 / 512
SPREAD = _STEPS[-1]  # the steps that a mean reaches to each side


@inline
def _mean_of_known(centre: int, step_bytes: int) -> Lanes:
    """A mean of the heights that are not missing, or NaN if all are.

    It takes the sizes of the weights. Negative weights could put the mean of a few nodes far
    outside their range.
    """
    weighted_sum = weights = splat(0.0)
    for n in range(len(_STEPS)):
        height = load(centre + step_bytes * _STEPS[n])
        weighted_sum += where(is_known(height), abs(_WEIGHTS[n]) * height, 0.0)
        weights += where(is_known(height), abs(_WEIGHTS[n]), 0.0)
    return where(weights > 0, weighted_sum / weights, math.nan)


@kernel
def widen(planes: Singles3, step: int, first: int, end: int, out: Singles3) -> None:
    """Take the means along one axis, from ``planes[plane, row, column]`` into ``out``.

    Nodes are numbered through a whole plane, row after row. The nodes of a mean are ``step`` apart,
    so a step of a whole row averages down the columns. It fills the nodes from ``first`` to ``end``
    and up to 15 more. SPREAD steps must fit on both sides of these.

    Each node's moments are moved from its own mean to the new one, which lies ``rise`` lower:

        excess' = excess + share rise,    variance' = variance + 2 excess rise + share rise².
    """
    stack_scratch()
    plane = planes.strides[0]
    step_bytes = FLOAT32_BYTES * step
    none_missing = len(planes) <= SHARE
    for offset in range(FLOAT32_BYTES * first, FLOAT32_BYTES * end, VECTOR_BYTES):
        centre = address(planes) + offset
        target = address(out) + offset
        mean = variance = share = excess = splat(0.0)
        for n in range(len(_STEPS)):
            mean += _WEIGHTS[n] * load(centre + step_bytes * _STEPS[n])
        if none_missing:
            for n in range(len(_STEPS)):
                node = centre + step_bytes * _STEPS[n]
                rise = load(node) - mean
                variance += _WEIGHTS[n] * (load(node + VARIANCE * plane) + rise * rise)
        else:
            mean = where(is_known(mean), mean, _mean_of_known(centre, step_bytes))
            for n in range(len(_STEPS)):
                node = centre + step_bytes * _STEPS[n]
                rise = load(node) - mean
                own_excess = load(node + EXCESS * plane)
                rise = where(is_known(rise), rise, 0.0)
                own_share = load(node + SHARE * plane)
                share += _WEIGHTS[n] * own_share
                excess += _WEIGHTS[n] * (own_excess + own_share * rise)
                variance += _WEIGHTS[n] * (
                    load(node + VARIANCE * plane) + rise * (2 * own_excess + own_share * rise)
                )
            store(target + SHARE * plane, share)
            store(target + EXCESS * plane, excess)
        store(target + HEIGHT * plane, mean)
        store(target + VARIANCE * plane, variance)
