"""Near terrain inside a circle that cuts it, by quadrature in polar coordinates."""

import math
from typing import NamedTuple

import numpy as np

from tcgrid.kernels.correction.column import View
from tcgrid.kernels.correction.near_points import add_points, near_points
from tcgrid.kernels.formulas.gauss import GAUSS_NODES, GAUSS_WEIGHTS
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import (
    Lanes,
    bits,
    constant,
    floor,
    gather,
    gather_four,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from tcgrid.kernels.surface.bicubic import keys
from tcgrid.kernels.surface.patch import Patch, chord2_at

ring_cos = constant(np.cos(np.arange(16) * np.pi / 8))


ring_sin = constant(np.sin(np.arange(16) * np.pi / 8))


# The polar rule has no error estimate. Its rings are half a cell wide while a cell is at most this
# many times the error allowed, and then narrow as the cube root, at most sixfold. Also empirical.
_COARSEST_DISC, _FINEST_DISC = 2e5, 6.0


_RING_RATIO, _LAST_RING = 0.4, 100  # rings shrink so, down to this many times the error allowed


# Between rings: the share of the usual fineness, and the ratio for a station on the ground.
_BETWEEN_RINGS, _RING_RATIO_BETWEEN = 0.36, 0.1
_MORE_RAYS = 6
_RAY_TURN = 0.37  # of a step: any value will do that keeps the rays off the grid lines


@inline
def _scattered(first: int, columns: int, u: Lanes, v: Lanes) -> Lanes:
    """The surface at points that lie in different cells."""
    across, down = keys(u - floor(u)), keys(v - floor(v))
    index, value = (floor(v) - 1) * columns + floor(u) - 1, splat(0.0)
    for i in range(4):
        a, b, c, d = gather_four(first + 4 * i * columns, index)
        value += down[i] * (across[0] * a + across[1] * b + across[2] * c + across[3] * d)
    return value


class Rays(NamedTuple):
    """Sixteen of a ring's rays."""

    du: Lanes  # columns and rows for each metre
    dv: Lanes
    start: Lanes
    length: Lanes
    angle: Lanes  # that each stands for


@inline
def turns_for(patch: Patch, turns: int) -> int:
    """More, where the surface ends at the edges of pixels."""
    return _MORE_RAYS * turns if patch.valid else turns


@inline
def ring_rays(patch: Patch, inner: float, outer: float, turn: int, turns: int) -> Rays:
    angle = math.pi / 8 * (turn + _RAY_TURN) / turns
    sine = angle * (1 - angle**2 / 6 * (1 - angle**2 / 20 * (1 - angle**2 / 42)))
    cosine, width = math.sqrt(1 - sine * sine), splat(math.pi / (8 * turns))
    sin, cos = ring_sin() * cosine + ring_cos() * sine, ring_cos() * cosine - ring_sin() * sine
    if patch.valid:  # an edge near the station runs along an axis, so the rays crowd towards those
        back, width = sin * cos * (cos * cos - sin * sin), width * 8 * (sin * cos) * (sin * cos)
        back *= 1 - back * back * (1 / 6 - back * back * (1 / 120))
        keep = sqrt(1 - back * back)
        sin, cos = sin * keep - cos * back, cos * keep + sin * back
    dv = sin * (1 / patch.north[1])
    du = (cos - dv * patch.east[1]) * (1 / patch.east[0])
    # The grid is not quite affine: stretch each ray so that the ring's edges are circles.
    start = inner * inner / sqrt(chord2_at(patch, du * inner, dv * inner))
    end = outer * outer / sqrt(chord2_at(patch, du * outer, dv * outer))
    return Rays(du, dv, start, end - start, width)


@inline
def _to_next_pixel(place: float, step: Lanes, start: Lanes) -> Lanes:
    """Metres along rays from their start to the next edge of a pixel, on one axis."""
    way, here = where(step < 0, -1.0, 1.0), place + step * start
    return (floor(here * way + 0.501) + 0.5 - here * way) / maximum(abs(step), 1e-20)


@inline
def first_stretch(patch: Patch, rays: Rays) -> tuple[Rays, Rays]:
    """The rays as far as the surface is sure to go on or to stay away, and the rest of them."""
    du, dv, start, length, angle = rays
    if patch.valid:
        across, down = _to_next_pixel(patch.u, du, start), _to_next_pixel(patch.v, dv, start)
        length = minimum(minimum(across, down), length)
    return Rays(du, dv, start, length, angle), Rays(
        du, dv, start + length, rays.length - length, angle
    )


@inline
def ray_points(patch: Patch, rays: Rays, k: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Gauss's point k on each ray: its offsets from the station, its height and its weight."""
    r = rays.start + rays.length * GAUSS_NODES[k]
    du, dv, by_area = rays.du * r, rays.dv * r, 1 / (patch.east[0] * patch.north[1])
    weight = r * rays.length * rays.angle * (GAUSS_WEIGHTS[k] * by_area)
    u = minimum(maximum(du + patch.u, 1.0), patch.columns - 2.001)
    v = minimum(maximum(dv + patch.v, 1.0), patch.rows - 2.001)
    rise = splat(0.0)
    for plane in range(1 + (patch.weights != 0)):
        found = _scattered(patch.weights if plane else patch.heights, patch.columns, u, v)
        rise, weight = (rise, weight * found) if plane else (found, weight)
    if patch.valid:
        weight *= gather(patch.valid, floor(v + 0.5) * patch.columns + floor(u + 0.5))
    return du, dv, rise, weight


@inline
def add_near_ring(
    patch: Patch, view: View, first: float, outer: float, counts: bool, sums: int
) -> None:
    """Add the surface between two radii. Unless it ``counts``, the next ring makes up its error in
    the total."""
    fineness = min(max((view.cell / view.allowed / _COARSEST_DISC) ** (1 / 3), 1.0), _FINEST_DISC)
    fineness *= 1.0 if counts else _BETWEEN_RINGS
    while outer > first:
        # Rings narrow towards the station, and one ends at the rim of the bump.
        ratio = _RING_RATIO if counts or view.base != 0 else _RING_RATIO_BETWEEN
        inner = max(outer - 0.5 * view.cell / fineness, ratio * outer)
        inner = max(inner if outer > _LAST_RING * view.allowed else 0.0, first)
        if inner < view.bump_radius < outer:
            inner = view.bump_radius
        turns = turns_for(patch, 1 + counts + int(2 * fineness * outer / view.cell))
        for turn in range(turns):
            rest = ring_rays(patch, inner, outer, turn, turns)
            while bits(rest.length > 0):
                rays, rest = first_stretch(patch, rest)
                for k in range(4):
                    du, dv, rise, weight = ray_points(patch, rays, k)
                    add_points(sums, near_points(patch, view, du, dv, rise, weight, True))
        outer = inner
