"""The attraction of whole blocks from their moments, and an estimate of its error.

The mean of F over a block is F at its mean squared distance and mean height, plus terms in its
moments (eq. 11). This is MacMillan's series for a prism, extended by the variance of height and the
covariance of height with position. The symbols are those of formulas/column.py, and:

    rr    the variance of position along the line from the station
    rh    the covariance of that position with height
    hh    the variance of height

docs/derive_series.py derives the coefficients.
"""

import math
from typing import NamedTuple

from tcgrid.kernels.correction import fitted
from tcgrid.kernels.correction.column import ellipsoid_term
from tcgrid.kernels.correction.context import Context
from tcgrid.kernels.formulas.column import bump_shape, column
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.geometry import (
    TINY2,
    blocks_from,
    spread_of,
    tilt_along,
    variance_along,
)
from tcgrid.kernels.pyramid.opening import ErrorEstimate
from tcgrid.kernels.pyramid.station import Station, bump_reaches_far_zone, is_level
from tcgrid.kernels.runtime.addresses import Address, LaneBits
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, bits, inverse_sqrt, load, maximum, splat, sqrt

# The fourth-order terms (eq. 13) remove the part of the remainder that always has one sign. The
# pyramid keeps no fourth moments, so they are those of a square, averaged over direction. All
# but 5.25 and 30.75 are rounded, by up to 2%.
_STEEP_SHAPE = 6.8  # of rr², for 1/d: the attraction on a steep line of sight
_LEVEL_SHAPE = 58  # what is added to that for 1/d³: the attraction on a level one
_CURVED_SHAPE = _STEEP_SHAPE / 2  # of rr², for the curvature's term -k u / 2d
_HH_HH = 0.8  # these three are for a block whose top is a plane
_RH_RH = 5.25
_RH_RR = 30.75
_HH_RR = 2.0  # for a plane too; for relief that is unrelated to position it would be 3.75

# The shallow series (eq. 14) is used while the tangent s of the line of sight is under this.
_SHALLOW_TANGENT = 0.3
# Columns with a base are a difference of two series, which must each be more accurate.
_SHALLOW_TANGENT_WITH_BASE = 0.15
# The last coefficient of each of its polynomials is lowered to stand for the powers that follow.
_PLANAR_S6 = 0.293  # the Taylor series has 5/16
_HH_S4 = 4.2  # 75/16
_RR_S4 = 6  # 105/16
_RH_S3 = 6.9  # 15/2

_MOST_DEVIATIONS = 4  # no sixteenth of a block has a mean height farther than this from the block's


class Blocks(NamedTuple):
    """The sixteen blocks of a group, as seen from the station."""

    x: Lanes  # each centroid, from the station's foot
    y: Lanes
    z: Lanes
    q: Lanes  # the mean of d² over the block, at the station's height
    inv_d: Lanes  # 1/√q
    rr_chord2: Lanes  # rr times the squared chord
    rh_chord: Lanes  # rh times the chord


class Series(NamedTuple):
    """The mean of F over each block, and its derivatives."""

    value: Lanes
    d_ddistance: Lanes  # along the line from the station
    d_drise: Lanes


@inline
def blocks_seen(group: Address, station: Station) -> Blocks:
    x, y, z = blocks_from(group, station.x, station.y, station.z)
    mean_chord2 = (x * x + spread_of(group)) + (y * y + z * z)
    q = maximum(mean_chord2 * station.stretch**2, TINY2)  # rounding can make a spread negative
    rr_chord2 = variance_along(group, x, y, z)
    return Blocks(x, y, z, q, inverse_sqrt(q), rr_chord2, tilt_along(group, x, y, z))


@inline
def rms_chord(blocks: Blocks, station: Station) -> Lanes:
    """The root mean square of the chord over each block."""
    return blocks.q * blocks.inv_d * (1 / station.stretch)


