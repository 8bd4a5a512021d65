"""The potential, attraction and gradients of a thin column on the Earth, sixteen at a time.

A column is a straight segment along the normal at its foot. With s the sum of the distances to its
ends and Δ its length, its potential is 2 atanh(Δ/s), which does not cancel however far away it is.
Its cross-section widens with height; that is taken to first order about its middle.

Values are first found in the column's own axes: ``a`` away from the station and square to the
column, ``t`` to the left of that, and ``b`` up the column. All are per unit of G, density and area.
"""

from typing import NamedTuple

from tcgrid.base.constants import ECCENTRICITY2
from tcgrid.kernels.formulas.column import log
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    accumulate,
    bits,
    get64,
    inverse_sqrt,
    like,
    maximum,
    where,
)

_SECOND_ECCENTRICITY2 = ECCENTRICITY2 / (1 - ECCENTRICITY2)
_SERIES_BELOW = 0.09  # of (Δ/s)²; the series is then off by under 4e-7
# The sums, each in sixteen float64. East, north and up are the station's.
POTENTIAL, EAST, NORTH, UP, EAST_EAST, NORTH_NORTH, EAST_NORTH, EAST_UP, NORTH_UP, AREA = range(10)
SUMS, SUM_BYTES = 10, 128

Triple = tuple[Lanes, Lanes, Lanes]  # along a, t and b
Tensor = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]  # tt, bb, at, ab, tb; the trace is zero


class Eye(NamedTuple):
    """A station, and what is asked of it. Heights are relative to the station's."""

    x: float
    y: float
    z: float
    east: tuple[float, float]  # Earth-centred axes; east has no z
    north: tuple[float, float, float]
    up: tuple[float, float, float]
    height: float
    curvature: float  # across the meridian, at the station's level; 0 on a flat Earth
    stretch: float  # lengths at the station's level over lengths on the ellipsoid
    base: float  # where the columns start
    level: float  # a height that replaces the terrain's, or NaN
    bump: float
    bump_radius: float
    cell: float
    # One over the error allowed to a block, in the potential, the attraction and the gradients.
    strictness: tuple[float, float, float]
    gradients: bool
    sums: int  # their address


class Line(NamedTuple):
    cos: Lanes  # of the direction to it, from east towards north
    sin: Lanes
    upright: Lanes  # the cosine and sine of its lean away from the station
    lean: Lanes
    away: Lanes  # the distance along a
    low: Lanes  # its ends, along b
    high: Lanes
    by_low: Lanes  # one over the distances to them
    by_high: Lanes
    length: Lanes
    width: Lanes  # of its middle, relative to the station's level
    curvature: Lanes


@inline
def line_to(
    eye: Eye, east: Lanes, north: Lanes, chord2: Lanes, z: Lanes, top: Lanes, spread: Lanes
) -> Line:
    """The column whose foot is at these offsets and this squared chord, with z along the Earth's
    axis. A block's ``spread``, its variance of place, sinks its centroid under the Earth's
    curve."""
    plan2 = east * east + north * north + 1e-20
    by_plan, by_chord = inverse_sqrt(plan2), inverse_sqrt(chord2)
    k = eye.curvature * (1 + _SECOND_ECCENTRICITY2 * (z * by_chord) * (z * by_chord))
    away = eye.stretch * (plan2 * by_plan if eye.curvature else chord2 * by_chord)
    drop = (0.5 * eye.stretch**2) * k * chord2
    raised = drop - (0.5 * k) * spread
    low, high = eye.base + raised, top + raised
    return Line(
        east * by_plan, north * by_plan, 1 - k * drop, k * away, away, low, high,
        inverse_sqrt(away * away + low * low), inverse_sqrt(away * away + high * high),
        top - eye.base, 1 + (0.5 * k) * (top + eye.base), k,
    )  # fmt: skip


@inline
def nearness(line: Line) -> Lanes:
    """One over the least distance to the column."""
    ends = maximum(line.by_low, line.by_high)
    across = line.low * line.high < 0
    return where(across, inverse_sqrt(line.away * line.away), ends) if bits(across) else ends


