"""The command ``tcgrid density``: estimates the reduction density."""

import json
from pathlib import Path
from typing import Annotated, Any

from tcgrid.base.errors import InputError
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import StationOptions, TerrainOptions
from tcgrid.cli.model_options import ModelOptions
from tcgrid.cli.options import (
    CapRadius,
    FitOption,
    GroundColumn,
    JsonOutput,
    StationFile,
    StationHeight,
    Text,
    option,
)
from tcgrid.model.settings import Settings


def _stated(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


@help_page(
    example="""
    tcgrid density tcgrid-demo/gravity.csv --dem tcgrid-demo/dem.tif --radius 8km --trend 2
    """,
    common="--dem --radius --trend --gravity-column --crs --block --output --figure --json",
    hidden=("--density-grid",),
)
@with_groups
def density(
    stations: StationFile,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: Annotated[ModelOptions, "density"],
    trend: Annotated[
        int,
        option(
            None,
            "Remove a regional polynomial of this degree, from 0 to 5. Give 0 to remove no trend. "
            "Default: 1.",
            "N",
        ),
    ] = 1,
    station_height: StationHeight = None,
    fit: FitOption = None,
    cap_radius: CapRadius = None,
    ground_column: GroundColumn = None,
    gravity_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the observed gravity from this column. Default: found by its name.",
            "NAME",
        ),
    ] = None,
    block: Annotated[
        Text,
        option(
            None,
            "Also estimate a density for each square block with sides of this length. Give -o "
            "with it.",
            "LENGTH",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        option(
            None,
            "Write the densities of the blocks, in kg/m³, to this .tif or .nc grid. Give --block "
            "with it.",
            "GRID",
            "--output",
            "-o",
        ),
    ] = None,
    figure: Annotated[
        Path | None, option(None, "Draw the three estimates in a .png, .pdf or .svg file.", "FILE")
    ] = None,
    as_json: JsonOutput = False,
) -> None:
    """Estimate the density of the rock for the Bouguer reduction.

    It looks for the density that makes the Bouguer anomaly independent of the terrain, by the
    methods of Jung, Nettleton and Parasnis. Give the output of tcgrid reduce, or observed gravity
    and --dem.
    """
    from tcgrid.cli import console, finish
    from tcgrid.cli.table_files import TableFiles
    from tcgrid.interpret.reduction_density import run_density
    from tcgrid.io.write import targets
    from tcgrid.model.survey import Survey
    from tcgrid.model.terrain.terrain_model import TerrainModel
    from tcgrid.reductions.conventions import Conventions
    from tcgrid.report import figures
    from tcgrid.workflows.run.runner import files_of

    if (block is None) != (output is None):
        raise InputError(
            "--block sets the size of the blocks, and -o names the grid of their densities. Give "
            "both, or neither."
        )
    of_settings = given(model) | _stated(station_height=station_height, fit=fit)
    of_conventions = _stated(
        cap_radius=cap_radius, ground_column=ground_column, gravity_column=gravity_column
    )
    files = TableFiles(stations, terrain_options, station_options)
    inputs: list[str] = []

    def read(radius: float) -> tuple[Survey, TerrainModel | None]:
        table, terrain = files.read_with_optional_dem(radius, bool(model.strict))
        inputs.extend(files_of(table, terrain))
        figures.check_figure(figure, inputs)
        if output:
            targets.check_target(output, inputs)
        return table, terrain

    with console.progress_bars() as progress:
        found = run_density(
            read,
            Settings.parse(**of_settings),
            Conventions(**of_conventions),
            sea=not terrain_options.no_sea,
            trend=trend,
            block=block,
            runner=files.runner(progress),
        )
    estimates = {name: getattr(found, name) for name in ("jung", "nettleton", "parasnis")}
    summary = {name: estimate._asdict() for name, estimate in estimates.items()}
    with targets.together():
        if output and found.grid:
            found.grid.write(output)
            finish.record(
                output,
                inputs,
                settings={"trend": trend, "block": block, **of_settings, **of_conventions},
                densities=summary,
            )
        if figure:
            figures.save(found.figure(), figure)
    if as_json:
        console.answer(
            json.dumps(
                finish.plain(
                    {"density": found.parasnis.value, **summary, "stations": found.stations}
                )
            )
        )
        return
    console.answer(
        f"Density from {found.stations:,} stations, after removing a trend of degree {trend}:"
    )
    for name, estimate in estimates.items():
        console.answer(
            f"  {name.capitalize():10}{estimate.value:6.0f} ± {estimate.error:.0f} kg/m³"
        )