@inline
def _mean_column(
    station: Station, context: Context, blocks: Blocks, u: Lanes, rh_chord: Lanes, hh: Lanes
) -> Series:
    """Eqs. 11 to 13, for columns that run from the station's height up to the mean rise u."""
    k, q, inv_d = station.curvature, blocks.q, blocks.inv_d
    inv_slant = inverse_sqrt(q + u * u)
    value, planar = column(q, u, inv_d, inv_slant, k)
    inv_slant2 = inv_slant * inv_slant
    t = u * inv_slant
    rh_g = rh_chord * station.stretch**2 * inv_slant  # rh times the cosine g
    rr = blocks.rr_chord2 * station.stretch**4 * (inv_d * inv_d)
    t2 = t * t
    width2 = rr * (inv_d * inv_d)  # rr/d²
    g2 = 1 - t2
    legendre = 0.5 - 1.5 * t2  # (1 - 3t²)/2

    # The second order (eq. 12). Its terms in k come from the leading one of eq. 6, -k t/2.
    terms = ellipsoid_term(context, blocks.z, inv_d, t) + inv_slant2 * (
        (hh - rr) * (0.75 * k) * t * g2
        + rh_g * (k * legendre - t * (3 * inv_slant))
        + legendre * (hh * inv_slant * (1 - (0.75 * k * k) * q))
    )
    terms += 1.5 * width2 * (planar + inv_slant * t2 * (1 + g2))

    # The fourth order (eq. 13).
    shape = planar * (_STEEP_SHAPE + _LEVEL_SHAPE * g2) - (_CURVED_SHAPE * k) * t * g2
    relief = g2 * (hh * (_HH_RR * rr - _HH_HH * hh) - _RH_RR * rr * rh_g * t) + _RH_RH * rh_g * rh_g
    terms += width2 * width2 * shape + relief * (inv_slant2 * inv_slant2 * inv_slant)

    # The derivatives of F (eq. 8).
    d_ddistance = (0.5 * k) * t * (q * inv_d * inv_slant2) - inv_d * (planar + inv_slant * t2)
    d_drise = (u - (0.5 * k) * q) * inv_slant * inv_slant2
    return Series(value + terms, d_ddistance, d_drise)


@inline
def general_series(station: Station, context: Context, group: Address, blocks: Blocks) -> Series:
    """The series for any station and any line of sight."""
    zero = splat(0.0)
    rise = load(group + at.HEIGHT) - station.height
    rh_chord = blocks.rh_chord
    hh = load(group + at.HH)
    if is_level(station):
        rise = splat(station.level)
        rh_chord = hh = zero
    bump_share = zero
    if bump_reaches_far_zone(station):
        bump_share = bump_shape(blocks.q, 1 / (station.stretch * station.bump_radius) ** 2)
        rise += station.bump * bump_share

    value, d_ddistance, d_drise = _mean_column(station, context, blocks, rise, rh_chord, hh)
    if station.base != 0:
        base = _mean_column(station, context, blocks, splat(station.base), zero, zero)
        value -= base.value
        d_ddistance -= base.d_ddistance
    # The bump holds the ground at the station still when the rest of the terrain is raised.
    return Series(value, d_ddistance, d_drise * (1 - bump_share))


@inline
def _shallow_column(
    station: Station, context: Context, blocks: Blocks, u: Lanes, rh_chord: Lanes, hh: Lanes
) -> Series:
    """Eq. 14, for columns that run from the station's height up to the mean rise u."""
    k, inv_d = station.curvature, blocks.inv_d
    inv_d2 = inv_d * inv_d
    s = u * inv_d
    s2 = s * s
    # The moments, divided by d². Here rr and rh lack their factors of the stretch, which the
    # leading coefficients supply.
    stretch2 = station.stretch**2
    hh = hh * inv_d2
    rr = blocks.rr_chord2 * (inv_d2 * inv_d2)
    rh = rh_chord * (inv_d2 * inv_d)

    planar = s2 * (0.5 + s2 * (-3 / 8 + _PLANAR_S6 * s2)) + hh * (0.5 + s2 * (-2.25 + _HH_S4 * s2))
    planar *= 1 - (0.75 * k * k) * blocks.q
    shape = (3.75 * stretch2**2 - _RR_S4 * s2) + (0.5 * (_STEEP_SHAPE + _LEVEL_SHAPE)) * rr
    tilt = s * ((_RH_S3 * s2 - 3 * stretch2) - _RH_RR * rr) + _RH_RH * rh
    terms = planar + rr * (s2 * shape + _HH_RR * hh) + rh * tilt - _HH_HH * hh * hh

    # The terms in k, and those of the ellipsoid, divided by s.
    curved = (context.axial - 0.5 * k) - context.oblateness * (blocks.z * blocks.z) * inv_d2
    curved += (5 / 12 * k) * s2 - rr * (0.75 * k + (_CURVED_SHAPE * k) * rr)

    value = inv_d * terms + (s * curved + (0.5 * k) * rh)
    d_ddistance = inv_d * ((0.5 * k) * s - 3 * inv_d * planar)
    d_drise = inv_d * (s * inv_d - 0.5 * k)
    return Series(value, d_ddistance, d_drise)


