"""The exact share of a parallelogram's area that lies inside a circle about the origin."""

import math

from tcgrid.kernels.runtime.jit import inline


@inline
def _wedge(ax: float, ay: float, bx: float, by: float, radius: float) -> float:
    """Twice the signed area that the triangle from the origin to a and b has inside the circle."""
    dx, dy = bx - ax, by - ay
    length2, along = dx * dx + dy * dy, ax * dx + ay * dy
    discriminant = along * along - length2 * (ax * ax + ay * ay - radius * radius)
    enter = leave = 0.0
    if discriminant > 0:
        enter = min(max((-along - math.sqrt(discriminant)) / length2, 0.0), 1.0)
        leave = min(max((-along + math.sqrt(discriminant)) / length2, 0.0), 1.0)
    px, py, qx, qy = ax + enter * dx, ay + enter * dy, ax + leave * dx, ay + leave * dy
    arcs = math.atan2(ax * py - ay * px, ax * px + ay * py) if enter > 0 else 0.0
    arcs += math.atan2(qx * by - qy * bx, qx * bx + qy * by) if leave < 1 else 0.0
    return radius * radius * arcs + px * qy - py * qx


@inline
def share_inside(
    x: float, y: float, ux: float, uy: float, vx: float, vy: float, radius: float
) -> float:
    """For the parallelogram centred on (x, y) with sides u and v."""
    distance, bound = (
        math.sqrt(x * x + y * y),
        (math.sqrt(ux * ux + uy * uy) + math.sqrt(vx * vx + vy * vy)) / 2,
    )
    if radius <= 0 or distance - bound >= radius:
        return 0.0
    if distance + bound <= radius:
        return 1.0
    ax, ay = x - (ux + vx) / 2, y - (uy + vy) / 2
    twice = 0.0
    for dx, dy in ((ux, uy), (vx, vy), (-ux, -uy), (-vx, -vy)):
        twice += _wedge(ax, ay, ax + dx, ay + dy, radius)
        ax, ay = ax + dx, ay + dy
    return min(max(twice / (2 * (ux * vy - uy * vx)), 0.0), 1.0)
