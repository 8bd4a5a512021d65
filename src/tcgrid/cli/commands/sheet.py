"""The command ``tcgrid sheet``: prints the classical sector sheet."""

from pathlib import Path
from typing import Annotated

import typer

from tcgrid.base import units
from tcgrid.base.errors import InputError
from tcgrid.cli import console
from tcgrid.cli.groups import given, with_groups
from tcgrid.cli.options import (
    MethodOptions,
    ModelOptions,
    StationOptions,
    TerrainOptions,
    Text,
    option,
)


@with_groups
def sheet(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Compartment heights, a column for each zone; or stations, with --dem.",
        ),
    ],
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    model: ModelOptions,
    method_options: MethodOptions,
    height: Annotated[
        Text, option(None, "The station's height, for a file of compartment heights.", "LENGTH")
    ] = None,
    output: Annotated[
        Path | None, option(None, "Default: standard output.", "FILE", "--output", "-o")
    ] = None,
) -> None:
    """Print the classical sector sheet, from compartment heights or from a DEM."""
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
            raise InputError(f"--{name.replace('_', '-')} has no use without a DEM. Leave it out.")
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
