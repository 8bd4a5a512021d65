"""The potential, attraction and gradients of thin columns on the Earth, sixteen at a time.

A column is a straight segment along the normal at its foot. Its field is found on its own axes,
which start at the station, and is then turned to the station's axes:

                         b ^    . high
                           |    |              a: from the station, square to the column
                           |    |  length Δ    b: up the column
                           |    ' low          t: to the left of a, into the page
                   station *----+---> a
                            away

With r₁ and r₂ the distances to its ends, and s = r₁ + r₂, its potential is 2 atanh(Δ/s) (eq. 20).
That form has no cancellation, however far away the column is. The column widens with height, which
is taken to first order about its middle. All values are for a unit of G and density, and for a unit
of area on the ellipsoid.
"""

from typing import NamedTuple

from tcgrid.base.constants import ECCENTRICITY2, SEMI_MAJOR_AXIS
from tcgrid.kernels.field import context as sums
from tcgrid.kernels.field.context import Context, add_to_sum
from tcgrid.kernels.formulas.column import log
from tcgrid.kernels.pyramid.station import Station, base_height
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, bits, inverse_sqrt, like, maximum, where

_SECOND_ECCENTRICITY2 = ECCENTRICITY2 / (1 - ECCENTRICITY2)
_LEANS_FROM = 200e3  # metres; nearer normals meet the station's own closely enough
_SERIES_BELOW = 0.09  # while (Δ/s)² is under this, the series of atanh is wrong by under 4e-7

Triple = tuple[Lanes, Lanes, Lanes]
Tensor = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # tt, bb, at, ab and tb; aa is -tt - bb
# The potential, the attraction along a, t and b, and the gradients.
FieldValues = tuple[Lanes, Triple, Tensor]


class Column(NamedTuple):
    """Where sixteen columns lie. Lengths are in metres."""

    cos: Lanes  # of the direction to the column, from east towards north
    sin: Lanes
    lean_cos: Lanes  # of the angle by which it leans away from the station's vertical
    lean_sin: Lanes
    away: Lanes  # its place along a
    low: Lanes  # the places of its ends along b
    high: Lanes
    inv_r_low: Lanes  # 1/r₁ and 1/r₂
    inv_r_high: Lanes
    length: Lanes  # Δ; negative if the top lies below the base
    width: Lanes  # at its middle, as a multiple of its width on the ellipsoid
    curvature: Lanes  # of the ellipsoid, in the direction to the column


