"""The attraction of vertical prisms with sloping tops, by the exact formula for a polyhedron.

The station is at the origin, z is upwards and lengths are in metres. Along a vertical line, the
integral of z/r³ is -1/r. So a prism's upward attraction per unit of G and density is

    ∬ dx dy / r over its bottom  -  ∬ dx dy / r over its top.

Its vertical faces add nothing. Over a plane face with the unit normal n (Werner and Scheeres 1997),

    ∬ dS / r  =  Σ over the edges of  h ln((r₁ + r₂ + e) / (r₁ + r₂ - e))  -  depth * ω.

Here e is an edge's length, and r₁ and r₂ are the distances to its ends. h is the signed distance
to the edge's line from the origin's projection on the plane. ``depth`` is the plane's distance
along n, and ω is the solid angle of the face, with the same sign. Finally, dx dy = |n_z| dS.
"""

import math

from tcgrid.kernels.formulas.pagemap import Vector, cross, difference, dot
from tcgrid.kernels.runtime.jit import inline

_ON_EDGE = 1e-14  # (r₁ + r₂ - e) / e, below which the origin is taken to lie on the edge


@inline
def _edge_term(a: Vector, b: Vector, r_a: float, r_b: float, normal: Vector) -> float:
    """The term of the edge from a to b, whose ends are at the distances ``r_a`` and ``r_b``."""
    side = difference(b, a)
    length = math.sqrt(dot(side, side))
    detour = r_a + r_b - length
    if detour <= _ON_EDGE * length:
        return 0.0  # the limit, since h goes to zero faster than the logarithm grows
    h = dot(normal, cross(a, b)) / length
    return h * math.log1p(2 * length / detour)


@inline
def face(a: Vector, b: Vector, c: Vector) -> float:
    """∬ dx dy / r over the triangle with these corners, in metres. Their order does not matter."""
    normal = cross(difference(b, a), difference(c, a))
    twice_area = math.sqrt(dot(normal, normal))
    if normal[2] == 0:
        return 0.0
    normal = normal[0] / twice_area, normal[1] / twice_area, normal[2] / twice_area
    r_a, r_b, r_c = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
    depth = dot(normal, a)
    # tan(ω/2) is the triple product a · (b × c) over this denominator.
    triple_product = depth * twice_area
    denominator = r_a * r_b * r_c + r_a * dot(b, c) + r_b * dot(c, a) + r_c * dot(a, b)
    solid_angle = 2 * math.atan2(triple_product, denominator)
    edges = (
        _edge_term(a, b, r_a, r_b, normal)
        + _edge_term(b, c, r_b, r_c, normal)
        + _edge_term(c, a, r_c, r_a, normal)
    )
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
    """The upward attraction of a rectangular prism per unit of G and density, in metres.

    Its bottom is level, at z = ``base``. Its top is a plane, which is at z = ``top`` in the middle.
    That plane rises by ``rise_x`` from x1 to x2, and by ``rise_y`` from y1 to y2.
    """
    half_x, half_y = rise_x / 2, rise_y / 2
    # Each face is two triangles, which share the diagonal from ``first`` to ``last``.
    first = x1, y1, top - half_x - half_y
    last = x2, y2, top + half_x + half_y
    upper = face(first, (x2, y1, top + half_x - half_y), last)
    upper += face(first, last, (x1, y2, top - half_x + half_y))
    first = x1, y1, base
    last = x2, y2, base
    lower = face(first, (x2, y1, base), last) + face(first, last, (x1, y2, base))
    return lower - upper
