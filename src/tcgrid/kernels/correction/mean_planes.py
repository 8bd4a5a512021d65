"""Planes of ever wider means of a DEM, which keep its lattice and the moments of its relief.

A smooth function of place can be interpolated from every second node. Its sum over all nodes then
equals a sum over every second one, of means whose weights are those of the interpolation. Here
they are the weights of the polynomial through six nodes (Deslauriers and Dubuc 1989).
"""

import math

from tcgrid.kernels.runtime.arrays import Singles3
from tcgrid.kernels.runtime.jit import address, kernel
from tcgrid.kernels.runtime.simd import load, splat, stack_room, store, where

# The mean height, and the mean square of the heights less that. Where nodes may be missing, there
# follow the share that is there and the mean of the heights less the first plane.
HEIGHT, VARIANCE, SHARE, EXCESS = range(4)
_STEPS = -5, -3, -1, 0, 1, 3, 5
_WEIGHTS = 3 / 512, -25 / 512, 150 / 512, 256 / 512, 150 / 512, -25 / 512, 3 / 512
SPREAD = _STEPS[-1]


@kernel
def widen(planes: Singles3, step: int, first: int, end: int, out: Singles3) -> None:
    """Means over nodes that are ``step`` apart in memory, at the nodes ``first`` to ``end`` and up
    to fifteen more. SPREAD steps must fit to each side."""
    stack_room()
    plane = planes.strides[0]
    for at in range(4 * first, 4 * end, 64):
        centre, into = address(planes) + at, address(out) + at
        mean = variance = share = excess = known = weights = splat(0.0)
        for n in range(len(_STEPS)):
            mean += _WEIGHTS[n] * load(centre + 4 * step * _STEPS[n])
        if len(planes) <= SHARE:
            for n in range(len(_STEPS)):
                node = centre + 4 * step * _STEPS[n]
                rise = load(node) - mean
                variance += _WEIGHTS[n] * (load(node + VARIANCE * plane) + rise * rise)
        else:
            # Negative weights could throw a mean far from the few nodes that are there.
            for n in range(len(_STEPS)):
                height = load(centre + 4 * step * _STEPS[n])
                known += where(height == height, abs(_WEIGHTS[n]) * height, 0.0)
                weights += where(height == height, abs(_WEIGHTS[n]), 0.0)
            mean = where(mean == mean, mean, where(weights > 0, known / weights, math.nan))
            for n in range(len(_STEPS)):
                node = centre + 4 * step * _STEPS[n]
                rise, own = load(node) - mean, load(node + EXCESS * plane)
                rise, there = where(rise == rise, rise, 0.0), load(node + SHARE * plane)
                share += _WEIGHTS[n] * there
                excess += _WEIGHTS[n] * (own + there * rise)
                variance += _WEIGHTS[n] * (
                    load(node + VARIANCE * plane) + rise * (2 * own + there * rise)
                )
            store(into + SHARE * plane, share)
            store(into + EXCESS * plane, excess)
        store(into, mean)
        store(into + VARIANCE * plane, variance)
