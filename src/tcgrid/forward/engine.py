"""Runs a method over stations: orders them, holds the terrain that they need, and finds their
coverage."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tcgrid.base.flags import Flag
from tcgrid.forward import methods, near_terrain
from tcgrid.forward.batching import batches, spatial_order
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.field import UPWARD
from tcgrid.forward.job import Job
from tcgrid.forward.methods import adaptive
from tcgrid.forward.sites import Sites, place
from tcgrid.forward.uncertainty.budget import budget
from tcgrid.kernels.points import earth_centred
from tcgrid.model.body import level_bodies
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.terrain_model import TerrainModel


@dataclass
class Part:
    """Results for some stations: ``rows`` are their places in the input."""

    rows: np.ndarray
    values: dict[str, np.ndarray]
    counts: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0


def bouguer_body(job: Job) -> np.ndarray:
    """The downward attraction of the Bouguer body between the job's first and last edge, in
    mGal."""
    bodies = level_bodies(job.sites.bases.T, job.densities())
    inner, outer = (
        UPWARD.of_levels(bodies, job.sites.height, edge, job.earth) for edge in job.edges[[0, -1]]
    )
    return inner - outer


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


def _solve(job: Job, limits: adaptive.Accuracy) -> Part:
    sites, settings = job.sites, job.settings
    is_adaptive = settings.method.name == "adaptive"
    started = time.perf_counter()
    sums = adaptive.sums(job, limits, first_only=not (is_adaptive or settings.uncertainty))
    rings = sums.rings
    counts: Counter[str] = Counter()
    if not is_adaptive:
        started = time.perf_counter()
        answer = methods.run(job)
        rings, counts = answer.values, Counter(answer.counts)

    coverage, gap, void = surroundings(job, sums.area)
    values = {
        "rings": rings, "coverage": coverage, "gap": gap, "dem_height": sites.dem_height,
        "height": sites.height,
        "cell": sites.cell, "bases": sites.bases, "density": sites.density,
        "bits": (coverage < 1) * int(Flag.LOW_COVERAGE) + void * int(Flag.VOID_NEARBY),
    }  # fmt: skip
    if settings.uncertainty:
        values |= budget(job, limits, sums, coverage, gap)
    return Part(np.empty(0, np.intp), values, counts, time.perf_counter() - started)


def parts(
    terrain: TerrainModel,
    lon: np.ndarray,
    lat: np.ndarray,
    height: np.ndarray,
    measured: np.ndarray,
    settings: Settings,
) -> Iterator[Part]:
    """Results as they are finished, for stations that all have a place. No station's depends on the
    others.

    ``measured`` holds each station's measured near terrain, or None.
    """
    is_adaptive = settings.method.name == "adaptive"
    limits = adaptive.accuracy(
        settings.tolerance if is_adaptive or settings.uncertainty else adaptive.COARSE_TOLERANCE,
        settings.density,
    )
    edges = np.array(settings.rings()[1])
    order = spatial_order(lon, lat)
    lon, lat, height = lon[order], lat[order], height[order]
    with terrain.lock:
        pyramids = terrain.material_pyramids(settings.density)
        for rows, load in batches(
            terrain,
            pyramids,
            len(terrain.layers.sheets),
            earth_centred(lon, lat),
            settings.radius,
            limits.reach,
            settings,
        ):
            places = order[rows]
            sites = place(terrain, lon[rows], lat[rows], height[rows], settings, measured[places])
            bits = np.where(
                np.isnan(sites.dem_height),
                int(Flag.OUTSIDE_DEM),
                _near_pole(terrain, sites) * int(Flag.NEAR_POLE),
            )
            if bits.any():
                left_out = bits > 0
                yield Part(
                    places[left_out],
                    {"bits": bits[left_out], "dem_height": sites.dem_height[left_out]},
                )
                sites, places = sites[~left_out], places[~left_out]
            if len(sites):
                load()
            size = max(settings.method.part // len(edges[1:]), 16)
            for chosen, job, beyond in near_terrain.pieces(
                Job(terrain, sites, settings, edges), size
            ):
                part = _solve(beyond, limits)
                part.values["rings"] = part.values["rings"] + near_terrain.rings(job)
                if settings.topographic_effect:
                    part.values["body"] = bouguer_body(job)
                part.rows = places[chosen]
                yield part
