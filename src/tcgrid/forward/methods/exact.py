"""The plain slow sum of the terrain model, for checking the adaptive method.

It shares the model with that method and nothing else: true positions for every node, the closed
form for every column, double precision, and dense polar quadrature for the near surface.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.forward.job import Job, RingSums
from tcgrid.forward.methods.exact_near import NearSurface, Points, read_sheets
from tcgrid.kernels.methods.exact import spherical_columns, sum_columns
from tcgrid.model.terrain.pyramid import Pyramid
from tcgrid.model.terrain.surface import page_window


class Plain(NamedTuple):
    """How to sum columns into so many values for a station, per unit of G and density."""

    width: int
    of_nodes: Callable[..., None]  # as sum_columns of kernels/methods/exact.py
    of_points: Callable[[Points, float, float, int], np.ndarray]  # station, base and width follow


def _upward_by_ring(points: Points, station: float, base: float, width: int) -> np.ndarray:
    values = spherical_columns(points.chord, station, base, points.top, points.curvature)
    return np.bincount(points.ring, np.nan_to_num(points.area * values), width)


def plain_sum(job: Job, plain: Plain) -> np.ndarray:
    values = np.zeros((len(job.sites), plain.width))
    for pyramid in job.pyramids:
        lattice = pyramid.grid.lattice
        cell = np.nan_to_num(
            lattice.sides(*lattice.index(job.sites.lon, job.sites.lat)).max(axis=0), nan=1.0
        )
        near, bumps = zip(
            *parallel.each(
                functools.partial(_near, job, plain, pyramid, cell),
                range(len(cell)),
                "Near terrain",
            ),
            strict=True,
        )
        values += near + _far(job, plain, pyramid, cell, np.transpose(bumps))
    return values


def rings(job: Job) -> RingSums:
    return RingSums(plain_sum(job, Plain(len(job.edges) - 1, sum_columns, _upward_by_ring)))


def _far(
    job: Job, plain: Plain, pyramid: Pyramid, cell: np.ndarray, bumps: np.ndarray
) -> np.ndarray:
    sites, grid = job.sites, pyramid.grid
    edges = geodesy.chord(job.edges, sites.earth_radius[:, None])
    # Up, which is zero on a flat Earth, and then east and north.
    axes = [
        (geodesy.local_axes(*place)[[2, 0, 1]] * [[not job.settings.flat_earth], [1], [1]]).ravel()
        for place in zip(sites.lon, sites.lat, strict=True)
    ]
    in_range = np.flatnonzero(np.isfinite(pyramid.distances(sites.position, edges.max())))

    def page_sum(place: int) -> np.ndarray:
        key = (int(grid.keys[place, 0]), int(grid.keys[place, 1]))
        out = np.zeros((len(sites), plain.width))
        sheets = read_sheets(pyramid, [key]).get(key)
        if sheets is None:
            return out
        column, row = (index.ravel() for index in page_window(key).nodes())
        positions, sides = (
            grid.lattice.positions(column, row),
            np.stack(grid.lattice.edges(column, row)),
        )
        areas = np.linalg.norm(np.cross(sides[0], sides[1]), axis=1)
        distance = (
            np.linalg.norm(sites.position - grid.spheres[0][place], axis=1) - grid.spheres[1][place]
        )
        for n in np.flatnonzero(distance < edges[:, -1]):
            done: dict[tuple[object, ...], np.ndarray] = {}
            for relief, each_bump in zip(job.reliefs, bumps, strict=True):
                heights, weights = sheets[job.sheets.index(relief.sheet)]
                level = None if relief.level is None else relief.level[n]
                bump = each_bump[n] if level is None else 0.0
                name = id(heights), id(weights), relief.base[n], level, bump
                if name not in done:
                    done[name] = np.zeros(out.shape[1])
                    tops = heights.ravel().astype(float)
                    station = [
                        *sites.position[n],
                        sites.height[n],
                        relief.base[n],
                        cell[n],
                        bump,
                        sites.bump_radius[n],
                        *axes[n],
                    ]
                    weighted = areas if weights is None else areas * weights.ravel()
                    plain.of_nodes(
                        positions,
                        sides,
                        weighted,
                        tops if level is None else tops * 0 + level,
                        np.array(station),
                        edges[n],
                        done[name],
                    )
                out[n] += job.factor(relief)[n] * done[name]
        return out

    return sum(
        parallel.stream(page_sum, in_range.tolist(), "Summing columns"),
        np.zeros((len(sites), plain.width)),
    )


def _near(
    job: Job, plain: Plain, pyramid: Pyramid, cells: np.ndarray, n: int
) -> tuple[np.ndarray, list[float]]:
    """A station's sums over the near surface, and each relief's bump on this grid."""
    surface, out = NearSurface(job, pyramid, n, cells[n]), np.zeros(plain.width)
    for relief, points in zip(job.reliefs, surface.points(), strict=False):
        values = plain.of_points(points, job.sites.height[n], relief.base[n], plain.width)
        out += job.factor(relief)[n] * values
    return out, [surface.bend(number)[1] for number in range(len(job.reliefs))]
