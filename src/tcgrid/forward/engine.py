"""Runs a method over stations: orders them, holds the terrain that they need, and finds their
coverage."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from tcgrid.base import parallel
from tcgrid.base.flags import Flag
from tcgrid.forward import methods, near_terrain
from tcgrid.forward.batching import batches, spatial_order
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.job import Job, RingSums
from tcgrid.forward.methods import adaptive
from tcgrid.forward.sites import Sites, place
from tcgrid.forward.solution import Part, Solution
from tcgrid.forward.suspects import near_suspects
from tcgrid.forward.uncertainty.budget import budget
from tcgrid.kernels.formulas.geodesy import earth_centred
from tcgrid.kernels.runtime import pool, precompile
from tcgrid.model.body import Sheet
from tcgrid.model.platforms import Setups
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel

_SEA_NOTE = (
    "Some ground around the stations is below sea level, and was treated as sea floor. If it is "
    "dry land, give --no-sea or --sea-mask."
)


def _near_pole(terrain: TerrainModel, sites: Sites) -> np.ndarray:
    """Stations on a grid of longitudes whose near zone is too close to the pole for its cells."""
    colatitude = np.radians(90 - np.abs(sites.lat))
    polar = colatitude < 0.2
    if not polar.any():
        return polar
    owner = terrain.surface.owners(sites.lon, sites.lat)[1]
    for number, surface in enumerate(terrain.surface.chain()):
        lattice, here = surface.lattice, owner == number
        narrow = colatitude * abs(lattice.across[0]) < abs(lattice.down[1]) / 40
        polar[here] &= (
            bool(lattice.turn)
            & (narrow | (colatitude * sites.earth_radius < 16 * sites.cell))[here]
        )
    return polar


def tell_sea(job: Job, sums: adaptive.Sums | None) -> None:
    """``sums`` are given if they took in every material."""
    terrain, reach = job.terrain, float(job.edges[-1])
    if not terrain.layers.sea or terrain.layers.sea_mask or _SEA_NOTE in terrain.said:
        return
    pages = (pyramid.differs(1, job.sites.position, reach).any() for pyramid in job.pyramids)
    if sums.wet if sums else any(pages):
        terrain.tell_once(_SEA_NOTE)


def solution_of(
    job: Job, values: np.ndarray, coverage: np.ndarray, gap: np.ndarray, void: np.ndarray
) -> Solution:
    sites = job.sites
    flags = {
        Flag.LOW_COVERAGE: coverage < 1,
        Flag.VOID_NEARBY: void,
        Flag.SUSPECT_DEM: near_suspects(job),
        Flag.HEIGHT_MISMATCH: sites.mismatched,
    }
    return Solution(
        values=values,
        coverage=coverage,
        gap=gap,
        bits=np.sum([raised * int(flag) for flag, raised in flags.items()], axis=0),
        platform=sites.platform,
        height=sites.own_height,
        ground=sites.mark,
        dem_height=sites.dem_height,
        footing=sites.footing,
        cell=sites.cell,
        bases=sites.own_bases,
        density=sites.density,
        budget=None,
    )


def _solve(rows: np.ndarray, whole: Job, job: Job, limits: adaptive.Accuracy) -> Part:
    """``job`` is the part of the whole that lies beyond any measured terrain."""
    settings = job.settings
    is_adaptive = settings.method.name == "adaptive"
    started = time.perf_counter()
    sums = adaptive.sums(job, limits, first_only=not (is_adaptive or settings.uncertainty))
    answer = RingSums(sums.rings)
    if not is_adaptive:  # those sums gave only the coverage and the errors
        started = time.perf_counter()
        answer = methods.run(job)
    coverage, gap, void = surroundings(job, sums.area)
    tell_sea(job, sums if is_adaptive else None)
    solution = solution_of(job, answer.values + near_terrain.rings(whole), coverage, gap, void)
    if settings.uncertainty:
        solution.budget = budget(whole, job, limits, sums, coverage, gap)
    return Part(rows, solution, Counter(answer.counts), time.perf_counter() - started)


def _left_out(rows: np.ndarray, sites: Sites, bits: np.ndarray, settings: Settings) -> Part:
    blank = Solution.blank(len(rows), sites.bases.shape[1], settings)
    return Part(
        rows,
        replace(
            blank,
            bits=bits,
            platform=sites.platform,
            dem_height=sites.dem_height,
            footing=sites.footing,
        ),
    )


def parts(
    terrain: TerrainModel,
    lon: np.ndarray,
    lat: np.ndarray,
    height: np.ndarray,
    settings: Settings,
    measured: np.ndarray | None = None,
    setups: Setups | None = None,
) -> Iterator[Part]:
    """Terrain corrections as they are finished, for stations that all have a place.

    No station's depends on the others. ``measured`` holds each one's measured terrain, or None.
    """
    governed = settings.method.name == "adaptive" or settings.uncertainty
    limits = adaptive.accuracy(
        settings.tolerance if governed else adaptive.COARSE_TOLERANCE, settings.density
    )
    edges = np.array(settings.rings()[1])
    size = max(settings.method.part // len(edges[1:]), 16)

    def solve(rows: np.ndarray, sites: Sites) -> Iterator[Part]:
        for chosen, whole, beyond in near_terrain.pieces(
            Job(terrain, sites, settings, edges), size
        ):
            yield _solve(rows[chosen], whole, beyond, limits)

    places = lon, lat, height, measured, setups
    return in_batches(terrain, places, settings, terrain.layers.sheets, limits.reach, solve)


def in_batches(
    terrain: TerrainModel,
    places: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None, Setups | None],
    settings: Settings,
    sheets: tuple[Sheet, ...],
    reach: float,
    solve: Callable[[np.ndarray, Sites], Iterator[Part]],
) -> Iterator[Part]:
    """Place the stations, and solve each batch of them while the pyramids of these sheets hold
    it."""
    lon, lat, height, measured, setups = places
    setups = setups or Setups.unstated(len(lon))
    order = spatial_order(lon, lat)
    with terrain.lock:
        pyramids = terrain.pyramids(sheets, settings.density)
        positions = earth_centred(lon[order], lat[order])
        for batch, load in batches(
            terrain, pyramids, len(sheets), positions, settings.radius, reach, settings
        ):
            rows = order[batch]
            near = None if measured is None else measured[rows]
            sites = place(terrain, lon[rows], lat[rows], height[rows], settings, near, setups[rows])
            polar = _near_pole(terrain, sites) * int(Flag.NEAR_POLE)
            bits = np.where(np.isnan(sites.dem_height), int(Flag.OUTSIDE_DEM), polar)
            if (out := bits > 0).any():
                yield _left_out(rows[out], sites[out], bits[out], settings)
                sites, rows = sites[~out], rows[~out]
            if len(sites):
                load()
                yield from solve(rows, sites)


def expect_kernels(names: tuple[str, ...], settings: Settings) -> None:
    """Compile these and the method's on the other cores, if they are not cached and memory is not
    short."""
    if not settings.max_memory:
        precompile.expect(
            names + pool.OF_METHOD.get(settings.method.name, ()), parallel.thread_count()
        )
