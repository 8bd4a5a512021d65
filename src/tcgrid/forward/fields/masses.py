"""The masses whose field is asked for, and that field at a piece of the stations."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tcgrid.base import parallel
from tcgrid.base.constants import G
from tcgrid.base.flags import Flag
from tcgrid.base.units import show_length
from tcgrid.forward import engine
from tcgrid.forward.coverage import surroundings
from tcgrid.forward.fields import walk
from tcgrid.forward.fields.harmonic import reference_columns
from tcgrid.forward.fields.levels import COMPONENTS, NN
from tcgrid.forward.fields.zones import LEAST_CLEARANCE, Limits, whole_field
from tcgrid.forward.job import Job
from tcgrid.forward.sites import Sites, place
from tcgrid.forward.solution import Part
from tcgrid.model.body import (
    Body,
    Sheet,
    layers_between,
    level_bodies,
    terrain_beyond_levels,
)
from tcgrid.model.field_request import FieldRequest
from tcgrid.model.platforms import Setups
from tcgrid.model.settings import Settings
from tcgrid.model.terrain.reference import Reference, ReferenceTop
from tcgrid.model.terrain.surface import Surface
from tcgrid.model.terrain.terrain_model import TerrainModel

# The values that are stored for a station after the components, and the number of all its values.
REFERENCE_HEIGHT, HARMONIC_GRAVITY, HARMONIC_POTENTIAL, WIDTH = range(
    len(COMPONENTS), len(COMPONENTS) + 4
)


@dataclass(frozen=True)
class Masses:
    request: FieldRequest
    reference: Reference | None = None
    roots: tuple[Body, ...] = ()
    # What must be added to the field of the roots, per unit of G, from a way to sum other jobs.
    bending: Callable[[Job, Callable[[Job], np.ndarray]], np.ndarray] | None = None

    @property
    def is_residual(self) -> bool:
        return self.reference is not None

    def sheets(self, job: Job) -> tuple[Sheet, ...]:
        """What the pyramids must contain for ``solve``."""
        return job.sheets

    def reach(self, settings: Settings) -> float:
        """From how many times its size away ``solve`` may open a block."""
        return walk.tolerances(self.request, settings).reach

    def reference_tops(self, job: Job) -> list[np.ndarray]:
        """The reference's tops at the stations; none if there is no reference."""
        if not self.reference:
            return []
        sites = job.sites
        return self.reference.tops(list(sites.surfaces.T), lambda: (sites.lon, sites.lat))

    def _beyond_levels(
        self, job: Job, bases: Sequence[np.ndarray], of_reference: list[np.ndarray]
    ) -> list[Body]:
        """Each surface of the terrain and of any reference, from these levels."""
        densities = job.densities()
        bodies = terrain_beyond_levels(bases, densities, job.graded)
        if not self.reference:
            return bodies + [replace(body, bends=False) for body in self.roots]
        top = partial(ReferenceTop, self.reference)
        theirs = terrain_beyond_levels(of_reference, densities, job.graded, top)
        return bodies + [replace(body, density=-body.density, bends=False) for body in theirs]

    def __call__(self, job: Job) -> list[Body]:
        """What is summed near the stations: each surface beyond its level under the station."""
        return self._beyond_levels(job, list(job.sites.bases.T), self.reference_tops(job))

    def beyond(self, job: Job, tops: Sequence[np.ndarray]) -> list[Body]:
        """What is summed far from the stations. Residual terrain starts from sea level."""
        zeros = [np.zeros(len(job.sites))] * len(tops)
        bodies = self._beyond_levels(job, zeros if self.reference else tops, zeros)
        return [replace(body, bends=False) for body in bodies]

    def level_bodies(self, job: Job) -> tuple[list[Body], np.ndarray]:
        """The rest of the masses near the stations, and the stations' heights beside them."""
        sites = job.sites
        if not self.reference:
            return level_bodies(sites.own_bases.T, job.densities()), sites.own_height
        theirs = self.reference_tops(job)
        return layers_between(theirs, sites.bases.T, job.densities()), sites.height

    def _clearance(self, job: Job) -> np.ndarray:
        """Each station's distance from the nearest jump in density above or below it."""
        sites = job.sites
        # Rock counts from sea level, so that is a surface too, unless a reference takes it out.
        others = self.reference_tops(job) or [0 * sites.height]
        return np.abs(np.array([*sites.bases.T, *others]) - sites.height).min(axis=0)

    def _of_reference(self, job: Job) -> np.ndarray:
        """The reference's height and the two harmonic corrections, as [station, value]."""
        sites = job.sites
        if not self.reference:
            return np.full((len(sites), 3), np.nan)
        found = reference_columns(
            self.reference.surface.owners(sites.lon, sites.lat)[0],
            (self.reference_tops(job), list(sites.bases.T)),
            job.densities(),
            sites.height,
        )
        if job.edges[0] > 0:  # the inner radius leaves out all the mass above the station
            found[np.isfinite(found[:, 0]), 1:] = 0
        return found

    def solve(self, rows: np.ndarray, job: Job) -> Part:
        started, sites, settings = time.perf_counter(), job.sites, job.settings
        limits, clearance = walk.tolerances(self.request, settings), self._clearance(job)
        asked = "gradients" in self.request.fields
        # Pratt's columns are summed from the ground, which loses the gradients inside them.
        buried = any(body.share for body in self.roots) & (sites.height < sites.bases[:, 0])
        gradients = asked & (clearance >= LEAST_CLEARANCE) & ~buried
        values, area = whole_field(job, self, Limits(limits, gradients))
        coverage, gap, void = surroundings(job, area)
        if self.bending:
            values += self.bending(
                job, lambda each: walk.after_loading(each, limits, np.full(len(each.sites), asked))
            )
        values[~gradients, NN:] = np.nan
        if self.reference:
            _tell_short_reference(job, self.reference.surface)
            _tell_one_sided(job.only(coverage == 1), self.reference)
        found = np.column_stack([G * values, self._of_reference(job)])
        solution = engine.solution_of(job, found, coverage, gap, void)
        solution.bits |= (asked & ~gradients) * int(Flag.ON_SURFACE)
        solution.bits |= (gradients & (sites.cell > np.abs(sites.height - sites.footing))) * int(
            Flag.LOW_CLEARANCE
        )
        return Part(rows, solution, seconds=time.perf_counter() - started)


