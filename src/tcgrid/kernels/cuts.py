"""The share of a block or a cell that lies inside a circle about the station."""

from tcgrid.kernels import layout as at
from tcgrid.kernels.build import shape_edges
from tcgrid.kernels.jit import inline
from tcgrid.kernels.lanes import Lanes, maximum, minimum, where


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
