"""Near terrain inside a circle that cuts it, by quadrature in polar coordinates."""

import math

import numpy as np

from tcgrid.kernels.gauss import GAUSS_NODES, GAUSS_WEIGHTS
from tcgrid.kernels.jit import inline
from tcgrid.kernels.lanes import (
    Lanes,
    constant,
    floor,
    gather,
    gather_four,
    maximum,
    minimum,
    splat,
    sqrt,
)
from tcgrid.kernels.near_points import add_points, near_points
from tcgrid.kernels.patch import Patch, chord2_at
from tcgrid.kernels.sampling import keys
from tcgrid.kernels.view import View

ring_cos = constant(np.cos(np.arange(16) * np.pi / 8))


ring_sin = constant(np.sin(np.arange(16) * np.pi / 8))


# The polar rule has no error estimate. Its rings are half a cell wide while a cell is at most this
# many times the error allowed, and then narrow as the cube root, at most sixfold. Also empirical.
_COARSEST_DISC, _FINEST_DISC = 2e5, 6.0


_RING_RATIO, _LAST_RING = 0.4, 100  # rings shrink so, down to this many times the error allowed


# Between rings: the share of the usual fineness, and the ratio for a station on the ground.
_BETWEEN_RINGS, _RING_RATIO_BETWEEN = 0.36, 0.1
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


@inline
def ring_rays(
    patch: Patch, inner: float, outer: float, turn: int, turns: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Sixteen of a ring's rays: columns and rows for each metre, where they start, and their
    length."""
    angle = math.pi / 8 * (turn + _RAY_TURN) / turns
    sin = angle * (1 - angle**2 / 6 * (1 - angle**2 / 20 * (1 - angle**2 / 42)))
    cos = math.sqrt(1 - sin * sin)
    dv = (ring_sin() * cos + ring_cos() * sin) * (1 / patch.north[1])
    du = (ring_cos() * cos - ring_sin() * sin - dv * patch.east[1]) * (1 / patch.east[0])
    # The grid is not quite affine: stretch each ray so that the ring's edges are circles.
    start = inner * inner / sqrt(chord2_at(patch, du * inner, dv * inner))
    return du, dv, start, outer * outer / sqrt(chord2_at(patch, du * outer, dv * outer)) - start


@inline
def ray_points(
    patch: Patch, rays: tuple[Lanes, Lanes, Lanes, Lanes], k: int, turns: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Gauss's point k on each ray: its offsets from the station, its height and its weight."""
    r = rays[2] + rays[3] * GAUSS_NODES[k]
    du, dv, by_area = rays[0] * r, rays[1] * r, 1 / (patch.east[0] * patch.north[1])
    weight = r * rays[3] * (GAUSS_WEIGHTS[k] * by_area * math.pi / (8 * turns))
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
        turns = 1 + counts + int(2 * fineness * outer / view.cell)
        for turn in range(turns):
            rays = ring_rays(patch, inner, outer, turn, turns)
            for k in range(4):
                du, dv, rise, weight = ray_points(patch, rays, k, turns)
                add_points(sums, near_points(patch, view, du, dv, rise, weight, True))
        outer = inner
