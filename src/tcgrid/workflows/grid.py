"""The workflow of ``grid``: results at the nodes of a grid, computed block by block.

``run_grid`` serves every kind of grid. The terrain correction's kind is here, and the field's is in
grid_field.py.
"""

import math
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from tcgrid.base import folders, parallel, units
from tcgrid.base.arguments import warn_unused
from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError, WriteError, count
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.forward import engine, node_stations
from tcgrid.forward.grid.checking import checked_block
from tcgrid.forward.grid.correction import SharedCorrection
from tcgrid.io.dems.fetch import fetch
from tcgrid.io.dems.opening import as_model
from tcgrid.io.journal import Arrays, Journal
from tcgrid.io.journal_formats import REVISED
from tcgrid.io.kinds import FilePath, GridSource, TerrainSource
from tcgrid.kernels.runtime import pool
from tcgrid.model import column_names
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.method_options import MethodChoice
from tcgrid.model.settings import USUAL_METHOD, Settings
from tcgrid.model.terrain.lattice import Lattice, Window
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.workflows.checks.dems import compare_dems, tell_repairs
from tcgrid.workflows.checks.stations import warn_or_raise, warn_unused_settings
from tcgrid.workflows.grid_plan import Extent, Nodes, Plan, plan_for
from tcgrid.workflows.results.grid import Grid
from tcgrid.workflows.run import memory_cost
from tcgrid.workflows.run.fit import given_fits
from tcgrid.workflows.run.resume import with_saved_defaults
from tcgrid.workflows.run.runner import Runner

if TYPE_CHECKING:
    from distributed import Client

_MOST_IN_MEMORY = 2**28  # nodes; a larger grid is held in a temporary file
_SHARE_OF_BOUND = 0.05  # of max_memory; a grid that needs more is held in a temporary file too
_FINER_THAN_ETOPO, _FINER_THAN_COPERNICUS = 300.0, 20.0  # the longest such cells, in metres
BLOCK = 256  # nodes each way that are finished, and saved, together
# The same, where neighbouring nodes share their sums. The first size takes an SRTM tile whole.
_SHARING_BLOCKS = 1280, 1024
_LONGEST_STEP = 2  # at which sharing saves time for a correction


class GridKind(Protocol):
    """What is computed at each node. It is sent to a cluster's workers, so it must pickle."""

    key: ClassVar[str]  # of the results in a block's arrays, beside 'coverage'

    def prepare(self, terrain: TerrainModel, settings: Settings) -> None:
        """Refuse settings that cannot be used, and open any further inputs."""

    def bands(self, settings: Settings) -> dict[str, str]:
        """The name and the unit of each band."""

    def kernels(self, job: "GridJob") -> tuple[str, ...]:
        """The slow kernels that will be needed."""

    def block_sizes(self, job: "GridJob") -> tuple[int, ...]:
        """The output nodes along a block's side, and then any sizes that earlier releases saved."""

    def keeps(self, job: "GridJob", nodes: Nodes, saved: Arrays) -> bool:
        """Whether a block that release 0.2 or an earlier one saved is still right."""

    def record(self) -> dict[str, Any]:
        """What the run's record stores besides the settings."""

    def __call__(self, terrain: TerrainModel, nodes: Nodes, settings: Settings) -> Arrays:
        """Compute one block."""


@dataclass(frozen=True)
class GridJob:
    """One grid that is ready to be computed."""

    terrain: TerrainModel
    settings: Settings
    kind: GridKind
    plan: Plan

    @property
    def files(self) -> list[str]:
        """The paths of the input files."""
        return [*self.terrain.files, *self.plan.files]

    def record(self) -> dict[str, Any]:
        return {"nodes": self.plan.record(), **self.kind.record()}


class GridOutput(Protocol):
    """Where the blocks go: into arrays for Python, or into files for the command."""

    def prepare(self, job: GridJob) -> None:
        """Called before the work begins, and before any saved work is touched."""

    def write(
        self, job: GridJob, blocks: Iterator[tuple[Window, Arrays]], journal: Journal | None
    ) -> None:
        """Take every block. Each is computed when it is asked for."""


