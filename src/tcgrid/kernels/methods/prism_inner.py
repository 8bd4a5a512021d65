"""The inner zone of the prism method (see prism.py): 23 x 23 exact prisms under a spline.

The zone is the station's middle cell and its eight neighbours. Its surface is the natural bicubic
spline through the heights at those cells' 4 x 4 corners:

        0     1     2     3
    0   o-----o-----o-----o
        |     |     |     |       The station x is at (u0, v0), and both are from 1 to 2.
    1   o-----o-----o-----o
        |     |  x  |     |       Other places are given as (u, v), in cells from the station.
    2   o-----o-----o-----o
        |     |     |     |       The prisms are narrowest at the station.
    3   o-----o-----o-----o

A bump is added to the spline, so that the surface meets the station. At the distance r it is
(1 - r²/R²)² times its full height, where R is a cell's longer side.
"""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.formulas.prism import EXACT
from tcgrid.kernels.methods.prism_sum import (
    Station,
    add_prism,
    edge_radius,
    enqueue,
    faces_of,
    increase,
    place_prism,
)
from tcgrid.kernels.runtime.addresses import FLOAT64_BYTES, is_known
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import get64

INNER_PRISMS = 23  # along each side of the zone
_ROW_BYTES = 4 * FLOAT64_BYTES  # in the array of corners

Four = tuple[float, float, float, float]


class InnerSurface(NamedTuple):
    """The surface of one station's inner zone. Lengths are in metres."""

    corners: int  # the address of the 4 x 4 heights, as float64
    u0: float
    v0: float
    side_u: float  # of a cell
    side_v: float
    bump: float  # its full height
    floor: float  # the surface is raised to this height: sea level, or minus infinity


@inline
def _spline_weights(t: float) -> Four:
    """The weights of the nodes at 0, 1, 2 and 3 in the natural cubic spline at t.

    Between the nodes i and i + 1, with b = t - i and a = 1 - b, the spline is

        a yᵢ + b yᵢ₊₁ + (a³ - a) Mᵢ/6 + (b³ - b) Mᵢ₊₁/6.

    Its second derivatives M are zero at both ends. Continuity of the slope gives the other two:

        M₁ = 1.6 y₀ - 3.6 y₁ + 2.4 y₂ - 0.4 y₃,    M₂ = -0.4 y₀ + 2.4 y₁ - 3.6 y₂ + 1.6 y₃.
    """
    piece = min(max(int(t), 0), 2)
    b = t - piece
    a = 1 - b
    cubic_a = (a * a * a - a) * (1 / 6)
    cubic_b = (b * b * b - b) * (1 / 6)
    # m1 and m2 are the factors of M₁ and M₂.
    m1, m2 = (cubic_b, 0.0) if piece == 0 else (cubic_a, cubic_b) if piece == 1 else (0.0, cubic_a)
    linear = (
        (a, b, 0.0, 0.0) if piece == 0 else (0.0, a, b, 0.0) if piece == 1 else (0.0, 0.0, a, b)
    )
    return (
        linear[0] + 1.6 * m1 - 0.4 * m2,
        linear[1] - 3.6 * m1 + 2.4 * m2,
        linear[2] + 2.4 * m1 - 3.6 * m2,
        linear[3] - 0.4 * m1 + 1.6 * m2,
    )


@inline
def _down_column(weights: Four, first: int) -> float:
    """The weighted sum of one column of corners, from the address of its first."""
    upper = weights[0] * get64(first) + weights[1] * get64(first + _ROW_BYTES)
    return (
        upper
        + weights[2] * get64(first + 2 * _ROW_BYTES)
        + weights[3] * get64(first + 3 * _ROW_BYTES)
    )


@inline
def _profile(surface: InnerSurface, v: float) -> Four:
    """The spline's heights at v on the four columns of corners. A row of prisms shares them."""
    weights = _spline_weights(surface.v0 + v)
    return (
        _down_column(weights, surface.corners),
        _down_column(weights, surface.corners + FLOAT64_BYTES),
        _down_column(weights, surface.corners + 2 * FLOAT64_BYTES),
        _down_column(weights, surface.corners + 3 * FLOAT64_BYTES),
    )


