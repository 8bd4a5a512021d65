"""The command ``tcgrid sheet``: prints the classical sector sheet."""

from pathlib import Path
from typing import Annotated

import typer

from tcgrid.base import units
from tcgrid.base.errors import InputError
from tcgrid.cli import console
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import NEAR_TERRAIN, StationOptions, TerrainOptions
from tcgrid.cli.model_options import MethodOptions, ModelOptions
from tcgrid.cli.options import Text, option

_OF_OTHER_METHODS = (
    "--option", "--middle-radius", "--middle-cell", "--outer-cell", "--exact-below",
    "--point-above", "--rays", "--rings", "--linear", "--tolerance",
)  # fmt: skip


@help_page(
    example="""
    tcgrid sheet tcgrid-demo/stations.csv --dem tcgrid-demo/dem.tif --template hammer \\
        --radius 2614.6m -o sheets.txt
    """,
    common="--dem --height --output --template --radius --density --flat-earth --crs",
    hidden=(*NEAR_TERRAIN, *_OF_OTHER_METHODS),
)
@with_groups
def sheet(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="With --dem, a table of stations. With --height, a table of compartment heights "
            "in metres, with one column for each zone.",
        ),
    ],
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    height: Annotated[
        Text,
        option(None, "Set the station's height, for a table of compartment heights.", "LENGTH"),
    ] = None,
    output: Annotated[
        Path | None,
        option(
            None,
            "Write the sheets to this text file. Default: standard output.",
            "FILE",
            "--output",
            "-o",
        ),
    ] = None,
) -> None:
    """Print the classical computation sheet of the sector method.

    A sheet lists the mean height of each compartment and the correction of each zone, in mGal. Give
    a table of stations and --dem, or a table of heights that you read from a map and --height.
    """
    from tcgrid.cli.table_files import TableFiles
    from tcgrid.io.write.targets import check_target, write_text
    from tcgrid.workflows.sheet import run_sheets, sector_sheet

    if bool(terrain_options.dem) == (height is not None):
        raise InputError(
            "Give --height with a file of compartment heights, or --dem with a file of stations."
        )
    inputs = [str(file)]
    if height is not None:
        options = {
            name: value
            for group in (terrain_options, station_options, model, method_options)
            for name, value in given(group).items()
        }
        for name in options.keys() - {
            "template",
            "density",
            "water_density",
            "flat_earth",
            "no_sea",
        }:
            raise InputError(
                f"--{name.replace('_', '-')} needs a DEM, so it cannot be used with --height."
            )
        sea = not options.pop("no_sea", False)
        text = str(sector_sheet(file, units.length(height, "--height"), sea=sea, **options))
    else:
        settings = method_options.settings(method_options.methods(["sector"])[0], model)
        files = TableFiles(file, terrain_options, station_options)
        sheets, inputs = run_sheets(files.read, settings)
        text = "\n\n".join(map(str, sheets))
    if output:
        check_target(output, inputs)
        write_text(output, text + "\n")
    else:
        console.answer(text)
