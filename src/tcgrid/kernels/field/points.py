"""The whole field of blocks that are short beside their distance (eq. 22).

Each block is a point mass at its middle, with its dipole and its second moments, on Earth-centred
axes. That takes a third of the work of series.py. The sums are turned to the station's axes only
once, at the end.
"""

import numpy as np

from tcgrid.kernels.field import context as sums
from tcgrid.kernels.field.column import Triple, curvature_towards
from tcgrid.kernels.field.context import Context, add_to_sum, sum_of
from tcgrid.kernels.field.series import FOURTH_ORDER
from tcgrid.kernels.formulas.pagemap import Vector, dot
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.pyramid.station import Station, base_height
from tcgrid.kernels.runtime.addresses import VECTOR_BYTES, Address
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, inverse_sqrt, load, splat, store, where

Five = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]
# The ten sums of point masses. The last five are used only if gradients are wanted.
PointSums = tuple[Five, Five]
_POTENTIAL, _AREA, _X, _Y, _Z, _XX, _YY, _XY, _XZ, _YZ = range(10)


@inline
def _dot(a: Triple, b: Triple) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _plus(a: Triple, factor: Lanes, b: Triple) -> Triple:
    """a + factor b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inline
def _times(factor: Lanes, a: Triple) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def point_field(
    station: Station,
    context: Context,
    group: Address,
    foot: Triple,
    length: Lanes,
    area: Lanes,
    is_square: bool,
) -> PointSums:
    """What a group's blocks add to the sums.

    ``foot`` is each centroid from the station's foot, and ``length`` is each mean length. The
    fourth-order term is added only if the blocks are whole squares, and not parts that a radius has
    cut off.
    """
    k = curvature_towards(station, foot[2], 1 / (_dot(foot, foot) + 1e-6))
    up = splat(context.up[0]), splat(context.up[1]), splat(context.up[2])
    middle = base_height(station) + 0.5 * length  # above sea level
    hh = where(area > 0, load(group + at.HH), 0.0)

    # 1. The block's middle: its distance r, the unit vector e towards it, and its own vertical n.
    width = 1 + k * middle
    normal = _plus(up, k, foot)
    place = _plus(_plus(foot, middle, normal), splat(-station.height), up)
    inv_r = inverse_sqrt(_dot(place, place) + 1e-6)
    unit = _times(inv_r, place)
    inv_r2 = inv_r * inv_r
    length2 = length * length

    # 2. Its mass M and dipole D. The higher parts of a column are wider, which adds a little mass
    # and raises the centre.
    mass = length + k * (hh + (1 / 12) * k * length2 * length)
    tilt = load(group + at.XH), load(group + at.YH), load(group + at.ZH)
    dipole = _plus(tilt, 0.5 * hh + (k / 6) * length2 * length, normal)

    # 3. Its second moments are S = length (C + n wᵀ + w nᵀ), for the covariance of position C.
    w = _plus(_times(splat(0.5), tilt), length2 * (1 / 24) + 0.25 * hh, normal)
    xx, yy, zz = load(group + at.XX), load(group + at.YY), load(group + at.ZZ)
    xy, xz, yz = load(group + at.XY), load(group + at.XZ), load(group + at.YZ)
    s_e = _dot((xx, xy, xz), unit), _dot((xy, yy, yz), unit), _dot((xz, yz, zz), unit)
    s_e = _plus(_plus(s_e, _dot(w, unit), normal), _dot(normal, unit), w)  # S·e / length
    length_over_r2 = length * inv_r2
    spread = xx + yy + zz
    e_s_e = length_over_r2 * _dot(s_e, unit)  # e·S·e / r²
    trace = length_over_r2 * (spread + (length2 * (1 / 12) + 0.5 * hh))  # tr S / r²
    d_e = inv_r * _dot(dipole, unit)  # D·e / r
    fourth = splat(0.0)
    if is_square:
        fourth = (FOURTH_ORDER / 16) * length_over_r2 * spread * spread * inv_r2

    # 4. Eq. 22 and its derivatives. Each derivative takes one more factor of 1/r in the scale.
    scale = area * (width * width) * inv_r
    potential = scale * (mass - d_e + 1.5 * e_s_e - 0.5 * trace + fourth)
    sideways = _plus(dipole, (-3 * length) * inv_r, s_e)
    radial = mass - 3 * d_e + 7.5 * e_s_e - 1.5 * trace + 5 * fourth
    scale *= inv_r
    attraction = _plus(_times(scale * radial, unit), scale * inv_r, sideways)
    zero = splat(0.0)
    tensor = zero, zero, zero, zero, zero
    if context.gradients:
        # The tensor is e vᵀ + v eᵀ + 3S/r², minus the multiple of I that makes its trace zero.
        scale *= inv_r
        v = _times(scale * (1.5 * mass - 7.5 * d_e + 26.25 * e_s_e - 3.75 * trace), unit)
        v = _plus(_plus(v, 3 * scale * inv_r, dipole), -15 * scale * length_over_r2, s_e)
        c = 3 * scale * length_over_r2
        diagonal = scale * (radial - 5 * fourth)
        w = _times(c, w)
        tensor = (
            2 * (unit[0] * v[0] + normal[0] * w[0]) + c * xx - diagonal,
            2 * (unit[1] * v[1] + normal[1] * w[1]) + c * yy - diagonal,
            unit[0] * v[1] + unit[1] * v[0] + normal[0] * w[1] + normal[1] * w[0] + c * xy,
            unit[0] * v[2] + unit[2] * v[0] + normal[0] * w[2] + normal[2] * w[0] + c * xz,
            unit[1] * v[2] + unit[2] * v[1] + normal[1] * w[2] + normal[2] * w[1] + c * yz,
        )
    return (potential, area, attraction[0], attraction[1], attraction[2]), tensor


@inline
def added(a: Five, b: Five) -> Five:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4]


@inline
def zero_sums() -> PointSums:
    zero = splat(0.0)
    return (zero, zero, zero, zero, zero), (zero, zero, zero, zero, zero)


@inline
def _load_five(first: Address) -> Five:
    step = VECTOR_BYTES
    return (
        load(first),
        load(first + step),
        load(first + 2 * step),
        load(first + 3 * step),
        load(first + 4 * step),
    )


@inline
def load_cut_sums(context: Context) -> PointSums:
    first = context.sums + sums.CUT_SUMS
    return _load_five(first), _load_five(first + 5 * VECTOR_BYTES)


@inline
def store_cut_sums(context: Context, values: PointSums) -> None:
    first = context.sums + sums.CUT_SUMS
    for n in range(5):
        store(first + n * VECTOR_BYTES, values[0][n])
        store(first + (5 + n) * VECTOR_BYTES, values[1][n])


@inline
def add_point_sums(context: Context, values: PointSums) -> None:
    """Add float32 sums to the float64 sums of the point masses."""
    first = context.sums + sums.POINT_SUMS
    for n in range(5):
        add_to_sum(first, n, values[0][n])
        if context.gradients:
            add_to_sum(first, 5 + n, values[1][n])


@inline
def _component(tensor: tuple[Vector, Vector, Vector], a: Vector, b: Vector) -> float:
    """a·T·b"""
    return dot(a, (dot(tensor[0], b), dot(tensor[1], b), dot(tensor[2], b)))


@inline
def add_turned_sums(context: Context, out: np.ndarray) -> None:
    """Turn the sums of the point masses to the station's axes, and add them to its output."""
    east, north, up = context.east, context.north, context.up
    first = context.sums + sums.POINT_SUMS
    attraction = sum_of(first, _X), sum_of(first, _Y), sum_of(first, _Z)
    xx, yy = sum_of(first, _XX), sum_of(first, _YY)
    xy, xz, yz = sum_of(first, _XY), sum_of(first, _XZ), sum_of(first, _YZ)
    tensor = (xx, xy, xz), (xy, yy, yz), (xz, yz, -xx - yy)

    out[sums.POTENTIAL] += sum_of(first, _POTENTIAL)
    out[sums.EAST] += dot(attraction, east)
    out[sums.NORTH] += dot(attraction, north)
    out[sums.UP] += dot(attraction, up)
    out[sums.EAST_EAST] += _component(tensor, east, east)
    out[sums.NORTH_NORTH] += _component(tensor, north, north)
    out[sums.EAST_NORTH] += _component(tensor, east, north)
    out[sums.EAST_UP] += _component(tensor, east, up)
    out[sums.NORTH_UP] += _component(tensor, north, up)
    out[sums.AREA] += sum_of(first, _AREA)
