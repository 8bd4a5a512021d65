"""Polynomials in two variables, by which many points are placed on a grid at once."""

import numpy as np

from tcgrid.kernels.runtime.arrays import Reals, Reals2
from tcgrid.kernels.runtime.jit import kernel

POWERS = [(i, j) for j in range(6) for i in range(6 - j)]  # of x and y


@kernel
def evaluate(terms: Reals2, xs: Reals, ys: Reals) -> np.ndarray:
    """[polynomial, point]. Each one's coefficients are in the order of POWERS."""
    out = np.empty((len(terms), len(xs)))
    for k in range(len(terms)):
        a0, a1, a2, a3, a4, a5, b0, b1, b2, b3, b4, c0, c1, c2, c3, d0, d1, d2, e0, e1, f0 = terms[
            k
        ]
        for n in range(len(xs)):
            x, y = xs[n], ys[n]
            higher = c0 + x * (c1 + x * (c2 + x * c3))
            higher += y * (d0 + x * (d1 + x * d2) + y * (e0 + x * e1 + y * f0))
            first = b0 + x * (b1 + x * (b2 + x * (b3 + x * b4))) + y * higher
            out[k, n] = a0 + x * (a1 + x * (a2 + x * (a3 + x * (a4 + x * a5)))) + y * first
    return out
