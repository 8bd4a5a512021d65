"""The whole field by a plain sum, in double precision: Gauss's rule up each column."""

import math

import numpy as np

from tcgrid.kernels.exact_sum import share_of_cell
from tcgrid.kernels.jit import inline, kernel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_SHORT, _PANEL = 0.2, 0.35  # a column's length over its distance, and a panel's in asinh of that


@inline
def _add_column(
    out: np.ndarray,
    area: float,
    chord: float,
    east: float,
    north: float,
    curvature: float,
    station: float,
    bottom: float,
    top: float,
) -> None:
    """Add the potential; the attraction north, east and down; and nn, ee, dd, ne, nd and ed.

    ``east`` and ``north`` are a unit vector towards the column.
    """
    stretch = 1 + station * curvature
    d2, k = (chord * stretch) ** 2, curvature / stretch
    drop = k * d2 / 2
    away = math.sqrt(max(d2 - drop * drop, 1e-14 * d2))
    low, high = bottom - station + drop, top - station + drop
    short = abs(high - low) < _SHORT * math.hypot(away, min(abs(low), abs(high)) * (low * high > 0))
    if not short:
        low, high = math.asinh(low / away), math.asinh(high / away)
    panels = 1 if short else int(abs(high - low) / _PANEL) + 1
    for point in range(4 * panels):
        along = low + (high - low) * ((point >> 2) + _NODES[point & 3]) / panels
        weight = (high - low) * _WEIGHTS[point & 3] / panels
        if not short:
            along, weight = away * math.sinh(along), weight * away * math.cosh(along)
        width = 1 + k * (along - drop)
        x, y, z = width * away * north, width * away * east, width * drop - (along - drop)
        by2 = 1 / (x * x + y * y + z * z)
        first = area * weight * (width * stretch) ** 2 * math.sqrt(by2)
        second = first * by2
        third = 3 * second * by2
        terms = (
            first, second * x, second * y, second * z, third * x * x - second,
            third * y * y - second, third * z * z - second, third * x * y, third * x * z,
            third * y * z,
        )  # fmt: skip
        for which in range(10):
            out[which] += terms[which]


@kernel
def field_of_points(
    chord: np.ndarray,
    azimuth: np.ndarray,
    curvature: np.ndarray,
    area: np.ndarray,
    top: np.ndarray,
    station: float,
    bottom: float,
) -> np.ndarray:
    """Of columns at these chords and azimuths, with these areas on the ellipsoid."""
    out = np.zeros(10)
    for n in range(len(chord)):
        if math.isfinite(top[n] + area[n]) and top[n] != bottom:
            east, north = math.sin(azimuth[n]), math.cos(azimuth[n])
            _add_column(out, area[n], chord[n], east, north, curvature[n], station, bottom, top[n])
    return out


@kernel
def field_of_nodes(
    positions: np.ndarray,
    sides: np.ndarray,
    areas: np.ndarray,
    heights: np.ndarray,
    station: np.ndarray,
    edges: np.ndarray,
    out: np.ndarray,
) -> None:
    """As exact_sum.sum_columns, for one ring. ``station`` goes on with the east and north axes."""
    height, base, cell, bump, bump_radius = (
        station[3],
        station[4],
        station[5],
        station[6],
        station[7],
    )
    for n in range(len(heights)):
        x, y, z = (
            positions[n, 0] - station[0],
            positions[n, 1] - station[1],
            positions[n, 2] - station[2],
        )
        chord = math.sqrt(x * x + y * y + z * z)
        if (
            chord <= 3 * cell
            or chord > 1.2 * edges[1] + 2 * cell
            or not areas[n] > 0
            or math.isnan(heights[n])
        ):
            continue
        share = share_of_cell(sides, n, x, y, z, edges[1]) - share_of_cell(
            sides, n, x, y, z, edges[0]
        )
        if share > 0:
            t = min(chord / (3 * cell) - 1, 1.0)
            top = heights[n] + (
                bump * (1 - (chord / bump_radius) ** 2) ** 2 if chord < bump_radius else 0.0
            )
            east = x * station[11] + y * station[12] + z * station[13]
            north = x * station[14] + y * station[15] + z * station[16]
            plan = math.hypot(east, north) + 1e-30
            curvature = -2 * (x * station[8] + y * station[9] + z * station[10]) / chord**2
            area = areas[n] * share * t**3 * (10 - 15 * t + 6 * t * t)
            _add_column(out, area, chord, east / plan, north / plan, curvature, height, base, top)
