"""Gauss-Legendre quadrature with four points, on the interval from 0 to 1.

The integral of f is about the sum of GAUSS_WEIGHTS * f(GAUSS_NODES). That is exact for polynomials
up to degree 7.
"""

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # on the interval from -1 to 1
GAUSS_NODES = (_NODES + 1) / 2
GAUSS_WEIGHTS = _WEIGHTS / 2
