"""The correction between two radii that cut the near zone, by the polar rule of surface/polar.py.

The rule's error grows with the roughness of the surface, and falls as the cube of the spacing of
its points. That spacing is chosen beforehand, by limits that were found against converged sums.
"""

from tcgrid.kernels.correction import fitted
from tcgrid.kernels.correction.context import Context
from tcgrid.kernels.correction.near import add_points
from tcgrid.kernels.pyramid.station import Station
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.surface.patch import Patch
from tcgrid.kernels.surface.polar import fans_for, make_ring_loop, relief_within

# Rings are half a cell wide while a cell is at most this many times the error allowed. For larger
# cells they narrow as the cube root, by at most _MOST_FINENESS.
_COARSEST_CELL = 2e5
_MOST_FINENESS = 6.0
# Towards the station, each ring's inner radius is this share of its outer one. The last ring is a
# disc, whose radius is under _LAST_RING times the error allowed.
_RING_RATIO = 0.4
_LAST_RING = 100
# An error between two wanted rings does not change their total, so a coarser rule is enough there,
# unless the surface is rough.
_FINENESS_BETWEEN = 0.36
_RING_RATIO_BETWEEN = 0.1  # for a station on the ground

_add_ring = make_ring_loop(add_points)


@inline
def add_between(
    station: Station, context: Context, patch: Patch, first: float, last: float, in_total: bool
) -> None:
    """Add the surface between two radii. ``in_total`` says that its error changes the total."""
    fineness = (station.cell / context.allowed / _COARSEST_CELL) ** (1 / 3)
    fineness = min(max(fineness, 1.0), _MOST_FINENESS)
    if not in_total:
        fineness *= _FINENESS_BETWEEN
    roughness, slope = relief_within(patch, last)
    error = fitted.POLAR_ROUGH * roughness  # at a fineness of 1
    fineness = max(fineness, min((error / context.allowed) ** (1 / 3), _MOST_FINENESS))
    is_coarse = not in_total and station.base == 0 and fineness < 1
    ratio = _RING_RATIO_BETWEEN if is_coarse else _RING_RATIO

    outer = last
    while outer > first:
        inner = max(outer - 0.5 * station.cell / fineness, ratio * outer)
        if not outer > _LAST_RING * context.allowed:
            inner = 0.0
        inner = max(inner, first)
        if inner < station.bump_radius < outer:  # no ring may cross the rim of the bump
            inner = station.bump_radius
        fans = (2 if in_total else 1) + int(2 * fineness * outer / station.cell)
        _add_ring(station, context, patch, inner, outer, max(fans, fans_for(slope)))
        outer = inner
