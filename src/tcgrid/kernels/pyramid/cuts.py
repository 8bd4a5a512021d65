"""The share of a block or a cell that lies inside a circle about the station."""

import math

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.build import shape_edges
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, get32, maximum, minimum, sqrt, where


@inline
def part_inside(gap: Lanes, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """The share of a parallelogram that lies inside the circle, and that part's first moment along
    the radius.

    Its centre is ``gap`` inside, and its sides span a and b along the radius, where its area is
    spread as a trapezium.
    """
    wide, narrow = maximum(maximum(a, b), 1e-6), maximum(minimum(a, b), 1e-6)
    by_both = 1 / (wide * narrow)
    end, shoulder = 0.5 * (wide + narrow), 0.5 * (wide - narrow)
    corner, flat = minimum(maximum(end - abs(gap), 0.0), narrow), maximum(shoulder - abs(gap), 0.0)
    in_corner, in_flat = 0.5 * corner * corner * by_both, flat * narrow * by_both
    moment = in_corner * ((2 / 3) * corner - end) + in_flat * (0.5 * flat - shoulder)
    return where(gap > 0, 1 - in_corner - in_flat, in_corner + in_flat), moment


@inline
def cell_share_inside(
    group: int, u: Lanes, v: Lanes, x: Lanes, y: Lanes, z: Lanes, chord: Lanes, radius: float
) -> Lanes:
    """The share of each cell's area that lies inside the circle."""
    xu, xv = shape_edges(group + at.SHAPE, u, v)
    yu, yv = shape_edges(group + at.SHAPE + 20, u, v)
    zu, zv = shape_edges(group + at.SHAPE + 40, u, v)
    a, b = (x * xu + y * yu + z * zu) / chord, (x * xv + y * yv + z * zv) / chord
    # Across the radius.
    uu, vv = xu * xu + yu * yu + zu * zu - a * a, xv * xv + yv * yv + zv * zv - b * b
    mixed = (xu * xv + yu * yv + zu * zv - a * b) * where(a * b < 0, -1.0, 1.0)
    a, b, gap = abs(a), abs(b), radius - chord
    wide, narrow = maximum(a, b), maximum(minimum(a, b), 1e-6)
    # The circle falls behind its tangent by the mean of t²/2R over the cut, where t is the way
    # along it. The cut runs from s0 to s1 along the narrow side, and the wide side makes up the
    # rest of the gap.
    s0, s1 = (
        minimum(maximum((gap - 0.5 * wide) / narrow, -0.5), 0.5),
        minimum(maximum((gap + 0.5 * wide) / narrow, -0.5), 0.5),
    )
    s, ds = 0.5 * (s0 + s1), s1 - s0
    w, dw = (gap - s * narrow) / wide, -ds * narrow / wide
    mean2 = (w * w + dw * dw / 12) * where(a > b, uu, vv) + (s * s + ds * ds / 12) * where(
        a > b, vv, uu
    )
    return part_inside(
        gap - where(abs(gap) < wide, 0.5 * mean2 + (w * s + dw * ds / 12) * mixed, 0.0) / radius,
        a,
        b,
    )[0]


@inline
def rounded_part_inside(gap: Lanes, by_deviation: Lanes, deviation: Lanes) -> tuple[Lanes, Lanes]:
    """The same for a third of the work, from the area's standard deviation along the radius alone.
    The area is taken to be spread as a parabola, which puts the share off by up to 0.04."""
    t = minimum(maximum(gap * by_deviation * (1 / math.sqrt(5)), -1.0), 1.0)
    rest = 1 - t * t
    return 0.5 + t * (0.5 + 0.25 * rest), (-3 / 16 * math.sqrt(5)) * deviation * (rest * rest)


@inline
def block_sides(
    group: int, x: Lanes, y: Lanes, z: Lanes, by_chord: Lanes, rr: Lanes
) -> tuple[Lanes, Lanes]:
    """How far the two sides of blocks span along the line to them, on which their variance is
    ``rr``."""
    shape, both2 = group + at.SHAPE, maximum(12 * rr, 0.0)
    along = x * get32(shape) + y * get32(shape + 20) + z * get32(shape + 40)
    along *= get32(group + at.NODES) * by_chord
    first2 = minimum(along * along, both2)
    return sqrt(first2), sqrt(both2 - first2)


@inline
def rough_cell_share(
    group: int, x: Lanes, y: Lanes, z: Lanes, chord2: Lanes, by_chord: Lanes, radius: float
) -> Lanes:
    """``cell_share_inside`` for cells that are all like their group's middle one, with the circle's
    mean bend."""
    shape = group + at.SHAPE
    xu, yu, zu = get32(shape), get32(shape + 20), get32(shape + 40)
    xv, yv, zv = get32(shape + 4), get32(shape + 24), get32(shape + 44)
    a, b = abs(x * xu + y * yu + z * zu) * by_chord, abs(x * xv + y * yv + z * zv) * by_chord
    across2 = (xu * xu + yu * yu + zu * zu + xv * xv + yv * yv + zv * zv) - a * a - b * b
    return part_inside(radius - chord2 * by_chord - across2 * (by_chord * (1 / 24)), a, b)[0]
