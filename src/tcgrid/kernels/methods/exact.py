"""The plain sum: every column by its closed form, in double precision."""

import math

import numpy as np

from tcgrid.kernels.formulas.circle import share_inside
from tcgrid.kernels.runtime.arrays import Reals, Reals2, Reals3
from tcgrid.kernels.runtime.jit import inline, kernel


@inline
def _primitive(u: float, d2: float, k: float) -> float:
    """A primitive in u of (u - s(1 + ku)) (1 + ku)² / l³, with s = k d²/2 and l² = d²(1 + ku) +
    u²."""
    drop = k * d2 / 2
    v, p2 = u + drop, max(d2 - drop * drop, 1e-12 * d2)
    slant = math.sqrt(v * v + p2)
    m = 1 - k * drop  # the cosine of the angle at the Earth's centre
    a0, a1 = -drop * (1 + m), m
    b0, b1, b2 = m * m, 2 * m * k, k * k
    return (
        a0 * b0 * v / (p2 * slant)
        - (a0 * b1 + a1 * b0) / slant
        + (a0 * b2 + a1 * b1) * (math.asinh(v / math.sqrt(p2)) - v / slant)
        + a1 * b2 * (slant + p2 / slant)
    )


@inline
def spherical_column(
    chord: float, station: float, bottom: float, top: float, curvature: float
) -> float:
    """Upward attraction of a radial column, per unit of G, density and area on the ellipsoid."""
    stretch = 1 + station * curvature
    d2, k = (chord * stretch) ** 2, curvature / stretch
    return (_primitive(top - station, d2, k) - _primitive(bottom - station, d2, k)) * stretch**2


@kernel
def spherical_columns(
    chord: Reals, station: float, bottom: float, top: Reals, curvature: Reals
) -> np.ndarray:
    out = np.empty(len(chord))
    for n in range(len(chord)):
        out[n] = (
            spherical_column(chord[n], station, bottom, top[n], curvature[n])
            if top[n] != bottom
            else 0.0
        )
    return out


@inline
def share_of_cell(sides: np.ndarray, n: int, x: float, y: float, z: float, radius: float) -> float:
    """The share inside a chord radius of node n's cell, which lies at these offsets."""
    chord = math.sqrt(x * x + y * y + z * z)
    along_u = (x * sides[0, n, 0] + y * sides[0, n, 1] + z * sides[0, n, 2]) / chord
    along_v = (x * sides[1, n, 0] + y * sides[1, n, 1] + z * sides[1, n, 2]) / chord
    uu = sides[0, n, 0] ** 2 + sides[0, n, 1] ** 2 + sides[0, n, 2] ** 2
    vv = sides[1, n, 0] ** 2 + sides[1, n, 1] ** 2 + sides[1, n, 2] ** 2
    uv = (
        sides[0, n, 0] * sides[1, n, 0]
        + sides[0, n, 1] * sides[1, n, 1]
        + sides[0, n, 2] * sides[1, n, 2]
    )
    across_u = math.sqrt(max(uu - along_u**2, 0.0))
    across_v = math.copysign(math.sqrt(max(vv - along_v**2, 0.0)), uv - along_u * along_v)
    return share_inside(chord, 0.0, along_u, across_u, along_v, across_v, radius)


@inline
def node_offset(
    positions: np.ndarray,
    areas: np.ndarray,
    heights: np.ndarray,
    n: int,
    station: np.ndarray,
    outer: float,
) -> tuple[float, float, float, float, bool]:
    """Where node n lies from the station, its chord, and whether its column may count."""
    x, y, z = (
        positions[n, 0] - station[0],
        positions[n, 1] - station[1],
        positions[n, 2] - station[2],
    )
    chord, cell = math.sqrt(x * x + y * y + z * z), station[5]
    beyond = chord <= 3 * cell or chord > 1.2 * outer + 2 * cell
    return x, y, z, chord, not beyond and areas[n] > 0 and not math.isnan(heights[n])


@inline
def node_column(
    height: float, x: float, y: float, z: float, chord: float, station: np.ndarray
) -> tuple[float, float, float]:
    """A node's share of the hand-over to columns, its top with the bump, and its curvature."""
    cell, bump, bump_radius = station[5], station[6], station[7]
    t = min(chord / (3 * cell) - 1, 1.0)
    top = height + (bump * (1 - (chord / bump_radius) ** 2) ** 2 if chord < bump_radius else 0.0)
    # The sphere through this column's foot that touches the ellipsoid at the station.
    curvature = -2 * (x * station[8] + y * station[9] + z * station[10]) / chord**2
    return t**3 * (10 - 15 * t + 6 * t * t), top, curvature


@kernel
def sum_columns(
    positions: Reals2,
    sides: Reals3,
    areas: Reals,
    heights: Reals,
    station: Reals,
    edges: Reals,
    out: Reals,
) -> None:
    """Add the columns' share of the model to each ring. ``edges`` are chords, and ``sides`` is [2,
    node, 3].

    ``station`` holds x, y, z, height, base, cell, bump, the bump's radius, and the upward normal
    (zero on a flat Earth).
    """
    height, base = station[3], station[4]
    for n in range(len(heights)):
        x, y, z, chord, counts = node_offset(positions, areas, heights, n, station, edges[-1])
        if not counts:
            continue
        value, before = math.nan, share_of_cell(sides, n, x, y, z, edges[0])
        for ring in range(len(edges) - 1):
            inside = share_of_cell(sides, n, x, y, z, edges[ring + 1])
            if inside > before:
                if math.isnan(value):
                    share, top, curvature = node_column(heights[n], x, y, z, chord, station)
                    value = areas[n] * share * spherical_column(chord, height, base, top, curvature)
                out[ring] += value * (inside - before)
            before = inside
            if inside == 1:
                break
