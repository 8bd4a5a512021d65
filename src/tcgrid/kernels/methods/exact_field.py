"""The exact method for the potential, the attraction and the gradients: a plain sum in float64.

It takes the same columns as exact.py, but integrates along each by Gauss's rule, as a row of point
masses. A mass m at the offset (north, east, down) = x, at the distance r, adds

    m / r  to the potential,    m xᵢ / r³  to the attraction,    m (3 xᵢ xⱼ / r⁵ - δᵢⱼ / r³)

to the gradients. The ten results are per unit of G and density, so they are in m², in m and without
a unit. Their order is: the potential; north, east and down; nn, ee, dd, ne, nd and ed.
"""

import math

import numpy as np

from tcgrid.base.constants import ECCENTRICITY2, SEMI_MAJOR_AXIS
from tcgrid.kernels.formulas.gauss import GAUSS_NODES, GAUSS_WEIGHTS
from tcgrid.kernels.methods.exact import (
    BASE,
    EAST,
    HEIGHT,
    NORTH,
    POSITION,
    UP,
    node_column,
    node_offset,
    share_of_cell,
)
from tcgrid.kernels.runtime.arrays import Reals, Reals2, Reals3
from tcgrid.kernels.runtime.jit import inline, kernel

_COMPONENTS = 10
_POINTS = len(GAUSS_NODES)  # in one panel
_SHORT = 0.2  # a column is short if its length is below this share of its distance
_LEANS_FROM = 200e3  # metres; nearer normals meet the station's own closely enough
_PANEL = 0.35  # the greatest length in t of a panel of a long column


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
    """Add one radial column's ten components to ``out``.

    Its ``area``, ``chord`` and ``curvature`` are those on the ellipsoid, and (east, north) is the
    unit vector towards it. ``station``, ``bottom`` and ``top`` are heights.

    As in exact.py, v runs along the column from the point of its axis that is nearest the station,
    at the distance p. A short column takes one panel in v. A long one takes several equal panels
    in t, where v = p sinh t. That puts the points closest together where the column is nearest.
    """
    stretch = 1 + station * curvature
    d2 = (chord * stretch) ** 2
    k = curvature / stretch
    drop = k * d2 / 2
    p = math.sqrt(max(d2 - drop * drop, 1e-14 * d2))
    low = bottom - station + drop
    high = top - station + drop
    least_v = min(abs(low), abs(high)) if low * high > 0 else 0.0
    is_short = abs(high - low) < _SHORT * math.hypot(p, least_v)
    if not is_short:
        low, high = math.asinh(low / p), math.asinh(high / p)
    panels = 1 if is_short else int(abs(high - low) / _PANEL) + 1
    for n in range(_POINTS * panels):
        panel, point = divmod(n, _POINTS)
        v = low + (high - low) * (panel + GAUSS_NODES[point]) / panels
        dv = (high - low) * GAUSS_WEIGHTS[point] / panels
        if not is_short:  # these were t and dt
            v, dv = p * math.sinh(v), dv * p * math.cosh(v)
        rise = v - drop  # above the sphere through the station
        widening = 1 + k * rise
        x = widening * p * north
        y = widening * p * east
        z = widening * drop - rise
        inv_r2 = 1 / (x * x + y * y + z * z)
        over_r = area * dv * (widening * stretch) ** 2 * math.sqrt(inv_r2)
        over_r3 = over_r * inv_r2
        three_over_r5 = 3 * over_r3 * inv_r2
        terms = (
            over_r,
            over_r3 * x,
            over_r3 * y,
            over_r3 * z,
            three_over_r5 * x * x - over_r3,
            three_over_r5 * y * y - over_r3,
            three_over_r5 * z * z - over_r3,
            three_over_r5 * x * y,
            three_over_r5 * x * z,
            three_over_r5 * y * z,
        )
        for component in range(_COMPONENTS):
            out[component] += terms[component]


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
    """The ten components of the columns at the quadrature points of the near surface.

    Azimuths are in radians, clockwise from north. A column whose top or area is NaN is skipped.
    """
    out = np.zeros(_COMPONENTS)
    for n in range(len(chord)):
        if math.isfinite(top[n] + area[n]) and top[n] != bottom:
            east, north = math.sin(azimuth[n]), math.cos(azimuth[n])
            _add_column(out, area[n], chord[n], east, north, curvature[n], station, bottom, top[n])
    return out


@inline
def _along_normal(
    foot: np.ndarray, station: np.ndarray, curvature: float, middle: float
) -> tuple[float, float, float, float]:
    """The offset of a column's foot and a factor for its area, as field/column.py's along_normals.

    With them, a radial column of the sphere of this curvature has its ``middle`` height on the
    ellipsoid's normal, and has the true cross-section there.
    """
    x, y, z = (
        foot[0] - station[POSITION],
        foot[1] - station[POSITION + 1],
        foot[2] - station[POSITION + 2],
    )
    if curvature == 0:
        return x, y, z, 1.0
    axial = foot[2] / (1 - ECCENTRICITY2)
    normal_radius = math.sqrt(SEMI_MAJOR_AXIS**2 + ECCENTRICITY2 * axial**2)
    meridian_radius = normal_radius**3 * (1 - ECCENTRICITY2) / SEMI_MAJOR_AXIS**2
    return (
        x + middle * (foot[0] / normal_radius - station[UP] - curvature * x),
        y + middle * (foot[1] / normal_radius - station[UP + 1] - curvature * y),
        z + middle * (axial / normal_radius - station[UP + 2] - curvature * z),
        1 + middle * (1 / normal_radius + 1 / meridian_radius - 2 * curvature),
    )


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
    """Add the ten components of the nodes' columns to ``out``.

    The arguments are those of exact.sum_columns, with the two edges of a single ring.
    """
    height, base = station[HEIGHT], station[BASE]
    for n in range(len(heights)):
        x, y, z, chord, may_count = node_offset(positions, areas, heights, n, station, edges[-1])
        if not may_count:
            continue
        inside_outer = share_of_cell(sides, n, x, y, z, edges[1])
        in_ring = inside_outer - share_of_cell(sides, n, x, y, z, edges[0])
        if in_ring > 0:
            share, top, curvature = node_column(heights[n], x, y, z, chord, station)
            widening = 1.0
            if chord > _LEANS_FROM:
                x, y, z, widening = _along_normal(
                    positions[n], station, curvature, (base + top) / 2
                )
                chord = math.sqrt(x * x + y * y + z * z)
            east = x * station[EAST] + y * station[EAST + 1] + z * station[EAST + 2]
            north = x * station[NORTH] + y * station[NORTH + 1] + z * station[NORTH + 2]
            plan = math.hypot(east, north) + 1e-30
            area = areas[n] * in_ring * share * widening
            _add_column(out, area, chord, east / plan, north / plan, curvature, height, base, top)
