"""tcgrid demo"""

import time
from pathlib import Path
from typing import Annotated

from tcgrid.cli import console
from tcgrid.cli.options import option
from tcgrid.model import column_names

_RADIUS = "8km"  # the sample DEM is 30 km across


def demo(
    output: Annotated[
        Path, option(None, "The folder to write to. Default: tcgrid-demo.", "DIR", "--output", "-o")
    ] = Path("tcgrid-demo"),
) -> None:
    """Correct made-up stations on a real DEM, offline, and leave a CSV and a map."""
    started = time.perf_counter()
    from tcgrid import correct, read_terrain
    from tcgrid.cli import finish
    from tcgrid.io.output import make_folder
    from tcgrid.report import figures, maps
    from tcgrid.workflows.result import outcome_of
    from tcgrid.workflows.sample import write_sample

    make_folder(output)
    dem, stations, corrections, picture = (
        output / name for name in ("dem.tif", "stations.csv", "corrections.csv", "map.png")
    )
    write_sample(dem, stations)
    terrain = read_terrain(dem)
    with console.progress_bars() as progress:
        result = outcome_of(correct(stations, terrain, radius=_RADIUS, progress=progress))
    title = f"Jacksboro fault, Tennessee: terrain corrections to {_RADIUS[:-2]} km"
    figures.save(
        maps.station_map(
            result.terrain,
            result.stations.lon,
            result.stations.lat,
            result.columns[column_names.TC],
            "Terrain correction (mGal)",
            title,
        ),
        picture,
    )
    finish.write(result, corrections)
    finish.sum_up(result, corrections, column_names.TC, started)
    console.say(f"The map is {picture}. This command gives the same table:")
    console.say(f"  tcgrid correct {stations} --dem {dem} --radius {_RADIUS} -o {corrections}")
