r"""The triangle method: vertical prisms with sloping tops, on a mesh of circles and rays.

The station is at the origin, z is upwards and lengths are in metres. Two neighbouring circles bound
a *band*. Each quadrilateral of a band is cut into two triangles, and the diagonals alternate:

    outer circle   o-----o-----o-----o
                   |   / | \   |   / |
                   | /   |   \ | /   |
    inner circle   o-----o-----o-----o
            ray    0     1     2     3

So each triangle has its base on one circle, and its apex on the other. A prism's upward attraction
per unit of G and density is the integral of 1/r_bottom - 1/r_top over its plan.

    for each band, each 16 rays, and the bases on each of the two circles:
        integrate the 16 prisms by Radon's rule of seven points          (_by_rule)
        for each prism that is large beside its distance:
            use the exact formula of formulas/polyhedron.py instead      (_exactly)

For the small prisms, the rule agrees with the exact formula to about one part in a million.

A mesh is a float32 array [plane, circle, ray]. Each circle's first ray comes again after its last,
and 16 spare numbers follow.
"""

import math

import numpy as np

from tcgrid.kernels.formulas.pagemap import Vector
from tcgrid.kernels.formulas.polyhedron import face
from tcgrid.kernels.runtime.addresses import ALL_LANES, FLOAT32_BYTES, has_lane, pop_lane
from tcgrid.kernels.runtime.arrays import Reals, Singles3
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    get32,
    lane_number,
    load,
    mask_of,
    maximum,
    put32,
    sqrt,
    stack_scratch,
    store,
    total,
    where,
)
from tcgrid.kernels.runtime.vector_type import WIDTH

# The planes of a mesh. The thickness is the top minus the bottom, and may be negative.
_X, _Y, _BOTTOM, _THICKNESS, _WEIGHT = range(5)
_PLANES = 5
_SPARE = 1 + WIDTH  # places after a circle's last ray
_EVEN_LANES = 0b0101_0101_0101_0101

# A prism is small if the square of its longest edge is below this share of its squared distance.
_SMALL = 0.25

# Radon's rule is exact for polynomials of degree 5. It takes the centroid and two sets of three
# points. A set's points have the barycentric coordinates (s, s, 1 - 2s), in each order.
_CENTROID_WEIGHT = 9 / 40
_ROOT = math.sqrt(15)
_SETS = (  # s, and the weight of each point
    ((6 - _ROOT) / 21, (155 - _ROOT) / 1200),
    ((6 + _ROOT) / 21, (155 + _ROOT) / 1200),
)

Corner = tuple[Lanes, Lanes, Lanes, Lanes]  # x, y, the bottom and the thickness, of 16 prisms


@inline
def _corner(first: int, plane: int) -> Corner:
    """The 16 corners from this address on. The mesh's planes are ``plane`` bytes apart."""
    return (
        load(first + _X * plane),
        load(first + _Y * plane),
        load(first + _BOTTOM * plane),
        load(first + _THICKNESS * plane),
    )


@inline
def _either(condition: Lanes, a: Corner, b: Corner) -> Corner:
    """a in the lanes where the condition is true, and b in the others."""
    return (
        where(condition, a[0], b[0]),
        where(condition, a[1], b[1]),
        where(condition, a[2], b[2]),
        where(condition, a[3], b[3]),
    )


@inline
def _towards(a: Corner, b: Corner, share: float) -> Corner:
    """The point that lies this share of the way from a to b."""
    return (
        a[0] + share * (b[0] - a[0]),
        a[1] + share * (b[1] - a[1]),
        a[2] + share * (b[2] - a[2]),
        a[3] + share * (b[3] - a[3]),
    )


@inline
def _integrand(place: Corner) -> Lanes:
    """1/r_bottom - 1/r_top, written as a quotient so that it does not cancel."""
    x, y, bottom, thickness = place
    plan2 = x * x + y * y
    top = bottom + thickness
    r_bottom = sqrt(plan2 + bottom * bottom)
    r_top = sqrt(plan2 + top * top)
    return thickness * (top + bottom) / (r_bottom * r_top * (r_bottom + r_top))


@inline
def _edge2(a: Corner, b: Corner) -> Lanes:
    """A bound on the squared length of the edge from a to b, on both the bottom and the top."""
    x = a[_X] - b[_X]
    y = a[_Y] - b[_Y]
    z = abs(a[_BOTTOM] - b[_BOTTOM]) + abs(a[_THICKNESS] - b[_THICKNESS])
    return x * x + y * y + z * z


@inline
def _by_rule(a: Corner, b: Corner, c: Corner) -> tuple[Lanes, int]:
    """The attraction of 16 prisms by Radon's rule, and the mask of those too large for it."""
    centroid = _towards(_towards(a, b, 0.5), c, 1 / 3)
    mean = _CENTROID_WEIGHT * _integrand(centroid)
    for s, weight in _SETS:
        share = 1 - 3 * s  # of the way from the centroid to a corner
        mean += weight * (
            _integrand(_towards(centroid, a, share))
            + _integrand(_towards(centroid, b, share))
            + _integrand(_towards(centroid, c, share))
        )
    area = 0.5 * abs((b[_X] - a[_X]) * (c[_Y] - a[_Y]) - (b[_Y] - a[_Y]) * (c[_X] - a[_X]))
    longest2 = maximum(_edge2(a, b), maximum(_edge2(b, c), _edge2(c, a)))
    distance2 = centroid[_X] * centroid[_X] + centroid[_Y] * centroid[_Y]
    return area * mean, bits(~(longest2 < _SMALL * distance2))


