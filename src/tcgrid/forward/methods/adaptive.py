"""Zones that double outwards, as a pyramid of blocks that keep the moments of their relief."""

import functools
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.forward.job import Job, Rings, Sites, Term
from tcgrid.kernels import layout as at
from tcgrid.kernels.adaptive_sum import Walk
from tcgrid.model.terrain.pyramid import Pyramid

# The shares of the tolerance allowed to one piece of the near zone and to one block. Their errors
# have both signs, and most are far below their allowance.
_NEAR_SHARE, _FAR_SHARE = 0.04, 0.01
COARSE_TOLERANCE = 0.02  # mGal; for the other methods' coverage, and for the near zone of the FFT
_CHUNK = 1024
# No block is opened from farther than so many times its size, which bounds the memory. The figure
# at the default tolerance, its power of the tolerance and its least value are empirical.
_REACH, _AT_TOLERANCE, _REACH_POWER, _LEAST_REACH = 45, 0.005, 0.33, 24.0


class Accuracy(NamedTuple):
    near: float  # the errors allowed, in metres of the integral
    far: float
    reach: float  # no block is opened from farther than this many times its size
    columns_only: bool = False  # on the finest grid, whose near surface the caller sums


class Sums(NamedTuple):
    rings: np.ndarray  # the correction, as [station, ring]
    area: np.ndarray  # that the DEMs cover
    by_density: np.ndarray  # the correction's change for each kg/m³ of the rock


def accuracy(tolerance: float, density: float = ROCK_DENSITY) -> Accuracy:
    allowed = tolerance / (G * MGAL * max(density, ROCK_DENSITY))
    return Accuracy(
        _NEAR_SHARE * allowed,
        _FAR_SHARE * allowed,
        max(_REACH * (_AT_TOLERANCE / tolerance) ** _REACH_POWER, _LEAST_REACH),
    )


def integrate(
    pyramids: list[Pyramid],
    sheet: int,
    sites: Sites,
    term: Term,
    curvature: np.ndarray,
    radii: np.ndarray,
    limits: Accuracy,
    sea: bool = False,
) -> np.ndarray:
    """For each station and chord radius: the term's integral, the area covered, and the lowest near
    height."""
    stations = np.empty((len(sites), at.STATION_FIELDS))
    stations[:, at.S_X : at.S_Z + 1] = sites.position
    bumps = sites.bumps
    for column, values in (
        (at.S_HEIGHT, sites.height),
        (at.S_CURVATURE, curvature),
        (at.S_BASE, term.base),
        (at.S_LEVEL, np.nan if term.level is None else term.level),
        (at.S_BUMP, bumps[:, term.sheet]),
        (at.S_BUMP_RADIUS, sites.bump_radius),
        (at.S_GROUND, sites.bases[:, 0]),
        (at.S_GROUND_BUMP, bumps[:, 0]),
    ):
        stations[:, column] = values
    out = np.zeros((*radii.shape, 3))
    out[:, :, 2] = np.inf
    for pyramid in (pyramid for pyramid in pyramids if pyramid.pages):
        grid, tree = pyramid.grid, pyramid.tree(sheet)
        stations[:, at.S_COLUMN], stations[:, at.S_ROW] = grid.lattice.index(sites.lon, sites.lat)
        allowed = 0.0 if limits.columns_only and not grid.finer else limits.near, limits.far
        weighted = grid.weighted or term.by_density
        walk = Walk(tree, grid.lattice.period, weighted, sea, allowed, limits.reach)
        run = functools.partial(walk.add, stations, radii, out)
        parallel.share(run, parallel.shrinking(len(sites), max(_CHUNK // radii.shape[1], 8)))
    return out


def chords(job: Job) -> np.ndarray:
    """The job's edges as chords, one row for each station, without an edge at zero."""
    return geodesy.chord(job.edges[job.edges > 0], job.sites.earth_radius[:, None])


def by_ring(cumulative: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sums between edges, from sums inside each edge but one at zero."""
    return np.diff(cumulative, axis=1, prepend=0) if edges[0] == 0 else np.diff(cumulative, axis=1)


def sums(job: Job, limits: Accuracy, rock_only: bool = False) -> Sums:
    """The pages must be held."""
    sites, radii, curvature = job.sites, chords(job), job.curvature
    layers, pyramids = job.terrain.layers, job.terrain.material_pyramids(job.settings.density)
    terms = job.terms()
    rock = below = integrate(pyramids, 0, sites, terms[0], curvature, radii, limits)
    total = terms[0].factor[:, None] * rock[:, :, 0]
    for term in [] if rock_only else terms[1:]:
        if term.sheet == 0:
            sheet = len(layers.names) if term.by_density else 0
            total += (
                term.factor[:, None]
                * integrate(pyramids, sheet, sites, term, curvature, radii, limits)[:, :, 0]
            )
            continue
        # Where a material is nowhere in range, its top is the one below, and so is its integral.
        present = term.base != sites.bases[:, term.sheet - 1]
        if layers.sea and term.sheet == 1:
            present |= rock[:, -1, 2] < 0
        for pyramid in pyramids:
            present |= pyramid.differs(term.sheet, sites.position, radii[:, -1].max())
        if present.any():
            below, part = below.copy(), term._replace(base=term.base[present])
            below[present] = integrate(
                pyramids,
                term.sheet,
                sites[present],
                part,
                curvature[present],
                radii[present],
                limits,
                layers.sea,
            )
        total += term.factor[:, None] * below[:, :, 0]
    integral, area = (by_ring(rock[:, :, part], job.edges).sum(axis=1) for part in (0, 1))
    return Sums(by_ring(total, job.edges), area, G * MGAL * integral)


def rings(job: Job) -> Rings:
    return Rings(sums(job, accuracy(job.settings.tolerance, job.settings.density))[0])
