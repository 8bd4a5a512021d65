"""The adaptive method: quadrature near the station, and a pyramid of blocks beyond.

    for each surface between two materials (rock, sea, lake, ice):              (sums)
        for each grid of the terrain:                                           (integrate)
            add the near and the far zone of each station    (kernels/correction/driver.py)
        multiply by G and the step in density across the surface, and convert to mGal   (Job.factor)

For example, let I be the integral of eq. 1 for one surface. Near a coast there are two surfaces:
the top of the rock, and the top of the water, which is the same as the rock's on land. Then

    TC = G [(ρ_rock - ρ_water) I_rock + ρ_water I_sea]

docs/theory.md has the equations.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.constants import MGAL, ROCK_DENSITY, G
from tcgrid.forward.job import Job, RingSums, Zone
from tcgrid.kernels.correction.context import COVERED, D_DRISE, FIRST_RING
from tcgrid.kernels.correction.driver import CorrectionSum
from tcgrid.kernels.pyramid import station_table as columns
from tcgrid.kernels.surface.patch import Grid
from tcgrid.model.body import ROCK, Relief
from tcgrid.model.terrain.pyramid import Pyramid

# The shares of the tolerance allowed to one piece of the near zone and to one block. Their errors
# have both signs, and most are far below their allowance.
_NEAR_SHARE = 0.08
_FAR_SHARE = 0.01
COARSE_TOLERANCE = 0.02  # mGal; enough when the sum is wanted only for another method's coverage
_SEA = 1  # materials are numbered from the rock, 0, upwards; any sea comes next
_CHUNK = 1024  # the most stations that a thread takes at once
_SLIGHT = 0.002  # mGal; the user is not told of a sea that has less effect
# No block is opened from farther away than _REACH times its size, which limits the memory. For
# another tolerance T, that is multiplied by (_AT_TOLERANCE/T)^_REACH_EXPONENT. All are empirical.
_REACH = 45
_AT_TOLERANCE = 0.005
_REACH_EXPONENT = 0.33
_LEAST_REACH = 24.0


class Accuracy(NamedTuple):
    # The errors allowed to one piece and to one block: attractions divided by Gρ, in metres.
    near: float
    far: float
    reach: float  # no block is opened from farther away than this many times its size


class Sums(NamedTuple):
    rings: np.ndarray  # the correction in mGal, as [station, ring]
    area: np.ndarray  # the area that the DEMs cover
    by_density: np.ndarray  # the correction's change for each kg/m³ of the rock
    # Its change for each metre that a station is raised, with its Bouguer body and its bump.
    by_height: np.ndarray
    wet: bool  # the sea changed the correction at some station


def accuracy(tolerance: float, density: float = ROCK_DENSITY) -> Accuracy:
    allowed = tolerance / (G * MGAL * max(density, ROCK_DENSITY))
    return Accuracy(
        _NEAR_SHARE * allowed,
        _FAR_SHARE * allowed,
        max(_REACH * (_AT_TOLERANCE / tolerance) ** _REACH_EXPONENT, _LEAST_REACH),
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
        (columns.GROUND_BUMP, sites.bump(ROCK) * relief.bends),
    ):
        stations[:, column] = values
    return stations


def kernel_grid(job: Job, relief: Relief, pyramid: Pyramid) -> Grid:
    """What the near zone's kernels need to know of one surface on one grid."""
    return Grid(
        period=pyramid.grid.lattice.period,
        weighted=pyramid.grid.weighted or relief.sheet.share is not None,
        may_be_sea=job.terrain.layers.sea and relief.rock is not None,
    )


class Integrals(NamedTuple):
    """The totals that kernels/correction/context.py lists, as [station, total]."""

    own: np.ndarray  # for the surface itself
    of_sea: np.ndarray  # for the sea's surface, if that was summed in the same walk
    lowest: np.ndarray  # the lowest height in each station's near zone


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
    """Sum one surface on all grids. ``with_sea`` also sums the sea's, from the same base."""
    sites = job.sites
    stations = station_table(job, relief)
    has_hole = bool(job.edges[0] > 0)  # the kernels then sum the hole too, as their first ring
    radii = geodesy.chord(job.edges if has_hole else job.edges[1:], sites.earth_radius[:, None])
    sheet = job.sheets.index(relief.sheet)
    out = np.zeros((len(sites), 2, FIRST_RING + radii.shape[1]))
    lowest = np.full(len(sites), np.inf)

    def adder(pyramid: Pyramid) -> Callable[[slice], None]:
        sea_differs = with_sea and len(pyramid.differing(sheet + 1)) > 0
        correction = CorrectionSum(
            tree=pyramid.tree(sheet),
            sea_tree=pyramid.tree(sheet + 1 if sea_differs else sheet) if with_sea else None,
            sea_differs=sea_differs,
            grid=kernel_grid(job, relief, pyramid),
            near_allowed=limits.near if job.sums_near(pyramid) else 0.0,
            far_allowed=limits.far if Zone.REST in job.zone else 0.0,
            reach=limits.reach,
            skip_first_ring=has_hole,
        )
        return lambda rows: correction.add(stations[rows], radii[rows], out[rows], lowest[rows])

    over_grids(job, stations, adder, _CHUNK)
    sums = np.delete(out, FIRST_RING, axis=2) if has_hole else out
    own, sea_minus_own = sums[:, 0], sums[:, 1]
    return Integrals(own, own + sea_minus_own, lowest)


def present_at(
    job: Job, relief: Relief, under: Relief, lowest: np.ndarray, radius: float
) -> np.ndarray:
    """The stations that have a material in range. Elsewhere its top is the one under it."""
    present = relief.base != under.base
    if job.terrain.layers.sea and relief.material == _SEA:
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
    with_sea = plain_sea and [each.material for each in reliefs[:2]] == [0, _SEA]

    of_rock, of_sea, lowest = integrate(job, reliefs[0], limits, with_sea)
    total = job.factor(reliefs[0])[:, None] * of_rock
    integral = of_rock  # that of the latest surface
    sea_matters = False
    for under, relief in itertools.pairwise(reliefs):
        if not relief.material:  # not the top of a material: the Moho, for example
            integral = integrate(job, relief, limits).own
        else:
            if with_sea:
                integral = of_sea
                sum_again = relief.base != under.base  # that walk started from the rock's base
            else:
                integral = integral.copy()
                sum_again = present_at(job, relief, under, lowest, radius)
            if sum_again.any():
                part = integrate(job.only(sum_again), relief.only(sum_again), limits)
                integral[sum_again] = part.own
            if relief.material == _SEA and layers.sea:
                change = np.abs((integral - of_rock)[:, FIRST_RING:].sum(axis=1)).max()
                sea_matters = bool(change * job.field.scale * ROCK_DENSITY > _SLIGHT)
        total += job.factor(relief)[:, None] * integral
    by_density = job.field.scale * of_rock[:, FIRST_RING:].sum(axis=1)
    by_height = -total[:, D_DRISE]  # to raise the station is to lower the terrain
    return Sums(total[:, FIRST_RING:], of_rock[:, COVERED], by_density, by_height, sea_matters)


def rings(job: Job) -> RingSums:
    return RingSums(sums(job, accuracy(job.settings.tolerance, job.settings.density))[0])
