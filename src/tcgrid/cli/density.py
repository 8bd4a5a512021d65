"""tcgrid density"""

import json
from pathlib import Path
from typing import Annotated

from tcgrid.base.errors import InputError
from tcgrid.cli.groups import with_groups
from tcgrid.cli.options import JsonOutput, StationFile, StationOptions, TerrainOptions, Text, option


@with_groups
def density(
    stations: StationFile,
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    trend: Annotated[
        int, option(None, "Degree of the regional polynomial; 0 for none. Default: 1.", "N")
    ] = 1,
    radius: Annotated[
        Text, option(None, "Of the terrain corrections, with --dem. Default: 166.735km.", "LENGTH")
    ] = None,
    gravity_column: Annotated[Text, option("Stations", "Observed gravity.", "NAME")] = None,
    block: Annotated[
        Text, option(None, "Also find a density for each square of this side.", "LENGTH")
    ] = None,
    output: Annotated[
        Path | None, option(None, "The blocks' grid, .tif or .nc.", "GRID", "--output", "-o")
    ] = None,
    figure: Annotated[Path | None, option(None, "A .png, .pdf or .svg file.", "FILE")] = None,
    as_json: JsonOutput = False,
) -> None:
    """Find the reduction density, from the output of reduce or from observed gravity and a DEM."""
    from tcgrid.cli import finish
    from tcgrid.interpret import density as run
    from tcgrid.io.output import check_target
    from tcgrid.report import figures

    if (block is None) != (output is None):
        raise InputError(
            "--block and -o, the grid of the blocks' densities, go together. Give both."
        )
    terrain = terrain_options.open() if terrain_options.dem else None
    read = station_options.read(stations, terrain)
    inputs = [*read.files, *(terrain.files if terrain else ())]
    figures.check_figure(figure, inputs)
    if output:
        check_target(output, inputs)
    options = {
        name: value
        for name, value in (("radius", radius), ("gravity_column", gravity_column))
        if value
    }
    found = run(read, terrain, trend=trend, block=block, **options)
    estimates = {name: getattr(found, name) for name in ("jung", "nettleton", "parasnis")}
    summary = {name: estimate._asdict() for name, estimate in estimates.items()}
    if output and found.grid:
        found.grid.write(output)
        finish.record(
            output, inputs, settings={"trend": trend, "block": block, **options}, densities=summary
        )
    if figure:
        figures.save(found.figure(), figure)
    if as_json:
        print(
            json.dumps(
                finish.plain(
                    {"density": found.parasnis.value, **summary, "stations": found.stations}
                )
            )
        )
        return
    print(f"Density from {found.stations:,} stations, with a trend of degree {trend}:")
    for name, estimate in estimates.items():
        print(f"  {name.capitalize():10}{estimate.value:6.0f} ± {estimate.error:.0f} kg/m³")