@inline
def shallow_series(station: Station, context: Context, group: Address, blocks: Blocks) -> Series:
    """The series in powers of the tangent s = u/d, for half the work.

    It needs a small tangent (``_is_shallow``), and no bump.
    """
    rise = load(group + at.HEIGHT) - station.height
    top = _shallow_column(station, context, blocks, rise, blocks.rh_chord, load(group + at.HH))
    if station.base == 0:
        return top
    zero = splat(0.0)
    base = _shallow_column(station, context, blocks, splat(station.base), zero, zero)
    return Series(top.value - base.value, top.d_ddistance - base.d_ddistance, top.d_drise)


@inline
def _is_shallow(station: Station, rise: Lanes, distance: Lanes) -> Lanes:
    """Whether ``shallow_series`` may take columns that end within this rise of the station."""
    steepest = _SHALLOW_TANGENT if station.base == 0 else _SHALLOW_TANGENT_WITH_BASE
    if is_level(station):
        steepest = math.nan  # a comparison with NaN is false
    return maximum(rise, abs(station.base)) < steepest * distance


@inline
def shallow_blocks(station: Station, group: Address, blocks: Blocks) -> LaneBits:
    """The blocks that ``shallow_series`` may take whole.

    These lie near the station, where the series' change with height must be accurate too. So they
    are allowed only half of the usual tangent.
    """
    if bump_reaches_far_zone(station):
        return 0
    rise = abs(load(group + at.HEIGHT) - station.height)
    return bits(_is_shallow(station, 2 * rise, blocks.q * blocks.inv_d - load(group + at.BOUND)))


@inline
def estimate_error(
    station: Station, context: Context, group: Address, blocks: Blocks
) -> ErrorEstimate:
    """The error of each block's series, from the sizes of the terms that it omits (eq. 17)."""
    inv_d = blocks.inv_d
    rise = load(group + at.HEIGHT) - station.height
    hh = load(group + at.HH)
    fine = load(group + at.FINE_RELIEF)
    bound = load(group + at.BOUND)
    if is_level(station):
        rise = splat(station.level)
        hh = fine = splat(0.0)
    inv_slant = inverse_sqrt(blocks.q + rise * rise)
    drop = (0.5 * station.curvature) * blocks.q  # of the Earth's surface below the horizon
    inv_slant2 = inv_slant * inv_slant
    ratio = bound * inv_d
    deviation = sqrt(hh)
    inv_slant3 = inv_slant2 * inv_slant
    ratio2 = ratio * ratio + 3 * hh * inv_slant2  # ε²: the block's size over its distance, squared

    # Roughly, the size of F, and how much F changes over the block's relief.
    size = abs((rise - station.base) * (0.5 * (rise + station.base) - drop) + 0.5 * hh)
    if station.base == 0:
        size *= inv_slant2 * inv_d
    else:  # a column that lies deep below the station is far from it, even if d is small
        inv_base_slant = inverse_sqrt(blocks.q + station.base**2)
        size *= inv_d * inv_slant * maximum(inv_slant, inv_base_slant)
    change = ((abs(rise) + drop) * deviation + hh) * inv_slant3

    relief = fitted.BLOCK_RELIEF * ratio * hh * inv_slant3
    error = ratio2 * (fitted.BLOCK_SHAPE * ratio2 * size + fitted.BLOCK_TILT * change) + relief
    scale = load(group + at.AREA) * (1 / context.allowed)
    cut = (fitted.CUT_SHAPE * size + fitted.CUT_RELIEF * change) * scale
    part = (error + fitted.PART_RELIEF * relief) * scale * fitted.PART_SHARE

    # Trees or spikes give all blocks, large or small, an error of one sign (eq. 17a). This term is
    # for all the blocks at this distance together, so it is the same for a block's parts.
    fine3 = fine * fine * fine * (inv_slant3 * (1 / context.allowed))
    bias = fine3 * (fitted.FINE_THIRD * abs(rise) + fitted.FINE_FOURTH * fine)
    whole = maximum(error * scale, bias)
    part = maximum(part, bias)

    highest_part = abs(rise) + _MOST_DEVIATIONS * deviation
    shallow = _is_shallow(station, highest_part, blocks.q * inv_d - bound)
    return ErrorEstimate(whole, cut, part, cut * fitted.PART_SHARE, shallow)
