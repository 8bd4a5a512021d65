"""Analytic mountains on a flat Earth, and their field by polar quadrature in plain NumPy.

A height or a density is a number, or a function of x and y. The results are in SI units.
"""

import numpy as np

G_RHO = 6.6743e-11 * 2670
_GAUSS = np.polynomial.legendre.leggauss(6)
_AZIMUTHS = 2 * np.pi * (np.arange(160) + 0.5) / 160


def mountains(x, y):
    """They are 200 to 4000 m high, with slopes of up to 60°."""
    peak = 2200 * np.exp(-((x - 300) ** 2 + (y + 200) ** 2) / 1300**2)
    ridges = 900 * np.sin(x / 900 + 0.4) * np.cos(y / 1200) + 150 * np.sin((x + 2 * y) / 500)
    return 1250 + peak + ridges


STATIONS = np.array([310.0, -700, -1810, 1500]), np.array([-190.0, 30, 410, 1720])


def _at(value, x, y):
    return value(x, y) if callable(value) else value + 0 * x


def _points(x, y, inner, outer):
    """Their places, their distances from (x, y), and their areas."""
    edges = np.unique([*np.geomspace(max(inner, 1e-4), outer, 50), *np.linspace(inner, outer, 40)])
    half = np.diff(edges)[:, None] / 2
    r = (edges[:-1, None] + half * (1 + _GAUSS[0])).reshape(-1, 1)
    area = r * (half * _GAUSS[1]).reshape(-1, 1) * 2 * np.pi / len(_AZIMUTHS)
    return x + r * np.cos(_AZIMUTHS), y + r * np.sin(_AZIMUTHS), r, area


def potential_of_columns(x, y, z, bottom, top, inner, outer):
    *place, r, area = _points(x, y, inner, outer)
    low, high = _at(bottom, *place) - z, _at(top, *place) - z
    return G_RHO * np.sum(area * (np.arcsinh(high / r) - np.arcsinh(low / r)))


def rock_minus_layer(x, y, z, surface, inner, outer, share=1.0):
    """δV and ∂δV/∂z, for rock up to a surface and its layer at z = 0.

    ``share`` multiplies the density. On the layer itself, only δV has a meaning.
    """
    *place, r, area = _points(x, y, inner, outer)
    height, weight = np.maximum(_at(surface, *place), 0), G_RHO * area * _at(share, *place)
    to_top, to_layer = np.hypot(r, height - z), np.hypot(r, z)
    potential = np.arcsinh((height - z) / r) + np.arcsinh(z / r) - height / to_layer
    upward = 1 / to_layer - 1 / to_top + height * z / to_layer**3
    return np.sum(weight * potential), np.sum(weight * upward)
