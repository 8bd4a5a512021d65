"""Quadrature of the near surface in polar coordinates, for a radius that cuts the near zone.

The caller divides the distance into thin rings. One ring is summed like this:

    for each fan of sixteen rays, one ray in each lane:
        add four Gauss points along each ray

The rays of a fan are 22.5° apart, and each further fan is turned a little to fill the gaps. Where
nodes are missing, the surface ends at the edges of pixels. Each ray is then cut into segments at
those edges, and each segment has its own four points.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tcgrid.kernels.formulas.gauss import GAUSS_NODES, GAUSS_WEIGHTS
from tcgrid.kernels.pyramid.station import Station
from tcgrid.kernels.runtime.addresses import FLOAT32_BYTES, Address
from tcgrid.kernels.runtime.jit import Kernel, inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    constant,
    floor,
    gather,
    gather_four,
    lane_number,
    largest,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from tcgrid.kernels.surface.bicubic import keys
from tcgrid.kernels.surface.cell_rows import Points
from tcgrid.kernels.surface.patch import Patch, chord2_at, side_across, side_down

_fan_cos = constant(np.cos(np.arange(16) * np.pi / 8))
_fan_sin = constant(np.sin(np.arange(16) * np.pi / 8))

_MORE_FANS = 6  # times as many fans, where nodes are missing
_FANS_PER_SLOPE = 0.8
_MOST_FANS_ON_SLOPE = 32
_FIRST_TURN = 0.37  # of the step between fans; any value that keeps the rays off the grid lines


class Rays(NamedTuple):
    """A segment of each of sixteen rays from the station."""

    du: Lanes  # columns and rows for each metre along the ray
    dv: Lanes
    start: Lanes  # metres
    length: Lanes
    angle: Lanes  # the angle that each ray stands for, in radians


@inline
def relief_within(patch: Patch, radius: float) -> tuple[float, float]:
    """The largest second difference of height, and the steepest slope, at the nodes in a radius."""
    stride = FLOAT32_BYTES * patch.columns
    half_height = radius / abs(patch.y[1])
    half_width = (radius + abs(patch.x[1] * half_height)) / patch.x[0]
    top = max(int(patch.v - half_height), 1)
    bottom = min(int(patch.v + half_height) + 2, patch.rows - 1)
    left = max(int(patch.u - half_width), 1)
    right = min(int(patch.u + half_width) + 2, patch.columns - 1)

    roughness = slope = splat(0.0)
    for i in range(top, bottom):
        for j in range(left, right, 16):
            node = patch.heights + i * stride + FLOAT32_BYTES * j
            height = load(node)
            wanted = lane_number() < right - j
            for step, side in ((FLOAT32_BYTES, side_across(patch)), (stride, side_down(patch))):
                before = height - load(node - step)
                after = load(node + step) - height
                roughness = maximum(where(wanted, abs(after - before), 0.0), roughness)
                slope = maximum(where(wanted, abs(after) * (1 / side), 0.0), slope)
    return largest(roughness), largest(slope)


@inline
def fans_for(slope: float) -> int:
    """The least number of fans on a slope.

    The integrand has a notch along the contour line, whose angle is about 1/slope.
    """
    return min(1 + int(_FANS_PER_SLOPE * slope), _MOST_FANS_ON_SLOPE)


@inline
def _fan(patch: Patch, inner: float, outer: float, fan: int, fans: int) -> Rays:
    """One of the ``fans`` that make up the ring between two radii."""
    turn = math.pi / 8 * (fan + _FIRST_TURN) / fans
    turn_sin = turn * (1 - turn**2 / 6 * (1 - turn**2 / 20 * (1 - turn**2 / 42)))
    turn_cos = math.sqrt(1 - turn_sin * turn_sin)
    sin = _fan_sin() * turn_cos + _fan_cos() * turn_sin
    cos = _fan_cos() * turn_cos - _fan_sin() * turn_sin
    angle = splat(math.pi / (8 * fans))

    if patch.valid:
        # An edge of the data runs along an axis of the grid, so crowd the rays towards the axes:
        # replace θ by θ - sin(4θ)/4, whose derivative is 8 sin²θ cos²θ.
        back = sin * cos * (cos * cos - sin * sin)
        angle = angle * 8 * (sin * cos) * (sin * cos)
        back_sin = back * (1 - back * back * (1 / 6 - back * back * (1 / 120)))
        back_cos = sqrt(1 - back_sin * back_sin)
        sin, cos = sin * back_cos - cos * back_sin, cos * back_cos + sin * back_sin

    dv = sin * (1 / patch.y[1])
    du = (cos - dv * patch.x[1]) * (1 / patch.x[0])
    # The grid's map is not quite linear. Scale each ray so that the ring's edges are circles.
    start = inner * inner / sqrt(chord2_at(patch, du * inner, dv * inner))
    end = outer * outer / sqrt(chord2_at(patch, du * outer, dv * outer))
    return Rays(du, dv, start, end - start, angle)


@inline
def _to_next_pixel(place: float, step: Lanes, start: Lanes) -> Lanes:
    """The metres from the start of each ray to the next edge of a pixel, on one axis."""
    direction = where(step < 0, -1.0, 1.0)
    here = place + step * start
    next_edge = floor(here * direction + 0.501) + 0.5  # the 0.001 passes an edge just reached
    return (next_edge - here * direction) / maximum(abs(step), 1e-20)


@inline
def _first_segment(patch: Patch, rays: Rays) -> tuple[Rays, Rays]:
    """The rays up to the first place where the surface could end or begin, and the rest of them."""
    du, dv, start, length, angle = rays
    if patch.valid:
        to_column = _to_next_pixel(patch.u, du, start)
        to_row = _to_next_pixel(patch.v, dv, start)
        length = minimum(minimum(to_column, to_row), length)
    first = Rays(du, dv, start, length, angle)
    rest = Rays(du, dv, start + length, rays.length - length, angle)
    return first, rest


@inline
def _scattered_bicubic(plane: Address, columns: int, u: Lanes, v: Lanes) -> Lanes:
    """A plane of the patch, interpolated at points that lie in different cells."""
    across = keys(u - floor(u))
    down = keys(v - floor(v))
    first_node = (floor(v) - 1) * columns + floor(u) - 1
    value = splat(0.0)
    for i in range(4):
        a, b, c, d = gather_four(plane + FLOAT32_BYTES * i * columns, first_node)
        value += down[i] * (across[0] * a + across[1] * b + across[2] * c + across[3] * d)
    return value


@inline
def _ray_points(patch: Patch, rays: Rays, k: int) -> Points:
    """Gauss point k of each segment."""
    r = rays.start + rays.length * GAUSS_NODES[k]
    du = rays.du * r
    dv = rays.dv * r
    inv_cell_area = 1 / (patch.x[0] * patch.y[1])
    weight = r * rays.length * rays.angle * (GAUSS_WEIGHTS[k] * inv_cell_area)  # r dr dθ

    u = minimum(maximum(du + patch.u, 1.0), patch.columns - 2.001)
    v = minimum(maximum(dv + patch.v, 1.0), patch.rows - 2.001)
    rise = splat(0.0)
    # The heights, and then any weights. They share a loop so that the bicubic is compiled once.
    for is_weights in range(2 if patch.weights else 1):
        plane = patch.weights if is_weights else patch.heights
        value = _scattered_bicubic(plane, patch.columns, u, v)
        if is_weights:
            weight = weight * value
        else:
            rise = value
    if patch.valid:
        nearest_node = floor(v + 0.5) * patch.columns + floor(u + 0.5)
        weight *= gather(patch.valid, nearest_node)
    return Points(du, dv, rise, weight)


def make_ring_loop(add_points: Kernel) -> Kernel:
    """Build the loop over one thin ring. ``add_points`` is as in ``cells.make_cell_loop``."""

    @inline
    def add_ring(
        station: Station, context: Any, patch: Patch, inner: float, outer: float, fans: int
    ) -> None:
        if patch.valid:
            fans *= _MORE_FANS
        for fan in range(fans):
            rest = _fan(patch, inner, outer, fan, fans)
            while bits(rest.length > 0):
                segment, rest = _first_segment(patch, rest)
                for k in range(4):
                    add_points(station, context, patch, _ray_points(patch, segment, k), True)

    return add_ring