def _at_nodes(
    terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, settings: Settings
) -> np.ndarray:
    """The correction and the coverage by the ordinary method."""
    out = np.full((2, len(lon)), np.nan)
    for piece in parallel.slices(len(lon), 1 << 17):
        places = lon[piece], lat[piece]
        height, setups = node_stations.on_ground(terrain, *places, settings)
        for part in engine.parts(terrain, *places, height, settings, None, setups):
            if part.solution.solved.all():
                out[:, piece.start + part.rows] = (
                    part.solution.values.sum(axis=1),
                    part.solution.coverage,
                )
    return out


def _shared(terrain: TerrainModel, window: Window, settings: Settings) -> np.ndarray:
    """The correction and the coverage, with sums that neighbouring nodes share, or else NaN."""

    def ordinary(lon: np.ndarray, lat: np.ndarray, factor: float) -> np.ndarray:
        finer = replace(settings, tolerance=factor * settings.tolerance)
        return _at_nodes(terrain, lon, lat, finer)[:1]

    (tc,), coverage = checked_block(SharedCorrection(terrain, settings), window, ordinary)
    return np.array([tc, coverage], np.float32)


def may_share(terrain: TerrainModel, nodes: Nodes, settings: Settings, longest_step: int) -> bool:
    """Whether these are nodes of the unmoved DEM, and close enough to share their sums."""
    is_on_dem = not settings.fitted and nodes.lattice == terrain.surface.lattice
    return settings.method.name == "adaptive" and is_on_dem and nodes.step <= longest_step


def _shares_sums(job: GridJob) -> bool:
    return may_share(job.terrain, job.plan.nodes, job.settings, _LONGEST_STEP)


