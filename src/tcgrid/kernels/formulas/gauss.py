"""Gauss's rule of four points, from 0 to 1."""

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
GAUSS_NODES, GAUSS_WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
