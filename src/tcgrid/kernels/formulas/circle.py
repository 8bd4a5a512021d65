"""The exact share of a parallelogram's area that lies inside a circle about the origin.

It divides a cell between two rings. A polygon's area is the sum of the signed areas of the
triangles from the origin to each of its edges. The same holds for the part inside a circle, so it
is enough to clip one triangle at a time.
"""

import math

from tcgrid.kernels.runtime.jit import inline


@inline
def _clipped_triangle(ax: float, ay: float, bx: float, by: float, radius: float) -> float:
    """Twice the signed area inside the circle of the triangle (origin, a, b).

    The edge from a to b enters the circle at p and leaves it at q:

        a ------- p ========= q ------- b
          sector    triangle    sector

    A part of the edge that is outside gives a sector of the circle, and the part inside gives a
    triangle. If the edge's line misses the circle, p = q = a, and one sector is left.
    """
    dx, dy = bx - ax, by - ay
    # Solve |a + t d|² = radius² for t, and keep both roots on the edge, where 0 <= t <= 1.
    length2 = dx * dx + dy * dy
    along = ax * dx + ay * dy
    discriminant = along * along - length2 * (ax * ax + ay * ay - radius * radius)
    enter = leave = 0.0
    if discriminant > 0:
        enter = min(max((-along - math.sqrt(discriminant)) / length2, 0.0), 1.0)
        leave = min(max((-along + math.sqrt(discriminant)) / length2, 0.0), 1.0)
    px, py = ax + enter * dx, ay + enter * dy
    qx, qy = ax + leave * dx, ay + leave * dy
    angles = math.atan2(ax * py - ay * px, ax * px + ay * py) if enter > 0 else 0.0
    angles += math.atan2(qx * by - qy * bx, qx * bx + qy * by) if leave < 1 else 0.0
    return radius * radius * angles + px * qy - py * qx


@inline
def share_inside(
    x: float, y: float, ux: float, uy: float, vx: float, vy: float, radius: float
) -> float:
    """The share, from 0 to 1, of the parallelogram with the centre (x, y) and the sides u and v.

    All lengths are in one unit.
    """
    distance = math.sqrt(x * x + y * y)
    # No point of the parallelogram is farther than this from its centre.
    bound = (math.sqrt(ux * ux + uy * uy) + math.sqrt(vx * vx + vy * vy)) / 2
    if radius <= 0 or distance - bound >= radius:
        return 0.0
    if distance + bound <= radius:
        return 1.0
    ax, ay = x - (ux + vx) / 2, y - (uy + vy) / 2
    twice_inside = 0.0
    for dx, dy in ((ux, uy), (vx, vy), (-ux, -uy), (-vx, -vy)):
        twice_inside += _clipped_triangle(ax, ay, ax + dx, ay + dy, radius)
        ax, ay = ax + dx, ay + dy
    signed_area = ux * vy - uy * vx
    return min(max(twice_inside / (2 * signed_area), 0.0), 1.0)
