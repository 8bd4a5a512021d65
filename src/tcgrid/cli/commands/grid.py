"""The command ``tcgrid grid``: terrain corrections or fields at the nodes of a DEM."""

import time
from pathlib import Path
from typing import Annotated

from tcgrid.base.errors import count
from tcgrid.cli import console
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import TerrainOptions
from tcgrid.cli.model_options import (
    FIELD_ISOSTASY,
    FieldOptions,
    IsostasyOptions,
    LongRunOptions,
    MethodOptions,
    ModelOptions,
)
from tcgrid.cli.options import MethodName, Text, option
from tcgrid.model.field_request import FieldRequest


@help_page(
    example="""
    tcgrid grid --dem tcgrid-demo/dem.tif --radius 8km --step 4 -o corrections.tif
    """,
    common="--dem --output --radius --density --step --spacing --bounds --like --coverage --fields "
    "--clearance",
    reworded=FIELD_ISOSTASY
    | {
        "--station-height": (
            "auto|blend|dem",
            "The nodes lie on the DEM, so these choices give the same result. Default: auto.",
        ),
        "--fit": (
            "E,N,UP|OUT.json",
            "Shift the DEM by these metres east, north and up. Give the JSON record of a run at "
            "stations to move the terrain as that run did. Default: no shift.",
        ),
        "--strict": (
            None,
            "Stop with an error if the DEMs do not reach the radius. By default this gives a "
            "warning.",
        ),
    },
)
@with_groups
def grid(
    output: Annotated[
        Path,
        option(
            None,
            "Write the grid to this GeoTIFF (.tif) or netCDF (.nc) file.",
            "FILE",
            "--output",
            "-o",
        ),
    ],
    terrain_options: TerrainOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    long_run: LongRunOptions,
    field_options: FieldOptions,
    isostasy_options: Annotated[IsostasyOptions, "isostasy_radius", "indirect"],
    clearance: Annotated[
        Text,
        option(
            "Field",
            "Compute the field at this distance above the ground or the water. Default: 0m.",
            "LENGTH",
        ),
    ] = None,
    level: Annotated[
        Text,
        option(
            "Field",
            "Compute the field at this constant height above sea level. Default: on the ground or "
            "the water.",
            "LENGTH",
        ),
    ] = None,
    on_bed: Annotated[
        bool,
        option(
            "Field",
            "Put the nodes on the bed of a sea or a lake, and not on its surface.",
            None,
            "--on-bed",
        ),
    ] = False,
    step: Annotated[
        int, option(None, "Compute every Nth node in each direction. Default: 1.", "N")
    ] = 1,
    spacing: Annotated[
        Text,
        option(
            None,
            "Choose the --step that is nearest to this distance. Give either this or --step.",
            "LENGTH",
        ),
    ] = None,
    bounds: Annotated[
        Text,
        option(
            None,
            "Compute only this area, given in the grid's coordinates. Terrain outside it is still "
            "used. Default: the whole DEM.",
            "WEST,EAST,SOUTH,NORTH",
        ),
    ] = None,
    like: Annotated[
        Text,
        option(None, "Use the nodes and the CRS of this grid. Default: the finest DEM's.", "GRID"),
    ] = None,
    increment: Annotated[
        Text,
        option(
            None,
            "Put nodes exactly this far apart, from the south-west corner of --bounds. Give an "
            "angle such as 1min for a geographic CRS, and otherwise a length. Write two values "
            "as NORTHxEAST. Default: the DEM's nodes are used.",
            "SIZE",
        ),
    ] = None,
    grid_crs: Annotated[
        Text,
        option(
            None,
            "With --increment, the CRS of --bounds and of the output. Default: the DEM's.",
            "CRS",
        ),
    ] = None,
    coverage: Annotated[
        Path | None,
        option(
            None,
            "Also write a grid of coverage: the fraction of each node's circle that has DEM data, "
            "from 0 to 1.",
            "FILE",
        ),
    ] = None,
    method: MethodName = "adaptive",
) -> None:
    """Compute the terrain correction at the nodes of a DEM.

    The output is a grid in mGal, by default on the nodes of the finest DEM. With --fields,
    --reference, --isostasy, --clearance, --level, --on-bed or a tolerance of the field, it contains
    the terrain's gravity field instead, with one named band for each quantity.
    """
    started = time.perf_counter()
    from tcgrid.cli.grid_files import GridFiles
    from tcgrid.cli.loading import open_terrain
    from tcgrid.io.journal import defaults_for, folder_beside
    from tcgrid.model.terrain.terrain_model import TerrainModel
    from tcgrid.workflows.grid import CorrectionNodes, GridKind, run_grid, tiles_for
    from tcgrid.workflows.grid_plan import Extent
    from tcgrid.workflows.run.runner import Runner

    folder = folder_beside(output)
    settings = method_options.settings(
        method_options.methods([method])[0], model, defaults_for(folder, long_run.restart)
    )
    isostasy = isostasy_options.model("nagd2005") or None
    kind: GridKind = CorrectionNodes()
    if given(field_options) or isostasy or on_bed or (clearance, level) != (None, None):
        from tcgrid.workflows.grid_field import FieldNodes

        request = FieldRequest(**given(field_options), isostasy=isostasy)
        kind = FieldNodes.of(request, clearance, level, on_bed)
    extent = Extent(step, spacing, bounds, like, increment, grid_crs)

    def read(radius: float) -> TerrainModel:
        return open_terrain(terrain_options, lambda own: tiles_for(own, extent, radius))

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
        layout = run_grid(read, settings, kind, extent, runner, files)
    size = count(layout.lattice.rows * layout.lattice.columns, "node")
    console.say(
        f"Computed {size} ({layout.lattice.rows} x {layout.lattice.columns}) in "
        f"{time.perf_counter() - started:.1f} s, written to {output}."
    )
