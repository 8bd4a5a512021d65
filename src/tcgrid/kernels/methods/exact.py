"""The exact method: a plain sum over all nodes, with each column in closed form and in float64.

It is slow, and serves to check the adaptive method. Near the station, the model of the terrain is
the bicubic surface, which forward/methods/exact_near.py integrates. Farther away it is one thin
radial column for each node, which this file sums:

    for each node:
        skip it if it is missing, too near or too far                    (node_offset)
        find its column's top, curvature and share of the ground         (node_column)
        for each ring:
            add the column's attraction                                  (spherical_column)
            times the share of its cell that lies in the ring            (share_of_cell)

Lengths are in metres. A *chord* is the straight-line distance between two points on the ellipsoid.
Positions are Earth-centred.
"""

import math

import numpy as np

from tcgrid.kernels.formulas.circle import share_inside
from tcgrid.kernels.runtime.arrays import Reals, Reals2, Reals3
from tcgrid.kernels.runtime.jit import inline, kernel

# The places in the array that describes a station. A vector takes three.
POSITION = 0  # a vector: the point on the ellipsoid under the station
HEIGHT = 3
BASE = 4  # the height at which the columns start
CELL = 5  # the longer side of a cell at the station
BUMP = 6  # the height that is added to the DEM at the station
BUMP_RADIUS = 7  # and the distance at which that adjustment ends
UP = 8  # a unit vector, or zero on a flat Earth
EAST = 11  # a unit vector
NORTH = 14  # a unit vector

# The columns take over from the surface between this many cells from the station and twice as many.
_HAND_OVER = 3


@inline
def _antiderivative(u: float, d2: float, k: float) -> float:
    """The integral over u of a radial column's upward attraction, per unit of area, in 1/m.

    The sphere through the station has the curvature k. The column crosses it at the chord d, which
    is s = k d²/2 below the station's horizon. At u above that sphere, the column's cross-section is
    (1 + ku)² times as large, and the integrand is

        (u - s (1 + ku)) (1 + ku)² / l³,    l² = d² (1 + ku) + u².

    With v = u + s and p² = d² - s², this is (a0 + a1 v)(b0 + b1 v + b2 v²) / l³, and l² = v² + p².
    The integrals of 1, v, v² and v³ over l³ are v/(p² l), -1/l, asinh(v/p) - v/l and l + p²/l.
    """
    drop = k * d2 / 2
    v = u + drop
    p2 = max(d2 - drop * drop, 1e-12 * d2)  # p is zero at the antipode
    slant = math.sqrt(v * v + p2)
    cosine = 1 - k * drop  # of the angle at the Earth's centre
    a0, a1 = -drop * (1 + cosine), cosine
    b0, b1, b2 = cosine * cosine, 2 * cosine * k, k * k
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
    """A radial column's upward attraction per unit of G, density and area on the ellipsoid, in 1/m.

    ``station``, ``bottom`` and ``top`` are heights. ``curvature`` is the ellipsoid's, in 1/m.
    """
    stretch = 1 + station * curvature  # lengths at the station's level over those on the ellipsoid
    d2 = (chord * stretch) ** 2
    k = curvature / stretch
    integral = _antiderivative(top - station, d2, k) - _antiderivative(bottom - station, d2, k)
    return integral * stretch**2


@kernel
def spherical_columns(
    chord: Reals, station: float, bottom: float, top: Reals, curvature: Reals
) -> np.ndarray:
    """``spherical_column`` for arrays of columns."""
    out = np.zeros(len(chord))
    for n in range(len(chord)):
        if top[n] != bottom:
            out[n] = spherical_column(chord[n], station, bottom, top[n], curvature[n])
    return out


@inline
def share_of_cell(sides: np.ndarray, n: int, x: float, y: float, z: float, radius: float) -> float:
    """The share of node n's cell that lies within the chord ``radius`` of the station.

    The node is at the offset (x, y, z) from the station, and ``sides[:, n]`` are its cell's sides u
    and v. The cell is laid in a plane whose first axis points from the station to the node.
    """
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
    # The parts across that axis keep the sides' lengths. Their signs follow from u · v.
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
    """Node n's offset (x, y, z) from the station, its chord, and whether its column may count.

    ``outer`` is the chord of the outermost circle. The test of it leaves a wide margin, since
    ``share_of_cell`` makes the exact cut.
    """
    x = positions[n, 0] - station[POSITION]
    y = positions[n, 1] - station[POSITION + 1]
    z = positions[n, 2] - station[POSITION + 2]
    chord = math.sqrt(x * x + y * y + z * z)
    cell = station[CELL]
    out_of_range = chord <= _HAND_OVER * cell or chord > 1.2 * outer + 2 * cell
    return x, y, z, chord, not out_of_range and areas[n] > 0 and not math.isnan(heights[n])


@inline
def node_column(
    height: float, x: float, y: float, z: float, chord: float, station: np.ndarray
) -> tuple[float, float, float]:
    """For a node's column: its share of the ground, the height of its top, and its curvature.

    The share rises smoothly from 0 at 3 cells to 1 at 6 cells, and the surface takes the rest. The
    top is the node's height plus the bump. The curvature, in 1/m, is that of the sphere that
    touches the ellipsoid under the station and passes through the column's foot.
    """
    cell, bump, bump_radius = station[CELL], station[BUMP], station[BUMP_RADIUS]
    t = min(chord / (_HAND_OVER * cell) - 1, 1.0)
    top = height + (bump * (1 - (chord / bump_radius) ** 2) ** 2 if chord < bump_radius else 0.0)
    curvature = -2 * (x * station[UP] + y * station[UP + 1] + z * station[UP + 2]) / chord**2
    share = t**3 * (10 - 15 * t + 6 * t * t)
    return share, top, curvature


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
    """Add the columns' upward attraction, per unit of G and density, to ``out[ring]`` in metres.

    ``positions`` are the nodes' feet on the ellipsoid, as [node, axis]. ``sides`` are their cells'
    sides, as [side, node, axis], and ``areas`` are in m². ``edges`` are the chords of the circles
    between the rings, with the innermost and the outermost.
    """
    height, base = station[HEIGHT], station[BASE]
    for n in range(len(heights)):
        x, y, z, chord, may_count = node_offset(positions, areas, heights, n, station, edges[-1])
        if not may_count:
            continue
        value = math.nan  # until a ring needs it
        inside_before = share_of_cell(sides, n, x, y, z, edges[0])
        for ring in range(len(edges) - 1):
            inside = share_of_cell(sides, n, x, y, z, edges[ring + 1])
            if inside > inside_before:
                if math.isnan(value):
                    share, top, curvature = node_column(heights[n], x, y, z, chord, station)
                    value = areas[n] * share * spherical_column(chord, height, base, top, curvature)
                out[ring] += value * (inside - inside_before)
            inside_before = inside
            if inside == 1:
                break
