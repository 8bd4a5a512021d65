"""The parts of each station's standard error, in mGal. They are independent, and add in squares."""

import dataclasses
import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tcgrid.base import parallel
from tcgrid.base.constants import MGAL, G
from tcgrid.forward import near_terrain
from tcgrid.forward.job import Job
from tcgrid.forward.methods import adaptive
from tcgrid.forward.sites import fits_of
from tcgrid.forward.solution import Budget
from tcgrid.forward.uncertainty import coarser_dems, from_survey, hidden_relief, relief, stencil
from tcgrid.kernels.correction.uncertainty import first_order
from tcgrid.kernels.formulas.cap import cap
from tcgrid.model.body import ROCK, Body, Level, density_steps
from tcgrid.model.dem_fit import DemFit
from tcgrid.model.input_errors import correlation_at, is_stated
from tcgrid.model.platforms import Platform, is_ground, policy_of
from tcgrid.model.terrain.surface import Surface

_NUDGE = 0.001  # metres by which the DEM is raised, to see which surfaces it stands for
_LEAST_CORRELATION = 0.56  # in cells: independent errors at the nodes, once they are interpolated


def _by_height(job: Job, limits: adaptive.Accuracy, sums: adaptive.Sums) -> np.ndarray:
    """The change of the correction, in mGal, for each metre that a station is raised."""
    sites, found = job.sites, sums.by_height.copy()
    moved = (sites.bump_radius > 0)[:, None] & (sites.bases == sites.mark[:, None])
    # The sums give it for a station that takes all its levels with it. The others are summed again.
    if (rows := ~moved.all(axis=1) | (sites.height != sites.mark) | job.graded).any():
        sites, step = sites[rows], np.maximum(sites.cell[rows] / 50, 0.05)
        raised = dataclasses.replace(
            sites, height=sites.height + step, bases=sites.bases + moved[rows] * step[:, None]
        )
        after = adaptive.sums(dataclasses.replace(job, sites=raised), limits).rings
        found[rows] = (after - sums.rings[rows]).sum(axis=1) / step
    return found


class _Alike(NamedTuple):
    """Stations that are worked out together."""

    rows: np.ndarray
    surface: Surface  # the DEM that they stand on
    fit: DemFit
    length: float  # over which its errors are correlated, in cells
    policy: str  # 'free' for any station that does not stand on the DEM's own surface


def _contrast(job: Job, surface: Surface, dem: np.ndarray, around: stencil.Around) -> np.ndarray:
    """The step in density across the DEM's surface, as [station, point] or [station, 1]."""
    layers, rock = job.terrain.layers, job.sites.density[:, None].astype(np.float32)
    covered = bool(layers.lake or layers.ice)
    rows = np.flatnonzero(covered | (layers.sea & (dem + around.heights.min(axis=1) < 0)))
    if not len(rows):
        return rock
    heights = dem[rows, None] + around.heights[rows]
    lonlat = functools.cache(lambda: surface.lattice.lonlat(*(each[rows] for each in around.place)))
    steps = density_steps([rock[rows], *job.densities()[1:]])
    before, after = (layers.tops(heights + rise, lonlat) for rise in (0, _NUDGE))
    moved = np.round((np.array(after) - before) / _NUDGE)
    found = np.repeat(rock, heights.shape[1], axis=1)
    found[rows] = sum(step * each for step, each in zip(steps, moved, strict=True))
    return found


class _Near(NamedTuple):
    """The ground about some stations. Single precision is ample for an error, and twice as fast."""

    points: stencil.Stencil
    around: stencil.Around
    nodes: relief.NodeRelief
    mismatch: np.ndarray  # the station's height on the terrain, less the DEM's
    cell: np.ndarray
    counted: np.ndarray  # which points lie between the radii; one row, if that serves all stations
    area: np.ndarray  # of those points, times G and the step in density, in mGal m
    unit: np.ndarray  # G times the step in density under the station, in mGal/m

    def first_order(self, heights: np.ndarray, bump: np.ndarray) -> tuple[np.ndarray, ...]:
        """What each point adds to the correction for a metre of height, and for its square, with a
        bump of this shape under the station. Last, the correction for a station on the heights."""
        shape, distance = np.array([bump - 1, self.points.distance], np.float32)
        return first_order(heights, self.mismatch, shape, self.cell, distance, self.area)


