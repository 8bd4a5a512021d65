"""The adaptive method: quadrature near the station, and a pyramid of blocks beyond.

    for each surface between two materials (rock, sea, lake, ice):              (sums)
        for each grid of the terrain:                                           (integrate)
            add the near and the far zone of each station    (kernels/correction/driver.py)
        multiply by G and by the step in density across the surface

docs/theory.md has the equations.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.forward.job import Job, RingSums
from tcgrid.kernels.correction.context import COVERED, D_DRISE, FIRST_RING
from tcgrid.kernels.correction.driver import CorrectionSum
from tcgrid.kernels.pyramid import station_table as columns
from tcgrid.kernels.surface.patch import Grid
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


def station_table(job: Job, relief: Relief, width: int = columns.WIDTH) -> np.ndarray:
    """The table of kernels/pyramid/station_table.py. ``over_grids`` adds the columns and rows."""
    sites = job.sites
    stations = np.empty((len(sites), width))
    stations[:, columns.X : columns.Z + 1] = sites.position
    for column, values in (
        (columns.HEIGHT, sites.height),
        (columns.CURVATURE, job.curvature),
        (columns.BASE, relief.base),
        (columns.LEVEL, np.nan if relief.level is None else relief.level),
        (columns.BUMP, job.bump(relief)),
        (columns.BUMP_RADIUS, sites.bump_radius * relief.bends),
        (columns.GROUND, sites.bases[:, 0]),
        (columns.GROUND_BUMP, sites.bump(ROCK)),
    ):
        stations[:, column] = values
    return stations


def kernel_grid(job: Job, relief: Relief, pyramid: Pyramid) -> Grid:
    """What the near zone's kernels need to know of one surface on one grid."""
    return Grid(
        period=pyramid.grid.lattice.period,
        weighted=pyramid.grid.weighted or relief.sheet.share is not None,
        may_be_sea=job.terrain.layers.sea and relief.material > 0,
    )


class Integrals(NamedTuple):
    """The first two are [station, sum], as kernels/correction/context.py lists the sums."""

    own: np.ndarray
    of_sea: np.ndarray
    lowest: np.ndarray  # height of the near zone


def over_grids(
    job: Job, stations: np.ndarray, adder: Callable[[Pyramid], Callable[[slice], None]], chunk: int
) -> None:
    """Sum every grid at every station, in chunks of stations that the threads share.

    ``adder(pyramid)`` gives the function that adds one grid to some rows of the result. Before it
    is called, those rows of the station table get their column and row in that grid.
    """
    grids = [
        (adder(pyramid), pyramid.grid.lattice.index(job.sites.lon, job.sites.lat))
        for pyramid in job.pyramids
        if pyramid.pages
    ]

    def run(rows: slice) -> None:
        for add, (column, row) in grids:
            stations[rows, columns.COLUMN], stations[rows, columns.ROW] = column[rows], row[rows]
            add(rows)

    parallel.share(run, parallel.shrinking(len(stations), chunk))


def integrate(job: Job, relief: Relief, limits: Accuracy, with_sea: bool = False) -> Integrals:
    """``with_sea`` also sums the sea's surface, from the same base."""
    sites = job.sites
    stations = station_table(job, relief)
    has_hole = bool(job.edges[0] > 0)  # the kernels then sum the hole too, as their first ring
    radii = geodesy.chord(job.edges if has_hole else job.edges[1:], sites.earth_radius[:, None])
    sheet = job.sheets.index(relief.sheet)
    out = np.zeros((len(sites), 2, FIRST_RING + radii.shape[1]))
    lowest = np.full(len(sites), np.inf)

    def adder(pyramid: Pyramid) -> Callable[[slice], None]:
        sea_differs = with_sea and len(pyramid.differing(sheet + 1)) > 0
        is_finest = not pyramid.grid.finer
        correction = CorrectionSum(
            tree=pyramid.tree(sheet),
            sea_tree=pyramid.tree(sheet + 1 if sea_differs else sheet) if with_sea else None,
            sea_differs=sea_differs,
            grid=kernel_grid(job, relief, pyramid),
            near_allowed=0.0 if limits.columns_only and is_finest else limits.near,
            far_allowed=limits.far,
            reach=limits.reach,
            skip_first_ring=has_hole,
        )
        return lambda rows: correction.add(stations[rows], radii[rows], out[rows], lowest[rows])

    over_grids(job, stations, adder, _CHUNK)
    sums = np.delete(out, FIRST_RING, axis=2) if has_hole else out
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
    """Sum the job's surfaces, whose pages must be in memory.

    The tops of the materials, if there are any, must come first and from the bottom up. Where a
    material is absent, its top is the top of the one under it, so that sum is used again.
    """
    reliefs = job.reliefs[:1] if first_only else job.reliefs
    layers = job.terrain.layers
    radius = float(geodesy.chord(job.edges[-1], job.sites.earth_radius.max()))
    # With no mask, lake or ice, the sea's surface is the rock's, raised to sea level. One walk then
    # sums both.
    plain_sea = layers.sea and not (layers.sea_mask or layers.lake or layers.ice)
    with_sea = plain_sea and [each.material for each in reliefs[:2]] == [0, 1]

    first, of_sea, lowest = integrate(job, reliefs[0], limits, with_sea)
    total = job.factor(reliefs[0])[:, None] * first
    last = first
    sea_matters = False
    for under, relief in itertools.pairwise(reliefs):
        if not relief.material:
            last = integrate(job, relief, limits).own
        else:
            if with_sea:
                last = of_sea
                rows = relief.base != under.base  # that walk started from the rock's base
            else:
                last = last.copy()
                rows = present_at(job, relief, under, lowest, radius)
            if rows.any():
                last[rows] = integrate(job.only(rows), relief.only(rows), limits).own
            if relief.material == 1 and layers.sea:
                change = np.abs((last - first)[:, FIRST_RING:].sum(axis=1)).max()
                sea_matters = bool(change * job.field.scale * ROCK_DENSITY > _SLIGHT)
        total += job.factor(relief)[:, None] * last
    by_density = job.field.scale * first[:, FIRST_RING:].sum(axis=1)
    by_height = -total[:, D_DRISE]  # to raise the station is to lower the terrain
    return Sums(total[:, FIRST_RING:], first[:, COVERED], by_density, by_height, sea_matters)


def rings(job: Job) -> RingSums:
    return RingSums(sums(job, accuracy(job.settings.tolerance, job.settings.density))[0])
