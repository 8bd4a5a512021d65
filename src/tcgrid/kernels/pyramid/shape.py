"""The positions and areas of a leaf group's nodes, from the polynomials in its SHAPE.

The pyramid stores no coordinates for single nodes. Over the 16 x 16 nodes of a leaf, a quadratic in
the column u and row v gives them, whatever the DEM's projection. Both count from the leaf's centre.
Cells of kilometres also need cubic terms, which move a corner of a 10′ leaf by 13 m.
"""

from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, get32

CUBIC_FROM = 1000.0  # metres; smaller cells need no cubic terms
U, V, UU, UV, VV = range(5)  # the coefficients of a coordinate


@inline
def coefficient(polynomial: Address, number: int) -> float:
    return get32(polynomial + FLOAT32_BYTES * number)


@inline
def shape_position(polynomial: Address, u: Lanes, v: Lanes) -> Lanes:
    """One Earth-centred coordinate of the point (u, v), relative to the group's origin."""
    u_factor = (
        coefficient(polynomial, U)
        + u * coefficient(polynomial, UU)
        + v * coefficient(polynomial, UV)
    )
    v_factor = coefficient(polynomial, V) + v * coefficient(polynomial, VV)
    return u * u_factor + v * v_factor


@inline
def cubic_part(leaf: Address, axis: int, u: Lanes, v: Lanes) -> Lanes:
    """What the cubic terms add to ``shape_position``."""
    terms = leaf + at.CUBIC + at.CUBIC_BYTES * axis
    of_uu = coefficient(terms, 0) * u + coefficient(terms, 1) * v
    of_vv = coefficient(terms, 2) * u + coefficient(terms, 3) * v
    return u * u * of_uu + v * v * of_vv


@inline
def shape_edges(polynomial: Address, u: Lanes, v: Lanes) -> tuple[Lanes, Lanes]:
    """The change of that coordinate along the two edges of a cell: per column and per row."""
    twist = coefficient(polynomial, UV)
    d_du = coefficient(polynomial, U) + 2 * u * coefficient(polynomial, UU) + v * twist
    d_dv = coefficient(polynomial, V) + 2 * v * coefficient(polynomial, VV) + u * twist
    return d_du, d_dv


@inline
def shape_area(group: Address, u: Lanes, v: Lanes) -> Lanes:
    """The area of the cell at (u, v), on the ellipsoid."""
    polynomial = group + at.SHAPE_AREA
    u_factor = coefficient(polynomial, 1) + u * coefficient(polynomial, 3)
    v_factor = coefficient(polynomial, 2) + v * coefficient(polynomial, 4)
    return abs(coefficient(polynomial, 0) + u * u_factor + v * v_factor)