class CorrectionNodes:
    """The GridKind of the terrain correction."""

    key: ClassVar[str] = "tc"

    def prepare(self, terrain: TerrainModel, settings: Settings) -> None:
        """Every method can be used, and there is no further input."""

    def bands(self, settings: Settings) -> dict[str, str]:
        return {column_names.TC: "mGal"}

    def kernels(self, job: GridJob) -> tuple[str, ...]:
        return pool.CORRECTION + (pool.STENCILS if _shares_sums(job) else ())

    def block_sizes(self, job: GridJob) -> tuple[int, ...]:
        sizes = _SHARING_BLOCKS if _shares_sums(job) else (BLOCK,)
        return tuple(size // 2 if job.plan.nodes.step == 2 else size for size in sizes)

    def keeps(self, job: "GridJob", nodes: Nodes, saved: Arrays) -> bool:
        # Shared sums left stripes where the radius reaches the edge of the DEM.
        return job.settings.method.name != "adaptive" or not (saved["coverage"] < 1).any()

    def record(self) -> dict[str, Any]:
        return {}

    def __call__(self, terrain: TerrainModel, nodes: Nodes, settings: Settings) -> Arrays:
        lattice, window, step = nodes
        with terrain.lock:
            if may_share(terrain, nodes, settings, _LONGEST_STEP):
                found = _shared(terrain, window, settings)[:, ::step, ::step]
            else:
                found = np.full((2, *nodes.shape), np.nan, np.float32)
            row, column = np.nonzero(np.isnan(found[0]))
            places = lattice.lonlat(step * column + window.left, step * row + window.top)
            found[:, row, column] = _at_nodes(terrain, *places, settings)
        return {"tc": found[0].copy(), "coverage": found[1].copy()}


def block_name(block: Window) -> str:
    return "-".join(map(str, block))


def _as_saved(job: GridJob, journal: Journal | None) -> list[Window]:
    """All the blocks. A run that is resumed keeps the size with which it began."""
    saved = set(journal.names()) if journal else set()
    layouts = [job.plan.blocks(size) for size in job.kind.block_sizes(job)]
    return next((each for each in layouts if saved <= set(map(block_name, each))), layouts[0])


def _blocks(
    job: GridJob, journal: Journal | None, scheduler: Any
) -> Iterator[tuple[Window, Arrays]]:
    """Yield each block of the grid when it is ready. At the end, warn of short coverage."""
    terrain, settings, kind, layout = job.terrain, job.settings, job.kind, job.plan
    warn_unused_settings(settings, terrain.layers.names)
    engine.expect_kernels(kind.kernels(job), settings)
    everything = _as_saved(job, journal)
    todo = []

    def ready() -> Iterator[tuple[Window, Arrays]]:
        for block in everything:
            saved = journal.get(block_name(block)) if journal else None
            if saved and (REVISED in saved or kind.keeps(job, layout.nodes_of(block), saved)):
                yield block, saved
            else:
                todo.append(block)
        tasks = [(layout.nodes_of(block), settings) for block in todo]
        answers: Iterator[tuple[int, Arrays]] = enumerate(kind(terrain, *task) for task in tasks)
        if scheduler is not None:
            from tcgrid.workflows.run import cluster

            answers = cluster.run(scheduler, terrain, settings, kind, tasks)
        for number, arrays in answers:
            if journal:
                journal.add(block_name(todo[number]), arrays | {REVISED: np.array(True)})
            yield todo[number], arrays

    short, valid = 0, 0
    for done, (block, arrays) in enumerate(ready(), 1):
        short, valid = (
            short + int((arrays["coverage"] < 1).sum()),
            valid + int(np.isfinite(arrays["coverage"]).sum()),
        )
        parallel.report("Correcting nodes", done, len(everything))
        yield block, arrays
    if journal:
        journal.complete = True
    compare_dems(terrain)
    tell_repairs(terrain)
    if not layout.is_on_dem and (empty := math.prod(layout.nodes.shape) - valid):
        warn_or_raise(
            f"The grid has {count(empty, 'node')} outside the DEM, where it was left empty. Add a "
            "wider DEM with another --dem, or give smaller --bounds. Nodes close to a pole also "
            "stay empty, unless the DEM is polar stereographic.",
            settings.strict,
            mgal=math.inf,
        )
    if short:
        warn_or_raise(
            f"The DEM does not cover the whole {units.show_length(settings.radius)} radius at "
            f"{short:,} of {count(valid, 'node')}. The missing terrain is left out of the result. "
            "Add a wider DEM with another --dem, or limit the grid to the middle of the DEM with "
            "--bounds. To map the coverage, give --coverage FILE.",
            settings.strict,
            mgal=1,
        )


def _on_nodes(settings: Settings) -> Settings:
    """The settings for stations on the DEM's nodes, where no height needs adjusting."""
    warn_unused(
        {"--station-height free": settings.station_height == "free"},
        "on a grid, which has no station heights",
        strict=settings.strict,
    )
    if settings.fit is not None and any(settings.fit):  # the terrain is moved, as for stations
        return settings
    return replace(settings, station_height="dem", fit=None)


def _check_on_terrain(terrain: TerrainModel, plan: Plan) -> None:
    """Refuse nodes of the user's that are not on the Earth, or that all lie beside the DEMs."""
    lon, lat = _sample_of(plan.lattice)
    if not (np.abs(lat) <= 90 + 1e-9).all():
        raise InputError(
            f"Some nodes of the grid are not on the Earth in its CRS, {plan.lattice.crs.name}. "
            "Check --bounds and --grid-crs."
        )
    on_dem = np.isfinite(terrain.heights(lon, lat)).any()
    dem_inside = plan.lattice.nearest_nodes(*_sample_of(terrain.surface.lattice))[2].any()
    if not (on_dem or dem_inside):
        raise InputError(
            f"The grid does not overlap {terrain.surface.name}. Its coordinates were read in "
            f"{plan.lattice.crs.name}. Check --like, or --bounds and --grid-crs."
        )


def _sample_of(lattice: Lattice, steps: int = 64) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and latitudes of places that are evenly distributed over a lattice."""
    rows, columns = (np.linspace(0, size - 1, steps) for size in lattice.window.shape)
    return lattice.lonlat(*(each.ravel() for each in np.meshgrid(columns, rows)))


def tiles_for(own: TerrainModel | None, extent: Extent, radius: float) -> list[Path]:
    """Fetch the terrain of a grid: about the user's own DEM, or else about bounds in degrees."""
    bounds = extent.bounds
    if not extent.is_on_dem:
        lon, lat = _sample_of(plan_for(own, extent).lattice, 256)
        return fetch((lon, lat, 0 * lon), radius=radius)
    if own is None:
        if bounds is None:
            raise InputError(
                "--dem auto needs to know where the grid is. Give --bounds, in degrees."
            )
        west, east, south, north = units.bounds(bounds or "", "--bounds")
        steps = int(max(east - west, north - south) * 4) + 2
        if steps > 1500 or max(-south, north) > 90:
            raise InputError("--bounds must be in degrees for --dem auto.")
        lon, lat = np.meshgrid(np.linspace(west, east, steps), np.linspace(south, north, steps))
        return fetch((lon, lat, 0 * lon), radius=radius)
    if own.surface.cell >= _FINER_THAN_ETOPO:
        raise InputError(
            f"--dem auto would fetch a finer DEM than {own.surface.name}, and move the grid to its "
            "nodes. Give one or the other."
        )
    lon, lat = _sample_of(plan_for(own, Extent(bounds=bounds)).lattice)
    # Copernicus serves as the middle distance only about a DEM that is finer still.
    return fetch(
        (lon, lat, 0 * lon),
        radius=radius,
        near="22km" if own.surface.cell < _FINER_THAN_COPERNICUS else 0,
    )


def _empty_planes(number: int, shape: tuple[int, int], max_memory: float | None) -> np.ndarray:
    """Room for so many float32 grids: in memory if they are small enough, or else in a file."""
    size = 4 * number * shape[0] * shape[1]  # bytes
    fits_bound = max_memory is None or size <= _SHARE_OF_BOUND * max_memory
    if size <= 8 * _MOST_IN_MEMORY and fits_bound:
        return np.empty((number, *shape), np.float32)
    with tempfile.TemporaryFile() as file:
        try:  # or a full disk would kill the process when the map is written to
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if full := folders.lack_of_room(error):
                raise WriteError(
                    f"The grid is stored in {tempfile.gettempdir()}, and {full}. Set TMPDIR to a "
                    "folder with more room."
                ) from None
        return np.memmap(file, np.float32, "w+", shape=(number, *shape))


class GridArrays:
    """The GridOutput for Python. ``grids`` holds each band, and then the coverage, by name."""

    grids: dict[str, Grid]

    def prepare(self, job: GridJob) -> None:
        bands = job.kind.bands(job.settings) | {column_names.COVERAGE: "1"}
        lattice = job.plan.lattice
        self._planes = _empty_planes(len(bands), lattice.window.shape, job.settings.max_memory)
        self.grids = {
            name: Grid(plane, name, unit, lattice, tuple(job.files))
            for (name, unit), plane in zip(bands.items(), self._planes, strict=True)
        }

    def write(
        self, job: GridJob, blocks: Iterator[tuple[Window, Arrays]], journal: Journal | None
    ) -> None:
        for block, arrays in blocks:
            rows, columns = block.within(job.plan.lattice.window)
            self._planes[:-1, rows, columns] = arrays[job.kind.key]
            self._planes[-1, rows, columns] = arrays["coverage"]


def run_grid(
    read: Callable[[float], TerrainModel],
    settings: Settings,
    kind: GridKind,
    extent: Extent,
    runner: Runner,
    output: GridOutput,
) -> Plan:
    """The whole workflow, for the command and for Python. It returns the nodes that were used."""
    settings = _on_nodes(settings)
    with runner.limited(settings, memory_cost.GRID):
        terrain = read(settings.radius)
        kind.prepare(terrain, settings)
        settings = replace(settings, fitted=given_fits(terrain, settings))
        job = GridJob(terrain, settings, kind, plan_for(terrain, extent))
        if not extent.is_on_dem:
            _check_on_terrain(terrain, job.plan)
        output.prepare(job)
        # A kind that has options is part of the run's identity.
        nodes = [*job.plan.record(), kind] if kind.record() else job.plan.record()
        with runner.journal(
            settings, None, terrain, for_python={"nodes": nodes}, for_command=job.record()
        ) as journal:
            output.write(job, _blocks(job, journal, runner.scheduler), journal)
    return job.plan


@public(refused={"zones": None, "topographic_effect": False, "uncertainty": False})
def correction_grid(
    terrain: TerrainSource,
    *,
    step: int = 1,
    spacing: Length | None = None,
    bounds: str | Sequence[float] | None = None,
    like: GridSource | Grid | None = None,
    increment: float | str | None = None,
    grid_crs: CrsLike | None = None,
    fit: FitChoice = None,
    radius: Length | None = None,
    inner_radius: Length = 0.0,
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    lake_density: Rho = LAKE_DENSITY,
    ice_density: Rho = ICE_DENSITY,
    method: MethodChoice = USUAL_METHOD,
    tolerance: float = Settings.tolerance,
    station_height: str = "dem",
    flat_earth: bool = False,
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
    progress: Progress | None = None,
    scheduler: "str | Client | None" = None,
    resume: FilePath | None = None,
) -> tuple[Grid, Grid]:
    """Compute the terrain correction at the nodes of the finest DEM, or of another grid.

    Parameters
    ----------
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.
    step
        Use every ``step``-th node of the DEM in each direction.
    spacing
        The wanted distance between nodes, in metres or as text with a unit. The nearest whole step
        is used. Give this or ``step``.
    bounds
        The area to compute, as west, east, south and north in the grid's coordinates. The default
        is the whole DEM, or the whole of ``like``.
    like
        A grid whose nodes and CRS are used in place of the DEM's: a file, a ``Dem``, an xarray
        DataArray or a ``Grid``. Its values are not used.
    increment
        The exact distance between nodes, which then start at the south-west corner of ``bounds``.
        Give an angle such as '1min' for a geographic CRS, and otherwise a length. Two values, as in
        '1minx1.5min', are for north and for east.
    grid_crs
        The CRS of ``bounds`` and of the grid, if ``increment`` is given. The default is the DEM's.
    fit
        Move the terrain as a run at stations did. Give the path of that run's JSON record, or the
        shift as three lengths: east, north and up. By default the terrain is not moved.
    station_height
        The nodes lie on the DEM, so 'auto', 'blend' and 'dem' give the same result. 'free' has no
        effect and draws a warning, or an error with ``strict``.

    Returns
    -------
    correction : Grid
        The terrain correction, in mGal.
    coverage : Grid
        The fraction of each node's circle that the DEMs cover, from 0 to 1.

    Other Parameters
    ----------------
    radius, inner_radius
        The extent of the terrain, in metres or as text with a unit. See ``tcgrid.correct``.
    density, water_density, lake_density, ice_density
        In kg/m³. See ``tcgrid.correct``.
    method, tolerance, flat_earth
        How the terrain is modelled and summed. See ``tcgrid.correct``.
    threads, max_memory, strict, progress, scheduler, resume
        How the run is carried out. See ``tcgrid.correct``.
    """
    settings = Settings.parse(
        radius=radius,
        inner_radius=inner_radius,
        density=density,
        water_density=water_density,
        lake_density=lake_density,
        ice_density=ice_density,
        method=method,
        tolerance=tolerance,
        station_height="auto" if fit is not None and station_height == "dem" else station_height,
        fit=fit,
        flat_earth=flat_earth,
        threads=threads,
        max_memory=max_memory,
        strict=strict,
    )
    settings = with_saved_defaults(settings, resume)
    extent = Extent(step, spacing, bounds, like, increment, grid_crs)
    runner = Runner(progress=progress, scheduler=scheduler, resume=resume)
    arrays = GridArrays()
    run_grid(lambda _radius: as_model(terrain), settings, CorrectionNodes(), extent, runner, arrays)
    return arrays.grids[column_names.TC], arrays.grids[column_names.COVERAGE]