@inline
def line_field(line: Line, gradients: bool) -> tuple[Lanes, Triple, Tensor]:
    away2, low, high, length = line.away * line.away, line.low, line.high, line.length
    to_low, to_high = (away2 + low * low) * line.by_low, (away2 + high * high) * line.by_high
    both, product = to_low + to_high, to_low * to_high
    inner = product + low * high
    if bits(inner < 0.05 * product):  # the column passes close by the station
        stable = away2 * (away2 + low * low + high * high) / (product - low * high)
        inner = where(low * high < 0, stable, inner)
    half = away2 + inner  # (s² - Δ²) / 2
    shared = 1 / (both * half)
    by_both, by_half = shared * half, shared * both
    t = length * by_both
    t2 = t * t
    rest = t * t2 * (2 / 3 + t2 * (2 / 5 + t2 * (2 / 7 + t2 * (2 / 9))))  # 2 atanh t - 2t
    if bits(t2 > _SERIES_BELOW):
        whole = log((both + abs(length)) * (both + abs(length)) * (0.5 * by_half))
        rest = where(t2 > _SERIES_BELOW, where(t < 0, -whole, whole) - 2 * t, rest)
    area, widening = line.width * line.width, 2 * line.curvature * line.width
    area += line.curvature * line.curvature * length * length * (1 / 12)
    skew, steep = widening * (0.5 * (low + high)), length * by_half
    first = steep * (area - skew * t2)
    # The sum of the unit vectors to the ends.
    out_a = line.away * (line.by_low + line.by_high)
    out_b = half * by_both * (low + high) * line.by_low * line.by_high
    zero = like(length, 0.0)
    tensor = zero, zero, zero, zero, zero
    if gradients:
        second = first * both * by_half - 2 * steep * skew * t2 * by_both
        mixed = widening * steep * t2
        low3, high3 = (
            line.by_low * line.by_low * line.by_low,
            line.by_high * line.by_high * line.by_high,
        )
        tensor = (
            -first * (line.by_low + line.by_high),
            (second * out_b + 2 * mixed) * out_b - first * away2 * (low3 + high3),
            zero,
            (second * out_b + mixed) * out_a + first * line.away * (low * low3 + high * high3),
            zero,
        )
    attraction = first * out_a, zero, first * out_b + widening * rest
    return area * (2 * t + rest) - skew * rest, attraction, tensor


@inline
def add_field(eye: Eye, line: Line, area: Lanes, field: tuple[Lanes, Triple, Tensor]) -> None:
    """Turn a field to the station's axes, and add it to the sums. It must be finite."""
    potential, (along, left, up), (tt, bb, at, ab, tb) = field
    cos, sin, upright, lean = line.cos, line.sin, line.upright, line.lean
    radial, left = area * (upright * along + lean * up), area * left
    accumulate(eye.sums + POTENTIAL * SUM_BYTES, area * potential)
    accumulate(eye.sums + EAST * SUM_BYTES, cos * radial - sin * left)
    accumulate(eye.sums + NORTH * SUM_BYTES, sin * radial + cos * left)
    accumulate(eye.sums + UP * SUM_BYTES, area * (upright * up - lean * along))
    accumulate(eye.sums + AREA * SUM_BYTES, area)
    if eye.gradients:
        aa = -tt - bb
        rr = upright * (upright * aa + 2 * lean * ab) + lean * lean * bb
        ru = area * (upright * lean * (bb - aa) + (upright * upright - lean * lean) * ab)
        rt, tu = area * (upright * at + lean * tb), area * (upright * tb - lean * at)
        mean, half = area * (0.5 * (rr + tt)), area * (0.5 * (rr - tt))
        cos2, sin2 = cos * cos - sin * sin, 2 * cos * sin
        turned = cos2 * half - sin2 * rt
        accumulate(eye.sums + EAST_EAST * SUM_BYTES, mean + turned)
        accumulate(eye.sums + NORTH_NORTH * SUM_BYTES, mean - turned)
        accumulate(eye.sums + EAST_NORTH * SUM_BYTES, sin2 * half + cos2 * rt)
        accumulate(eye.sums + EAST_UP * SUM_BYTES, cos * ru - sin * tu)
        accumulate(eye.sums + NORTH_UP * SUM_BYTES, sin * ru + cos * tu)


@inline
def severity(eye: Eye, by_distance: Lanes) -> Lanes:
    """What an error of one cubic metre at this nearness uses of the allowance. Each derivative of
    the potential errs about five times more, for its size."""
    steps = 5 * by_distance
    worst = maximum(eye.strictness[1], eye.strictness[2] * steps)
    return by_distance * maximum(steps * worst, eye.strictness[0])


@inline
def sum_of(sums: int, which: int) -> float:
    found = 0.0
    for lane in range(sums + which * SUM_BYTES, sums + (which + 1) * SUM_BYTES, 8):
        found += get64(lane)
    return found