def _near(job: Job, alike: _Alike, dem: np.ndarray) -> _Near:
    points, cell = stencil.stencil(stencil.rings_for(3 * alike.length)), job.sites.cell
    around, counted = stencil.heights(job, alike.surface, points), np.ones((1, len(points.x)), bool)
    if job.edges[0] > 0 or job.edges[-1] <= cell.max() * points.distance.max():
        distance = points.distance * cell[:, None]
        counted = (distance >= job.edges[0]) & (distance < job.edges[-1])
    unit = G * MGAL * _contrast(job, alike.surface, dem, around)
    area = np.multiply(unit, cell[:, None] ** 2, dtype=np.float32)
    area = area * (points.area * counted).astype(np.float32)
    height = np.where(job.sites.bump_radius > 0, job.sites.mark, job.sites.height)
    nodes, mismatch = relief.measure(around.nodes), height - dem
    return _Near(points, around, nodes, mismatch, cell, counted, area, np.abs(unit[:, -1]))


def _add_dem_and_position(
    found: Budget, job: Job, alike: _Alike, near: _Near, by_height: np.ndarray
) -> None:
    sites, errors, points = job.sites, job.settings.uncertainty, near.points
    heights = near.around.heights
    free, share = alike.policy == "free", sites.share
    # The ground at the station, the last point, moves the bump, the station or the Bouguer body.
    linear, square, effect = near.first_order(heights, points.bump * (not free))
    if free:
        own, bias = -near.first_order(0 * heights, 0 * points.bump)[0].sum(axis=1), 0.0
    else:
        own = -(linear @ points.bump.astype(np.float32)) + (1 - share) * by_height
        # On level ground the error is of second order: every bump and hollow adds to the
        # correction.
        likeness = np.exp(-((points.distance / alike.length) ** 2))
        bent, lifted = (
            square @ (1 - 2 * part * likeness + part**2).astype(np.float32)
            for part in (points.bump, 1.0)
        )
        bias = share * bent + (1 - share) * lifted
    size = from_survey.dem_error(errors, alike.fit, sites.cell, near.nodes.roughness)
    of_terrain, with_station = stencil.variances(linear, alike.length)
    variance = np.maximum(of_terrain + own * (2 * with_station + own), 0)
    found.sigma_dem = size * np.sqrt(variance + 1.5 * (bias * size) ** 2)
    linear[:, -1] = own
    by_place = points.along_slopes(linear, heights)
    moved = from_survey.position_error(errors, alike.fit, sites.cell)
    found.sigma_position = moved * np.hypot(*by_place) / sites.cell
    if sites.set_aside.any():
        effect = np.abs(effect)
        doubt = from_survey.misplacement(errors, sites, 2 * np.pi * near.unit, effect)
        found.sigma_position = np.hypot(found.sigma_position, doubt)
        if alike.fit.noisy and not is_stated(errors.dem_error):
            found.sigma_dem = np.minimum(found.sigma_dem, from_survey.MOST_OF_NEAR * effect)
    found.sigma_dem_of_slab = 2 * np.pi * near.unit * size * free
    found.sigma_dem_of_terrain = (
        size * np.sqrt(np.maximum(of_terrain, 0)) if free else found.sigma_dem
    )


def _add_relief(found: Budget, job: Job, alike: _Alike, near: _Near) -> None:
    cell, points, around = job.sites.cell, near.points, near.around
    free, bends = alike.policy == "free", alike.policy in ("auto", "blend")
    # An offset that remains may hide a part of the station's knoll or pit.
    mismatch = np.copysign(np.hypot(near.mismatch, alike.fit.offset_doubt_m), near.mismatch)
    features = relief.features(around.heights, near.nodes, mismatch * bends, cell, points)
    scale = near.unit * cell * relief.share(points, near.counted, near.mismatch * free / cell)
    bent, unbent = (scale * np.exp(features @ relief.POWERS[each]) for each in ("blend", "dem"))
    found.sigma_relief = from_survey.relief_error(
        alike.fit, job.sites.share * bends, bent, unbent, near.nodes.roughness / cell
    )
    found.missing_relief = scale * np.exp(features @ relief.MEAN_POWERS)
    if alike.policy == "auto" and job.settings.uncertainty.missing_relief:
        ground = alike.surface.ground_at(*(index.ravel() for index in around.place))
        heights, bend, roughness, area = (
            each.reshape(len(cell), -1) / cell[:, None]
            for each in (around.heights, ground.bend, ground.roughness, near.area)
        )
        found.missing_relief = hidden_relief.expected_effect(
            alike.fit, points, (heights, bend, roughness), near.mismatch / cell, area
        )


