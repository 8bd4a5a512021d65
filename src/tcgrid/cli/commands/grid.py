"""The command ``tcgrid grid``: terrain corrections or fields at the nodes of a DEM."""

import time
from pathlib import Path
from typing import Annotated

from tcgrid.base.errors import count
from tcgrid.cli import console
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.options import (
    FieldOptions,
    IsostasyOptions,
    LongRunOptions,
    MethodName,
    MethodOptions,
    ModelOptions,
    TerrainOptions,
    Text,
    option,
)
from tcgrid.model.field_request import FieldRequest


@with_groups
def grid(
    output: Annotated[
        Path, option(None, "A GeoTIFF (.tif) or netCDF (.nc) file.", "FILE", "--output", "-o")
    ],
    terrain_options: TerrainOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    long_run: LongRunOptions,
    field_options: FieldOptions,
    isostasy_options: Annotated[IsostasyOptions, "isostasy_radius", "indirect"],
    clearance: Annotated[
        Text, option("Field", "So far above the ground or the water.", "LENGTH")
    ] = None,
    level: Annotated[Text, option("Field", "At this height above sea level.", "LENGTH")] = None,
    step: Annotated[int, option(None, "Take every so many nodes. Default: 1.", "N")] = 1,
    spacing: Annotated[Text, option(None, "Or the step nearest this length.", "LENGTH")] = None,
    bounds: Annotated[
        Text, option(None, "A window, in the DEM's CRS.", "WEST,EAST,SOUTH,NORTH")
    ] = None,
    coverage: Annotated[
        Path | None, option(None, "Also write each node's coverage.", "FILE")
    ] = None,
    method: MethodName = "adaptive",
) -> None:
    """The terrain correction at every node of the finest DEM, as a grid in mGal.

    Any option of the field gives that in its place, as named bands.
    """
    started = time.perf_counter()
    from tcgrid.cli.grid_files import GridFiles
    from tcgrid.cli.loading import open_terrain
    from tcgrid.io.journal import defaults_for, folder_beside
    from tcgrid.model.terrain.terrain_model import TerrainModel
    from tcgrid.workflows.grid import CorrectionNodes, Extent, GridKind, run_grid, tiles_for
    from tcgrid.workflows.run.runner import Runner

    folder = folder_beside(output)
    settings = method_options.settings(
        method_options.methods([method])[0], model, defaults_for(folder, long_run.restart)
    )
    isostasy = isostasy_options.model("nagd2005") or None
    kind: GridKind = CorrectionNodes()
    if given(field_options) or isostasy or (clearance, level) != (None, None):
        from tcgrid.workflows.grid_field import FieldNodes

        request = FieldRequest(**given(field_options), isostasy=isostasy)
        kind = FieldNodes.of(request, clearance, level)

    def read(radius: float) -> TerrainModel:
        return open_terrain(terrain_options, lambda own: tiles_for(own, bounds, radius))

    input_options = {"terrain": given(terrain_options)}
    files = GridFiles(output, coverage, input_options)
    with console.progress_bars() as progress:
        runner = Runner(
            progress=progress,
            scheduler=long_run.scheduler,
            resume=folder,
            restart=long_run.restart,
            input_options=input_options,
        )
        layout = run_grid(read, settings, kind, Extent(step, spacing, bounds), runner, files)
    size = count(layout.lattice.rows * layout.lattice.columns, "node")
    console.say(
        f"Computed {size} ({layout.lattice.rows} x {layout.lattice.columns}) in "
        f"{time.perf_counter() - started:.1f} s, written to {output}."
    )
