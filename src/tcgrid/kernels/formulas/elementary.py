"""The logarithm and the arctangent in float64, written so that a loop around them vectorises.

A call to the C library would stop LLVM from vectorising the loop. These functions have no calls
and no real branches. Each reduces its argument to a small s, and then sums one series:

    atanh s = s S(s²),    atan s = s S(-s²),    S(t) = 1 + t/3 + t²/5 + ... + t¹⁰/21.

Both are good to a few units in the last place.
"""

import math

import numpy as np

from tcgrid.kernels.runtime.jit import inline

_FRACTION_BITS = 52  # of a float64; the exponent lies above them
_BITS_OF_SQRT_HALF = 0x3FE6A09E667F3BCD  # 1/√2 as a float64
_TINY = 1e-300  # prevents 0/0 at the origin


@inline
def _series(t: float) -> float:
    """S(t), for |t| < 0.04."""
    tail = 1 / 11 + t * (1 / 13 + t * (1 / 15 + t * (1 / 17 + t * (1 / 19 + t * (1 / 21)))))
    return 1 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t * (1 / 9 + t * tail))))


@inline
def log(x: float) -> float:
    """The natural logarithm of a positive, finite and normal x.

    With x = m 2^p and 1/√2 <= m < √2, ln x = p ln 2 + 2 atanh((m - 1)/(m + 1)).
    """
    raw = np.float64(x).view(np.int64)
    power = (raw - _BITS_OF_SQRT_HALF) >> _FRACTION_BITS
    mantissa = np.int64(raw - (power << _FRACTION_BITS)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    series = _series(s * s)
    return power * math.log(2) + 2 * s * series


@inline
def angle(y: float, x: float) -> float:
    """atan2(y, x) in radians, from -π to π.

    The angle of (|x|, y) is at most π/2 in size. Adding a vector's length to its first component
    halves its angle. Three such steps bring it to π/16 or less, where the series converges quickly.
    """
    length = math.sqrt(x * x + y * y) + _TINY
    x_half = abs(x) + length
    x_quarter = x_half + math.sqrt(x_half * x_half + y * y)
    x_eighth = x_quarter + math.sqrt(x_quarter * x_quarter + y * y)
    s = y / x_eighth
    series = _series(-s * s)
    from_axis = 8 * s * series
    return from_axis if x >= 0 else math.copysign(math.pi, y) - from_axis
