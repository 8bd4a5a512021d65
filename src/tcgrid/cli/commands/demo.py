"""The command ``tcgrid demo``: a small example that needs no network."""

import time
from pathlib import Path
from typing import Annotated

import tcgrid
from tcgrid.cli import console
from tcgrid.cli.help import help_page
from tcgrid.cli.options import option
from tcgrid.model import column_names


@help_page(
    example="""
    tcgrid demo
    """,
    common="--output",
)
def demo(
    output: Annotated[
        Path,
        option(
            None, "Write the files to this folder. Default: tcgrid-demo.", "DIR", "--output", "-o"
        ),
    ] = Path("tcgrid-demo"),
) -> None:
    """Write example files, and compute their terrain corrections.

    The demo needs no network. It writes a real DEM, simulated stations and simulated gravity, then
    the stations' corrections and a map. The examples of the other commands use these files.
    """
    started = time.perf_counter()
    from tcgrid.cli import finish
    from tcgrid.report import figures, maps
    from tcgrid.workflows.demo import DEMO_FILES, DEMO_RADIUS
    from tcgrid.workflows.results.table import outcome_of

    with console.progress_bars() as progress:
        result = outcome_of(tcgrid.demo(output, progress=progress))
    dem, stations, corrections, picture = (output / name for name in (*DEMO_FILES, "map.png"))
    radius, places = DEMO_RADIUS, (result.stations.lon, result.stations.lat)
    title = f"Jacksboro fault, Tennessee: terrain corrections to {radius[:-2]} km"
    values = result.columns[column_names.TC]
    figures.save(
        maps.station_map(result.terrain, *places, values, "Terrain correction (mGal)", title),
        picture,
    )
    finish.record(corrections, result.files, **result.record())
    finish.sum_up(result, corrections, column_names.TC, started)
    console.suggest(
        f"The map is {picture}. To try tcgrid reduce, use {output / 'gravity.csv'}, which has "
        "simulated gravity at the same stations."
    )
    console.suggest("This command computes the terrain corrections again:")
    console.suggest(
        f"  tcgrid correct {stations} --dem {dem} --radius {radius} -o {corrections}", wrap=False
    )
