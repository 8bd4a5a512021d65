"""Runs a method over stations: orders them, holds the terrain that they need, and finds their
coverage."""

import dataclasses
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tcgrid.base import geodesy, parallel
from tcgrid.base.errors import InputError
from tcgrid.base.flags import Flag
from tcgrid.base.units import show_length
from tcgrid.forward import methods
from tcgrid.forward.job import Job, Sites, place
from tcgrid.forward.methods import adaptive
from tcgrid.forward.near_terrain import Measured
from tcgrid.forward.uncertainty.budget import budget
from tcgrid.kernels.cap import body
from tcgrid.kernels.layout import PAGE
from tcgrid.kernels.points import curve_keys, earth_centred, nearest
from tcgrid.kernels.tree import PAGE_BYTES
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.pyramid import Pyramid
from tcgrid.model.terrain.terrain_model import DEFAULT_MEMORY, TerrainModel

MOST_NODES_IN_RADIUS = 2e10
_OVERHEAD = 330e6  # Python, the libraries, the compiled code and the windows being read
VOID_RANGE, VOID_CELLS = 2000.0, 10  # a filled void is near within the larger of these


@dataclass
class Part:
    """Results for some stations: ``rows`` are their places in the input."""

    rows: np.ndarray
    values: dict[str, np.ndarray]
    counts: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0


def spatial_order(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return np.argsort(curve_keys(lon, lat))


def batches(
    terrain: TerrainModel,
    pyramids: list[Pyramid],
    sheets: int,
    positions: np.ndarray,
    radius: float,
    reach: float,
    settings: Settings,
) -> Iterator[tuple[slice, Callable[[], None]]]:
    """Runs of ordered stations whose terrain fits in memory together, each with the function that
    loads it."""
    memory = (settings.max_memory or DEFAULT_MEMORY) - _OVERHEAD
    terrain.cache.budget, room = 0.2 * memory, 0.7 * memory
    waiting = [slice(0, len(positions))]
    while waiting:
        rows = waiting.pop()
        depths = [pyramid.depths(positions[rows], radius, reach) for pyramid in pyramids]
        # A page with sea holds a second sheet. Unless memory is short, that is left to the margin.
        needed = sum(PAGE_BYTES[depth[depth > 0]].sum() for depth in depths) * (
            sheets if settings.max_memory else 1
        )
        nodes = sum(np.count_nonzero(depth) for depth in depths) * PAGE**2
        if needed > room or nodes > MOST_NODES_IN_RADIUS:
            if rows.stop - rows.start > 1:
                middle = _widest_gap(positions, rows)
                waiting += [slice(middle, rows.stop), slice(rows.start, middle)]
                continue
            if nodes > MOST_NODES_IN_RADIUS:
                raise InputError(
                    f"{terrain.surface.name} has {nodes:.2g} nodes within {show_length(radius)} "
                    f"of one station; the limit is {MOST_NODES_IN_RADIUS:.2g}. Give the fine DEM "
                    "near the stations only, and a coarser one for the rest."
                )
            if needed > room * sheets:
                least = (needed / sheets / 0.7 + _OVERHEAD) / 1e6
                raise InputError(
                    "One station's terrain does not fit in --max-memory. Give at least "
                    f"{least + 1:.0f}MB."
                )
        yield rows, lambda depths=depths: terrain.load(pyramids, depths, room)  # type: ignore[misc]


def _widest_gap(positions: np.ndarray, rows: slice) -> int:
    """Where to cut a run of ordered stations: at its longest step, but not near either end."""
    margin = (rows.stop - rows.start) // 4
    steps = np.diff(positions[rows.start + margin : rows.stop - margin], axis=0)
    return rows.start + margin + 1 + int(np.argmax((steps**2).sum(axis=1)))


def bouguer_body(job: Job) -> np.ndarray:
    """The downward attraction of the Bouguer body between the job's first and last edge, in
    mGal."""
    sites = job.sites
    earth = None if job.settings.flat_earth else sites.earth_radius
    column = list(zip(job.densities(), sites.bases.T, strict=True))
    return body(sites.height, column, job.edges[-1], earth) - body(
        sites.height, column, job.edges[0], earth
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


def surroundings(job: Job, area: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each station's coverage, its distance to missing terrain inside the radius, and whether a
    filled void is near."""
    sites = job.sites
    outer, inner = (
        np.minimum(geodesy.chord(edge, sites.earth_radius), 2 * sites.earth_radius)
        for edge in job.edges[[-1, 0]]
    )
    gap, void = np.full(len(sites), np.inf), np.zeros(len(sites), bool)
    void_range = np.minimum(np.maximum(VOID_RANGE, VOID_CELLS * sites.cell), outer)
    for pyramid in job.terrain.material_pyramids(job.settings.density):
        margin = pyramid.grid.cell / 2
        if len(gaps := pyramid.marks("gaps")):
            gap = np.minimum(
                gap, distances(sites.position, gaps, outer.max() + margin, 0.0) - margin
            )
        if len(voids := pyramid.marks("voids")):
            void |= (
                distances(sites.position, voids, void_range.max(), void_range.min()) < void_range
            )
    # The covered area is only approximate, so whether it is whole is settled by the nearest gap.
    coverage = np.where(
        gap < outer, np.clip(area / (np.pi * (outer**2 - inner**2)), 0, 0.9999), 1.0
    )
    return coverage, np.where(gap < outer, gap, np.inf), void


def distances(positions: np.ndarray, marks: np.ndarray, limit: float, enough: float) -> np.ndarray:
    return np.concatenate(
        parallel.each(
            lambda rows: nearest(positions[rows], marks, limit, enough),
            parallel.slices(len(positions), 2048),
        )
    )


def _solve(job: Job, limits: adaptive.Accuracy) -> Part:
    sites, settings = job.sites, job.settings
    is_adaptive = settings.method.name == "adaptive"
    started = time.perf_counter()
    sums = adaptive.sums(job, limits, rock_only=not (is_adaptive or settings.uncertainty))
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


def _solve_measured(
    job: Job, limits: adaptive.Accuracy, measured: Sequence[Measured | None]
) -> Part:
    """The method beyond the measured near terrain, which all these stations have to one radius or
    not at all."""
    radius = measured[0].radius if measured[0] else 0.0
    part = _solve(dataclasses.replace(job, edges=np.maximum(job.edges, radius)), limits)
    if radius:
        part.values["rings"] = part.values["rings"] + [
            each.rings(job, n) for n, each in enumerate(measured) if each
        ]
    if job.settings.topographic_effect:
        part.values["body"] = bouguer_body(job)
    return part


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
            terrain.layers.sheets,
            earth_centred(lon, lat),
            settings.radius,
            limits.reach,
            settings,
        ):
            sites, places = (
                place(terrain, lon[rows], lat[rows], height[rows], settings),
                order[rows],
            )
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
            near_radius = (
                np.array([each.radius if each else 0.0 for each in measured[places]])
                if measured.any()
                else np.zeros(len(sites))
            )
            for radius in np.unique(near_radius):
                alike = np.flatnonzero(near_radius == radius)
                for piece in parallel.slices(
                    len(alike), max(settings.method.part // len(edges[1:]), 16)
                ):
                    chosen = alike[piece] if len(alike) < len(sites) else piece
                    part = _solve_measured(
                        Job(terrain, sites[chosen], settings, edges),
                        limits,
                        measured[places[chosen]].tolist(),
                    )
                    part.rows = places[chosen]
                    yield part
