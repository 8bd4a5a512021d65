"""Double-precision logarithm and angle without calls or branches, so that loops around them
vectorise.

The C library's versions cannot be used in vector loops. Both of these are good to a few units in
the last place.
"""

import math

import numpy as np

from tcgrid.kernels.runtime.jit import inline


@inline
def log(x: float) -> float:
    """For positive, finite x."""
    raw = np.float64(x).view(np.int64)
    power = (raw - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between 1/√2 and √2
    mantissa = np.int64(raw - (power << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    t = s * s
    tail = 1 / 11 + t * (1 / 13 + t * (1 / 15 + t * (1 / 17 + t * (1 / 19 + t * (1 / 21)))))
    return power * math.log(2) + 2 * s * (
        1 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * (1 / 9 + t * tail))))
    )


@inline
def angle(y: float, x: float) -> float:
    """atan2(y, x)."""
    size = math.sqrt(x * x + y * y) + 1e-300
    # Three halvings bring the angle from the nearer half of the x axis below π/16.
    half = abs(x) + size
    quarter = half + math.sqrt(half * half + y * y)
    s = y / (quarter + math.sqrt(quarter * quarter + y * y))
    t = -s * s
    tail = 1 / 11 + t * (1 / 13 + t * (1 / 15 + t * (1 / 17 + t * (1 / 19 + t * (1 / 21)))))
    from_axis = 8 * s * (1 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * (1 / 9 + t * tail)))))
    return from_axis if x >= 0 else math.copysign(math.pi, y) - from_axis
