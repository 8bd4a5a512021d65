"""The attraction of thin vertical columns on a sphere, sixteen at a time.

                      ^ top of the column
                  L  /|
                   /  | u           k: the curvature of the sphere through the station
         station *----+             t = u/L: the sine of the line of sight
                   d                g = d/L: its cosine

The column stands at chord distance d. It starts at the station's height, and ends u higher. F(d, u)
is its upward attraction for a unit of G, density and area (eq. 4). As a series in k (eq. 5),

    F = (1/d - 1/L) + k (2 atanh t - 5t/2 - t³/2) + k² (1/d - 1/L) (dL + d² P(g)) + ...

where P is a polynomial. The small quantity is k u, not k d, so the series holds to the antipode.
"""

import math

from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, bits, exponent, mantissa, maximum, where

# The short form (eq. 6) expands the term in k in powers of t. The true coefficient of t⁷ is 2/7.
# This larger one also stands for the powers that follow.
_SEVENTH_POWER = 0.4
# The short form is used unless the line of sight is steep and the column is also tall. At t² = 0.2
# it is wrong by 0.0002 k. Below 316 m, the whole term in k is at most 0.0002 of the planar term.
_STEEP_SINE2 = 0.2
_TALL_RISE2 = 1e5  # m²


@inline
def smoothstep(t: Lanes) -> Lanes:
    """10t³ - 15t⁴ + 6t⁵, which rises smoothly from 0 to 1 as t does (eq. 2)."""
    return (t * t * t) * (10 + t * (6 * t - 15))


@inline
def bump_shape(distance2: Lanes, inv_radius2: float) -> Lanes:
    """(1 - r²/c²)² inside the radius c, and 0 outside (eq. 3).

    This is the share of a station's height difference that is added to the DEM at distance r.
    """
    rest = maximum(1 - distance2 * inv_radius2, 0.0)
    return rest * rest


@inline
def log(x: Lanes) -> Lanes:
    """The natural logarithm of positive numbers.

    Write x = 2^(e + 1/2) m, with m between 1/√2 and √2. Then log m = 2 atanh s for the small number
    s = (m - 1)/(m + 1), and five terms of that series are enough for float32.
    """
    m = mantissa(x) * (1 / math.sqrt(2))
    s = (m - 1) / (m + 1)
    s2 = s * s
    log_m = 2 * s * (1 + s2 * (1 / 3 + s2 * (1 / 5 + s2 * (1 / 7 + s2 * (1 / 9)))))
    return (exponent(x) + 0.5) * math.log(2) + log_m


@inline
def _full_curvature_terms(d: Lanes, inv_d: Lanes, inv_slant: Lanes, u: Lanes, k: float) -> Lanes:
    """The terms in k and k² of eq. 5."""
    t = u * inv_slant
    g = d * inv_slant
    slant = 1 / inv_slant
    atanh_size = log((slant + abs(u)) * inv_d)  # atanh |t|, in a form that holds as t nears 1
    first_order = 2 * where(u < 0, -atanh_size, atanh_size) - t * (2.5 + 0.5 * t * t)
    polynomial = -4 + g * (1.5 + g * (1.5 - 0.375 * g * (1 + g)))  # P(g)
    second_order = t * t / (1 + g) * (slant + d * polynomial)
    return k * (first_order + k * second_order)


@inline
def column(q: Lanes, u: Lanes, inv_d: Lanes, inv_slant: Lanes, k: float) -> tuple[Lanes, Lanes]:
    """F, and its planar part 1/d - 1/L. Here q is d², and the slant distance is L."""
    t = u * inv_slant
    t2 = t * t
    planar = t2 * (inv_d * inv_d) / (inv_d + inv_slant)  # 1/d - 1/L, without cancellation

    # The short form (eq. 6).
    first_order = (k * t) * ((t2 * (1 / 6) - 0.5) + (t2 * t2) * (2 / 5 + _SEVENTH_POWER * t2))
    value = planar * (1 - (0.75 * k * k) * q) + first_order

    steep = (t2 > _STEEP_SINE2) & (u * u > _TALL_RISE2)
    if bits(steep):
        full = planar + _full_curvature_terms(q * inv_d, inv_d, inv_slant, u, k)
        value = where(steep, full, value)
    return value, planar
