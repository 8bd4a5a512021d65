"""Helmert's second condensation: the rock above sea level, minus a layer of equal mass under it.

A column of height H becomes a layer at sea level, with the surface density
σ = ρH (1 + H/R + H²/3R²). The rock and the layer are each divided as in zones.py: a level body
has a closed form, and only the rest is summed.

The sums know only solid bodies, so the layer is a thin and dense one that is centred on sea level.
It has the density ρ/ε and the thickness εσ/ρ, for a small number ε.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tcgrid.base import geodesy
from tcgrid.base.constants import MEAN_RADIUS, STANDARD_RADIUS, G
from tcgrid.forward import engine
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.fields import walk
from tcgrid.forward.fields.ellipsoid import levels_on_earth, mean_curvature
from tcgrid.forward.fields.levels import D, V
from tcgrid.forward.fields.masses import WIDTH, Masses
from tcgrid.forward.fields.zones import Limits, distant_tops, sum_of_bodies
from tcgrid.forward.job import FixedBodies, Job
from tcgrid.forward.solution import Part
from tcgrid.model.body import Body, Level, Shape, Sheet, Strata, Values, rock_beyond_level
from tcgrid.model.field_request import USUAL_FIELDS
from tcgrid.model.settings import Settings

# These follow the other values of a field: ∂δV/∂r and 2δV/r at the station, and δV at sea level.
DIRECT, SECONDARY, AT_SEA_LEVEL, WIDTH_WITH_HELMERT = range(WIDTH, WIDTH + 4)

# ε in the sums. The error from the layer's thickness grows as ε², and the rounding error of the
# kernels' float32 as 1/ε. At this value, each is a few µGal in high and steep mountains.
_THIN = 0.01
_THINNEST = 1e-5  # ε in the closed form, which is in float64
_SUMS = 2  # the rock and the layer share each tolerance
_COAST_CELLS = 1.5  # a node that is farther away hardly affects the surface at the station
_COMPASS = 2 * np.pi * np.arange(8) / 8


def _land(strata: Strata) -> np.ndarray:
    return np.maximum(strata.tops[0], 0)


def _condensed(height: np.ndarray, flat_earth: bool) -> np.ndarray:
    """σ/ρ for rock of this height, on the mean sphere."""
    ratio = 0.0 if flat_earth else height / MEAN_RADIUS
    return height * (1 + ratio + ratio**2 / 3)


@dataclass(frozen=True)
class _LayerFace:
    """The top (+1) or the bottom (-1) of the thin body that stands for the layer."""

    side: int
    flat_earth: bool

    def __call__(self, strata: Strata) -> np.ndarray:
        return self.side * _THIN / 2 * _condensed(_land(strata), self.flat_earth)


def _beyond_level(job: Job, shape: Shape, factor: Values) -> list[Body]:
    """Rock from sea level to a shape, minus its level body. ``factor`` multiplies its density."""
    sites = job.sites
    level = shape(Strata(sites.bases.T, sites.density))
    bodies = rock_beyond_level(shape, level, sites.density, job.graded)
    return [replace(body, density=factor * body.density) for body in bodies]


def _rock(job: Job) -> list[Body]:
    return _beyond_level(job, _land, 1.0)


def _for_ellipsoid(job: Job) -> Values:
    """The factor that turns σ on the mean sphere into σ on the ellipsoid around each station.

    It differs from 1 by a few millionths, but the layer's own potential can be very large.
    """
    if job.settings.flat_earth:
        return 1.0
    curvature = mean_curvature(job.sites.lat, (job.edges[0], job.edges[-1]))
    return 1 + np.maximum(job.sites.own_bases[:, 0], 0) * (curvature - 1 / MEAN_RADIUS)


def _layer(job: Job) -> list[Body]:
    top, bottom = (_LayerFace(side, job.settings.flat_earth) for side in (1, -1))
    factor = _for_ellipsoid(job) / _THIN
    return _beyond_level(job, top, factor) + _beyond_level(job, bottom, -factor)


def _level_bodies(job: Job) -> list[Body]:
    """The rock under each station, continued sideways, minus its layer."""
    density = job.sites.density
    height = np.maximum(job.sites.own_bases[:, 0], 0)
    half = _THINNEST / 2 * _condensed(height, job.settings.flat_earth)
    return [
        Body(Level(0.0), Level(height), density),
        Body(Level(-half), Level(half), -density * _for_ellipsoid(job) / _THINNEST),
    ]


def _adjusted_at_coast(job: Job) -> Job:
    """The job, with the land's surface always brought to the ground's height at a coast.

    That surface passes through the nodes after those under the sea are raised to sea level. Near a
    coast it is therefore higher than the real ground, and it could bury a station or a ship.
    """
    sites = job.sites
    lon, lat = job.destinations(_COAST_CELLS * sites.cell[:, None], _COMPASS)
    around = job.strata(lon.ravel(), lat.ravel()).tops[0].reshape(lon.shape)
    at_coast = (around < 0).any(axis=1) | (sites.surfaces[:, 0] < 0)
    radius = np.where(at_coast, sites.cell, sites.bump_radius)
    return replace(job, sites=replace(sites, bump_radius=radius))


def _zones(job: Job) -> Iterator[Job]:
    """The job inside the standard radius and beyond it, each with the levels that suit it."""
    (inner, outer), sites = job.edges, job.sites
    middle = np.clip(STANDARD_RADIUS, inner, outer)
    if inner < middle:
        yield replace(_adjusted_at_coast(job), edges=np.array([inner, middle]))
    if middle < outer:
        tops = distant_tops(job).T
        levelled = replace(
            sites.on_dem_alone(), height=sites.own_height, surfaces=tops, bases=tops, own_bases=tops
        )
        yield replace(job, sites=levelled, edges=np.array([middle, outer]))


def _rock_minus_layer(job: Job, height: np.ndarray, limits: walk.Tolerances) -> walk.FieldSums:
    """The field at these heights on the stations' verticals, for a unit of G."""
    sites = job.sites

    def sum_of(bodies: list[Body], seen_from: np.ndarray, factor: float) -> walk.FieldSums:
        part = replace(job, sites=replace(sites, height=seen_from))
        strict = limits._replace(strictness=_SUMS * factor * limits.strictness)
        return sum_of_bodies(part, bodies, Limits(strict, np.zeros(len(sites), bool)))

    # The fit may have moved a station against the terrain, but not against sea level.
    rock = sum_of(_rock(job), height + (sites.height - sites.own_height), 1.0)
    layer = sum_of(_layer(job), height, 1 / _THIN)
    radii = job.edges[0], job.edges[-1]
    level = levels_on_earth(_level_bodies(job), sites.lat, height, radii, job.settings.flat_earth)
    return walk.FieldSums(level + rock.values - layer.values, rock.area)


