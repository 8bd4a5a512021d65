"""The command ``tcgrid reproduce``: repeats a published study."""

from pathlib import Path
from typing import Annotated

import tcgrid
from tcgrid.base import parallel
from tcgrid.base.arguments import warn_unused
from tcgrid.cli import console
from tcgrid.cli.groups import flags_of, with_groups
from tcgrid.cli.help import help_page
from tcgrid.cli.input_options import NEAR_TERRAIN, SETUPS, StationOptions, TerrainOptions
from tcgrid.cli.options import option


@help_page(
    example="""
    tcgrid reproduce -o study
    """,
    common="--dem --output --stations --seed --draws",
    hidden=(*NEAR_TERRAIN, *SETUPS),
)
@with_groups
def reproduce(
    terrain_options: TerrainOptions,
    station_options: StationOptions,
    output: Annotated[
        Path,
        option(
            None,
            "Write the tables and maps to this folder. Default: tcgrid-study.",
            "DIR",
            "--output",
            "-o",
        ),
    ] = Path("tcgrid-study"),
    stations: Annotated[
        Path | None,
        option(
            None,
            "Use your own stations in the two regions. Default: 109 random stations in each.",
            "FILE",
        ),
    ] = None,
    seed: Annotated[
        int, option(None, "Choose another set of random stations with this seed. Default: 1.", "N")
    ] = 1,
    draws: Annotated[
        int,
        option(
            None,
            "Draw this many further sets of stations, to show how much the results depend on "
            "them. Default: 40.",
            "N",
        ),
    ] = 40,
) -> None:
    """Repeat Ayhan and Kahveci's study of Ankara and Afyon.

    It repeats the design of the study with random stations, so the results are comparable with the
    published ones but not equal to them. It writes the tables and a page with maps. Without --dem,
    it downloads a DEM.
    """
    from tcgrid.cli import finish
    from tcgrid.cli.loading import open_terrain, read_table_of
    from tcgrid.io.write import targets
    from tcgrid.io.write.targets import check_target, make_folder
    from tcgrid.workflows.reproduce import FILES, fetch_regions

    with console.progress_bars() as progress, parallel.using(progress=progress):
        if not stations:
            warn_unused(flags_of(station_options), "without --stations")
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