def _outer_circles(job: Job, radius: float) -> np.ndarray:
    """The longitudes and latitudes of points on circles about the outermost stations."""
    sites, rim = job.sites, radius * np.exp(2j * np.pi * np.arange(16) / 16)
    ends = {int(pick(each)) for each in (sites.lon, sites.lat) for pick in (np.argmin, np.argmax)}
    return np.hstack([job.lonlat(n, rim.real.copy(), rim.imag.copy()) for n in ends])


def _tell_one_sided(job: Job, reference: Reference) -> None:
    """Near the edge of the DEMs, the filter that smooths a reference sees only one side."""
    width = reference.width
    if not (reference.averaged and len(job.sites)):
        return
    reach = max(job.edges[-1] + width, 3 * width)
    if np.isnan(reference.averaged.owners(*_outer_circles(job, reach))[0]).any():
        job.terrain.tell_once(
            f"The DEMs end within {show_length(float(f'{reach:.2g}'))} of some stations, and "
            "--reference needs the terrain that far for its smoothing. On sloping ground, the "
            "reference is biased near the edge. Add a wider DEM with another --dem (a coarse one "
            "will do).",
            mgal=1,
        )


def _tell_short_reference(job: Job, reference: Surface) -> None:
    lon, lat = _outer_circles(job, 0.98 * job.edges[-1])
    beyond = np.isnan(reference.owners(lon, lat)[0])
    if np.isfinite(job.terrain.heights(lon[beyond], lat[beyond])).any():
        job.terrain.tell_once(
            f"{reference.name} does not cover the whole radius. Beyond its edge, the residual "
            "terrain is treated as zero. Give a wider --reference, or a smaller --radius.",
            mgal=1,
        )


def field_parts(
    terrain: TerrainModel,
    lon: np.ndarray,
    lat: np.ndarray,
    height: np.ndarray,
    settings: Settings,
    masses: Masses,
    setups: Setups | None = None,
) -> Iterator[Part]:
    """The counterpart of ``engine.parts``. Each solution's values are the components in SI units,
    and then the reference's height and the harmonic corrections."""

    def job_at(sites: Sites, held: tuple[Sheet, ...] = ()) -> Job:
        edges = np.array([settings.inner_radius, settings.radius])
        return Job(terrain, sites, settings, edges, masses, cut_at_ground=True, held=held)

    def solve(rows: np.ndarray, sites: Sites) -> Iterator[Part]:
        for piece in parallel.slices(len(rows), settings.method.part):
            yield masses.solve(rows[piece], job := job_at(sites[piece], sheets))
            engine.tell_sea(job, None)

    sheets = masses.sheets(job_at(place(terrain, lon[:1], lat[:1], height[:1], settings)))
    places = lon, lat, height, None, setups
    return engine.in_batches(terrain, places, settings, sheets, masses.reach(settings), solve)
