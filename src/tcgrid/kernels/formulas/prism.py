"""The downward attraction of a flat-topped rectangular prism, by four formulas.

The station is at the origin, z is upwards and lengths are in metres. The results are per unit of G
and density, so they are in metres too.

``exact`` takes the prism's faces: west, east, south, north, bottom and top. The approximations
take its centre (x, y, z) and its sides (dx, dy, dz).
"""

import math
from typing import Any

import numpy as np

from tcgrid.kernels.formulas.elementary import angle, log
from tcgrid.kernels.runtime.arrays import Reals2
from tcgrid.kernels.runtime.jit import inline, kernel

EXACT, MACMILLAN, POINT, LINE = range(4)

Distances = tuple[float, float, float, float]  # from the origin to the four corners of a face


@inline
def _plus_distance(along: float, distance: float, across2: float) -> float:
    """along + distance, where distance² = along² + across2.

    The plain sum would cancel where ``along`` is negative, so an equal quotient is used there.
    """
    return along + distance if along >= 0 else across2 / (distance - along)


@inline
def _log_terms(x: float, y1: float, y2: float, z1: float, z2: float, r: Distances) -> float:
    """The signed sum of x ln(y + r) over the four corners at one x, as a single logarithm.

    ``r`` is in the order y1z1, y1z2, y2z1, y2z2. The first and the last corner count as positive.
    """
    across2_low = x * x + z1 * z1
    across2_high = x * x + z2 * z2
    ratio = _plus_distance(y2, r[3], across2_high) / _plus_distance(y1, r[1], across2_high)
    ratio = ratio * _plus_distance(y1, r[0], across2_low) / _plus_distance(y2, r[2], across2_low)
    value = x * log(ratio)
    # At x = 0 the logarithm may be infinite, but the limit of the product is zero.
    return value if abs(x) > 1e-30 else 0.0


@inline
def _angle_terms(x1: float, x2: float, y1: float, y2: float, z: float, r: Distances) -> float:
    """The signed sum of z atan(xy / zr) over the four corners at one z, as a single arctangent.

    ``r`` is in the order x1y1, x1y2, x2y1, x2y2. The first and the last corner count as positive.

    A corner's angle is the argument of the complex number zr + ixy. So the sum of the angles is
    the argument of a product, in which the negative corners are conjugated. That sum is the solid
    angle of the face, from 0 to 2π.
    """
    z = abs(z)  # the term is even in z, and zero at z = 0
    # The product for the two corners at x2 is a + ib, and for those at x1 it is c + id.
    a = z * z * r[2] * r[3] + x2 * x2 * y1 * y2
    b = x2 * z * (y2 * r[2] - y1 * r[3])
    c = z * z * r[0] * r[1] + x1 * x1 * y1 * y2
    d = x1 * z * (y1 * r[1] - y2 * r[0])
    solid_angle = angle(a * d + b * c, a * c - b * d)
    # An angle above π comes back 2π too small. It occurs only straight above or below the face, or
    # by rounding at the face's edge. Elsewhere, a slightly negative angle is a rounded zero.
    over_face = (x1 < 0) & (x2 > 0) & (y1 < 0) & (y2 > 0)
    lost_turns = (solid_angle < -1) | (over_face & (solid_angle < 0))  # 0 or 1, with no branch
    return z * (solid_angle + 2 * math.pi * lost_turns)


@inline
def _distances(plan2: Distances, z: float) -> Distances:
    """The distances to four corners at a height z, from their squared horizontal distances."""
    return (
        math.sqrt(plan2[0] + z * z),
        math.sqrt(plan2[1] + z * z),
        math.sqrt(plan2[2] + z * z),
        math.sqrt(plan2[3] + z * z),
    )


@inline
def exact(x1: float, x2: float, y1: float, y2: float, z1: float, z2: float) -> float:
    """The closed form of Nagy (1966), which holds at any place, even inside the prism:

        Σ ± [x ln(y + r) + y ln(x + r) - z atan(xy / zr)]

    The sum is over the eight corners. The sign is + at (x2, y2, z2), and changes along each edge.
    Taking the terms in groups of four leaves 4 logarithms and 2 arctangents of the 16 and 8.
    """
    # The corners are in the order x1y1, x1y2, x2y1, x2y2.
    plan2 = x1 * x1 + y1 * y1, x1 * x1 + y2 * y2, x2 * x2 + y1 * y1, x2 * x2 + y2 * y2
    low = _distances(plan2, z1)
    high = _distances(plan2, z2)
    return (
        _log_terms(x2, y1, y2, z1, z2, (low[2], high[2], low[3], high[3]))
        - _log_terms(x1, y1, y2, z1, z2, (low[0], high[0], low[1], high[1]))
        + _log_terms(y2, x1, x2, z1, z2, (low[1], high[1], low[3], high[3]))
        - _log_terms(y1, x1, x2, z1, z2, (low[0], high[0], low[2], high[2]))
        - _angle_terms(x1, x2, y1, y2, z2, high)
        + _angle_terms(x1, x2, y1, y2, z1, low)
    )


@inline
def point(x: Any, y: Any, z: Any, dx: Any, dy: Any, dz: Any) -> Any:
    """The mass gathered at the centre: -volume z / r³. It takes numbers or vectors."""
    r2 = x * x + y * y + z * z
    return -dx * dy * dz * z / (r2 * math.sqrt(r2))


@inline
def macmillan_factor(x: Any, y: Any, z: Any, dx: Any, dy: Any, dz: Any) -> Any:
    """The ratio of MacMillan's (1958) series to ``point``. It takes numbers or vectors.

    With a = dx², b = dy² and c = dz², the potential to degree two is

        volume (1/r + Q / 24r⁵),    Q = (2a - b - c) x² + (2b - a - c) y² + (2c - a - b) z².

    Its derivative in z, over that of its first term, is 1 + (5Q/r² - 2 (2c - a - b)) / 24r².
    """
    a, b, c = dx * dx, dy * dy, dz * dz
    inv_r2 = 1 / (x * x + y * y + z * z)
    quadrupole = (2 * a - b - c) * x * x + (2 * b - a - c) * y * y + (2 * c - a - b) * z * z
    return 1 + (5 * quadrupole * inv_r2 - 2 * (2 * c - a - b)) * inv_r2 * (1 / 24)


@inline
def line(x: float, y: float, z: float, dx: float, dy: float, dz: float) -> float:
    """The mass gathered on the vertical axis: dx dy (1/r_top - 1/r_bottom).

    The difference is written as a quotient, so that it does not cancel.
    """
    r_bottom = math.sqrt(x * x + y * y + (z - dz / 2) ** 2)
    r_top = math.sqrt(x * x + y * y + (z + dz / 2) ** 2)
    return -2 * dx * dy * dz * z / (r_bottom * r_top * (r_bottom + r_top))


@kernel
def attractions(faces: Reals2, formula: int) -> np.ndarray:
    """Each prism's attraction by one formula. ``faces[prism]`` is x1, x2, y1, y2, z1, z2."""
    out = np.empty(len(faces))
    for n in range(len(faces)):
        x1, x2, y1, y2, z1, z2 = faces[n]
        box = (x1 + x2) / 2, (y1 + y2) / 2, (z1 + z2) / 2, x2 - x1, y2 - y1, z2 - z1
        if formula == EXACT:
            out[n] = exact(x1, x2, y1, y2, z1, z2)
        elif formula == LINE:
            out[n] = line(*box)
        else:
            out[n] = point(*box) * (macmillan_factor(*box) if formula == MACMILLAN else 1.0)
    return out