@inline
def _height_on(profile: Four, surface: InnerSurface, u: float, v: float) -> float:
    """The surface's height at (u, v), from the profile at v."""
    weights = _spline_weights(surface.u0 + u)
    inv_radius2 = 1 / max(surface.side_u, surface.side_v) ** 2
    distance2 = (u * surface.side_u) ** 2 + (v * surface.side_v) ** 2
    height = surface.bump * max(1 - distance2 * inv_radius2, 0.0) ** 2
    height += weights[0] * profile[0] + weights[1] * profile[1]
    return max(height + weights[2] * profile[2] + weights[3] * profile[3], surface.floor)


@inline
def _height_at(surface: InnerSurface, u: float, v: float) -> float:
    """The surface's height at (u, v)."""
    return _height_on(_profile(surface, v), surface, u, v)


@inline
def surface_through(
    corners: int, u0: float, v0: float, side_u: float, side_v: float, target: float, floor: float
) -> InnerSurface:
    """The surface whose bump brings it to the height ``target`` at the station (NaN: no bump)."""
    spline = InnerSurface(corners, u0, v0, side_u, side_v, 0.0, -math.inf)
    difference = target - _height_at(spline, 0.0, 0.0)
    bump = 0.0 if math.isnan(difference) else difference
    return InnerSurface(corners, u0, v0, side_u, side_v, bump, floor)


@inline
def _prism_edge(k: int, place: float) -> float:
    """Edge k of the prisms along one axis, in cells from the station, which is at ``place``.

    With t from -1 to 1, the edges lie at t² of the way to the zone's sides, at 0 and 3.
    """
    t = k * (2 / INNER_PRISMS) - 1
    return t * abs(t) * (3 - place if t > 0 else place)


@inline
def _always_exact(station: Station) -> Station:
    """The station with a criterion that chooses the exact formula for every prism."""
    height, base, level, curvature, _, _, sloping, edges, rings, counts, queue = station
    return Station(
        height, base, level, curvature, math.inf, math.inf, sloping, edges, rings, counts, queue
    )


@inline
def add_inner_zone(surface: InnerSurface, weights: np.ndarray, station: Station, sums: int) -> None:
    """Add the zone's prisms to the rings' ``sums``. ``weights`` are those of its 3 x 3 cells."""
    u0, v0, side_u, side_v = surface.u0, surface.v0, surface.side_u, surface.side_v
    # Usually the tops are flat and the first ring holds the whole zone. The prisms can then go
    # straight to the queue.
    is_simple = (
        not station.sloping
        and edge_radius(station, 0) == 0
        and edge_radius(station, 1) > 4 * (side_u + side_v)
    )
    for i in range(INNER_PRISMS):
        v1, v2 = _prism_edge(i, v0), _prism_edge(i + 1, v0)
        v = (v1 + v2) / 2
        profile = _profile(surface, v)
        for j in range(INNER_PRISMS):
            u1, u2 = _prism_edge(j, u0), _prism_edge(j + 1, u0)
            u = (u1 + u2) / 2
            if is_known(station.level):
                top = station.level
            else:
                top = _height_on(profile, surface, u, v) - station.height
            rise_x = rise_y = 0.0
            if station.sloping and math.isnan(station.level):
                rise_x = _height_on(profile, surface, u2, v) - _height_on(profile, surface, u1, v)
                rise_y = _height_at(surface, u, v2) - _height_at(surface, u, v1)
            weight = weights[int(v0 + v), int(u0 + u)] + 0.0  # as float64
            x, y = u * side_u, v * side_v
            dx, dy = (u2 - u1) * side_u, (v2 - v1) * side_v
            if not is_simple:
                add_prism(x, y, dx, dy, (top, weight, rise_x, rise_y), _always_exact(station), sums)
            elif weight > 0 and is_known(top):
                increase(station.counts, EXACT, 1.0)
                _, _, box = place_prism(x, y, dx, dy, top, station)
                enqueue(station.queue, faces_of(box), weight, sums)