@inline
def _vertex(corner: int, plane: int, level: float) -> Vector:
    """The corner at an address, in float64. ``level`` is 0 for its bottom and 1 for its top."""
    z = get32(corner + _BOTTOM * plane) + level * get32(corner + _THICKNESS * plane)
    # Adding 0.0 turns a float32 into a float64.
    return get32(corner + _X * plane) + 0.0, get32(corner + _Y * plane) + 0.0, z


@inline
def _face_at(a: int, b: int, c: int, plane: int, level: float) -> float:
    """The integral of 1/r over the plan of a prism's bottom or top."""
    return face(_vertex(a, plane, level), _vertex(b, plane, level), _vertex(c, plane, level))


@inline
def _exactly(a: int, b: int, c: int, plane: int) -> float:
    """The attraction of the one prism whose corners are at these addresses."""
    return _face_at(a, b, c, plane, 0.0) - _face_at(a, b, c, plane, 1.0)


@kernel
def lay_mesh(
    radii: Reals,
    plan: tuple[Reals, Reals],
    station: float,
    curvature: float,
    base: float,
    top: Reals,
    weight: Reals,
) -> np.ndarray:
    """Make the mesh for a station at the height ``station``, with prisms from ``base`` to ``top``.

    ``plan`` has the corners' metres east and north on the ellipsoid. Like ``top`` and ``weight``,
    these run circle after circle. An empty ``weight`` means that all weights are 1.

    To follow the Earth's ``curvature`` (in 1/m), the plan is stretched to the station's level, and
    each circle is lowered by the drop of that level below the station's horizon.
    """
    rays = len(top) // len(radii)
    stretch = 1 + station * curvature
    mesh = np.empty((_PLANES, len(radii), rays + _SPARE), np.float32)
    for i in range(len(radii)):
        # The height at which the station's horizon passes over this circle.
        horizon = station + 0.5 * radii[i] ** 2 * stretch * curvature
        # Each plane is a source times a scale, plus a shift. One loop serves all five.
        sources = plan[0], plan[1], top, top, weight
        scales = stretch, stretch, 0.0, 1.0, 1.0
        shifts = 0.0, 0.0, base - horizon, -base, 0.0
        for plane in range(_PLANES):
            values = sources[plane][i * rays : (i + 1) * rays]
            scale, shift = scales[plane], shifts[plane]
            circle = mesh[plane, i]
            for j in range(len(values)):
                circle[j] = values[j] * scale + shift
            for j in range(len(values), rays):  # only where no weights are given
                circle[j] = 1.0
            for j in range(rays, rays + _SPARE):
                circle[j] = circle[0]
    return mesh


@kernel
def sum_mesh(mesh: Singles3, rays: int) -> np.ndarray:
    """Each band's upward attraction per unit of G and density, in metres.

    A prism counts with the mean of the weights at its three corners.
    """
    scratch = stack_scratch()
    plane, circle = mesh.strides[0], mesh.strides[1]
    out = np.zeros(mesh.shape[1] - 1)
    for band in range(len(out)):
        # The lanes whose diagonal runs from the inner circle to the next ray of the outer circle.
        rising = _EVEN_LANES if band % 2 == 0 else _EVEN_LANES ^ ALL_LANES
        for ray in range(0, rays, WIDTH):
            first = address(mesh) + band * circle + FLOAT32_BYTES * ray
            in_mesh = lane_number() < rays - ray
            for side in range(2):  # the base is on the inner circle, and then on the outer
                base = first + side * circle
                opposite = first + (1 - side) * circle
                apex_on_next = rising if side == 0 else rising ^ ALL_LANES
                apex = _either(
                    mask_of(apex_on_next),
                    _corner(opposite + FLOAT32_BYTES, plane),
                    _corner(opposite, plane),
                )
                value, large = _by_rule(
                    _corner(base, plane), _corner(base + FLOAT32_BYTES, plane), apex
                )
                large &= bits(in_mesh)
                if large:
                    store(scratch, value)  # so that single lanes can be replaced
                    while large:
                        lane, large = pop_lane(large)
                        apex_lane = lane + 1 if has_lane(apex_on_next, lane) else lane
                        a = base + FLOAT32_BYTES * lane
                        c = opposite + FLOAT32_BYTES * apex_lane
                        put32(
                            scratch + FLOAT32_BYTES * lane, _exactly(a, a + FLOAT32_BYTES, c, plane)
                        )
                    value = load(scratch)
                base_weights = base + _WEIGHT * plane
                apex_weights = opposite + _WEIGHT * plane
                weights = where(
                    mask_of(apex_on_next), load(apex_weights + FLOAT32_BYTES), load(apex_weights)
                )
                weights += load(base_weights) + load(base_weights + FLOAT32_BYTES)
                out[band] += total(where(in_mesh, value * weights, 0.0)) / 3
    return out
