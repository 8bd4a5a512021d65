"""The map from a page's columns and rows to Earth-centred positions on the ellipsoid.

A page is a square tile of a DEM. Kernels cannot call PROJ, so each page carries three polynomials,
for x, y and z in metres, whatever its CRS is:

    position[axis] = Σ c[axis, i, j] vⁱ uʲ,    u = (column - centre) * scale, and v for the row.

The scale is the inverse half width of the fitted range, so u and v run from -1 to 1 there. A map
is an array of float64, which is passed by its address:

    index     0    1         2        3         4        5 ...
    holds     n    column's  column's row's     row's    c[axis, i, j],
                   centre    scale    centre    scale    of shape (3, n, n)

This module also has the products of three-dimensional vectors, which are tuples.
"""

import math

from tcgrid.kernels.runtime.addresses import FLOAT64_BYTES
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import get64

Vector = tuple[float, float, float]
# The coefficients of 1, u, v, u², uv and v², for steps of u columns and v rows from a point.
Taylor = tuple[float, float, float, float, float, float]
_U, _V, _UU, _UV, _VV = range(1, 6)

# Offsets in a map, in bytes.
_TERMS, _COLUMN_CENTRE, _COLUMN_SCALE, _ROW_CENTRE, _ROW_SCALE, _COEFFICIENTS = (
    FLOAT64_BYTES * index for index in range(6)
)


@inline
def taylor(page_map: int, axis: int, column: float, row: float) -> Taylor:
    """One coordinate's Taylor series to second order about a point of the page, in metres.

    It uses Horner's rule with derivatives: the inner loop sums a polynomial a(u) for one power of
    v, and the outer loop sums those into p(u, v). A suffix names a Taylor coefficient, so ``p_u``
    is ∂p/∂u and ``p_uu`` is half of ∂²p/∂u².
    """
    n = int(get64(page_map + _TERMS))
    scale_u = get64(page_map + _COLUMN_SCALE)
    scale_v = get64(page_map + _ROW_SCALE)
    u = (column - get64(page_map + _COLUMN_CENTRE)) * scale_u
    v = (row - get64(page_map + _ROW_CENTRE)) * scale_v
    p = p_u = p_v = p_uu = p_uv = p_vv = 0.0
    for i in range(n - 1, -1, -1):
        a = a_u = a_uu = 0.0
        for j in range(n - 1, -1, -1):
            a_uu = a_uu * u + a_u
            a_u = a_u * u + a
            a = a * u + get64(page_map + _COEFFICIENTS + FLOAT64_BYTES * ((axis * n + i) * n + j))
        p_vv = p_vv * v + p_v
        p_v = p_v * v + p
        p = p * v + a
        p_uv = p_uv * v + p_u
        p_u = p_u * v + a_u
        p_uu = p_uu * v + a_uu
    return (
        p,
        p_u * scale_u,
        p_v * scale_v,
        p_uu * scale_u * scale_u,
        p_uv * scale_u * scale_v,
        p_vv * scale_v * scale_v,
    )


@inline
def term(x: Taylor, y: Taylor, z: Taylor, k: int) -> Vector:
    """Coefficient k of the three coordinates' series, as a vector."""
    return x[k], y[k], z[k]


@inline
def dot(a: Vector, b: Vector) -> float:
    """The scalar product a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    """The vector product a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def difference(a: Vector, b: Vector) -> Vector:
    """The vector a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def cell_area(x: Taylor, y: Taylor, z: Taylor) -> Vector:
    """The area of a cell in m², and its change per column and per row.

    With the position r, the area is |n| for n = ∂r/∂u × ∂r/∂v. Its derivative is n · n' / |n|.
    """
    r_u = term(x, y, z, _U)
    r_v = term(x, y, z, _V)
    r_uu = term(x, y, z, _UU)
    r_uv = term(x, y, z, _UV)
    r_vv = term(x, y, z, _VV)
    normal = cross(r_u, r_v)
    area = math.sqrt(dot(normal, normal)) + 1e-30
    # At the pole of a grid in degrees, n is zero and has no direction. One row away, it has.
    beside = cross(r_uv, r_v)
    if area < 1e-3 * math.sqrt(dot(beside, beside)):
        return area, 0.0, math.sqrt(dot(beside, beside))
    # The factors 2 turn Taylor coefficients into second derivatives.
    n_dn_du = 2 * dot(normal, cross(r_uu, r_v)) + dot(normal, cross(r_u, r_uv))
    n_dn_dv = dot(normal, cross(r_uv, r_v)) + 2 * dot(normal, cross(r_u, r_vv))
    return area, n_dn_du / area, n_dn_dv / area
