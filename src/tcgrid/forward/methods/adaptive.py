"""Zones that double outwards, as a pyramid of blocks that keep the moments of their relief."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.forward.job import Job, Rings
from tcgrid.kernels.correction.driver import BY_TERRAIN, COVERED, FIRST_RING, Walk
from tcgrid.kernels.pyramid import layout as at
from tcgrid.model.body import ROCK, Relief
from tcgrid.model.terrain.pyramid import Pyramid

# The shares of the tolerance allowed to one piece of the near zone and to one block. Their errors
# have both signs, and most are far below their allowance.
_NEAR_SHARE, _FAR_SHARE = 0.08, 0.01
COARSE_TOLERANCE = 0.02  # mGal; for the other methods' coverage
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
    # And for each metre that a station is raised, with every level under it and the bent ground.
    by_height: np.ndarray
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


class Integrals(NamedTuple):
    """The first two are [station, sum], as kernels/adaptive_sum.py lists the sums."""

    own: np.ndarray
    of_sea: np.ndarray
    lowest: np.ndarray  # height of the near zone


def over_grids(
    job: Job, stations: np.ndarray, adder: Callable[[Pyramid], Callable[[slice], None]], chunk: int
) -> None:
    """Have each grid's adder add rows of the stations, once the table has their places in it."""
    grids = [
        (adder(pyramid), pyramid.grid.lattice.index(job.sites.lon, job.sites.lat))
        for pyramid in job.pyramids
        if pyramid.pages
    ]

    def run(rows: slice) -> None:
        for add, (column, row) in grids:
            stations[rows, at.S_COLUMN], stations[rows, at.S_ROW] = column[rows], row[rows]
            add(rows)

    parallel.share(run, parallel.shrinking(len(stations), chunk))


def integrate(job: Job, relief: Relief, limits: Accuracy, with_sea: bool = False) -> Integrals:
    """``with_sea`` also sums the sea's surface, from the same base."""
    sites, sea = job.sites, job.terrain.layers.sea and relief.material > 0
    stations, hollow = station_table(job, relief), bool(job.edges[0] > 0)
    radii = geodesy.chord(job.edges[1 - hollow :], sites.earth_radius[:, None])
    out, sheet = (
        np.zeros((len(sites), 2, FIRST_RING + radii.shape[1])),
        job.sheets.index(relief.sheet),
    )
    lowest = np.full(len(sites), np.inf)

    def adder(pyramid: Pyramid) -> Callable[[slice], None]:
        grid, wet = pyramid.grid, with_sea and len(pyramid.differing(sheet + 1)) > 0
        flooded = pyramid.tree(sheet + wet) if with_sea else None
        allowed = 0.0 if limits.columns_only and not grid.finer else limits.near, limits.far
        weighted = grid.weighted or relief.sheet.share is not None
        walk = Walk(
            pyramid.tree(sheet),
            flooded,
            wet,
            grid.lattice.period,
            weighted,
            sea,
            allowed,
            limits.reach,
            hollow,
        )
        return lambda rows: walk.add(stations[rows], radii[rows], out[rows], lowest[rows])

    over_grids(job, stations, adder, _CHUNK)
    sums = np.delete(out, FIRST_RING, axis=2) if hollow else out
    return Integrals(sums[:, 0], sums[:, 0] + sums[:, 1], lowest)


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
    reliefs, layers = job.reliefs[:1] if first_only else job.reliefs, job.terrain.layers
    radius = float(geodesy.chord(job.edges[-1], job.sites.earth_radius.max()))
    # With no mask or cover, the sea's surface is the rock's, raised to sea level.
    plain_sea = layers.sea and not (layers.sea_mask or layers.lake or layers.ice)
    with_sea = plain_sea and [each.material for each in reliefs[:2]] == [0, 1]
    first, of_sea, lowest = integrate(job, reliefs[0], limits, with_sea)
    last, total, wet = first, job.factor(reliefs[0])[:, None] * first, False
    for under, relief in itertools.pairwise(reliefs):
        if not relief.material:
            last = integrate(job, relief, limits).own
        else:
            if with_sea:
                last, rows = of_sea, relief.base != under.base
            else:
                last, rows = last.copy(), present_at(job, relief, under, lowest, radius)
            if rows.any():
                last[rows] = integrate(job.only(rows), relief.only(rows), limits).own
            if relief.material == 1 and layers.sea:
                change = np.abs((last - first)[:, FIRST_RING:].sum(axis=1)).max()
                wet = bool(change * job.field.scale * ROCK_DENSITY > _SLIGHT)
        total += job.factor(relief)[:, None] * last
    by_density = job.field.scale * first[:, FIRST_RING:].sum(axis=1)
    return Sums(total[:, FIRST_RING:], first[:, COVERED], by_density, -total[:, BY_TERRAIN], wet)


def rings(job: Job) -> Rings:
    return Rings(sums(job, accuracy(job.settings.tolerance, job.settings.density))[0])
