"""The whole field of a group's blocks, on any line of sight (eq. 21).

To second order in its moments, a block is the sum of four simple sources:

    dipole at the top          its relief and its tilt, and the round part of its spread
      |
      |  column                its mean height, at its centroid
      x  quadrupole            the oblong part of its spread
      |
    dipole at the base         the round part of its spread

The round part is a horizontal Laplacian of the column's field. By Laplace's equation that is minus
the second derivative along the column, which integrates to a dipole at each end. The axes a, t and
b are those of column.py.
"""

from typing import NamedTuple

from tcgrid.kernels.field.column import Column, FieldValues, Triple, column_field
from tcgrid.kernels.field.context import Context
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.station import Station, is_level
from tcgrid.kernels.runtime.addresses import Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, inverse_sqrt, like, load, maximum, where

# The fourth-order term of a square block, averaged over direction, is 9 <r⁴> / 64. This is that in
# units of (σ²/2)², where σ² is the variance of one coordinate.
FOURTH_ORDER = 3.15


class Moments(NamedTuple):
    """The covariances of a block's positions a and t, and its height h."""

    aa: Lanes
    tt: Lanes
    at: Lanes
    ah: Lanes
    th: Lanes
    hh: Lanes


@inline
def turned_moments(
    station: Station, context: Context, group: Address, column: Column, direction: Triple
) -> Moments:
    """A group's moments on each block's own axes. ``direction`` is the unit vector to the block."""
    x, y, z = direction
    tx = column.cos * context.north[0] - column.sin * context.east[0]  # the axis t
    ty = column.cos * context.north[1] - column.sin * context.east[1]
    tz = column.cos * context.north[2]

    xx, yy, zz = load(group + at.XX), load(group + at.YY), load(group + at.ZZ)
    xy, xz, yz = load(group + at.XY), load(group + at.XZ), load(group + at.YZ)
    cx = x * xx + y * xy + z * xz  # the covariance matrix times the direction
    cy = x * xy + y * yy + z * yz
    cz = x * xz + y * yz + z * zz
    aa = maximum(x * cx + y * cy + z * cz, 1e-12)
    tt = maximum(xx + yy + zz - aa, 1e-12)
    mixed = tx * cx + ty * cy + tz * cz
    if is_level(station):
        zero = like(aa, 0.0)
        return Moments(aa, tt, mixed, zero, zero, zero)

    xh, yh, zh = load(group + at.XH), load(group + at.YH), load(group + at.ZH)
    ah = x * xh + y * yh + z * zh
    th = tx * xh + ty * yh + tz * zh
    return Moments(aa, tt, mixed, ah, th, load(group + at.HH))


@inline
def masked_moments(mask: Lanes, moments: Moments) -> Moments:
    """The moments, with zero in the lanes that are not in the mask."""
    return Moments(
        where(mask, moments.aa, 0.0),
        where(mask, moments.tt, 0.0),
        where(mask, moments.at, 0.0),
        where(mask, moments.ah, 0.0),
        where(mask, moments.th, 0.0),
        where(mask, moments.hh, 0.0),
    )


@inline
def _with_dipole(
    field: FieldValues, dipole: Triple, away: Lanes, up: Lanes, inv_r: Lanes, gradients: bool
) -> FieldValues:
    """The field plus that of a dipole m at (away, 0, up), whose potential is -m·e/r².

    Here e = (a, 0, b) is the unit vector from the station to the dipole.
    """
    potential, (g_a, g_t, g_b), tensor = field
    m_a, m_t, m_b = dipole
    a = away * inv_r
    b = up * inv_r
    inv_r2 = inv_r * inv_r
    along = m_a * a + m_b * b  # m·e
    inv_r3 = inv_r2 * inv_r
    if gradients:
        scale = 3 * inv_r2 * inv_r2
        tt, bb, mixed, ab, tb = tensor
        tensor = (
            tt + scale * along,
            bb + scale * (2 * m_b * b + along * (1 - 5 * b * b)),
            mixed + scale * m_t * a,
            ab + scale * (m_a * b + m_b * a - 5 * along * a * b),
            tb + scale * m_t * b,
        )
    attraction = (
        g_a + inv_r3 * (m_a - 3 * along * a),
        g_t + inv_r3 * m_t,
        g_b + inv_r3 * (m_b - 3 * along * b),
    )
    return potential - along * inv_r2, attraction, tensor


@inline
def _with_quadrupole(
    field: FieldValues, column: Column, q_aa: Lanes, q_at: Lanes, round_part: Lanes, gradients: bool
) -> FieldValues:
    """The field plus that of a quadrupole Q at the column's middle, and the fourth-order term.

    Q is horizontal and has no trace, so q_tt is -q_aa. Its potential is 3 Δ e·Q·e / 2r³.
    """
    potential, (g_a, g_t, g_b), tensor = field
    up = 0.5 * (column.low + column.high)
    inv_r = inverse_sqrt(column.away * column.away + up * up)
    a = column.away * inv_r
    b = up * inv_r
    scale = 1.5 * column.length * inv_r * inv_r * inv_r
    qe_a = q_aa * a  # Q·e
    qe_t = q_at * a
    eqe = qe_a * a
    first = scale * inv_r

    # The fourth order, as it is on a level line of sight.
    ratio2 = round_part * inv_r * inv_r
    fourth = (FOURTH_ORDER * column.length) * ratio2 * ratio2 * inv_r * a * a
    potential += fourth
    g_a += 5 * fourth * inv_r * a
    g_b += 25 * fourth * inv_r * b

    if gradients:
        second = first * inv_r
        tt, bb, mixed, ab, tb = tensor
        tensor = (
            tt - second * (2 * q_aa + 5 * eqe),
            bb + second * eqe * (35 * b * b - 5),
            mixed + second * (2 * q_at - 10 * qe_t * a),
            ab + second * b * (35 * eqe * a - 10 * qe_a),
            tb - second * 10 * qe_t * b,
        )
    attraction = (
        g_a + first * (5 * eqe * a - 2 * qe_a),
        g_t - first * 2 * qe_t,
        g_b + first * 5 * eqe * b,
    )
    return potential + scale * eqe, attraction, tensor


@inline
def block_field(station: Station, column: Column, moments: Moments, gradients: bool) -> FieldValues:
    """The mean field of each block's columns, for a unit of G, density and area."""
    area = column.width * column.width
    zero = like(area, 0.0)
    # The moments of position are on the ellipsoid, so each position takes a factor of the stretch.
    two_positions = area * station.stretch**2
    one_position = area * station.stretch
    round_part = 0.25 * two_positions * (moments.aa + moments.tt)

    field = column_field(column, gradients)
    upwards = 0.5 * area * moments.hh - round_part
    top = one_position * moments.ah, one_position * moments.th, upwards
    field = _with_dipole(field, top, column.away, column.high, column.inv_r_high, gradients)
    base = zero, zero, round_part
    field = _with_dipole(field, base, column.away, column.low, column.inv_r_low, gradients)
    q_aa = 0.5 * two_positions * (moments.aa - moments.tt)
    q_at = two_positions * moments.at
    return _with_quadrupole(field, column, q_aa, q_at, round_part, gradients)
