"""The command ``tcgrid reproduce``: repeats a published study."""

from pathlib import Path
from typing import Annotated

import tcgrid
from tcgrid.base import parallel
from tcgrid.base.arguments import refuse
from tcgrid.cli import console
from tcgrid.cli.groups import flags_of, with_groups
from tcgrid.cli.options import StationOptions, TerrainOptions, option


@with_groups
def reproduce(
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    output: Annotated[
        Path,
        option(None, "The folder to write to. Default: tcgrid-study.", "DIR", "--output", "-o"),
    ] = Path("tcgrid-study"),
    stations: Annotated[
        Path | None, option(None, "Your own stations in the two regions.", "FILE")
    ] = None,
    seed: Annotated[int, option(None, "Of the drawn stations. Default: 1.", "N")] = 1,
    draws: Annotated[
        int, option(None, "Further draws, to show the spread. Default: 40.", "N")
    ] = 40,
) -> None:
    """Repeat Ayhan and Kahveci's study of Ankara and Afyon. With no --dem, one is fetched."""
    from tcgrid.cli import finish
    from tcgrid.cli.loading import open_terrain, read_table_of
    from tcgrid.io.write import targets
    from tcgrid.io.write.targets import check_target, make_folder
    from tcgrid.workflows.reproduce import FILES, fetch_regions

    with console.progress_bars() as progress, parallel.using(progress=progress):
        if not stations:
            refuse(flags_of(station_options), "needs --stations. Give both, or neither.")
        terrain_options.dem = terrain_options.dem or ["auto"]
        terrain = open_terrain(terrain_options, lambda _: fetch_regions())
        own = read_table_of(stations, station_options, terrain) if stations else None
        make_folder(output)
        inputs = [*(own.files if own else ()), *terrain.files]
        for name in FILES:
            check_target(output / name, inputs)
        found = tcgrid.reproduce(terrain, own, seed=seed, draws=draws)
    with targets.together():
        found.write(output)
        finish.record(output / FILES[-1], inputs, seed=seed, draws=draws)
    console.say(found.table7.to_string(index=False, float_format="{:.2f}".format))
    console.say(f"Open {output / FILES[-1]} for the tables and maps.")
