"""Triangular prisms on a mesh of circles and rays.

A prism that is small beside its distance takes Radon's rule of seven points, which agrees with the
exact formula to about one part in a million. The others take the exact formula.
"""

import math

import numpy as np

from tcgrid.kernels.formulas.pagemap import Vector
from tcgrid.kernels.formulas.polyhedron import face
from tcgrid.kernels.runtime.arrays import Reals, Singles3
from tcgrid.kernels.runtime.jit import address, inline, kernel
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    get32,
    lane_number,
    load,
    lowest_bit,
    mask_of,
    maximum,
    put32,
    sqrt,
    stack_room,
    store,
    total,
    where,
)

_SMALL = 0.25  # of the squared distance, for the square of the longest edge
_ROOT = math.sqrt(15)
# Each point but the centre has one share of two corners. Its weight follows.
_RULE = ((6 - _ROOT) / 21, (155 - _ROOT) / 1200), ((6 + _ROOT) / 21, (155 + _ROOT) / 1200)

Corner = tuple[Lanes, Lanes, Lanes, Lanes]  # x, y, the bottom, and the height above that


@inline
def _corner(first: int, plane: int) -> Corner:
    return load(first), load(first + plane), load(first + 2 * plane), load(first + 3 * plane)


@inline
def _either(mask: Lanes, a: Corner, b: Corner) -> Corner:
    return (
        where(mask, a[0], b[0]),
        where(mask, a[1], b[1]),
        where(mask, a[2], b[2]),
        where(mask, a[3], b[3]),
    )


@inline
def _towards(a: Corner, b: Corner, share: float) -> Corner:
    return (
        a[0] + share * (b[0] - a[0]),
        a[1] + share * (b[1] - a[1]),
        a[2] + share * (b[2] - a[2]),
        a[3] + share * (b[3] - a[3]),
    )


@inline
def _upward(place: Corner) -> Lanes:
    """1/r at the bottom less 1/r at the top, in a form that does not cancel."""
    x, y, bottom, height = place
    plan2, top = x * x + y * y, bottom + height
    low, high = sqrt(plan2 + bottom * bottom), sqrt(plan2 + top * top)
    return height * (top + bottom) / (low * high * (low + high))


@inline
def _edge2(a: Corner, b: Corner) -> Lanes:
    x, y, z = a[0] - b[0], a[1] - b[1], abs(a[2] - b[2]) + abs(a[3] - b[3])
    return x * x + y * y + z * z


@inline
def _by_rule(a: Corner, b: Corner, c: Corner) -> tuple[Lanes, int]:
    """The prisms' attraction, and the bits of those that are too large for the rule."""
    centre = _towards(_towards(a, b, 0.5), c, 1 / 3)
    mean = (9 / 40) * _upward(centre)
    for share, weight in _RULE:
        out = 1 - 3 * share
        mean += weight * (
            _upward(_towards(centre, a, out))
            + _upward(_towards(centre, b, out))
            + _upward(_towards(centre, c, out))
        )
    area = 0.5 * abs((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))
    longest2 = maximum(_edge2(a, b), maximum(_edge2(b, c), _edge2(c, a)))
    return area * mean, bits(~(longest2 < _SMALL * (centre[0] * centre[0] + centre[1] * centre[1])))


@inline
def _point(first: int, plane: int, rise: float) -> Vector:
    height = get32(first + 2 * plane) + rise * get32(first + 3 * plane)
    return float(get32(first)) + 0.0, float(get32(first + plane)) + 0.0, height


@inline
def _face_of(corners: tuple[int, int, int], plane: int, rise: float) -> float:
    a, b, c = corners
    return face(_point(a, plane, rise), _point(b, plane, rise), _point(c, plane, rise))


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
    """The mesh about a station, from lists of its corners, circle after circle: their metres east
    and north, their tops, and their weights if they have any."""
    rays, stretch = len(top) // len(radii), 1 + station * curvature
    mesh = np.empty((5, len(radii), rays + 17), np.float32)
    for i in range(len(radii)):
        datum, first = station + 0.5 * radii[i] ** 2 * stretch * curvature, i * rays
        for plane in range(5):
            values = (plan[0], plan[1], top, top, weight)[plane][first : first + rays]
            scale = (stretch, stretch, 0.0, 1.0, 1.0)[plane]
            shift = (0.0, 0.0, base - datum, -base, 0.0)[plane]
            line = mesh[plane, i]
            for j in range(len(values)):
                line[j] = values[j] * scale + shift
            for j in range(len(values), rays):
                line[j] = 1.0
            for j in range(rays, rays + 17):
                line[j] = line[0]
    return mesh


@kernel
def sum_mesh(mesh: Singles3, rays: int) -> np.ndarray:
    """Each band's upward attraction at the origin, per unit of G and density.

    ``mesh`` is [plane, circle, ray], with the planes x, y, the bottom, the height above that, and a
    weight. Each circle's first ray comes again after its last, and then sixteen spare numbers. The
    diagonals between the circles alternate.
    """
    room, plane, circle = stack_room(), mesh.strides[0], mesh.strides[1]
    out = np.zeros(mesh.shape[1] - 1)
    for band in range(len(out)):
        even = 0xAAAA if band & 1 else 0x5555
        for ray in range(0, rays, 16):
            first, there = address(mesh) + band * circle + 4 * ray, lane_number() < rays - ray
            for outer in range(2):
                # The triangle on the inner circle's side, and that on the outer's.
                own, other = first + outer * circle, first + (1 - outer) * circle
                to_next = even ^ 0xFFFF * outer
                apex = _either(mask_of(to_next), _corner(other + 4, plane), _corner(other, plane))
                value, large = _by_rule(_corner(own, plane), _corner(own + 4, plane), apex)
                large &= bits(there)
                if large:
                    store(room, value)
                    while large:
                        lane, large = lowest_bit(large), large & (large - 1)
                        corners = (
                            own + 4 * lane,
                            own + 4 * lane + 4,
                            other + 4 * lane + 4 * (to_next >> lane & 1),
                        )
                        put32(
                            room + 4 * lane,
                            _face_of(corners, plane, 0.0) - _face_of(corners, plane, 1.0),
                        )
                    value = load(room)
                weight = where(
                    mask_of(to_next), load(other + 4 * plane + 4), load(other + 4 * plane)
                )
                weight += load(own + 4 * plane) + load(own + 4 * plane + 4)
                out[band] += total(where(there, value * weight, 0.0)) / 3
    return out