@inline
def east_and_north(context: Context, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    """Earth-centred offsets on the station's horizontal axes."""
    east = x * context.east[0] + y * context.east[1]  # this axis has no z
    north = x * context.north[0] + y * context.north[1] + z * context.north[2]
    return east, north


@inline
def curvature_towards(station: Station, z: Lanes, inv_chord2: Lanes) -> Lanes:
    """The curvature of the sphere that touches the ellipsoid at the station and meets a foot.

    The foot lies at z along the Earth's axis. With the radius N of the prime vertical, the
    curvature is exactly (1 + e'² z²/chord²) / N. Near the station, this is Euler's formula.
    """
    prime_vertical = station.curvature * station.stretch
    return prime_vertical + (prime_vertical * _SECOND_ECCENTRICITY2) * (z * z * inv_chord2)


@inline
def _normal_at(station: Station, foot: Triple) -> tuple[Triple, Lanes]:
    """The ellipsoid's normal at feet that lie at these offsets, and its mean curvature there.

    The normal is (x, y, z/(1 - e²)) / N, where N² = a² + e² (z/(1 - e²))². The radius along the
    meridian is N³ (1 - e²) / a².
    """
    axial = (foot[2] + station.z) * (1 / (1 - ECCENTRICITY2))
    inv_n = inverse_sqrt(SEMI_MAJOR_AXIS**2 + ECCENTRICITY2 * axial * axial)
    normal = (foot[0] + station.x) * inv_n, (foot[1] + station.y) * inv_n, axial * inv_n
    return normal, inv_n * (0.5 + (0.5 * SEMI_MAJOR_AXIS**2 / (1 - ECCENTRICITY2)) * inv_n * inv_n)


@inline
def along_normals(
    station: Station, context: Context, foot: Triple, length: Lanes
) -> tuple[Triple, Lanes]:
    """The feet, and the factors for their areas, with which distant columns follow the normals.

    ``place_column`` stands each column on the sphere of ``curvature_towards``. Far away, the true
    normal leans from that sphere's radius by up to 0.2°, and the true column widens at another
    rate. Both are allowed for at the column's middle.
    """
    x, y, z = foot
    chord2 = x * x + y * y + z * z + 1e-6
    is_distant = chord2 > _LEANS_FROM**2
    if not (station.curvature != 0 and bits(is_distant)):
        return foot, like(x, 1.0)
    middle = where(is_distant, base_height(station) + 0.5 * length, 0.0)
    k = curvature_towards(station, z, 1 / chord2)
    normal, mean_curvature = _normal_at(station, foot)
    moved = (
        x + middle * (normal[0] - context.up[0] - k * x),
        y + middle * (normal[1] - context.up[1] - k * y),
        z + middle * (normal[2] - context.up[2] - k * z),
    )
    return moved, 1 + 2 * middle * (mean_curvature - k)


@inline
def place_column(
    station: Station,
    east: Lanes,
    north: Lanes,
    chord2: Lanes,
    z: Lanes,
    length: Lanes,
    spread: Lanes,
) -> Column:
    """The columns that start at ``station.base`` and have this length.

    Their feet lie at these offsets and this squared chord, and at z along the Earth's axis. For a
    block, ``spread`` is its variance of position; for a single column it is 0.
    """
    horizontal2 = east * east + north * north + 1e-20
    inv_horizontal = inverse_sqrt(horizontal2)
    inv_chord = inverse_sqrt(chord2)
    k = curvature_towards(station, z, inv_chord * inv_chord)
    stretch = 1 + k * station.height  # of lengths, from the ellipsoid to the station's height
    is_curved = station.curvature != 0
    horizontal = horizontal2 * inv_horizontal if is_curved else chord2 * inv_chord
    away = stretch * horizontal

    # On the column, the station's height lies at b = stretch * drop. The centroid of a block lies
    # a little below the curved surface.
    drop = (0.5 * k) * chord2
    low = station.base + (stretch * drop - (0.5 * k) * spread)
    high = low + length
    return Column(
        east * inv_horizontal,
        north * inv_horizontal,
        1 - k * drop,
        k * horizontal,
        away,
        low,
        high,
        inverse_sqrt(away * away + low * low),
        inverse_sqrt(away * away + high * high),
        length,
        1 + k * (base_height(station) + 0.5 * length),
        k,
    )


@inline
def inverse_distance(column: Column) -> Lanes:
    """One over the least distance from the station to each column."""
    to_end = maximum(column.inv_r_low, column.inv_r_high)
    passes_station = column.low * column.high < 0
    if bits(passes_station):
        return where(passes_station, inverse_sqrt(column.away * column.away), to_end)
    return to_end


@inline
def column_field(column: Column, gradients: bool) -> FieldValues:
    """Eq. 20 and its derivatives. The gradients are zero unless they are asked for."""
    away, low, high, length = column.away, column.low, column.high, column.length
    inv_r_low, inv_r_high = column.inv_r_low, column.inv_r_high

    # 1. s, and p = (s² - Δ²)/2 = away² + r₁r₂ + low * high.
    away2 = away * away
    r_low = (away2 + low * low) * inv_r_low
    r_high = (away2 + high * high) * inv_r_high
    s = r_low + r_high
    product = r_low * r_high
    ends = product + low * high
    if bits(ends < 0.05 * product):  # a column passes close to the station, and that sum cancels
        without_cancelling = away2 * (away2 + low * low + high * high) / (product - low * high)
        ends = where(low * high < 0, without_cancelling, ends)
    p = away2 + ends
    inv_both = 1 / (s * p)  # one division gives both reciprocals
    inv_s = inv_both * p
    inv_p = inv_both * s

    # 2. The excess of 2 atanh t over 2t, for t = Δ/s.
    t = length * inv_s
    t2 = t * t
    excess = t * t2 * (2 / 3 + t2 * (2 / 5 + t2 * (2 / 7 + t2 * (2 / 9))))
    if bits(t2 > _SERIES_BELOW):
        size = log((s + abs(length)) * (s + abs(length)) * (0.5 * inv_p))  # 2 atanh |t|
        excess = where(t2 > _SERIES_BELOW, where(t < 0, -size, size) - 2 * t, excess)

    # 3. The mean cross-section, and its change with height.
    area = column.width * column.width
    widening = 2 * column.curvature * column.width
    area += column.curvature * column.curvature * length * length * (1 / 12)
    moment = widening * (0.5 * (low + high))

    # 4. The potential depends on the station's place mainly through s. The gradient of s is minus
    # the sum of the unit vectors to the two ends.
    length_over_p = length * inv_p
    first = length_over_p * (area - moment * t2)  # minus the derivative with respect to s
    units_a = away * (inv_r_low + inv_r_high)
    units_b = p * inv_s * (low + high) * inv_r_low * inv_r_high
    zero = like(length, 0.0)
    tensor = zero, zero, zero, zero, zero
    if gradients:
        second = first * s * inv_p - 2 * length_over_p * moment * t2 * inv_s  # with respect to s
        mixed = widening * length_over_p * t2
        inv_r_low3 = inv_r_low * inv_r_low * inv_r_low
        inv_r_high3 = inv_r_high * inv_r_high * inv_r_high
        tt = -first * (inv_r_low + inv_r_high)
        bb = (second * units_b + 2 * mixed) * units_b - first * away2 * (inv_r_low3 + inv_r_high3)
        ab = (second * units_b + mixed) * units_a + first * away * (
            low * inv_r_low3 + high * inv_r_high3
        )
        tensor = tt, bb, zero, ab, zero
    attraction = first * units_a, zero, first * units_b + widening * excess
    potential = area * (2 * t + excess) - moment * excess
    return potential, attraction, tensor


@inline
def add_field(context: Context, column: Column, area: Lanes, field: FieldValues) -> None:
    """Turn a field to the station's axes, and add it to the sums. It must be finite in all lanes.

    The first turn is about t, and takes a and b to the horizontal r and the vertical u. The second
    is about the vertical, and takes r and t to east and north.
    """
    potential, (g_a, g_t, g_b), (tt, bb, at, ab, tb) = field
    cos, sin, lean_cos, lean_sin = column.cos, column.sin, column.lean_cos, column.lean_sin
    g_r = area * (lean_cos * g_a + lean_sin * g_b)
    g_t = area * g_t
    add_to_sum(context.sums, sums.POTENTIAL, area * potential)
    add_to_sum(context.sums, sums.EAST, cos * g_r - sin * g_t)
    add_to_sum(context.sums, sums.NORTH, sin * g_r + cos * g_t)
    add_to_sum(context.sums, sums.UP, area * (lean_cos * g_b - lean_sin * g_a))
    add_to_sum(context.sums, sums.AREA, area)
    if not context.gradients:
        return

    aa = -tt - bb
    rr = lean_cos * (lean_cos * aa + 2 * lean_sin * ab) + lean_sin * lean_sin * bb
    ru = area * (lean_cos * lean_sin * (bb - aa) + (lean_cos * lean_cos - lean_sin * lean_sin) * ab)
    rt = area * (lean_cos * at + lean_sin * tb)
    tu = area * (lean_cos * tb - lean_sin * at)

    mean = area * (0.5 * (rr + tt))
    half_difference = area * (0.5 * (rr - tt))
    cos_double = cos * cos - sin * sin
    sin_double = 2 * cos * sin
    turned = cos_double * half_difference - sin_double * rt
    add_to_sum(context.sums, sums.EAST_EAST, mean + turned)
    add_to_sum(context.sums, sums.NORTH_NORTH, mean - turned)
    add_to_sum(context.sums, sums.EAST_NORTH, sin_double * half_difference + cos_double * rt)
    add_to_sum(context.sums, sums.EAST_UP, cos * ru - sin * tu)
    add_to_sum(context.sums, sums.NORTH_UP, sin * ru + cos * tu)
