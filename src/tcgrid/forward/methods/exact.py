"""The plain slow sum of the terrain model, for checking the adaptive method.

It shares the model with that method and nothing else: true positions for every node, the closed
form for every column, double precision, and dense polar quadrature for the near surface.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.forward.job import Job, Rings
from tcgrid.kernels.exact_sum import spherical_columns, sum_columns
from tcgrid.kernels.layout import PAGE
from tcgrid.kernels.point_sampling import BICUBIC, NEAREST, pages_under
from tcgrid.kernels.points import destinations
from tcgrid.model.body import ROCK
from tcgrid.model.terrain.pyramid import Pyramid, SheetNodes
from tcgrid.model.terrain.surface import Key, keys_of, page_window, sample_pages

_AZIMUTHS = 360
_GAUSS = np.polynomial.legendre.leggauss(6)


class Points(NamedTuple):
    """Columns of the near surface about one station, ring after ring of equal azimuths."""

    chord: np.ndarray
    azimuth: np.ndarray
    curvature: np.ndarray
    area: np.ndarray
    top: np.ndarray
    ring: np.ndarray


class Plain(NamedTuple):
    """How to sum columns into so many values for a station, per unit of G and density."""

    width: int
    of_nodes: Callable[..., None]  # as kernels.exact_sum.sum_columns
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
        values += _far(job, plain, pyramid, cell)
        values += parallel.each(
            functools.partial(_near, job, plain, pyramid, cell), range(len(cell)), "Near terrain"
        )
    return values


def rings(job: Job) -> Rings:
    return Rings(plain_sum(job, Plain(len(job.edges) - 1, sum_columns, _upward_by_ring)))


def _read(pyramid: Pyramid, keys: list[Key]) -> dict[Key, list[SheetNodes]]:
    pages = pyramid.grid.read(keys, keep=True)
    return {
        key: pyramid.sheets(key, nodes) for key, nodes in pages.items() if nodes.heights is not None
    }


def _far(job: Job, plain: Plain, pyramid: Pyramid, cell: np.ndarray) -> np.ndarray:
    sites, grid = job.sites, pyramid.grid
    edges = geodesy.chord(job.edges, sites.earth_radius[:, None])
    bumps = [job.bump(relief) for relief in job.reliefs]
    # Up, which is zero on a flat Earth, and then east and north.
    axes = [
        (geodesy.local_axes(*place)[[2, 0, 1]] * [[not job.settings.flat_earth], [1], [1]]).ravel()
        for place in zip(sites.lon, sites.lat, strict=True)
    ]
    in_range = np.flatnonzero(np.isfinite(pyramid.distances(sites.position, edges.max())))

    def page_sum(place: int) -> np.ndarray:
        key = (int(grid.keys[place, 0]), int(grid.keys[place, 1]))
        out = np.zeros((len(sites), plain.width))
        sheets = _read(pyramid, [key]).get(key)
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


def _near(job: Job, plain: Plain, pyramid: Pyramid, cells: np.ndarray, n: int) -> np.ndarray:
    cell = cells[n]
    sites, grid, lattice = job.sites, pyramid.grid, pyramid.grid.lattice
    out = np.zeros(plain.width)
    breaks = np.concatenate(
        [
            cell * 2.0 ** np.arange(-18, -2),
            np.arange(25) * cell / 4,
            job.edges,
            [sites.bump_radius[n]],
        ]
    )
    breaks = np.unique(breaks[(breaks >= job.edges[0]) & (breaks <= min(6 * cell, job.edges[-1]))])
    if len(breaks) < 2:
        return out
    radius = (breaks[:-1, None] + np.diff(breaks)[:, None] * (_GAUSS[0] + 1) / 2).ravel()
    t = np.clip(radius / (3 * cell) - 1, 0, 1)
    earth = sites.earth_radius[n]
    area = (
        (np.diff(breaks)[:, None] * _GAUSS[1] / 2).ravel()
        * earth
        * np.sin(radius / earth)
        * 2
        * np.pi
        / _AZIMUTHS
    )
    area *= 1 - t**3 * (10 - 15 * t + 6 * t * t)
    azimuth = (np.arange(_AZIMUTHS) + 0.5) * 2 * np.pi / _AZIMUTHS
    # The station itself comes last.
    east, north = (
        np.append(np.outer(radius, part), 0) for part in (np.sin(azimuth), np.cos(azimuth))
    )
    column, row = (
        np.nan_to_num(index, nan=-1e9)
        for index in lattice.index(*destinations(sites.lon[n], sites.lat[n], east, north))
    )
    needed = np.zeros_like(grid.exists)
    pages_under(column, row, lattice.period, needed, 0)
    pages = {
        key: page
        for unit in grid.units(keys_of(needed & grid.exists))
        for key, page in _read(pyramid, unit).items()
    }
    if not pages:
        return out
    ones = np.ones((PAGE, PAGE), np.float32)

    def sample(sheet: int, part: int, mode: int = BICUBIC) -> np.ndarray:
        planes = {key: sheets[sheet][part] for key, sheets in pages.items()}
        return sample_pages(
            {key: ones if plane is None else plane for key, plane in planes.items()},
            lattice,
            column,
            row,
            mode,
        )

    distance = np.hypot(east, north)
    shape = np.maximum(1 - (distance / max(sites.bump_radius[n], 1e-30)) ** 2, 0) ** 2 * (
        sites.bump_radius[n] > 0
    )
    meridian, normal = geodesy.radii_of_curvature(sites.lat[n])
    curvature = np.tile(
        np.sin(azimuth) ** 2 / normal + np.cos(azimuth) ** 2 / meridian, len(radius)
    )
    curvature *= not job.settings.flat_earth
    ring = np.repeat(np.searchsorted(job.edges, radius) - 1, _AZIMUTHS)
    for relief in job.reliefs:
        sheet = job.sheets.index(relief.sheet)
        flooded = bool(relief.material and job.terrain.layers.sea) and np.array_equal(
            sample(sheet, 0, NEAREST), np.maximum(sample(0, 0, NEAREST), 0), equal_nan=True
        )
        top, weight = sample(0 if flooded else sheet, 0), sample(sheet, 1)
        target = sites.bases[n, 0] if flooded else relief.base[n]
        on_this_grid = weight[-1] > 1e-3 and np.isfinite(top[-1])
        bump = sites.bump(ROCK) if flooded else job.bump(relief)
        top += shape * relief.bends * (target - top[-1] if on_this_grid else bump[n])
        if flooded or relief.level is not None:
            top = np.maximum(top, 0) if relief.level is None else top * 0 + relief.level[n]
        chord = geodesy.chord(distance[:-1], earth)
        weighted = weight[:-1] * np.repeat(area, _AZIMUTHS)
        points = Points(chord, np.tile(azimuth, len(radius)), curvature, weighted, top[:-1], ring)
        out += job.factor(relief)[n] * plain.of_points(
            points, sites.height[n], relief.base[n], len(out)
        )
    return out
