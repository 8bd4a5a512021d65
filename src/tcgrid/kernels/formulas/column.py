"""The attraction of thin columns on a sphere, sixteen at a time.

For a column at chord distance d (measured at the station's level) that runs from the station's
level to u above it, F(d, u) is the upward attraction per unit of G, density and area. With the
curvature k and L² = d² + u², t = u/L, g = d/L, its series in k is

    F = (1/d - 1/L) + k (2 atanh t - 5t/2 - t³/2) + k² (1/d - 1/L) (dL + d² P(g)) + ...

The series is in k u, not in k d, so it holds to the antipode.
"""

import math

from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, bits, exponent, mantissa, maximum, where

# The short form is the series of the term in k, whose coefficient of t⁷ is 2/7. It is raised to
# stand in for the powers that follow.
_SEVENTH = 0.4
# The short form serves while t² or u² is below these. At t² = 0.2 it is off by 0.0002 k; under
# 316 m of height, the whole term in k is at most 0.0002 of the planar one.
_STEEP_SINE2, _TALL2 = 0.2, 1e5


@inline
def smoothstep(t: Lanes) -> Lanes:
    return (t * t * t) * (10 + t * (6 * t - 15))


@inline
def bump_shape(distance2: Lanes, inverse_radius2: float) -> Lanes:
    """The share of a station's height mismatch that is added to the surface at this distance."""
    rest = maximum(1 - distance2 * inverse_radius2, 0.0)
    return rest * rest


@inline
def log(x: Lanes) -> Lanes:
    m = mantissa(x) * (1 / math.sqrt(2))
    s = (m - 1) / (m + 1)
    s2 = s * s
    series = 2 * s * (1 + s2 * (1 / 3 + s2 * (1 / 5 + s2 * (1 / 7 + s2 * (1 / 9)))))
    return (exponent(x) + 0.5) * math.log(2) + series


@inline
def _steep_terms(d: Lanes, by_d: Lanes, by_slant: Lanes, u: Lanes, k: float) -> Lanes:
    """The terms in k and k² in full."""
    t, g, slant = u * by_slant, d * by_slant, 1 / by_slant
    angle = log((slant + abs(u)) * by_d)
    first = 2 * where(u < 0, -angle, angle) - t * (2.5 + 0.5 * t * t)
    second = t * t / (1 + g) * (slant + d * (-4 + g * (1.5 + g * (1.5 - 0.375 * g * (1 + g)))))
    return k * (first + k * second)


@inline
def column(q: Lanes, u: Lanes, by_d: Lanes, by_slant: Lanes, k: float) -> tuple[Lanes, Lanes]:
    """F for q = d², and its planar part."""
    t = u * by_slant
    t2 = t * t
    planar = t2 * (by_d * by_d) / (by_d + by_slant)  # 1/d - 1/L, in a form that does not cancel
    curved = (k * t) * ((t2 * (1 / 6) - 0.5) + (t2 * t2) * (2 / 5 + _SEVENTH * t2))
    value = planar * (1 - (0.75 * k * k) * q) + curved
    # The short forms fail on steep lines of sight, which matters only for tall columns.
    steep = (t2 > _STEEP_SINE2) & (u * u > _TALL2)
    if bits(steep):
        value = where(steep, planar + _steep_terms(q * by_d, by_d, by_slant, u, k), value)
    return value, planar
