"""Vertical prisms with sloping tops, by the exact formula for a polyhedron.

Upright faces add nothing to the vertical attraction, so a prism's is the integral of 1/r over its
top, less that over its bottom, both per unit of plan area.
"""

import math

from tcgrid.kernels.formulas.pagemap import Vector, cross, dot
from tcgrid.kernels.runtime.jit import inline


@inline
def _edge(a: Vector, b: Vector, length_a: float, length_b: float, normal: Vector) -> float:
    side = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    length = math.sqrt(dot(side, side))
    if length_a + length_b - length <= 1e-14 * length:  # the origin is on this edge
        return 0.0
    return (
        dot(normal, cross(a, b)) / length * math.log1p(2 * length / (length_a + length_b - length))
    )


@inline
def face(a: Vector, b: Vector, c: Vector) -> float:
    """The integral of 1/r over a triangle, per unit of plan area (Werner and Scheeres 1997)."""
    normal = cross((b[0] - a[0], b[1] - a[1], b[2] - a[2]), (c[0] - a[0], c[1] - a[1], c[2] - a[2]))
    size = math.sqrt(dot(normal, normal))
    if normal[2] == 0:
        return 0.0
    normal = normal[0] / size, normal[1] / size, normal[2] / size
    la, lb, lc = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
    depth = dot(normal, a)
    solid_angle = 2 * math.atan2(
        depth * size, la * lb * lc + la * dot(b, c) + lb * dot(c, a) + lc * dot(a, b)
    )
    edges = _edge(a, b, la, lb, normal) + _edge(b, c, lb, lc, normal) + _edge(c, a, lc, la, normal)
    return abs(normal[2]) * (edges - depth * solid_angle)


@inline
def sloping_prism(
    x1: float,
    x2: float,
    y1: float,
    y2: float,
    base: float,
    top: float,
    rise_x: float,
    rise_y: float,
) -> float:
    """Upward attraction of a rectangular prism from a level base to a plane through ``top`` at its
    centre."""
    dx, dy = rise_x / 2, rise_y / 2
    first, last = (x1, y1, top - dx - dy), (x2, y2, top + dx + dy)
    upper = face(first, (x2, y1, top + dx - dy), last) + face(first, last, (x1, y2, top - dx + dy))
    first, last = (x1, y1, base), (x2, y2, base)
    return face(first, (x2, y1, base), last) + face(first, last, (x1, y2, base)) - upper
