"""The attraction of points of the near surface, and the sums that they go to."""

import math
from typing import NamedTuple

from tcgrid.kernels.correction.column import View, thin_column
from tcgrid.kernels.formulas.column import bump_shape
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    add_to,
    inverse_sqrt,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from tcgrid.kernels.surface.patch import Patch, chord2_at, surface_area

# The sums, each one vector, and the lowest height that was met.
AREA, BY_RISE, VALUE, LOWEST, NEAR_SUM_BYTES = 0, 64, 128, 192, 256


class NearPoints(NamedTuple):
    value: Lanes
    area: Lanes
    by_rise: Lanes  # the value's change with the terrain's height, but at the station
    rise: Lanes  # before the sea is added
    by_slant: Lanes


@inline
def near_points(
    patch: Patch, view: View, du: Lanes, dv: Lanes, rise: Lanes, weight: Lanes, bent: bool
) -> NearPoints:
    """At offsets from the station, which lie outside its bump unless they may be ``bent``."""
    chord2 = chord2_at(patch, du, dv)
    by_chord = inverse_sqrt(chord2)
    area = weight * surface_area(patch, du, dv, chord2 * by_chord, view.cell)
    if view.level == view.level:
        rise = splat(view.level)
    shape = splat(0.0)
    if bent:
        shape = bump_shape(chord2, 1 / view.bump_radius**2)
        rise += view.bump * shape
    z = du * patch.axial[0] + dv * patch.axial[1]
    value, by_slant, by_rise = thin_column(view, chord2, by_chord, z, maximum(rise, patch.floor))
    return NearPoints(area * value, area, area * by_rise * (1 - shape), rise, by_slant)


@inline
def clear_sums(sums: int) -> None:
    for part in (AREA, BY_RISE, VALUE):
        store(sums + part, 0.0)


@inline
def add_points(sums: int, points: NearPoints) -> None:
    add_to(sums + AREA, points.area)
    add_to(sums + BY_RISE, points.by_rise)
    add_to(sums + VALUE, points.value)
    store(
        sums + LOWEST, minimum(where(points.area > 0, points.rise, math.inf), load(sums + LOWEST))
    )
