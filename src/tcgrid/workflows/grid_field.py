"""The terrain's potential, attraction and gradients at the nodes of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from tcgrid.base import units
from tcgrid.base.constants import ICE_DENSITY, LAKE_DENSITY, ROCK_DENSITY, SEA_DENSITY
from tcgrid.base.errors import InputError
from tcgrid.base.parallel import Progress
from tcgrid.base.signatures import public
from tcgrid.base.units import Length, Rho
from tcgrid.forward.fields.masses import LEAST_CLEARANCE, WIDTH
from tcgrid.forward.solution import Solution
from tcgrid.io.dems.opening import as_model
from tcgrid.io.dems.references import with_absolute_path
from tcgrid.io.journal import Arrays
from tcgrid.io.kinds import FilePath, GridSource, TerrainSource
from tcgrid.kernels.runtime import pool
from tcgrid.model.field_request import USUAL_FIELDS, FieldRequest
from tcgrid.model.settings import USUAL_METHOD, Settings
from tcgrid.model.terrain.lattice import Window
from tcgrid.model.terrain.terrain_model import TerrainModel
from tcgrid.reductions.compensation import Isostasy
from tcgrid.workflows.field import field_columns, isostasy_of_field, parts_for, prepare_field
from tcgrid.workflows.grid import BLOCK, Extent, GridArrays, run_grid
from tcgrid.workflows.results.grid import Grid
from tcgrid.workflows.run.resume import with_saved_defaults
from tcgrid.workflows.run.runner import Runner

if TYPE_CHECKING:
    from distributed import Client

_UNITS = {"m2s2": "m2/s2", "m": "m", "mgal": "mGal", "arcsec": "arcsec", "eotvos": "E"}


@dataclass(frozen=True)
class FieldNodes:
    """The GridKind of a field. The nodes are on the ground, above it, or at a constant height."""

    key: ClassVar[str] = "fields"
    request: FieldRequest
    clearance: float | None
    level: float | None

    @classmethod
    def of(
        cls, request: FieldRequest, clearance: Length | None, level: Length | None
    ) -> "FieldNodes":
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
        return cls(replace(request, reference=with_absolute_path(request.reference)), above, at)

    def prepare(self, terrain: TerrainModel, settings: Settings) -> None:
        prepare_field(terrain, settings, self.request)

    def kernels(self, step: int, settings: Settings) -> tuple[str, ...]:
        return pool.FIELD

    def block_size(self, step: int, settings: Settings) -> int:
        return BLOCK // 2 if step == 2 else BLOCK

    def record(self) -> dict[str, Any]:
        return {"field": self.request.record() | {"clearance": self.clearance, "level": self.level}}

    def bands(self, settings: Settings) -> dict[str, str]:
        names = field_columns(self.request, np.zeros(1), Solution.blank(1, 1, settings, WIDTH))
        return {name: _UNITS[name.rpartition("_")[2]] for name in names}

    def __call__(
        self, terrain: TerrainModel, window: Window, step: int, settings: Settings
    ) -> Arrays:
        column, row = (index[::step, ::step] for index in window.nodes())
        lon, lat = (angle.ravel() for angle in terrain.surface.lattice.lonlat(column, row))
        height = np.full(len(lon), self.level or 0.0)
        if self.clearance is not None:  # above the sea too
            height = (
                terrain.layers.tops(terrain.heights(lon, lat), lambda: (lon, lat))[-1]
                + self.clearance
            )
        if (self.clearance, self.level) != (None, None):
            settings = replace(settings, station_height="free")
        found = Solution.blank(len(lon), len(terrain.layers.names), settings, WIDTH)
        for part in parts_for(self.request, terrain, lon, lat, height, settings):
            found.put(part.rows, part.solution)
        planes = np.array(list(field_columns(self.request, lat, found).values()), np.float32)
        coverage = np.where(found.solved, found.coverage, np.nan).astype(np.float32)
        return {"fields": planes.reshape(-1, *row.shape), "coverage": coverage.reshape(row.shape)}


@public()
def field_grid(
    terrain: TerrainSource,
    *,
    fields: str | Sequence[str] = USUAL_FIELDS,
    clearance: Length | None = None,
    level: Length | None = None,
    step: int = 1,
    spacing: Length | None = None,
    bounds: str | Sequence[float] | None = None,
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
    """Compute the terrain's potential, attraction and gradients at the nodes of the finest DEM.

    The nodes lie on the ground unless ``clearance`` or ``level`` is given. Gradients need one of
    these, because they are discontinuous at the ground.

    Parameters
    ----------
    terrain
        One or more DEMs: anything that ``read_terrain`` takes, or its result.
    clearance
        The height of the nodes above the ground or the water, in metres or as text with a unit.
    level
        A constant height above sea level for all nodes, in metres or as text with a unit.
    step
        Use every ``step``-th node of the DEM in each direction.
    spacing
        The wanted distance between nodes, in metres or as text with a unit. The nearest whole step
        is used. Give this or ``step``.
    bounds
        The area to compute, as west, east, south and north in the DEM's coordinates. The default is
        the whole DEM.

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
    kind = FieldNodes.of(request, clearance, level)
    extent = Extent(step, spacing, bounds)
    runner = Runner(progress=progress, scheduler=scheduler, resume=resume)
    arrays = GridArrays()
    run_grid(lambda _radius: as_model(terrain), settings, kind, extent, runner, arrays)
    return arrays.grids
