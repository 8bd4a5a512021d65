"""A page's map from column and row to Earth-centred position: one polynomial, whatever the CRS.

In memory it is float64: the number of terms n along each axis, the centre and inverse half width of
the fitted range in columns, the same in rows, then coefficients as [axis, row power, column power].
"""

import math

from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import get64

Vector = tuple[float, float, float]
Taylor = tuple[float, float, float, float, float, float]


@inline
def taylor(page_map: int, axis: int, column: float, row: float) -> Taylor:
    """One coordinate and its Taylor coefficients in column u and row v: 1, u, v, u², uv, v²."""
    n = int(get64(page_map))
    su, sv = get64(page_map + 16), get64(page_map + 32)
    u, v = (column - get64(page_map + 8)) * su, (row - get64(page_map + 24)) * sv
    p = pu = pv = puu = puv = pvv = 0.0
    for i in range(n - 1, -1, -1):
        a = au = auu = 0.0
        for j in range(n - 1, -1, -1):
            auu = auu * u + au
            au = au * u + a
            a = a * u + get64(page_map + 40 + 8 * ((axis * n + i) * n + j))
        pvv = pvv * v + pv
        pv = pv * v + p
        p = p * v + a
        puv = puv * v + pu
        pu = pu * v + au
        puu = puu * v + auu
    return p, pu * su, pv * sv, puu * su * su, puv * su * sv, pvv * sv * sv


@inline
def term(x: Taylor, y: Taylor, z: Taylor, k: int) -> Vector:
    return x[k], y[k], z[k]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def cell_area(x: Taylor, y: Taylor, z: Taylor) -> Vector:
    """The area of a cell, and its change per column and per row."""
    u, v, uu, uv, vv = (
        term(x, y, z, 1),
        term(x, y, z, 2),
        term(x, y, z, 3),
        term(x, y, z, 4),
        term(x, y, z, 5),
    )
    normal = cross(u, v)
    area = math.sqrt(dot(normal, normal)) + 1e-30
    by_u = 2 * dot(normal, cross(uu, v)) + dot(normal, cross(u, uv))
    by_v = dot(normal, cross(uv, v)) + 2 * dot(normal, cross(u, vv))
    return area, by_u / area, by_v / area
