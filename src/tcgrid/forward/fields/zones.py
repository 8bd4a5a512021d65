"""Divides a field between level bodies, which have closed forms, and the sums over the DEMs.

    field = the sum of [terrain - level bodies] + the closed form of the level bodies

Any levels would do if the sums were perfect. They are chosen to keep the summed part small:

* Out to the standard radius, they are the levels under the station. This removes the singularity.
* Beyond it they are sea level, because the station's own levels, continued round the Earth, would
  be far larger than the terrain.
* A cell that a radius cuts keeps its column at its node. The sum is therefore wrong by about
  Gρ Δh π c² / 12r, for cells of size c and terrain that is Δh from the level at the radius r. With
  very large cells this matters, so the levels at a radius are then the terrain's mean levels there.

Where the DEMs end, the station's own levels are kept, since missing terrain counts as level.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from tcgrid.base.constants import STANDARD_RADIUS
from tcgrid.forward.coverage import gap_of
from tcgrid.forward.fields import walk
from tcgrid.forward.fields.ellipsoid import levels_on_earth
from tcgrid.forward.fields.levels import COMPONENTS, D, V
from tcgrid.forward.job import FixedBodies, Job, Zone
from tcgrid.model.body import Body, layers_between
from tcgrid.model.terrain.terrain_model import TerrainModel

LEAST_CLEARANCE = 0.1  # metres; gradients jump at every surface
_LARGE_CELL = 4000.0  # metres; smaller cells at the standard radius cost under 0.005 m²/s² a km
_FAR_SEAM = 600e3  # metres; with large cells, the levels at the standard radius reach this far
_LEVEL_STRICTNESS = 30  # the errors of a level layer's blocks all have one sign
_QUARTER_CIRCLE = 10_000e3  # metres; levels for a longer radius are taken on this great circle
_RIM = 2 * np.pi * np.arange(24) / 24  # the azimuths at which the levels at a radius are sampled

Bodies = Callable[[Job], list[Body]]


class Divisible(Protocol):
    """Masses, as this module needs them."""

    @property
    def is_residual(self) -> bool: ...

    def __call__(self, job: Job) -> list[Body]:
        """The masses minus their level bodies under the stations."""

    def level_bodies(self, job: Job) -> tuple[list[Body], np.ndarray]:
        """Those level bodies, and the heights of the stations that go with them."""

    def beyond(self, job: Job, tops: Sequence[np.ndarray]) -> list[Body]:
        """The masses minus the level bodies with these tops. Residual terrain ignores them."""


class Limits(NamedTuple):
    """What is asked of every sum at a piece of the stations."""

    tolerances: walk.Tolerances
    gradients: np.ndarray  # which stations need them

    def only(self, rows: np.ndarray) -> "Limits":
        return Limits(self.tolerances, self.gradients[rows])


def has_large_cells(terrain: TerrainModel) -> bool:
    return terrain.surface.chain()[-1].cell > _LARGE_CELL


def _between(job: Job, inner: float, outer: float, masses: Bodies) -> Job:
    return replace(job, edges=np.array([inner, outer]), masses=masses, held=job.sheets)


def _summed(job: Job, limits: Limits, inner: np.ndarray | None = None) -> walk.FieldSums:
    """By the job's method, from any ``inner`` radius for each station.

    The covered area always comes from the pyramid. Grids of large cells are summed plainly if the
    tolerance is finer than the pyramid's single precision can hold on them.
    """
    sums = walk.on_pyramid(job, *limits, inner)
    if job.settings.method.name == "exact":
        return sums._replace(values=_plainly(job, inner))
    if not (limits.tolerances.needs_double and has_large_cells(job.terrain)):
        return sums
    small, large = replace(job, cells=(0, _LARGE_CELL)), replace(job, cells=(_LARGE_CELL, np.inf))
    values = walk.on_pyramid(small, *limits, inner).values + _plainly(large, inner)
    return sums._replace(values=values)


def _plainly(job: Job, inner: np.ndarray | None) -> np.ndarray:
    if inner is None:
        return walk.plainly(job)
    values, outer = np.zeros((len(inner), len(COMPONENTS))), job.edges[-1]
    for n in np.flatnonzero(inner < outer):
        one = replace(job.only(slice(n, n + 1)), edges=np.array([inner[n], outer]))
        values[n] = walk.plainly(one)[0]
    return values


def _closed_form(
    job: Job, bodies: list[Body], height: np.ndarray, inner: np.ndarray | float, outer: float
) -> np.ndarray:
    return levels_on_earth(bodies, job.sites.lat, height, (inner, outer), job.settings.flat_earth)


def _missed_by_sum(
    job: Job, bodies: list[Body], inner: np.ndarray, outer: float, limits: Limits
) -> np.ndarray:
    """The closed form of level bodies minus their sum, which ends where the DEMs do."""
    inner = np.minimum(inner, outer)
    whole = replace(_between(job, 0.0, outer, FixedBodies(bodies)), zone=Zone.ALL)
    summed = _summed(whole, limits, inner)
    return _closed_form(job, bodies, job.sites.height, inner, outer) - summed.values


def _mean_tops(job: Job, radius: float) -> np.ndarray:
    """The mean top of each material on a circle about each station, as [material, station]."""
    lon, lat = job.destinations(np.full((1, len(_RIM)), radius), _RIM)
    tops = np.asarray(job.strata(lon.ravel(), lat.ravel()).tops)
    return tops.reshape(len(tops), *lon.shape).mean(axis=2)


def _tops_at(job: Job, radius: float, is_short: np.ndarray | bool, own: np.ndarray) -> np.ndarray:
    """The levels to use at a radius. They are the ``own`` ones where the DEMs are short."""
    tops = np.zeros_like(own)
    if has_large_cells(job.terrain):
        tops = _mean_tops(job, min(radius, _QUARTER_CIRCLE))
    return np.where(is_short | np.isnan(tops[0]), own, tops)


def _change_of_levels(
    job: Job, old: np.ndarray, new: np.ndarray, radius: float, limits: Limits
) -> np.ndarray:
    """What the field inside a radius gains, if the sum starts from new levels and not old ones.

    Within one cell of the station the sum is exact, so the old levels can stay there.
    """
    if radius <= job.sites.cell.min() or np.array_equal(old, new):
        return np.zeros((len(job.sites), len(COMPONENTS)))
    layers = layers_between(old, new, job.densities())
    strictness = _LEVEL_STRICTNESS * limits.tolerances.strictness
    is_far = radius > STANDARD_RADIUS
    if is_far:  # all that follows comes from the potential
        strictness[0] = max(strictness[0], strictness[1] / radius)
    strict = Limits(limits.tolerances._replace(strictness=strictness), limits.gradients)
    change = _missed_by_sum(job, layers, job.sites.cell, radius, strict)
    return _of_distant_circle(job, change[:, V], radius) if is_far else change


def _of_distant_circle(job: Job, potential: np.ndarray, radius: float) -> np.ndarray:
    """The field of the cells that a distant circle cuts, from their potential.

    Their other sums would mostly hold the errors of the nearest cells. The cut moves mass outwards
    evenly, at the distance l. With the station at r from the Earth's centre and the circle at R,
    the attraction is then V (1 + 3 (r² - R²) / l²) / 2r, straight down.
    """
    height, curvature = job.sites.height, job.curvature
    stretch = 1 + curvature * height  # r / R
    chord = radius if job.earth is None else 2 * job.earth * np.sin(radius / (2 * job.earth))
    slant2 = stretch * chord**2 + height**2
    change = np.zeros((len(height), len(COMPONENTS)))
    change[:, V] = potential
    change[:, D] = potential * (curvature + 3 * height * (1 + stretch) / slant2) / (2 * stretch)
    return change


def _regional(job: Job, masses: Divisible, limits: Limits) -> walk.FieldSums:
    """The field out to the standard radius or less, from the levels under the stations."""
    (inner, outer), (values, area) = job.edges, _summed(job, limits)
    levels, height = masses.level_bodies(job)
    values += _closed_form(job, levels, height, inner, outer)
    if masses.is_residual and levels:  # it is zero on average, and wherever there is no DEM
        # The level bodies are summed from one cell out. Farther out, the circle would cut columns.
        gap = gap_of(job)
        start = np.minimum(gap / 2, job.sites.cell)
        if (rows := (start < outer) & ((gap < np.inf) | has_large_cells(job.terrain))).any():
            start = np.maximum(start[rows], max(inner, LEAST_CLEARANCE))
            job = job.only(rows)
            bodies = masses.level_bodies(job)[0]
            values[rows] -= _missed_by_sum(job, bodies, start, outer, limits.only(rows))
    return walk.FieldSums(values, area)


def _distant(job: Job, masses: Divisible, tops: np.ndarray, limits: Limits) -> walk.FieldSums:
    """The field beyond the standard radius, from these levels."""
    inner, outer = job.edges
    bodies = masses.beyond(job, list(tops))
    values, area = _summed(_between(job, inner, outer, FixedBodies(bodies)), limits)
    if not masses.is_residual and tops.any():
        layers = layers_between(0 * tops, tops, job.densities())
        values += _closed_form(job, layers, job.sites.height, inner, outer)
    return walk.FieldSums(values, area)


def _zones(job: Job, changes_levels: bool) -> list[tuple[float, float, np.ndarray]]:
    """The inner radius, the outer radius and the levels of each zone, from the inside outwards."""
    (inner, outer), own = job.edges, job.sites.bases.T
    is_short = gap_of(job) < outer if outer > STANDARD_RADIUS else True
    seams = (STANDARD_RADIUS, _FAR_SEAM) if changes_levels else (STANDARD_RADIUS,)
    zones = []
    for start, end in itertools.pairwise([0.0, *seams, np.inf]):
        if max(start, inner) < min(end, outer):
            sampled_at = outer if end == np.inf else start
            tops = _tops_at(job, sampled_at, is_short, own) if start else own
            zones.append((max(start, inner), min(end, outer), tops))
    return zones


def whole_field(job: Job, masses: Divisible, limits: Limits) -> walk.FieldSums:
    """The field between the job's two radii, for a unit of G. Its pages must be in memory."""
    changes_levels = has_large_cells(job.terrain) and not masses.is_residual
    zones = _zones(job, changes_levels)
    values, area = np.zeros((len(job.sites), len(COMPONENTS))), np.zeros(len(job.sites))
    for start, end, tops in zones:
        part = _between(job, start, end, masses)
        if end <= STANDARD_RADIUS:
            sums = _regional(part, masses, limits)
        else:
            sums = _distant(part, masses, tops, limits)
        values, area = values + sums.values, area + sums.area
    if not changes_levels:
        return walk.FieldSums(values, area)

    # Each zone ends with the levels of the next, and the two radii take the terrain's mean levels.
    (inner, outer), gap = job.edges, gap_of(job)
    first, last = zones[0][2], zones[-1][2]
    following = [tops for _, _, tops in zones[1:]] + [_tops_at(job, outer, gap < outer, last)]
    for (_, end, tops), next_tops in zip(zones, following, strict=True):
        values += _change_of_levels(job, tops, next_tops, end, limits)
    if inner > 0:
        at_inner = _tops_at(job, inner, gap < inner, first)
        values -= _change_of_levels(job, first, at_inner, inner, limits)
    return walk.FieldSums(values, area)


def distant_tops(job: Job) -> np.ndarray:
    """The levels from which to sum beyond the standard radius, as [material, station]."""
    return _tops_at(job, job.edges[-1], gap_of(job) < np.inf, job.sites.bases.T)


def sum_of_bodies(job: Job, bodies: list[Body], limits: Limits) -> walk.FieldSums:
    """The field of other bodies between the job's radii. Their sheets must be among the job's."""
    return _summed(_between(job, job.edges[0], job.edges[-1], FixedBodies(bodies)), limits)
