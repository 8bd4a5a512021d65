r"""The share of a block or a cell that lies inside a circle about the station.

A block is small beside the radius, so the circle crosses it almost as a straight line. Only the way
in which its area is spread along the radius then matters. For a parallelogram whose sides span a
and b along the radius, that is a trapezium (eq. 15):

                         |<- shoulder ->|
           ______________|______________               wide = max(a, b)
          /              |         :    \              narrow = min(a, b)
         /               |<- gap ->:     \             shoulder = (wide - narrow)/2
        /________________|_________:______\            end = (wide + narrow)/2
    <- to the station  centre    circle   end
"""

import math

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import BlockNodes
from tcgrid.kernels.pyramid.shape import U, V, coefficient, shape_edges
from tcgrid.kernels.runtime.addresses import Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, get32, maximum, minimum, sqrt, where

_TINY = 1e-6  # metres; keeps a divisor above zero


@inline
def _clipped(value: Lanes, least: float, most: float) -> Lanes:
    return minimum(maximum(value, least), most)


@inline
def part_inside(gap: Lanes, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """The share of a parallelogram that lies inside the circle, and that part's first moment.

    The centre is ``gap`` inside the circle, and the sides span ``a`` and ``b`` along the radius.
    The moment is about the centre, outwards, and is divided by the whole area.
    """
    wide = maximum(maximum(a, b), _TINY)
    narrow = maximum(minimum(a, b), _TINY)
    inv_product = 1 / (wide * narrow)
    end = 0.5 * (wide + narrow)
    shoulder = 0.5 * (wide - narrow)

    # The circle cuts off a tail. It has a triangle from the slope, and perhaps some of the flat
    # top.
    slope_length = minimum(maximum(end - abs(gap), 0.0), narrow)
    flat_length = maximum(shoulder - abs(gap), 0.0)
    in_slope = 0.5 * slope_length * slope_length * inv_product
    in_flat = flat_length * narrow * inv_product

    # The whole has no moment about its centre, so the moment is the same whichever side is inside.
    moment = in_slope * ((2 / 3) * slope_length - end) + in_flat * (0.5 * flat_length - shoulder)
    share = where(gap > 0, 1 - in_slope - in_flat, in_slope + in_flat)
    return share, moment


@inline
def rounded_part_inside(gap: Lanes, inv_deviation: Lanes, deviation: Lanes) -> tuple[Lanes, Lanes]:
    """``part_inside`` for a third of the work, from the standard deviation along the radius.

    The area is taken to be spread as a parabola (eq. 16). The share is wrong by up to 0.04.
    """
    t = _clipped(gap * inv_deviation * (1 / math.sqrt(5)), -1.0, 1.0)
    rest = 1 - t * t
    share = 0.5 + t * (0.5 + 0.25 * rest)
    moment = (-3 / 16 * math.sqrt(5)) * deviation * (rest * rest)
    return share, moment


@inline
def block_sides(
    group: Address, x: Lanes, y: Lanes, z: Lanes, inv_chord: Lanes, radial_variance: Lanes
) -> tuple[Lanes, Lanes]:
    """How far the two sides of each block span along the radius through its centroid (x, y, z).

    The first side follows the grid's rows. The second is chosen to give the block's true variance,
    which for a parallelogram is (a² + b²)/12.
    """
    both2 = maximum(12 * radial_variance, 0.0)
    first = (
        x * coefficient(group + at.SHAPE_X, U)
        + y * coefficient(group + at.SHAPE_Y, U)
        + z * coefficient(group + at.SHAPE_Z, U)
    )
    first *= get32(group + at.NODES) * inv_chord
    first2 = minimum(first * first, both2)
    return sqrt(first2), sqrt(both2 - first2)


@inline
def cell_share_inside(leaf: Address, nodes: BlockNodes, radius: float) -> Lanes:
    """The share of each node's cell that lies inside the circle.

    A cell need not be small beside the radius, so this allows for the circle's curve. At a distance
    t along its tangent, the circle has fallen behind the tangent by t²/2R. The gap is shortened by
    the mean of that over the line on which the tangent cuts the cell. From six cells outwards, the
    share is then wrong by less than 0.15 (diagonal/R)².
    """
    x, y, z = nodes.x, nodes.y, nodes.z
    chord = nodes.chord2 * nodes.inv_chord
    gap = radius - chord

    # 1. The cell's two sides along the radius, and the products of their parts across it.
    xu, xv = shape_edges(leaf + at.SHAPE_X, nodes.u, nodes.v)
    yu, yv = shape_edges(leaf + at.SHAPE_Y, nodes.u, nodes.v)
    zu, zv = shape_edges(leaf + at.SHAPE_Z, nodes.u, nodes.v)
    a = (x * xu + y * yu + z * zu) / chord
    b = (x * xv + y * yv + z * zv) / chord
    across_a2 = xu * xu + yu * yu + zu * zu - a * a
    across_b2 = xv * xv + yv * yv + zv * zv - b * b
    across_ab = (xu * xv + yu * yv + zu * zv - a * b) * where(a * b < 0, -1.0, 1.0)
    a, b = abs(a), abs(b)  # both sides now point outwards
    wide = maximum(a, b)
    narrow = maximum(minimum(a, b), _TINY)

    # 2. The cut, in coordinates s and w that run from -1/2 to 1/2 along the narrow and the wide
    # side. On it, s * narrow + w * wide = gap. It has its middle at (s, w), and spans ds and dw.
    s_start = _clipped((gap - 0.5 * wide) / narrow, -0.5, 0.5)
    s_end = _clipped((gap + 0.5 * wide) / narrow, -0.5, 0.5)
    s = 0.5 * (s_start + s_end)
    ds = s_end - s_start
    w = (gap - s * narrow) / wide
    dw = -ds * narrow / wide

    # 3. The mean of t²/2 over the cut.
    wide_part = (w * w + dw * dw / 12) * where(a > b, across_a2, across_b2)
    narrow_part = (s * s + ds * ds / 12) * where(a > b, across_b2, across_a2)
    half_mean_t2 = 0.5 * (wide_part + narrow_part) + (w * s + dw * ds / 12) * across_ab
    behind = where(abs(gap) < wide, half_mean_t2, 0.0) / radius
    return part_inside(gap - behind, a, b)[0]


@inline
def rough_cell_share(leaf: Address, nodes: BlockNodes, radius: float) -> Lanes:
    """A quicker ``cell_share_inside``, for a radius between two wanted rings.

    Every cell is taken to be like the leaf's middle one, and the circle's curve is averaged over
    the whole cell.
    """
    x, y, z = nodes.x, nodes.y, nodes.z
    xu, xv = coefficient(leaf + at.SHAPE_X, U), coefficient(leaf + at.SHAPE_X, V)
    yu, yv = coefficient(leaf + at.SHAPE_Y, U), coefficient(leaf + at.SHAPE_Y, V)
    zu, zv = coefficient(leaf + at.SHAPE_Z, U), coefficient(leaf + at.SHAPE_Z, V)
    a = abs(x * xu + y * yu + z * zu) * nodes.inv_chord
    b = abs(x * xv + y * yv + z * zv) * nodes.inv_chord
    across2 = (xu * xu + yu * yu + zu * zu + xv * xv + yv * yv + zv * zv) - a * a - b * b
    gap = radius - nodes.chord2 * nodes.inv_chord - across2 * (nodes.inv_chord * (1 / 24))
    return part_inside(gap, a, b)[0]
