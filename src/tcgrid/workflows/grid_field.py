"""The terrain's potential, attraction and gradients at the nodes of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from tcgrid.base import parallel, units
from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError
from tcgrid.base.geodesy import CrsLike
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.forward import node_stations
from tcgrid.forward.fields.harmonic import reference_columns
from tcgrid.forward.fields.levels import NN
from tcgrid.forward.fields.masses import LEAST_CLEARANCE, REFERENCE_HEIGHT
from tcgrid.forward.grid.checking import checked_block
from tcgrid.forward.grid.field import SharedField
from tcgrid.forward.solution import Solution
from tcgrid.io.dems.opening import as_model
from tcgrid.io.dems.references import with_absolute_path
from tcgrid.io.journal import Arrays
from tcgrid.io.journal_formats import has_distant_errors
from tcgrid.io.kinds import FilePath, GridSource, TerrainSource
from tcgrid.kernels.runtime import pool
from tcgrid.model.dem_fit import FitChoice
from tcgrid.model.field_request import USUAL_FIELDS, FieldRequest
from tcgrid.model.quantities import quantity_of
from tcgrid.model.settings import USUAL_METHOD, Settings
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.reductions.compensation import Isostasy
from tcgrid.workflows.field import (
    field_columns,
    isostasy_of_field,
    masses_for,
    parts_for,
    prepare_field,
    width_for,
)
from tcgrid.workflows.grid import BLOCK, GridArrays, GridJob, may_share, run_grid
from tcgrid.workflows.grid_plan import Extent, Nodes
from tcgrid.workflows.results.grid import Grid
from tcgrid.workflows.run.resume import with_saved_defaults
from tcgrid.workflows.run.runner import Runner

if TYPE_CHECKING:
    from distributed import Client

_SHARING_BLOCK = 512  # nodes of the DEM each way
_LONGEST_STEP = 4  # at which sharing saves time


@dataclass(frozen=True)
class FieldNodes:
    """The GridKind of a field. The nodes are on the surface, above it, or at a constant height."""

    key: ClassVar[str] = "fields"
    # Not a field, because a journal knows this class by the hash of its fields.
    on_bed: ClassVar[bool] = False
    request: FieldRequest
    clearance: float | None
    level: float | None

    @classmethod
    def of(
        cls, request: FieldRequest, clearance: Length | None, level: Length | None, on_bed: bool
    ) -> "FieldNodes":
        if on_bed and level is not None:
            raise InputError("--on-bed and --level both set the height. Give one of them.")
        if clearance is not None and level is not None:
            raise InputError("--clearance and --level both set the height. Give one of them.")
        above, at = (
            None if each is None else units.length(each, option)
            for each, option in ((clearance, "--clearance"), (level, "--level"))
        )
        if "gradients" in request.fields and at is None and abs(above or 0) < LEAST_CLEARANCE:
            raise InputError(
                "--fields gradients has no value on the ground, because gradients are "
                "discontinuous there. Give --clearance or --level."
            )
        kind = BedNodes if on_bed else cls
        return kind(replace(request, reference=with_absolute_path(request.reference)), above, at)

    def prepare(self, terrain: TerrainModel, settings: Settings) -> None:
        prepare_field(terrain, settings, self.request)

    def _shares_sums(self, terrain: TerrainModel, nodes: Nodes, settings: Settings) -> bool:
        has_stencils = set(self.request.fields) <= set(USUAL_FIELDS) and not self.request.isostasy
        return has_stencils and may_share(terrain, nodes, settings, _LONGEST_STEP)

    def kernels(self, job: GridJob) -> tuple[str, ...]:
        shares = self._shares_sums(job.terrain, job.plan.nodes, job.settings)
        return (pool.FIELD_STENCILS if shares else ()) + pool.FIELD

    def block_sizes(self, job: GridJob) -> tuple[int, ...]:
        step = job.plan.nodes.step
        single = BLOCK // 2 if step == 2 else BLOCK
        shares = self._shares_sums(job.terrain, job.plan.nodes, job.settings)
        return (_SHARING_BLOCK // step, single) if shares else (single,)

    def keeps(self, job: GridJob, nodes: Nodes, saved: Arrays) -> bool:
        terrain, height = job.terrain, max(self.level or 0.0, self.clearance or 0.0)
        has_all_bands = len(saved[self.key]) == len(self.bands(job.settings))
        if not has_all_bands or self.request.reference is not None:
            return False
        is_on_surface = self.level is None and self.clearance is None
        if is_on_surface and terrain.layers.sea and (terrain.heights(*nodes.lonlat()) < 0).any():
            return False  # those nodes were on the sea floor
        return not has_distant_errors(terrain, job.settings, height)

    def record(self) -> dict[str, Any]:
        heights = {"clearance": self.clearance, "level": self.level}
        bed = {"on_bed": True} if self.on_bed else {}
        return {"field": self.request.record() | heights | bed}

    def bands(self, settings: Settings) -> dict[str, str]:
        blank = Solution.blank(1, 1, settings, width_for(self.request))
        names = field_columns(self.request, np.zeros(1), blank)
        return {name: quantity_of(name).units for name in names}

    def _stations(
        self, terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, settings: Settings
    ) -> node_stations.NodeStations:
        stations = node_stations.on_surface(terrain, lon, lat, settings, self.on_bed)
        if self.level is not None:
            if (stations.height > self.level).any():
                terrain.tell_once(
                    f"Some nodes at --level {units.show_length(self.level).replace(' ', '')} are "
                    "under the surface, so they have the field inside the terrain."
                )
            return node_stations.raised(stations, self.level - stations.height, settings)
        if self.clearance is not None:
            return node_stations.raised(stations, self.clearance, settings)
        return stations

    def _one_by_one(
        self, terrain: TerrainModel, lon: np.ndarray, lat: np.ndarray, settings: Settings
    ) -> Solution:
        height, setups = self._stations(terrain, lon, lat, settings)
        found = self._blank(terrain, len(lon), settings)
        for part in parts_for(self.request, terrain, lon, lat, height, settings, None, setups):
            found.put(part.rows, part.solution)
        return found

    def _blank(self, terrain: TerrainModel, size: int, settings: Settings) -> Solution:
        return Solution.blank(size, len(terrain.layers.names), settings, width_for(self.request))

    def _over_nodes(self, terrain: TerrainModel, heights: np.ndarray) -> np.ndarray:
        """The heights of ``_stations`` at nodes of the DEM, if there is no lake and no ice."""
        if self.level is not None:
            return np.where(np.isnan(heights), heights, self.level)
        floats = terrain.layers.sea and not self.on_bed
        return (np.maximum(heights, 0) if floats else heights) + (self.clearance or 0.0)

    def _shared(self, terrain: TerrainModel, nodes: Nodes, settings: Settings) -> Solution:
        """With sums that neighbouring nodes share. Other nodes are left without a value."""

        def ordinary(lon: np.ndarray, lat: np.ndarray, factor: float) -> np.ndarray:
            finer = replace(settings, tolerance=factor * settings.tolerance)
            kind = replace(self, request=self.request.finer(factor))
            return kind._one_by_one(terrain, lon, lat, finer).values[:, :NN].T  # noqa: SLF001

        masses = masses_for(terrain, settings, self.request)
        quantity = SharedField(terrain, settings, masses, partial(self._over_nodes, terrain))
        values, coverage = checked_block(quantity, nodes.window, ordinary)

        lon, lat = nodes.lonlat()
        found, chosen = self._blank(terrain, len(lon), settings), slice(None, None, nodes.step)
        found.values[:, :NN] = values[:, chosen, chosen].reshape(NN, -1).T
        found.coverage = coverage[chosen, chosen].flatten()
        heights = terrain.heights(lon, lat)
        found.height = self._over_nodes(terrain, heights)
        if reference := masses.reference:
            tops = terrain.layers.tops(heights, lambda: (lon, lat))
            found.values[:, REFERENCE_HEIGHT:] = reference_columns(
                reference.surface.owners(lon, lat)[0],
                (reference.tops(tops, lambda: (lon, lat)), tops),
                settings.densities(terrain.layers.names),
                found.height,
            )
        return found

    def __call__(self, terrain: TerrainModel, nodes: Nodes, settings: Settings) -> Arrays:
        lon, lat = nodes.lonlat()
        with terrain.lock:
            if self._shares_sums(terrain, nodes, settings):
                found = self._shared(terrain, nodes, settings)
            else:
                found = self._blank(terrain, len(lon), settings)
            for piece in parallel.slices(len(lon), BLOCK**2):
                rows = piece.start + np.flatnonzero(np.isnan(found.values[piece, 0]))
                if len(rows):
                    found.put(rows, self._one_by_one(terrain, lon[rows], lat[rows], settings))
        planes = np.array(list(field_columns(self.request, lat, found).values()), np.float32)
        coverage = np.where(found.solved, found.coverage, np.nan).astype(np.float32)
        shape = nodes.shape
        return {"fields": planes.reshape(-1, *shape), "coverage": coverage.reshape(shape)}


class BedNodes(FieldNodes):
    """Over a sea or a lake, the nodes are on its bed, or at the clearance above its bed."""

    on_bed = True


@public()
def field_grid(
    terrain: TerrainSource,
    *,
    fields: str | Sequence[str] = USUAL_FIELDS,
    clearance: Length | None = None,
    level: Length | None = None,
    on_bed: bool = False,
    step: int = 1,
    spacing: Length | None = None,
    bounds: str | Sequence[float] | None = None,
    like: GridSource | Grid | None = None,
    increment: float | str | None = None,
    grid_crs: CrsLike | None = None,
    fit: FitChoice = None,
    reference: GridSource | Length | None = None,
    isostasy: str | Isostasy | None = None,
    radius: Length | None = None,
    inner_radius: Length = 0.0,
    density: Rho = ROCK_DENSITY,
    water_density: Rho = SEA_DENSITY,
    lake_density: Rho = LAKE_DENSITY,
    ice_density: Rho = ICE_DENSITY,
    method: str = USUAL_METHOD,
    tolerance: float = Settings.tolerance,
    potential_tolerance: float = FieldRequest.potential_tolerance,
    gradient_tolerance: float = FieldRequest.gradient_tolerance,
    flat_earth: bool = False,
    threads: int | None = None,
    max_memory: float | str | None = None,
    strict: bool = False,
    progress: Progress | None = None,
    scheduler: "str | Client | None" = None,
    resume: FilePath | None = None,
) -> dict[str, Grid]:
    """Compute the terrain's potential, attraction and gradients at the nodes of a grid.

    By default these are the nodes of the finest DEM. They lie on the ground or on the water, unless
    ``clearance`` or ``level`` is given. Gradients need one of these, because they are discontinuous
    at the ground.

    Parameters
    ----------
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.
    clearance
        The height of the nodes above the ground or the water, in metres or as text with a unit.
    level
        A constant height above sea level for all nodes, in metres or as text with a unit.
    on_bed
        Put the nodes on the bed of a sea or a lake, and not on its surface. Any ``clearance`` is
        then measured from the bed.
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

    Returns
    -------
    dict of str to Grid
        A grid for each quantity of ``field``, under its column's name, and one named 'coverage'.

    Other Parameters
    ----------------
    fields, reference, isostasy, potential_tolerance, gradient_tolerance
        Which parts of the field are computed, from which masses, and how accurately. See
        ``tcgrid.field``.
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
        fit=fit,
        flat_earth=flat_earth,
        threads=threads,
        max_memory=max_memory,
        strict=strict,
    )
    settings = with_saved_defaults(settings, resume)
    request = FieldRequest(
        fields=fields,
        reference=reference,
        isostasy=isostasy_of_field(isostasy),
        potential_tolerance=potential_tolerance,
        gradient_tolerance=gradient_tolerance,
    )
    kind = FieldNodes.of(request, clearance, level, on_bed)
    extent = Extent(step, spacing, bounds, like, increment, grid_crs)
    runner = Runner(progress=progress, scheduler=scheduler, resume=resume)
    arrays = GridArrays()
    run_grid(lambda _radius: as_model(terrain), settings, kind, extent, runner, arrays)
    return arrays.grids
