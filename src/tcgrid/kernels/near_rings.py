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
    largest,
    maximum,
    minimum,
    splat,
    sqrt,
    total,
    where,
)
from tcgrid.kernels.near import integrand
from tcgrid.kernels.patch import Patch, chord2_at
from tcgrid.kernels.sampling import keys
from tcgrid.kernels.view import View

ring_cos = constant(np.cos(np.arange(16) * np.pi / 8))


ring_sin = constant(np.sin(np.arange(16) * np.pi / 8))


# The polar rule has no error estimate. Its rings are half a cell wide while a cell is at most this
# many times the error allowed, and then narrow as the cube root, at most sixfold. Also empirical.
_COARSEST_DISC, _FINEST_DISC = 2e5, 6.0


_RING_RATIO, _LAST_RING = 0.4, 100  # rings shrink so, down to this many times the error allowed


_RAY_TURN = 0.37  # of a step: any value will do that keeps the rays off the grid lines


@inline
def scattered(first: int, columns: int, u: Lanes, v: Lanes) -> Lanes:
    """The surface at points that lie in different cells."""
    across, down = keys(u - floor(u)), keys(v - floor(v))
    index = (floor(v) - 1) * columns + floor(u) - 1
    value = splat(0.0)
    for i in range(4):
        for j in range(4):
            value += down[i] * across[j] * gather(first + 4 * (i * columns + j), index)
    return value


@inline
def near_disc(patch: Patch, view: View, radius: float) -> tuple[float, float, float]:
    """The same as ``near_zone``, inside a radius that cuts it."""
    fineness = min(max((view.cell / view.allowed / _COARSEST_DISC) ** (1 / 3), 1.0), _FINEST_DISC)
    by_area = 1 / (patch.east[0] * patch.north[1])
    attraction, covered, lowest = 0.0, 0.0, splat(math.inf)
    outer = radius
    while outer > 0:
        # Rings narrow towards the station, and one ends at the rim of the bump.
        inner = (
            max(outer - 0.5 * view.cell / fineness, _RING_RATIO * outer)
            if outer > _LAST_RING * view.allowed
            else 0.0
        )
        if inner < view.bump_radius < outer:
            inner = view.bump_radius
        turns = 2 + int(2 * fineness * outer / view.cell)
        for turn in range(turns):
            angle = math.pi / 8 * (turn + _RAY_TURN) / turns
            x = ring_cos() * math.cos(angle) - ring_sin() * math.sin(angle)
            y = ring_sin() * math.cos(angle) + ring_cos() * math.sin(angle)
            dv = y / patch.north[1]
            du = (x - dv * patch.east[1]) / patch.east[0]
            # The grid is not quite affine: stretch each ray so that it ends on the circle.
            ray = radius / sqrt(chord2_at(patch, du * radius, dv * radius))
            for k in range(4):
                r = ray * (inner + (outer - inner) * GAUSS_NODES[k])
                weight = (
                    r * ray * ((outer - inner) * GAUSS_WEIGHTS[k] * by_area * math.pi / (8 * turns))
                )
                u = minimum(maximum(du * r + patch.u, 1.0), patch.columns - 2.001)
                v = minimum(maximum(dv * r + patch.v, 1.0), patch.rows - 2.001)
                if patch.weights:
                    weight *= scattered(patch.weights, patch.columns, u, v)
                if patch.valid:
                    weight *= gather(patch.valid, floor(v + 0.5) * patch.columns + floor(u + 0.5))
                parts = integrand(
                    patch,
                    view,
                    du * r,
                    dv * r,
                    scattered(patch.heights, patch.columns, u, v),
                    weight,
                )
                attraction, covered = attraction + total(parts[0]), covered + total(parts[1])
                lowest = minimum(where(weight > 0, parts[2], math.inf), lowest)
        outer = inner
    return attraction * view.stretch**2, covered, -float(largest(-lowest))
