"""The upward attraction of a group's blocks, and what its series may miss.

A block's attraction is that of one column at its centroid plus the second-order terms in its
moments: MacMillan's series, extended with the variance of height and its covariance with position.
"""

import math
from typing import NamedTuple

from tcgrid.kernels.correction.column import View, off_sphere
from tcgrid.kernels.formulas.column import bump_shape, column
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import ahead_of, blocks_from, spread_of, tilt_of
from tcgrid.kernels.pyramid.opening import Misses
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, inverse_sqrt, load, maximum, splat, sqrt

# A block's error is estimated from the sizes of the terms that its series leaves out. These weights
# are empirical: they were set, with a margin, against converged sums on real and made-up mountains.
_SHAPE = 0.7  # the block's width over its distance, to the fourth power
_TILT = 0.25  # that ratio squared, times the change of attraction over the block's relief
_RELIEF = 0.12  # the third moments of relief, which the block does not keep
_CUT_SHAPE, _CUT_RELIEF = 0.04, 0.12  # the same two kinds, for a block that a radius cuts
_RELIEF_IN_A_PART = 3  # how much more the relief counts when it may all lie in a few parts

_PARTS = 1 / 50  # of a block's error, for each of its parts; theory gives 1/32 to 1/256
_MOST_DEVIATIONS = 4  # no sixteenth part of a block lies farther from its mean height
_LOW_SIGHT = 0.3  # the last coefficient of each short series is adjusted to serve up to this

# The fourth-order terms remove the part of the remainder that always has one sign. They follow from
# expanding a column's attraction about the block's mean squared distance. Over a square, and
# averaged over direction, a coordinate's fourth moment is 2.1 σ⁴.
_STEEP_SHAPE = 6.8  # the term in rr² of 1/d, which is the attraction on a steep line of sight
_LEVEL_SHAPE = 58  # added for 1/d³, which is that on a level one; the two are joined in cos²
_CURVED_SHAPE = _STEEP_SHAPE / 2  # the curvature's term, -k u / 2d
_HH_HH, _RH_RH, _RH_RR = 0.8, 5.25, 30.75  # for a block whose top is a plane
_HH_RR = 2.0  # chosen between 2.0, for a plane, and 3.75, for relief unrelated to place


class Seen(NamedTuple):
    """A group's blocks from the station."""

    x: Lanes
    y: Lanes
    z: Lanes
    q: Lanes  # the mean of d² over each
    by_d: Lanes
    ahead: Lanes  # the variance along the line to the station, times the squared chord
    tilt: Lanes  # that line's covariance with height, times the chord


class Series(NamedTuple):
    """For each block, per unit of G, density and area."""

    value: Lanes
    slope: Lanes  # its change along the line from the station
    by_rise: Lanes  # and with the block's height


@inline
def seen_from(group: int, view: View) -> Seen:
    x, y, z = blocks_from(group, view.x, view.y, view.z)
    # Rounding can make the spread of a lone node negative.
    q = maximum(((x * x + spread_of(group)) + (y * y + z * z)) * view.stretch**2, 1e-6)
    return Seen(x, y, z, q, inverse_sqrt(q), ahead_of(group, x, y, z), tilt_of(group, x, y, z))


@inline
def _terms(seen: Seen, view: View, u: Lanes, tilt: Lanes, hh: Lanes) -> Series:
    k, q, by_d, by_slant = view.curvature, seen.q, seen.by_d, inverse_sqrt(seen.q + u * u)
    value, planar = column(q, u, by_d, by_slant, k)
    by_slant2, t, rh_g = by_slant * by_slant, u * by_slant, tilt * view.stretch**2 * by_slant
    rr, t2 = seen.ahead * view.stretch**4 * (by_d * by_d), t * t
    width, g2, flat = rr * (by_d * by_d), 1 - t2, 0.5 - 1.5 * t2
    terms = off_sphere(view, seen.z, by_d, t) + by_slant2 * (
        (hh - rr) * (0.75 * k) * t * g2
        + rh_g * (k * flat - t * (3 * by_slant))
        + flat * (hh * by_slant * (1 - (0.75 * k * k) * q))
    )
    terms += 1.5 * width * (planar + by_slant * t2 * (1 + g2))
    shape = planar * (_STEEP_SHAPE + _LEVEL_SHAPE * g2) - (_CURVED_SHAPE * k) * t * g2
    relief = g2 * (hh * (_HH_RR * rr - _HH_HH * hh) - _RH_RR * rr * rh_g * t) + _RH_RH * rh_g * rh_g
    terms += width * width * shape + relief * (by_slant2 * by_slant2 * by_slant)
    slope = (0.5 * k) * t * (q * by_d * by_slant2) - by_d * (planar + by_slant * t2)
    return Series(value + terms, slope, (u - (0.5 * k) * q) * by_slant * by_slant2)


