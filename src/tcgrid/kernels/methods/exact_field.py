"""The whole field by a plain sum, in double precision: Gauss's rule up each column."""

import math

import numpy as np

from tcgrid.kernels.formulas.gauss import GAUSS_NODES, GAUSS_WEIGHTS
from tcgrid.kernels.methods.exact import node_column, node_offset, share_of_cell
from tcgrid.kernels.runtime.arrays import Reals, Reals2, Reals3
from tcgrid.kernels.runtime.jit import inline, kernel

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
        along = low + (high - low) * ((point >> 2) + GAUSS_NODES[point & 3]) / panels
        weight = (high - low) * GAUSS_WEIGHTS[point & 3] / panels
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
    chord: Reals,
    azimuth: Reals,
    curvature: Reals,
    area: Reals,
    top: Reals,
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
    positions: Reals2,
    sides: Reals3,
    areas: Reals,
    heights: Reals,
    station: Reals,
    edges: Reals,
    out: Reals,
) -> None:
    """As exact_sum.sum_columns, for one ring. ``station`` goes on with the east and north axes."""
    height, base = station[3], station[4]
    for n in range(len(heights)):
        x, y, z, chord, counts = node_offset(positions, areas, heights, n, station, edges[-1])
        if not counts:
            continue
        share = share_of_cell(sides, n, x, y, z, edges[1]) - share_of_cell(
            sides, n, x, y, z, edges[0]
        )
        if share > 0:
            handed_over, top, curvature = node_column(heights[n], x, y, z, chord, station)
            east = x * station[11] + y * station[12] + z * station[13]
            north = x * station[14] + y * station[15] + z * station[16]
            plan = math.hypot(east, north) + 1e-30
            area = areas[n] * share * handed_over
            _add_column(out, area, chord, east / plan, north / plan, curvature, height, base, top)
