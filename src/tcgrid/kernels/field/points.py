"""The whole field of blocks that are short beside their distance.

Each is a point mass with its moments to second order, in Earth-centred axes. That takes a third of
the work of field_series.py, and the sums are turned to the station's axes once.
"""

import numpy as np

from tcgrid.kernels.field.column import SUM_BYTES, SUMS, Eye, Triple, sum_of
from tcgrid.kernels.field.series import FOURTH
from tcgrid.kernels.formulas.pagemap import Vector, dot
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, accumulate, inverse_sqrt, load, splat, where

# The sums, each in sixteen float64: the potential, the area, the attraction, and xx, yy, xy, xz, yz
# of the gradients.
POINT_SUMS = 10
Five = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@inline
def _dot(a: Triple, b: Triple) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _plus(a: Triple, factor: Lanes, b: Triple) -> Triple:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inline
def _times(factor: Lanes, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def point_field(
    group: int, eye: Eye, foot: Triple, top: Lanes, area: Lanes, fourth: bool
) -> tuple[Five, Five]:
    """The sums' parts for blocks at these offsets, whose tops are so far above the station. The
    gradients are zero unless the eye wants them."""
    k, up = eye.curvature * eye.stretch, (splat(eye.up[0]), splat(eye.up[1]), splat(eye.up[2]))
    length, middle, hh = (
        top - eye.base,
        0.5 * top + 0.5 * eye.base,
        where(area > 0, load(group + at.HH), 0.0),
    )
    width, normal = eye.stretch + k * middle, _plus(up, splat(k), foot)
    place = _plus(_times(width, foot), middle, up)
    by = inverse_sqrt(_dot(place, place) + 1e-6)
    unit, by2, length2 = _times(by, place), by * by, length * length
    # Higher parts of a column are wider, which adds a little mass and raises its centre.
    mass, tilt = length + k * hh, (load(group + at.XH), load(group + at.YH), load(group + at.ZH))
    dipole = _plus(tilt, 0.5 * hh + (k / 6) * length2 * length, normal)
    # The second moments are the length times C + n w' + w n'.
    w = _plus(_times(splat(0.5), tilt), length2 * (1 / 24) + 0.25 * hh, normal)
    xx, yy, zz = load(group + at.XX), load(group + at.YY), load(group + at.ZZ)
    xy, xz, yz = load(group + at.XY), load(group + at.XZ), load(group + at.YZ)
    turned = _dot((xx, xy, xz), unit), _dot((xy, yy, yz), unit), _dot((xz, yz, zz), unit)
    turned = _plus(_plus(turned, _dot(w, unit), normal), _dot(normal, unit), w)
    second, spread = length * by2, xx + yy + zz
    along, trace = second * _dot(turned, unit), second * (spread + (length2 * (1 / 12) + 0.5 * hh))
    ahead, rest = by * _dot(dipole, unit), splat(0.0)
    if fourth:  # of a square block, averaged over direction
        rest = (FOURTH / 16) * second * spread * spread * by2
    first = area * (width * width) * by
    potential = first * (mass - ahead + 1.5 * along - 0.5 * trace + rest)
    side = _plus(dipole, (-3 * length) * by, turned)
    radial = mass - 3 * ahead + 7.5 * along - 1.5 * trace + 5 * rest
    first *= by
    pull = _plus(_times(first * radial, unit), first * by, side)
    zero = splat(0.0)
    tensor = zero, zero, zero, zero, zero
    if eye.gradients:
        # The tensor is u v' + v u' plus three times the second moments, less what makes it
        # traceless.
        first *= by
        v = _times(first * (1.5 * mass - 7.5 * ahead + 26.25 * along - 3.75 * trace), unit)
        v = _plus(_plus(v, 3 * first * by, dipole), -15 * first * second, turned)
        c, less = 3 * first * second, first * (radial - 5 * rest)
        w = _times(c, w)
        tensor = (
            2 * (unit[0] * v[0] + normal[0] * w[0]) + c * xx - less,
            2 * (unit[1] * v[1] + normal[1] * w[1]) + c * yy - less,
            unit[0] * v[1] + unit[1] * v[0] + normal[0] * w[1] + normal[1] * w[0] + c * xy,
            unit[0] * v[2] + unit[2] * v[0] + normal[0] * w[2] + normal[2] * w[0] + c * xz,
            unit[1] * v[2] + unit[2] * v[1] + normal[1] * w[2] + normal[2] * w[1] + c * yz,
        )
    return (potential, area, pull[0], pull[1], pull[2]), tensor


@inline
def both(a: Five, b: Five) -> Five:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]


@inline
def add_point_sums(sums: int, eye: Eye, parts: tuple[Five, Five]) -> None:
    for n in range(5):
        accumulate(sums + n * SUM_BYTES, parts[0][n])
        if eye.gradients:
            accumulate(sums + (5 + n) * SUM_BYTES, parts[1][n])


@inline
def _between(tensor: tuple[float, ...], a: Vector, b: Vector) -> float:
    xx, yy, xy, xz, yz = tensor
    return dot(a, (dot((xx, xy, xz), b), dot((xy, yy, yz), b), dot((xz, yz, -xx - yy), b)))


@inline
def turn_sums(sums: int, eye: Eye, out: np.ndarray) -> None:
    """Add the sums to a station's, in the order and the axes of field_line.py."""
    east, north, up = (eye.east[0], eye.east[1], 0.0), eye.north, eye.up
    pull = sum_of(sums, 2), sum_of(sums, 3), sum_of(sums, 4)
    tensor = sum_of(sums, 5), sum_of(sums, 6), sum_of(sums, 7), sum_of(sums, 8), sum_of(sums, 9)
    turned = (
        sum_of(sums, 0), dot(pull, east), dot(pull, north), dot(pull, up),
        _between(tensor, east, east), _between(tensor, north, north), _between(tensor, east, north),
        _between(tensor, east, up), _between(tensor, north, up), sum_of(sums, 1),
    )  # fmt: skip
    for which in range(SUMS):
        out[which] += turned[which]