def _from_stencil(
    job: Job,
    alike: _Alike,
    dem: np.ndarray,
    by_height: np.ndarray,
    coverage: np.ndarray,
    gap: np.ndarray,
) -> Budget:
    """The parts that follow from the ground around the stations."""
    sites, near = job.sites, _near(job, alike, dem)
    found = Budget.blank(len(sites))
    _add_dem_and_position(found, job, alike, near, by_height)
    _add_relief(found, job, alike, near)
    if alike.surface.coarser:
        of_coarser = coarser_dems.errors(job)
        found.sigma_relief = np.linalg.norm([found.sigma_relief, *of_coarser], axis=0)
    found.sigma_height = 2 * np.pi * near.unit * from_survey.off_ground(alike.fit, sites)
    if alike.policy == "auto":
        # An offset that remains has the effect of raising every station above the DEM.
        of_offset = alike.fit.offset_doubt_m * by_height * sites.share
        found.sigma_height = np.hypot(found.sigma_height, of_offset)
    rise = near.around.heights[:, -1 - stencil.RAYS : -1] - near.mismatch[:, None]
    far = np.sqrt((rise**2).mean(axis=1))
    found.sigma_coverage = near.unit * _missing_terrain(
        job, coverage, gap, far, near.points.distance[-2] * sites.cell
    )
    return found


def _missing_terrain(
    job: Job, coverage: np.ndarray, gap: np.ndarray, rise: np.ndarray, at: np.ndarray
) -> np.ndarray:
    """What the rings' missing share would add, per unit of G and density, if it lay as far below
    the station as the ground around it does."""
    if (coverage == 1).all():
        return np.zeros(len(coverage))
    outer = float(job.edges[-1])
    inner = np.clip(gap, job.edges[0], 0.999 * outer)
    share = np.minimum((1 - coverage) * (outer**2 - job.edges[0] ** 2) / (outer**2 - inner**2), 1)
    # Relief grows with distance.
    depth = np.minimum(rise * np.maximum(inner / at, 1) ** 0.3, np.maximum(rise, 2000))
    return share * (
        cap(0.0, -depth, 0.0, outer, job.earth) - cap(0.0, -depth, 0.0, inner, job.earth)
    )


def _groups(job: Job, dem: np.ndarray, owner: np.ndarray) -> list[_Alike]:
    sites, surfaces, found = job.sites, job.terrain.surface.chain(), []
    fits = fits_of(job.terrain, job.settings)
    # Stations whose correlation lengths agree within 5%, in cells, share one matrix.
    cells = correlation_at(job.settings.uncertainty, sites.cell) / sites.cell
    steps = np.round(20 * np.log(np.maximum(cells, _LEAST_CORRELATION)))
    kinds = (
        2 * (len(Platform) * owner.astype(int) + sites.platform)
        + (sites.footing != dem)
        + 1j * steps
    )
    for kind in np.unique(kinds):
        rows, length = np.flatnonzero(kinds == kind), np.exp(kind.imag / 20)
        number, platform = owner[rows[0]], sites.platform[rows[0]]
        off_dem = sites.footing[rows[0]] != dem[rows[0]]
        policy = "free" if off_dem else policy_of(platform, job.settings.station_height)
        fit = fits[number] if is_ground(platform) else DemFit()
        found += [
            _Alike(rows[piece], surfaces[number], fit, float(length), policy)
            for piece in parallel.slices(len(rows), 640)
        ]
    return found


def budget(
    whole: Job,
    job: Job,
    limits: adaptive.Accuracy,
    sums: adaptive.Sums,
    coverage: np.ndarray,
    gap: np.ndarray,
) -> Budget:
    """``job`` is the part of the whole beyond any measured terrain, and ``sums`` are its sums."""
    sites, errors = job.sites, job.settings.uncertainty
    by_height = _by_height(job, limits, sums)
    dem, owner = job.terrain.surface.owners(sites.lon, sites.lat)

    def from_stencil(alike: _Alike) -> Budget:
        each = (values[alike.rows] for values in (dem, by_height, coverage, gap))
        return _from_stencil(job.only(alike.rows), alike, *each)

    found, groups = Budget.blank(len(sites)), _groups(job, dem, owner)
    with parallel.serial_algebra():
        for alike, part in zip(groups, parallel.each(from_stencil, groups), strict=True):
            found.put(alike.rows, part)
    unit_rock = replace(whole, masses=lambda each: [Body(Level(each.sites.bases[:, 0]), ROCK, 1.0)])
    found.by_height = by_height * sites.share
    found.by_density = sums.by_density + near_terrain.rings(unit_rock).sum(axis=1)
    found.sigma_height = np.hypot(found.sigma_height, errors.height_error * found.by_height)
    found.sigma_density = errors.density_error * np.abs(found.by_density)
    return found