def _in_all_zones(zones: list[Job], height: np.ndarray, limits: walk.Tolerances) -> walk.FieldSums:
    values, areas = zip(*(_rock_minus_layer(zone, height, limits) for zone in zones), strict=True)
    return walk.FieldSums(np.sum(values, axis=0), np.sum(areas, axis=0))


@dataclass(frozen=True)
class WithHelmert(Masses):
    """The terrain's masses, with the effects of their condensation after any other fields."""

    def _limits(self, settings: Settings, *fields: str) -> walk.Tolerances:
        return walk.tolerances(replace(self.request, fields=fields), settings)

    def sheets(self, job: Job) -> tuple[Sheet, ...]:
        own = replace(job, masses=FixedBodies(_rock(job) + _layer(job)), held=()).sheets
        return tuple(dict.fromkeys(job.sheets + own))

    def reach(self, settings: Settings) -> float:
        return self._limits(settings, *self.request.summed).reach

    def solve(self, rows: np.ndarray, job: Job) -> Part:
        started, sites, settings = time.perf_counter(), job.sites, job.settings
        # At sea level only the potential is used, but the limit on the attraction refines it too.
        limits = self._limits(settings, *USUAL_FIELDS)
        zones, zero = list(_zones(job)), np.zeros(len(sites))
        at_station, area = _in_all_zones(zones, sites.own_height, limits)
        at_sea_level, _ = _in_all_zones(zones, zero, limits)
        from_centre = geodesy.geocentric_distance(sites.lat, sites.own_height)
        effects = -at_station[:, D], 2 * at_station[:, V] / from_centre, at_sea_level[:, V]

        if self.request.fields == ("helmert",):
            blank = np.full((len(sites), WIDTH), np.nan)
            solution = engine.solution_of(job, blank, *surroundings(job, area))
        else:
            solution = super().solve(rows, job).solution
        solution.values = np.column_stack([solution.values, G * np.transpose(effects)])
        return Part(rows, solution, seconds=time.perf_counter() - started)
