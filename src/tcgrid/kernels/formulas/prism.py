"""Downward attraction of a flat-topped rectangular prism at the origin, per unit of G and density.

The exact formula takes the prism's faces: west, east, south, north, bottom, top, with z upwards.
The others take its centre and its sides, as numbers or lanes.
"""

import math
from typing import Any

import numpy as np

from tcgrid.kernels.formulas.elementary import angle, log
from tcgrid.kernels.runtime.arrays import Reals2
from tcgrid.kernels.runtime.jit import inline, kernel

EXACT, MACMILLAN, POINT, LINE = range(4)


@inline
def _plus_distance(along: float, distance: float, across2: float) -> float:
    """along + distance, which would cancel where along is negative."""
    return along + distance if along >= 0 else across2 / (distance - along)


@inline
def _edge_logs(
    x: float, y1: float, y2: float, z1: float, z2: float, r: tuple[float, float, float, float]
) -> float:
    """x log(y + r) summed over the four corners at one x; r is ordered y1z1, y1z2, y2z1, y2z2."""
    low, high = x * x + z1 * z1, x * x + z2 * z2
    upper = _plus_distance(y2, r[3], high) / _plus_distance(y1, r[1], high)
    value = x * log(upper * _plus_distance(y1, r[0], low) / _plus_distance(y2, r[2], low))
    # The limit on a face, edge or corner, where the logarithm may be infinite.
    return value if abs(x) > 1e-30 else 0.0


@inline
def _face_angle(
    x1: float, x2: float, y1: float, y2: float, z: float, r: tuple[float, float, float, float]
) -> float:
    """z atan(xy / zr) summed over the four corners at one z; r is ordered x1y1, x1y2, x2y1,
    x2y2."""
    z = abs(z)  # the term is even in z, and zero at z = 0
    # The four angles add up to the face's solid angle: the argument of one complex product.
    a, b = z * z * r[2] * r[3] + x2 * x2 * y1 * y2, x2 * z * (y2 * r[2] - y1 * r[3])
    c, d = z * z * r[0] * r[1] + x1 * x1 * y1 * y2, x1 * z * (y1 * r[1] - y2 * r[0])
    solid = angle(a * d + b * c, a * c - b * d)
    over_face = (x1 < 0) & (x2 > 0) & (y1 < 0) & (y2 > 0)
    return z * (solid + 2 * math.pi * ((solid < -1) | (over_face & (solid < 0))))


@inline
def exact(x1: float, x2: float, y1: float, y2: float, z1: float, z2: float) -> float:
    """Nagy (1966), with its logarithms and arctangents taken in groups."""
    a, b, c, d = x1 * x1 + y1 * y1, x1 * x1 + y2 * y2, x2 * x2 + y1 * y1, x2 * x2 + y2 * y2
    low = (
        math.sqrt(a + z1 * z1),
        math.sqrt(b + z1 * z1),
        math.sqrt(c + z1 * z1),
        math.sqrt(d + z1 * z1),
    )
    high = (
        math.sqrt(a + z2 * z2),
        math.sqrt(b + z2 * z2),
        math.sqrt(c + z2 * z2),
        math.sqrt(d + z2 * z2),
    )
    return (
        _edge_logs(x2, y1, y2, z1, z2, (low[2], high[2], low[3], high[3]))
        - _edge_logs(x1, y1, y2, z1, z2, (low[0], high[0], low[1], high[1]))
        + _edge_logs(y2, x1, x2, z1, z2, (low[1], high[1], low[3], high[3]))
        - _edge_logs(y1, x1, x2, z1, z2, (low[0], high[0], low[2], high[2]))
        - _face_angle(x1, x2, y1, y2, z2, high)
        + _face_angle(x1, x2, y1, y2, z1, low)
    )


@inline
def point(x: Any, y: Any, z: Any, dx: Any, dy: Any, dz: Any) -> Any:
    r2 = x * x + y * y + z * z
    return -dx * dy * dz * z / (r2 * math.sqrt(r2))


@inline
def macmillan_factor(x: Any, y: Any, z: Any, dx: Any, dy: Any, dz: Any) -> Any:
    """What the potential's term of degree two (MacMillan 1958) multiplies the point mass's
    attraction by."""
    a, b, c, by_r2 = dx * dx, dy * dy, dz * dz, 1 / (x * x + y * y + z * z)
    form = (2 * a - b - c) * x * x + (2 * b - a - c) * y * y + (2 * c - a - b) * z * z
    return 1 + (5 * form * by_r2 - 2 * (2 * c - a - b)) * by_r2 * (1 / 24)


@inline
def line(x: float, y: float, z: float, dx: float, dy: float, dz: float) -> float:
    """The mass gathered on the prism's vertical axis."""
    low, high = (
        math.sqrt(x * x + y * y + (z - dz / 2) ** 2),
        math.sqrt(x * x + y * y + (z + dz / 2) ** 2),
    )
    return -2 * dx * dy * dz * z / (low * high * (low + high))


@kernel
def attractions(faces: Reals2, formula: int) -> np.ndarray:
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
