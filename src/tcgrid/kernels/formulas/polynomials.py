"""Polynomials of total degree 5 in two variables.

model/terrain/chart.py fits them to the map from metres about a station to a grid's columns and
rows. They then place many points on the grid with no call to PROJ.
"""

import numpy as np

from tcgrid.kernels.runtime.arrays import Reals, Reals2
from tcgrid.kernels.runtime.jit import kernel

# The exponents (i, j) of the 21 terms xⁱ yʲ.
POWERS = [(i, j) for j in range(6) for i in range(6 - j)]


@kernel
def evaluate(terms: Reals2, xs: Reals, ys: Reals) -> np.ndarray:
    """The values at the points (xs, ys), as [polynomial, point].

    ``terms[polynomial]`` holds the coefficients in the order of POWERS. Horner's rule is written
    out, so that the loop over the points vectorises. The letters a to f stand for the powers 0 to 5
    of y, and the digit is the power of x.
    """
    out = np.empty((len(terms), len(xs)))
    for k in range(len(terms)):
        row = terms[k]
        a0, a1, a2, a3, a4, a5, b0, b1, b2, b3, b4, c0, c1, c2, c3, d0, d1, d2, e0, e1, f0 = row
        for n in range(len(xs)):
            x, y = xs[n], ys[n]
            from_y2 = c0 + x * (c1 + x * (c2 + x * c3))
            from_y2 += y * (d0 + x * (d1 + x * d2) + y * (e0 + x * e1 + y * f0))
            from_y1 = b0 + x * (b1 + x * (b2 + x * (b3 + x * b4))) + y * from_y2
            out[k, n] = a0 + x * (a1 + x * (a2 + x * (a3 + x * (a4 + x * a5)))) + y * from_y1
    return out