@inline
def any_series(group: int, view: View, seen: Seen) -> Series:
    """For any view and any line of sight."""
    u, tilt, hh, zero = (
        load(group + at.HEIGHT) - view.height,
        seen.tilt,
        load(group + at.HH),
        splat(0.0),
    )
    if view.level == view.level:
        u, tilt, hh = splat(view.level), zero, zero
    bent = zero
    if view.bump_radius > 3 * view.cell:  # a coarser DEM's bump reaches these blocks
        bent = bump_shape(seen.q, 1 / (view.stretch * view.bump_radius) ** 2)
        u += view.bump * bent
    value, slope, by_rise = _terms(seen, view, u, tilt, hh)
    if view.base != 0:
        body = _terms(seen, view, splat(view.base), zero, zero)
        value, slope = value - body.value, slope - body.slope
    return Series(value, slope, by_rise * (1 - bent))


@inline
def low_series(group: int, view: View, seen: Seen) -> Series:
    """The same in powers of the tangent of the line of sight, which must be under _LOW_SIGHT, for a
    station on its own base. It takes half the work."""
    k, by_d, u = view.curvature, seen.by_d, load(group + at.HEIGHT) - view.height
    by_d2, s, stretch2 = by_d * by_d, u * by_d, view.stretch**2
    # The moments of place lack the stretch, which the coefficients make up.
    s2, hh, rr, rh = (
        s * s,
        load(group + at.HH) * by_d2,
        seen.ahead * (by_d2 * by_d2),
        seen.tilt * (by_d2 * by_d),
    )
    planar = s2 * (0.5 + s2 * (-3 / 8 + 0.293 * s2)) + hh * (0.5 + s2 * (-2.25 + 4.2 * s2))
    planar *= 1 - (0.75 * k * k) * seen.q
    shape = (3.75 * stretch2**2 - 6 * s2) + (0.5 * (_STEEP_SHAPE + _LEVEL_SHAPE)) * rr
    tilted = s * ((6.9 * s2 - 3 * stretch2) - _RH_RR * rr) + _RH_RH * rh
    terms = planar + rr * (s2 * shape + _HH_RR * hh) + rh * tilted - _HH_HH * hh * hh
    curved = (view.axial - 0.5 * k) - view.oblateness * (seen.z * seen.z) * by_d2
    curved += (5 / 12 * k) * s2 - rr * (0.75 * k + (_CURVED_SHAPE * k) * rr)
    value = by_d * terms + (s * curved + (0.5 * k) * rh)
    slope = by_d * ((0.5 * k) * s - 3 * by_d * planar)
    return Series(value, slope, by_d * (s * by_d - 0.5 * k))


@inline
def block_misses(group: int, view: View, seen: Seen) -> Misses:
    rise, hh, bound = (
        load(group + at.HEIGHT) - view.height,
        load(group + at.HH),
        load(group + at.BOUND),
    )
    if view.level == view.level:
        rise, hh = splat(view.level), splat(0.0)
    by_slant, drop = inverse_sqrt(seen.q + rise * rise), (0.5 * view.curvature) * seen.q
    by_slant2, ratio, deviation = by_slant * by_slant, bound * seen.by_d, sqrt(hh)
    by_slant3, ratio2 = by_slant2 * by_slant, ratio * ratio + 3 * hh * by_slant2
    size = abs((rise - view.base) * (0.5 * (rise + view.base) - drop) + 0.5 * hh)  # of F, roughly
    size *= by_slant2 * seen.by_d if view.base == 0 else seen.by_d * seen.by_d * by_slant
    swing = ((abs(rise) + drop) * deviation + hh) * by_slant3  # of F, over the relief
    relief = _RELIEF * ratio * hh * by_slant3  # it may all lie in a few parts, as at a cliff
    error, scale = (
        ratio2 * (_SHAPE * ratio2 * size + _TILT * swing) + relief,
        load(group + at.AREA) * (1 / view.allowed),
    )
    of_cut = (_CUT_SHAPE * size + _CUT_RELIEF * swing) * scale
    steepest = _LOW_SIGHT if view.base == 0 and view.level != view.level else math.nan
    return Misses(
        error * scale, of_cut, (error + _RELIEF_IN_A_PART * relief) * scale * _PARTS,
        of_cut * _PARTS,
        abs(rise) + _MOST_DEVIATIONS * deviation < steepest * (seen.q * seen.by_d - bound),
    )  # fmt: skip
