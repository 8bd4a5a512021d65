"""Zones that double outwards, as a pyramid of blocks that keep the moments of their relief."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.forward.job import Job, Rings
from tcgrid.kernels import layout as at
from tcgrid.kernels.adaptive_sum import Walk
from tcgrid.model.body import ROCK, Relief

# The shares of the tolerance allowed to one piece of the near zone and to one block. Their errors
# have both signs, and most are far below their allowance.
_NEAR_SHARE, _FAR_SHARE = 0.04, 0.01
COARSE_TOLERANCE = 0.02  # mGal; for the other methods' coverage, and for the near zone of the FFT
_CHUNK = 1024
_SLIGHT = 0.002  # mGal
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
    wet: bool  # the sea had a part in it


def accuracy(tolerance: float, density: float = ROCK_DENSITY) -> Accuracy:
    allowed = tolerance / (G * MGAL * max(density, ROCK_DENSITY))
    return Accuracy(
        _NEAR_SHARE * allowed,
        _FAR_SHARE * allowed,
        max(_REACH * (_AT_TOLERANCE / tolerance) ** _REACH_POWER, _LEAST_REACH),
    )


def station_table(job: Job, relief: Relief, fields: int = at.STATION_FIELDS) -> np.ndarray:
    """As kernels/layout.py has it, but for each station's place in a grid."""
    sites = job.sites
    stations = np.empty((len(sites), fields))
    stations[:, at.S_X : at.S_Z + 1] = sites.position
    for column, values in (
        (at.S_HEIGHT, sites.height),
        (at.S_CURVATURE, job.curvature),
        (at.S_BASE, relief.base),
        (at.S_LEVEL, np.nan if relief.level is None else relief.level),
        (at.S_BUMP, job.bump(relief)),
        (at.S_BUMP_RADIUS, sites.bump_radius * relief.bends),
        (at.S_GROUND, sites.bases[:, 0]),
        (at.S_GROUND_BUMP, sites.bump(ROCK)),
    ):
        stations[:, column] = values
    return stations


def integrate(job: Job, relief: Relief, radii: np.ndarray, limits: Accuracy) -> np.ndarray:
    """For each station and chord radius: the integral, the area covered, and the lowest near
    height."""
    sites, sea = job.sites, job.terrain.layers.sea and relief.material > 0
    stations = station_table(job, relief)
    out = np.zeros((*radii.shape, 3))
    out[:, :, 2] = np.inf
    for pyramid in (pyramid for pyramid in job.pyramids if pyramid.pages):
        grid, tree = pyramid.grid, pyramid.tree(job.sheets.index(relief.sheet))
        stations[:, at.S_COLUMN], stations[:, at.S_ROW] = grid.lattice.index(sites.lon, sites.lat)
        allowed = 0.0 if limits.columns_only and not grid.finer else limits.near, limits.far
        weighted = grid.weighted or relief.sheet.share is not None
        walk = Walk(tree, grid.lattice.period, weighted, sea, allowed, limits.reach)
        run = functools.partial(walk.add, stations, radii, out)
        parallel.share(run, parallel.shrinking(len(sites), max(_CHUNK // radii.shape[1], 8)))
    return out


def chords(job: Job) -> np.ndarray:
    """The job's edges as chords, one row for each station, without an edge at zero."""
    return geodesy.chord(job.edges[job.edges > 0], job.sites.earth_radius[:, None])


def _between(cumulative: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Sums between edges, from sums inside each edge but one at zero."""
    return np.diff(cumulative, axis=1, prepend=0) if edges[0] == 0 else np.diff(cumulative, axis=1)


def present_at(
    job: Job, relief: Relief, under: Relief, lowest: np.ndarray, radius: float
) -> np.ndarray:
    """The stations that have a material in range. Elsewhere its top is the one under it."""
    present = relief.base != under.base
    if job.terrain.layers.sea and relief.material == 1:
        present |= lowest < 0
    for pyramid in job.pyramids:
        present |= pyramid.differs(job.sheets.index(relief.sheet), job.sites.position, radius)
    return present


def sums(job: Job, limits: Accuracy, first_only: bool = False) -> Sums:
    """The pages must be held. The tops of the materials, if any, must come first and in order."""
    radii, reliefs = chords(job), job.reliefs[:1] if first_only else job.reliefs
    first = last = integrate(job, reliefs[0], radii, limits)
    total = job.factor(reliefs[0])[:, None] * first[:, :, 0]
    wet = False
    for under, relief in itertools.pairwise(reliefs):
        if not relief.material:
            last = integrate(job, relief, radii, limits)
        elif (rows := present_at(job, relief, under, first[:, -1, 2], radii[:, -1].max())).any():
            last = last.copy()
            last[rows] = integrate(job.only(rows), relief.only(rows), radii[rows], limits)
            if relief.material == 1 and job.terrain.layers.sea:
                wet = bool(
                    np.abs(last[:, -1, 0] - first[:, -1, 0]).max() * job.field.scale * ROCK_DENSITY
                    > _SLIGHT
                )
        total += job.factor(relief)[:, None] * last[:, :, 0]
    integral, area = (_between(first[:, :, part], job.edges).sum(axis=1) for part in (0, 1))
    return Sums(_between(total, job.edges), area, job.field.scale * integral, wet)


def rings(job: Job) -> Rings:
    return Rings(sums(job, accuracy(job.settings.tolerance, job.settings.density))[0])
