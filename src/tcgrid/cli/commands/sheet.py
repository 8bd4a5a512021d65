"""tcgrid sheet"""

from pathlib import Path
from typing import Annotated

import typer

from tcgrid.base import units
from tcgrid.base.errors import InputError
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
    from tcgrid.cli.loading import read_inputs
    from tcgrid.io.write.targets import check_target, write_text
    from tcgrid.workflows.sheet import sector_sheet, sheets_from_terrain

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
        stations, terrain = read_inputs(file, terrain_options, station_options, settings.radius)
        inputs += terrain.files
        text = "\n\n".join(map(str, sheets_from_terrain(stations, terrain, settings)))
    if output:
        check_target(output, inputs)
        write_text(output, text + "\n")
    else:
        print(text)
